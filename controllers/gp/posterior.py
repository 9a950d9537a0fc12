"""A Gaussian process conditioned on noisy readings, GPML (2.25) and (2.26)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controllers.gp.kernels import Kernel
from controllers.gp.linalg import Array, whitener

# `cross` is built in blocks of about this many entries: they stay in the cache, and a huge grid needs no more memory.
_BLOCK_ENTRIES = 12_000
_MIN_BLOCK_POINTS = 128
_ANCHOR_JITTER = 1e-10  # As a share of the variance: anchors carry no noise, and may coincide.


@dataclass(frozen=True, eq=False)
class Posterior:
    """What is known of a zero-mean process after the readings. Made by `condition` or `condition_low_rank`."""

    kernel: Kernel
    x: Array
    whitener: Array
    weights: Array

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of the noise-free function at points of shape (m, d)."""
        mean, explained = np.empty((2, len(points)))
        step = max(_MIN_BLOCK_POINTS, _BLOCK_ENTRIES // len(self.x))
        for first in range(0, len(points), step):
            block = slice(first, first + step)
            cross = self.kernel(self.x, points[block])
            white = self.whitener @ cross
            mean[block], explained[block] = self.weights @ cross, np.einsum("nm,nm->m", white, white)
        return mean, np.sqrt(np.maximum(self.kernel.diagonal(points) - explained, 0.0))

    def covariance(self, a: Array, b: Array) -> Array:
        """The noise-free function's covariance between the rows of `a` and of `b`, shape (len(a), len(b))."""
        return self.kernel(a, b) - (self.whitener @ self.kernel(self.x, a)).T @ (self.whitener @ self.kernel(self.x, b))


def condition(kernel: Kernel, x: Array, y: Array, noise: Array | float) -> Posterior:
    """The posterior given readings `y` at `x`. Noise belongs to each reading, so repeats of a point are independent."""
    x, y, variances = np.array(x, float), np.asarray(y, float), np.asarray(noise, float)
    if x.ndim != 2 or not len(x) or y.shape != (len(x),) or variances.shape not in ((), y.shape):
        raise ValueError(
            f"x, y and noise need shapes (n, d), (n,) and (n,) with n ≥ 1; got {x.shape}, {y.shape}, {variances.shape}"
        )
    if not all(np.isfinite(array).all() for array in (x, y, variances)) or variances.min() < 0:
        raise ValueError("x, y and noise must be finite, and noise cannot be negative")
    white = whitener(kernel(x, x), variances)
    weights = white.T @ (white @ y)
    for array in (x, white, weights):
        array.flags.writeable = False
    return Posterior(kernel, x, white, weights)


def condition_low_rank(kernel: Kernel, x: Array, y: Array, noise: Array, anchors: Array) -> Posterior:
    """The posterior with `gram` reduced to its projection on r anchor points, in O(n r²) by Woodbury's identity.

    The variance that the anchors miss at a reading joins its noise (FITC; Snelson and Ghahramani, 2006), so too low
    a rank makes the model vague, not overconfident. It is exact where the anchors include every point of `x`.
    """
    white = whitener(kernel(anchors, anchors), _ANCHOR_JITTER * kernel.diagonal(anchors))
    features = white @ kernel(anchors, x)
    missed = np.maximum(kernel.diagonal(x) - np.einsum("rn,rn->n", features, features), 0.0)
    weighted = features / (noise + missed)
    gains, directions = np.linalg.eigh(weighted @ features.T)
    gains, basis = np.maximum(gains, 0.0), directions.T @ white
    weights = basis.T @ (directions.T @ (weighted @ y) / (1 + gains))
    return Posterior(kernel, np.array(anchors), np.sqrt(gains / (1 + gains))[:, None] * basis, weights)
