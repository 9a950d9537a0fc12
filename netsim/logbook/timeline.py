"""Which setting was in force when.

A clock is the files' UTC offset in seconds, or None where their times have none and are taken as UTC. Where either a
deployment or the files lack an offset, both are read as the same wall clock.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache

from controllers import Setting
from netsim.common.errors import InputError

Clock = float | None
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
def seconds(at: str, clock: Clock = 0.0) -> float:
    """From 1970, as files on that clock count them."""
    time = datetime.fromisoformat(at)
    if time.tzinfo is None or clock is None:
        return time.replace(tzinfo=UTC).timestamp() - (clock or 0)
    return time.timestamp()


def spelt(time_s: float, clock: Clock) -> str:
    time = datetime.fromtimestamp(round(time_s), timezone(timedelta(seconds=clock or 0)))
    return (time.replace(tzinfo=None) if clock is None else time).isoformat()


def in_force(deployments: list[Deployment], at: str) -> Deployment | None:
    offset = datetime.fromisoformat(at).utcoffset()
    clock = None if offset is None else offset.total_seconds()
    return next((each for each in reversed(deployments) if seconds(each.at, clock) <= seconds(at, clock)), None)


def shifted(at: str, by_s: float) -> str:
    return (datetime.fromisoformat(at) + timedelta(seconds=by_s)).isoformat()
