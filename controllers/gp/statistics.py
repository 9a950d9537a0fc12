"""Readings with repeats of a point pooled, so that the cost of a step stops growing once a controller settles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controllers.gp.linalg import Array


@dataclass(frozen=True, eq=False)
class SufficientStatistics:
    """Sufficient statistics: pooling changes neither the posterior nor the best hyperparameters.

    Readings of unknown noise share one variance σ², which is fitted. Row i has the noise `known[i] + share[i]` σ².
    """

    x: Array
    y: Array
    known: Array
    share: Array
    scatter: float
    """The sum of squares of the readings of unknown noise about their own point's mean."""
    repeats: int
    """The degrees of freedom of `scatter`."""

    @classmethod
    def pool(
        cls, x: Array, y: Array, noise: Array | None = None, row: NDArray[np.intp] | None = None
    ) -> SufficientStatistics:
        """Pools readings `y` at `x`. `noise` holds positive variances, and NaN (the default) where one is unknown.

        A caller that knows which readings are repeats gives each one's `row`, numbered from 0 without gaps; `x` then
        holds one point a row. A row's noise must be known for all of its readings or for none.
        """
        noise = np.full(len(y), np.nan) if noise is None else noise
        unknown = np.isnan(noise)
        if row is None:
            rows: dict[tuple[float, ...], int] = {}
            row = np.array([rows.setdefault(tuple(key), len(rows)) for key in np.column_stack([x, unknown]).tolist()])
            x = np.array(list(rows))[:, :-1]
        precision = 1 / np.where(unknown, 1.0, noise)
        variance = 1 / np.bincount(row, precision)
        mean = np.bincount(row, precision * y) * variance
        fitted = np.bincount(row, unknown) > 0
        share = fitted * variance
        scatter = float(np.square(y - mean[row])[unknown].sum())
        return cls(x, mean, variance - share, share, scatter, int(unknown.sum() - fitted.sum()))

    def noise(self, variance: float) -> Array:
        """Each row's noise variance, given σ²."""
        return self.known + self.share * variance
