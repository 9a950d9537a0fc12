"""Finds where a score is greatest: by listing a grid, by local search on a huge one, by L-BFGS-B in a box."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from controllers.space import Array, Grid, Space

Score = Callable[[Array], Array]
"""Maps points of shape (m, parameters) to m scores."""

MAX_LISTED = 50_000
"""The largest full grid that is scored whole."""

_TIE = 1e-7
_SAMPLES = 512
_STARTS = 3  # From tried points, and as many from samples.
_MAX_ROUNDS = 12
_JOLTS = 64
_MAX_ITERATIONS = 40
_STEP = 1e-5  # Of a parameter's range, for central differences.


def first_best(scores: Array) -> int:
    """The argmax, where near ties go to the first: symmetry makes ties, and rounding must not decide them."""
    return int(np.argmax(scores >= scores.max() - _TIE))


def listed(space: Space) -> Array | None:
    """Every point of a space that is small enough, or that is a list of points already; else None."""
    if isinstance(space, Grid) and (space.size <= MAX_LISTED or space.size < np.prod(space.shape, dtype=object)):
        return space.points
    return None


def candidates(space: Space, score: Score, good: Array, rng: np.random.Generator) -> Array:
    """Points among which to take the best: all, or else local maxima and samples. `good` holds points, best first."""
    if (points := listed(space)) is not None:
        return points
    samples = space.sample(rng, _SAMPLES)
    if isinstance(space, Grid):
        starts = np.vstack([good[:_STARTS], _top(samples, score, 1)])
        return np.vstack([*(_climb_grid(space, score, start, rng) for start in starts), samples])
    # A tried point is a dip of most acquisitions, with no slope to follow, so the climb starts beside it.
    near = good[rng.integers(min(_STARTS, len(good)), size=_SAMPLES // 2)]
    widths = (space.high - space.low) * 10 ** rng.uniform(-2.5, -0.7, (len(near), 1))
    near = np.clip(rng.normal(near, widths), space.low, space.high)
    starts = np.vstack([_top(near, score, _STARTS), _top(samples, score, _STARTS)])
    return np.vstack([*(_climb_box(space, score, start) for start in starts), near, samples])


def _top(points: Array, score: Score, count: int) -> Array:
    return points[np.argsort(-score(points), kind="stable")[:count]]


def _climb_box(space: Space, score: Score, start: Array) -> Array:
    from scipy.optimize import minimize

    count = len(start)
    offsets = _STEP * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])

    def points(unit: Array) -> Array:
        return np.clip(space.low + unit * (space.high - space.low), space.low, space.high)

    def cost(unit: Array) -> tuple[float, Array]:
        # Differences, taken in one batch, since a task's prior and coordinates come without derivatives.
        probes = np.clip(unit + offsets, 0.0, 1.0)
        costs, ahead, behind = -score(points(probes)), slice(1, count + 1), slice(count + 1, None)
        return float(costs[0]), (costs[ahead] - costs[behind]) / (probes[ahead] - probes[behind]).diagonal()

    unit = (start - space.low) / (space.high - space.low)
    options = {"maxiter": _MAX_ITERATIONS, "maxfun": 2 * _MAX_ITERATIONS, "ftol": 1e-6}
    return points(minimize(cost, unit, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * count, options=options).x)


def _climb_grid(grid: Grid, score: Score, start: Array, rng: np.random.Generator) -> Array:
    here, height = start, score(start[None])[0]
    for _ in range(_MAX_ROUNDS):
        moves = [_strides(axis, value) for axis, value in zip(grid.axes, here, strict=True)]
        points = np.vstack([_joint_moves(here, moves, score), _jolts(here, moves, rng)])
        scores = score(points)
        if scores.max() <= height + _TIE:
            break
        here, height = points[first_best(scores)], scores.max()
    return here


def _strides(axis: Array, value: float) -> Array:
    """The values 0, 1, 2, 4, ... steps either way along an axis, so that a long one is crossed in a few rounds."""
    steps = 2 ** np.arange(len(axis).bit_length())
    return np.unique(axis.take(np.searchsorted(axis, value) + np.concatenate([-steps, [0], steps]), mode="clip"))


def _joint_moves(here: Array, moves: list[Array], score: Score) -> Array:
    """The best move of one parameter, then with it the best of a second, and so on through all of them."""
    counts = [len(values) for values in moves]
    neighbours = np.tile(here, (sum(counts), 1))
    neighbours[np.arange(sum(counts)), np.repeat(np.arange(len(here)), counts)] = np.concatenate(moves)
    scores = np.split(score(neighbours), np.cumsum(counts)[:-1])
    best = np.array([values[first_best(part)] for values, part in zip(moves, scores, strict=True)])
    rank = np.argsort(np.argsort([-part.max() for part in scores], kind="stable"))
    return np.where(rank <= np.arange(len(here))[:, None], best, here)


def _jolts(here: Array, moves: list[Array], rng: np.random.Generator) -> Array:
    """Random moves of about two parameters at once, which can follow a diagonal ridge."""
    drawn = np.column_stack([values[rng.integers(len(values), size=_JOLTS)] for values in moves])
    return np.where(rng.random(drawn.shape) < 2 / len(here), drawn, here)
