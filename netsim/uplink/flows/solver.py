"""The fixed point of the cells' loads and interference, and its gradient. It knows nothing of scenarios."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.uplink.flows import adjoint, kernel
from netsim.uplink.flows.layout import FlowLinks
from netsim.uplink.seam import LEAST_RATE_BPS

_BURST_WEIGHT = 2.5  # chosen against the slot model


@dataclass(frozen=True)
class FlowPhysics:
    """A PRB carries `prb_hz` min(`efficiency` log2(1 + SINR / gap), `max_efficiency`) bit/s."""

    prbs: int = 100
    prb_hz: float = 180e3
    max_power_dbm: float = 23.0
    allocation: Literal["headroom", "equal", "min-snr"] = "headroom"
    min_snr_db: float = 0.0
    gap_db: float = 0.0
    max_efficiency: float = math.inf
    file_bits: float = 4e6
    drop_after_s: float = math.inf
    efficiency: float = 1.0
    burstiness: float = 1.0
    """A factor on the height of the interference's bursts. At 0 uploads meet its plain mean."""
    scheduling_gain: float = 0.0
    """By what share the SINR counts higher in a cell that is always busy, whose scheduler has UEs to choose from."""
    ues_per_slot: float = math.inf
    takes_turns: bool = False
    """Whether uploads keep their widest grant and share a busy cell in time. Otherwise the grants get narrower, and a
    UE that is short of power then has more of it for each PRB."""
    latency_s: float = 0.0
    """What every upload takes beyond its time on the air and in the queue."""
    head_start_s: float = 0.0
    """Of the time that an upload waits for grants, the most that it saves where new uploads go first. Others wait for
    it, so it counts in the rates but not in the number of active uploads or in the drops."""
    most_uploads: float = 64.0
    """About how many compete in a cell that is overloaded and drops none. The work beyond that is left undone."""
    tolerance: float = 1e-5
    """The relative change of a cell's level and congestion at which it has settled. Below 1e-5 the solver takes
    float64 in place of float32, and is many times slower."""

    @cached_property
    def constants(self) -> kernel.Constants:
        inverse_min_snr = {"headroom": 0.0, "equal": 1e100, "min-snr": 10 ** (-self.min_snr_db / 10)}
        values = {
            "prbs": self.prbs,
            "least_share_prbs": max(self.prbs / self.ues_per_slot, 1),
            "least_grant_prbs": self.prbs if self.takes_turns else max(self.prbs / self.ues_per_slot, 1),
            "max_power_mw": 10 ** (self.max_power_dbm / 10),
            "p0_factor": self.prb_hz / 180e3,
            "inverse_min_snr": inverse_min_snr[self.allocation],
            "inverse_gap": 10 ** (-self.gap_db / 10),
            "bps_per_nat": self.prb_hz * self.efficiency / math.log(2),
            "max_prb_bps": self.prb_hz * self.max_efficiency,
            "latency_s_per_bit": self.latency_s / self.file_bits,
            "head_start_s_per_bit": self.head_start_s / self.file_bits,
            "drop_bps": self.file_bits / self.drop_after_s,
            "burst_weight": _BURST_WEIGHT * self.burstiness,
            "scheduling_gain": self.scheduling_gain,
            "most_uploads": self.most_uploads,
            "tolerance": self.tolerance,
        }
        return kernel.Constants(**{name: float(value) for name, value in values.items()})


