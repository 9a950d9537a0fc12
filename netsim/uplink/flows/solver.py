"""The fixed point of the cells' loads and interference, and its gradient. It knows nothing of scenarios."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.uplink.flows import kernel
from netsim.uplink.flows.layout import Layout, lay_out
from netsim.uplink.seam import LEAST_RATE_BPS

_BURST_WEIGHT = 0.2  # chosen against the slot model
_FLOAT32_TOLERANCE = 1e-5  # the finest that its rounding allows
_NUDGES = {4: 2.0**-10, 8: 1e-6}
"""Of the differences that give a cell's own response, by the bytes of a number."""
_DB_NUDGES = 4  # move a power about as far as one moves the level


@dataclass(frozen=True, eq=False)
class FlowLinks:
    """Points and who hears them. Keep one for many evaluations, since the first sorts its links."""

    cell: NDArray
    """Each point's serving cell."""
    loss_db: NDArray
    """Its coupling loss to that cell."""
    starts: NDArray
    """Point i's links to other cells are `starts[i]:starts[i + 1]` of `heard_by` and of the linear `gain`."""
    heard_by: NDArray
    gain: NDArray
    cells: int
    _layouts: dict[type, Layout] = field(default_factory=dict, init=False, repr=False)

    def layout(self, tolerance: float) -> Layout:
        """In the fastest precision that reaches `tolerance`."""
        real = np.float32 if tolerance >= _FLOAT32_TOLERANCE else np.float64
        if real not in self._layouts:
            given = self.cell, self.loss_db, self.starts, self.heard_by, self.gain, self.cells
            self._layouts[real] = lay_out(*given, real)
        return self._layouts[real]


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
    ues_per_slot: float = math.inf
    takes_turns: bool = False
    """Whether uploads keep their widest grant and share a busy cell in time. Otherwise the grants get narrower, and a
    UE that is short of power then has more of it for each PRB."""
    latency_s: float = 0.0
    """What every upload takes beyond its time on the air and in the queue."""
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
            "drop_bps": self.file_bits / self.drop_after_s,
            "burst_weight": _BURST_WEIGHT * self.burstiness,
            "most_uploads": self.most_uploads,
            "tolerance": self.tolerance,
        }
        return kernel.Constants(**{name: float(value) for name, value in values.items()})


@dataclass(frozen=True, eq=False)
class FlowState:
    """A steady state: first by point, and from `prb_use` on by cell."""

    rate_bps: NDArray
    """A file's size over the mean time until it ends or is dropped."""
    prb_share: NDArray
    """Of the cell's PRBs, what the point's traffic takes."""
    time_share: NDArray
    """Its mean number of active uploads."""
    power_limited: NDArray
    """Whether the open loop asks for more than Pcmax on the PRBs that sharing leaves to an upload."""
    dropped_share: NDArray
    sinr: NDArray
    tx_power_mw: NDArray
    """While it sends, on `prbs` PRBs."""
    prbs: NDArray
    carried_share: NDArray
    """Of the offered bits, with those that a dropped file got through."""
    prb_use: NDArray
    interference_mw: NDArray
    """The mean on a PRB, noise included."""
    level_mw: NDArray
    congestion: NDArray
    settled: bool
    """False if the sweeps ran out first, as they can on the brink of overload."""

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
    layout, k, noise = links.layout(physics.tolerance), physics.constants, _each(noise_mw, links.cells)
    offered = _each(offered_bps, len(links.cell))
    points = kernel.open_loop(layout, k, _each(alpha, links.cells), _each(p0_dbm, links.cells), offered, noise)
    level_mw = _each(start.level_mw if start else noise, links.cells)
    congestion = _each(start.congestion if start else 0.0, links.cells)
    table, _, interference_mw, settled = kernel.settle(layout, k, points, noise, level_mw, congestion, bool(start))
    by_point, limited, prb_use = kernel.unsort(layout, k, points, congestion, table)
    rate, prb_share, time_share, dropped, sinr, power, prbs, carried = by_point
    by_cell = prb_use, interference_mw, level_mw, congestion
    return FlowState(rate, prb_share, time_share, limited, dropped, sinr, power, prbs, carried, *by_cell, settled)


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
    """The slope of ln `FlowState.fair_rate_bps` for a dB of each cell's P0. `cell_weights` scale each cell's part in it.

    At a given level, a cell's state depends on no other cell. So one nudge of all cells gives each one's own response,
    and the adjoint of the fixed point adds what comes back through the neighbours.
    """
    if not 0 <= fairness <= 20:
        raise InputError(f"fairness = {fairness}: the gradient takes 0 to 20")
    layout, k, offered = links.layout(physics.tolerance), physics.constants, _each(offered_bps, len(links.cell))
    alphas, p0s, noise = (_each(each, links.cells) for each in (alpha, p0_dbm, noise_mw))
    if not offered.any():
        return np.zeros(links.cells)
    state = solve(links, physics, alphas, p0s, offered, noise, start)
    unit_bps, nudge = state.fair_rate_bps(offered, fairness), _NUDGES[layout.gains.itemsize]
    points, louder = (
        kernel.open_loop(layout, k, alphas, p0s + step, offered, noise) for step in (0, _DB_NUDGES * nudge)
    )

    def response(at: kernel.Points, level_mw: NDArray, congestion: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        table, moments, excess = kernel.respond(layout, k, at, level_mw, congestion)
        return (
            kernel.utilities(layout, at.offered_bps, table, 1.0 - fairness, unit_bps, LEAST_RATE_BPS),
            moments,
            excess,
        )

    base = response(points, state.level_mw, state.congestion)
    crowded = response(points, state.level_mw, state.congestion + nudge)

    def slopes(nudged: tuple[NDArray, NDArray, NDArray]) -> tuple[NDArray, NDArray]:
        """Congestion follows, so that no load is in excess."""
        follows = (base[2] - nudged[2]) / (crowded[2] - base[2])
        by_pair = follows[layout.slot_source]
        utility = nudged[0] - base[0] + follows * (crowded[0] - base[0])
        return utility * cell_weights / nudge, (nudged[1] - base[1] + by_pair * (crowded[1] - base[1])) / nudge

    by_level = slopes(response(points, state.level_mw * (1 + nudge), state.congestion))
    by_p0 = slopes(response(louder, state.level_mw, state.congestion))
    gradient = kernel.back_propagate(layout, k, state.level_mw, base[1], by_level, by_p0)
    return np.asarray(gradient / (_DB_NUDGES * offered.sum()))


def _each(values: ArrayLike, count: int) -> NDArray:
    """A fresh array of the right length, since the kernel checks no index."""
    each = np.empty(count)
    each[:] = values
    return each
