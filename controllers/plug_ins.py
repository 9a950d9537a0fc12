"""Finds users' own code: in a module, in a file, or behind an installed entry point."""

from __future__ import annotations

import importlib
import importlib.util
import sys
import zlib
from pathlib import Path
from types import ModuleType

FILE_MODULE = "_controller_file_"
"""Begins the name of a module that was run from a file."""


def installed(group: str) -> dict[str, str]:
    """Each entry point's `module:Class`, by its name."""
    from importlib.metadata import entry_points

    return {entry.name: f"{entry.module}:{entry.attr}" for entry in entry_points(group=group)}


def load_module(source: str) -> ModuleType:
    """From a dotted name or a path that ends in .py; raises ValueError if that fails."""
    try:
        return _run_file(Path(source).expanduser()) if source.endswith(".py") else importlib.import_module(source)
    except Exception as error:  # Importing runs the user's code, which may raise anything.
        raise ValueError(f"cannot load {source}: {type(error).__name__}: {error}") from error


def _run_file(path: Path) -> ModuleType:
    # The name depends on the whole path, so that a file called random.py shadows nothing.
    name = f"{FILE_MODULE}{zlib.crc32(bytes(path.resolve())):08x}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None  # Every path that ends in .py has a spec and a loader.
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module  # Dataclasses, pickle and type hints look a class's module up by name.
    spec.loader.exec_module(module)
    return module
