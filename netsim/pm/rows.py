"""Counter files as one table of rows, each a cell in a period, or a UE at a time."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from os import PathLike
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from netsim.cells import CounterTable
from netsim.cells.names import plain_name
from netsim.common.clock import Clock
from netsim.common.errors import InputError
from netsim.common.progress import Progress, silent
from netsim.pm.formats.bin_rows import binned
from netsim.pm.formats.join import Join
from netsim.pm.formats.lengths import calendar_days, localise, overlapped, settle_lengths
from netsim.pm.formats.part import Floats, Ints, Part, Query, counted
from netsim.pm.formats.sources import Files, Sources, read_sources
from netsim.pm.terms import date_order
from netsim.pm.terms.expression import Expression, UnknownNameError, possible_names
from netsim.pm.terms.names import Names
from netsim.pm.terms.selection import Selection
from netsim.pm.terms.times import period_s

RowsAre = Literal["cells", "ues"]

_MAX_NOTES = 10
_ALL = Selection()


@dataclass(frozen=True, eq=False)
class FileCounters(CounterTable):
    """The table as files fill it, with its counters named by expression, and with where its rows came from.

    Each cell and period is in it once. A cell's name is the same in any file, and "" where rows name no cell.
    """

    units: dict[str, str]
    """Of the expressions that are one counter with a stated unit."""
    file: Ints
    """Each row's place in `digests` and `file_names`."""
    digests: list[str]
    file_names: list[str]
    notes: list[str]
    naive: bool = False
    """Whether some times had no offset, and were taken as UTC."""
    vendor: str | None = None
    rows_are: RowsAre = "cells"
    untimed: str = ""
    """Why some times or cells are unknown though a file has them, and the option that settles it."""
    misdated: str = ""
    """Why dates cannot be read, or trusted. Those of an open order are still good for telling rows apart."""
    clock: Clock = field(default_factory=Clock)
    settled: dict[str, str] = field(default_factory=dict)
    """What the files showed of their times, as fields of a `Selection`."""

    def where(self, rows: NDArray) -> Self:
        return replace(super().where(rows), file=self.file[rows])


@dataclass(frozen=True)
class Contents:
    """What files hold. A histogram stands in `names` once, also where it has a column for each bin."""

    names: list[str]
    bins: dict[str, int]
    units: dict[str, str]
    vendor: str | None
    rows_are: RowsAre
    cells: list[str]
    span: tuple[float, float] | None
    """From the first start to the last end, in seconds from 1970."""
    naive: bool = False
    notes: tuple[str, ...] = ()


def read_rows(
    files: Files,
    expressions: Sequence[str],
    selection: Selection = _ALL,
    optional: Iterable[str] = (),
    zone: str | None = None,
    near_s: Sequence[float] = (),
    progress: Progress = silent,
) -> FileCounters:
    """The rows that have a counter of the first expression. An `optional` one that the files lack is left out.

    The selection's cells, window and conditions apply; its weight and edges are the caller's to apply. Times
    without an offset are in `zone`. Dates of an open order are read so as to lie next to a time of `near_s`.
    """
    optional = [text for text in optional if text not in expressions]
    for text in expressions:
        if not possible_names(text):
            raise InputError(f"an expression must name a column or a counter; got {text!r}")
    sources, query, order = _read(files, [*expressions, *optional], selection, near_s, progress)
    parsed = _parse(sources, expressions, optional)
    parts = _parts_in_use(sources, parsed, expressions[0])
    query.chosen.check()
    _unify_spellings(parts, list(query.cells))
    clock, settled = _settle_times(parts, selection, zone)
    vendor = _vendor(parts)
    of_ues = any(part.of_ues for part in parts if parsed[expressions[0]].names[0] in part.found)
    join = Join(parts, parsed[expressions[0]].names, list(query.cells), list(sources.names.values()))
    values = _evaluate(join, parsed, optional)
    units = {
        text: join.units[each.names[0]] for text, each in parsed.items() if each.is_lone and each.names[0] in join.units
    }
    join.forget_keys()
    is_used, named = np.zeros(len(sources.names), bool), list(sources.names.items())
    for part in parts:
        is_used[part.row_files()] = True
    used, places = np.flatnonzero(is_used).tolist(), np.cumsum(is_used, dtype=np.int32) - 1
    cells, cell = _cells(list(query.cells), join.of_rows([part.cell for part in parts]))
    start_s = join.of_rows([part.periods.start_s for part in parts])
    frame = FileCounters(
        cells,
        cell,
        *calendar_days(start_s, join.of_rows([part.periods.end_s for part in parts]), clock),
        values,
        units={text: unit for text, unit in units.items() if text in values},
        file=join.of_rows([_places(part, places) for part in parts]),
        digests=[named[file][0] for file in used],
        file_names=[named[file][1] for file in used],
        notes=_notes(sources, parts, query) + join.notes,
        naive=any(part.periods.naive for part in parts),
        vendor=vendor,
        rows_are="ues" if of_ues else "cells",
        untimed=next((part.untimed for part in parts if part.untimed), ""),
        misdated=next((part.misdated for part in parts if part.misdated), ""),
        clock=clock,
        settled=settled | ({"date_order": order} if order else {}),
    )
    if of_ues or not (twice := overlapped(frame, expressions[0])).any():
        return frame
    frame.notes.append(f"Left out {counted(int(twice.sum()))} whose time is also covered by longer or shorter rows.")
    return frame.where(~twice)


