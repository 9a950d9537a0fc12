import numpy as np
import pytest

import netsim
from netsim.common.fairness import fair_mean
from netsim.uplink.snapshots import SnapshotModel


def model_of(links, rings=6, ues=3000, allocation="headroom"):
    keys = {"network.rings": rings, "network.ues": ues, "network.links": links, "uplink.allocation": allocation}
    scenario = netsim.load_scenario("paper", keys)
    return SnapshotModel(netsim.build_network(scenario), scenario.uplink)


def sinr_db(model, setting):
    samples = model.evaluate(model.power(*setting), model.draw(4, 3, np.random.default_rng(0)))
    return 10 * np.log10(samples.sinr[samples.ue >= 0])


@pytest.mark.slow
def test_while_prbs_are_full_the_default_links_err_under_a_tenth_of_a_decibel():
    exact, approximate, cut = model_of(0), model_of(netsim.load_scenario().network.links), model_of(40)
    assert (exact.network.gains.cell.shape[1], approximate.network.gains.cell.shape[1]) == (381, 180)
    for setting in ((0.8, -76), (1, -110)):
        assert np.percentile(np.abs(sinr_db(approximate, setting) - sinr_db(exact, setting)), 99) < 0.1
    with_field = sinr_db(cut, (0.8, -76)) - sinr_db(exact, (0.8, -76))
    cut.far.left_out[:] = 0
    assert abs(with_field.mean()) < 0.25 * (sinr_db(cut, (0.8, -76)) - sinr_db(exact, (0.8, -76))).mean()


@pytest.fixture(scope="module")
def networks():
    """With all 381 links, and with the share of them that the default keeps of 1,191."""
    return [model_of(links, ues=2000).network for links in (0, 60)]


@pytest.mark.parametrize("allocation", ["headroom", "equal", "min-snr"])
@pytest.mark.slow
def test_at_full_power_the_loud_links_keep_the_error_under_a_decibel(networks, allocation):
    config = netsim.load_scenario("paper", {"uplink.allocation": allocation}).uplink
    exact, cut = (sinr_db(SnapshotModel(network, config), (1, 24)) for network in networks)
    assert np.percentile(np.abs(cut - exact), 99) < (1 if allocation == "headroom" else 0.1)


def test_where_loud_links_are_all_the_rest_full_power_is_exact():
    exact, cut = (sinr_db(model_of(links, 2, 400), (1, 24)) for links in (0, 30))
    assert np.percentile(np.abs(cut - exact), 99) < 0.02


@pytest.mark.parametrize(("links", "warned"), [(5, True), (50, False)])
@pytest.mark.slow
def test_a_run_measures_the_error_and_warns_past_half_a_decibel(links, warned, caplog):
    keys = {"network.rings": 2, "network.ues": 400, "network.links": links, "objective.scoring_snapshots": 1}
    result = netsim.run(netsim.load_scenario("paper", keys), controller="fixed", periods=1)
    error_db = result.summary()["far_field_error_db"]
    assert (error_db > 0.5) == ("Raise network.links" in caplog.text) == warned
    assert result.periods["rate_bps"][0] > 1e6
    if warned:
        exact, cut = (sinr_db(model_of(each, 2, 400), (1, 24)) for each in (0, links))
        assert error_db == pytest.approx(np.percentile(np.abs(cut - exact), 99), rel=0.3)


def test_the_far_field_carries_the_power_that_is_sent_and_not_what_is_asked():
    exact, cut = (sinr_db(model_of(links, 3, 600, "equal"), (1, 24)) for links in (0, 40))
    assert abs((cut - exact).mean()) < 0.2


@pytest.mark.parametrize("allocation", ["headroom", "equal", "min-snr"])
def test_the_sweep_has_the_same_far_field_as_the_samples(allocation):
    model = model_of(9, rings=2, ues=300, allocation=allocation)
    (swept,) = model.sweep(5, 1, np.random.default_rng(0), 1)
    drawn = model.draw(5, 1, np.random.default_rng(0))
    for row in range(0, 912, 7):
        samples = model.evaluate(model.power(*netsim.GRID.points[row]), drawn)
        assert swept[0, row] == pytest.approx(fair_mean(samples.rate_bps[samples.ue >= 0], 1), rel=2e-4, abs=0)


