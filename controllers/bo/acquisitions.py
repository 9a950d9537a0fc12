"""Rules for the next trial. Each maps (belief, space, generator) to candidate points and their scores."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controllers import gp
from controllers.bo.belief import Belief
from controllers.maximise import Score, candidates
from controllers.space import Array, Grid, Space

Acquisition = Callable[[Belief, Space, np.random.Generator], tuple[Array, Array]]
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

    def __call__(self, belief: Belief, space: Space, rng: np.random.Generator) -> tuple[Array, Array]:
        best = belief.tried_mean.max()
        return _scored(lambda at: gp.log_expected_improvement(*belief.at(at), best, self.xi), belief, space, rng)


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

    def __call__(self, belief: Belief, space: Space, rng: np.random.Generator) -> tuple[Array, Array]:
        beta = self.weight(belief.readings, space)

        def bound(points: Array) -> Array:
            mean, sd = belief.at(points)
            return mean + beta * sd

        return _scored(bound, belief, space, rng)

    def weight(self, readings: int, space: Space) -> float:
        """β after this many readings."""
        if not isinstance(self.beta, str):
            return float(np.ravel(self.beta)[:readings][-1])
        size = space.size if isinstance(space, Grid) else _BOX_STEPS ** len(space.names)
        return math.sqrt(2 * (math.log(size) + math.log((readings * math.pi) ** 2 / (6 * _GP_UCB_DELTA))))


def knowledge_gradient(belief: Belief, space: Space, rng: np.random.Generator) -> tuple[Array, Array]:
    """log KG."""
    points = _shortlist(belief, space, rng)
    return points, gp.log_knowledge_gradient(belief.at(points)[0], belief.covariance(points), belief.noise)


def thompson(belief: Belief, space: Space, rng: np.random.Generator) -> tuple[Array, Array]:
    """One joint draw from the posterior, so that a candidate wins as often as it is likely to be the best."""
    points = _shortlist(belief, space, rng)
    jitter = _DRAW_JITTER * belief.posterior.kernel.diagonal(belief.inputs(points))
    root = np.linalg.cholesky(belief.covariance(points) + np.diag(jitter))
    return points, belief.at(points)[0] + root @ rng.standard_normal(len(points))


def _shortlist(belief: Belief, space: Space, rng: np.random.Generator) -> Array:
    """A whole grid up to MAX_JOINT_POINTS, else the best setting tried and the candidates of greatest EI."""
    if isinstance(space, Grid) and space.size <= MAX_JOINT_POINTS:
        return space.points
    points, promise = ExpectedImprovement()(belief, space, rng)
    promising = points[np.argsort(-promise, kind="stable")[: MAX_JOINT_POINTS // 4]]
    return np.vstack([promising, belief.tried[belief.tried_mean.argmax()]])


def _scored(score: Score, belief: Belief, space: Space, rng: np.random.Generator) -> tuple[Array, Array]:
    points = candidates(space, score, belief.tried[np.argsort(-belief.tried_mean, kind="stable")], rng)
    return points, score(points)
