"""A controller's task with the twins in its library, and with the two scales of offsets in its space.

The twins never stand alone. The other networks of the library stay beside them, and so does "none of them", so the
readings decide how much the twins count.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers import Constraint, Grid, Library, Observation, Prediction, Setting, Signal, Situation, Task
from controllers.space import Array
from netsim.engine.driver import Driver
from netsim.scenario.settings import TYPICAL_LOSS_DB, ridge_coordinates
from netsim.son.comparing.evidence import LEAST_CELL
from netsim.son.comparing.reference import P5_RATE
from netsim.son.definition import scales
from netsim.son.twins import forecast as figures
from netsim.son.twins.forecast import POWERS_DB, Forecast
from netsim.tasks.library import LENGTHS

TWINS_SHARE = 0.6
"""Of the library's weight, before any step has tested them."""
_LENGTHS = (*LENGTHS, 3.0, 3.0)
_SHIFTS_DB = {0.0: 0.4, -2.0: 0.2, 2.0: 0.2, -4.5: 0.1, 4.5: 0.1}
_HEIGHTS = {1.0: 0.5, 0.7: 0.25, 1.3: 0.25}
_OFFSET_WORTHS = {(1.0, 1.0): 0.55, (1.0, 0.0): 0.25, (0.3, -0.7): 0.2}
"""Ways in which a twin may be wrong, with their chances: where its best power lies, how much is to be gained, and what
the operator's offsets and its own are worth. Offsets that gain in one model often lose in another."""
_MOST_OTHERS = 900
_TAIL_MISFIT = 2.5
"""A twin knows the worst cell and the slowest users far less well than the mean."""
_OWN_OFFSETS_SCALE = 0.045
"""Of what the operator's offsets cost beyond a twin's estimate, in the logarithm. A twin is fitted under them, and may
take their effect for the cells' own. Its error is skewed, since one offset beside a full cell can cost much."""


class ScaledDriver(Driver):
    """Its controller sees four parameters, where the study names a scale only if it has moved."""

    def next_setting(self, situation: Situation) -> Setting:
        return scales.shortest(super().next_setting(situation))

    def recommend(self, situation: Situation) -> Setting:
        return scales.shortest(super().recommend(situation))

    def tell(self, observation: Observation) -> None:
        super().tell(replace(observation, setting=_whole(observation.setting)))

    def predict(self, setting: Setting, situation: Situation) -> Prediction | None:
        return self.predict_all([setting], situation)[0]

    def predict_all(self, settings: Sequence[Setting], situation: Situation) -> list[Prediction | None]:
        assert isinstance(self.task.space, Grid)
        held = self.task.space.holds(np.array([scales.point_of(each) for each in settings]))
        inside = [_whole(each) for each, is_held in zip(settings, held, strict=True) if is_held]
        said = iter(super().predict_all(inside, situation))
        return [next(said) if is_held else None for is_held in held]


def advised(task: Task, forecast: Forecast, tried: Sequence[Setting], has_offsets: bool, reach: float) -> Task:
    """`reach` multiplies the length of the controller's steps."""
    assert isinstance(task.space, Grid)
    assert task.start is not None
    space = _space(task.space, task.start, forecast, tried, has_offsets)
    rows = task.space.indices(space.points[:, :2])
    surfaces, weights = _variants(forecast, space.points, task.start)

    def with_twins(library: Library | None, figure: int) -> Library | None:
        return _joined(library, rows, surfaces[figure], weights)

    def bounded(bound: Constraint) -> Constraint:
        if (figure := {P5_RATE: figures.P5, LEAST_CELL: figures.LEAST_CELL}.get(bound.name)) is not None:
            library = with_twins(bound.library, figure)
            return replace(bound, library=library and replace(library, misfit=_TAIL_MISFIT))
        return replace(bound, library=_joined(bound.library, rows, surfaces[0][:0], weights[:0]))

    library, cost = with_twins(task.library, figures.MEAN), task.cost
    return replace(
        task,
        space=space,
        start=_whole(task.start),
        coordinates=lambda points: np.hstack([ridge_coordinates(points[:, :2]), points[:, 2:]]),
        library=library and replace(_unsure_of_own_offsets(library, space.points), reach=reach),
        constraints=tuple(map(bounded, task.constraints)),
        cost=cost and replace(cost, of=lambda points, signals: cost.of(points[:, :2], signals)),
        prior=None,
    )


