"""Rayleigh fading with Clarke's Doppler spectrum and an exponential delay profile.

    H(t, f) = Σ_l g_l(t) exp(-2πj f τ_l) / √L,    E[g(t) g*(t + Δ)] = J0(2π f_D Δ)

One long series of the taps g is made beforehand, and each trace and antenna reads it from a place of its own. Links
share the traces: the first half serve the UEs' serving links, and the second those from neighbouring cells.

The taps are turned to the centre of the band. Two PRBs that mirror each other about it then have conjugate phasors,
and share all their products.
"""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.simd.lanes import WIDTH, between, lane_sum, load_at, mirrored, prefetch, spread, store_at
from netsim.uplink.slots.state import CSI_RING_SLOTS, Channel, Struct

TAPS = 12
STEPS = 2**16
STEPS_PER_CYCLE = 32
"""The channel holds still for a step, over which its correlation would fall to 0.99."""
SERVING_TRACES = 32
TRACES = 2 * SERVING_TRACES
_SCRAMBLE = 37  # so that traces with neighbouring numbers read far apart
_FETCH_AHEAD = 4  # traces
_LIGHT_M_PER_S = 299_792_458


def doppler_hz(speed_kmh: float, carrier_ghz: float) -> float:
    return speed_kmh / 3.6 * carrier_ghz * 1e9 / _LIGHT_M_PER_S


def tap_series(rng: np.random.Generator, turns_per_prb: NDArray, prbs: int) -> NDArray[np.float32]:
    """Shape (STEPS, TAPS, 2). Only the phases are random, so the correlation in time is exact."""
    borders = (np.fft.fftfreq(STEPS) + np.array([[-0.5], [0.5]]) / STEPS) * STEPS_PER_CYCLE
    power = np.diff(np.arcsin(np.clip(borders, -1, 1)), axis=0)[0] / np.pi
    spectrum, inside = np.zeros((TAPS, STEPS), np.complex64), power > 0
    spectrum[:, inside] = np.sqrt(power[inside]) * np.exp(2j * np.pi * rng.random((TAPS, inside.sum())))
    spectrum[:, inside] *= np.exp(-2j * np.pi * turns_per_prb * _centre_prb(prbs))[:, None]
    series = np.ascontiguousarray(np.fft.ifft(spectrum, norm="forward").T, np.complex64)
    return series.view(np.float32).reshape(STEPS, TAPS, 2)


