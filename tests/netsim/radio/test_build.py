import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from netsim import InputError, build_network, load_scenario
from netsim.common import limits


def build(seed=0, **tables):
    return build_network(load_scenario("paper", tables, seed=seed))


def test_the_papers_network_attaches_each_ue_to_its_greatest_gain():
    network = build()
    gain_db = network.gain_db()
    assert gain_db.shape == (2100, 21, 32)
    assert network.gains.factors.flags.c_contiguous
    assert_allclose(gain_db.max(axis=(1, 2)), -network.coupling_loss_db, atol=1e-4)
    serving_db = gain_db[np.arange(2100), network.serving_cell, network.serving_beam]
    assert_allclose(serving_db, -network.coupling_loss_db, atol=1e-4)


def test_a_seed_gives_one_network():
    assert_array_equal(build(seed=3).gains.factors, build(seed=3).gains.factors)
    assert (build(seed=3).coupling_loss_db != build(seed=4).coupling_loss_db).all()


def test_the_antenna_changes_no_draw():
    single = {"rows": 1, "columns": 1, "beam_rows": 1, "beam_columns": 1}
    gain_db = build(antenna=single).coupling_loss_db - build().coupling_loss_db
    assert gain_db.max() == pytest.approx(10 * np.log10(32), abs=0.01)
    assert np.percentile(gain_db, 5) > 10


def test_wrap_around_gives_edge_cells_as_much_to_hear_as_central_ones():
    def heard_db(wrap_around):
        by_cell_db = np.median(build(network={"ues": 5000, "wrap_around": wrap_around}).gain_db().max(axis=2), axis=0)
        return np.ptp(by_cell_db)

    assert heard_db(True) < 2 < 10 < heard_db(False)


def test_without_shadowing_a_lone_site_serves_each_ue_from_the_sector_it_stands_in():
    network = build(network={"rings": 0}, radio={"shadowing": False}, antenna={"columns": 1})
    bearing_deg = np.degrees(np.arctan2(network.ues.y_m, network.ues.x_m))
    assert_array_equal(network.serving_cell, (bearing_deg + 30) % 360 // 120)


@given(
    network=st.fixed_dictionaries(
        {
            "rings": st.integers(0, 4),
            "ues": st.integers(1, 200),
            "isd_m": st.sampled_from([70, 200, 5000]),
            "bs_height_m": st.sampled_from([2, 12, 22.5, 150]),
            "indoor_share": st.sampled_from([0, 0.8, 1]),
            "wrap_around": st.booleans(),
        }
    ),
    radio=st.fixed_dictionaries(
        {
            "model": st.sampled_from(["umi", "uma"]),
            "carrier_ghz": st.sampled_from([0.5, 3.5, 100]),
            "penetration": st.sampled_from(["legacy", "low", "high", "mixed"]),
        }
    ),
    antenna=st.fixed_dictionaries(
        {"rows": st.integers(1, 32), "beam_rows": st.integers(1, 16), "tilt_deg": st.floats(-30, 30)}
    ),
)
def test_every_allowed_network_has_normal_gains(network, radio, antenna):
    gains = build(network=network, radio=radio, antenna=antenna).gains
    weakest = gains.factors[..., : gains.beam_rows].min(axis=2) * gains.factors[..., gains.beam_rows :].min(axis=2)
    assert gains.factors.dtype == np.float32
    assert np.isfinite(gains.factors).all()
    assert weakest.min() >= np.finfo(np.float32).tiny


def test_sites_too_dense_for_the_least_distance_are_refused():
    with pytest.raises(InputError, match=r"network.isd_m = 50: allowed is 70 to"):
        build(network={"isd_m": 50}, radio={"model": "uma"})


def test_a_network_too_large_is_refused_with_what_would_fit():
    # 52 bytes a link: 10,166 × 3783 cells and 1,000,000 × 21 cells are within 2 GB, and 57 cells are not.
    with pytest.raises(InputError, match=r"network.ues from 1 to 10,166 .* network.rings from 0 to 1 "):
        build(network={"rings": 20, "ues": 1_000_000, "links": 0})


def test_the_dense_table_has_the_same_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 1000 * 21 * 32 * 4)
    assert len(build(network={"ues": 1000}).gain_db()) == 1000
    network = build(network={"ues": 1001})
    with pytest.raises(InputError, match=re.escape("network.ues from 1 to 1,000 ")):
        network.gain_db()
