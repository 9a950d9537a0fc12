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
    """The result of `Simulator.evaluate`. After a batch, everything has a first axis with a row for each setting.

    `objective` is the scenario's objective, of which more is better: a fair mean in bit/s or as a linear SINR, or else
    1/W or bit/J. `float(result)` gives it too.

    Arrays by cell and by UE are in the order of the cells and the UEs of `Simulator.network`. A cell or a UE
    that had no sample in the period has NaN for its means.
    """

    def __init__(self, parts: Sequence[Outcomes], network: Network, objective: Objective, *, is_batch: bool) -> None:
        self._parts, self._network, self._objective, self._is_batch = parts, network, objective, is_batch
        self.objective: Any = self._joined(lambda part: self._objective_of(part, by_cell=False))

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
    def p5_rate_bps(self) -> Any:
        """The 5th percentile of the samples' bitrates."""
        return self._joined(
            lambda part: np.percentile(part.rate_bps, 5, axis=1) if len(part.ue) else np.full(len(part.sinr), np.nan)
        )

    @cached_property
    def tx_power_dbm(self) -> Any:
        """The linear mean of a UE's power over all transmissions."""
        return self._joined(lambda part: self._cost(part, "power", by_cell=False))

    @cached_property
    def energy_nj_per_bit(self) -> Any:
        """The energy that UEs radiate, divided by the bits that are delivered."""
        return self._joined(lambda part: self._cost(part, "energy", by_cell=False))

    @cached_property
    def cell_objective(self) -> Array:
        """The objective over each cell's own UEs."""
        return self._joined(lambda part: self._objective_of(part, by_cell=True))

    @cached_property
    def cell_rate_bps(self) -> Array:
        """The fair mean of the bitrates of each cell's UEs."""
        return self._joined(lambda part: self._cell_fair_means(part, "rate"))

    @cached_property
    def cell_sinr_db(self) -> Array:
        """The mean in dB over each cell's samples."""
        return self._joined(lambda part: _means(10 * np.log10(part.sinr), part.cell, len(self._network.cells)))

    @cached_property
    def cell_tx_power_dbm(self) -> Array:
        """The linear mean of a UE's power over each cell's transmissions."""
        return self._joined(lambda part: self._cost(part, "power", by_cell=True))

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

    def _objective_of(self, part: Outcomes, *, by_cell: bool) -> Array:
        metric = self._objective.metric
        if metric not in COSTS:
            return self._cell_fair_means(part, metric) if by_cell else self._fair_mean(part, metric)
        cost = self._cost(part, metric, by_cell=by_cell)
        return np.where(np.isnan(cost), np.nan, merit(metric, cost))

    def _cost(self, part: Outcomes, metric: str, *, by_cell: bool) -> Array:
        """A UE's mean power in dBm, or the energy in nJ/bit, as the cells would count it."""
        counted = part.counted
        if counted is None:
            terms = np.ones_like(part.sinr), part.tx_power_mw, part.tx_power_mw, part.rate_bps
            counted = np.array([_sums(each, part.cell, len(self._network.cells)) for each in terms])
        transmissions, power_mw, radiated_mw, carried_bps = counted if by_cell else counted.sum(axis=2)
        with np.errstate(divide="ignore", invalid="ignore"):
            return 10 * np.log10(power_mw / transmissions) if metric == "power" else 1e6 * radiated_mw / carried_bps

    def _averaged(self, part: Outcomes, metric: str, owner: NDArray) -> tuple[NDArray, Array]:
        """The values of which a fair mean is taken, and the cell of each. Per UE, those of one `owner` become one."""
        values = part.rate_bps if metric == "rate" else part.sinr
        if self._objective.per == "sample":
            return part.cell, values
        _, first, group = np.unique(owner, return_index=True, return_inverse=True)
        return part.cell[first], _means(values, group, len(first))

    def _fair_mean(self, part: Outcomes, metric: str) -> Array:
        if not len(part.ue):
            return np.full(len(part.sinr), np.nan)
        _, values = self._averaged(part, metric, part.ue)
        if self._objective.fairness == 1:  # the usual case, which needs none of the guards against overflow
            return np.exp(np.log(values).mean(axis=1))
        return fair_mean(values, self._objective.fairness, axis=1)

    def _cell_fair_means(self, part: Outcomes, metric: str) -> Array:
        cells = len(self._network.cells)
        cell, values = self._averaged(part, metric, part.ue.astype(np.int64) * cells + part.cell)  # outages move UEs
        counts = np.bincount(cell, minlength=cells)
        filled = np.arange(max(counts.max(), 1)) < counts[:, None]
        padded = np.ones((len(values), *filled.shape))
        padded[:, filled] = values[:, np.argsort(cell, kind="stable")]
        return fair_mean(padded, self._objective.fairness, filled, axis=2)

    def _ue_means(self, part: Outcomes, values: Array) -> Array:
        return _means(values, part.ue, len(self._network.ues))


def _sums(values: Array, group: NDArray, groups: int) -> Array:
    """Of each row, by the group of its columns."""
    return np.array([np.bincount(group, row, groups) for row in values], float)


def _means(values: Array, group: NDArray, groups: int) -> Array:
    """As `_sums`, without the values that are NaN."""
    unknown = np.isnan(values)
    with np.errstate(invalid="ignore"):
        if unknown.any():
            return _sums(np.where(unknown, 0, values), group, groups) / _sums(1.0 - unknown, group, groups)
        return _sums(values, group, groups) / np.bincount(group, minlength=groups)
