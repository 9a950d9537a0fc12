"""Exhaustive search of a grid."""

from __future__ import annotations

import numpy as np

from controllers.interface import Controller, Needs, Situation, Task
from controllers.search.progress import PATIENCE, SearchProgress
from controllers.space import Grid, Setting


class Exhaustive(Controller):
    """Tries every setting in the grid's order, retries those without a reading, then keeps the best mean reading."""

    needs = Needs(prior=False, library=False, constraints=False, listed_space=True)

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        if not isinstance(task.space, Grid):
            raise ValueError(f"only a Grid of settings can be exhausted; got {type(task.space).__name__}")
        self._grid, self._points = task.space, task.space.points

    def ask(self, situation: Situation) -> Setting:
        row = self._next_row(situation)
        return self.recommend(situation) if row is None else self._grid.setting(self._points[row])

    def finished(self, situation: Situation) -> bool:
        return self._next_row(situation) is None

    def _next_row(self, situation: Situation) -> int | None:
        progress, unread = SearchProgress(self, situation), np.ones(len(self._points), bool)
        if progress.first:
            unread[self._grid.indices(np.array(list(progress.first)))] = False
        rows = np.flatnonzero(unread)
        if not len(rows):
            return None
        # The period, not the count of readings, moves the search on, so that it does not wait for late ones.
        if situation.period <= len(unread):
            return int(rows[np.searchsorted(rows, situation.period - 1) % len(rows)])
        if progress.first and progress.missing - max(
            seen.missing for seen in progress.first.values()
        ) >= PATIENCE * len(rows):
            return None
        return int(rows[situation.period % len(rows)])
