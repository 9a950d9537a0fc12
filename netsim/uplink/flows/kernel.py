"""The flow model's loops. Points are sorted by cell, so that the compiler can put them in vector lanes."""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz", "arcp"})
_MOST_SWEEPS = 400
_LEAST_SINR = 1e-7  # over the gap; it keeps every upload's time finite
_LEAST_DBM = -500.0
_TINY = 1e-300
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

S_PER_BIT, PRB_SHARE, DROPPED, SINR, PRB_POWER, PRBS, CARRIED, EMISSION = range(8)
"""The rows of a table by point. The last is the mean power that the point puts on any one PRB."""


class Layout(NamedTuple):
    """The links by pair. A pair's gains are one row, with an entry for each point of its serving cell."""

    order: NDArray
    loss_db: NDArray
    own_gain: NDArray
    point_starts: NDArray
    pair_starts: NDArray
    pair_victim: NDArray
    gain_starts: NDArray
    gains: NDArray
    heard_starts: NDArray
    heard_pairs: NDArray


class Constants(NamedTuple):
    """`FlowPhysics` in linear terms."""

    prbs: float
    least_share_prbs: float
    max_power_mw: float
    p0_factor: float
    inverse_min_snr: float
    inverse_gap: float
    bps_per_nat: float
    max_prb_bps: float
    latency_s_per_bit: float
    drop_bps: float
    burst_weight: float
    most_uploads: float
    tolerance: float


class Points(NamedTuple):
    offered_bps: NDArray
    target_mw: NDArray
    """What the open loop asks for on a PRB."""
    most_prbs: NDArray


@_compiled
def _log(value: float) -> float:
    """Of a positive number, good to 1e-13. The library's logarithm would keep a loop out of the vector lanes."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * (1 / 11 + q * (1 / 13 + q * (1 / 15)))))))
    return float(np.int32(exponent) * math.log(2) + 2 * s * series)


@_compiled
def open_loop(
    layout: Layout, k: Constants, alpha: NDArray, p0_dbm: NDArray, offered_bps: NDArray, noise_mw: NDArray
) -> Points:
    """TS 38.213 §7.1.1, and the most PRBs that the allocation gives each point."""
    target_mw, most_prbs = np.empty(len(offered_bps)), np.empty(len(offered_bps))
    for cell in range(len(alpha)):
        spread = k.max_power_mw * k.inverse_min_snr / noise_mw[cell]
        for point in range(layout.point_starts[cell], layout.point_starts[cell + 1]):
            target_dbm = max(p0_dbm[cell] + alpha[cell] * layout.loss_db[point], _LEAST_DBM)
            target_mw[point] = min(k.p0_factor * math.exp(math.log(10) / 10 * target_dbm), k.max_power_mw)
            most_prbs[point] = min(max(k.max_power_mw / target_mw[point], spread * layout.own_gain[point]), k.prbs)
    return Points(offered_bps[layout.order], target_mw, most_prbs)


@_compiled
def serve(
    layout: Layout, k: Constants, points: Points, cell: int, level_mw: float, congestion: float, table: NDArray
) -> tuple[float, float]:
    """Fill a cell's part of `table`. Returns the load beyond what `congestion` stands for, and about how fast that
    falls with congestion.

    An upload that can use 1 / c of the cell waits as in an M/G/c queue under processor sharing, with Erlang's C taken
    as u / (u + c (1 - u)) at a busy share u. Its time has Burr's distribution, so that with z as its mean over the
    time limit, the mean time until it ends or is dropped is (1 + z^4)^(-1/4) of that mean.
    """
    first, end = np.uintp(layout.point_starts[cell]), np.uintp(layout.point_starts[cell + 1])
    rivals, per_prb, per_level = math.expm1(congestion), 1 / k.prbs, 1 / level_mw
    offered_bps, target_mw, most_prbs = points
    own_gain, rate, prb_share, dropped = layout.own_gain, table[S_PER_BIT], table[PRB_SHARE], table[DROPPED]
    sinrs, prb_power, widths, emission = table[SINR], table[PRB_POWER], table[PRBS], table[EMISSION]
    load, slope, carried = 0.0, 0.0, table[CARRIED]
    for point in range(first, end):
        held = max(most_prbs[point], k.least_share_prbs)  # a narrow grant still takes one of a slot's few
        crowd = rivals * held + k.prbs
        share_prbs = held * crowd / (crowd + rivals * (1 + rivals) * per_prb * held * held)
        widths[point] = min(max(share_prbs, k.least_share_prbs), most_prbs[point])
        rate[point] = share_prbs
    for point in range(first, end):
        prb_power[point] = min(target_mw[point], k.max_power_mw / widths[point])
        sinrs[point] = prb_power[point] * own_gain[point] * per_level
    for point in range(first, end):
        nats = _log(1 + _LEAST_SINR + sinrs[point] * k.inverse_gap)
        emission[point] = 1 / (min(k.bps_per_nat * nats, k.max_prb_bps) * most_prbs[point] * rate[point])
    for point in range(first, end):
        held, share_prbs = max(most_prbs[point], k.least_share_prbs), rate[point]
        s_per_bit = emission[point] * held + k.latency_s_per_bit
        late = s_per_bit * k.drop_bps
        done = 1 / math.sqrt(math.sqrt(1 + late**4)) if k.drop_bps else 1.0
        work = offered_bps[point] * done * emission[point] * share_prbs * per_prb
        load += work * held
        carried[point] = done
        slope += work * held * (1 - share_prbs * per_prb) * (late * done) ** 4
        prb_share[point], dropped[point], rate[point] = work * most_prbs[point], (late * done) ** 5, s_per_bit * done
    busy, turned_away = rivals / (1 + rivals), (rivals / k.most_uploads) ** 4
    admitted = 1 / (1 + turned_away / max(busy, _TINY))
    for point in range(first, end):
        prb_share[point] *= admitted
        carried[point] *= admitted
        emission[point] = prb_share[point] * prb_power[point]
    for point in range(first, end):
        if widths[point] > k.least_share_prbs and prb_power[point] < target_mw[point]:
            slope += prb_share[point] / (1 + 0.5 * sinrs[point] * k.inverse_gap) * busy
    return load - busy - turned_away, slope + 1 - busy + 4 * turned_away / max(busy, _TINY)


@_compiled
def radiate(layout: Layout, cell: int, table: NDArray, moments: NDArray) -> None:
    """What a cell's uploads put on one PRB of each cell that hears them: its mean, and its variance over its mean.

    The latter is the height of its bursts, times the share of the time without any.
    """
    first, end = layout.point_starts[cell], layout.point_starts[cell + 1]
    emission, power = table[EMISSION, first:end], table[PRB_POWER, first:end]
    gains = layout.gains
    for pair in range(layout.pair_starts[cell], layout.pair_starts[cell + 1]):
        mean, square, row = 0.0, 0.0, np.uintp(layout.gain_starts[pair])
        for point in range(np.uintp(end - first)):
            gain = gains[row + point]
            mean += emission[point] * gain
            square += emission[point] * gain * power[point] * gain
        moments[pair, 0], moments[pair, 1] = mean, max(square / (mean + _TINY) - mean, 0.0)


@_compiled
def _felt(k: Constants, height: float, level_mw: float) -> tuple[float, float]:
    """The share of a pair's mean that counts, and that share's elasticity to the level.

    A burst far above the level spoils little more than the PRBs that it hits, however strong it is. So with x as its
    height over the level, times a constant, the share is (1 + x)^(-5/8). A steady interferer has a height of 0.
    """
    calm = level_mw / (level_mw + k.burst_weight * height)
    root = math.sqrt(calm)
    return root * math.sqrt(math.sqrt(root)), 0.625 * (1 - calm)


@_compiled
def _heard(layout: Layout, k: Constants, cell: int, moments: NDArray, level_mw: float) -> tuple[float, float, float]:
    """A cell's mean interference, what counts of it, and the slope of that in the logarithm of the level."""
    mean, felt, slope, pairs = 0.0, 0.0, 0.0, layout.heard_pairs
    for index in range(np.uintp(layout.heard_starts[cell]), np.uintp(layout.heard_starts[cell + 1])):
        pair = np.uintp(pairs[index])
        share, elasticity = _felt(k, moments[pair, 1], level_mw)
        mean += moments[pair, 0]
        felt += moments[pair, 0] * share
        slope += moments[pair, 0] * share * elasticity
    return mean, felt, slope


