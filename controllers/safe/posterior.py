"""The surrogate models of `safe-bo`, and joint samples of their posterior at the settings within its reach."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Constraint, Library, Observation, Prediction, Situation, Task
from controllers.safe.mixture import LibraryPrior, Mixture, normals_for
from controllers.safe.signals import SignalMatch, signal_match
from controllers.safe.training_data import POOLED, RECENT, LogTargets, Rows, TrainingData, usual_sd
from controllers.space import Array, Grid

DRAWS = 1600
MAX_ROWS = 130
MISMATCH_PRIOR, PROVEN_MISMATCH_PRIOR, MISLED_MISMATCH_PRIOR = 0.3, 0.005, 0.98
"""The chance beforehand that a library holds nothing like the system; the last, once it has led down or nowhere."""
_FAR_DOWN, _PATIENCE = 0.85, 3

_LENGTH_SHARE, _LENGTH_STEPS = 0.4, 5


@lru_cache(maxsize=2)
def _normals(seed: int) -> NDArray:
    """The same numbers serve every decision: drawing them anew would cost as much as all the rest."""
    return np.random.default_rng(seed).standard_normal((DRAWS, normals_for(RECENT + POOLED, MAX_ROWS)), np.float32)


class Surrogates:
    """The mixtures of the objective and of each constrained quantity that has been read."""

    def __init__(
        self, task: Task, inputs: Array, observations: Sequence[Observation], rows: Rows, *, bad_days: bool = True
    ) -> None:
        assert isinstance(task.space, Grid)
        self.task, self.points = task, task.space.points
        library = task.library and _weighted_by_start(
            task.library, task.space.index(task.start) if task.start else None
        )
        self.training = TrainingData(observations, rows)
        self.readings, self.logs, self.unit = self.training.objective(task.positive)
        self.stated_sds = self.training.stated_sds(task.positive)
        self.harms = {row: seen.harm for row, seen in zip(rows.tolist(), observations, strict=True) if seen.harm}
        self.signal_match = (
            signal_match(library, inputs, observations, rows) if library else SignalMatch(np.ones(0), 0, [])
        )
        alike = self.logs[~self.training.contexts.any(axis=1)]
        misled = len(alike) > 1 and bool(self.ratio(alike, alike[:1]).min() < _FAR_DOWN)
        misled |= len(rows) >= _PATIENCE and len(set(rows.tolist())) == 1
        self.objective = Mixture(
            inputs, _library_prior(library, self.signal_match.weights, misled), self.readings, bad_days=bad_days
        )
        self.constraints = [
            (bound, Mixture(inputs, _library_prior(bound.library), read, bad_days=False))
            for bound in task.constraints
            if (read := self._targets(bound))
        ]

    def _targets(self, bound: Constraint) -> LogTargets | None:
        if not bound.relative:
            return self.training.excess(bound)
        assert isinstance(self.task.space, Grid)
        start = self.task.space.index(self.task.start) if self.task.start else self.training.rows[0]
        return self.training.shares(bound, start, self.stated_sds)

    def objective_logs(self) -> Array:
        """Each observation's logarithm, as the objective's where it is of another quantity."""
        rows, which = np.unique(self.training.rows, return_inverse=True)
        return self.logs - self.objective.expected_gaps(rows)[which]

    def logs_over_start(self, start: int, count: int) -> Array:
        """The last `count` logarithms, each less what the start is expected to give in its context."""
        contexts, which = np.unique(self.training.contexts[-count:], axis=0, return_inverse=True)
        draws = self.objective.draw(np.full(len(contexts), start), contexts, _normals(self.task.seed)[: DRAWS // 8])
        expected = np.median(draws.logs, axis=0)[which.ravel()]
        return np.log(np.maximum(self.ratio(self.objective_logs()[-count:], expected), 1e-9))

    def ratio(self, logs: Array, start: Array) -> Array:
        if self.task.positive:
            return np.asarray(np.exp(np.clip(logs - start, -50, 50)))
        return np.asarray(1 + (logs - start) / (abs(start.mean()) or 1.0))


def _weighted_by_start(library: Library, start: int | None) -> Library:
    """Somebody has run the system at its start, which is the likelier the better that works."""
    if start is None:
        return library
    scores = np.exp(library.log_values[:, start] - library.log_values.max(axis=1))
    return replace(library, weights=library.weights * scores.clip(0.05))


def _library_prior(library: Library | None, weights: Array | None = None, misled: bool = False) -> LibraryPrior | None:
    if library is None:
        return None
    weights = library.weights if weights is None else weights
    mismatch_prior = PROVEN_MISMATCH_PRIOR if library.proven else MISLED_MISMATCH_PRIOR if misled else MISMATCH_PRIOR
    return LibraryPrior(library.log_values, weights / weights.sum(), mismatch_prior, library.misfit, library.gaps)


class PosteriorSamples:
    """Joint draws at some rows of the grid, of which the first is the start. Arrays have one column a row.

    With `apart` each row is joint with the start alone, so that its figures do not depend on the other rows.
    """

    def __init__(self, model: Surrogates, rows: Rows, situation: Situation, *, apart: bool = False) -> None:
        self.rows, self._model = rows, model
        context = model.training.context(situation)
        self.draws = model.objective.draw(rows, context, _normals(model.task.seed), apart=apart)
        if model.task.positive and np.isfinite(noise_sd := usual_sd(model.stated_sds)):
            self.draws = replace(self.draws, noise_sd=np.full(DRAWS, noise_sd))
        self.feasible = np.ones(self.draws.logs.shape, bool)
        """Where the absolute constraints hold."""
        self.share_chance = np.ones(len(rows))
        """The chance that a relative constraint holds, for the least likely of them."""
        self.shortfall = np.zeros(len(rows))
        """How far the constrained quantities are expected to miss their bounds."""
        for number, (constraint, mixture) in enumerate(model.constraints):
            draws = mixture.draw(rows, context, _normals(model.task.seed), apart=apart)
            excess = np.random.default_rng(number).permutation(draws.logs)  # makes it independent of the objective
            if constraint.relative:
                excess = _log_shares(excess) - np.log(max(constraint.bound, 1e-30))
            miss = excess if constraint.upper else -excess
            if constraint.relative:
                self.share_chance = np.minimum(self.share_chance, (miss <= 0).mean(axis=0))
            else:
                self.feasible &= miss <= 0
            self.shortfall += np.maximum(miss, 0).mean(axis=0)

    @cached_property
    def ratios(self) -> Array:
        """Each setting's value over the start's, shape (draws, rows)."""
        return self._model.ratio(self.draws.logs, self.draws.logs[:, :1])

    @cached_property
    def utilities(self) -> Array:
        """Each draw's values as shares of its best, so that no one wild draw decides a mean."""
        return np.asarray(self.ratios / self.ratios.max(axis=1, keepdims=True), np.float32)

    def risk(self, floor: float) -> Array:
        return np.asarray((self.ratios < floor).mean(axis=0))

    def prediction(self, column: int, floor: float) -> Prediction:
        logs = self.draws.logs[:, column]
        values = self._model.unit * (np.exp(np.minimum(logs, 50)) if self._model.task.positive else logs)
        low, high = np.quantile(values, [0.05, 0.95]).tolist()
        risk = float((self.ratios[:, column] < floor).mean())
        return Prediction(float(values.mean()), float(values.std()), low, high, risk, *self.gain(column))

    def gain(self, column: int) -> list[float]:
        """Over the start: the median, and the ends of the 90% interval."""
        return list((np.quantile(self.ratios[:, column], [0.5, 0.05, 0.95]) - 1).tolist())


