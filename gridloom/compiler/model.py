"""The compiled model."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gridloom.blocks.declarations import Declaration, Input, Noise, Output, Parameter
from gridloom.blocks.diagram import Diagram
from gridloom.compiler.assembly.layout import Layout
from gridloom.compiler.assembly.netlist import End, Netlist, flatten
from gridloom.compiler.assembly.system import Setting, System
from gridloom.compiler.evaluation.dynamics import Dynamics
from gridloom.compiler.evaluation.readout import Samples
from gridloom.compiler.garbage_collection import collector_paused
from gridloom.compiler.tracing.trace import Kind
from gridloom.errors import GridloomError, suggest

if TYPE_CHECKING:
    from gridloom.compiler.reduction.symbolic import Equations

_KEPT_REDUCTIONS = 12
_SAME_ROWS = ("key", "parameters", "matrix", "dependence")
_LISTED = (Kind.VARIABLE, Kind.NOISE, Kind.SCHEDULED, Kind.INPUT)


def compile(network: Diagram | Model) -> Model:
    """Derive and check the equations of a `network`. Later changes to the diagram do not reach the model."""
    model = as_model(network)
    model._dynamics()
    return model


def as_model(network: Diagram | Model) -> Model:
    """A model whose equations are reduced, and so checked as a whole, only when they are first needed."""
    if isinstance(network, Model):
        return network
    if not isinstance(network, Diagram):
        raise GridloomError(f"Expected a Diagram or a Model, but got {network!r}. Add your blocks to a gl.Diagram.")
    with collector_paused():
        snapshot = network.copy()
        return Model(snapshot, System(Layout(flatten(snapshot)), Setting()), {})


def as_list(given: Any) -> list:
    """One thing or several as a list. A text is one thing."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def as_names(given: object) -> list[str]:
    """One name or port, or several, as a list of names."""
    return list(map(str, as_list(given)))


def _rebuild(diagram: Diagram, netlist: Netlist, promoted: frozenset[End], setting: Setting) -> Model:
    return Model(diagram, System(Layout(netlist, promoted), setting), {})


