"""Each cell's interference level in an idle network. What neighbours cause falls with the load, and a jammer stays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from controllers.space import Array
from netsim.cells import CounterTable, histograms
from netsim.cells.pooling import sums_by_cell
from netsim.cells.rates import per_row
from netsim.common.clock import HOUR_S
from netsim.twin.readings import known_median
from netsim.twin.steady_floor import rounding_variance, steady_floors_mw

LEVEL = "interference_dbm"
_LOADS = ("prb_use", "volume", "active_ues")
_LEAST_ROWS, _LEAST_PEERS = 4, 10
_LOAD_OF_NIGHTS, _LOAD_OF_WEEKENDS = 0.6, 0.9
"""Over the mean load. Rows have a night, or at least a weekend, if their quietest periods are under that."""
_CONFIDENCE = 0.995
_WHOLE_DAY_HOURS = 20
_NIGHT_LOAD = 0.25
"""What the quietest hour is taken to carry of the mean load, where no counter says. Too much only hides jammers."""


@dataclass(frozen=True, eq=False)
class NoiseFloors:
    """By cell, and NaN where the rows cannot tell."""

    idle_mw: Array
    """Where the line of the level over the network's load meets zero load."""
    least_mw: Array
    """The lower confidence bound of the line's end. Where peers stand in for a line, it is `idle_mw`."""
    quiet_mw: Array
    """The level that was measured in the periods of least load."""
    usual_mw: float
    """The idle level of a sound cell."""
    most_usual_mw: float
    """An upper bound of that, to hold `least_mw` against."""
    has_night: bool


def noise_floors(table: CounterTable) -> NoiseFloors | None:
    """None without a counter of interference, or without the times and the loads that tell quiet periods."""
    level_mw = _levels_mw(table)
    if not (known := np.isfinite(level_mw) & np.isfinite(table.start_s)).any():
        return None
    load = _network_load(table, level_mw)
    known &= load > 0
    if not known.any():
        return None
    load, level_mw = np.where(known, load, np.nan), np.where(known, level_mw, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        idle_mw, error_mw, rows = _intercepts(table, load, level_mw)
        quiet = np.where(known & (load <= np.quantile(load[known], 0.15)), 1.0, np.nan)
        quiet_load = float(np.nanmean(quiet * load) / load[known].mean())
        quiet_mw = np.exp(sums_by_cell(quiet * np.log(level_mw), table) / sums_by_cell(quiet, table))
    margin_mw = np.where(rows >= _LEAST_ROWS, stdtrit(np.maximum(rows - 2, 1), _CONFIDENCE) * error_mw, np.nan)
    # A level that is higher in quiet hours gives a line that ends above all that was measured.
    idle_mw, least_mw = np.minimum(idle_mw, quiet_mw), np.minimum(idle_mw - margin_mw, quiet_mw)
    # Interference grows faster than the load, so lines may end under the noise. The quietest cells bound it.
    middle_mw, quietest_mw = known_median(idle_mw, 0.0), float(np.nanquantile(quiet_mw, 0.1))
    has_night, peers = quiet_load < _LOAD_OF_NIGHTS, (rows >= _LEAST_ROWS) & np.isfinite(quiet_mw)
    most_mw = max(middle_mw, quietest_mw)
    # By day even those hear their neighbours.
    usual_mw = most_mw if has_night else float(np.clip(middle_mw, quietest_mw / 2, quietest_mw))
    # Where the load varies enough for a line, that finds as many jammers as peers do, and fewer false ones.
    if quiet_load < _LOAD_OF_WEEKENDS or peers.sum() < _LEAST_PEERS:
        return NoiseFloors(idle_mw, least_mw, quiet_mw, usual_mw, most_mw, has_night)
    with np.errstate(divide="ignore", invalid="ignore"):
        idle_mw = np.minimum(steady_floors_mw(table, load, level_mw, usual_mw, peers), quiet_mw)
    return NoiseFloors(idle_mw, idle_mw, quiet_mw, usual_mw, usual_mw, has_night)


def _levels_mw(table: CounterTable) -> Array:
    level_dbm = per_row(LEVEL, table)
    if LEVEL in table and table[LEVEL].ndim == 2 and LEVEL in table.edges:
        bins_mw = (10 ** (histograms.spread(table.edges[LEVEL]) / 10)).mean(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            level_dbm = 10 * np.log10(table[LEVEL] @ bins_mw / table[LEVEL].sum(axis=1))
    # Some exports write 0 where they measured nothing.
    return np.asarray(10 ** (np.where((level_dbm > -150) & (level_dbm < 0), level_dbm, np.nan) / 10))


def _network_load(table: CounterTable, level_mw: Array) -> Array:
    """For each row, the mean over all cells in its hour. Without a counter of load, their levels' rise stands in."""
    _, hour = np.unique(np.nan_to_num(table.start_s) // HOUR_S, return_inverse=True)

    def mean(values: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.asarray((np.bincount(hour, np.nan_to_num(values)) / np.bincount(hour, np.isfinite(values)))[hour])

    for name in _LOADS:
        if ((values := per_row(name, table)) > 0).any():
            return mean(values)
    if len(np.unique(table.start_s // HOUR_S % 24)) < _WHOLE_DAY_HOURS:
        return np.full(len(table), np.nan)
    usual_mw = np.exp(mean(np.log(level_mw)))
    rise_mw = usual_mw - np.nanmin(usual_mw)
    return np.asarray((1 - _NIGHT_LOAD) * rise_mw + _NIGHT_LOAD * np.nanmean(rise_mw))


def _intercepts(table: CounterTable, load: Array, level_mw: Array) -> tuple[Array, Array, Array]:
    """Each cell's intercept, its standard error and its number of rows. Errors are in proportion to the level."""

    def sums(values: Array) -> Array:
        return sums_by_cell(values, table)

    cell, rows, fitted_mw = table.cell, sums(np.isfinite(level_mw) * 1.0), level_mw
    least_mw = np.full(len(table.names), np.inf)
    np.fmin.at(least_mw, cell, level_mw)
    for _ in range(4):
        weight = fitted_mw**-2.0
        mean_load, mean_mw = (sums(weight * each) / sums(weight) for each in (load, level_mw))
        off = load - mean_load[cell]
        slope = sums(weight * off * level_mw) / sums(weight * off**2)
        line_mw = mean_mw[cell] + slope[cell] * off
        fitted_mw = np.maximum(line_mw, least_mw[cell])
    variance = np.maximum(sums(weight * (level_mw - line_mw) ** 2) / (rows - 2), rounding_variance(level_mw))
    error_mw = np.sqrt(variance * (1 / sums(weight) + mean_load**2 / sums(weight * off**2)))
    return mean_mw - slope * mean_load, error_mw, rows
