"""A cell's antenna: the element of TR 38.901 Table 7.3-1, the panel and its grid of beams, or TR 36.814's sector.

The zenith angle θ is 90° at the horizon, and the azimuth φ is 0° at boresight. Elements stand half a wavelength
apart, so a panel's gain is a vertical term in cos θ times a horizontal one in sin θ sin φ. Beams are aimed on a
product grid in those two direction cosines. Arrays keep their dtype.
"""

from __future__ import annotations

import math

import numpy as np

from netsim.common.quick import at_least
from netsim.radio.network import Floats, Reals
from netsim.scenario.schema import Antenna

PEAK_DBI = 8.0
BEAMWIDTH_DEG = 65.0
MAX_ATTENUATION_DB = 30.0
SECTOR_DEG = 120.0
NULL_FLOOR = 1e-6
"""An array's nulls stop at -60 dB, so that no gain is zero."""


def element_gain_dbi(
    zenith_deg: Reals, azimuth_deg: Reals, out: Reals | None = None, spare: Reals | None = None
) -> Reals:
    """8 - min(12 ((θ - 90)² + φ²) / 65², 30), for φ within ±180°. The TR's caps on each cut never bind before this."""
    gain_dbi: Reals = np.subtract(zenith_deg, 90, out=out)
    gain_dbi *= gain_dbi
    gain_dbi += np.square(azimuth_deg, out=spare)
    gain_dbi *= -12 / BEAMWIDTH_DEG**2
    gain_dbi += PEAK_DBI
    return np.asarray(gain_dbi).clip(PEAK_DBI - MAX_ATTENUATION_DB, math.inf, out=out)


def sector_2d_gain_dbi(azimuth_deg: Reals) -> Reals:
    """TR 36.814's Case 1 without a vertical pattern: 14 - min(12 (φ / 70)², 20), for φ within ±180°."""
    return 14 - np.minimum(12 * (azimuth_deg / 70) ** 2, 20)


def sector_3d_gain_dbi(zenith_deg: Reals, azimuth_deg: Reals, tilt_deg: Reals) -> Reals:
    """TR 36.814 Table A.2.1.1-2: 14 - min(12 (φ / 70)² + min(12 ((θ - 90 - tilt) / 10)², 20), 25)."""
    vertical_db = np.minimum(12 * ((zenith_deg - 90 - tilt_deg) / 10) ** 2, 20)
    return 14 - np.minimum(12 * (azimuth_deg / 70) ** 2 + vertical_db, 25)


def row_aims(antenna: Antenna) -> Floats:
    """cos θ0 of each row of beams without tilt, top first: within ±0.5 of the horizon, and crossing within 1 dB."""
    return -1 / max(antenna.rows, antenna.beam_rows) * _centred(antenna.beam_rows)


def column_aims(antenna: Antenna) -> Floats:
    """sin θ0 sin φ0 of each column of beams, anticlockwise: the middles of equal parts of the sector."""
    return 2 * math.sin(math.radians(SECTOR_DEG / 2)) / antenna.beam_columns * _centred(antenna.beam_columns)


def array_gain(elements: int, cosine: Reals, aim: float | Reals) -> Reals:
    """Linear gain of a line of n elements: sin²(n x) / (n sin² x), with x = π (cosine - aim) / 2. Its peak is n."""
    x = np.abs(cosine - aim)
    x *= math.pi / 2
    x += 1e-12  # steps off the 0 / 0 at the peak
    gain = np.sin(elements * x)
    gain /= np.sin(x, out=x)
    gain *= gain
    gain *= 1 / elements
    return at_least(gain, NULL_FLOOR)


def _centred(count: int) -> Floats:
    return np.arange(count, dtype=np.float64) - (count - 1) / 2
