"""A controller's task when each cluster of cells has a setting of its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers import Needs, Prior, Task
from controllers.registry import BUNDLED
from controllers.space import Array
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.engine.driver import Driver, needs
from netsim.scenario.settings import GRID, cluster_grid, parse_for_clusters


def clustered_driver(
    name: str,
    options: dict[str, Any],
    single: Task,
    start: str | Mapping[str, float] | None,
    sizes: NDArray[np.intp],
    fairness: float,
) -> Driver:
    """`single` is the task of one setting for all cells, and `sizes` counts each cluster's cells."""
    wants, space, prior = needs(name), cluster_grid(len(sizes)), single.prior
    _check(name, wants, len(sizes))
    if not start and prior and wants.opens_at_prior:
        start = GRID.setting(GRID.points[np.argmax(prior(GRID.points, 1))])
    try:
        task = replace(single, space=space, start=parse_for_clusters(start, space) if start else None)
    except InputError as error:
        raise InputError(f"control.start: {error}") from None
    if wants.start_option and isinstance(kept := options.get(wants.start_option), Mapping):
        options = options | {wants.start_option: parse_for_clusters(kept, space)}
    return Driver(name, replace(task, prior=_pooled(prior, sizes, fairness) if prior else None), options)


def _check(name: str, wants: Needs, clusters: int) -> None:
    if wants.listed_space:
        able = " or ".join(other for other in BUNDLED if needs(other).opens_at_prior)
        cause = f"it lists every setting, and two clusters already have {GRID.size**2:,}"
        raise InputError(f"control.clusters: {name} cannot tune clusters, since {cause}; use {able}")
    if wants.max_parameters and clusters > (most := wants.max_parameters // len(GRID.names)):
        raise InputError(f"control.clusters: {name} takes up to {most} clusters; got {clusters}")


def _pooled(prior: Prior, sizes: NDArray[np.intp], fairness: float) -> Prior:
    """Each cluster is expected to fare as a whole network would under its setting."""

    def expected(points: Array, period: int) -> Array:
        each = np.reshape(prior(points.reshape(-1, 2), period), (len(points), len(sizes)))
        return fair_mean(np.maximum(each, np.finfo(float).tiny), fairness, sizes, axis=1)

    return expected
