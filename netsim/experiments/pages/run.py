"""What the report of a run says."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from controllers import Setting
from netsim.common.units import fair_mean_text
from netsim.experiments.pages.events import event_marks, events_panel
from netsim.experiments.pages.maps import run_map
from netsim.experiments.pages.run_facts import run_facts, scores_note
from netsim.experiments.pages.slots import slot_panels
from netsim.experiments.pages.wording import describe, layout_panel, score_text, setting_label, titled, utility_text
from netsim.report.curves import Line, by_period, distribution_chart, line_chart
from netsim.report.page import Page, Panel
from netsim.scenario import dump_scenario
from netsim.scenario.settings import GRID
from netsim.truth.method import method_text
from netsim.truth.values import Truth

CLUSTER_SCORE = "The best setting is one that all cells share, so separate settings can score above 1."


def run_page(
    summary: dict[str, Any], periods: pd.DataFrame, signals: pd.DataFrame, truth: Truth, events: pd.DataFrame
) -> str:
    scenario, recommended, scored = truth.scenario, summary["recommended"], not np.isnan(summary["score"])
    facts = run_facts(summary, periods, truth)
    settings = {"first": {name: float(periods[name].iloc[0]) for name in recommended}, "recommended": recommended}
    if settings["first"] == recommended:
        settings = {"first and recommended": recommended}
    if not scored:
        periods = periods.drop(columns=["score", "feasible"], errors="ignore")
    marks = event_marks(events, scenario.timing.period_s)
    panels = [
        *([run_map(periods, recommended, truth), _convergence_panel(periods, truth, marks)] if scored else []),
        *([_measured_panel(periods, truth, marks)] if truth.scoring.slots or marks or not scored else []),
        *(slot_panels(settings, signals, truth) if truth.scoring.slots else [_bitrate_panel(settings, truth)]),
        layout_panel(truth.model.network),
        _periods_panel(periods, list(recommended), truth),
    ]
    if "reason" in periods:
        reasons = periods[["period", *recommended, "move", "reason"]]
        caption = "Why the controller chose each setting."
        if periods["reason"].str.contains("a dip", na=False).any():
            caption += " A dip is a period whose true value is under the floor, by default 90% of the start's."
        panels.insert(2, Panel("Reasons", caption, table=titled(reasons), wide=True))
    if marks:
        panels.insert(2, events_panel(events, scenario.timing.period_s))
    if len(truth.clusters) > 1:
        panels.insert(
            -1, Panel("Clusters", "The recommended settings.", table=_clusters(recommended, truth), wide=True)
        )
    lead = describe(scenario) + (f" Interrupted after {len(periods)} periods." if summary["interrupted"] else "")
    lead = f"{lead} {method_text(summary) if scored else 'The run was not scored.'}".strip()
    lead += f" {scores_note(len(periods), truth)}".rstrip() if scored else ""
    return Page(
        f"{scenario.control.controller} on {scenario.name}", lead, facts, panels, dump_scenario(scenario)
    ).html()


def _periods_panel(periods: pd.DataFrame, parameters: list[str], truth: Truth) -> Panel:
    """The main columns come first, where a phone keeps them."""
    caption = (
        f"Bitrate is the {fair_mean_text(truth.scenario.objective.fairness)} of the samples that the cells reported. "
        f"{utility_text(truth.scenario)} Both are as measured, and a dash means that no report came."
    )
    if "score" in periods and truth.scoring.method == "interpolated":
        deployed = zip(periods[parameters].to_numpy(float).tolist(), periods["period"], strict=True)
        flags = [truth.is_interpolated(dict(zip(parameters, row, strict=True)), period) for row, period in deployed]
        periods = periods.assign(**{"score is": np.where(flags, "interpolated", "simulated")})
    main = [name for name in ("period", "alpha", "p0_dbm", "score", "score is", "rate_bps") if name in periods]
    table = titled(periods[main + [name for name in periods.columns if name not in (*main, "reason")]])
    return Panel("Periods", caption, table=table, wide=True)


def _measured_panel(periods: pd.DataFrame, truth: Truth, marks: dict[float, str]) -> Panel:
    kind = "UE" if truth.scenario.traffic.model == "full-buffer" else "File"
    rates = {f"{kind} rate (Mbit/s)": periods["rate_bps"] / 1e6}
    caption = f"The {fair_mean_text(truth.scenario.objective.fairness)} of the rates that the cells reported."
    return Panel(f"{kind} rates by period", caption, chart=by_period(periods["period"], rates, marks))


def _convergence_panel(periods: pd.DataFrame, truth: Truth, marks: dict[float, str]) -> Panel:
    period, scores = periods["period"], periods["score"]
    lines = [Line("deployed", period, scores, dotted=True), Line("best so far", period, scores.cummax())]
    lines = lines[:1] if marks else lines  # an earlier best says nothing of a changed network
    chart = line_chart(lines, "sampling period", "score", y_span=(0, max(1, scores.max())), marks=marks)
    caption = score_text(truth.scenario) + f" {CLUSTER_SCORE}" * (len(truth.clusters) > 1)
    return Panel("Convergence", f"{caption} The periods lost to tuning are the sum of 1 − score.", chart=chart)


def _clusters(recommended: Setting, truth: Truth) -> pd.DataFrame:
    table = pd.DataFrame(truth.clusters.pairs(recommended), columns=list(GRID.names))
    cells = [", ".join(truth.model.network.cells.name[truth.clusters.of_cell == cluster]) for cluster in table.index]
    return titled(table.assign(cells=cells).reset_index(names="cluster"))


def _bitrate_panel(settings: dict[str, Setting], truth: Truth) -> Panel:
    rates_mbps = {f"{label}: {setting_label(each)}": truth.rates_bps(each) / 1e6 for label, each in settings.items()}
    chart = distribution_chart(rates_mbps, "UE bitrate (Mbit/s)", log=True)
    caption = "Under the first and the recommended setting, on the same snapshots"
    return Panel("Bitrates", caption + (", without events." if truth.timeline.changes else "."), chart=chart)
