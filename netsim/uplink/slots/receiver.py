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
from netsim.uplink.simd.lanemath import exp2_minus, log2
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
    multiply_add,
    spread,
    store,
    store_at,
)
from netsim.uplink.slots.state import Channel, Phy, Struct

NOISE_FLOOR, SIGNAL, GAIN, COMBINED_IPN, ANTENNA_IPN, SOFT_SINR, CHANNEL = range(7)
"""The rows of `Phy.by_prb`:

    NOISE_FLOOR    N                      ANTENNA_IPN  N + Σ P_i
    SIGNAL         S                      SOFT_SINR    the SINR with the earlier transmissions of the block
    GAIN           |h|²                   CHANNEL      from here on, the real and imaginary parts of h
    COMBINED_IPN   S |h|² / SINR
"""
LEAST_SINR = 1e-30
_LEAST_GAIN = 1e-20
_LOG2_E = math.log2(math.e)


@inlined
def fill_serving_channel(traces: NDArray, by_prb: NDArray, context: Struct, grant: Struct) -> None:
    """Put a grant's channel and power on its PRBs. Grants come in order, so each overwrites the last one's overrun."""
    planes, row = traces.shape[1:]
    prb = np.intp(grant.start_prb)
    while prb < grant.end_prb:
        store_at(by_prb, SIGNAL * row + prb, spread(context.snr_at_pcmax * grant.prb_power))
        at, serving = prb, context.fading_trace * planes * row
        while at < planes * row:
            store_at(by_prb, CHANNEL * row + at, load_at(traces, serving + at))
            store_at(by_prb, (CHANNEL + 1) * row + at, load_at(traces, serving + at + row))
            at += 2 * row
        prb += WIDTH


@inlined
def combine(params: Struct, channel: Channel, near_power: NDArray, phy: Phy, interferers: NDArray, prb: int) -> Lanes:
    """The SINR of the sixteen PRBs from `prb` on. Also fills their rows from GAIN to ANTENNA_IPN."""
    by_prb, traces, row = phy.by_prb, channel.traces, phy.by_prb.shape[1]
    noise_floor = load_at(by_prb, NOISE_FLOOR * row + prb)
    if len(channel.outer_products):
        covariance, interference = _covariance_of_two(channel.outer_products, near_power, interferers, prb)
        gain, combined_ipn = _combine_two(params, by_prb, prb, noise_floor, covariance)
    else:
        gain = spread(_LEAST_GAIN)
        for plane in range(CHANNEL, len(by_prb)):
            gain += load_at(by_prb, plane * row + prb) * load_at(by_prb, plane * row + prb)
        if params.irc:
            interference = _covariance(traces, near_power, interferers, prb, phy.covariance)
            combined_ipn = gain / (_whitened_gain(by_prb, prb, noise_floor, phy.covariance) + 1e-30)
        else:
            leakage, interference = _mrc_interference(traces, near_power, by_prb, interferers, prb)
            combined_ipn = noise_floor + (leakage / gain if params.fast_fading else interference)
    store_at(by_prb, GAIN * row + prb, gain)
    store_at(by_prb, COMBINED_IPN * row + prb, combined_ipn)
    store_at(by_prb, ANTENNA_IPN * row + prb, noise_floor + interference)
    return load_at(by_prb, SIGNAL * row + prb) * gain / combined_ipn


@inlined
def _covariance_of_two(
    products: NDArray, near_power: NDArray, interferers: NDArray, prb: int
) -> tuple[tuple[Lanes, ...], Lanes]:
    """Σ P_i g_i g_iᴴ at two antennas, where it fits in registers, in the order of `products`; and Σ P_i."""
    row = products.shape[2]
    first = second = real = imaginary = interference = spread(0)
    for index in range(np.uintp(len(interferers))):
        at, power = interferers[index].trace_offset + prb, load_at(near_power, interferers[index].power_offset + prb)
        first += power * load_at(products, at)
        second += power * load_at(products, at + row)
        real += power * load_at(products, at + 2 * row)
        imaginary += power * load_at(products, at + 3 * row)
        interference += power
    return (first, second, real, imaginary), interference


