"""Finds a controller by name: bundled, `module:Class`, `file.py:Class`, or an installed entry point."""

from __future__ import annotations

import copy
import inspect
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from controllers.interface import Controller, Needs, Task
from controllers.options import checked_options, choices_hint
from controllers.plug_ins import FILE_MODULE, installed, load_module

ENTRY_POINT_GROUP = "netsim.controllers"

# Named by text, so that a controller's imports are paid for only by those who use it.
BUNDLED = {
    "fixed": "controllers.search.baselines:Fixed",
    "random": "controllers.search.baselines:Random",
    "exhaustive": "controllers.search.exhaustive:Exhaustive",
    "cd-gss": "controllers.search.cd_gss:CoordinateDescent",
    "bo": "controllers.bo:BayesianOptimiser",
    "safe-bo": "controllers.safe:SafeOptimiser",
    "dynamic-bo": "controllers.bo:DynamicOptimiser",
}

ControllerSource = str | type[Controller] | Controller
IN_MEMORY = "python:"
"""Begins the name of a class or an instance that a program has handed over, and that no other process can import."""
_GIVEN: dict[str, type[Controller] | Controller] = {}


class _GivenName(str):
    """Pickled with its controller, so that a worker that gets the name knows what it stands for."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _give, (str(self), _GIVEN[self])


def _give(name: str, controller: type[Controller] | Controller) -> _GivenName:
    _GIVEN[name] = controller
    return _GivenName(name)


def name_of(controller: ControllerSource, taken: Collection[str] = ()) -> str:
    """The name by which `make_controller` finds a class or an instance from now on, other than those `taken`."""
    if isinstance(controller, str):
        return controller
    if not isinstance(controller, Controller) and not _is_controller(controller):
        raise ValueError(f"a controller is a name, or a subclass or an instance of Controller; got {controller!r:.60}")
    if isinstance(controller, type):
        reference = f"{controller.__module__}:{controller.__name__}"
        bundled = (name for name, each in BUNDLED.items() if each.endswith(f":{controller.__name__}"))
        if name := next((name for name in bundled if _load(BUNDLED[name]) is controller), None):
            return name
        is_findable = getattr(sys.modules.get(controller.__module__), controller.__name__, None) is controller
        if is_findable and controller.__module__ != "__main__" and not controller.__module__.startswith(FILE_MODULE):
            return reference
    plain = IN_MEMORY + (controller if isinstance(controller, type) else type(controller)).__name__
    names = (f"{plain}-{number}" if number > 1 else plain for number in count(1))
    return _give(next(name for name in names if name not in taken), controller)


def controller_names() -> list[str]:
    """The bundled controllers, then those of installed plug-ins. A plug-in cannot replace a bundled one."""
    return [*BUNDLED, *sorted(installed(ENTRY_POINT_GROUP).keys() - BUNDLED.keys())]


def make_controller(name: str, task: Task, /, **options: Any) -> Controller:
    """Builds the named controller; raises ValueError for an unknown name, an unknown option or a bad value."""
    with _named(name):
        if isinstance(given := _GIVEN.get(name), Controller):
            return _copied(given, task, options)
        kind = _load(_reference(name))
        return kind(task, **checked_options(kind, options))


def _copied(instance: Controller, task: Task, options: dict[str, Any]) -> Controller:
    """Each run starts from the instance as it was handed over, with its own seed."""
    if options:
        raise ValueError(f"an instance has its options already, so it cannot take {', '.join(options)}")
    copied = copy.deepcopy(instance)
    copied.task = replace(copied.task, seed=task.seed) if isinstance(copied.task, Task) else task
    return copied


def needs_of(name: str) -> Needs:
    """What the named controller wants in its task; raises ValueError for an unknown name."""
    with _named(name):
        needs: object = _load(_reference(name)).needs
    return needs if isinstance(needs, Needs) else Needs()  # a plug-in may use the name for something of its own


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"controller {name!r}: {error}") from error


def _reference(name: str) -> str:
    reference = name if ":" in name else BUNDLED.get(name) or installed(ENTRY_POINT_GROUP).get(name)
    if reference is None:
        hint = choices_hint(name, controller_names())
        raise ValueError(f"unknown name; {hint}. Name your own as module:Class or file.py:Class")
    return reference


def _load(reference: str) -> type[Controller]:
    if given := _GIVEN.get(reference):
        return given if isinstance(given, type) else type(given)
    if reference.startswith(IN_MEMORY):
        raise ValueError("it was an object of an earlier program; pass it again, or name it as file.py:Class")
    source, _, class_name = reference.rpartition(":")  # The last colon, since a Windows path has one too.
    module = load_module(source)
    if not hasattr(module, class_name):
        own = Path(f"{source}.py")
        if own.is_file() and own.resolve() != Path(getattr(module, "__file__", None) or "").resolve():
            raise ValueError(f"an installed module has the name {source}; did you mean {own}:{class_name}?")
        found = [key for key, value in vars(module).items() if _is_controller(value) and value is not Controller]
        raise ValueError(f"{source} has no controller {class_name!r}; {choices_hint(class_name, found)}")
    kind: type[Controller] = getattr(module, class_name)
    if not _is_controller(kind):
        raise ValueError(f"{class_name} must be a subclass of controllers.Controller")
    if inspect.isabstract(kind):
        raise ValueError(f"{class_name} must define {', '.join(sorted(kind.__abstractmethods__))}")
    return kind


def _is_controller(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Controller)
