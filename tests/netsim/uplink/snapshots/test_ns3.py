"""Against surfaces from ns-3's LTE module on the same gains. Every key below is a fact about that simulation."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

import netsim

DATA = files("scenarios") / "data" / "ns3"
NETWORKS = {
    "net2": {"traffic.active_ues": 3, "uplink.prbs": 25, "uplink.noise_figure_db": 7},
    "net3": {"traffic.active_ues": 5, "uplink.prbs": 50, "uplink.noise_figure_db": 5},
}
LIKE_NS3 = {"uplink.allocation": "equal", "uplink.gap_db": 7.4, "uplink.max_bps_per_hz": 5.55}
PER_UE = {"objective.per": "ue"}  # each UE's mean rate over the orders of collision first, as in ns-3's surface


def scenario_of(name, keys):
    return netsim.load_scenario("paper", {"network.gains": str(DATA / f"{name}_gains.npz")} | NETWORKS[name] | keys)


def ns3_surface(name):
    return pd.read_csv(DATA / f"{name}_surface.csv", comment="#")


def swept_surface(name, keys, snapshots):
    rows = [netsim.GRID.index(setting) for setting in ns3_surface(name)[["alpha", "p0_dbm"]].to_dict("records")]
    return netsim.sweep(scenario_of(name, keys), snapshots=snapshots, jobs=1).surface["rate_bps"].to_numpy()[rows]


def shape_error_and_pick(name, ours):
    theirs = ns3_surface(name).rate_bps.to_numpy()
    theirs = theirs / theirs.max()
    return np.sqrt(np.mean((ours / ours.max() - theirs) ** 2)), theirs[ours.argmax()]


@pytest.mark.parametrize("name", NETWORKS)
def test_equal_shares_and_the_gap_give_the_shape_of_ns3(name):
    error, pick = shape_error_and_pick(name, swept_surface(name, LIKE_NS3 | PER_UE, 500))
    assert error <= 0.05
    assert pick >= 0.96


@pytest.mark.parametrize("name", NETWORKS)
def test_the_best_setting_of_a_sweep_is_good_in_ns3(name):
    assert shape_error_and_pick(name, swept_surface(name, LIKE_NS3, 100))[1] >= 0.96


@pytest.mark.parametrize("name", NETWORKS)
def test_the_papers_scheduler_gives_another_shape(name):
    assert shape_error_and_pick(name, swept_surface(name, PER_UE, 32))[0] > 0.15
