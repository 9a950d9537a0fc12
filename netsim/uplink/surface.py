"""The fair mean of each snapshot under every setting of the grid.

Most settings need no scheduling and no sum over pairs. Up to some P0 no UE is short of power, so the allocation stays
the same and all received powers scale with P0. From some higher P0 all UEs send at Pcmax, and nothing changes any
more. Only the settings from the one to the other, about a quarter, are evaluated in full, sixteen at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.jit import inner, kernel
from netsim.uplink.lanemath import exp2_minus, lane_rows, log2
from netsim.uplink.lanes import WIDTH, Lanes, greater, lesser, load, spread, store
from netsim.uplink.pairs import GROUP, empty_pairs, gather, interfere
from netsim.uplink.physics import Floats, Ints, Links, allocate, bitrate_bps, sinr_of


class Request(NamedTuple):
    """The grid, as the two factors of a UE's power, and what to average."""

    compensation: Floats  # (ues, alphas): 10^(alpha PL / 10)
    target: Floats  # (P0s,), ascending: 2^mu 10^(P0 / 10) / Pcmax
    order: float  # 1 - r
    on_sinr: bool


class _Block(NamedTuple):
    """Working rows for sixteen settings. The last four have one row for each active UE, without empty slots."""

    power: Floats
    edges: Floats
    heard: Floats
    signal: Floats
    interference: Floats
    prbs: Floats
    logs: Floats


@kernel
def log2_fair_means(links: Links, request: Request, active: Ints, offsets: Floats, counts: Ints, out: NDArray) -> None:
    """Fill `out`, shape (snapshots, alphas, P0s), from `active`, shape (snapshots, cells, K)."""
    cells, samples = len(counts), counts.sum()
    k = (counts.max() + GROUP - 1) // GROUP * GROUP
    pairs = empty_pairs(cells, k, samples * links.cell.shape[1])
    rows = lane_rows(samples), lane_rows(samples), lane_rows(samples), lane_rows(samples)
    block = _Block(lane_rows(cells * k), lane_rows(cells * (k + 1)), lane_rows(cells * k), *rows)
    for snapshot in range(len(active)):
        ues, result = active[snapshot], out[snapshot]
        gather(links, ues, counts, k, pairs)
        alphas, p0s = _distinct_settings(request, ues, counts, links.prbs)
        for first in range(0, len(alphas), WIDTH):
            alpha, p0 = alphas[first : first + WIDTH], p0s[first : first + WIDTH]
            _control_power(request, alpha, p0, ues, counts, k, block.power)
            for cell in range(cells):
                allocate(block.power, block.edges, cell, k, counts[cell], links.prbs, spread(offsets[snapshot, cell]))
            interfere(pairs, counts, k, block.power, block.edges, block.heard)
            means = _receive(links, request, ues, counts, k, block)
            for lane in range(len(alpha)):
                result[alpha[lane], p0[lane] :] = means[lane]  # stands for the saturated settings unless overwritten
                if first + lane == 0 or alphas[first + lane - 1] != alpha[lane]:
                    _scale_down(links, request, block, lane, p0[lane], result[alpha[lane]])


@inner
def _distinct_settings(request: Request, ues: Ints, counts: Ints, prbs: int) -> tuple[Ints, Ints]:
    """Indices of alpha and P0, from each alpha's last setting without a limited UE to its first with all saturated."""
    compensation, target = request.compensation, request.target
    alphas, p0s = np.empty((2, compensation.shape[1] * len(target)), np.int32)
    found = 0
    for alpha in range(compensation.shape[1]):
        most, least = 0.0, np.inf
        for cell in range(len(counts)):
            for i in range(counts[cell]):
                most = max(most, compensation[ues[cell, i], alpha] * np.ceil(prbs / counts[cell]))
                least = min(least, compensation[ues[cell, i], alpha])
        for p0 in range(len(target)):
            if p0 + 1 == len(target) or target[p0 + 1] * most > 1:
                alphas[found], p0s[found] = alpha, p0
                found += 1
                if target[p0] * least >= 1:
                    break
    return alphas[:found], p0s[:found]


