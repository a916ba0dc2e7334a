"""Wire by index: give every scalar of a netlist a slot, and group the blocks by type."""

from collections import defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridloom.blocks.block import Block
from gridloom.blocks.matrix import MatrixBlock
from gridloom.compiler.assembly.netlist import End, Netlist
from gridloom.compiler.assembly.wiring import Wiring
from gridloom.compiler.codegen.kernel_cache import Kernel, kernel_for
from gridloom.compiler.tracing.trace import Kind, Local, Trace
from gridloom.compiler.tracing.tracer import trace

EXOGENOUS = (Kind.INPUT, Kind.NOISE, Kind.SCHEDULED)
_BOOKKEEPING = ("_name", "_values", "_placed", "_declared", "_arguments")


@dataclass(eq=False)
class Group:
    """The blocks that share one trace. Each is a column of `slots`, and of the arrays that its kernel works on."""

    trace: Trace
    kernel: Kernel | None  # None for a block that gives its matrices as numbers
    members: list[int] = field(default_factory=list)
    slots: np.ndarray = field(init=False)
    first_output: int = 0

    def output_columns(self) -> np.ndarray:
        """The system's column for each kernel output (a row) of each block (a column)."""
        count = self.kernel.n_outputs if self.kernel else 0
        return self.first_output + np.arange(count * len(self.members)).reshape(count, len(self.members))


