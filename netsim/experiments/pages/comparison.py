"""What the report of a comparison says."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup

from netsim.common.units import comparison_text
from netsim.experiments.pages.events import event_marks, events_panel
from netsim.experiments.pages.ties import lost_periods, standing
from netsim.experiments.pages.wording import describe, score_text, setting_label
from netsim.report.curves import Line, Range, line_chart, range_chart
from netsim.report.page import Page, Panel
from netsim.scenario import Scenario, dump_scenario
from netsim.scenario.settings import DIP_SHARE, USUAL_START
from netsim.tasks.build import has_start

_TERMS = (
    "Figures are means over runs, ± their 95% intervals. {score} Lost periods are the sum of 1 − score. A dip is a "
    "period that scores under {share:.0%} of what {start} would have scored in it. The worst score is the lowest in "
    "any period of any run. “Periods to 90%” is how long the median run takes to reach a score of 0.9, and a dash "
    "means that it never does. A step is one decision of the controller."
)
_TABLE_SCORE = "A score compares a setting's mean in the table with the best setting's, which scores 1."
_TITLES = {
    "dips": "periods with a dip",
    "violations": "periods with a violation",
    "worst": "worst score",
    "ms a step": "time for a step (ms)",
}
_TIES = (
    " “Over the fewest” is how many more periods a controller lost than the best one, on the same runs. "
    "It is a tie if that interval includes 0."
)


def comparison_page(
    scenario: Scenario, headline: dict[str, Any], periods: pd.DataFrame, scores: pd.DataFrame, events: pd.DataFrame
) -> str:
    summary = pd.DataFrame(headline["controllers"])
    found, lost = standing(periods), lost_periods(periods)
    facts = {"Fewest lost periods": found.verdict} if found.verdict else {}
    facts["Runs per controller"] = str((summary["runs"] + summary["failed_runs"]).max())
    facts["Periods per run"] = str(scenario.control.periods)
    table = pd.DataFrame(comparison_text(headline, found.margins)).rename(columns=_title)
    period_s = scenario.timing.period_s
    panels = [
        Panel("Summary", _terms(scenario) + _TIES * bool(found.margins), table=table, wide=True),
        Panel(
            "Deployed score",
            "The score of each period's setting, as a mean over runs with its 95% interval.",
            chart=_scores(scores, event_marks(events, period_s)),
        ),
        Panel("Lost periods", "Fewer are better.", chart=_losses(summary, lost, found.margins)),
    ]
    if len(events):
        panels.append(events_panel(events, period_s))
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


def _title(column: str) -> str:
    spelt = re.sub(r"^score ", "score in period ", re.sub(r"^to ", "periods to ", column))
    return _TITLES.get(column, spelt)


def _terms(scenario: Scenario) -> str:
    start = "the common start" if has_start(scenario) else setting_label(USUAL_START)
    if scenario.compare.tables and not has_start(scenario):
        start = f"the table's median setting, or {start} if the table has it,"
    score = _TABLE_SCORE if scenario.compare.tables else score_text(scenario)
    return _TERMS.format(score=score, share=DIP_SHARE, start=start)


def _scores(scores: pd.DataFrame, marks: dict[float, str]) -> Markup:
    lines = [
        Line(str(name), rows["period"], rows["score"], (rows["score_low"], rows["score_high"]))
        for name, rows in scores.groupby("controller", sort=False)
    ]
    return line_chart(
        lines, "sampling period", "deployed score", y_span=(0, max(1, scores["score"].max())), marks=marks
    )


def _losses(summary: pd.DataFrame, lost: pd.Series, margins: dict[str, str]) -> Markup:
    ranges = [
        Range(
            row["controller"] + " (tie for the fewest)" * (margins.get(row["controller"]) == "tie"),
            row["lost_periods"],
            (row["lost_periods_low"], row["lost_periods_high"]),
            (lost[row["controller"]].min(), lost[row["controller"]].max()),
        )
        for row in summary.query("runs > 0").to_dict("records")
    ]
    return range_chart(ranges, "lost periods")
