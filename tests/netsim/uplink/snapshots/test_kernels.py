import tracemalloc

import numpy as np
import pandas as pd
import plain_uplink
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import chisquare

import netsim
from netsim.uplink.snapshots import SnapshotModel
from netsim.uplink.snapshots.one_setting import power_per_prb

REALISM = {"uplink.efficiency": 0.6, "uplink.max_bps_per_hz": 4.4, "uplink.noise_rise_db": 6, "uplink.prbs": 273}
ONE_SITE = {"network.rings": 0, "uplink.prbs": 50}
EQUAL = {"uplink.allocation": "equal", "uplink.gap_db": 7.4}
MIN_SNR = {"uplink.allocation": "min-snr", "uplink.min_snr_db": 25, "uplink.gap_db": 3}


def model_of(overrides=None):
    scenario = netsim.load_scenario("paper", {"network.ues": 420} | (overrides or {}))
    return SnapshotModel(netsim.build_network(scenario), scenario.uplink)


def rng():
    return np.random.default_rng(5)


def assert_matches_plain(model, load, settings, snapshots=1):
    """Returns the logarithm of the plain model's geometric mean in each snapshot that it tried."""
    gain_db, drawn, log_means = model.network.gain_db(), model.draw(load, snapshots, rng()), []
    for alpha, p0_dbm in settings:
        got = model.evaluate(model.power(alpha, p0_dbm), drawn)
        for s, (active, offsets) in enumerate(zip(drawn.active, drawn.offsets, strict=True)):
            plain = plain_uplink.snapshot(gain_db, model.network, model.config, alpha, p0_dbm, active, offsets).T
            on = active >= 0
            np.testing.assert_array_equal([got.prb_start[s][on], got.prbs[s][on]], plain[:2])
            sent_dbm = model.config.max_power_dbm + 10 * np.log10(
                np.minimum(got.requested_power[s][on] * got.prbs[s][on], 1)
            )
            np.testing.assert_allclose([sent_dbm, 10 * np.log10(got.sinr[s][on])], plain[2:4], atol=0.001, rtol=0)
            np.testing.assert_allclose(got.rate_bps[s][on], plain[4], rtol=1e-4)
            log_means.append(np.log(plain[4]).mean())
    return log_means


@pytest.mark.parametrize("overrides", [{}, EQUAL | ONE_SITE, MIN_SNR | ONE_SITE], ids=["headroom", "equal", "min-snr"])
def test_both_kernels_match_the_plain_model_at_all_912_settings(overrides):
    model = model_of(overrides)
    log_means = assert_matches_plain(model, 4, netsim.GRID.points)
    (swept,) = model.sweep(4, 1, rng(), 1)
    np.testing.assert_allclose(np.log(swept[0]), log_means, atol=1e-4, rtol=0)


def test_min_snr_gives_strong_ues_the_prbs_that_weak_ones_cannot_use():
    def prbs(overrides):
        model = model_of({"uplink.prbs": 16, "network.isd_m": 500} | overrides)
        return model.evaluate(model.power(1, 24), model.draw(4, 5, rng())).prbs

    assert (prbs({}) == 1).all()
    assert (prbs(EQUAL) == 4).all()
    assert prbs(MIN_SNR).min() == 1
    assert prbs(MIN_SNR).max() > 4


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        REALISM,
        {"network.ues": 30},
        {"uplink.prbs": 16},
        {"network.isd_m": 2000},
        EQUAL | REALISM,
        MIN_SNR | {"network.ues": 30},
        {"uplink.allocation": "min-snr", "network.isd_m": 2000},
    ],
)
@pytest.mark.parametrize("load", [1, 3, 16])
def test_other_loads_and_link_budgets_match_the_plain_model(overrides, load):
    assert_matches_plain(model_of(overrides), load, [(0, -202), (0.8, -80), (0.8, -64), (1, -76), (1, 24)])


@pytest.mark.parametrize("overrides", [{}, MIN_SNR])
def test_snapshots_past_one_block_of_lanes_match_the_plain_model(overrides):
    assert_matches_plain(model_of(overrides), 4, [(0.8, -62)], snapshots=35)


