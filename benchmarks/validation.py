"""The figures of the validation page: python benchmarks/validation.py [radio] [ns3] [slots] [approximations]"""

import sys
import tempfile
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

import netsim
from scenarios import calibration

SEEDS = range(10)
DATA = files("scenarios") / "data"
CASE_1 = {"3d": (0.99, 0.036), "2d": (0.74, 0.031)}
"""The efficiency of a cell and of its 5% user in bit/s/Hz, from Tables A.2.2-2 and -3 of TR 36.814."""
CASE_1_CELLS, CASE_1_HZ = 57, 10e6
DOWNLINK_NOISE_DB = -174 + 70 + 9 - 46  # 10 MHz and the UE's noise figure, over the cell's power
NS3_NETWORKS = {
    "net2": {"traffic.active_ues": 3, "uplink.prbs": 25, "uplink.noise_figure_db": 7},
    "net3": {"traffic.active_ues": 5, "uplink.prbs": 50, "uplink.noise_figure_db": 5},
}
NS3_GAP = {"uplink.allocation": "equal", "uplink.gap_db": 7.4}
NS3_CASES = {
    "the defaults": {},
    "equal, with the gap": NS3_GAP,
    "and the cap": NS3_GAP | {"uplink.max_bps_per_hz": 5.55},
}


def case_1_distance_db(pattern: str, metric: str, values_db: Any) -> float:
    """The greatest distance from one of the TR's curves, from 5 to 95%."""
    curves = pd.read_csv(str(DATA / "tr36814_cdfs.csv"), comment="#")
    curve = curves[curves["metric"].str.startswith(metric)]
    return float(abs(np.percentile(values_db, curve["percentile"]) - curve[f"Case1_{pattern.upper()}"]).max())


def radio() -> None:
    found = pd.concat(calibration.deviations(calibration.compare(seed)) for seed in SEEDS)
    print(found.groupby(level=[0, 1]).agg({"deviation_db": "max", "margin_db": "min"}).round(2).to_string())
    for pattern in CASE_1:
        network = netsim.build_network(netsim.load_scenario(f"calibration-case1-{pattern}", {"network.ues": 400_000}))
        gain = 10 ** (network.gain_db()[..., 0] / 10)
        gain[np.arange(len(gain)), network.serving_cell] = 0
        sinr_db = -network.coupling_loss_db - 10 * np.log10(gain.sum(axis=1) + 10 ** (DOWNLINK_NOISE_DB / 10))
        gain_db = case_1_distance_db(pattern, "coupling", -network.coupling_loss_db)
        print(f"Case 1 {pattern}  gain {gain_db:.2f} dB  SINR {case_1_distance_db(pattern, 'dl', sinr_db):.2f} dB")


def ns3() -> None:
    for name, network in NS3_NETWORKS.items():
        surface = pd.read_csv(str(DATA / "ns3" / f"{name}_surface.csv"), comment="#")
        rows, theirs = netsim.GRID.indices(surface[["alpha", "p0_dbm"]].to_numpy()), surface["rate_bps"].to_numpy()
        given = network | {"network.gains": str(DATA / "ns3" / f"{name}_gains.npz"), "objective.per": "ue"}
        for case, keys in NS3_CASES.items():
            ours = netsim.sweep(netsim.load_scenario("paper", given | keys)).surface["rate_bps"].to_numpy()[rows]
            error = np.sqrt(np.mean((ours / ours.max() - theirs / theirs.max()) ** 2))
            pick, height = theirs[ours.argmax()] / theirs.max(), ours.max() / theirs.max()
            print(f"{name}  {case:<20} shape error {error:.3f}  pick {pick:.3f}  best rate over ns-3's {height:.2f}")


def ues_of(name: str, seed: int, keys: dict[str, Any] | None = None) -> pd.DataFrame:
    """Each UE's rate and SINR over one period at the start."""
    scenario = netsim.load_scenario(name, keys, seed=seed)
    return netsim.run(scenario, controller="fixed", periods=1, score=False, samples=True).ues


def efficiencies(drops: list[pd.DataFrame]) -> np.ndarray:
    rates_bps = pd.concat(drops)["rate_bps"]
    return np.array([rates_bps.sum() / len(drops) / CASE_1_CELLS, np.percentile(rates_bps, 5)]) / CASE_1_HZ


def slots() -> None:
    for pattern, reference in CASE_1.items():
        drops = [ues_of(f"calibration-case1-{pattern}", seed) for seed in SEEDS]
        singles = np.array([efficiencies([drop]) for drop in drops]) / reference - 1
        for name, theirs, ours, each in zip(
            ("cell", "5% user"), reference, efficiencies(drops), singles.T, strict=True
        ):
            print(
                f"{pattern} {name:<8} TR {theirs}  pooled {ours:.4f} ({ours / theirs - 1:+.1%})  "
                f"single seeds {each.min():+.0%} to {each.max():+.0%}"
            )
        print(f"{pattern} SINR within {case_1_distance_db(pattern, 'ul', pd.concat(drops)['sinr_db']):.2f} dB")


def approximations() -> None:
    wide = {"network.rings": 2, "network.ues": 570, "timing.snapshots": 1, "timing.slots": 4000}
    usual, exact = (
        [ues_of("slots", seed, wide | keys) for seed in SEEDS[:3]] for keys in ({}, {"slots.faded_cells": 56})
    )
    mean, edge = efficiencies(usual) / efficiencies(exact) - 1
    print(f"20 faded neighbours against all 56: mean rate {mean:+.1%}  5% rate {edge:+.1%}")
    for name in ("slots", "bursty"):
        errors = interpolation_errors(name)
        print(f"interpolated scores on {name}: RMS {np.sqrt(np.mean(errors**2)):.3f}  most {abs(errors).max():.3f}")


def interpolation_errors(name: str) -> np.ndarray:
    """A sweep's scores less those of simulating each setting, at 20 random settings that score over 0.1."""
    surface = netsim.sweep(name).surface
    chosen = surface[surface["score"] > 0.1].sample(20, random_state=0)
    with tempfile.TemporaryDirectory() as folder:
        oss = netsim.SimulatedOss(name, folder)
        rates_bps = [oss.truth(oss.read().assign(alpha=row.alpha, p0_dbm=row.p0_dbm))[0] for row in chosen.itertuples()]
    return np.asarray((chosen["rate_bps"] - rates_bps) / surface["rate_bps"].max())


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (radio, ns3, slots, approximations)}
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
