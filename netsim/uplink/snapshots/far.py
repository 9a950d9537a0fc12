"""Interference in a network that does not keep all links. The kernels of other networks never compile this.

Every UE is heard over its kept links. One that is short of power is heard over its loud links too, since it may put
all of Pcmax into a few PRBs, which no mean describes. What is left goes into a mean field, spread evenly over the PRBs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.radio.antenna import array_gain, column_aims, row_aims
from netsim.radio.far import FAINT, KEPT, LOUD, SparseGains
from netsim.radio.network import Network
from netsim.uplink.simd.jit import inlined, inner, lean
from netsim.uplink.simd.lanemath import lane_rows
from netsim.uplink.simd.lanes import WIDTH, if_less, load, prefetch, spread, store
from netsim.uplink.snapshots import pairs
from netsim.uplink.snapshots.overlaps import index_slots
from netsim.uplink.snapshots.physics import Floats, Ints, Links

_SHORT = 0.9999  # of Pcmax, so that rounding does not hide a UE that spreads exactly all of it
_MARGIN = 4  # a UE that takes over PRBs from others counts as short from a quarter of Pcmax on
_PHASE_PER_COSINE = np.float32(2**23)  # an array's gain repeats when the cosine grows by 2, which is 24 bits
_STEPS_AN_ELEMENT = 8192  # of its table, which keeps SINRs within about 0.01 dB
_TURN = np.dtype([("link", "u4"), ("slot", "u4"), ("heard", "f4"), ("more", "u4")], align=True)


class Far(NamedTuple):
    """`SparseGains`, as the kernels read them."""

    gain: Floats
    vertical: Floats
    horizontal: Floats
    cell: Ints
    edges: NDArray  # (ues, 3)
    left_out: Floats  # (ues, 3)
    share: Floats  # (ues,): the serving beam's share of the mean field, on one PRB
    rows: Floats  # the vertical array gain over one period of the phase
    columns: Floats  # the horizontal one
    shift: int  # from a phase to its place in those tables


def far_of(network: Network, prbs: int) -> tuple[Far, Ints, Ints]:
    """Also what stands in `Links.row` and `Links.column`: the phases that turn the tables to each serving beam."""
    gains = network.gains
    assert isinstance(gains, SparseGains)
    assert gains.far
    antenna = gains.antenna
    bits = (_STEPS_AN_ELEMENT * max(antenna.rows, antenna.columns) - 1).bit_length()
    cosines = (np.arange(2**bits) + 0.5) * 2 ** (1 - bits)
    rows, columns = (array_gain(count, cosines, 0).astype(np.float32) for count in (antenna.rows, antenna.columns))
    share = (gains.far.share[network.serving_cell, network.serving_beam] / prbs).astype(np.float32)
    gain, vertical, horizontal = gains.rays
    far = Far(gain, vertical, horizontal, gains.ray_cell, gains.edges, gains.left_out, share, rows, columns, 24 - bits)
    row, column = np.divmod(network.serving_beam, antenna.beam_columns)
    phases = np.rint(-np.array([row_aims(antenna)[row], column_aims(antenna)[column]]) % 2 * _PHASE_PER_COSINE)
    return far, phases[0].astype(np.int32), phases[1].astype(np.int32)


@inlined
def _gain(far: Far, link: int, row: int, column: int) -> float:
    """Through the beam with these phases."""
    mask, shift = np.uintp(len(far.rows) - 1), np.uintp(far.shift & 31)
    up = np.uintp(np.intp(far.vertical[link] * _PHASE_PER_COSINE) + row) >> shift
    across = np.uintp(np.intp(far.horizontal[link] * _PHASE_PER_COSINE) + column) >> shift
    return far.gain[link] * far.rows[up & mask] * far.columns[across & mask]


@inlined
def _fetch(far: Far, ue: int) -> None:
    """The links outgrow the cache and UEs come at random, so those of the next are fetched meanwhile."""
    for line in range(far.edges[ue, KEPT] // WIDTH, far.edges[ue, LOUD] // WIDTH + 1):
        prefetch(far.cell, line)
        prefetch(far.gain, line)
        prefetch(far.vertical, line)
        prefetch(far.horizontal, line)


@inner
def interfere_far(
    links: Links, far: Far, ues: Ints, counts: Ints, power: Floats, edges: Floats, lane: int, heard: Floats
) -> None:
    """As `overlaps.interfere`: one lane, in which only the allocations that overlap are visited."""
    cells, k = ues.shape
    slots, owners = index_slots(links, ues, counts, edges, lane)
    turns, field = np.empty(cells, _TURN), 0.0
    for home in range(cells):
        for j in range(counts[home]):
            _fetch(far, ues[home, j + 1] if j + 1 < counts[home] else max(ues[(home + 1) % cells, 0], 0))
            ue, own, sent = ues[home, j], slots[home * (k + 1) + j], power[home * (k + 1) + j, lane]
            prbs = own.high - own.low
            share = np.ceil(links.prbs / counts[home])
            unheard = FAINT if sent * (prbs * _MARGIN if prbs > share else share) >= _SHORT else LOUD
            span = far.edges[ue, KEPT], far.edges[ue, unheard]
            _send(far, span, home, sent, own.low, own.high, slots, owners[np.uintp(own.low)], turns)
            field += far.left_out[ue, unheard] * sent * prbs
    for home in range(cells):
        for j in range(counts[home]):
            own = slots[home * (k + 1) + j]
            heard[home * (k + 1) + j, lane] = own.heard + field * far.share[ues[home, j]] * (own.high - own.low)


@lean
def _send(
    far: Far,
    span: tuple[int, int],
    home: int,
    sent: float,
    low: float,
    high: float,
    slots: NDArray,
    owner: NDArray,
    turns: NDArray,
) -> None:
    """In rounds: the first slot that overlaps in each cell, then the next where there is one, and so on.

    Branching on that would be mispredicted, and storing at a place that is still being looked up stalls the processor.
    """
    first, count = np.uintp(span[0]), np.uintp(span[1] - span[0])
    for each in range(count):
        cell, turn = np.uint32(far.cell[first + each]), turns[each]
        turn.link, turn.slot = first + each, owner[cell]
        turn.more = (slots[turn.slot].low < high) & (slots[turn.slot].high > low) & (cell != home)
    count = _waiting(turns, count, 0)
    while count:
        for each in range(count):
            turn = turns[each]
            slot = slots[turn.slot]
            shared = (high if high < slot.high else slot.high) - (low if low > slot.low else slot.low)
            turn.heard, turn.more = sent * shared * _gain(far, turn.link, slot.row, slot.column), slot.next_low < high
        for each in range(count):
            slots[turns[each].slot].heard += turns[each].heard
        count = _waiting(turns, count, 1)


@inlined
def _waiting(turns: NDArray, count: int, step: int) -> np.uintp:
    """Move those with more to do to the front, `step` slots on, and count them."""
    kept = np.uintp(0)
    for each in range(count):
        link, slot, more = turns[each].link, turns[each].slot, turns[each].more
        turns[kept].link, turns[kept].slot = link, slot + step
        kept += np.uintp(more)
    return kept


@inner
def gather_far(links: Links, far: Far, kind: int, ues: Ints, counts: Ints, k: int) -> pairs.Pairs:
    """As `pairs.gather`, for one kind of links."""
    spans, count = far.edges[:, kind:], 0
    for home in range(len(counts)):
        for j in range(counts[home]):
            count += spans[ues[home, j], 1] - spans[ues[home, j], 0]
    table = pairs.empty_pairs(len(counts), k, count)
    table.heard[:] = 0
    for home in range(len(counts)):
        for j in range(counts[home]):
            for link in range(spans[ues[home, j], 0], spans[ues[home, j], 1]):
                if far.cell[link] != home:
                    pairs.add(table.heard, far.cell[link], home * (k + 1) + j)
    pairs.number(table)
    _fill(far, spans, ues, counts, k, pairs.serving_beams(links, ues, counts, k), table.first[:, 0].copy(), table.gain)
    return table


@lean
def _fill(
    far: Far, spans: NDArray, ues: Ints, counts: Ints, k: int, beams: NDArray, entries: Ints, out: Floats
) -> None:
    for home in range(len(counts)):
        for j in range(counts[home]):
            for each in range(spans[ues[home, j], 0], spans[ues[home, j], 1]):
                link = np.uintp(each)
                cell = np.uint32(far.cell[link])
                if cell != home:
                    entry, entries[cell] = entries[cell], entries[cell] + 1
                    for i in range(k):
                        beam = beams[np.uintp(cell * (k + 1) + i)]
                        out[np.uintp(entry * k + i)] = _gain(far, link, beam.row, beam.column)


@inner
def add_beyond_kept(
    far: Far, loud: pairs.Pairs, ues: Ints, counts: Ints, k: int, prbs: int, power: Floats, edges: Floats, heard: Floats
) -> None:
    """For sixteen settings at once, add what comes over the loud links and through the mean field."""
    short, more, field = lane_rows(len(power)), lane_rows(len(power)), spread(0)
    for home in range(len(counts)):
        for j in range(counts[home]):
            ue, slot = ues[home, j], home * (k + 1) + j
            sent, width = load(power, slot), load(edges, slot + 1) - load(edges, slot)
            share = np.ceil(prbs / counts[home])
            needed = sent * if_less(share, width, width * _MARGIN, share)
            store(short, slot, if_less(needed, _SHORT, 0, sent))
            field += if_less(needed, _SHORT, far.left_out[ue, LOUD], far.left_out[ue, FAINT]) * sent * width
    pairs.interfere(loud, counts, k, prbs, short, edges, more)
    for home in range(len(counts)):
        for j in range(counts[home]):
            slot = home * (k + 1) + j
            mean = field * far.share[ues[home, j]] * (load(edges, slot + 1) - load(edges, slot))
            store(heard, slot, load(heard, slot) + load(more, slot) + mean)
