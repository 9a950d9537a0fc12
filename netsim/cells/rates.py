"""The UEs' rates in a table that counter files have filled, with what gaps and zeros stand for.

A rate of 0, or none, means no traffic in a quiet cell and starved UEs in a busy one. The counters `active_ues` and
`prb_use` tell the two apart.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array
from netsim.cells import histograms
from netsim.cells.counters import WEIGHT_IS_TOTAL, CounterTable, time_shares
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean

Mask = NDArray[np.bool_]

KPI, WEIGHT, UE_RATES = "kpi", "weight", histograms.counter_name("ue_rate")
FLOOR_SHARE = 1e-3
BUSY_UES = 0.5
"""From so many active UEs on, a cell without a rate is starved. With fewer, its bursts may all have fitted one slot."""
BUSY_PRB_USE, IDLE_PRB_USE = 0.3, 0.01
"""In the place of a count of UEs. Starved UEs may use few PRBs, so between the two nothing is known."""
_LEAST_BINNED = 2 / 3
"""A histogram must cover this share of the rows. Else it is mostly made of cells' means, and hides the slow UEs."""


@dataclass(frozen=True, eq=False)
class Rates:
    """The KPI of each row. A row that is left out has the weight 0."""

    values: Array
    weights: Array
    fair_mean: float
    """NaN where no row counts."""
    notes: list[str]
    counts: Array | None = None
    """Where the KPI is a histogram: its counts, with the UEs that it misses."""


def kpi_rates(table: CounterTable, fairness: float, label: str = KPI) -> Rates:
    """`label` is the KPI's name in errors."""
    return _of_histogram(table, fairness) if table[KPI].ndim == 2 else _of_numbers(table, fairness, label)


def ue_counts(table: CounterTable, rates: Array, label: str = UE_RATES) -> tuple[Array | None, list[str]]:
    """The histogram beside the cells' mean `rates`, with the UEs that it misses; None where it is of no use."""
    # Without any count the histogram is switched off, and says nothing of any cell.
    if UE_RATES not in table or UE_RATES not in table.edges or not (table[UE_RATES] > 0).any():
        return None, []
    binned, rated = table[UE_RATES].sum(axis=1) > 0, rates > 0
    if (binned & rated).sum() < _LEAST_BINNED * rated.sum():
        return None, [f"Left out {label}: it has counts in only {(binned & rated).sum()} of {rated.sum()} rows."]
    # A rate of 0 that counts in the cells' mean must count here too, or the setting behind it would look better.
    return _with_starved(table, UE_RATES, ~binned & ((rates == 0) | _activity(table)[0]), np.nan_to_num(rates))


def per_row(counter: str, table: CounterTable) -> Array:
    """A counter's value in each row: NaN throughout if the table lacks it, or has it as a histogram."""
    return table[counter] if counter in table and table[counter].ndim == 1 else np.full(len(table), np.nan)


def light_weight(weights: Array) -> float:
    """What a weight of 0 stands for in a row that has a rate: it was rounded, so is under half of the least step."""
    return float(weights.min(where=weights > 0, initial=1)) / 4


def floor(values: Array, weights: Array, fairness: float) -> float:
    """What lower values count as at fairness >= 1, where one zero would zero the mean.

    The floor scales with the unit and never rises when a value falls, so neither does the fair mean. It must hold for
    small values too: were it for zeros alone, a cell just above zero would gain by failing.
    """
    mean = float((values * (weights / weights.sum())).sum())
    return FLOOR_SHARE * mean if fairness >= 1 and values.min() >= 0 else -np.inf


