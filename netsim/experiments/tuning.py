"""From a scenario's [control] table to a controller that is ready to run."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from controllers import Constraint, Grid, Prior, Task, controller_names
from netsim.driver import Driver
from netsim.engine.clusters import cluster_of_cells
from netsim.errors import InputError, did_you_mean
from netsim.experiments.clustered import clustered_driver
from netsim.experiments.libraries import build_library
from netsim.experiments.priors import build_prior, table_prior
from netsim.library import tail_fairness
from netsim.radio import build_network
from netsim.scenario import Scenario, load_scenario
from netsim.seeds import Stream, derived_seed
from netsim.settings import GRID, USUAL_START, is_power_control, parse_setting, ridge_coordinates

_OWN_KEYS = ("prior", "prior_samples", "prior_mirrored", "library", "context")
"""Keys of [control] that a controller's table may set for itself."""
_WITHOUT_LIBRARY = ("fixed", "random", "exhaustive", "cd-gss", "bo", "dynamic-bo")  # spared the time to load it


def as_labelled(scenario: Scenario) -> Scenario:
    """The scenario with the [control] keys that its controller's table sets for itself."""
    options = _resolved(scenario.control.controller, scenario.control.options)[1]
    own = {f"control.{key}": options[key] for key in _OWN_KEYS if key in options}
    return load_scenario(scenario, own) if own else scenario


def build_driver(
    scenario: Scenario, space: Grid = GRID, *, positive: bool = True, prior: Prior | None = None
) -> Driver:
    """What is known of power control is passed on only where `space` holds its settings."""
    control = scenario.control
    name, options = _resolved(control.controller, control.options)
    scenario, options = as_labelled(scenario), {key: options[key] for key in options if key not in _OWN_KEYS}
    if control.clusters != 1:
        sizes = np.bincount(cluster_of_cells(control.clusters, build_network(scenario)))
        if len(sizes) > 1:
            return clustered_driver(scenario, name, options, sizes, prior or build_prior(scenario))
    start = parse_setting(control.start, space) if control.start else None
    task = Task(space, derived_seed(scenario.seed, Stream.CONTROLLER), start, positive=positive)
    task = replace(task, constraints=scenario.objective.bounds)
    if positive and is_power_control(space):
        task = replace(task, prior=prior or build_prior(scenario), coordinates=ridge_coordinates)
        if name not in _WITHOUT_LIBRARY:
            constraints = tuple(_guided(constraint, scenario, space) for constraint in task.constraints)
            task = replace(task, library=build_library(scenario, space), constraints=constraints)
        if name == "safe-bo" and not start:
            task = replace(task, start=parse_setting(USUAL_START, space))
        if name == "fixed" and not start:
            options = {"setting": USUAL_START} | options
    else:
        task = replace(task, prior=table_prior(scenario, space))
    return Driver(name, task, options)


def _guided(constraint: Constraint, scenario: Scenario, space: Grid) -> Constraint:
    fairness = tail_fairness(constraint.name)
    return replace(constraint, library=build_library(scenario, space, fairness)) if fairness else constraint


def _resolved(label: str, tables: dict[str, dict[str, Any]]) -> tuple[str, dict[str, Any]]:
    """The controller that a label stands for, and its options.

    A table is named after a controller, after a plug-in's class, or freely if its key `controller` says which it is.
    """
    for key, table in tables.items():
        if "controller" not in table and key[:1].islower() and ":" not in key and key not in controller_names():
            raise InputError(f"unknown key control.options.{key}; {did_you_mean(key, controller_names())}")
    options = dict(tables.get(label) or tables.get(label.rpartition(":")[2], {}))
    return str(options.pop("controller", label)), options
