"""Where a plan's cells have their users, and how strongly other cells hear them.

Users are dropped around the sites and served by the strongest cell. Each cell's users are ranked by path loss and cut
into equal strata. A stratum is one point of a twin, with the mean coupling of its users, so that a few points carry the
interference of many. Couplings are relative to the serving link, and so hold when measured path losses replace the
plan's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from controllers.space import Array
from netsim.radio.antenna import sector_3d_gain_dbi
from netsim.radio.network import Cells
from netsim.radio.propagation import case1_path_loss_db

POINTS = 16
"""In each cell."""
_USERS, _NEAR_CELLS, _LINKS, _BLOCK = 256, 36, 14, 8192
_CARRIER_GHZ, _UE_HEIGHT_M, _NEAREST_M = 2.0, 1.5, 35.0
_SHADOWING_DB, _WALL_DB, _INDOOR_SHARE = 8.0, 20.0, 0.8  # TR 36.814 Case 1, with the indoor share of TR 38.901
_LONE_SPACING_M, _WIDEST_SPACING_M = 500.0, 5000.0
_REACH = 0.8
"""Users lie within so many spacings of a site."""
_COVERED_DB = 140.0


@dataclass(frozen=True, eq=False)
class Geometry:
    """`POINTS` points for each of `cells`, in its order and by rising path loss."""

    cells: NDArray[np.intp]
    """The places, among the twins' names, of the cells that have points."""
    x_m: Array
    y_m: Array
    loss_db: Array
    coupling: sparse.csr_array
    """By point and place: the gain to another cell over the gain to the point's own."""

    @property
    def cell(self) -> NDArray[np.intp]:
        return np.repeat(self.cells, POINTS)


def drop_users(plan: Cells, rows: NDArray[np.intp], rng: np.random.Generator) -> Geometry:
    """`rows` has each name's row in the plan, or -1. The plan's other cells take their users, and are then left out."""
    xy_m = _positions_m(plan, rng)
    tree = KDTree(np.column_stack([plan.x_m, plan.y_m]))
    # The users' links are most of a fit's memory, so they are held once, and with 32-bit indices throughout.
    serving, loss_db, shape = (
        np.empty(len(xy_m), np.intp),
        np.empty(len(xy_m)),
        (len(xy_m), min(len(plan), _NEAR_CELLS)),
    )
    near, ratio = np.empty(shape, np.int32), np.empty(shape, np.float32)
    for block in (slice(at, at + _BLOCK) for at in range(0, len(xy_m), _BLOCK)):
        serving[block], loss_db[block], near[block], ratio[block] = _links(plan, tree, xy_m[block], rng)
    cells = np.flatnonzero((rows >= 0) & np.isin(rows, serving))
    strata, middle = _strata(serving, loss_db, rows[cells])
    starts = near.shape[1] * np.arange(len(near) + 1, dtype=np.int32)
    by_point = strata @ sparse.csr_array((ratio.ravel(), near.ravel(), starts), shape=(len(near), len(plan)))
    del near, ratio
    to_names = sparse.csr_array((np.ones(len(cells)), (rows[cells], cells)), shape=(len(plan), len(rows)))
    return Geometry(cells, xy_m[middle, 0], xy_m[middle, 1], loss_db[middle], _strongest(by_point @ to_names))


def _positions_m(plan: Cells, rng: np.random.Generator) -> Array:
    """Evenly over a disc around each cell's site, whose size follows the distance to the next sites."""
    own_m = np.column_stack([plan.x_m, plan.y_m]).astype(float)
    sites_m = np.unique(own_m, axis=0)
    spacing_m = np.full(len(plan), _LONE_SPACING_M)
    if len(sites_m) > 1:
        spacing_m = KDTree(sites_m).query(own_m, list(range(2, min(len(sites_m), 4) + 1)))[0].mean(axis=1)
    reach_m = _REACH * np.repeat(np.minimum(spacing_m, _WIDEST_SPACING_M), _USERS)
    radius_m, angle = reach_m * np.sqrt(rng.random(len(reach_m))), rng.uniform(0, 2 * np.pi, len(reach_m))
    return np.asarray(np.repeat(own_m, _USERS, axis=0) + (radius_m * np.array([np.cos(angle), np.sin(angle)])).T)


