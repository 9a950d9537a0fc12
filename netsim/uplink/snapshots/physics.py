"""The uplink's rules on lanes, shared by the sweep, where a lane is a setting, and by samples, where it is a snapshot.

Powers are per PRB and relative to Pcmax. Received powers are relative to the noise in one PRB. A cell has K grants,
each for one active UE or empty. Grant k has row cell * (K + 1) + k. Its PRBs run from its row of `edges` to the next,
which is why each cell has a spare row. Its `interference_sum` is Σ gain x power x shared PRBs over other cells' UEs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inner, lean
from netsim.uplink.simd.lanemath import log2_1p
from netsim.uplink.simd.lanes import Lanes, floor, greater, if_less, lesser, load, spread, store

Float32s = NDArray[np.float32]
Ints = NDArray[np.int32]

# A UE whose power covers exactly M PRBs must not lose one to float32 rounding.
ROUNDING_SLACK = 1 + 3e-7
LEAST_SINR = 1e-36


class RateCurve(NamedTuple):
    """From an SINR to the bitrate of a PRB."""

    prb_hz: float
    inverse_gap: float
    efficiency: float
    max_bps_per_hz: float


class Links(NamedTuple):
    """A network and its link budget, as the kernels read them."""

    factors: Float32s  # (ues, links, beam rows + beam columns), as in `Gains`; empty where `far` holds the links
    cell: Ints  # (ues, links), or likewise empty
    row: Ints  # (ues,): where the row factor of the UE's serving beam stands in `factors`, or its aim in `far`
    column: Ints  # (ues,): the same for its column factor
    snr: Float32s  # (ues,): the SNR with all of Pcmax in one PRB
    min_prb_limit: Float32s  # (ues,): the PRBs that a UE may take even where its power does not cover them
    snr_per_gain: float  # Pcmax over the noise in one PRB
    prbs: int
    curve: RateCurve
    spreads_power: bool  # whether any UE's `min_prb_limit` is over 1


@lean
def allocate(
    power: Float32s, least: Float32s, edges: Float32s, cell: int, k: int, count: int, prbs: int, offset: Lanes
) -> None:
    """Share a cell's PRBs among its first `count` grants, and write its k + 1 edges.

    A UE's limit is what its power affords, or its row of `least` if that is more. It gets the lesser of its limit and a
    common level, the highest that fits. What remains goes one PRB each to the first UEs with a higher limit, and what
    no UE can use moves the block up by `offset`, from [0, 1).
    """
    first = cell * (k + 1)
    for i in range(count):  # the edges hold each UE's limit until its width is known
        afforded = greater(floor(ROUNDING_SLACK / load(power, first + i)), 1)
        store(edges, first + i + 1, lesser(greater(afforded, load(least, first + i)), prbs))
    level = _water_level(edges, first + 1, count, prbs)
    left = prbs - _used(edges, first + 1, count, level)
    for i in range(count):
        limit = load(edges, first + i + 1)
        extra = if_less(level, limit, lesser(left, 1), 0)
        left -= extra
        store(edges, first + i + 1, lesser(limit, level) + extra)
    edge = lesser(floor(offset * (left + 1)), left)
    store(edges, first, edge)
    for i in range(k):
        if i < count:
            edge += load(edges, first + i + 1)
        store(edges, first + i + 1, edge)


@lean
def spread_power(power: Float32s, edges: Float32s) -> None:
    """Lower each grant's power to what Pcmax covers on its PRBs."""
    for grant in range(len(power) - 1):
        store(power, grant, lesser(load(power, grant), 1 / greater(load(edges, grant + 1) - load(edges, grant), 1)))


@lean
def _water_level(limits: Float32s, first: int, count: int, prbs: int) -> Lanes:
    level = spread(0)
    step = 1
    while 2 * step <= prbs:
        step *= 2
    while step:
        level = if_less(prbs, _used(limits, first, count, level + step), level, level + step)
        step //= 2
    return level


@lean
def _used(limits: Float32s, first: int, count: int, level: Lanes) -> Lanes:
    used = spread(0)
    for i in range(count):
        used += lesser(load(limits, first + i), level)
    return used


@inner
def active_grants(counts: Ints, k: int) -> Ints:
    """The rows of the grants that hold a UE."""
    grants, found = np.empty(len(counts) * k, np.int32), 0
    for cell in range(len(counts)):
        for i in range(counts[cell]):
            grants[found], found = cell * (k + 1) + i, found + 1
    return grants[:found]


@inner
def sinr_of(signal: Lanes, interference: Lanes) -> Lanes:
    """Received power per PRB over noise plus the mean interference on the UE's PRBs."""
    return greater(signal / (interference + 1), LEAST_SINR)


@inner
def bitrate_bps(sinr: Lanes, prbs: Lanes, curve: RateCurve) -> Lanes:
    """M x PRB width x min(efficiency x log2(1 + SINR / gap), cap)."""
    return prbs * curve.prb_hz * lesser(curve.efficiency * log2_1p(sinr * curve.inverse_gap), curve.max_bps_per_hz)
