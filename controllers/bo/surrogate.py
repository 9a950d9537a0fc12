"""A Gaussian-process model of a task's objective: from observations to a predictive distribution."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from controllers import gp
from controllers.bo.dynamics import Dynamics
from controllers.bo.history import CAPACITY, History, Memory, ModelInput, TrainingSet
from controllers.bo.predictive import Predictive
from controllers.gp.scales import LinearScale, LogScale
from controllers.interface import Observation, Situation, Task
from controllers.maximise import listed
from controllers.space import Array

# Where the fit starts, and the centres of its priors. Variances are on the model's scale; lengths are shares of a
# coordinate's range.
LENGTH_SCALE = 0.3
VARIANCE = 0.25
LEVEL_VARIANCE = 1.0
NOISE_VARIANCE = 0.02**2
VARIANCE_SPREAD = 2.0
LENGTH_SPREAD = 1.0

TRUSTED_MISFIT = 0.3
"""A prior is trusted while the readings' logarithms scatter about it by no more than this."""
USELESS_MISFIT = 0.9
"""Beyond that, it is of no use if it leaves this share of their own scatter."""

STATIC = Dynamics()

_KNOWN_SD_RANGE = (1e-4, 1e6)  # A reading that claims no noise at all would make the covariance singular.
_SURVEY_POINTS = 1024


class Surrogate:
    """scale(objective) = scale(prior) + an unknown level + a Matérn process in the task's coordinates + noise.

    The level lets a prior from another system give the objective's shape even where its height is wrong. Where the
    objective changes, the level and the process are each multiplied by a kernel in time and context with lengths of its
    own: a load that halves every value need not move the optimum. `only` picks the situations whose readings count.
    A `sceptical` model of a positive objective sets aside a prior that the readings contradict.
    """

    def __init__(
        self,
        task: Task,
        nu: float,
        memory: Memory = "subset",
        capacity: int = CAPACITY,
        dynamics: Dynamics = STATIC,
        only: Callable[[Situation], bool] | None = None,
        sceptical: bool = False,
    ) -> None:
        self.task, self._nu, self._only = task, nu, only
        self._sceptical = sceptical and task.positive
        self._in_time = self._dynamics = dynamics
        self._scanned: list[Observation] = []
        self.survey = _survey(task)
        """Every point of the space, or a fixed sample of one that cannot be listed."""
        coordinates = _coordinates(task, self.survey)
        span = np.ptp(coordinates, axis=0)
        self._origin, self._span = coordinates.min(axis=0), np.where(span > 0, span, 1.0)
        self._survey_coordinates = (coordinates - self._origin) / self._span
        self._kernel, self._spreads = _kernel(len(span), nu, dynamics)
        self._history = History(self._locate, memory, capacity)
        self._latest: tuple[Situation, Predictive] | None = None

    def prior(self, points: Array, period: int) -> Array:
        """The task's prior mean in the objective's units; 0 where it has none, which the level makes any constant."""
        if self.task.prior is None:
            return np.zeros(len(points))
        values = np.asarray(self.task.prior(points, period), float)
        if values.shape != (len(points),) or not np.isfinite(values).all():
            raise ValueError(f"the prior must give one finite value for each of {len(points)} points")
        return values

    def predictive(self, observations: Sequence[Observation], situation: Situation) -> Predictive | None:
        """The fitted model in this situation; None before any reading."""
        latest, self._latest = self._latest, None  # Nothing stale is left if the task's functions raise.
        self._follow_context(observations)
        changed = self._history.follow(observations)
        if not len(self._history):
            return None
        self._latest = (situation, self._fit(situation)) if changed or not latest or latest[0] != situation else latest
        return self._latest[1]

    def _follow_context(self, observations: Sequence[Observation]) -> None:
        """A new key of the context is a new input, under which all readings are filed anew."""
        known = len(self._scanned) if self._scanned == list(observations[: len(self._scanned)]) else 0
        dynamics = (self._dynamics if known else self._in_time).widened(seen.situation for seen in observations[known:])
        self._scanned = list(observations)
        if dynamics != self._dynamics:
            self._dynamics = dynamics
            self._kernel, self._spreads = _kernel(len(self._span), self._nu, dynamics)
            self._history = History(self._locate, self._history.memory, self._history.capacity)

    def _fit(self, situation: Situation) -> Predictive:
        kept, prior = self._history.kept(), self.prior(self.survey, situation.period)
        scale = (
            LogScale.of(kept.values, prior)
            if self.task.positive
            else LinearScale.of(kept.values - kept.expected, kept.values, prior)
        )
        trusted, useless = _judge_prior(kept, scale) if self._sceptical and np.ptp(prior) > 0 else (False, False)

        def expected(values: Array) -> Array:
            return np.zeros(len(values)) if useless else scale(values)

        def pooled(training: TrainingSet) -> gp.SufficientStatistics:
            residuals = scale(training.values) - expected(training.expected) - level
            return gp.SufficientStatistics.pool(training.inputs, residuals, _noise(training, scale), training.site)

        level = float(np.mean(scale(kept.values) - expected(kept.expected)))
        readings = pooled(kept)
        fit = gp.fit(self._kernel, readings, NOISE_VARIANCE, self._spreads)
        posterior, state = fit.posterior, self._dynamics.state(situation)
        if self._history.memory == "low-rank" and len(kept.values) < len(self._history):
            whole = pooled(self._history.whole())
            posterior = gp.condition_low_rank(posterior.kernel, whole.x, whole.y, whole.noise(fit.noise), readings.x)

        def inputs(points: Array) -> Array:
            coordinates = self._unit_coordinates(points)
            return np.hstack([coordinates, np.tile(state, (len(points), 1))]) if state else coordinates

        def baseline(points: Array) -> Array:
            return expected(prior if points is self.survey else self.prior(points, situation.period)) + level

        noise = fit.noise if readings.share.any() else float(np.median(_noise(kept, scale)))
        return Predictive(
            posterior, scale, inputs, baseline, kept.points, noise, len(self._history), self._unit_coordinates, trusted
        )

    def _locate(self, seen: Observation) -> ModelInput | None:
        if self._only is not None and not self._only(seen.situation):
            return None
        point = self.task.space.point(seen.setting)[None]
        expected = float(self.prior(point, seen.situation.period)[0])
        return ModelInput(point[0], self._unit_coordinates(point)[0], self._dynamics.state(seen.situation), expected)

    def _unit_coordinates(self, points: Array) -> Array:
        """The points in the task's coordinates, each stretched to run from 0 to 1 over the survey."""
        if points is self.survey:
            return self._survey_coordinates
        return (_coordinates(self.task, points) - self._origin) / self._span