@inlined
def _combine_two(
    params: Struct, by_prb: NDArray, prb: int, noise_floor: Lanes, covariance: tuple[Lanes, ...]
) -> tuple[Lanes, Lanes]:
    """|h|² and the combined IPN at two antennas. Rounding must not leave any interference below 0."""
    (first, second, real, imaginary), row = covariance, by_prb.shape[1]
    ar, ai = load_at(by_prb, CHANNEL * row + prb), load_at(by_prb, (CHANNEL + 1) * row + prb)
    br, bi = load_at(by_prb, (CHANNEL + 2) * row + prb), load_at(by_prb, (CHANNEL + 3) * row + prb)
    first_gain, second_gain = ar * ar + ai * ai, br * br + bi * bi
    gain, cross_r, cross_i = (
        first_gain + second_gain + _LEAST_GAIN,
        real * ar - imaginary * ai,
        real * ai + imaginary * ar,
    )
    if not params.irc:
        leakage = first_gain * first + second_gain * second + 2 * (br * cross_r + bi * cross_i)
        return gain, noise_floor + greater(leakage, 0) / gain
    inverse = 1 / (noise_floor + first)
    rest_r, rest_i = br - cross_r * inverse, bi - cross_i * inverse
    rest_ipn = noise_floor + greater(second - (real * inverse * real + imaginary * inverse * imaginary), 0)
    return gain, gain / (first_gain * inverse + (rest_r * rest_r + rest_i * rest_i) / rest_ipn + 1e-30)


@inlined
def _mrc_interference(
    traces: NDArray, near_power: NDArray, by_prb: NDArray, interferers: NDArray, prb: int
) -> tuple[Lanes, Lanes]:
    """Σ P_i |hᴴ g_i|² and Σ P_i."""
    planes, row = traces.shape[1:]
    serving, leakage, interference = CHANNEL * row + prb, spread(0), spread(0)
    ar, ai = load_at(by_prb, serving), load_at(by_prb, serving + row)
    for index in range(len(interferers)):
        interferer = interferers[np.uintp(index)]
        if interferer.end_prb <= prb or interferer.start_prb >= prb + WIDTH:
            continue
        at, power = interferer.trace_offset + prb, load_at(near_power, interferer.power_offset + prb)
        gr, gi = load_at(traces, at), load_at(traces, at + row)
        real, imaginary, further = ar * gr + ai * gi, ar * gi - ai * gr, 2 * row
        while further < planes * row:
            hr, hi = load_at(by_prb, serving + further), load_at(by_prb, serving + further + row)
            gr, gi = load_at(traces, at + further), load_at(traces, at + further + row)
            real, imaginary, further = real + hr * gr + hi * gi, imaginary + hr * gi - hi * gr, further + 2 * row
        leakage += power * multiply_add(imaginary, imaginary, real * real)
        interference += power
    return leakage, interference


