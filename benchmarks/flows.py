"""The flow model against the slot model: `python benchmarks/flows.py [FIRST_SEED [TOWN.py]]`.

Ten seeds of `town` each have a steady load and an allocation. Seeds from 100 on served to develop the model. The slot
model's sweeps are kept under results/flows. TOWN.py defines a class `Town`, whose `_state` is a yardstick of speed.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import runpy
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import netsim
from netsim.truth.values import Truth
from netsim.truth.workers import Workers
from netsim.uplink.flows import FlowModel
from netsim.uplink.flows.layout import FlowLinks
from netsim.uplink.flows.solver import FlowPhysics, p0_gradient, solve

CACHE = Path(__file__).parents[1] / "results" / "flows"
FILES_PER_S = (8, 20, 35, 55, 80)
ALLOCATIONS = ("min-snr", "headroom", "equal")
TOLERANCES = (1e-2, 1e-5)
STEADY = {"traffic.daily_factors": [1.0], "traffic.weekly_factors": [1.0] * 7}
STEADY_HOURS = {"traffic.hourly_noise": 0, "traffic.daily_noise": 0}


def town(seed: int, model: str) -> netsim.Scenario:
    keys = {"traffic.files_per_s": FILES_PER_S[seed % 5], "uplink.allocation": ALLOCATIONS[seed % 3]}
    return netsim.load_scenario("town", STEADY | STEADY_HOURS | keys | {"uplink.model": model}, seed=seed)


def slot_surface(seed: int) -> pd.DataFrame:
    if not (path := CACHE / f"slots_{seed}.csv").exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        Truth(town(seed, "slots"), Workers(1)).surface().to_csv(path, index=False)
    return pd.read_csv(path)


def agreement(seed: int) -> dict[str, Any]:
    """Shapes are compared where either model scores over 0.1, since both give next to 0 on much of the grid."""
    scenario, slots = town(seed, "flows"), slot_surface(seed)
    flows, slot_truth = Truth(scenario, Workers(1)), Truth(town(seed, "slots"), Workers(1))
    rates_bps, best = flows.values(), flows.best()
    assert best
    scores, simulated = rates_bps / rates_bps.max(), slots["simulated"]
    errors, alive = scores - slots["score"], np.maximum(scores, slots["score"]) > 0.1
    (demand,) = slot_truth.demands()
    settings = slot_truth.clusters.cell_settings(best)
    there_bps = slot_truth.evaluator.value(settings, demand, slot_truth.snapshots, 1)["rate"]
    return {
        "seed": seed,
        "files_per_s": scenario.traffic.files_per_s,
        "allocation": scenario.uplink.allocation,
        "prb_use": flows.signals(best)["prb_use"],
        "rms": np.sqrt(np.mean(errors[alive] ** 2)),
        "rms_simulated": np.sqrt(np.mean(errors[alive & simulated] ** 2)),
        "score": there_bps / max(slots["rate_bps"].max(), there_bps),
        "level": rates_bps.max() / slots["rate_bps"].max(),
    }


def least_s(work: Callable[[], object], turns: int = 100) -> float:
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=turns))


def against_slots(seed: int) -> None:
    """The slot model's cost for a true value, and how much that value varies with the traffic that is drawn."""
    truth, scenario = Truth(town(seed, "slots"), Workers(1)), town(seed, "flows")
    (demand,), best = truth.demands(), slot_surface(seed).sort_values("score").iloc[-1]
    settings = truth.clusters.cell_settings({"alpha": best["alpha"], "p0_dbm": best["p0_dbm"]})

    def log_rate(draw: int) -> float:
        state = truth.evaluator.model.start()
        state.apply(settings)
        batches = state.advance(demand, truth.snapshots, np.random.default_rng(draw))
        return float(np.log(np.hstack([batch.values()[0] for batch in batches])).mean())

    spread, slots_s = np.std([log_rate(draw) for draw in range(12)], ddof=1), least_s(partial(log_rate, 0), 3)
    print(f"seed {seed}: slots {1e3 * slots_s:.0f} ms for ±{spread:.1%}")
    model = FlowModel.of(truth.model.network, scenario)
    offered_bps = model.offered_bps(demand)
    settled_bps = model.steady(settings, demand).fair_rate_bps(offered_bps)
    for tolerance in TOLERANCES:
        model.physics = replace(model.physics, tolerance=tolerance)
        flows_s = least_s(partial(model.steady, settings, demand))
        error = model.steady(settings, demand).fair_rate_bps(offered_bps) / settled_bps - 1
        print(f"to {tolerance:g}: {1e6 * flows_s:.0f} µs, {error:+.2%} off, {slots_s / flows_s:.0f} times as fast")


def against_yardstick(path: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        other = runpy.run_path(path)["Town"](0, folder)
    heard = other._cross > 0
    starts, cells = np.append(0, heard.sum(axis=1).cumsum()), heard.shape[1]
    dense = FlowLinks(other._cell, other._loss_db, starts, heard.nonzero()[1], other._cross[heard], cells)
    given = other.alpha, other.p0, 1e6 * other._busy_mbps[other._cell], other._noise_mw
    physics = FlowPhysics(prbs=50, gap_db=4, max_efficiency=5)
    settled_bps = solve(dense, physics, *given).fair_rate_bps(given[2])
    for (name, links), tolerance in product({"pruned": dense.pruned(), "all": dense}.items(), TOLERANCES):
        case = links, replace(physics, tolerance=tolerance), *given
        yardstick_s = least_s(partial(other._state, other.alpha, other.p0, other._busy_mbps))
        solve_s, gradient_s = (least_s(partial(each, *case)) for each in (solve, p0_gradient))
        error = solve(*case).fair_rate_bps(given[2]) / settled_bps - 1
        print(f"{name} links to {tolerance:g}: {1e6 * solve_s:.0f} µs, {error:+.2%} off,", end=" ")
        print(f"{yardstick_s / solve_s:.1f} times as fast as the yardstick;", end=" ")
        print(f"the gradient costs {gradient_s / solve_s:.1f} evaluations")


if __name__ == "__main__":
    first = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    table = pd.DataFrame(map(agreement, range(first, first + 10)))
    print(table.round(3).to_string(index=False))
    print("means:", table.loc[:, "rms":].mean().round(3).to_dict())
    against_slots(first + 2)
    if len(sys.argv) > 2:
        against_yardstick(sys.argv[2])
