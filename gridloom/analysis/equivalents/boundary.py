"""Which blocks of a network are kept, and which wires cross from them to the rest."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import networkx as nx

from gridloom.blocks import Block, Diagram, Port
from gridloom.blocks.access import junctions_of, ports_of, role_of, wires_of
from gridloom.compiler import Compiled, fitting
from gridloom.errors import GridloomError, suggest
from gridloom.library.circuit.equivalent import INNER_NAME, Equivalent


class Junction(NamedTuple):
    """One where the two sides meet: its terminals on each."""

    kept: list[str]
    rest: list[str]


def currents_into(model: Compiled, terminals: list[str]) -> list[str]:
    """The currents that add up to that of some terminals at one junction. A subsystem's may be several blocks'."""
    tops, first = {name.partition(".")[0] for name in terminals}, model.netlist.locate(terminals[0])
    ends = next(ends for ends in model.netlist.junctions if first in ends)
    return [f"{path}.{port}.i" for path, port in ends if path.partition(".")[0] in tops]


class Crossing(NamedTuple):
    """A signal from one side to the other. One with no `targets` is there for the frame's speed alone."""

    source: str
    targets: list[str]
    is_ac: bool
    is_speed: bool = False


class Boundary:
    """`ties`, `inputs` and `outputs` go by the names of the equivalent's ports. A ground may be on both sides.

    The `units` that are to stay `whole` count as kept here, though they go into the equivalent and not into the `area`.
    """

    def __init__(self, network: Diagram, keep: Iterable[Block | str], whole: Iterable[str] = ()) -> None:
        self.network, junctions = network, junctions_of(network)
        self._signals = nx.DiGraph(
            (source.block.name, target.block.name) for source, target in wires_of(network, "signal")
        )
        self._signals.add_nodes_from(network)
        electrical = {port.block.name for ports in junctions for port in ports}
        self._controls = set(network) - electrical
        grounded = [ports for ports in junctions if any(role_of(port.block) == "ground" for port in ports)]
        live = [ports for ports in junctions if ports not in grounded]
        grounds = {port.block.name for ports in grounded for port in ports if role_of(port.block) == "ground"}
        named = _named(network, keep) - grounds
        reference = {network.frame.reference.partition(".")[0]} if network.frame.reference else set()

        self.kept = self._with_controls(named | _hanging_on(named, live), self._controls)
        self.rest = electrical - self.kept - grounds
        self.rest = self._with_controls(self.rest | (reference - self.kept), self._controls - self.kept)
        self.kept |= self._watchers()
        self.area = self.kept - grounds
        self.units = self._units(live, reference)
        self.whole = {name for unit in whole for name in self.units[unit]}
        self.kept, self.rest = self.kept | self.whole, self.rest - self.whole
        if not self.rest:
            raise GridloomError(f'keep holds all of "{network.name}", so there is nothing to reduce. Keep less.')
        for side in (self.kept, self.rest):
            side.update(*({port.block.name for port in ports} & grounds for ports in grounded if _on(side, ports)))
        self._taken = set[str]()
        self.ties = {
            self._port_name(_label(ports, self.kept)): Junction(_on(self.kept, ports), _on(self.rest, ports))
            for ports in live
            if _on(self.kept, ports) and _on(self.rest, ports)
        }
        self.inputs, self.outputs = self._crossing(self.kept, self.rest), self._crossing(self.rest, self.kept)
        if not self.ties and not self.outputs:
            raise GridloomError(f'Nothing in the rest of "{network.name}" acts on the kept blocks. Remove it instead.')

    def _with_controls(self, blocks: set[str], among: set[str]) -> set[str]:
        """With the signal blocks that drive them."""
        graph = self._signals.subgraph(blocks | among).reverse()
        return set(nx.multi_source_dijkstra_path_length(graph, blocks)) if blocks else set()

    def _watchers(self) -> set[str]:
        """The sensors, observers and the like that drive nothing, and read the kept blocks alone."""
        idle = self._controls - self.kept - self.rest
        graph = self._signals.subgraph(idle | self.rest)
        watching = idle - set(nx.multi_source_dijkstra_path_length(graph, self.rest) if self.rest else ())
        fed = self._signals.subgraph(watching | self.kept).to_undirected()
        return watching & set().union(*(group for group in nx.connected_components(fed) if group & self.kept))

    def _units(self, junctions: list[list[Port]], reference: set[str]) -> dict[str, set[str]]:
        """Each block of the rest with one terminal, and its controllers, unless they are wired to anything else."""
        terminals = Counter(port.block.name for ports in junctions for port in ports)
        beside_area = {port.block.name for ports in junctions if _on(self.area, ports) for port in ports}
        found = {}
        for group in nx.connected_components(self._signals.subgraph(self.kept | self.rest).to_undirected()):
            own = list(group - self._controls)
            is_free = group <= self.rest - reference - beside_area and not any(map(INNER_NAME.fullmatch, group))
            if is_free and len(own) == 1 and len(terminals_of(self.network[own[0]])) == terminals[own[0]] == 1:
                found[own[0]] = group
        return found

    def _crossing(self, sending: set[str], receiving: set[str]) -> dict[str, Crossing]:
        targets: dict[Port, list[str]] = defaultdict(list)
        for source, target in wires_of(self.network, "signal"):
            if source.block.name in sending and target.block.name in receiving:
                targets[source].append(str(target))
        is_complex, reference = self.network.frame.is_complex, self.network.frame.reference
        found = {
            self._port_name(str(port)): Crossing(str(port), ends, port.is_ac and is_complex)
            for port, ends in targets.items()
        }
        if reference and reference.partition(".")[0] in sending:
            found["omega"] = Crossing(f"{reference}.omega", [], False, True)
        return found

    def _port_name(self, label: str) -> str:
        """One that is free, and that neither an inner block nor the d or q part of another could be taken for."""
        name = re.sub(r"_([dq])$", r"\1", label.replace(".", "_"))
        if hasattr(Equivalent, name) or INNER_NAME.fullmatch(name) or name in ("omega", "graph") or name[0] == "_":
            name = f"at_{name}"
        while name in self._taken or name in self.whole:
            name += "_"
        self._taken.add(name)
        return name


