"""The kernels' Python face: a network with its link budget."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import cast

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.space import Array
from netsim.common.fairness import fair_mean
from netsim.radio import Network
from netsim.radio.far import SparseGains
from netsim.scenario import Scenario
from netsim.scenario.settings import GRID
from netsim.scenario.uplink import Uplink
from netsim.uplink import budget
from netsim.uplink.demand import Demand
from netsim.uplink.seam import Batch, Counters, Scoring, UplinkModel
from netsim.uplink.snapshots import all_settings, counting, draws, far_check, one_setting
from netsim.uplink.snapshots.draws import Snapshots
from netsim.uplink.snapshots.far import Far, far_of
from netsim.uplink.snapshots.physics import Floats, Links, RateCurve
from netsim.uplink.snapshots.power import PowerControl
from netsim.uplink.snapshots.samples import Deferred, Samples, worked_out
from netsim.uplink.snapshots.scoring import scoring_of

_BATCH_SNAPSHOTS = 512
_PIECE_SAMPLES = 6000  # some tens of milliseconds, after which Ctrl-C is heard
_LEAST_ORDER = -1e9  # as good as the minimum in float32, and needs no case of its own


class SnapshotModel(UplinkModel):
    """Turns settings and snapshots into SINRs and bitrates."""

    def __init__(self, network: Network, config: Uplink) -> None:
        self.network = network
        self.config = config
        self.links, self.far = _links(network, config)
        self._members = np.argsort(network.serving_cell, kind="stable").astype(np.int32)

    @classmethod
    def of(cls, network: Network, scenario: Scenario) -> SnapshotModel:
        model, traffic = cls(network, scenario.uplink), scenario.traffic
        if model.far:  # the fewer UEs send, the less a mean describes them
            model.far_error_db = far_check.checked(model, min(traffic.daily_profile or traffic.active_ues))
        return model

    def scoring(self, scenario: Scenario) -> Scoring:
        return scoring_of(scenario, len(self.network.cells))

    def start(self) -> PowerControl:
        return PowerControl(self)

    def count(
        self, batches: Sequence[Batch], fairness: float, *, binned: bool = False, histograms: bool = False
    ) -> Counters:
        own = worked_out(cast("Sequence[Samples | Deferred]", batches))
        return counting.count(own, self.network, self.config, fairness, binned=binned, histograms=histograms)

    def sweep_means(
        self,
        demand: Demand,
        snapshots: int,
        rng: np.random.Generator,
        fairness: float,
        metric: str,
        threads: int | None,
    ) -> Array:
        demand.check(self.network, self.config.prbs)
        parts = self.sweep(demand.loads, snapshots, rng, fairness, on_sinr=metric == "sinr", threads=threads)
        return fair_mean(np.concatenate(list(parts)), fairness)

    def draw(self, load: int | NDArray, count: int, rng: np.random.Generator) -> Snapshots:
        """`count` snapshots with `load` active UEs in each cell that has as many. `load` may be by cell."""
        return draws.draw(self._members, self.network.ues_per_cell, load, count, rng)

    def power(self, alpha: float | NDArray, p0_dbm: float | NDArray) -> Floats:
        """What the formula asks of each UE per PRB, as a share of Pcmax. Arguments are numbers, or one a UE."""
        loss_db = self.network.coupling_loss_db
        per_ue = np.zeros_like(loss_db)
        power: Floats = one_setting.power_per_prb(per_ue + alpha, per_ue + self._target_db(p0_dbm), loss_db)
        return power

    def evaluate(self, power: Floats, drawn: Snapshots) -> Samples:
        """Schedule and receive these snapshots with this `power` asked of the UEs."""
        fields = one_setting.evaluate(self.links, power, drawn.active, drawn.offsets, drawn.counts, self.far)
        start, prbs, asked, interference, sinr, rate_bps = fields
        loss_db = self.network.coupling_loss_db
        return Samples(drawn.active, start, prbs, asked, interference, sinr, rate_bps, loss_db, self.config)

    def sweep(
        self,
        load: int | NDArray,
        count: int,
        rng: np.random.Generator,
        fairness: float,
        *,
        on_sinr: bool = False,
        threads: int | None = None,
    ) -> Iterator[NDArray[np.float64]]:
        """Each snapshot's fair mean under every setting, in batches of shape (snapshots, settings)."""
        request = self._request(fairness, on_sinr)
        threads = threads or numba.config.NUMBA_NUM_THREADS
        with ThreadPoolExecutor(threads) as pool:
            for done in range(0, count, _BATCH_SNAPSHOTS):
                drawn = self.draw(load, min(_BATCH_SNAPSHOTS, count - done), rng)
                out = np.empty((len(drawn.active), *GRID.shape))
                pieces = _pieces(len(out), _PIECE_SAMPLES // max(int(drawn.counts.sum()), 1), threads)
                if not done:  # compile on this thread, where Ctrl-C reaches
                    self._fill(request, drawn, out, slice(0))
                list((pool.map if threads > 1 else map)(partial(self._fill, request, drawn, out), pieces))
                yield out.reshape(len(out), GRID.size)

    def _fill(self, request: all_settings.Request, drawn: Snapshots, out: NDArray, piece: slice) -> None:
        all_settings.log2_fair_means(
            self.links, request, drawn.active[piece], drawn.offsets[piece], drawn.counts, out[piece], self.far
        )
        np.exp2(out[piece], out=out[piece])

    def _request(self, fairness: float, on_sinr: bool) -> all_settings.Request:
        alphas, p0s_dbm = GRID.axes
        compensation = _linear(np.outer(self.network.coupling_loss_db, alphas))
        order = max(1.0 - fairness, _LEAST_ORDER)
        typical_dbm = GRID.points @ [self.network.coupling_loss_db.mean(), 1]
        ranking = np.column_stack(np.unravel_index(typical_dbm.argsort(), GRID.shape)).astype(np.int32)
        return all_settings.Request(compensation, _linear(self._target_db(p0s_dbm)), ranking, order, on_sinr)

    def _target_db(self, p0_dbm: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(p0_dbm, float) + 10 * np.log10(2**self.config.numerology) - self.config.max_power_dbm


def _pieces(count: int, largest: int, threads: int) -> Iterator[slice]:
    """Long pieces first, which hide the hand-over, and ever shorter ones, so that the threads end together."""
    first = 0
    while first < count:
        size = max(1, min(largest, (count - first) // (2 * threads)))
        yield slice(first, first + size)
        first += size


def _linear(level_db: NDArray) -> Floats:
    return np.asarray(np.exp(level_db * (np.log(10) / 10)), np.float32)


def _least_limit(snr_db: NDArray, config: Uplink) -> Floats:
    """Over how many PRBs each UE may spread Pcmax, given its SNR with all of it in one."""
    if config.allocation == "min-snr":
        return np.clip(np.floor(10 ** ((snr_db - config.min_snr_db) / 10)), 1, config.prbs).astype(np.float32)
    return np.full(len(snr_db), config.prbs if config.allocation == "equal" else 1, np.float32)


def _links(network: Network, config: Uplink) -> tuple[Links, Far | None]:
    gains, noise_dbm = network.gains, budget.noise_dbm(config)
    snr_db = config.max_power_dbm - noise_dbm - network.coupling_loss_db
    least_limit = _least_limit(snr_db, config)
    if isinstance(gains, SparseGains):
        far, row, column = far_of(network, config.prbs)
        factors, cell = np.empty((0, 0, 0), np.float32), np.empty((0, 0), np.int32)
    else:
        row, column = np.divmod(network.serving_beam, gains.beam_columns)
        far, column, factors, cell = None, gains.beam_rows + column, gains.factors, gains.cell
    links = Links(
        factors=factors,
        cell=np.ascontiguousarray(cell, np.int32),
        row=row.astype(np.int32),
        column=column.astype(np.int32),
        snr=_linear(snr_db),
        least_limit=least_limit,
        snr_per_gain=float(10 ** ((config.max_power_dbm - noise_dbm) / 10)),
        prbs=config.prbs,
        curve=RateCurve(
            prb_hz=budget.prb_hz(config),
            inverse_gap=10 ** (-config.gap_db / 10),
            efficiency=float(config.efficiency),
            max_bps_per_hz=float(config.max_bps_per_hz or np.inf),
        ),
        spreads=bool((least_limit > 1).any()),
    )
    return links, far
