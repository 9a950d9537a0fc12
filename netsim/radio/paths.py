"""What the cells of a site share towards a UE: geometry, line of sight, penetration and shadowing.

Every random part of the channel is drawn here. Arrays are float32 of shape (sites, ues): with UEs last, NumPy's
inner loops are long, and a cell takes its site's values as one row.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.common import quick
from netsim.radio import propagation
from netsim.radio.layout import from_nearest_copy
from netsim.radio.network import Floats, Reals, Ues
from netsim.scenario.schema import Radio


@dataclass(frozen=True)
class Paths:
    """From the nearest copy of each site to each UE."""

    ground_m: Reals
    bearing_deg: Reals
    """Anticlockwise from +x."""
    los: NDArray[np.bool_]
    clutter_m: Reals | None
    """The environment height hE, where it is not 1 m throughout."""
    penetration_db: Reals
    shadowing_db: Reals

    @property
    def excess_loss_db(self) -> Reals:
        return self.penetration_db + self.shadowing_db

    def picked(self, index: Any) -> Paths:
        arrays: list[Any] = [None if array is None else array[index] for array in vars(self).values()]
        return Paths(*arrays)


class JointDraws:
    """Draws for neighbouring blocks of UEs, each from its own generator. UEs are the last axis."""

    def __init__(self, generators: Sequence[np.random.Generator], sizes: Sequence[int]) -> None:
        self._blocks = list(zip(generators, sizes, strict=True))

    def random(self, shape: tuple[int, ...], dtype: Any = np.float64) -> Reals:
        return _joined([rng.random((*shape[:-1], size), dtype) for rng, size in self._blocks])

    def standard_normal(self, shape: tuple[int, ...], dtype: Any = np.float64) -> Reals:
        return _joined([rng.standard_normal((*shape[:-1], size), dtype) for rng, size in self._blocks])


def _joined(parts: list[Reals]) -> Reals:
    return np.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0]


Draws = np.random.Generator | JointDraws


def draw_paths(radio: Radio, sites_m: Floats, shifts_m: Floats, ues: Ues, ue_depth_m: Reals, rng: Draws) -> Paths:
    """Draw every path between `sites_m`, shape (sites, 2), and a block of UEs with their `draw_depth_m`."""
    east_m, north_m = from_nearest_copy(
        (ues.x_m - sites_m[:, :1]).astype(np.float32), (ues.y_m - sites_m[:, 1:]).astype(np.float32), shifts_m
    )
    ground_m = np.sqrt(east_m**2 + north_m**2)
    bearing_deg = quick.bearing_deg(east_m, north_m, ground_m)
    if radio.model == "case1":
        return _case1_paths(radio, ground_m, bearing_deg, rng)
    environment, height_m = propagation.ENVIRONMENTS[radio.model], ues.height_m.astype(np.float32)

    # Drawn first and always, so that scenarios which differ in penetration or shadowing keep the same luck.
    los_draw = rng.random(ground_m.shape, np.float32)
    shadow_draw = rng.standard_normal(ground_m.shape, np.float32)
    clutter_m = draw_clutter_m(ground_m, height_m, rng) if environment.above_rooftops else None

    indoor = ues.indoor.astype(np.float32)
    depth_m = _path_depth_m(radio, ground_m, ue_depth_m, rng) * indoor
    los = los_draw < propagation.los_probability(environment, ground_m - depth_m, height_m)
    penetration_db = draw_wall_db(radio, len(ues), rng) * indoor + propagation.INDOOR_DB_PER_M * depth_m
    # Products, since `np.where` would branch on every path, and mispredict.
    nlos_sigma_db = environment.nlos_shadow_db * (1 - indoor) + propagation.INDOOR_SHADOW_DB * indoor
    shadow_draw *= nlos_sigma_db + los * ((environment.los_shadow_db - environment.nlos_shadow_db) * (1 - indoor))
    shadowing_db = shadow_draw if radio.shadowing else np.zeros_like(ground_m)
    return Paths(ground_m, bearing_deg, los, clutter_m, penetration_db, shadowing_db)


def _case1_paths(radio: Radio, ground_m: Reals, bearing_deg: Reals, rng: Draws) -> Paths:
    """No line of sight, one wall for all, and shadowing of which a part is the UE's own and the rest the path's."""
    shadowing_db = np.zeros_like(ground_m)
    if radio.shadowing:
        shadowing_db += math.sqrt(propagation.CASE1_SITE_CORRELATION) * rng.standard_normal(
            ground_m.shape[1:], np.float32
        )
        shadowing_db += math.sqrt(1 - propagation.CASE1_SITE_CORRELATION) * rng.standard_normal(
            ground_m.shape, np.float32
        )
        shadowing_db *= propagation.CASE1_SHADOW_DB
    penetration_db = np.full_like(ground_m, propagation.CASE1_PENETRATION_DB)
    return Paths(ground_m, bearing_deg, np.zeros(ground_m.shape, bool), None, penetration_db, shadowing_db)


def draw_depth_m(radio: Radio, ues: int, rng: np.random.Generator) -> Reals:
    """How far behind the wall each UE is if indoors, towards its nearest site: d2D-in of §7.4.3.1."""
    if radio.model == "case1":
        return np.zeros(ues, np.float32)
    first_m, second_m = propagation.MAX_DEPTH_M * rng.random((2, ues), np.float32)
    return first_m if radio.penetration == "legacy" else np.minimum(first_m, second_m)


def _path_depth_m(radio: Radio, ground_m: Reals, ue_depth_m: Reals, rng: Draws) -> Reals:
    """The legacy model draws another depth towards each further site; in the others a UE has one."""
    if radio.penetration == "legacy":
        further_m = propagation.MAX_DEPTH_M * rng.random(ground_m.shape, np.float32)
        nearest = np.flatnonzero(ground_m == ground_m.min(axis=0))
        further_m.put(nearest, ue_depth_m.take(nearest % len(ue_depth_m)))
        ue_depth_m = further_m
    # Binds only where sites are too dense for a UE to keep both its depth and the least distance.
    room_m = quick.at_least(ground_m - propagation.ENVIRONMENTS[radio.model].least_distance_m, 0)
    return np.minimum(ue_depth_m, room_m)


def draw_wall_db(radio: Radio, ues: int, rng: Draws) -> Reals:
    """The loss through each UE's outer wall if it is indoors, the same towards every site (§7.4.3.1)."""
    if radio.penetration == "legacy":
        return np.full(ues, propagation.LEGACY_WALL_DB, np.float32)
    high_loss = rng.random((ues,)) < {"low": 0, "high": 1, "mixed": radio.high_loss_share}[radio.penetration]
    low_db, high_db = propagation.wall_loss_db(radio.carrier_ghz)
    spread = rng.standard_normal((ues,), np.float32)
    return np.where(
        high_loss, high_db + propagation.HIGH_LOSS_SIGMA_DB * spread, low_db + propagation.LOW_LOSS_SIGMA_DB * spread
    )


def draw_clutter_m(ground_m: Reals, ue_height_m: Reals, rng: Draws) -> Reals:
    """UMa's hE: 1 m with probability 1 / (1 + C), else any of 12, 15, ..., hUT - 1.5 (Table 7.4.1-1, note 1)."""
    raise_draw, height_draw = rng.random((2, *ground_m.shape), np.float32)
    raised = raise_draw * (1 + propagation.high_floor_term(ground_m, ue_height_m)) > 1
    choices = np.maximum((ue_height_m - 13.5) // 3 + 1, 1)
    return np.where(raised, 12 + 3 * np.floor(height_draw * choices), 1)
