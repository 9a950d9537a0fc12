"""A quantity's logarithm as one of a library's surfaces, plus a free level, a residual, temporal terms and noise.

The residual is a Gaussian process over the settings. The temporal terms are a slow drift and a weekly rhythm. A *bad
day* is an outlier that lowers one reading by much. A *hyper* is one set of hyperparameters: the standard deviations of
the noise, the drift, the rhythm and the residual.

Nothing is fitted. Each combination of a surface, a hyper, and the reading that fell on a bad day, if any, is a
hypothesis, weighted by its marginal likelihood. A flat surface with a large residual stands for "none of the library".

Shapes: n readings, f hypers, h surfaces, m settings asked about, p draws.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from controllers import gp
from controllers.safe.training_data import LogTargets, Rows
from controllers.space import Array

# Standard deviations of a logarithm (0.02 is 2%), each with its prior probability.
NOISE_SDS = {0.002: 0.04, 0.012: 0.3, 0.025: 0.34, 0.05: 0.22, 0.1: 0.085, 0.22: 0.015}
TEMPORAL_SDS = {(0.0, 0.0): 0.5, (0.045, 0.0): 0.35, (0.025, 0.05): 0.1, (0.12, 0.03): 0.05}
"""The drift and the weekly rhythm."""
RESIDUAL_SDS = {0.025: (0.35, 1e-9), 0.06: (0.4, 0.05), 0.14: (0.2, 0.2), 0.35: (0.05, 0.45), 1.0: (1e-4, 0.3)}
"""With a probability beside a library's surface, and one beside the flat surface."""
NUGGET_SD = 0.005
"""What each setting has of its own, apart from its neighbours."""
BAD_DAY_ODDS, BAD_DAY_MEAN, BAD_DAY_SD = 0.025, -0.75, 0.4
GAP_SD = 0.025
DRIFT_PERIODS, WEEK = 5.0, 7
PERSISTENCE = 0.5
"""The correlation of a stated noise from one period to the next: a live network's days resemble the day before."""
SURFACES = 250
"""So many stand for a larger library."""
_LEVEL_SD = 3.0
# For a context that changes by a factor of e: the level's trend and its bends, and the change of the shape.
_CONTEXT_TREND_SD, _CONTEXT_BEND_SD, _CONTEXT_SHAPE_SD = 1.0, 0.1, 0.06
_JITTER = 1e-8
_OWN_SHARE = 0.1  # of a stated variance, so that two readings of one period may differ
_THINNING_HYPER, _OUTLIER_HYPER = (0.04, 0.03, 0.0, 0.1), (0.05, 0.04, 0.0, 0.35)
_OUTLIER_SDS, _DEEPEST_BAD_DAY = 4.0, 2.0


@dataclass(frozen=True, eq=False)
class Draws:
    """Posterior draws: the true logarithms, shape (p, m), and the noise of a reading in each, shape (p,)."""

    logs: Array
    noise_sd: Array
    gaps: Array | float = 0.0
    """How far what is read lies above `logs`, where it is another quantity."""


@dataclass(frozen=True, eq=False)
class LibraryPrior:
    """Surfaces on the grid, with weights that add up to 1."""

    logs: NDArray[np.floating]
    weights: Array
    mismatch_prior: float
    """The probability beforehand that none of them is like the system."""
    misfit: float = 1.0
    gaps: NDArray[np.floating] | None = None


