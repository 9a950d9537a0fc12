"""Which rows of counter files a study has counted before."""

from __future__ import annotations

import io
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from netsim.cells import CounterTable
from netsim.cells.names import same_cells
from netsim.common.clock import DAY_S, HOUR_S
from netsim.logbook.ledger import Record
from netsim.son.state.open_study import OpenStudy

if TYPE_CHECKING:
    from netsim.pm.rows import FileCounters

Numbers = NDArray[np.int64]

_DATED_S = 946_684_800.0, 4_102_444_800.0  # 2000 to 2099; a simulator's trace starts anew at 0 in each run
_TIME_BITS = 42
_GAP = 0


@dataclass(frozen=True)
class Known:
    """For each row."""

    number: Numbers
    """The observation that holds its cell and period, or 0."""
    differs: NDArray[np.bool_]
    """That observation has another value for it."""


def is_dated(frame: FileCounters) -> NDArray[np.bool_]:
    return np.asarray((frame.start_s >= _DATED_S[0]) & (frame.start_s < _DATED_S[1]))


def ends_s(frame: FileCounters) -> NDArray[np.float64]:
    """A period of unknown length is taken as an instant."""
    return np.asarray(np.fmax(frame.end_s, frame.start_s))


def totals(frame: CounterTable, kpi: str) -> NDArray[np.float64]:
    """A number for each row, NaN for a gap: its value, or the sum of its histogram's counts."""
    values = frame.values[kpi]
    return np.asarray(values if values.ndim == 1 else values.sum(axis=1))


def span_s(frame: FileCounters) -> list[float] | None:
    dated = is_dated(frame)
    return [float(frame.start_s[dated].min()), float(ends_s(frame)[dated].max())] if dated.any() else None


def packed(frame: FileCounters, kpi: str) -> bytes:
    """The cells and periods of these rows, with a byte for each by which to tell another value."""
    rows = frame.where(is_dated(frame))
    keys, first = np.unique(_keys(rows.cell, rows.start_s), return_index=True)
    lengths_ms = _keys(rows.cell, ends_s(rows))[first] - keys
    content, names = io.BytesIO(), np.array([name.encode(errors="replace") for name in frame.names], "S")
    marks = _marks(rows, kpi)[first]
    np.savez_compressed(content, cells=names, steps=np.diff(keys, prepend=0), lengths_ms=lengths_ms, marks=marks)
    return content.getvalue()


def known(study: OpenStudy, frame: FileCounters, kpi: str, window: Any) -> Known:
    """By cell and period; and by their file's content for rows without a date, and for observations of format 1."""
    number, differs = np.zeros(len(frame.cell), np.int64), np.zeros(len(frame.cell), bool)
    standing, dated = {record.number: record for record in study.ledger.standing}, is_dated(frame)
    if span := span_s(frame):
        rows, at = frame.where(dated), np.flatnonzero(dated)
        marks = _marks(rows, kpi)
        for earlier, content in study.stored.cell_periods(*span):
            if earlier not in standing:
                continue
            met, alike, theirs = _overlaps(rows, content)
            if study.ledger.deployments:  # a late export may fill a gap, where it is sure to reach the right setting
                met &= (theirs != _GAP) | (marks == _GAP)
            met &= (number[at] == 0) | differs[at]
            number[at[met]], differs[at[met]] = earlier, (alike & (theirs != marks))[met]
    for record in standing.values():
        held = [at for at, digest in enumerate(frame.digests) if holds_file(record, {digest}, window)]
        if held:
            number[np.isin(frame.file, held) & ~(dated & bool(record.source.get("span_s")))] = record.number
    return Known(number, differs)


def holds_file(record: Record, digests: set[str], window: Any) -> bool:
    """Whether the record is of one of these files, in a time that overlaps `window`."""
    if digests.isdisjoint(record.source.get("digests", ())):
        return False
    windows = window, record.source["window"]
    latest_start = max(-math.inf if since is None else since for since, _ in windows)
    return bool(latest_start < min(math.inf if until is None else until for _, until in windows))


def _overlaps(rows: FileCounters, content: bytes) -> tuple[NDArray[np.bool_], NDArray[np.bool_], NDArray[np.uint8]]:
    """For each row: whether a stored period overlaps it, whether that is the very same period, and its mark."""
    with np.load(io.BytesIO(content)) as stored:
        places = {name.decode(): at for at, name in enumerate(stored["cells"].tolist())}
        keys, lengths_ms, marks = stored["steps"].cumsum(), stored["lengths_ms"], stored["marks"]
    names = same_cells([name.encode(errors="replace").decode() for name in rows.names], places)
    cell = np.array([places.get(name, len(places)) for name in names])[rows.cell]
    starts, ends = _keys(cell, rows.start_s), _keys(cell, ends_s(rows))
    # Two days overlap by an hour where the clocks went forward and nothing said so.
    slack_ms = np.where(ends - starts >= 1e3 * (DAY_S - HOUR_S), int(1e3 * HOUR_S), 0)
    last = np.searchsorted(keys, np.maximum(ends - slack_ms, starts + 1)) - 1
    met = (last >= 0) & ((keys[last] >= starts) | (keys[last] + lengths_ms[last] > starts + slack_ms))
    return met, (keys[last] == starts) & (keys[last] + lengths_ms[last] == ends), marks[last]


def _keys(cell: NDArray[np.integer], time_s: NDArray[np.float64]) -> Numbers:
    """Ordered by cell, and then by time in milliseconds."""
    return np.asarray((cell.astype(np.int64) << _TIME_BITS) + np.rint(time_s.clip(*_DATED_S) * 1e3).astype(np.int64))


def _marks(rows: FileCounters, kpi: str) -> NDArray[np.uint8]:
    """From the leading digits of each cell and period's sum, so that neither kilo for mega nor rounding changes it."""
    values = totals(rows, kpi)
    which = np.unique(_keys(rows.cell, rows.start_s), return_inverse=True)[1]
    sums, counts = np.bincount(which, np.abs(np.nan_to_num(values))), np.bincount(which, np.isfinite(values))
    digits = np.rint(np.log10(np.maximum(sums, 1e-30)) * 255) % 255
    return np.where(counts > 0, 1 + digits, _GAP).astype(np.uint8)[which]
