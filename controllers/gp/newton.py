"""A projected Newton search in a box, for fitting hyperparameters.

SciPy's L-BFGS-B cannot use the curvature that the likelihood gives almost for free, so it needs more evaluations, and
importing it takes as long as a hundred fits.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.gp.linalg import Array

_MAX_STEPS = 50
_MAX_HALVINGS = 8
_MAX_MOVE = 2.0  # In any one logarithm: the quadratic model holds no further.
_NEGLIGIBLE_GAIN = 1e-3  # In log likelihood.


class Local(NamedTuple):
    """A function about one point. `curvature` is a positive definite stand-in for its Hessian."""

    value: float
    gradient: Array
    curvature: Array


def minimise(function: Callable[[Array], Local], start: Array, low: Array, high: Array) -> Array:
    """A local minimum between `low` and `high`, never worse than `start`."""
    point, here = start, function(start)
    for _ in range(_MAX_STEPS):
        step = _newton_step(here, pinned=np.where(here.gradient > 0, point <= low, point >= high))
        if -step @ here.gradient < _NEGLIGIBLE_GAIN:
            break
        step *= min(1.0, _MAX_MOVE / np.abs(step).max())
        for halvings in range(_MAX_HALVINGS):
            trial = np.minimum(np.maximum(point + step / 2**halvings, low), high)
            there = function(trial)
            # Asking for a share of the promised gain stops steps that overshoot from swinging about the minimum.
            if there.value < here.value + 0.25 * min(0.0, (trial - point) @ here.gradient):
                break
        else:
            break
        point, here = trial, there
    return point


def _newton_step(here: Local, pinned: NDArray[np.bool_]) -> Array:
    """The step to the quadratic model's minimum, leaving alone the entries that press against a bound."""
    if not pinned.any():
        return np.asarray(np.linalg.solve(here.curvature, -here.gradient), float)
    step, free = np.zeros(len(pinned)), np.flatnonzero(~pinned)
    step[free] = np.linalg.solve(here.curvature[np.ix_(free, free)], -here.gradient[free])
    return step
