"""Interference in a network that does not keep all links. The kernels of other networks never compile this.

Every UE is heard over its kept links. One that is short of power is heard over its loud links too, since it may put
all of Pcmax into a few PRBs, which no mean describes. What is left goes into a mean field, spread evenly over the PRBs.

The lanes hold four links of a UE, each with four grants of the cell at its far end.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from netsim.radio.antenna import NULL_FLOOR, column_aims, row_aims
from netsim.radio.far import FAINT, KEPT, LOUD, SparseGains
from netsim.radio.network import Network
from netsim.radio.packing import COSINE_STEP, GAIN_SHIFT
from netsim.uplink import budget
from netsim.uplink.simd.jit import inlined, inner
from netsim.uplink.simd.lanemath import lane_rows
from netsim.uplink.simd.lanes import WIDTH, greater, greatest_lane, if_less, lesser, load, prefetch, spread, store
from netsim.uplink.simd.quads import QUAD, add_quads, load_quads, spread_quads, store_quads
from netsim.uplink.snapshots import pairs
from netsim.uplink.snapshots.array_gain import ROWS_AT_ONCE, to_array_gains
from netsim.uplink.snapshots.physics import Float32s, Ints, Links

_POWER_LIMITED = 0.9999  # of Pcmax, so that rounding does not hide a UE that spreads exactly all of it
_MARGIN = 4  # a UE that takes over PRBs from others counts as short from a quarter of Pcmax on
_LOW, _HIGH, _ROW_AIM, _COLUMN_AIM = range(0, WIDTH, QUAD)
"""Where the row of four grants holds their first PRBs, the ends of their PRBs, and their beams' direction cosines."""
_LINE_BYTES = 64


class FarLinks(NamedTuple):
    """`SparseGains`, as the kernels read them."""

    gain: NDArray
    vertical: NDArray
    horizontal: NDArray
    cell: NDArray
    edges: NDArray  # (ues, 3)
    left_out: Float32s  # (ues, 3)
    share: Float32s  # (ues, 2): the serving beam's share, on one PRB, of what is left out from `LOUD` and `FAINT` on
    over_rise: Float32s  # (cells,): the usual noise over the cell's own
    row_aims: Float32s
    column_aims: Float32s
    rows: int  # the panel's elements
    columns: int
    cosine_unit: np.float32  # of `vertical` and `horizontal`
    gain_shift: int  # of a packed `gain`
    null_floor: float


class _Work(NamedTuple):
    """Room for one UE. Its links come first, as float32 and in whole quads, and then a row for each quad in use."""

    gain: Float32s
    vertical: Float32s
    horizontal: Float32s
    cell: NDArray
    first_link: NDArray
    weight: Float32s
    up: Float32s  # how far the link's direction is off the beam's, and later the array's gain
    across: Float32s


def far_links_of(network: Network, prbs: int) -> FarLinks:
    gains, cells = network.gains, len(network.cells)
    assert isinstance(gains, SparseGains)
    assert gains.far
    gain, vertical, horizontal = gains.rays
    shares = [each[network.serving_cell, network.serving_beam] / prbs for each in (gains.far.share, gains.faint_share)]
    return FarLinks(
        gain=gain,
        vertical=vertical,
        horizontal=horizontal,
        cell=gains.ray_cell,
        edges=gains.edges,
        left_out=gains.left_out,
        share=np.column_stack(shares).astype(np.float32),
        over_rise=budget.over_rise(network, np.ones(cells, np.float32), np.arange(cells)),
        row_aims=row_aims(gains.antenna).astype(np.float32),
        column_aims=column_aims(gains.antenna).astype(np.float32),
        rows=gains.antenna.rows,
        columns=gains.antenna.columns,
        cosine_unit=np.float32(COSINE_STEP if gains.packed else 1),
        gain_shift=GAIN_SHIFT,
        null_floor=NULL_FLOOR,
    )


def _plain_gain(held: Any, shift: int) -> Any:
    """For kernels: a gain as float32, whether or not it is packed."""


