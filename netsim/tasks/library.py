"""The library that a controller gets from stored surfaces."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from controllers import Grid, Library, Task
from controllers.space import Array
from netsim.scenario.settings import GRID, at_points
from netsim.tasks.library_file import SHIPPED, StoredLibrary, read_surfaces

LENGTHS = (0.35, 12.0)
"""In alpha and in dB of a typical UE's power: how far apart settings must be for a surface to differ markedly."""
_SHIFTS = (-2, 0, 2)  # steps of P0: a network with a little more or less loss is as likely as the one simulated
_FAIRNESS_WIDTH = 0.08  # on the scale r / (1 + r)
_LEAST_WEIGHT = 0.05


def near(stored: StoredLibrary, fairness: float) -> Library:
    """The surfaces of about this fairness, each also shifted in P0."""
    gaps = (1 / (1 + stored.fairness) - 1 / (1 + fairness)) / _FAIRNESS_WIDTH
    weights = np.exp(-0.5 * (gaps**2 - (gaps**2).min()))
    kept = weights >= _LEAST_WEIGHT
    return shifted(stored.log_scores[kept], weights[kept])


def shifted(log_values: NDArray, weights: Array) -> Library:
    """A library of these surfaces, each also moved a little up and down in P0."""
    tables, last = log_values.reshape(-1, *GRID.shape), GRID.shape[1] - 1
    moved = [tables[:, :, np.clip(np.arange(last + 1) + shift, 0, last)] for shift in _SHIFTS]
    values = np.concatenate(moved, dtype=np.float32).reshape(-1, GRID.size)
    return Library(values, np.tile(weights, len(_SHIFTS)), LENGTHS)


def as_one_source(library: Library) -> Library:
    """With weights that add up to 1, so that a large library does not outweigh a small one that it joins."""
    return replace(library, weights=library.weights / library.weights.sum())


def joined(libraries: Sequence[Library]) -> Library:
    weights = [library.weights for library in libraries]
    return Library(np.concatenate([library.log_values for library in libraries]), np.concatenate(weights), LENGTHS)


def on_space(library: Library, space: Grid) -> Library:
    """The library on a grid of other power-control settings than NR's 912."""
    if np.array_equal(space.points, GRID.points):
        return library
    return replace(library, log_values=at_points(library.log_values, space.points))


def tail_fairness(quantity: str) -> float | None:
    """For a low percentile such as `p5_rate_bps` or `p5(...)`, the r whose fair mean varies with the setting alike."""
    percentile = re.match(r"p(\d+(?:\.\d+)?)[_(]", quantity)
    return 2.0 if percentile and float(percentile[1]) <= 20 else None


@lru_cache(maxsize=4)
def shipped_library(fairness: float) -> Library:
    return near(read_surfaces(SHIPPED), fairness)


def guided(task: Task, library: Library | None, of_fairness: Callable[[float], Library | None]) -> Task:
    """The task with `library` for its objective, and one of a fitting fairness for each bound on a low percentile."""

    def fitted(whole: Library | None) -> Library | None:
        return on_space(whole, task.space) if whole and isinstance(task.space, Grid) else None

    tails = ((bound, tail_fairness(bound.name)) for bound in task.constraints)
    bounds = (replace(bound, library=fitted(of_fairness(tail))) if tail else bound for bound, tail in tails)
    return replace(task, library=fitted(library), constraints=tuple(bounds))
