"""The two sides of a boundary as linear systems, in which each one's outputs are the other's inputs."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gridloom.blocks import Block, Diagram, Eq, Input, Matrices, Output, Terminal, Variable, excerpt
from gridloom.blocks.access import junctions_of, role_of
from gridloom.compiler import Compiled, Point, compiled, state_space
from gridloom.library.circuit.equivalent import WAVE_RESISTANCE
from gridloom.library.circuit.supplies import CurrentSource
from gridloom.library.estimation.local_observer import FrameSpeed
from gridloom.library.signals.sources import Constant
from gridloom.simulation import slots_at
from .boundary import Boundary, Crossing, currents_into, terminals_of

_MARK = "⁂"  # begins the names of the blocks that are added here, as it does no user's


class Termination(Block):
    """Sends a wave into a side, and takes up the one that comes back: a source behind a resistance."""

    terminal = Terminal()
    entering = Input(ac=True)
    i0 = Input(ac=True)
    leaving = Output(ac=True)
    i = Variable(ac=True, initial="i0")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.terminal.i, self.i)
        drop = WAVE_RESISTANCE[self.frame.kind] * self.i
        yield Eq(self.entering, self.terminal.v - drop)
        yield Eq(self.leaving, self.terminal.v + drop)


class Side(NamedTuple):
    model: Compiled
    matrices: Matrices
    """Here B and D have no column for a constant."""
    variables: list[str]
    """The outputs that follow those to the other side."""


def rest_side(boundary: Boundary, point: Point) -> Side:
    """Its further outputs are the voltages at its units."""
    ends = [junction.rest for junction in boundary.ties.values()]
    diagram, inputs, outputs = _opened(boundary, boundary.rest, ends, boundary.inputs, boundary.outputs, point)
    model = compiled(diagram).initialized({})
    voltages = [f"{port}.v" for unit in boundary.units if unit in diagram for port in terminals_of(diagram[unit])]
    return Side(model, _linearised(model, point, inputs, outputs + voltages), model.scalars(voltages))


def kept_side(boundary: Boundary, point: Point) -> Side:
    """Its further inputs are a current into each junction. Its further outputs are what its users would look at."""
    ends = [junction.kept for junction in boundary.ties.values()]
    diagram, inputs, outputs = _opened(boundary, boundary.kept, ends, boundary.outputs, boundary.inputs, point)
    variables = [f"{_MARK}tie{k}.i" for k in range(len(ends))]
    for k, ports in enumerate(junctions_of(diagram)):
        if all(role_of(port.block) != "ground" for port in ports):
            source = diagram.add(CurrentSource(f"{_MARK}current{k}", current=0.0))
            diagram.connect(ports[0], source.terminal)
            inputs.append(f"{source.name}.current")
            variables.append(f"{ports[0]}.v")
    model = compiled(diagram).initialized({})
    watching = tuple(f"{name}." for name, block in diagram.blocks.items() if role_of(block) == "observer")
    variables += [name for name in model.states if not name.startswith(watching)]
    variables += [source for crossing in boundary.outputs.values() for source in crossing.targets]
    return Side(model, _linearised(model, point, inputs, outputs + variables), model.scalars(variables))


def _opened(
    boundary: Boundary,
    names: set[str],
    ends: list[list[str]],
    entering: Mapping[str, Crossing],
    leaving: Mapping[str, Crossing],
    point: Point,
) -> tuple[Diagram, list[str], list[str]]:
    """A side with a source for each wave and signal that enters it. And the names of those, and of what leaves."""
    follows = any(crossing.is_speed for crossing in entering.values())
    diagram = excerpt(boundary.network, names, f"{_MARK}frame" if follows else boundary.network.frame.reference)
    inputs, outputs = [], []
    for k, ports in enumerate(ends):
        v, i = point[f"{ports[0]}.v"], sum(point[name] for name in currents_into(point.model, ports))
        end = diagram.add(Termination(f"{_MARK}tie{k}", entering=v + WAVE_RESISTANCE[diagram.frame.kind] * i, i0=-i))
        diagram.connect(ports[0], end.terminal)
        inputs.append(f"{end.name}.entering")
        outputs.append(f"{end.name}.leaving")
    for k, crossing in enumerate(entering.values()):
        source = diagram.add(Constant(f"{_MARK}signal{k}", ac=crossing.is_ac, value=point[crossing.source]))
        speed = [diagram.add(FrameSpeed(f"{_MARK}frame")).omega] if crossing.is_speed else []
        diagram.connect(source.y, *crossing.targets, *speed)
        inputs.append(f"{source.name}.value")
    return diagram, inputs, outputs + [crossing.source for crossing in leaving.values()]


def _linearised(model: Compiled, point: Point, inputs: list[str], outputs: list[str]) -> Matrices:
    driving, wanted = ([model.slot(name) for name in model.scalars(names)] for names in (inputs, outputs))
    dynamics, slots = model.dynamics(wanted=wanted), slots_at(model, point)
    for name in inputs:  # what is added here has no value at the point, but each follows from a block's own input
        path, _, member = name.rpartition(".")
        if member == "value":
            slots[model.slots_of(f"{path}.y")] = slots[model.slots_of(name)]
    v = dynamics.vector(np.where(model.slots.noise, 0.0, slots))
    dynamics.force(0.0, v)
    return Matrices(*state_space(dynamics, 0.0, v, dynamics.place[driving]))
