"""Inter-cell interference under one setting, visiting only the allocations that overlap.

Arrays are flat and indices unsigned: Numba's index arithmetic would otherwise cost more than the sums.
"""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inner
from netsim.uplink.simd.lanes import WIDTH, prefetch
from netsim.uplink.snapshots.physics import Floats, Ints, Links

_SLOT = np.dtype(
    [(name, "f4") for name in ("low", "high", "next_low", "heard")]
    + [(name, "u4") for name in ("row", "column", "summed")],
    align=True,
)
_HIT = np.dtype([("slot", "u4"), ("row", "u4"), ("column", "u4"), ("shared", "f4")], align=True)


@inner
def interfere(links: Links, ues: Ints, counts: Ints, power: Floats, edges: Floats, lane: int, heard: Floats) -> None:
    """Sum gain x power x shared PRBs into each slot of one lane."""
    slots, owners = index_slots(links, ues, counts, edges, lane)
    _sum_equal_shares(links, ues, counts, power, lane, slots, owners)
    _sum_the_rest(links, ues, counts, power, lane, slots, owners)
    for each in range(len(heard)):
        heard[each, lane] = slots[each].heard


@inner
def _sum_equal_shares(
    links: Links, ues: Ints, counts: Ints, power: Floats, lane: int, slots: NDArray, owners: NDArray
) -> None:
    """Near good settings most cells share their PRBs equally, so one list of hits serves the j-th UE of them all.

    Each UE must have a link to every cell, in order. The list holds the sender's own slot too, whose sum is put back.
    """
    cells, k = ues.shape
    factors, per_link = links.factors.reshape(-1), links.factors.shape[2]
    hits, (share, spare) = np.empty(len(slots), _HIT), divmod(links.prbs, k)
    for j in range(k):
        low, high = np.float32(j * share + min(j, spare)), np.float32((j + 1) * share + min(j + 1, spare))
        found = _list_hits(slots, owners, low, high, per_link, hits)
        for home in range(cells):
            ahead = max(ues[(home + 2) % cells, min(j + (home + 2) // cells, k - 1)], 0) * cells * per_link // WIDTH
            for row in range(ahead, ahead + cells * per_link // WIDTH + 2):
                prefetch(factors, row)
            own = slots[home * (k + 1) + j]
            if j < counts[home] and own.low == low and own.high == high:
                before, sent, at = own.heard, power[home * (k + 1) + j, lane], np.uintp(ues[home, j] * cells * per_link)
                for each in range(found):
                    hit = hits[each]
                    slots[hit.slot].heard += sent * hit.shared * factors[at + hit.row] * factors[at + hit.column]
                own.heard, own.summed = before, 1


@inner
def _list_hits(slots: NDArray, owners: NDArray, low: float, high: float, per_link: int, hits: NDArray) -> np.uintp:
    """Fill `hits` with the slots that overlap a range of PRBs, and count them."""
    found = np.uintp(0)
    for cell in range(owners.shape[1]):
        index, more = np.uintp(owners[np.uintp(low), cell]), True
        while more:
            slot, hit = slots[index], hits[found]
            hit.slot, hit.shared = index, min(high, slot.high) - max(low, slot.low)
            hit.row, hit.column = cell * per_link + slot.row, cell * per_link + slot.column
            found += np.uintp(hit.shared > 0)
            index, more = index + np.uintp(1), slot.next_low < high
    return found


@inner
def _sum_the_rest(
    links: Links, ues: Ints, counts: Ints, power: Floats, lane: int, slots: NDArray, owners: NDArray
) -> None:
    k, active = ues.shape[1], ues.reshape(-1)
    factors, link_cell = links.factors.reshape(-1), links.cell.reshape(-1)
    per_ue, per_link = np.uintp(links.cell.shape[1]), np.uintp(links.factors.shape[2])
    for home in range(len(counts)):
        for j in range(counts[home]):
            if slots[home * (k + 1) + j].summed:
                continue
            # The gains outgrow the cache and UEs come at random, so fetch those of a later UE meanwhile.
            ahead = np.uintp(max(active[min(home * k + j + 3, len(active) - 1)], 0)) * per_ue
            for line in range(3):
                prefetch(link_cell, ahead // np.uintp(WIDTH) + np.uintp(line))
            own, first = np.uintp(home * (k + 1) + j), np.uintp(ues[home, j]) * per_ue
            sent, low, high = power[own, lane], slots[own].low, slots[own].high
            owner = owners[np.uintp(low)]
            for link in range(first, first + per_ue):
                far, at = np.uint32(link_cell[link]), np.uintp(link) * per_link
                prefetch(factors, (at + (ahead - first) * per_link) // np.uintp(WIDTH))
                index, more = np.uintp(owner[far]), far != home
                while more:
                    slot = slots[index]
                    shared = max(min(high, slot.high) - max(low, slot.low), np.float32(0))
                    slot.heard += sent * shared * factors[at + slot.row] * factors[at + slot.column]
                    index, more = index + np.uintp(1), slot.next_low < high


@inner
def index_slots(links: Links, ues: Ints, counts: Ints, edges: Floats, lane: int) -> tuple[NDArray, NDArray]:
    """One lane's slots as records, and by (PRB, cell) the slot that holds the PRB or lies nearest."""
    cells, k = ues.shape
    slots, owners = np.zeros(len(edges), _SLOT), np.empty((links.prbs, cells), np.uint32)
    for cell in range(cells):
        for i in range(max(counts[cell], 1)):
            index = cell * (k + 1) + i
            slot, ue = slots[index], max(ues[cell, i], 0)
            slot.low, slot.high = edges[index, lane], edges[index + 1, lane]
            slot.row, slot.column = links.row[ue], links.column[ue]
            slot.next_low = slot.high if i + 1 < counts[cell] else links.prbs
            for prb in range(np.uintp(slot.low if i else 0), np.uintp(slot.next_low)):
                owners[prb, cell] = index
    return slots, owners
