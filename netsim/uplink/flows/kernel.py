"""The flow model's loops. They run in the precision of the layout's arrays."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.flows.layout import GAIN_UNIT, Layout
from netsim.uplink.flows.precision import exp2, greater, if_less, lesser, load, log1p, sqrt, store, stride, total, zero
from netsim.uplink.simd.jit import inlined, inner, kernel
from netsim.uplink.simd.lanes import WIDTH, Lanes

_MOST_SWEEPS = 400
_LEAST_SINR = 1e-7  # over the gap; it keeps every upload's time finite
_TINY = 1e-30
_HUGE = 1e30
_LATEST = 1e8  # its fourth power fits a float32
_FLOAT32_LOAD = 4e-7  # a smaller excess of load is rounding
_OCTAVES_PER_DB = math.log2(10) / 10

S_PER_BIT, PRB_SHARE, DROPPED, SINR, PRB_POWER, PRBS, CARRIED, EMISSION, SQUARE = range(9)
"""The rows of a table by point. The last two are the mean and mean square of its power on any one PRB."""
MEAN, HEIGHT = range(2)
"""The rows of the pairs' moments."""


class Constants(NamedTuple):
    """`FlowPhysics` in linear terms."""

    prbs: float
    least_share_prbs: float
    least_grant_prbs: float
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


@inlined
def _span(starts: NDArray, cell: int, step: int) -> range:
    """Unsigned, which spares each access the check for a negative index."""
    return range(np.uintp(starts[cell]), np.uintp(starts[cell + 1]), np.uintp(step))


@kernel
def open_loop(
    layout: Layout, k: Constants, alpha: NDArray, p0_dbm: NDArray, offered_bps: NDArray, noise_mw: NDArray
) -> Points:
    """TS 38.213 §7.1.1, and the most PRBs that the allocation gives each point."""
    loss_db = layout.loss_db
    offered, target_mw, most_prbs = np.zeros_like(loss_db), np.empty_like(loss_db), np.empty_like(loss_db)
    for point in range(len(offered_bps)):
        offered[layout.place[point]] = offered_bps[point]
    offset_db = 10 * math.log10(k.p0_factor / k.max_power_mw)
    for cell in range(len(alpha)):
        spread = min(k.max_power_mw * k.inverse_min_snr / noise_mw[cell], _HUGE)
        for at in _span(layout.point_starts, cell, stride(loss_db)):
            over_db = load(loss_db, at) * alpha[cell] + (p0_dbm[cell] + offset_db)
            share = exp2(lesser(over_db, 0.0) * _OCTAVES_PER_DB)
            store(target_mw, at, share * k.max_power_mw)
            store(most_prbs, at, lesser(greater(1 / share, spread * load(layout.own_gain, at)), k.prbs))
    return Points(offered, target_mw, most_prbs)