def first_kernel(count: int, variance: float) -> gp.Kernel:
    """A static kernel on `count` coordinates, with the lengths at which a fit starts."""
    return gp.Constant(LEVEL_VARIANCE) + variance * _matern(count, 2.5)


def _matern(count: int, nu: float) -> gp.Kernel:
    # Distances grow as √count, so with a fixed length no two points of a large space would be alike.
    length = LENGTH_SCALE * math.sqrt(max(count / 2, 1))
    return gp.Matern((length,) * count, nu, columns=tuple(range(count)))


def _kernel(count: int, nu: float, dynamics: Dynamics) -> tuple[gp.Kernel, Array]:
    """The kernel on `count` coordinates and the state, and the spreads of the priors on its theta and the noise."""
    level: gp.Kernel = gp.Constant(LEVEL_VARIANCE)
    shape = VARIANCE * _matern(count, nu)
    for factor in dynamics.factors(count):
        level, shape = level * factor, shape * factor
    kernel = level + shape
    spreads = np.full(len(kernel.theta) + 1, LENGTH_SPREAD)
    spreads[[0, len(level.theta), -1]] = VARIANCE_SPREAD
    return kernel, spreads


def _judge_prior(training: TrainingSet, scale: LogScale | LinearScale) -> tuple[bool, bool]:
    """Whether the prior is trusted, and whether it is useless. A site counts once, however often it was read."""
    values, counts = scale(training.values), np.bincount(training.site)
    misfit, scatter = (
        np.std(np.bincount(training.site, y) / counts) for y in (values - scale(training.expected), values)
    )
    return bool(misfit <= TRUSTED_MISFIT), bool(misfit > max(TRUSTED_MISFIT, USELESS_MISFIT * scatter))


def _noise(training: TrainingSet, scale: LogScale | LinearScale) -> Array:
    return np.clip(training.noise_sd * scale.slope(training.values), *_KNOWN_SD_RANGE) ** 2


def _survey(task: Task) -> Array:
    if (points := listed(task.space)) is not None:
        return points
    return np.vstack([task.space.low, task.space.high, task.space.sample(np.random.default_rng(0), _SURVEY_POINTS)])


def _coordinates(task: Task, points: Array) -> Array:
    coordinates = points if task.coordinates is None else np.asarray(task.coordinates(points), float)
    if coordinates.ndim != 2 or len(coordinates) != len(points) or not np.isfinite(coordinates).all():
        raise ValueError(f"coordinates must give one finite row for each of {len(points)} points")
    return coordinates