def _unsure_of_own_offsets(library: Library, points: Array) -> Library:
    """Each surface gets another guess at what the operator's offsets cost, so that it is worth a trial to find out."""
    costs = np.random.default_rng(0).gumbel(0, _OWN_OFFSETS_SCALE, len(library.weights))
    return replace(library, log_values=library.log_values + np.outer(costs, 1 - points[:, 2] ** 2).astype(np.float32))


def _whole(setting: Mapping[str, float]) -> Setting:
    return dict(zip(scales.NAMES, scales.point_of(setting).tolist(), strict=True))


def _space(common: Grid, start: Setting, forecast: Forecast, tried: Sequence[Setting], has_offsets: bool) -> Grid:
    """The settings that the twins have an opinion on, and those that were tried."""
    alpha, p0_dbm = common.points.T
    power_db = p0_dbm - start["p0_dbm"] + (alpha - start["alpha"]) * (forecast.loss_db or TYPICAL_LOSS_DB)
    band = common.points[
        (power_db >= POWERS_DB[0]) & (power_db <= POWERS_DB[-1]) & ((alpha > 0) | (start["alpha"] == 0))
    ]
    levels = product(scales.LEVELS if has_offsets else [1.0], scales.LEVELS if forecast.offsets_db else [0.0])
    # The twins' offsets were found for cells without any, so they replace the operator's and never add to them.
    mixes = [each for each in levels if sum(each) <= 1 or not has_offsets]
    points = [np.hstack([band, np.tile(each, (len(band), 1))]) for each in mixes]
    return Grid.of_points(scales.NAMES, np.vstack([*points, *map(scales.point_of, [start, *tried])]))


def _variants(forecast: Forecast, points: Array, start: Setting) -> tuple[NDArray[np.float32], Array]:
    """Each twin in each way of being wrong: surfaces by figure, variant and point, and the variants' weights."""
    surfaces, weights = [np.zeros((0, 3, len(points)))], [np.zeros(0)]
    for shift_db, shift_chance in _SHIFTS_DB.items() if len(forecast.weights) else ():
        parts = forecast.at(points, start, shift_db)
        parts[:, :, 0] -= forecast.at(scales.point_of(start)[None], start, shift_db)[:, :, 0]
        parts[:, figures.LEAST_CELL] = forecast.at(points, start)[:, figures.LEAST_CELL]  # it counts from the start
        for (height, height_chance), (worths, worth_chance) in product(_HEIGHTS.items(), _OFFSET_WORTHS.items()):
            surfaces.append(np.einsum("tfpn,p->tfn", parts, height * np.array([1, *worths])))
            weights.append(forecast.weights * shift_chance * height_chance * worth_chance)
    return np.concatenate(surfaces, dtype=np.float32).transpose(1, 0, 2), np.concatenate(weights) + 1e-12


def _joined(
    others: Library | None, rows: NDArray[np.intp], twins: NDArray[np.float32], weights: Array
) -> Library | None:
    """The twins' surfaces, and then a sample of the others."""
    if others is None:
        return Library(np.ascontiguousarray(twins), weights, _LENGTHS) if len(weights) else None
    sample = np.sort(np.random.default_rng(0).permutation(len(others.weights))[:_MOST_OTHERS])

    def on_rows(values: NDArray[Any], of_twins: NDArray[np.float32]) -> NDArray[np.float32]:
        return np.concatenate([of_twins, values[sample][:, rows]], dtype=np.float32)

    def moved(signal: Signal) -> Signal:
        def expected(at: NDArray[np.intp]) -> Array:
            return np.vstack([np.full((len(twins), len(at)), np.nan), signal.expected(rows[at])[sample]])

        return replace(signal, expected=expected)

    return replace(
        others,
        log_values=on_rows(others.log_values, twins),
        weights=np.r_[TWINS_SHARE * weights, (1 - TWINS_SHARE) * others.weights[sample] / others.weights[sample].sum()],
        lengths=_LENGTHS,
        signals={name: moved(signal) for name, signal in others.signals.items()},
        gaps=None if others.gaps is None else on_rows(others.gaps, np.zeros_like(twins)),
    )
