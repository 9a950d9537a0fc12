"""Which setting was in force when. Where either of two times lacks an offset, both are read on the same wall clock."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from controllers import Setting
from netsim.common.clock import Clock
from netsim.common.errors import InputError

_YEARS = range(1970, 2200)


@dataclass(frozen=True)
class Deployment:
    at: str
    """ISO 8601, with an offset only if it was given one."""
    setting: Setting


def parse_time(given: str | datetime | None) -> str:
    """A time in the spelling that is stored; by default now, in this machine's zone."""
    if given is None:
        return datetime.now().astimezone().isoformat(timespec="seconds")
    try:
        time = given if isinstance(given, datetime) else datetime.fromisoformat(given.strip().upper())
    except ValueError:
        example = "write it like 2025-03-31 or 2025-03-31T08:00+02:00"
        raise InputError(f"{given!r:.60} is no ISO 8601 time; {example}") from None
    if time.year not in _YEARS:
        raise InputError(f"the year must be from {_YEARS[0]} to {_YEARS[-1]}; got {time.year}")
    return time.isoformat()


@lru_cache(maxsize=4096)
def seconds(at: str, offset_s: float | None = 0.0) -> float:
    """From 1970, on a clock with that UTC offset, or on a wall clock for None."""
    time = datetime.fromisoformat(at)
    if time.tzinfo is None or offset_s is None:
        return time.replace(tzinfo=UTC).timestamp() - (offset_s or 0)
    return time.timestamp()


def in_zone(at: str, zone: str | None) -> str:
    """With the offset that the zone had then."""
    return Clock(zone).spelt(Clock(zone).seconds(at)) if zone else at


def in_force(deployments: list[Deployment], at: str) -> Deployment | None:
    offset = datetime.fromisoformat(at).utcoffset()
    offset_s = None if offset is None else offset.total_seconds()
    return next((each for each in reversed(deployments) if seconds(each.at, offset_s) <= seconds(at, offset_s)), None)


def hours_between(first: str, second: str) -> float:
    """By the wall clock, unless both have an offset."""
    offset_s = 0.0 if all(datetime.fromisoformat(each).tzinfo for each in (first, second)) else None
    return (seconds(second, offset_s) - seconds(first, offset_s)) / 3600


def shifted(at: str, by_s: float) -> str:
    return (datetime.fromisoformat(at) + timedelta(seconds=by_s)).isoformat()
