"""All that the engine and the true values know of an uplink model."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array
from netsim.cells import CellSettings, CounterTable
from netsim.cells.histograms import SIMULATED_EDGES
from netsim.cells.ue_sums import UE_SUMS, ue_sums
from netsim.common.errors import InputError
from netsim.radio import Network
from netsim.scenario import Scenario
from netsim.uplink.demand import Demand

Counters = dict[str, NDArray]
"""PM counters by name, with one entry a cell in each. Means over nothing are NaN. Every model gives:

    cell, snapshots
    samples                the UEs' bitrates that the objective averages: one a UE and snapshot, or one a file
    throughput_bps, fair_rate_bps, fair_sinr          means over those samples
    transmissions          one a UE and snapshot, or one a UE and slot
    sinr_db, power_limited_share, tx_power_dbm        means over those; the last is the linear mean of a UE's power
    iot_db, interference_dbm                          linear means over the PRBs in use, noise included
    prb_use, active_ues, cell_rate_bps, power_w       means over time; the last is what all the cell's UEs radiate
    energy_nj_per_bit      `power_w` over `cell_rate_bps`
    path_loss_db_bins      a row a cell, as in `histograms`; the other histograms come where asked for

Scoring a rate or an SINR reads only `cell`, `samples`, the two fair means and what is constrained. A sweep's trade-offs
and an objective that is a cost also need `tx_power_dbm`, `energy_nj_per_bit` and the `rate_histogram`.
"""


LEAST_RATE_BPS, LEAST_SINR = 1e3, 1e-3
"""What the slot model counts a dropped file or a starved UE as: one zero would otherwise make a geometric mean 0."""
FAR_TOLERANCE_DB = 0.5
"""The error of the SINR, at the 99th percentile, past which a mean field is warned of."""


class Batch(Protocol):
    """What went over the air in some snapshots."""

    def values(self) -> NDArray:
        """The samples that the objective averages, shape (2, samples): bitrates in bit/s, and linear SINRs."""

    def columns(self) -> dict[str, NDArray]:
        """The same samples as rows of a table, with `cell` and `ue` among the columns."""


class UplinkState(Protocol):
    """A network at work. It holds whatever lasts from one snapshot to the next, such as closed loops and queues."""

    def apply(self, settings: CellSettings) -> None:
        """Provision each cell's setting. The cells are in the network's order."""

    def advance(self, demand: Demand, snapshots: int, rng: np.random.Generator) -> Sequence[Batch]:
        """Run under this demand. No setting changes what is drawn, so all can meet the same random numbers."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The samples of some settings under which the same UEs were sampled, with a row a setting."""

    ue: NDArray
    cell: NDArray
    """Like `ue`, by sample."""
    rate_bps: Array
    sinr: Array
    tx_power_mw: Array
    counted: Array | None = None
    """Shape (4, settings, cells): transmissions, the sum of their powers in mW, and the sums over snapshots of the mW
    that the cell's UEs radiate and of the bit/s that it carries. None where each sample is one transmission."""


Replay = Callable[[Array, Array], Outcomes]
"""Gives one period's samples for alpha and P0 in dBm, each of shape (settings, cells)."""


@dataclass(frozen=True)
class Scoring:
    """How a model's true values are found."""

    method: Literal["all-at-once", "each-setting", "interpolated"]
    """The model's `sweep_means` gives all settings; or each is run by itself; or only some tens of them are."""
    snapshots: int
    """Behind a true value. A model without chance needs 1."""
    counter_snapshots: int
    """Behind the true value of a constrained quantity or a signal."""
    slots: int | None = None
    """Behind a true value, in a model that has slots."""
    overrides: Mapping[str, Any] = field(default_factory=dict)
    """Keys of the scenario that have other values while a setting is scored."""
    least_rate_bps: float = sys.float_info.min
    """What a bitrate of 0 counts as."""
    screens: bool = False
    """Whether the model has `chosen_means`, and is so large that a few snapshots tell the useless settings."""


