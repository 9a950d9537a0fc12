"""Inter-cell interference for sixteen settings at once, from a table of the pairs that a snapshot's UEs form."""

from typing import NamedTuple

import numpy as np

from netsim.uplink.jit import inner
from netsim.uplink.lanes import greater, lesser, load, spread, store
from netsim.uplink.physics import Floats, Ints, Links, serving_beams

GROUP = 4
"""Slots of one cell whose sums stay in registers together. The sweep pads K to a multiple of it."""


class Pairs(NamedTuple):
    """For each cell, entries `start[cell]` to `end[cell]` list the other cells' slots that it hears."""

    start: Ints
    end: Ints
    slot: Ints
    edge: Ints  # the row of the heard slot's lower edge
    gain: Floats  # (entries, K): through the serving beam of each of the cell's own slots


@inner
def empty_pairs(cells: int, k: int, entries: int) -> Pairs:
    start, end = np.empty(cells + 1, np.int32), np.empty(cells, np.int32)
    slot, edge = np.empty(entries, np.int32), np.empty(entries, np.int32)
    return Pairs(start, end, slot, edge, np.empty((entries, k), np.float32))


@inner
def gather(links: Links, ues: Ints, counts: Ints, k: int, pairs: Pairs) -> None:
    """Fill the table for the active UEs of one snapshot; no setting changes it."""
    factors, link_cell, end, gain = links.factors, links.cell, pairs.end, pairs.gain
    _reserve(link_cell, ues, counts, pairs)
    row, column = serving_beams(links, ues, counts, k)
    for home in range(len(counts)):
        for j in range(counts[home]):
            ue = np.uint32(ues[home, j])
            for link in range(link_cell.shape[1]):
                cell = np.uint32(link_cell[ue, link])
                if cell == home:
                    continue
                entry = np.uint32(end[cell])
                end[cell] += 1
                pairs.slot[entry], pairs.edge[entry] = home * k + j, home * (k + 1) + j
                for i in range(k):
                    gain[entry, i] = factors[ue, link, row[cell, i]] * factors[ue, link, column[cell, i]]


@inner
def _reserve(link_cell: Ints, ues: Ints, counts: Ints, pairs: Pairs) -> None:
    start = pairs.start
    start[:] = 0
    for home in range(len(counts)):
        for j in range(counts[home]):
            for link in range(link_cell.shape[1]):
                start[link_cell[ues[home, j], link] + 1] += 1
    for cell in range(len(counts)):
        start[cell + 1] += start[cell]
        pairs.end[cell] = start[cell]


@inner
def interfere(pairs: Pairs, counts: Ints, k: int, power: Floats, edges: Floats, heard: Floats) -> None:
    """Sum gain x power x shared PRBs into each slot.

    Neighbouring slots share an edge, so five edges, clamped to the interferer's PRBs, give four overlaps.
    """
    slot, edge, gain = pairs.slot, pairs.edge, pairs.gain
    for cell in range(len(counts)):
        for i in range(0, counts[cell], GROUP):
            at = cell * (k + 1) + i
            e0, e1, e2 = load(edges, at), load(edges, at + 1), load(edges, at + 2)
            e3, e4 = load(edges, at + 3), load(edges, at + 4)
            h0 = h1 = h2 = h3 = spread(0)
            for entry in range(np.uintp(pairs.start[cell]), np.uintp(pairs.end[cell])):
                low, high, sent = load(edges, edge[entry]), load(edges, edge[entry] + 1), load(power, slot[entry])
                c0, c1 = lesser(greater(e0, low), high), lesser(greater(e1, low), high)
                c2, c3 = lesser(greater(e2, low), high), lesser(greater(e3, low), high)
                c4 = lesser(greater(e4, low), high)
                h0 += (c1 - c0) * sent * gain[entry, np.uintp(i)]
                h1 += (c2 - c1) * sent * gain[entry, np.uintp(i + 1)]
                h2 += (c3 - c2) * sent * gain[entry, np.uintp(i + 2)]
                h3 += (c4 - c3) * sent * gain[entry, np.uintp(i + 3)]
            for place, total in enumerate((h0, h1, h2, h3)):
                store(heard, cell * k + i + place, total)