@inlined
def serve(
    layout: Layout, k: Constants, points: Points, cell: int, level_mw: float, congestion: float, table: NDArray
) -> tuple[float, float]:
    """Fill a cell's part of `table`. Returns the load beyond what `congestion` stands for, and about how fast that
    falls with congestion.

    An upload that can use 1 / c of the cell waits as in an M/G/c queue under processor sharing, with Erlang's C taken
    as u / (u + c (1 - u)) at a busy share u. Its time has Burr's distribution, so that with z as its mean over the
    time limit, the mean time until it ends or is dropped is (1 + z^4)^(-1/4) of that mean.
    """
    rivals, per_prb, per_level = math.expm1(congestion), 1 / k.prbs, 1 / level_mw
    busy, turned_away = rivals / (1 + rivals), (rivals / k.most_uploads) ** 4
    admitted = 1 / (1 + turned_away / max(busy, _TINY))
    work_sum, slope = zero(table), zero(table)
    # Short loops let the processor overlap more divisions than one long one.
    for at in _span(layout.point_starts, cell, stride(table)):
        most = load(points.most_prbs, at)
        held = greater(most, k.least_share_prbs)  # a narrow grant still takes one of a slot's few
        crowd = rivals * held + k.prbs
        share_prbs = held * crowd / (crowd + rivals * (1 + rivals) * per_prb * held * held)
        width = lesser(greater(share_prbs, k.least_grant_prbs), most)
        power = lesser(load(points.target_mw, at), k.max_power_mw / width)
        store(table[S_PER_BIT], at, share_prbs)
        store(table[PRBS], at, width)
        store(table[PRB_POWER], at, power)
        store(table[SINR], at, power * (load(layout.own_gain, at) * per_level))
    for at in _span(layout.point_starts, cell, stride(table)):
        prb_bps = lesser(k.bps_per_nat * log1p(_LEAST_SINR + load(table[SINR], at) * k.inverse_gap), k.max_prb_bps)
        store(table[EMISSION], at, 1 / (prb_bps * load(points.most_prbs, at) * load(table[S_PER_BIT], at)))
    for at in _span(layout.point_starts, cell, stride(table)):
        most, share_prbs, power = load(points.most_prbs, at), load(table[S_PER_BIT], at), load(table[PRB_POWER], at)
        held, pace = greater(most, k.least_share_prbs), load(table[EMISSION], at)
        s_per_bit = pace * held + k.latency_s_per_bit
        done, cut = zero(table) + 1, zero(table)
        if k.drop_bps:
            late = s_per_bit * k.drop_bps
            done = 1 / greater(sqrt(sqrt(1 + _fourth(lesser(late, _LATEST)))), late)
            cut = lesser(late * done, 1.0)
        work = load(points.offered_bps, at) * done * pace * share_prbs * per_prb
        prb_share = work * most * admitted
        concentrates = prb_share * busy / (1 + 0.5 * k.inverse_gap * load(table[SINR], at))
        concentrates = if_less(power, load(points.target_mw, at), concentrates)
        work_sum += work * held
        slope += work * held * (1 - share_prbs * per_prb) * _fourth(cut)
        slope += if_less(0 - load(table[PRBS], at), -k.least_grant_prbs, concentrates)
        store(table[S_PER_BIT], at, s_per_bit * done)
        store(table[DROPPED], at, _fourth(cut) * cut)
        store(table[CARRIED], at, done * admitted)
        store(table[PRB_SHARE], at, prb_share)
        store(table[EMISSION], at, prb_share * power)
        store(table[SQUARE], at, prb_share * power * power)
    return total(work_sum) - busy - turned_away, total(slope) + 1 - busy + 4 * turned_away / max(busy, _TINY)


@inlined
def _fourth(x: Lanes) -> Lanes:
    return (x * x) * (x * x)


@inlined
def radiate(layout: Layout, cell: int, table: NDArray, moments: NDArray, spare: NDArray) -> None:
    """What a cell's uploads put on one PRB of each cell that hears them: its mean, and its variance over its mean.

    The latter is the height of its bursts, times the share of the time without any.
    """
    emission, squares, gains = table[EMISSION], table[SQUARE], layout.gains
    count, first_pair = layout.point_starts[cell + 1] - layout.point_starts[cell], layout.pair_starts[cell]
    for pair in range(0, layout.pair_starts[cell + 1] - first_pair, stride(table)):
        at = layout.gain_starts[cell] + pair // WIDTH * WIDTH * count + pair % WIDTH
        mean, square, odd_mean, odd_square = zero(table), zero(table), zero(table), zero(table)
        for point in _span(layout.point_starts, cell, 2):  # two sums of each, so that neither waits for the last
            gain, odd_gain, odd = load(gains, at), load(gains, at + WIDTH), point + np.uintp(1)
            mean, square = mean + gain * emission[point], square + gain * gain * squares[point]
            odd_mean, odd_square = odd_mean + odd_gain * emission[odd], odd_square + odd_gain * odd_gain * squares[odd]
            at += 2 * WIDTH
        mean += odd_mean
        store(spare[MEAN], 0, mean * GAIN_UNIT)
        store(spare[HEIGHT], 0, greater((square + odd_square) / (mean + _TINY) - mean, 0.0) * GAIN_UNIT)
        for lane in range(stride(table)):
            slot = layout.pair_slot[np.uintp(first_pair + pair + lane)]
            moments[MEAN, slot], moments[HEIGHT, slot] = spare[MEAN, lane], spare[HEIGHT, lane]


