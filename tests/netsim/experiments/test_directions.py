import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import lognorm

import netsim
from controllers import Constraint, Controller, Reason
from netsim.cells import CounterTable
from netsim.cells.pooling import quantity
from netsim.cells.rate_histogram import BINS_PER_DECADE, HISTOGRAM
from netsim.engine.simulation import Simulation
from netsim.engine.traffic import load_at
from netsim.scenario.constraints import parse_constraint
from netsim.tasks.build import build_driver
from netsim.truth.values import Truth

START = "alpha=0.8,p0_dbm=-80"
QUICK = {"objective.scoring_snapshots": 64}


def observed(overrides, periods):
    scenario = netsim.load_scenario("three-cell", {"control.controller": "fixed"} | overrides)
    driver = build_driver(scenario)
    simulation = Simulation(scenario, Truth(scenario).model, driver, keep_samples=True)
    for _ in range(periods):
        simulation.run_period()
    return driver.controller.observations, simulation


@given(
    st.from_regex(r"[A-Z][\w. ]*\w", fullmatch=True), st.floats(allow_nan=False, allow_infinity=False), st.booleans()
)
def test_any_name_and_bound_are_read_back(name, bound, upper):
    assert parse_constraint(f" {name} {'<=' if upper else '>='} {bound!r}") == Constraint(name, bound, upper)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"objective.constraints": "iot_db<20"}, "write it like"),
        ({"objective.constraints": "iot_db<=20dB"}, "finite number"),
        ({"objective.constraints": "iot_db<=nan"}, "finite number"),
        ({"objective.constraints": "iot<=20"}, "did you mean iot_db"),
        ({"objective.constraints": "p100_rate_bps>=1"}, "do not count"),
        ({"control.context": True, "compare.tables": ["a.csv"]}, "need counters"),
        ({"traffic.shuffled": True, "traffic.daily_profile": [1, 2]}, "cannot go with"),
    ],
)
def test_bad_keys_are_refused(overrides, message):
    with pytest.raises(netsim.InputError, match=message):
        netsim.load_scenario("paper", overrides)


@pytest.mark.parametrize("granularity_s", [500, 86400])
def test_readings_agree_with_the_samples_however_often_cells_report(granularity_s):
    names = ["p5_rate_bps", "p50_rate_bps", "throughput_bps", "iot_db", "prb_use"]
    overrides = {"timing.snapshots": 150, "timing.granularity_s": granularity_s, "traffic.daily_profile": [2, 12]}
    (seen,), simulation = observed(overrides | {"objective.constraints": [f"{name}>=0" for name in names]}, 1)
    rates, prbs, interference = (
        np.concatenate([getattr(samples, name).ravel() for *_, samples in simulation.samples]).astype(float)
        for name in ("rate_bps", "prbs", "interference")
    )
    exact = [rates.mean(), 10 * np.log10(1 + np.average(interference, weights=prbs)), prbs.sum() / (150 * 3 * 100)]
    assert [seen.readings[name] for name in names[:2]] == pytest.approx(
        np.percentile(rates, [5, 50]), rel=0.06
    )  # a bin
    assert [seen.readings[name] for name in names[2:]] == pytest.approx(exact)


@given(st.integers(1, 99))
def test_percentiles_of_a_smooth_distribution_are_finer_than_the_bins(percent):
    below = lognorm(1.0, scale=5e6).cdf(10 ** (np.arange(401) / BINS_PER_DECADE))
    table = CounterTable(["0"], *np.zeros((3, 1), int), {HISTOGRAM: np.diff(below)[None]})
    read_bps = quantity(f"p{percent}_rate_bps", table)
    assert read_bps == pytest.approx(lognorm(1.0, scale=5e6).ppf(percent / 100), rel=0.002)


def test_scores_are_against_the_best_feasible_setting_for_a_controller_that_ignores_constraints():
    free = netsim.load_scenario("three-cell", QUICK)
    bound = netsim.load_scenario(free, {"objective.constraints": "iot_db<=3"})
    surface = netsim.sweep(bound).surface
    best_bps = surface.query("iot_db <= 3").rate_bps.max()
    assert best_bps < 0.98 * surface.rate_bps.max()
    result = netsim.run(bound, controller="random")
    true = result.periods[["alpha", "p0_dbm"]].merge(surface, how="left")
    assert list(result.periods.feasible) == list(true.iot_db <= 3)
    assert 0 < result.summary()["violation_share"] == (true.iot_db > 3).mean() < 1
    np.testing.assert_allclose(result.periods.score, np.where(true.iot_db <= 3, true.rate_bps / best_bps, 0))
    np.testing.assert_allclose(result.periods.score, true.score)