def _named(network: Diagram, keep: Iterable[Block | str]) -> set[str]:
    found = set[str]()
    for each in keep:
        pattern = each.name if isinstance(each, Block) else str(each)
        fits = [pattern] if pattern in network else fitting(pattern, network) if "*" in pattern else []
        if not fits:
            top = pattern.partition(".")[0]
            hint = f'Keep "{top}" as a whole.' if top in network else suggest(pattern, network, "It has")
            raise GridloomError(f'keep names "{pattern}", which is no block of "{network.name}". {hint}')
        found.update(fits)
    if not found:
        raise GridloomError('keep is empty. Name the buses or blocks to keep, as in keep=["bus_1*"].')
    return found


def _hanging_on(named: set[str], junctions: list[list[Port]]) -> set[str]:
    """The blocks from which every way to a bus ends at a named one."""
    graph, buses_of = nx.Graph(), defaultdict(set)
    for ports in junctions:
        names = [port.block.name for port in ports]
        buses = {port.block.name for port in ports if role_of(port.block) == "bus"}
        graph.add_nodes_from(names)
        nx.add_path(graph, [] if buses else names)
        for name in names if buses else ():
            buses_of[name].add(bool(buses & named))
    groups = nx.connected_components(graph)
    return set().union(*(group for group in groups if set().union(*(buses_of[name] for name in group)) == {True}))


def _on(side: set[str], ports: list[Port]) -> list[str]:
    return [str(port) for port in ports if port.block.name in side and role_of(port.block) != "ground"]


def _label(ports: list[Port], kept: set[str]) -> str:
    return next((port.block.name for port in ports if role_of(port.block) == "bus"), _on(kept, ports)[0])


def terminals_of(block: Block) -> list[Port]:
    return [port for port in ports_of(block) if port.is_terminal]
