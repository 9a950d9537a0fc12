"""What the report of a run says."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from controllers import Setting
from netsim.common.units import fair_mean_text, rate_text
from netsim.experiments.pages.events import event_marks, events_panel
from netsim.experiments.pages.maps import run_map
from netsim.experiments.pages.slots import slot_panels
from netsim.experiments.pages.wording import describe, layout_panel, rate_label, score_text, setting_label, titled
from netsim.report.curves import Line, by_period, distribution_chart, line_chart
from netsim.report.page import Page, Panel
from netsim.scenario import dump_scenario
from netsim.scenario.settings import GRID
from netsim.truth.method import method_text
from netsim.truth.values import Truth

CLUSTER_SCORE = "The best is taken among settings for all cells alike, so a score above 1 is a gain from clusters."


def run_page(
    summary: dict[str, Any], periods: pd.DataFrame, signals: pd.DataFrame, truth: Truth, events: pd.DataFrame
) -> str:
    scenario, recommended, scored = truth.scenario, summary["recommended"], not np.isnan(summary["score"])
    facts = {"Recommended setting": setting_label(recommended)}
    facts |= _true_facts(summary, periods, truth) if scored else _measured_facts(periods, truth)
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
        Panel(
            "Periods",
            "Utility and bitrate are as measured, and blank where no report came.",
            table=_periods_table(periods),
            wide=True,
        ),
    ]
    if "reason" in periods:
        reasons = periods[["period", *recommended, "move", "reason"]]
        panels.insert(
            2, Panel("Reasons", "What the controller said before each period.", table=titled(reasons), wide=True)
        )
    if marks:
        panels.insert(2, events_panel(events, scenario.timing.period_s))
    if len(truth.clusters) > 1:
        panels.insert(
            -1, Panel("Clusters", "The recommended settings.", table=_clusters(recommended, truth), wide=True)
        )
    lead = describe(scenario) + (f" Interrupted after {len(periods)} periods." if summary["interrupted"] else "")
    lead = f"{lead} {method_text(summary) if scored else 'The run was not scored.'}".strip()
    return Page(
        f"{scenario.control.controller} on {scenario.name}", lead, facts, panels, dump_scenario(scenario)
    ).html()


def _periods_table(periods: pd.DataFrame) -> pd.DataFrame:
    """The main columns come first, where a phone keeps them."""
    main = [name for name in ("period", "alpha", "p0_dbm", "score", "rate_bps") if name in periods]
    return titled(periods[main + [name for name in periods.columns if name not in (*main, "reason")]])


def _true_facts(summary: dict[str, Any], periods: pd.DataFrame, truth: Truth) -> dict[str, str]:
    facts = {
        rate_label(truth.scenario): rate_text(summary["rate_bps"]),
        "Score": f"{summary['score']:.3f}",
        "Periods lost to tuning": f"{summary['lost_periods']:.2f} of {len(periods)}",
    }
    if truth.scenario.objective.constraints:
        facts["Periods that broke a constraint"] = f"{(~periods['feasible']).sum()} of {len(periods)}"
    return facts


def _measured_facts(periods: pd.DataFrame, truth: Truth) -> dict[str, str]:
    last = periods.query("samples > 0").tail(1).to_dict("records")
    return {f"{rate_label(truth.scenario)}, in period {row['period']}": rate_text(row["rate_bps"]) for row in last}


def _measured_panel(periods: pd.DataFrame, truth: Truth, marks: dict[float, str]) -> Panel:
    kind = "UE" if truth.scenario.traffic.model == "full-buffer" else "File"
    rates = {f"{kind} rate (Mbit/s)": periods["rate_bps"] / 1e6}
    caption = f"The {fair_mean_text(truth.scenario.objective.fairness)}, as the cells reported it."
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
