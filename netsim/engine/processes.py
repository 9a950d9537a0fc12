"""Users' own SimPy processes. Their environment counts seconds, and runs beside the engine's clock."""

from __future__ import annotations

import inspect
import math
import traceback
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any, cast

import numpy as np
import simpy
from numpy.typing import NDArray

from netsim.cells.patterns import chosen
from netsim.common.errors import InputError
from netsim.scenario.schema import MAX_RISE_DB, MAX_TRAFFIC_FACTOR

CellChoice = str | int | Iterable[str | int]
Setter = Callable[[float, str, NDArray[np.bool_], float], None]
"""Takes a time, the name of a condition, the cells and the value."""

MAX_STEPS_AT_ONE_TIME = 1_000_000
_NOT_THE_USERS = Path(__file__).parents[1], Path(simpy.__file__).parent


class RunningNetwork:
    """What a process is given. Cells are named by a name or a pattern such as `T01*`, or by a list of them.

    A value lasts until it is set again, and takes the place of the one before.
    """

    def __init__(self, cells: tuple[str, ...], setter: Setter) -> None:
        self.env = simpy.Environment()
        """Counts seconds from the start of the run."""
        self.cells = cells
        """The names of all cells."""
        self._setter = setter

    def set_interference(self, cells: CellChoice, rise_db: float) -> None:
        """Raise the cells' noise floor by so much over its usual level, as a jammer does. 0 ends it."""
        self._set(cells, "rise_db", _number("rise_db", rise_db, MAX_RISE_DB))

    def set_traffic(self, cells: CellChoice, factor: float) -> None:
        """Multiply the cells' active UEs, or the rate at which their files arrive. 1 ends it."""
        self._set(cells, "factor", _number("factor", factor, MAX_TRAFFIC_FACTOR))

    def set_active(self, cells: CellChoice, on: bool) -> None:
        """Switch cells off or on. Their UEs attach to other cells, and come back with them."""
        if not (isinstance(on, Integral | np.bool_) and on in (0, 1)):
            raise InputError(f"on = {on!r:.60}: allowed is True or False")
        self._set(cells, "on", bool(on))

    def _set(self, cells: CellChoice, condition: str, value: float) -> None:
        patterns = [cells] if isinstance(cells, str) or not isinstance(cells, Iterable) else list(cells)
        if not all(isinstance(each, str | Integral) and not isinstance(each, bool) for each in patterns):
            raise InputError(f"cells = {cells!r:.60}: allowed is a cell's name, a pattern, or a list of them")
        self._setter(float(self.env.now), condition, chosen(map(str, patterns), self.cells, "cells"), value)


UserProcess = Callable[[RunningNetwork], Generator[simpy.Event, Any, Any]]


class Processes:
    """Starts users' processes and steps them. A failure is traced to the user's line."""

    def __init__(self, functions: Iterable[UserProcess], network: RunningNetwork) -> None:
        self._env, self._steps_now = network.env, 0
        for function in functions:
            with self._blamed(function):
                steps = function(network)
            if isinstance(steps, Generator):
                self._env.process(steps)
            elif not (steps is None or isinstance(steps, simpy.Event)):  # it may have started processes itself
                raise InputError(f"processes: {_origin(function)} returned {steps!r:.60}, but must yield SimPy events")

    @property
    def next_s(self) -> float:
        """When a process next wakes; infinite if none will."""
        return self._env.peek()

    def step(self) -> None:
        self._steps_now = self._steps_now + 1 if self.next_s == self._env.now else 0
        if self._steps_now > MAX_STEPS_AT_ONE_TIME:
            raise InputError(
                f"processes: {MAX_STEPS_AT_ONE_TIME:,} steps were taken at {self._env.now:,.10g} s, and no time passed"
            )
        with self._blamed():
            self._env.step()
        if math.isnan(self.next_s):
            raise InputError(f"processes: at {self._env.now:,.10g} s a process waits for a time that is not a number")

    @contextmanager
    def _blamed(self, function: UserProcess | None = None) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            where = _users_line(error) or (_origin(function) if function else "")
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(
                f"a process failed at {self._env.now:,.10g} s: {cause.strip()}" + f" ({where})" * bool(where)
            ) from error


def functions_of(processes: Sequence[UserProcess]) -> list[UserProcess]:
    """The argument `processes`, refused unless it holds functions. A single function will do."""
    functions = list(processes) if isinstance(processes, list | tuple) else [processes]
    if wrong := [each for each in functions if not callable(each)]:
        raise InputError(f"processes: {wrong[0]!r:.60} is not a function; pass [f], where f(network) yields events")
    return cast("list[UserProcess]", functions)


def _number(name: str, value: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value <= most:
        raise InputError(f"{name} = {value!r:.60}: allowed is a number from 0 to {most}")
    return float(value)


def _users_line(error: BaseException) -> str:
    """The last line of the user's own code. SimPy raises a copy of the error, with the original as its cause."""
    found = _users_line(error.__cause__) if error.__cause__ else ""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        library = "site-packages" in path.parts or path.is_relative_to(Path(inspect.__file__).parent)
        if not (found or library or any(map(path.is_relative_to, _NOT_THE_USERS))):
            found = f"{path.name}, line {frame.lineno}"
    return found


def _origin(function: UserProcess) -> str:
    code = getattr(function, "__code__", None)
    return f"{code.co_name} in {Path(code.co_filename).name}, line {code.co_firstlineno}" if code else repr(function)
