"""The terms of the link budget that both models share."""

import math

import numpy as np

from netsim.scenario.schema import Uplink

THERMAL_NOISE_DBM_PER_HZ = -174.0
TPC_STEPS_DB = {"accumulated": np.array([-1.0, 0.0, 1.0, 3.0]), "absolute": np.array([-4.0, -1.0, 1.0, 4.0])}
"""By TPC field, from TS 38.213 Table 7.1.1-1."""


def prb_hz(config: Uplink) -> float:
    return 180e3 * 2.0**config.numerology


def noise_dbm(config: Uplink) -> float:
    """On one PRB, with the interference from outside the network."""
    return THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(prb_hz(config)) + config.noise_figure_db + config.noise_rise_db
