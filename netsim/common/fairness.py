"""The alpha-fair utility, and the fair mean that has the same argmax but the unit of its inputs.

The fair mean of order 1 - r is arithmetic, geometric and harmonic for r = 0, 1 and 2, and the minimum for r = inf.
Fair means of parts, weighted by their sample counts, pool exactly into the fair mean of the whole.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_LARGEST = np.finfo(float).max


def fair_mean(values: ArrayLike, fairness: float, weights: ArrayLike = 1.0, axis: int = 0) -> NDArray[np.float64]:
    """The weighted power mean of order 1 - `fairness` along an axis. Entries of weight 0 are ignored, even NaN.

    Values must be positive, or at least 0 where fairness < 1. The result is NaN where all weights are 0.
    """
    values, weights = np.broadcast_arrays(np.asarray(values, float), np.asarray(weights, float))
    counted = weights > 0
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        shares = weights / weights.sum(axis, keepdims=True)
        logs = np.log(np.where(counted, values, 1.0))
        if fairness == 1:
            return np.asarray(np.exp((shares * logs).sum(axis)))
        return np.asarray(np.exp(_log_power_mean(logs, shares, 1 - fairness, axis)))


def fair_means_by_group(values: NDArray, group: NDArray, sizes: NDArray, fairness: float) -> NDArray[np.float64]:
    """The fair mean of each group's values. `sizes` counts them."""
    table, filled = np.ones((len(sizes), max(sizes.max(), 1))), np.arange(max(sizes.max(), 1)) < sizes[:, None]
    table[filled] = values[np.argsort(group, kind="stable")]
    return fair_mean(table, fairness, filled, axis=1)


def _log_power_mean(logs: NDArray, shares: NDArray, order: float, axis: int) -> NDArray:
    """Powers are taken relative to the dominant value, so that no order overflows."""
    sign = np.sign(order)
    pivot = sign * np.where(shares == 0, -np.inf, sign * logs).max(axis, keepdims=True)
    if np.isinf(order):
        return np.asarray(pivot.squeeze(axis) * np.sign(shares.sum(axis)))
    exponents = np.where((shares == 0) | (logs == pivot), 0.0, order * (logs - pivot))
    if abs(order) < 0.01:  # the powers are all near 1, and their distance from it carries the result
        return np.asarray(pivot.squeeze(axis) + np.log1p((shares * np.expm1(exponents)).sum(axis)) / order)
    return np.asarray(pivot.squeeze(axis) + np.log((shares * np.exp(exponents)).sum(axis)) / order)


def utility(mean: ArrayLike, fairness: float) -> NDArray[np.float64]:
    """The paper's mean utility from a fair mean: 10 log10(x) at r = 1, x at r = inf, else x^(1 - r) / (1 - r).

    Past r = 15 or so that power leaves the range of a float, and is clipped to it; the fair mean stays exact.
    """
    mean = np.asarray(mean, float)
    if np.isinf(fairness):
        return mean
    with np.errstate(over="ignore", divide="ignore"):
        value = 10 * np.log10(mean) if fairness == 1 else mean ** (1 - fairness) / (1 - fairness)
    return np.asarray(np.clip(value, -_LARGEST, _LARGEST))