@_compiled
def settle(
    layout: Layout, k: Constants, points: Points, noise_mw: NDArray, level_mw: NDArray, congestion: NDArray, warm: bool
) -> tuple[NDArray, NDArray, NDArray, bool]:
    """Sweep the cells in turn, with a Newton step on each one's level and congestion, until none moves.

    `level_mw` and `congestion` are updated. Returns the table, the pairs' moments, each cell's mean interference with
    noise, and whether it settled.
    """
    cells = len(noise_mw)
    table, moments = np.empty((EMISSION + 1, len(layout.order))), np.zeros((len(layout.pair_victim), 2))
    steps, damping, interference_mw, moved = np.zeros(cells), np.ones(cells), np.empty(cells), True
    for sweep in range(_MOST_SWEEPS):
        moved = False
        for cell in range(cells):
            level, noise = level_mw[cell], noise_mw[cell]
            mean, felt, rise = _heard(layout, k, cell, moments, level)
            interference_mw[cell] = noise + mean
            if sweep or not warm:
                level *= ((noise + felt) / level) ** (1 / (1 - rise / (noise + felt)))
                level = min(max(level, noise), noise + mean)
            if sweep and abs(steps[cell]) <= k.tolerance and abs(level / level_mw[cell] - 1) <= k.tolerance:
                continue
            moved, level_mw[cell] = True, level
            congestion[cell] = max(congestion[cell] + damping[cell] * steps[cell], 0.0)
            excess, slope = serve(layout, k, points, cell, level, congestion[cell], table)
            step = min(max(excess / slope, -1.0), 1.0)
            swings = step * steps[cell] < -0.5 * steps[cell] ** 2
            damping[cell] = max(0.5 * damping[cell], 0.05) if swings else min(1.2 * damping[cell], 1.0)
            steps[cell] = step
            radiate(layout, cell, table, moments)
        if not moved:
            break
    return table, moments, interference_mw, not moved


