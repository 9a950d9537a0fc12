"""The flow model's loops. They run in the precision of the layout's arrays."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.flows.layout import GAIN_UNIT, Layout
from netsim.uplink.flows.precision import exp2, greater, if_less, lesser, load, log1p, sqrt, store, stride, total, zero
from netsim.uplink.simd.jit import inlined, inner, kernel
from netsim.uplink.simd.lanes import WIDTH, Lanes

MOST_SWEEPS = 400
FELT_EXPONENT = 9 / 16  # chosen against the slot model; `felt_share` takes it by roots
_LEAST_SINR = 1e-7  # over the gap; it keeps every upload's time finite
_TINY = 1e-30
_HUGE = 1e30
_LATEST = 1e8  # its fourth power fits a float32
_FLOAT32_LOAD = 4e-7  # a smaller excess of load is rounding
_LEAST_GROWTH, _MOST_GROWTH = 1 / 3, 10.0  # of 1 + rivals, in one step
_LONG_STEP, _HALVINGS = 0.05, 10
_BOLD_SWEEPS = 12  # after them a step no longer foresees the level's change, which can keep overloaded cells swinging
_UNDAMPED_SWEEPS = 5  # until then a step that turns back is no sign of swinging
_OCTAVES_PER_DB = math.log2(10) / 10

S_PER_BIT, STAY, PRB_SHARE, DROPPED, SINR, PRB_POWER, PRBS, CARRIED, EMISSION, ROOT = range(10)
OFFERED, TARGET, MOST_PRBS = range(10, 13)
"""The rows of a table by point. STAY is S_PER_BIT without the head start. EMISSION and ROOT are the means of the
power on any one PRB and of its root, and TARGET is what the open loop asks for on a PRB."""
ALPHA, P0, NOISE, LEVEL, CONGESTION, INTERFERENCE, PRB_USE = range(7)
"""The rows of a table by cell."""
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
    head_start_s_per_bit: float
    drop_bps: float
    burst_weight: float
    scheduling_gain: float
    most_uploads: float
    tolerance: float


class Load(NamedTuple):
    """Of a cell."""

    excess: float
    """Beyond what its congestion stands for."""
    by_congestion: float
    """About how fast that falls with congestion."""
    by_level: float
    """About how fast it rises with the logarithm of the level."""
    leak_mw: float
    """What it adds to the mean field."""


@inlined
def span(starts: NDArray, cell: int, step: int) -> range:
    """Unsigned, which spares each access the check for a negative index."""
    return range(np.uintp(starts[cell]), np.uintp(starts[cell + 1]), np.uintp(step))


@inner
def blank_table(layout: Layout) -> NDArray:
    """It starts on a cache line, as all rows and cells then do."""
    size = (MOST_PRBS + 1) * len(layout.loss_db)
    spare = np.empty(size + WIDTH, layout.loss_db.dtype)
    skip = np.intp(-spare.ctypes.data % 64) // spare.itemsize
    return spare[skip : skip + size].reshape(MOST_PRBS + 1, len(layout.loss_db))


@inner
def blank_moments(layout: Layout) -> NDArray:
    """Of an empty network."""
    return np.zeros((2, layout.heard_starts[-1] + WIDTH), layout.loss_db.dtype)


@inlined
def open_loop(layout: Layout, k: Constants, by_cell: NDArray, louder_db: float, table: NDArray) -> None:
    """TS 38.213 §7.1.1, and the most PRBs that the allocation gives each point."""
    offset_db = louder_db + 10 * math.log10(k.p0_factor / k.max_power_mw)
    for cell in range(by_cell.shape[1]):
        alpha, p0_db = by_cell[ALPHA, cell], by_cell[P0, cell] + offset_db
        spread = min(k.max_power_mw * k.inverse_min_snr / by_cell[NOISE, cell], _HUGE)
        for at in span(layout.point_starts, cell, stride(table)):
            share = exp2(lesser(load(layout.loss_db, at) * alpha + p0_db, 0.0) * _OCTAVES_PER_DB)
            store(table[TARGET], at, share * k.max_power_mw)
            store(table[MOST_PRBS], at, lesser(greater(1 / share, spread * load(layout.own_gain, at)), k.prbs))


@inlined
def serve(layout: Layout, k: Constants, cell: int, level_mw: float, rivals: float, table: NDArray) -> Load:
    """Fill a cell's part of `table`, when so many uploads compete with a new one.

    An upload that can use 1 / c of the cell waits as in an M/G/c queue under processor sharing, with Erlang's C taken
    as u / (u + c (1 - u)) at a busy share u. Its time has Burr's distribution, so that with z as its mean over the
    time limit, the mean time until it ends or is dropped is (1 + z^4)^(-1/4) of that mean.
    """
    per_prb, per_share, per_level, busy = 1 / k.prbs, 1 / k.least_share_prbs, 1 / level_mw, rivals / (1 + rivals)
    turned_away, over_gap = _fourth(rivals / k.most_uploads), k.inverse_gap * (1 + k.scheduling_gain * busy)
    turned_share = turned_away / max(busy, _TINY)
    admitted, waiting = 1 / (1 + turned_share), rivals * (1 + rivals) * per_prb
    work_sum, by_congestion, by_level, leak = zero(table), zero(table), zero(table), zero(table)
    # Short loops let the processor overlap more divisions than one long one. Some rows pass values between them.
    for at in span(layout.point_starts, cell, stride(table)):
        most = load(table[MOST_PRBS], at)
        held = greater(most, k.least_share_prbs)  # a narrow grant still takes one of a slot's few
        crowd = rivals * held + k.prbs
        share_prbs = held * crowd / (crowd + waiting * held * held)
        width = lesser(greater(share_prbs, k.least_grant_prbs), most)
        power = lesser(load(table[TARGET], at), k.max_power_mw / width)
        store(table[S_PER_BIT], at, share_prbs)
        store(table[PRBS], at, width)
        store(table[PRB_POWER], at, power)
        store(table[SINR], at, power * (load(layout.own_gain, at) * per_level))
    for at in span(layout.point_starts, cell, stride(table)):
        sinr = _LEAST_SINR + load(table[SINR], at) * over_gap
        nats = log1p(sinr)
        prb_bps = lesser(k.bps_per_nat * nats, k.max_prb_bps)
        store(table[EMISSION], at, 1 / (prb_bps * load(table[MOST_PRBS], at) * load(table[S_PER_BIT], at)))
        store(table[ROOT], at, if_less(k.bps_per_nat * nats, k.max_prb_bps, sinr / ((1 + sinr) * nats)))
    for at in span(layout.point_starts, cell, stride(table)):
        most, share_prbs, power = load(table[MOST_PRBS], at), load(table[S_PER_BIT], at), load(table[PRB_POWER], at)
        held, pace = greater(most, k.least_share_prbs), load(table[EMISSION], at)
        s_per_bit = pace * held + k.latency_s_per_bit
        done, cut = zero(table) + 1, zero(table)
        if k.drop_bps:
            late = s_per_bit * k.drop_bps
            done = 1 / greater(sqrt(sqrt(1 + _fourth(lesser(late, _LATEST)))), late)
            cut = lesser(late * done, 1.0)
        work = load(table[OFFERED], at) * done * pace * share_prbs * per_prb
        prb_share, elastic = work * most * admitted, work * held * load(table[ROOT], at) * (1 - _fourth(cut))
        concentrates = if_less(power, load(table[TARGET], at), elastic * busy)
        work_sum, by_level = work_sum + work * held, by_level + elastic
        by_congestion += work * held * (1 - share_prbs * per_prb) * _fourth(cut)
        by_congestion += if_less(0 - load(table[PRBS], at), -k.least_grant_prbs, concentrates)
        leak += prb_share * power * load(layout.far_weight, at)
        store(table[STAY], at, s_per_bit * done)
        if k.head_start_s_per_bit:
            queued = pace * held * greater(1 - share_prbs * per_share, 0.0)
            s_per_bit += queued * (queued / (queued + k.head_start_s_per_bit) - 1)
        store(table[S_PER_BIT], at, s_per_bit * done)
        store(table[DROPPED], at, _fourth(cut) * cut)
        store(table[CARRIED], at, done * admitted)
        store(table[PRB_SHARE], at, prb_share)
        store(table[EMISSION], at, prb_share * power)
        store(table[ROOT], at, prb_share * sqrt(power))
    idle = (1 - busy) * (1 + total(by_level) * k.scheduling_gain * k.inverse_gap / over_gap)
    excess = total(work_sum) - busy - turned_away
    return Load(excess, total(by_congestion) + idle + 4 * turned_share, total(by_level), total(leak))


@inlined
def _fourth(x: Lanes) -> Lanes:
    return (x * x) * (x * x)


@inlined
def radiate(layout: Layout, cell: int, table: NDArray, moments: NDArray, spare: NDArray) -> None:
    """What a cell's uploads put on one PRB of each cell that hears them: its mean, and the height of its bursts.

    For bursts that are all alike, (mean / mean root)² is their power, and the height is what that has over the mean.
    The mean square would serve as well there, but among many UEs it tells only of the few strongest.
    """
    emission, roots, amplitudes = table[EMISSION], table[ROOT], layout.amplitudes
    count, first_pair = layout.point_starts[cell + 1] - layout.point_starts[cell], layout.pair_starts[cell]
    for pair in range(0, layout.pair_starts[cell + 1] - first_pair, stride(table)):
        at = layout.gain_starts[cell] + pair // WIDTH * WIDTH * count + pair % WIDTH
        mean, root, odd_mean, odd_root = zero(table), zero(table), zero(table), zero(table)
        for point in span(layout.point_starts, cell, 2):  # two sums of each, so that neither waits for the last
            even, odd, following = load(amplitudes, at), load(amplitudes, at + WIDTH), point + np.uintp(1)
            mean, root = mean + even * even * emission[point], root + even * roots[point]
            odd_mean, odd_root = odd_mean + odd * odd * emission[following], odd_root + odd * roots[following]
            at += 2 * WIDTH
        mean += odd_mean
        burst = mean / (root + odd_root + _TINY)
        store(spare[MEAN], 0, mean * GAIN_UNIT)
        store(spare[HEIGHT], 0, greater(burst * burst - mean, 0.0) * GAIN_UNIT)
        for lane in range(stride(table)):
            slot = layout.pair_slot[np.uintp(first_pair + pair + lane)]
            moments[MEAN, slot], moments[HEIGHT, slot] = spare[MEAN, lane], spare[HEIGHT, lane]


@inlined
def felt_share(k: Constants, height: Lanes, level_mw: float) -> tuple[Lanes, Lanes]:
    """The share of a pair's mean that counts, and that share's elasticity to the level.

    A burst far above the level spoils little more than the PRBs that it hits, however strong it is. So with x as its
    height over the level, times a constant, the share is (1 + x)^(-9/16). A steady interferer has a height of 0.
    """
    calm = 1 / (1 + k.burst_weight / level_mw * height)
    root = sqrt(calm)
    return root * sqrt(sqrt(sqrt(root))), FELT_EXPONENT * (1 - calm)


@inlined
def heard(layout: Layout, k: Constants, cell: int, moments: NDArray, level_mw: float) -> tuple[float, float, float]:
    """A cell's mean interference, what counts of it, and the slope of that in the logarithm of the level."""
    mean, felt, slope = zero(moments), zero(moments), zero(moments)
    for at in span(layout.heard_starts, cell, stride(moments)):
        each = load(moments[MEAN], at)
        share, elasticity = felt_share(k, load(moments[HEIGHT], at), level_mw)
        mean, felt, slope = mean + each, felt + each * share, slope + each * share * elasticity
    return total(mean), total(felt), total(slope)