class Mixture:
    """The posterior after some readings.

    `inputs` places the grid's settings, in units of the distance over which a surface changes markedly.
    """

    def __init__(
        self, inputs: Array, library: LibraryPrior | None, readings: LogTargets, *, bad_days: bool = True
    ) -> None:
        self._inputs, self._library, self._readings = inputs, library, readings
        self._correlation = gp.Matern((1.0,) * inputs.shape[1], 2.5)
        self._shape, self._rest = self._covariance_parts(readings.rows, readings.contexts)
        gaps = np.abs(readings.periods[:, None] - readings.periods)
        self._temporal = np.array([np.exp(-gaps / DRIFT_PERIODS), np.exp(-2 * np.sin(np.pi * gaps / WEEK) ** 2)])
        self._stated = _stated_covariance(readings.known_variance, gaps)
        self._ignored = np.zeros(len(gaps), bool)
        # Surface 0 is the flat one, and surface i + 1 the library's row i.
        weights = (
            np.r_[library.mismatch_prior, (1 - library.mismatch_prior) * library.weights] if library else np.ones(1)
        )
        misfits = readings.logs - self._surfaces(np.arange(len(weights)), readings.rows)
        self._levels = np.median(misfits, axis=1)
        misfits -= self._levels[:, None]
        if bad_days:
            self._ignore_outliers(misfits)
        self._odds = BAD_DAY_ODDS * bad_days * ~self._ignored * ((readings.share == 1) | (readings.share == 0))
        self._kept, weights = self._thinned(misfits, weights)
        self._weigh(misfits[self._kept], weights)

    @property
    def library_fit(self) -> float:
        """The probability that the library holds anything like this system."""
        return 1 - float(self._weights[:, 0].sum())

    @property
    def bad_days(self) -> Array:
        """For each reading, the probability that it fell on one."""
        return np.asarray(np.maximum(self._weights.sum(axis=(0, 1))[1:], self._ignored), float)

    def draw(self, rows: Rows, context: Array, normal: Array, *, apart: bool = False) -> Draws:
        """Joint draws at these rows in one context or one each, from normals of shape (p, `normals_for` them).

        Matheron's rule: a draw from the prior, moved by the posterior mean of what it leaves unexplained,
        is one from the posterior. With `apart`, each row is drawn as if it were alone with the first.
        """
        readings, n, count = self._readings, len(self._shape), len(normal)
        picks = np.searchsorted(self._running[:-1], (np.arange(count) + 0.5) / count * self._running[-1])
        hyper, surface, bad_day = np.unravel_index(picks, self._weights.shape)
        noise_sd, drift_sd, week_sd, residual_sd = self._hypers[hyper].T[:, :, None]
        all_rows, which = np.concatenate([readings.rows, rows]), self._kept[surface]
        contexts = np.broadcast_to(context, (len(rows), readings.contexts.shape[1]))
        shape, rest = self._covariance_parts(all_rows, np.vstack([readings.contexts, contexts]))
        daily, lasting = normal[:, : 3 * n + 1], normal[:, 3 * n + 1 :]
        prior = self._surfaces(which, all_rows) + self._levels[which, None]
        joint = 1 if apart else len(rows)
        prior += residual_sd * _correlated(shape, lasting, n + joint) + _correlated(
            rest, lasting[:, min(len(shape), n + joint + 1) :], n + joint
        )
        left = readings.logs - prior[:, :n] - np.sqrt(self._variances(noise_sd)) * daily[:, :n]
        left -= _correlated(self._stated, daily)  # a reading has one noise or the other, so they can share normals
        left -= drift_sd * _correlated(self._temporal[0], daily[:, n:]) + week_sd * _correlated(
            self._temporal[1], daily[:, 2 * n :]
        )
        duals = self._solved(hyper, left, bad_day - 1, daily[:, -1])
        logs = prior[:, n:] + (residual_sd**2 * duals) @ shape[:n, n:] + duals @ rest[:n, n:]
        if self._library is None or self._library.gaps is None:
            return Draws(logs, noise_sd[:, 0])
        # No reading tells how the gap departs from the library's, so that doubt stays. Other draws lend normals.
        gaps = self._gaps(which, rows) + GAP_SD * _correlated(shape[n:, n:], np.roll(lasting, 1, axis=0), joint)
        return Draws(logs - gaps, noise_sd[:, 0], gaps)

    def expected_gaps(self, rows: Rows) -> Array:
        """How far a reading is expected to lie above the objective, in the logarithm."""
        return np.asarray(self._weights.sum(axis=(0, 2)) @ self._gaps(self._kept, rows), float)

    def _gaps(self, which: Rows, rows: Rows) -> Array:
        """The flat surface takes the library's mean."""
        if self._library is None or self._library.gaps is None:
            return np.zeros((len(which), len(rows)))
        gaps = self._library.gaps[:, rows]
        return np.asarray(np.vstack([self._library.weights @ gaps, gaps])[which], float)

    def _solved(self, hyper: Rows, left: Array, bad_day: Rows, normal: Array) -> Array:
        """C⁻¹ `left` for each draw. A bad day adds to one reading's variance, which Sherman and Morrison take in."""
        hit = np.flatnonzero(bad_day >= 0)
        left[hit, bad_day[hit]] -= BAD_DAY_MEAN + BAD_DAY_SD * normal[hit]
        hypers, firsts = np.unique(hyper, return_index=True)
        duals = np.vstack(
            [part @ self._inverses[f] for f, part in zip(hypers, np.split(left, firsts[1:]), strict=True)]
        )
        columns, each = self._inverses[hyper[hit], bad_day[hit]], np.arange(len(hit))
        duals[hit] -= columns * (duals[hit, bad_day[hit]] / (BAD_DAY_SD**-2 + columns[each, bad_day[hit]]))[:, None]
        return duals

    def _covariance_parts(self, rows: Rows, contexts: Array) -> tuple[Array, Array]:
        """The residual's correlation, and the covariance of level, nugget and context."""
        shape = self._correlation(self._inputs[rows], self._inputs[rows])
        rest = _LEVEL_SD**2 + NUGGET_SD**2 * (rows[:, None] == rows)
        if contexts.shape[1]:
            bends = gp.RBF((1.0,) * contexts.shape[1])(contexts, contexts)
            rest += (_CONTEXT_TREND_SD**2 + _CONTEXT_SHAPE_SD**2 * shape) * (contexts @ contexts.T)
            rest += _CONTEXT_BEND_SD**2 * bends
        return shape, rest

    def _variances(self, noise_sd: Array) -> Array:
        return np.asarray(self._readings.share * noise_sd**2 + 100.0 * self._ignored)

    def _covariances(self, hypers: Array) -> Array:
        """Of the readings, for rows of (noise, drift, rhythm, residual)."""
        covariances = np.tensordot(hypers[:, 1:] ** 2, [*self._temporal, self._shape], 1) + self._rest + self._stated
        np.einsum("fnn->fn", covariances)[:] += self._variances(hypers[:, :1])
        return covariances

    def _surfaces(self, which: Rows, rows: Rows) -> Array:
        """Of what is read."""
        if self._library is None:
            return np.zeros((len(which), len(rows)))
        places = (which[:, None] - 1) * self._library.logs.shape[1] + rows
        logs = self._library.logs.take(places) + (0 if self._library.gaps is None else self._library.gaps.take(places))
        return np.asarray(logs * (which[:, None] > 0), float)

    def _ignore_outliers(self, misfits: Array) -> None:
        """A hypothesis holds one bad day, so of several readings that no surface explains, only the mildest is kept."""
        mildest = None
        while self._ignored.sum() < (len(self._ignored) - 1) / 2:
            inverse = np.linalg.inv(self._covariances(np.array([_OUTLIER_HYPER]))[0])
            duals = misfits @ inverse
            dual = duals[np.einsum("hn,hn->h", duals, misfits).argmin()] * ~self._ignored
            scores = dual / np.sqrt(inverse.diagonal())
            worst = int(np.maximum(-scores, 0.8 * scores).argmax())  # of two that disagree, the lower is to blame
            if abs(scores[worst]) < _OUTLIER_SDS:
                break
            self._ignored[worst] = True
            mildest = worst if -_DEEPEST_BAD_DAY < dual[worst] / inverse[worst, worst] < 0 else mildest
        if mildest is not None:
            self._ignored[mildest] = False

    def _thinned(self, misfits: Array, weights: Array) -> tuple[Rows, Array]:
        """An evenly spread sample of the surfaces that fit at all, weighted so as to stand for them all."""
        if len(weights) <= SURFACES:
            return np.arange(len(weights)), weights
        fits = _likelihoods(misfits, self._covariances(np.array([_THINNING_HYPER])), self._odds, [1])[0].sum(
            axis=(0, 2)
        )
        wanted = weights * (fits / (weights @ fits) + 0.03)
        counts = np.diff(np.floor(wanted.cumsum() / wanted.sum() * SURFACES + 0.5), prepend=0)
        chances = np.minimum(wanted / wanted.sum() * SURFACES, 1)
        counts[0], chances[0] = 1, 1
        return np.flatnonzero(counts), (weights / chances)[counts > 0]

    def _weigh(self, misfits: Array, weights: Array) -> None:
        sizes = list(product(NOISE_SDS, TEMPORAL_SDS, RESIDUAL_SDS))
        stretch = self._library.misfit if self._library else 1
        self._hypers = np.array([(noise, *temporal, residual * stretch) for noise, temporal, residual in sizes])
        odds = np.array(
            [
                NOISE_SDS[noise] * TEMPORAL_SDS[temporal] * np.array(RESIDUAL_SDS[residual])
                for noise, temporal, residual in sizes
            ]
        )
        priors = odds[:, (self._kept == 0).astype(int)] * weights
        self._weights, self._inverses = _likelihoods(misfits, self._covariances(self._hypers), self._odds, priors)
        self._running = self._weights.cumsum(dtype=float)
        self._weights /= self._running[-1]


