"""Rebuild the library of surfaces that `safe-bo` learns from: `python -m scenarios.library --out FILE.npz`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import Progress

import netsim

SHIPPED_SEED = 0
SHIPPED_NETWORKS = 580
UNEVEN = range(500, 580)
"""The numbers of the uneven networks."""
MAX_NETWORKS = 5000
FAIRNESS = (0.0, 1.0, 2.0, 4.0)

Tables = dict[str, Any]

_PANELS = (
    {"rows": 4, "columns": 8, "beam_rows": 4, "beam_columns": 8},
    {"rows": 4, "columns": 4, "beam_rows": 2, "beam_columns": 4},
    {"rows": 8, "columns": 1, "beam_rows": 1, "beam_columns": 1},
    {"rows": 1, "columns": 1, "beam_rows": 1, "beam_columns": 1},
)
_CYCLE = ("headroom", "min-snr", "files", "equal", "headroom", "full", "min-snr", "headroom", "files", "either")
"""Kinds of network in turn, so that any first few are a fair mix: snapshots by allocation, and slots by traffic."""
_SNAPSHOT_SAMPLES = 384  # a cell
_FILE_SLOTS = 1200
_LEAST_BPS_A_PRB = 100_000  # with less coverage, many files are dropped at every setting


class _Dice:
    def __init__(self, seed: int, number: int) -> None:
        self.rng = np.random.default_rng([seed, number])

    def pick(self, *options: Any, odds: list[float] | None = None) -> Any:
        return options[self.rng.choice(len(options), p=odds)]

    def even(self, low: float, high: float) -> float:
        return round(self.rng.uniform(low, high), 1)

    def scale(self, low: float, high: float) -> float:
        """Even in the logarithm."""
        return round(float(np.exp(self.rng.uniform(np.log(low), np.log(high)))), 2)


def random_network(seed: int, number: int) -> netsim.Scenario:
    """One of an endless family of networks: street to suburban cells, under either model, any scheduler and traffic."""
    dice, kind = _Dice(seed, number), _CYCLE[number % len(_CYCLE)]
    name = f"network-{seed}-{number}"
    if number in UNEVEN:
        return _uneven(dice, name, with_files=number % 8 > 0)
    if kind == "files":
        return _with_files(dice, name)
    site = _site(dice, name)
    if kind == "full":
        return _changed(site, _full_buffers(dice))
    return _changed(site, _snapshots(dice, dice.pick("headroom", "equal") if kind == "either" else kind))


def _changed(scenario: netsim.Scenario, tables: Tables) -> netsim.Scenario:
    """Key by key, since a whole table would replace the scenario's."""
    keys = {f"{table}.{key}": value for table, entries in tables.items() for key, value in entries.items()}
    return netsim.load_scenario(scenario, keys)


def _site(dice: _Dice, name: str) -> netsim.Scenario:
    macro, panel = dice.rng.random() < 0.5, dice.pick(*_PANELS, odds=[0.25, 0.15, 0.3, 0.3])
    tables = {
        "name": name,
        "network": {
            "isd_m": dice.scale(350, 1750) if macro else dice.scale(130, 700),
            "indoor_share": dice.pick(0.0, 0.2, 0.5, 0.8, 1.0, odds=[0.08, 0.12, 0.15, 0.55, 0.1]),
        },
        "radio": {
            "model": "uma" if macro else "umi",
            "carrier_ghz": dice.pick(0.8, 1.8, 2.6, 3.5, 4.9, odds=[0.12, 0.2, 0.15, 0.45, 0.08]),
            "penetration": dice.pick("legacy", "low", "high", "mixed", odds=[0.35, 0.35, 0.1, 0.2]),
        },
        "antenna": panel | {"tilt_deg": dice.even(0, 12 if macro else 6) if panel["rows"] > 1 else 0},
        "uplink": {
            "noise_figure_db": dice.even(3, 8),
            "noise_rise_db": dice.pick(0, dice.even(0, 15), odds=[0.6, 0.4]),
        },
    }
    return netsim.load_scenario("paper", tables, seed=int(dice.rng.integers(2**31)))


def _allocation(dice: _Dice, allocation: str) -> Tables:
    return {"allocation": allocation} | ({"min_snr_db": dice.even(-6, 10)} if allocation == "min-snr" else {})


