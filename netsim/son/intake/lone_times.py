"""The length of rows that all have one time, as those of a file for each hour or day do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netsim.common.clock import DAY_S, HOUR_S, Floats
from netsim.logbook.ledger import Record
from netsim.pm.formats.lengths import USUAL_S, calendar_days, least_step_s
from netsim.pm.rows import FileCounters
from netsim.son.intake.repeats import is_dated


def stamps_without_length(frame: FileCounters) -> str | None:
    """Whether the rows have only a `start` or only an `end`; None where they have both, or no date."""
    stamps_s = _stamps_s(frame)
    if not np.isnan(frame.end_s - frame.start_s).all() or not is_dated(replace(frame, start_s=stamps_s)).any():
        return None
    return None if np.nansum(stamps_s % USUAL_S[0]) else "end" if np.isnan(frame.start_s).all() else "start"


def likely_length_s(frame: FileCounters) -> float:
    """The longest of the common periods that begins at that time of day."""
    local_s = frame.clock.local_s(np.nanmin(_stamps_s(frame)))
    return next((each for each in (DAY_S, HOUR_S, HOUR_S / 4) if local_s % each == 0), USUAL_S[0])


def shown_length_s(frame: FileCounters, assumed: Sequence[Record]) -> float | None:
    """What these rows show of the observations whose length was `assumed`: by their own, or by the step to them."""
    if not assumed or not len(frame):
        return None
    length_s = float(np.fmin.reduce(frame.end_s - frame.start_s))
    if np.isnan(length_s):
        earlier_s = [each.source["span_s"][each.source["assumed_stamps"] == "end"] for each in assumed]
        length_s = least_step_s(np.r_[earlier_s, _stamps_s(frame)])
    return length_s if length_s in USUAL_S else None


def lasting(frame: FileCounters, length_s: float) -> FileCounters:
    start_s = np.where(np.isnan(frame.start_s), frame.end_s - length_s, frame.start_s)
    start_s, end_s = calendar_days(start_s, start_s + length_s, frame.clock)
    return replace(frame, start_s=start_s, end_s=end_s)


def _stamps_s(frame: FileCounters) -> Floats:
    return np.asarray(np.fmin(frame.start_s, frame.end_s))
