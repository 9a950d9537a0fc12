"""What every controller must do, as checks that a plug-in's author can run too.

    python -m controllers.contract file.py:Class [--set OPTION=VALUE]...

The checks use small synthetic tasks. They show that a controller is safe to drive, not that it optimises well.
"""

from __future__ import annotations

import argparse
import math
import sys
import tomllib
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from controllers.interface import Controller, Observation, Situation, StepLimit, Task
from controllers.registry import make_controller
from controllers.space import Array, Box, Grid, Setting, Space

Factory = Callable[[Task], Controller]
Check = Callable[[Factory], None]
Objective = Callable[[Array], Array]

CHECKS: dict[str, Check] = {}
"""Each check by name. It takes a function that builds the controller, and raises where the contract is broken."""

_GRID = Grid({"a": [0, 0.3, 0.4, 0.6, 0.8, 1], "b": range(-10, 11, 2)})
_TASK = Task(_GRID, seed=1, start={"a": 0.8, "b": -4.0}, positive=True)
_SIGNALS = {
    **{"active_ues": 4.0, "prb_use": 0.9, "power_limited_share": 0.3, "interference_dbm": -105.0, "sinr_db": 6.0},
    **{"path_loss_p10_db": 90.0, "path_loss_p50_db": 105.0, "path_loss_p90_db": 120.0},
}
_PERIODS = 12
_AFTER = Situation(_PERIODS + 1)


class BreachError(AssertionError):
    """The controller ran, but did not do what the contract says."""


def _check(function: Check) -> Check:
    CHECKS[function.__name__] = function
    return function


@_check
def stays_in_the_space(make: Factory) -> None:
    """It asks for and recommends settings of the space, before any reading too, whatever the readings' sign."""
    _answers(make(_TASK), Situation(1))
    _drive(make(_TASK))
    _drive(make(replace(_TASK, positive=False)), lambda points: _hill(points) - 5)


@_check
def outlasts_a_tiny_grid(make: Factory) -> None:
    """It goes on when all the settings of a 1 × 1 or 2 × 2 grid have been tried."""
    for side in (1, 2):
        _drive(make(_on(Grid({"a": range(side), "b": range(side)}))))


@_check
def bears_a_constant_objective(make: Factory) -> None:
    """Readings that are all the same, or all 0, do not stop it."""
    _drive(make(_TASK), lambda points: np.zeros(len(points)))
    _drive(make(_TASK), lambda points: np.full(len(points), 7e6))


@_check
def drops_readings_that_are_not_finite(make: Factory) -> None:
    """A NaN or an infinity is no data, and changes nothing."""
    history = _drive(make(_TASK))
    for value in (math.nan, math.inf, -math.inf):
        spoilt = _told(make, [replace(history[0], value=value), *history[1:]])
        _same(_answers(spoilt), _answers(_told(make, history[1:])), f"after a reading of {value}")


@_check
def distrusts_a_lucky_reading(make: Factory) -> None:
    """It does not recommend a setting for one high reading among many low ones."""
    lucky, good = {"a": 0.0, "b": 8.0}, {"a": 1.0, "b": -8.0}
    readings = zip([lucky] * 6 + [good] * 6, [8, 13, 7, 8, 9, 7, 11, 10, 12, 11, 10, 12], strict=True)
    history = [Observation(*reading, Situation(period)) for period, reading in enumerate(readings, 1)]
    _require(_told(make, history).recommend(_AFTER) != lucky, "it recommends a mean of 8.7 over a mean of 11")


@_check
def ignores_the_unit(make: Factory) -> None:
    """Readings in bit/s and in Mbit/s lead to the same settings."""
    _same(_asked_in(make, 1e6, None), _asked_in(make, 1.0, None), "with readings a million times as large")


@_check
def reads_the_prior_in_the_objectives_unit(make: Factory) -> None:
    """The same holds with a prior, which comes in the readings' unit and is not standardised."""

    def prior(points: Array) -> Array:
        return 1.3 * _hill(points + np.array([0.1, 2]))

    _same(_asked_in(make, 1e6, prior), _asked_in(make, 1.0, prior), "with readings and prior a million times as large")


