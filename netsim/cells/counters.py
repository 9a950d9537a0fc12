"""The table of counters by cell and period, which the simulator and the readers of counter files both fill."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array
from netsim.cells.histograms import Edges

UTC_OFFSET = "utc_offset_s"
"""In a study's tables, the counter that takes a row's `start_s` to local time."""
WEIGHT_IS_TOTAL = "weight_is_total"
"""A counter whose presence says that `weight` is a sum over the period, and so grows with its length by itself."""


@dataclass(frozen=True, eq=False)
class CounterTable:
    """A row holds what one cell counted in one period. The arrays may be read-only."""

    names: Sequence[str]
    """The cells' names. Some cells may have no row."""
    cell: NDArray[np.integer]
    """Each row's place in `names`."""
    start_s: Array
    end_s: Array
    """Each row's period, on a run's clock or in seconds from 1970; NaN where it is unknown."""
    values: dict[str, NDArray]
    """For each counter, a number for each row or a histogram's counts for each row. A gap is NaN."""
    edges: Mapping[str, Edges] = field(default_factory=dict, kw_only=True)
    """The edges of the histograms, where they are known."""

    def __len__(self) -> int:
        return len(self.cell)

    def __getitem__(self, counter: str) -> NDArray:
        return self.values[counter]

    def __contains__(self, counter: str) -> bool:
        return counter in self.values

    def where(self, rows: NDArray) -> Self:
        """Some of the rows, chosen by a mask or by their places."""
        values = {counter: column[rows] for counter, column in self.values.items()}
        return replace(self, cell=self.cell[rows], start_s=self.start_s[rows], end_s=self.end_s[rows], values=values)


def time_shares(table: CounterTable) -> Array:
    """Each row's length over the longest. Rows of unknown length, and a trace's samples, count alike."""
    minutes = np.round((table.end_s - table.start_s) / 60)
    least, most = np.fmin.reduce(minutes, initial=np.inf), np.fmax.reduce(minutes, initial=0)
    if not 1 <= least < most:
        return np.broadcast_to(1.0, len(table))
    return np.asarray(np.nan_to_num(minutes, nan=least) / most)


def joined(tables: Sequence[CounterTable]) -> CounterTable:
    """The rows of several tables, with the cells of all. A counter that a table lacks is a gap in its rows."""
    names, cells = tables[0].names, [table.cell for table in tables]
    if any(table.names is not names and list(table.names) != list(names) for table in tables):
        names = list(dict.fromkeys(name for table in tables for name in table.names))
        places = {name: at for at, name in enumerate(names)}
        cells = [np.array([places[name] for name in table.names], np.int32)[table.cell] for table in tables]
    shapes = {counter: column.shape[1:] for table in tables for counter, column in table.values.items()}
    return CounterTable(
        names,
        np.concatenate(cells),
        np.concatenate([table.start_s for table in tables]),
        np.concatenate([table.end_s for table in tables]),
        {name: np.concatenate([_column(table, name, shape) for table in tables]) for name, shape in shapes.items()},
        edges={counter: edges for table in tables for counter, edges in table.edges.items()},
    )


def _column(table: CounterTable, counter: str, bins: tuple[int, ...]) -> NDArray:
    fits = counter in table and table[counter].shape[1:] == bins
    return table[counter] if fits else np.full((len(table), *bins), np.nan)
