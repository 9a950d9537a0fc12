"""A Gaussian-process model of a task's objective on a grid: from observations to a belief about every setting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controllers import gp
from controllers.interface import Observation, Task
from controllers.scales import LinearScale, LogScale
from controllers.space import Array, Grid

# Where the fit starts, and the centres of its priors. Variances are on the model's scale; lengths are shares of a
# coordinate's range.
LENGTH_SCALE = 0.3
VARIANCE = 0.25
LEVEL_VARIANCE = 1.0
NOISE_VARIANCE = 0.02**2
VARIANCE_SPREAD = 2.0
LENGTH_SPREAD = 1.0

_KNOWN_SD_RANGE = (1e-4, 1e6)  # A reading that claims no noise at all would make the covariance singular.


@dataclass(frozen=True, eq=False)
class Belief:
    """The objective at every row of the grid's points, without noise and on the model's scale."""

    mean: Array
    sd: Array
    tried: NDArray[np.intp]
    """The row of each observation."""


class Surrogate:
    """scale(objective) = scale(prior) + an unknown level + a Matérn process in the task's coordinates + noise.

    The level lets a prior from another system give the objective's shape even where its height is wrong.
    """

    def __init__(self, task: Task, nu: float) -> None:
        if not isinstance(task.space, Grid):
            raise ValueError(f"the model needs a Grid of settings; got {type(task.space).__name__}")
        self.task, self.grid = task, task.space
        self._inputs = _unit_coordinates(task, self.grid.points)
        count = self._inputs.shape[1]
        self._kernel = gp.Constant(LEVEL_VARIANCE) + VARIANCE * gp.Matern((LENGTH_SCALE,) * count, nu)
        self._spreads = np.array([VARIANCE_SPREAD, VARIANCE_SPREAD, *[LENGTH_SPREAD] * count, VARIANCE_SPREAD])
        self._located: dict[tuple[object, ...], tuple[int, float]] = {}

    def prior(self, points: Array, period: int) -> Array:
        """The task's prior mean in the objective's units; 0 where it has none, which the level makes any constant."""
        if self.task.prior is None:
            return np.zeros(len(points))
        values = np.asarray(self.task.prior(points, period), float)
        if values.shape != (len(points),) or not np.isfinite(values).all():
            raise ValueError(f"the prior must give one finite value for each of {len(points)} points")
        return values

    def belief(self, observations: Sequence[Observation], period: int) -> Belief:
        """Fits the model to one observation or more, and predicts the whole grid in `period`."""
        tried, expected = map(np.array, zip(*map(self._locate, observations), strict=True))
        values = np.array([seen.value for seen in observations], float)
        noise_sd = np.array([seen.noise_sd for seen in observations], float)  # None becomes NaN: unknown.
        prior = self.prior(self.grid.points, period)
        scale = LogScale.of(values, prior) if self.task.positive else LinearScale.of(values - expected, values, prior)

        residuals = scale(values) - scale(expected)
        level = residuals.mean()
        noise = np.clip(noise_sd * scale.slope(values), *_KNOWN_SD_RANGE) ** 2
        readings = gp.Readings.pool(self._inputs[tried], residuals - level, noise)
        mean, sd = gp.fit(self._kernel, readings, NOISE_VARIANCE, self._spreads).posterior.predict(self._inputs)
        return Belief(scale(prior) + level + mean, sd, tried)

    def _locate(self, seen: Observation) -> tuple[int, float]:
        """An observation's row and its prior mean; remembered, since finding them all anew costs more than a fit."""
        key = (seen.situation.period, *seen.setting.items())
        if key not in self._located:
            row = self.grid.index(seen.setting)
            self._located[key] = row, float(self.prior(self.grid.points[[row]], seen.situation.period)[0])
        return self._located[key]


def _unit_coordinates(task: Task, points: Array) -> Array:
    """The points in the task's coordinates, each stretched to run from 0 to 1."""
    coordinates = points if task.coordinates is None else np.asarray(task.coordinates(points), float)
    if coordinates.ndim != 2 or len(coordinates) != len(points) or not np.isfinite(coordinates).all():
        raise ValueError(f"coordinates must give one finite row for each of {len(points)} points")
    span = np.ptp(coordinates, axis=0)
    return (coordinates - coordinates.min(axis=0)) / np.where(span > 0, span, 1.0)
