"""The bridge to Numba. Every routine here and beside it is plain Python that also compiles.

Compiled routines allocate nothing, which lets Numba drop its reference counting. They reach a model's kernels through
a table of addresses, so each is compiled once, and cached on disk, for all models.
"""

import hashlib
import re
import shutil
import sys
import threading
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba import types
from numba.extending import intrinsic, overload, register_jitable

from gridloom.errors import check_choice, is_watched
from gridloom.files import cache_folder
from .deferred import INNER, OUTERMOST
from .garbage_collection import collector_paused

Function = TypeVar("Function", bound=Callable[..., Any])
BACKENDS = ("numba", "numpy")

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_REORDERED = {"fastmath": {"contract", "reassoc"}}
_POINTER = types.CPointer(types.float64)
_KERNEL = types.void(types.int64, types.float64, types.int64, _POINTER, _POINTER, _POINTER)
_LOCK = threading.RLock()
_DRIVERS: dict[tuple[Callable[..., Any], str], Callable[..., Any]] = {}
_LOOPS: dict[Callable[..., Any], Callable[..., Any]] = {}


def routine(function: Function) -> Function:
    """Let compiled code call this function. Called from Python, it runs as it is written."""
    return register_jitable(**_OPTIONS, **INNER)(function)


def loops_for(vectorised: Callable[..., Any], inline: bool = False) -> Callable[[Function], Function]:
    """Give a NumPy function its compiled form, written as loops."""

    def register(loops: Function) -> Function:
        overload(vectorised, jit_options=_OPTIONS | _REORDERED | INNER | {"forceinline": inline}, strict=False)(
            lambda *arguments: loops
        )
        _LOOPS[vectorised] = loops
        return loops

    return register


@intrinsic
def call_kernel(typing: Any, address: Any, what: Any, t: Any, count: Any, arg: Any, par: Any, out: Any) -> Any:
    """Call the machine code at an address. `arg`, `par` and `out` are arrays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        from llvmlite import ir

        arrays = zip(signature.args[4:], values[4:], strict=True)
        passed = [*values[1:4], *(context.make_array(kind)(context, builder, value).data for kind, value in arrays)]
        function = ir.FunctionType(ir.VoidType(), [each.type for each in passed])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)

    return types.void(types.int64, types.int64, types.float64, types.int64, arg, par, out), generate


def check_backend(backend: str) -> str:
    check_choice(backend, "backend", BACKENDS)
    return backend


def run(driver: Callable[..., Any], backend: str, *arguments: Any, variant: str = "") -> Any:
    """Call a top-level routine, compiled or not. Each `variant` must always get the same types of arguments."""
    if backend == "numpy":
        return driver(*arguments)
    if (driver, variant) not in _DRIVERS:
        signature = tuple(numba.typeof(argument) for argument in arguments)
        folder = f"{driver.__name__}{variant}-{_digest(driver.__module__)}"
        if is_watched() and not (cache_folder() / "native" / folder).exists():
            _explain_the_wait()
        function, options = (_LOOPS[driver], _OPTIONS | _REORDERED) if driver in _LOOPS else (driver, _OPTIONS)
        _DRIVERS[driver, variant] = _cached(
            folder, lambda keep: numba.njit(signature, cache=keep, nogil=True, **options, **OUTERMOST)(function)
        )
    return _DRIVERS[driver, variant](*arguments)


def is_compiled(driver: Callable[..., Any]) -> bool:
    return (driver, "") in _DRIVERS


def run_unchecked(driver: Callable[..., Any], backend: str, *arguments: Any) -> Any:
    """As `run`, less the check of the arguments' types, which can take longer than the routine."""
    if backend == "numpy" or not is_compiled(driver):
        return run(driver, backend, *arguments)
    return _entry_point(_DRIVERS[driver, ""])(*arguments)


@cache
def _explain_the_wait() -> None:
    print("Compiling a solver, which can take half a minute. Later runs reuse it.", file=sys.stderr)


@cache
def _entry_point(compiled: Any) -> Callable[..., Any]:
    return compiled.overloads[compiled.signatures[0]].entry_point


def compile_kernel(module: Any, scalars: dict[str, Any], keep: bool) -> Any:
    """Compile a generated module's loop over its blocks. `scalars` replace the names that it uses for arrays."""
    vars(module).update(scalars, carray=numba.carray)
    module.terms, module.slopes = inlined(module.terms), inlined(module.slopes)

    def build(cached: bool) -> Any:
        return numba.cfunc(_KERNEL, cache=keep and cached, error_model="numpy")(module.loop)

    return _cached(module.__name__, build)


def inlined(function: Function) -> Function:
    """A routine that becomes part of its caller, and so sees the constants there."""
    return register_jitable(forceinline=True, fastmath={"contract"}, **_OPTIONS)(function)


def inlined_exactly(function: Function) -> Function:
    """As `inlined`, but rounded step by step as NumPy does."""
    return register_jitable(forceinline=True, fastmath=False, **_OPTIONS)(function)


def _cached(name: str, build: Callable[[bool], Any]) -> Any:
    folder = cache_folder() / "native" / name
    with _LOCK, collector_paused():
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            try:
                return build(True)
            except numba.core.errors.NumbaError:
                raise
            except Exception:  # a damaged cache file fails in too many ways to list
                shutil.rmtree(folder, ignore_errors=True)
                return build(True)
        except OSError:
            return build(False)
        finally:
            numba.config.CACHE_DIR = previous


@cache
def _digest(module: str) -> str:
    """A digest of a module and all that it takes from this package. Numba itself watches one file only."""
    waiting, sources = [module, __name__], dict[str, str]()
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name] = Path(str(sys.modules[name].__file__)).read_text(encoding="utf-8")
            imported = re.findall(rf"^from ((?:{__package__}|\.)[\w.]*) import", sources[name], re.MULTILINE)
            waiting += [resolve_name(each, sys.modules[name].__package__) for each in imported]
    return hashlib.sha256(repr([numba.__version__, *sorted(sources.items())]).encode()).hexdigest()[:16]