@inlined
def _next_level(level_mw: float, noise_mw: float, mean_mw: float, felt_mw: float, rise_mw: float) -> float:
    """Newton's step, in logarithms if it is long."""
    wanted_mw = noise_mw + felt_mw
    ratio, power = wanted_mw / level_mw, wanted_mw / (wanted_mw - rise_mw)
    level_mw *= 1 + (ratio - 1) * power if 0.7 < ratio < 2 else ratio**power
    return min(max(level_mw, noise_mw), noise_mw + mean_mw)


@inlined
def _growth(k: Constants, rivals: float, step: float, slope: float) -> float:
    """The factor on 1 + rivals for a step of Newton's, which has the `slope`.

    The idle share shrinks by the step, which is exact where the load does not depend on the congestion. The work that
    is turned away rises too steeply for that, so a long step near `most_uploads` is found by halving.
    """
    growth = max(1 / max(1 - step, 1 / _MOST_GROWTH), _LEAST_GROWTH)
    if abs(step) < _LONG_STEP or (1 + rivals) * max(growth, 1.0) < 0.2 * k.most_uploads:
        return growth
    turned_away, low, high = _fourth(rivals / k.most_uploads), _LEAST_GROWTH, _MOST_GROWTH
    to_place, gentle = step * slope + turned_away, slope - 4 * turned_away * (1 + rivals) / max(rivals, _TINY)
    for _ in range(_HALVINGS):
        growth = math.sqrt(low * high)
        placed = gentle * (1 - 1 / growth) + _fourth(max((1 + rivals) * growth - 1, 0.0) / k.most_uploads)
        low, high = (growth, high) if placed < to_place else (low, growth)
    return math.sqrt(low * high)


