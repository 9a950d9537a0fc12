"""The posterior predictive distribution of the objective at every setting, in one situation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from controllers import gp
from controllers.gp.scales import LinearScale, LogScale
from controllers.interface import Prediction
from controllers.space import Array

DIP = 0.1
"""A dip is a value that falls short of the reference by more than this share of the reference's size."""


@dataclass(frozen=True, eq=False)
class Predictive:
    """The objective without noise. All but `prediction` is on the model's scale, and takes points (m, parameters)."""

    posterior: gp.Posterior
    scale: LogScale | LinearScale
    inputs: Callable[[Array], Array]
    """Maps points to the posterior's inputs."""
    baseline: Callable[[Array], Array]
    """The mean that the posterior adds to."""
    tried: Array
    """The points that the model remembers."""
    noise: float
    """The variance to expect of the next reading."""
    readings: int
    coordinates: Callable[[Array], Array]
    """Maps points to the task's coordinates, each from 0 to 1."""
    trusts_prior: bool
    """The prior has a shape, and the readings' ratios have followed it so far."""

    def at(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation."""
        mean, sd = self.posterior.predict(self.inputs(points))
        return self.baseline(points) + mean, sd

    def covariance(self, points: Array) -> Array:
        """Shape (m, m)."""
        inputs = self.inputs(points)
        return self.posterior.covariance(inputs, inputs)

    @cached_property
    def tried_mean(self) -> Array:
        """The mean at each of `tried`."""
        return self.at(self.tried)[0]

    def prediction(self, point: Array, reference: Array) -> Prediction:
        """The prediction at a point in the objective's units, with the risk of a dip against the point `reference`."""
        pair = np.array([point, reference])
        mean, sd = self.at(pair)
        with np.errstate(over="ignore"):  # A vague posterior of a logarithm has moments beyond any float.
            low, high = self.scale.inverse(mean[0] + sd[0] * ndtri([0.05, 0.95])).tolist()
            moments = self.scale.moments(float(mean[0]), float(sd[0]))
        return Prediction(*moments, low, high, self._risk(mean, self.covariance(pair)))

    def _risk(self, mean: Array, covariance: Array) -> float:
        """The reference is uncertain too, and moves with its neighbours; the floor is taken as linear in it."""
        reference = self.scale.inverse(mean[1:])
        share = 1 - math.copysign(DIP, reference[0])
        floor = share * reference
        contrast = np.array([1.0, -share * (self.scale.slope(floor) / self.scale.slope(reference))[0]])
        sd = math.sqrt(max(contrast @ covariance @ contrast, 1e-200))
        return float(ndtr((self.scale(floor)[0] - mean[0]) / sd))
