"""What the report of a twin says."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from netsim.cells.patterns import places_in
from netsim.common.units import setting_text, share_text
from netsim.experiments.pages.twin_wording import TITLES, advice_text, remarks
from netsim.radio.network import Cells
from netsim.report.agreement import agreement_chart
from netsim.report.cell_map import PLAIN, cell_map
from netsim.report.page import Page, Panel

_COLOURS = dict(zip(TITLES, ("#c62828", "#1f6fb4", "#e8a00a", "#1c2530", "#8e5bb5"), strict=True))
_UNCOUNTED = "#e9ecef"
_UNITS_OF_ERRORS = {"dBm": "dB", "%": "points"}
_CALIBRATED = ("prb_use", "interference_dbm")
_COUNTERS = {
    "rate_bps": ("Rate", "Mbit/s", 1e-6),
    "prb_use": ("PRB use", "%", 100.0),
    "interference_dbm": ("Noise and interference", "dBm", 1.0),
    "power_limited_share": ("Short of power", "%", 100.0),
    "sinr_db": ("SINR", "dB", 1.0),
}


def twin_page(summary: dict[str, Any], names: Sequence[str], plan: Cells | None, checks: pd.DataFrame | None) -> str:
    found, advice = summary["findings"], summary["advice"]
    facts = {"Cells": f"{summary['cells']:,}", "With a finding": f"{len({each['cell'] for each in found}):,}"}
    panels = [_map(found, names, plan)] if plan else []
    if checks is not None:
        facts["The twins"] = "fit the counters" if summary["trusted"] else "fit poorly: no advice"
        panels += [
            _twins(summary),
            *(_check(str(title), rows) for title, rows in checks.groupby("counter", sort=False)),
        ]
    if advice:
        spread = f"{share_text(advice['gain_low'], 0)} to {share_text(advice['gain_high'], 0)}"
        facts |= {"Advice": setting_text(advice["setting"]), "Expected": f"{share_text(advice['gain'], 0)} ({spread})"}
    rows = [{"cell": each["cell"], "finding": TITLES[each["kind"]], "evidence": each["evidence"]} for each in found]
    caption = (
        "Findings come from the counters and the settings alone, and need no twin."
        if rows
        else "These counters show no problem in any cell."
    )
    panels.append(Panel("Findings", caption, table=pd.DataFrame(rows) if rows else None, wide=True))
    if notes := remarks(summary):
        panels.append(
            Panel(
                "The data",
                "What was missing from the input, or had to be assumed.",
                table=pd.DataFrame({"note": notes}),
                wide=True,
            )
        )
    lead = f"{summary['verdict']} {advice_text(summary)}".strip()
    return Page("Twins of the network" if plan else "Findings in the network", lead, facts, panels).html()


def _map(found: list[dict[str, Any]], names: Sequence[str], plan: Cells) -> Panel:
    planned = list(plan.name)
    colours = [PLAIN if at >= 0 else _UNCOUNTED for at in places_in(planned, names)]
    cells = list(dict.fromkeys(each["cell"] for each in found))
    places, texts = dict(zip(cells, places_in(cells, planned), strict=True)), planned.copy()
    for each in found:
        if (at := places[each["cell"]]) >= 0:
            colours[at] = _COLOURS[each["kind"]] if texts[at] == planned[at] else colours[at]
            texts[at] += f"\n{TITLES[each['kind']]}: {each['evidence']}"
    keys = {TITLES[kind]: colour for kind, colour in _COLOURS.items()} | {
        "No finding": PLAIN,
        "No counters": _UNCOUNTED,
    }
    legend = {label: colour for label, colour in keys.items() if colour in colours}
    chart = cell_map(plan.x_m, plan.y_m, plan.azimuth_deg, colours, texts, legend)
    return Panel("The cells", "A cell has the colour of its first finding. Point at it for the evidence.", chart=chart)


def _twins(summary: dict[str, Any]) -> Panel:
    rows = [
        {"twin": each["label"], "weight": f"{each['weight']:.0%}"}
        | ({"gain": share_text(each["gain"], 0), "its own best": setting_text(each["best"])} if "gain" in each else {})
        for each in summary["twins"]
    ]
    caption = (
        "The twins differ in what the counters cannot tell: the scheduler, the link curve and how path losses are "
        "counted. Each is weighted by how well it fits, and the first is saved as the scenario."
    )
    if summary["advice"]:
        caption += (
            " The gain is what each twin predicts for the advised setting. The advice does best over all twins"
            " together, so it may differ from the own best of most."
        )
    return Panel("The twins", caption, table=pd.DataFrame(rows))


def _check(counter: str, rows: pd.DataFrame) -> Panel:
    title, unit, scale = _COUNTERS.get(counter, (counter, "", 1.0))
    rows = rows.assign(measured=scale * rows["measured"], modelled=scale * rows["modelled"])
    error = float(np.median(np.abs(rows["modelled"] - rows["measured"])))
    miss = f"{error:.2g} {_UNITS_OF_ERRORS.get(unit, unit)}"
    caption = f"Each point is a cell in busy periods left out of the fit. Half are within {miss} of the line."
    if counter in _CALIBRATED:
        caption += " Each cell was calibrated to this counter on the other days, so the rate is the harder test."
    chart = agreement_chart(rows["measured"].to_numpy(), rows["modelled"].to_numpy(), list(rows["cell"]))
    return Panel(f"{title} ({unit})", caption, chart=chart)
