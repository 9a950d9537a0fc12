"""A cell's SINR on each PRB, with a PRB in each lane, and the one SINR that stands for them all.

With h the UE's channel over the antennas, S its received power, and g_i, P_i those of the interferers on the PRB:

    MRC        S |h|² / (N + Σ P_i |hᴴ g_i|² / |h|²)
    MMSE-IRC   S hᴴ R⁻¹ h,    R = N I + Σ P_i g_i g_iᴴ

N is the noise, with all interference that has no fading of its own. The receiver knows h and R.
"""

import math

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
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
from netsim.uplink.slots.state import Record, Slot

FLOOR, SIGNAL, BETA, GAIN, BEATEN, PLAIN, SINR, TERM, COMBINED, OWN = range(10)
"""The rows of `Slot.rows`: N; S; EESM's β; |h|²; S |h|² over the SINR; N + Σ P_i; the SINR; its term in the mean that
gives the effective SINR; the SINR with earlier transmissions; and from OWN on, the parts of h."""
LEAST_SINR = 1e-30
_LOG2_E = math.log2(math.e)


@inlined
def lay_own(bank: NDArray, rows: NDArray, seat: Record, grant: Record, beta: float) -> None:
    """Put a grant's channel and power on its PRBs. Grants come in order, so each overwrites the last one's overrun."""
    planes, row = bank.shape[1:]
    prb = np.intp(grant.start)
    while prb < grant.end:
        store_at(rows, SIGNAL * row + prb, spread(seat.snr * grant.power))
        store_at(rows, BETA * row + prb, spread(beta))
        at, own = prb, seat.trace * planes * row
        while at < planes * row:
            store_at(rows, OWN * row + at, load_at(bank, own + at))
            store_at(rows, (OWN + 1) * row + at, load_at(bank, own + at + row))
            at += 2 * row
        prb += WIDTH


@inlined
def combine(rules: Record, bank: NDArray, heard: NDArray, slot: Slot, hits: NDArray, prb: int) -> None:
    """Fill the rows from GAIN to TERM for the sixteen PRBs from `prb` on."""
    rows, row, gain = slot.rows, bank.shape[2], spread(1e-20)
    for plane in range(OWN, len(rows)):
        gain += load_at(rows, plane * row + prb) * load_at(rows, plane * row + prb)
    floor = load_at(rows, FLOOR * row + prb)
    if rules.rejects:
        plain = _covariance(bank, heard, hits, prb, slot.matrix)
        beaten = gain / (_whitened_gain(rows, prb, floor, slot.matrix) + 1e-30)
    else:
        leak, plain = _leak(bank, heard, rows, hits, prb)
        beaten = floor + (leak / gain if rules.fades else plain)
    sinr = load_at(rows, SIGNAL * row + prb) * gain / beaten
    term = 1 / (1 + sinr) if rules.equalises else exp2_minus(sinr * -_LOG2_E / load_at(rows, BETA * row + prb), 0.0)
    store_at(rows, GAIN * row + prb, gain)
    store_at(rows, BEATEN * row + prb, beaten)
    store_at(rows, PLAIN * row + prb, floor + plain)
    store_at(rows, SINR * row + prb, sinr)
    store_at(rows, TERM * row + prb, term)


@inlined
def _leak(bank: NDArray, heard: NDArray, rows: NDArray, hits: NDArray, prb: int) -> tuple[Lanes, Lanes]:
    """Σ P_i |hᴴ g_i|² and Σ P_i. Two antennas stay in registers; with only one, the second is weighted by 0."""
    planes, row = bank.shape[1:]
    own, second, leak, plain = OWN * row + prb, 2 * row * (planes > 2), spread(0), spread(0)
    ar, ai = load_at(rows, own), load_at(rows, own + row)
    br, bi = load_at(rows, own + second) * (planes > 2), load_at(rows, own + second + row) * (planes > 2)
    for index in range(len(hits)):
        hit = hits[np.uintp(index)]
        if hit.end <= prb or hit.start >= prb + WIDTH:
            continue
        at, power = hit.trace + prb, load_at(heard, hit.heard + prb)
        cr, ci = load_at(bank, at), load_at(bank, at + row)
        dr, di = load_at(bank, at + second), load_at(bank, at + second + row)
        real, imaginary = ar * cr + ai * ci + br * dr + bi * di, ar * ci - ai * cr + br * di - bi * dr
        further = 4 * row
        while further < planes * row:
            hr, hi = load_at(rows, own + further), load_at(rows, own + further + row)
            gr, gi = load_at(bank, at + further), load_at(bank, at + further + row)
            real, imaginary, further = real + hr * gr + hi * gi, imaginary + hr * gi - hi * gr, further + 2 * row
        leak, plain = leak + power * (real * real + imaginary * imaginary), plain + power
    return leak, plain


@lean
def _covariance(bank: NDArray, heard: NDArray, hits: NDArray, prb: int, matrix: NDArray) -> Lanes:
    """The lower triangle of Σ P_i g_i g_iᴴ; entry (a, b) has row 2 (a x antennas + b) and the next. Returns Σ P_i."""
    (planes, row), plain = bank.shape[1:], spread(0)
    for entry in range(len(matrix)):
        store(matrix, entry, spread(0))
    for hit in hits:
        if hit.end <= prb or hit.start >= prb + WIDTH:
            continue
        at, power = hit.trace + prb, load_at(heard, hit.heard + prb)
        plain += power
        for a in range(planes // 2):
            ar, ai = power * load_at(bank, at + 2 * a * row), power * load_at(bank, at + (2 * a + 1) * row)
            for b in range(a + 1):
                br, bi = load_at(bank, at + 2 * b * row), load_at(bank, at + (2 * b + 1) * row)
                entry = a * planes + 2 * b
                store(matrix, entry, load(matrix, entry) + ar * br + ai * bi)
                store(matrix, entry + 1, load(matrix, entry + 1) + ai * br - ar * bi)
    return plain


@lean
def _whitened_gain(rows: NDArray, prb: int, floor: Lanes, matrix: NDArray) -> Lanes:
    """hᴴ R⁻¹ h, by eliminating one antenna after another, with hᴴ as a further row of the matrix."""
    planes, row = len(rows) - OWN, rows.shape[1]
    antennas, total = planes // 2, spread(0)
    for b in range(antennas):
        store(matrix, antennas * planes + 2 * b, load_at(rows, (OWN + 2 * b) * row + prb))
        store(matrix, antennas * planes + 2 * b + 1, 0 - load_at(rows, (OWN + 2 * b + 1) * row + prb))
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
    """-β ln(mean of exp(-SINR / β)), safe from underflow. `sinrs` ends in a spare vector."""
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