@inlined
def _felt(k: Constants, height: Lanes, level_mw: float) -> tuple[Lanes, Lanes]:
    """The share of a pair's mean that counts, and that share's elasticity to the level.

    A burst far above the level spoils little more than the PRBs that it hits, however strong it is. So with x as its
    height over the level, times a constant, the share is (1 + x)^(-5/8). A steady interferer has a height of 0.
    """
    calm = 1 / (1 + k.burst_weight / level_mw * height)
    root = sqrt(calm)
    return root * sqrt(sqrt(root)), 0.625 * (1 - calm)


@inlined
def _heard(layout: Layout, k: Constants, cell: int, moments: NDArray, level_mw: float) -> tuple[float, float, float]:
    """A cell's mean interference, what counts of it, and the slope of that in the logarithm of the level."""
    mean, felt, slope = zero(moments), zero(moments), zero(moments)
    for at in _span(layout.heard_starts, cell, stride(moments)):
        each = load(moments[MEAN], at)
        share, elasticity = _felt(k, load(moments[HEIGHT], at), level_mw)
        mean, felt, slope = mean + each, felt + each * share, slope + each * share * elasticity
    return total(mean), total(felt), total(slope)


@inner
def _blank(layout: Layout) -> tuple[NDArray, NDArray, NDArray]:
    """A table, the moments of an empty network, and room for `radiate`."""
    real = layout.loss_db.dtype
    table = np.empty((SQUARE + 1, len(layout.loss_db)), real)
    return table, np.zeros((2, layout.heard_starts[-1] + WIDTH), real), np.empty((2, WIDTH), real)


@kernel
def settle(
    layout: Layout, k: Constants, points: Points, noise_mw: NDArray, level_mw: NDArray, congestion: NDArray, warm: bool
) -> tuple[NDArray, NDArray, NDArray, bool]:
    """Sweep the cells in turn, with a Newton step on each one's level and congestion, until none moves.

    `level_mw` and `congestion` are updated. Returns the table, the pairs' moments, each cell's mean interference with
    noise, and whether it settled.
    """
    cells = len(noise_mw)
    table, moments, spare = _blank(layout)
    rounding = _FLOAT32_LOAD if stride(table) > 1 else 0.0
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
            step = min(max(excess / slope, -1.0), 1.0) if abs(excess) > rounding else 0.0
            swings = step * steps[cell] < -0.5 * steps[cell] ** 2
            damping[cell] = max(0.5 * damping[cell], 0.05) if swings else min(1.2 * damping[cell], 1.0)
            steps[cell] = step
            radiate(layout, cell, table, moments, spare)
        if not moved:
            break
    return table, moments, interference_mw, not moved