@inner
def _sweep(layout: Layout, k: Constants, by_cell: NDArray, warm: bool, table: NDArray, rivals: NDArray) -> bool:
    """Visit the cells in turn, with a Newton step on each one's level and rivals. Returns whether they settled."""
    moments, spare, last = blank_moments(layout), np.empty((2, WIDTH), table.dtype), np.zeros((4, len(rivals)))
    steps, slopes, drifts, leaks, damping = last[0], last[1], last[2], last[3], np.ones(len(rivals))
    rounding, field_mw = _FLOAT32_LOAD if stride(table) > 1 else 0.0, 0.0
    for sweep in range(MOST_SWEEPS):
        moved = False
        for cell in range(len(rivals)):
            level, noise = by_cell[LEVEL, cell], by_cell[NOISE, cell] + layout.far_share[cell] * max(field_mw, 0.0)
            mean, felt, rise = heard(layout, k, cell, moments, level)
            by_cell[INTERFERENCE, cell] = noise + mean
            if sweep or not warm:
                level = _next_level(level, noise, mean, felt, rise)
            change = 2 * (level - by_cell[LEVEL, cell]) / (level + by_cell[LEVEL, cell])
            if sweep and abs(steps[cell]) <= k.tolerance and abs(change) <= k.tolerance:
                continue
            step = steps[cell] + (sweep < _BOLD_SWEEPS) * drifts[cell] * change
            growth = 1 + damping[cell] * (_growth(k, rivals[cell], step, slopes[cell]) - 1)
            rivals[cell] = max((1 + rivals[cell]) * growth - 1, 0.0)
            moved, by_cell[LEVEL, cell] = True, level
            found = serve(layout, k, cell, level, rivals[cell], table)
            radiate(layout, cell, table, moments, spare)
            steps[cell] = found.excess / found.by_congestion if abs(found.excess) > rounding else 0.0
            swings = sweep >= _UNDAMPED_SWEEPS and steps[cell] * step < -0.5 * min(abs(step), 1.0) * abs(step)
            damping[cell] = max(0.5 * damping[cell], 0.05) if swings else min(1.2 * damping[cell], 1.0)
            field_mw += found.leak_mw - leaks[cell]
            slopes[cell], leaks[cell] = found.by_congestion, found.leak_mw
            drifts[cell] = found.by_level / found.by_congestion
        if not moved:
            return True
    return False