def _of_numbers(table: CounterTable, fairness: float, label: str) -> Rates:
    rates, (busy, quiet) = table[KPI], _activity(table)
    if (rates < 0).any():
        raise InputError(f"{label} reaches {np.nanmin(rates):g}; a study needs a bitrate, not decibels")
    starved, idle = ~(rates > 0) & busy, (rates == 0) & quiet
    rates = np.where(starved, 0.0, np.where(idle, np.nan, rates))
    weights = _row_weights(table, rates, starved)
    if not (kept := weights > 0).any():
        return Rates(rates, weights, np.nan, [])
    least = floor(rates[kept], weights[kept], fairness)
    counts = {
        "Skipped {} rows for a gap, a suspect flag, a division by zero or no weight.": (~kept & ~idle).sum(),
        "Skipped {} rows of idle cells, whose rate of 0 stands for no traffic.": idle.sum(),
        "In {} rows a cell is busy but has no rate, and counts as 0.": starved.sum(),
        f"In {{}} rows the rate counts as {least:.4g}, since one zero would zero the fair mean.": (rates < least).sum(),
    }
    notes = [note.format(f"{count} of {len(rates)}") for note, count in counts.items() if count]
    raised = np.maximum(rates[kept], least)
    return Rates(rates, weights, float(fair_mean(raised, fairness, weights[kept])) if raised.any() else 0.0, notes)


def _row_weights(table: CounterTable, rates: Array, starved: Mask) -> Array:
    if WEIGHT not in table or table[WEIGHT].ndim > 1:
        return np.isfinite(rates) * time_shares(table)
    given = table[WEIGHT]
    if (given < 0).any():
        raise InputError(f"the weight must not be negative; it reaches {np.nanmin(given):g}")
    usual = given[given > 0].mean() if (given > 0).any() else 1.0  # a starved cell may have counted nothing at all
    weights = np.where(starved & ~(given > 0), usual, np.where((given == 0) & (rates > 0), light_weight(given), given))
    weights = weights if WEIGHT_IS_TOTAL in table else weights * time_shares(table)
    return np.where(np.isfinite(rates) & (weights > 0), weights, 0.0)


def _of_histogram(table: CounterTable, fairness: float) -> Rates:
    silent, edges = ~(table[KPI].sum(axis=1) > 0) & _activity(table)[0], table.edges[KPI]
    counts, notes = _with_starved(table, KPI, silent, np.zeros(len(table)))
    weights = np.nan_to_num(counts.sum(axis=1))
    if skipped := (~(weights > 0)).sum():
        notes.append(f"Skipped {skipped} of {len(counts)} rows for a gap, a suspect flag or no count.")
    values, shares, bounds = histograms.samples(counts, edges, fairness)
    rates = counts @ histograms.bin_means(edges) / np.where(weights > 0, weights, np.nan)
    return Rates(
        rates, weights, float(fair_mean(values, fairness, shares)) if len(values) else np.nan, notes + bounds, counts
    )


def _with_starved(table: CounterTable, counter: str, silent: Mask, rates: Array) -> tuple[Array, list[str]]:
    """UEs that get nothing through give no count. A `silent` row gets what its UEs would give, at its `rates`."""
    counts, active = table[counter], per_row("active_ues", table)
    if not silent.any():
        return counts, []
    totals = counts.sum(axis=1)
    usual, known = totals[totals > 0].mean() if (totals > 0).any() else 1.0, (totals > 0) & (active > 0)
    per_ue = totals[known].sum() / active[known].sum() if known.any() else 0.0
    filled, bins = np.where(silent[:, None], 0.0, counts), np.searchsorted(table.edges[counter].values, rates, "right")
    filled[silent, bins[silent]] = np.fmax(per_ue * active[silent], usual)
    return filled, [f"In {silent.sum()} of {len(counts)} rows the histogram misses active UEs, which were added to it."]


def _activity(table: CounterTable) -> tuple[Mask, Mask]:
    """The rows in which a cell is known to be busy, and those in which it is known to be quiet."""
    active = per_row("active_ues", table)
    use = np.where(np.isnan(active), per_row("prb_use", table), np.nan)
    return (active >= BUSY_UES) | (use >= BUSY_PRB_USE), (active < BUSY_UES) | (use < IDLE_PRB_USE)