def normals_for(readings: int, settings: int) -> int:
    return 5 * readings + 2 * settings + 1


def _stated_covariance(variances: Array, gaps: Array) -> Array:
    """What a short reading has beyond the usual noise is its own, and does not persist."""
    usual = np.median(variances[variances > 0]) if variances.any() else 0.0
    lasting = np.sqrt(np.minimum(variances, usual))
    covariance = np.outer(lasting, lasting) * PERSISTENCE**gaps * (1 - _OWN_SHARE)
    np.fill_diagonal(covariance, variances)
    return np.asarray(covariance)


def _likelihoods(misfits: Array, covariances: Array, odds: Array, priors: Array | list[int]) -> tuple[NDArray, Array]:
    """Prior times likelihood up to a factor, by (hyper, surface, no bad day or its reading), and each inverse.

    Given the others, a reading's misfit is normal, and a bad day only moves and widens that.
    """
    inverses = np.linalg.inv(covariances)
    precisions, duals = np.einsum("fnn->fn", inverses)[:, None], misfits @ inverses
    plain = np.log(priors) - 0.5 * (
        np.einsum("fhn,hn->fh", duals, misfits) + np.linalg.slogdet(covariances)[1][:, None]
    )
    widened = 1 + precisions * BAD_DAY_SD**2
    constant = np.log(odds + 1e-30) - 0.5 * (np.log(widened) + precisions * BAD_DAY_MEAN**2 / widened)
    logs = np.zeros((*plain.shape, len(odds) + 1))
    logs[..., 1:] = (duals * (0.5 * BAD_DAY_SD**2 / widened) + BAD_DAY_MEAN / widened) * duals + constant
    logs[..., np.r_[False, odds == 0]] = -np.inf
    logs += plain[..., None]
    return np.exp(np.maximum(logs - logs.max(), -60).astype(np.float32)), np.asarray(inverses, float)


def _correlated(covariance: Array, normal: Array, joint: int | None = None) -> Array:
    """Each variable after the first `joint` is drawn as if it came next, so it does not depend on the later ones."""
    head = covariance[:joint, :joint]
    root = np.linalg.cholesky(head + _JITTER * np.eye(len(head)))
    if len(head) < len(covariance):
        shared = np.linalg.solve(root, covariance[:joint, joint:]).T
        own = np.sqrt(np.maximum(covariance.diagonal()[joint:] + _JITTER - (shared**2).sum(axis=1), 0))
        root = np.block([[root, np.zeros((len(root), 1))], [shared, own[:, None]]])
    return np.asarray(normal[:, : root.shape[1]] @ root.T.astype(normal.dtype))
