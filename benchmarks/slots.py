"""The slot model's cost: `python benchmarks/slots.py [FILE] [--release FOLDER]`.

FILE is the yardstick: a Python file that defines `run(power_gain, trace_of, fading, threshold_db, draws)`, a plain loop
over the slots of 21 cells of 10 UEs. FOLDER is a checkout of another release, which runs in a process of its own.

Times are those of a whole `netsim.run`, with building the network and counting. They are CPU times on one thread,
except that two threads are compared with one by the clock. The cases take turns, and each ratio is the median over
pairs of neighbouring runs, since a shared host's speed drifts.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import gc
import json
import runpy
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numba
import numpy as np

import netsim

TURNS, YARDSTICK_SLOTS = 7, 500
Timer = Callable[[], float]
Case = tuple[str, dict[str, Any]]
CASES: dict[str, Case] = {
    "slots": ("slots", {}),
    "one long period": ("slots", {"timing.slots": 40_000, "control.periods": 1}),
    "proportional fair": ("slots", {"slots.scheduler": "proportional-fair"}),
    "MMSE-IRC": ("slots", {"slots.receiver": "irc"}),
    "32 beams": ("slots", {"antenna.rows": 4, "antenna.columns": 8, "antenna.beam_rows": 4, "antenna.beam_columns": 8}),
    "120 km/h": ("slots", {"slots.speed_kmh": 120}),
    "bursty": ("bursty", {"control.controller": "fixed", "control.periods": 4}),
}
_SERVE = "import runpy, sys; runpy.run_path(sys.argv[1])['serve']()"


def run_on(threads: int, scenario: netsim.Scenario, **options: Any) -> netsim.RunResult:
    with patch.object(numba.config, "NUMBA_NUM_THREADS", threads):
        return netsim.run(scenario, score=False, **options)


def slot_us(scenario: netsim.Scenario, threads: int = 1, clock: Timer = time.process_time) -> float:
    start = clock()
    run_on(threads, scenario)
    return (clock() - start) / (scenario.control.periods * scenario.timing.slots) * 1e6


def serve() -> None:
    """In the other release's process: say which netsim this is, and then time the case on each line of the input."""
    print(netsim.__file__, flush=True)
    for line in sys.stdin:
        print(slot_us(netsim.load_scenario(*json.loads(line))), flush=True)


@contextmanager
def release_timer(folder: Path) -> Iterator[Callable[[Case], float]]:
    command = [sys.executable, "-c", _SERVE, str(Path(__file__).resolve())]
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as other:
        requests, answers = other.stdin, other.stdout
        assert requests
        assert answers
        if Path(answers.readline().strip()).parent != folder.resolve() / "netsim":
            sys.exit(f"the netsim in {folder} could not be imported")

        def timer(case: Case) -> float:
            print(json.dumps(case), file=requests, flush=True)
            return float(answers.readline())

        yield timer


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
    run_on(1, scenario, periods=2, progress=note)
    tracemalloc.stop()
    return peaks[-1] / 1e6


def print_cases(name: str, other: Callable[[Case], float]) -> None:
    for label, case in CASES.items():
        us, other_us, ratio = paired(partial(slot_us, netsim.load_scenario(*case)), partial(other, case), TURNS)
        print(f"{label:<18}{us:6.1f} µs a slot, {ratio} x as fast as {name} at {other_us:.0f} µs", flush=True)


def print_threads(label: str) -> None:
    """Also prints the cores that two threads got, since a busy host gives them fewer than two."""
    scenario, cores = netsim.load_scenario(*CASES[label]), []
    assert run_on(2, scenario).counters.equals(run_on(1, scenario).counters)

    def on_two() -> float:
        cpu_s, clock_s = time.process_time(), time.perf_counter()
        us = slot_us(scenario, 2, time.perf_counter)
        cores.append((time.process_time() - cpu_s) / (time.perf_counter() - clock_s))
        return us

    us, _, ratio = paired(on_two, partial(slot_us, scenario, 1, time.perf_counter), TURNS)
    print(
        f"{label:<18}{us:6.1f} µs a slot on two threads, {ratio} x as fast as on one, on {np.median(cores):.2f} cores"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("yardstick", metavar="FILE", nargs="?")
    parser.add_argument("--release", metavar="FOLDER", type=Path)
    arguments = parser.parse_args()
    if arguments.release and not (arguments.release / "netsim").is_dir():
        parser.error(f"{arguments.release} has no folder netsim")
    plain, bursty = netsim.load_scenario(*CASES["slots"]), netsim.load_scenario(*CASES["bursty"])
    run_on(1, plain, periods=1)  # compiles, or loads the cache
    timer = yardstick_timer(arguments.yardstick) if arguments.yardstick else partial(slot_us, plain)
    print_cases("the yardstick" if arguments.yardstick else "slots", lambda _: timer())
    if arguments.release:
        with release_timer(arguments.release) as other:
            print_cases("the other release", other)
    for label in ("slots", "one long period"):
        print_threads(label)

    large = netsim.load_scenario("slots", {"network.rings": 4, "network.ues": 18_300, "control.periods": 3})
    assert netsim.build_network(large).ues_per_cell.min() >= large.traffic.peak
    small_us, large_us, ratio = paired(lambda: slot_us(plain) / 21, lambda: slot_us(large) / 183, 3)
    print(f"a slot of a cell: {small_us:.2f} µs at 21 cells, {large_us:.2f} µs at 183, {ratio} x")

    for scenario in (plain, bursty):
        for slots in (scenario.timing.slots, 10 * scenario.timing.slots):
            longer = netsim.load_scenario(scenario, {"timing.slots": slots})
            print(f"{scenario.name}, {slots:,} slots: {peak_mb(longer):.1f} MB at the peak")


if __name__ == "__main__":
    main()
