"""The fair mean of each snapshot under every setting of the grid.

Most settings need no scheduling and no sum over pairs. Up to some P0 no UE is short of power, so the allocation stays
the same and all received powers scale with P0. From some higher P0 all UEs send at Pcmax, and nothing changes any
more. Only the settings from the one to the other, about a quarter, are evaluated in full, sixteen at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.radio.far import KEPT, LOUD
from netsim.uplink.simd.jit import inner, kernel, lean
from netsim.uplink.simd.lanemath import lane_rows, log2_power_mean
from netsim.uplink.simd.lanes import WIDTH, lesser, load, spread, store
from netsim.uplink.snapshots.far import FarLinks, add_beyond_kept, gather_far
from netsim.uplink.snapshots.pairs import GROUP, empty_pairs, gather, interfere
from netsim.uplink.snapshots.physics import (
    Float32s,
    Ints,
    Links,
    active_grants,
    allocate,
    bitrate_bps,
    sinr_of,
    spread_power,
)


class SweepGrid(NamedTuple):
    """The grid, as the two factors of a UE's power, and what to average."""

    compensation: Float32s  # (ues, alphas): 10^(alpha PL / 10)
    target: Float32s  # (P0s,), ascending: 2^mu 10^(P0 / 10) / Pcmax
    ranking: Ints  # (settings, 2): indices of alpha and P0, by the power of a typical UE
    order: float  # 1 - r
    on_sinr: bool
    partial: bool  # whether `ranking` lists a few settings, and no others are wanted


class _Block(NamedTuple):
    """Working rows for sixteen settings: three by grant, and the values to average by active UE."""

    power: Float32s
    edges: Float32s
    interference_sum: Float32s
    values: Float32s


@kernel
def log2_fair_means(
    links: Links,
    grid: SweepGrid,
    active: Ints,
    offsets: Float32s,
    counts: Ints,
    out: NDArray,
    far: FarLinks | None,
    table: Float32s | None,
) -> None:
    """Fill `out`, shape (snapshots, alphas, P0s), from `active`, shape (snapshots, cells, K).

    A `table` of shape (snapshots, alphas, P0s, samples) gets the samples themselves. No mean is taken then, and `out`
    gets the power of all UEs together, in units of Pcmax.
    """
    cells, (samples, k) = len(counts), _sizes(counts)
    pairs = empty_pairs(cells, k, samples * links.cell.shape[1])
    rows = cells * (k + 1)
    block = _Block(lane_rows(rows), lane_rows(rows), lane_rows(rows), lane_rows(samples))
    grants, members, snr = active_grants(counts, k), np.empty(samples, np.int32), np.empty(samples, np.float32)
    least = lane_rows(rows)
    for snapshot in range(len(active)):
        ues, result = active[snapshot], out[snapshot]
        _list_active(links, ues, grants, k, members, snr, least)
        if far is None:
            gather(links, ues, counts, k, pairs)
        else:
            pairs, loud = gather_far(links, far, KEPT, ues, counts, k), gather_far(links, far, LOUD, ues, counts, k)
        spans = _distinct_p0s(grid, ues, counts, links.min_prb_limit, links.prbs)
        alphas, p0s = _settings_by_power(grid, spans)
        for first in range(0, len(alphas), WIDTH):
            alpha, p0 = alphas[first : first + WIDTH], p0s[first : first + WIDTH]
            _control_power(grid, alpha, p0, grants, members, block.power)
            for cell in range(cells):
                offset = spread(offsets[snapshot, cell])
                allocate(block.power, least, block.edges, cell, k, counts[cell], links.prbs, offset)
            if links.spreads_power:
                spread_power(block.power, block.edges)
            interfere(pairs, counts, k, links.prbs, block.power, block.edges, block.interference_sum)
            if far is not None:
                add_beyond_kept(far, loud, ues, counts, k, links.prbs, block.power, block.edges, block.interference_sum)
            _receive(links, grid, grants, snr, block)
            found = log2_power_mean(block.values, grid.order) if table is None else _total_power(grants, block)
            _record(block.values, found, alpha, p0, spans, result, table, snapshot)
            for lane in range(len(alpha)):
                if p0[lane] == spans[alpha[lane], 0]:
                    row = result[alpha[lane], : p0[lane] + 1]
                    _scale_down(links, grid, grants, snr, block, lane, row, table, (snapshot, alpha[lane]))


@lean
def _record(
    values: Float32s,
    found: NDArray,
    alpha: Ints,
    p0: Ints,
    spans: NDArray,
    result: NDArray,
    table: Float32s | None,
    snapshot: int,
) -> None:
    """Write a block's settings, and the saturated ones above them."""
    for lane in range(len(alpha)):
        for same in range(p0[lane], result.shape[1] if p0[lane] == spans[alpha[lane], 1] else p0[lane] + 1):
            result[alpha[lane], same] = found[lane]
            if table is not None:
                _copy_lane(values, lane, table[snapshot, alpha[lane], same])