def _links(plan: Cells, tree: KDTree, xy_m: Array, rng: np.random.Generator) -> tuple[NDArray, ...]:
    """Each user's serving row and path loss, its nearest rows, and their gains over the serving one's."""
    ground_m, near = tree.query(xy_m, list(range(1, min(len(plan), _NEAR_CELLS) + 1)))
    bearing_deg = np.degrees(np.arctan2(xy_m[:, 1:] - plan.y_m[near], xy_m[:, :1] - plan.x_m[near]))
    off_deg = (bearing_deg - plan.azimuth_deg[near] + 180) % 360 - 180
    # Half of the shadowing's variance is the user's own. The rest is a site's, whose cells are equally far away.
    site = np.cumsum(np.diff(ground_m, axis=1, prepend=ground_m[:, :1]) > 0, axis=1)
    shadowing = np.take_along_axis(rng.standard_normal(near.shape), site, 1) + rng.standard_normal((len(near), 1))
    ground_m = np.maximum(ground_m, _NEAREST_M)
    zenith_deg = 90 + np.degrees(np.arctan2(plan.height_m[near] - _UE_HEIGHT_M, ground_m))
    tilt_deg = plan.tilt_deg[near] + plan.mechanical_tilt_deg[near] * np.cos(np.radians(off_deg))
    loss_db = case1_path_loss_db(_CARRIER_GHZ, ground_m) - sector_3d_gain_dbi(zenith_deg, off_deg, tilt_deg)
    loss_db += _SHADOWING_DB / np.sqrt(2) * shadowing + _WALL_DB * (rng.random((len(near), 1)) < _INDOOR_SHARE)
    user, best = np.arange(len(near)), loss_db.argmin(axis=1)
    own_db = loss_db[user, best]
    ratio = np.exp((own_db[:, None] - loss_db) * (np.log(10) / 10)).astype(np.float32)
    ratio[user, best] = 0
    return near[user, best], np.minimum(own_db, _COVERED_DB), near.astype(np.int32), ratio


def _strata(serving: NDArray, loss_db: Array, rows: NDArray) -> tuple[sparse.csr_array, NDArray[np.intp]]:
    """The matrix that averages users into points, and each point's middle user. Few users fill several points each."""
    order, each = np.lexsort((loss_db, serving)), 2 * _USERS // POINTS
    first, last = (serving[order].searchsorted(rows, side)[:, None] for side in ("left", "right"))
    ranks = (np.arange(POINTS * each) + 0.5) / (POINTS * each)
    users = order[first + (ranks * (last - first)).astype(int)].reshape(-1, each)
    starts = each * np.arange(len(users) + 1, dtype=np.int32)
    entries = np.full(users.size, 1 / each, np.float32), users.ravel().astype(np.int32), starts
    middle = users[:, each // 2].copy()
    return sparse.csr_array(entries, shape=(len(users), len(serving))), middle


def _strongest(coupling: sparse.csr_array) -> sparse.csr_array:
    """Each point's strongest links. They are scaled so that each cell hears as much in all as it did before."""
    point = np.repeat(np.arange(coupling.shape[0]), np.diff(coupling.indptr))
    order = np.lexsort((-coupling.data, point))
    kept = order[np.arange(len(order)) - coupling.indptr[point] < _LINKS]
    heard_by, gain, cells = coupling.indices[kept], coupling.data[kept], coupling.shape[1]
    scale = np.bincount(coupling.indices, coupling.data, cells)[heard_by] / np.bincount(heard_by, gain, cells)[heard_by]
    return sparse.csr_array((gain * scale, (point[kept], heard_by)), shape=coupling.shape)
