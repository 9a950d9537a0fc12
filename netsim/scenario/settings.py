"""The 912 open-loop power-control settings of NR (TS 38.331), and how one is spelt."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array, Grid, Setting, Space
from netsim.common.errors import InputError, did_you_mean

ALPHAS = (0.0, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
GRID = Grid({"alpha": ALPHAS, "p0_dbm": range(-202, 25, 2)})
TYPICAL_LOSS_DB = 90.0
DIP_SHARE = 0.9
"""A period that scores under this share of the start's score is a dip."""
USUAL_START = {"alpha": 0.8, "p0_dbm": -80.0}
_AS_PRINTED = {"α": "alpha", "P0": "p0_dbm"}
_PRINTED_SCALE = re.compile(r"(\d+)% of the (?:cells' (own)|(twin)s') offsets")


def parse_setting(given: str | Mapping[str, float], space: Space = GRID) -> Setting:
    """Read `alpha=0.8,p0_dbm=-80`, or the same as a mapping, as a setting of `space`."""
    values = split_setting(given) if isinstance(given, str) else given
    for name in values:
        if name not in space.names:
            raise InputError(f"unknown parameter {name!r}; {did_you_mean(name, space.names)}")
    try:
        return space.setting(space.point(values))
    except (TypeError, ValueError) as error:
        raise InputError(str(error)) from None


def format_setting(setting: Mapping[str, float]) -> str:
    """The spelling that `parse_setting` reads."""
    return ",".join(f"{name}={value:.12g}" for name, value in setting.items())


def split_setting(text: str) -> Setting:
    """The names and numbers of a spelt setting, of whatever space. It may be as `setting_text` prints it."""
    values: Setting = {}
    spelt = _PRINTED_SCALE.sub(lambda scale: f"{scale[2] or scale[3]}_offsets={float(scale[1]) / 100}", text)
    for part in spelt.split(","):
        name, _, number = (piece.strip() for piece in part.partition("="))
        name = _AS_PRINTED.get(name, name)
        number = number.removesuffix("dBm") if name.startswith("p0_dbm") else number
        if name in values:
            raise InputError(f"the setting {text!r} gives {name} twice")
        try:
            values[name] = float(number.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            raise InputError(f"cannot read the setting {text!r}; write it like alpha=0.8,p0_dbm=-80") from None
    return values


def is_power_control(space: Grid) -> bool:
    """Whether a grid is `GRID` or a part of it."""
    return space.names == GRID.names and all(np.isin(*pair).all() for pair in zip(space.axes, GRID.axes, strict=True))


def at_points(values: NDArray, points: Array) -> NDArray:
    """Values on `GRID`, in the last axis, at settings whose P0 may lie between its steps, as LTE's do."""
    alphas, p0s_dbm = GRID.axes
    place = np.searchsorted(alphas, points[:, 0]) * len(p0s_dbm) + np.interp(points[:, 1], p0s_dbm, range(len(p0s_dbm)))
    below = values[..., place.astype(int)]
    return np.ascontiguousarray(below + (values[..., np.ceil(place).astype(int)] - below) * (place % 1), values.dtype)


def ridge_coordinates(points: Array) -> Array:
    """(alpha, power per PRB of a typical UE) of each cluster: good settings have equal power, not equal P0."""
    coordinates = np.array(points, float)
    coordinates[:, 1::2] += TYPICAL_LOSS_DB * points[:, ::2]
    return coordinates


def cluster_parameters(clusters: int) -> list[tuple[str, ...]]:
    """The names of each cluster's alpha and P0: alpha_0 and p0_dbm_0, and so on. A single cluster has no number."""
    if clusters == 1:
        return [GRID.names]
    return [tuple(f"{name}_{cluster}" for name in GRID.names) for cluster in range(clusters)]


def cluster_grid(clusters: int) -> Grid:
    """`GRID` for each cluster. For one cluster, `GRID` itself."""
    if clusters == 1:
        return GRID
    axes = [axis.tolist() for axis in GRID.axes]
    return Grid({name: axis for names in cluster_parameters(clusters) for name, axis in zip(names, axes, strict=True)})


def parse_for_clusters(given: str | Mapping[str, float], space: Grid) -> Setting:
    """As `parse_setting` on a `cluster_grid`, where plain alpha and p0_dbm stand for all clusters not named."""
    values = split_setting(given) if isinstance(given, str) else given
    for_all = {name: values[plain] for name in space.names if (plain := name.rpartition("_")[0]) in values}
    return parse_setting(for_all | {name: value for name, value in values.items() if name not in GRID.names}, space)
