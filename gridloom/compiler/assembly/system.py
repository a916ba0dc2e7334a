"""A layout with values for its parameters: the sparse rows of the whole model, before any reduction."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from gridloom.blocks import part_of
from gridloom.blocks.access import declared, matrices_of, signals_of, values_of
from gridloom.compiler.codegen.kernel_cache import Kernel
from gridloom.compiler.codegen.split import ONE, RATE, TERM, VALUE
from gridloom.compiler.tracing.trace import OWN, Kind, parameter_symbol, value_symbol
from gridloom.errors import GridloomError
from .groups import Group
from .layout import Layout

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]
_SAME_ROWS = ("key", "parameters", "matrix", "dependence")


@dataclass(frozen=True, eq=False)
class Scope:
    """The rows of a part of the model. Blocks added after the first `n_blocks` belong to it too."""

    name: str
    block_rows: np.ndarray
    node_rows: np.ndarray
    n_blocks: int
    forcing: Mapping[str, float]
    """The other parts' variables that are inputs here, with their values."""
    point: np.ndarray
    """The whole model's slots at its steady state."""
    shared: frozenset[str] = frozenset()
    """The states that another part has too."""

    def moved(self, old: Layout, new: Layout) -> Scope:
        """The same rows in a layout of the same blocks, some of which have gained equations at their end."""
        owners = old.block_of_row(self.block_rows)
        rows = self.block_rows + (new.first_row - old.first_row)[owners]
        old_ends = new.first_row[:-1] + np.diff(old.first_row)
        gained = (np.arange(old_ends[block], new.first_row[block + 1]) for block in np.unique(owners))
        return replace(self, block_rows=np.sort(np.concatenate([rows, *gained])))


@dataclass(frozen=True)
class Setting:
    """How a model differs from the diagram that it was compiled from."""

    values: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    """All the values of each block that has changed."""
    shunts: tuple[tuple[int, int, float], ...] = ()
    """Faults, as conductances: (the node whose current flows, the node whose voltage drives it, the value)."""
    tripped: frozenset[int] = frozenset()
    settled: frozenset[str] = frozenset()
    """The states whose derivatives count as zero."""
    continuous: frozenset[int] = frozenset()
    """The blocks that count as continuous, though they have a period."""
    between_samples: bool = False
    """Whether all that the other sampled blocks hold is a state, which stands still."""
    scope: Scope | None = None
    initialized: bool = False
    """Whether a power flow has set the blocks' set points."""


