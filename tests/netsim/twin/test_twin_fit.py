import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netsim
from netsim.cells import CellSettings, CounterTable, histograms
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.pm.recipes.filling import filled
from netsim.pm.recipes.proposal import propose
from netsim.pm.rows import contents, read_rows
from netsim.radio.network import Cells
from netsim.radio.sites import read_sites
from netsim.scenario import load_scenario
from netsim.scenario.schema import Files
from netsim.twin import calibration
from netsim.twin.fit import Measured, fit_twins
from netsim.twin.geometry import POINTS, drop_users
from netsim.twin.member import Twin
from netsim.uplink.flows.layout import FlowLinks
from netsim.uplink.flows.solver import FlowPhysics, solve

CELLS, JAMMED = 27, 13
NAMES = [f"C{cell}" for cell in range(CELLS)]
START = CellSettings.common(NAMES, {"alpha": 0.8, "p0_dbm": -92})
P0S_DBM = np.arange(-100.0, -63, 4)[:, None]


def part(plan, rows):
    return Cells(*(values[rows] for values in vars(plan).values()))


@pytest.fixture(scope="module")
def plan():
    rng, site = np.random.default_rng(1), np.arange(CELLS, dtype=np.int32) // 3
    x_m, y_m = (450.0 * np.array(np.divmod(np.arange(9), 3)) + rng.normal(0, 50, (2, 9)))[:, site]
    azimuth_deg = (rng.uniform(0, 120, 9)[site] + 120 * np.arange(CELLS)) % 360
    return Cells(
        site,
        x_m,
        y_m,
        np.full(CELLS, 30.0),
        azimuth_deg,
        np.full(CELLS, 10.0),
        np.zeros(CELLS),
        np.array(NAMES, object),
    )


@pytest.fixture(scope="module")
def truth(plan):
    """Other users than a fit drops, with more loss than the plan gives, and one jammed cell."""
    rng = np.random.default_rng(2)
    users = drop_users(plan, np.arange(CELLS), rng)
    loss_db, coupling = users.loss_db + 4, users.coupling
    gain = coupling.data * np.repeat(10 ** (-loss_db / 10), np.diff(coupling.indptr))
    links = FlowLinks(users.cell, loss_db, coupling.indptr, coupling.indices, gain, CELLS)
    physics = FlowPhysics(50, allocation="min-snr", min_snr_db=2, gap_db=4, max_efficiency=4.8, burstiness=0)
    noise_mw = np.where(np.arange(CELLS) == JAMMED, 3e-11, 3e-12)
    offered_bps = rng.lognormal(13.8, 0.3, CELLS)[users.cell] / POINTS
    return Twin("truth", links, physics, offered_bps, noise_mw, users.x_m, users.y_m)


def measure(truth, table=START, hours=96, load=1.0):
    rng, cell, rows = np.random.default_rng(hours), truth.links.cell, []
    for hour in range(hours):
        offered = (
            load * truth.offered_bps * ((0.8 - 0.5 * np.cos(hour * np.pi / 12)) * rng.lognormal(0, 0.25, CELLS))[cell]
        )
        state = solve(truth.links, truth.physics, table.alpha, table.p0_dbm, offered, truth.noise_mw)
        rates_bps = state.rate_bps * rng.lognormal(0, 0.2, len(cell))
        rows.append(
            {
                "kpi": np.bincount(cell, offered) / np.bincount(cell, state.time_share) / 1e3,
                "volume": np.bincount(cell, offered) / 8e6,
                "prb_use": state.prb_use,
                "interference_dbm": 10 * np.log10(state.interference_mw) + rng.normal(0, 0.2, CELLS),
                "path_loss_db_bins": histograms.histogram("path_loss_db", truth.links.loss_db, cell, CELLS),
                "ue_rate_bins": histograms.histogram("ue_rate_bps", rates_bps, cell, CELLS),
            }
        )
    values, start_s = (
        {name: np.concatenate([row[name] for row in rows]) for name in rows[0]},
        np.repeat(3600.0 * np.arange(hours), CELLS),
    )
    edges = histograms.SIMULATED_EDGES | {"ue_rate_bins": histograms.Edges(histograms.EDGES["ue_rate_bps"] / 1e3)}
    counters = CounterTable(NAMES, np.tile(np.arange(CELLS), hours), start_s, start_s + 3600, values, edges=edges)
    return Measured(table, counters, "kbit/s")


