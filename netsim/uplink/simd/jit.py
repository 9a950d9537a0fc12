"""How the kernels are compiled and cached."""

import functools
import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from netsim.common.errors import InputError
from netsim.common.numba_options import known_options

ON_COMPILE: dict[str, Callable[[], None]] = {}
"""By a kernel's name, what to start once if it has to be compiled."""


# No parallel=True: callers run these on Python threads instead, which survives a fork and needs no threading layer.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"} | known_options(no_cfunc_wrapper=True)
_INNER = _OPTIONS | known_options(no_cpython_wrapper=True)
_LEAN = _INNER | known_options(_nrt=False)
_INLINED = _LEAN | known_options(forceinline=True)
_UNCACHED: list[str] = []
"""The kernels for which no cache can be written."""


def _on_compile(started: Any) -> None:
    """Compiling takes long enough to look like a hang, so say once that it is happening."""
    try:
        function = started.data["dispatcher"].py_func
    except (AttributeError, KeyError, TypeError):
        return
    if (function.__module__ or "").startswith("netsim."):
        _announce(cached=not _UNCACHED)
        if not _UNCACHED and (start := ON_COMPILE.pop(function.__name__, None)):
            start()


@functools.cache
def _announce(cached: bool) -> None:
    later = "Later runs reuse them." if cached else "No cache can be written: set NUMBA_CACHE_DIR to keep them."
    logging.getLogger("netsim").info("Compiling the kernels for this processor, which takes 10 to 20 s. %s", later)


def _listen_for_compilation() -> None:
    """The events belong to Numba's core. Without them the kernels compile unannounced, and one after the other."""
    with suppress(ImportError, AttributeError, TypeError, ValueError):
        from numba.core.event import Listener, register

        class CompileListener(Listener):
            def on_start(self, started: Any) -> None:
                _on_compile(started)

            def on_end(self, ended: Any) -> None:
                pass

        register("numba:compile", CompileListener())


_listen_for_compilation()


@functools.cache
def _digest(folder: Path) -> str:
    """Of a model's files and the shared ones: Numba checks only the file that defines a cached function."""
    here = Path(__file__).parent
    paths = sorted([*folder.glob("*.py"), *here.glob("*.py"), here.parent / "budget.py"])
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:8]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and cache it wherever a cache can be written."""
    if numba.config.DISABLE_JIT:
        return _refuse
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        _UNCACHED.append(function.__name__)
        return numba.njit(**_OPTIONS)(function)


def _refuse(*_: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but netsim's kernels use vector instructions that only run compiled; unset it"
    )


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return numba.njit(**_INNER)(function)


def lean(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `inner`, for a function that allocates nothing: it is spared the counting of references to its arrays."""
    return numba.njit(**_LEAN)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `lean`, where a call would cost too much: the function is short, or is called often with many arrays.

    A call copies seven words or more for each array, and for every array of a tuple, whether it is used or not.
    """
    return numba.njit(**_INLINED)(function)
