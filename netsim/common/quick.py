"""Stand-ins for the NumPy functions that run one element at a time on most processors. Arrays keep their dtype."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]

# arctan(t) / t in falling powers of t², within 2e-8 up to t = 1 (Abramowitz and Stegun 4.4.49).
ARCTAN = (
    *(0.0028662257, -0.0161657367, 0.0429096138, -0.0752896400, 0.1065626393),
    *(-0.1420889944, 0.1999355085, -0.3333314528, 1.0),
)
_TINY = 1e-30


def at_least(values: Reals, least: float) -> Reals:
    """`np.maximum`, which is vectorised only between two whole arrays."""
    return np.asarray(values).clip(least, math.inf)


def angle_rad(across: Reals, along: Reals, length: Reals) -> Reals:
    """`np.arctan2(across, along)` where `along` is not negative, to the precision of float32.

    `length` is their hypotenuse. It gives the tangent of half the angle, which is within ±1.
    """
    tangent = along + length
    tangent += _TINY
    np.divide(across, tangent, out=tangent)
    square = tangent * tangent
    angle = square * (2 * ARCTAN[0])
    for term in ARCTAN[1:-1]:
        angle += 2 * term
        angle *= square
    angle += 2 * ARCTAN[-1]
    angle *= tangent
    return angle


def bearing_deg(east: Reals, north: Reals, length: Reals) -> Reals:
    """The angle anticlockwise from east, from -90° to 270°. `length` is the hypotenuse."""
    angle = angle_rad(north, np.abs(east), length)
    angle *= 180 / math.pi
    mirrored = angle * -2
    mirrored += 180
    mirrored *= east < 0
    angle += mirrored
    return angle
