"""One observation's figures, from a table that a recipe has filled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from netsim.cells import CounterTable, histograms, pooling
from netsim.cells.rates import UE_RATES, Rates, kpi_rates, ue_counts
from netsim.common.errors import InputError, NoSampleError
from netsim.common.fairness import fair_mean
from netsim.pm.recipes.filling import signal_counter
from netsim.pm.recipes.recipe import Recipe, percentile_of
from netsim.scenario.signals import SIGNALS


@dataclass(frozen=True)
class Figures:
    value: float
    """The KPI's fair mean."""
    signals: dict[str, float]
    by_cell: dict[str, float]
    """The KPI's plain mean in each cell that has a sample."""
    samples: int
    skipped: int
    notes: list[str]
    weight: float
    """The total weight behind `value`."""


def figures(recipe: Recipe, table: CounterTable, fairness: float) -> Figures:
    """Raises a NoSampleError where no row counts."""
    rates = kpi_rates(table, fairness, recipe.kpi)
    if not (kept := rates.weights > 0).any():
        why = f"all {len(kept)} rows are gaps, suspect or idle" if len(kept) else "there is no row"
        raise NoSampleError(f"no usable sample of {recipe.kpi}: {why}")
    signals, unused = _signals(recipe, table)
    counts, notes = ue_counts(table, rates.values, recipe.histogram or UE_RATES)
    if counts is not None and len((spread := histograms.samples(counts, table.edges[UE_RATES]))[0]):
        signals["ue_fair_mean"] = float(fair_mean(spread[0], fairness, spread[1]))
    return Figures(
        rates.fair_mean,
        signals,
        _by_cell(table, rates),
        samples=int(kept.sum()),
        skipped=int((~kept).sum()),
        notes=rates.notes + notes + unused,
        weight=float(rates.weights.sum()),
    )


def pooled(counter: str, text: str, table: CounterTable) -> float:
    """A counter's mean, or its percentile where the expression `text` that filled it is like `p5(...)`."""
    if table[counter].ndim == 2 and counter not in table.edges:
        raise InputError(f"the edges of {percentile_of(text)[1]} are not known")
    percent = percentile_of(text)[0]
    return pooling.quantity(counter, table) if percent is None else pooling.percentile(counter, table, percent)


def _signals(recipe: Recipe, table: CounterTable) -> tuple[dict[str, float], list[str]]:
    """The signals that the rows hold, and notes on those that they hold in a form that is of no use."""
    found, notes = {}, []
    for name, text in recipe.signals.items():
        if (counter := signal_counter(name, recipe, table)) not in table:
            continue
        try:
            number = pooled(counter, text, table)
        except InputError as error:
            notes.append(f"Left out the signal {name}: {error}.")
            continue
        low, high = SIGNALS.get(name, (-np.inf, np.inf))
        if low <= number <= high:
            found[name] = number
        elif not np.isnan(number):
            notes.append(f"Left out the signal {name}: {text} gives {number:.4g}, outside {low:g} to {high:g}.")
    return found, notes


def _by_cell(table: CounterTable, rates: Rates) -> dict[str, float]:
    sums, totals = (pooling.sums_by_cell(part, table) for part in (rates.values * rates.weights, rates.weights))
    return {table.names[at]: float(sums[at] / totals[at]) for at in np.flatnonzero(totals).tolist()}
