"""From a scenario's [control] table to a controller that is ready to run."""

from __future__ import annotations

from controllers import Task
from controllers.interface import Prior
from netsim.errors import InputError
from netsim.experiments.truth import Truth
from netsim.scenario import Scenario, load_scenario
from netsim.seeds import Stream, generator
from netsim.settings import GRID, USUAL_START, parse_setting, ridge_coordinates
from netsim.son.driver import Driver


def build_driver(scenario: Scenario) -> Driver:
    control = scenario.control
    start = parse_setting(control.start) if control.start else None
    options = control.options.get(control.controller, {})
    if control.controller == "fixed" and not start and "setting" not in options:
        start = USUAL_START
    seed = _derived_seed(scenario, Stream.CONTROLLER)
    task = Task(GRID, seed, start, _prior(scenario), positive=True, coordinates=ridge_coordinates)
    return Driver(control.controller, task, options)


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
