"""What the users ask of each cell."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.radio import Network
from netsim.radio.uneven import lognormal
from netsim.scenario.schema import Scenario, Traffic


@dataclass(frozen=True, order=True)
class Demand:
    """One entry a cell. It is hashable, so that true values can be kept for each demand that occurs."""

    active_ues: tuple[int, ...]
    """Under full buffers. A cell with fewer UEs than that has them all active."""
    arrival_factor: tuple[float, ...]
    """Under file traffic, what multiplies the rate of arrivals at the cell's UEs."""

    def __post_init__(self) -> None:
        if not 0 < len(self.active_ues) == len(self.arrival_factor):
            raise InputError("a demand needs active UEs and a factor on arrivals for each cell")
        if min(self.active_ues) < 0 or not all(0 <= factor < np.inf for factor in self.arrival_factor):
            raise InputError("a cell's active UEs and its factor on arrivals must be finite and at least 0")

    @staticmethod
    @lru_cache(maxsize=512)  # the engine and the scores ask at each snapshot
    def even(cells: int, active_ues: int) -> Demand:
        """The same in every cell, with files at the scenario's own rate."""
        return Demand((active_ues,) * cells, (1.0,) * cells)

    @cached_property
    def peak(self) -> int:
        """The most active UEs that any cell is asked for."""
        return max(self.active_ues)

    @cached_property
    def loads(self) -> NDArray[np.int32]:
        """`active_ues` as an array."""
        return np.array(self.active_ues, np.int32)

    def arrival_weights(self, network: Network) -> NDArray[np.float64]:
        """Each UE's factor on arrivals."""
        return np.array(self.arrival_factor, float)[network.serving_cell]

    def check(self, network: Network, most_active_ues: int) -> None:
        """Refuse a demand of another network, or of more UEs in a cell than a model has room for."""
        if len(self.active_ues) != len(network.cells):
            raise InputError(f"the demand is of {len(self.active_ues)} cells, but the network has {len(network.cells)}")
        if self.peak > most_active_ues and np.minimum(self.loads, network.ues_per_cell).max() > most_active_ues:
            raise InputError(f"{self.peak} active UEs in a cell: this scenario has room for {most_active_ues}")


def files_per_s(traffic: Traffic, network: Network) -> float:
    """The files that arrive in the whole network at the scenario's own rate."""
    sources = network.ues_per_cell if traffic.model == "ftp3" else network.ues_per_cell > 0
    return traffic.files_per_s * int(sources.sum())


def cell_factors(network: Network) -> NDArray[np.float64]:
    """What multiplies each cell's load at all times."""
    return np.ones(len(network.cells)) if network.traffic_factor is None else network.traffic_factor


def peak_factors(traffic: Traffic, network: Network) -> NDArray[np.float64]:
    """The most that ever multiplies each cell's load."""
    noise = [lognormal(sigma, np.array(np.inf)) for sigma in (traffic.hourly_noise, traffic.daily_noise)]
    cycle = max(traffic.daily_factors or [1]) * max(traffic.weekly_factors or [1])
    return np.asarray(cell_factors(network) * cycle * np.prod(noise))


def scaled_demand(scenario: Scenario, load: int, factors: NDArray[np.float64]) -> Demand:
    """`load` active UEs a cell, or the scenario's files, times each cell's factor."""
    if (factors == 1).all():
        return Demand.even(len(factors), load)
    if scenario.traffic.model != "full-buffer":
        return Demand((load,) * len(factors), tuple(factors.tolist()))
    most = scenario.uplink.prbs if scenario.uplink.model == "snapshot" else None
    loads = np.rint(load * factors).clip(1, most).astype(int)  # at least one, so that no snapshot is empty
    return Demand(tuple(loads.tolist()), (1.0,) * len(factors))
