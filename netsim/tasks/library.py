"""The library that a controller gets from stored surfaces."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from controllers import Grid, Library, Task
from controllers.interface import Signal
from controllers.space import Array
from netsim.scenario.settings import GRID, at_points
from netsim.tasks.library_file import SHIPPED, StoredLibrary, read_surfaces
from netsim.tasks.signal_scales import FINE_PRB_USE, SCALES
from netsim.tasks.ue_power import UE_POWER

LENGTHS = (0.35, 12.0)
"""In alpha and in dB of a typical UE's power: how far apart settings must be for a surface to differ markedly."""
_VARIANTS = np.array(
    [
        (0, 0, 1),
        (0, 3, 1.15),
        (0, -3, 0.87),
        (4, -2, 0.92),
        (-4, 2, 1.08),
        (5, 3, 1),
        (-5, -3, 1),
        (9, 2, 1.1),
        (-2, -6, 0.9),
    ]
)
"""More path loss and less Pcmax in dB, each with as much less noise, and a factor on the surface's height.

A network so changed does at P0 just what the simulated one does at P0 + α x loss + Pcmax's fall, and is as likely.
"""
_FAIRNESS_WIDTH = 0.08  # on the scale r / (1 + r)
_LEAST_WEIGHT = 0.15


def near(stored: StoredLibrary, fairness: float) -> Library:
    """The surfaces of about this fairness, each in its variants."""
    weights = _nearness(stored, fairness)
    kept = weights >= _LEAST_WEIGHT
    # Past r = 1 a few weak UEs decide the mean, and no two networks have the same.
    library = replace(shifted(stored.log_scores[kept], weights[kept]), misfit=min(max(fairness, 1), 2.5))
    if stored.network is None:
        return library
    expected = {
        name: _remembered(partial(_signal_at, name, stored, stored.network[kept]))
        for name in SCALES
        if name in stored.signals
    }
    return replace(library, signals={name: Signal(at, *SCALES[name]) for name, at in expected.items()})


def _nearness(stored: StoredLibrary, fairness: float) -> Array:
    spans = (1 / (1 + stored.fairness) - 1 / (1 + fairness)) / _FAIRNESS_WIDTH
    return np.asarray(np.exp(-0.5 * (spans**2 - (spans**2).min())))


def read_as_cell_means(library: Library, fairness: float) -> Library:
    """For a study that reads cells' mean rates. The library's last surfaces may be the shipped ones, which know by how
    much those flatter the UEs' fair mean; the others take their average.
    """
    gaps, weights = _shipped_gaps(fairness), shipped_library(fairness).weights
    ends_in_shipped = np.array_equal(library.log_values[-len(gaps) :], shipped_library(fairness).log_values)
    own = len(library.weights) - len(gaps) * ends_in_shipped
    average = np.broadcast_to((weights / weights.sum()).astype(np.float32) @ gaps, (own, GRID.size))
    finer = {name: replace(each, scaled=FINE_PRB_USE) for name, each in library.signals.items() if name == "prb_use"}
    gaps = np.concatenate([average, gaps[: len(gaps) * ends_in_shipped]])
    return replace(library, gaps=gaps, signals={**library.signals, **finer})


@lru_cache(maxsize=2)
def _shipped_gaps(fairness: float) -> NDArray[np.floating]:
    stored = _shipped()
    assert stored.cell_log_scores is not None
    kept = _nearness(stored, fairness) >= _LEAST_WEIGHT
    return shifted(stored.cell_log_scores[kept] - stored.log_scores[kept], np.ones(kept.sum())).log_values


@cache
def _shipped() -> StoredLibrary:
    return read_surfaces(SHIPPED)


def shifted(log_values: NDArray, weights: Array) -> Library:
    """A library of these surfaces, each in its variants."""
    tables = log_values.reshape(-1, GRID.size)
    moved = [at_points(tables, _seen_as(GRID.points, variant)) * variant[2] for variant in _VARIANTS]
    return Library(np.concatenate(moved, dtype=np.float32), np.tile(weights, len(_VARIANTS)), LENGTHS)


def _seen_as(points: Array, variant: Array) -> Array:
    return np.column_stack([points[:, 0], points[:, 1] + points[:, 0] * variant[0] + variant[1]])


