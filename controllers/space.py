"""The settings that a controller may choose from."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Setting = dict[str, float]

MAX_GRID_POINTS = 1_000_000
MAX_BOX_PARAMETERS = 20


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

    @staticmethod
    def of_points(names: Iterable[str], points: ArrayLike) -> Grid:
        """Only these points, shape (count, parameters), as in a recorded table with holes.

        They are sorted and repeats count once. `axes` and `shape` describe each parameter's distinct values.
        """
        names, listed = tuple(names), np.asarray(points, float)
        if len(set(names)) < len(names):
            raise ValueError(f"each parameter needs a name of its own; got {', '.join(names)}")
        if listed.ndim != 2 or listed.shape[1] != len(names):
            raise ValueError(f"the points need the shape (count, {len(names)}); got {listed.shape}")
        return _PartialGrid(names, listed)

    @cached_property
    def points(self) -> Array:
        """All points, shape (size, parameters), with the last parameter running fastest."""
        if self.size > MAX_GRID_POINTS:
            raise ValueError(
                f"the grid has about 1e{math.log10(self.size):.0f} settings; at most {MAX_GRID_POINTS:,} can be listed"
            )
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(self.size, -1)

    def indices(self, points: Array) -> NDArray[np.intp]:
        """The rows of `self.points` that hold these points of the grid."""
        steps = [np.searchsorted(axis, column) for axis, column in zip(self.axes, points.T, strict=True)]
        return np.asarray(np.ravel_multi_index(steps, self.shape))

    def index(self, setting: Mapping[str, float]) -> int:
        """The row of `self.points` that holds a setting."""
        return int(self.indices(self.point(setting)[None])[0])

    def holds(self, points: Array) -> NDArray[np.bool_]:
        """Whether each of these points is exactly one of the grid's."""
        return np.all([np.isin(column, axis) for axis, column in zip(self.axes, points.T, strict=True)], axis=0)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return np.column_stack([rng.choice(axis, count) for axis in self.axes])

    def _checked(self, axis: int, value: float) -> float:
        values = self.axes[axis]
        nearest = float(values[np.abs(values - value).argmin()])
        if not math.isclose(nearest, value, rel_tol=1e-9) and not _is_single(value, nearest):
            raise ValueError(f"{self.names[axis]} = {value:.12g} is off the grid; allowed: {_spelt(values)}")
        return nearest


class _PartialGrid(Grid):
    """Some of the combinations of its axes. Made by `Grid.of_points`."""

    def __init__(self, names: tuple[str, ...], points: Array) -> None:
        super().__init__(dict(zip(names, points.T.tolist(), strict=True)))
        self.points = np.unique(points, axis=0)
        self.size = len(self.points)
        if self.size > MAX_GRID_POINTS:
            raise ValueError(f"at most {MAX_GRID_POINTS:,} settings can be listed; got {self.size:,}")
        self._rows = {tuple(point): row for row, point in enumerate(self.points.tolist())}

    def point(self, setting: Mapping[str, float]) -> Array:
        return self.points[self.indices(super().point(setting)[None])[0]].copy()

    def indices(self, points: Array) -> NDArray[np.intp]:
        try:
            return np.array([self._rows[tuple(point)] for point in points.tolist()], np.intp)
        except KeyError as error:
            spelt = ", ".join(f"{name} = {value:g}" for name, value in self.setting(error.args[0]).items())
            raise ValueError(f"{spelt} is not among the grid's {self.size:,} settings") from None

    def holds(self, points: Array) -> NDArray[np.bool_]:
        return np.array([tuple(point) in self._rows for point in points.tolist()], bool)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self.points[rng.integers(self.size, size=count)]


class Box(Space):
    """Continuous parameters between bounds, ends included, as in `Box({"x": (-5, 10), "y": (0, 15)})`."""

    def __init__(self, bounds: Mapping[str, tuple[float, float]]) -> None:
        if not 1 <= len(bounds) <= MAX_BOX_PARAMETERS:
            raise ValueError(f"a box takes 1 to {MAX_BOX_PARAMETERS} parameters; got {len(bounds)}")
        for name, ends in bounds.items():
            if np.shape(ends) != (2,) or not 0 < float(ends[1]) - float(ends[0]) < math.inf:
                raise ValueError(f"{name} needs finite bounds (low, high) with low < high; got {ends}")
        super().__init__(bounds, *np.array(list(bounds.values()), float).T)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.uniform(self.low, self.high, (count, len(self.names)))

    def _checked(self, axis: int, value: float) -> float:
        low, high = float(self.low[axis]), float(self.high[axis])
        slack = 1e-9 * (high - low)  # A bound that went through text may come back a rounding error outside.
        if not (low - slack <= value <= high + slack or _is_single(value, low) or _is_single(value, high)):
            raise ValueError(f"{self.names[axis]} = {value:g} is outside the box; allowed: {low:g} to {high:g}")
        return min(max(value, low), high)


def _is_single(value: float, exact: float) -> bool:
    """Whether `value` is `exact` in single precision, as neural networks give it."""
    return abs(exact) < 1e38 and value == float(np.float32(exact))


def _spelt(values: Array) -> str:
    steps = np.diff(values)
    if len(values) > 8 and np.allclose(steps, steps[0]):
        return f"{values[0]:g} to {values[-1]:g} in steps of {steps[0]:g}"
    return ", ".join(f"{value:g}" for value in values)
