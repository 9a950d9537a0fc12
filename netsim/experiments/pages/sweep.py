"""What the report of a sweep says."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from netsim.common.units import rate_text, signed
from netsim.experiments.pages.maps import sweep_map
from netsim.experiments.pages.ties import TIE, plateau
from netsim.experiments.pages.tradeoffs import cost_facts, front_panels
from netsim.experiments.pages.wording import describe, rate_label, score_text, setting_label
from netsim.report.page import Page, Panel
from netsim.scenario import Scenario, dump_scenario
from netsim.scenario.costs import TRADEOFFS
from netsim.scenario.settings import GRID
from netsim.truth.method import method_text

_TIES = f"Settings within {TIE:.0%} of the highest count as a tie, and are not ranked. All scores are in surface.csv."


def sweep_page(scenario: Scenario, summary: dict[str, Any], surface: pd.DataFrame) -> str:
    tied, has_costs = plateau(surface["score"]).sum(), set(TRADEOFFS) <= set(surface)
    facts = {
        "Best setting" if tied == 1 else f"One of {tied} best settings": setting_label(summary["best"]),
        rate_label(scenario): rate_text(summary["rate_bps"]),
        **(cost_facts(surface.iloc[GRID.index(summary["best"])]) if has_costs else {}),
        "Settings that score 0.9 or more": f"{summary['settings_above_90_percent']} of {GRID.size}",
        "Settings that score under 0.5": f"{summary['settings_below_half']} of {GRID.size}",
    }
    method = method_text(summary) or f"From {summary['snapshots']:,} snapshots."
    infeasible = " Orange settings break a constraint." * ("feasible" in surface)
    panels = [
        Panel("Surface", f"{method} {score_text(scenario)}{infeasible}", chart=sweep_map(surface, summary["best"])),
        Panel("The best P0 for each α", _TIES, table=_by_alpha(surface)),
        *(front_panels(scenario, surface) if has_costs else []),
    ]
    return Page(f"Sweep of {scenario.name}", describe(scenario), facts, panels, dump_scenario(scenario)).html()


def _by_alpha(surface: pd.DataFrame) -> pd.DataFrame:
    """In the order of the map's rows, without those in which nothing scores."""
    table = []
    for alpha, rows in surface.assign(tied=plateau(surface["score"])).query("score > 0").groupby("alpha"):
        tied = rows["tied"].any()
        p0s_dbm = rows["p0_dbm"][rows["tied"] if tied else plateau(rows["score"])]
        score = "among the best" if tied else f"{rows['score'].max():.3f}"
        table.append({"α": alpha, "P0 (dBm)": _stretches(p0s_dbm), "score": score})
    return pd.DataFrame(table[::-1])


def _stretches(p0s_dbm: pd.Series) -> str:
    gaps = np.flatnonzero(np.diff(np.searchsorted(GRID.axes[1], p0s_dbm)) > 1)
    stretches = np.split(p0s_dbm.to_numpy(), gaps + 1)
    return ", ".join(" to ".join(map(signed, np.unique(each[[0, -1]]))) for each in stretches)
