"""A recorded table as a stand-in for a network: repeated rows are noisy readings, and their mean is the truth."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controllers import Grid, Setting
from controllers.space import Array
from netsim.common.errors import InputError
from netsim.scenario.schema import Files
from netsim.scenario.settings import GRID
from netsim.scenario.signals import SIGNALS
from netsim.sheets import Sheet, read_sheet
from netsim.sheets.cells import fold
from netsim.sheets.layout import LeftOut

MAX_PARAMETERS = 20
_SWEEP_RESULTS = {"utility", "rate_bps", "score"}
_SIGNAL_NAMES = {fold(name): name for name in SIGNALS}
_SHARES = {"alpha", *(name for name, limits in SIGNALS.items() if limits == (0, 1))}
_HINT = "choose columns with --parameters and --value"


@dataclass(frozen=True, eq=False)
class Recorded:
    """Readings sorted by setting: those of row i of `space.points` run from `first[i]` to `first[i + 1]`."""

    name: str
    space: Grid
    readings: Array
    first: NDArray[np.intp]
    signals: dict[str, Array] = field(default_factory=dict)
    """Side counters in the order of `readings`, with NaN for gaps."""
    unused: tuple[str, ...] = ()
    """Columns that were left out only because they bear a signal's name."""

    @property
    def means(self) -> Array:
        return np.asarray(np.add.reduceat(self.readings, self.first[:-1]) / np.diff(self.first))

    def reading(self, setting: Setting, draw: float) -> float:
        """One of a setting's readings, picked by a number from [0, 1)."""
        return float(self.readings[self._picked(setting, draw)])

    def signals_of(self, setting: Setting, draw: float) -> dict[str, float]:
        """The side counters in the row of that reading, without its gaps."""
        row = self._picked(setting, draw)
        return {name: float(column[row]) for name, column in self.signals.items() if np.isfinite(column[row])}

    def _picked(self, setting: Setting, draw: float) -> int:
        row = self.space.index(setting)
        return int(self.first[row]) + int(draw * (self.first[row + 1] - self.first[row]))


def read_recorded(
    path: Path,
    files: Files,
    parameters: Sequence[str] = (),
    value: str | None = None,
    *,
    signals: Sequence[str] = (),
    tuned: Collection[str] = (),
) -> Recorded:
    """By default the last column is the value and the others are parameters. Rows without a value are skipped.

    `signals` are neither by default. Nor is a column with a signal's name a parameter, unless it is among those known
    to be `tuned`, or none are known and the table sweeps all such columns.
    """
    wanted = [*parameters, *([value] if value else [])]
    sheet = read_sheet(path, wanted, sheet=files.sheet, decimal=files.decimal, encoding=files.encoding)
    side = {_SIGNAL_NAMES.get(fold(column), column): column for column in map(sheet.find, signals)}
    columns, value, unused = _chosen_columns(sheet, parameters, value, side.values(), tuned)
    if not 1 <= len(columns) <= MAX_PARAMETERS:
        raise InputError(f"{path} has {len(columns)} parameters, where 1 to {MAX_PARAMETERS} are allowed; {_HINT}")
    try:
        points = np.column_stack([_numbers(sheet, name, column) for name, column in columns.items()])
        readings = sheet.numbers(value)
    except InputError as error:
        raise InputError(f"{error}; if it is not meant to be read, {_HINT}") from None
    kept = ~np.isnan(readings)
    broken = kept & ~(np.isfinite(points).all(axis=1) & np.isfinite(readings))
    if broken.any():
        raise InputError(
            f"{path}, line {sheet.line(int(broken.argmax()))}: a parameter is missing, or a number infinite"
        )
    if not kept.any():
        raise InputError(f"{path} has no row with a value in {value}")
    _tell_left_out(sheet, value, ~kept)
    space = Grid.of_points(list(columns), np.unique(points[kept], axis=0))
    rows = space.indices(points[kept])
    order = np.argsort(rows, kind="stable")
    first = np.searchsorted(rows[order], np.arange(space.size + 1))
    counters = {name: _numbers(sheet, name, column)[kept][order] for name, column in side.items()}
    return Recorded(path.name, space, readings[kept][order], first, counters, unused)


def _numbers(sheet: Sheet, name: str, column: str) -> Array:
    """A column as written, but a quantity that netsim knows as a share is 0.8 where the table has 80%."""
    values = sheet.numbers(column)
    return values / 100 if name in _SHARES and sheet.is_per_cent(column) else values


def _tell_left_out(sheet: Sheet, value: str, gaps: NDArray[np.bool_]) -> None:
    left_out = LeftOut()
    if gaps.any():
        left_out.add(f"with no value in {value!r}", sheet.line(int(gaps.argmax())), int(gaps.sum()))
    for note in (*sheet.notes, *left_out.notes(sheet.name)):
        logging.getLogger(__name__).warning("%s", note)


def _chosen_columns(
    sheet: Sheet, parameters: Sequence[str], value: str | None, signals: Collection[str], tuned: Collection[str]
) -> tuple[dict[str, str], str, tuple[str, ...]]:
    """Each parameter's column, the value's, and those left unused. Alpha and P0 get their usual names and order."""
    usual = {name.casefold(): name for name in sheet.columns}
    swept = usual.keys() >= {*GRID.names, *_SWEEP_RESULTS}
    free = [name for name in sheet.columns if name not in signals]
    value = sheet.find(value or ("rate_bps" if swept else (free or sheet.columns)[-1]))
    names = [sheet.find(name) for name in parameters or (GRID.names if swept else [])]
    unused: tuple[str, ...] = ()
    if not names:
        names = [name for name in free if name != value]
        sure = [name for name in names if fold(name) not in _SIGNAL_NAMES or fold(name) in map(fold, tuned)]
        unused = tuple(name for name in names if name not in sure)
        if unused and not tuned and _are_swept(sheet, unused, sure):
            unused = ()
        names = [name for name in names if name not in unused]
    if value in names:
        raise InputError(f"the column {value} cannot be both a parameter and the value; {_HINT}")
    if {name.casefold() for name in names} == set(GRID.names):
        return {name: usual[name] for name in GRID.names}, value, unused
    return {name: name for name in names}, value, unused


def _are_swept(sheet: Sheet, names: Sequence[str], others: Sequence[str]) -> bool:
    """Whether columns were set and not measured: most combinations of their levels and the others' settings occur."""
    if not others:
        return True
    try:
        points = np.column_stack([sheet.numbers(name) for name in (*names, *others)])
    except InputError:
        return False
    points = np.unique(points[np.isfinite(points).all(axis=1)], axis=0)
    levels = [len(np.unique(column)) for column in points.T[: len(names)]]
    settings = len(np.unique(points[:, len(names) :], axis=0))
    return min(levels) > 1 and len(points) > settings * math.prod(levels) / 2
