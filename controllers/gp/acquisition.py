"""What a trial at a point is worth, given the posterior there."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx, ndtr

from controllers.space import Array

_LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_MIN_SD = 1e-100  # Stands in for 0, where the improvement is the gain itself or nothing.
_FAR_TAIL = 1e3


def log_expected_improvement(mean: Array, sd: Array, best: float, xi: float = 0.0) -> Array:
    """log E[max(f - best - ξ, 0)] = log(sd (z Φ(z) + φ(z))), with z = (mean - best - ξ) / sd.

    The improvement itself underflows to 0 below z = -38, which would leave nothing to rank the points by.
    """
    sd = np.maximum(sd, _MIN_SD)
    z = (mean - best - xi) / sd
    result, tail = np.empty_like(z), z < -1
    body = z[~tail]
    result[~tail] = np.log(body * ndtr(body) + np.exp(-0.5 * body**2 - _LOG_SQRT_2PI))
    result[tail] = _log_tail(-z[tail])
    return result + np.log(sd)


def _log_tail(t: Array) -> Array:
    """log(φ(t) (1 - t M(t))) for t > 1, where M is Mills' ratio."""
    # Far out the difference cancels to rounding error, and its series t⁻² - 3 t⁻⁴ is the more exact.
    rest = np.where(t < _FAR_TAIL, 1 - t * math.sqrt(math.pi / 2) * erfcx(t / math.sqrt(2)), (1 - 3 / t**2) / t**2)
    return np.log(rest) - 0.5 * t**2 - _LOG_SQRT_2PI
