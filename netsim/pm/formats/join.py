"""Counters from many parts, in one unit each, with each cell and period once."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.pm.formats.keys import Keys, PartKeys, Repeats, part_keys, places
from netsim.pm.formats.part import Floats, Ints, Part, Series, counted, joined
from netsim.pm.formats.values import sentinels
from netsim.pm.terms.units import factor
from netsim.sheets.cells import unit_of


@dataclass
class _Counter:
    keys: Keys
    values: Floats
    rows: Ints
    """Counted through all parts."""


class Join:
    """One row for each cell and period in which any of the `leading` counters has a reading."""

    def __init__(
        self, parts: Sequence[Part], leading: Sequence[str], cells: Sequence[str], files: Sequence[str]
    ) -> None:
        self.notes: list[str] = []
        self.units: dict[str, str] = {}
        self._parts, self._cells, self._file_names = parts, cells, files
        self._firsts = np.cumsum([0, *(len(part.cell) for part in parts)])
        for name in dict.fromkeys(name for part in parts for name in part.found):
            self._clean(name)
        self._keyed = part_keys(parts, leading[0])
        self._repeats = 0
        first = self._counter(leading[0])
        self._keys, self._rows, self._read = first.keys, first.rows, {leading[0]: (first.keys, first.values)}
        for name in leading[1:]:
            other = self._counter(name)
            is_alike = np.array_equal(self._keys, other.keys)
            self._read[name] = self._keys if is_alike else other.keys, other.values
            if not is_alike:
                new = places(self._keys, other.keys) < 0
                self._keys, self._rows = np.r_[self._keys, other.keys[new]], np.r_[self._rows, other.rows[new]]
        if self._repeats:
            self.notes.append(f"Left out {counted(self._repeats)} whose cell and period repeat those of another row.")

    def __len__(self) -> int:
        return len(self._rows)

    def column(self, name: str) -> Floats:
        """A counter's value in each row, NaN where it has none. Each can be asked for once, to free its memory."""
        if name in self._read:
            return _aligned(*self._read.pop(name), self._keys)
        counter = self._counter(name)
        return _aligned(counter.keys, counter.values, self._keys)

    def forget_keys(self) -> None:
        """Free the memory that only `column` needs."""
        del self._keyed, self._keys

    def of_rows(self, by_part: Sequence[NDArray]) -> NDArray:
        """From a value for each row of each part."""
        values = joined(by_part)
        is_whole = len(values) == len(self._rows) and (self._rows[1:] > self._rows[:-1]).all()
        return values if is_whole else values[self._rows]

    def _clean(self, name: str) -> None:
        """Blank the marks for no data, and convert to the unit in the name, or else to the first that is stated."""
        held = [(part, part.found[name]) for part in self._parts if name in part.found]
        units = [(part, each[0].unit if len(each) == 1 else None) for part, each in held]
        labels = [(part, unit or each[0].remark) for (part, unit), (_, each) in zip(units, held, strict=True)]
        units = labels if len({label.casefold() for _, label in labels if label}) > 1 else units
        target = unit_of(name) or next((unit for _, unit in units if unit), None)
        notes, marks = [], 0
        for (part, each), (_, unit) in zip(held, units, strict=True):
            scale = factor(unit, target) if unit and target else 1.0
            if scale is None:
                other = next((other.name for other, its in units if its == target), "its name")
                fault = f"{name} is in {unit} in {part.name} and in {target} in {other}, which cannot be converted"
                part.faults[name] = InputError(f"{fault}; read these files separately")
                continue
            if scale != 1:
                notes.append(f"Converted {name} from {unit} to {target}.")
            elif target and not unit and len(held) > 1:
                notes.append(f"Some files state no unit for {name}; it is taken as {target}.")
            part.found[name] = cleaned = []
            for series in each:
                marked = sentinels(series.values)
                marks += int(marked.sum())
                values = (
                    np.where(marked, np.nan, series.values * scale) if scale != 1 or marked.any() else series.values
                )
                cleaned.append(Series(values, series.rows, target))
        if marks:
            why = "since counters mark a missing reading with numbers like 4294967295"
            notes.append(f"Took {counted(marks, 'value')} of {name} for no data, {why}.")
        self.notes += dict.fromkeys(notes)
        if target:
            self.units[name] = target

    def _counter(self, name: str) -> _Counter:
        for part in self._parts:
            if name in part.faults:
                raise part.faults[name]
        held = [
            (each.part, _stacked(each, name, first))
            for each, first in zip(self._keyed, self._firsts.tolist(), strict=False)
            if name in each.part.found
        ]
        keys, rows = joined([each.keys for _, each in held]), joined([each.rows for _, each in held])
        values = joined(_of_one_width(name, held))
        if (order := self._as_read(rows)) is not None:
            keys, rows, values = keys[order], rows[order], values[order]
        repeats = Repeats(keys, values)
        self._repeats = max(self._repeats, repeats.count)
        if len(repeats.differing):
            self.notes.append(
                f"Repeats of a cell and period differ in {counted(len(repeats.differing), 'value')} of {name}, first "
                f"for {self._describe(int(rows[repeats.differing[0]]))}. The one read last counts."
            )
        del held
        values = repeats.without(values)  # one copy at a time
        rows = repeats.without(rows)
        return _Counter(repeats.without(keys), values, rows)

    def _as_read(self, rows: Ints) -> Ints | None:
        """The order that puts rows as their files came, unless they are in it. A batch may have skipped some files."""
        if len(self._parts) == 1 or all(part.files is None for part in self._parts):
            return None
        files = joined([part.row_files() for part in self._parts])[rows]
        return np.argsort(files, kind="stable") if (files[1:] < files[:-1]).any() else None

    def _describe(self, row: int) -> str:
        at = int(np.searchsorted(self._firsts, row, side="right")) - 1
        part, row = self._parts[at], row - self._firsts[at]
        cell = self._cells[max(part.cell[row], 0)] or "an object"
        time_s = np.fmin(part.periods.start_s[row], part.periods.end_s[row])
        when = f" at {datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M}" if 0 <= time_s < 1e11 else ""
        name = part.name if part.files is None else self._file_names[part.files[row]]
        return f"{cell}{when}{' UTC' * bool(when and not part.periods.naive)} in {name}"


