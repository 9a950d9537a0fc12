"""A controller's task when each cluster of cells has a setting of its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers import Prior, Task
from controllers.space import Array
from netsim.driver import Driver
from netsim.errors import InputError
from netsim.fairness import fair_mean
from netsim.scenario import Scenario
from netsim.seeds import Stream, derived_seed
from netsim.settings import GRID, USUAL_START, cluster_grid, parse_for_clusters, ridge_coordinates

MAX_MODELLED_CLUSTERS = 200
"""A Gaussian process fits two length scales for each."""
_MODELLING = ("bo", "dynamic-bo")
_REFUSALS = {
    "safe-bo": "its library holds surfaces of one setting for all cells",
    "exhaustive": "two clusters already have 831,744 settings",
}


def clustered_driver(
    scenario: Scenario, name: str, options: dict[str, Any], sizes: NDArray[np.intp], prior: Prior | None
) -> Driver:
    """`sizes` counts each cluster's cells, and `prior` is that of one setting for all cells."""
    _check(name, len(sizes))
    space, start = cluster_grid(len(sizes)), scenario.control.start
    task = Task(space, derived_seed(scenario.seed, Stream.CONTROLLER), positive=True, coordinates=ridge_coordinates)
    task = replace(task, constraints=scenario.objective.bounds)
    if prior:
        task = replace(task, prior=_pooled(prior, sizes, scenario.objective.fairness))
    if start:
        try:
            task = replace(task, start=parse_for_clusters(start, space))
        except InputError as error:
            raise InputError(f"control.start: {error}") from None
    elif prior and name in (*_MODELLING, "cd-gss"):
        # They open at the prior's best, which no sample of so large a space would find.
        best = GRID.setting(GRID.points[np.argmax(prior(GRID.points, 1))])
        task = replace(task, start=parse_for_clusters(best, space))
    if name == "fixed" and isinstance(kept := options.get("setting", None if start else USUAL_START), Mapping):
        options = options | {"setting": parse_for_clusters(kept, space)}
    return Driver(name, task, options)


def _check(name: str, clusters: int) -> None:
    if name in _REFUSALS:
        raise InputError(f"control.clusters: {name} cannot tune clusters, since {_REFUSALS[name]}; use bo or cd-gss")
    if name in _MODELLING and clusters > MAX_MODELLED_CLUSTERS:
        raise InputError(f"control.clusters: {name} takes up to {MAX_MODELLED_CLUSTERS} clusters; got {clusters}")


def _pooled(prior: Prior, sizes: NDArray[np.intp], fairness: float) -> Prior:
    """Each cluster is expected to fare as a whole network would under its setting."""

    def expected(points: Array, period: int) -> Array:
        each = np.reshape(prior(points.reshape(-1, 2), period), (len(points), len(sizes)))
        return fair_mean(np.maximum(each, np.finfo(float).tiny), fairness, sizes, axis=1)

    return expected
