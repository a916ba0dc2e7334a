"""Follow a netlist's wires to find which scalars are one and the same, and refuse what is wired wrongly."""

from functools import cached_property

import numpy as np

from gridloom.blocks import ANY, AXES, PHASES, WHOLE, Parameter
from gridloom.blocks.access import declared, parts_of, role_of, values_of
from gridloom.compiler.tracing.trace import Kind
from gridloom.errors import GridloomError, listing, suggest
from .groups import Group, Groups
from .netlist import End

_MOST_PROBLEMS = 20  # a screenful
_SHAPES = {1: "is a scalar", 2: "has a d and a q part", 3: "has three phases"}


class Wiring:
    """`source` has the local that each local copies, and `currents` each node's voltage and the currents into it."""

    def __init__(self, grouped: Groups) -> None:
        self.grouped, self.first = grouped, grouped.first
        self.source = list(range(self.first[-1]))
        self._wire()

    def roots(self) -> np.ndarray:
        """The local at the start of each one's chain of sources."""
        source = root = np.array(self.source, dtype=np.int64)
        for _ in range(len(source).bit_length()):
            root = root[root]
        if (ring := np.flatnonzero(source[root] != root)).size:
            owners = np.searchsorted(self.first, ring, side="right") - 1
            paths, groups, pairs = self.grouped.paths, self.grouped.group_of, zip(ring, owners, strict=True)
            names = (f"{paths[k]}.{groups[k].trace.locals[raw - self.first[k]].name}" for raw, k in pairs)
            raise GridloomError(f"The inputs {listing(names)} only feed each other. Wire a signal to one of them.")
        return root

    def _wire(self) -> None:
        grouped = self.grouped
        problems = []
        for group in grouped.groups:
            for alias, original in group.trace.same_as.items():
                for first in (self.first[member] for member in group.members):
                    self.source[first + alias] = first + original
        nodes = list(map(self._join, grouped.netlist.junctions))
        self.currents, self.widths = [each for junction in nodes for each in junction], list(map(len, nodes))
        for source, target in grouped.netlist.signals:
            problems += self._link(source, target)
        joined = {end for ends in grouped.netlist.junctions for end in ends}
        for group in grouped.groups:
            problems += self._check_members(group, joined) + self._check_frame(group)
        if problems:
            more = len(problems) - _MOST_PROBLEMS
            raise GridloomError("\n".join(problems[:_MOST_PROBLEMS] + [f"... and {more} more."] * (more > 0)))

    def _join(self, ends: list[End]) -> list[list[int]]:
        """Give the terminals one voltage, and return the currents that sum to zero."""
        grouped = self.grouped
        terminals = [(grouped.index_of[path], port) for path, port in ends]
        sums = []
        for part in self._conductors(ends):
            voltages, aliases, currents = [], [], []
            for index, port in terminals:
                first, traced = self.first[index], grouped.group_of[index].trace
                position = traced.position[f"{port}.v{part}"]
                voltages.append(first + position)
                currents.append(first + traced.position[f"{port}.i{part}"])
                rank = role_of(grouped.blocks[index]) != "bus"
                aliases += [(rank, first + alias) for alias, original in traced.same_as.items() if original == position]
            # A node goes by the name of its bus's voltage, or failing that by the best one that a block gives it.
            node = min(aliases)[1] if aliases else voltages[0]
            for each in (*voltages, node):
                self.source[each] = node
            sums.append([node, *currents])
        return sums

    def _conductors(self, ends: list[End]) -> tuple[str, ...]:
        grouped = self.grouped
        own = grouped.frame.parts("", True)
        single = [end for end in ends if f"{end[1]}.v" in grouped.group_of[grouped.index_of[end[0]]].trace.position]
        if single and (whole := [end for end in ends if end not in single]):
            raise GridloomError(
                f"Mismatched terminals: {'.'.join(whole[0])} {_SHAPES[len(own)]}, but {'.'.join(single[0])} is part of "
                "a circuit of single conductors. Join the two by a ThreePhaseBridge or, in the abc frame, a "
                "PhaseSplitter, and give each a Ground of its own."
            )
        return WHOLE if single else own

    def _scalars(self, end: End) -> list[int]:
        index = self.grouped.index_of[end[0]]
        position = self.grouped.group_of[index].trace.position
        found = (parts for parts in (WHOLE, AXES, PHASES) if all(end[1] + part in position for part in parts))
        return [self.first[index] + position[end[1] + part] for part in next(found, ())]

    def _link(self, source: End, target: End) -> list[str]:
        sources, targets = self._scalars(source), self._scalars(target)
        start, finish = ".".join(source), ".".join(target)
        if not sources or not targets:
            absent = finish if sources else start
            return [f"{absent} does not exist in the {self.grouped.frame.kind} frame. Remove its wire."]
        if len(sources) == 1 and getattr(
            declared(self.grouped.netlist.blocks[target[0]]).get(target[1]), "per_phase", False
        ):
            sources *= len(targets)
        if len(sources) != len(targets):
            (few, less), (many, more) = sorted([(len(sources), start), (len(targets), finish)])
            parts = " and ".join(f'"{more}{part}"' for part in (AXES if many == len(AXES) else PHASES))
            fix = f"Wire {parts} one by one, or build the other block with ac=True."
            fix = fix if few == 1 else "Put a Rotate between them, with inverse=True on the way to d and q."
            return [f"Mismatched ports: {more} {_SHAPES[many]}, but {less} {_SHAPES[few]}. {fix}"]
        if any(self.source[each] != each for each in targets):
            return [f"{finish} is driven twice, once by {start}. Remove a wire, or add the signals with a Sum."]
        for one, other in zip(sources, targets, strict=True):
            self.source[other] = one
        return []

    def _check_members(self, group: Group, joined: set[End]) -> list[str]:
        grouped = self.grouped
        problems = []
        for position, local in enumerate(group.trace.locals):
            for index in group.members if local.kind in (Kind.VOLTAGE, Kind.INPUT, Kind.SPEED) else ():
                path, raw, values = grouped.paths[index], self.first[index] + position, values_of(grouped.blocks[index])
                if local.kind is Kind.SPEED:
                    self.source[raw] = self._reference
                elif local.kind is Kind.VOLTAGE:
                    if local.part == 0 and (path, local.member) not in joined:
                        problems.append(f"{path}.{local.member} is not connected. Wire it, or leave it open at a Bus.")
                elif self.source[raw] == raw and local.member not in values:
                    fix = f"Wire a signal to it, or give it a value: {local.member}=..."
                    problems.append(f"{path}.{local.name} is an unconnected input. {fix}")
                elif self.source[raw] == raw and local.part == 0 and (fault := self._misfit(index, local.member)):
                    problems.append(f"{path}.{local.member} {fault}")
        return problems

    def _misfit(self, index: int, key: str) -> str:
        """Why a value is not of the kind that its member has in the block's frame, if it is not."""
        block, frame = self.grouped.blocks[index], self.grouped.frames[index]
        value, declaration = values_of(block)[key], declared(block)[key]
        is_ac = getattr(declaration, "ac", False)
        if type(value) is float and not (is_ac and value and frame.kind == "abc"):
            return ""
        parts = parts_of(declaration, frame)
        if isinstance(value, tuple) and parts != PHASES:
            return f'has three values, but {_SHAPES[len(parts)]} here. Give one, or use frame="abc".'
        if isinstance(value, complex) and parts != AXES:
            return f"is complex, but the {frame.kind} frame is real. Use a dq frame."
        if isinstance(value, float) and parts == PHASES:
            return "is one constant for all three phases. Wire a Sine with ac=True to it, or give three values."
        return ""

    def _check_frame(self, group: Group) -> list[str]:
        grouped, problems = self.grouped, []
        for key, declaration in declared(grouped.blocks[group.members[0]]).items():
            default, has_phases = getattr(declaration, "default", None), getattr(declaration, "per_phase", False)
            for index in group.members if declaration.frames != ANY or has_phases else ():
                if (value := values_of(grouped.blocks[index]).get(key, default)) == default:
                    continue
                if not (frame := grouped.frames[index]).is_among(declaration.frames):
                    problems.append(f"{grouped.paths[index]}.{key} has no meaning in the {frame.kind} frame. Drop it.")
                elif (
                    isinstance(value, tuple)
                    and isinstance(declaration, Parameter)
                    and (fault := self._misfit(index, key))
                ):
                    problems.append(f"{grouped.paths[index]}.{key} {fault}")
        return problems

    @cached_property
    def _reference(self) -> int:
        grouped = self.grouped
        end = grouped.netlist.locate(f"{grouped.frame.reference}.omega")
        if end is None or len(scalars := self._scalars(end)) != 1:
            able = [path for path, block in grouped.netlist.blocks.items() if "omega" in declared(block)]
            able += [name.removesuffix(".omega") for name in grouped.netlist.exposed if name.endswith(".omega")]
            raise GridloomError(
                f'The frame follows "{grouped.frame.reference}", which is no block with an output "omega". '
                + suggest(grouped.frame.reference, able, "These have one")
            )
        return scalars[0]