def test_the_sweep_adds_up_more_senders_than_it_takes_at_once(networks):
    model = SnapshotModel(networks[1], netsim.load_scenario("paper").uplink)
    (swept,) = model.sweep(4, 1, np.random.default_rng(0), 1)
    for row in range(500, 912, 41):
        samples = model.evaluate(model.power(*netsim.GRID.points[row]), model.draw(4, 1, np.random.default_rng(0)))
        assert swept[0, row] == pytest.approx(fair_mean(samples.rate_bps[samples.ue >= 0], 1), rel=2e-4, abs=0)


def test_a_wider_subcarrier_spacing_doubles_power_noise_and_bandwidth_alike():
    def samples(numerology):
        scenario = netsim.load_scenario("three-cell", {"uplink.numerology": numerology})
        return netsim.run(scenario, controller="fixed", periods=1, start="alpha=0.8,p0_dbm=-120", samples=True).samples

    narrow, wide = samples(0), samples(1)
    np.testing.assert_allclose(wide.tx_power_dbm - narrow.tx_power_dbm, 10 * np.log10(2), atol=1e-3)
    np.testing.assert_allclose(wide.rate_bps, 2 * narrow.rate_bps, rtol=1e-4)


@pytest.mark.parametrize(
    ("load", "keys"),
    [
        (1, {}),
        (4, {"cells.interfered_share": 0.5}),
        (11, {"antenna.rows": 3, "antenna.columns": 32, "antenna.tilt_deg": 30}),
        (6, {"antenna.rows": 1, "antenna.columns": 1}),
    ],
)
def test_directions_give_the_interference_of_the_table_of_beams(load, keys):
    """At full power every link counts here, and the table's gains are NumPy's."""
    interference = []
    for links in (0, 11):
        scenario = netsim.load_scenario("paper", {"network.ues": 200, "network.links": links} | keys)
        model = SnapshotModel(netsim.build_network(scenario), scenario.uplink)
        power = np.random.default_rng(1).uniform(1, 9, 200).astype(np.float32)
        interference.append(model.evaluate(power, model.draw(load, 99, np.random.default_rng(0))).interference)
    assert np.count_nonzero(interference[0]) > 100
    errors_db = np.abs(10 * np.log10((1 + interference[1]) / (1 + interference[0])))
    assert np.percentile(errors_db, 99) < 0.002
    assert errors_db.max() < 0.05  # in the null of a beam, where both sides are left with float32's rounding


def test_chosen_settings_have_the_values_of_the_whole_sweep():
    model, rows = model_of(9, rings=2, ues=300), np.random.default_rng(0).choice(912, 37, replace=False)
    (whole,), (chosen,) = (model.sweep(5, 2, np.random.default_rng(0), 1, rows=each) for each in (None, rows))
    np.testing.assert_allclose(chosen, whole[:, rows], rtol=2e-5)


@pytest.mark.slow
def test_packed_links_move_sinrs_by_hundredths_of_a_decibel(monkeypatch):
    plain = model_of(20, rings=2, ues=400)
    monkeypatch.setattr("netsim.radio.far.MAX_TABLE_BYTES", 1000)
    packed = model_of(20, rings=2, ues=400)
    assert 2 * packed.network.gains.rays.nbytes == plain.network.gains.rays.nbytes
    for setting in ((0.7, -64), (1, 24)):
        errors_db = np.abs(sinr_db(packed, setting) - sinr_db(plain, setting))
        assert np.percentile(errors_db, 99) < 0.02
        assert errors_db.max() < 0.1  # next to the null of a beam, the gain is steep in the rounded direction
    (ours,), (theirs,) = (model.sweep(4, 1, np.random.default_rng(0), 1) for model in (packed, plain))
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


def test_a_vast_networks_faint_links_have_their_own_share_of_each_beam(monkeypatch):
    monkeypatch.setattr("netsim.radio.build.VAST_BEYOND_RINGS", 1)
    exact, cut = model_of(0, rings=2, ues=114), model_of(8, rings=2, ues=114)
    gains, table = cut.network.gains, 10 ** (exact.network.gain_db().astype(float) / 10)
    for ue, (first, _, end) in enumerate(gains.edges):
        table[ue, gains.ray_cell[first:end]] = 0
    np.testing.assert_allclose(gains.faint_share * gains.left_out[:, 2].sum(), table.sum(axis=0), rtol=1e-3)
    (swept,) = cut.sweep(2, 1, np.random.default_rng(0), 1)
    for row in range(500, 912, 41):
        samples = cut.evaluate(cut.power(*netsim.GRID.points[row]), cut.draw(2, 1, np.random.default_rng(0)))
        assert swept[0, row] == pytest.approx(fair_mean(samples.rate_bps[samples.ue >= 0], 1), rel=2e-4, abs=0)
