"""Many settings on the same snapshots, in double precision.

Optimisers take finite differences over steps of 1e-8, which float32 would round to nothing. So powers, interference and
bitrates are float64 here. The PRBs are whole numbers, and come from the same float32 scheduler as everywhere else.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from controllers.space import Array
from netsim.uplink.demand import Demand
from netsim.uplink.seam import Outcomes
from netsim.uplink.simd.jit import inner, kernel
from netsim.uplink.simd.lanemath import lane_rows
from netsim.uplink.simd.lanes import WIDTH, load
from netsim.uplink.snapshots.draws import Snapshots
from netsim.uplink.snapshots.evaluator import SnapshotEvaluator
from netsim.uplink.snapshots.far import FarLinks, interfere_far
from netsim.uplink.snapshots.overlaps import interfere
from netsim.uplink.snapshots.physics import LEAST_SINR, Float32s, Ints, Links, allocate

_LEAST_POWER_DB = -300.0  # far under the least SINR, and still within float32


class DrawnPeriod:
    """An open-loop period's snapshots, drawn once. It is called as the seam's `Replay`."""

    def __init__(self, model: SnapshotEvaluator, demands: Sequence[Demand], rng: np.random.Generator) -> None:
        self._model = model
        self._parts: list[Snapshots] = []
        for demand, alike in groupby(demands):
            demand.check(model.network, model.config.prbs)
            self._parts.append(model.draw(demand.loads, len(list(alike)), rng))
        self._ue = np.concatenate([part.active[part.active >= 0] for part in self._parts])
        self._sample_cell = model.network.serving_cell[self._ue]
        # Each UE's power is worked out once, however often it sends.
        senders, self._sender = np.unique(self._ue, return_inverse=True)
        self._cell, self._loss_db = model.network.serving_cell[senders], model.network.coupling_loss_db[senders]

    def __call__(self, alpha: Array, p0_dbm: Array) -> Outcomes:
        model, curve = self._model, self._model.links.curve
        level_db = alpha[:, self._cell] * self._loss_db + model.target_over_pcmax_db(p0_dbm)[:, self._cell]
        power = np.exp(level_db.clip(_LEAST_POWER_DB, 0) * (np.log(10) / 10))
        out, done = np.empty((3, len(power), len(self._ue))), 0
        for part in self._parts:
            done = _transmit(
                model.links, model.far, power, self._sender, part.active, part.offsets, part.counts, done, out
            )
        prbs, sinr, tx_power = out
        bps_per_hz = np.minimum(
            np.log1p(sinr * curve.inverse_gap) * (curve.efficiency / np.log(2)), curve.max_bps_per_hz
        )
        prbs *= bps_per_hz * curve.prb_hz
        tx_power *= 10 ** (model.config.max_power_dbm / 10)
        return Outcomes(self._ue, self._sample_cell, rate_bps=prbs, sinr=sinr, tx_power_mw=tx_power)


@kernel
def _transmit(
    links: Links,
    far: FarLinks | None,
    sender_power: Array,
    sender: np.ndarray,
    active: Ints,
    offsets: Float32s,
    counts: Ints,
    done: int,
    out: Array,
) -> int:
    """Write each sample's PRBs, SINR and share of Pcmax to `out[:, setting, done:]`, and return where they end.

    A lane holds one snapshot under one setting. `sender` is each sample's column of `sender_power`.
    """
    (snapshots, cells, k), per_snapshot = active.shape, counts.sum()
    grants, pairs = cells * (k + 1), len(sender_power) * snapshots
    rounded, least, edges, offset = lane_rows(grants), lane_rows(grants), lane_rows(grants), lane_rows(cells)
    power, interference_sum = np.zeros((grants, WIDTH)), np.zeros((grants, WIDTH))
    for first in range(0, pairs, WIDTH):
        lanes = min(WIDTH, pairs - first)
        for lane in range(lanes):
            setting, snapshot = divmod(first + lane, snapshots)
            sample = done + snapshot * per_snapshot
            for cell in range(cells):
                offset[cell, lane] = offsets[snapshot, cell]
                for i in range(counts[cell]):
                    grant = cell * (k + 1) + i
                    rounded[grant, lane] = power[grant, lane] = sender_power[setting, sender[sample]]
                    if links.spreads_power:
                        least[grant, lane] = links.min_prb_limit[active[snapshot, cell, i]]
                    sample += 1
        for cell in range(cells):
            allocate(rounded, least, edges, cell, k, counts[cell], links.prbs, load(offset, cell))
        if links.spreads_power:
            _spread_power(power, edges)
        for lane in range(lanes):
            setting, snapshot = divmod(first + lane, snapshots)
            if far is None:
                interfere(links, active[snapshot], counts, power, edges, lane, interference_sum)
            else:
                interfere_far(links, far, active[snapshot], counts, power, edges, lane, interference_sum)
            own = out[:, setting, done + snapshot * per_snapshot :]
            _receive(links, active[snapshot], counts, power, edges, lane, interference_sum, own)
    return done + snapshots * per_snapshot


@inner
def _spread_power(power: Array, edges: Float32s) -> None:
    """Lower each grant's power to what Pcmax covers on its PRBs."""
    for grant in range(len(power) - 1):
        for lane in range(WIDTH):
            prbs = np.float64(max(edges[grant + 1, lane] - edges[grant, lane], 1))
            power[grant, lane] = min(power[grant, lane], 1 / prbs)


@inner
def _receive(
    links: Links, ues: Ints, counts: Ints, power: Array, edges: Float32s, lane: int, interference_sum: Array, out: Array
) -> None:
    k, sample = ues.shape[1], 0
    for cell in range(len(counts)):
        for i in range(counts[cell]):
            grant = cell * (k + 1) + i
            prbs, sent = edges[grant + 1, lane] - edges[grant, lane], power[grant, lane]
            heard = prbs + interference_sum[grant, lane] * links.snr_per_gain
            out[0, sample] = prbs
            out[1, sample] = max(sent * prbs * links.snr[ues[cell, i]] / heard, LEAST_SINR)
            out[2, sample] = min(sent * prbs, 1.0)
            sample += 1
