"""Ways to make a prior mean. Any callable of (points, period) that gives values in the objective's units is one too."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from controllers import gp
from controllers.gp.scales import LogScale
from controllers.interface import Prior
from controllers.space import Array, Grid

MAX_SAMPLES = 5000
_LENGTH_SCALE = 0.3


def constant(value: float) -> Prior:
    return lambda points, period: np.full(len(points), float(value))


def interpolated(points: Array, values: Array, coordinates: Callable[[Array], Array] | None = None) -> Prior:
    """A smooth surface through samples at distinct points, which falls back to their mean far from them.

    Values that are not negative are interpolated on a log scale, and so never give a negative prior.
    """
    if not 1 <= len(points) <= MAX_SAMPLES:
        raise ValueError(f"a prior is interpolated from 1 to {MAX_SAMPLES} samples; got {len(points)}")
    place = coordinates or np.asarray
    inputs = place(points)
    spans = np.ptp(inputs, axis=0)
    kernel = gp.Matern(tuple(_LENGTH_SCALE * np.where(spans > 0, spans, 1.0)), 1.5)
    scale = LogScale.of(values, values) if values.min() >= 0 else None
    levels = scale(values) if scale else values
    posterior = gp.condition(kernel, inputs, levels - levels.mean(), 1e-9)

    def prior(wanted: Array, period: int) -> Array:
        level = levels.mean() + posterior.predict(place(wanted))[0]
        return scale.floor * np.expm1(np.maximum(level, 0)) if scale else level

    return prior


def sampled(prior: Prior, points: Array, coordinates: Callable[[Array], Array] | None = None) -> Prior:
    """What is left of a prior that is known only at a few points."""
    through = cache(lambda period: interpolated(points, prior(points, period), coordinates))
    return lambda wanted, period: through(period)(wanted, period)


def mirrored(prior: Prior, grid: Grid) -> Prior:
    """A prior turned upside down, so that its best setting becomes its worst: the paper's worst case."""

    def turned(points: Array, period: int) -> Array:
        everywhere = prior(grid.points, period)
        return np.asarray(everywhere.max() - prior(points, period) + everywhere.min())

    return turned
