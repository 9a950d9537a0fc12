"""One observation's figures, from any of a frame's rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from controllers.space import Array
from netsim.cells import histograms
from netsim.cells.histograms import Edges
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.pm.formats.part import Mask
from netsim.pm.recipes.recipe import Recipe
from netsim.pm.recipes.signals import edges_in, per_row, pooled, signals
from netsim.pm.result import floor, light_weight
from netsim.pm.terms.edges import edges_of
from netsim.pm.terms.units import factor

if TYPE_CHECKING:
    from netsim.pm.rows import Frame

BUSY_UES = 0.5
"""From so many active UEs on, a cell without a rate is starved. With fewer, its bursts may all have fitted one slot."""
BUSY_PRB_USE, IDLE_PRB_USE = 0.3, 0.01
"""In the place of a count of UEs. Starved UEs may use few PRBs, so between the two nothing is known."""
_LEAST_BINNED = 2 / 3
"""A histogram must cover this share of the rows. Else it is mostly made of cells' means, and hides the slow UEs."""


@dataclass(frozen=True)
class Figures:
    value: float
    """The KPI's fair mean, in the recipe's unit."""
    signals: dict[str, float]
    context: dict[str, float]
    by_cell: dict[str, float]
    """The KPI's plain mean in each cell that has a sample."""
    samples: int
    skipped: int
    notes: list[str]
    weight: float
    """The total weight behind `value`, by which two parts of one day can be pooled."""
    unit: str | None = None
    """The files' unit, where it is not the recipe's and cannot be converted: `value` is then in this one."""


def figures(recipe: Recipe, frame: Frame, fairness: float) -> Figures:
    """Raises an InputError that starts "no usable sample" where the rows have none."""
    read = _of_histogram if frame.values[recipe.kpi].ndim == 2 else _of_numbers
    value, rates, weights, notes = read(recipe, frame, fairness)
    scale, foreign = _scale(recipe, frame.units.get(recipe.kpi) if read is _of_numbers else None, notes)
    found, unused = signals(recipe, frame)
    found |= _ue_fair_mean(recipe, frame, scale * rates, fairness, notes)
    kept = weights > 0
    context = {name: _context(name, recipe, frame) for name in recipe.context}
    by_cell = _by_cell(frame, scale * rates, weights)
    counts = int(kept.sum()), int((~kept).sum())
    return Figures(scale * value, found, context, by_cell, *counts, notes + unused, float(weights.sum()), foreign)


def _of_numbers(recipe: Recipe, frame: Frame, fairness: float) -> tuple[float, Array, Array, list[str]]:
    """The fair mean; each row's rate and its weight, which is 0 for a row left out; and notes."""
    rates, (busy, quiet) = frame.values[recipe.kpi], _activity(recipe, frame)
    if (rates < 0).any():
        raise InputError(f"{recipe.kpi} reaches {np.nanmin(rates):g}; a study needs a bitrate, not decibels")
    starved, idle = ~(rates > 0) & busy, (rates == 0) & quiet
    rates = np.where(starved, 0.0, np.where(idle, np.nan, rates))
    weights = _row_weights(recipe, frame, rates, starved)
    kept = _usable(recipe, weights)
    least = floor(rates[kept], weights[kept], fairness)
    counts = {
        "Skipped {} rows for a gap, a suspect flag, a division by zero or no weight.": (~kept & ~idle).sum(),
        "Skipped {} rows of idle cells, whose rate of 0 stands for no traffic.": idle.sum(),
        "In {} rows a cell is busy but has no rate, and counts as 0.": starved.sum(),
        f"In {{}} rows the rate counts as {least:.4g}, since one zero would zero the fair mean.": (rates < least).sum(),
    }
    notes = [note.format(f"{count} of {len(rates)}") for note, count in counts.items() if count]
    raised = np.maximum(rates[kept], least)
    return float(fair_mean(raised, fairness, weights[kept])) if raised.any() else 0.0, rates, weights, notes


def _row_weights(recipe: Recipe, frame: Frame, rates: Array, starved: Mask) -> Array:
    given = per_row(recipe.weight, frame)
    if given is None:
        return np.isfinite(rates).astype(float)
    if (given < 0).any():
        raise InputError(f"the weight {recipe.weight} must not be negative; it reaches {np.nanmin(given):g}")
    usual = given[given > 0].mean() if (given > 0).any() else 1.0  # a starved cell may have counted nothing at all
    weights = np.where(starved & ~(given > 0), usual, np.where((given == 0) & (rates > 0), light_weight(given), given))
    return np.where(np.isfinite(rates) & (weights > 0), weights, 0.0)


def _of_histogram(recipe: Recipe, frame: Frame, fairness: float) -> tuple[float, Array, Array, list[str]]:
    counts = frame.values[recipe.kpi]
    edges = edges_of(recipe.kpi, counts.shape[1], frame.vendor, recipe.edges)
    if edges.decibels:
        raise InputError(f"{recipe.kpi} is in decibels; a study needs a bitrate or the like")
    silent = ~(counts.sum(axis=1) > 0) & _activity(recipe, frame)[0]
    counts, notes = _filled(counts, silent, np.zeros(len(counts)), edges, _active_ues(recipe, frame))
    weights = np.nan_to_num(counts.sum(axis=1))
    if skipped := (~_usable(recipe, weights)).sum():
        notes.append(f"Skipped {skipped} of {len(counts)} rows for a gap, a suspect flag or no count.")
    values, shares, bounds = histograms.samples(counts, edges, fairness)
    scale = _in_unit(edges, recipe) or 1.0
    rates = counts @ histograms.bin_means(edges) / np.where(weights > 0, weights, np.nan)
    return scale * float(fair_mean(values, fairness, shares)), scale * rates, weights, notes + bounds


