"""Finds a controller by name: bundled, `module:Class`, `file.py:Class`, or an installed entry point."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from controllers.interface import Controller, Needs, Task
from controllers.options import checked_options, choices_hint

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


def controller_names() -> list[str]:
    """The bundled controllers, then those of installed plug-ins. A plug-in cannot replace a bundled one."""
    return [*BUNDLED, *sorted(_entry_points().keys() - BUNDLED.keys())]


def make_controller(name: str, task: Task, /, **options: Any) -> Controller:
    """Builds the named controller; raises ValueError for an unknown name, an unknown option or a bad value."""
    with _named(name):
        kind = _load(_reference(name))
        return kind(task, **checked_options(kind, options))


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


def _entry_points() -> dict[str, str]:
    from importlib.metadata import entry_points

    return {entry.name: f"{entry.module}:{entry.attr}" for entry in entry_points(group=ENTRY_POINT_GROUP)}


def _reference(name: str) -> str:
    reference = name if ":" in name else BUNDLED.get(name) or _entry_points().get(name)
    if reference is None:
        hint = choices_hint(name, controller_names())
        raise ValueError(f"unknown name; {hint}. Name your own as module:Class or file.py:Class")
    return reference


def _load(reference: str) -> type[Controller]:
    source, _, class_name = reference.rpartition(":")  # The last colon, since a Windows path has one too.
    try:
        module = _run_file(Path(source).expanduser()) if source.endswith(".py") else importlib.import_module(source)
    except Exception as error:  # Importing runs the user's code, which may raise anything.
        raise ValueError(f"cannot load {source}: {type(error).__name__}: {error}") from error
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


def _run_file(path: Path) -> ModuleType:
    # The name depends on the whole path, so that a file called random.py shadows nothing.
    name = f"_controller_file_{zlib.crc32(bytes(path.resolve())):08x}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None  # Every path that ends in .py has a spec and a loader.
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module  # Dataclasses, pickle and type hints look a class's module up by name.
    spec.loader.exec_module(module)
    return module
