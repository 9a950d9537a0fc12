"""Case 1 of 3GPP TR 36.814 (Tables A.2.1.1-1 and -2): its propagation and its sector antenna. Nothing here is random.

Angles are as in `antenna`, and arrays keep their dtype.
"""

from __future__ import annotations

import math

import numpy as np

from netsim.radio.network import Reals

PENETRATION_DB = 20.0
SHADOW_DB = 8.0
SITE_CORRELATION = 0.5
"""Between a UE's shadowing towards any two sites."""

PEAK_DBI = 14.0
HORIZONTAL_BEAMWIDTH_DEG = 70.0
VERTICAL_BEAMWIDTH_DEG = 10.0
MAX_VERTICAL_DB = 20.0
MAX_3D_DB = 25.0
MAX_2D_DB = 20.0


def path_loss_db(carrier_ghz: float, ground_m: Reals) -> Reals:
    """128.1 + 37.6 lg(km) at 2 GHz, whatever the heights.

    Other carriers add the 21 dB a decade of the macro-cell formula that this is a case of (TR 36.942 §4.5.2).
    """
    return 37.6 * np.log10(ground_m / 1000) + (128.1 + 21 * math.log10(carrier_ghz / 2))


def gain_2d_dbi(azimuth_deg: Reals) -> Reals:
    """14 - min(12 (φ / 70)², 20), for φ within ±180°."""
    return PEAK_DBI - np.minimum(12 * (azimuth_deg / HORIZONTAL_BEAMWIDTH_DEG) ** 2, MAX_2D_DB)


def gain_3d_dbi(zenith_deg: Reals, azimuth_deg: Reals, tilt_deg: Reals) -> Reals:
    """14 - min(12 (φ / 70)² + min(12 ((θ - 90 - tilt) / 10)², 20), 25), for φ within ±180°."""
    vertical_db = np.minimum(12 * ((zenith_deg - 90 - tilt_deg) / VERTICAL_BEAMWIDTH_DEG) ** 2, MAX_VERTICAL_DB)
    return PEAK_DBI - np.minimum(12 * (azimuth_deg / HORIZONTAL_BEAMWIDTH_DEG) ** 2 + vertical_db, MAX_3D_DB)
