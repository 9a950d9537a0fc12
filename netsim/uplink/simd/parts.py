"""A compiler for functions that only kernels call.

Numba optimises every function and turns it into machine code, and then does both again inside each caller. These are
left as they are until they are linked into a kernel.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler

_TRIED_WITH = ("0.68.",)
"""This reaches into Numba, so other releases get its own compiler, which is only slower."""


class _Part(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._codegen = SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to hold an environment

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _PartCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Part(target.codegen(), "part"), *rest)


COMPILER = _PartCompiler if numba.__version__.startswith(_TRIED_WITH) else compiler.Compiler
