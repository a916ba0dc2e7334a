"""Numba's pipeline, changed so that each routine is compiled once.

Numba optimises each function together with all that it calls, and makes machine code of the lot. So a routine ten calls
deep is compiled ten times, and nine copies are never run. This leaves both steps to the outermost function.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_STEPS = ("_optimize_final_module", "_finalize_final_module", "get_pointer_to_function", "codegen")


class _Unplaced:
    """Numba's code generator, for a library that has no address at which to keep its environment."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Inner(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _Unplaced(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Outermost(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """A routine's tuples of arrays are hundreds of arguments. LLVM drops the unused ones of a private function."""
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


def _options(library: type[JITCodeLibrary]) -> dict[str, Any]:
    """For `numba.jit`. They are none if Numba's insides have changed, which only makes compiling slower."""

    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return {"pipeline_class": Pipeline} if all(hasattr(JITCodeLibrary, each) for each in _STEPS) else {}


INNER, OUTERMOST = _options(_Inner), _options(_Outermost)