@lean
def _covariance(traces: NDArray, near_power: NDArray, interferers: NDArray, prb: int, covariance: NDArray) -> Lanes:
    """The lower triangle of Σ P_i g_i g_iᴴ; entry (a, b) has row 2 (a x antennas + b) and the next. Returns Σ P_i."""
    (planes, row), interference = traces.shape[1:], spread(0)
    for entry in range(len(covariance)):
        store(covariance, entry, spread(0))
    for interferer in interferers:
        if interferer.end_prb <= prb or interferer.start_prb >= prb + WIDTH:
            continue
        at, power = interferer.trace_offset + prb, load_at(near_power, interferer.power_offset + prb)
        interference += power
        for a in range(planes // 2):
            ar, ai = power * load_at(traces, at + 2 * a * row), power * load_at(traces, at + (2 * a + 1) * row)
            for b in range(a + 1):
                br, bi = load_at(traces, at + 2 * b * row), load_at(traces, at + (2 * b + 1) * row)
                entry = a * planes + 2 * b
                store(covariance, entry, load(covariance, entry) + ar * br + ai * bi)
                store(covariance, entry + 1, load(covariance, entry + 1) + ai * br - ar * bi)
    return interference


@lean
def _whitened_gain(by_prb: NDArray, prb: int, noise_floor: Lanes, covariance: NDArray) -> Lanes:
    """hᴴ R⁻¹ h, by eliminating one antenna after another, with hᴴ as a further row of the matrix."""
    planes, row = len(by_prb) - CHANNEL, by_prb.shape[1]
    antennas, total = planes // 2, spread(0)
    for b in range(antennas):
        store(covariance, antennas * planes + 2 * b, load_at(by_prb, (CHANNEL + 2 * b) * row + prb))
        store(covariance, antennas * planes + 2 * b + 1, 0 - load_at(by_prb, (CHANNEL + 2 * b + 1) * row + prb))
    for k in range(antennas):
        # Rounding may leave a pivot of the interference below 0, where the true one never is.
        inverse = 1 / (noise_floor + greater(load(covariance, k * planes + 2 * k), 0))
        for a in range(k + 1, antennas + 1):
            ar, ai = load(covariance, a * planes + 2 * k), load(covariance, a * planes + 2 * k + 1)
            for b in range(k + 1, min(a + 1, antennas)):
                br = inverse * load(covariance, b * planes + 2 * k)
                bi = inverse * load(covariance, b * planes + 2 * k + 1)
                entry = a * planes + 2 * b
                store(covariance, entry, load(covariance, entry) - (ar * br + ai * bi))
                store(covariance, entry + 1, load(covariance, entry + 1) - (ai * br - ar * bi))
            if a == antennas:
                total += (ar * ar + ai * ai) * inverse
    return total


@inlined
def esm_term(params: Struct, sinr: Lanes, beta: float) -> Lanes:
    """What the effective SINR averages over PRBs: exp(-SINR / β), or 1 / (1 + SINR) under DFT-s-OFDM."""
    return 1 / (1 + sinr) if params.dft_s_ofdm else exp2_minus(sinr * (np.float32(-_LOG2_E) / beta), 0.0)


@inlined
def sinr_of_esm_term(params: Struct, term: Lanes, beta: Lanes) -> Lanes:
    return 1 / term - 1 if params.dft_s_ofdm else beta * log2(term) * -math.log(2)


@lean
def eesm(sinrs: NDArray, start: int, end: int, beta: float) -> float:
    """-β ln(mean of exp(-SINR / β)), safe from underflow. `sinrs` ends in a spare vector."""
    lowest, excess_sum, total = spread(np.inf), spread(0), spread(0)
    for prb in range(start, end, WIDTH):
        lowest = lesser(lowest, if_less(0, between(0, end - prb, 1), load_at(sinrs, prb), np.inf))
    least = least_lane(lowest)
    for prb in range(start, end, WIDTH):
        excess = between(0, end - prb, load_at(sinrs, prb) - least)
        excess_sum += excess
        total += between(0, end - prb, exp2_minus(excess * (-_LOG2_E / beta), 0.0))
    # The mean bounds it from above, and is the better figure where the SINRs are too small for float32 to tell apart.
    width = np.float32(end - start)
    return float(least + max(min(-beta * np.log(lane_sum(total) / width), lane_sum(excess_sum) / width), 0))


@lean
def dft_s_ofdm_sinr(sinrs: NDArray, start: int, end: int) -> float:
    """After MMSE equalisation of DFT-s-OFDM: 1 / mean(1 / (1 + SINR)) - 1."""
    passed = lost = spread(0)
    for prb in range(start, end, WIDTH):
        sinr = load_at(sinrs, prb)
        error = 1 / (1 + sinr)
        passed, lost = passed + between(0, end - prb, sinr * error), lost + between(0, end - prb, error)
    return float(lane_sum(passed) / lane_sum(lost))


@lean
def effective_sinr(params: Struct, sinrs: NDArray, grant: Struct, beta: float) -> float:
    if params.dft_s_ofdm:
        return max(dft_s_ofdm_sinr(sinrs, grant.start_prb, grant.end_prb), LEAST_SINR)
    return max(eesm(sinrs, grant.start_prb, grant.end_prb, beta), LEAST_SINR)
