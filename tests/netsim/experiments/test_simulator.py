import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import netsim

SLOTS = {"uplink.model": "slots", "timing.slots": 400, "timing.snapshots": 2}
EVENTS = {
    "events": [
        {"at_s": 86_400 * 2.3, "cells": ["1"], "on": False},
        {"at_s": 86_400 * 2.6, "cells": ["0"], "rise_db": 15},
    ]
}
KINDS = {
    "plain": {},
    "harmonic SINR": {"objective.fairness": 2, "objective.metric": "sinr"},
    "per UE": {"objective.per": "ue", "timing.snapshots": 50},
    "daily load": {"traffic.daily_profile": [1, 5, 3]},
    "equal shares": {"uplink.allocation": "equal", "uplink.max_bps_per_hz": 4, "uplink.gap_db": 2},
    "closed loop": {"uplink.closed_loop": "accumulated"},
    "energy": {"objective.metric": "energy", "objective.constraints": ["p5_rate_bps>=1e5"]},
    "events": EVENTS | {"objective.per": "ue", "timing.snapshots": 50},
    "outside interference": {"events": [{"at_s": 0, "cells": ["2"], "rise_db": 20}]},
    "slots": SLOTS,
    "slots with events": SLOTS | EVENTS,
    "files": SLOTS | {"traffic.model": "ftp1", "traffic.file_bytes": 20_000, "traffic.files_per_s": 50},
}
BY_CELL = ("cell_objective", "cell_rate_bps", "cell_sinr_db", "cell_tx_power_dbm")
BY_UE = ("ue_rate_bps", "ue_sinr_db", "ue_tx_power_dbm", "ue_samples")


@pytest.fixture(scope="module")
def three():
    return netsim.Simulator("three-cell")


@pytest.fixture(scope="module")
def paper():
    return netsim.Simulator("paper")


@pytest.mark.parametrize("kind", KINDS)
def test_it_gives_what_a_run_measures(kind):
    scenario = netsim.load_scenario("three-cell", KINDS[kind] | {"control.clusters": "cell"})
    start = "alpha=0.8,p0_dbm=-80,p0_dbm_1=-90,alpha_2=1"
    run = netsim.run(scenario, controller="fixed", start=start, periods=1, day=3, samples=True, score=False)
    found = netsim.Simulator(scenario, day=3).evaluate(alpha=[0.8, 0.8, 1], p0_dbm=[-80, -90, -80])
    assert found.rate_bps == pytest.approx(run.periods.rate_bps[0], rel=1e-5)
    samples = run.samples.assign(mw=10 ** (run.samples.tx_power_dbm / 10), sinr=10 ** (run.samples.sinr_db / 10))
    ues, cells = samples.groupby("ue"), samples.groupby("cell")
    seen = found.ue_samples > 0
    assert found.ue_samples[seen].tolist() == ues.size().tolist()
    assert np.isnan(found.ue_rate_bps[~seen]).all()
    np.testing.assert_allclose(found.ue_rate_bps[seen], ues.rate_bps.mean(), rtol=1e-5, atol=1e3)
    np.testing.assert_allclose(found.ue_sinr_db[seen], ues.sinr_db.mean(), atol=1e-3)
    np.testing.assert_allclose(found.ue_tx_power_dbm[seen], 10 * np.log10(ues.mw.mean()), atol=1e-3)
    sent = run.counters.assign(mw=run.counters.transmissions * 10 ** (run.counters.tx_power_dbm / 10))
    sent = sent.groupby("cell")[["mw", "transmissions"]].sum()
    np.testing.assert_allclose(found.cell_tx_power_dbm, 10 * np.log10(sent.mw / sent.transmissions), atol=1e-3)
    assert found.tx_power_dbm == pytest.approx(run.signals.tx_power_dbm[0], abs=1e-3)
    assert found.energy_nj_per_bit == pytest.approx(run.signals.energy_nj_per_bit[0], rel=1e-4)
    assert found.p5_rate_bps == pytest.approx(samples.rate_bps.quantile(0.05), rel=1e-5, abs=1e3)
    np.testing.assert_allclose(found.cell_sinr_db, cells.sinr_db.mean(), atol=1e-3)
    if kind == "harmonic SINR":
        assert found.objective == pytest.approx(1 / (1 / samples.sinr).mean(), rel=1e-5)
        np.testing.assert_allclose(found.cell_objective, cells.sinr.agg(lambda x: 1 / (1 / x).mean()), rtol=1e-5)
    elif kind == "energy":
        assert found.objective == pytest.approx(1e9 / run.signals.energy_nj_per_bit[0], rel=1e-4)
    else:
        means = samples.groupby(["ue", "cell"], as_index=False).rate_bps.mean()
        rows = means if scenario.objective.per == "ue" else samples
        logs = np.log(rows.rate_bps.clip(1e3 if scenario.uplink.model == "slots" else 0))
        np.testing.assert_allclose(found.cell_rate_bps, np.exp(logs.groupby(rows.cell).mean()), rtol=1e-5)


@pytest.mark.slow
def test_a_large_network_with_a_far_field_gives_what_a_run_measures():
    scenario = netsim.load_scenario("paper", {"network.rings": 3, "network.links": 24, "timing.snapshots": 3})
    simulator = netsim.Simulator(scenario)
    assert simulator.network.gains.far
    run = netsim.run(scenario, controller="fixed", periods=1, score=False)
    assert simulator.evaluate(0.8, -80).objective == pytest.approx(run.periods.rate_bps[0], rel=1e-5)
    fine, coarse = (np.diff(simulator.evaluate(0.8, [[-121.3], [-121.3 + h]]).objective) / h for h in (1e-8, 1e-5))
    assert fine == pytest.approx(coarse, rel=1e-3)


