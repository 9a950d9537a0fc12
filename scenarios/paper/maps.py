"""The figures of one network: its layout, its surface, one run's path, and the prior means."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

import netsim
from controllers import Controller, Setting, Situation
from netsim.report import figures
from scenarios.paper.exhibit import Exhibit, Plan

FAIRNESSES = (0, 1, 2)
_MARKS = (("*", "#ffd23f", 260), ("D", "#d6336c", 45), ("o", "white", 30))


def layout(plan: Plan) -> Exhibit:
    survey = netsim.survey(plan.scenario())
    caption = "UEs have the colour of their serving cell; arrows are the cells' boresights."
    return Exhibit("Network layout", caption, figures.layout(survey.network), survey.ues)


def sweeps(plan: Plan) -> dict[int, netsim.SweepResult]:
    """The true surface for each fairness r."""
    return {r: netsim.sweep(plan.scenario({"objective.fairness": r}), jobs=plan.jobs) for r in FAIRNESSES}


def surface(swept: dict[int, netsim.SweepResult]) -> Exhibit:
    figure, axes = figures.surface(swept[0].surface["score"].to_numpy())
    for (r, result), mark in zip(swept.items(), _MARKS, strict=True):
        figures.mark(axes, result.best, f"optimum for r = {r}", *mark)
    figures.legend_below(figure)
    data = pd.concat(result.surface.assign(fairness=r) for r, result in swept.items())
    return Exhibit("The surface and its optima", "The true score for r = 0 and K = 4.", figure, data)


def trajectory(truth: netsim.SweepResult, periods: pd.DataFrame) -> Exhibit:
    """`periods` is one run on the network that `truth` sweeps."""
    figure, axes = figures.surface(truth.surface["score"].to_numpy(), truth.best)
    figures.trajectory(axes, periods)
    figures.legend_below(figure)
    caption = "The settings that the first run of BO with Prior 0 deploys, on the true surface for r = 1."
    return Exhibit("Trajectory", caption, figure, periods)


class PriorReader(Controller):
    """Notes the prior that it is handed, so that the figure shows the very one that BO gets."""

    values: ClassVar[NDArray]

    def ask(self, situation: Situation) -> Setting:
        prior = self.task.prior
        PriorReader.values = prior(netsim.GRID.points, 1) if prior else np.zeros(netsim.GRID.size)
        return netsim.GRID.setting(netsim.GRID.points[0])


def prior_mean(scenario: netsim.Scenario) -> pd.DataFrame:
    """A scenario's prior as alpha, p0_dbm and rate_bps."""
    netsim.run(scenario, controller=f"{__name__}:PriorReader", periods=1)
    return pd.DataFrame(netsim.GRID.points, columns=list(netsim.GRID.names)).assign(rate_bps=PriorReader.values)


def prior_means(means: dict[str, pd.DataFrame]) -> Exhibit:
    figure = Figure(figsize=(11, 2.8), layout="constrained")
    panels = figure.subplots(1, len(means), sharey=True)
    (alphas, p0s_dbm), top_mbps = netsim.GRID.axes, max(mean["rate_bps"].max() for mean in means.values()) / 1e6
    for axes, (label, mean) in zip(panels, means.items(), strict=True):
        rates_mbps = mean["rate_bps"].to_numpy().reshape(netsim.GRID.shape) / 1e6
        mesh = axes.pcolormesh(p0s_dbm, np.arange(len(alphas)), rates_mbps, cmap="Blues", vmin=0, vmax=top_mbps)
        axes.set_title(label, loc="left", fontsize=10)
        axes.set_xlabel("P0 (dBm)")
    panels[0].set_yticks(range(len(alphas)), [f"{alpha:g}" for alpha in alphas])
    panels[0].set_ylabel("α")
    figure.colorbar(mesh, ax=panels, label="mean bitrate (Mbit/s)", pad=0.01)
    caption = (
        "As the first run gets them. Prior 0 is a sweep of 3 cells, Prior 1 interpolates 10 random samples of it, "
        "Prior 2 is constant, and Prior 3 is Prior 0 upside down."
    )
    data = pd.concat(mean.assign(prior=label) for label, mean in means.items())
    return Exhibit("Prior means", caption, figure, data, wide=True)
