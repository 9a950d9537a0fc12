"""`radio.antenna.array_gain` on lanes, for networks that hold directions in place of each beam's gain."""

import math

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.simd.lanes import Lanes, floor, greater, load, spread, store
from netsim.uplink.snapshots.physics import Float32s

ROWS_AT_ONCE = 4
"""Each step waits for the one before, so several rows go side by side."""
_TWICE_COSINE = tuple(2 * (-(math.pi**2) / 4) ** power / math.factorial(2 * power) for power in range(6, -1, -1))
"""The series of 2 cos(pi t / 2) in t², highest power first, which is good to float32 for t within ±1."""


@inlined
def _twice_cosine(off_aim: Lanes) -> Lanes:
    """The gain repeats when `off_aim` grows by 2, so the sign that is lost here does not matter."""
    off_aim -= 2 * floor(off_aim * 0.5 + 0.5)
    square, total = off_aim * off_aim, spread(_TWICE_COSINE[0])
    for term in _TWICE_COSINE[1:]:
        total = total * square + term
    return total


@lean
def to_array_gains(table: Float32s, rows: int, elements: int, null_floor: float) -> None:
    """Turn rows of direction cosines, less the beams' own, into gains. The table needs `ROWS_AT_ONCE` rows to spare.

    sin(n x) / sin(x) follows from cos(x) by Chebyshev's recurrence, without a division.
    """
    for row in range(0, rows, ROWS_AT_ONCE):
        a, b = _twice_cosine(load(table, row)), _twice_cosine(load(table, row + 1))
        c, d = _twice_cosine(load(table, row + 2)), _twice_cosine(load(table, row + 3))
        last, now = (spread(0), spread(0), spread(0), spread(0)), (spread(1), spread(1), spread(1), spread(1))
        for _ in range(elements - 1):
            last, now = now, (a * now[0] - last[0], b * now[1] - last[1], c * now[2] - last[2], d * now[3] - last[3])
        for place in range(ROWS_AT_ONCE):
            store(table, row + place, greater(now[place] * now[place] * (1 / elements), null_floor))
