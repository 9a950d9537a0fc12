import numpy as np
import pandas as pd
import pytest

import netsim
from netsim.cells.histograms import EDGES, counter_name
from netsim.uplink.snapshots import SnapshotModel

ALPHA, P0_DBM, SNAPSHOTS, PRBS = 0.9, -64, 7, 50


def linear(level_db):
    return 10 ** (level_db.astype(float) / 10)


@pytest.fixture(scope="module", params=["headroom", "equal", "min-snr"])
def period(request):
    """The counters of two batches, and the table of their samples. Some cells have fewer UEs than the load."""
    scenario = netsim.load_scenario(
        "paper", {"network.ues": 100, "uplink.prbs": PRBS, "uplink.allocation": request.param}
    )
    model, rng = SnapshotModel(netsim.build_network(scenario), scenario.uplink), np.random.default_rng(0)
    batches = [model.evaluate(model.power(ALPHA, P0_DBM), model.draw(5, count, rng)) for count in (3, SNAPSHOTS - 3)]
    table = pd.concat([pd.DataFrame(batch.columns()) for batch in batches], ignore_index=True)
    return model.count(batches, 1, histograms=True), table


def test_the_terms_of_the_link_budget_add_up(period):
    _, ues = period
    spread_db = 10 * np.log10(ues.prbs.astype(float))
    asked_dbm = P0_DBM + ALPHA * ues.coupling_loss_db + spread_db
    assert ues.headroom_db.min() < 0 < ues.headroom_db.max()
    np.testing.assert_allclose(ues.headroom_db, 23 - asked_dbm, atol=1e-3)
    np.testing.assert_allclose(ues.tx_power_dbm, np.minimum(asked_dbm, 23), atol=1e-3)
    np.testing.assert_allclose(ues.rx_power_dbm, ues.tx_power_dbm - spread_db - ues.coupling_loss_db, atol=1e-3)
    np.testing.assert_allclose(ues.rx_power_dbm - ues.interference_dbm, ues.sinr_db, atol=1e-3)
    np.testing.assert_allclose(ues.noise_dbm, -116.447, atol=1e-3)
    np.testing.assert_allclose(ues.energy_nj_per_bit * 1e-9 * ues.rate_bps, linear(ues.tx_power_dbm - 30), rtol=1e-4)


def test_counters_are_sums_over_the_samples(period):
    counters, ues = period
    share = PRBS // (ues.groupby("cell").ue.transform("size") // SNAPSHOTS)
    terms = {
        "count": 1,
        "prbs": ues.prbs.astype(int),
        "bps": ues.rate_bps,
        "watts": linear(ues.tx_power_dbm - 30),
        "heard_mw": linear(ues.interference_dbm) * ues.prbs,
        "short": P0_DBM + ALPHA * ues.coupling_loss_db + 10 * np.log10(share) > 23,
    }
    sums = pd.DataFrame(terms).groupby(ues.cell).sum()
    expected = {
        "transmissions": sums["count"],
        "active_ues": sums["count"] / SNAPSHOTS,
        "power_limited_share": sums.short / sums["count"],
        "tx_power_dbm": 30 + 10 * np.log10(sums.watts / sums["count"]),
        "interference_dbm": 10 * np.log10(sums.heard_mw / sums.prbs),
        "cell_rate_bps": sums.bps / SNAPSHOTS,
        "power_w": sums.watts / SNAPSHOTS,
        "energy_nj_per_bit": 1e9 * sums.watts / sums.bps,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(counters[name][sums.index], values, rtol=1e-4, err_msg=name)


@pytest.mark.parametrize("quantity", EDGES)
def test_histograms_hold_each_cells_samples(period, quantity):
    counters, ues = period
    column = {"ue_rate_bps": "rate_bps", "path_loss_db": "coupling_loss_db"}.get(quantity, quantity)
    bins = [np.arange(len(counters["cell"]) + 1), [-1e30, *EDGES[quantity], 1e30]]
    np.testing.assert_array_equal(counters[counter_name(quantity)], np.histogram2d(ues.cell, ues[column], bins)[0])


def test_a_period_without_snapshots_has_empty_bins_and_no_means():
    scenario = netsim.load_scenario("three-cell")
    counters = SnapshotModel(netsim.build_network(scenario), scenario.uplink).count([], 1)
    assert [name for name in counters if name.endswith("_bins")] == ["path_loss_db_bins"]
    assert not counters["path_loss_db_bins"].any()
    assert np.isnan([counters[name] for name in ("tx_power_dbm", "power_w", "energy_nj_per_bit")]).all()
