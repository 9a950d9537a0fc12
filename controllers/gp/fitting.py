"""Hyperparameters by maximum likelihood, bounded and with weak log-normal priors.

A handful of readings cannot settle the hyperparameters: the bare likelihood then runs off to length scales of 0 or ∞
and to no noise, where the Cholesky factorisation fails.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from controllers.gp.kernels import Kernel
from controllers.gp.linalg import Array, whitener
from controllers.gp.newton import Local, minimise
from controllers.gp.posterior import Posterior, condition
from controllers.gp.statistics import SufficientStatistics

MAX_POINTS = 5_000
"""Distinct points. Fitting holds a few n × n matrices for each hyperparameter, of 200 MB each at this size."""

_BOUND_SPREADS = 5.0


@dataclass(frozen=True)
class Fit:
    """The posterior under the fitted kernel, and the fitted variance of the readings whose noise is unknown."""

    posterior: Posterior
    noise: float


class Likelihood:
    """-log p(y | theta) up to a constant, GPML (5.8), with its gradient (5.9). The last entry of theta is log σ²."""

    def __init__(self, kernel: Kernel, readings: SufficientStatistics) -> None:
        self._gram = kernel.gram(readings.x)
        self._readings = readings

    def __call__(self, theta: Array) -> Local:
        readings, variance = self._readings, math.exp(theta[-1])
        gram, slopes = self._gram(theta[:-1])
        white = whitener(gram, readings.noise(variance))
        inverse = white.T @ white
        weights = inverse @ readings.y
        noise_slope, scatter = readings.share * variance, readings.scatter / variance

        pushes = np.concatenate([slopes @ weights, [noise_slope * weights]])  # (dC/dtheta) weights, shape (p, n)
        traces = np.empty(len(theta))
        traces[:-1] = slopes.reshape(len(slopes), -1) @ inverse.ravel()
        traces[-1] = noise_slope @ inverse.diagonal() + readings.repeats - scatter
        # The mean of the observed and the expected Hessian ("average information"): cheap, and never indefinite.
        curvature = 0.5 * (pushes @ inverse @ pushes.T)
        curvature[-1, -1] += 0.25 * (readings.repeats + scatter)
        value = 0.5 * (readings.y @ weights + scatter + readings.repeats * theta[-1]) - np.log(white.diagonal()).sum()
        return Local(float(value), 0.5 * (traces - pushes @ weights), curvature)


def fit(kernel: Kernel, readings: SufficientStatistics, noise: float, spread: Array | float = 1.5) -> Fit:
    """The most probable hyperparameters near `kernel`'s own and the noise variance `noise`.

    Each entry of theta, then log σ², has a normal prior about its given value with standard deviation `spread`, and is
    kept within five of these. The search starts there, never at an earlier fit, so equal readings give equal fits.
    """
    if len(readings.x) > MAX_POINTS:
        raise ValueError(f"a fit takes at most {MAX_POINTS:,} distinct points; got {len(readings.x):,}")
    centre = np.append(kernel.theta, math.log(noise))
    spreads = np.broadcast_to(spread, centre.shape)
    precision = np.diag(spreads**-2.0)
    likelihood = Likelihood(kernel, readings)

    def penalised(theta: Array) -> Local:
        value, gradient, curvature = likelihood(theta)
        pull = precision @ (theta - centre)
        return Local(value + 0.5 * float(pull @ (theta - centre)), gradient + pull, curvature + precision)

    theta = minimise(penalised, centre, centre - _BOUND_SPREADS * spreads, centre + _BOUND_SPREADS * spreads)
    variance = math.exp(theta[-1])
    return Fit(condition(kernel.with_theta(theta[:-1]), readings.x, readings.y, readings.noise(variance)), variance)
