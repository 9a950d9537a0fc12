"""What the report of a comparison says."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from netsim.common.units import comparison_text
from netsim.experiments.pages.wording import describe
from netsim.report import figures
from netsim.report.page import Page, Panel
from netsim.scenario import Scenario, dump_scenario

_TERMS = (
    "Means over runs, ± their 95% intervals. Lost periods add up 1 − score. A dip is a period below 90% of what the "
    "first setting would have scored in it. Periods to 90% and 99% are those of the median run, "
    "and blank where it never gets there."
)


def comparison_page(scenario: Scenario, headline: dict[str, Any], periods: pd.DataFrame, scores: pd.DataFrame) -> str:
    summary = pd.DataFrame(headline["controllers"])
    best = summary.sort_values("lost_periods").iloc[0]
    facts = {
        "Fewest lost periods on average": f"{best['controller']}: {best['lost_periods']:.2f}",
        "Runs a controller": str(best["runs"] + best["failed_runs"]),
        "Periods a run": str(scenario.control.periods),
    }
    runs = periods.assign(lost=1 - periods["score"])
    lost = runs.groupby(["controller", "table", "run"], sort=False)["lost"].sum()
    panels = [
        Panel("Summary", _TERMS, table=pd.DataFrame(comparison_text(headline)), wide=True),
        Panel(
            "Deployed score",
            "The mean, with its 95% interval. A score is a true value against the best.",
            figures.scores(scores),
        ),
        Panel("Lost periods", "One dot a run.", _dots(lost)),
    ]
    if len(scenario.compare.tables) > 1:
        by_table = lost.reset_index().pivot_table("lost", "table", "controller", sort=False).round(2).reset_index()
        panels.append(Panel("Lost periods by table", "Means over runs.", table=by_table, wide=True))
    if summary["failed_runs"].any():
        failures = summary.loc[summary["failed_runs"] > 0, ["controller", "failed_runs", "error"]]
        panels.insert(1, Panel("Failures", "These runs are left out of every figure.", table=failures, wide=True))
    names = ", ".join(Path(table).name for table in scenario.compare.tables)
    title = "Controllers on " + ("recorded tables" if names else scenario.name)
    if names:
        names += f": {'the least' if scenario.compare.minimise else 'the greatest'} {scenario.compare.value or 'value'}"
    return Page(title, names or describe(scenario), facts, panels, dump_scenario(scenario)).html()


def _dots(lost: pd.Series) -> Figure:
    figure, axes = figures.canvas("lost periods", "")
    names = lost.index.unique("controller")
    for row, name in enumerate(names):
        axes.plot(lost[name], [row] * len(lost[name]), "o", alpha=0.45)
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set(ylim=(len(names) - 0.5, -0.5), xlim=(0, None))
    return figure
