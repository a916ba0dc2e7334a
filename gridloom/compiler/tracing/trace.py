"""A block type's real scalar equations, with its locals and parameters named by position."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from gridloom.blocks import part_of


class Kind(Enum):
    VARIABLE = auto()
    CURRENT = auto()
    VOLTAGE = auto()
    HELPER = auto()  # an unknown that the compiler adds
    INPUT = auto()
    NOISE = auto()
    SCHEDULED = auto()
    SPEED = auto()


OWN = (Kind.VARIABLE, Kind.CURRENT, Kind.HELPER)


class Local(NamedTuple):
    """One real scalar of a block: `part` 0, 1 or 2 of the declared `member`."""

    name: str
    kind: Kind
    member: str = ""
    part: int = 0


class Delayed(NamedTuple):
    """One scalar's way through a delay: the equation and the local where it enters, and those where it leaves."""

    sent_row: int
    sent: int
    output_row: int
    output: int


def value_symbol(index: int) -> Symbol:
    return Symbol(f"z{index}", real=True)


def rate_symbol(index: int) -> Symbol:
    return Symbol(f"r{index}", real=True)


def parameter_symbol(index: int) -> Symbol:
    return Symbol(f"p{index}", real=True)


@dataclass(eq=False)
class Trace:
    """A block type's equations. They name locals and parameters by position, so no user's name reaches generated code.

    The last parameter is always the frame's nominal speed.
    """

    title: str
    locals: list[Local] = field(default_factory=list)
    parameters: list[str] = field(default_factory=list)
    equations: list[tuple[Expr, Expr]] = field(default_factory=list)
    same_as: dict[int, int] = field(default_factory=dict)
    """Locals that are only another name for a second one."""
    period: str | None = None
    sampled: dict[int, int] = field(default_factory=dict)
    """The local that an equation computes at each sample."""
    latches: dict[int, tuple[int, int]] = field(default_factory=dict)
    """The discrete state and its next value, for each equation that hands one to the other."""
    contents: dict[int, Expr] = field(default_factory=dict)
    """The expression under `der` that each helper state stands for."""
    phased: set[str] = field(default_factory=set)
    """The parameters that are one phase of a declared one."""
    delayed: list[Delayed] = field(default_factory=list)

    def numbers(self, values: Mapping[str, Any]) -> dict[str, float]:
        """The parameters, less the frame's speed, from a block's values."""
        names, phased = self.parameters[:-1], self.phased
        return {name: part_of(values[name[:-2]], name[-2:]) if name in phased else values[name] for name in names}

    @cached_property
    def key(self) -> str:
        text = repr((self.title, self.locals, self.parameters, self.same_as, self.sampled, sympy.srepr(self.equations)))
        return hashlib.sha256(text.encode()).hexdigest()

    @cached_property
    def has_own_functions(self) -> bool:
        nodes = (node for pair in self.equations for side in pair for node in sympy.preorder_traversal(side))
        return not all(str(kind.__module__).startswith(("sympy.", "gridloom.")) for kind in set(map(type, nodes)))

    @cached_property
    def position(self) -> dict[str, int]:
        return {local.name: index for index, local in enumerate(self.locals)}

    @cached_property
    def terminals(self) -> list[str]:
        return [local.member for local in self.locals if local.kind is Kind.VOLTAGE and local.part == 0]

    @property
    def size(self) -> int:
        """The number of equations, which is also that of the block's own unknowns."""
        return sum(local.kind in OWN for local in self.locals) - len(self.same_as)

    def add(self, local: Local) -> Symbol:
        self.locals.append(local)
        return value_symbol(len(self.locals) - 1)
