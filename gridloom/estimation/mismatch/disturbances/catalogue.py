"""List the virtual disturbances that a diagram allows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridloom.blocks.declarations import Parameter, Period
from gridloom.compiler.assembly.netlist import End
from gridloom.compiler.cutting.sites import Sites
from gridloom.compiler.tracing.trace import Kind, parameter_symbol
from gridloom.estimation.mismatch.disturbances.kinds import (
    ClockError,
    Closing,
    Disturbance,
    Offset,
    Outage,
    Shunt,
    Step,
    WrongScale,
)
from gridloom.estimation.problem.problem import UNKNOWN_SHARE, Problem
from gridloom.estimation.problem.rotation import phasor_pairs
from gridloom.estimation.problem.unknowns import DRIFT
from gridloom.estimation.problem.unmodelled import Unmodelled

_LOAD_UNITS = ("Ω", "H", "F", "S", "W", "var", "A")
_CLOCK_UNITS = ("rad", "Hz")
_LEAST_SIZE = 0.1  # of the typical size of its peers, for a quantity that is at or near zero


class Setting(NamedTuple):
    """One number of the operating point: a set point, or the size of a load."""

    disturbance: Disturbance | None
    name: str
    family: str
    """Settings of one family are taken to be off by like shares."""
    value: float
    size: float


class Catalogue:
    """The disturbances of a problem's model, less those of the inputs that are given or learned already."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._model, self._layout = problem, problem.model, problem.model._layout
        system, self._is_complex = self._model._system, self._layout.frame.is_complex
        self._taken = {self._model._slots(name)[0] for name in problem.inputs}
        self._running = set(self._layout.block_of_row(system.rows).tolist())
        self._ends = self._layout.netlist.junctions
        self.width = 1 + self._is_complex
        self.node_slots = self._layout.nodes.reshape(-1, self.width)

    @cached_property
    def disturbances(self) -> list[Disturbance]:
        blocks = self._layout.netlist.blocks
        known = (
            each
            for each in self.junctions
            if not any(isinstance(blocks[path], Unmodelled) for path, _ in self._ends[each])
        )
        shunts = (Shunt(self.junctions[junction], junction, self._is_complex) for junction in known)
        return [*shunts, *self.outages, *self.steps, *self.unknowns, *self._misreadings()]

    @cached_property
    def unknowns(self) -> dict[Step, float]:
        """The steps of what the user has named as unknown, each with the deviation that it starts with."""
        problem, found = self._problem, {}
        for k in np.flatnonzero(problem.is_unknown):
            junctions = [n for n, ends in enumerate(self._ends) for path, _ in ends if path == _top(problem.states[k])]
            step = Step(problem.states[k], junction=junctions[0] if len(junctions) == 1 else None)
            found[step] = UNKNOWN_SHARE * problem.sizes[k]
        return found

    @cached_property
    def junctions(self) -> dict[int, str]:
        """The junctions between whole blocks whose voltages the model works out, each with its bus or a terminal."""
        layout, found = self._layout, {}
        solved = np.isin(layout.first_row[-1] + self.width * np.arange(len(self._ends)), self._model._system.rows)
        for junction, ends in enumerate(self._ends):
            roles = {layout.netlist.blocks[path]._role: path for path, _ in reversed(ends)}
            if solved[junction] and "ground" not in roles and len({_top(path) for path, _ in ends}) > 1:
                found[junction] = roles.get("bus") or ".".join(ends[0])
        return found

    @cached_property
    def outages(self) -> list[Outage]:
        layout, terminals, channels = self._layout, defaultdict(list), defaultdict(list)
        for junction, ends in enumerate(self._ends):
            for end in ends if len({_top(path) for path, _ in ends}) > 1 else ():
                terminals[_top(end[0])].append((end, junction))
        for channel, name in enumerate(self._problem.measured):
            channels[_top(layout.paths[layout.owner[self._measured_slot(name)]])].append(channel)
        found = []
        for name, own in terminals.items():
            index = layout.index_of[own[0][0][0]]
            role = layout.blocks[index]._role if name in layout.index_of else "block"
            is_open = role == "switch" and not self._model._system.values(index).get("closed", True)
            if index in self._running and self._can_trip(name, role, index):
                found.append(
                    (Closing if is_open else Outage)(name, tuple(own), tuple(channels[name]), self._is_complex)
                )
        return found

    @cached_property
    def steps(self) -> list[Step]:
        inputs = (name for name in self._model.inputs if self._model._slots(name)[0] not in self._taken)
        return [*(Step(name) for name in inputs), *self._parameter_steps()]

    @cached_property
    def settings(self) -> list[Setting]:
        """What a case file may have wrong about the operating point."""
        found = list(self._load_settings()) if self._layout.frame.kind == "phasor" else []
        values, by_unit = {step: self._value(step) for step in self.steps}, defaultdict(list)
        # A case's slack unit has whatever power was left over, so it is like no other.
        slack = self.with_controllers(path for path, k in self._layout.index_of.items() if self._is_slack(k))
        for value, unit in values.values():
            by_unit[unit].append(abs(value))
        for step, (value, unit) in values.items():
            if step.promoted is None or unit in (*_LOAD_UNITS, *_CLOCK_UNITS):
                size = (
                    1.0 if unit == "rad" else abs(value) or _LEAST_SIZE * float(np.mean(by_unit[unit]) if unit else 0)
                )
                top, _, member = step.place.partition(".")
                kind = top if top in slack else type(self._model._diagram.blocks.get(top)).__name__
                family = f"{kind}.{member}"
                found += [Setting(step, step.place, family, value, size)] * bool(size)
        return found

    @cached_property
    def other_loads(self) -> list[Setting]:
        """In a phasor network, a load at each junction that has none. In the others, currents are states."""
        loads = {each.disturbance.site: each.size for each in self.settings if isinstance(each.disturbance, Shunt)}
        size = _LEAST_SIZE * float(np.mean([*loads.values()] or [1.0]))
        empty = self.junctions.items() if self._layout.frame.kind == "phasor" else ()
        shunts = (Shunt(place, junction, True, "load") for junction, place in empty if junction not in loads)
        return [Setting(shunt, name, "", 0.0, size) for shunt in shunts for name in shunt.quantities]

    @cached_property
    def free(self) -> list[Setting]:
        """The inputs of which nothing is known but their rough size."""
        problem = self._problem
        values = problem.v[problem.carried[problem.first_learned :]]
        sizes = problem.drifts / DRIFT
        return [
            Setting(None, name, "free", *each)
            for name, *each in zip(problem.options.learned, values, sizes, strict=True)
        ]

    @cached_property
    def schedule(self) -> dict[str, float]:
        """The d and q parts of each voltage that a generator regulates, as the model has them."""
        layout, slots, found = self._layout, self._problem.slots, dict[str, float]()
        for junction in self.junctions:
            blocks = (layout.index_of[path] for path, _ in self._ends[junction])
            if any(self._model._system.values(each).get("regulates") for each in blocks):
                found |= {layout.name(slot): float(slots[slot]) for slot in self.node_slots[junction]}
        return found if self._is_complex else {}

    @cached_property
    def sites(self) -> Sites:
        return Sites(self._model._system)

    def with_controllers(self, paths: Iterable[str]) -> set[str]:
        """The whole blocks that these are in, and those that serve them alone."""
        paths = set(paths)
        return set(map(_top, paths | self._layout.netlist.serving_only(paths))) if paths else paths

    def terminal_slots(self, end: End) -> list[int]:
        block = self._layout.index_of[end[0]]
        position = self._layout.group_of[block].trace.position
        return [self._layout.slot(block, position[name]) for name in self._layout.frame.parts(f"{end[1]}.i", True)]

    def _can_trip(self, name: str, role: str, index: int) -> bool:
        frame = self._layout.frame
        if role in ("bus", "ground", "sensor", "observer", "unmodelled") or f"{frame.reference}.".startswith(
            f"{name}."
        ):
            return False
        # Without a state, a phasor load that trips is no more than a step at its bus.
        return frame.kind != "phasor" or role not in ("load", "shunt") or bool(self._states_of(index))

    def _is_slack(self, index: int) -> bool:
        return "slack" in self._layout.blocks[index]._declared and bool(self._model._system.values(index)["slack"])

    def _states_of(self, index: int) -> int:
        return int((self._layout.owner[self._problem.dynamics.columns[: self._problem.n_states]] == index).sum())

    def _parameter_steps(self) -> Iterator[Step]:
        """The parameters of loads, of sources, and of other blocks that have one terminal and no input to set."""
        layout, junction_of = self._layout, {path: k for k, ends in enumerate(self._ends) for path, _ in ends}
        for group in layout.groups:
            trace, role = group.trace, layout.blocks[group.members[0]]._role
            kinds = {local.kind for local in trace.locals}
            if not group.kernel or kinds & {Kind.SCHEDULED, Kind.NOISE} or trace.period or len(trace.terminals) > 1:
                continue
            is_load = role == "load" and layout.frame.kind != "phasor"
            is_plain = role == "block" and bool(trace.terminals) and Kind.INPUT not in kinds
            used = set().union(*(side.free_symbols for pair in trace.equations for side in pair))
            keys = [key for k, key in enumerate(trace.parameters[:-1]) if parameter_symbol(k) in used]
            for index in self._running.intersection(group.members):
                path, block, values = layout.paths[index], layout.blocks[index], self._model._system.values(index)
                for key in (key for key in keys if (path, key) not in layout.promoted):
                    declared = block._declared[key]
                    assert isinstance(declared, Parameter)
                    is_clock = declared.unit in _CLOCK_UNITS and (role == "source" or bool(trace.terminals))
                    is_size = values[key] and (is_plain or (is_load and declared.unit in _LOAD_UNITS))
                    is_number = not isinstance(declared, Period) and not isinstance(declared.default, bool)
                    if (is_clock or is_size) and is_number and np.isfinite(values[key]) and role != "generator":
                        yield Step(f"{path}.{key}", (path, key), junction_of.get(path) if is_size else None)

    def _value(self, step: Step) -> tuple[float, str]:
        if step.promoted is None:
            slot = self._model._slots(step.place)[0]
            return float(self._model._system.initial[slot]), self._layout.units[slot]
        index, key = self._layout.index_of[step.promoted[0]], step.promoted[1]
        return self._model._system.values(index)[key], self._layout.blocks[index]._declared[key].unit

    def _load_settings(self) -> Iterator[Setting]:
        """The loads of a phasor network, as one admittance at each of their junctions."""
        slots, layout = self._problem.slots, self._layout
        for junction, place in self.junctions.items():
            ends = [end for end in self._ends[junction] if layout.netlist.blocks[end[0]]._role == "load"]
            current = sum(complex(*slots[self.terminal_slots(end)]) for end in ends)
            if current and (voltage := complex(*slots[self.node_slots[junction]])):
                shunt, admittance = Shunt(place, junction, True, "load"), current / voltage
                for name, family, value in zip(shunt.quantities, "GB", (admittance.real, admittance.imag), strict=True):
                    yield Setting(shunt, name, family, value, abs(admittance))

    def _measured_slot(self, name: str) -> int:
        """That of a channel or, behind a sensor, of the signal that it is wired to."""
        layout, slot = self._layout, self._model._slots(name)[0]
        block, wire = layout.owner[slot], "u" + layout.local(slot).name.removeprefix("y")
        position = layout.group_of[block].trace.position
        return layout.slot(block, position[wire]) if layout.blocks[block]._keeps_unit and wire in position else slot

    def _misreadings(self) -> Iterator[Disturbance]:
        problem, names = self._problem, self._problem.measured
        for channel, name in enumerate(names):
            yield Offset(name, channel)
            if not problem.is_angle[channel]:
                yield WrongScale(name, channel)
        slots = np.array([self._model._slots(name)[0] for name in names], int)
        by_site = defaultdict(list)
        for channels in [
            *np.flatnonzero(problem.is_angle)[:, None].tolist(),
            *phasor_pairs(self._layout, slots).tolist(),
        ]:
            phasor = tuple((names[channel], channel) for channel in channels)
            by_site[self.sites.of_slot[slots[channels[0]]]].append(phasor)
            if len(channels) == 2:
                yield ClockError(names[channels[0]].removesuffix("_d"), (phasor,))
        for phasors in by_site.values():
            if len(phasors) > 1:
                yield ClockError(phasors[0][0][0].removesuffix("_d"), tuple(phasors))


def _top(path: str) -> str:
    return path.partition(".")[0]
