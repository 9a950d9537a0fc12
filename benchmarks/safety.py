"""`safe-bo` on simulated networks outside its library: `python benchmarks/safety.py [CASE]...`; by default all cases.

Periods are swept beforehand and replayed, so that a case can change what no scenario key does. A snapshot network's
readings come from 16 snapshots each, and a slot network's are its true values with 3% of noise. Signals are true values
with a lasting error of 1 dB. Networks and readings are kept in results/; delete them after a change to the simulator.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Memory

import netsim
from controllers import Library, Observation, Situation, Task, make_controller
from netsim.common.fairness import fair_mean
from netsim.scenario.settings import GRID, USUAL_START, ridge_coordinates
from netsim.scenario.signals import SIGNALS
from netsim.tasks.library import LENGTHS, guided, read_as_cell_means, shipped_library
from netsim.tasks.library_file import StoredLibrary, read_surfaces
from netsim.truth.values import Truth
from netsim.truth.workers import Workers
from scenarios.library import random_network

SEED = 2
"""Another than the library's, which is 0."""
NETWORKS, PERIODS = 30, 20
KEPT = Path("results/safety.npz")
LEAST_START = 0.2
"""A network on which the usual start scores less starts at a setting of 0.7: nobody runs one so badly."""


@dataclass(frozen=True)
class Case:
    fairness: float = 1.0
    start_score: float | None = None
    """Start at a random setting that scores about this, and not at the usual one."""
    noise: float = 0.0
    signals: str = "own"
    bad_days: bool = False
    library: str = "shipped"
    cell_means: tuple[str, ...] = ()
    """Read the cells' mean rates with 1.5% of noise, and only these signals."""
    options: dict[str, Any] = field(default_factory=dict)


CASES = {
    "default": Case(),
    "no-signals": Case(signals="none"),
    "wrong-signals": Case(signals="another network's"),
    "bad-days": Case(bad_days=True),
    "bad-days-no-signals": Case(bad_days=True, signals="none"),
    "r=0": Case(fairness=0),
    "r=2": Case(fairness=2),
    "good-start": Case(start_score=0.97),
    "poor-start": Case(start_score=0.3),
    "noise": Case(noise=0.1),
    "cell-means": Case(cell_means=("active_ues", "prb_use")),
    "cell-means-headroom": Case(cell_means=("active_ues", "prb_use", "power_limited_share")),
    "mirrored": Case(library="mirrored"),
    "no-library": Case(library="none"),
    "one-surface": Case(library="three-cell"),
    "no-floor": Case(options={"floor": 0}),
    "confidence-95": Case(options={"confidence": 0.95}),
}


@cache
def stored() -> StoredLibrary:
    return read_surfaces(KEPT)


@cache
@Memory(KEPT.with_suffix(""), verbose=0).cache
def recorded(number: int, fairness: float) -> tuple[np.ndarray, np.ndarray]:
    """A network's true values, and each period's readings of every setting."""
    keys, rng = {"objective.fairness": fairness, "objective.scoring_snapshots": None}, np.random.default_rng(number)
    scenario = netsim.load_scenario(random_network(SEED, number), keys)
    if scenario.uplink.model == "slots":
        (logs,) = stored().log_scores[(stored().network == number) & (stored().fairness == fairness)].astype(float)
        return np.exp(logs), np.exp(logs + rng.normal(0, 0.03, (PERIODS, 1)))
    truth = Truth(scenario, Workers(1))
    (snapshots,) = truth.model.sweep(scenario.traffic.peak, 16 * PERIODS, rng, fairness)
    return truth.values(), fair_mean(snapshots.reshape(PERIODS, 16, -1), fairness, axis=1)


@cache
def library_of(kind: str, fairness: float) -> Library | None:
    shipped = shipped_library(fairness)
    if kind == "mirrored":
        return Library(np.log(1.01 - np.exp(shipped.log_values)), shipped.weights, LENGTHS)
    if kind == "three-cell":
        return Library(np.log(netsim.sweep("three-cell").surface["score"].to_numpy())[None], np.ones(1), LENGTHS)
    return shipped if kind == "shipped" else None