@_compiled
def unsort(
    layout: Layout, k: Constants, points: Points, congestion: NDArray, table: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """`FlowState`'s numbers by point in the caller's order, who is short of power, and each cell's PRB use."""
    rows, limited = np.empty((8, len(layout.order))), np.empty(len(layout.order), np.bool_)
    prb_use = np.zeros(len(congestion))
    for cell in range(len(congestion)):
        share_prbs = max(k.prbs * math.exp(-congestion[cell]), k.least_share_prbs)
        for point in range(layout.point_starts[cell], layout.point_starts[cell + 1]):
            to, s_per_bit = layout.order[point], table[S_PER_BIT, point]
            rows[0, to], rows[1, to] = 1 / s_per_bit, table[PRB_SHARE, point]
            rows[2, to], rows[3, to] = points.offered_bps[point] * s_per_bit, table[DROPPED, point]
            rows[4, to], rows[5, to] = table[SINR, point], table[PRB_POWER, point] * table[PRBS, point]
            rows[6, to], limited[to] = table[PRBS, point], points.target_mw[point] * share_prbs >= k.max_power_mw
            rows[7, to] = table[CARRIED, point]
            prb_use[cell] += table[PRB_SHARE, point]
    return rows, limited, np.minimum(prb_use, 1.0)


@_compiled
def respond(
    layout: Layout, k: Constants, points: Points, level_mw: NDArray, congestion: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """The table, the pairs' moments and each cell's excess load, with every cell held at its level and congestion."""
    table, moments = np.empty((EMISSION + 1, len(layout.order))), np.empty((len(layout.pair_victim), 2))
    excess = np.empty(len(level_mw))
    for cell in range(len(level_mw)):
        excess[cell] = serve(layout, k, points, cell, level_mw[cell], congestion[cell], table)[0]
        radiate(layout, cell, table, moments)
    return table, moments, excess


@_compiled
def utilities(
    layout: Layout, offered_bps: NDArray, table: NDArray, order: float, unit_bps: float, least_bps: float
) -> NDArray:
    """Each cell's sum of (rate / unit)^order / order, or of its logarithm at order 0, weighted by traffic."""
    sums = np.zeros(len(layout.point_starts) - 1)
    lost = (least_bps / unit_bps) ** order / order if order else math.log(least_bps / unit_bps)
    for cell in range(len(sums)):
        for point in range(layout.point_starts[cell], layout.point_starts[cell + 1]):
            log_rate = -_log(min(table[S_PER_BIT, point], 1 / least_bps) * unit_bps)
            value, dropped = math.exp(order * log_rate) / order if order else log_rate, table[DROPPED, point]
            if offered_bps[point]:
                sums[cell] += offered_bps[point] * ((1 - dropped) * value + (dropped * lost if dropped else 0.0))
    return sums


@_compiled
def back_propagate(
    layout: Layout,
    k: Constants,
    level_mw: NDArray,
    moments: NDArray,
    by_level: tuple[NDArray, NDArray],
    by_p0: tuple[NDArray, NDArray],
) -> NDArray:
    """The adjoint of the fixed point. Each of the last two holds the slopes of cells' utilities and pairs' moments."""
    cells = len(level_mw)
    level_slopes, worth = np.empty_like(moments), np.zeros(cells)
    for cell in range(cells):
        level = level_mw[cell]
        net = level - _heard(layout, k, cell, moments, level)[2]
        for pair in layout.heard_pairs[layout.heard_starts[cell] : layout.heard_starts[cell + 1]]:
            mean, height = moments[pair]
            share = _felt(k, height, level)[0] / net
            level_slopes[pair, 0] = share
            level_slopes[pair, 1] = -0.625 * mean * share * k.burst_weight / (level + k.burst_weight * height)
    for _ in range(_MOST_SWEEPS):
        change = 0.0
        for cell in range(cells - 1, -1, -1):
            new = _total_slope(layout, cell, by_level, level_slopes, worth)
            change, worth[cell] = max(change, abs(new - worth[cell])), new
        if change <= k.tolerance * np.abs(worth).max():
            break
    return np.array([_total_slope(layout, cell, by_p0, level_slopes, worth) for cell in range(cells)])


@_compiled
def _total_slope(
    layout: Layout, cell: int, slopes: tuple[NDArray, NDArray], level_slopes: NDArray, worth: NDArray
) -> float:
    """What a change in a cell does there, and through the levels of the cells that hear it."""
    total, moments = slopes[0][cell], slopes[1]
    for pair in range(layout.pair_starts[cell], layout.pair_starts[cell + 1]):
        victim = layout.pair_victim[pair]
        total += worth[victim] * (level_slopes[pair, 0] * moments[pair, 0] + level_slopes[pair, 1] * moments[pair, 1])
    return float(total)