def padded_prbs(prbs: int) -> int:
    return (-(-prbs // WIDTH) + 1) * WIDTH


def _centre_prb(prbs: int) -> float:
    """Of the whole vectors that cover the band."""
    return (padded_prbs(prbs) - WIDTH - 1) / 2


def tap_turns_per_prb(delay_spread_s: float, prb_hz: float) -> NDArray[np.float64]:
    """How far each tap's phase turns from PRB to PRB. The taps have equal power, at the profile's quantiles."""
    delays = -np.log1p(-(np.arange(TAPS) + 0.5) / TAPS)
    return np.asarray(delays / delays.std() * delay_spread_s * prb_hz)


def tap_phasors(turns_per_prb: NDArray, prbs: int) -> NDArray[np.float32]:
    """Each tap's phasor on each PRB."""
    turns = np.outer(turns_per_prb, np.arange(padded_prbs(prbs)) - _centre_prb(prbs))
    phasors = np.exp(-2j * np.pi * turns) / np.sqrt(TAPS)
    return np.ascontiguousarray(np.stack([phasors.real, phasors.imag], axis=1), np.float32)


@lean
def serving_trace(cell: int, context_id: int) -> int:
    return (7 * cell + context_id) % SERVING_TRACES


@lean
def interfering_trace(cell: int, rank: int, context_id: int) -> int:
    """Of the link into `cell` from its neighbour `rank`, which takes the trace of the first UE that sends there."""
    return SERVING_TRACES + ((11 * cell + rank + 21 * context_id) & (SERVING_TRACES - 1))


@inlined
def fading_step(params: Struct, clock: Struct, slot: int) -> int:
    return int(clock.first_fading_step + int(slot * params.fading_steps_per_slot))


@lean
def advance_fading(params: Struct, clock: Struct, channel: Channel) -> None:
    """Bring the traces to the present slot."""
    step = fading_step(params, clock, clock.slot)
    if params.fast_fading and step != clock.fading_step:
        clock.history_index = (clock.history_index + 1) % len(channel.gain_history) if clock.slot else 0
        clock.fading_step = step
        _update_traces(channel, step)
        _record_gains(channel.traces, channel.gain_history[clock.history_index])
        if len(channel.outer_products):
            _record_outer_products(channel.traces, channel.outer_products)
    channel.history_index[clock.slot % CSI_RING_SLOTS] = clock.history_index


@lean
def _update_traces(channel: Channel, step: int) -> None:
    taps, phasors, traces = channel.taps, channel.tap_phasors, channel.traces
    antennas, row = traces.shape[1] // 2, traces.shape[2]
    spacing, last_prb = STEPS // (TRACES * antennas), row - 2 * WIDTH
    for trace in range(TRACES):
        for antenna in range(antennas):
            # The series outgrows the cache. Its readers lie a power of two apart, and so compete for the same few
            # places in the cache: what is fetched a whole step ahead would be gone before its use.
            ahead = _tap_place(trace + _FETCH_AHEAD, antenna, spacing, step) * 2 * TAPS // WIDTH
            for line in range(3):
                prefetch(taps, ahead + line)
            now, at = taps[_tap_place(trace, antenna, spacing, step)], (trace * antennas + antenna) * 2 * row
            prb = 0
            while 2 * prb <= last_prb:
                rr = ii = ri = ir = spread(0)
                for tap in range(TAPS):
                    real, imaginary = load_at(phasors, 2 * tap * row + prb), load_at(phasors, (2 * tap + 1) * row + prb)
                    rr, ii = rr + real * now[tap, 0], ii + imaginary * now[tap, 1]
                    ri, ir = ri + real * now[tap, 1], ir + imaginary * now[tap, 0]
                store_at(traces, at + last_prb - prb, mirrored(rr + ii))
                store_at(traces, at + row + last_prb - prb, mirrored(ri - ir))
                store_at(traces, at + prb, rr - ii)
                store_at(traces, at + row + prb, ri + ir)
                prb += WIDTH


@inlined
def _tap_place(trace: int, antenna: int, spacing: int, step: int) -> int:
    return ((antenna * TRACES + (trace * _SCRAMBLE & (TRACES - 1))) * spacing + step) & (STEPS - 1)


@lean
def _record_outer_products(traces: NDArray, products: NDArray) -> None:
    """Many cells hear each interfering trace, so g gᴴ is formed once for all of them."""
    row = traces.shape[2]
    for trace in range(SERVING_TRACES, TRACES):
        for at in range(4 * trace * row, (4 * trace + 1) * row - WIDTH, WIDTH):
            ar, ai = load_at(traces, at), load_at(traces, at + row)
            br, bi = load_at(traces, at + 2 * row), load_at(traces, at + 3 * row)
            store_at(products, at, ar * ar + ai * ai)
            store_at(products, at + row, br * br + bi * bi)
            store_at(products, at + 2 * row, br * ar + bi * ai)
            store_at(products, at + 3 * row, bi * ar - br * ai)


@lean
def _record_gains(traces: NDArray, gains: NDArray) -> None:
    planes, row = traces.shape[1:]
    for trace in range(SERVING_TRACES):
        for prb in range(0, row - WIDTH, WIDTH):
            total = spread(0)
            for plane in range(planes):
                part = load_at(traces, (trace * planes + plane) * row + prb)
                total += part * part
            store_at(gains, trace * row + prb, total)


@inlined
def gain_sum(gains: NDArray, trace: int, start: int, end: int) -> float:
    """Σ |H|² of a serving trace over some PRBs, at one step of `Channel.gain_history`."""
    total = between(0, end - start, load_at(gains, trace * gains.shape[1] + start))
    while start + WIDTH < end:  # a range with a step costs a division
        start += WIDTH
        total += between(0, end - start, load_at(gains, trace * gains.shape[1] + start))
    return float(lane_sum(total))
