"""Counters pooled into the few conditions that a twin is solved for: a table of settings at one level of load."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from controllers.space import Array
from netsim.cells import CellSettings, CounterTable, histograms
from netsim.cells.patterns import places_in
from netsim.cells.rates import KPI, UE_RATES, per_row
from netsim.common.clock import DAY_S
from netsim.pm.terms.units import factor

LOSSES = "path_loss_db_bins"
LEVEL, USE, LIMITED, SINR, ACTIVE = "interference_dbm", "prb_use", "power_limited_share", "sinr_db", "active_ues"
MEAN_RATE, LOG_RATE, RATE_SPREAD, VOLUME = "log_kpi", "log_rate", "log_rate_sd", "volume"
"""The logarithm of a cell's mean rate in bit/s, and the mean and the deviation of the logarithms of its UEs' rates."""
LOWEST = "lowest_bin_share"
"""The share of uploads in the lowest bin of rates, where dropped ones are counted."""
_HELD_SHARE, _LOAD_LEVELS = 2 / 7, 3
_USUAL_RATE_BPS, _LEAST_LEVEL_DBM, _MOST_LEVEL_DBM = 5e6, -140.0, -50.0


@dataclass(frozen=True, eq=False)
class Measured:
    """Some days of counters under one table of settings. `unit` is that of the rates."""

    settings: CellSettings
    counters: CounterTable
    unit: str | None


@dataclass(frozen=True, eq=False)
class Condition:
    """Every array has an entry for each of the twins' names. What was not counted is NaN, or absent if nowhere."""

    alpha: Array
    p0_dbm: Array
    values: dict[str, Array]
    periods: int
    rate_bins: Array
    """In logarithms of bit/s: the middle of the lowest bin of rates, its upper edge, and the middle of the highest."""