def _log_shares(read: Array) -> Array:
    """True shares from what is read, in logarithms. The first column is the start, whose share is 1 whatever it reads.

    The least of many noisy shares reads low where they are all alike, as at the start. That bias is taken out, but less
    and less as the share falls, since one that lies far below the rest reads true.
    """
    bias, change = np.minimum(read[:, :1], 0), read - read[:, :1]
    return np.asarray(change + np.clip(change / 2, bias, 0))


def grid_inputs(task: Task, grid: Grid) -> Array:
    """The grid's settings in units of the library's lengths, or else of a share of each coordinate's range."""
    for library in (task.library, *(constraint.library for constraint in task.constraints)):
        if library:
            _check(library, grid)
    coordinates = np.asarray(task.coordinates(grid.points), float) if task.coordinates else grid.points
    spans = np.ptp(coordinates, axis=0)
    lengths = task.library.lengths if task.library else None
    # Whoever made an axis fine expected the objective to change over few of its steps.
    counts = np.array(grid.shape) if len(grid.shape) == len(spans) else max(grid.shape)
    shares = np.minimum(_LENGTH_SHARE, _LENGTH_STEPS / counts)
    return np.asarray(coordinates / (lengths or shares * np.where(spans > 0, spans, 1.0)))


def _check(library: Library, grid: Grid) -> None:
    if not len(library.weights) or library.log_values.shape != (len(library.weights), grid.size):
        raise ValueError(f"a library needs one weight and {grid.size} values for each surface")
    if not np.isfinite(library.log_values).all() or not (library.weights > 0).all():
        raise ValueError("a library's values must be finite, and its weights positive")


def objective_values(task: Task, observations: Sequence[Observation]) -> Array:
    """What the objective is likely to have been at each reading of another quantity, by the library's `gaps`."""
    assert isinstance(task.space, Grid)
    rows = np.array([task.space.index(seen.setting) for seen in observations])
    model = Surrogates(task, grid_inputs(task, task.space), observations, rows)
    return model.unit * np.exp(model.objective_logs())


def surfaces_like(task: Task, observations: Sequence[Observation], count: int = 20, *, bad_days: bool = True) -> Array:
    """Logarithms of whole surfaces that these readings could have come from: a past study as part of a library."""
    if not isinstance(task.space, Grid) or not observations:
        raise ValueError("surfaces need a grid and at least one reading")
    rows = np.array([task.space.index(seen.setting) for seen in observations])
    model = Surrogates(task, grid_inputs(task, task.space), observations, rows, bad_days=bad_days)
    normals = np.random.default_rng(task.seed).standard_normal((count, normals_for(RECENT + POOLED, task.space.size)))
    return model.objective.draw(np.arange(task.space.size), model.training.context(Situation()), normals).logs