@kernel
def settle(
    fields: tuple,
    constants: tuple,
    offered_bps: NDArray,
    by_cell: NDArray,
    warm: bool,
    rate_bps: NDArray,
    limited: NDArray,
) -> tuple[NDArray, bool]:
    """Returns the table, and whether it settled. Fills the last two, and `by_cell` from LEVEL on.

    A call from Python costs half a sweep. So one does it all, and takes plain tuples, which Numba types faster.
    """
    layout, k = Layout(*fields), Constants(*constants)
    table, place, cells = blank_table(layout), layout.place, by_cell.shape[1]
    for at in range(0, table.shape[1], stride(table)):
        store(table[OFFERED], at, zero(table))
    for point in range(np.uintp(len(place))):
        table[OFFERED, place[point]] = offered_bps[point]
    open_loop(layout, k, by_cell, 0.0, table)
    rivals = np.expm1(by_cell[CONGESTION]) if warm else np.zeros(cells)
    settled = _sweep(layout, k, by_cell, warm, table, rivals)
    for cell in range(cells):
        enough_mw, used = k.max_power_mw / max(k.prbs / (1 + rivals[cell]), k.least_grant_prbs), zero(table)
        for at in span(layout.point_starts, cell, stride(table)):
            used += load(table[PRB_SHARE], at)
            # The sign carries who is short of power, so that one pass brings both into the caller's order.
            rate = 1 / load(table[S_PER_BIT], at)
            store(table[ROOT], at, if_less(load(table[TARGET], at), enough_mw, 2 * rate) - rate)
        by_cell[PRB_USE, cell], by_cell[CONGESTION, cell] = min(total(used), 1.0), math.log1p(rivals[cell])
    for point in range(np.uintp(len(place))):
        signed_bps = table[ROOT, place[point]]
        rate_bps[point], limited[point] = abs(signed_bps), signed_bps < 0
    return table, settled
