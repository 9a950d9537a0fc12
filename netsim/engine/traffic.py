"""When snapshots fall, and how the load changes."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import count

from netsim.scenario import Scenario
from netsim.scenario.schema import DAY_S
from netsim.seeds import Stream, generator


def snapshot_times_s(scenario: Scenario, period: int) -> list[int]:
    """The middles of equal parts of a sampling period; periods count from 1."""
    timing = scenario.timing
    start_s = (period - 1) * timing.period_s
    return [start_s + (2 * part + 1) * timing.period_s // (2 * timing.snapshots) for part in range(timing.snapshots)]


def load_at(scenario: Scenario, time_s: int) -> int:
    """Active UEs a cell."""
    traffic = scenario.traffic
    if traffic.daily_profile:
        return traffic.daily_profile[time_s % DAY_S * len(traffic.daily_profile) // DAY_S]
    elapsed, choices = time_s // scenario.timing.period_s, len(traffic.active_ues)
    return traffic.active_ues[_drawn(scenario.seed, elapsed + 1, choices) if traffic.shuffled else elapsed % choices]


@lru_cache(maxsize=256)  # scoring asks for each snapshot of a period
def _drawn(seed: int, period: int, choices: int) -> int:
    return int(generator(seed, Stream.TRAFFIC, period).integers(choices))


def change_times_s(scenario: Scenario) -> Iterator[int]:
    """Every time at which the load may change, from 0 on."""
    profile = scenario.traffic.daily_profile
    for step in count():
        yield -(-step * DAY_S // len(profile)) if profile else step * scenario.timing.period_s
