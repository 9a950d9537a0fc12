"""Which cells a study changes, counts and protects, and what each of them gets under a setting."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from controllers import Setting, StepLimit
from controllers.space import Array
from netsim.cells import CellSettings
from netsim.cells.offsets import moved, p0_alone_db
from netsim.cells.patterns import matching, places_in
from netsim.son.definition.config import StudyConfig
from netsim.son.definition.scales import point_of, widened
from netsim.son.definition.snippets import P0_DBM

Offsets = Mapping[str, float] | None
"""In dB, by cell."""


class Scope:
    """A setting is that of the median cell, and every cell that may change moves by as much.

    `seen` are the cells that counter files have named. Without a table of settings they are the study's cells, and
    all begin at its start.
    """

    def __init__(self, config: StudyConfig, seen: Sequence[str]) -> None:
        self._config, self.seen = config, seen
        self.own = config.own_settings or CellSettings.common(sorted(filter(None, seen)), config.start)
        self.movable = config.movable(self.own.names)

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """For each cell that was seen, its place in the table of settings, or -1."""
        return places_in(self.seen, self.own.names)

    @cached_property
    def labels(self) -> list[str]:
        """Of the cells that were seen: their names in the table of settings, where they are in it."""
        return [
            self.own.names[at] if at >= 0 else name for name, at in zip(self.seen, self.places.tolist(), strict=True)
        ]

    @cached_property
    def changed(self) -> NDArray[np.bool_]:
        """Which of the cells that were seen the study changes."""
        return np.append(self.movable, False)[self.places]

    @cached_property
    def frozen(self) -> NDArray[np.bool_]:
        return self._config.is_frozen(self.labels)

    @cached_property
    def counted(self) -> NDArray[np.bool_]:
        """Which of them make the objective. While a pilot's neighbours are unknown, any cell may be one."""
        if self._config.neighbours is None or not self.changed.any():
            return np.ones(len(self.seen), bool)
        near = np.isin(np.arange(len(self.seen)), places_in(self._config.neighbours, self.labels))
        return self.changed | near | matching(self._config.neighbours, self.labels)

    @cached_property
    def least_shares(self) -> Array:
        """The share of its start that each of them must keep."""
        return self.least_shares_of(self.labels)

    def least_shares_of(self, names: Sequence[str]) -> Array:
        least = np.full(len(names), self._config.cell_share)
        for pattern, share in self._config.cell_shares.items():
            least[matching([pattern], names)] = share
        return least

    @cached_property
    def mismatch(self) -> str:
        """Why the cells that the user named cannot be told in the counters; empty if they can."""
        config = self._config
        if not any(self.seen):
            return ""
        if config.settings:
            return "" if self.changed.any() else "the counters have none of the cells that the study would change"
        unmet = (
            each
            for each in [*config.frozen, *config.pilot, *config.cell_shares]
            if not matching([each], self.seen).any()
        )
        return next((f"no cell in the counters is called {each!r:.80}" for each in unmet), "")

    @cached_property
    def own_offsets_db(self) -> Array:
        """Each cell's P0 over the median cell's. One with another alpha has no offset that could be scaled."""
        start = self._config.start
        return np.where(self.movable & (self.own.alpha == start["alpha"]), self.own.p0_dbm - start["p0_dbm"], 0)

    def settings(self, setting: Setting, twin_offsets_db: Offsets = None) -> CellSettings:
        """The whole table. At the start, each cell has its own values."""
        alpha, p0_dbm = self.tables(point_of(setting)[None], twin_offsets_db)
        return CellSettings(self.own.names, alpha[0], p0_dbm[0], self.own.has_alpha)

    def tables(self, points: Array, twin_offsets_db: Offsets, on_the_grid: bool = True) -> tuple[Array, Array]:
        """Alpha and P0 by point and cell. Only a model takes a P0 between the standard's steps."""
        alpha, p0_dbm = self._moved(self._columns(twin_offsets_db), points, on_the_grid)
        return np.where(self.movable, alpha, self.own.alpha), np.where(self.movable, p0_dbm, self.own.p0_dbm)

    def step_limit(self, most_db: float, losses_db: tuple[float, float], twin_offsets_db: Offsets) -> StepLimit:
        """On the power of any cell's typical UE, whose path loss lies within `losses_db`."""
        start, kinds = self._config.start, np.unique(self._columns(twin_offsets_db)[self.movable], axis=0)
        kinds = kinds if len(kinds) else np.array([[start["alpha"], start["p0_dbm"], 0, 0, 1]])

        def size_db(points: Array, origin: Array) -> Array:
            alphas, p0s_dbm = self._moved(kinds, np.vstack([widened(origin[None]), widened(points)]))
            steps = [(p0s_dbm[1:] - p0s_dbm[0]) + (alphas[1:] - alphas[0]) * loss_db for loss_db in losses_db]
            return np.asarray(np.abs(steps).max(axis=(0, 2)).round(6))

        return StepLimit(most_db, size_db)

    def _columns(self, twin_offsets_db: Offsets) -> Array:
        """A row for each cell: its own alpha and P0, the two offsets that a setting scales, and 1 if it has alpha."""
        twins_db = [twin_offsets_db.get(name, 0.0) for name in self.own.names] if twin_offsets_db else 0.0
        has_alpha = True if self.own.has_alpha is None else self.own.has_alpha
        columns = self.own.alpha, self.own.p0_dbm, self.own_offsets_db, twins_db, has_alpha
        return np.column_stack(np.broadcast_arrays(*columns))

    def _moved(self, columns: Array, points: Array, on_the_grid: bool = True) -> tuple[Array, Array]:
        start, axis = self._config.start, P0_DBM[self._config.standard]
        alpha, p0_dbm, own_db, twins_db, has_alpha = columns.T
        offsets_db = (points[:, 2:3] - 1) * own_db + points[:, 3:] * twins_db
        # The offsets are rounded by themselves, so that a step of the common P0 moves all cells alike.
        offsets_db = axis.step * np.rint(offsets_db / axis.step)
        step_db = points[:, 1:2] - start["p0_dbm"]
        between_db = 0 if on_the_grid else step_db % axis.step
        alpha_step, step_db = points[:, :1] - start["alpha"], step_db - between_db
        if not has_alpha.all():
            step_db = np.where(has_alpha, step_db, p0_alone_db(alpha_step, step_db, axis))
            alpha_step = alpha_step * has_alpha
        alphas, p0s_dbm = moved(alpha, p0_dbm + offsets_db, alpha_step, step_db, axis)
        return alphas, p0s_dbm + between_db
