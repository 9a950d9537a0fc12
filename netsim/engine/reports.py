"""What the cells send to the C-SON: all that a controller may learn about the network."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from netsim.cells import CounterTable, pooling
from netsim.cells.counters import joined
from netsim.cells.rate_histogram import HISTOGRAM
from netsim.cells.ue_sums import UE_SUMS


@dataclass(frozen=True)
class Report:
    """What some cells counted over an interval under one setting."""

    period: int
    """The sampling period whose setting was in force."""
    counters: CounterTable


def trimmed(counters: CounterTable, *, histograms: bool) -> CounterTable:
    """Without the fine histogram of bitrates and the UEs' sums, and without other histograms unless they are wanted."""
    kept = {name: values for name, values in counters.values.items() if histograms or values.ndim == 1}
    kept.pop(HISTOGRAM, None)
    kept.pop(UE_SUMS, None)
    return replace(counters, values=kept)


def merged(parts: list[CounterTable], start_s: int, end_s: int, fairness: float) -> CounterTable:
    """One row for every cell, from what was counted before and after the events within an interval."""
    table = joined(parts)
    cell, pooled = np.arange(len(table.names)), pooling.by_cell(table, fairness)
    values = {name: column.astype(table[name].dtype) for name, column in pooled.items()}
    if UE_SUMS in table:
        rows = (np.vstack([np.empty((0, 4)), *table[UE_SUMS][table.cell == each]]) for each in cell)
        values[UE_SUMS] = np.fromiter(rows, object, len(cell))
    return replace(
        table, cell=cell, start_s=np.full(len(cell), start_s), end_s=np.full(len(cell), end_s), values=values
    )
