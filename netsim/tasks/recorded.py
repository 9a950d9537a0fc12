"""A recorded table as a stand-in for a network: repeated rows are noisy readings, and their mean is the truth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controllers import Grid, Setting
from controllers.space import Array
from netsim.common.errors import InputError
from netsim.scenario.schema import Files
from netsim.scenario.settings import GRID
from netsim.sheets import Sheet, read_sheet

MAX_PARAMETERS = 20
_SWEEP_RESULTS = {"utility", "rate_bps", "score"}
_HINT = "choose columns with --parameters and --value"


@dataclass(frozen=True, eq=False)
class Recorded:
    """Readings sorted by setting: those of row i of `space.points` run from `first[i]` to `first[i + 1]`."""

    name: str
    space: Grid
    readings: Array
    first: NDArray[np.intp]

    @property
    def means(self) -> Array:
        return np.asarray(np.add.reduceat(self.readings, self.first[:-1]) / np.diff(self.first))

    def reading(self, setting: Setting, draw: float) -> float:
        """One of a setting's readings, picked by a number from [0, 1)."""
        row = self.space.index(setting)
        return float(self.readings[self.first[row] + int(draw * (self.first[row + 1] - self.first[row]))])


def read_recorded(path: Path, files: Files, parameters: Sequence[str] = (), value: str | None = None) -> Recorded:
    """By default the last column is the value and the others are parameters. Rows without a value are skipped."""
    sheet = read_sheet(path, [*parameters, *([value] if value else [])], sheet=files.sheet, decimal=files.decimal)
    columns, value = _chosen_columns(sheet, parameters, value)
    if not 1 <= len(columns) <= MAX_PARAMETERS:
        raise InputError(f"{path} has {len(columns)} parameters, where 1 to {MAX_PARAMETERS} are allowed; {_HINT}")
    try:
        points, readings = np.column_stack([sheet.numbers(name) for name in columns.values()]), sheet.numbers(value)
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
    space = Grid.of_points(list(columns), np.unique(points[kept], axis=0))
    rows = space.indices(points[kept])
    order = np.argsort(rows, kind="stable")
    return Recorded(path.name, space, readings[kept][order], np.searchsorted(rows[order], np.arange(space.size + 1)))


def _chosen_columns(sheet: Sheet, parameters: Sequence[str], value: str | None) -> tuple[dict[str, str], str]:
    """Each parameter's column, and the value's. Alpha and P0 get their usual names and order."""
    usual = {name.casefold(): name for name in sheet.columns}
    swept = usual.keys() >= {*GRID.names, *_SWEEP_RESULTS}
    value = sheet.find(value or ("rate_bps" if swept else sheet.columns[-1]))
    names = [sheet.find(name) for name in parameters or (GRID.names if swept else [])]
    names = names or [name for name in sheet.columns if name != value]
    if value in names:
        raise InputError(f"the column {value} cannot be both a parameter and the value; {_HINT}")
    if {name.casefold() for name in names} == set(GRID.names):
        return {name: usual[name] for name in GRID.names}, value
    return {name: name for name in names}, value
