"""`safe-bo` on simulated networks outside its library: `python benchmarks/safety.py [engine] [CASE]...`.

`engine` runs the full simulation, 8 runs on each of 20 networks. The other cases replay periods that were swept
beforehand, 2 runs a network, so that they can change what no scenario key does. Without arguments, all cases run.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any
from unittest import mock

import numpy as np

import netsim
from controllers import Library, Observation, Situation, Task, make_controller
from netsim.common.fairness import fair_mean
from netsim.scenario.settings import GRID, USUAL_START, ridge_coordinates
from netsim.tasks.library import LENGTHS, shipped_library
from netsim.truth.surface import Workers
from netsim.truth.values import Truth
from scenarios.library import random_network

SEED = 2
"""The library was built from seed 0, and the controller's constants were chosen on seed 1."""
NETWORKS, PERIODS = 20, 30


@dataclass(frozen=True)
class Case:
    fairness: float = 1.0
    start_score: float | None = None
    """Start at a random setting that scores about this, and not at the usual one."""
    noise: float = 0.0
    library: str = "shipped"
    options: dict[str, Any] = field(default_factory=dict)
    constants: dict[str, Any] = field(default_factory=dict)


CASES = {
    "default": Case(),
    "r=0": Case(fairness=0),
    "r=2": Case(fairness=2),
    "good-start": Case(start_score=0.97),
    "poor-start": Case(start_score=0.3),
    "noise": Case(noise=0.1),
    "mirrored": Case(library="mirrored"),
    "no-library": Case(library="none"),
    "one-surface": Case(library="three-cell"),
    "no-floor": Case(options={"floor": 0}),
    "confidence-95": Case(options={"confidence": 0.95}),
    "no-dip-cost": Case(constants={"optimiser.DIP_COST": 0}),
    "no-lookahead": Case(constants={"optimiser.HORIZON": 0}),
    "no-residual": Case(constants={"mixture.RESIDUALS": {0.001: 1}}),
}


@cache
def recorded(number: int, fairness: float) -> tuple[np.ndarray, np.ndarray]:
    """A network's true values, and 30 periods' readings of every setting on other snapshots."""
    scenario = netsim.load_scenario(random_network(SEED, number), {"objective.fairness": fairness})
    truth = Truth(netsim.load_scenario(scenario, {"objective.scoring_snapshots": None}), Workers(1))
    (snapshots,) = truth.model.sweep(scenario.traffic.peak, 16 * PERIODS, np.random.default_rng(number), fairness)
    return truth.values(), fair_mean(snapshots.reshape(PERIODS, 16, -1), fairness, axis=1)


def library_of(case: Case) -> Library | None:
    shipped = shipped_library(case.fairness)
    if case.library == "mirrored":
        scores = np.exp(shipped.log_values)
        return Library(np.log(1.01 - scores), shipped.weights, LENGTHS)
    if case.library == "three-cell":
        return Library(np.log(netsim.sweep("three-cell").surface["score"].to_numpy())[None], np.ones(1), LENGTHS)
    return shipped if case.library == "shipped" else None


def replay(case: Case, number: int, run: int) -> list[tuple[float, float, float]]:
    """For each period its score, whether the 90% interval held the true gain, and whether it warned of the library."""
    values, readings = recorded(number, case.fairness)
    scores, rng, start = values / values.max(), np.random.default_rng([number, run]), USUAL_START
    if case.start_score:
        start = GRID.setting(GRID.points[rng.choice(np.abs(scores - case.start_score).argsort()[:8])])
    task = Task(GRID, run, start, positive=True, coordinates=ridge_coordinates, library=library_of(case))
    controller, rows = make_controller("safe-bo", task, **case.options), []
    for period, reading in enumerate(rng.permutation(readings), 1):
        setting, reason = controller.ask(Situation(period)), controller.explain(Situation(period))
        row = GRID.index(setting)
        gain = scores[row] / scores[GRID.index(start)] - 1
        covered = reason.gain_low <= gain <= reason.gain_high if setting != start else np.nan
        rows.append((scores[row], covered, "library" in reason.text))
        controller.tell(Observation(setting, reading[row] * rng.lognormal(0, case.noise), Situation(period)))
    return rows


def network_runs(case: Case, number: int) -> list[Any]:
    with ExitStack() as stack:
        for name, value in case.constants.items():
            stack.enter_context(mock.patch(f"controllers.safe.{name}", value))
        return [replay(case, number, run) for run in range(2)]


def engine_scores() -> np.ndarray:
    scenarios = [
        netsim.load_scenario(random_network(SEED, n), {"objective.scoring_snapshots": 256}) for n in range(NETWORKS)
    ]
    results = [netsim.compare(each, controllers=["safe-bo"], runs=8, periods=PERIODS) for each in scenarios]
    return np.concatenate([result.periods["score"] for result in results]).reshape(-1, PERIODS)


def line(name: str, scores: np.ndarray) -> str:
    ratios, means = scores / scores[:, :1], scores.mean(axis=0)
    return (
        f"{name:<14} start {means[0]:.2f}  lost {(1 - means).sum():5.2f}  dips {(ratios < 0.9).mean():6.2%}  "
        f"worst/start {ratios.min():.2f}  period 5 {means[4]:.3f}  10 {means[9]:.3f}  30 {means[29]:.3f}"
    )


def main() -> None:
    pool = ProcessPoolExecutor()
    for name in sys.argv[1:] or ["engine", *CASES]:
        if name == "engine":
            print(line(name, engine_scores()), flush=True)
            continue
        runs = np.concatenate(list(pool.map(partial(network_runs, CASES[name]), range(NETWORKS))))
        extras = f"covered {np.nanmean(runs[..., 1]):.0%}  runs that warn {runs[..., 2].any(axis=1).mean():.0%}"
        print(line(name, runs[..., 0]), extras, sep="  ", flush=True)


if __name__ == "__main__":
    main()
