"""Local time, from a named zone or from the UTC offsets that files state."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from typing import Self
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.common.errors import InputError, did_you_mean

Floats = NDArray[np.float64]

HOUR_S, DAY_S = 3600, 86_400
_QUARTER_S = 900.0  # no zone changes its offset between quarters of an hour
_LAST_S = 1e11


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(name[:60], sorted(available_timezones()))
        raise InputError(f"there is no time zone {name[:60]!r}; write it like Europe/Berlin; {hint}") from None


@dataclass(frozen=True)
class Clock:
    """Without a zone or any offset it is a wall clock, whose times are counted as if they were UTC."""

    zone: str | None = None
    changes: tuple[tuple[float, float], ...] = ()
    """From when each offset holds, in order. The first holds before its time too."""

    @classmethod
    def stated(cls, offsets_s: dict[float, float]) -> Self:
        """From the offsets at some times."""
        pairs = sorted(offsets_s.items())
        return cls(None, tuple(each for at, each in enumerate(pairs) if not at or each[1] != pairs[at - 1][1]))

    @property
    def is_wall(self) -> bool:
        return not (self.zone or self.changes)

    def offsets_s(self, times_s: ArrayLike) -> Floats:
        times_s = np.nan_to_num(np.asarray(times_s, float))
        if self.zone:
            quarters, which = np.unique(times_s.clip(0, _LAST_S) // _QUARTER_S, return_inverse=True)
            zone = zone_named(self.zone)
            found = [datetime.fromtimestamp(each * _QUARTER_S, zone).utcoffset() for each in quarters.tolist()]
            return np.array([(each or timedelta()).total_seconds() for each in found])[which].reshape(times_s.shape)
        since_s, offsets_s = np.array(self.changes or [(0.0, 0.0)]).T
        return np.asarray(offsets_s[np.maximum(np.searchsorted(since_s, times_s, "right") - 1, 0)])

    def local_s(self, times_s: ArrayLike) -> Floats:
        return np.asarray(np.add(times_s, self.offsets_s(times_s)))

    def instants_s(self, local_s: ArrayLike, second: bool = False) -> Floats:
        """When the clock shows these times. It shows an hour twice when it goes back: `second` takes the later."""
        local_s = np.asarray(local_s, float)
        early_s, late_s = (local_s - self.offsets_s(local_s + side_s) for side_s in (-DAY_S, DAY_S))
        fits_early, fits_late = self.local_s(early_s) == local_s, self.local_s(late_s) == local_s
        return np.where(fits_late & (second | ~fits_early), late_s, early_s)

    def seconds(self, at: str) -> float:
        """An ISO 8601 time in seconds from 1970. Where it or the clock lacks an offset, both show the same time."""
        time = datetime.fromisoformat(at)
        if time.tzinfo and not self.is_wall:
            return time.timestamp()
        return float(self.instants_s(time.replace(tzinfo=UTC).timestamp()))

    def spelt(self, time_s: float) -> str:
        time = datetime.fromtimestamp(round(time_s), timezone(timedelta(seconds=float(self.offsets_s(time_s)))))
        return (time.replace(tzinfo=None) if self.is_wall else time).isoformat()
