"""What the report of a network says."""

from __future__ import annotations

from typing import Any

import pandas as pd

from netsim.experiments.pages.wording import describe, layout_panel, titled
from netsim.radio import Network
from netsim.report.curves import distribution_chart
from netsim.report.page import Page, Panel
from netsim.scenario import Scenario, dump_scenario


def survey_page(
    scenario: Scenario, summary: dict[str, Any], network: Network, cells: pd.DataFrame, omission: str | None
) -> str:
    facts = {
        "Cells": f"{summary['cells']:,}",
        "UEs": f"{summary['ues']:,}",
        "Beams a cell": str(summary["beams"]),
        "Median coupling loss": f"{summary['coupling_loss_db']['median']:.1f} dB",
    }
    losses = distribution_chart({"": network.coupling_loss_db}, "coupling loss (dB)")
    caption = "Azimuth is clockwise from north (+y)." if network.has_positions else "In the file's order."
    shown = cells[list(dict.fromkeys(["cell", "name", "ues", *cells.columns]))]
    if (cells["name"] == cells["cell"].astype(str)).all():
        shown = shown.drop(columns="name")
    panels = [
        layout_panel(network),
        Panel(
            "Coupling loss",
            "Each UE's loss on its serving beam, which power control takes as its path loss.",
            chart=losses,
        ),
        Panel("Cells", caption, table=titled(shown), wide=True),
    ]
    lead = f"{describe(scenario)} {omission or ''}".strip()
    return Page(f"Network of {scenario.name}", lead, facts, panels, dump_scenario(scenario)).html()
