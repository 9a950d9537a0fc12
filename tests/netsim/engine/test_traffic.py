"""The load by cell, hour and weekday, and the few loads that stand for it in true values."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import netsim
from netsim.engine import traffic
from netsim.uplink import build_uplink
from netsim.uplink.demand import peak_factors

TOWN = netsim.load_scenario("town")
NETWORK = netsim.build_network(TOWN)


def factors(scenario, hours):
    return np.array([traffic.demand_at(scenario, NETWORK, 3600 * hour).arrival_factor for hour in hours])


def test_the_noise_has_a_mean_of_one_its_stated_spread_and_a_peak():
    hours = np.arange(24 * 70)
    cycle = np.array(TOWN.traffic.daily_factors)[hours % 24] * np.roll(TOWN.traffic.weekly_factors, -2)[hours // 24 % 7]
    drawn = factors(TOWN, hours.tolist())
    noise = drawn / np.outer(cycle, NETWORK.traffic_factor)
    assert noise.mean() == pytest.approx(1, abs=0.01)
    by_day = np.log(noise).reshape(70, 24, 21)
    assert by_day.std(axis=1, ddof=1).mean() == pytest.approx(0.2, rel=0.05)
    assert by_day.mean(axis=1).std() == pytest.approx(np.hypot(0.1, 0.2 / 24**0.5), rel=0.07)
    assert (drawn <= peak_factors(TOWN.traffic, NETWORK)).all()
    later = netsim.load_scenario(TOWN, {"timing.first_period": 3})
    np.testing.assert_array_equal(factors(later, range(24)), drawn[48:72])


@given(st.lists(st.sampled_from([0, 0.1, 0.5, 0.7, 1, 2, 9]), min_size=1, max_size=12))
def test_a_few_levels_carry_the_weeks_traffic(daily):
    assume(any(daily))
    cycle = traffic.demand_cycle(netsim.load_scenario(TOWN, {"traffic.daily_factors": daily}), NETWORK)
    levels = [demand.arrival_factor[0] / NETWORK.traffic_factor[0] for demand in cycle]
    assert len(levels) <= 3
    assert min(levels) > 0
    mean = np.mean(daily) * np.mean(TOWN.traffic.weekly_factors)
    assert np.average(levels, weights=list(cycle.values())) == pytest.approx(mean)


def test_active_ues_follow_the_cell_the_hour_and_the_weekday():
    keys = {
        "cells.traffic": {"1": 3},
        "traffic.daily_factors": [0.5, 1],
        "traffic.weekly_factors": [1, 1, 1, 2, 1, 1, 1],
    }
    scenario = netsim.load_scenario("three-cell", keys | {"timing.granularity_s": 43_200})
    counters = netsim.run(scenario, controller="fixed", periods=2, score=False).counters
    assert counters["active_ues"].tolist() == [2, 6, 2, 4, 12, 4, 4, 12, 4, 8, 24, 8]


def test_queues_have_room_for_the_peak():
    plain = {"traffic.files_per_s": 2}
    usual, busy = (
        build_uplink(netsim.load_scenario("bursty", plain | keys)).config.contexts
        for keys in ({}, {"traffic.daily_factors": [1, 5], "cells.traffic": {"3": 6}})
    )
    arrivals = 2 * 5 * 6 * 1.6 * netsim.build_network(netsim.load_scenario("bursty")).ues_per_cell[3] / 100
    assert usual < arrivals < busy