class UplinkModel(ABC):
    """A network with its link budget. It never changes, so any number of runs and threads may share it."""

    network: Network
    far_error_db: float | None = None
    """Where a mean field stands for some links and the model has measured it: the SINR's error at its worst."""
    always_counts_histograms = False
    """Whether `count` gives all histograms unasked, so that a run keeps them."""
    scheduler = ""
    """Its name, in a model that has a choice of them."""

    @classmethod
    @abstractmethod
    def of(cls, network: Network, scenario: Scenario) -> UplinkModel:
        """The model of a network, from the tables of a scenario that concern it."""

    @abstractmethod
    def scoring(self, scenario: Scenario) -> Scoring:
        """How its true values are found under a scenario's objective."""

    @abstractmethod
    def start(self) -> UplinkState:
        """A network at rest, which needs a setting before it can advance."""

    @abstractmethod
    def count(
        self, batches: Sequence[Batch], fairness: float, *, binned: bool = False, histograms: bool = False
    ) -> Counters:
        """Sum up this model's batches, of which there may be none.

        `binned` asks for the fine `rate_histogram` too, and `histograms` for all those of `histograms`.
        """

    def count_ues(self, batches: Sequence[Batch]) -> Counters:
        """The further counter that `objective.per = "ue"` needs."""
        columns = [batch.columns() for batch in batches]
        cell, ue = (np.concatenate([np.empty(0, int), *(each[name] for each in columns)]) for name in ("cell", "ue"))
        values = np.hstack([np.empty((2, 0)), *(batch.values() for batch in batches)])
        return {UE_SUMS: ue_sums(cell, ue, values, len(self.network.cells))}

    def table(self, counters: Counters, start_s: float = np.nan, end_s: float = np.nan) -> CounterTable:
        """What `count` gave, as the rows of one interval."""
        cell, values = counters["cell"], {name: column for name, column in counters.items() if name != "cell"}
        times_s = np.full(len(cell), start_s), np.full(len(cell), end_s)
        return CounterTable(self.network.cell_names, cell, *times_s, values, edges=SIMULATED_EDGES)

    def sweep_means(
        self,
        demand: Demand,
        snapshots: int,
        rng: np.random.Generator,
        fairness: float,
        metric: str,
        threads: int | None,
    ) -> Array:
        """The fair mean under each setting of the grid, on the same snapshots. Only "all-at-once" scoring needs it."""
        raise NotImplementedError

    def chosen_means(
        self,
        demand: Demand,
        snapshots: int,
        rng: np.random.Generator,
        fairness: float,
        rows: NDArray,
        threads: int | None,
    ) -> Array:
        """The bitrates of `sweep_means` at a few rows of the grid, for far less work. Only screening needs it."""
        raise NotImplementedError

    def replay(self, demands: Sequence[Demand], rng: np.random.Generator) -> Replay | None:
        """A faster way than `start`, if the model has one, to run many settings on a snapshot for each demand."""
        return None

    def p0_gradient(self, settings: CellSettings, demand: Demand, fairness: float) -> tuple[float, Array]:
        """The fair mean of the rates, and the slope of its logarithm for a dB of each cell's P0."""
        raise InputError("the gradient needs uplink.model = flows")

    def sweep_sums(
        self, demand: Demand, snapshots: int, rng: np.random.Generator, by_ue: str | None, threads: int | None
    ) -> Counters:
        """Sums under each setting, on the snapshots of `sweep_means`. Only "all-at-once" scoring needs them.

        `by_ue` names a metric, and asks for its `values` by (setting, UE) and each UE's `samples`. Without it come the
        `samples` of all UEs, and by setting their `power_mw`, their `rate_bps` and the fine `rate_histogram`.
        """
        raise NotImplementedError

    def samples_per_snapshot(self, demand: Demand) -> int:
        return int(np.minimum(self.network.ues_per_cell, demand.loads).sum())