@pytest.mark.parametrize("kind", ["plain", "per UE", "daily load", "energy", "events", "closed loop", "files"])
def test_a_batch_is_its_settings_one_by_one(kind):
    simulator = netsim.Simulator(netsim.load_scenario("three-cell", KINDS[kind]), day=3, snapshots=7)
    alphas, p0s_dbm = np.array([[0.73], [0.9], [0.73]]), np.array([[-80.5, -77, -71], [-95, -99.9, -90], [-60] * 3])
    batch = simulator.evaluate(alphas, p0s_dbm)
    for row in (2, 0, 1):
        one = simulator.evaluate(alphas[row, 0], p0s_dbm[row])
        assert float(one) == pytest.approx(batch.objective[row], rel=1e-12)
        for name in (*BY_CELL, *BY_UE):
            np.testing.assert_allclose(getattr(batch, name)[row], getattr(one, name), rtol=1e-12)


def test_a_long_batch_keeps_its_order(paper):
    p0s_dbm = np.linspace(-100, -60, 50)
    one_by_one = [paper.evaluate(0.8, p0_dbm).objective for p0_dbm in p0s_dbm]
    np.testing.assert_allclose(paper.evaluate(0.8, p0s_dbm[:, None]).objective, one_by_one, rtol=1e-12)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(-1e6, 1e6) | st.floats(-1, 2), st.floats(-1e6, 1e6) | st.floats(-210, 30))
def test_any_real_setting_has_a_value_and_keeps_pcmax(three, alpha, p0_dbm):
    found = three.evaluate(alpha, p0_dbm)
    assert 0 < found.objective < np.inf
    assert np.nanmax(found.ue_tx_power_dbm) <= three.scenario.uplink.max_power_dbm + 1e-9


def test_a_finite_difference_gives_the_slope_of_the_closed_form(three):
    """Far under the noise, a bitrate is proportional to the power."""
    slope = optimize.approx_fprime([-170.0], lambda x: np.log10(three.evaluate(0.5, x[0]).objective))
    assert slope == pytest.approx([0.1], rel=1e-4)


def test_finite_differences_by_cell_do_not_depend_on_the_step(paper):
    def slopes(step_db):
        return optimize.approx_fprime(np.full(21, -100.0), lambda x: paper.evaluate(0.8, x).objective, step_db)

    np.testing.assert_allclose(slopes(1e-8), slopes(1e-6), rtol=1e-3, atol=10)
    assert np.abs(slopes(1e-8)).min() > 100


@pytest.mark.parametrize("method", ["L-BFGS-B", "Nelder-Mead", "Powell"])
def test_scipy_climbs_to_the_best_p0_of_the_grid(paper, method):
    best = paper.evaluate(0.8, netsim.GRID.axes[1][:, None]).objective.max()
    found = optimize.minimize(lambda x: -np.log(paper.evaluate(0.8, x[0]).objective), [-120], method=method)
    assert np.exp(-found.fun) > 0.97 * best > paper.evaluate(0.8, -120).objective


@pytest.mark.parametrize(
    ("alpha", "p0_dbm", "cause"),
    [
        (0.8, [-80, -82], r"p0_dbm has the shape \(2,\), but the network has 3 cells.*p0_dbm\[:, None\]"),
        (np.ones((3, 2)), -80, r"alpha has the shape \(3, 2\)"),
        (np.ones((1, 1, 3)), -80, "shape"),
        (np.ones((0, 3)), -80, "shape"),
        (np.ones((2, 3)), np.ones((4, 1)), "alpha has 2 settings and p0_dbm has 4"),
        (0.8, [[-80] * 3, [-80]], "different lengths"),
        (np.nan, -80, "alpha = nan"),
        (0.8, [-80, np.inf, -80], r"p0_dbm\[1\] = inf"),
        ("0.8", -80, "real numbers"),
        (None, -80, "real numbers"),
        (0.8, 1j, "real numbers"),
        (0.8, np.zeros((10**6, 1)), "would not fit in memory"),
    ],
)
def test_bad_settings_are_named(three, alpha, p0_dbm, cause):
    with pytest.raises(netsim.InputError, match=cause):
        three.evaluate(alpha, p0_dbm)


def test_a_path_will_do_and_another_day_has_other_snapshots(tmp_path):
    (path := tmp_path / "own.toml").write_text("[network]\nrings = 0\nues = 60\n")
    first, again, other = (netsim.Simulator(path, day=day).evaluate(0.8, -80).objective for day in (None, 1, 2))
    assert first == again != other


def test_long_finite_differences_see_past_the_steps_of_whole_prbs(paper):
    best = paper.evaluate(*netsim.GRID.points.T[..., None]).objective.max()
    found = optimize.minimize(
        lambda x: -paper.evaluate(*x).objective / 1e6, [0.8, -60], method="L-BFGS-B", options={"eps": [0.01, 1]}
    )
    assert -1e6 * found.fun > 0.97 * best > 2 * paper.evaluate(0.8, -60).objective


def test_a_scenarios_table_of_settings_adds_no_offsets(three, tmp_path):
    (path := tmp_path / "settings.csv").write_text("cell,alpha,p0_dbm\n0,0.8,-80\n1,0.8,-80\n2,0.8,-96\n")
    scenario = netsim.load_scenario("three-cell", {"cells.settings": str(path)})
    simulator, run = netsim.Simulator(scenario), netsim.run(scenario, controller="fixed", periods=1, score=False)
    own = simulator.network.own_alpha, simulator.network.own_p0_dbm
    assert simulator.evaluate(*own).objective == pytest.approx(run.periods.rate_bps[0], rel=1e-5)
    assert simulator.evaluate(0.8, -80).objective == three.evaluate(0.8, -80).objective