class System:
    """Each row is 0 = Σ entry·column. Column `n_columns + j` is the derivative of slot j."""

    def __init__(self, layout: Layout, setting: Setting) -> None:
        self.layout, self.setting = layout, setting

    def values(self, block: int) -> Mapping[str, Any]:
        return self.setting.values.get(block) or values_of(self.layout.blocks[block])

    def with_setting(self, setting: Setting, keeps_rows: bool) -> System:
        """Where the rows stay as they are, so does what has been worked out from them."""
        system = System(self.layout, setting)
        if keeps_rows or system.key == self.key:
            vars(system).update({key: vars(self)[key] for key in _SAME_ROWS if key in vars(self)})
        return system

    @cached_property
    def key(self) -> tuple:
        """Equal for systems of one layout whose rows are equal, whatever the values of their inputs."""
        layout = self.layout
        changes = [
            (block, *numbers.values())
            for block, values in sorted(self.setting.values.items())
            if (numbers := (trace := layout.group_of[block].trace).numbers(values))
            != trace.numbers(values_of(layout.blocks[block]))
        ]
        setting = self.setting
        return *changes, setting.shunts, setting.tripped, setting.settled, setting.continuous, setting.between_samples

    @cached_property
    def parameters(self) -> list[np.ndarray]:
        """For each group, a row for each parameter and a column for each block."""
        tables = []
        for group in self.layout.groups:
            values = [self.values(member) for member in group.members]
            values = list(map(group.trace.numbers, values)) if group.trace.phased else values
            rows = [[each[name] for each in values] for name in group.trace.parameters[:-1]]
            tables.append(np.array([*rows, [self.layout.frame.nominal_speed] * len(values)], dtype=float))
        return tables

    @cached_property
    def initial(self) -> np.ndarray:
        """Each slot's declared first value. For an input it is the value that it holds."""
        layout = self.layout
        initial, scope = np.zeros(layout.n_slots), self.setting.scope
        if layout.frame.kind == "phasor":
            initial[layout.nodes[::2]] = 1.0
        for group in layout.groups:
            for position, local in enumerate(group.trace.locals):
                if local.kind not in (Kind.VARIABLE, Kind.SCHEDULED, Kind.INPUT):
                    continue
                slots = group.slots[position]
                # A wired input is another block's slot, and takes that block's value.
                own = layout.is_own(group, position) if local.kind is Kind.INPUT else np.ones(len(slots), bool)
                for member, slot in zip(np.array(group.members)[own].tolist(), slots[own].tolist(), strict=True):
                    given = getattr(declared(layout.blocks[member])[local.member], "initial", local.member)
                    if given != 0:
                        value = self.values(member).get(given, 0.0) if isinstance(given, str) else given
                        initial[slot] = part_of(value, local.name.removeprefix(local.member))
        self._start_helpers(initial)
        if scope is not None:
            if len(scope.point) == len(initial):
                initial = np.where(layout.of_kind(Kind.INPUT), initial, scope.point)
            initial[self._forcing] = list(scope.forcing.values())
        return initial

    def _start_helpers(self, initial: np.ndarray) -> None:
        """A state that stands for an expression starts from the initial values of the variables in that."""
        for group, parameters in zip(self.layout.groups, self.parameters, strict=True):
            own = [k for k, local in enumerate(group.trace.locals) if local.kind is Kind.VARIABLE]
            for helper, content in group.trace.contents.items():
                read = [k for k in own if content.has(value_symbol(k))]
                for lane in np.flatnonzero(initial[group.slots[read]].any(axis=0)):
                    numbers = {value_symbol(k): each for k, each in enumerate(initial[group.slots[:, lane]])}
                    numbers |= {parameter_symbol(k): each for k, each in enumerate(parameters[:, lane])}
                    value = content.subs({each: numbers.get(each, 0.0) for each in content.free_symbols})
                    initial[group.slots[helper, lane]] = float(value) if value.is_real else 0.0

    @cached_property
    def rows(self) -> np.ndarray:
        """The rows that are equations: those in scope, less those of tripped blocks."""
        layout, scope = self.layout, self.setting.scope
        first, rows = layout.first_row, np.arange(layout.n_rows)
        if scope is not None:
            added = np.arange(first[scope.n_blocks], first[-1])
            rows = np.concatenate([scope.block_rows, added, first[-1] + scope.node_rows])
        if self.setting.tripped:
            rows = rows[~np.isin(rows, first[-1] + np.flatnonzero(self.stopped[layout.nodes]))]
        return rows[~np.isin(layout.block_of_row(rows), list(self.setting.tripped))]

    @cached_property
    def present(self) -> np.ndarray:
        """Which slots the model has. Only a part lacks any."""
        layout, scope = self.layout, self.setting.scope
        present = np.full(layout.n_slots, scope is None)
        if scope is not None:
            present[self.dependence[self.rows].indices % layout.n_slots] = present[self._forcing] = True
            present |= self.stopped & np.isin(layout.owner, layout.block_of_row(scope.block_rows))
            present[layout.owner >= scope.n_blocks] = True
            scheduled = layout.of_kind(Kind.SCHEDULED)  # a schedule writes all its block's slots at once
            present |= scheduled & np.isin(layout.owner, layout.owner[scheduled & present])
        return present

    @cached_property
    def inputs(self) -> np.ndarray:
        """Which slots hold a value that events can set: unwired inputs, and a part's forcing terms."""
        inputs = self.layout.of_kind(Kind.INPUT) & self.present
        inputs[self._forcing] = True
        return inputs

    @cached_property
    def given(self) -> np.ndarray:
        """Which slots no equation determines: the inputs, noises and scheduled values."""
        return self.inputs | (self.layout.exogenous & self.present)

    @cached_property
    def dependence(self) -> sparse.csr_array:
        """Which slots each row holds, directly or through its terms, and then whose derivatives it holds."""
        layout, n = self.layout, self.layout.n_slots
        reads = layout.term_structure[0]
        terms = np.repeat(list(reads), [len(slots) for slots in reads.values()])
        sources = np.concatenate([np.arange(n), layout.n_columns + np.arange(n), terms]).astype(int)
        targets = np.concatenate([np.arange(2 * n), [slot for slots in reads.values() for slot in slots]]).astype(int)
        spread = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(2 * layout.n_columns, 2 * n))
        return abs(self.matrix) @ spread

    @cached_property
    def _forcing(self) -> list[int]:
        names = self.setting.scope.forcing if self.setting.scope else ()
        return [slot for slot in map(self.layout.find, names) if slot is not None]

    @cached_property
    def periods(self) -> dict[int, float]:
        """The blocks that are sampled, with their periods."""
        groups = [group for group in self.layout.groups if group.trace.period]
        periods = {member: self.values(member)[str(each.trace.period)] for each in groups for member in each.members}
        running = set(self.layout.block_of_row(self.rows).tolist()) - self.setting.continuous if periods else ()
        return {member: period for member, period in periods.items() if period and member in running}

    @cached_property
    def delays(self) -> dict[int, float]:
        """The running blocks that delay a signal, with their times."""
        members = (member for group in self.layout.groups if group.trace.delayed for member in group.members)
        times = {member: self.values(member)["time"] for member in members}
        running = set(self.layout.block_of_row(self.rows).tolist()) if times else ()
        return {member: time for member, time in times.items() if member in running}

    @cached_property
    def matrix(self) -> sparse.csr_array:
        layout = self.layout
        pieces = list(map(self._block_entries, layout.groups, self.parameters))
        rows, columns, numbers = (np.concatenate(each) for each in zip(*pieces, strict=True))
        if not np.isfinite(numbers).all():
            block = int(layout.block_of_row(rows[~np.isfinite(numbers)][0]))
            raise GridloomError(
                f'"{layout.paths[block]}" has a coefficient that is infinite or undefined. '
                f"Look for a division by zero among its values: {dict(self.values(block))}."
            )
        if self.setting.tripped:
            kept = ~np.isin(layout.block_of_row(rows), list(self.setting.tripped))
            rows, columns, numbers = rows[kept], columns[kept], numbers[kept]
        if self.setting.settled:
            slots = [slot for slot in map(layout.find, self.setting.settled) if slot is not None]
            numbers = np.where(np.isin(columns - layout.n_columns, slots), 0.0, numbers)
        pieces = [(rows, columns, numbers), self.wiring_entries()]
        rows, columns, numbers = (np.concatenate(each) for each in zip(*pieces, strict=True))
        matrix = sparse.csr_array((numbers, (rows, columns)), shape=(layout.n_rows, 2 * layout.n_columns))
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def stopped(self) -> np.ndarray:
        """Which slots belong to tripped blocks. They have no equation, and keep the value that the trip gave them."""
        layout = self.layout
        own = layout.of_kind(*OWN) & np.isin(layout.owner, list(self.setting.tripped))
        own[layout.nodes] = False
        if self.setting.tripped:
            # So does the voltage of a node that only they touch, such as one inside a subsystem.
            live = np.isin(np.arange(len(layout.nodes)), layout.node_of_current[~own[layout.node_currents]])
            own[layout.nodes[~live]] = True
        return own

    def wiring_entries(self) -> Entries:
        """The current law, with the faults."""
        layout = self.layout
        shunts = np.array(self.setting.shunts).reshape(-1, 3)
        nodes = np.concatenate([layout.node_of_current, shunts[:, 0]]).astype(np.int64)
        columns = np.concatenate([layout.node_currents, layout.nodes[shunts[:, 1].astype(np.int64)]])
        return layout.first_row[-1] + nodes, columns, np.concatenate([np.ones(len(layout.node_currents)), shunts[:, 2]])

    def columns(self, group: Group, entries: np.ndarray) -> np.ndarray:
        """The column of each (equation, kind, index) for each block of the group."""
        outputs = group.output_columns()
        columns = np.full((len(entries), len(group.members)), self.layout.one)
        for row, (_, kind, index) in enumerate(entries.tolist()):
            if kind != ONE:
                columns[row] = (
                    outputs[index] if kind == TERM else group.slots[index] + (kind == RATE) * self.layout.n_columns
                )
        return columns

    def local_matrices(self, group: Group, lanes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For some blocks of a group: the coefficients of their locals and of a one, and which rows have more."""
        assert group.kernel is not None
        numbers = _coefficients(group.kernel, self.parameters[self.layout.groups.index(group)][:, lanes])
        dense = np.zeros((len(lanes), group.trace.size, len(group.trace.locals) + 1))
        more = np.zeros(dense.shape[:2])
        for (row, kind, index), values in zip(group.kernel.entries.tolist(), numbers, strict=True):
            if kind in (VALUE, ONE):
                dense[:, row, -1 if kind == ONE else index] = values
            else:
                more[:, row] += abs(values)
        return dense, more

    def _block_entries(self, group: Group, parameters: np.ndarray) -> Entries:
        if group.kernel is None:
            return self._matrix_entries(group)
        entries = group.kernel.entries
        rows = entries[:, :1] + self.layout.first_row[group.members]
        return rows.ravel(), self.columns(group, entries).ravel(), _coefficients(group.kernel, parameters).ravel()

    def _matrix_entries(self, group: Group) -> Entries:
        layout, (member,) = self.layout, group.members
        block = layout.blocks[member]
        A, B, C, D = matrices_of(block)(self.values(member))
        slots = group.slots[:, 0]
        states, inputs, outputs = (slots[[group.trace.position[name] for name in names]] for names in signals_of(block))
        upcoming = slots[[pair[1] for pair in group.trace.latches.values()]]
        period, n, m = self.values(member).get(str(group.trace.period), 0.0), len(states), len(outputs)
        identity = np.eye(n)
        moving = [A, B, -identity, np.zeros((n, m + n))]
        reading = [C, D, np.zeros((m, n)), -np.eye(m), np.zeros((m, n))]
        linking = [-identity * bool(period), np.zeros_like(B), identity, np.zeros((n, m)), -identity * (period or 1.0)]
        dense = np.block([moving, reading, linking])
        columns = np.concatenate([states, inputs, [layout.one], upcoming, outputs, states + layout.n_columns])
        rows, used = np.nonzero(dense)
        return rows + layout.first_row[member], columns[used], dense[rows, used]


def _coefficients(kernel: Kernel, parameters: np.ndarray) -> np.ndarray:
    numbers = np.empty((len(kernel.entries), parameters.shape[1]))
    with np.errstate(all="ignore"):
        for row, value in enumerate(kernel.coefficients(parameters)):
            numbers[row] = value
    return numbers
