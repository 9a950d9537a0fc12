"""Screening against the full sweep, on a network just large enough for it."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import netsim
from netsim.truth import screening
from netsim.truth.values import Truth
from netsim.truth.workers import Workers
from netsim.uplink.snapshots.scoring import scoring_of

CITY = {"network.rings": 7, "network.ues": 5070, "network.links": 40}


@cache
def network_of(seed):
    return netsim.build_network(netsim.load_scenario("paper", CITY, seed=seed))


def truth_of(keys=(), seed=21, jobs=None):
    scenario = netsim.load_scenario("paper", CITY | dict(keys), seed=seed)
    return Truth(scenario, Workers(jobs), network=network_of(seed))


@cache
def swept():
    return truth_of().values(screen=False)


@pytest.mark.parametrize(
    ("seed", "keys"),
    [
        (21, {}),
        pytest.param(22, {"objective.fairness": 0}, marks=pytest.mark.slow),
        pytest.param(23, {"uplink.allocation": "equal"}, marks=pytest.mark.slow),
    ],
)
def test_every_score_is_within_a_hundredth_of_the_full_sweeps_and_the_best_are_equal(seed, keys):
    truth = truth_of(keys, seed)
    values, full = truth.values(), truth.values(screen=False) if keys else swept()
    errors = np.abs(values / values.max() - full / full.max())
    assert 0 < truth.method()["screening_error"] <= errors.max() + 1e-5 < 0.01
    assert full[values.argmax()] == pytest.approx(full.max(), rel=1e-6)
    assert_allclose(values[full > 0.99 * full.max()], full[full > 0.99 * full.max()], rtol=1e-5)


def test_the_threads_change_nothing():
    assert_array_equal(truth_of(jobs=1).values(), truth_of(jobs=3).values())


def test_past_the_tolerance_every_setting_is_swept(monkeypatch):
    monkeypatch.setattr(screening, "TOLERANCE", 1e-5)
    truth = truth_of()
    assert_array_equal(truth.values(), swept())
    assert "screening_error" not in truth.method()


@pytest.mark.parametrize(
    "keys",
    [
        {"network.rings": 6},
        {"objective.scoring_snapshots": 21},
        {"objective.fairness": 2},
        {"objective.metric": "sinr"},
        {"objective.constraints": ["iot_db <= 10"]},
    ],
    ids=str,
)
def test_smaller_networks_given_snapshots_and_other_objectives_are_not_screened(keys, monkeypatch):
    monkeypatch.setattr("netsim.truth.sweeps.all_at_once", lambda *_: np.full(netsim.GRID.size, 7.0))
    truth = Truth(netsim.load_scenario("paper", CITY | {"network.ues": 2500} | keys))
    assert_allclose([truth.values(), truth.values(metric="rate")], 7)


@pytest.mark.slow
def test_a_run_says_that_it_screened_and_a_sweep_never_does(tmp_path):
    scenario = netsim.load_scenario("paper", CITY, seed=21)
    run, sweep = netsim.run(scenario, controller="fixed", periods=1), netsim.sweep(scenario)
    assert 0 < run.summary()["screening_error"] < 0.01
    assert "the others on the first few" in (run.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    assert "screening_error" not in sweep.summary()
    assert_allclose(sweep.surface["rate_bps"], swept(), rtol=1e-12)


@pytest.mark.parametrize(("cells", "snapshots"), [(21, 512), (183, 58), (507, 21), (1191, 9), (10_101, 4)])
def test_a_larger_network_is_scored_on_fewer_snapshots_and_about_as_many_samples(cells, snapshots):
    assert scoring_of(netsim.load_scenario("paper"), cells).snapshots == snapshots
    assert scoring_of(netsim.load_scenario("paper", {"objective.per": "ue"}), cells).snapshots == max(snapshots, 16)