def start_of(case: Case, scores: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    if not case.start_score and scores[GRID.index(USUAL_START)] >= LEAST_START:
        return USUAL_START
    gaps = np.abs(scores - (case.start_score or 0.7)) + (GRID.points[:, 0] == 0)
    return GRID.setting(GRID.points[rng.choice(gaps.argsort()[:8])])


def levels(case: Case, rng: np.random.Generator) -> np.ndarray:
    """Each period's factor on its reading. With bad days it wanders by 4%, and is 0.3 to 0.6 once in the first six."""
    factors, wander = rng.lognormal(0, case.noise, PERIODS), rng.normal(0, 0.04)
    for period in range(PERIODS * case.bad_days):
        wander = 0.7 * wander + rng.normal(0, 0.04 * np.sqrt(1 - 0.7**2))
        factors[period] *= np.exp(wander)
    factors[rng.integers(6)] *= rng.uniform(0.3, 0.6) if case.bad_days else 1
    return factors


def replay(case: Case, number: int) -> dict[str, Any]:
    values, readings = recorded(number, case.fairness)
    scores, rng = values / values.max(), np.random.default_rng([number, 1])
    start, source = start_of(case, scores, rng), number if case.signals == "own" else (number + 1) % NETWORKS
    biases = {name: rng.normal() * ("_db" in name) for name in SIGNALS if case.signals != "none"}
    task = Task(GRID, 0, start, positive=True, coordinates=ridge_coordinates)
    library = library_of(case.library, case.fairness)
    if case.cell_means:
        (logs,) = stored().cell_log_scores[(stored().network == number) & (stored().fairness == case.fairness)]
        readings, library = np.exp(logs + rng.normal(0, 0.015, (PERIODS, 1))), read_as_cell_means(library, 1.0)
        biases = dict.fromkeys(case.cell_means, 0.0)
    task = guided(task, library, lambda _: None)
    controller, gains = make_controller("safe-bo", task, **case.options), scores / scores[GRID.index(start)] - 1
    deployed, covered = [], []
    for period, reading in enumerate(readings * levels(case, rng)[:, None], 1):
        setting, reason = controller.ask(Situation(period)), controller.explain(Situation(period))
        deployed.append(scores[row := GRID.index(setting)])
        covered += [reason.gain_low <= gains[row] <= reason.gain_high] if setting != start else []
        signals = {name: stored().signals[name][source, row] + bias for name, bias in biases.items()}
        controller.tell(Observation(setting, reading[row], Situation(period), signals=signals))
    kept = controller.recommend(after := Situation(PERIODS + 1))
    error = abs(controller.predict(kept, after).gain - gains[GRID.index(kept)])
    return {"deployed": deployed, "covered": covered, "end": scores[GRID.index(kept)], "error": error}


def line(name: str, runs: list[dict[str, Any]]) -> str:
    scores, ends, errors = (np.array([run[key] for run in runs]) for key in ("deployed", "end", "error"))
    ratios, means = scores / scores[:, :1], scores.mean(axis=0)
    return (
        f"{name:<20}start {means[0]:.2f}  lost {(1 - means[1:]).sum():.2f}  period 2 {means[1]:.2f}  5 {means[4]:.2f}  "
        f"end {ends.mean():.3f} ({ends.min():.2f})  dips {(ratios < 0.9).mean():.1%}  worst/start {ratios.min():.2f}  "
        f"covered {np.mean([held for run in runs for held in run['covered']]):.0%}  "
        f"gain off by {np.median(errors):.2f} ({errors.max():.2f})"
    )


def main() -> None:
    if not KEPT.exists():
        KEPT.parent.mkdir(exist_ok=True)
        netsim.build_library(KEPT, [random_network(SEED, number) for number in range(NETWORKS)])
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or CASES:
            print(line(name, list(pool.map(partial(replay, CASES[name]), range(NETWORKS)))), flush=True)


if __name__ == "__main__":
    main()
