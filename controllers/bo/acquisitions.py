"""Acquisition functions. Each maps (predictive, space, generator) to candidate points and their scores."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controllers import gp
from controllers.bo.predictive import Predictive
from controllers.maximise import Score, candidates
from controllers.space import Array, Grid, Space

Acquisition = Callable[[Predictive, Space, np.random.Generator], tuple[Array, Array]]
Beta = float | Sequence[float] | Literal["gp-ucb"]

MAX_JOINT_POINTS = 2_048
"""The knowledge gradient and Thompson sampling need the covariance of all pairs of candidates."""

_GP_UCB_DELTA = 0.1
_DRAW_JITTER = 1e-8  # Of the variance before any reading: close settings make the covariance singular.
_BOX_STEPS = 100  # The GP-UCB schedule needs a count of settings; a box counts as this many for each parameter.


@dataclass(frozen=True)
class ExpectedImprovement:
    """log EI, beyond the best posterior mean among the settings tried and a margin `xi`."""

    xi: float = 0.0

    def __call__(self, predictive: Predictive, space: Space, rng: np.random.Generator) -> tuple[Array, Array]:
        best = predictive.tried_mean.max()
        return _scored(
            lambda at: gp.log_expected_improvement(*predictive.at(at), best, self.xi), predictive, space, rng
        )


@dataclass(frozen=True)
class UpperBound:
    """mean + β sd.

    `beta` is a constant; or the values after 1, 2, ... readings, of which the last stays; or "gp-ucb", which is
    √(2 log(settings × n² π² / 6δ)) after n readings with δ = 0.1 (Srinivas et al., 2010, Theorem 1).
    """

    beta: Beta = 1.0

    def __post_init__(self) -> None:
        if isinstance(self.beta, str):
            sound = self.beta == "gp-ucb"
        else:
            sound = np.size(self.beta) > 0 and all(0 <= value <= 1e6 for value in np.ravel(self.beta))
        if not sound:
            raise ValueError(f"beta must be a number from 0 to 1e6, a list of such, or 'gp-ucb'; got {self.beta!r}")

    def __call__(self, predictive: Predictive, space: Space, rng: np.random.Generator) -> tuple[Array, Array]:
        beta = self.weight(predictive.readings, space)

        def bound(points: Array) -> Array:
            mean, sd = predictive.at(points)
            return mean + beta * sd

        return _scored(bound, predictive, space, rng)

    def weight(self, readings: int, space: Space) -> float:
        """β after this many readings."""
        if not isinstance(self.beta, str):
            return float(np.ravel(self.beta)[:readings][-1])
        size = space.size if isinstance(space, Grid) else _BOX_STEPS ** len(space.names)
        return math.sqrt(2 * (math.log(size) + math.log((readings * math.pi) ** 2 / (6 * _GP_UCB_DELTA))))


def knowledge_gradient(predictive: Predictive, space: Space, rng: np.random.Generator) -> tuple[Array, Array]:
    """log KG."""
    points = _shortlist(predictive, space, rng)
    return points, gp.log_knowledge_gradient(predictive.at(points)[0], predictive.covariance(points), predictive.noise)


def thompson(predictive: Predictive, space: Space, rng: np.random.Generator) -> tuple[Array, Array]:
    """One joint draw from the posterior, so that a candidate wins as often as it is likely to be the best."""
    points = _shortlist(predictive, space, rng)
    jitter = _DRAW_JITTER * predictive.posterior.kernel.diagonal(predictive.inputs(points))
    root = np.linalg.cholesky(predictive.covariance(points) + np.diag(jitter))
    return points, predictive.at(points)[0] + root @ rng.standard_normal(len(points))


def _shortlist(predictive: Predictive, space: Space, rng: np.random.Generator) -> Array:
    """A whole grid up to MAX_JOINT_POINTS, else the best setting tried and the candidates of greatest EI."""
    if isinstance(space, Grid) and space.size <= MAX_JOINT_POINTS:
        return space.points
    points, promise = ExpectedImprovement()(predictive, space, rng)
    promising = points[np.argsort(-promise, kind="stable")[: MAX_JOINT_POINTS // 4]]
    return np.vstack([promising, predictive.tried[predictive.tried_mean.argmax()]])


def _scored(score: Score, predictive: Predictive, space: Space, rng: np.random.Generator) -> tuple[Array, Array]:
    points = candidates(space, score, predictive.tried[np.argsort(-predictive.tried_mean, kind="stable")], rng)
    return points, score(points)
