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
from netsim.uplink import budget
from netsim.uplink.simd.jit import inlined, inner, lean
from netsim.uplink.simd.lanemath import lane_rows
from netsim.uplink.simd.lanes import WIDTH, if_less, load, prefetch, spread, store
from netsim.uplink.snapshots import pairs
from netsim.uplink.snapshots.overlaps import index_grants, records_of
from netsim.uplink.snapshots.physics import Float32s, Ints, Links

_POWER_LIMITED = 0.9999  # of Pcmax, so that rounding does not hide a UE that spreads exactly all of it
_MARGIN = 4  # a UE that takes over PRBs from others counts as short from a quarter of Pcmax on
_PHASE_PER_COSINE = np.float32(2**23)  # an array's gain repeats when the cosine grows by 2, which is 24 bits
_STEPS_AN_ELEMENT = 8192  # of its table, which keeps SINRs within about 0.01 dB
_VISIT = np.dtype([("link", "u4"), ("grant", "u4"), ("interference_sum", "f4"), ("more", "u4")], align=True)
_visits = records_of(_VISIT)


class FarLinks(NamedTuple):
    """`SparseGains`, as the kernels read them."""

    gain: Float32s
    vertical: Float32s
    horizontal: Float32s
    cell: Ints
    edges: NDArray  # (ues, 3)
    left_out: Float32s  # (ues, 3)
    share: Float32s  # (ues,): the serving beam's share of the mean field, on one PRB
    rows: Float32s  # the vertical array gain over one period of the phase
    columns: Float32s  # the horizontal one
    shift: int  # from a phase to its place in those tables


def far_links_of(network: Network, prbs: int) -> tuple[FarLinks, Ints, Ints]:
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
    far = FarLinks(
        gain=budget.over_rise(network, gain, gains.ray_cell),
        vertical=vertical,
        horizontal=horizontal,
        cell=gains.ray_cell,
        edges=gains.edges,
        left_out=gains.left_out,
        share=budget.over_rise(network, share, network.serving_cell),
        rows=rows,
        columns=columns,
        shift=24 - bits,
    )
    row, column = np.divmod(network.serving_beam, antenna.beam_columns)
    phases = np.rint(-np.array([row_aims(antenna)[row], column_aims(antenna)[column]]) % 2 * _PHASE_PER_COSINE)
    return far, phases[0].astype(np.int32), phases[1].astype(np.int32)


@inlined
def _gain(far: FarLinks, link: int, row: int, column: int) -> float:
    """Through the beam with these phases."""
    mask, shift = np.uintp(len(far.rows) - 1), np.uintp(far.shift & 31)
    up = np.uintp(np.intp(far.vertical[link] * _PHASE_PER_COSINE) + row) >> shift
    across = np.uintp(np.intp(far.horizontal[link] * _PHASE_PER_COSINE) + column) >> shift
    return far.gain[link] * far.rows[up & mask] * far.columns[across & mask]


