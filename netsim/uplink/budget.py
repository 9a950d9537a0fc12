"""The terms of the link budget that the models share."""

import math

import numpy as np
from numpy.typing import NDArray

from netsim.radio import Network
from netsim.scenario.schema import Uplink

THERMAL_NOISE_DBM_PER_HZ = -174.0
TPC_STEPS_DB = {"accumulated": np.array([-1.0, 0.0, 1.0, 3.0]), "absolute": np.array([-4.0, -1.0, 1.0, 4.0])}
"""By TPC field, from TS 38.213 Table 7.1.1-1."""


def prb_hz(config: Uplink) -> float:
    return 180e3 * 2.0**config.numerology


def slot_s(config: Uplink) -> float:
    return 1e-3 / 2.0**config.numerology


def noise_dbm(config: Uplink) -> float:
    """On one PRB, with the interference from outside the network."""
    return THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(prb_hz(config)) + config.noise_figure_db + config.noise_rise_db


def cell_noise_dbm(network: Network, config: Uplink) -> NDArray[np.float64]:
    """`noise_dbm` in each cell, with the cell's own rise."""
    return noise_dbm(config) + _rise_db(network)


def over_rise(network: Network, gain: NDArray, cell: NDArray) -> NDArray:
    """Gains into `cell`, divided by its own noise rise. So the kernels can take the noise to be the same everywhere."""
    if network.noise_rise_db is None:
        return gain
    return np.asarray(gain * (10 ** (-network.noise_rise_db / 10)).astype(gain.dtype)[cell])


def factors_over_rise(network: Network) -> NDArray[np.float32]:
    """`over_rise` for `Gains.factors`, whose rows carry all but the array gain."""
    gains = network.gains
    if network.noise_rise_db is None:
        return gains.factors
    rows, columns = np.split(gains.factors, [gains.beam_rows], axis=2)
    return np.concatenate([over_rise(network, rows, gains.cell[..., None]), columns], axis=2)


def _rise_db(network: Network) -> NDArray[np.float64]:
    return np.zeros(len(network.cells)) if network.noise_rise_db is None else network.noise_rise_db
