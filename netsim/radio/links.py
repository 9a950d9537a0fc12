"""What is each cell's own: path loss from its height, and its antenna's gain. Any cells will do, on a grid or not.

Arrays are float32 of shape (cells, ues).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from netsim.common.quick import angle_rad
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


def sightlines(radio: Radio, cells: Cells, ues: Ues, paths: Paths, pattern: str = "panel") -> Sightlines:
    """Cells at one height of one site share a mast, and with it the zenith angle and all losses."""
    mast: NDArray[np.integer]
    if (cells.height_m == cells.height_m[0]).all():  # then what follows from the heights is computed once a UE
        mast, from_masts, bs_height_m = cells.site, paths, cells.height_m[:1].astype(np.float32)
    else:
        masts, mast = np.unique(cells.site + 1j * cells.height_m, return_inverse=True)
        from_masts, bs_height_m = paths.picked(masts.real.astype(np.intp)), masts.imag.astype(np.float32)[:, None]
    ue_height_m = ues.height_m.astype(np.float32)
    loss_db = basic_loss_db(radio, from_masts, bs_height_m, ue_height_m) + from_masts.excess_loss_db
    zenith_rad = zenith_angle_rad(from_masts.ground_m, bs_height_m - ue_height_m)
    # One large allocation, which the C library keeps for the next network, where it gives many small ones back.
    by_cell = np.empty((6, len(cells), len(ues)), np.float32)
    for values, out in zip((zenith_rad, from_masts.bearing_deg, loss_db), by_cell, strict=False):
        values.take(mast, axis=0, out=out, mode="clip")
    return through_antenna(pattern, cells, by_cell[0], by_cell[1], by_cell[2], by_cell[3:])


def zenith_angle_rad(ground_m: Reals, drop_m: Reals) -> Reals:
    """Of a UE that stands `drop_m` lower than the antenna."""
    return math.pi / 2 + angle_rad(drop_m, ground_m, np.sqrt(ground_m**2 + drop_m**2))


def basic_loss_db(radio: Radio, paths: Paths, bs_height_m: Reals, ue_height_m: Reals) -> Reals:
    """The path loss without penetration and shadowing."""
    if radio.model == "case1":
        return case1_path_loss_db(radio.carrier_ghz, paths.ground_m)
    # Clutter that reaches a low mast has no breakpoint, so such a path keeps the street's 1 m.
    clutter_m = 1.0 if paths.clutter_m is None else _below(paths.clutter_m, bs_height_m)
    los_db, nlos_db = path_loss_db(
        ENVIRONMENTS[radio.model], radio.carrier_ghz, paths.ground_m, bs_height_m, ue_height_m, clutter_m
    )
    return np.maximum(los_db, nlos_db * ~paths.los)  # the loss without a line of sight is never the lesser


def through_antenna(
    pattern: str, cells: Cells, zenith_rad: Reals, bearing_deg: Reals, loss_db: Reals | float, work: Reals | None = None
) -> Sightlines:
    """Turn directions into each cell's own frame, and add its pattern's gain.

    `bearing_deg` is overwritten, and so is `work`: room for three more arrays like it.
    """
    azimuth_deg = bearing_deg
    turns, zenith_deg, out = np.empty((3, *bearing_deg.shape), np.float32) if work is None else work
    azimuth_deg -= cells.azimuth_deg.astype(np.float32)[:, None]
    np.multiply(azimuth_deg, 1 / 360, out=turns)
    azimuth_deg -= np.multiply(np.rint(turns, out=turns), 360, out=turns)
    if cells.mechanical_tilt_deg.any():
        zenith_rad, azimuth_deg = _tilted(zenith_rad, azimuth_deg, cells.mechanical_tilt_deg)
    np.multiply(zenith_rad, 180 / math.pi, out=zenith_deg)
    if pattern == "panel":  # its electrical tilt is in its array gain
        gain = element_gain_dbi(zenith_deg, azimuth_deg, out, spare=turns)
    elif pattern == "sector-3d":
        gain = sector_3d_gain_dbi(zenith_deg, azimuth_deg, cells.tilt_deg.astype(np.float32)[:, None])
    else:
        gain = sector_2d_gain_dbi(azimuth_deg)
    gain -= loss_db
    gain.clip(MIN_GAIN_DB, math.inf, out=gain)
    gain *= math.log(10) / 10
    tilt_sine = np.sin(np.radians(cells.tilt_deg)).astype(np.float32)[:, None]
    return Sightlines(np.exp(gain, out=out), zenith_rad, azimuth_deg, tilt_sine)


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


def rays_of(antenna: Antenna, lines: Sightlines) -> Reals:
    """Three rows: the gain, then the vertical and the horizontal direction cosine, or 0 where no beam needs one."""
    return np.stack(np.broadcast_arrays(*_rays(antenna, lines)))


def _rays(antenna: Antenna, lines: Sightlines) -> tuple[Reals, Reals, Reals]:
    vertical: Reals = np.zeros(1, np.float32)
    horizontal = vertical
    if antenna.rows > 1:
        vertical = np.cos(lines.zenith_rad) + lines.tilt_sine
    if antenna.columns > 1:
        horizontal = np.sin(lines.zenith_rad) * np.sin(lines.azimuth_deg * (math.pi / 180))
    return lines.gain, vertical, horizontal


def link_factors(antenna: Antenna, lines: Sightlines) -> Reals:
    """The factors of `Gains`, with shape (beam_rows + beam_columns, links, ues). Rows carry all but the array gain."""
    return beam_factors(antenna, _rays(antenna, lines))


def beam_factors(antenna: Antenna, rays: Reals | tuple[Reals, Reals, Reals]) -> Reals:
    """One beam at a time, so that the working arrays stay in the cache. A line of one element has a gain of 1."""
    gain, vertical, horizontal = rays
    factors = np.empty((antenna.beam_rows + antenna.beam_columns, *gain.shape), np.float32)
    rows, columns = factors[: antenna.beam_rows], factors[antenna.beam_rows :]
    if antenna.rows == 1:
        rows[:] = gain
    else:
        for row, aim in zip(rows, row_aims(antenna).tolist(), strict=True):
            np.multiply(gain, array_gain(antenna.rows, vertical, aim), out=row)
    if antenna.columns == 1:
        columns[:] = 1
    else:
        for column, aim in zip(columns, column_aims(antenna).tolist(), strict=True):
            column[:] = array_gain(antenna.columns, horizontal, aim)
    return factors


def best_beam_gain(antenna: Antenna, factors: Reals) -> Reals:
    """Of each link, from its `beam_factors`."""
    rows, columns = factors[: antenna.beam_rows], factors[antenna.beam_rows :]
    best_row: Reals = reduce(np.maximum, rows)
    return best_row * reduce(np.maximum, columns) if antenna.columns > 1 else best_row


def best_ray_gain(antenna: Antenna, rays: Reals) -> Reals:
    """`best_beam_gain` of a short list of rays. All beams go at once, since here NumPy's calls are the cost."""
    gain, vertical, horizontal = rays
    lines = (antenna.rows, vertical, row_aims(antenna)), (antenna.columns, horizontal, column_aims(antenna))
    for elements, cosine, aims in lines:
        if elements > 1:
            gain = gain * array_gain(elements, cosine, aims.astype(np.float32)[:, None]).max(axis=0)
    return np.asarray(gain)