class Layout:
    """The structure of a model, which no parameter value changes.

    The system's columns are the slots, then a column of ones, then the kernels' outputs. Its rows are the blocks'
    equations in order, then the current law at each node.
    """

    def __init__(self, netlist: Netlist, promoted: Collection[End] = (), like: "Layout | None" = None) -> None:
        """The blocks that it shares with the layout `like` are not traced again."""
        self._traces: dict[Hashable, Trace] = {} if like is None else like._traces
        self.netlist, self.frame, self.promoted = netlist, netlist.frame, frozenset(promoted)
        self.paths, self.blocks = list(netlist.blocks), list(netlist.blocks.values())
        self.index_of = {path: index for index, path in enumerate(self.paths)}
        self.group_of: list[Group] = []
        self._found: dict[str, int | None] = {}
        self.groups = self._group()
        counts = np.array([len(group.trace.locals) for group in self.group_of])
        self._first = np.concatenate([[0], np.cumsum(counts)]).tolist()
        self.first_row = np.concatenate([[0], np.cumsum([group.trace.size for group in self.group_of])])
        self._number(Wiring(self, self._first), np.repeat(np.arange(len(counts)), counts))

    def find(self, name: str) -> int | None:
        """The slot of a real scalar, by any of its names."""
        if name not in self._found:
            self._found[name] = self._look_up(name)
        return self._found[name]

    def _look_up(self, name: str) -> int | None:
        end = self.netlist.locate(name)
        if end is None:
            return None
        index = self.index_of[end[0]]
        position = self.group_of[index].trace.position.get(end[1])
        return None if position is None else self.slot(index, position)

    def slot(self, block: int, position: int) -> int:
        return int(self._slot_of[self._first[block] + position])

    def local(self, slot: int | np.integer) -> Local:
        """What the slot is to the block that owns it."""
        return self.group_of[self.owner[slot]].trace.locals[self._position[slot]]

    def is_own(self, group: Group, position: int) -> np.ndarray:
        """For each block of the group, whether that local has a slot of its own, and so is not wired to another."""
        slots = group.slots[position]
        return (self.owner[slots] == group.members) & (self._position[slots] == position)

    def is_wired(self, block: int, position: int) -> bool:
        slot = self.slot(block, position)
        return bool(self.owner[slot] != block or self._position[slot] != position)

    def name(self, slot: int | np.integer) -> str:
        return self.netlist.name(self.paths[self.owner[slot]], self.local(slot).name)

    @cached_property
    def exogenous(self) -> np.ndarray:
        """Which slots no equation determines: unwired inputs, noise and scheduled values."""
        return self.of_kind(*EXOGENOUS)

    @cached_property
    def term_structure(self) -> tuple[dict[int, list[int]], dict[int, int]]:
        """The slots that each term reads, and the column of each timed term's rate. A rate's own is -1: unknown."""
        reads: dict[int, list[int]] = {}
        rates: dict[int, int] = {}
        for group in self.groups:
            if kernel := group.kernel:
                columns, arguments = group.output_columns().tolist(), group.slots[kernel.arguments]
                for output, used in enumerate(kernel.reads):
                    reads.update(zip(columns[output], arguments[used].T.tolist(), strict=True))
                for rate, term in enumerate(kernel.timed, start=kernel.n_terms):
                    rates.update(zip(columns[term], columns[rate], strict=True))
                    rates.update(dict.fromkeys(columns[rate], -1))
        return reads, rates

    @cached_property
    def units(self) -> np.ndarray:
        """Each slot's unit. A signal with none takes that of a port it is wired to, and a reading its signal's."""
        units = np.full(self.n_slots, "", object)
        for group in self.groups:
            declared = self.blocks[group.members[0]]._declared
            for local, slots in zip(group.trace.locals, group.slots, strict=True):
                unit = {Kind.VOLTAGE: "V", Kind.CURRENT: "A"}.get(local.kind) or getattr(
                    declared.get(local.member), "unit", ""
                )
                units[slots] = np.where(units[slots] == "", unit, units[slots])
        copies = [
            group.slots[[group.trace.position[f"u{part}"], group.trace.position[f"y{part}"]]]
            for group in self.groups
            for part in ("", "_d", "_q")
            if self.blocks[group.members[0]]._keeps_unit and f"u{part}" in group.trace.position
        ]
        sources, targets = np.hstack([np.zeros((2, 0), int), *copies])
        for _ in sources:  # no chain is longer than this
            if not (changing := (units[sources] != units[targets]) & (units[sources] != "")).any():
                break
            units[targets[changing]] = units[sources[changing]]
        return units

    def block_of_row(self, rows: ArrayLike) -> np.ndarray:
        """The block that each equation belongs to. The current law's rows give the number of blocks."""
        return np.searchsorted(self.first_row, np.asarray(rows), side="right") - 1

    def of_kind(self, *kinds: Kind) -> np.ndarray:
        return np.logical_or.reduce([self._kind == kind.value for kind in kinds])

    def _group(self) -> list[Group]:
        promoted = defaultdict(list)
        for path, key in sorted(self.promoted):
            promoted[path].append(key)
        by_variant: dict[Hashable, Group] = {}
        by_equations: dict[Hashable, Group] = {}
        for index, (path, block) in enumerate(self.netlist.blocks.items()):
            numeric = isinstance(block, MatrixBlock)
            variant = index if numeric else (_variant(block), *promoted.get(path, ()))
            if variant not in by_variant:
                if numeric or variant not in self._traces:
                    self._traces[variant] = trace(block, path, self.frame, promoted.get(path, ()))
                traced = self._traces[variant]
                fresh = Group(traced, None if numeric else kernel_for(traced))
                by_variant[variant] = by_equations.setdefault(index if numeric else traced.key, fresh)
            by_variant[variant].members.append(index)
            self.group_of.append(by_variant[variant])
        return list(by_equations.values())

    def _number(self, wiring: Wiring, owners: np.ndarray) -> None:
        first = np.array(self._first)
        kept, self._slot_of = np.unique(wiring.roots(), return_inverse=True)
        self.owner = owners[kept]
        self._position = kept - first[self.owner]
        self.n_slots = self.one = len(kept)
        self.n_columns = self.one + 1
        kinds = np.zeros(len(owners), dtype=np.int8)
        for group in self.groups:
            raw = np.arange(len(group.trace.locals))[:, None] + first[group.members]
            kinds[raw] = np.array([local.kind.value for local in group.trace.locals]).reshape(-1, 1)
            group.slots, group.first_output = self._slot_of[raw], self.n_columns
            self.n_columns += group.output_columns().size
        self._kind = kinds[kept]
        self.nodes = self._slot_of[[each[0] for each in wiring.currents]]
        """The voltage slot of each node, in the order of the current law's rows."""
        self.node_currents = self._slot_of[[raw for each in wiring.currents for raw in each[1:]]]
        self.node_of_current = np.repeat(np.arange(len(self.nodes)), [len(each) - 1 for each in wiring.currents])
        self.n_rows = int(self.first_row[-1]) + len(self.nodes)


def _variant(block: Block) -> Hashable:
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
