"""Rebuild the library of surfaces that `safe-bo` learns from: `python -m scenarios.library --out FILE.npz`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import track

import netsim

SHIPPED_SEED = 0
SHIPPED_NETWORKS = 500
MAX_NETWORKS = 5000
FAIRNESS = (0.0, 1.0, 2.0, 4.0)

_PANELS = (
    {"rows": 4, "columns": 8, "beam_rows": 4, "beam_columns": 8},
    {"rows": 4, "columns": 4, "beam_rows": 2, "beam_columns": 4},
    {"rows": 8, "columns": 1, "beam_rows": 1, "beam_columns": 1},
    {"rows": 1, "columns": 1, "beam_rows": 1, "beam_columns": 1},
)


def random_network(seed: int, number: int) -> netsim.Scenario:
    """One of an endless family of networks, from dense street cells to suburban macro cells."""
    rng = np.random.default_rng([seed, number])

    def pick(*options: Any, odds: list[float] | None = None) -> Any:
        return options[rng.choice(len(options), p=odds)]

    def between(low: float, high: float) -> float:
        return round(float(np.exp(rng.uniform(np.log(low), np.log(high)))), 2)

    macro, panel = rng.random() < 0.4, pick(*_PANELS, odds=[0.4, 0.15, 0.2, 0.25])
    load = round(between(1.5, 20))
    tables = {
        "network": {
            "isd_m": between(250, 1500) if macro else between(100, 600),
            "indoor_share": pick(0.2, 0.5, 0.8, 1.0, odds=[0.1, 0.15, 0.65, 0.1]),
        },
        "radio": {
            "model": "uma" if macro else "umi",
            "carrier_ghz": pick(0.8, 1.8, 2.6, 3.5, 4.9, odds=[0.1, 0.1, 0.15, 0.55, 0.1]),
            "penetration": pick("legacy", "low", "high", "mixed", odds=[0.4, 0.25, 0.15, 0.2]),
        },
        "antenna": panel | {"tilt_deg": round(rng.uniform(0, 12 if macro else 6), 1) if panel["rows"] > 1 else 0},
        "uplink": {
            "prbs": pick(50, 100, 273, odds=[0.15, 0.7, 0.15]),
            "noise_rise_db": pick(0, round(rng.uniform(0, 15), 1)),
            "efficiency": pick(1, 0.75, 0.6),
            "max_bps_per_hz": pick(None, between(3.5, 8)),
        },
        "traffic": {"active_ues": load},
        "objective": {"scoring_snapshots": max(32, 512 // load)},
    }
    return netsim.load_scenario("paper", tables | {"name": f"network-{seed}-{number}"}, seed=int(rng.integers(2**31)))


def library_scores(seed: int, networks: int, jobs: int | None = None, scheduler: str | None = None) -> list[np.ndarray]:
    """The surfaces of the first networks at each fairness, the same on `jobs` processes as on a Dask `scheduler`."""
    scenarios = (
        netsim.load_scenario(random_network(seed, number), {"objective.fairness": fairness})
        for number in range(networks)
        for fairness in FAIRNESS
    )
    swept = netsim.sweep_each(scenarios, jobs=jobs, scheduler=scheduler)
    shown = track(swept, "Sweeping networks", networks * len(FAIRNESS), transient=True)
    return [result.surface["score"].to_numpy() for result in shown]


def main() -> None:
    parser = argparse.ArgumentParser("python -m scenarios.library", description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.npz")
    parser.add_argument("--seed", type=int, default=SHIPPED_SEED)
    parser.add_argument("--networks", type=int, default=SHIPPED_NETWORKS)
    parser.add_argument("--jobs", type=int, metavar="N", help="processes; by default one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    given = parser.parse_args()
    if given.out.exists() or not given.out.parent.is_dir():
        parser.error(f"{given.out} must be a new file in an existing folder")
    if given.seed < 0 or not 1 <= given.networks <= MAX_NETWORKS:
        parser.error(f"--seed cannot be negative, and --networks is 1 to {MAX_NETWORKS}")
    try:
        scores = library_scores(given.seed, given.networks, given.jobs, given.scheduler)
    except netsim.InputError as error:
        parser.error(str(error))
    netsim.save_library(given.out, scores, FAIRNESS * given.networks)
    print(f"Wrote {len(scores)} surfaces to {given.out}")


if __name__ == "__main__":
    main()
