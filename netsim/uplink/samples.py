"""Per-UE results of snapshots under one setting."""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.jit import inner, kernel
from netsim.uplink.lanemath import lane_rows
from netsim.uplink.lanes import WIDTH, greater, load, store
from netsim.uplink.physics import Floats, Ints, Links, allocate, bitrate_bps, serving_beams, sinr_of

FIELDS = ("prb_start", "prbs", "power", "interference", "sinr", "rate_bps")


@kernel
def power_per_prb(alpha: NDArray, target_db: NDArray, loss_db: NDArray) -> Floats:
    """TS 38.213 7.1.1 for one PRB: min(1, 10^((target + alpha PL) / 10)), with one entry a UE in each argument.

    `target_db` is P0 + 10 log10(2^mu) + CL - Pcmax. A UE never gets more PRBs than its power covers, so this is its
    power on each of them.
    """
    power = np.empty(len(loss_db), np.float32)
    for ue in range(len(loss_db)):
        power[ue] = np.exp(min(0.0, target_db[ue] + alpha[ue] * loss_db[ue]) * (np.log(10.0) / 10))
    return power


@kernel
def evaluate(links: Links, ue_power: Floats, active: Ints, offsets: Floats, counts: Ints) -> Floats:
    """The `FIELDS` of each slot, shape (fields, snapshots, cells, K), from `active` of shape (snapshots, cells, K)."""
    snapshots, cells, k = active.shape
    out = np.zeros((len(FIELDS), snapshots, cells, k), np.float32)
    power, edges, offset = lane_rows(cells * k), lane_rows(cells * (k + 1)), lane_rows(1)
    heard = lane_rows(cells * k)
    for first in range(0, snapshots, WIDTH):
        lanes = min(WIDTH, snapshots - first)
        for cell in range(cells):
            for lane in range(lanes):
                offset[0, lane] = offsets[first + lane, cell]
                for i in range(counts[cell]):
                    power[cell * k + i, lane] = ue_power[active[first + lane, cell, i]]
            allocate(power, edges, cell, k, counts[cell], links.prbs, load(offset, 0))
        for lane in range(lanes):
            _interfere(links, active[first + lane], counts, power, edges, lane, heard)
        _finish(links, active, counts, power, edges, heard, first, lanes, out)
    return out


@inner
def _interfere(links: Links, ues: Ints, counts: Ints, power: Floats, edges: Floats, lane: int, heard: Floats) -> None:
    """Sum gain x power x shared PRBs into each slot, visiting only the allocations that overlap.

    Indices are unsigned, which spares Numba a test for negative ones.
    """
    cells, k = ues.shape
    factors, link_cell = links.factors, links.cell
    edge, owner = _index_edges(edges, lane, cells, k, links.prbs)
    row, column = serving_beams(links, ues, counts, k)
    total = np.zeros((cells, k), np.float32)
    for home in range(cells):
        for j in range(counts[home]):
            ue, sent = np.uint32(ues[home, j]), power[home * k + j, lane]
            low, high = edge[home, j], edge[home, j + 1]
            for link in range(link_cell.shape[1]):
                far = np.uint32(link_cell[ue, link])
                if far == home:
                    continue
                for i in range(owner[far, low], owner[far, high - np.uint16(1)] + np.uint16(1)):
                    shared = np.float32(min(high, edge[far, i + np.uint16(1)])) - np.float32(max(low, edge[far, i]))
                    gain = factors[ue, link, row[far, i]] * factors[ue, link, column[far, i]]
                    total[far, i] += sent * max(shared, np.float32(0)) * gain
    for cell in range(cells):
        for slot in range(k):
            heard[cell * k + slot, lane] = total[cell, slot]


@inner
def _index_edges(edges: Floats, lane: int, cells: int, k: int, prbs: int) -> tuple[NDArray, NDArray]:
    """One lane's edges as integers, and for each PRB of each cell the slot that holds it or lies nearest."""
    edge, owner = np.empty((cells, k + 1), np.uint16), np.empty((cells, prbs), np.uint16)
    for cell in range(cells):
        for i in range(k + 1):
            edge[cell, i] = edges[cell * (k + 1) + i, lane]
        for i in range(k):
            for prb in range(edge[cell, i] if i else np.uint16(0), edge[cell, i + 1] if i < k - 1 else np.uint16(prbs)):
                owner[cell, prb] = i
    return edge, owner


@inner
def _finish(
    links: Links,
    active: Ints,
    counts: Ints,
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
            start, sent = load(edges, cell * (k + 1) + i), load(power, cell * k + i)
            prbs = greater(load(edges, cell * (k + 1) + i + 1) - start, 1)
            interference = load(heard, cell * k + i) * links.snr_per_gain / prbs
            sinr = sinr_of(sent * load(snr, 0), interference)
            rate = bitrate_bps(sinr, prbs, links.prb_hz, links.efficiency, links.max_bps_per_hz)
            for field, value in enumerate((start, prbs, sent, interference, sinr, rate)):
                store(fields, field, value)
                for lane in range(lanes):
                    out[field, first + lane, cell, i] = fields[field, lane]