@_check
def answers_the_same_twice(make: Factory) -> None:
    """Asking changes nothing: a caller may ask again before it has a reading."""
    history = _drive(make(_TASK))
    for count in (0, 1, 5, _PERIODS):
        controller, now = _told(make, history[:count]), Situation(count + 1)
        _same(_answers(controller, now), _answers(controller, now), f"asked twice in period {now.period}")


@_check
def resumes_from_its_history(make: Factory) -> None:
    """Rebuilt with the same task and told the same readings, it asks for what it would have asked for."""
    history = _drive(make(_TASK))
    for count in (1, 2, 5, _PERIODS - 1):
        again = _told(make, history[:count]).ask(history[count].situation)
        _same(again, history[count].setting, f"rebuilt before period {count + 1}")


@_check
def bears_missing_and_late_readings(make: Factory) -> None:
    """Readings may never come, or come late and out of order."""
    controller, due = make(_TASK), dict[int, list[Observation]]()
    for period, delay in enumerate([2, 0, 99, 3, 0, 1, 99, 99, 0, 1, 0, 0], 1):
        setting, _ = _answers(controller, Situation(period))
        due.setdefault(period + delay, []).append(_reading(_GRID, setting, period))
        for seen in due.pop(period, []):
            controller.tell(seen)


@_check
def takes_readings_that_it_did_not_ask_for(make: Factory) -> None:
    """An operator may deploy something else, and a reading may state its noise or report harm."""
    controller = make(replace(_TASK, step_limit=StepLimit(4, lambda points, now: np.abs(points - now).sum(axis=1))))
    for period, point in enumerate(_GRID.sample(np.random.default_rng(0), _PERIODS), 1):
        seen = replace(_reading(_GRID, _GRID.setting(point), period), noise_sd=0.02 if period % 2 else None)
        controller.tell(replace(seen, harm="" if period % 5 else "A cell went silent."))
        _answers(controller, Situation(period + 1))


@_check
def bears_any_signals(make: Factory) -> None:
    """Side counters may be missing, unknown to it, not finite or absurd."""
    controller = make(_TASK)
    odd = [dict.fromkeys(_SIGNALS, number) for number in (math.nan, 1e300, -math.inf, 0.0, -1e300, math.inf)]
    days = [odd[0], _SIGNALS, {}, {"sinr_db": 9.0}, {"moon_phase": 0.5}, *odd[1:], _SIGNALS]
    for period, signals in enumerate(days, 1):
        setting = _TASK.start if _TASK.start and period == 1 else _answers(controller, Situation(period))[0]
        controller.tell(replace(_reading(_GRID, setting, period), signals=signals))
    _predicts_soundly(controller)
    for signals in odd:
        _answers(_told(make, [replace(_reading(_GRID, _TASK.start or {}, 1), signals=signals)]), Situation(2))


@_check
def refuses_a_reading_outside_the_space(make: Factory) -> None:
    """`tell` raises ValueError for a setting that the space does not hold."""
    controller = make(_TASK)
    try:
        controller.tell(Observation({"a": 0.5, "b": 99}, 1.0))
    except ValueError:
        return
    raise BreachError("it took a reading of a setting off the grid")


@_check
def serves_or_refuses_other_spaces(make: Factory) -> None:
    """On one parameter, three, a grid with holes and a box, it works, or its constructor raises ValueError."""
    holed = Grid.of_points(_GRID.names, _GRID.points[np.arange(_GRID.size) % 3 > 0])
    for space in (Grid({"x": range(9)}), Grid(dict.fromkeys("xyz", range(3))), holed, Box({"a": (0, 1), "b": (-9, 9)})):
        try:
            controller = make(_on(space))
        except ValueError:
            continue
        _drive(controller)


@_check
def keeps_its_recommendation_once_finished(make: Factory) -> None:
    """Where `finished` holds, `ask` gives the recommendation."""
    for task in (_TASK, _on(Grid({"a": range(3), "b": range(2)}))):
        controller = make(task)
        _drive(controller)
        if controller.finished(_AFTER):
            _same(*_answers(controller), "finished, but asking for something other than its recommendation")


@_check
def predicts_soundly_or_not_at_all(make: Factory) -> None:
    """A prediction is finite, its interval is in order, and its risk is a probability."""
    controller = make(_TASK)
    _drive(controller)
    _predicts_soundly(controller)


