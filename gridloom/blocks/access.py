"""What the other packages may know of blocks and diagrams.

These are functions, since any plain attribute name belongs to the user's own declarations. A block of the library
gives them their answers by overriding the private members of `Block`, `MatrixBlock` and `HostedBlock`.
"""

import copy
from collections.abc import Callable, Hashable, Mapping
from operator import attrgetter
from typing import Any

from .block import Block
from .declarations import Declaration, Signal
from .diagram import Sheet, Subsystem
from .frame import Frame
from .matrix import HostedBlock, Matrices

declared: Callable[[Block | type[Block]], Mapping[str, Declaration]] = attrgetter("_declared")
role_of: Callable[[Block | type[Block]], str] = attrgetter("_role")
setting_of: Callable[[Block], str] = attrgetter("_setting")
keeps_unit: Callable[[Block], bool] = attrgetter("_keeps_unit")
values_of: Callable[[Block], dict[str, Any]] = attrgetter("_values")  # the block's own, not a copy
arguments_of: Callable[[Block], tuple[tuple, dict[str, Any]]] = attrgetter("_arguments")
exposed_by: Callable[[Subsystem], dict[str, list[tuple[str, str]]]] = attrgetter("_exposed")
declaration_of, ports_of, assign = Block._declaration, Block._ports, Block._assign
block_in, wires_of, junctions_of, add_wire = Sheet._own, Sheet._wires, Sheet._junctions, Sheet._add_wire
keeps_frame: Callable[[Block], bool] = attrgetter("_keeps_frame")
is_on_axes: Callable[[Signal], bool] = attrgetter("_is_on_axes")
inner_ports, empty_out = Subsystem._inner, Subsystem._empty

# What a block may override. Its base class documents each.
eased_values_of: Callable[[Block], Callable[[], dict[str, float]]] = attrgetter("_eased")
following_changes_of: Callable[[Block], Callable[..., dict[str, float]]] = attrgetter("_follow_change")
values_giving: Callable[[Block], Callable[..., dict[str, float]]] = attrgetter("_giving")
schedule_of: Callable[[Block], Callable[..., tuple[Any, Any]]] = attrgetter("_schedule")
signals_of: Callable[[Block], tuple[tuple[str, ...], ...]] = attrgetter("_signals")
matrices_of: Callable[[Block], Callable[..., Matrices]] = attrgetter("_matrices")
hosted_of: Callable[[HostedBlock], tuple[tuple[str, ...], ...] | None] = attrgetter("_hosted")
host_function_of: Callable[[Block], Callable[[int, str], Callable[..., Any]]] = attrgetter("_begin")

_BOOKKEEPING = ("_name", "_values", "_placed", "_declared", "_arguments")


def checked(declaration: Declaration, value: Any, where: str) -> Any:
    """The value as a block would store it, or a refusal that names the place `where`."""
    return declaration._checked(value, where)


def parts_of(declaration: Declaration, frame: Frame) -> tuple[str, ...]:
    """The endings of the names of a member's real scalars."""
    return declaration._parts(frame)


def note_arguments(block: Block, options: Mapping[str, Any]) -> None:
    """The block has become what its constructor would give for these keywords."""
    block._arguments = block._arguments[0], {**block._arguments[1], **options}


def in_frame(block: Block, frame: Frame, symbols: dict[str, Any] | None = None) -> Block:
    """A stand-in that knows its frame and, with `symbols`, has those for its members."""
    stand_in = copy.copy(block)
    stand_in._symbols, stand_in._frame = symbols, frame
    return stand_in


def variant_of(block: Block) -> Hashable:
    """All that the block's equations can depend on, apart from its parameters."""
    state = vars(block)
    members = [(key, type(each), getattr(each, "ac", None)) for key, each in state.get("_declared", {}).items()]
    return type(block), *members, *((key, _frozen(value)) for key, value in state.items() if key not in _BOOKKEEPING)


def _frozen(value: Any) -> Hashable:
    try:
        hash(value)
    except TypeError:
        return id(value)
    return type(value).__name__, value
