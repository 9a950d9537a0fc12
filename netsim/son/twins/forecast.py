"""What a study's twins expect of the settings around its start."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from controllers import Setting
from controllers.space import Array
from netsim.son.definition.scope import Scope

if TYPE_CHECKING:
    from netsim.twin.fit import Twin, Twins

POWERS_DB = np.arange(-12.0, 28, 3)
"""A typical UE's power over the start's. Settings between these and `_ALPHAS` are interpolated."""
_ALPHAS = np.array([0.4, 0.6, 0.8, 1.0])
_SCALES = ((1.0, 0.0), (0.0, 0.0), (0.0, 1.0))
MEAN, P5, LEAST_CELL = range(3)


@dataclass(frozen=True, eq=False)
class Forecast:
    verdict: str
    weights: Array
    """Of the twins; empty if they are not trusted."""
    logs: Array
    """Log ratios to the start, by twin, figure, `_SCALES`, alpha and power."""
    offsets_db: Mapping[str, float]
    """The twins' offset of each cell's P0, where it is not 0."""
    loss_db: float
    """That of the typical UE."""

    def at(self, points: Array, start: Setting, shift_db: float = 0.0) -> Array:
        """By twin, figure, part and point. The parts add up: the common move, and what the two kinds of offset add.

        An offset's cost grows with its square, so half of a move towards better offsets brings most of its gain.
        """
        from scipy.interpolate import PchipInterpolator

        power_db = points[:, 1] - start["p0_dbm"] + (points[:, 0] - start["alpha"]) * self.loss_db
        (alphas, by_alpha), (powers_db, by_power) = (
            np.unique(each, return_inverse=True) for each in (points[:, 0], power_db)
        )
        table = PchipInterpolator(_ALPHAS, self.logs, axis=3)(alphas.clip(_ALPHAS[0]))
        table = PchipInterpolator(POWERS_DB, table, axis=4)((powers_db + shift_db).clip(POWERS_DB[0], POWERS_DB[-1]))
        own, none, twins = np.moveaxis(table[..., by_alpha, by_power], 2, 0)
        return np.stack(
            [own, (1 - points[:, 2] ** 2) * (none - own), (1 - (1 - points[:, 3]) ** 2) * (twins - none)], axis=2
        )

    def gain(self, point: Array, start: Setting) -> tuple[float, float, float]:
        """The twins' mean, their least and their most."""
        logs = self.at(point[None], start)[:, MEAN].sum(axis=(1, 2))
        mean, least, most = np.expm1([self.weights @ logs, logs.min(), logs.max()]).tolist()
        return mean, least, most

    def packed(self) -> bytes:
        content = io.BytesIO()
        np.save(content, self.logs)
        head = [self.verdict, self.weights.tolist(), self.offsets_db, self.loss_db]
        return json.dumps(head).encode() + b"\n" + content.getvalue()

    @classmethod
    def unpacked(cls, content: bytes) -> Forecast:
        head, _, rest = content.partition(b"\n")
        verdict, weights, offsets_db, loss_db = json.loads(head)
        return cls(verdict, np.array(weights), np.load(io.BytesIO(rest)), offsets_db, loss_db)

    @classmethod
    def silent(cls, verdict: str) -> Forecast:
        return cls(verdict, np.zeros(0), np.zeros(0), {}, 0.0)


def forecast_of(
    twins: Twins, scope: Scope, start: Setting, loss_db: float, offsets_db: Mapping[str, float] | None
) -> Forecast:
    """`offsets_db` are those that the study has tried already, which then stay."""
    if not twins.trusted:
        return Forecast.silent(twins.verdict)
    common = np.array(
        [
            (alpha, start["p0_dbm"] + db - (alpha - start["alpha"]) * loss_db)
            for alpha, db in product(_ALPHAS, POWERS_DB)
        ]
    )
    logs = [_figures(twins.members, scope, start, common, scales, {}) for scales in _SCALES[:2]]
    if offsets_db is None:
        best = common[(twins.weights @ logs[1][:, MEAN]).argmax()]
        # The twins know a single cell poorly, so they aim well above its least share: at 84% for 50%.
        kept = scope.least_shares_of(scope.own.names) ** 0.25
        found_db = twins.offsets_db(dict(zip(start, best.tolist(), strict=True)), scope.movable, kept).round(1)
        offsets_db = {name: db for name, db in zip(scope.own.names, found_db.tolist(), strict=True) if db}
    logs.append(_figures(twins.members, scope, start, common, _SCALES[2], offsets_db))
    table = np.stack(logs, axis=2).reshape(len(twins.members), 3, len(_SCALES), len(_ALPHAS), -1)
    return Forecast(twins.verdict, twins.weights, table, offsets_db, loss_db)


def _figures(
    members: Sequence[Twin],
    scope: Scope,
    start: Setting,
    common: Array,
    scales: tuple[float, float],
    offsets_db: Mapping[str, float],
) -> Array:
    """By twin, figure and common setting."""
    points = np.vstack(
        [[start["alpha"], start["p0_dbm"], *_SCALES[0]], np.hstack([common, np.tile(scales, (len(common), 1))])]
    )
    tables, found = scope.tables(points, offsets_db, on_the_grid=False), []
    for twin in members:
        said = twin.predict(*tables)
        cells = np.nan_to_num(said.cell_logs[1:] - said.cell_logs[0])
        # A pilot's gain is that of the cells that count, and not of the whole network.
        mean = (said.log_mean[1:] - said.log_mean[0]) / scope.counted.mean()
        found.append([mean, said.log_p5[1:] - said.log_p5[0], cells.min(axis=1)])
    return np.nan_to_num(found).clip(-8, 8)
