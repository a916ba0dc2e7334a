"""Wire by index: give every scalar of a netlist a slot."""

from collections.abc import Collection
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from gridloom.blocks import AXES, PHASES
from gridloom.blocks.access import declared, keeps_unit
from gridloom.compiler.tracing.trace import Kind, Local
from .groups import Group, Groups
from .netlist import End, Netlist
from .wiring import Wiring

_TERMINAL_UNITS = {Kind.VOLTAGE: "V", Kind.CURRENT: "A"}
_MATCHES: "WeakKeyDictionary[Layout, WeakKeyDictionary[Layout, np.ndarray]]" = WeakKeyDictionary()


class Layout(Groups):
    """The structure of a model, which no parameter value changes.

    The system's columns are the slots, then a column of ones, then the kernels' outputs. Its rows are the blocks'
    equations in order, then the current law at each node.
    """

    def __init__(self, netlist: Netlist, promoted: Collection[End] = (), like: Groups | None = None) -> None:
        super().__init__(netlist, promoted, like.traces if like else {})
        self._number(Wiring(self))
        self._found: dict[str, int | None] = {}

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

    def slots_in(self, other: "Layout") -> np.ndarray:
        if other not in (matches := _MATCHES.setdefault(self, WeakKeyDictionary())):
            found = (other.find(self.name(slot)) for slot in range(self.n_slots))
            matches[other] = np.array([-1 if slot is None else slot for slot in found], int)
        return matches[other]

    def slot(self, block: int, position: int) -> int:
        return int(self._slot_of[self.first[block] + position])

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
        return self.of_kind(Kind.INPUT, Kind.NOISE, Kind.SCHEDULED)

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
            members = declared(self.blocks[group.members[0]])
            for local, slots in zip(group.trace.locals, group.slots, strict=True):
                unit = _TERMINAL_UNITS.get(local.kind) or getattr(members.get(local.member), "unit", "")
                units[slots] = np.where(units[slots] == "", unit, units[slots])
        copying = [group for group in self.groups if keeps_unit(self.blocks[group.members[0]])]
        ends = ((group, group.trace.position, part) for group in copying for part in ("", *AXES, *PHASES))
        copies = [group.slots[[at[f"u{part}"], at[f"y{part}"]]] for group, at, part in ends if f"u{part}" in at]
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

    def _number(self, wiring: Wiring) -> None:
        first, owners = np.array(self.first), np.repeat(np.arange(len(self.paths)), np.diff(self.first))
        self.first_row = np.cumsum([0, *(group.trace.size for group in self.group_of)])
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
        self.first_node = np.cumsum([0, *wiring.widths])
        """Where each junction's nodes begin."""
        self.junction_of_node = np.repeat(np.arange(len(wiring.widths)), wiring.widths)
        self.node_currents = self._slot_of[[raw for each in wiring.currents for raw in each[1:]]]
        self.node_of_current = np.repeat(np.arange(len(self.nodes)), [len(each) - 1 for each in wiring.currents])
        self.n_rows = int(self.first_row[-1]) + len(self.nodes)