class Rows:
    """The rows of one `Measured` that belong to the cells of `start`."""

    def __init__(self, measured: Measured, start: CellSettings) -> None:
        table = measured.counters
        place = places_in(table.names, start.names)[table.cell] if len(table) else np.empty(0, np.intp)
        self.table = table = table if (place >= 0).all() else table.where(place >= 0)
        self.place, self.cells = place[place >= 0], len(start)
        self.starts_s, self.period = np.unique(np.nan_to_num(table.start_s), return_inverse=True)
        own = places_in(start.names, measured.settings.names)
        self.alpha = np.where(own >= 0, measured.settings.alpha[own], start.alpha)
        self.p0_dbm = np.where(own >= 0, measured.settings.p0_dbm[own], start.p0_dbm)
        self.numbers = {name: _numbers(table, name) for name in (KPI, VOLUME, LEVEL, USE, LIMITED, SINR, ACTIVE)}
        # Exports write 0 or the like where the interference was not measured.
        level_dbm = self.numbers[LEVEL]
        self.numbers[LEVEL] = np.where(
            (level_dbm > _LEAST_LEVEL_DBM) & (level_dbm < _MOST_LEVEL_DBM), level_dbm, np.nan
        )
        self._log_unit = _log_unit(measured.unit, self.numbers[KPI])
        minutes = np.nan_to_num(table.end_s - table.start_s) / 60
        self.numbers[VOLUME] = self.numbers[VOLUME] / np.where(minutes > 0, minutes, 60)
        if not (self.numbers[VOLUME] > 0).any():  # Little's law
            self.numbers[VOLUME] = self.numbers[KPI] * self.numbers[ACTIVE]
        loads = [self.numbers[name] for name in (VOLUME, USE, ACTIVE) if (self.numbers[name] > 0).any()]
        self.load = np.maximum(np.nan_to_num(loads[0]), 0) if loads else np.ones(len(table))

    def held_out(self) -> NDArray[np.bool_]:
        """By period: the last days, or every third period of a single day."""
        day = (self.starts_s - self.starts_s[:1]) // DAY_S
        if len(days := np.unique(day)) < 2:
            return np.arange(len(day)) % 3 == 1
        return np.asarray(day >= days[-max(round(_HELD_SHARE * len(days)), 1)])

    def by_load(self, chosen: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
        """The chosen periods in up to three equal groups, from the quiet to the busy ones."""
        periods = np.flatnonzero(chosen)
        load = np.bincount(self.period, self.load) / np.bincount(self.period)
        groups = np.array_split(periods[load[periods].argsort(kind="stable")], _LOAD_LEVELS)
        return [group for group in groups if len(group)]

    def busier(self, chosen: NDArray[np.bool_]) -> Condition:
        """The chosen periods but for the quietest third, as one condition."""
        return self.condition(np.concatenate(self.by_load(chosen)[-2:]))

    def condition(self, periods: NDArray[np.intp]) -> Condition:
        rows, numbers = np.flatnonzero(np.isin(self.period, periods)), self.numbers
        sums = sparse.csr_array((np.ones(len(rows)), (self.place[rows], rows)), shape=(self.cells, len(self.place)))

        def mean(values: Array) -> Array:
            """As uploads meet it: most of them come in their cell's busy periods. An idle cell's rows count alike."""
            counted = np.isfinite(values) * (self.load + 1e-9 * self.load.mean() + 1e-300)
            return np.asarray(sums @ (np.where(counted > 0, values, 0) * counted) / (sums @ counted))

        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            values = {name: mean(numbers[name]) for name in (VOLUME, USE, LIMITED, SINR)}
            values[LEVEL] = 10 * np.log10(mean(10 ** (numbers[LEVEL] / 10)))
            values[MEAN_RATE] = mean(np.log(numbers[KPI])) + self._log_unit
            rate_bins = np.array([-np.inf, -np.inf, np.inf])
            if name := self._rate_histogram():
                edges, counts = self.table.edges[name], sums @ np.nan_to_num(self.table[name])
                logs = np.log(np.maximum(histograms.spread(edges), 1e-9)).mean(axis=1) + self._log_unit
                shares = counts / counts.sum(axis=1, keepdims=True)
                values[LOG_RATE], values[LOWEST] = shares @ logs, shares[:, 0]
                values[RATE_SPREAD] = np.sqrt(np.abs(shares @ logs**2 - values[LOG_RATE] ** 2))
                rate_bins = np.array([logs[0], np.log(max(edges.values[0], 1e-9)) + self._log_unit, logs[-1]])
                del values[MEAN_RATE]
        known = {name: each for name, each in values.items() if np.isfinite(each).any()}
        return Condition(self.alpha, self.p0_dbm, known, len(periods), rate_bins)

    def _rate_histogram(self) -> str | None:
        """It says more than the cells' means do, unless most rows lack it."""
        if _is_histogram(self.table, KPI):
            return KPI
        if not _is_histogram(self.table, UE_RATES):
            return None
        binned = (self.table[UE_RATES] > 0).any(axis=1)
        return UE_RATES if binned.sum() > (self.numbers[KPI] > 0).sum() / 2 else None

    def losses(self) -> tuple[Array, histograms.Edges] | None:
        """Each cell's histogram of path losses over all rows."""
        if not _is_histogram(self.table, LOSSES):
            return None
        rows = np.arange(len(self.place))
        sums = sparse.csr_array((np.ones(len(rows)), (self.place, rows)), shape=(self.cells, len(rows)))
        counts = np.maximum(sums @ np.nan_to_num(self.table[LOSSES]), 0)
        return (counts, self.table.edges[LOSSES]) if counts.any() else None

    def series(self, values: Array) -> Array:
        """A number of each row, by cell and period."""
        found = np.full((self.cells, len(self.starts_s)), np.nan)
        found[self.place, self.period] = values
        return found


def stacked(conditions: Sequence[Condition], name: str) -> Array:
    """A counter by condition and cell."""
    return np.array([each.values.get(name, np.full(len(each.alpha), np.nan)) for each in conditions])


def known_mean(values: Array, axis: int | None = 0, weights: Array | float = 1.0) -> Array:
    """The weighted mean of the finite values, and NaN where there is none."""
    counted = np.isfinite(values) * weights
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray((np.where(counted > 0, values, 0) * counted).sum(axis) / counted.sum(axis))


def known_median(values: Array, default: float = np.nan) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else default


def _is_histogram(table: CounterTable, name: str) -> bool:
    return name in table and table[name].ndim == 2 and name in table.edges


def _numbers(table: CounterTable, name: str) -> Array:
    """A counter by row. A histogram gives its mean, which for interference is that of the powers."""
    binned = next((each for each in (name, histograms.counter_name(name)) if _is_histogram(table, each)), None)
    if binned is None or (name in table and table[name].ndim == 1):
        return np.asarray(per_row(name, table), float)
    counts, means = table[binned], histograms.bin_means(table.edges[binned])
    with np.errstate(divide="ignore", invalid="ignore"):
        if name == LEVEL:
            return np.asarray(10 * np.log10(counts @ 10 ** (means / 10) / counts.sum(axis=1)))
        # A share in a histogram is one of power headroom, which is negative for a UE short of power.
        return np.asarray(counts @ (means < 0 if name == LIMITED else means) / counts.sum(axis=1))


def _log_unit(unit: str | None, rates: Array) -> float:
    """The logarithm of the factor to bit/s. Without a unit it is the power of 1,000 that gives usual rates."""
    if scale := unit and factor(unit, "bit/s"):
        return float(np.log(scale))
    usual = known_median(rates[rates > 0], _USUAL_RATE_BPS)
    return float(np.log(1000) * np.round(np.log(_USUAL_RATE_BPS / usual) / np.log(1000)))