def test_constraints_that_nothing_keeps_score_zero():
    scenario = netsim.load_scenario(
        "three-cell", {"objective.constraints": "prb_use>=2", "objective.scoring_snapshots": 1}
    )
    assert netsim.run(scenario, controller="fixed", periods=2).periods.score.tolist() == [0, 0]
    with pytest.raises(netsim.InputError, match="no setting keeps prb_use>=2"):
        netsim.sweep(scenario)


@pytest.mark.slow
def test_safe_bo_keeps_a_constraint_that_the_free_optimum_breaks():
    result = netsim.compare(netsim.load_scenario("qos", QUICK), runs=2, periods=20, jobs=1)
    safe, free, fixed = result.summary_table.itertuples()
    assert fixed.violation_share == 0
    assert safe.violation_share <= 0.1 < 0.5 < free.violation_share
    assert safe.score_20 > 0.95 > fixed.score_20


def test_a_shuffled_load_has_no_cycle_and_follows_the_seed():
    first, second = (
        np.array([load_at(scenario.traffic, scenario.timing, scenario.seed, day * 86400) for day in range(400)])
        for scenario in (netsim.load_scenario("context", seed=seed) for seed in (0, 1))
    )
    assert set(first) == {2, 4, 8, 16}
    assert max((first == other).mean() for other in (second, *(np.roll(first, lag) for lag in range(1, 50)))) < 0.35


def test_the_context_is_the_load_now_when_asking_and_the_counted_load_when_telling():
    observations, simulation = observed({"control.context": True, "traffic.daily_profile": [2, 8]}, 1)
    assert simulation.son.records[1].situation.context == {"load": 2}
    assert observations[0].situation.context == {"load": 5}
    assert observed({}, 1)[0][0].situation.context == {}


@pytest.mark.slow
def test_with_a_context_bo_loses_less_and_safe_bo_takes_no_busy_day_for_a_bad_setting():
    result = netsim.compare(netsim.load_scenario("context", QUICK), runs=2, periods=30, jobs=1)
    bo, static_bo, safe, static_safe = result.summary_table.itertuples()
    assert bo.lost_periods < static_bo.lost_periods
    assert safe.fall_backs < static_safe.fall_backs
    assert result.periods.groupby("controller", sort=False).load.count().tolist() == [60, 0, 60, 0]


def test_a_change_of_load_is_no_dip():
    scenario = netsim.load_scenario("three-cell", QUICK | {"traffic.active_ues": [16, 1]})
    result = netsim.compare(scenario, controllers=["fixed"], runs=1, periods=2, start="alpha=1,p0_dbm=-76", jobs=1)
    assert result.periods.score[1] < 0.9 * result.periods.score[0]
    assert result.summary_table.dips[0] == 0


@pytest.mark.slow
def test_thompson_sampling_improves_on_the_start():
    scenario = netsim.load_scenario("thompson", QUICK)
    for controller in ("thompson-bo", "thompson-safe-bo"):
        result = netsim.run(scenario, controller=controller, periods=15)
        assert result.score > result.periods.score[0]


class Talker(Controller):
    def ask(self, situation):
        return {"alpha": 1, "p0_dbm": -100}

    def explain(self, situation):
        return Reason("explore", f"=<b>{1 / (3 - situation.period)}")


def test_reasons_reach_the_table_and_the_report_as_text(tmp_path):
    result = netsim.run("three-cell", controller=f"{__file__}:Talker", periods=2, start=START)
    assert result.periods.move.tolist() == ["start", "explore"]
    result.save(tmp_path)
    assert "explore,'=<b>1.0" in (tmp_path / "periods.csv").read_text()
    page = (tmp_path / "report.html").read_text()
    assert "=&lt;b&gt;1.0" in page
    assert result.periods.reason[0] in page
    assert "reason" not in netsim.run("three-cell", periods=1).periods
    with pytest.raises(netsim.InputError, match="failed in period 3: ZeroDivisionError"):
        netsim.run("three-cell", controller=f"{__file__}:Talker", periods=3)
