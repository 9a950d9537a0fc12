"""Where things stand: the hexagonal grid, its wrap-around, and the drop of UEs.

A site stands at i u + j v, with u = (√3/2, 1/2) and v = (0, 1) in units of the inter-site distance (ISD).
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.radio.network import Cells, Floats, Reals, Ues
from netsim.scenario.schema import Layout

BASIS = np.array([[math.sqrt(3) / 2, 0.5], [0.0, 1.0]])
BORESIGHTS_DEG = (30.0, 150.0, 270.0)
"""Each sector aims at a neighbouring site, as in the 3GPP calibration."""
GROUND_FLOOR_M = 1.5
FLOOR_HEIGHT_M = 3.0
_THIRDS = np.exp(2j * np.pi * np.arange(4) / 3)
_STEPS = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)], float)


def hex_sites_m(rings: int, isd_m: float) -> Floats:
    """Site positions, shape (sites, 2), from the centre outwards, so that a further ring renumbers nothing."""
    steps = range(-rings, rings + 1)
    ring_i_j = sorted((max(abs(i), abs(j), abs(i + j)), i, j) for i in steps for j in steps if abs(i + j) <= rings)
    return np.array(ring_i_j)[:, 1:] @ BASIS * isd_m


def sector_cells(sites_m: Floats, height_m: float, tilt_deg: float = 0) -> Cells:
    """Three cells a site: cell 3 s + k is sector k of site s."""
    site = np.repeat(np.arange(len(sites_m), dtype=np.int32), len(BORESIGHTS_DEG))
    azimuth_deg = np.tile(BORESIGHTS_DEG, len(sites_m))
    alike = np.ones(len(site))
    return Cells(site, sites_m[site, 0], sites_m[site, 1], height_m * alike, azimuth_deg, tilt_deg * alike, 0 * alike)


def copy_shifts_m(layout: Layout) -> Floats:
    """Where copies of the grid lie, shape (copies, 2): the grid itself, then the six around it under wrap-around."""
    i, j, wraps = layout.rings, layout.rings + 1, layout.wrap_around and layout.is_regular
    turns = [(i, j), (-j, i + j), (-i - j, i), (-i, -j), (j, -i - j), (i + j, -i)] if wraps else []
    return np.array([(0, 0), *turns]) @ BASIS * layout.isd_m


def from_nearest_copy(east_m: Reals, north_m: Reals, shifts_m: Floats) -> tuple[Reals, Reals]:
    """Turn offsets from a site into offsets from its nearest copy, given the `copy_shifts_m`.

    The copies stand at i a + j b. Lines across a, b and a + b at every half step cut the plane into triangles, and
    each copy is nearest to the six that meet at it, so the lines' numbers give i and j without a search.
    """
    if len(shifts_m) == 1:
        return east_m, north_m
    axes_m = shifts_m[[1, 3]]
    (ax, ay), (bx, by) = (2 * axes_m / (axes_m[0] @ axes_m[0])).tolist()
    along_a, along_b = east_m * ax + north_m * ay, east_m * bx + north_m * by
    between = np.floor(along_a + along_b) + 1
    i, j = (np.rint((np.floor(along, out=along) + between) * (1 / 3)) for along in (along_a, along_b))
    copy = (3 * i + j + 4).astype(np.intp)
    shift_x_m, shift_y_m = (_STEPS @ axes_m).T.astype(east_m.dtype)
    return east_m - shift_x_m.take(copy, mode="clip"), north_m - shift_y_m.take(copy, mode="clip")


def drop_ues(layout: Layout, sites_m: Floats, least_distance_m: float, depth_m: Reals, rng: np.random.Generator) -> Ues:
    """UEs uniform over the sites' hexagons, which together are the wrap-around area, and clear of every site.

    The least distance applies to the outdoor part of a path, so an indoor UE keeps its `depth_m` further away.
    """
    if layout.isd_m < 2 * least_distance_m:
        raise InputError(
            f"network.isd_m = {layout.isd_m:g}: allowed is {2 * least_distance_m:g} to 5000 with this radio.model, "
            f"which keeps UEs {least_distance_m:g} m from every site"
        )
    site = rng.integers(len(sites_m), size=layout.ues)
    indoor, height_m = draw_floors(layout, rng)
    hole_m = np.minimum(least_distance_m + depth_m * indoor, layout.isd_m / 2)  # always leaves the corners free
    offset_m = _in_hexagon_m(layout.isd_m, hole_m, rng)
    return Ues(sites_m[:, 0].take(site) + offset_m.real, sites_m[:, 1].take(site) + offset_m.imag, height_m, indoor)


def draw_floors(layout: Layout, rng: np.random.Generator) -> tuple[NDArray[np.bool_], Floats]:
    """Whether each UE is indoors, and its height in metres."""
    indoor = rng.random(layout.ues) < layout.indoor_share
    floor = rng.integers(rng.integers(4, 9, layout.ues))  # TR 36.873 Table 6-1: any floor of a building of 4 to 8
    return indoor, GROUND_FLOOR_M + FLOOR_HEIGHT_M * floor * indoor


def _in_hexagon_m(isd_m: float, hole_m: Reals, rng: np.random.Generator) -> NDArray[np.complex128]:
    """A point x + iy for each `hole_m`, uniform over a site's hexagon less a disc of that radius at its centre."""
    # Every other corner: each two of them span one of the three rhombi that make up the hexagon.
    corners_m = isd_m / math.sqrt(3) * _THIRDS
    points_m = np.empty(len(hole_m), np.complex128)
    pending = np.arange(len(hole_m))
    while count := len(pending):
        rhombus = rng.integers(3, size=count)
        points_m[pending] = drawn_m = rng.random(count) * corners_m.take(rhombus) + rng.random(count) * corners_m.take(
            rhombus + 1
        )
        pending = pending[np.abs(drawn_m) < hole_m.take(pending)]
    return points_m
