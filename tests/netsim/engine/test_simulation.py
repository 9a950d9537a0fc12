import numpy as np
import pytest
from scipy.stats import gmean

import netsim
from controllers import Controller, Task
from netsim.engine.driver import Driver
from netsim.engine.simulation import Simulation
from netsim.experiments import run_tables
from netsim.truth.values import Truth

HOUR_S, DAY_S = 3600, 86400


class Staircase(Controller):
    """At alpha = 0 the power per PRB is P0, so a sample shows which period's setting it ran under."""

    def ask(self, situation):
        return {"alpha": 0, "p0_dbm": -2 * situation.period}


class Story:
    def __init__(self, periods, **overrides):
        scenario = netsim.load_scenario("three-cell", {key.replace("__", "."): v for key, v in overrides.items()})
        truth, driver = Truth(scenario), Driver("random", Task(netsim.GRID), {})
        driver.controller = Staircase(driver.task)
        simulation = Simulation(scenario, truth.model, driver, keep_samples=True)
        self.told = []
        for period in range(1, periods + 1):
            simulation.run_period()
            self.told += [(period, seen.situation.period) for seen in driver.controller.observations[len(self.told) :]]
        self.observations = driver.controller.observations
        self.periods = run_tables.periods_table(simulation, truth)
        self.counters = run_tables.counters_table(simulation)
        self.samples = run_tables.samples_table(simulation)


def test_each_period_is_told_at_its_end_with_the_fair_mean_of_its_samples():
    story = Story(3)
    assert story.told == [(1, 1), (2, 2), (3, 3)]
    means = story.samples.groupby("period").rate_bps.agg(lambda rates: gmean(rates.astype(float)))
    np.testing.assert_allclose([seen.value for seen in story.observations], means)
    np.testing.assert_allclose(story.periods.utility, 10 * np.log10(means))


def test_counters_sum_up_the_samples_of_their_cell_and_granularity_period():
    story = Story(2, timing__granularity_s=7 * HOUR_S)
    assert list(story.counters.end_s.unique() // HOUR_S) == [7, 14, 21, 24, 31, 38, 45, 48]
    for row in story.counters.itertuples():
        own = story.samples.query("cell == @row.cell and @row.start_s <= time_s < @row.end_s")
        assert row.samples == len(own)
        assert row.throughput_bps == pytest.approx(own.rate_bps.mean())
        assert row.sinr_db == pytest.approx(own.sinr_db.mean(), abs=1e-4)
        assert row.prb_use == pytest.approx(own.prbs.sum() / own.time_s.nunique() / 100)


def test_counters_show_power_limits_and_interference():
    quiet, loud = (
        netsim.run("three-cell", controller="fixed", periods=1, start={"alpha": 1, "p0_dbm": p0_dbm}).counters
        for p0_dbm in (-202, 24)
    )
    assert set(quiet.power_limited_share) == {0}
    assert set(loud.power_limited_share) == {1}
    assert quiet.iot_db.max() < 1e-6 < 10 < loud.iot_db.max()


@pytest.mark.parametrize(("delay_h", "snapshots"), [(0, [16, 16, 16]), (3, [18, 16, 14]), (30, [36, 12])])
def test_samples_are_booked_to_the_setting_in_force(delay_h, snapshots):
    story = Story(3, timing__provisioning_delay_s=delay_h * HOUR_S)
    samples = story.samples
    np.testing.assert_allclose(samples.tx_power_dbm - 10 * np.log10(samples.prbs), -2 * samples.period, atol=1e-3)
    assert list(samples.groupby("period").snapshot.nunique()) == snapshots
    assert list(story.counters.groupby("period").samples.sum()) == [12 * count for count in snapshots]
    assert all(seen.setting["p0_dbm"] == -2 * seen.situation.period for seen in story.observations)


def test_late_reports_are_told_later_under_their_own_setting():
    late, prompt = Story(4, timing__report_delay_s=2 * DAY_S), Story(2)
    assert late.told == [(3, 1), (4, 2)]
    assert late.observations == prompt.observations


def test_a_few_early_reports_wait_for_the_rest():
    story = Story(3, timing__report_delay_s=15 * HOUR_S)
    assert story.told == [(2, 1), (3, 2)]
    assert list(story.periods.samples) == [192, 192, 0]


def test_a_period_without_data_is_skipped_and_not_read_as_zero():
    story = Story(30, timing__lost_share=0.8, timing__granularity_s=DAY_S)
    silent = story.periods[~story.periods.period.isin(story.counters.period)]
    assert 5 < len(silent) < 25
    assert silent.rate_bps.isna().all()
    assert not set(silent.period) & {period for _, period in story.told}
    assert min(seen.value for seen in story.observations) > 0


def test_a_run_survives_losing_every_report():
    result = netsim.run(netsim.load_scenario("three-cell", {"timing.lost_share": 1}), periods=3)
    assert result.summary()["periods_without_data"] == 3
    assert result.counters.empty


def test_a_list_of_loads_repeats_by_period():
    assert list(Story(5, traffic__active_ues=[2, 5]).periods.samples // 48) == [2, 5, 2, 5, 2]


def test_a_daily_profile_changes_the_load_within_the_day():
    samples = Story(2, traffic__daily_profile=[1, 2, 6], timing__snapshots=6).samples
    assert list(samples.groupby("time_s").size() // 3) == [1, 1, 2, 2, 6, 6] * 2


def test_awkward_period_lengths_neither_gain_nor_lose_a_snapshot():
    story = Story(100, timing__period_s=7, timing__snapshots=7, timing__granularity_s=3)
    assert set(story.periods.samples) == {7 * 12}
