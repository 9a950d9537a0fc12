"""Time, memory and errors as the network grows: `python benchmarks/scale.py [PART ...]`.

The parts are city, cost, screening, error and city-error.

`python benchmarks/scale.py FOLDER` times the run of 1,191 cells in turns with another release, checked out in FOLDER.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path
from typing import NamedTuple

import numpy as np

import netsim
from netsim.truth.values import Truth
from netsim.uplink.snapshots import SnapshotModel
from netsim.uplink.snapshots.far_check import far_error_db

SETTINGS = {
    "headroom": ((1, -110), (0.8, -80), (0.7, -64), (0.7, -54), (0.7, -34), (0, 8), (1, 24)),
    "equal": ((1, 24),),
    "min-snr": ((1, 24),),
}
CITY_RINGS, CITY_LINKS = 33, 80
SCREENING_SEEDS = (101, 102, 103)


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float
    summary: dict


def cells_of(rings: int) -> int:
    return 3 * (1 + 3 * rings * (rings + 1))


def model_of(rings: int, ues_a_cell: int, **others: object) -> SnapshotModel:
    overrides = {"network.rings": rings, "network.ues": ues_a_cell * cells_of(rings)}
    scenario = netsim.load_scenario("paper", overrides | {key.replace("__", "."): v for key, v in others.items()})
    return SnapshotModel(netsim.build_network(scenario), scenario.uplink)


def whole_run(rings: int, checkout: str | None = None, options: tuple[str, ...] = ("--no-report",)) -> Run:
    """The command, with its start, the scoring sweep and 30 periods."""
    sizes = ["--set", f"network.rings={rings}", "--set", f"network.ues={100 * cells_of(rings)}"]
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.perf_counter()
        command = [sys.executable, "-m", "netsim", "run", *sizes, *options, "--out", folder]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=checkout).pid, 0)
        if status:
            sys.exit("the run failed")
        seconds, summary = time.perf_counter() - began_s, json.loads(Path(folder, "summary.json").read_text())
    return Run(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9, summary)


def snapshot_ms(rings: int) -> float:
    model, rng = model_of(rings, 100), np.random.default_rng(0)
    power = model.power(0.8, -80)
    return 1e3 * min(timeit.repeat(lambda: model.evaluate(power, model.draw(4, 1, rng)), number=1, repeat=40))


def cost() -> None:
    whole_run(0), whole_run(7)  # these compile the kernels
    runs = {rings: whole_run(rings) for rings in (1, 2, 4, 7, 11)}  # first, since a child starts at its parent's size
    for rings, (seconds, cpu_seconds, gigabytes, _) in runs.items():
        cells, ms = cells_of(rings), snapshot_ms(rings)
        print(
            f"{cells:5} cells  run {seconds:5.1f} s, {cpu_seconds:5.1f} CPU s  {gigabytes:.2f} GB",
            f"snapshot {ms:6.2f} ms, {1e3 * ms / cells:.1f} µs a cell",
        )


def city() -> None:
    """With the report. A first run on a machine also compiles the kernels for packed links."""
    run = whole_run(CITY_RINGS, options=("--set", f"network.links={CITY_LINKS}"))
    print(f"{cells_of(CITY_RINGS)} cells  run {run.seconds:.0f} s, {run.cpu_seconds:.0f} CPU s  {run.gigabytes:.2f} GB")
    print({name: run.summary.get(name) for name in ("score", "far_field_error_db", "screening_error")})


def screening() -> None:
    """A run's scores against sweeps of all settings: on its own snapshots, and on 32. A cell has 20 UEs."""
    for seed in SCREENING_SEEDS:
        scenario = netsim.load_scenario("paper", {"network.rings": 11, "network.ues": 20 * cells_of(11)}, seed=seed)
        truth = Truth(scenario)
        longer = Truth(netsim.load_scenario(scenario, {"objective.scoring_snapshots": 32}), network=truth.model.network)
        values = truth.values()
        print(f"seed {seed}: the run's own check {truth.method()['screening_error']:.4f}")
        for each in (truth, longer):
            full = each.values(screen=False)
            errors = np.abs(values / values.max() - full / full.max())
            print(
                f"  {each.snapshots:2} snapshots: scores err by up to {errors.max():.4f},",
                f"and those over 0.95 by {errors[full > 0.95 * full.max()].max():.4f};",
                f"the best setting scores {full[values.argmax()] / full.max():.4f},",
                f"and its bitrate errs by {abs(values.max() / full[values.argmax()] - 1):.2%}",
                flush=True,
            )


def against(checkout: str) -> None:
    """`python -m netsim` takes the package in its working folder."""
    whole_run(7), whole_run(0, checkout)  # these compile the kernels
    for _ in range(2):
        here, there = np.array([whole_run(11)[:3], whole_run(11, checkout)[:3]])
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


def city_error() -> None:
    """All links would not fit, so the reference keeps 750 and as many loud ones. A cell has 5 UEs."""
    reference = model_of(CITY_RINGS, 5, network__links=750)
    drawn = reference.draw(4, 1, np.random.default_rng(0))
    for links in (CITY_LINKS, 180):
        models = reference, model_of(CITY_RINGS, 5, network__links=links)
        for setting in ((0.8, -80), (0.7, -64), (1, 24)):
            exact, near = (model.evaluate(model.power(*setting), drawn).values() for model in models)
            rate_db, sinr_db = 10 * np.log10(near / exact)
            print(
                f"{links:3} links {setting!s:12} 99th percentile {np.percentile(np.abs(sinr_db), 99):.2f} dB,",
                f"mean bitrate {10 ** (rate_db.mean() / 10) - 1:+.2%}",
                flush=True,
            )


if __name__ == "__main__":
    parts = {"city": city, "cost": cost, "screening": screening, "error": error, "city-error": city_error}
    for part in sys.argv[1:] or parts:
        parts[part]() if part in parts else against(part)
