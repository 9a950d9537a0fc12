"""When snapshots fall, and how the load changes."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import count

from netsim.common.seeds import Stream, generator
from netsim.scenario.schema import DAY_S, Scenario, Timing, Traffic
from netsim.uplink import Demand


def snapshot_times_s(timing: Timing, period: int) -> list[int]:
    """The middles of equal parts of a sampling period; periods count from 1."""
    start_s = (period - 1) * timing.period_s
    return [start_s + (2 * part + 1) * timing.period_s // (2 * timing.snapshots) for part in range(timing.snapshots)]


def demand_at(scenario: Scenario, cells: int, time_s: int) -> Demand:
    """At a time on the run's clock."""
    return Demand.even(cells, load_at(scenario.traffic, scenario.timing, scenario.seed, time_s))


def demand_cycle(traffic: Traffic, cells: int) -> list[Demand]:
    """The demands of the traffic's whole cycle, which last equally long."""
    return [Demand.even(cells, load) for load in traffic.daily_profile or traffic.active_ues]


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
    parts = len(traffic.daily_profile or ())
    yield 0
    for step in count(timing.start_s * parts // DAY_S + 1):
        yield -(-step * DAY_S // parts) - timing.start_s if parts else step * timing.period_s
