"""Per-UE results of snapshots under one setting."""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inner, kernel
from netsim.uplink.simd.lanemath import lane_rows
from netsim.uplink.simd.lanes import WIDTH, lesser, load, store
from netsim.uplink.snapshots.far import Far, interfere_far
from netsim.uplink.snapshots.overlaps import interfere
from netsim.uplink.snapshots.physics import (
    Floats,
    Ints,
    Links,
    allocate,
    bitrate_bps,
    sinr_of,
    spread_power,
)

FIELDS = ("prb_start", "prbs", "asked", "interference", "sinr", "rate_bps")
_MOST_ASKED_DB = 300.0  # within float32, on any number of PRBs


@kernel
def power_per_prb(alpha: NDArray, target_db: NDArray, loss_db: NDArray) -> Floats:
    """TS 38.213 7.1.1 for one PRB: 10^((target + alpha PL) / 10), with one entry a UE in each argument.

    `target_db` is P0 + 10 log10(2^mu) + CL - Pcmax. This is what the formula asks, so it is over 1 where even one PRB
    would take more than Pcmax.
    """
    power = np.empty(len(loss_db), np.float32)
    for ue in range(len(loss_db)):
        power[ue] = np.exp(min(_MOST_ASKED_DB, target_db[ue] + alpha[ue] * loss_db[ue]) * (np.log(10.0) / 10))
    return power


@kernel
def evaluate(links: Links, ue_asked: Floats, active: Ints, offsets: Floats, counts: Ints, far: Far | None) -> Floats:
    """The `FIELDS` of each slot, shape (fields, snapshots, cells, K), from `active` of shape (snapshots, cells, K)."""
    snapshots, cells, k = active.shape
    out = np.zeros((len(FIELDS), snapshots, cells, k), np.float32)
    slots = cells * (k + 1)
    power, edges, heard, offset = lane_rows(slots), lane_rows(slots), lane_rows(slots), lane_rows(1)
    asked, least = lane_rows(slots), lane_rows(slots)
    for first in range(0, snapshots, WIDTH):
        lanes = min(WIDTH, snapshots - first)
        for cell in range(cells):
            for lane in range(lanes):
                offset[0, lane] = offsets[first + lane, cell]
                for i in range(counts[cell]):
                    slot, ue = cell * (k + 1) + i, active[first + lane, cell, i]
                    asked[slot, lane] = ue_asked[ue]
                    if links.spreads:
                        least[slot, lane] = links.least_limit[ue]
            for slot in range(cell * (k + 1), cell * (k + 1) + counts[cell]):
                store(power, slot, lesser(load(asked, slot), 1))
            allocate(power, least, edges, cell, k, counts[cell], links.prbs, load(offset, 0))
        if links.spreads:
            spread_power(power, edges)
        for lane in range(lanes):
            if far is None:
                interfere(links, active[first + lane], counts, power, edges, lane, heard)
            else:
                interfere_far(links, far, active[first + lane], counts, power, edges, lane, heard)
        _finish(links, active, counts, asked, power, edges, heard, first, lanes, out)
    return out


@inner
def _finish(
    links: Links,
    active: Ints,
    counts: Ints,
    asked: Floats,
    power: Floats,
    edges: Floats,
    heard: Floats,
    first: int,
    lanes: int,
    out: Floats,
) -> None:
    k = active.shape[2]
    fields, snr = lane_rows(len(FIELDS)), lane_rows(1)
    for cell in range(len(counts)):
        for i in range(counts[cell]):
            for lane in range(lanes):
                snr[0, lane] = links.snr[active[first + lane, cell, i]]
            slot = cell * (k + 1) + i
            start, sent = load(edges, slot), load(power, slot)
            prbs = load(edges, slot + 1) - start
            interference = load(heard, slot) * links.snr_per_gain / prbs
            sinr = sinr_of(sent * load(snr, 0), interference)
            rate = bitrate_bps(sinr, prbs, links.curve)
            for field, value in enumerate((start, prbs, load(asked, slot), interference, sinr, rate)):
                store(fields, field, value)
                for lane in range(lanes):
                    out[field, first + lane, cell, i] = fields[field, lane]
