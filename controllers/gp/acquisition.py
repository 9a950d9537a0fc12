"""What a trial at a point is worth, given the posterior there."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx, ndtr

from controllers.gp.linalg import Array

_LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_MIN_SD = 1e-100  # Stands in for 0, where the improvement is the gain itself or nothing.
_FAR_TAIL = 1e3
_NEVER = 1e50  # Standard deviations; the square of many more would overflow.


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


def log_knowledge_gradient(mean: Array, covariance: Array, noise: float) -> Array:
    """log(E[max of the posterior mean after one more reading] - max(mean)), for a reading at each of m points.

    Exact on the set (Frazier, Powell and Dayanik, 2009). A reading at i moves the means to the lines mean + b Z, with
    b = covariance[i] / √(covariance[i, i] + noise) and Z standard normal. Each corner z of the lines' upper envelope,
    where the slope grows by Δb, adds Δb E[max(Z - |z|, 0)].
    """
    order = np.argsort(-mean, kind="stable")
    sd = np.sqrt(np.maximum(covariance.diagonal(), 0.0) + noise)
    slopes = covariance[:, order] / np.maximum(sd, _MIN_SD)[:, None]
    return np.logaddexp(_log_corners(mean[order], slopes), _log_corners(mean[order], -slopes))


def _log_corners(heights: Array, slopes: Array) -> Array:
    """The part of the knowledge gradient from Z > 0, for falling heights (m,) and each row of slopes (m, m)."""
    # Only a line that is steeper than all higher ones can lead at Z > 0. All rows' lines then go in one flat list.
    steepest = np.ones(slopes.shape, bool)
    steepest[:, 1:] = slopes[:, 1:] > np.maximum.accumulate(slopes, axis=1)[:, :-1] + _MIN_SD
    row, column = np.nonzero(steepest)
    height, slope, total = heights[column], slopes[steepest], np.full(len(slopes), -np.inf)
    while len(row):
        rise, paired = np.diff(slope), row[1:] == row[:-1]
        z = np.divide(-np.diff(height), rise, out=np.full(len(rise), np.nan), where=paired)
        # A line never leads if the next overtakes it before it overtakes the last. Rows without one are envelopes.
        buried = np.zeros(len(row), bool)
        buried[1:-1] = z[1:] <= z[:-1]
        pending = (np.bincount(row[buried], minlength=len(total)) > 0)[row]
        corner = ~pending[1:] & (z < _NEVER)
        np.logaddexp.at(total, row[1:][corner], log_expected_improvement(-(z * rise)[corner], rise[corner], 0.0))
        left = pending & ~buried
        row, height, slope = row[left], height[left], slope[left]
    return total


def _log_tail(t: Array) -> Array:
    """log(φ(t) (1 - t M(t))) for t > 1, where M is Mills' ratio."""
    # Far out the difference cancels to rounding error, and its series t⁻² - 3 t⁻⁴ is the more exact.
    rest = np.where(t < _FAR_TAIL, 1 - t * math.sqrt(math.pi / 2) * erfcx(t / math.sqrt(2)), (1 - 3 / t**2) / t**2)
    return np.log(rest) - 0.5 * t**2 - _LOG_SQRT_2PI
