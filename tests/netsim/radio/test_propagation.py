import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from netsim.radio.propagation import ENVIRONMENTS, los_probability, path_loss_db, wall_loss_db

each_model = pytest.mark.parametrize("model", ENVIRONMENTS)
each_precision = pytest.mark.parametrize("dtype", [np.float64, np.float32])


@each_model
@each_precision
def test_path_loss_matches_sionna(points, model, dtype):
    for carrier_ghz, rows in points(f"pathloss_{model}").groupby("fc_ghz"):
        geometry = rows[["d2d_m", "h_bs_m", "h_ut_m", "h_e_m"]].to_numpy(dtype).T
        los_db, nlos_db = path_loss_db(ENVIRONMENTS[model], float(carrier_ghz), *geometry)
        assert los_db.dtype == nlos_db.dtype == dtype
        assert_allclose(los_db, rows.pl_los_db, atol=0.01, rtol=0)
        assert_allclose(nlos_db, rows.pl_nlos_db, atol=0.01, rtol=0)


@each_model
@each_precision
def test_los_probability_matches_sionna(points, model, dtype):
    rows = points(f"los_probability_{model}")
    probability = los_probability(ENVIRONMENTS[model], *rows[["d2d_out_m", "h_ut_m"]].to_numpy(dtype).T)
    assert probability.dtype == dtype
    assert_allclose(probability, rows.p_los.clip(upper=1), rtol=1e-5)


def test_wall_loss_matches_sionna(points):
    rows = points("o2i_wall")
    walls_db = [wall_loss_db(carrier_ghz) for carrier_ghz in rows.fc_ghz]
    assert_allclose(walls_db, rows[["wall_low_db", "wall_high_v16_db"]], atol=1e-6)


def test_high_clutter_brings_the_breakpoint_closer():
    # dBP = 4 × 4 × 1.5 × 3.5 / 0.3 = 280 m, so at 1 km the second formula of Table 7.4.1-1 holds.
    los_db, _ = path_loss_db(ENVIRONMENTS["uma"], 3.5, np.array(1000.0), np.array(25.0), np.array(22.5), 21.0)
    assert los_db == pytest.approx(28 + 40 * 3 + 20 * np.log10(3.5) - 9 * np.log10(280**2 + 2.5**2), abs=1e-3)


@each_model
@given(carrier_ghz=st.floats(0.5, 100), bs_m=st.floats(2, 150), ue_m=st.floats(1.5, 22.5))
def test_loss_grows_with_distance_and_probability_stays_one_at_most(model, carrier_ghz, bs_m, ue_m):
    ground_m = np.geomspace(10, 200_000, 200)
    los_db, nlos_db = path_loss_db(ENVIRONMENTS[model], carrier_ghz, ground_m, np.array(bs_m), np.array(ue_m))
    assert (np.diff([los_db, nlos_db]) > 0).all()
    probability = los_probability(ENVIRONMENTS[model], ground_m, np.array(ue_m))
    assert ((probability > 0) & (probability <= 1)).all()
