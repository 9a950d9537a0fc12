"""Models fitted to a plan and counters, and findings about cells.

Python binds this package to `netsim.twin`, which is also the name of the command's call. So the package passes calls
on. It imports nothing at first, since `netsim.twin` must be cheap to mention.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any


class _CallablePackage(ModuleType):
    @property
    def __wrapped__(self) -> Callable[..., Any]:
        """Under this name, `inspect` finds the call's signature."""
        call: Callable[..., Any] = import_module("netsim.experiments.twin").twin
        return call

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__wrapped__(*arguments, **keywords)


sys.modules[__name__].__class__ = _CallablePackage
