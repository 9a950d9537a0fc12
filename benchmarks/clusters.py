"""What a setting for each cluster can gain, and how soon bo gains it: `python benchmarks/clusters.py`."""

import argparse
from dataclasses import replace
from functools import partial
from itertools import pairwise, product

import numpy as np

import netsim
from controllers.space import Array
from netsim.cells import CellSettings
from netsim.engine.simulation import Simulation
from netsim.scenario.settings import GRID, TYPICAL_LOSS_DB
from netsim.tasks.build import build_driver
from netsim.truth.values import Truth
from netsim.truth.workers import Workers

RULES = (1, 3, "cell")
SEARCH_SNAPSHOTS, FRESH_SNAPSHOTS, MAX_PASSES = 128, 2048, 6
START = "alpha=0.8,p0_dbm=-80"


def neighbours(alpha: float, p0_dbm: float) -> Array:
    """The same or the next alpha, at the same power of a typical UE or a step of P0 beside it."""
    alphas, p0s_dbm = GRID.axes
    place = int(np.searchsorted(alphas, alpha))
    moves = [
        (other, 2 * round((p0_dbm + TYPICAL_LOSS_DB * (alpha - other)) / 2) + step_db)
        for other, step_db in product(alphas[max(place - 1, 0) : place + 2], (-2, 0, 2))
    ]
    return np.array([move for move in moves if p0s_dbm[0] <= move[1] <= p0s_dbm[-1]])


def attainable(truth: Truth) -> float:
    """Coordinate search from the best single setting; the ratio of the two on snapshots that it never saw."""
    scenario, best = truth.scenario, GRID.points[truth.values().argmax()]
    (demand,), clusters = truth.demands(), truth.clusters

    def rate_bps(pairs: Array, snapshots: int, seed: int) -> float:
        settings = CellSettings(clusters.cell_names, *pairs[clusters.of_cell].T)
        evaluator = replace(truth.evaluator, seed=seed)
        return evaluator.value(settings, demand, snapshots, scenario.objective.fairness)["rate"]

    seen = partial(rate_bps, snapshots=SEARCH_SNAPSHOTS, seed=scenario.seed)
    fresh = partial(rate_bps, snapshots=FRESH_SNAPSHOTS, seed=scenario.seed + 1000)
    pairs = single = np.tile(best, (len(clusters), 1))
    height = seen(pairs)
    for _ in range(MAX_PASSES if len(pairs) > 1 else 0):
        before = height
        for cluster in range(len(pairs)):
            for move in neighbours(*pairs[cluster]):
                moved = pairs.copy()
                moved[cluster] = move
                if (value := seen(moved)) > height:
                    pairs, height = moved, value
        if height == before:
            break
    return fresh(pairs) / fresh(single)


def deployed(truth: Truth, periods: int) -> list[float]:
    """bo's score in each period, and last that of its recommendation."""
    driver = build_driver(truth.scenario)
    simulation = Simulation(truth.scenario, truth.model, driver)
    for _ in range(periods):
        simulation.run_period()
    settings = [record.setting for record in simulation.son.records.values()]
    return [truth.score(setting) for setting in (*settings, driver.recommend(simulation.situation(periods + 1)))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["paper", "uneven"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--periods", type=int, default=60)
    given = parser.parse_args()
    edges = [0, *(edge for edge in (1, 10, 20, 40, 100, 200) if edge < given.periods), given.periods]
    spans = list(pairwise(edges))
    print("scenario | clusters | attainable |", *(f"{a + 1}-{b} |" for a, b in spans), "recommended")
    for name in given.scenarios:
        kept: list[dict[object, object]] = [{} for _ in range(given.seeds)]
        for rule in RULES:
            keys = {"control.clusters": rule, "control.controller": "bo", "control.start": START}
            truths = [
                Truth(netsim.load_scenario(name, keys, seed=seed), Workers(1), surfaces=surfaces)
                for seed, surfaces in enumerate(kept)
            ]
            gains = np.array([attainable(truth) for truth in truths])
            scores = np.array([deployed(truth, given.periods) for truth in truths])
            means = " | ".join(f"{scores[:, a:b].mean():.3f}" for a, b in spans)
            print(name, rule, _spread(gains), means, _spread(scores[:, -1]), sep=" | ", flush=True)


def _spread(values: Array) -> str:
    return f"{values.mean():.3f} ({values.min():.3f} to {values.max():.3f})"


if __name__ == "__main__":
    main()
