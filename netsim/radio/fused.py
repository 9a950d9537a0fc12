"""The rays of a large hexagonal grid: `draw_paths`, `sightlines` and `rays_of` in one compiled pass.

Those are the definition, and `test_fused.py` holds the two equal to rounding under every option. Small networks do
without, and compile nothing. Everything is float32 and free of calls, so that the loop over sites runs on the
processor's vector registers.

The formulas are repeated here for speed. Building 3,081 cells with 10,000 UEs takes 50% more CPU time by NumPy alone,
and 30% more if this pass calls the library's logarithm and exponential, as formulas shared with NumPy would.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from netsim.common.errors import InputError
from netsim.common.numba_options import known_options
from netsim.common.quick import ARCTAN
from netsim.radio import antenna, propagation
from netsim.radio.layout import BORESIGHTS_DEG, copy_shifts_m
from netsim.radio.links import MIN_GAIN_DB
from netsim.radio.network import Floats, Reals, Ues
from netsim.radio.paths import Draws, draw_wall_db
from netsim.scenario.schema import Scenario

F = np.float32
_0, _1, _HALF, _LN2, _DEG = F(0), F(1), F(0.5), F(math.log(2)), F(360 / math.pi)
_ARCTAN, _EXP = tuple(map(F, ARCTAN)), tuple(F(1 / math.factorial(power)) for power in range(6, -1, -1))
_ATANH = tuple(F(2 / power) for power in (9, 7, 5, 3, 1))
_ROOT_HALF_BITS = int(F(math.sqrt(0.5)).view(np.int32))
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"nnan", "ninf", "nsz", "contract"}}
_inlined = numba.njit(**_OPTIONS, **known_options(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True))


class _Model(NamedTuple):
    """Every number of the other modules comes in here, since Numba's cache would not notice a change to them."""

    los_db: F
    nlos_db: F
    los_slope: F  # like the next two, in dB for each unit of ln d²
    beyond_slope: F
    nlos_slope: F
    nlos_db_per_m: F
    breakpoint_per_m: F
    always_los_m: F
    los_decay_m: F
    los_shadow_db: F
    nlos_shadow_db: F
    indoor_shadow_db: F
    indoor_db_per_m: F
    least_distance_m: F
    bs_height_m: F
    tilt_sine: F
    peak_dbi: F
    db_per_deg2: F
    least_dbi: F
    least_gain_db: F


def grid_rays(scenario: Scenario, sites_m: Floats, bs_height_m: float, ues: Ues, depth_m: Reals, rng: Draws) -> Reals:
    """Shape (3, UEs, cells), for panels in UMi or UMa. It draws what `draw_paths` draws."""
    if numba.config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT is set, but a network of this size is only built compiled; unset it")
    radio, shape = scenario.radio, (len(sites_m), len(ues))
    rooftops, legacy = propagation.ENVIRONMENTS[radio.model].above_rooftops, radio.penetration == "legacy"
    draws = np.empty((len(ues), 5, len(sites_m)), F)
    draws[:, 0], draws[:, 1] = rng.random(shape, F).T, rng.standard_normal(shape, F).T
    if rooftops:
        draws[:, 2:4] = rng.random((2, *shape), F).transpose(2, 0, 1)
    draws[:, 4] = (propagation.MAX_DEPTH_M * rng.random(shape, F)).T if legacy else depth_m[:, None]
    own = np.column_stack([ues.x_m, ues.y_m, ues.height_m, ues.indoor, depth_m, draw_wall_db(radio, len(ues), rng)])
    shifts_m, rays = copy_shifts_m(scenario.network), np.empty((3, len(ues), 3 * len(sites_m)), F)
    axes_m = shifts_m[[1, 3]] if len(shifts_m) > 1 else np.zeros((2, 2))
    aims = tuple((F(aim), F(math.cos(math.radians(aim))), F(math.sin(math.radians(aim)))) for aim in BORESIGHTS_DEG)
    _fill(_model(scenario, bs_height_m), rooftops, aims, axes_m, np.ascontiguousarray(sites_m.T), own, draws, rays)
    return rays


