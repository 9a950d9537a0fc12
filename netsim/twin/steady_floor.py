"""Each cell's idle level where the load hardly varies, as in daily rows without a weekend.

A line through a few rows of nearly equal load may end anywhere. But the other cells show what is usual for the
interference of neighbours: its size, how it follows the network's load, and how it scatters from day to day. A jammer
neither follows nor scatters. So each possible idle level is weighed by how usual the rest of the level would then be.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.special import logsumexp, softmax
from scipy.stats import chi2, median_abs_deviation, norm, t

from controllers.space import Array
from netsim.cells import CounterTable
from netsim.cells.pooling import sums_by_cell

Mask = NDArray[np.bool_]

_JAMMED_SHARE, _MOST_RISE_DB, _FLOOR_SD_DB = 0.1, 30.0, 0.7
"""The prior: so many cells have a rise of any size up to the most, and the others lie so near the usual floor."""
_UNDER_LEVEL_DB = np.geomspace(40, 0.02, 120)
"""The idle levels that are weighed, from the lowest up."""
_SCATTER_FACTORS = np.exp(0.5 * norm.ppf((np.arange(7) + 0.5) / 7))
"""A cell that hears one neighbour scatters more than one that hears many."""
_TAILS = 5
_LEAST_SLOPE_SD, _LEAST_SIZE_SD, _LEAST_ERROR = 0.3, 0.5, 0.005
_SURELY_SOUND, _LEAST_ODDS = 0.8, 3.0
_MOST_FREEDOM = 12
"""Cells differ in their scatter, so that knowing one's more exactly tells no more."""


@dataclass(frozen=True, eq=False)
class _Lines:
    """By cell, as columns: the line of the level's logarithm over that of the network's load."""

    level_mw: Array
    slope: Array
    leverage: Array
    """The sum of the squares of the load's deviations."""
    variance: Array
    freedom: Array


def steady_floors_mw(table: CounterTable, load: Array, level_mw: Array, usual_mw: float, known: Mask) -> Array:
    """The median of each `known` cell's posterior. `load` and `level_mw` are by row, with NaN for gaps."""
    lines, found_mw = _lines(table, load, level_mw, known), np.full(len(known), np.nan)
    idle_mw = lines.level_mw * 10 ** (-_UNDER_LEVEL_DB / 10)
    share = np.maximum(1 - usual_mw / lines.level_mw, 0.02)
    cells = np.arange(len(share))
    # Jammed cells must not set the measure. At first the loudest cells are left out, and then those that seem jammed.
    sound = share <= np.quantile(share, _SURELY_SOUND)
    for _ in range(3):
        likelihood = _log_likelihood(lines, share, sound)
        weights = _log_prior(lines, idle_mw, usual_mw, share, sound) + likelihood
        middle = (softmax(weights, axis=1).cumsum(axis=1) < 0.5).sum(axis=1)
        # A level that is merely high names no cell. It must also be steadier than neighbours would make it.
        usual = np.abs(np.log(idle_mw / usual_mw)).argmin(axis=1)
        is_steadier = likelihood[cells, middle] - likelihood[cells, usual] > np.log(_LEAST_ODDS)
        found_mw[known] = idle_mw[cells, np.where(is_steadier, middle, usual)]
        sound = (found_mw[known, None] < 2 * usual_mw) | (share <= np.median(share))
    return found_mw


def rounding_variance(level_mw: Array) -> float:
    """Of the levels' logarithms. One in whole decibels may stand still by rounding alone."""
    steps = np.diff(np.unique(np.log(level_mw[np.isfinite(level_mw)]).round(6)))
    return float(steps.min(initial=np.log(10) / 10) ** 2 / 12)


def _lines(table: CounterTable, load: Array, level_mw: Array, known: Mask) -> _Lines:
    rows, logs = sums_by_cell(np.isfinite(level_mw) * 1.0, table), [np.log(load), np.log(level_mw)]
    means = [sums_by_cell(each, table) / rows for each in logs]
    x, y = (each - mean[table.cell] for each, mean in zip(logs, means, strict=True))
    leverage = sums_by_cell(x * x, table) + 1e-12
    slope = sums_by_cell(x * y, table) / leverage
    variance = sums_by_cell((y - slope[table.cell] * x) ** 2, table) / (rows - 2)
    variance = np.maximum(variance, rounding_variance(level_mw))
    columns = np.exp(means[1]), slope, leverage, variance, np.minimum(rows - 2, _MOST_FREEDOM)
    return _Lines(*(each[known, None] for each in columns))


def _log_prior(lines: _Lines, idle_mw: Array, usual_mw: float, share: Array, sound: Mask) -> Array:
    """Of each idle level, and of the size of what it leaves to the neighbours."""
    rise_db = 10 * np.log10(idle_mw / usual_mw)
    unjammed = np.log(1 - _JAMMED_SHARE) + norm.logpdf(rise_db, 0, _FLOOR_SD_DB)
    jammed = np.where(rise_db > 0, np.log(_JAMMED_SHARE / _MOST_RISE_DB), -np.inf)
    sizes, rest_mw = np.log(share * lines.level_mw)[sound], lines.level_mw - idle_mw
    size = t.logpdf(np.log(rest_mw), _TAILS, np.median(sizes), max(_deviation(sizes), _LEAST_SIZE_SD))
    return np.asarray(
        np.logaddexp(unjammed, jammed) + size - np.log(rest_mw / lines.level_mw) + np.log(_UNDER_LEVEL_DB)
    )


def _log_likelihood(lines: _Lines, share: Array, sound: Mask) -> Array:
    """Of the slope and the scatter. `share` is the neighbours' in each cell's level if no cell is jammed."""
    own, heard = _variances(lines, share, sound)
    telling = sound & (share >= np.median(share[sound]))
    slopes = (lines.slope / share)[telling]
    noise = np.median(((own + heard * share**2) / lines.leverage / share**2)[telling])
    slope, slope_variance = np.median(slopes), max(_deviation(slopes) ** 2 - noise, _LEAST_SLOPE_SD**2)
    tried, parts = 1 - 10 ** (-_UNDER_LEVEL_DB / 10), []
    for factor in _SCATTER_FACTORS:
        variance = own + heard * (factor * tried) ** 2
        error = np.sqrt(variance / lines.leverage + slope_variance * tried**2)
        scatter = -lines.freedom / 2 * (np.log(variance) + lines.variance / variance)
        parts.append(scatter + t.logpdf(lines.slope, _TAILS, slope * tried, error))
    return np.asarray(logsumexp(parts, axis=0))


def _variances(lines: _Lines, share: Array, sound: Mask) -> tuple[float, float]:
    """Of a row's logarithm about its line: the counter's own, and that of what neighbours cause."""
    unbiased = (lines.variance * lines.freedom / chi2.median(lines.freedom))[sound]
    groups = np.array_split(share[sound].argsort(), min(4, len(unbiased)))
    squares, variances = (np.array([np.median(each[at]) for at in groups]) for each in (share[sound] ** 2, unbiased))
    scale = 1 / np.maximum(variances, _LEAST_ERROR**2)
    own, heard = nnls(np.column_stack([scale, scale * squares]), scale * variances)[0]
    return max(own, _LEAST_ERROR**2), heard


def _deviation(values: Array) -> float:
    return float(median_abs_deviation(values, axis=None, scale="normal"))
