"""The SINR of a grant on each of its PRBs, with a PRB in each lane, and the one SINR that stands for them all.

With h the UE's channel over the antennas, S its received power, and g_i, P_i those of the interferers on the PRB:

    MRC        S |h|² / (N + Σ P_i |hᴴ g_i|² / |h|²)
    MMSE-IRC   S hᴴ R⁻¹ h,    R = N I + Σ P_i g_i g_iᴴ

N is the noise, with all interference that has no fading of its own. The receiver knows h and R.
"""

import math

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import lean
from netsim.uplink.simd.lanemath import exp2_minus
from netsim.uplink.simd.lanes import (
    WIDTH,
    Lanes,
    between,
    greater,
    if_less,
    lane_sum,
    least_lane,
    lesser,
    load,
    load_at,
    spread,
    store,
    store_at,
)
from netsim.uplink.slots.fading import interfering_trace
from netsim.uplink.slots.state import Paths, Record, Slot

FLOOR, SINR, COMBINED = range(3)
"""The rows of `Slot.rows`."""
LEAST_SINR = 1e-30
_LOG2_E = math.log2(math.e)


@lean
def spread_far(paths: Paths, grants: NDArray, cells: NDArray) -> None:
    """Fill `paths.field`. Each grant is a step up at its first PRB and a step down past its last."""
    field, row = paths.field, paths.field.shape[1]
    for at in range(0, field.size, WIDTH):
        store_at(field, at, spread(0))
    for cell in range(len(cells)):
        for grant in grants[cell, : cells[cell].granted]:
            gains = paths.far[cell, grant.seat]
            for at in range(0, row, WIDTH):
                heard = load_at(gains, at) * grant.power
                store_at(field, grant.start * row + at, load_at(field, grant.start * row + at) + heard)
                store_at(field, grant.end * row + at, load_at(field, grant.end * row + at) - heard)


@lean
def lay_floor(field: NDArray, cell: int, floor: NDArray) -> None:
    level = 0.0
    for prb in range(len(field) - 1):
        level += field[prb, cell]
        floor[prb] = 1 + max(level, 0.0)


@lean
def list_hits(paths: Paths, slot: Slot, cell: int, seat: Record, grant: Record) -> tuple[int, float]:
    """Fill `slot.hits` with the neighbours' grants that overlap this one. Returns their count and mean power."""
    grants, owner, hits, near = slot.grants, slot.owner, slot.hits, paths.near[cell]
    start, end, row, column = grant.start, grant.end, seat.row, seat.column
    count, total = np.uintp(0), np.float32(0)
    for rank in range(paths.neighbours.shape[1]):
        other = paths.neighbours[cell, rank]
        index = np.uintp(owner[other, np.uintp(start)])
        while grants[other, index].start < end:
            sender, hit = grants[other, index], hits[count]
            gain = sender.power * near[rank, sender.seat, row] * near[rank, sender.seat, column]
            total += gain * np.float32(min(end, sender.end) - max(start, sender.start))
            hit.trace, hit.gain = interfering_trace(cell, rank, sender.seat), gain
            hit.start, hit.end = sender.start, sender.end
            count, index = count + np.uintp(1), index + np.uintp(1)
    return int(count), float(total) / grant.width


@lean
def combine(rules: Record, bank: NDArray, slot: Slot, hits: NDArray, seat: Record, grant: Record) -> tuple:
    """Write the row SINR. Returns three means over the PRBs: |h|², what the signal has to beat, and N."""
    rows, row, signal = slot.rows, bank.shape[2], seat.snr * grant.power
    gains = beaten = floors = spread(0)
    for prb in range(grant.start, grant.end, WIDTH):
        own, floor = seat.trace * bank.shape[1] * row + prb, load_at(rows, FLOOR * row + prb)
        gain = spread(1e-20)
        for plane in range(bank.shape[1]):
            gain += load_at(bank, own + plane * row) * load_at(bank, own + plane * row)
        if not rules.fades:
            heard = floor + _unfaded(hits, prb)
        elif rules.rejects:
            _covariance(bank, hits, prb, slot.matrix)
            heard = gain / (_whitened_gain(bank, own, floor, slot.matrix) + 1e-30)
        else:
            heard = floor + _leak(bank, own, hits, prb) / gain
        store_at(rows, SINR * row + prb, signal * gain / heard)
        gains, beaten = gains + between(0, grant.end - prb, gain), beaten + between(0, grant.end - prb, heard)
        floors += between(0, grant.end - prb, floor)
    return lane_sum(gains) / grant.width, lane_sum(beaten) / grant.width, lane_sum(floors) / grant.width


@lean
def _power(hit: Record, first: float) -> Lanes:
    return between(hit.start - first, hit.end - first, hit.gain)


@lean
def _unfaded(hits: NDArray, prb: int) -> Lanes:
    total = spread(0)
    for hit in hits:
        total += _power(hit, np.float32(prb))
    return total


