"""Rays in 16 bits a number, for a network whose links would not fit in memory as float32.

A gain keeps its leading bits, which hold it to 0.009 dB. An array's gain repeats when a direction cosine grows by 2,
so a cosine is held as a fraction of that period, to within 2^-16.
"""

import numpy as np
from numpy.typing import NDArray

from netsim.radio.network import Reals

GAIN_SHIFT = 15
"""The bits of a float32 that are dropped. Its first two are 0 in any gain under 2, which leaves a positive int16."""
COSINE_STEP = 2.0**-15


def packed_gain(gain: Reals) -> NDArray[np.int16]:
    return ((gain.view(np.int32) + 2 ** (GAIN_SHIFT - 1)) >> GAIN_SHIFT).astype(np.int16)


def packed_cosine(cosine: Reals) -> NDArray[np.int16]:
    return np.asarray(np.rint(cosine / COSINE_STEP).astype(np.int32).astype(np.int16))


def unpacked(rays: NDArray) -> Reals:
    """Rays by (gain and two cosines, ...) as float32, whichever way they are held."""
    if rays.dtype != np.int16:
        return rays
    plain = rays * np.float32(COSINE_STEP)
    plain[0] = (rays[0].astype(np.int32) << GAIN_SHIFT).view(np.float32)
    return plain
