"""The real scalars of a quantity: its d and q parts, or its three phases."""

from typing import Any

import sympy

WHOLE, AXES, PHASES = ("",), ("_d", "_q"), ("_a", "_b", "_c")
PHASE_ANGLE = sympy.Symbol("_phase_angle", real=True)
"""In an equation that holds for each phase, that phase's angle ahead of phase a."""


class in_phase(sympy.Function):
    """`in_phase(x, k)` is x in phase number k."""

    nargs, is_real = 2, True


class phases_on(sympy.Function):
    """`phases_on(x, k)` is x in the phase that comes k after the equation's own."""

    nargs, is_real = 2, True


def split_part(name: str) -> tuple[str, str]:
    """A name without the ending that would make it a part, and that ending."""
    return (name[:-2], name[-2:]) if name.endswith((*AXES, *PHASES)) else (name, "")


def part_of(value: Any, part: str) -> float:
    """One number is the same in every phase."""
    if isinstance(value, tuple):
        return value[PHASES.index(part)]
    return value.imag if part == "_q" else value.real


def with_part(value: Any, part: str, new: Any) -> Any:
    if part in PHASES:
        return tuple(new if each == part else part_of(value, each) for each in PHASES)
    return complex(new, value.imag) if part == "_d" else complex(value.real, new) if part else new
