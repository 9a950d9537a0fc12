"""The prior mean that a scenario's [control] table describes."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from controllers import Prior, priors
from netsim.errors import InputError
from netsim.experiments.recorded import read_recorded
from netsim.experiments.truth import Truth
from netsim.scenario import Scenario, load_scenario
from netsim.seeds import Stream, derived_seed, generator
from netsim.settings import GRID, ridge_coordinates


def build_prior(scenario: Scenario) -> Prior | None:
    """A prior over the 912 settings. A scenario is swept only when a controller first asks."""
    control = scenario.control
    if control.prior == "constant":
        return None
    path = Path(control.prior)
    try:
        prior = _from_table(path, scenario) if path.suffix.lower() not in ("", ".toml") else _from_sweep(scenario)
    except InputError as error:
        raise InputError(f"control.prior: {error}") from None
    if control.prior_samples:
        points = generator(scenario.seed, Stream.PRIOR, 0).choice(GRID.points, control.prior_samples, replace=False)
        prior = priors.sampled(prior, points, ridge_coordinates)
    return priors.mirrored(prior, GRID) if control.prior_mirrored else prior


def _from_sweep(scenario: Scenario) -> Prior:
    """Another network, under this scenario's traffic and objective."""
    borrowed = {table: getattr(scenario, table).model_dump(exclude_none=True) for table in ("traffic", "timing")}
    borrowed |= {f"objective.{key}": getattr(scenario.objective, key) for key in ("fairness", "metric")}
    truth = Truth(load_scenario(scenario.control.prior, borrowed, seed=derived_seed(scenario.seed, Stream.PRIOR)), 1)
    return lambda points, period: truth.values(period)[GRID.indices(points)]


def _from_table(path: Path, scenario: Scenario) -> Prior:
    """Readings at some or all settings."""
    table = read_recorded(path, scenario.files, GRID.names)
    if table.means.min() < 0 or table.space.size > priors.MAX_SAMPLES:
        raise InputError(f"{path} must hold fair means, none negative, of at most {priors.MAX_SAMPLES} settings")
    values = table.means
    if not np.array_equal(table.space.points, GRID.points):
        values = priors.interpolated(table.space.points, values, ridge_coordinates)(GRID.points, 1)
    return lambda points, period: values[GRID.indices(points)]