def _stacked(keyed: PartKeys, name: str, first_row: int) -> _Counter:
    """A part's readings, with a histogram's bins side by side."""
    first, *others = keyed.part.found.pop(name)
    keys, values = keyed.of(first), first.values
    if others:
        if any(series.values.ndim > 1 for series in (first, *others)):
            raise InputError(f"{keyed.part.name}: a bin of {name} holds a list, where one count is expected")
        values = np.column_stack([values, *(_aligned(keyed.of(each), each.values, keys) for each in others)])
    rows = np.arange(len(keys), dtype=np.int32) if first.rows is None else first.rows.astype(np.int32)
    rows += first_row
    return _Counter(keys, values, rows)


def _of_one_width(name: str, held: list[tuple[Part, _Counter]]) -> list[Floats]:
    """A file with only gaps or lone zeros does not show that a counter is a histogram."""
    arrays = [each.values for _, each in held]
    if all(values.ndim == 1 for values in arrays):
        return arrays
    arrays = [values if values.ndim == 2 else values[:, None] for values in arrays]
    pairs = zip(held, arrays, strict=True)
    shown = {each.shape[1]: part for (part, _), each in pairs if each.shape[1] > 1 or np.nan_to_num(each).any()}
    if len(shown) > 1:
        widths = " and ".join(f"{counted(bins, 'bin')} in {part.name}" for bins, part in shown.items())
        raise InputError(f"{name} has {widths}; read these files separately")
    return [np.broadcast_to(values, (len(values), *shown)) for values in arrays]


def _aligned(keys: Keys, values: Floats, sought: Keys) -> Floats:
    if np.array_equal(keys, sought):
        return values
    found = places(keys, sought)
    aligned = np.full((len(sought), *values.shape[1:]), np.nan)
    aligned[found >= 0] = values[found[found >= 0]]
    return aligned
