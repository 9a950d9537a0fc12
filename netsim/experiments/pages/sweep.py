"""What the report of a sweep says."""

from __future__ import annotations

from typing import Any

import pandas as pd

from netsim.common.units import rate_text, setting_text
from netsim.experiments.pages.wording import describe, in_mbps, rate_label, score_text
from netsim.report import figures
from netsim.report.page import Page, Panel
from netsim.scenario import Scenario, dump_scenario
from netsim.scenario.settings import GRID
from netsim.truth.method import method_text


def sweep_page(scenario: Scenario, summary: dict[str, Any], surface: pd.DataFrame) -> str:
    facts = {
        "Best setting": setting_text(summary["best"]),
        rate_label(scenario): rate_text(summary["rate_bps"]),
        "Settings that score 0.9 or more": f"{summary['settings_above_90_percent']} of {GRID.size}",
        "Settings below 0.5": f"{summary['settings_below_half']} of {GRID.size}",
    }
    figure, axes = figures.surface(surface["score"].to_numpy(), summary["best"])
    if "simulated" in surface:
        figures.dots(axes, surface["simulated"].to_numpy(), "simulated")
    figures.legend_below(figure)
    method = method_text(summary) or f"From {summary['snapshots']:,} snapshots."
    panels = [
        Panel("Surface", f"{method} {score_text(scenario)}", figure),
        Panel("The best settings", "All are in surface.csv.", table=in_mbps(surface.nlargest(12, "score"))),
    ]
    return Page(f"Sweep of {scenario.name}", describe(scenario), facts, panels, dump_scenario(scenario)).html()
