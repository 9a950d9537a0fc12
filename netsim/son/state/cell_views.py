"""A study's stored counters as its controller sees them, read only if the controller looks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from controllers import CellCounters
from controllers.space import Array
from netsim.cells import CounterTable, pooling
from netsim.cells.rates import KPI, WEIGHT, kpi_rates
from netsim.logbook.ledger import Record
from netsim.pm.terms.units import factor


class StoredCells(CellCounters):
    """Each step tells a new controller the whole history, and most controllers never ask for a cell."""

    def __init__(self, names: Sequence[str], record: Record, load: Callable[[int], CounterTable | None]) -> None:
        self.names, self._record, self._load = names, record, load

    @cached_property
    def _pooled(self) -> CellCounters:
        table = self._load(self._record.number)
        assert table is not None
        places = {name: at for at, name in enumerate(self.names)}
        cell = np.array([places.get(name, -1) for name in table.names])[table.cell]
        table = replace(table, names=self.names, cell=cell).where(cell >= 0)
        rates, others = kpi_rates(table, 0), {name: x for name, x in table.values.items() if name not in (KPI, WEIGHT)}
        with np.errstate(invalid="ignore"):
            sums, totals = (pooling.sums_by_cell(each, table) for each in (rates.values * rates.weights, rates.weights))
            found = {KPI: self._record.scale * sums / totals}
        if to_bps := factor(self._record.source.get("unit") or "", "bit/s"):
            found["throughput_bps"] = to_bps * found[KPI]
        return CellCounters(self.names, found | dict(pooling.by_cell(replace(table, values=others), 0)))

    def __getitem__(self, counter: str) -> Array:
        return self._pooled[counter]

    def __iter__(self) -> Iterator[str]:
        return iter(self._pooled)

    def __len__(self) -> int:
        return len(self._pooled)
