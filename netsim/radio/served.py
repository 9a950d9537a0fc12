"""The drop of UEs over the area that any set of cells serves."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import KDTree

from netsim.radio.layout import draw_floors
from netsim.radio.network import Cells, Floats, Reals, Ues
from netsim.radio.propagation import MAX_DEPTH_M, SITINGS
from netsim.scenario.schema import Layout

NEIGHBOURS = 3
SECTOR_DEG = 120
MAX_SPACING_M = {"umi": 500.0, "uma": 1732.0, "case1": 1732.0}
"""Sites further apart are islands of coverage, with nobody served in between."""
PATIENCE = 20
WIDENING = 1.2


def reach_m(isd_m: float, model: str, sites_m: Floats) -> Floats:
    """How far each site serves: to the corner of a hexagon as wide as the mean distance to its nearest sites."""
    spacing_m = np.array([isd_m], float)
    if others := min(NEIGHBOURS, len(sites_m) - 1):
        distances_m = KDTree(sites_m).query(sites_m, others + 1)[0][:, 1:]
        spacing_m = np.minimum(distances_m.mean(axis=1), MAX_SPACING_M[model])
    return np.maximum(spacing_m / math.sqrt(3), SITINGS[model].least_distance_m + 2 * MAX_DEPTH_M)


def drop_served(
    layout: Layout, model: str, sites_m: Floats, cells: Cells, depth_m: Reals, rng: np.random.Generator
) -> Ues:
    """Each UE is uniform over the sector of a random cell, and clear of every site: cells stand where traffic is."""
    count, tree = layout.ues, KDTree(sites_m)
    cell = rng.integers(len(cells), size=count)
    indoor, height_m = draw_floors(layout, rng)
    hole_m = SITINGS[model].least_distance_m + depth_m * indoor
    radius_m = reach_m(layout.isd_m, model, sites_m)[cells.site[cell]]
    points_m, pending, tries = np.empty((count, 2)), np.arange(count), 0
    while len(pending):
        home, (turn, area) = cell[pending], rng.random((2, len(pending)))
        angle_rad = np.radians(cells.azimuth_deg[home] + SECTOR_DEG * (turn - 0.5))
        offset_m = radius_m[pending] * np.sqrt(area) * np.array([np.cos(angle_rad), np.sin(angle_rad)])
        points_m[pending] = sites_m[cells.site[home]] + offset_m.T
        pending = pending[tree.query(points_m[pending])[0] < hole_m[pending]]
        tries += 1
        if tries > PATIENCE:  # other sites leave no room in this sector
            radius_m[pending] *= WIDENING
    return Ues(points_m[:, 0], points_m[:, 1], height_m, indoor)