@kernel
def unsort(
    layout: Layout, k: Constants, points: Points, congestion: NDArray, table: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """`FlowState`'s numbers by point in the caller's order, who is short of power, and each cell's PRB use."""
    place, cells = layout.place, len(congestion)
    rows, limited, prb_use = np.empty((8, len(place))), np.empty(len(place), np.bool_), np.empty(cells)
    enough_mw = k.max_power_mw / np.maximum(k.prbs * np.exp(-congestion), k.least_grant_prbs)
    for point in range(len(place)):
        at = place[point]
        s_per_bit = table[S_PER_BIT, at]
        rows[0, point], rows[1, point] = table.dtype.type(1) / s_per_bit, table[PRB_SHARE, at]
        rows[2, point], rows[3, point] = points.offered_bps[at] * s_per_bit, table[DROPPED, at]
        rows[4, point], rows[5, point] = table[SINR, at], min(table[PRB_POWER, at] * table[PRBS, at], k.max_power_mw)
        rows[6, point], rows[7, point] = table[PRBS, at], table[CARRIED, at]
        limited[point] = points.target_mw[at] >= table.dtype.type(enough_mw[layout.cell[point]])
    for cell in range(cells):
        used = zero(table)
        for at in _span(layout.point_starts, cell, stride(table)):
            used += load(table[PRB_SHARE], at)
        prb_use[cell] = min(total(used), 1.0)
    return rows, limited, prb_use


@kernel
def respond(
    layout: Layout, k: Constants, points: Points, level_mw: NDArray, congestion: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """The table, the pairs' moments and each cell's excess load, with every cell held at its level and congestion."""
    table, moments, spare = _blank(layout)
    excess = np.empty(len(level_mw))
    for cell in range(len(level_mw)):
        excess[cell] = serve(layout, k, points, cell, level_mw[cell], congestion[cell], table)[0]
        radiate(layout, cell, table, moments, spare)
    return table, moments, excess


@kernel
def utilities(
    layout: Layout, offered_bps: NDArray, table: NDArray, order: float, unit_bps: float, least_bps: float
) -> NDArray:
    """Each cell's sum of (rate / unit)^order / order, or of its logarithm at order 0, weighted by traffic."""
    sums = np.zeros(len(layout.point_starts) - 1)
    lost = (least_bps / unit_bps) ** order / order if order else math.log(least_bps / unit_bps)
    for cell in range(len(sums)):
        for point in range(layout.point_starts[cell], layout.point_starts[cell + 1]):
            if not offered_bps[point]:
                continue
            log_rate = -math.log(min(table[S_PER_BIT, point], 1 / least_bps) * unit_bps)
            value, dropped = math.exp(order * log_rate) / order if order else log_rate, table[DROPPED, point]
            sums[cell] += offered_bps[point] * ((1 - dropped) * value + (dropped * lost if dropped else 0.0))
    return sums


@kernel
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
    level_slopes, worth = np.zeros_like(moments), np.zeros(cells)
    for cell in range(cells):
        level = level_mw[cell]
        net = level - _heard(layout, k, cell, moments, level)[2]
        for at in _span(layout.heard_starts, cell, stride(moments)):
            mean, height = load(moments[MEAN], at), load(moments[HEIGHT], at)
            share = _felt(k, height, level)[0] / net
            store(level_slopes[MEAN], at, share)
            store(level_slopes[HEIGHT], at, -0.625 * mean * share * k.burst_weight / (level + k.burst_weight * height))
    through_level, through_p0 = _by_pair(layout, level_slopes, by_level[1]), _by_pair(layout, level_slopes, by_p0[1])
    for _ in range(_MOST_SWEEPS):
        change = 0.0
        for cell in range(cells - 1, -1, -1):
            new = by_level[0][cell] + _passed_on(layout, cell, through_level, worth)
            change, worth[cell] = max(change, abs(new - worth[cell])), new
        if change <= k.tolerance * np.abs(worth).max():
            break
    slopes = by_p0[0].copy()
    for cell in range(cells):
        slopes[cell] += _passed_on(layout, cell, through_p0, worth)
    return slopes


@inner
def _by_pair(layout: Layout, level_slopes: NDArray, moment_slopes: NDArray) -> NDArray:
    """How a change in each pair's serving cell moves the logarithm of its victim's level."""
    slopes = np.empty(len(layout.pair_slot))
    for pair, at in enumerate(layout.pair_slot):
        slopes[pair] = level_slopes[MEAN, at] * moment_slopes[MEAN, at]
        slopes[pair] += level_slopes[HEIGHT, at] * moment_slopes[HEIGHT, at]
    return slopes


@inlined
def _passed_on(layout: Layout, cell: int, slopes: NDArray, worth: NDArray) -> float:
    """What a change in a cell does through the levels of the cells that hear it."""
    passed = 0.0
    for pair in _span(layout.pair_starts, cell, 1):
        passed += worth[layout.pair_victim[pair]] * slopes[pair]
    return passed
