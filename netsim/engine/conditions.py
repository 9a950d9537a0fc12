"""What events have made of a network: its cells' conditions, and the model and the demand that follow from them."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from threading import RLock
from typing import Any, TypeVar, cast

import numpy as np

from netsim.radio import Network
from netsim.radio.outage import reattached
from netsim.scenario import Scenario
from netsim.uplink import Demand, UplinkModel

Kept = TypeVar("Kept")

USUAL: dict[str, float] = {"rise_db": 0.0, "factor": 1.0, "on": True}
"""Each condition of a cell that no event has touched."""
_MOST_KEPT = 16
_building = RLock()  # a sweep asks for models from several threads


@dataclass(frozen=True, order=True)
class Conditions:
    """One entry a cell. They are hashable, so that a state that comes back is not swept again."""

    rise_db: tuple[float, ...]
    """Of the noise floor, on top of the outside interference that the cell has anyway."""
    factor: tuple[float, ...]
    """On the traffic of the cell's own UEs."""
    on: tuple[bool, ...]

    @classmethod
    def usual(cls, cells: int) -> Conditions:
        return cls((0.0,) * cells, (1.0,) * cells, (True,) * cells)


@dataclass(frozen=True)
class ChangedDemand(Demand):
    """A demand under unusual conditions, which only the model of those conditions may serve."""

    conditions: Conditions


def sort_key(demand: Demand) -> tuple[Any, ...]:
    """Demands under the usual conditions come first, in their own order."""
    if isinstance(demand, ChangedDemand):
        return 1, demand.conditions, demand.active_ues, demand.arrival_factor
    return 0, demand


class Variants:
    """A model's variants under other conditions. The last few are kept."""

    def __init__(self, scenario: Scenario, model: UplinkModel) -> None:
        self._scenario, self._model, self._network = scenario, model, model.network
        self.usual = Conditions.usual(len(model.network.cells))
        self._kept: dict[Hashable, Any] = {}

    def demand(self, demand: Demand, conditions: Conditions) -> Demand:
        """The traffic that the cells then have. That of a cell which is off follows its UEs."""
        if conditions == self.usual:
            return demand
        wanted = self._moved(np.multiply(demand.active_ues, conditions.factor), conditions)
        most = self._scenario.uplink.prbs if self._scenario.uplink.model == "snapshot" else None
        loads = np.where(wanted > 0, np.floor(wanted + 0.5).clip(1, most), 0)
        arrivals = self._arrivals(np.multiply(demand.arrival_factor, conditions.factor), conditions)
        arrivals /= self._room(conditions)
        return ChangedDemand(tuple(loads.astype(int).tolist()), tuple(arrivals.tolist()), conditions)

    def model(self, demand: Demand) -> UplinkModel:
        """The model that serves a demand, whether that is the usual one or came from `demand`."""
        if not isinstance(demand, ChangedDemand):
            return self._model
        conditions, room = demand.conditions, self._room(demand.conditions)
        if (key := (conditions.rise_db, conditions.on, room)) == (self.usual.rise_db, self.usual.on, 1):
            return self._model
        return self._once(key, lambda: self._built(conditions, room))

    def attached(self, on: tuple[bool, ...]) -> Network:
        """The network in which only these cells are on."""
        return self._network if all(on) else self._once(on, lambda: reattached(self._network, np.array(on)))

    def _built(self, conditions: Conditions, room: float) -> UplinkModel:
        network, traffic = self.attached(conditions.on), self._scenario.traffic
        if any(conditions.rise_db):
            usual_db = 0 if network.noise_rise_db is None else network.noise_rise_db
            network = replace(network, noise_rise_db=usual_db + np.array(conditions.rise_db))
        if traffic.model != "full-buffer":
            traffic = traffic.model_copy(update={"files_per_s": traffic.files_per_s * room})
        elif room > 1:
            traffic = traffic.model_copy(update={"active_ues": [math.ceil(traffic.peak * room)], "daily_profile": None})
        return self._model.of(network, self._scenario.model_copy(update={"traffic": traffic}))

    def _room(self, conditions: Conditions) -> float:
        """The slot model sizes its queues by the scenario's traffic, so a crowd needs a model of so much more."""
        if self._scenario.uplink.model != "slots":
            return 1.0
        spread = self._moved if self._scenario.traffic.model == "full-buffer" else self._arrivals
        return float(max(spread(np.array(conditions.factor), conditions).max(), 1))

    def _moved(self, by_cell: np.ndarray, conditions: Conditions) -> np.ndarray:
        """Each UE of a cell that is off takes an equal share of the cell's amount to its new cell."""
        on, home = np.array(conditions.on), self._network.serving_cell
        orphans = ~on[home]
        shares = by_cell[home[orphans]] / self._network.ues_per_cell[home[orphans]]
        taken = np.bincount(self.attached(conditions.on).serving_cell[orphans], shares, len(on))
        return np.asarray(by_cell * on + taken, float)

    def _arrivals(self, factors: np.ndarray, conditions: Conditions) -> np.ndarray:
        """A factor on arrivals holds for each UE, so a cell has the mean of those that it now serves."""
        sizes = self.attached(conditions.on).ues_per_cell
        return self._moved(factors * self._network.ues_per_cell, conditions) / np.maximum(sizes, 1)

    def _once(self, key: Hashable, build: Callable[[], Kept]) -> Kept:
        with _building:
            found = self._kept.pop(key, None) or build()
            self._kept[key] = found
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            return cast("Kept", found)
