"""How three phases are connected: in a star, whose point may be grounded, or in a delta."""

from collections.abc import Iterator
from typing import Any

from gridloom.blocks import ABC, Block, Eq, Parameter, Variable


def grounded(what: str = "the star point", *, default: bool = True) -> Parameter:
    return Parameter(default, frames=ABC, doc=f"whether {what} is grounded")


def star_voltage(what: str = "the star point") -> Variable:
    return Variable(unit="V", frames=ABC, doc=f"voltage of {what}")


def across(block: Block, v: Any, delta: Any = 0) -> Any:
    """The voltage across one element, from those to ground. The block has a `grounded` and a `v_n`."""
    return v - delta * block.frame.next_phase(v) - block.v_n if block.frame.kind == "abc" else v


def drawn(block: Block, i: Any, delta: Any) -> Any:
    """The current in a conductor, from those in the elements."""
    return i - delta * block.frame.previous_phase(i) if block.frame.kind == "abc" else i


def star_point(block: Block, i: Any, delta: Any = 0) -> Iterator[Eq]:
    if block.frame.kind == "abc":
        floats = (1 - block.grounded) * (1 - delta)
        yield Eq((1 - floats) * block.v_n, floats * sum(block.frame.phases(i)))
