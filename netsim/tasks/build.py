"""From a scenario's [control] table to a controller that is ready to run."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

from controllers import Grid, Prior, Task, controller_names
from netsim.cells.offsets import median_cell
from netsim.common.errors import InputError, did_you_mean
from netsim.common.seeds import Stream, derived_seed
from netsim.engine.clusters import Clusters
from netsim.engine.driver import Driver, needs
from netsim.radio import Network, build_network
from netsim.radio.network import own_settings
from netsim.scenario import Scenario, load_scenario
from netsim.scenario.costs import COSTS
from netsim.scenario.settings import (
    GRID,
    USUAL_START,
    format_setting,
    is_power_control,
    parse_setting,
    ridge_coordinates,
)
from netsim.tasks.clustered import clustered_driver
from netsim.tasks.library import guided, guided_in_its_bounds
from netsim.tasks.network_cells import NetworkCells
from netsim.tasks.priors import build_prior, table_prior
from netsim.tasks.sources import library_of_sources

_OWN_KEYS = ("prior", "prior_samples", "prior_mirrored", "library", "context", "signals")
"""Keys of [control] that a controller's table may set for itself."""


def with_controller_keys(scenario: Scenario) -> Scenario:
    """The scenario with the [control] keys that its controller's table sets for itself."""
    options = _resolved(scenario.control.controller, scenario.control.options)[1]
    own = {f"control.{key}": options[key] for key in _OWN_KEYS if key in options}
    return load_scenario(scenario, own) if own else scenario


def has_start(scenario: Scenario) -> bool:
    """Whether all controllers deploy the same setting first."""
    return bool(scenario.control.start or (scenario.cells.settings and not scenario.compare.tables))


def lazy_network(scenario: Scenario) -> Callable[[], Network]:
    """Builds the network at most once, so that a controller's faults can be reported before it is built."""
    return cache(partial(build_network, scenario))


def build_driver(
    scenario: Scenario,
    space: Grid | None = None,
    *,
    positive: bool = True,
    prior: Prior | None = None,
    network: Callable[[], Network] | None = None,
) -> Driver:
    """For the scenario's network, or for the `space` of a recorded table, which has no cells.

    What is known of power control is passed on only where the space holds its settings.
    """
    network = network or lazy_network(scenario)
    cells = NetworkCells(network, scenario.control.clusters) if space is None else ()
    space = GRID if space is None else space
    control = scenario.control
    name, options = _resolved(control.controller, control.options)
    scenario, options = with_controller_keys(scenario), {key: options[key] for key in options if key not in _OWN_KEYS}
    wants, seed = needs(name), derived_seed(scenario.seed, Stream.CONTROLLER)
    given = control.start or (_own_start(network()) if scenario.cells.settings and space is GRID else None)
    start = given or (USUAL_START if wants.start and wants.start_option not in options else None)
    constraints = scenario.objective.bounds if wants.constraints else ()
    if scenario.objective.metric in COSTS and not wants.constraints and not wants.start_option:
        logging.getLogger("netsim").warning(
            "%s does not heed constraints, so under objective.metric = %s it will lower the power until next to "
            "nothing gets through. Use safe-bo.",
            name,
            scenario.objective.metric,
        )
    task = Task(space, seed, positive=positive, constraints=constraints, cells=cells)
    if not (positive and is_power_control(space)):
        task = replace(
            task, prior=table_prior(scenario.control.prior, scenario.files, space, scenario.compare.minimise)
        )
        return Driver(
            name, replace(task, start=parse_setting(control.start, space) if control.start else None), options
        )
    task = replace(task, prior=prior or build_prior(scenario), coordinates=ridge_coordinates)
    if control.clusters != 1:
        sizes = Clusters.of(control.clusters, network()).sizes
        if len(sizes) > 1:
            return clustered_driver(name, options, task, start, sizes, scenario.objective.fairness)
    if wants.library:
        sources = partial(library_of_sources, scenario.control.library, scenario.files)
        if scenario.objective.metric in COSTS:
            task = guided_in_its_bounds(task, sources)
        else:
            task = guided(task, sources(scenario.objective.fairness), sources)
    return Driver(name, replace(task, start=parse_setting(start, space) if start else None), options)


def _own_start(network: Network) -> str | None:
    own = own_settings(network)
    return format_setting(median_cell(own.alpha, own.p0_dbm)) if own else None


def _resolved(label: str, tables: dict[str, dict[str, Any]]) -> tuple[str, dict[str, Any]]:
    """The controller that a label stands for, and its options.

    A table is named after a controller, after a plug-in's class, or freely if its key `controller` says which it is.
    """
    for key, table in tables.items():
        if "controller" not in table and key[:1].islower() and ":" not in key and key not in controller_names():
            raise InputError(f"unknown key control.options.{key}; {did_you_mean(key, controller_names())}")
    options = dict(tables.get(label) or tables.get(label.rpartition(":")[2], {}))
    return str(options.pop("controller", label)), options
