"""Rayleigh fading with Clarke's Doppler spectrum and an exponential delay profile.

    H(t, f) = Σ_l g_l(t) exp(-2πj f τ_l) / √L,    E[g(t) g*(t + Δ)] = J0(2π f_D Δ)

One long series of the taps g is made beforehand, and each trace and antenna reads it from a place of its own. Links
share the traces: the first half serve the UEs' serving links, and the second those from neighbouring cells.
"""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.simd.lanes import WIDTH, between, lane_sum, load_at, prefetch, spread, store_at
from netsim.uplink.slots.state import CSI_RING_SLOTS, Channel, Struct

TAPS = 12
STEPS = 2**16
STEPS_PER_CYCLE = 32
"""The channel holds still for a step, over which its correlation would fall to 0.99."""
SERVING_TRACES = 32
TRACES = 2 * SERVING_TRACES
_SCRAMBLE = 37  # so that traces with neighbouring numbers read far apart
_LIGHT_M_PER_S = 299_792_458


def doppler_hz(speed_kmh: float, carrier_ghz: float) -> float:
    return speed_kmh / 3.6 * carrier_ghz * 1e9 / _LIGHT_M_PER_S


def tap_series(rng: np.random.Generator) -> NDArray[np.float32]:
    """Shape (STEPS, TAPS, 2). Only the phases are random, so the correlation in time is exact."""
    borders = (np.fft.fftfreq(STEPS) + np.array([[-0.5], [0.5]]) / STEPS) * STEPS_PER_CYCLE
    power = np.diff(np.arcsin(np.clip(borders, -1, 1)), axis=0)[0] / np.pi
    spectrum, inside = np.zeros((TAPS, STEPS), np.complex64), power > 0
    spectrum[:, inside] = np.sqrt(power[inside]) * np.exp(2j * np.pi * rng.random((TAPS, inside.sum())))
    series = np.fft.ifft(spectrum, norm="forward").T
    return np.ascontiguousarray(np.stack([series.real, series.imag], axis=-1), np.float32)


def padded_prbs(prbs: int) -> int:
    return (-(-prbs // WIDTH) + 1) * WIDTH


def tap_phasors(delay_spread_s: float, prb_hz: float, prbs: int) -> NDArray[np.float32]:
    """Each tap's phasor on each PRB. The taps have equal power, and stand at the profile's quantiles."""
    delays = -np.log1p(-(np.arange(TAPS) + 0.5) / TAPS)
    turns = np.outer(delays / delays.std() * delay_spread_s, np.arange(padded_prbs(prbs)) * prb_hz)
    phasors = np.exp(-2j * np.pi * turns) / np.sqrt(TAPS)
    return np.ascontiguousarray(np.stack([phasors.real, phasors.imag], axis=1), np.float32)


@lean
def serving_trace(cell: int, context_id: int) -> int:
    return (7 * cell + context_id) % SERVING_TRACES


@lean
def interfering_trace(cell: int, rank: int, context_id: int) -> int:
    """Of the link into `cell` from its neighbour `rank`, which takes the trace of the first UE that sends there."""
    return SERVING_TRACES + ((11 * cell + rank + 21 * context_id) & (SERVING_TRACES - 1))


@lean
def advance_fading(params: Struct, clock: Struct, channel: Channel) -> None:
    """Bring the traces to the present slot."""
    step = clock.first_fading_step + int(clock.slot * params.fading_steps_per_slot)
    if params.fast_fading and step != clock.fading_step:
        clock.history_index = (clock.history_index + 1) % len(channel.gain_history) if clock.slot else 0
        clock.fading_step = step
        _update_traces(channel, step)
        _record_gains(channel.traces, channel.gain_history[clock.history_index])
    channel.history_index[clock.slot % CSI_RING_SLOTS] = clock.history_index


@lean
def _update_traces(channel: Channel, step: int) -> None:
    taps, phasors, traces = channel.taps, channel.tap_phasors, channel.traces
    antennas, row = traces.shape[1] // 2, traces.shape[2]
    for trace in range(TRACES):
        for antenna in range(antennas):
            place = (antenna * TRACES + trace * _SCRAMBLE % TRACES) * (STEPS // (TRACES * antennas))
            now, at = taps[(place + step) % STEPS], (trace * antennas + antenna) * 2 * row
            for line in range(2):  # the series outgrows the cache, so fetch the next step meanwhile
                prefetch(taps, (place + step + 1) % STEPS * 2 * TAPS // WIDTH + 1 + line)
            for prb in range(0, row - WIDTH, WIDTH):
                rr = ii = ri = ir = spread(0)
                for tap in range(TAPS):
                    real, imaginary = load_at(phasors, 2 * tap * row + prb), load_at(phasors, (2 * tap + 1) * row + prb)
                    rr, ii = rr + real * now[tap, 0], ii + imaginary * now[tap, 1]
                    ri, ir = ri + real * now[tap, 1], ir + imaginary * now[tap, 0]
                store_at(traces, at + prb, rr - ii)
                store_at(traces, at + row + prb, ri + ir)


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
    total = spread(0)
    while start < end:  # a range with a step costs a division
        total += between(0, end - start, load_at(gains, trace * gains.shape[1] + start))
        start += WIDTH
    return float(lane_sum(total))
