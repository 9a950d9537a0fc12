"""What the reports of a network, a sweep and a run say."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netsim.radio import Network
from netsim.report import figures
from netsim.report.page import Page, Panel
from netsim.scenario import Scenario, dump_scenario
from netsim.settings import GRID, by_cluster
from netsim.units import fair_mean_text, rate_text, setting_text

if TYPE_CHECKING:
    from netsim.experiments.run import RunResult
    from netsim.experiments.survey import SurveyResult
    from netsim.experiments.sweep import SweepResult
    from netsim.experiments.truth import Truth

SCORE = "A score is a setting's true fair mean over the best setting's."
CLUSTER_SCORE = "The best is taken among settings for all cells alike, so a score above 1 is a gain from clusters."
FEASIBLE_SCORE = "A score is a setting's true fair mean over the best feasible setting's, or 0 if it is infeasible."


def survey_page(result: SurveyResult) -> str:
    summary, scenario = result.summary(), result.scenario
    facts = {
        "Cells": f"{summary['cells']:,}",
        "UEs": f"{summary['ues']:,}",
        "Beams a cell": str(summary["beams"]),
        "Median coupling loss": f"{summary['coupling_loss_db']['median']:.1f} dB",
    }
    losses = figures.distributions({"": result.network.coupling_loss_db}, "coupling loss (dB)")
    caption = "Azimuth is clockwise from north (+y)." if result.network.has_positions else "In the file's order."
    panels = [
        _layout_panel(result.network),
        Panel("Coupling loss", "On each UE's serving beam: the PL of the power formula.", losses),
        Panel("Cells", caption, table=result.cells, wide=True),
    ]
    lead = f"{describe(scenario)} {result.omission or ''}".strip()
    return Page(f"Network of {scenario.name}", lead, facts, panels, dump_scenario(scenario)).html()


def sweep_page(result: SweepResult) -> str:
    summary, scenario, surface = result.summary(), result.scenario, result.surface
    facts = {
        "Best setting": setting_text(result.best),
        _rate_label(scenario): rate_text(summary["rate_bps"]),
        "Settings that score 0.9 or more": f"{summary['settings_above_90_percent']} of {GRID.size}",
        "Settings below 0.5": f"{summary['settings_below_half']} of {GRID.size}",
    }
    figure, _ = figures.surface(surface["score"].to_numpy(), result.best)
    figures.legend_below(figure)
    panels = [
        Panel("Surface", f"From {result.snapshots:,} snapshots. {_score_text(scenario)}", figure),
        Panel("The best settings", "All are in surface.csv.", table=_in_mbps(surface.nlargest(12, "score"))),
    ]
    return Page(f"Sweep of {scenario.name}", describe(scenario), facts, panels, dump_scenario(scenario)).html()


def run_page(result: RunResult, truth: Truth) -> str:
    summary, scenario, periods = result.summary(), result.scenario, result.periods
    facts = {
        "Recommended setting": setting_text(result.recommended),
        _rate_label(scenario): rate_text(result.rate_bps),
        "Score": f"{result.score:.3f}",
        "Periods lost to tuning": f"{summary['lost_periods']:.2f} of {len(periods)}",
    }
    if scenario.objective.constraints:
        facts["Periods that broke a constraint"] = f"{(~periods['feasible']).sum()} of {len(periods)}"
    panels = [
        _cluster_panel(result, truth) if truth.cluster_of_cell.any() else _trajectory_panel(result, truth),
        _convergence_panel(result, truth),
        _bitrate_panel(result, truth),
        _layout_panel(truth.model.network),
        Panel(
            "Periods",
            "Utility and bitrate are as measured, and blank where no report came.",
            table=_in_mbps(periods.drop(columns="reason", errors="ignore")),
            wide=True,
        ),
    ]
    if "reason" in periods:
        reasons = periods[["period", *result.recommended, "move", "reason"]]
        panels.insert(2, Panel("Reasons", "What the controller said before each period.", table=reasons, wide=True))
    if truth.cluster_of_cell.any():
        panels.insert(-1, Panel("Clusters", "The recommended settings.", table=_clusters(result, truth), wide=True))
    lead = describe(scenario) + (f" Interrupted after {len(periods)} periods." if summary["interrupted"] else "")
    return Page(
        f"{scenario.control.controller} on {scenario.name}", lead, facts, panels, dump_scenario(scenario)
    ).html()


def _convergence_panel(result: RunResult, truth: Truth) -> Panel:
    figure, caption = figures.convergence(result.periods), _score_text(result.scenario)
    if truth.cluster_of_cell.any():
        figure.axes[0].set_ylim(0, 1.03 * max(1, result.periods["score"].max()))
        caption += f" {CLUSTER_SCORE}"
    return Panel("Convergence", f"{caption} The periods lost to tuning are the sum of 1 − score.", figure)


def _cluster_panel(result: RunResult, truth: Truth) -> Panel:
    values = truth.values()
    figure, axes = figures.surface(values / values.max(), truth.best())
    pairs = np.unique(by_cluster(result.recommended), axis=0)
    for number, pair in enumerate(pairs):
        figures.mark(axes, GRID.setting(pair), "" if number else "recommended for a cluster", "D", "#d6336c", 35)
    axes.set_xlim(left=min(axes.get_xlim()[0], pairs[:, 1].min() - 3))
    figures.legend_below(figure)
    return Panel("Surface and clusters", "The true objective of every setting when all cells share it.", figure)


def _clusters(result: RunResult, truth: Truth) -> pd.DataFrame:
    table = pd.DataFrame(by_cluster(result.recommended), columns=list(GRID.names))
    cells = [", ".join(map(str, np.flatnonzero(truth.cluster_of_cell == cluster))) for cluster in table.index]
    return table.assign(cells=cells).reset_index(names="cluster")


def _trajectory_panel(result: RunResult, truth: Truth) -> Panel:
    values = truth.values()
    figure, axes = figures.surface(values / values.max(), truth.best())
    figures.trajectory(axes, result.periods)
    figures.mark(axes, result.recommended, "recommended", "D", "#d6336c", 35)
    figures.legend_below(figure, 4)
    caption = "The true score of every setting, which the controller never sees."
    if result.scenario.objective.constraints:
        caption = "The true objective of every setting, feasible or not. The star is the best feasible one, if any."
    return Panel("Surface and trajectory", caption, figure)


def _score_text(scenario: Scenario) -> str:
    return FEASIBLE_SCORE if scenario.objective.constraints else SCORE


def _bitrate_panel(result: RunResult, truth: Truth) -> Panel:
    first = {name: float(result.periods[name].iloc[0]) for name in result.recommended}
    rates_mbps = {
        f"{label}: {setting_text(setting)}": truth.rates_bps(setting) / 1e6
        for label, setting in (("first", first), ("recommended", result.recommended))
    }
    figure = figures.distributions(rates_mbps, "UE bitrate (Mbit/s)", log=True)
    return Panel("Bitrates", "Under the first and the recommended setting, on the same snapshots.", figure)


def _layout_panel(network: Network) -> Panel:
    if not network.has_positions:
        return Panel("Attachment", "Imported gains have no positions to draw.", figures.attachment(network))
    return Panel("Layout", "UEs have the colour of their cell; arrows are boresights.", figures.layout(network))


def _in_mbps(table: pd.DataFrame) -> pd.DataFrame:
    rates = [name for name in table.columns if name.endswith("_bps")]
    titles = {name: name.removesuffix("bps").removesuffix("rate_").replace("_", " ") + "Mbit/s" for name in rates}
    return table.assign(**{name: table[name] / 1e6 for name in rates}).rename(columns=titles)


def _rate_label(scenario: Scenario) -> str:
    return f"Bitrate, {fair_mean_text(scenario.objective.fairness)}"


def describe(scenario: Scenario) -> str:
    """A scenario in one line."""
    radio, traffic = scenario.radio, scenario.traffic
    joint = " or " if traffic.shuffled else ", then "
    load = "a daily profile of" if traffic.daily_profile else joint.join(map(str, traffic.active_ues[:8]))
    bounds = "".join(f", {text}" for text in scenario.objective.constraints)
    if scenario.uplink.closed_loop != "off":
        bounds += f", {scenario.uplink.closed_loop} closed loop towards {scenario.uplink.target_sinr_db:g} dB"
    source = f"{radio.model.replace('um', 'UM')} at {radio.carrier_ghz:g} GHz"
    if scenario.network.gains:
        source = f"Gains from {Path(scenario.network.gains).name}"
    elif scenario.network.sites:
        source = f"Sites from {Path(scenario.network.sites).name}, {source}"
    return (
        f"{source}, {load} active UEs a cell, "
        f"fairness r = {scenario.objective.fairness:g} on {scenario.objective.metric}{bounds}, seed {scenario.seed}."
    )
