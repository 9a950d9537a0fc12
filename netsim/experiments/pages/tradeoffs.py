"""The Pareto fronts in the report of a sweep."""

from __future__ import annotations

from typing import Any

import pandas as pd

from netsim.common.units import rate_text, typeset
from netsim.experiments.pages.wording import rate_label, setting_label
from netsim.report.charts import Marker, Point
from netsim.report.fronts import front_chart
from netsim.report.page import Panel
from netsim.scenario import Scenario
from netsim.truth.pareto import pareto_front

_FRONT, _BEST = Marker("Pareto front", "dot", "#1f6fb4"), Marker("best setting", "star", "#ffd23f")
_INFEASIBLE = Marker("on the front, but breaks a constraint", "dot", "#e8710a")
_LEAST_SHARE = 0.05
_FRONTS = {
    "Bitrate against UE power": ("tx_power_dbm", "rate_bps"),
    "Bitrate against energy per bit": ("energy_nj_per_bit", "rate_bps"),
    "5% rate against UE power": ("tx_power_dbm", "p5_rate_bps"),
    "Bitrate against the 5% rate": ("p5_rate_bps", "rate_bps"),
}
_CAPTION = (
    "A setting is on the Pareto front if no other is better on both axes. Point at one to see its α and P0. "
    f"Settings with under {_LEAST_SHARE:.0%} of the highest {{}} are left out."
)


def cost_facts(row: Any) -> dict[str, str]:
    """Of one row of the surface."""
    return {
        "Mean UE power": typeset(f"{row['tx_power_dbm']:.1f} dBm"),
        "Energy per bit": f"{float(format(row['energy_nj_per_bit'], '.3g')):g} nJ",
        "5% rate": rate_text(row["p5_rate_bps"]),
    }


def front_panels(scenario: Scenario, surface: pd.DataFrame) -> list[Panel]:
    titles = {
        "rate_bps": f"{rate_label(scenario)} (Mbit/s)",
        "p5_rate_bps": "5% rate (Mbit/s)",
        "tx_power_dbm": "mean UE power (dBm)",
        "energy_nj_per_bit": "energy per bit (nJ)",
    }
    best, panels = surface.iloc[[int(surface["score"].argmax())]], []
    for title, (x, y) in _FRONTS.items():
        shown = surface[surface[y] >= _LEAST_SHARE * surface[y].max()].dropna(subset=[x])
        if len(front := pareto_front(shown, (x, y))):
            points = _points(front, x, y), _points(shown.drop(front.index), x, y), _points(best, x, y, _BEST)
            chart = front_chart(*points, (titles[x], titles[y]), log_x=x == "energy_nj_per_bit")
            panels.append(Panel(title, _CAPTION.format("bitrate" if y == "rate_bps" else "5% rate"), chart=chart))
    return panels


def _points(rows: pd.DataFrame, x: str, y: str, marker: Marker | None = None) -> list[Point]:
    x_unit = 1e6 if x.endswith("_bps") else 1
    return [
        Point(
            row[x] / x_unit, row[y] / 1e6, _text(row), marker or (_FRONT if row.get("feasible", True) else _INFEASIBLE)
        )
        for row in rows.dropna(subset=[x, y]).to_dict("records")
    ]


def _text(row: Any) -> str:
    setting = setting_label({"alpha": row["alpha"], "p0_dbm": row["p0_dbm"]})
    power, energy, tail = cost_facts(row).values()
    text = f"{setting}: {rate_text(row['rate_bps'])}, 5% rate {tail}, {power}, {energy} per bit"
    return text + ", interpolated" * (not row.get("simulated", True))