def _remembered(at_rows: Callable[[NDArray[np.intp]], Array]) -> Callable[[NDArray[np.intp]], Array]:
    """Each step asks again for the few settings tried, which was a third of its time."""
    at_row = lru_cache(maxsize=32)(lambda row: at_rows(np.array([row])))
    return lambda rows: np.hstack([at_row(row) for row in rows.tolist()])


def _signal_at(name: str, stored: StoredLibrary, networks: NDArray, rows: NDArray[np.intp]) -> Array:
    per_db = (1, 0) if name.startswith("path_loss") else (-1, -1) if name == "interference_dbm" else (0, 0)
    tables = (
        at_points(stored.signals[name], _seen_as(GRID.points[rows], each)) + each[:2] @ per_db for each in _VARIANTS
    )
    return np.concatenate([table[networks] for table in tables])


def as_one_source(library: Library) -> Library:
    """With weights that add up to 1, so that a large library does not outweigh a small one that it joins."""
    return replace(library, weights=library.weights / library.weights.sum())


def joined(libraries: Sequence[Library]) -> Library:
    if len(libraries) == 1:
        return libraries[0]

    def expected(name: str, rows: NDArray[np.intp]) -> Array:
        blanks = (np.full((len(each.weights), len(rows)), np.nan) for each in libraries)
        pairs = zip(libraries, blanks, strict=True)
        return np.vstack(
            [each.signals[name].expected(rows) if name in each.signals else blank for each, blank in pairs]
        )

    signals = {
        name: replace(known, expected=partial(expected, name))
        for each in libraries
        for name, known in each.signals.items()
    }
    values, weights = (
        np.concatenate([getattr(each, part) for each in libraries]) for part in ("log_values", "weights")
    )
    return Library(values, weights, LENGTHS, signals, misfit=max(each.misfit for each in libraries))


def on_space(library: Library, space: Grid) -> Library:
    """The library on a grid of other power-control settings than NR's 912. Signals come from the P0 next below."""
    if np.array_equal(space.points, GRID.points):
        return library
    own = at_points(np.arange(GRID.size, dtype=float), space.points).astype(np.intp)

    def moved(signal: Signal) -> Signal:
        return replace(signal, expected=lambda rows: signal.expected(own[rows]))

    signals = {name: moved(signal) for name, signal in library.signals.items()}
    gaps = None if library.gaps is None else at_points(library.gaps, space.points)
    return replace(library, log_values=at_points(library.log_values, space.points), signals=signals, gaps=gaps)


def tail_fairness(quantity: str) -> float | None:
    """For a low percentile such as `p5_rate_bps` or `p5(...)`, the r whose fair mean varies with the setting alike."""
    percentile = re.match(r"p(\d+(?:\.\d+)?)[_(]", quantity)
    return 2.0 if percentile and float(percentile[1]) <= 20 else None


@lru_cache(maxsize=4)
def shipped_library(fairness: float) -> Library:
    return replace(near(_shipped(), fairness), proven=True)


def guided(task: Task, library: Library | None, of_fairness: Callable[[float], Library | None]) -> Task:
    """The task with `library` for its objective, and one of a fitting fairness for each bound on a low percentile."""

    def fitted(whole: Library | None) -> Library | None:
        return on_space(whole, task.space) if whole and isinstance(task.space, Grid) else None

    tails = ((bound, tail_fairness(bound.name)) for bound in task.constraints)
    bounds = (replace(bound, library=fitted(of_fairness(tail))) if tail else bound for bound, tail in tails)
    return replace(task, library=fitted(library), constraints=tuple(bounds), cost=UE_POWER)


def guided_in_its_bounds(task: Task, of_fairness: Callable[[float], Library | None]) -> Task:
    """For an objective that is a cost. Surfaces of bitrates say nothing of that, but do guide a bound on a rate."""
    task = guided(task, None, of_fairness)
    bounds = []
    for bound in task.constraints:
        is_unguided_rate = bound.name.endswith("_bps") and bound.library is None
        library = of_fairness(0 if bound.name == "throughput_bps" else 1) if is_unguided_rate else bound.library
        bounds.append(replace(bound, library=library))
    return replace(task, constraints=tuple(bounds))