def contents(files: Files, selection: Selection = _ALL) -> Contents:
    sources, query, _ = _read(files, [], selection)
    settle_lengths(sources.parts, period_s(selection.period))
    query.chosen.check()
    names: dict[str, None] = {}
    bins: dict[str, int] = {}
    units: dict[str, str] = {}
    for columns in dict.fromkeys(tuple(part.columns) for part in sources.parts):
        histograms = Names("", columns).histograms()
        stems = {column: stem for stem, each in histograms.items() for column in each}
        names |= dict.fromkeys(stems.get(column, column) for column in columns)
        bins |= {stem: len(each) for stem, each in histograms.items()}
    for part in sources.parts:
        bins, units = part.bins | bins, part.units | units
    times_s = [
        reduce.reduce(each)
        for part in sources.parts
        for each in (part.periods.start_s, part.periods.end_s)
        for reduce in (np.fmin, np.fmax)
        if not part.misdated and not np.isnan(each).all()
    ]
    met = {int(code) for part in sources.parts for code in np.unique(part.cell[part.cell > 0])}
    return Contents(
        list(names),
        bins,
        {name: unit for name, unit in units.items() if name in names},
        _vendor(sources.parts),
        "ues" if any(part.of_ues for part in sources.parts) else "cells",
        [name for name, code in query.cells.items() if code in met],
        (float(min(times_s)), float(max(times_s))) if times_s else None,
        any(part.periods.naive for part in sources.parts),
        (*_notes(sources, sources.parts, query), *[part.untimed for part in sources.parts if part.untimed][:1]),
    )


def _read(
    files: Files, texts: Sequence[str], selection: Selection, near_s: Sequence[float] = (), progress: Progress = silent
) -> tuple[Sources, Query, str | None]:
    """With the date order that the files show together. They are read again if one alone had left it open."""
    files, query = [files] if isinstance(files, str | PathLike) else list(files), Query(texts, selection)
    sources = read_sources(files, query, progress)
    shown = [(part, part.periods.readings) for part in sources.parts if part.periods.readings]
    order = date_order.settled([each for _, each in shown], near_s)
    if order and any(each.question and next(iter(each.spans_s)) != order for _, each in shown):
        del sources, shown
        query = Query(texts, replace(selection, date_order=order))
        return read_sources(files, query, progress), query, order
    for part, each in shown:
        if each.question and not order:
            if query.chosen.is_timed:
                raise InputError(each.question)
            part.untimed = part.misdated = each.question
    return sources, query, order


def _settle_times(parts: Sequence[Part], selection: Selection, zone: str | None) -> tuple[Clock, dict[str, str]]:
    """The source's clock, and what is worth keeping for its later files. All parts are put on that clock."""
    length_s = settle_lengths(parts, period_s(selection.period))
    clock = Clock(zone) if zone else Clock.stated(dict(each for part in parts for each in part.periods.clock.changes))
    if not zone and any(part.periods.naive for part in parts) and not any(each for _, each in clock.changes):
        clock = Clock()
    for part in () if clock.is_wall else parts:
        localise(part, clock)
    return clock, {"period": f"{length_s / 60:g}min"} if length_s else {}