def with_values(measured, **changes):
    values = {name: each for name, each in (measured.counters.values | changes).items() if each is not None}
    return replace(measured, counters=replace(measured.counters, values=values))


def share_of_best(twins, truth):
    true = truth.predict(0.8, P0S_DBM).log_mean
    expected = twins.weights @ [twin.predict(0.8, P0S_DBM).log_mean for twin in twins.members]
    return np.exp(true[expected.argmax()] - true.max())


@pytest.fixture(scope="module")
def days(truth):
    return measure(truth)


@pytest.fixture(scope="module")
def trial(truth):
    return measure(truth, replace(START, p0_dbm=START.p0_dbm + 8), 24)


@pytest.fixture(scope="module")
def twins(plan, days):
    return fit_twins(plan, [days])


def test_twins_meet_the_counters_and_find_the_jammed_cell(twins, truth):
    best = twins.members[twins.weights.argmax()]
    assert twins.trusted
    assert not twins.unmatched
    assert twins.weights.sum() == pytest.approx(1)
    assert "by upload" in best.label
    assert np.abs(10 * np.log10(best.noise_mw / truth.noise_mw)).max() < 1.5
    assert twins.checks["rate_bps"].error < 0.1
    assert twins.checks["interference_dbm"].error < 0.3


def test_only_a_trial_tells_the_scheduler(plan, days, trial, twins, truth):
    """At the start's low P0, no UE gets other PRBs under `min-snr` than under `headroom`."""
    assert twins.weights[1] == pytest.approx(twins.weights[0], rel=0.05)
    assert share_of_best(twins, truth) > 0.8  # the start has 0.3
    tried = fit_twins(plan, [days, trial])
    physics = tried.members[tried.weights.argmax()].physics
    assert (physics.allocation, physics.min_snr_db) == ("min-snr", pytest.approx(2, abs=1))
    assert share_of_best(tried, truth) > 0.97


def test_the_days_that_are_checked_are_not_fitted(plan, days, twins):
    late = days.counters.start_s >= 72 * 3600
    slower = np.where(late[:, None], np.roll(days.counters["ue_rate_bins"], -3, axis=1), days.counters["ue_rate_bins"])
    found = fit_twins(plan, [with_values(days, ue_rate_bins=slower)])
    assert [each.physics for each in found.members] == [each.physics for each in twins.members]
    assert not found.trusted
    assert "miss the median cell's rate" in found.verdict


def test_offsets_gain_in_the_true_network_and_leave_fixed_cells_alone(twins, truth):
    movable = np.arange(CELLS) > 1
    offsets_db = twins.offsets_db({"alpha": 0.8, "p0_dbm": -84}, movable)
    assert not offsets_db[:2].any()
    assert np.median(offsets_db[movable]) == 0
    assert np.abs(offsets_db).max() <= 6
    assert offsets_db[JAMMED] > 1
    p0_dbm = np.where(movable, -84, START.p0_dbm)
    without, tuned = truth.predict(0.8, [p0_dbm, p0_dbm + offsets_db]).log_mean
    assert tuned > without
    assert not twins.offsets_db({"alpha": 0.8, "p0_dbm": -84}, np.zeros(CELLS, bool)).any()


@pytest.mark.parametrize("fairness", [0.0, 1.0, 2.0])
def test_a_prediction_pools_the_uploads_of_all_loads(truth, fairness):
    physics = replace(truth.physics, drop_after_s=15)
    twin = replace(truth, physics=physics, loads=(0.5, 1.5), fairness=fairness)
    states = [solve(twin.links, physics, 0.8, -88, load * twin.offered_bps, twin.noise_mw) for load in twin.loads]
    rates = np.concatenate([[each.rate_bps, np.full(len(each.rate_bps), 1e3)] for each in states])
    weights = np.concatenate([[1 - each.dropped_share, each.dropped_share] for each in states]) * twin.offered_bps
    outcome, first = twin.predict(0.8, -88), twin.links.cell == 0
    assert np.exp(outcome.log_mean[0]) == pytest.approx(fair_mean(rates.ravel(), fairness, weights.ravel()), rel=0.03)
    in_first = fair_mean(rates[:, first].ravel(), fairness, weights[:, first].ravel())
    assert np.exp(outcome.cell_logs[0, 0]) == pytest.approx(in_first, rel=0.03)
    assert weights[rates < np.exp(outcome.log_p5)].sum() / weights.sum() == pytest.approx(0.05, abs=0.005)