@lean
def _leak(bank: NDArray, own: int, hits: NDArray, prb: int) -> Lanes:
    """Σ P_i |hᴴ g_i|². The first two antennas stay in registers; with only one, the second is weighted by 0."""
    planes, row = bank.shape[1:]
    second, first, total = 2 * row * (planes > 2), np.float32(prb), spread(0)
    ar, ai = load_at(bank, own), load_at(bank, own + row)
    br, bi = load_at(bank, own + second) * (planes > 2), load_at(bank, own + second + row) * (planes > 2)
    for hit in hits:
        if hit.end <= first or hit.start >= first + WIDTH:
            continue
        at = hit.trace * planes * row + prb
        cr, ci = load_at(bank, at), load_at(bank, at + row)
        dr, di = load_at(bank, at + second), load_at(bank, at + second + row)
        real, imaginary = ar * cr + ai * ci + br * dr + bi * di, ar * ci - ai * cr + br * di - bi * dr
        for plane in range(4, planes, 2):
            hr, hi = load_at(bank, own + plane * row), load_at(bank, own + (plane + 1) * row)
            gr, gi = load_at(bank, at + plane * row), load_at(bank, at + (plane + 1) * row)
            real, imaginary = real + hr * gr + hi * gi, imaginary + hr * gi - hi * gr
        total += _power(hit, first) * (real * real + imaginary * imaginary)
    return total


@lean
def _covariance(bank: NDArray, hits: NDArray, prb: int, matrix: NDArray) -> None:
    """The lower triangle of Σ P_i g_i g_iᴴ. Entry (a, b) has the rows 2 (a x antennas + b) and the next."""
    planes, row = bank.shape[1:]
    for entry in range(len(matrix)):
        store(matrix, entry, spread(0))
    for hit in hits:
        if hit.end <= prb or hit.start >= prb + WIDTH:
            continue
        at, power = hit.trace * planes * row + prb, _power(hit, np.float32(prb))
        for a in range(planes // 2):
            ar, ai = power * load_at(bank, at + 2 * a * row), power * load_at(bank, at + (2 * a + 1) * row)
            for b in range(a + 1):
                br, bi = load_at(bank, at + 2 * b * row), load_at(bank, at + (2 * b + 1) * row)
                entry = a * planes + 2 * b
                store(matrix, entry, load(matrix, entry) + ar * br + ai * bi)
                store(matrix, entry + 1, load(matrix, entry + 1) + ai * br - ar * bi)


@lean
def _whitened_gain(bank: NDArray, own: int, floor: Lanes, matrix: NDArray) -> Lanes:
    """hᴴ R⁻¹ h, by eliminating one antenna after another, with hᴴ as a further row of the matrix."""
    planes, row = bank.shape[1:]
    antennas, total = planes // 2, spread(0)
    for b in range(antennas):
        store(matrix, antennas * planes + 2 * b, load_at(bank, own + 2 * b * row))
        store(matrix, antennas * planes + 2 * b + 1, 0 - load_at(bank, own + (2 * b + 1) * row))
    for k in range(antennas):
        # Rounding may leave a pivot of the interference below 0, where the true one never is.
        inverse = 1 / (floor + greater(load(matrix, k * planes + 2 * k), 0))
        for a in range(k + 1, antennas + 1):
            ar, ai = load(matrix, a * planes + 2 * k), load(matrix, a * planes + 2 * k + 1)
            for b in range(k + 1, min(a + 1, antennas)):
                br, bi = inverse * load(matrix, b * planes + 2 * k), inverse * load(matrix, b * planes + 2 * k + 1)
                entry = a * planes + 2 * b
                store(matrix, entry, load(matrix, entry) - (ar * br + ai * bi))
                store(matrix, entry + 1, load(matrix, entry + 1) - (ai * br - ar * bi))
            if a == antennas:
                total += (ar * ar + ai * ai) * inverse
    return total


@lean
def eesm(sinrs: NDArray, start: int, end: int, beta: float) -> float:
    """-β ln(mean of exp(-SINR / β)), taken from the least SINR so that nothing underflows. `sinrs` has a spare vector."""
    lowest, plain, total = spread(np.inf), spread(0), spread(0)
    for prb in range(start, end, WIDTH):
        lowest = lesser(lowest, if_less(0, between(0, end - prb, 1), load_at(sinrs, prb), np.inf))
    least = least_lane(lowest)
    for prb in range(start, end, WIDTH):
        excess = between(0, end - prb, load_at(sinrs, prb) - least)
        plain += excess
        total += between(0, end - prb, exp2_minus(excess * (-_LOG2_E / beta), 0.0))
    # The mean bounds it from above, and is the better figure where the SINRs are too small for float32 to tell apart.
    width = np.float32(end - start)
    return float(least + max(min(-beta * np.log(lane_sum(total) / width), lane_sum(plain) / width), 0))


@lean
def equalised(sinrs: NDArray, start: int, end: int) -> float:
    """After MMSE equalisation of DFT-s-OFDM: 1 / mean(1 / (1 + SINR)) - 1."""
    passed = lost = spread(0)
    for prb in range(start, end, WIDTH):
        sinr = load_at(sinrs, prb)
        error = 1 / (1 + sinr)
        passed, lost = passed + between(0, end - prb, sinr * error), lost + between(0, end - prb, error)
    return float(lane_sum(passed) / lane_sum(lost))


@lean
def effective(rules: Record, sinrs: NDArray, grant: Record, beta: float) -> float:
    if rules.equalises:
        return max(equalised(sinrs, grant.start, grant.end), LEAST_SINR)
    return max(eesm(sinrs, grant.start, grant.end, beta), LEAST_SINR)
