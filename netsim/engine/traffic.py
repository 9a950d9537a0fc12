"""When snapshots fall, and how the load changes."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from heapq import merge
from itertools import count, groupby, product

import numpy as np

from netsim.common.clock import DAY_S, HOUR_S
from netsim.common.seeds import Stream, generator
from netsim.radio import Network
from netsim.radio.uneven import lognormal
from netsim.scenario.schema import Scenario, Timing, Traffic
from netsim.uplink.demand import Demand, cell_factors, scaled_demand

FIRST_WEEKDAY = 2
"""Of a run's first day, 1 January 2025. Monday is 0."""
LOAD_LEVELS = 3
"""Each costs a sweep."""


def snapshot_times_s(timing: Timing, period: int) -> list[int]:
    """The middles of equal parts of a sampling period; periods count from 1."""
    start_s = (period - 1) * timing.period_s
    return [start_s + (2 * part + 1) * timing.period_s // (2 * timing.snapshots) for part in range(timing.snapshots)]


def demand_at(scenario: Scenario, network: Network, time_s: int) -> Demand:
    """At a time on the run's clock."""
    traffic, since_s = scenario.traffic, scenario.timing.start_s + time_s
    factors = cell_factors(network) * _cycle_factor(traffic, since_s)
    for sigma, length_s in ((traffic.hourly_noise, HOUR_S), (traffic.daily_noise, DAY_S)):
        if sigma:
            rng = generator(scenario.seed, Stream.TRAFFIC, length_s, since_s // length_s)
            factors = factors * lognormal(sigma, rng.normal(size=len(factors)))
    return scaled_demand(scenario, load_at(traffic, scenario.timing, scenario.seed, time_s), factors)


def usual_demand_at(scenario: Scenario, network: Network, time_s: int) -> Demand:
    """What stands for `demand_at` in true values: the nearest of a few levels of load, without noise."""
    traffic, timing = scenario.traffic, scenario.timing
    level = _levels(traffic)[_cycle_factor(traffic, timing.start_s + time_s)][0]
    return scaled_demand(scenario, load_at(traffic, timing, scenario.seed, time_s), level * cell_factors(network))


def demand_cycle(scenario: Scenario, network: Network) -> Counter[Demand]:
    """How long each usual demand lasts in the traffic's whole cycle."""
    traffic, parts, demands = scenario.traffic, Counter[float](), Counter[Demand]()
    for level, times in _levels(traffic).values():
        parts[level] += times
    for load, level in product(traffic.daily_profile or traffic.active_ues, parts):
        demands[scaled_demand(scenario, load, level * cell_factors(network))] += parts[level]
    return demands


def _cycle_factor(traffic: Traffic, since_s: int) -> float:
    daily, weekly = traffic.daily_factors or [1.0], traffic.weekly_factors or [1.0]
    return daily[since_s % DAY_S * len(daily) // DAY_S] * weekly[(since_s // DAY_S + FIRST_WEEKDAY) % len(weekly)]


def _levels(traffic: Traffic) -> dict[float, tuple[float, int]]:
    return _grouped(tuple(traffic.daily_factors or [1.0]), tuple(traffic.weekly_factors or [1.0]))


@lru_cache(maxsize=16)
def _grouped(daily: tuple[float, ...], weekly: tuple[float, ...]) -> dict[float, tuple[float, int]]:
    """For each factor of the week, its level and how often it occurs.

    A level is the mean of a group of factors, and the groups carry about equal shares of the traffic.
    """
    factors, counts = np.unique(np.outer(daily, weekly), return_counts=True)
    volumes = factors * counts
    group = (LOAD_LEVELS * (volumes.cumsum() - volumes / 2) / volumes.sum()).astype(int)
    group[0] = group[np.flatnonzero(factors)[0]]  # an idle time has no samples to score
    levels = np.bincount(group, volumes)[group] / np.bincount(group, counts)[group]
    return dict(zip(factors.tolist(), zip(levels.tolist(), counts.tolist(), strict=True), strict=True))


def load_at(traffic: Traffic, timing: Timing, seed: int, time_s: int) -> int:
    """Active UEs a cell, at a time on the run's clock."""
    time_s += timing.start_s
    if traffic.daily_profile:
        return traffic.daily_profile[time_s % DAY_S * len(traffic.daily_profile) // DAY_S]
    elapsed, choices = time_s // timing.period_s, len(traffic.active_ues)
    return traffic.active_ues[_drawn(seed, elapsed + 1, choices) if traffic.shuffled else elapsed % choices]


@lru_cache(maxsize=256)  # scoring asks for each snapshot of a period
def _drawn(seed: int, period: int, choices: int) -> int:
    return int(generator(seed, Stream.TRAFFIC, period).integers(choices))


def change_times_s(traffic: Traffic, timing: Timing) -> Iterator[int]:
    """Every time at which the load may change, from 0 on."""
    a_day = {
        len(traffic.daily_profile or traffic.daily_factors or ()),
        DAY_S // HOUR_S if traffic.hourly_noise else 0,
        1 if traffic.weekly_factors or traffic.daily_noise else 0,
    }
    times_s = merge(count(0, timing.period_s), *(_parts_of_days_s(parts, timing) for parts in a_day if parts))
    return (time_s for time_s, _ in groupby(times_s))


def _parts_of_days_s(parts: int, timing: Timing) -> Iterator[int]:
    return (-(-step * DAY_S // parts) - timing.start_s for step in count(timing.start_s * parts // DAY_S + 1))
