"""A model as the other packages see it: find a variable, evaluate, change values, rewire. And a point of it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import ref

import numpy as np

from gridloom.blocks import AXES, PHASES, WHOLE, Block, Diagram, Input, Noise, Parameter, part_of, with_part
from gridloom.blocks.access import checked, declaration_of, declared, following_changes_of, in_frame, parts_of, role_of
from gridloom.errors import GridloomError, suggest
from gridloom.numerics import ROUNDING
from .assembly.layout import Layout
from .assembly.netlist import End, Netlist
from .assembly.system import Scope, Setting, System
from .evaluation.dynamics import Dynamics
from .evaluation.readout import Samples
from .reduction.reduce import reduce
from .reduction.watched import watched
from .variables import Names, Variables, as_list, fitting

if TYPE_CHECKING:
    from .model import Model

_FLOWS = ("A", "W", "var")
_KEPT_REDUCTIONS = 12  # enough for a run's events to come back to earlier settings


def _rebuild(diagram: Diagram, netlist: Netlist, promoted: frozenset[End], setting: Setting) -> Compiled:
    return Compiled(diagram, System(Layout(netlist, promoted), setting))


class Compiled(Variables):
    """Each change gives another. It only remembers what has been worked out: its steady state, and its reductions.

    `diagram` has the values that it was compiled with, and `values` those that hold now.
    """

    def __init__(self, diagram: Diagram, system: System, reductions: dict[Any, Dynamics] | None = None) -> None:
        super().__init__(system)
        self.diagram, self._setting = diagram, system.setting
        self._reductions = {} if reductions is None else reductions
        self.is_initialized = system.setting.initialized
        self._public: Callable[[], Model | None] = lambda: None
        self.steady: Point | None = None
        """The steady state once it is known. Its model is the one that a power flow has initialised."""

    def __reduce__(self) -> tuple:
        return _rebuild, (self.diagram, self.netlist, self._layout.promoted, self._setting)

    @property
    def public(self) -> Model:
        """What a user gets in its place."""
        from .model import Model

        self._public = ref(model := self._public() or Model(self))  # weakly, so that deleting a model frees it
        return model

    def dynamics(self, sampled: bool = False, wanted: Sequence[int] = (), *, running: bool = False) -> Dynamics:
        """The reduced equations, with the `wanted` slots as outputs. With `sampled`, discrete-time ones stand apart.

        Those for `running` take delayed signals as given, and have the conditions of events among their unknowns.
        """
        running = running and bool(watched(self.system).kept_rows)
        key = self.system.key, sampled and bool(self.system.periods), tuple(wanted), running
        found = self._reductions.pop(key, None) or reduce(self.system, sampled, wanted, running)
        self._reductions[key] = found
        if len(self._reductions) > _KEPT_REDUCTIONS:
            del self._reductions[next(iter(self._reductions))]
        return found

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(self.dynamics().states)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        listed = [name for name, declaration in self.members.items() if not isinstance(declaration, Noise)]
        return (*listed, *(name for name in (*self.states, *self.inputs) if name not in self.members))

    def matching(self, patterns: Iterable[Names]) -> list[str]:
        """The scalars that names, or lists of them, stand for. `*` in a name matches any text."""
        found = []
        for pattern in as_list(patterns):
            if isinstance(pattern, Iterable) and not isinstance(pattern, str):
                found += self.matching(pattern)
            elif "*" in (name := str(pattern)) and not self.knows(name):
                found += self.scalars(fitting(name, self.variables) or name)
            else:
                found += self.scalars(name)
        return list(dict.fromkeys(found))

    def readings_of(self, name: str, channels: Sequence[str]) -> dict[str, float]:
        """The channels that are a variable itself or a sensor on it, each with that sensor's deviation."""
        known = [each for each in channels if self.knows(each)]
        rows = self.dynamics().expansion[list(map(self.slot, (name, *known)))]
        noise = np.append(self.slots.noise, np.zeros(rows.shape[1] - self.n_slots, bool))
        apart = abs(rows[1:] - rows[[0] * len(known)])
        same, spread = apart @ ~noise < ROUNDING, apart @ noise
        return {each: float(spread[k]) for k, each in enumerate(known) if same[k]}

    def impose(self, slots: np.ndarray) -> np.ndarray:
        """Values of the slots with this model's inputs, and with nothing flowing in its tripped blocks."""
        slots = np.where(self.system.inputs, self.system.initial, slots)
        if self._setting.tripped:
            slots[self.dead] = 0.0
        return slots

    @cached_property
    def dead(self) -> np.ndarray:
        """Which slots a trip has set to zero: what flows in its blocks, and the voltages of what it has cut off."""
        layout = self._layout
        buses = [k for k in self._setting.tripped if role_of(layout.blocks[k]) == "bus"]
        ends = np.isin(self.slots.units, _FLOWS) | np.isin(layout.owner, buses)
        ends[layout.nodes] = ends[layout.node_currents] = True
        return self.system.stopped & ends

    def has_equations_of(self, other: Compiled) -> bool:
        """Whether two models of the same blocks differ in nothing but their inputs."""
        return self.system.key == other.system.key

    @property
    def is_disturbed(self) -> bool:
        return bool(self._setting.tripped or self._setting.shunts)

    @property
    def settled(self) -> frozenset[str]:
        return self._setting.settled

    def settable(self, name: str) -> End:
        """The block and key of a parameter or an unwired input."""
        layout = self._layout
        if end := self.netlist.locate(name) if isinstance(name, str) else None:
            block, key = self.netlist.blocks[end[0]], end[1]
            declaration = declaration_of(block, key) if hasattr(block, key) or key in declared(block) else None
            frame = self.frame_of(end[0])
            exists = key in declared(block) or frame.kind == "abc"
            if isinstance(declaration, Parameter) and frame.is_among(declaration.frames) and exists:
                return end
            if isinstance(declaration, Input):
                for slot in self.slots_of(name):
                    if layout.local(slot).member != declaration.name or self.owner(slot) != end[0]:
                        source = layout.name(slot)
                        raise GridloomError(f"{name} is wired to {source}. Change that block's values instead.")
                return end
        known = [*self.parameters, *self.inputs]
        raise GridloomError(f'"{self.name}" has no parameter or input "{name}". {suggest(name, known, "It has")}')

    def changed(self, values: Mapping[str, complex], time: float | None = None) -> Compiled:
        """With new values by name. With a `time`, the change comes during a run."""
        blocks, forcing, scope = dict[str, Mapping[str, Any]](), dict(self.forcing), self._setting.scope
        for name, value in values.items():
            if terms := self.forcing_terms(name):
                number, parts = checked(Input(ac=len(terms) > 1), value, name), (WHOLE, AXES, PHASES)[len(terms) - 1]
                forcing.update((term, part_of(number, part)) for term, part in zip(terms, parts, strict=True))
            else:
                path, key = self.settable(name)
                block = in_frame(self.netlist.blocks[path], self.frame_of(path))
                old = blocks.get(path) or self.values(path)
                blocks[path] = _with_value(block, old, key, value, name, time)
        for path, own in blocks.items():
            self.netlist.blocks[path].check(own)
        return self._with(values=self._merged(blocks), scope=scope and replace(scope, forcing=forcing))

    def initialized(self, values: Mapping[str, Mapping[str, Any]], *, done: bool = True) -> Compiled:
        """With the values, by block, that a power flow has set. Unless it is `done`, it waits for one."""
        return self._with(values=self._merged(values), initialized=done) if values else self._with(initialized=done)

    def faulted(
        self, place: str, admittance: complex, phases: str = "abc", ground: bool = True, *, cleared: bool = False
    ) -> Compiled:
        """With one more fault at a bus or a terminal or, if it is `cleared`, without it again."""
        layout, nodes = self._layout, self._layout.nodes.tolist()
        slots = (layout.find(f"{place}.{end}v{part}") for end in ("terminal.", "") for part in ("", "_d", "_a"))
        if (d := next((nodes.index(slot) for slot in slots if slot in nodes), None)) is None:
            ends = (end for ends in self.netlist.junctions for end in ends)
            places = [path if port == "terminal" else f"{path}.{port}" for path, port in ends]
            raise GridloomError(f'"{self.name}" has no bus or terminal "{place}". {suggest(place, places, "It has")}')
        width = int(np.count_nonzero(layout.junction_of_node == layout.junction_of_node[d]))
        shunts = list(self._setting.shunts)
        for (row, column), each in np.ndenumerate(_conductances(place, width, admittance, phases, ground)):
            (shunts.remove if cleared else shunts.append)((d + row, d + column, float(each)))
        return self._with(shunts=tuple(shunts))

    def tripped(self, name: str) -> Compiled:
        """Without a block, a subsystem or a bus with what hangs on it, nor the controllers that serve those alone."""
        paths = self._layout.paths
        if not (stopped := {path for path in paths if path == name or path.startswith(f"{name}.")}):
            raise GridloomError(f'"{self.name}" has no block "{name}". {suggest(name, paths, "It has")}')
        if name in stopped and role_of(self.netlist.blocks[name]) == "bus":
            stopped |= self.netlist.hanging_on(name)
        if leads := [each for each in (name, *stopped) if f"{self.frame.reference}.".startswith(f"{each}.")]:
            advice = "so it must keep running. Open a Breaker in front of it."
            raise GridloomError(f'The frame follows "{leads[0]}", {advice}')
        stopped |= {paths[index] for index in self._setting.tripped}
        stopped |= self.netlist.serving_only(stopped)
        return self._with(tripped=frozenset(self._layout.index_of[path] for path in stopped))

    def with_settled(self, states: Iterable[str]) -> Compiled:
        """With the derivatives of these states as zero."""
        return self._with(settled=self.settled.union(states))

    def with_continuous(self, paths: Iterable[str]) -> Compiled:
        """With these sampled blocks read as continuous ones, also where the others stand apart."""
        return self._with(continuous=self._setting.continuous.union(self._layout.index_of[path] for path in paths))

    def between_samples(self) -> Compiled:
        """With all that sampled blocks hold as states that stand still. Its dynamics have the `updates` for those."""
        return self._with(between_samples=True)

    def set_like(self, other: Compiled) -> Compiled:
        """With the values, trips and faults of a model whose blocks are the first of this one's."""
        return self._with(**vars(other.system.setting) | {"scope": self._setting.scope})

    def promoted(self, parameters: Collection[End]) -> Compiled:
        """With these parameters as inputs."""
        if not parameters:
            return self
        layout = Layout(self.netlist, self._layout.promoted.union(parameters), self._layout)
        scope = self._setting.scope and self._setting.scope.moved(self._layout, layout)
        return Compiled(self.diagram, System(layout, replace(self._setting, scope=scope)))

    def rewired(self, netlist: Netlist, promoted: Collection[End] = (), solved: Collection[str] = ()) -> Compiled:
        """The model of an edited netlist, which may give equations to the forcing terms that are `solved`.

        Blocks keep their values. If it only adds blocks, they and the nodes keep their numbers too.
        """
        old, layout = self._layout, Layout(netlist, self._layout.promoted.union(promoted), self._layout)
        kept = (k for k in self._setting.values if netlist.blocks.get(old.paths[k]) is old.blocks[k])
        values = {layout.index_of[old.paths[k]]: self._setting.values[k] for k in kept}
        if scope := self._setting.scope:
            scope = replace(scope, forcing={name: x for name, x in self.forcing.items() if name not in solved})
        return Compiled(self.diagram, System(layout, replace(self._setting, values=values, scope=scope)))

    def matched_to(self, dynamics: Dynamics) -> Compiled:
        """This model or, for equations that have gained blocks, one that has those."""
        return self if self.shares_slots(dynamics.model) else Compiled(self.diagram, dynamics.system)

    def part(self, scope: Scope) -> Compiled:
        return Compiled(self.diagram, self.system.with_setting(replace(self._setting, scope=scope), True))

    def _merged(self, blocks: Mapping[str, Mapping[str, Any]]) -> dict[int, Mapping[str, Any]]:
        return {**self._setting.values, **{self._layout.index_of[path]: own for path, own in blocks.items()}}

    def _with(self, **changes: Any) -> Compiled:
        system = self.system.with_setting(replace(self._setting, **changes), changes.keys() == {"initialized"})
        return Compiled(self.diagram, system, self._reductions)


