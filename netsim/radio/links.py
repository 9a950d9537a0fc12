"""What is each cell's own: path loss from its height, and its antenna's gain. Any cells will do, on a grid or not.

Arrays are float32 of shape (cells, ues).
"""

from __future__ import annotations

import math

import numpy as np

from netsim.radio.antenna import array_gain, column_aims, element_gain_dbi, row_aims
from netsim.radio.network import Cells, Reals, Ues
from netsim.radio.paths import Paths
from netsim.radio.propagation import ENVIRONMENTS, path_loss_db
from netsim.scenario.schema import Antenna, Radio

MIN_GAIN_DB = -250.0
"""Far below any noise, and high enough that a link in both nulls of a beam is still a normal float32."""


def link_factors(radio: Radio, antenna: Antenna, cells: Cells, ues: Ues, paths: Paths) -> Reals:
    """The factors of `Gains`, with shape (beam_rows + beam_columns, cells, ues). Rows carry all but the array gain."""
    bs_height_m, ue_height_m = cells.height_m.astype(np.float32)[:, None], ues.height_m.astype(np.float32)
    ground_m = paths.ground_m[cells.site]
    zenith_rad = np.arctan2(ground_m, ue_height_m - bs_height_m)
    azimuth_deg = paths.bearing_deg[cells.site] - cells.azimuth_deg.astype(np.float32)[:, None]
    azimuth_deg -= 360 * np.rint(azimuth_deg / 360)

    # Clutter that reaches a low mast has no breakpoint, so such a path keeps the street's 1 m.
    clutter_m = 1.0 if paths.clutter_m is None else _below(paths.clutter_m[cells.site], bs_height_m)
    los_db, nlos_db = path_loss_db(
        ENVIRONMENTS[radio.model], radio.carrier_ghz, ground_m, bs_height_m, ue_height_m, clutter_m
    )
    gain_db = element_gain_dbi(zenith_rad * (180 / math.pi), azimuth_deg)
    gain_db -= np.where(paths.los[cells.site], los_db, nlos_db)
    gain_db -= paths.excess_loss_db[cells.site]
    gain = np.exp(np.maximum(gain_db, MIN_GAIN_DB) * (math.log(10) / 10))
    return _spread_over_beams(antenna, gain, zenith_rad, azimuth_deg)


def _below(clutter_m: Reals, bs_height_m: Reals) -> Reals:
    return np.where(clutter_m < bs_height_m, clutter_m, 1)


def _spread_over_beams(antenna: Antenna, gain: Reals, zenith_rad: Reals, azimuth_deg: Reals) -> Reals:
    """One beam at a time, so that the working arrays stay in the cache. A line of one element has a gain of 1."""
    factors = np.empty((antenna.beam_rows + antenna.beam_columns, *gain.shape), np.float32)
    rows, columns = factors[: antenna.beam_rows], factors[antenna.beam_rows :]
    if antenna.rows == 1:
        rows[:] = gain
    else:
        vertical = np.cos(zenith_rad)
        for row, aim in zip(rows, row_aims(antenna).tolist(), strict=True):
            np.multiply(gain, array_gain(antenna.rows, vertical, aim), out=row)
    if antenna.columns == 1:
        columns[:] = 1
    else:
        horizontal = np.sin(zenith_rad) * np.sin(azimuth_deg * (math.pi / 180))
        for column, aim in zip(columns, column_aims(antenna).tolist(), strict=True):
            column[:] = array_gain(antenna.columns, horizontal, aim)
    return factors
