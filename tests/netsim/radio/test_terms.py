"""The terms of the link budget in a survey's table of UEs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from netsim import load_scenario, survey

TERMS = ["distance_m", "los", "path_loss_db", "penetration_db", "shadowing_db", "antenna_gain_db"]
NO_BEAMS = {f"antenna.{key}": 1 for key in ("rows", "columns", "beam_rows", "beam_columns")}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("paper", {}),
        ("paper", {"radio.model": "uma", "radio.penetration": "mixed", "antenna.tilt_deg": 9, "network.links": 5}),
        ("paper", {"radio.model": "case1", "network.handover_margin_db": 6, "network.wrap_around": False}),
        ("paper", {"antenna.pattern": "sector-2d", "radio.shadowing": False, **NO_BEAMS}),
        ("uneven", {}),
        ("uneven", {"antenna.pattern": "sector-3d", "network.handover_margin_db": 2, "network.links": 4, **NO_BEAMS}),
        ("calibration-case1-3d", {}),
    ],
)
def test_the_terms_add_up_to_the_coupling_loss(name, keys):
    ues = survey(load_scenario(name, keys, seed=4)).ues
    assert list(ues.columns[-8:]) == ["coupling_loss_db", *TERMS, "name"]
    total_db = ues.path_loss_db + ues.penetration_db + ues.shadowing_db - ues.antenna_gain_db
    assert_allclose(total_db, ues.coupling_loss_db, atol=1e-3, rtol=0)


def test_each_term_follows_from_the_positions():
    result = survey(load_scenario("calibration-case1-2d", {"network.wrap_around": False}))
    ues = result.ues
    cells = result.cells.iloc[ues.cell].reset_index()
    east_m, north_m = ues.x_m - cells.x_m, ues.y_m - cells.y_m
    off_deg = (np.degrees(np.arctan2(east_m, north_m)) - cells.azimuth_deg + 180) % 360 - 180
    assert_allclose(ues.distance_m, np.hypot(east_m, north_m), rtol=1e-5)
    assert_allclose(ues.path_loss_db, 128.1 + 37.6 * np.log10(ues.distance_m / 1000), atol=1e-3)
    assert_allclose(ues.antenna_gain_db, 14 - np.minimum(12 * (off_deg / 70) ** 2, 20), atol=1e-3)


def test_only_indoor_ues_have_a_penetration_loss():
    ues = survey("paper").ues
    assert (ues.penetration_db[~ues.indoor] == 0).all()
    assert ues.penetration_db[ues.indoor].between(20, 32.5).all()