def _conductances(place: str, width: int, y: complex, phases: str, ground: bool) -> np.ndarray:
    """The currents that a fault draws from a junction's `width` nodes, for each volt at those."""
    if width != len(PHASES) and len(phases) != len(PHASES):
        raise GridloomError(f'The fault at {place} is on some phases only, and that place has none. Use frame="abc".')
    if width == len(AXES):
        return np.array([[y.real, -y.imag], [y.imag, y.real]])
    if y.imag:
        frame = "time" if width == 1 else "abc"
        raise GridloomError(f"The fault at {place} has a reactance, which the {frame} frame lacks. Give only r.")
    struck = np.array([float(each in phases) for each in "abc"[:width]])
    return y.real * (np.diag(struck) - (0 if ground or width == 1 else np.outer(struck, struck) / struck.sum()))


def _with_value(block: Block, old: Mapping[str, Any], key: str, value: complex, name: str, time: float | None) -> dict:
    """A block's values after one has changed, with those that follow it during a run."""
    declaration = declaration_of(block, key)
    new, part = checked(declaration, value, name), key.removeprefix(declaration.name)
    parts = WHOLE if part else parts_of(declaration, block.frame)
    if isinstance(new, complex) and parts != AXES:
        raise GridloomError(f"{name} is real, but got {value}. Give a real number.")
    if isinstance(new, tuple) and parts != PHASES:
        raise GridloomError(f"{name} has no three phases, but got {value}. Give one number.")
    if isinstance(new, float) and new and parts == PHASES and getattr(declaration, "ac", False):
        raise GridloomError(f"{name} would be one constant in all three phases. Give three values, or set {name}_a.")
    new = with_part(old.get(declaration.name, 0.0), part, new)
    return {**old, declaration.name: new, **({} if time is None else following_changes_of(block)(key, old, new, time))}


class Point:
    """A model's variables at one time. They are worked out from the `samples` when asked for, or given as `slots`."""

    def __init__(self, model: Compiled, samples: Samples | None, slots: np.ndarray | None = None) -> None:
        self.model, self._samples, self._slots = model, samples, slots
        self.time = float(samples.time[0]) if samples else 0.0

    def __getitem__(self, name: str) -> Any:
        slots, known = self.model.slots_of(name), self._samples
        is_in_v = known is not None and ((places := known.dynamics.place[slots]) >= 0).all()
        parts = known.v[places] if known and is_in_v else self._values()[slots]
        return float(parts[0]) if len(parts) == 1 else complex(*parts) if len(parts) == 2 else parts

    def slots(self) -> np.ndarray:
        return self._values().copy()

    def _values(self) -> np.ndarray:
        if self._slots is None:
            assert self._samples is not None
            self._slots = self._samples.read(np.arange(self.model.n_slots))[:, 0]
        return self._slots