def _model(scenario: Scenario, bs_height_m: float) -> _Model:
    radio, place = scenario.radio, propagation.ENVIRONMENTS[scenario.radio.model]
    lg_carrier, per_ln = math.log10(radio.carrier_ghz), propagation.LG_PER_LN / 2
    numbers = (
        *(place.los_intercept_db + 20 * lg_carrier, place.nlos_intercept_db + place.nlos_carrier_slope * lg_carrier),
        *(per_ln * slope for slope in (place.los_slope, 40 - place.los_slope, place.nlos_slope)),
        *(place.nlos_db_per_m_height, 4 * radio.carrier_ghz / propagation.LIGHT_M_PER_NS),
        *(propagation.ALWAYS_LOS_M, place.los_decay_m),
        *(radio.shadowing * db for db in (place.los_shadow_db, place.nlos_shadow_db, propagation.INDOOR_SHADOW_DB)),
        *(propagation.INDOOR_DB_PER_M, place.least_distance_m, bs_height_m),
        *(math.sin(math.radians(scenario.antenna.tilt_deg)), antenna.PEAK_DBI, 12 / antenna.BEAMWIDTH_DEG**2),
        *(antenna.PEAK_DBI - antenna.MAX_ATTENUATION_DB, MIN_GAIN_DB),
    )
    return _Model(*map(F, numbers))


@_inlined
def _polynomial(x: F, terms: tuple[F, ...]) -> F:
    total = _0
    for term in terms:
        total = total * x + term
    return total


@_inlined
def _exp(x: F) -> F:
    whole = np.floor(x * F(1 / _LN2) + _HALF)
    return F(_polynomial(x - whole * _LN2, _EXP) * np.int32((np.int32(whole) + 127) << 23).view(np.float32))


@_inlined
def _log(x: F) -> F:
    bits = F(x).view(np.int32)
    whole = np.int32(bits - _ROOT_HALF_BITS) >> 23
    rest = np.int32(bits - (whole << 23)).view(np.float32)
    ratio = (rest - _1) / (rest + _1)
    return F(F(np.int32(whole)) * _LN2 + ratio * _polynomial(ratio * ratio, _ATANH))


@_inlined
def _angle_deg(across: F, along: F, length: F) -> F:
    tangent = across / (along + length)
    return F(_DEG * tangent * _polynomial(tangent * tangent, _ARCTAN))


@_inlined
def _high_floor_term(model: _Model, distance_m: F, by_height: F) -> F:
    term = by_height * distance_m * distance_m * distance_m * _exp(max(distance_m * F(-1 / 150), F(-50)))
    return F(term if distance_m > model.always_los_m else _0)


@_inlined
def _offsets(axes_m: Floats, sites_m: Floats, x_m: float, y_m: float, work: Reals) -> None:
    """Rows 0 to 2 of `work`: east, north and the distance from the nearest copy of each site."""
    ax, ay, bx, by = axes_m[0, 0], axes_m[0, 1], axes_m[1, 0], axes_m[1, 1]
    scale = 2 / max(ax * ax + ay * ay, 1.0)
    for site in range(work.shape[1]):
        east_m, north_m = F(x_m - sites_m[0, site]), F(y_m - sites_m[1, site])
        a, b = east_m * F(ax * scale) + north_m * F(ay * scale), east_m * F(bx * scale) + north_m * F(by * scale)
        between = np.floor(a + b) + F(2.5)
        i, j = np.floor((np.floor(a) + between) * F(1 / 3)), np.floor((np.floor(b) + between) * F(1 / 3))
        east_m, north_m = east_m - F(i * ax + j * bx), north_m - F(i * ay + j * by)
        work[0, site], work[1, site], work[2, site] = east_m, north_m, np.sqrt(east_m * east_m + north_m * north_m)