def test_shuffled_azimuths_are_not_trusted(plan, days, trial):
    found = fit_twins(replace(plan, azimuth_deg=np.random.default_rng(3).permutation(plan.azimuth_deg)), [days, trial])
    assert not found.trusted
    assert "random azimuths" in found.verdict


def test_half_a_plan_is_not_trusted_but_every_cell_takes_a_setting(plan, days):
    found = fit_twins(part(plan, slice(0, None, 2)), [days])
    assert not found.trusted
    assert found.unmatched == {"not in the plan": NAMES[1::2]}
    assert found.names == NAMES
    logs = found.members[0].predict(np.full((2, CELLS), 0.8), np.full((2, CELLS), -84.0)).cell_logs
    assert np.isnan(logs[:, 1::2]).all()
    assert np.isfinite(logs[:, ::2]).all()


def test_a_busy_network_is_still_advised_well(plan, truth):
    """Some cells are overloaded in their busy hours, which a twin's few levels of load render poorly."""
    busy = replace(truth, offered_bps=2 * truth.offered_bps)
    assert share_of_best(fit_twins(plan, [measure(busy)]), busy) > 0.97


def test_full_buffers_are_not_trusted(plan, truth):
    full = replace(truth, physics=replace(truth.physics, allocation="equal"))
    found = fit_twins(plan, [measure(full, hours=48, load=60)])
    assert not found.trusted
    assert "of its PRBs" in found.verdict


def test_a_trial_that_no_twin_explains_ends_the_trust(plan, days):
    again = replace(days, counters=days.counters.where(days.counters.start_s < 24 * 3600))
    found = fit_twins(
        plan, [days, with_values(again, ue_rate_bins=np.roll(again.counters["ue_rate_bins"], -2, axis=1))]
    )
    assert not found.trusted
    assert "what the trials did" in found.verdict


def test_few_periods_without_path_losses_give_no_advice(plan, truth):
    found = fit_twins(plan, [with_values(measure(truth, hours=36), path_loss_db_bins=None)])
    assert not found.trusted
    assert "need a histogram of path losses" in found.verdict


def test_a_bare_export_needs_a_trial(plan, days, trial, truth):
    lacking = dict.fromkeys(["interference_dbm", "path_loss_db_bins", "ue_rate_bins", "volume"])
    bare = [replace(with_values(each, **lacking), unit=None) for each in (days, trial)]
    alone, tried = fit_twins(plan, bare[:1]), fit_twins(plan, bare)
    assert not alone.trusted
    assert "interference" in alone.most_helpful
    assert tried.trusted
    assert share_of_best(tried, truth) > 0.9


def test_cells_are_joined_by_name_and_jobs_survive_pickling(plan, days, twins):
    order, counters, stages = np.random.default_rng(4).permutation(CELLS), days.counters, []
    turned = replace(counters, names=[NAMES[at] for at in order], cell=order.argsort()[counters.cell])

    def pickled(function, jobs):
        return [pickle.loads(pickle.dumps(function(pickle.loads(pickle.dumps(job))))) for job in jobs]

    found = fit_twins(
        plan, [replace(days, counters=turned)], map=pickled, progress=lambda *step: stages.append(step[1:])
    )
    assert np.array_equal(found.weights, twins.weights)
    assert stages == [(done, 8) for done in range(9)]


@pytest.mark.parametrize("rows", ["one period", "one cell", "no times", "gaps and zeros"])
def test_poor_counters_give_finite_twins(plan, days, rows):
    table, rng = days.counters, np.random.default_rng(5)
    spoilt = {
        name: each * rng.choice([0, np.nan, 1, 1], (len(table), 1)[: each.ndim]) for name, each in table.values.items()
    }
    table = {
        "one period": table.where(table.start_s == 0),
        "one cell": table.where(table.cell == 4),
        "no times": replace(table, start_s=table.start_s * np.nan, end_s=table.end_s * np.nan),
        "gaps and zeros": replace(table, values=spoilt),
    }[rows]
    found = fit_twins(plan, [replace(days, counters=table)], prbs=50)
    assert not found.trusted
    assert {twin.physics.prbs for twin in found.members} == {50}
    assert np.isfinite([twin.predict(0.8, -84).log_mean for twin in found.members]).all()


