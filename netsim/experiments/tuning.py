"""From a scenario's [control] table to a controller that is ready to run."""

from __future__ import annotations

from typing import Any

from controllers import Task, controller_names
from controllers.interface import Prior
from netsim.errors import InputError, did_you_mean
from netsim.experiments.truth import Truth
from netsim.scenario import Scenario, load_scenario
from netsim.seeds import Stream, generator
from netsim.settings import GRID, USUAL_START, parse_setting, ridge_coordinates
from netsim.son.driver import Driver


def build_driver(scenario: Scenario) -> Driver:
    control = scenario.control
    start = parse_setting(control.start) if control.start else None
    name, options = _resolved(control.controller, control.options)
    if name == "fixed" and not start and "setting" not in options:
        start = USUAL_START
    seed = _derived_seed(scenario, Stream.CONTROLLER)
    task = Task(GRID, seed, start, _prior(scenario), positive=True, coordinates=ridge_coordinates)
    return Driver(name, task, options)


def _resolved(label: str, tables: dict[str, dict[str, Any]]) -> tuple[str, dict[str, Any]]:
    """The controller that a label stands for, and its options.

    A table is named after a controller, after a plug-in's class, or freely if its key `controller` says which it is.
    """
    for key, table in tables.items():
        if "controller" not in table and key[:1].islower() and ":" not in key and key not in controller_names():
            raise InputError(f"unknown key control.options.{key}; {did_you_mean(key, controller_names())}")
    options = dict(tables.get(label) or tables.get(label.rpartition(":")[2], {}))
    return str(options.pop("controller", label)), options


def _derived_seed(scenario: Scenario, stream: Stream) -> int:
    return int(generator(scenario.seed, stream).integers(2**63))


def _prior(scenario: Scenario) -> Prior | None:
    """The sweep of another network, under this scenario's traffic and objective."""
    if scenario.control.prior == "constant":
        return None
    borrowed = {table: getattr(scenario, table).model_dump(exclude_none=True) for table in ("traffic", "timing")}
    borrowed |= {f"objective.{key}": getattr(scenario.objective, key) for key in ("fairness", "metric")}
    try:
        source = load_scenario(scenario.control.prior, borrowed, seed=_derived_seed(scenario, Stream.PRIOR))
    except InputError as error:
        raise InputError(f"control.prior: {error}") from None
    truth = Truth(source)
    return lambda points, period: truth.values(period)[GRID.indices(points)]
