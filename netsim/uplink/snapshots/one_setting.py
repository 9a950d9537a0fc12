"""Per-UE results of snapshots under one setting."""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inner, kernel
from netsim.uplink.simd.lanemath import lane_rows
from netsim.uplink.simd.lanes import WIDTH, lesser, load, store
from netsim.uplink.snapshots.far import FarLinks, interfere_far
from netsim.uplink.snapshots.overlaps import interfere
from netsim.uplink.snapshots.physics import (
    Float32s,
    Ints,
    Links,
    allocate,
    bitrate_bps,
    sinr_of,
    spread_power,
)

FIELDS = ("prb_start", "prbs", "requested_power", "interference", "sinr", "rate_bps")
_MAX_REQUESTED_DB = 300.0  # within float32, on any number of PRBs


@kernel
def power_per_prb(alpha: NDArray, target_db: NDArray, loss_db: NDArray) -> Float32s:
    """TS 38.213 7.1.1 for one PRB: 10^((target + alpha PL) / 10), with one entry a UE in each argument.

    `target_db` is P0 + 10 log10(2^mu) + CL - Pcmax. This is what the formula asks, so it is over 1 where even one PRB
    would take more than Pcmax.
    """
    power = np.empty(len(loss_db), np.float32)
    for ue in range(len(loss_db)):
        power[ue] = np.exp(min(_MAX_REQUESTED_DB, target_db[ue] + alpha[ue] * loss_db[ue]) * (np.log(10.0) / 10))
    return power


@kernel
def evaluate(
    links: Links, ue_power: Float32s, active: Ints, offsets: Float32s, counts: Ints, far: FarLinks | None
) -> Float32s:
    """The `FIELDS` of each grant, shape (fields, snapshots, cells, K), from `active` of shape (snapshots, cells, K)."""
    snapshots, cells, k = active.shape
    out = np.zeros((len(FIELDS), snapshots, cells, k), np.float32)
    grants = cells * (k + 1)
    power, edges, interference_sum, offset = lane_rows(grants), lane_rows(grants), lane_rows(grants), lane_rows(1)
    requested_power, least = lane_rows(grants), lane_rows(grants)
    for first in range(0, snapshots, WIDTH):
        lanes = min(WIDTH, snapshots - first)
        for cell in range(cells):
            for lane in range(lanes):
                offset[0, lane] = offsets[first + lane, cell]
                for i in range(counts[cell]):
                    grant, ue = cell * (k + 1) + i, active[first + lane, cell, i]
                    requested_power[grant, lane] = ue_power[ue]
                    if links.spreads_power:
                        least[grant, lane] = links.min_prb_limit[ue]
            for grant in range(cell * (k + 1), cell * (k + 1) + counts[cell]):
                store(power, grant, lesser(load(requested_power, grant), 1))
            allocate(power, least, edges, cell, k, counts[cell], links.prbs, load(offset, 0))
        if links.spreads_power:
            spread_power(power, edges)
        for lane in range(lanes):
            if far is None:
                interfere(links, active[first + lane], counts, power, edges, lane, interference_sum)
            else:
                interfere_far(links, far, active[first + lane], counts, power, edges, lane, interference_sum)
        _finish(links, active, counts, requested_power, power, edges, interference_sum, first, lanes, out)
    return out


@inner
def _finish(
    links: Links,
    active: Ints,
    counts: Ints,
    requested_power: Float32s,
    power: Float32s,
    edges: Float32s,
    interference_sum: Float32s,
    first: int,
    lanes: int,
    out: Float32s,
) -> None:
    k = active.shape[2]
    fields, snr = lane_rows(len(FIELDS)), lane_rows(1)
    for cell in range(len(counts)):
        for i in range(counts[cell]):
            for lane in range(lanes):
                snr[0, lane] = links.snr[active[first + lane, cell, i]]
            grant = cell * (k + 1) + i
            start, sent = load(edges, grant), load(power, grant)
            prbs = load(edges, grant + 1) - start
            interference = load(interference_sum, grant) * links.snr_per_gain / prbs
            sinr = sinr_of(sent * load(snr, 0), interference)
            rate = bitrate_bps(sinr, prbs, links.curve)
            for field, value in enumerate((start, prbs, load(requested_power, grant), interference, sinr, rate)):
                store(fields, field, value)
                for lane in range(lanes):
                    out[field, first + lane, cell, i] = fields[field, lane]