@overload(_plain_gain)
def _compiled_plain_gain(held: Any, shift: Any) -> Any:
    def plain(held: Any, shift: Any) -> Any:
        return held

    def unpacked(held: Any, shift: Any) -> Any:
        return np.int32(np.int32(held) << (shift & 31)).view(np.float32)

    return plain if held == types.float32 else unpacked


@inner
def _empty_work(cells: int) -> _Work:
    room, rows = cells + QUAD, cells // QUAD + 1 + ROWS_AT_ONCE
    gain, vertical, horizontal = np.empty(room, np.float32), np.empty(room, np.float32), np.empty(room, np.float32)
    cell, first_link = np.empty(room, np.uint32), np.empty(rows, np.uint32)
    return _Work(gain, vertical, horizontal, cell, first_link, lane_rows(rows), lane_rows(rows), lane_rows(rows))


@inlined
def _take_rays(far: FarLinks, start: int, stop: int, serving: int, work: _Work) -> int:
    """Fill `work` from a span of links, and count them. Links to the serving cell, which fill the last quad, get 0."""
    first, count = np.uintp(start), np.uintp(stop - start)
    for each in range(count):
        cell, gain = far.cell[first + each], _plain_gain(far.gain[first + each], far.gain_shift)
        work.cell[each], work.gain[each] = cell, gain if cell != serving else np.float32(0)
    for each in range(count):
        work.vertical[each] = np.float32(far.vertical[first + each]) * far.cosine_unit
    for each in range(count):
        work.horizontal[each] = np.float32(far.horizontal[first + each]) * far.cosine_unit
    for spare in range(stop - start, stop - start + QUAD):
        work.cell[spare], work.gain[spare], work.vertical[spare], work.horizontal[spare] = serving, 0, 0, 0
    return stop - start


@inlined
def _aim(work: _Work, row: int, link: int, grants: Float32s, places: tuple, offset: int) -> None:
    """Set a row's directions, of four links against the beams of four grants each."""
    store(work.up, row, spread_quads(work.vertical, link) - load_quads(grants, places, offset + _ROW_AIM))
    store(work.across, row, spread_quads(work.horizontal, link) - load_quads(grants, places, offset + _COLUMN_AIM))


@inlined
def _places(numbers: NDArray, first: int, stride: int) -> tuple[int, int, int, int]:
    at = np.uintp(first)
    a, b, c, d = numbers[at], numbers[at + np.uintp(1)], numbers[at + np.uintp(2)], numbers[at + np.uintp(3)]
    return a * stride, b * stride, c * stride, d * stride


@inlined
def _prefetch_links(far: FarLinks, line: int) -> None:
    prefetch(far.cell, line)
    prefetch(far.gain, line)
    prefetch(far.vertical, line)
    prefetch(far.horizontal, line)


@inner
def _grant_rows(links: Links, far: FarLinks, ues: Ints, counts: Ints, groups: int) -> Float32s:
    """By (group, cell), a row with the beams of four grants. The PRBs are left empty."""
    grants = lane_rows(groups * len(counts))
    for cell in range(len(counts)):
        for i in range(counts[cell]):
            row, ue = i // QUAD * len(counts) + cell, ues[cell, i]
            grants[row, _ROW_AIM + i % QUAD] = far.row_aims[links.row[ue]]
            grants[row, _COLUMN_AIM + i % QUAD] = far.column_aims[links.column[ue]]
    return grants.reshape(groups, len(counts), WIDTH)


@inner
def _of_active(far: FarLinks, ues: Ints, counts: Ints) -> tuple[NDArray, Float32s, Float32s]:
    """The active UEs' `edges`, with a spare row, `left_out` and `share`. In one short loop the cache misses overlap."""
    spans, left_out = np.zeros((ues.size + 1, 3), np.int64), np.empty((ues.size, 3), np.float32)
    share, sample = np.empty((ues.size, 2), np.float32), 0
    for cell in range(len(counts)):
        for i in range(counts[cell]):
            ue = ues[cell, i]
            for kind in range(3):
                spans[sample, kind], left_out[sample, kind] = far.edges[ue, kind], far.left_out[ue, kind]
            share[sample, 0], share[sample, 1] = far.share[ue, 0], far.share[ue, 1]
            sample += 1
    return spans, left_out, share


