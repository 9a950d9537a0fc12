"""All that the engine and the true values know of an uplink model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array, Setting
from netsim.radio import Network
from netsim.scenario import Scenario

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


class Air(Protocol):
    """A network at work. It holds whatever lasts from one snapshot to the next, such as closed loops and queues."""

    def apply(self, setting: Setting) -> None:
        """Provision one setting for all cells, or one for each cluster."""

    def advance(self, load: int, snapshots: int, rng: np.random.Generator) -> Sequence[Batch]:
        """Run with `load` active UEs a cell. No setting changes what is drawn, so all can meet the same luck."""


class UplinkModel(ABC):
    """A network with its link budget. It never changes, so any number of runs and threads may share it."""

    network: Network
    far_error_db: float | None = None
    """Where a mean field stands for some links and the model has measured it: the SINR's error at its worst."""

    @classmethod
    @abstractmethod
    def of(cls, network: Network, scenario: Scenario) -> UplinkModel:
        """The model of a network, from the tables of a scenario that concern it."""

    sweeps_at_once = False
    """Whether `sweep_means` serves. Otherwise each setting is run by itself."""

    @abstractmethod
    def start(self, cluster_of_cell: NDArray[np.intp]) -> Air:
        """A network at rest, which needs a setting before it can advance."""

    @abstractmethod
    def count(
        self, batches: Sequence[Batch], fairness: float, *, binned: bool = False, histograms: bool = False
    ) -> Counters:
        """Sum up this model's batches, of which there may be none.

        `binned` asks for the fine `rate_histogram` too, and `histograms` for all those of `histograms`.
        """

    def sweep_means(
        self, load: int, snapshots: int, rng: np.random.Generator, fairness: float, metric: str, threads: int | None
    ) -> Array:
        """The fair mean under each setting of the grid, on the same snapshots."""
        raise NotImplementedError

    def samples_per_snapshot(self, load: int) -> int:
        return int(np.minimum(self.network.ues_per_cell, load).sum())
