"""A quantity's logarithm as one of a library's surfaces, plus a free level, a Gaussian-process residual and noise.

Nothing is fitted. Each combination of a surface, a size of residual and a size of noise is a hypothesis, weighted by
its marginal likelihood, so the belief is as unsure as the readings leave it. A flat surface with a large residual
stands for "none of the library". All that a controller needs comes from joint draws of that mixture.

Shapes: n pooled readings, h surfaces, m settings asked about, p draws.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controllers import gp
from controllers.gp.linalg import whitener
from controllers.interface import Library
from controllers.space import Array

Rows = NDArray[np.intp]

# Standard deviations of a logarithm (0.02 is 2%), each with its prior probability.
NOISES = {0.01: 0.22, 0.02: 0.3, 0.035: 0.25, 0.06: 0.14, 0.1: 0.06, 0.2: 0.025, 0.5: 0.005}
RESIDUALS = {0.03: 0.4, 0.06: 0.4, 0.12: 0.2}
UNGUIDED_RESIDUALS = {0.1: 0.2, 0.3: 0.5, 1.0: 0.3}
UNGUIDED_PROBABILITY = 0.005
ROUGHNESS = 0.005
"""What each setting has of its own, apart from its neighbours."""

_LEVEL_SD = 10.0
# For a context that changes by a factor of e: the level's trend and its bends, and the change of the shape.
_CONTEXT_TREND_SD, _CONTEXT_BEND_SD, _CONTEXT_SHAPE_SD = 1.0, 0.1, 0.06
_JITTER = 1e-9


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally likely worlds: the true logarithms, shape (p, m), and the noise of a reading in each, shape (p,)."""

    logs: Array
    noise_sd: Array


@dataclass(frozen=True, eq=False)
class _Family:
    """The hypotheses that share a covariance."""

    guided: bool
    residual_sd: float
    noise_sd: float
    white: Array
    log_weights: Array


class Mixture:
    """The belief after some readings. `readings.x` holds each one's row of the grid, then its context.

    `inputs` places the grid's settings, in units of the distance over which a surface changes markedly.
    """

    def __init__(self, inputs: Array, library: Library | None, readings: gp.Readings) -> None:
        self._inputs, self._library, self._readings = inputs, library, readings
        self._rows, self._contexts = readings.x[:, 0].astype(np.intp), readings.x[:, 1:]
        self._correlation = gp.Matern((1.0,) * inputs.shape[1], 2.5)
        parts = self._covariance_parts(self._rows, self._contexts)
        self._families = self._weigh(*parts, guided=False) + (self._weigh(*parts, guided=True) if library else [])
        log_weights = np.concatenate([family.log_weights for family in self._families])
        self._weights = np.exp(log_weights - log_weights.max())
        self._weights /= self._weights.sum()
        self._firsts = np.cumsum([0, *(len(family.log_weights) for family in self._families)])

    @property
    def library_fit(self) -> float:
        """The probability that the library holds anything like this system."""
        return float(self._weights[self._firsts[len(NOISES) * len(UNGUIDED_RESIDUALS)] :].sum())

    def draw(self, rows: Rows, context: Array, normal: Array) -> Draws:
        """Joint draws at these rows in one context or one each, from normals of shape (p, at least 2 n + m).

        Matheron's rule: a draw from the prior, moved by the posterior mean of what it leaves unexplained,
        is one from the posterior.
        """
        n, count = len(self._rows), len(normal)
        all_rows = np.concatenate([self._rows, rows])
        shape, rest = self._covariance_parts(
            all_rows, np.vstack([self._contexts, np.broadcast_to(context, (len(rows), self._contexts.shape[1]))])
        )
        picks = np.searchsorted(self._weights.cumsum()[:-1], (np.arange(count) + 0.5) / count)
        bounds = np.searchsorted(picks, self._firsts)
        draws = Draws(np.empty((count, len(rows))), np.empty(count))
        roots: dict[float, NDArray] = {}
        for family, first, start, end in zip(self._families, self._firsts, bounds, bounds[1:], strict=False):
            if end > start:
                own, covariance = slice(start, end), family.residual_sd**2 * shape + rest
                if family.residual_sd not in roots:
                    roots[family.residual_sd] = np.linalg.cholesky(covariance + _JITTER * np.eye(len(rest)))
                prior = normal[own, n : n + len(rest)] @ roots[family.residual_sd].T
                prior += self._surfaces(family.guided, picks[own] - first, all_rows)
                noise = np.sqrt(self._readings.noise(family.noise_sd**2)) * normal[own, :n]
                gain = family.white.T @ (family.white @ covariance[:n, n:])
                draws.logs[own] = prior[:, n:] + (self._readings.y - prior[:, :n] - noise) @ gain
                draws.noise_sd[own] = family.noise_sd
        return draws

    def _covariance_parts(self, rows: Rows, contexts: Array) -> tuple[Array, Array]:
        """The residual's correlation, and the covariance of all else: level, roughness and context."""
        shape = self._correlation(self._inputs[rows], self._inputs[rows])
        rest = _LEVEL_SD**2 + ROUGHNESS**2 * (rows[:, None] == rows)
        if contexts.shape[1]:
            bends = gp.RBF((1.0,) * contexts.shape[1])(contexts, contexts)
            rest += (_CONTEXT_TREND_SD**2 + _CONTEXT_SHAPE_SD**2 * shape) * (contexts @ contexts.T)
            rest += _CONTEXT_BEND_SD**2 * bends
        return shape, rest

    def _surfaces(self, guided: bool, which: Rows | slice, rows: Rows) -> Array:
        """Library surfaces at some rows, shifted to pass through the first reading so that the level stays small."""
        if not guided or self._library is None:
            return np.full((1, len(rows)), self._readings.y[0])
        logs = self._library.log_values
        values = (
            logs[which, rows] if isinstance(which, slice) else logs.take(which[:, None] * logs.shape[1] + rows)
        ).astype(float)
        return np.asarray(values - values[:, :1] + self._readings.y[0])

    def _weigh(self, shape: Array, rest: Array, guided: bool) -> list[_Family]:
        readings = self._readings
        misfits = readings.y - self._surfaces(guided, slice(None), self._rows)
        log_prior = np.log([UNGUIDED_PROBABILITY])
        if guided and self._library:
            log_prior = np.log((1 - UNGUIDED_PROBABILITY) * self._library.weights / self._library.weights.sum())
        families = []
        for residual_sd, residual_odds in (RESIDUALS if guided else UNGUIDED_RESIDUALS).items():
            for noise_sd, noise_odds in NOISES.items():
                white = whitener(residual_sd**2 * shape + rest, readings.noise(noise_sd**2))
                whitened = misfits @ white.T
                shared = np.log(white.diagonal()).sum() + np.log(residual_odds * noise_odds)
                shared -= 0.5 * readings.scatter / noise_sd**2 + readings.repeats * np.log(noise_sd)
                log_weights = log_prior + shared - 0.5 * np.einsum("hn,hn->h", whitened, whitened)
                families.append(_Family(guided, residual_sd, noise_sd, white, log_weights))
        return families
