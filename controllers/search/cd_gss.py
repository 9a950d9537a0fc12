"""Coordinate descent with golden-section search: the baseline of Maggi, Valcarce and Hoydis, Section V."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from controllers.interface import Controller, Needs, Situation, Task
from controllers.search.progress import PATIENCE, Point, SearchProgress
from controllers.space import MAX_GRID_POINTS, Grid, Setting

GOLDEN_SECTION = (3 - math.sqrt(5)) / 2
BOX_STEPS = 1000
"""A continuous parameter is searched to this fraction of its range."""
_START_CANDIDATES = 1024

Search = Generator[Point, float, Point]
"""Yields the points whose values it needs, is sent each value, and returns the best point."""


class CoordinateDescent(Controller):
    """Searches along one parameter after another until none gains, then keeps the best mean reading.

    It is given what BO is given: it starts from the task's start, else from the prior's best setting. It spends no
    period on a setting that it has read already, and a line search never ends below the reading that it began from.
    Every call replays the search over the history, up to the first setting that has no reading yet.
    """

    needs = Needs(library=False, constraints=False, opens_at_prior=True)

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._origin = self._opening()
        self._lines: dict[tuple[Point, int], list[Point]] = {}

    def ask(self, situation: Situation) -> Setting:
        point = self._next_point(situation)
        return self.recommend(situation) if point is None else self.task.space.setting(point)

    def finished(self, situation: Situation) -> bool:
        return self._next_point(situation) is None

    def _next_point(self, situation: Situation) -> Point | None:
        progress, search = SearchProgress(self, situation), self._descend()
        values: dict[Point, float] = {}
        explained = 0  # the missing readings that belong to earlier points of the path
        point = next(search)
        while True:
            if point in progress.first:
                values[point], explained = progress.first[point].value, max(explained, progress.first[point].missing)
            elif point not in values:
                if progress.missing - explained < PATIENCE:
                    return point
                values[point], explained = -math.inf, explained + PATIENCE
            try:
                point = search.send(values[point])
            except StopIteration:
                return None if progress.first else self._origin

    def _descend(self) -> Search:
        point = self._origin
        yield point
        while True:  # Every move raises the reading, so this ends.
            before = point
            for axis in range(len(point)):
                line = self._line(point, axis)
                point = yield from _golden_section(line, line.index(point))
            if point == before:
                return point

    def _line(self, point: Point, axis: int) -> list[Point]:
        """The space's points that differ from `point` along `axis` alone, in order."""
        if (point, axis) not in self._lines:
            space = self.task.space
            ends = space.low[axis], space.high[axis]
            steps = space.axes[axis] if isinstance(space, Grid) else np.linspace(*ends, BOX_STEPS + 1)
            line = np.array([(*point[:axis], step, *point[axis + 1 :]) for step in np.union1d(steps, [point[axis]])])
            allowed = line[space.holds(line)] if isinstance(space, Grid) else line
            self._lines[point, axis] = list(map(tuple, allowed.tolist()))
        return self._lines[point, axis]

    def _opening(self) -> Point:
        space, prior, rng = self.task.space, self.task.prior, self.rng(Situation(1))
        if self.task.start is not None:
            return tuple(space.point(self.task.start).tolist())
        if isinstance(space, Grid) and space.size <= MAX_GRID_POINTS:
            points = space.points
        else:
            points = space.sample(rng, _START_CANDIDATES)
        expected = np.zeros(len(points)) if prior is None else np.asarray(prior(points, 1), float)
        if expected.shape != (len(points),) or not np.isfinite(expected).all():
            raise ValueError(f"the prior must give one finite value for each of {len(points)} points")
        return tuple(points[rng.choice(np.flatnonzero(expected == expected.max()))].tolist())


def _golden_section(line: list[Point], best: int) -> Search:
    """Narrows the bracket low < best < high, at first the whole line, by probing its longer side at 38%.

    It counts in positions, so that uneven steps and holes do no harm. On a strictly unimodal line it is exact.
    """
    low, high, best_value = -1, len(line), (yield line[best])
    while high - low > 2:
        side = high - best if high - best > best - low else low - best
        probe = best + round(GOLDEN_SECTION * side)
        value = yield line[probe]
        if value > best_value:
            best, probe, best_value = probe, best, value
        low, high = (low, probe) if probe > best else (probe, high)
    return line[best]
