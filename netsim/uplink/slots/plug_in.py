"""A user's priority function, named as `file.py:function` or `module:function`: found, checked and compiled."""

from __future__ import annotations

import dis
import importlib
import inspect
import linecache
import math
import re
import sys
import traceback
import zlib
from collections.abc import Callable
from functools import lru_cache
from numbers import Real
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NoReturn

import numba

from netsim.common.errors import InputError, did_you_mean
from netsim.uplink.slots.state import CANDIDATE, PRIORITY_ARGUMENTS, Struct

_NEW_UE = {"mean_bits": 0.0, "queued_bits": 8e3, "idle_slots": 1.0, "delay_slots": 0.0, "path_loss_db": 110.0, "ue": 0}
_SERVED_UE = _NEW_UE | {"mean_bits": 2e3, "queued_bits": 4e6, "idle_slots": 5.0, "delay_slots": 300.0}
_TRIALS = [{"sinr": sinr} | ue for ue in (_SERVED_UE, _NEW_UE) for sinr in (100.0, 0.1)]
"""Ordinary arguments, on which a function is tried before anything runs."""

# A C function cannot raise, so a failure travels as NaN.
_ADAPTER = """
def adapter(candidate):
    try:
        return function({arguments}) * 1.0
    except Exception:
        return nan
"""


class PlugIn:
    """Compiled for this process. Its address means nothing in another, so a pickle holds only its name."""

    def __init__(self, reference: str, function: FunctionType) -> None:
        self._reference, self._code = reference, function.__code__
        self._arguments = self._wanted_arguments(function)
        self._function = numba.njit(error_model="numpy", boundscheck=True)(function)
        for trial in _TRIALS:
            self._try(trial)
        self._adapter = self._compile_adapter()
        self.address: int = self._adapter.address

    def __reduce__(self) -> tuple[Callable[[str], PlugIn], tuple[str]]:
        return load_plug_in, (self._reference,)

    def explain_failure(self, candidate: Struct) -> NoReturn:
        """Raise for the arguments on which the function failed in the kernel."""
        values = {name: candidate[name].item() for name in PRIORITY_ARGUMENTS}
        self._try(values)
        raise self._error(f"{self._call_text(values)} gave no number")

    def _wanted_arguments(self, function: FunctionType) -> list[str]:
        parameters = inspect.signature(function, follow_wrapped=False).parameters
        for name, parameter in parameters.items():
            if parameter.kind is not parameter.POSITIONAL_OR_KEYWORD:
                raise self._error(f"write plain arguments, without * or /, from {', '.join(PRIORITY_ARGUMENTS)}")
            if name not in PRIORITY_ARGUMENTS and parameter.default is parameter.empty:
                raise self._error(f"unknown argument {name!r}; choose from {', '.join(PRIORITY_ARGUMENTS)}")
        return [name for name in parameters if name in PRIORITY_ARGUMENTS]

    def _try(self, values: dict[str, Any]) -> None:
        """The first call compiles the function."""
        try:
            priority = self._function(**{name: values[name] for name in self._arguments})
        except Exception as error:  # The user's code may raise anything, and so may the compiler.
            if not self._function.signatures:
                raise self._compile_error(error) from None
            raise self._error(f"{self._call_text(values)} raised {type(error).__name__}: {error}") from None
        if not isinstance(priority, Real) or math.isnan(priority):
            raise self._error(f"{self._call_text(values)} gave {priority!r:.60}, but a priority must be a number")

    def _compile_adapter(self) -> Any:
        """The kernel calls every plug-in alike, with a struct. The adapter hands on the fields that this one names."""
        names: dict[str, Any] = {"function": self._function, "nan": math.nan, "__name__": "adapter"}
        exec(_ADAPTER.format(arguments=", ".join(f"{name}=candidate.{name}" for name in self._arguments)), names)
        try:
            return numba.cfunc(numba.float64(numba.from_dtype(CANDIDATE)), error_model="numpy")(names["adapter"])
        except Exception as error:
            raise self._compile_error(error) from None

    def _compile_error(self, error: Exception) -> InputError:
        """Numba's message runs to pages. Keep its first reason, and the first line that it names in the user's file."""
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        lines = [line.strip(" >") for line in text.splitlines() if line.strip() and not line.startswith("Failed in ")]
        reason = " ".join(lines[: 2 if lines and lines[0].endswith(":") else 1]) or type(error).__name__
        reason = re.sub(r"Function\(<.*?>\) found for signature: ", "", reason)
        if unknown := re.match(r"Untyped global name '(\w+)'", reason):
            reason = f"{unknown[1]} must be a number, a tuple, an array or a function under @numba.njit"
        return self._error(f"Numba cannot compile {self._code.co_name}: {reason:.200}", self._line_named_in(text))

    def _line_named_in(self, message: str) -> int | None:
        """For an unknown name Numba gives no line, so that is where the function first uses the name."""
        file = re.escape(Path(self._code.co_filename).name)
        if place := re.search(rf'\b{file}(?:", line | \()(\d+)', message):
            return int(place[1])
        unknown = re.findall(r"(?:name|attribute) '(\w+)'", message)
        uses = (step.positions for step in dis.get_instructions(self._code) if step.argval in unknown)
        return next((use.lineno for use in uses if use), None)

    def _call_text(self, values: dict[str, Any]) -> str:
        return f"{self._code.co_name}({', '.join(f'{name}={values[name]:g}' for name in self._arguments)})"

    def _error(self, reason: str, line: int | None = None) -> InputError:
        return _error_at(self._code.co_filename, line or self._code.co_firstlineno, reason)


def load_plug_in(reference: str) -> PlugIn:
    """Raises InputError for any fault that shows without a simulation. An edited file is compiled anew."""
    source, _, name = reference.rpartition(":")  # The last colon, since a Windows path has one too.
    members = {key: getattr(each, "py_func", each) for key, each in vars(_module(source)).items()}
    functions = {key: each for key, each in members.items() if isinstance(each, FunctionType)}
    if name not in functions:
        hint = did_you_mean(name, functions) if functions else "it defines none"
        raise InputError(f"slots.scheduler: {source} has no function {name!r}; {hint}")
    return _compiled(reference, functions[name])


_compiled = lru_cache(maxsize=32)(PlugIn)


def _module(source: str) -> ModuleType:
    path = Path(source).expanduser().resolve()
    try:
        return _run_file(path, path.read_bytes()) if source.endswith(".py") else importlib.import_module(source)
    except SyntaxError as error:
        raise _error_at(error.filename or source, error.lineno or 1, f"SyntaxError: {error.msg}") from None
    except Exception as error:  # Importing runs the user's code, which may raise anything.
        reason = f"{type(error).__name__}: {error}"
        for frame in traceback.extract_tb(error.__traceback__):
            if frame.name == "<module>":
                raise _error_at(frame.filename, frame.lineno or 1, reason) from None
        raise InputError(f"slots.scheduler: cannot load {source}: {reason}") from None


@lru_cache(maxsize=32)
def _run_file(path: Path, text: bytes) -> ModuleType:
    """From its text, since Python's cached bytecode misses an edit made within the same second."""
    module = ModuleType(f"_scheduler_file_{zlib.crc32(bytes(path) + text):08x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # Numba and dataclasses look a function's module up by name.
    exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    return module


def _error_at(file: str, line: int, reason: str) -> InputError:
    linecache.checkcache(file)
    quoted = linecache.getline(file, line).strip()
    return InputError(f"slots.scheduler: {file}, line {line}: {reason}\n    {quoted:.120}".rstrip())
