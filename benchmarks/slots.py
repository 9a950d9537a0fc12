"""The slot model's cost, beside a yardstick where one is given: `python benchmarks/slots.py [FILE]`.

FILE is a Python file that defines `run(power_gain, trace_of, fading, threshold_db, draws)`, a plain loop over the slots
of 21 cells of 10 UEs. Times are CPU times of a whole `netsim.run`, with building the network and counting. The cases
take turns, and each ratio is the median over pairs of neighbouring runs, since a shared host's speed drifts.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import gc
import runpy
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import netsim

TURNS, YARDSTICK_SLOTS = 7, 500
Timer = Callable[[], float]


def variant(keys: dict[str, Any]) -> netsim.Scenario:
    return netsim.load_scenario("slots", keys)


def slot_us(scenario: netsim.Scenario) -> float:
    start = time.process_time()
    netsim.run(scenario, score=False)
    return (time.process_time() - start) / (scenario.control.periods * scenario.timing.slots) * 1e6


def yardstick_timer(path: str) -> Timer:
    """On made-up gains and 256 traces of 64 slots, as the yardstick's own script has them."""
    run, rng = runpy.run_path(path)["run"], np.random.default_rng(0)
    power_gain = 10 ** rng.uniform(-3, 0, (210, 21))
    power_gain[np.arange(210), np.arange(210) // 10] = 10
    fading = rng.normal(0, 0.5**0.5, (64, 256, 50, 2, 2)).astype(np.float32).view(np.complex64)[..., 0]
    trace_of, draws = rng.integers(256, size=power_gain.shape), rng.random((YARDSTICK_SLOTS, 210))

    def timer() -> float:
        start = time.process_time()
        run(power_gain, trace_of, fading, np.linspace(-6, 20, 29), draws)
        return (time.process_time() - start) / YARDSTICK_SLOTS * 1e6

    return timer


def paired(timer: Timer, other: Timer, turns: int) -> tuple[float, float, str]:
    """Both median times, and the other's over the timer's. Each turn is set against the other's two around it."""
    other()
    others, ours = [other()], []
    for _ in range(turns):
        ours.append(timer())
        others.append(other())
    ratios = np.convolve(others, [0.5, 0.5], "valid") / ours
    return np.median(ours), np.median(others), f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


def peak_mb(scenario: netsim.Scenario) -> float:
    """Of Python's objects and NumPy's arrays in the second period. The set-up's own peak would hide any growth."""
    peaks = []

    def note(*_: object) -> None:
        peaks.append(tracemalloc.get_traced_memory()[1])
        gc.collect()
        tracemalloc.reset_peak()

    tracemalloc.start()
    netsim.run(scenario, periods=2, score=False, progress=note)
    tracemalloc.stop()
    return peaks[-1] / 1e6


def main() -> None:
    plain, bursty = variant({}), netsim.load_scenario("bursty", {"control.controller": "fixed", "control.periods": 4})
    netsim.run(plain, periods=1, score=False)  # compiles, or loads the cache
    cases = {
        "slots": plain,
        "one long period": variant({"timing.slots": 40_000, "control.periods": 1}),
        "proportional fair": variant({"slots.scheduler": "proportional-fair"}),
        "MMSE-IRC": variant({"slots.receiver": "irc"}),
        "32 beams": variant(
            {"antenna.rows": 4, "antenna.columns": 8, "antenna.beam_rows": 4, "antenna.beam_columns": 8}
        ),
        "120 km/h": variant({"slots.speed_kmh": 120}),
        "bursty": bursty,
    }
    name, other = (
        ("the yardstick", yardstick_timer(sys.argv[1])) if sys.argv[1:] else ("slots", partial(slot_us, plain))
    )
    for case, scenario in cases.items():
        us, other_us, ratio = paired(partial(slot_us, scenario), other, TURNS if scenario is plain else 3)
        print(f"{case:<18}{us:6.1f} µs a slot, {ratio} x as fast as {name} at {other_us:.0f} µs", flush=True)

    large = variant({"network.rings": 4, "network.ues": 18_300, "control.periods": 3})
    assert netsim.build_network(large).ues_per_cell.min() >= large.traffic.peak
    small_us, large_us, ratio = paired(lambda: slot_us(plain) / 21, lambda: slot_us(large) / 183, 3)
    print(f"a slot of a cell: {small_us:.2f} µs at 21 cells, {large_us:.2f} µs at 183, {ratio} x")

    for scenario in (plain, bursty):
        for slots in (scenario.timing.slots, 10 * scenario.timing.slots):
            longer = netsim.load_scenario(scenario, {"timing.slots": slots})
            print(f"{scenario.name}, {slots:,} slots: {peak_mb(longer):.1f} MB at the peak")


if __name__ == "__main__":
    main()
