"""What a `Simulator` found: the objective at once, and the arrays by cell and UE when they are first read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.radio import Network
from netsim.scenario.costs import COSTS, merit
from netsim.scenario.schema import Objective
from netsim.uplink.seam import Outcomes


class Evaluation:
    """The result of `Simulator.evaluate`. After a batch, everything has a first axis with one entry a setting.

    Arrays by cell and by UE are in the order of the cells and the UEs of `Simulator.network`. A cell or a UE
    that had no sample in the period has NaN for its means.
    """

    def __init__(self, parts: Sequence[Outcomes], network: Network, objective: Objective, *, is_batch: bool) -> None:
        self._parts, self._network, self._objective, self._is_batch = parts, network, objective, is_batch
        self.objective: Any = self._joined(lambda part: self._fair_mean(part, objective.metric))
        """The scenario's fair mean, in bit/s or as a linear SINR, or else 1/W or bit/J: an array for a batch."""

    def __float__(self) -> float:
        if self._is_batch:
            raise InputError("a batch has an objective for each setting; read them from .objective")
        return float(self.objective)

    def __repr__(self) -> str:
        return f"Evaluation(objective={np.array2string(np.asarray(self.objective), precision=4, threshold=6)})"

    @cached_property
    def rate_bps(self) -> Any:
        """The fair mean of the bitrates, whatever the objective's metric."""
        return self._joined(lambda part: self._fair_mean(part, "rate"))

    @cached_property
    def cell_objective(self) -> Array:
        """The objective over each cell's own UEs."""
        return self._joined(lambda part: self._cell_fair_means(part, self._objective.metric))

    @cached_property
    def cell_rate_bps(self) -> Array:
        """The fair mean of the bitrates of each cell's UEs."""
        return self._joined(lambda part: self._cell_fair_means(part, "rate"))

    @cached_property
    def cell_sinr_db(self) -> Array:
        """The mean in dB over each cell's samples."""
        return self._joined(lambda part: self._cell_means(part, 10 * np.log10(part.sinr)))

    @cached_property
    def cell_tx_power_dbm(self) -> Array:
        """The linear mean of a UE's power over each cell's samples."""
        return 10 * np.log10(self._joined(lambda part: self._cell_means(part, part.tx_power_mw)))

    @cached_property
    def ue_rate_bps(self) -> Array:
        """Each UE's mean bitrate while it was active."""
        return self._joined(lambda part: self._ue_means(part, part.rate_bps))

    @cached_property
    def ue_sinr_db(self) -> Array:
        """The mean in dB over each UE's samples."""
        return self._joined(lambda part: self._ue_means(part, 10 * np.log10(part.sinr)))

    @cached_property
    def ue_tx_power_dbm(self) -> Array:
        """The linear mean of each UE's power while it sent."""
        return 10 * np.log10(self._joined(lambda part: self._ue_means(part, part.tx_power_mw)))

    @cached_property
    def ue_samples(self) -> NDArray[np.intp]:
        """How many snapshots each UE was active in, or how many of its files ended."""
        ues = len(self._network.ues)
        return self._joined(lambda part: np.tile(np.bincount(part.ue, minlength=ues), (len(part.sinr), 1)))

    def _joined(self, of_part: Callable[[Outcomes], NDArray]) -> Any:
        found = [of_part(part) for part in self._parts]
        return np.concatenate(found) if self._is_batch else found[0][0]

    def _averaged(self, part: Outcomes, metric: str) -> tuple[NDArray, Array]:
        """The values of which the fair mean is taken, and the UE of each."""
        values = part.rate_bps if metric == "rate" else part.sinr
        if self._objective.per == "sample":
            return part.ue, values
        ues = np.flatnonzero(np.bincount(part.ue))
        return ues, self._ue_means(part, values)[:, ues]

    def _fair_mean(self, part: Outcomes, metric: str) -> Array:
        if metric in COSTS:
            return _merit(metric, part.tx_power_mw.mean(axis=1), part.rate_bps.mean(axis=1))
        ues, values = self._averaged(part, metric)
        if not len(ues):
            return np.full(len(values), np.nan)
        if self._objective.fairness == 1:  # the usual case, in a quarter of the time
            return np.exp(np.log(values).mean(axis=1))
        return fair_mean(values, self._objective.fairness, axis=1)

    def _cell_fair_means(self, part: Outcomes, metric: str) -> Array:
        if metric in COSTS:
            return _merit(metric, self._cell_means(part, part.tx_power_mw), self._cell_means(part, part.rate_bps))
        ues, values = self._averaged(part, metric)
        cell = self._network.serving_cell[ues]
        counts = np.bincount(cell, minlength=len(self._network.cells))
        filled = np.arange(max(counts.max(), 1)) < counts[:, None]
        padded = np.ones((len(values), *filled.shape))
        padded[:, filled] = values[:, np.argsort(cell, kind="stable")]
        return fair_mean(padded, self._objective.fairness, filled, axis=2)

    def _cell_means(self, part: Outcomes, values: Array) -> Array:
        return _means(values, self._network.serving_cell[part.ue], len(self._network.cells))

    def _ue_means(self, part: Outcomes, values: Array) -> Array:
        return _means(values, part.ue, len(self._network.ues))


def _merit(metric: str, power_mw: Array, rate_bps: Array) -> Array:
    """From the means of snapshots' samples, and NaN where there were none."""
    cost = 10 * np.log10(power_mw) if metric == "power" else 1e6 * power_mw / rate_bps
    return np.where(np.isnan(cost), np.nan, merit(metric, cost))


def _means(values: Array, group: NDArray, groups: int) -> Array:
    """Of each row's known values, by the group of their column."""
    with np.errstate(invalid="ignore"):
        known = ~np.isnan(values)
        if known.all():
            return np.array([np.bincount(group, row, groups) for row in values]) / np.bincount(group, minlength=groups)
        return _means(np.where(known, values, 0), group, groups) / _means(known.astype(float), group, groups)
