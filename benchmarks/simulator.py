"""Times `Simulator.evaluate` on `paper` against a one-period run and against the kernel alone, in turns."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import netsim
from netsim.uplink.snapshots import SnapshotModel, one_setting

BATCH, TURNS = 256, 9


def seconds(work: Callable[[], object], repeats: int) -> float:
    began_s = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - began_s) / repeats


def main() -> None:
    simulator = netsim.Simulator("paper")
    scenario, network, rng = simulator.scenario, simulator.network, np.random.default_rng(0)
    model = SnapshotModel(network, scenario.uplink)
    drawn = model.draw(scenario.traffic.peak, scenario.timing.snapshots, rng)
    p0s_dbm = rng.uniform(-90, -70, (BATCH, len(network.cells)))
    powers = [model.power(0.8, row[network.serving_cell]) for row in p0s_dbm]

    def kernels() -> None:
        for power in powers:
            one_setting.evaluate(model.links, power, drawn.active, drawn.offsets, drawn.counts, model.far)

    works = [
        (partial(netsim.run, scenario, controller="fixed", periods=1, score=False), 3),
        (partial(simulator.evaluate, 0.8, -80.0), 200),
        (partial(simulator.evaluate, 0.8, p0s_dbm), 1),
        (kernels, 1),
    ]
    _, *turns = ([seconds(*work) for work in works] for _ in range(TURNS + 1))  # the first turn compiles
    run_s, call_s, batch_s, kernel_s = np.transpose(turns)
    print(f"a call takes {np.median(call_s) * 1e6:.0f} µs, and {np.median(batch_s) / BATCH * 1e6:.0f} µs in a batch")
    ratios = {"an unscored run over a call": run_s / call_s, "a batch over the kernel": batch_s / kernel_s}
    for name, each in ratios.items():
        print(f"{name}: {np.median(each):.2f} ({each.min():.2f} to {each.max():.2f})")


if __name__ == "__main__":
    main()
