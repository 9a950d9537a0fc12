"""TR 36.814's Case 1, its sector antennas and the handover margin."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scenarios
from netsim import build_network, load_scenario, survey
from netsim.radio.antenna import sector_2d_gain_dbi, sector_3d_gain_dbi
from netsim.radio.network import Ues
from netsim.radio.paths import draw_paths
from netsim.radio.propagation import case1_path_loss_db
from netsim.scenario.schema import Radio

CURVES = pd.read_csv(Path(scenarios.__file__).parent / "data" / "tr36814_cdfs.csv", comment="#")
DOWNLINK_NOISE_DB = -174 + 70 + 9 - 46  # 10 MHz and the UE's noise figure, over the cell's power


def curve_errors_db(pattern, ues, seed=0):
    """The greatest distance from the TR's curves of coupling gain and downlink SINR."""
    network = build_network(load_scenario(f"calibration-case1-{pattern}", {"network.ues": ues}, seed=seed))
    gain = 10 ** (network.gain_db()[..., 0] / 10)
    gain[np.arange(ues), network.serving_cell] = 0
    sinr_db = -network.coupling_loss_db - 10 * np.log10(gain.sum(axis=1) + 10 ** (DOWNLINK_NOISE_DB / 10))
    errors_db = []
    for metric, values_db in {"coupling_gain_db": -network.coupling_loss_db, "dl_wideband_sinr_db": sinr_db}.items():
        curve = CURVES[CURVES.metric == metric]
        errors_db.append(abs(np.percentile(values_db, curve.percentile) - curve[f"Case1_{pattern.upper()}"]).max())
    return errors_db


@pytest.mark.parametrize("pattern", ["3d", "2d"])
def test_the_curves_of_tr_36814(pattern):
    gain_error_db, sinr_error_db = curve_errors_db(pattern, 50_000)
    assert gain_error_db < 0.8  # the seed moves these by up to 0.2 dB
    assert sinr_error_db < 0.4


def test_path_loss_and_patterns_at_known_points():
    assert_allclose(case1_path_loss_db(2, np.array([100, 1000])), [90.5, 128.1])
    assert_allclose(case1_path_loss_db(20, np.array([1000])), 149.1)
    assert_allclose(sector_2d_gain_dbi(np.array([0, -35, 180])), [14, 11, -6])
    zenith_deg, azimuth_deg = np.array([[105, 110, 100, 60, 60, 105], [0, 0, 35, 0, 70, 180]])
    assert_allclose(sector_3d_gain_dbi(zenith_deg, azimuth_deg, 15), [14, 11, 8, -6, -11, -11])


def test_shadowing_is_8_db_and_half_shared_between_sites():
    zeros = np.zeros(40_000)
    ues, sites_m = Ues(zeros, zeros, zeros + 1.5, zeros == 0), np.array([[100.0, 0], [0, 150]])
    paths = draw_paths(Radio(model="case1"), sites_m, np.zeros((1, 2)), ues, zeros, np.random.default_rng(0))
    assert_allclose(np.cov(paths.shadowing_db), [[64, 32], [32, 64]], rtol=0.03)


@pytest.mark.parametrize("name", ["calibration-case1-3d", "uneven"])
def test_every_ue_is_at_street_level_behind_one_wall(name):
    ues = survey(load_scenario(name, {"radio.model": "case1", "radio.shadowing": False})).ues
    fixed = ues[["height_m", "indoor", "los", "penetration_db", "shadowing_db"]].drop_duplicates()
    assert fixed.to_numpy().tolist() == [[1.5, True, False, 20, 0]]
    assert ues.distance_m.min() >= 35


@pytest.mark.parametrize("links", [0, 8])
def test_a_margin_spreads_ues_evenly_over_the_cells_within_it(links):
    best = load_scenario("paper", {"network.links": links})
    before, after = build_network(best), build_network(load_scenario(best, {"network.handover_margin_db": 3}))
    assert_array_equal(after.gains.factors, before.gains.factors)
    gain_db, ue = after.gain_db(), np.arange(len(after.ues))
    assert_allclose(gain_db[ue, after.serving_cell, after.serving_beam], -after.coupling_loss_db, atol=1e-3)
    assert_allclose(gain_db[ue, after.serving_cell].max(axis=1), -after.coupling_loss_db, atol=1e-3)
    assert 2.9 < (after.coupling_loss_db - before.coupling_loss_db).max() < 3.001
    candidates = (gain_db.max(axis=2) + before.coupling_loss_db[:, None] >= -3).sum(axis=1)
    assert (after.serving_cell == before.serving_cell).mean() == pytest.approx((1 / candidates).mean(), abs=0.025)


def test_a_margin_applies_to_imported_gains(tmp_path):
    np.save(tmp_path / "g.npy", np.tile([-80.5, -np.inf, -80, -81.5, -80.9], (3000, 1)))
    keys = {"network.gains": str(tmp_path / "g.npy"), "network.handover_margin_db": 1}
    assert_allclose(build_network(load_scenario("paper", keys)).ues_per_cell, [1000, 0, 1000, 0, 1000], rtol=0.08)
