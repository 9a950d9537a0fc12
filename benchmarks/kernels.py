"""The kernels' cost per sample, beside a yardstick where one is given: `python benchmarks/kernels.py [FILE]`.

A sample is one UE's bitrate in one snapshot under one setting. FILE is a Python file that defines
`ns_per_sample(grid, k, snapshots)` and `GRID`. Each figure is the best of several turns, taken in rotation so that a
busy moment of the machine does not fall on one side.
"""

import runpy
import sys
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np

import netsim
from netsim.uplink import Demand
from netsim.uplink.snapshots import SnapshotModel

TURNS = 8


def _best_ns(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=5)) * 1e9


def _samples(model: SnapshotModel, load: int) -> int:
    return model.samples_per_snapshot(Demand.even(len(model.network.cells), load))


def sweep_ns(model: SnapshotModel, load: int, threads: int) -> float:
    snapshots = 1024 // load
    elapsed_ns = _best_ns(lambda: list(model.sweep(load, snapshots, np.random.default_rng(0), 1.0, threads=threads)))
    return elapsed_ns / (snapshots * _samples(model, load) * netsim.GRID.size)


def one_setting_ns(model: SnapshotModel, load: int) -> float:
    """With power control and the random draws, at the setting that the yardstick takes."""
    rng = np.random.default_rng(0)
    elapsed_ns = _best_ns(lambda: model.evaluate(model.power(0.8, -80), model.draw(load, 256, rng)))
    return elapsed_ns / (256 * _samples(model, load))


def main() -> None:
    scenario = netsim.load_scenario("paper")
    model = SnapshotModel(netsim.build_network(scenario), scenario.uplink)
    yardstick = runpy.run_path(sys.argv[1]) if len(sys.argv) > 1 else None
    print(f"network: {_best_ns(lambda: netsim.build_network(scenario)) / 1e6:.1f} ms")
    for load in (4, 16):
        timers = {
            "sweep": partial(sweep_ns, model, load, 1),
            "sweep, 2 threads": partial(sweep_ns, model, load, 2),
            "one setting": partial(one_setting_ns, model, load),
        }
        against = {"sweep, 2 threads": "sweep"}
        if yardstick:
            timer, grid = yardstick["ns_per_sample"], yardstick["GRID"]
            timers["yardstick sweep"] = partial(timer, grid, load, 64 // load)
            timers["yardstick setting"] = partial(timer, grid[631:632], load, 256)
            against |= {"sweep": "yardstick sweep", "one setting": "yardstick setting"}
        turns = [{name: timer() for name, timer in timers.items()} for _ in range(TURNS)]
        best = {name: min(turn[name] for turn in turns) for name in timers}
        for name, ns in best.items():
            ratio = f"{best[against[name]] / ns:5.1f} x {against[name]}" if name in against else ""
            print(f"K = {load:<3}{name:<18}{ns:8.2f} ns a sample  {ratio}")


if __name__ == "__main__":
    main()
