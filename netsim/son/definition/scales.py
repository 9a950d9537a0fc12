"""A P0 for each cell in two more parameters: the scale of the operator's own offsets, and that of the twins'.

A setting names a scale only where it differs from the start's, so a study without twins never shows them.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from controllers import Setting
from controllers.space import Array
from netsim.common.errors import InputError

AT_START = {"own_offsets": 1.0, "twin_offsets": 0.0}
LEVELS = (0.0, 0.5, 1.0)
NAMES = ("alpha", "p0_dbm", *AT_START)
TYPICAL_OFFSET_DB = 4.0


def point_of(setting: Mapping[str, float]) -> Array:
    """With all four parameters."""
    return np.array([{**AT_START, **setting}[name] for name in NAMES], float)


def widened(points: Array) -> Array:
    """Rows of alpha and P0 get the start's scales."""
    return (
        points
        if points.shape[1] == len(NAMES)
        else np.hstack([points, np.tile([*AT_START.values()], (len(points), 1))])
    )


def shortest(setting: Mapping[str, float]) -> Setting:
    return {name: value for name, value in setting.items() if value != AT_START.get(name)}


def without_scales(setting: Mapping[str, float]) -> Setting:
    return {name: value for name, value in setting.items() if name not in AT_START}


def checked_scales(setting: Mapping[str, float]) -> Setting:
    scales = {name: setting[name] for name in AT_START if name in setting}
    for name, value in scales.items():
        if value not in LEVELS:
            raise InputError(f"{name} must be 0, 0.5 or 1; got {value}")
    return shortest({name: float(value) for name, value in scales.items()})