@inner
def _control_power(request: Request, alpha: Ints, p0: Ints, ues: Ints, counts: Ints, k: int, power: Floats) -> None:
    compensation = request.compensation
    targets = lane_rows(compensation.shape[1])  # zero in the lanes of the other alphas, so a sum picks each lane's own
    for lane in range(WIDTH):
        given = min(lane, len(alpha) - 1)
        targets[alpha[given], lane] = request.target[p0[given]]
    for cell in range(len(counts)):
        for i in range(counts[cell]):
            wanted = spread(0)
            for each in range(alpha[0], alpha[-1] + 1):
                wanted += load(targets, each) * compensation[ues[cell, i], each]
            store(power, cell * k + i, lesser(wanted, 1))


@inner
def _receive(links: Links, request: Request, ues: Ints, counts: Ints, k: int, block: _Block) -> NDArray:
    sample = 0
    for cell in range(len(counts)):
        for i in range(counts[cell]):
            prbs = load(block.edges, cell * (k + 1) + i + 1) - load(block.edges, cell * (k + 1) + i)
            signal = load(block.power, cell * k + i) * links.snr[ues[cell, i]]
            interference = load(block.heard, cell * k + i) * links.snr_per_gain / prbs
            store(block.prbs, sample, prbs)
            store(block.signal, sample, signal)
            store(block.interference, sample, interference)
            sinr = sinr_of(signal, interference)
            rate = bitrate_bps(sinr, prbs, links.prb_hz, links.efficiency, links.max_bps_per_hz)
            store(block.logs, sample, sinr if request.on_sinr else rate)
            sample += 1
    return _log2_fair_mean(block.logs, request.order)


@inner
def _scale_down(links: Links, request: Request, block: _Block, lane: int, p0: int, out: NDArray) -> None:
    """Derive the settings below `p0` from the powers received in one lane."""
    scales = lane_rows(1)
    for first in range(0, p0, WIDTH):
        for i in range(WIDTH):
            scales[0, i] = request.target[min(first + i, p0)] / request.target[p0]
        scale = load(scales, 0)
        for sample in range(len(block.logs)):
            sinr = sinr_of(scale * block.signal[sample, lane], scale * block.interference[sample, lane])
            prbs = spread(block.prbs[sample, lane])
            rate = bitrate_bps(sinr, prbs, links.prb_hz, links.efficiency, links.max_bps_per_hz)
            store(block.logs, sample, sinr if request.on_sinr else rate)
        means = _log2_fair_mean(block.logs, request.order)
        for i in range(min(WIDTH, p0 - first)):
            out[first + i] = means[i]


@inner
def _log2_fair_mean(values: Floats, order: float) -> NDArray:
    """Each lane's power mean down the rows, as its log2; `values` is left holding its own logarithms.

    Powers are taken relative to the dominant value so that no order overflows, and as distances from 1 where the order
    is so near 0 that they would round to it.
    """
    total, lowest, highest = spread(0), spread(np.inf), spread(-np.inf)
    for row in range(len(values)):
        level = log2(load(values, row))
        store(values, row, level)
        total, lowest, highest = total + level, lesser(lowest, level), greater(highest, level)
    pivot: Lanes = lowest if order < 0 else highest
    shift = 1.0 if abs(order) < 0.02 else 0.0
    if order != 0:
        total = spread(0)
        for row in range(len(values)):
            total += exp2_minus((load(values, row) - pivot) * order, shift)
    means = np.empty((2, WIDTH), np.float32)
    store(means, 0, total / len(values))
    store(means, 1, pivot)
    if order != 0:
        for lane in range(WIDTH):
            means[0, lane] = means[1, lane] + np.log1p(means[0, lane] + (shift - 1)) / (order * np.log(2.0))
    return means[0]
