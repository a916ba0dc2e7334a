"""Cut a plant out at the junctions whose voltages are recorded, and play those back to it."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import sympy
from scipy import ndimage

from gridloom.analysis.recording import JUMP_WINDOW, bridged, standing_out
from gridloom.blocks import (
    COMPLEX,
    Block,
    Diagram,
    Eq,
    Injection,
    Input,
    Parameter,
    Scheduled,
    Terminal,
    Variable,
    excerpt,
)
from gridloom.blocks.access import junctions_of, role_of, values_of, wires_of
from gridloom.compiler import Compiled, Point, tangent
from gridloom.errors import GridloomError
from gridloom.estimation.problem.data import Table

_MOST_GROWTH = 2.0  # e-foldings in a recording, through which a run still stays near the data
_RESISTANCES = np.geomspace(1e-3, 1, 11)  # of the plant's own impedance
_SMOOTHING = 1.5  # rows; it leaves a curvature a fifteenth of its noise, and a swing of 15 rows four fifths
_WITHIN_A_JUMP = 2  # further knots: its instant sets both how long it has acted, and how far fast states have come


class Played(Block):
    """A source whose magnitude and angle run in straight lines between the points of its `course`.

    A plant may be unstable at so stiff a source. The resistance R then damps the change of its current, and the fit
    finds the course that gives the recorded `size` and `angle` at the terminal.
    """

    frames = COMPLEX
    terminal = Terminal()
    first_vm, first_va = Parameter(), Parameter()
    vm, va = Scheduled(initial="first_vm"), Scheduled(initial="first_va")
    size, angle = Variable(), Variable(unit="rad")
    R, first_i = Parameter(0.0), Input(0.0, ac=True)
    vm_slope, va_slope, since = Scheduled(), Scheduled(), Scheduled()

    def __init__(self, name: str, /, **values: Any) -> None:
        super().__init__(name, **values)
        self.course = [np.zeros(1), np.zeros((1, 2))]
        """The times and the values. Copies share the list, so that a fit can change it without compiling again."""

    def equations(self) -> Iterator[Eq]:
        vm, va = (self[key] + self[f"{key}_slope"] * (self.time - self.since) for key in ("vm", "va"))
        v, turned = self.terminal.v, self.first_i * sympy.exp(sympy.I * (va - self.first_va))
        yield Eq(v, vm * sympy.cos(va) + sympy.I * vm * sympy.sin(va) + self.R * (self.terminal.i - turned))
        yield Eq(self.size, sympy.Abs(v))
        yield Eq(self.angle, sympy.atan2(sympy.im(v), sympy.re(v)))

    def powerflow(self, values: Mapping[str, Any], vm: float) -> Injection:
        return Injection(vm=values["first_vm"], va=values["first_va"])

    def _schedule(self, values: Mapping[str, Any], until: float, random: Any) -> tuple[np.ndarray, np.ndarray]:
        times, points = self.course
        slopes = np.vstack([np.diff(points, axis=0) / np.diff(times)[:, None], [0.0, 0.0]])
        return times, np.column_stack([points, slopes, times])


class Voltage(NamedTuple):
    """A junction's, as recorded: a column for its magnitude and one for its angle, and their noise."""

    ports: list[str]
    channels: list[str]
    values: np.ndarray
    noise: np.ndarray


class Plant(NamedTuple):
    blocks: frozenset[str]
    voltages: list[Voltage]


