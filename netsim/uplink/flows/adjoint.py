"""The gradient of the fixed point.

At a given level, a cell's state depends on no other cell. So one nudge of all cells gives each one's own response, and
the adjoint of the fixed point adds what comes back through the neighbours.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.flows.kernel import (
    CONGESTION,
    DROPPED,
    FELT_EXPONENT,
    HEIGHT,
    LEVEL,
    MEAN,
    MOST_SWEEPS,
    OFFERED,
    S_PER_BIT,
    Constants,
    blank_moments,
    blank_table,
    felt_share,
    heard,
    open_loop,
    radiate,
    serve,
    span,
)
from netsim.uplink.flows.layout import Layout
from netsim.uplink.flows.precision import exp2, if_less, lesser, load, log2, store, stride, total, zero
from netsim.uplink.simd.jit import inlined, inner, kernel
from netsim.uplink.simd.lanes import WIDTH

_FLOAT32_NUDGE, _FLOAT64_NUDGE = 2.0**-10, 1e-6
_DB_NUDGES = 4  # move a power about as far as one moves the level
_MOST_OCTAVES = 60.0  # only a point without traffic can pass it
_LN2 = math.log(2)
_EXCESS, _LEAK, _UTILITY = range(3)


class Response(NamedTuple):
    """Of cells that are held at a level and a congestion."""

    sums: NDArray
    """By cell: the excess load, the leak into the mean field, and the change of the utility."""
    moments: NDArray


class Utility(NamedTuple):
    """The sum of (rate / unit)^order / order, or of its logarithm at order 0, weighted by traffic and by cell."""

    cell_weights: NDArray
    order: float
    unit_bps: float
    least_bps: float


@kernel
def p0_slopes(layout: Layout, k: Constants, by_cell: NDArray, solved: NDArray, utility: Utility) -> NDArray:
    """The utility's slope for a dB of each cell's P0. `by_cell` and `solved` are the tables of a steady state."""
    table, nudge = blank_table(layout), _FLOAT32_NUDGE if stride(solved) > 1 else _FLOAT64_NUDGE
    for at in range(0, solved.shape[1], stride(table)):
        store(table[OFFERED], at, load(solved[OFFERED], at))
    worth = solved, _point_worth(solved, utility.order, utility.unit_bps, utility.least_bps)
    open_loop(layout, k, by_cell, 0.0, table)
    base = _respond(layout, k, by_cell, 0.0, 0.0, table, worth)
    crowded = _respond(layout, k, by_cell, 0.0, nudge, table, worth)
    noisier = _respond(layout, k, by_cell, nudge, 0.0, table, worth)
    open_loop(layout, k, by_cell, _DB_NUDGES * nudge, table)
    louder = _respond(layout, k, by_cell, 0.0, 0.0, table, worth)
    level_slopes = _level_slopes(layout, k, by_cell[LEVEL], base.moments)
    by_level = _own_slopes(layout, base, crowded, noisier, level_slopes[0], nudge)
    by_p0 = _own_slopes(layout, base, crowded, louder, level_slopes[0], _DB_NUDGES * nudge)
    by_level[0][_UTILITY] *= utility.cell_weights
    by_p0[0][_UTILITY] *= utility.cell_weights
    return _back_propagate(layout, k, level_slopes[1], by_level, by_p0)


@inner
def _point_worth(table: NDArray, order: float, unit_bps: float, least_bps: float) -> NDArray:
    """The slopes of each point's utility in its time for a bit and in its dropped share."""
    slopes = np.empty((2, table.shape[1]), table.dtype)
    lost_octaves = math.log2(least_bps / unit_bps)
    lost = 2 ** min(order * lost_octaves, _MOST_OCTAVES) / order if order else _LN2 * lost_octaves
    for at in range(0, table.shape[1], stride(table)):
        s_per_bit, offered_bps = load(table[S_PER_BIT], at), load(table[OFFERED], at)
        octaves = 0 - log2(lesser(s_per_bit, 1 / least_bps) * unit_bps)
        weight = exp2(lesser(octaves * order, _MOST_OCTAVES))
        by_time = offered_bps * (load(table[DROPPED], at) - 1) * weight / s_per_bit
        store(slopes[0], at, if_less(s_per_bit, 1 / least_bps, by_time))
        store(slopes[1], at, offered_bps * (lost - (weight / order if order else octaves * _LN2)))
    return slopes