def test_a_power_that_covers_exactly_ten_prbs_gets_ten():
    model = model_of({"uplink.max_power_dbm": 20})
    got = model.evaluate(model.power(0, 10), model.draw(2, 1, rng()))
    assert set(got.prbs.ravel()) == {10}


def test_power_control_matches_rows_computed_with_sionna_2_2():
    alpha, p0_dbm, loss_db, prbs = np.array([[0.6, 0.4, 0.6], [-100, -52, -70], [81.6, 136.21, 128.03], [181, 5, 4]])
    power = power_per_prb(alpha, p0_dbm + 10 * np.log10(prbs) - 23, loss_db)
    np.testing.assert_allclose(23 + 10 * np.log10(power), [-28.463, 9.474, 12.839], atol=0.01)


def test_power_control_matches_all_reference_rows(shared):
    rows = pd.read_csv(shared / "reference/points/power_control.csv")
    target_db = rows.p0_dbm + 10 * np.log10(rows.n_prb) - rows.p_max_dbm
    power = power_per_prb(*(column.to_numpy(float, copy=True) for column in (rows.alpha, target_db, rows.pathloss_db)))
    np.testing.assert_allclose(rows.p_max_dbm + 10 * np.log10(np.minimum(power, 1)), rows.tx_power_dbm, atol=0.01)


def log_power_mean(values, fairness):
    logs = np.log(values.astype(float))
    if fairness in (1, np.inf):
        return logs.mean() if fairness == 1 else logs.min()
    return (logsumexp((1 - fairness) * logs) - np.log(len(logs))) / (1 - fairness)


@pytest.mark.parametrize(
    ("overrides", "load"),
    [({}, 4), ({}, 16), (REALISM, 7), ({"network.ues": 30}, 2), (MIN_SNR | {"network.ues": 100}, 7)],
)
@pytest.mark.slow
def test_the_sweep_is_the_fair_mean_of_the_samples_at_every_setting(overrides, load):
    model = model_of(overrides)
    drawn = model.draw(load, 2, rng())
    samples = [model.evaluate(model.power(*point), drawn) for point in netsim.GRID.points]
    on = drawn.active[1] >= 0
    cases = [(fairness, "rate_bps") for fairness in (0, 0.5, 0.999999, 1, 1.03, 2, 50, np.inf)] + [
        (1, "sinr"),
        (0, "sinr"),
    ]
    for fairness, metric in cases:
        (swept,) = model.sweep(load, 2, rng(), fairness, on_sinr=metric == "sinr")
        expected = [log_power_mean(getattr(each, metric)[1][on], fairness) for each in samples]
        np.testing.assert_allclose(np.log(swept[1]), expected, atol=2e-4, rtol=0)


def test_threads_do_not_change_a_sweep():
    one, three = (netsim.sweep("three-cell", snapshots=600, jobs=jobs).surface for jobs in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)


def test_a_sweeps_memory_does_not_grow_with_its_snapshots():
    def peak_bytes(snapshots):
        tracemalloc.start()
        netsim.sweep("three-cell", snapshots=snapshots, jobs=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1)
    assert peak_bytes(8192) < 1.1 * peak_bytes(1024)


@given(st.integers(1, 40), st.sampled_from(netsim.GRID.points[::7].tolist()), st.integers(0, 2**32))
def test_allocations_are_contiguous_affordable_and_inside_the_carrier(load, setting, seed):
    model = model_of()
    got = model.evaluate(model.power(*setting), model.draw(load, 1, np.random.default_rng(seed)))
    on, end = got.ue >= 0, got.prb_start + got.prbs
    assert (got.prbs[on] >= 1).all()
    assert (end <= 100).all()
    assert ((got.requested_power * got.prbs <= 1 + 1e-6) | (got.prbs == 1)).all()
    assert (end[..., :-1] == got.prb_start[..., 1:])[on[..., 1:]].all()
    assert len(set(got.ue[on])) == on.sum()
    assert (model.network.serving_cell[got.ue[on]] == np.nonzero(on)[1]).all()


def test_every_ue_is_equally_likely_in_every_slot():
    model = model_of()
    active = model.draw(4, 4000, rng()).active
    for slot in range(4):
        counts = np.unique(active[:, 0, slot], return_counts=True)[1]
        assert len(counts) == model.network.ues_per_cell[0]
        assert chisquare(counts).pvalue > 0.001
