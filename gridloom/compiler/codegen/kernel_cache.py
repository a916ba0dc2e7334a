"""A block type's generated module: kept on disk, and compiled to machine code when a run first needs it."""

import hashlib
import sys
import types
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gridloom.compiler.tracing.trace import Trace
from gridloom.errors import GridloomError
from gridloom.files import cache_folder, replacing
from gridloom.numerics import jit, scalar_functions
from .numpy_source import generate

_LOOP = """

def loop(slopes_wanted, t, count, arg, par, out):
    arg = carray(arg, ({arguments}, count))
    par = carray(par, ({parameters}, count))
    out = carray(out, ({outputs}, count))
    if slopes_wanted:
        for k in range(count):
            slopes(t, arg, par, out, k)
    else:
        for k in range(count):
            terms(t, arg, par, out, k)
"""
_KERNELS: dict[str, "Kernel"] = {}


def kernel_for(trace: Trace) -> "Kernel":
    # A user's own function is known by its name alone, which says nothing of the code that it prints.
    identity = trace.key + (generate(trace) if trace.has_own_functions else "")
    key = hashlib.sha256((identity + _generator_version()).encode()).hexdigest()[:32]
    if key not in _KERNELS:
        _KERNELS[key] = Kernel(key, trace)
    return _KERNELS[key]


class Kernel:
    """The generated functions of one block type, and the structure of their arrays."""

    def __init__(self, key: str, trace: Trace) -> None:
        self._trace, self._path = trace, cache_folder() / "blocks" / f"block_{key}.py"
        self._text = _read_sealed(self._path) or self._generate(trace)
        self.source = self._text.partition("\n\ndef loop(")[0]
        module = self._module()
        self.coefficients, self.squared_frequencies = module.coefficients, module.squared_frequencies
        self.terms, self.slopes = module.terms, module.slopes
        structure = module.STRUCTURE
        self.entries = np.array(structure["entries"], dtype=np.int64).reshape(-1, 3)
        self.arguments: list[int] = structure["arguments"]
        self.timed: list[int] = structure["timed"]
        self.steep: list[int] = structure["steep"]
        self.guards: list[list[int]] = structure["guards"]
        self.guard_kinds: list[int] = structure["guard_kinds"]
        self.repeats, self.repeating = module.repeats, structure["repeats"]
        """A function for the speeds at which terms repeat, and the term that each belongs to."""
        self.timed_guards: list[int] = structure["timed_guards"]
        """The terms that switch with the time."""
        self.slope_entries: list[tuple[int, int]] = structure["slopes"]
        self.n_terms = len(structure["reads"])
        self.reads: list[list[int]] = structure["reads"] + [structure["reads"][term] for term in self.timed]
        """The arguments of each term, and then of each timed term's rate."""
        self.n_outputs = len(self.reads) + len(self.guards)

    def __reduce__(self) -> tuple:
        return kernel_for, (self._trace,)  # code cannot be pickled, but the cache has it

    @property
    def address(self) -> int:
        """Where the compiled loop over this type's blocks starts."""
        return self._compiled.address

    @cached_property
    def _compiled(self) -> Any:
        module = self._module()
        sys.modules[module.__name__] = module  # Numba looks a cached function's module up by name
        return jit.compile_kernel(module, scalar_functions.SCALARS, keep=_read_sealed(self._path) == self._text)

    def _module(self) -> Any:
        module = types.ModuleType(f"gridloom_{self._path.stem}")
        exec(compile(self._text, self._path, "exec"), vars(module))
        return module

    def _generate(self, trace: Trace) -> str:
        self._text = generate(trace)
        sizes = self._module().STRUCTURE
        text = self._text + _LOOP.format(
            arguments=len(sizes["arguments"]),
            parameters=len(trace.parameters) + len(sizes["guards"]),
            outputs=max(len(sizes["slopes"]), len(sizes["reads"]) + len(sizes["timed"]) + len(sizes["guards"])),
        )
        # A cache that cannot be written costs time, not correctness.
        with suppress(GridloomError), replacing(self._path) as scratch:
            scratch.write_text(text + _seal(text), encoding="utf-8", newline="\n")
        return text


def _seal(text: str) -> str:
    return f"# sha256 {hashlib.sha256(text.encode()).hexdigest()}\n"


def _read_sealed(path: Path) -> str | None:
    """The file's code, if it is there and whole."""
    try:
        whole = path.read_text(encoding="utf-8")
    except (OSError, UnicodeError):
        return None
    text = whole[: -len(_seal(""))]
    return text if whole == text + _seal(text) else None


@cache
def _generator_version() -> str:
    """A digest of the generator's own source, so that no release can forget to change it."""
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent / "tracing" / "algebra.py"]
    sources += [Path(jit.__file__), Path(scalar_functions.__file__)]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