@dataclass(eq=False)
class FlowState:
    """A steady state. The first four properties are by cell. The others are by point, and are sorted when asked for."""

    rate_bps: NDArray
    """By point, a file's size over the mean time until it ends or is dropped, less its head start."""
    power_limited: NDArray
    """Whether the open loop asks for more than Pcmax on the PRBs that sharing leaves to a point's upload."""
    settled: bool
    """False if the sweeps ran out first, as they can on the brink of overload."""
    _by_cell: NDArray
    _table: NDArray
    _place: NDArray
    _max_power_mw: float

    @property
    def prb_use(self) -> NDArray:
        return np.asarray(self._by_cell[kernel.PRB_USE])

    @property
    def interference_mw(self) -> NDArray:
        """The mean on a PRB, noise included."""
        return np.asarray(self._by_cell[kernel.INTERFERENCE])

    @property
    def level_mw(self) -> NDArray:
        return np.asarray(self._by_cell[kernel.LEVEL])

    @property
    def congestion(self) -> NDArray:
        return np.asarray(self._by_cell[kernel.CONGESTION])

    @cached_property
    def prb_share(self) -> NDArray:
        """Of the cell's PRBs, what the point's traffic takes."""
        return self._by_point(kernel.PRB_SHARE)

    @cached_property
    def time_share(self) -> NDArray:
        """The mean number of active uploads."""
        return np.asarray(self._by_point(kernel.OFFERED) * self._by_point(kernel.STAY))

    @cached_property
    def dropped_share(self) -> NDArray:
        return self._by_point(kernel.DROPPED)

    @cached_property
    def sinr(self) -> NDArray:
        return self._by_point(kernel.SINR)

    @cached_property
    def tx_power_mw(self) -> NDArray:
        """While it sends, on `prbs` PRBs."""
        return np.asarray(np.minimum(self._by_point(kernel.PRB_POWER) * self.prbs, self._max_power_mw))

    @cached_property
    def prbs(self) -> NDArray:
        return self._by_point(kernel.PRBS)

    @cached_property
    def carried_share(self) -> NDArray:
        """Of the offered bits, with those that a dropped file got through."""
        return self._by_point(kernel.CARRIED)

    def _by_point(self, row: int) -> NDArray:
        return np.asarray(self._table[row].take(self._place), float)

    def fair_rate_bps(self, offered_bps: ArrayLike, fairness: float = 1.0) -> float:
        """The fair mean over uploads, in which a dropped one counts as `LEAST_RATE_BPS`."""
        rates = np.append(np.maximum(self.rate_bps, LEAST_RATE_BPS), LEAST_RATE_BPS)
        dropped_bps = self.dropped_share * offered_bps
        return float(fair_mean(rates, fairness, np.append(offered_bps - dropped_bps, dropped_bps.sum())))


def solve(
    links: FlowLinks,
    physics: FlowPhysics,
    alpha: ArrayLike,
    p0_dbm: ArrayLike,
    offered_bps: ArrayLike,
    noise_mw: ArrayLike,
    start: FlowState | None = None,
) -> FlowState:
    """The steady state that an empty network reaches, or one that was in the state `start`.

    `offered_bps` is by point. The others are by cell, and `noise_mw` is a PRB's, with outside interference.
    """
    layout, k, points = links.layout(physics.tolerance), physics.constants, len(links.cell)
    # Assignment refuses a wrong length, which the kernel would not notice.
    by_cell, offered = np.empty((kernel.PRB_USE + 1, links.cells)), np.empty(points)
    by_cell[kernel.ALPHA], by_cell[kernel.P0], by_cell[kernel.NOISE], offered[:] = alpha, p0_dbm, noise_mw, offered_bps
    by_cell[kernel.LEVEL] = start.level_mw if start else noise_mw
    if start:
        by_cell[kernel.CONGESTION] = start.congestion
    rate_bps, limited = np.empty(points), np.empty(points, bool)
    table, settled = kernel.settle(tuple(layout), tuple(k), offered, by_cell, bool(start), rate_bps, limited)
    return FlowState(rate_bps, limited, settled, by_cell, table, layout.place, k.max_power_mw)


def p0_gradient(
    links: FlowLinks,
    physics: FlowPhysics,
    alpha: ArrayLike,
    p0_dbm: ArrayLike,
    offered_bps: ArrayLike,
    noise_mw: ArrayLike,
    start: FlowState | None = None,
    fairness: float = 1.0,
    cell_weights: ArrayLike = 1.0,
) -> NDArray:
    """The slope of ln `FlowState.fair_rate_bps` for a dB of each cell's P0. `cell_weights` scale the cells' parts."""
    if not 0 <= fairness <= 20:
        raise InputError(f"fairness = {fairness}: the gradient takes 0 to 20")
    offered = np.broadcast_to(offered_bps, len(links.cell))
    if not (total_bps := offered.sum()):
        return np.zeros(links.cells)
    state = solve(links, physics, alpha, p0_dbm, offered, noise_mw, start)
    unit_bps = LEAST_RATE_BPS if fairness == 1 else state.fair_rate_bps(offered, fairness)  # logarithms need none
    given = links.layout(physics.tolerance), physics.constants, state._by_cell, state._table
    utility = adjoint.Utility(np.full(links.cells, cell_weights, float), 1.0 - fairness, unit_bps, LEAST_RATE_BPS)
    return np.asarray(adjoint.p0_slopes(*given, utility) / total_bps)
