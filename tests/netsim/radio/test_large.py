import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from netsim import build_network, load_scenario
from netsim.common import quick
from netsim.common.errors import InputError
from netsim.radio.packing import unpacked


@pytest.mark.parametrize("links", [1, 7, 28, 29, 56])
def test_kept_loud_and_faint_links_share_out_all_gains_by_strength(links):
    keys = {"network.rings": 2, "network.ues": 1500, "antenna.rows": 1, "antenna.columns": 1}
    gain = build_network(load_scenario("paper", keys)).gains.factors[..., 0].astype(float)
    gains = build_network(load_scenario("paper", keys | {"network.links": links})).gains
    falling = -np.sort(-gain)
    assert_allclose(-np.sort(-gains.factors[..., 0]), falling[:, :links], rtol=1e-6)
    assert_allclose(gains.factors[..., 0], np.take_along_axis(gain, gains.cell, axis=1), rtol=1e-6)
    assert (gains.edges[1:, 0] >= gains.edges[:-1, -1]).all()
    for ue, (first, _, end) in list(enumerate(gains.edges))[::13]:
        assert_allclose(gains.rays[0, first:end], falling[ue, : end - first], rtol=1e-4)
        assert_allclose(gains.left_out[ue], [falling[ue, at:].sum() for at in (0, links, end - first)], rtol=1e-4)


def test_fewer_links_attach_every_ue_alike():
    whole, cut = (build_network(load_scenario("paper", {"network.links": links})) for links in (0, 15))
    assert_array_equal(cut.serving_cell, whole.serving_cell)
    assert_allclose(cut.coupling_loss_db, whole.coupling_loss_db, atol=1e-4)


def test_polynomial_bearings_are_numpys():
    east, north = np.float32([[0, 0, 1, -1, 0, *np.cos(np.arange(999))], [1, -1, 0, 0, 0, *np.sin(np.arange(999))]])
    error_deg = quick.bearing_deg(east, north, np.hypot(east, north)) - np.degrees(np.arctan2(north, east, dtype=float))
    assert np.abs((error_deg + 180) % 360 - 180).max() < 5e-5


def test_packed_links_attach_alike_and_keep_their_gains_to_a_hundredth_of_a_decibel(monkeypatch):
    scenario = load_scenario("paper", {"network.links": 8, "antenna.tilt_deg": -30})
    plain = build_network(scenario)
    monkeypatch.setattr("netsim.radio.far.MAX_TABLE_BYTES", 1000)
    packed = build_network(scenario)
    assert (plain.gains.packed, packed.gains.packed) == (False, True)
    assert_array_equal(packed.coupling_loss_db, plain.coupling_loss_db)
    assert_array_equal(packed.gains.cell, plain.gains.cell)
    assert_allclose(unpacked(packed.gains.rays)[0], plain.gains.rays[0], rtol=2**-9)
    assert_allclose(np.exp(1j * np.pi * (unpacked(packed.gains.rays) - plain.gains.rays)[1:]), 1, atol=5e-5)
    assert_allclose(packed.gains.factors.max(axis=2), plain.gains.factors.max(axis=2), rtol=3e-3)


@pytest.mark.parametrize(("model", "most_ues"), [("snapshot", "1,388,888"), ("slots", "213,675")])
def test_more_links_than_a_model_can_hold_are_refused_with_what_fits(model, most_ues):
    keys = {"network.rings": 46, "network.ues": 2_000_000, "uplink.model": model}
    with pytest.raises(InputError, match=f"network.ues from 1 to {most_ues} with 180 links"):
        build_network(load_scenario("paper", keys))