@inner
def _respond(
    layout: Layout, k: Constants, by_cell: NDArray, noisier: float, crowded: float, table: NDArray, worth: tuple
) -> Response:
    (solved, slopes), cells = worth, by_cell.shape[1]
    sums, moments, spare = np.empty((3, cells)), blank_moments(layout), np.empty((2, WIDTH), table.dtype)
    rivals = np.expm1(by_cell[CONGESTION] + crowded)
    for cell in range(cells):
        found = serve(layout, k, cell, by_cell[LEVEL, cell] * (1 + noisier), rivals[cell], table)
        radiate(layout, cell, table, moments, spare)
        sums[_EXCESS, cell], sums[_LEAK, cell] = found.excess, found.leak_mw
        sums[_UTILITY, cell] = _gained(layout, cell, solved, table, slopes)
    return Response(sums, moments)


@inlined
def _gained(layout: Layout, cell: int, solved: NDArray, table: NDArray, slopes: NDArray) -> float:
    """Differences are taken point by point, where float32 still resolves them."""
    gained = zero(table)
    for at in span(layout.point_starts, cell, stride(table)):
        gained += load(slopes[0], at) * (load(table[S_PER_BIT], at) - load(solved[S_PER_BIT], at))
        gained += load(slopes[1], at) * (load(table[DROPPED], at) - load(solved[DROPPED], at))
    return float(total(gained))


@inner
def _level_slopes(layout: Layout, k: Constants, level_mw: NDArray, moments: NDArray) -> tuple[NDArray, NDArray]:
    """Of the logarithm of each cell's level: in its pairs' moments, and in the mean field."""
    by_moment, by_field = np.zeros_like(moments), np.empty(len(level_mw))
    for cell, level in enumerate(level_mw):
        net = level - heard(layout, k, cell, moments, level)[2]
        by_field[cell] = layout.far_share[cell] / net
        for at in span(layout.heard_starts, cell, stride(moments)):
            mean, height = load(moments[MEAN], at), load(moments[HEIGHT], at)
            share = felt_share(k, height, level)[0] / net
            store(by_moment[MEAN], at, share)
            store(
                by_moment[HEIGHT],
                at,
                -FELT_EXPONENT * mean * share * k.burst_weight / (level + k.burst_weight * height),
            )
    return by_moment, by_field


@inner
def _own_slopes(
    layout: Layout, base: Response, crowded: Response, nudged: Response, by_moment: NDArray, nudge: float
) -> tuple[NDArray, NDArray]:
    """Of each cell's sums, and of the logarithm of each pair's victim's level. Congestion follows the load."""
    sums, by_pair = np.empty_like(base.sums), np.zeros(len(layout.pair_slot))
    for cell in range(sums.shape[1]):
        excess = base.sums[_EXCESS, cell]
        follows = (excess - nudged.sums[_EXCESS, cell]) / (crowded.sums[_EXCESS, cell] - excess)
        for row in range(len(sums)):
            sums[row, cell] = _slope(base.sums, crowded.sums, nudged.sums, row, cell, follows) / nudge
        for pair in span(layout.pair_starts, cell, 1):
            at = layout.pair_slot[pair]
            for row in range(len(by_moment)):
                change = _slope(base.moments, crowded.moments, nudged.moments, row, at, follows)
                by_pair[pair] += by_moment[row, at] * change * (1 / nudge)
    return sums, by_pair


@inlined
def _slope(base: NDArray, crowded: NDArray, nudged: NDArray, row: int, at: int, follows: float) -> float:
    return float(nudged[row, at] - base[row, at] + follows * (crowded[row, at] - base[row, at]))


@inner
def _back_propagate(layout: Layout, k: Constants, by_field: NDArray, by_level: tuple, by_p0: tuple) -> NDArray:
    """First finds what the logarithm of each cell's level is worth, and what the mean field is."""
    worth, field_worth = np.zeros(len(by_field)), 0.0
    for _ in range(MOST_SWEEPS):
        change, largest = 0.0, 0.0
        for cell in range(len(worth) - 1, -1, -1):
            new = _passed_on(layout, cell, by_level, worth, field_worth)
            field_worth += by_field[cell] * (new - worth[cell])
            change, largest, worth[cell] = max(change, abs(new - worth[cell])), max(largest, abs(new)), new
        if change <= k.tolerance * largest:
            break
    return np.array([_passed_on(layout, cell, by_p0, worth, field_worth) for cell in range(len(worth))])


@inlined
def _passed_on(layout: Layout, cell: int, slopes: tuple, worth: NDArray, field_worth: float) -> float:
    """What a change in a cell does to its own utility, and through the levels of the cells that hear it."""
    sums, by_pair = slopes
    passed = sums[_UTILITY, cell] + field_worth * sums[_LEAK, cell]
    for pair in span(layout.pair_starts, cell, 1):
        passed += worth[layout.pair_victim[pair]] * by_pair[pair]
    return float(passed)
