"""The settings that a controller may choose from."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Setting = dict[str, float]

MAX_GRID_POINTS = 1_000_000


class Space:
    """Named parameters with bounds. A point is a setting as a vector, in the order of `names`."""

    def __init__(self, names: Iterable[str], low: Array, high: Array) -> None:
        self.names = tuple(names)
        self.low = low
        self.high = high

    def setting(self, point: Iterable[float]) -> Setting:
        """The setting that a point stands for."""
        return {name: float(value) for name, value in zip(self.names, point, strict=True)}

    def point(self, setting: Mapping[str, float]) -> Array:
        """The point of a setting; raises ValueError where the setting lies outside the space."""
        if set(setting) != set(self.names):
            raise ValueError(f"a setting needs exactly {', '.join(self.names)}; got {', '.join(setting) or 'nothing'}")
        return np.array([self._checked(axis, float(setting[name])) for axis, name in enumerate(self.names)])

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """`count` uniform points, shape (count, parameters)."""
        raise NotImplementedError

    def _checked(self, axis: int, value: float) -> float:
        raise NotImplementedError


class Grid(Space):
    """Every combination of the listed values, as in `Grid({"gain": [1, 2, 4], "offset": range(10)})`."""

    def __init__(self, axes: Mapping[str, Sequence[float]]) -> None:
        self.axes = tuple(np.unique(np.asarray(values, float)) for values in axes.values())
        if not self.axes or any(len(axis) == 0 or not np.isfinite(axis).all() for axis in self.axes):
            raise ValueError("a grid needs at least one parameter, each with at least one value, all finite")
        super().__init__(axes, np.array([axis[0] for axis in self.axes]), np.array([axis[-1] for axis in self.axes]))
        self.shape = tuple(len(axis) for axis in self.axes)
        self.size = math.prod(self.shape)

    @cached_property
    def points(self) -> Array:
        """All points, shape (size, parameters), with the last parameter running fastest."""
        if self.size > MAX_GRID_POINTS:
            raise ValueError(f"the grid has {self.size:.3g} settings; at most {MAX_GRID_POINTS:,} can be listed")
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(self.size, -1)

    def indices(self, points: Array) -> NDArray[np.intp]:
        """The rows of `self.points` that hold these points of the grid."""
        steps = [np.searchsorted(axis, column) for axis, column in zip(self.axes, points.T, strict=True)]
        return np.asarray(np.ravel_multi_index(steps, self.shape))

    def index(self, setting: Mapping[str, float]) -> int:
        """The row of `self.points` that holds a setting."""
        return int(self.indices(self.point(setting)[None])[0])

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return np.column_stack([rng.choice(axis, count) for axis in self.axes])

    def _checked(self, axis: int, value: float) -> float:
        values = self.axes[axis]
        nearest = float(values[np.abs(values - value).argmin()])
        if not math.isclose(nearest, value, rel_tol=1e-9):
            raise ValueError(f"{self.names[axis]} = {value:g} is off the grid; allowed: {_spelt(values)}")
        return nearest


def _spelt(values: Array) -> str:
    steps = np.diff(values)
    if len(values) > 8 and np.allclose(steps, steps[0]):
        return f"{values[0]:g} to {values[-1]:g} in steps of {steps[0]:g}"
    return ", ".join(f"{value:g}" for value in values)
