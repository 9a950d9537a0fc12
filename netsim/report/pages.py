"""What the reports of a network, a sweep and a run say."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from netsim.radio import Network
from netsim.report import figures
from netsim.report.page import Page, Panel
from netsim.scenario import Scenario, dump_scenario
from netsim.settings import GRID
from netsim.units import fair_mean_text, rate_text, setting_text

if TYPE_CHECKING:
    from netsim.experiments.run import RunResult
    from netsim.experiments.survey import SurveyResult
    from netsim.experiments.sweep import SweepResult
    from netsim.experiments.truth import Truth

SCORE = "A score is a setting's true fair mean over the best setting's."


def survey_page(result: SurveyResult) -> str:
    summary, scenario = result.summary(), result.scenario
    facts = {
        "Cells": f"{summary['cells']:,}",
        "UEs": f"{summary['ues']:,}",
        "Beams a cell": str(summary["beams"]),
        "Median coupling loss": f"{summary['coupling_loss_db']['median']:.1f} dB",
    }
    losses = figures.distributions({"": result.network.coupling_loss_db}, "coupling loss (dB)")
    panels = [
        _layout_panel(result.network),
        Panel("Coupling loss", "On each UE's serving beam: the PL of the power formula.", losses),
        Panel("Cells", "Azimuth is anticlockwise from +x.", table=result.cells, wide=True),
    ]
    return Page(f"Network of {scenario.name}", describe(scenario), facts, panels, dump_scenario(scenario)).html()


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
        Panel("Surface", f"From {result.snapshots:,} snapshots. {SCORE}", figure),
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
    panels = [
        _trajectory_panel(result, truth),
        Panel(
            "Convergence", f"{SCORE} The periods lost to tuning are the sum of 1 − score.", figures.convergence(periods)
        ),
        _bitrate_panel(result, truth),
        _layout_panel(truth.model.network),
        Panel(
            "Periods",
            "Utility and bitrate are as measured, and blank where no report came.",
            table=_in_mbps(periods),
            wide=True,
        ),
    ]
    lead = describe(scenario) + (f" Interrupted after {len(periods)} periods." if summary["interrupted"] else "")
    return Page(
        f"{scenario.control.controller} on {scenario.name}", lead, facts, panels, dump_scenario(scenario)
    ).html()


def _trajectory_panel(result: RunResult, truth: Truth) -> Panel:
    values = truth.values()
    figure, axes = figures.surface(values / values.max(), GRID.setting(GRID.points[values.argmax()]))
    figures.trajectory(axes, result.periods)
    figures.mark(axes, result.recommended, "recommended", "D", "#d6336c", 35)
    figures.legend_below(figure, 4)
    return Panel("Surface and trajectory", "The true score of every setting, which the controller never sees.", figure)


def _bitrate_panel(result: RunResult, truth: Truth) -> Panel:
    first = {name: float(result.periods[name].iloc[0]) for name in result.recommended}
    rates_mbps = {
        f"{label}: {setting_text(setting)}": truth.rates_bps(setting) / 1e6
        for label, setting in (("first", first), ("recommended", result.recommended))
    }
    figure = figures.distributions(rates_mbps, "UE bitrate (Mbit/s)", log=True)
    return Panel("Bitrates", "Under the first and the recommended setting, on the same snapshots.", figure)


def _layout_panel(network: Network) -> Panel:
    return Panel("Layout", "UEs have the colour of their cell; arrows are boresights.", figures.layout(network))


def _in_mbps(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(rate_bps=table["rate_bps"] / 1e6).rename(columns={"rate_bps": "Mbit/s"})


def _rate_label(scenario: Scenario) -> str:
    return f"Bitrate, {fair_mean_text(scenario.objective.fairness)}"


def describe(scenario: Scenario) -> str:
    """A scenario in one line."""
    radio, traffic = scenario.radio, scenario.traffic
    load = "a daily profile of" if traffic.daily_profile else ", then ".join(map(str, traffic.active_ues[:8]))
    return (
        f"{radio.model.replace('um', 'UM')} at {radio.carrier_ghz:g} GHz, {load} active UEs a cell, "
        f"fairness r = {scenario.objective.fairness:g} on {scenario.objective.metric}, seed {scenario.seed}."
    )
