"""The paper's three comparisons: BO against CD-GSS, the priors, and the alternating load."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

import netsim
from scenarios.paper import maps
from scenarios.paper.exhibit import Exhibit, Plan

XIS = (0.1, 1.0)
PRIORS: dict[str, dict[str, Any]] = {
    "Prior 0": {},
    "Prior 1": {"prior_samples": 10},
    "Prior 2": {"prior": "constant"},
    "Prior 3": {"prior_mirrored": True},
}
DYNAMIC = {"stationary": {"cycle": 2, "separate": True}, "D = 1": {"cycle": 1}, "D = 2": {"cycle": 2}}
_BANDS = "Lines are the mean deployed score, and bands its 95% interval."


@dataclass(frozen=True)
class Race:
    """Labelled controllers on common random numbers: every period of every run, and the means with intervals."""

    periods: pd.DataFrame
    means: pd.DataFrame

    def __getitem__(self, label: str) -> NDArray:
        """The deployed scores, shape (runs, periods)."""
        rows = self.periods[self.periods["controller"] == label]
        return rows.pivot(index="run", columns="period", values="score").to_numpy()


def against_cd_gss(plan: Plan) -> Race:
    rivals: dict[str, dict[str, Any]] = {
        "BO": {"controller": "bo", "careful": plan.careful},
        "CD-GSS": {"controller": "cd-gss"},
    }
    entrants = {
        f"{name}, {suffix}": options | {"prior": prior}
        for suffix, prior in (("Prior 0", "three-cell"), ("no prior", "constant"))
        for name, options in rivals.items()
    }
    return _race(plan, plan.scenario(), entrants)


def of_priors(plan: Plan) -> tuple[Race, dict[str, pd.DataFrame]]:
    """BO under each prior at r = 0, and the first run's prior means. The role of ξ is always that of printed BO."""
    entrants = {label: {"controller": "bo", "careful": plan.careful} | keys for label, keys in PRIORS.items()}
    entrants |= {with_xi(xi): entrants["Prior 3"] | {"careful": False, "xi": xi} for xi in (0, *XIS)}
    scenario, means = plan.scenario({"objective.fairness": 0}), {}
    for label, keys in PRIORS.items():
        means[label] = maps.prior_mean(netsim.load_scenario(scenario, {f"control.{key}": keys[key] for key in keys}))
    return _race(plan, scenario, entrants), means


def under_alternating_load(plan: Plan) -> Race:
    scenario = plan.scenario({"control.periods": plan.dynamic_periods}, "paper-dynamic")
    shared = {"controller": "dynamic-bo", "beta": 1.0, "careful": plan.careful}
    return _race(plan, scenario, {label: shared | options for label, options in DYNAMIC.items()})


def with_xi(xi: float) -> str:
    """The label of printed BO under Prior 3."""
    return f"Prior 3, ξ = {xi:g}"


def _race(plan: Plan, scenario: netsim.Scenario, entrants: dict[str, dict[str, Any]]) -> Race:
    scenario = netsim.load_scenario(scenario, {"control.options": entrants})
    result = netsim.compare(scenario, controllers=list(entrants), runs=plan.runs, jobs=plan.jobs)
    if errors := [error for error in result.summary_table["error"] if error]:
        raise RuntimeError(errors[0])  # A mean over the surviving runs would flatter the controller.
    return Race(result.periods.drop(columns="table"), result.scores)


def convergence(race: Race) -> Exhibit:
    means = race.means
    parts = {
        "With Prior 0: both start at its best setting": means[means["controller"].str.endswith("Prior 0")],
        "Without a prior: both start at one random setting": means[means["controller"].str.endswith("no prior")],
    }
    return Exhibit("BO against CD-GSS", f"r = 1, K = 4, ξ = 0. {_BANDS}", _curves(parts), means, wide=True)


def priors(race: Race) -> Exhibit:
    means = race.means
    parts = {
        "All priors, ξ = 0": means[means["controller"].isin(PRIORS)],
        "Prior 3, BO as printed": means[means["controller"].isin([with_xi(xi) for xi in (0, *XIS)])],
    }
    return Exhibit("The impact of the prior", f"r = 0, K = 4. {_BANDS}", _curves(parts), means, wide=True)


def dynamic(race: Race) -> Exhibit:
    loads = netsim.load_scenario("paper-dynamic").traffic.active_ues
    means = race.means.assign(active_ues=[loads[(period - 1) % len(loads)] for period in race.means["period"]])
    parts = {f"Periods with K = {load}": means[means["active_ues"] == load] for load in loads}
    caption = (
        "r = 0, β = 1, a constant prior and random starts. Stationary is one separate BO for each load. A score is "
        f"relative to the best setting for that period's load. {_BANDS}"
    )
    return Exhibit("A load that alternates", caption, _curves(parts), means, wide=True)


def _curves(parts: dict[str, pd.DataFrame]) -> Figure:
    figure = Figure(figsize=(11, 4), layout="constrained")
    panels = figure.subplots(1, len(parts), sharey=True)
    for axes, (title, means) in zip(panels, parts.items(), strict=True):
        axes.set_title(title, loc="left", fontsize=10)
        _draw_means(axes, means)
    panels[0].set(ylabel="deployed score", ylim=(0, 1.03))
    return figure


def _draw_means(axes: Axes, means: pd.DataFrame) -> None:
    for label, rows in means.groupby("controller", sort=False):
        (line,) = axes.plot(rows["period"], rows["score"], linewidth=1.8, label=label)
        band = rows["score_low"], rows["score_high"]
        axes.fill_between(rows["period"], *band, color=line.get_color(), alpha=0.15, lw=0)
    axes.set(xlabel="sampling period", axisbelow=True)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e8ebee")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4, frameon=False, fontsize=9)