@_inlined
def _losses(model: _Model, rooftops: bool, ue: Floats, draws: Reals, work: Reals) -> None:
    """Row 3 of `work`: path loss, penetration and shadowing."""
    height_m, indoor, nearest_m = F(ue[2]), F(ue[3]), F(1e30)
    own_depth_m, wall_db, drop_m = F(ue[4]), F(ue[5]), model.bs_height_m - height_m
    for site in range(work.shape[1]):
        nearest_m = min(nearest_m, work[2, site])
    los_sigma_db = model.indoor_shadow_db if indoor else model.los_shadow_db
    nlos_sigma_db = model.indoor_shadow_db if indoor else model.nlos_shadow_db
    floors = max(ue[2] - 13, 0.0) / 10
    by_height, choices = F(1.25e-6 * floors * np.sqrt(floors)), F(max(np.floor((ue[2] - 13.5) / 3) + 1, 1.0))
    for site in range(work.shape[1]):
        ground_m, depth_m, clutter_m = work[2, site], draws[4, site], _1
        depth_m = own_depth_m if ground_m == nearest_m else depth_m
        depth_m = min(depth_m, max(ground_m - model.least_distance_m, _0)) * indoor
        outdoor_m = ground_m - depth_m
        near = model.always_los_m / max(outdoor_m, model.always_los_m)
        chance = near + (_1 - near) * _exp(max(outdoor_m * (-_1 / model.los_decay_m), F(-50)))
        if rooftops:
            chance *= _1 + _high_floor_term(model, outdoor_m, by_height)
            raised_m = F(12) + F(3) * np.floor(draws[3, site] * choices)
            raised = draws[2, site] * (_1 + _high_floor_term(model, ground_m, by_height)) > _1
            clutter_m = raised_m if raised & (raised_m < model.bs_height_m) else _1
        breakpoint_m = (model.bs_height_m - clutter_m) * (height_m - clutter_m) * model.breakpoint_per_m
        ln_distance = _log(ground_m * ground_m + drop_m * drop_m)
        beyond = max(ln_distance - _log(breakpoint_m * breakpoint_m + drop_m * drop_m), _0)
        los_db = model.los_db + model.los_slope * ln_distance + model.beyond_slope * beyond
        nlos_db = max(
            model.nlos_db + model.nlos_slope * ln_distance - model.nlos_db_per_m * (height_m - F(1.5)), los_db
        )
        shadow = draws[1, site]
        loss_db = los_db + shadow * los_sigma_db if draws[0, site] < chance else nlos_db + shadow * nlos_sigma_db
        work[3, site] = loss_db + wall_db * indoor + model.indoor_db_per_m * depth_m


@_inlined
def _directions(model: _Model, drop_m: F, work: Reals) -> None:
    """Rows 0 to 2 become the direction cosines east, north and up, and rows 4 and 5 the bearing and the depression."""
    for site in range(work.shape[1]):
        east_m, north_m, ground_m = work[0, site], work[1, site], work[2, site]
        length_m, bearing_deg = (
            np.sqrt(ground_m * ground_m + drop_m * drop_m),
            _angle_deg(north_m, abs(east_m), ground_m),
        )
        per_m = _1 / length_m
        work[0, site], work[1, site], work[2, site] = east_m * per_m, north_m * per_m, model.tilt_sine - drop_m * per_m
        work[4, site] = F(180) - bearing_deg if east_m < _0 else bearing_deg
        work[5, site] = _angle_deg(drop_m, ground_m, length_m)


@_inlined
def _sector(model: _Model, aim: tuple[F, F, F], work: Reals, gain: Reals, horizontal: Reals) -> None:
    """The gain and the horizontal cosine of one sector of each site."""
    for site in range(work.shape[1]):
        azimuth_deg = work[4, site] - aim[0]
        azimuth_deg -= F(360) * np.floor(azimuth_deg * F(1 / 360) + _HALF)
        off_deg2 = azimuth_deg * azimuth_deg + work[5, site] * work[5, site]
        gain_db = max(model.peak_dbi - model.db_per_deg2 * off_deg2, model.least_dbi) - work[3, site]
        gain[site] = _exp(max(gain_db, model.least_gain_db) * F(math.log(10) / 10))
        horizontal[site] = work[1, site] * aim[1] - work[0, site] * aim[2]


@_inlined
def _by_cell(first: Reals, second: Reals, third: Reals, out: Reals) -> None:
    """Three sectors' values in the order of the cells. Written one sector at a time, they would be scattered slowly."""
    for site in range(len(first)):
        a, b, c = first[site], second[site], third[site]
        out[3 * site], out[3 * site + 1], out[3 * site + 2] = a, b, c


def _cached(function: Callable[..., None]) -> Callable[..., None]:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no cache can be written
        return numba.njit(**_OPTIONS)(function)


@_cached
def _fill(
    model: _Model, rooftops: bool, aims: Any, axes_m: Floats, sites_m: Floats, ues: Floats, draws: Reals, rays: Reals
) -> None:
    work, sectors = np.empty((6, sites_m.shape[1]), np.float32), np.empty((6, sites_m.shape[1]), np.float32)
    for ue in range(len(ues)):
        _offsets(axes_m, sites_m, ues[ue, 0], ues[ue, 1], work)
        _losses(model, rooftops, ues[ue], draws[ue], work)
        _directions(model, model.bs_height_m - F(ues[ue, 2]), work)
        for sector in range(3):
            _sector(model, aims[sector], work, sectors[sector], sectors[3 + sector])
        _by_cell(sectors[0], sectors[1], sectors[2], rays[0, ue])
        _by_cell(work[2], work[2], work[2], rays[1, ue])
        _by_cell(sectors[3], sectors[4], sectors[5], rays[2, ue])