@lean
def _sizes(counts: Ints) -> tuple[int, int]:
    """The active UEs, and K in whole groups. Numba takes seconds to compile reductions, and assignments to slices."""
    samples, k = 0, 0
    for count in counts:
        samples, k = samples + count, max(k, (count + GROUP - 1) // GROUP * GROUP)
    return samples, k


@lean
def _list_active(links: Links, ues: Ints, grants: Ints, k: int, members: Ints, snr: Float32s, least: Float32s) -> None:
    for sample, grant in enumerate(grants):
        ue = ues[grant // (k + 1), grant % (k + 1)]
        members[sample], snr[sample] = ue, links.snr[ue]
        store(least, grant, spread(links.min_prb_limit[ue]))


@inner
def _distinct_p0s(grid: SweepGrid, ues: Ints, counts: Ints, min_prb_limit: Float32s, prbs: int) -> NDArray:
    """For each alpha, the indices of the last P0 without a limited UE and of the first with all UEs saturated.

    A UE is saturated once it asks for Pcmax on the fewest PRBs that it can get, which fixes its limit and its power.
    """
    compensation, target = grid.compensation, grid.target
    spans = np.empty((compensation.shape[1], 2), np.intp)
    for alpha in range(len(spans)):
        most, least = 0.0, np.inf
        for cell in range(len(counts)):
            share, whole_share = np.ceil(prbs / counts[cell]), np.floor(prbs / counts[cell])
            for i in range(counts[cell]):
                ue = ues[cell, i]
                most = np.maximum(most, compensation[ue, alpha] * share)
                least = np.minimum(least, compensation[ue, alpha] * np.minimum(min_prb_limit[ue], whole_share))
        free, unsaturated = 0, 0
        for level in target:
            free += level * most <= 1
            unsaturated += level * least < 1
        spans[alpha, 0] = max(free - 1, 0)
        spans[alpha, 1] = max(min(unsaturated, len(target) - 1), spans[alpha, 0])
        if grid.partial:  # both ends lie beyond the grid, so no setting follows from another
            spans[alpha, 0], spans[alpha, 1] = -1, len(target)
    return spans


@inner
def _settings_by_power(grid: SweepGrid, spans: NDArray) -> tuple[Ints, Ints]:
    """The settings within `spans`. Neighbours allocate alike, so a block of them has few pairs that ever overlap."""
    alphas, p0s = np.empty(len(grid.ranking), np.int32), np.empty(len(grid.ranking), np.int32)
    found = 0
    for rank in range(len(grid.ranking)):
        alpha, p0 = grid.ranking[rank, 0], grid.ranking[rank, 1]
        if spans[alpha, 0] <= p0 <= spans[alpha, 1]:
            alphas[found], p0s[found] = alpha, p0
            found += 1
    return alphas[:found], p0s[:found]


@inner
def _control_power(grid: SweepGrid, alpha: Ints, p0: Ints, grants: Ints, members: Ints, power: Float32s) -> None:
    compensation = grid.compensation
    targets = lane_rows(compensation.shape[1])  # zero in the lanes of the other alphas, so a sum picks each lane's own
    for lane in range(WIDTH):
        given = min(lane, len(alpha) - 1)
        targets[alpha[given], lane] = grid.target[p0[given]]
    for sample, grant in enumerate(grants):
        wanted = spread(0)
        for each in range(len(targets)):
            wanted += load(targets, each) * compensation[members[sample], each]
        store(power, grant, lesser(wanted, 1))


@inner
def _receive(links: Links, grid: SweepGrid, grants: Ints, snr: Float32s, block: _Block) -> None:
    power, edges, interference_sum, values = block
    for sample, grant in enumerate(grants):
        prbs = load(edges, grant + 1) - load(edges, grant)
        sinr = sinr_of(load(power, grant) * snr[sample], load(interference_sum, grant) * links.snr_per_gain / prbs)
        rate = bitrate_bps(sinr, prbs, links.curve)
        store(values, sample, sinr if grid.on_sinr else rate)


@inner
def _total_power(grants: Ints, block: _Block) -> NDArray:
    total, out = spread(0), lane_rows(1)
    for grant in grants:
        total += load(block.power, grant) * (load(block.edges, grant + 1) - load(block.edges, grant))
    store(out, 0, total)
    return out[0]


@lean
def _copy_lane(values: Float32s, lane: int, out: Float32s) -> None:
    for sample in range(len(out)):
        out[sample] = values[sample, lane]


@inner
def _scale_down(
    links: Links,
    grid: SweepGrid,
    grants: Ints,
    snr: Float32s,
    block: _Block,
    lane: int,
    out: NDArray,
    table: Float32s | None,
    place: tuple,
) -> None:
    """Fill `out` for the P0s below its last, which is one lane's, from the powers received in that lane.

    `place` is the snapshot and the alpha in `table`.
    """
    power, edges, interference_sum, values = block
    received, scales, p0 = np.empty((len(grants), 3), np.float32), lane_rows(1), len(out) - 1
    for sample, grant in enumerate(grants):
        prbs = edges[grant + 1, lane] - edges[grant, lane]
        received[sample, 0] = power[grant, lane] * snr[sample]
        received[sample, 1] = interference_sum[grant, lane] * np.float32(links.snr_per_gain) / prbs
        received[sample, 2] = prbs
    for first in range(0, p0, WIDTH):
        for i in range(WIDTH):
            scales[0, i] = grid.target[min(first + i, p0)] / grid.target[p0]
        scale = load(scales, 0)
        for sample in range(len(grants)):
            sinr = sinr_of(scale * received[sample, 0], scale * received[sample, 1])
            rate = bitrate_bps(sinr, spread(received[sample, 2]), links.curve)
            store(values, sample, sinr if grid.on_sinr else rate)
        if table is None:
            means = log2_power_mean(values, grid.order)
            for i in range(min(WIDTH, p0 - first)):
                out[first + i] = means[i]
        else:
            for i in range(min(WIDTH, p0 - first)):
                _copy_lane(values, i, table[place[0], place[1], first + i])
                out[first + i] = out[p0] * scales[0, i]
