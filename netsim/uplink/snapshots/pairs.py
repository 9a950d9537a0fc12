"""Inter-cell interference for sixteen settings at once, from a table of the pairs that a snapshot's UEs form.

Sets of grants are bits in 64-bit words, so finding the pairs that overlap in some lane costs almost nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inner, lean
from netsim.uplink.simd.lanes import greater, greatest_lane, least_lane, lesser, load, spread, store
from netsim.uplink.snapshots.physics import Float32s, Ints, Links

GROUP = 4
"""Grants of one cell whose sums stay in registers together. The sweep pads K to a multiple of it."""
_WORDS_AT_ONCE = 24  # the rows of so many senders stay in the cache
_ONE = np.uint64(1)
_BEAM = np.dtype([("row", np.uint32), ("column", np.uint32)])


class Pairs(NamedTuple):
    """The other cells' grants that each cell hears, with one entry of `gain` for each, in order."""

    interferers: NDArray  # (cells, words): the set of those grants
    first: Ints  # (cells, words): the entry of a word's first grant
    gain: Float32s  # flat (entries, K): through the serving beam of each of the cell's own grants


@intrinsic
def _count_bits(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


@inner
def add_to_set(sets: NDArray, which: int, grant: int) -> None:
    sets[np.uintp(which), np.uintp(grant >> 6)] |= _ONE << np.uint64(grant & 63)


@inner
def empty_pairs(cells: int, k: int, entries: int) -> Pairs:
    shape = cells, cells * (k + 1) // 64 + 1
    return Pairs(np.empty(shape, np.uint64), np.empty(shape, np.int32), np.empty(entries * k, np.float32))


@inner
def gather(links: Links, ues: Ints, counts: Ints, k: int, pairs: Pairs) -> None:
    """Fill the table for the active UEs of one snapshot; no setting changes it."""
    factors, link_cell, gain = links.factors.reshape(-1), links.cell, pairs.gain
    per_ue, per_link = link_cell.shape[1], links.factors.shape[2]
    _lay_out(link_cell, ues, counts, k, pairs)
    beams, entries = serving_beams(links, ues, counts, k), pairs.first[:, 0].copy()
    for serving in range(len(counts)):
        for j in range(counts[serving]):
            ue = np.uint32(ues[serving, j])
            for link in range(per_ue):
                far = np.uint32(link_cell[ue, link])
                if far == serving:
                    continue
                entry, at = entries[far], np.uintp((ue * per_ue + link) * per_link)
                entries[far] += 1
                for group in range(0, k, GROUP):
                    for i in range(GROUP):
                        beam = beams[np.uintp(far * (k + 1) + group + i)]
                        gain[np.uintp(entry * k + group + i)] = factors[at + beam.row] * factors[at + beam.column]


@inner
def serving_beams(links: Links, ues: Ints, counts: Ints, k: int) -> NDArray:
    """`Links.row` and `Links.column` as one record a grant; an empty grant gets any valid beam."""
    beams = np.zeros(len(counts) * (k + 1), _BEAM)
    for cell in range(len(counts)):
        for i in range(counts[cell]):
            beam = beams[cell * (k + 1) + i]
            beam.row, beam.column = links.row[ues[cell, i]], links.column[ues[cell, i]]
    return beams


@inner
def _lay_out(link_cell: Ints, ues: Ints, counts: Ints, k: int, pairs: Pairs) -> None:
    interferers = pairs.interferers
    interferers[:] = 0
    for serving in range(len(counts)):
        for j in range(counts[serving]):
            for far in link_cell[ues[serving, j]]:
                if far != serving:
                    add_to_set(interferers, far, serving * (k + 1) + j)
    index_entries(pairs)


@inner
def index_entries(pairs: Pairs) -> None:
    """Fill `first`, once `interferers` is complete."""
    interferers, entry = pairs.interferers, 0
    for cell in range(len(interferers)):
        for word in range(interferers.shape[1]):
            pairs.first[cell, word] = entry
            entry += int(np.intp(_count_bits(interferers[cell, word])))


@inner
def _overlap_sets(
    power: Float32s, edges: Float32s, counts: Ints, k: int, prbs: int, words: int
) -> tuple[NDArray, NDArray]:
    """For each edge position, the grants that in some lane start below it, and those that in some lane end above it."""
    below, above = np.zeros((prbs + 1, words), np.uint64), np.zeros((prbs + 1, words), np.uint64)
    for cell in range(len(counts)):
        for grant in range(cell * (k + 1), cell * (k + 1) + counts[cell]):
            if greatest_lane(load(power, grant)) > 0:
                add_to_set(below, int(least_lane(load(edges, grant))) + 1, grant)
                add_to_set(above, int(greatest_lane(load(edges, grant + 1))) - 1, grant)
    for word in range(words):
        rising = falling = np.uint64(0)
        for up in range(prbs + 1):
            down = np.uintp(prbs - up)
            rising, falling = rising | below[up, word], falling | above[down, word]
            below[up, word], above[down, word] = rising, falling
    return below, above


@inner
def interfere(pairs: Pairs, counts: Ints, k: int, prbs: int, power: Float32s, edges: Float32s, out: Float32s) -> None:
    """Sum gain x power x shared PRBs into each grant.

    Neighbouring grants share an edge, so five edges, clamped to the interferer's PRBs, give four overlaps.
    """
    words = pairs.interferers.shape[1]
    reach = _overlap_sets(power, edges, counts, k, prbs, words)
    for begin in range(0, words, _WORDS_AT_ONCE):
        _add_senders(pairs, counts, k, reach, begin, min(begin + _WORDS_AT_ONCE, words), power, edges, out)


@lean
def _add_senders(
    pairs: Pairs,
    counts: Ints,
    k: int,
    reach: tuple,
    begin: int,
    end: int,
    power: Float32s,
    edges: Float32s,
    out: Float32s,
) -> None:
    (interferers, first, gain), (below, above) = pairs, reach
    for cell in range(len(counts)):
        for i in range(0, counts[cell], GROUP):
            own = cell * (k + 1) + i
            e0, e1, e2 = load(edges, own), load(edges, own + 1), load(edges, own + 2)
            e3, e4 = load(edges, own + 3), load(edges, own + 4)
            bottom, top = np.uintp(least_lane(e0)), np.uintp(greatest_lane(e4))
            h0 = h1 = h2 = h3 = spread(0)
            for word in range(begin, end):
                listed, entry = interferers[cell, word], first[cell, word]
                left = listed & below[top, word] & above[bottom, word]
                while left:
                    earlier = ~left & (left - _ONE)
                    left &= left - _ONE
                    grant = word * 64 + np.intp(_count_bits(earlier))
                    at = (entry + np.intp(_count_bits(listed & earlier))) * k + i
                    low, high, sent = load(edges, grant), load(edges, grant + 1), load(power, grant)
                    c0, c1 = lesser(greater(e0, low), high), lesser(greater(e1, low), high)
                    c2, c3 = lesser(greater(e2, low), high), lesser(greater(e3, low), high)
                    c4 = lesser(greater(e4, low), high)
                    h0 += (c1 - c0) * sent * gain[np.uintp(at)]
                    h1 += (c2 - c1) * sent * gain[np.uintp(at + 1)]
                    h2 += (c3 - c2) * sent * gain[np.uintp(at + 2)]
                    h3 += (c4 - c3) * sent * gain[np.uintp(at + 3)]
            for place, total in enumerate((h0, h1, h2, h3)):
                store(out, own + place, total + load(out, own + place) if begin else total)
