"""List the virtual disturbances that a diagram allows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from gridloom.blocks.access import declared, keeps_unit, role_of
from gridloom.compiler import End, Sites
from gridloom.compiler.block_queries import plain_types, running
from gridloom.estimation.problem.problem import UNKNOWN_SHARE, Problem
from gridloom.estimation.problem.unknowns import DRIFT
from gridloom.estimation.problem.unmodelled import Unmodelled
from .kinds import ClockError, Closing, Disturbance, Offset, Outage, Shunt, Step, WrongScale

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
        problem.model.require_balanced("A list of places and disturbances")
        self._problem, self._model, self._frame = problem, problem.model, problem.model.frame
        self._blocks, self._ends = self._model.netlist.blocks, self._model.netlist.junctions
        self._is_complex, self._taken = self._frame.is_complex, set(map(self._model.slot, problem.inputs))
        self._running, self._is_solved = running(self._model)
        self.width, self.node_slots = 1 + self._is_complex, self._model.nodes

    @cached_property
    def disturbances(self) -> list[Disturbance]:
        unmodelled = {path for path, block in self._blocks.items() if isinstance(block, Unmodelled)}
        known = (each for each in self.junctions if unmodelled.isdisjoint(path for path, _ in self._ends[each]))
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
        found = {}
        for junction, ends in enumerate(self._ends):
            roles = {role_of(self._blocks[path]): path for path, _ in reversed(ends)}
            if self._is_solved[junction] and "ground" not in roles and len({_top(path) for path, _ in ends}) > 1:
                found[junction] = roles.get("bus") or ".".join(ends[0])
        return found

    @cached_property
    def outages(self) -> list[Outage]:
        terminals, channels = defaultdict(list), defaultdict(list)
        for junction, ends in enumerate(self._ends):
            for end in ends if len({_top(path) for path, _ in ends}) > 1 else ():
                terminals[_top(end[0])].append((end, junction))
        for channel, name in enumerate(self._problem.measured):
            channels[_top(self._measured_block(name))].append(channel)
        found = []
        for name, own in terminals.items():
            path, role = own[0][0][0], role_of(self._blocks[name]) if name in self._blocks else "block"
            is_open = role == "switch" and not self._model.values(path).get("closed", True)
            if path in self._running and self._can_trip(name, role, path):
                kind = Closing if is_open else Outage
                found.append(kind(name, tuple(own), tuple(channels[name]), self._is_complex))
        return found

    @cached_property
    def steps(self) -> list[Step]:
        inputs = (name for name in self._model.inputs if self._model.slot(name) not in self._taken)
        return [*(Step(name) for name in inputs), *self._parameter_steps()]

    @cached_property
    def settings(self) -> list[Setting]:
        """What a case file may have wrong about the operating point."""
        found = list(self._load_settings()) if self._frame.kind == "phasor" else []
        values, by_unit = {step: self._value(step) for step in self.steps}, defaultdict(list)
        # A case's slack unit has whatever power was left over, so it is like no other.
        slack = self.with_controllers(path for path in self._blocks if self._model.values(path).get("slack"))
        tops = self._model.diagram.blocks
        for value, unit in values.values():
            by_unit[unit].append(abs(value))
        for step, (value, unit) in values.items():
            if step.promoted is None or unit in (*_LOAD_UNITS, *_CLOCK_UNITS):
                least = _LEAST_SIZE * float(np.mean(by_unit[unit]) if unit else 0)
                size = 1.0 if unit == "rad" else abs(value) or least
                top, _, member = step.place.partition(".")
                kind = top if top in slack else type(tops.get(top)).__name__
                family = f"{kind}.{member}"
                found += [Setting(step, step.place, family, value, size)] * bool(size)
        return found

    @cached_property
    def other_loads(self) -> list[Setting]:
        """In a phasor network, a load at each junction that has none. In the others, currents are states."""
        loads = {each.disturbance.site: each.size for each in self.settings if isinstance(each.disturbance, Shunt)}
        size = _LEAST_SIZE * float(np.mean([*loads.values()] or [1.0]))
        empty = self.junctions.items() if self._frame.kind == "phasor" else ()
        shunts = (Shunt(place, junction, True, "load") for junction, place in empty if junction not in loads)
        return [Setting(shunt, name, "", 0.0, size) for shunt in shunts for name in shunt.quantities]

    @cached_property
    def free(self) -> list[Setting]:
        """The inputs of which nothing is known but their rough size."""
        problem = self._problem
        values = problem.v[problem.carried[problem.first_learned :]]
        sizes = problem.drifts / DRIFT
        learned = zip(problem.options.learned, values, sizes, strict=True)
        return [Setting(None, name, "free", value, size) for name, value, size in learned]

    @cached_property
    def schedule(self) -> dict[str, float]:
        """The d and q parts of each voltage that a generator regulates, as the model has them."""
        slots, found = self._problem.slots, dict[str, float]()
        for junction in self.junctions:
            if any(self._model.values(path).get("regulates") for path, _ in self._ends[junction]):
                own = self.node_slots[junction]
                found.update(zip(self._model.names(own), slots[own].tolist(), strict=True))
        return found if self._is_complex else {}

    @cached_property
    def sites(self) -> Sites:
        return Sites(self._model)

    def with_controllers(self, paths: Iterable[str]) -> set[str]:
        """The whole blocks that these are in, and those that serve them alone."""
        paths = set(paths)
        return set(map(_top, paths | self._model.netlist.serving_only(paths))) if paths else paths

    def terminal_slots(self, end: End) -> list[int]:
        return self._model.slots_of(f"{end[0]}.{end[1]}.i")

    def _can_trip(self, name: str, role: str, path: str) -> bool:
        is_reference = f"{self._frame.reference}.".startswith(f"{name}.")
        if is_reference or role in ("bus", "ground", "sensor", "observer", "unmodelled"):
            return False
        # Without a state, a phasor load that trips is no more than a step at its bus.
        return self._frame.kind != "phasor" or role not in ("load", "shunt") or path in self._stateful

    @cached_property
    def _stateful(self) -> set[str]:
        return set(map(self._model.owner, self._problem.dynamics.columns[: self._problem.n_states]))

    def _parameter_steps(self) -> Iterator[Step]:
        """The parameters of loads, of sources, and of other blocks that have one terminal and no input to set."""
        junction_of = {path: k for k, ends in enumerate(self._ends) for path, _ in ends}
        for kind in (each for each in plain_types(self._model) if each.terminals < 2):
            role = role_of(self._blocks[kind.paths[0]])
            is_load = role == "load" and self._frame.kind != "phasor"
            is_plain = role == "block" and kind.terminals and not kind.has_inputs
            for path, key in product(filter(self._running.__contains__, kind.paths), kind.parameters):
                parameter, value = declared(self._blocks[path])[key], self._model.values(path)[key]
                is_clock = parameter.unit in _CLOCK_UNITS and (role == "source" or kind.terminals)
                is_size = value and (is_plain or (is_load and parameter.unit in _LOAD_UNITS))
                is_number = not isinstance(getattr(parameter, "default", None), bool) and np.isfinite(value)
                if (is_clock or is_size) and is_number and role != "generator":
                    yield Step(f"{path}.{key}", (path, key), junction_of.get(path) if is_size else None)

    def _value(self, step: Step) -> tuple[float, str]:
        if step.promoted is None:
            slot = self._model.slot(step.place)
            return float(self._model.slots.initial[slot]), self._model.slots.units[slot]
        path, key = step.promoted
        return self._model.values(path)[key], declared(self._blocks[path])[key].unit

    def _load_settings(self) -> Iterator[Setting]:
        """The loads of a phasor network, as one admittance at each of their junctions."""
        slots = self._problem.slots
        for junction, place in self.junctions.items():
            ends = [end for end in self._ends[junction] if role_of(self._blocks[end[0]]) == "load"]
            current = sum(complex(*slots[self.terminal_slots(end)]) for end in ends)
            if current and (voltage := complex(*slots[self.node_slots[junction]])):
                shunt, admittance = Shunt(place, junction, True, "load"), current / voltage
                for name, family, value in zip(shunt.quantities, "GB", (admittance.real, admittance.imag), strict=True):
                    yield Setting(shunt, name, family, value, abs(admittance))

    def _measured_block(self, name: str) -> str:
        """That of a channel or, behind a sensor, of the signal that it is wired to."""
        model, slot = self._model, self._model.slot(name)
        path, part = model.owner(slot), model.names([slot])[0].rpartition(".")[2].removeprefix("y")
        wire = model.find(f"{path}.u{part}") if keeps_unit(self._blocks[path]) else None
        return path if wire is None else model.owner(wire)

    def _misreadings(self) -> Iterator[Disturbance]:
        problem, names = self._problem, self._problem.measured
        for channel, name in enumerate(names):
            yield Offset(name, channel)
            if not problem.is_angle[channel]:
                yield WrongScale(name, channel)
        slots = np.array([self._model.slot(name) for name in names], int)
        by_site = defaultdict(list)
        for channels in [
            *np.flatnonzero(problem.is_angle)[:, None].tolist(),
            *self._model.phasor_pairs(slots).tolist(),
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
