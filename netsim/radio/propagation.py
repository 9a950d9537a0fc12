"""The large-scale formulas of 3GPP TR 38.901 §7.4 for UMi street canyon and UMa, and of TR 36.814's Case 1.

Nothing here is random. Arrays broadcast against each other and keep their dtype. `ground_m` is TR 38.901's d2D, and
`outdoor_m` its d2D-out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from netsim.common.quick import at_least
from netsim.radio.network import Reals

LG_PER_LN = 1 / math.log(10)
"""NumPy vectorises the natural logarithm on more processors than the common one."""
LIGHT_M_PER_NS = 0.3
ALWAYS_LOS_M = 18.0
INDOOR_SHADOW_DB = 7.0
INDOOR_DB_PER_M = 0.5
MAX_DEPTH_M = 25.0
LEGACY_WALL_DB = 20.0
LOW_LOSS_SIGMA_DB = 4.4
HIGH_LOSS_SIGMA_DB = 6.5
CASE1_PENETRATION_DB = 20.0
CASE1_SHADOW_DB = 8.0
CASE1_SITE_CORRELATION = 0.5
"""Between a UE's shadowing towards any two sites."""


@dataclass(frozen=True)
class Siting:
    """What a model says about where masts and UEs stand."""

    bs_height_m: float
    least_distance_m: float


@dataclass(frozen=True)
class Environment(Siting):
    """The constants of one column of Tables 7.2-1, 7.4.1-1 and 7.4.2-1. Slopes are in dB a decade."""

    los_intercept_db: float
    los_slope: float
    nlos_intercept_db: float
    nlos_slope: float
    nlos_carrier_slope: float
    nlos_db_per_m_height: float
    los_decay_m: float
    los_shadow_db: float
    nlos_shadow_db: float
    above_rooftops: bool
    """Whether the mast overlooks the roofs, so that UEs on high floors see it more often, and over higher clutter."""


ENVIRONMENTS = {
    "umi": Environment(
        bs_height_m=10.0,
        least_distance_m=10.0,
        los_intercept_db=32.4,
        los_slope=21.0,
        nlos_intercept_db=22.4,
        nlos_slope=35.3,
        nlos_carrier_slope=21.3,
        nlos_db_per_m_height=0.3,
        los_decay_m=36.0,
        los_shadow_db=4.0,
        nlos_shadow_db=7.82,
        above_rooftops=False,
    ),
    "uma": Environment(
        bs_height_m=25.0,
        least_distance_m=35.0,
        los_intercept_db=28.0,
        los_slope=22.0,
        nlos_intercept_db=13.54,
        nlos_slope=39.08,
        nlos_carrier_slope=20.0,
        nlos_db_per_m_height=0.6,
        los_decay_m=63.0,
        los_shadow_db=4.0,
        nlos_shadow_db=6.0,
        above_rooftops=True,
    ),
}
SITINGS: dict[str, Siting] = {**ENVIRONMENTS, "case1": Siting(bs_height_m=32.0, least_distance_m=35.0)}


def path_loss_db(
    environment: Environment,
    carrier_ghz: float,
    ground_m: Reals,
    bs_height_m: Reals,
    ue_height_m: Reals,
    clutter_m: Reals | float = 1.0,
) -> tuple[Reals, Reals]:
    """Basic path loss with and without line of sight (Table 7.4.1-1). `clutter_m` is the environment height hE.

    LoS  = A + 20 lg f + B lg d3D, and 40 dB a decade past the breakpoint 4 (hBS - hE)(hUT - hE) f / c
    NLoS = max(LoS, A' + C' lg f + B' lg d3D - D' (hUT - 1.5))
    """
    rise_m2 = (bs_height_m - ue_height_m) ** 2
    breakpoint_m = (bs_height_m - clutter_m) * (ue_height_m - clutter_m) * (4 * carrier_ghz / LIGHT_M_PER_NS)
    lg_distance = 0.5 * LG_PER_LN * np.log(ground_m**2 + rise_m2)
    decades_beyond = at_least(lg_distance - 0.5 * LG_PER_LN * np.log(breakpoint_m**2 + rise_m2), 0)
    lg_carrier = math.log10(carrier_ghz)

    los_db = environment.los_slope * lg_distance + (40 - environment.los_slope) * decades_beyond
    los_db += environment.los_intercept_db + 20 * lg_carrier
    nlos_db = environment.nlos_slope * lg_distance - environment.nlos_db_per_m_height * (ue_height_m - 1.5)
    nlos_db += environment.nlos_intercept_db + environment.nlos_carrier_slope * lg_carrier
    return los_db, np.maximum(los_db, nlos_db)


def case1_path_loss_db(carrier_ghz: float, ground_m: Reals) -> Reals:
    """128.1 + 37.6 lg(km) at 2 GHz, whatever the heights.

    Other carriers add the 21 dB a decade of the macro-cell formula that this is a case of (TR 36.942 §4.5.2).
    """
    return 37.6 * LG_PER_LN * np.log(ground_m / 1000) + (128.1 + 21 * math.log10(carrier_ghz / 2))


def los_probability(environment: Environment, outdoor_m: Reals, ue_height_m: Reals) -> Reals:
    """18/d + (1 - 18/d) exp(-d / decay), times 1 + C(d, hUT) in UMa, and 1 within 18 m (Table 7.4.2-1)."""
    near = ALWAYS_LOS_M / at_least(outdoor_m, ALWAYS_LOS_M)
    # Past 50 decay lengths the term is nil, and would turn denormal and slow.
    probability = near + (1 - near) * np.exp(at_least(outdoor_m / -environment.los_decay_m, -50))
    if environment.above_rooftops:
        return np.minimum(probability * (1 + high_floor_term(outdoor_m, ue_height_m)), 1)
    return probability


def high_floor_term(distance_m: Reals, ue_height_m: Reals) -> Reals:
    """UMa's C(d, h) = ((h - 13) / 10)^1.5 × 1.25 (d / 100)³ exp(-d / 150), or 0 up to 13 m high or 18 m away."""
    height = (np.maximum(ue_height_m - 13, 0) / 10) ** 1.5
    hundreds = distance_m / 100
    decay = np.exp(at_least(distance_m / -150, -50))
    return 1.25 * height * hundreds**2 * hundreds * decay * (distance_m > ALWAYS_LOS_M)


def wall_loss_db(carrier_ghz: float) -> tuple[float, float]:
    """Loss through the outer wall of a low-loss and of a high-loss building (Tables 7.4.3-1 and 7.4.3-2).

    5 - 10 lg Σ share × 10^(-material loss / 10), with the coated glass of before Release 19.
    """
    glass = 10 ** (-(2 + 0.2 * carrier_ghz) / 10)
    coated_glass = 10 ** (-(23 + 0.3 * carrier_ghz) / 10)
    concrete = 10 ** (-(5 + 4 * carrier_ghz) / 10)
    low, high = 0.3 * glass + 0.7 * concrete, 0.7 * coated_glass + 0.3 * concrete
    return 5 - 10 * math.log10(low), 5 - 10 * math.log10(high)