def _snapshots(dice: _Dice, allocation: str) -> Tables:
    load = round(dice.scale(1.5, 20))
    link = {
        "prbs": dice.pick(25, 50, 100, 273, odds=[0.1, 0.25, 0.5, 0.15]),
        "gap_db": dice.pick(0, dice.even(0, 8), odds=[0.35, 0.65]),
        "efficiency": dice.pick(1, 0.75, 0.6),
        "max_bps_per_hz": dice.pick(None, dice.scale(3.5, 8), odds=[0.4, 0.6]),
    }
    return {
        "uplink": link | _allocation(dice, allocation),
        "traffic": {"active_ues": load},
        "objective": {"scoring_snapshots": max(32, _SNAPSHOT_SAMPLES // load)},
    }


def _slots(dice: _Dice) -> Tables:
    return {
        "scheduler": dice.pick("round-robin", "proportional-fair"),
        "antennas": dice.pick(1, 2, 4, odds=[0.25, 0.6, 0.15]),
        "mcs_table": dice.pick("64qam", "256qam", odds=[0.7, 0.3]),
        "ues_per_slot": dice.pick(4, 8, 16),
        "faded_cells": 2,
    }


def _full_buffers(dice: _Dice) -> Tables:
    load, allocation = round(dice.scale(2, 16)), dice.pick("headroom", "equal", "min-snr")
    snapshots = max(2, round(16 / load))
    return {
        "uplink": {"model": "slots", "prbs": dice.pick(25, 50, 100)} | _allocation(dice, allocation),
        "slots": _slots(dice),
        "traffic": {"active_ues": load},
        "timing": {"snapshots": snapshots, "slots": 150 * snapshots},
    }


def _with_files(dice: _Dice, name: str) -> netsim.Scenario:
    """Files take tens of slots in an empty cell, so that a second or two holds many hundreds of them."""
    allocation = dice.pick("min-snr", "equal", "headroom", odds=[0.55, 0.35, 0.1])
    uplink = {"prbs": dice.pick(25, 50, 100, odds=[0.45, 0.45, 0.1])} | _allocation(dice, allocation)
    model, capacity_bps = dice.pick("ftp1", "ftp3"), 0.0
    while capacity_bps < _LEAST_BPS_A_PRB * uplink["prbs"]:
        site = _changed(_site(dice, name), {"uplink": uplink})
        capacity_bps = _capacity_bps(site)
    ues_per_cell = 10 if model == "ftp3" else 100
    file_bytes = _rounded(capacity_bps * dice.scale(0.012, 0.03) / 8)
    files_per_s = dice.even(1, 8) / 10 * capacity_bps / (8 * file_bytes) / (ues_per_cell if model == "ftp3" else 1)
    traffic = {"model": model, "file_bytes": int(file_bytes), "files_per_s": _rounded(files_per_s)}
    tables = {
        "network": {"ues": ues_per_cell * site.network.cells},
        "uplink": {"model": "slots"},
        "slots": _slots(dice),
        "traffic": traffic | {"drop_after_s": 0.6},
        "timing": {"snapshots": 1, "slots": _FILE_SLOTS},
    }
    return _changed(site, tables)


def _uneven(dice: _Dice, name: str, with_files: bool) -> netsim.Scenario:
    """The busiest cells carry several times the mean, so the mean load is lower than in an even network."""
    if with_files:
        even = _with_files(dice, name)
        even = _changed(even, {"traffic": {"files_per_s": _rounded(0.6 * even.traffic.files_per_s)}})
    else:
        even = _changed(_site(dice, name), _snapshots(dice, dice.pick("headroom", "equal", "min-snr")))
    layout = {
        "irregularity": dice.even(0.3, 1),
        "hot_spots": round(dice.scale(3, 15)),
        "hot_spot_share": dice.even(0.1, 0.5),
        "hot_spot_radius_m": dice.scale(30, 120),
    }
    cells = {"traffic_spread": dice.even(0.1, 0.6)}
    if share := dice.pick(0, 0.05, 0.1, 0.2):
        cells |= {"interfered_share": share, "interfered_rise_db": dice.even(4, 15)}
    return _changed(even, {"network": layout, "cells": cells})


def _capacity_bps(site: netsim.Scenario) -> float:
    """What a busy cell carries at its best setting, by a few snapshots on a rate curve like the slot model's."""
    curve = {"gap_db": 2, "efficiency": 0.75, "max_bps_per_hz": 4.5}
    tables = {"uplink": curve, "traffic": {"active_ues": 4}, "network": {"ues": 420}}
    return _rounded(4 * netsim.sweep(_changed(site, tables), snapshots=8, jobs=1).surface["rate_bps"].max())


def _rounded(value: float) -> float:
    """To two digits, so that a processor's last bits do not change a network."""
    return float(f"{value:.2g}")


def main() -> None:
    parser = argparse.ArgumentParser("python -m scenarios.library", description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.npz")
    parser.add_argument("--seed", type=int, default=SHIPPED_SEED)
    parser.add_argument("--networks", type=int, default=SHIPPED_NETWORKS)
    parser.add_argument("--jobs", type=int, metavar="N", help="processes; by default one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    given = parser.parse_args()
    if given.seed < 0 or not 1 <= given.networks <= MAX_NETWORKS:
        parser.error(f"--seed cannot be negative, and --networks is 1 to {MAX_NETWORKS}")
    networks = (random_network(given.seed, number) for number in range(given.networks))
    with Progress(transient=True, refresh_per_second=1) as bar:
        task = bar.add_task("Drawing networks", total=None)
        try:
            netsim.build_library(
                given.out,
                networks,
                fairness=FAIRNESS,
                jobs=given.jobs,
                scheduler=given.scheduler,
                progress=lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total),
            )
        except netsim.InputError as error:
            parser.error(str(error))
    print(f"Wrote {given.networks * len(FAIRNESS)} surfaces of {given.networks} networks to {given.out}")


if __name__ == "__main__":
    main()
