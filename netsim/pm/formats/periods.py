"""Each row's period, from the columns of a table."""

from contextlib import suppress
from itertools import islice

import numpy as np

from netsim.common.clock import DAY_S
from netsim.common.errors import InputError
from netsim.pm.formats.columns import coded, named, stem
from netsim.pm.formats.lengths import least_step_s, least_steps_s
from netsim.pm.formats.part import Floats, Periods
from netsim.pm.formats.time_columns import LENGTH, end_column, stamps_of, time_texts
from netsim.pm.terms.expression import key
from netsim.pm.terms.names import remark
from netsim.pm.terms.selection import RowFilter
from netsim.pm.terms.times import Times, parse_duration_s, read_times
from netsim.pm.terms.units import factor
from netsim.sheets import Sheet

_MINUTES = (5, 10, 15, 30, 60, 1440)
_SECONDS = (300, 600, 900, 1800, 3600, 86_400)


def read_periods(sheet: Sheet, columns: list[str], chosen: RowFilter) -> Periods:
    times = _times(sheet, columns, chosen.selection.date_order)
    for offset in times.offsets:
        chosen.check_offset(offset, f"{sheet.name}, column {columns[0]!r}")
    at_s, facts = times.seconds, (None in times.offsets, times.clock, times.readings)
    stamps = next(filter(None, map(stamps_of, reversed(columns))), chosen.selection.stamps)
    # A date names its whole day, also where it is called the end.
    is_day = times.are_dates or (
        len(columns) == 1 and stem(columns[0]).endswith("enddate") and not (at_s % DAY_S).any()
    )
    by_end = stamps == "end" and not is_day
    if stamps != "end" and (end_s := _ends_s(sheet, columns, chosen, times)) is not None:
        return Periods(at_s, end_s, True, False, *facts)
    is_batch = sheet.files is not None and sheet.files.any()
    step_s = least_step_s(at_s) if sheet.files is None else float(np.fmin.reduce(least_steps_s(at_s, sheet.files)))
    length_s: Floats | float | None = _lengths_s(sheet, columns, step_s)
    if is_batch and length_s is None and _may_state_lengths(sheet, columns, stamps):
        raise InputError(f"{sheet.name}: only some of the files may state their periods' lengths")
    stated = length_s is not None or (is_day and step_s != 7 * DAY_S)
    if length_s is None:
        length_s = DAY_S if stated else step_s
    start_s, end_s = (at_s - length_s, at_s) if by_end else (at_s, at_s + length_s)
    return Periods(start_s, end_s, stated, by_end, *facts)


def _may_state_lengths(sheet: Sheet, times: list[str], stamps: str | None) -> bool:
    """Whether there is a column of ends or lengths. If it cannot be read in a batch, it may yet be in single files."""
    return bool((stamps != "end" and end_column(sheet, times[0])) or set(named(sheet, LENGTH)).difference(times))


def _ends_s(sheet: Sheet, columns: list[str], chosen: RowFilter, starts: Times) -> Floats | None:
    """From a column of their own, whose dates are in the same order as the starts'."""
    order = next(iter(starts.readings.spans_s), None) if starts.readings else chosen.selection.date_order
    if column := end_column(sheet, columns[0]):
        with suppress(InputError):
            end_s = _times(sheet, [column], order).seconds
            if (end_s > starts.seconds).any() and not (end_s <= starts.seconds).any():
                return end_s
    return None


def _times(sheet: Sheet, columns: list[str], order: str | None) -> Times:
    counts_seconds = stem(columns[0]) in ("start", "end") or key(columns[0]).endswith(("(s)", "[s]"))
    place = f"{sheet.name}, column {columns[0]!r}"
    return read_times(lambda: time_texts(sheet, columns), order, place, serial=not counts_seconds)


def _lengths_s(sheet: Sheet, times: list[str], step_s: float) -> Floats | None:
    """From a column such as Granularity Period, if one can be read."""
    for column in named(sheet, LENGTH):
        if column in times or len(set(islice(sheet.stream(column), 1000))) > len(_MINUTES):
            continue
        unit_s = factor(sheet.units.get(column) or remark(column) or "", "s")
        with suppress(ValueError):
            lengths_s = coded(sheet.stream(column), lambda text: _length_s(text, unit_s, step_s), float)  # noqa: B023
            if (lengths_s > 0).all():
                return lengths_s
    return None


def _length_s(text: str, unit_s: float | None, step_s: float) -> float:
    """A bare 15 is in minutes and a bare 900 in seconds, unless the rows follow each other faster."""
    with suppress(ValueError):
        if unit_s is None and float(text) in _MINUTES + _SECONDS:
            unit_s = 60 if float(text) in _MINUTES and not step_s < 60 * float(text) else 1
    return parse_duration_s(text, unit_s)
