"""Rayleigh fading with Clarke's Doppler spectrum and an exponential delay profile.

    H(t, f) = Σ_l g_l(t) exp(-2πj f τ_l) / √L,    E[g(t) g*(t + Δ)] = J0(2π f_D Δ)

One long series of the taps g is made beforehand, and each trace and antenna reads it from a place of its own. Links
share the traces: the first half serve the UEs' own links, and the second those from neighbouring cells.
"""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.simd.lanes import WIDTH, between, lane_sum, load_at, prefetch, spread, store_at
from netsim.uplink.slots.state import RING, Channel, Record

TAPS = 12
STEPS = 2**16
STEPS_PER_CYCLE = 32
"""The channel holds still for a step, over which its correlation would fall to 0.99."""
OWN_TRACES = 32
TRACES = 2 * OWN_TRACES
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


def row_length(prbs: int) -> int:
    return (-(-prbs // WIDTH) + 1) * WIDTH


def steering(delay_spread_s: float, prb_hz: float, prbs: int) -> NDArray[np.float32]:
    """Each tap's phasor on each PRB. The taps have equal power, and stand at the profile's quantiles."""
    delays = -np.log1p(-(np.arange(TAPS) + 0.5) / TAPS)
    turns = np.outer(delays / delays.std() * delay_spread_s, np.arange(row_length(prbs)) * prb_hz)
    phasors = np.exp(-2j * np.pi * turns) / np.sqrt(TAPS)
    return np.ascontiguousarray(np.stack([phasors.real, phasors.imag], axis=1), np.float32)


@lean
def own_trace(cell: int, seat: int) -> int:
    return (7 * cell + seat) % OWN_TRACES


@lean
def interfering_trace(cell: int, rank: int, seat: int) -> int:
    """Of the link into `cell` from its neighbour `rank`, which takes the trace of the first `seat` that sends there."""
    return OWN_TRACES + ((11 * cell + rank + 21 * seat) & (OWN_TRACES - 1))


@lean
def move_on(rules: Record, clock: Record, channel: Channel) -> None:
    """Bring the traces to the present slot."""
    step = clock.origin + int(clock.now * rules.steps_per_slot)
    if rules.fades and step != clock.step:
        clock.version = (clock.version + 1) % len(channel.past) if clock.now else 0
        clock.step = step
        _fill_bank(channel, step)
        _note_gains(channel.bank, channel.past[clock.version])
    channel.versions[clock.now % RING] = clock.version


@lean
def _fill_bank(channel: Channel, step: int) -> None:
    taps, phasors, bank = channel.taps, channel.steering, channel.bank
    antennas, row = bank.shape[1] // 2, bank.shape[2]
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
                store_at(bank, at + prb, rr - ii)
                store_at(bank, at + row + prb, ri + ir)


@lean
def _note_gains(bank: NDArray, gains: NDArray) -> None:
    planes, row = bank.shape[1:]
    for trace in range(OWN_TRACES):
        for prb in range(0, row - WIDTH, WIDTH):
            total = spread(0)
            for plane in range(planes):
                part = load_at(bank, (trace * planes + plane) * row + prb)
                total += part * part
            store_at(gains, trace * row + prb, total)


@inlined
def gain_sum(gains: NDArray, trace: int, start: int, end: int) -> float:
    """Of an own trace over some PRBs, in one version of `Channel.past`."""
    total = spread(0)
    while start < end:  # a range with a step costs a division
        total += between(0, end - start, load_at(gains, trace * gains.shape[1] + start))
        start += WIDTH
    return float(lane_sum(total))
