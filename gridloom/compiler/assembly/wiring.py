"""Follow a netlist's wires to find which scalars are one and the same, and refuse what is wired wrongly."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridloom.compiler.assembly.netlist import End
from gridloom.compiler.tracing.trace import Kind
from gridloom.errors import GridloomError, listing, suggest

if TYPE_CHECKING:
    from gridloom.compiler.assembly.layout import Group, Layout


class Wiring:
    """The locals of all blocks are numbered in a row, each block's from `first` on.

    `source` has the local that each one copies, and `currents` each node's voltage followed by the currents into it.
    """

    def __init__(self, layout: Layout, first: list[int]) -> None:
        self.layout, self.first = layout, first
        self.source = list(range(first[-1]))
        self._wire()

    def roots(self) -> np.ndarray:
        """The local at the start of each one's chain of sources."""
        source = root = np.array(self.source, dtype=np.int64)
        for _ in range(len(source).bit_length()):
            root = root[root]
        if (ring := np.flatnonzero(source[root] != root)).size:
            owners = np.searchsorted(self.first, ring, side="right") - 1
            names = (
                f"{self.layout.paths[k]}.{self.layout.group_of[k].trace.locals[raw - self.first[k]].name}"
                for raw, k in zip(ring, owners, strict=True)
            )
            raise GridloomError(f"The inputs {listing(names)} only feed each other. Wire a signal to one of them.")
        return root

    def _wire(self) -> None:
        layout = self.layout
        problems = []
        for group in layout.groups:
            for alias, original in group.trace.same_as.items():
                for first in (self.first[member] for member in group.members):
                    self.source[first + alias] = first + original
        self.currents = [each for ends in layout.netlist.junctions for each in self._join(ends)]
        for source, target in layout.netlist.signals:
            problems += self._link(source, target)
        joined = {end for ends in layout.netlist.junctions for end in ends}
        for group in layout.groups:
            problems += self._check_members(group, joined)
        if problems:
            shown = problems[:20] + [f"... and {len(problems) - 20} more."] * (len(problems) > 20)
            raise GridloomError("\n".join(shown))

    def _join(self, ends: list[End]) -> list[list[int]]:
        """Give the terminals one voltage, and return the currents that sum to zero."""
        layout = self.layout
        blocks = [(layout.index_of[path], port) for path, port in ends]
        sums = []
        for part in layout.frame.parts("", True):
            voltages, aliases, currents = [], [], []
            for index, port in blocks:
                first, traced = self.first[index], layout.group_of[index].trace
                position = traced.position[f"{port}.v{part}"]
                voltages.append(first + position)
                currents.append(first + traced.position[f"{port}.i{part}"])
                rank = layout.blocks[index]._role != "bus"
                aliases += [(rank, first + alias) for alias, original in traced.same_as.items() if original == position]
            # A node goes by the name of its bus's voltage, or failing that by the best one that a block gives it.
            node = min(aliases)[1] if aliases else voltages[0]
            for each in (*voltages, node):
                self.source[each] = node
            sums.append([node, *currents])
        return sums

    def _scalars(self, end: End) -> list[int]:
        index = self.layout.index_of[end[0]]
        position = self.layout.group_of[index].trace.position
        names = [end[1]] if end[1] in position else [f"{end[1]}_d", f"{end[1]}_q"]
        return [self.first[index] + position[name] for name in names if name in position]

    def _link(self, source: End, target: End) -> list[str]:
        sources, targets = self._scalars(source), self._scalars(target)
        start, finish = ".".join(source), ".".join(target)
        if not sources or not targets:
            return [
                f"{finish if sources else start} does not exist in the {self.layout.frame.kind} frame. Remove its wire."
            ]
        if len(sources) != len(targets):
            whole, scalar = (start, finish) if len(sources) == 2 else (finish, start)
            return [
                f"Mismatched ports: {whole} has a d and a q part, but {scalar} is a scalar. "
                f'Wire "{whole}_d" and "{whole}_q" one by one, or build the other block with ac=True.'
            ]
        if any(self.source[each] != each for each in targets):
            return [f"{finish} is driven twice, once by {start}. Remove a wire, or add the signals with a Sum."]
        for one, other in zip(sources, targets, strict=True):
            self.source[other] = one
        return []

    def _check_members(self, group: Group, joined: set[End]) -> list[str]:
        layout = self.layout
        problems = []
        for position, local in enumerate(group.trace.locals):
            for index in group.members if local.kind in (Kind.VOLTAGE, Kind.INPUT, Kind.SPEED) else ():
                path, raw, values = layout.paths[index], self.first[index] + position, layout.blocks[index]._values
                if local.kind is Kind.SPEED:
                    self.source[raw] = self._reference
                elif local.kind is Kind.VOLTAGE:
                    if local.part == 0 and (path, local.member) not in joined:
                        problems.append(f"{path}.{local.member} is not connected. Wire it, or leave it open at a Bus.")
                elif self.source[raw] == raw and local.member not in values:
                    problems.append(
                        f"{path}.{local.name} is an unconnected input. Wire a signal to it, "
                        f"or give it a value: {local.member}=..."
                    )
                elif not layout.frame.is_complex and isinstance(values.get(local.member), complex):
                    problems.append(f"{path}.{local.name} is complex, but the time frame is real. Use a dq frame.")
        for key, declaration in layout.blocks[group.members[0]]._declared.items():
            for index in group.members if layout.frame.kind not in declaration.frames else ():
                default = getattr(declaration, "default", None)
                if layout.blocks[index]._values.get(key, default) != default:
                    problems.append(
                        f"{layout.paths[index]}.{key} has no meaning in the {layout.frame.kind} frame. Drop it."
                    )
        return problems

    @cached_property
    def _reference(self) -> int:
        layout = self.layout
        end = layout.netlist.locate(f"{layout.frame.reference}.omega")
        if end is None or len(scalars := self._scalars(end)) != 1:
            able = [path for path, block in layout.netlist.blocks.items() if "omega" in block._declared]
            able += [name.removesuffix(".omega") for name in layout.netlist.exposed if name.endswith(".omega")]
            raise GridloomError(
                f'The frame follows "{layout.frame.reference}", which is no block with an output "omega". '
                + suggest(layout.frame.reference, able, "These have one")
            )
        return scalars[0]