def _predicts_soundly(controller: Controller) -> None:
    for point in _GRID.points[::7]:
        if (said := controller.predict(_GRID.setting(point), _AFTER)) is not None:
            finite = np.isfinite([said.mean, said.sd, said.low, said.high]).all()
            _require(finite and said.sd >= 0 and said.low <= said.high and 0 <= said.risk <= 1, f"it predicts {said}")


def _hill(points: Array) -> Array:
    """A slanted hill between 1 and 2, with no two settings of the grid alike."""
    a, b = points[:, 0], points[:, -1]
    return 1 + np.exp(-(((b + 7 * a - 5.3) / 6) ** 2) - (a - 0.45) ** 2)


def _on(space: Space) -> Task:
    return replace(_TASK, space=space, start=space.setting(space.sample(np.random.default_rng(0), 1)[0]))


def _reading(space: Space, setting: Setting, period: int, objective: Objective = _hill) -> Observation:
    return Observation(dict(setting), float(objective(space.point(setting)[None])[0]), Situation(period))


def _drive(controller: Controller, objective: Objective = _hill) -> list[Observation]:
    """Runs the controller as a driver would: the start is deployed first, without asking."""
    task, history = controller.task, []
    for period in range(1, _PERIODS + 1):
        setting = task.start if task.start and period == 1 else _inside(controller, controller.ask(Situation(period)))
        history.append(_reading(task.space, setting, period, objective))
        controller.tell(history[-1])
    _inside(controller, controller.recommend(_AFTER))
    return history


def _asked_in(make: Factory, unit: float, prior: Objective | None) -> list[Setting]:
    task = _TASK if prior is None else replace(_TASK, prior=lambda points, period: unit * prior(points))
    rng = np.random.default_rng(0)
    controller = make(task)
    history = _drive(controller, lambda points: unit * _hill(points) * rng.normal(1, 0.02))
    return [*(seen.setting for seen in history), controller.recommend(_AFTER)]


def _told(make: Factory, history: Sequence[Observation]) -> Controller:
    controller = make(_TASK)
    for seen in history:
        controller.tell(seen)
    return controller


def _answers(controller: Controller, situation: Situation = _AFTER) -> tuple[Setting, Setting]:
    """What it asks for, and what it recommends."""
    return _inside(controller, controller.ask(situation)), _inside(controller, controller.recommend(situation))


def _inside(controller: Controller, setting: Setting) -> Setting:
    try:
        controller.task.space.point(setting)
    except (TypeError, ValueError) as error:
        raise BreachError(f"{setting!r} is no setting of the space: {error}") from None
    return dict(setting)


def _same(got: object, expected: object, when: str) -> None:
    _require(got == expected, f"{when}: {got} differs from {expected}")


def _require(holds: object, breach: str) -> None:
    if not holds:
        raise BreachError(breach)


def _failure(check: Check, make: Factory) -> str | None:
    try:
        check(make)
    except BreachError as breach:
        return str(breach)
    except Exception as error:  # The controller is the user's code, which may raise anything.
        where = traceback.extract_tb(error.__traceback__)[-1]
        return f"{type(error).__name__}: {error} ({where.filename}, line {where.lineno})"
    return None


def _option(assignment: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not key or not equals:
        raise argparse.ArgumentTypeError(f"cannot read {assignment!r}; write it like xi=0.1")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key, text


def main(arguments: Sequence[str] | None = None) -> int:
    """Prints each check's verdict. Returns 0 if all pass, 1 if not; exits with 2 if the controller cannot be built."""
    parser = argparse.ArgumentParser("python -m controllers.contract", description="Check a controller's conduct.")
    parser.add_argument("controller", help="a bundled name, module:Class or file.py:Class")
    parser.add_argument("--set", action="append", default=[], type=_option, metavar="OPTION=VALUE")
    given = parser.parse_args(arguments)
    make = partial(make_controller, given.controller, **dict(given.set))
    try:
        make(_TASK)
    except ValueError as error:
        parser.error(str(error))
    passed = 0
    for name, check in CHECKS.items():
        failure = _failure(check, make)
        passed += failure is None
        print(f"ok    {name}" if failure is None else f"FAIL  {name}\n      {check.__doc__}\n      {failure}")
    print(f"{passed} of {len(CHECKS)} checks pass")
    return int(passed < len(CHECKS))


if __name__ == "__main__":
    sys.exit(main())