class Model:
    """A diagram's equations, ready to simulate, linearise and estimate. `gl.compile` makes one; it never changes."""

    def __init__(self, diagram: Diagram, system: System, reductions: dict[Any, Dynamics]) -> None:
        self._diagram, self._system, self._layout, self._reductions = diagram, system, system.layout, reductions
        self._steady: tuple[Model, Samples] | None = None
        """The steady state once it is known, with the model that a power flow has initialised for it."""

    @property
    def name(self) -> str:
        scope = self._system.setting.scope
        return self._diagram.name if scope is None else f"{self._diagram.name}, {scope.name}"

    @property
    def diagram(self) -> Diagram:
        """A copy of the diagram, with this model's parameter values."""
        if self._system.setting.scope is not None:
            raise GridloomError(f'"{self.name}" is a part, and has no diagram of its own. Draw the partition.')
        diagram = self._diagram.copy()
        for block, values in self._system.setting.values.items():
            diagram[self._layout.paths[block]]._values = dict(values)
        return diagram

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The independent states. One that a circuit constraint ties to others is an ordinary variable."""
        dynamics = self._dynamics()
        return tuple(dynamics.names(range(dynamics.n_states)))

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The inputs that no wire drives. Each holds a value, which events can change."""
        return tuple(map(self._layout.name, np.flatnonzero(self._system.inputs)))

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        """All output ports."""
        return tuple(name for name, declaration in self._members.items() if isinstance(declaration, Output))

    @cached_property
    def noises(self) -> tuple[str, ...]:
        """The white noises of shaping filters and sensors."""
        return tuple(name for name, declaration in self._members.items() if isinstance(declaration, Noise))

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The inputs, outputs and inner variables. A terminal's `.v` and `.i` are not listed, but can be asked for."""
        listed = [name for name, declaration in self._members.items() if not isinstance(declaration, Noise)]
        return (*listed, *(name for name in (*self.states, *self.inputs) if name not in self._members))

    @property
    def parameters(self) -> dict[str, float]:
        """The values of all parameters, by name."""
        return dict(self._parameters)

    @cached_property
    def _parameters(self) -> dict[str, float]:
        layout, parameters = self._layout, {}
        for block in self._blocks:
            for key, value in self._system.values(block).items():
                declaration = layout.blocks[block]._declared[key]
                if isinstance(declaration, Parameter) and layout.frame.kind in declaration.frames:
                    parameters[f"{layout.paths[block]}.{key}"] = value
        return parameters

    @property
    def source(self) -> str:
        """The generated NumPy code, a module for each block type."""
        return "\n\n".join(group.kernel.source for group in self._layout.groups if group.kernel)

    def equations(self, *, numeric: bool = False) -> Equations:
        """The semi-explicit equations, to print or to turn into LaTeX. With `numeric`, parameters show as numbers."""
        from gridloom.compiler.reduction.symbolic import semi_explicit

        return semi_explicit(self._system, numeric)

    def replace(self, values: Mapping[str, complex]) -> Model:
        """A model with other `values` for some parameters or inputs, as in `{"load.R": 4}`. Nothing is recompiled."""
        if not isinstance(values, Mapping):
            raise GridloomError(f'replace takes values by name, as in {{"load.R": 4}}, not a {type(values).__name__}.')
        return self._changed(values, None)._with(initialized=False)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.states)} states, {len(self.inputs)} inputs>"

    def __reduce__(self) -> tuple:
        # Generated and compiled code cannot be pickled, but the cache makes it quick to get again.
        return _rebuild, (self._diagram, self._layout.netlist, self._layout.promoted, self._system.setting)

    def _dynamics(self, sampled: bool = False, wanted: Sequence[int] = ()) -> Dynamics:
        key = self._system.key, sampled and bool(self._system.periods), tuple(wanted)
        found = self._reductions.pop(key, None) or Dynamics(self._system, sampled, wanted)
        self._reductions[key] = found
        if len(self._reductions) > _KEPT_REDUCTIONS:
            del self._reductions[next(iter(self._reductions))]
        return found

    def _with(self, **changes: Any) -> Model:
        setting = dataclasses.replace(self._system.setting, **changes)
        system = System(self._layout, setting)
        same_rows = changes.keys() <= {"scope", "initialized"} or system.key == self._system.key
        if same_rows:
            vars(system).update({key: vars(self._system)[key] for key in _SAME_ROWS if key in vars(self._system)})
        return Model(self._diagram, system, self._reductions)

    def _promoted(self, names: Sequence[str]) -> Model:
        """The model with these parameters as inputs."""
        if not names:
            return self
        layout = Layout(
            self._layout.netlist, self._layout.promoted | {self._settable(name) for name in names}, self._layout
        )
        setting = self._system.setting
        if setting.scope:
            setting = dataclasses.replace(setting, scope=setting.scope.moved(self._layout, layout))
        return Model(self._diagram, System(layout, setting), {})

    def _changed(self, values: Mapping[str, complex], time: float | None) -> Model:
        """The model with new values. With a `time`, the change comes during a run."""
        layout, changed, touched = self._layout, dict(self._system.setting.values), set()
        scope = self._system.setting.scope
        for name, value in values.items():
            if scope and self._knows(name) and (parts := list(map(layout.name, self._slots(name))))[0] in scope.forcing:
                number = complex(Input(ac=len(parts) == 2)._checked(value, name))
                forcing = dict(zip(parts, (number.real, number.imag), strict=False))
                scope = dataclasses.replace(scope, forcing={**scope.forcing, **forcing})
                continue
            path, key = self._settable(name)
            index = layout.index_of[path]
            block, old = copy.copy(layout.blocks[index]), changed.get(index) or self._system.values(index)
            declaration = block._declaration(key)
            new = declaration._checked(value, name)
            if isinstance(new, complex) and (key != declaration.name or not layout.frame.is_complex):
                raise GridloomError(f"{name} is real, but got {value}. Give a real number.")
            if key != declaration.name:
                whole = complex(old[declaration.name])
                new = complex(new, whole.imag) if key.endswith("_d") else complex(whole.real, new)
            block._frame = layout.frame
            following = {} if time is None else block._follow_change(key, old, new, time)
            changed[index] = {**old, declaration.name: new, **following}
            touched.add(index)
        for index in touched:
            layout.blocks[index].check(changed[index])
        return self._with(values=changed, scope=scope)

    def _settable(self, name: str) -> End:
        """The block and key of a parameter or an unwired input."""
        layout = self._layout
        end = layout.netlist.locate(name) if isinstance(name, str) else None
        if end is not None:
            block = layout.netlist.blocks[end[0]]
            declaration = block._declaration(end[1]) if hasattr(block, end[1]) or end[1] in block._declared else None
            if isinstance(declaration, Parameter) and layout.frame.kind in declaration.frames:
                return end
            if isinstance(declaration, Input):
                for slot in self._slots(name):
                    if layout.local(slot).member != declaration.name or layout.paths[layout.owner[slot]] != end[0]:
                        raise GridloomError(
                            f"{name} is wired to {layout.name(slot)}. Change that block's values instead."
                        )
                return end
        known = [*self.parameters, *self.inputs]
        raise GridloomError(f'"{self.name}" has no parameter or input "{name}". {suggest(name, known, "It has")}')

    def _slots(self, name: str) -> list[int]:
        """The slot of a scalar, or those of an AC quantity's d and q parts."""
        name = str(name)
        for candidates in ([name], [f"{name}_d", f"{name}_q"]):
            slots = [slot for slot in map(self._find, candidates) if slot is not None]
            if len(slots) == len(candidates):
                return slots
        raise GridloomError(f'"{self.name}" has no variable "{name}". {suggest(name, self._members, "It has")}')

    def _find(self, name: str) -> int | None:
        slot = self._layout.find(name)
        return slot if slot is not None and self._system.present[slot] else None

    def _knows(self, name: object) -> bool:
        return any(self._find(f"{name}{part}") is not None for part in ("", "_d"))

    def _whole(self, name: str) -> str:
        """The AC quantity that a scalar is the d or q part of, or else the name itself."""
        is_part = name.endswith(("_d", "_q")) and self._knows(f"{name[:-2]}_d") and self._knows(f"{name[:-2]}_q")
        return name[:-2] if is_part else name

    def _scalars(self, names: str | Sequence[str]) -> list[str]:
        """The names, with each whole AC quantity split in two."""
        return [
            part for name in as_names(names) for part in self._layout.frame.parts(name, len(self._slots(name)) == 2)
        ]

    @cached_property
    def _sensors(self) -> list[str]:
        """The sensors' outputs."""
        netlist = self._layout.netlist
        ends = ((name, netlist.locate(name)) for name in self.outputs)
        return [name for name, end in ends if end and netlist.blocks[end[0]]._role == "sensor"]

    @property
    def _sampled_blocks(self) -> list[str]:
        """Those that act on the model, and so not the sensors and observers."""
        layout = self._layout
        return [layout.paths[k] for k in self._system.periods if layout.blocks[k]._role not in ("sensor", "observer")]

    def _readings_of(self, name: str, channels: Sequence[str]) -> dict[str, float]:
        """The channels that are a variable itself or a sensor on it, each with that sensor's deviation."""
        known = [each for each in channels if self._knows(each)]
        rows = self._dynamics().expansion[[self._slots(each)[0] for each in (name, *known)]]
        noise = np.append(self._layout.of_kind(Kind.NOISE), np.zeros(rows.shape[1] - self._layout.n_slots, bool))
        apart = abs(rows[1:] - rows[[0] * len(known)])
        same, spread = apart @ ~noise < 1e-12, apart @ noise
        return {each: float(spread[k]) for k, each in enumerate(known) if same[k]}

    def _unit(self, name: str) -> str:
        unit = self._layout.units[self._slots(name)[0]]
        return "pu" if self._layout.frame.kind == "phasor" and unit in ("V", "A", "W", "var") else unit

    @cached_property
    def _blocks(self) -> list[int]:
        """The blocks that have an equation or a slot here: all of them, unless this is a part."""
        layout = self._layout
        if self._system.setting.scope is None:
            return list(range(len(layout.paths)))
        rows = layout.block_of_row(self._system.rows)
        return np.union1d(rows[rows < len(layout.paths)], layout.owner[self._system.present]).tolist()

    @cached_property
    def _members(self) -> dict[str, Declaration]:
        """Each block's own signals, with their declarations. A wired input goes by its source's name."""
        layout, members = self._layout, {}
        for index in self._blocks:
            path, block = layout.paths[index], layout.blocks[index]
            for position, local in enumerate(layout.group_of[index].trace.locals):
                if local.kind in _LISTED and self._system.present[layout.slot(index, position)]:
                    declaration = block._declared[local.member]
                    wired = local.kind is Kind.INPUT and layout.is_wired(index, position)
                    if not wired and not getattr(declaration, "internal", False):
                        members[layout.netlist.name(path, local.name)] = declaration
        return members