def _ue_fair_mean(recipe: Recipe, frame: Frame, rates: Array, fairness: float, notes: list[str]) -> dict[str, float]:
    counts = frame.values.get(recipe.histogram or "")
    if counts is None or counts.ndim != 2 or not recipe.histogram or recipe.quantity != "cell-mean":
        return {}
    edges = edges_in(recipe, frame, recipe.histogram)
    if recipe.edges and len(recipe.edges) != (needed := counts.shape[1] - 1):
        outcome = "known ones stand in" if edges else "it is left out"
        notes.append(f"{recipe.histogram} needs {needed} edges, and the recipe has {len(recipe.edges)}; {outcome}.")
    scale = edges and _in_unit(edges, recipe)
    # Without any count the histogram is switched off, and says nothing of any cell.
    if not edges or not scale or not (counts > 0).any():
        return {}
    binned, rated = counts.sum(axis=1) > 0, rates > 0
    if (binned & rated).sum() < _LEAST_BINNED * rated.sum():
        notes.append(
            f"Left out {recipe.histogram}: it has counts in only {(binned & rated).sum()} of {rated.sum()} rows."
        )
        return {}
    # A rate of 0 that counts in the cells' mean must count here too, or the setting behind it would look better.
    silent = ~binned & ((rates == 0) | _activity(recipe, frame)[0])
    counts, added = _filled(counts, silent, np.nan_to_num(rates) / scale, edges, _active_ues(recipe, frame))
    values, shares, _ = histograms.samples(counts, edges, fairness)
    notes += added
    return {"ue_fair_mean": scale * float(fair_mean(values, fairness, shares))} if len(values) else {}


def _filled(counts: Array, silent: Mask, rates: Array, edges: Edges, active: Array) -> tuple[Array, list[str]]:
    """UEs that get nothing through give no count. A `silent` row gets what its UEs would give, at its `rates`."""
    if not silent.any():
        return counts, []
    totals = counts.sum(axis=1)
    usual, known = totals[totals > 0].mean() if (totals > 0).any() else 1.0, (totals > 0) & (active > 0)
    per_ue = totals[known].sum() / active[known].sum() if known.any() else 0.0
    filled = np.where(silent[:, None], 0.0, counts)
    filled[silent, np.searchsorted(edges.values, rates[silent], side="right")] = np.fmax(per_ue * active[silent], usual)
    return filled, [f"In {silent.sum()} of {len(counts)} rows the histogram misses active UEs, which were added to it."]


def _in_unit(edges: Edges, recipe: Recipe) -> float | None:
    """The factor to the recipe's unit, in which the user's own edges already are."""
    if edges.unit is None:
        return 1.0
    return factor(edges.unit, recipe.unit) if recipe.unit else None


def _scale(recipe: Recipe, unit: str | None, notes: list[str]) -> tuple[float, str | None]:
    """The factor to the recipe's unit, and the files' unit if there is none."""
    if not unit or not recipe.unit:
        return 1.0, None
    scale = factor(unit, recipe.unit)
    if scale is None:
        notes.append(f"{recipe.kpi} is in {unit}, which cannot be converted to {recipe.unit}.")
        return 1.0, unit
    notes += [f"Converted {recipe.kpi} from {unit} to {recipe.unit}."] * (scale != 1)
    return scale, None


def _active_ues(recipe: Recipe, frame: Frame) -> Array:
    active = per_row(recipe.signals.get("active_ues"), frame)
    return np.full(len(frame.cell), np.nan) if active is None else active


def _activity(recipe: Recipe, frame: Frame) -> tuple[Mask, Mask]:
    """The rows in which a cell is known to be busy, and those in which it is known to be quiet."""
    active, use = _active_ues(recipe, frame), per_row(recipe.signals.get("prb_use"), frame)
    use = np.where(np.isnan(active), np.nan if use is None else use, np.nan)
    return (active >= BUSY_UES) | (use >= BUSY_PRB_USE), (active < BUSY_UES) | (use < IDLE_PRB_USE)


def _usable(recipe: Recipe, weights: Array) -> Mask:
    if not (weights > 0).any():
        why = f"all {len(weights)} rows are gaps, suspect or idle" if len(weights) else "there is no row"
        raise InputError(f"no usable sample of {recipe.kpi}: {why}")
    return weights > 0


def _context(name: str, recipe: Recipe, frame: Frame) -> float:
    number = pooled("", recipe.context[name], recipe, frame)
    if number is None or np.isnan(number):
        why = "it is a histogram whose edges are not known" if number is None else "all its rows are gaps"
        raise InputError(f"the context {name} has no value from {recipe.context[name]}: {why}")
    return number


def _by_cell(frame: Frame, rates: Array, weights: Array) -> dict[str, float]:
    kept = weights > 0
    sums, totals = (np.bincount(frame.cell[kept], part[kept]) for part in (rates * weights, weights))
    return {frame.cells[at]: float(sums[at] / totals[at]) for at in np.flatnonzero(totals)}