def _unify_spellings(parts: Sequence[Part], names: list[str]) -> None:
    """Give one number to a cell that files spell in several ways, unless one file has two of the spellings."""
    if len(parts) < 2 or len(set(plain := list(map(plain_name, names)))) == len(names):
        return
    apart: set[str] = set()
    for part in parts:
        uses = Counter(plain[code] for code in np.unique(part.cell[part.cell > 0]).tolist())
        apart.update(name for name, count in uses.items() if count > 1)
    firsts: dict[str, int] = {}
    codes = np.array([code if name in apart else firsts.setdefault(name, code) for code, name in enumerate(plain)])
    for part in parts:
        part.cell = np.where(part.cell > 0, codes[part.cell.clip(min=0)], part.cell)


def _parse(sources: Sources, expressions: Sequence[str], optional: Sequence[str]) -> dict[str, Expression]:
    held = list(dict.fromkeys(name for part in sources.parts for name in (*part.found, *part.faults)))
    parsed = {}
    for text in (*expressions, *optional):
        try:
            parsed[text] = Expression(text, held, "", exact=True)
        except UnknownNameError as error:
            if text in expressions:
                raise sources.lacking[0] if _is_for_where(sources) else _lacks(sources.parts, error.name) from None
    for name in (name for text in expressions for name in parsed[text].names):
        for part in sources.parts:
            if name in part.faults:
                raise part.faults[name]
    return parsed


def _is_for_where(sources: Sources) -> bool:
    return bool(sources.lacking) and str(sources.lacking[0]).startswith("--where")


def _lacks(parts: Sequence[Part], name: str) -> UnknownNameError:
    files = sum(part.file_count for part in parts)
    source = parts[0].name if files == 1 else f"each of the {files} files"
    return Expression(None, dict.fromkeys(column for part in parts for column in part.columns), source).unknown(name)


def _parts_in_use(sources: Sources, parsed: dict[str, Expression], kpi: str) -> list[Part]:
    """Those that hold a counter of any expression, and with no other counter."""
    names = {name for each in parsed.values() for name in each.names}
    for part in sources.parts:
        part.found = {name: each for name, each in part.found.items() if name in names}
        if not part.found:
            sources.notes.append(f"Left out: {part.name} has no column or counter {parsed[kpi].names[0]!r}.")
    parts = [part for part in sources.parts if part.found]
    for text, each in list(parsed.items()):
        if faults := [part.faults[name] for part in sources.parts for name in each.names if name in part.faults]:
            sources.notes.append(f"Left out {text}: {faults[0]}.")
            del parsed[text]
    return parts


def _evaluate(join: Join, parsed: dict[str, Expression], optional: Sequence[str]) -> dict[str, Floats]:
    column, values = cache(lambda name: binned(name, join.column(name))), {}
    for text, expression in parsed.items():
        try:
            columns = {name: column(name) for name in expression.names}
            for name, each in columns.items():
                if each.ndim > 1 and not expression.is_lone:
                    raise InputError(f"{name} is a histogram, which cannot stand in arithmetic")
            values[text] = (
                column(expression.names[0]) if expression.is_lone else expression.evaluate(columns, len(join))
            )
        except InputError as error:
            if text not in optional:
                raise
            join.notes.append(f"Left out {text}: {error}.")
    return values


def _places(part: Part, places: Ints) -> Ints:
    return np.broadcast_to(places[part.file], len(part.cell)) if part.files is None else places[part.files]


def _cells(names: list[str], codes: Ints) -> tuple[list[str], Ints]:
    """Only the cells that have a row."""
    codes = codes.clip(min=0).astype(np.int32, copy=False)
    met = np.zeros(len(names), bool)
    met[codes] = True
    return [names[at] for at in np.flatnonzero(met)], (np.cumsum(met, dtype=np.int32) - 1)[codes]


def _vendor(parts: Sequence[Part]) -> str | None:
    """Only if all files with histograms agree, since a vendor's edges would be applied to them all."""
    binned = [part for part in parts if any(len(each) > 1 or each[0].values.ndim > 1 for each in part.found.values())]
    vendors = {part.vendor for part in binned or parts}
    return vendors.pop() if len(vendors) == 1 else None


def _notes(sources: Sources, parts: Sequence[Part], query: Query) -> list[str]:
    notes = [note for part in parts for note in part.notes] + sources.notes
    if len(notes) > _MAX_NOTES:
        notes[_MAX_NOTES:] = [f"And {len(notes) - _MAX_NOTES} more notes on single files."]
    if passed := query.chosen.passed:
        notes.append(f"Left out {counted(passed)} outside your choice of cells, times or values.")
    return notes