@inlined
def _prefetch_links(far: FarLinks, ue: int) -> None:
    """The links outgrow the cache and UEs come at random, so those of the next are fetched meanwhile."""
    for line in range(far.edges[ue, KEPT] // WIDTH, far.edges[ue, LOUD] // WIDTH + 1):
        prefetch(far.cell, line)
        prefetch(far.gain, line)
        prefetch(far.vertical, line)
        prefetch(far.horizontal, line)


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
    """As `overlaps.interfere`: one lane, in which only the allocations that overlap are visited."""
    cells, k = ues.shape
    grants, owners = index_grants(links, ues, counts, edges, lane, interference_sum)
    visits, field = _visits(cells, interference_sum), 0.0
    for serving in range(cells):
        for j in range(counts[serving]):
            _prefetch_links(
                far, ues[serving, j + 1] if j + 1 < counts[serving] else max(ues[(serving + 1) % cells, 0], 0)
            )
            ue, own, sent = ues[serving, j], grants[serving * (k + 1) + j], power[serving * (k + 1) + j, lane]
            prbs = own.high - own.low
            share = np.ceil(links.prbs / counts[serving])
            unheard = FAINT if sent * (prbs * _MARGIN if prbs > share else share) >= _POWER_LIMITED else LOUD
            span = far.edges[ue, KEPT], far.edges[ue, unheard]
            _add_interferer(far, span, serving, sent, own.low, own.high, grants, owners[np.uintp(own.low)], visits)
            field += far.left_out[ue, unheard] * sent * prbs
    for serving in range(cells):
        for j in range(counts[serving]):
            own = grants[serving * (k + 1) + j]
            interference_sum[serving * (k + 1) + j, lane] = own.interference_sum + field * far.share[
                ues[serving, j]
            ] * (own.high - own.low)


@lean
def _add_interferer(
    far: FarLinks,
    span: tuple[int, int],
    serving: int,
    sent: float,
    low: float,
    high: float,
    grants: NDArray,
    owner: NDArray,
    visits: NDArray,
) -> None:
    """In rounds: the first grant that overlaps in each cell, then the next where there is one, and so on.

    Branching on that would be mispredicted, and storing at a place that is still being looked up stalls the processor.
    """
    first, count = np.uintp(span[0]), np.uintp(span[1] - span[0])
    for each in range(count):
        cell, visit = np.uint32(far.cell[first + each]), visits[each]
        visit.link, visit.grant = first + each, owner[cell]
        visit.more = (grants[visit.grant].low < high) & (grants[visit.grant].high > low) & (cell != serving)
    count = _keep_unfinished(visits, count, 0)
    while count:
        for each in range(count):
            visit = visits[each]
            grant = grants[visit.grant]
            shared = (high if high < grant.high else grant.high) - (low if low > grant.low else grant.low)
            visit.interference_sum, visit.more = (
                sent * shared * _gain(far, visit.link, grant.row, grant.column),
                grant.next_low < high,
            )
        for each in range(count):
            grants[visits[each].grant].interference_sum += visits[each].interference_sum
        count = _keep_unfinished(visits, count, 1)


@inlined
def _keep_unfinished(visits: NDArray, count: int, step: int) -> np.uintp:
    """Move those with more to do to the front, `step` grants on, and count them."""
    kept = np.uintp(0)
    for each in range(count):
        link, grant, more = visits[each].link, visits[each].grant, visits[each].more
        visits[kept].link, visits[kept].grant = link, grant + step
        kept += np.uintp(more)
    return kept


@inner
def gather_far(links: Links, far: FarLinks, kind: int, ues: Ints, counts: Ints, k: int) -> pairs.Pairs:
    """As `pairs.gather`, for one kind of links."""
    spans, count = far.edges[:, kind:], 0
    for serving in range(len(counts)):
        for j in range(counts[serving]):
            count += spans[ues[serving, j], 1] - spans[ues[serving, j], 0]
    table = pairs.empty_pairs(len(counts), k, count)
    table.interferers[:] = 0
    for serving in range(len(counts)):
        for j in range(counts[serving]):
            for link in range(spans[ues[serving, j], 0], spans[ues[serving, j], 1]):
                if far.cell[link] != serving:
                    pairs.add_to_set(table.interferers, far.cell[link], serving * (k + 1) + j)
    pairs.index_entries(table)
    _fill(far, spans, ues, counts, k, pairs.serving_beams(links, ues, counts, k), table.first[:, 0].copy(), table.gain)
    return table


@lean
def _fill(
    far: FarLinks, spans: NDArray, ues: Ints, counts: Ints, k: int, beams: NDArray, entries: Ints, out: Float32s
) -> None:
    for serving in range(len(counts)):
        for j in range(counts[serving]):
            for each in range(spans[ues[serving, j], 0], spans[ues[serving, j], 1]):
                link = np.uintp(each)
                cell = np.uint32(far.cell[link])
                if cell != serving:
                    entry, entries[cell] = entries[cell], entries[cell] + 1
                    for i in range(k):
                        beam = beams[np.uintp(cell * (k + 1) + i)]
                        out[np.uintp(entry * k + i)] = _gain(far, link, beam.row, beam.column)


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
    """For sixteen settings at once, add what comes over the loud links and through the mean field."""
    short, more, field = lane_rows(len(power)), lane_rows(len(power)), spread(0)
    for serving in range(len(counts)):
        for j in range(counts[serving]):
            ue, grant = ues[serving, j], serving * (k + 1) + j
            sent, width = load(power, grant), load(edges, grant + 1) - load(edges, grant)
            share = np.ceil(prbs / counts[serving])
            needed = sent * if_less(share, width, width * _MARGIN, share)
            store(short, grant, if_less(needed, _POWER_LIMITED, 0, sent))
            field += if_less(needed, _POWER_LIMITED, far.left_out[ue, LOUD], far.left_out[ue, FAINT]) * sent * width
    pairs.interfere(loud, counts, k, prbs, short, edges, more)
    for serving in range(len(counts)):
        for j in range(counts[serving]):
            grant = serving * (k + 1) + j
            mean = field * far.share[ues[serving, j]] * (load(edges, grant + 1) - load(edges, grant))
            store(interference_sum, grant, load(interference_sum, grant) + load(more, grant) + mean)