@inner
def interfere_far(
    links: Links,
    far: FarLinks,
    ues: Ints,
    counts: Ints,
    power: NDArray,
    edges: Float32s,
    lane: int,
    interference_sum: NDArray,
) -> None:
    """As `overlaps.interfere`: sum gain x power x shared PRBs into each grant of one lane."""
    cells, k = ues.shape
    groups, fields = (k + QUAD - 1) // QUAD, np.zeros(2)
    spans, left_out, mean_share = _of_active(far, ues, counts)
    grants, work = _grant_rows(links, far, ues, counts, groups), _empty_work(cells)
    sums = np.zeros((groups, cells, QUAD), interference_sum.dtype)
    for cell in range(cells):
        for i in range(counts[cell]):
            grants[i // QUAD, cell, _LOW + i % QUAD] = edges[cell * (k + 1) + i, lane]
            grants[i // QUAD, cell, _HIGH + i % QUAD] = edges[cell * (k + 1) + i + 1, lane]
    sample = 0
    for serving in range(cells):
        for grant in range(serving * (k + 1), serving * (k + 1) + counts[serving]):
            sent, low, high = power[grant, lane], edges[grant, lane], edges[grant + 1, lane]
            prbs, share = high - low, np.ceil(links.prbs / counts[serving])
            unheard = FAINT if sent * (prbs * _MARGIN if prbs > share else share) >= _POWER_LIMITED else LOUD
            count = _take_rays(far, spans[sample, KEPT], spans[sample, unheard], serving, work)
            _add_interferer(far, work, count, (sent, low, high), grants, sums, spans[sample + 1, KEPT])
            fields[unheard - LOUD] += left_out[sample, unheard] * sent * prbs
            sample += 1
    sample = 0
    for cell in range(cells):
        for i in range(counts[cell]):
            grant = cell * (k + 1) + i
            field = fields[0] * mean_share[sample, 0] + fields[1] * mean_share[sample, 1]
            mean = field * (edges[grant + 1, lane] - edges[grant, lane])
            interference_sum[grant, lane] = (sums[i // QUAD, cell, i % QUAD] + mean) * far.over_rise[cell]
            sample += 1


@inlined
def _add_interferer(
    far: FarLinks, work: _Work, count: int, sending: tuple, grants: Float32s, sums: NDArray, following: int
) -> None:
    """`sending` is the UE's power and the two edges of its PRBs. The next UE's links begin at `following`."""
    (sent, low, high), (groups, cells, _) = sending, sums.shape
    line = following * far.gain.itemsize // _LINE_BYTES
    for group in range(groups):
        rows, offset = 0, group * cells * WIDTH
        for link in range(0, count, QUAD):
            if link % WIDTH == 0:  # the links outgrow the cache, and UEs come at random
                _prefetch_links(far, line + link // WIDTH)
            places = _places(work.cell, link, WIDTH)
            shared = lesser(load_quads(grants, places, offset + _HIGH), high)
            shared = greater(shared - greater(load_quads(grants, places, offset + _LOW), low), 0)
            if groups == 1 or greatest_lane(shared) > 0:
                work.first_link[np.uintp(rows)] = link
                store(work.weight, rows, shared * spread_quads(work.gain, link))
                _aim(work, rows, link, grants, places, offset)
                rows += 1
        to_array_gains(work.up, rows, far.rows, far.null_floor)
        to_array_gains(work.across, rows, far.columns, far.null_floor)
        for row in range(rows):
            heard = load(work.weight, row) * load(work.up, row) * load(work.across, row)
            add_quads(sums, _places(work.cell, work.first_link[row], QUAD), group * cells * QUAD, heard, sent)


@inner
def gather_far(links: Links, far: FarLinks, kind: int, ues: Ints, counts: Ints, k: int) -> pairs.Pairs:
    """As `pairs.gather`, for one kind of links. The table has a spare entry, for the links that it leaves out."""
    spans, count = _of_active(far, ues, counts)[0], 0
    for sample in range(len(spans)):
        count += spans[sample, kind + 1] - spans[sample, kind]
    table, sample = pairs.empty_pairs(len(counts), k, count + 1), 0
    table.interferers[:] = 0
    for serving in range(len(counts)):
        for j in range(counts[serving]):
            for cell in far.cell[spans[sample, kind] : spans[sample, kind + 1]]:
                if cell != serving:
                    pairs.add_to_set(table.interferers, cell, serving * (k + 1) + j)
            sample += 1
    pairs.index_entries(table)
    grants, work = _grant_rows(links, far, ues, counts, k // QUAD), _empty_work(len(counts))
    free, entries, sample = table.first[:, 0].copy(), np.empty(len(work.cell), np.int64), 0
    for serving in range(len(counts)):
        for _ in range(counts[serving]):
            taken = _take_rays(far, spans[sample, kind], spans[sample, kind + 1], serving, work)
            sample += 1
            for link in range(taken + QUAD):
                if link % WIDTH == 0:
                    _prefetch_links(far, spans[sample, kind] * far.gain.itemsize // _LINE_BYTES + link // WIDTH)
                cell = work.cell[link]
                entries[link] = free[cell] if cell != serving else count
                free[cell] += cell != serving
            _fill(far, work, taken, grants, k, entries, table.gain)
    return table


@inlined
def _fill(far: FarLinks, work: _Work, count: int, grants: Float32s, k: int, entries: NDArray, out: Float32s) -> None:
    rows = (count + QUAD - 1) // QUAD
    for group in range(len(grants)):
        for row in range(rows):
            _aim(work, row, row * QUAD, grants, _places(work.cell, row * QUAD, WIDTH), group * grants.shape[1] * WIDTH)
        to_array_gains(work.up, rows, far.rows, far.null_floor)
        to_array_gains(work.across, rows, far.columns, far.null_floor)
        for row in range(rows):
            gains = spread_quads(work.gain, row * QUAD) * load(work.up, row) * load(work.across, row)
            store_quads(out, _places(entries, row * QUAD, k), group * QUAD, gains)


@inner
def add_beyond_kept(
    far: FarLinks,
    loud: pairs.Pairs,
    ues: Ints,
    counts: Ints,
    k: int,
    prbs: int,
    power: Float32s,
    edges: Float32s,
    interference_sum: Float32s,
) -> None:
    """For sixteen settings at once, add what comes over the loud links and through the mean field.

    The whole sum is then taken relative to each cell's own noise.
    """
    short, more, from_loud, from_faint = lane_rows(len(power)), lane_rows(len(power)), spread(0), spread(0)
    for serving in range(len(counts)):
        for j in range(counts[serving]):
            ue, grant = ues[serving, j], serving * (k + 1) + j
            sent, width = load(power, grant), load(edges, grant + 1) - load(edges, grant)
            share = np.ceil(prbs / counts[serving])
            needed = sent * if_less(share, width, width * _MARGIN, share)
            store(short, grant, if_less(needed, _POWER_LIMITED, 0, sent))
            from_loud += if_less(needed, _POWER_LIMITED, far.left_out[ue, LOUD], 0) * sent * width
            from_faint += if_less(needed, _POWER_LIMITED, 0, far.left_out[ue, FAINT]) * sent * width
    pairs.interfere(loud, counts, k, prbs, short, edges, more)
    for serving in range(len(counts)):
        for j in range(counts[serving]):
            ue, grant = ues[serving, j], serving * (k + 1) + j
            field = from_loud * far.share[ue, 0] + from_faint * far.share[ue, 1]
            mean = field * (load(edges, grant + 1) - load(edges, grant))
            total = load(interference_sum, grant) + load(more, grant) + mean
            store(interference_sum, grant, total * far.over_rise[serving])
