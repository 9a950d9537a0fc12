"""An observation's stored rows as the baseline's regression takes them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array
from netsim.cells import CounterTable, histograms
from netsim.cells.rates import FLOOR_SHARE, KPI, UE_RATES, WEIGHT, kpi_rates, per_row, ue_counts
from netsim.common.clock import DAY_S, HOUR_S
from netsim.common.fairness import fair_mean

Ints = NDArray[np.intp]

WHOLE_DAY = 24
"""The hour of a row that is about a day long, or has no time."""
_THURSDAY = 3  # 1 January 1970, with Monday as 0


@dataclass(frozen=True, eq=False)
class Series:
    """Rows that have a rate. Times are on the network's own clock, by which its users live."""

    cell: Ints
    day: Ints
    hour: Ints
    weekday: Ints
    """Monday is 0; it is -1 where a row has no date."""
    hours: Array
    """The row's length."""
    log_rate: Array
    weight: Array
    log_volume: Array
    """Of the traffic an hour; NaN where it is unknown."""
    prb_use: Array

    def __len__(self) -> int:
        return len(self.cell)

    def where(self, rows: NDArray) -> Series:
        return Series(*(getattr(self, each.name)[rows] for each in fields(self)))


def concatenated(parts: Sequence[Series]) -> Series:
    return Series(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Series)))


@dataclass(frozen=True, eq=False)
class Rates:
    """One observation's KPI, and the UEs' own rates where a histogram gives them."""

    kpi: Series
    ues: Series | None
    counts: Array | None
    """The histogram, with a row for each of `ues`."""
    edges: histograms.Edges | None
    heard: NDArray[np.bool_]
    """For each cell, whether it has a row that is no gap, even an idle one."""


def rates_of(table: CounterTable, fairness: float, scale: float, number: int, by_traffic: bool) -> Rates:
    """`scale` takes the KPI to the study's unit, and `number` stands for the day of rows without a date.

    With `by_traffic` a cell's mean stands for its UEs, so a busy cell weighs more than a quiet one.
    """
    rates, rows = kpi_rates(table, fairness), _timed(table, number)
    if by_traffic and table[KPI].ndim == 1 and WEIGHT not in table:
        rates = replace(rates, weights=rates.weights * _traffic(table, rows))
    totals = table[KPI] if table[KPI].ndim == 1 else table[KPI].sum(axis=1)
    heard = np.bincount(table.cell[np.isfinite(totals) | (rates.weights > 0)], minlength=len(table.names)) > 0
    counter = KPI if table[KPI].ndim == 2 else UE_RATES
    counts = rates.counts if counter == KPI else ue_counts(table, rates.values)[0]
    if counts is None:
        return Rates(_with_rates(rows, scale * rates.values, rates.weights), None, None, None, heard)
    edges, totals = table.edges[counter], np.nan_to_num(counts.sum(axis=1))
    means = fair_mean(
        fair_mean(np.maximum(histograms.spread(edges), 1e-30), fairness, axis=1), fairness, counts, axis=1
    )
    ues = _with_rates(rows, means * (scale if counter == KPI else 1), totals)
    kpi = ues if counter == KPI else _with_rates(rows, scale * rates.values, rates.weights)
    return Rates(kpi, ues, counts[totals > 0], edges, heard)


def clock_of(table: CounterTable, number: int = 0) -> tuple[Ints, Ints, Ints, Array]:
    """Each row's day, hour, weekday and length in hours."""
    hours = np.nan_to_num(table.end_s - table.start_s) / HOUR_S
    local_s = table.start_s + np.nan_to_num(per_row("utc_offset_s", table))
    # A simulator's trace counts its seconds from 0 in each run.
    dated = np.nan_to_num(local_s) > 30 * 365 * DAY_S
    middle_s = np.where(dated, local_s + hours * HOUR_S / 2, 0)
    day = np.where(dated, middle_s // DAY_S, number).astype(np.intp)
    hour = np.where(dated & (hours < 20), middle_s % DAY_S // HOUR_S, WHOLE_DAY).astype(np.intp)
    return day, hour, np.where(dated & (hours < 30), (day + _THURSDAY) % 7, -1), np.where(hours > 0, hours, 1.0)


def _timed(table: CounterTable, number: int) -> Series:
    day, hour, weekday, hours = clock_of(table, number)
    volume = per_row("volume", table)
    log_volume = np.log(np.where(volume > 0, volume, np.nan) / hours)
    return Series(
        table.cell.astype(np.intp), day, hour, weekday, hours, hours, hours, log_volume, per_row("prb_use", table)
    )


def _traffic(table: CounterTable, rows: Series) -> Array:
    """By the best measure that the rows have. A row without any still counts a little, since it may be starved."""
    for traffic in (np.exp(rows.log_volume), rows.prb_use, per_row("active_ues", table)):
        if (traffic > 0).any():
            usual = traffic[traffic > 0].mean()
            return np.asarray(np.maximum(np.where(np.isnan(traffic), usual, traffic), 0.01 * usual))
    return np.ones(len(rows))


def _with_rates(rows: Series, rates: Array, weights: Array) -> Series:
    """A starved cell counts at a floor, since its logarithm would be infinite."""
    kept = weights > 0
    least = max(FLOOR_SHARE * float(np.mean(rates[kept])), 1e-300) if kept.any() else 1.0
    return replace(rows.where(kept), log_rate=np.log(np.maximum(rates[kept], least)), weight=weights[kept])