def test_what_cannot_be_fitted_is_refused(plan, days):
    with pytest.raises(InputError, match="'X0' in the plan"):
        fit_twins(replace(plan, name=np.array([f"X{cell}" for cell in range(CELLS)], object)), [days])
    with pytest.raises(InputError, match="no uplink rate"):
        fit_twins(plan, [with_values(days, kpi=0 * days.counters["kpi"], ue_rate_bins=None)])
    with pytest.raises(InputError, match="at least one period"):
        fit_twins(plan, [])


def test_a_count_by_transmission_is_undone():
    """Uploads are even over 80 to 130 dB, and each 10 dB doubles their transmissions."""
    edges, loss_db = histograms.SIMULATED_EDGES["path_loss_db_bins"], np.linspace(80, 130, 5001)[:-1]
    counts = np.bincount(np.searchsorted(edges.values, loss_db, "right"), 2 ** (loss_db / 10), 23)[None]
    points_db = 80 + 50 * (np.arange(POINTS)[None] + 0.5) / POINTS
    sending = calibration.Sending(points_db, 2 ** (points_db / 10), np.zeros(1))
    assert calibration.path_losses_db(counts, edges, points_db, sending) == pytest.approx(points_db, abs=0.7)
    assert np.median(calibration.path_losses_db(counts, edges, points_db)) > 118


@given(st.floats(0, 25), st.floats(0.5, 2))
@settings(max_examples=25, deadline=None, derandomize=True)
def test_noise_and_coupling_are_told_apart_by_the_load(jam_db, factor):
    noise_mw, factors = np.full(9, 3e-12), np.ones(9)
    noise_mw[0], factors[1] = 3e-12 * 10 ** (jam_db / 10), factor
    heard_mw = np.outer([0.2, 1, 2], np.full(9, 4e-12))
    found = calibration.noise_and_hearing(noise_mw + factors * heard_mw, heard_mw, np.full(3, 0.01))
    assert found[0] == pytest.approx(noise_mw, rel=0.05)
    assert found[1][1:] == pytest.approx(factors[1:], rel=0.05)


@pytest.mark.slow
def test_twins_of_the_slot_model_advise_a_gain(tmp_path):
    oss, measured = netsim.SimulatedOss(load_scenario("town", {"seed": 7}), tmp_path), []
    start, start_bps = oss.read(), oss.truth()[0]
    for step_db, hours in ((0, 168), (4, 24)):
        oss.write(table := start.assign(p0_dbm=start.p0_dbm + step_db))
        for _ in range(hours):
            oss.run_hour()
        recipe = propose(contents(files := oss.collect()))
        required, optional = recipe.expressions()
        counters = filled(recipe, read_rows(files, required, optional=optional)).table
        measured.append(
            Measured(
                CellSettings(list(table.cell), table.alpha.to_numpy(), table.p0_dbm.to_numpy()), counters, recipe.unit
            )
        )
    twins = fit_twins(read_sites(oss.plan, Files(), 25.0, 0.0)[1], measured)
    expected = twins.weights @ [twin.predict(0.8, P0S_DBM).log_mean for twin in twins.members]
    assert twins.trusted
    assert "by transmission" in twins.members[twins.weights.argmax()].label
    assert oss.truth(start.assign(p0_dbm=P0S_DBM[expected.argmax(), 0]))[0] > 1.1 * start_bps


def test_offsets_lift_the_cells_that_would_fall_under_their_floor(truth):
    alpha, movable = np.full(CELLS, 0.8), np.ones(CELLS, bool)
    p0_dbm = np.full(CELLS, -78.0)
    free_db = truth.best_offsets_db(alpha, p0_dbm, movable)
    common, free = truth.predict(np.array([alpha, alpha]), np.array([p0_dbm, p0_dbm + free_db])).cell_logs
    loser = (free - common).argmin()
    floor_logs = np.where(np.arange(CELLS) == loser, common, -np.inf)
    helped_db = truth.best_offsets_db(alpha, p0_dbm, movable, floor_logs)
    helped = truth.predict(alpha[None], (p0_dbm + helped_db)[None]).cell_logs[0]
    assert common[loser] - helped[loser] < 0.5 * (common[loser] - free[loser])
