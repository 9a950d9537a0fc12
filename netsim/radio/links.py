"""What is each cell's own: path loss from its height, and its antenna's gain. Any cells will do, on a grid or not.

Arrays are float32 of shape (cells, ues).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.radio.antenna import (
    array_gain,
    column_aims,
    element_gain_dbi,
    row_aims,
    sector_2d_gain_dbi,
    sector_3d_gain_dbi,
)
from netsim.radio.network import Cells, Reals, Ues
from netsim.radio.paths import Paths
from netsim.radio.propagation import ENVIRONMENTS, case1_path_loss_db, path_loss_db
from netsim.scenario.schema import Antenna, Radio

MIN_GAIN_DB = -250.0
"""Far below any noise, and high enough that a link in both nulls of a beam is still a normal float32."""


@dataclass(frozen=True)
class Sightlines:
    """Links before the array gain, with the UE's direction as the panel sees it."""

    gain: Reals
    zenith_rad: Reals
    azimuth_deg: Reals
    tilt_sine: Reals
    """Of the cell's electrical tilt."""

    def picked(self, index: Any) -> Sightlines:
        arrays = np.broadcast_arrays(self.gain, self.zenith_rad, self.azimuth_deg, self.tilt_sine)
        return Sightlines(*(array[index] for array in arrays))


def sightlines(radio: Radio, cells: Cells, ues: Ues, paths: Paths, pattern: str = "panel") -> Sightlines:
    """Cells at one height of one site share a mast, and with it the zenith angle and all losses."""
    masts, mast = np.unique(cells.site + 1j * cells.height_m, return_inverse=True)
    bs_height_m, ue_height_m = masts.imag.astype(np.float32)[:, None], ues.height_m.astype(np.float32)
    # On a grid each site is one mast, and copying the paths would be wasted.
    from_masts = paths if len(masts) == len(paths.ground_m) else paths.picked(masts.real.astype(np.intp))
    loss_db = basic_loss_db(radio, from_masts, bs_height_m, ue_height_m) + from_masts.excess_loss_db
    zenith_rad = np.arctan2(from_masts.ground_m, ue_height_m - bs_height_m)
    return through_antenna(pattern, cells, zenith_rad[mast], paths.bearing_deg[cells.site], loss_db[mast])


def basic_loss_db(radio: Radio, paths: Paths, bs_height_m: Reals, ue_height_m: Reals) -> Reals:
    """The path loss without penetration and shadowing."""
    if radio.model == "case1":
        return case1_path_loss_db(radio.carrier_ghz, paths.ground_m)
    # Clutter that reaches a low mast has no breakpoint, so such a path keeps the street's 1 m.
    clutter_m = 1.0 if paths.clutter_m is None else _below(paths.clutter_m, bs_height_m)
    los_db, nlos_db = path_loss_db(
        ENVIRONMENTS[radio.model], radio.carrier_ghz, paths.ground_m, bs_height_m, ue_height_m, clutter_m
    )
    return np.where(paths.los, los_db, nlos_db)


def through_antenna(
    pattern: str, cells: Cells, zenith_rad: Reals, bearing_deg: Reals, loss_db: Reals | float
) -> Sightlines:
    """Turn directions into each cell's own frame, and add its pattern's gain. `bearing_deg` is overwritten."""
    azimuth_deg = bearing_deg
    azimuth_deg -= cells.azimuth_deg.astype(np.float32)[:, None]
    azimuth_deg -= 360 * np.rint(azimuth_deg * np.float32(1 / 360))
    if cells.mechanical_tilt_deg.any():
        zenith_rad, azimuth_deg = _tilted(zenith_rad, azimuth_deg, cells.mechanical_tilt_deg)
    gain = _pattern_dbi(pattern, zenith_rad * (180 / math.pi), azimuth_deg, cells.tilt_deg)
    gain -= loss_db
    np.maximum(gain, MIN_GAIN_DB, out=gain)
    gain *= math.log(10) / 10
    tilt_sine = np.sin(np.radians(cells.tilt_deg)).astype(np.float32)[:, None]
    return Sightlines(np.exp(gain, out=gain), zenith_rad, azimuth_deg, tilt_sine)


def _pattern_dbi(pattern: str, zenith_deg: Reals, azimuth_deg: Reals, tilt_deg: Reals) -> Reals:
    """A panel's electrical tilt is in its array gain."""
    if pattern == "sector-3d":
        return sector_3d_gain_dbi(zenith_deg, azimuth_deg, tilt_deg.astype(np.float32)[:, None])
    if pattern == "sector-2d":
        return sector_2d_gain_dbi(azimuth_deg)
    return element_gain_dbi(zenith_deg, azimuth_deg)


def _tilted(zenith_rad: Reals, azimuth_deg: Reals, tilt_deg: Reals) -> tuple[Reals, Reals]:
    """A direction in the frame of a panel that leans forward (TR 38.901 §7.1.3)."""
    tilt_rad, azimuth_rad = np.radians(tilt_deg).astype(np.float32)[:, None], np.radians(azimuth_deg)
    ahead, aside, up = (
        np.sin(zenith_rad) * np.cos(azimuth_rad),
        np.sin(zenith_rad) * np.sin(azimuth_rad),
        np.cos(zenith_rad),
    )
    ahead, up = ahead * np.cos(tilt_rad) - up * np.sin(tilt_rad), ahead * np.sin(tilt_rad) + up * np.cos(tilt_rad)
    return np.arctan2(np.hypot(ahead, aside), up), np.degrees(np.arctan2(aside, ahead))


def _below(clutter_m: Reals, bs_height_m: Reals) -> Reals:
    return np.where(clutter_m < bs_height_m, clutter_m, 1)


def link_factors(antenna: Antenna, lines: Sightlines) -> Reals:
    """The factors of `Gains`, with shape (beam_rows + beam_columns, links, ues). Rows carry all but the array gain.

    One beam at a time, so that the working arrays stay in the cache. A line of one element has a gain of 1.
    """
    gain, zenith_rad, azimuth_deg = lines.gain, lines.zenith_rad, lines.azimuth_deg
    factors = np.empty((antenna.beam_rows + antenna.beam_columns, *gain.shape), np.float32)
    rows, columns = factors[: antenna.beam_rows], factors[antenna.beam_rows :]
    if antenna.rows == 1:
        rows[:] = gain
    else:
        vertical = np.cos(zenith_rad) + lines.tilt_sine
        for row, aim in zip(rows, row_aims(antenna).tolist(), strict=True):
            np.multiply(gain, array_gain(antenna.rows, vertical, aim), out=row)
    if antenna.columns == 1:
        columns[:] = 1
    else:
        horizontal = np.sin(zenith_rad) * np.sin(azimuth_deg * (math.pi / 180))
        for column, aim in zip(columns, column_aims(antenna).tolist(), strict=True):
            column[:] = array_gain(antenna.columns, horizontal, aim)
    return factors
