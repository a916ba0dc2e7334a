"""Find a variable of a model. Each real scalar has a *slot*, and wired ones share it."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridloom.blocks import AXES, PHASES, WHOLE, Declaration, Frame, Noise, Output, Parameter, part_of, split_part
from gridloom.blocks.access import declared, parts_of, role_of
from gridloom.errors import GridloomError, suggest
from .assembly.system import System
from .tracing.trace import Kind

Names = str | Iterable[str]
_LISTED = (Kind.VARIABLE, Kind.NOISE, Kind.SCHEDULED, Kind.INPUT)


def as_list(given: Any) -> list:
    """One thing or several as a list. A text is one thing."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def as_names(given: object) -> list[str]:
    """One name or port, or several, as a list of names."""
    return list(map(str, as_list(given)))


def fitting(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that a pattern with `*` fits, themselves or as a part of an AC quantity."""
    fits, known = re.compile(".*".join(map(re.escape, pattern.split("*")))).fullmatch, dict.fromkeys(names)

    def fits_as_part(whole: str, part: str) -> bool:
        return bool(part and fits(whole)) and (part in AXES or all(whole + each in known for each in PHASES))

    return [name for name in known if fits(name) or fits_as_part(*split_part(name))]


class Slots(NamedTuple):
    """An array over the slots for each thing that is known of them."""

    initial: np.ndarray  # the declared first value; for an input, the one that it holds
    units: np.ndarray
    present: np.ndarray  # only a part lacks any
    given: np.ndarray  # no equation determines it: an input, a noise or a scheduled value
    inputs: np.ndarray
    noise: np.ndarray
    scheduled: np.ndarray
    stopped: np.ndarray  # its block has tripped


class Variables:
    """A model's variables and blocks. `system` is for the compiler's own modules."""

    def __init__(self, system: System) -> None:
        self.system, self._layout, scope = system, system.layout, system.setting.scope
        self.netlist, self.frame, self.n_slots = self._layout.netlist, self._layout.frame, self._layout.n_slots
        self.name, self.is_part = self.netlist.title + (f", {scope.name}" if scope else ""), scope is not None
        self.forcing, self.shared = (scope.forcing, scope.shared) if scope else ({}, frozenset[str]())

    @cached_property
    def nodes(self) -> np.ndarray:
        """The slots of each junction's voltage. A single conductor's is repeated to fill its row."""
        first, width = self._layout.first_node[:, None], len(self.frame.parts("", True))
        return self._layout.nodes[np.minimum(first[:-1] + np.arange(width), first[1:] - 1)]

    @cached_property
    def is_balanced(self) -> bool:
        """Whether each junction is one waveform or one phasor, and all are of the same kind."""
        return self.frame.kind != "abc" and len(self._layout.nodes) == self.nodes.size

    def require_balanced(self, what: str) -> None:
        if not self.is_balanced:
            has = "is in the abc frame" if self.frame.kind == "abc" else "has a DC circuit beside its AC one"
            raise GridloomError(f'{what} needs a time, dq or phasor network of one kind, and "{self.name}" {has}.')

    def frame_of(self, path: str) -> Frame:
        return self._layout.frames[self._layout.index_of[path]]

    def find(self, name: str) -> int | None:
        """The slot of a real scalar, by any of its names."""
        slot = self._layout.find(name)
        return slot if slot is not None and self.system.present[slot] else None

    def knows(self, name: object) -> bool:
        return any(self.find(f"{name}{part}") is not None for part in ("", "_d")) or bool(self._parts(name))

    def _parts(self, name: object) -> tuple[str, ...]:
        found = (parts for parts in (WHOLE, AXES, PHASES) if all(self.find(f"{name}{it}") is not None for it in parts))
        return next(found, ())

    def slots_of(self, name: str) -> list[int]:
        """The slot of a scalar, or those of an AC quantity's parts. An unknown name is refused."""
        if (slot := self.find(name := str(name))) is not None:
            return [slot]
        if parts := self._parts(name):
            return [self.slot(name + part) for part in parts]
        raise GridloomError(f'"{self.name}" has no variable "{name}". {suggest(name, self.members, "It has")}')

    def slot(self, name: str) -> int:
        """The first of those."""
        return self.slots_of(name)[0]

    def scalars(self, names: Names) -> list[str]:
        """The names, with each whole AC quantity split into its parts."""
        return [name + part for name in as_names(names) for part in (WHOLE, AXES, PHASES)[len(self.slots_of(name)) - 1]]

    def whole(self, name: str) -> str:
        """The AC quantity that a scalar is a part of, or else the name itself."""
        whole, part = split_part(name)
        is_part = part and all(self.knows(whole + each) for each in (AXES if part in AXES else PHASES))
        return whole if is_part else name

    def unit(self, name: str) -> str:
        unit = self._layout.units[self.slot(name)]
        return "pu" if self.frame.kind == "phasor" and unit in ("V", "A", "W", "var") else unit

    def is_given(self, name: str) -> bool:
        return bool(self.system.given[self.slot(name)])

    def is_wired(self, name: str) -> bool:
        """Whether a scalar input is another block's variable."""
        path, member = self.netlist.locate(name) or ("", "")
        index = self._layout.index_of[path]
        return self._layout.is_wired(index, self._layout.group_of[index].trace.position[member])

    def forcing_terms(self, name: str) -> list[str]:
        """The scalars of a part's forcing term, or none if the name is something else."""
        names = self.names(self.slots_of(name)) if self.forcing and self.knows(name) else []
        return names if names and names[0] in self.forcing else []

    @cached_property
    def slots(self) -> Slots:
        system, kinds = self.system, map(self._layout.of_kind, (Kind.NOISE, Kind.SCHEDULED))
        known = system.initial, self._layout.units, system.present, system.given, system.inputs
        return Slots._make([*known, *kinds, system.stopped])

    def names(self, slots: Iterable[int]) -> list[str]:
        return list(map(self._layout.name, slots))

    def owner(self, slot: int) -> str:
        """The path of the block that a slot belongs to."""
        return self._layout.paths[self._layout.owner[slot]]

    def owned_by(self, paths: Iterable[str]) -> np.ndarray:
        return np.isin(self._layout.owner, [self._layout.index_of[path] for path in paths])

    def declaration(self, slot: int) -> Declaration:
        return declared(self.netlist.blocks[self.owner(slot)])[self._layout.local(slot).member]

    def shares_slots(self, other: "Variables") -> bool:
        return self._layout is other.system.layout

    def slots_in(self, other: "Variables") -> np.ndarray:
        """For each slot, the one that has its name in the `other` model, or -1."""
        return np.arange(self.n_slots) if self.shares_slots(other) else self._layout.slots_in(other.system.layout)

    def phasor_pairs(self, slots: ArrayLike) -> np.ndarray:
        """The positions of the d and q part of each AC quantity that is whole among the slots."""
        layout, position, pairs = self._layout, {slot: k for k, slot in enumerate(np.ravel(slots).tolist())}, []
        for slot, k in position.items():
            if (local := layout.local(slot)).part == 1 and local.name.endswith("_q"):
                block = layout.owner[slot]
                partner = layout.slot(block, layout.group_of[block].trace.position[local.name] - 1)
                pairs += [(position[partner], k)] if partner in position else []
        return np.array(pairs, int).reshape(-1, 2)

    def values(self, path: str) -> Mapping[str, Any]:
        """A block's parameters and unwired inputs."""
        return self.system.values(self._layout.index_of[path])

    @cached_property
    def paths(self) -> list[str]:
        """The blocks that have an equation or a slot here: all of them, unless this is a part."""
        layout = self._layout
        if not self.is_part:
            return layout.paths
        rows = layout.block_of_row(self.system.rows)
        return [layout.paths[k] for k in np.union1d(rows[rows < len(layout.paths)], layout.owner[self.system.present])]

    @cached_property
    def periods(self) -> dict[str, float]:
        """The blocks that are sampled, with their periods."""
        return {self._layout.paths[index]: period for index, period in self.system.periods.items()}

    @cached_property
    def parameters(self) -> dict[str, float]:
        """One that has a value for each phase is listed as three."""
        found: dict[str, float] = {}
        for path in self.paths:
            members, frame = declared(self.netlist.blocks[path]), self.frame_of(path)
            for key, value in self.values(path).items():
                if isinstance(members[key], Parameter) and frame.is_among(members[key].frames):
                    parts = zip(PHASES, value, strict=True) if isinstance(value, tuple) else [("", value)]
                    found.update((f"{path}.{key}{part}", each) for part, each in parts)
        return found

    def parameter(self, name: str) -> Any:
        """The value of a parameter or of one phase of it, or None if there is no such parameter."""
        path, key = self.netlist.locate(name) or ("", "")
        members = declared(self.netlist.blocks[path]) if path else {}
        whole, part = (key, "") if key in members else split_part(key)
        if not isinstance(member := members.get(whole), Parameter) or not self.frame_of(path).is_among(member.frames):
            return None
        if not part:
            return self.values(path)[whole]
        return part_of(self.values(path)[whole], part) if part in parts_of(member, self.frame_of(path)) else None

    @cached_property
    def members(self) -> dict[str, Declaration]:
        """Each block's own signals, with their declarations. A wired input goes by its source's name."""
        layout, members = self._layout, {}
        for index in map(layout.index_of.__getitem__, self.paths):
            path, block = layout.paths[index], layout.blocks[index]
            for position, local in enumerate(layout.group_of[index].trace.locals):
                if local.kind in _LISTED and self.system.present[layout.slot(index, position)]:
                    declaration = declared(block)[local.member]
                    wired = local.kind is Kind.INPUT and layout.is_wired(index, position)
                    if not wired and not getattr(declaration, "internal", False):
                        members[self.netlist.name(path, local.name)] = declaration
        return members

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        return tuple(self.names(np.flatnonzero(self.system.inputs)))

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        return tuple(name for name, declaration in self.members.items() if isinstance(declaration, Output))

    @cached_property
    def noises(self) -> tuple[str, ...]:
        return tuple(name for name, declaration in self.members.items() if isinstance(declaration, Noise))

    @cached_property
    def sensors(self) -> list[str]:
        """The sensors' outputs."""
        ends = ((name, self.netlist.locate(name)) for name in self.outputs)
        return [name for name, end in ends if end and role_of(self.netlist.blocks[end[0]]) == "sensor"]
