"""Readings with repeats of a point pooled, so that the cost of a step stops growing once a controller settles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controllers.space import Array

MAX_POINTS = 5_000
"""Distinct points. Fitting holds a few n × n matrices for each hyperparameter, of 200 MB each at this size."""


@dataclass(frozen=True, eq=False)
class Readings:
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
    def pool(cls, x: Array, y: Array, noise: Array | None = None) -> Readings:
        """Pools readings `y` at `x`. `noise` holds positive variances, and NaN (the default) where one is unknown."""
        noise = np.full(len(y), np.nan) if noise is None else noise
        unknown = np.isnan(noise)
        rows: dict[tuple[float, ...], int] = {}
        row = np.array([rows.setdefault(tuple(key), len(rows)) for key in np.column_stack([x, unknown]).tolist()])
        if len(rows) > MAX_POINTS:
            raise ValueError(f"a Gaussian process takes at most {MAX_POINTS:,} distinct points; got {len(rows):,}")
        precision = 1 / np.where(unknown, 1.0, noise)
        variance = 1 / np.bincount(row, precision)
        mean = np.bincount(row, precision * y) * variance
        keys = np.array(list(rows))
        share = keys[:, -1] * variance
        scatter = float(np.square(y - mean[row])[unknown].sum())
        return cls(keys[:, :-1], mean, variance - share, share, scatter, int(unknown.sum() - keys[:, -1].sum()))

    def noise(self, variance: float) -> Array:
        """Each row's noise variance, given σ²."""
        return self.known + self.share * variance