class Cuts:
    """The diagram falls into plants where voltages are recorded."""

    def __init__(self, model: Compiled, diagram: Diagram, table: Table, noise: Mapping[str, float]) -> None:
        self._diagram, self._graph, self._voltages = diagram, nx.Graph(), list[Voltage]()
        self._graph.add_nodes_from(name for name, block in diagram.blocks.items() if role_of(block) != "observer")
        self._shared: dict[str, set[str]] = {name: set() for name in self._graph}
        for ports in junctions_of(diagram):
            names = {port.block.name for port in ports}
            common = {name for name in names if role_of(diagram.blocks[name]) in ("bus", "ground")}
            is_ground = any(role_of(diagram.blocks[name]) == "ground" for name in common)
            voltage = None if is_ground else _recorded(model, list(map(str, ports)), table, noise)
            if voltage is None and not is_ground:
                nx.add_path(self._graph, names)
                continue
            self._voltages += [voltage] if voltage else []
            for name in names:
                self._shared[name] |= common
        cut = set().union(*self._shared.values())
        for source, target in ((a.block.name, b.block.name) for a, b in wires_of(diagram, "signal")):
            if source in cut and target in self._graph:
                self._shared[target].add(source)
            elif source in self._graph and target in self._graph:
                self._graph.add_edge(source, target)

    def plant_of(self, tops: Collection[str]) -> Plant:
        """With the block that the frame follows, whose speed every other one needs."""
        reference = self._diagram.frame.reference
        tops = [*tops, *([reference.partition(".")[0]] if reference else [])]
        own = set().union(*(nx.node_connected_component(self._graph, top) for top in tops if top in self._graph))
        blocks = frozenset(own.union(*(self._shared[name] for name in own)))
        touched = (each._replace(ports=[it for it in each.ports if _top(it) in blocks]) for each in self._voltages)
        return Plant(blocks, [each for each in touched if each.ports])


def played_back(diagram: Diagram, plant: Plant, first: np.ndarray) -> Diagram:
    """The plant with a source at each of its voltages, which start at the `first` magnitudes and angles."""
    part = excerpt(diagram, plant.blocks, diagram.frame.reference)
    at_a_source = {_top(port) for each in plant.voltages for port in each.ports}
    for k, (voltage, (vm, va)) in enumerate(zip(plant.voltages, first.reshape(-1, 2).tolist(), strict=True)):
        part.connect(part.add(Played(source_name(k), first_vm=vm, first_va=va)).terminal, voltage.ports[0])
    for name, block in part.blocks.items():
        own = values_of(block)
        if role_of(block) == "bus":
            own |= {"C": 0.0} if name in at_a_source else {}
            own |= {"va_start": float(first[1])} if part.frame.kind == "phasor" else {}
        elif "regulates" in own:  # the sources give the angle, and hold their own voltages
            regulates = (own["regulates"] or own["slack"]) and name not in at_a_source and not own["regulated_bus"]
            own |= {"slack": False, "regulated_bus": 0.0, "regulates": regulates, "keeps_Q_limits": False}
    return part


def source_name(k: int) -> str:
    return f"played:{k}"


def behind(rest: Point, sources: list[str], resistance: float) -> Point:
    """The same point, with the sources behind a resistance."""
    if not resistance:
        return rest
    values = {f"{name}.first_i": rest[f"{name}.terminal.i"] for name in sources}
    model = rest.model.changed(values | {f"{name}.R": resistance for name in sources})
    return Point(model, None, model.impose(rest.slots()))


def steadying(rest: Point, sources: list[str], length: float) -> float:
    """The resistance for the sources: none if the plant does not run away in this time without, or else the second
    with which it does not, for a margin."""

    def growth(resistance: float) -> float:
        return float(modes_at(behind(rest, sources, resistance)).real.max(initial=0.0)) * length

    if not sources or growth(0.0) < _MOST_GROWTH:
        return 0.0
    voltage, current = (max(abs(rest[f"{name}.terminal.{key}"]) for name in sources) for key in "vi")
    tried = _RESISTANCES * voltage / (current or voltage)
    if len(steady := [each for each in tried.tolist() if growth(each) < _MOST_GROWTH]):
        return steady[:2][-1]
    raise GridloomError(
        "The plant is unstable with its voltage played back, even behind a resistance. Start it from other values, or "
        "give the events and playback=False."
    )


def modes_at(point: Point) -> np.ndarray:
    dynamics = point.model.dynamics()
    return np.linalg.eigvals(tangent(dynamics, 0.0, dynamics.vector(point.slots()))[0][:, : dynamics.n_states])


