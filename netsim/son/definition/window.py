"""The hours of the day in which the loop may write a new setting."""

from __future__ import annotations

import re
from datetime import datetime

from netsim.common.errors import InputError

WINDOW = "01:00-04:00"
_DAY_MIN = 1440
_TIME = r"\s*([01]?[0-9]|2[0-3]|24(?=:00)):([0-5][0-9])\s*"


def minutes_of(window: str) -> tuple[int, int]:
    """When it opens and closes, from midnight. It may span midnight."""
    found = re.fullmatch(f"{_TIME}[-\N{EN DASH}]{_TIME}", window) if isinstance(window, str) else None
    if not found:
        raise InputError(f"write the window like 01:00-04:00, or 00:00-24:00 for any hour; got {window!r:.40}")
    opens_min, closes_min = (60 * int(found[at]) + int(found[at + 1]) for at in (1, 3))
    if closes_min in (opens_min, opens_min - _DAY_MIN):
        raise InputError(f"the window {window} is never open; write 00:00-24:00 for any hour")
    return opens_min, closes_min


def is_open(window: str, at: str) -> bool:
    """On the clock that `at` is written in."""
    (opens_min, closes_min), time = minutes_of(window), datetime.fromisoformat(at)
    return (60 * time.hour + time.minute - opens_min) % _DAY_MIN < ((closes_min - opens_min) % _DAY_MIN or _DAY_MIN)
