"""Time, memory and the far field's error as the network grows: `python benchmarks/scale.py [cost] [error]`.

`python benchmarks/scale.py FOLDER` times the largest run in turns with the checkout of another release in that folder.
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

import netsim
from netsim.uplink.snapshots import SnapshotModel
from netsim.uplink.snapshots.far_check import far_error_db

SETTINGS = {
    "headroom": ((1, -110), (0.8, -80), (0.7, -64), (0.7, -54), (0.7, -34), (0, 8), (1, 24)),
    "equal": ((1, 24),),
    "min-snr": ((1, 24),),
}


def cells_of(rings: int) -> int:
    return 3 * (1 + 3 * rings * (rings + 1))


def model_of(rings: int, ues_a_cell: int, **others: object) -> SnapshotModel:
    overrides = {"network.rings": rings, "network.ues": ues_a_cell * cells_of(rings)}
    scenario = netsim.load_scenario("paper", overrides | {key.replace("__", "."): v for key, v in others.items()})
    return SnapshotModel(netsim.build_network(scenario), scenario.uplink)


def whole_run(rings: int, checkout: str | None = None) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak gigabytes of the command, with its start, 30 periods and the scoring sweep."""
    sizes = ["--set", f"network.rings={rings}", "--set", f"network.ues={100 * cells_of(rings)}"]
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.perf_counter()
        command = [sys.executable, "-m", "netsim", "run", *sizes, "--no-report", "--out", folder]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=checkout).pid, 0)
    if status:
        sys.exit("the run failed")
    return time.perf_counter() - began_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def snapshot_ms(rings: int) -> float:
    model, rng = model_of(rings, 100), np.random.default_rng(0)
    power = model.power(0.8, -80)
    return 1e3 * min(timeit.repeat(lambda: model.evaluate(power, model.draw(4, 1, rng)), number=1, repeat=40))


def cost() -> None:
    whole_run(0), whole_run(7)  # these compile the kernels
    runs = {rings: whole_run(rings) for rings in (1, 2, 4, 7, 11)}  # first, since a child starts at its parent's size
    for rings, (seconds, _, gigabytes) in runs.items():
        cells, ms = cells_of(rings), snapshot_ms(rings)
        print(
            f"{cells:5} cells  run {seconds:5.1f} s  {gigabytes:.2f} GB",
            f"snapshot {ms:6.2f} ms, {1e3 * ms / cells:.1f} µs a cell",
        )


def against(checkout: str) -> None:
    """`python -m netsim` takes the package in its working folder."""
    whole_run(7), whole_run(0, checkout)  # these compile the kernels
    for _ in range(2):
        here, there = np.array([whole_run(11), whole_run(11, checkout)])
        print("seconds, CPU seconds, GB:", here.round(2), "against", there.round(2), "=", (here / there).round(2))


def error() -> None:
    """With 20 UEs a cell, so that the exact table fits in memory; a snapshot has the same 4 active ones."""
    no_beams = {f"antenna__{key}": 1 for key in ("rows", "columns", "beam_rows", "beam_columns")}
    macro = {"radio__model": "uma", "network__isd_m": 500}
    for name, rings, others in (("UMi", 11, {}), ("UMi, no beams", 11, no_beams), ("UMa", 11, macro)):
        models = model_of(rings, 20, network__links=0, **others), model_of(rings, 20, **others)
        networks, drawn = [model.network for model in models], models[0].draw(4, 8, np.random.default_rng(0))
        for allocation, settings in SETTINGS.items():
            config = netsim.load_scenario("paper", {"uplink.allocation": allocation}).uplink
            pair = [SnapshotModel(network, config) for network in networks]
            for setting in settings:
                exact, near = (model.evaluate(model.power(*setting), drawn).sinr[drawn.active >= 0] for model in pair)
                p99_db = np.percentile(np.abs(10 * np.log10(near / exact)), 99)
                print(f"{name:14} {allocation:9} {setting!s:12} 99th percentile {p99_db:.3f} dB", flush=True)
            print(f"{name:14} {allocation:9} a run's own check {far_error_db(pair[1], 4):.2f} dB", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["cost", "error"]:
        against(part) if Path(part).is_dir() else {"cost": cost, "error": error}[part]()
