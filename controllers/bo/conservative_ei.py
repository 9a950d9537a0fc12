"""Expected improvement for a system that is in service, where the value of every trial counts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from controllers import gp
from controllers.bo.predictive import Predictive
from controllers.bo.surrogate import NOISE_VARIANCE, first_kernel
from controllers.interface import Observation
from controllers.maximise import first_best
from controllers.space import Array

HORIZON = 100
"""The periods over which a gain repays the trial that found it."""

# A plateau: settings within TIE of the best span PLATEAU_WIDTH of every coordinate, and few lie on a slope below them.
TIE = 0.2
SLOPE_DEPTH = 1.0
TIED_PER_SLOPE = 3
PLATEAU_WIDTH = 0.1
INITIAL_DESIGN_PER_COORDINATE = 15
_SAME_PLACE = 0.03

# Around a trusted prior, mean - LOWER_BOUND_SDS × sd may lie TOLERANCE under the best. The sd is that of an unfitted
# process of this variance, because readings near the peak fit a model that is too sure of the far flanks.
UNFITTED_VARIANCE = 0.06
LOWER_BOUND_SDS = 1.5
TOLERANCE = 0.2
INITIAL_TOLERANCE = 0.35  # While few settings are known, and nothing safer would repay its trial.
TOLERANCE_READINGS = 100  # The tolerance grows by itself over as many, so that no setting is barred for good.

MIN_SD_SHARE = 0.5
"""The least sd of a new setting, as a share of the unfitted sd: a plateau makes a parameter seem irrelevant."""

EXACT_REPEATS = 2  # Rounded readings may agree once by chance.


@dataclass(frozen=True, eq=False)
class ConservativeEI:
    """What a trial of each point of a listed space is worth. `exact` says that the readings have no noise."""

    predictive: Predictive
    points: Array
    tried: NDArray[np.intp]
    """The rows of `points` that the model remembers."""
    exact: bool

    def best(self) -> Array:
        """The point to try next."""
        if self._untried.any() and on_plateau(self.predictive):
            return max_projection_point(self.predictive, self.points)
        allowed = self._allowed() & (self._untried if self.exact else True)
        return np.asarray(self.points[first_best(np.where(allowed, self._acquisition, -np.inf))])

    def exhausted(self) -> bool:
        """Whether nothing is left to learn: a repeat tells nothing, and no new setting would repay its trial."""
        if not self.exact:
            return False
        return not self._untried.any() or not (on_plateau(self.predictive) or self._promising.any())

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """The mean gain over the best setting tried, and the deviation."""
        mean, sd = self.predictive.at(self.points)
        return mean - self.predictive.tried_mean.max(), np.where(
            self._untried, np.maximum(sd, MIN_SD_SHARE * self._unfitted_sd), sd
        )

    @cached_property
    def _acquisition(self) -> Array:
        """The trial's own gain or loss, and the improvement that all later periods keep."""
        gain, sd = self._moments
        return gain + (HORIZON - 1) * np.exp(gp.log_expected_improvement(gain, sd, 0.0))

    @cached_property
    def _untried(self) -> NDArray[np.bool_]:
        return np.bincount(self.tried, minlength=len(self.points)) == 0

    @property
    def _promising(self) -> NDArray[np.bool_]:
        return self._untried & (self._acquisition > 0)

    @cached_property
    def _unfitted_sd(self) -> Array:
        seen, everywhere = self.predictive.coordinates(self.predictive.tried), self.predictive.coordinates(self.points)
        kernel = first_kernel(seen.shape[1], UNFITTED_VARIANCE)
        return gp.condition(kernel, seen, np.zeros(len(seen)), NOISE_VARIANCE).predict(everywhere)[1]

    def _allowed(self) -> NDArray[np.bool_]:
        """Around a trusted prior, the points that are unlikely to be much worse than the best."""
        if not self.predictive.trusts_prior:
            return np.ones(len(self.points), bool)
        low = self._moments[0] - LOWER_BOUND_SDS * self._unfitted_sd
        safe = low >= -TOLERANCE * (1 + self.predictive.readings / TOLERANCE_READINGS)
        # On a coarse grid every step is a long one. Caution must not end the search there, so the least risky is taken.
        few = len(self.predictive.tried) <= 2 * self.points.shape[1]
        must_move = self.exact or (few and (self._promising & (low >= -INITIAL_TOLERANCE)).any())
        if self._promising.any() and not (safe & (self._promising if must_move else self._untried)).any():
            safe[first_best(np.where(self._promising, low, -np.inf))] = True
        return safe | ~self._untried


def on_plateau(predictive: Predictive) -> bool:
    """Whether the first readings show no way up. A fit then expects a smooth objective, and misses a narrow peak."""
    seen = predictive.coordinates(predictive.tried)
    if predictive.trusts_prior or len(seen) >= INITIAL_DESIGN_PER_COORDINATE * seen.shape[1]:
        return False
    depth = predictive.tried_mean.max() - predictive.tried_mean
    tied, sloping = seen[depth < TIE], np.count_nonzero((depth >= TIE) & (depth < SLOPE_DEPTH))
    wide = np.ptp(tied, axis=0).min() > PLATEAU_WIDTH
    return len(tied) == len(seen) or bool(wide and len(tied) >= TIED_PER_SLOPE * sloping)


def max_projection_point(predictive: Predictive, points: Array) -> Array:
    """The point that fills the widest gaps in each coordinate alone, since a ridge may lie across any one of them.

    This is the criterion of maximum projection designs, the sum over the points tried of 1 / Π (difference² + ε).
    """
    places, crowding = predictive.coordinates(points), np.full(len(points), -np.inf)
    new = np.ones(len(points), bool)
    for point, seen in zip(predictive.tried, predictive.coordinates(predictive.tried), strict=True):
        crowding = np.logaddexp(crowding, -np.log(np.square(places - seen) + _SAME_PLACE**2).sum(axis=1))
        new &= (points != point).any(axis=1)
    return np.asarray(points[first_best(np.where(new, -crowding, -np.inf))])


def without_noise(observations: Sequence[Observation]) -> bool:
    """Whether all readings say that they have no noise, or repeats show it. A context may yet change the objective."""
    first: dict[frozenset[tuple[str, float]], float] = {}
    for seen in observations:
        value = first.setdefault(frozenset(seen.setting.items()), seen.value)
        if seen.situation.context or seen.noise_sd or not math.isclose(value, seen.value, rel_tol=1e-12):
            return False
    stated = bool(observations) and all(seen.noise_sd == 0 for seen in observations)
    return stated or len(observations) - len(first) >= EXACT_REPEATS