class Course:
    """What is known of the voltages at the knots: the recording's rows, and further times within each jump."""

    def __init__(self, times: np.ndarray, voltages: list[Voltage]) -> None:
        given, noise = np.hstack([each.values for each in voltages]), np.hstack([each.noise for each in voltages])
        values = bridged(times, given)
        changes = np.diff(values, axis=0)
        is_jump = (standing_out(changes, np.sqrt(2) * noise, JUMP_WINDOW) > 1).any(axis=1, keepdims=True)
        # Within a jump the voltage may have gone beyond both its ends, as it does where inductors meet.
        steps = is_jump * abs(changes / noise).max(axis=1, keepdims=True) * noise
        # A row between a jump and one back may have caught a spike that is far briefer than a row.
        turns_back = (changes[1:] * changes[:-1] / noise**2).sum(axis=1, keepdims=True) < 0
        brief = np.pad(np.minimum(steps[1:], steps[:-1]) * turns_back, ((1, 1), (0, 0)))
        values = bridged(times, np.where(brief > 0, np.nan, values))
        jumps, shares = np.flatnonzero(steps.any(axis=1)), np.linspace(0, 1, _WITHIN_A_JUMP + 2)[1:-1]
        within = (times[jumps, None] + np.outer(np.diff(times)[jumps], shares)).ravel()
        self.times = np.sort(np.append(times, within))
        self.values, self.deviations = bridged(times, values, self.times), np.tile(noise, (len(self.times), 1))
        self.deviations[np.searchsorted(self.times, within)] += np.repeat(steps[jumps], _WITHIN_A_JUMP, axis=0)
        self.noise, rows = noise, np.searchsorted(self.times, times)
        self.loose = np.maximum(abs(changes).max(axis=0), noise)
        """The deviations where a sample is missing: the voltage may have done whatever it does in a row elsewhere."""
        self.deviations[rows] = np.where(np.isnan(given), self.loose, self.deviations[rows])
        self.deviations[rows] += brief
        slopes = np.diff(values, axis=0) / np.diff(times)[:, None]
        curvature = np.pad(2 * np.diff(slopes, axis=0) / (times[2:] - times[:-2])[:, None], ((1, 1), (0, 0)))
        curvature[jumps] = curvature[jumps + 1] = 0.0
        curvature = ndimage.gaussian_filter1d(curvature, _SMOOTHING, axis=0)
        self._curvature = bridged(times, curvature, (self.times[1:] + self.times[:-1]) / 2)

    def at(self, times: np.ndarray, departures: np.ndarray) -> np.ndarray:
        """Straight lines alone would take the top off every swing, and a spline would put noise between the knots."""
        k = np.clip(np.searchsorted(self.times, times) - 1, 0, len(self._curvature) - 1)
        sag = ((times - self.times[k]) * (times - self.times[k + 1]) / 2)[:, None] * self._curvature[k]
        return bridged(self.times, self.values + departures, times) + sag


def _recorded(model: Compiled, ports: list[str], table: Table, noise: Mapping[str, float]) -> Voltage | None:
    columns, buses = table.columns, [_top(it) for it in ports if role_of(model.diagram.blocks[_top(it)]) == "bus"]
    if not model.frame.is_complex:
        return None
    for parts in [*((f"{bus}.vm", f"{bus}.va") for bus in buses), (f"{ports[0]}.v_d", f"{ports[0]}.v_q")]:
        readings = [[name] if name in columns else _readings(model, name, table) for name in parts]
        if not all(readings):
            continue
        names = [each[0] for each in readings]
        values, deviations = np.transpose([columns[name] for name in names]), np.array([noise[name] for name in names])
        if parts[0].endswith("_d"):
            phasors, size = values @ [1, 1j], np.nanmedian(np.hypot(*values.T))
            values, deviations = (
                np.transpose([abs(phasors), np.angle(phasors)]),
                deviations.mean() / np.array([1, size]),
            )
        is_known = ~np.isnan(values[:, 1])
        values[is_known, 1] = np.unwrap(values[is_known, 1])
        return Voltage(ports, [name for each in readings for name in each], values, deviations)
    return None


def _readings(model: Compiled, name: str, table: Table) -> list[str]:
    """The channels that are the variable under another name, or a sensor on it."""
    may_be = [each for each in table.channels if each[-2:] == name[-2:] or each in model.sensors]
    return list(model.readings_of(name, may_be)) if may_be and model.knows(name) else []


def _top(name: str) -> str:
    return name.partition(".")[0]
