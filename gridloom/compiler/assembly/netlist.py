"""A diagram with its subsystems opened: a flat list of blocks and of the wires between them."""

import copy
from collections import Counter
from dataclasses import dataclass, field

import networkx as nx

from gridloom.blocks import Block, Diagram, Frame, Port, Sheet, Subsystem, split_part
from gridloom.blocks.access import inner_ports, ports_of, role_of, wires_of
from gridloom.errors import GridloomError

End = tuple[str, str]
"""A block's path and one of its ports."""


@dataclass
class Netlist:
    """The blocks go by their dotted paths."""

    title: str
    frame: Frame
    blocks: dict[str, Block] = field(default_factory=dict)
    junctions: list[list[End]] = field(default_factory=list)
    signals: list[tuple[End, End]] = field(default_factory=list)
    exposed: dict[str, End] = field(default_factory=dict)
    aliases: dict[End, str] = field(default_factory=dict)
    """Names to show in place of `<path>.<member>`."""

    def copy(self) -> "Netlist":
        return Netlist(*map(copy.copy, vars(self).values()))

    def name(self, path: str, member: str) -> str:
        return self.aliases.get((path, member)) or f"{path}.{member}"

    def locate(self, name: str) -> End | None:
        """Split a dotted name into a block's path and the rest, which may hold dots of its own."""
        whole, part = (name, "") if name in self.exposed else split_part(name)
        if whole in self.exposed:
            path, port = self.exposed[whole]
            return path, port + part
        terminal, _, member = name.rpartition(".")
        if terminal in self.exposed and split_part(member)[0] == "v":  # its current is that of several inner blocks
            path, port = self.exposed[terminal]
            return path, f"{port}.{member}"
        pieces = name.split(".")
        for count in range(1, len(pieces)):
            if (path := ".".join(pieces[:count])) in self.blocks:
                return path, ".".join(pieces[count:])
        return None

    @property
    def electrical(self) -> set[str]:
        return {path for ends in self.junctions for path, _ in ends}

    def hanging_on(self, bus: str) -> set[str]:
        """The blocks with a terminal at a bus, less the sensors that only read its voltage."""
        terminals = Counter(path for ends in self.junctions for path, _ in ends)
        there = {path for ends in self.junctions if any(path == bus for path, _ in ends) for path, _ in ends}
        return {path for path in there if terminals[path] > 1 or role_of(self.blocks[path]) != "sensor"}

    def control_graph(self) -> nx.DiGraph:
        """Which block feeds which. No path leads on through an electrical block."""
        electrical = self.electrical
        return nx.DiGraph((source[0], target[0]) for source, target in self.signals if source[0] not in electrical)

    def serving_only(self, paths: set[str]) -> set[str]:
        """The signal blocks that drive these blocks, and nothing else."""
        wires = ((source[0], target[0]) for source, target in self.signals)
        graph = nx.DiGraph(wire for wire in wires if role_of(self.blocks[wire[1]]) != "alarm")
        graph.add_nodes_from(paths)
        passive = {path for path in graph if role_of(self.blocks[path]) != "observer"} - self.electrical - paths
        upstream = graph.subgraph(passive | paths)
        found = {each for path in paths for each in nx.ancestors(upstream, path)} - paths
        while shared := {path for path in found if not set(graph[path]) <= found | paths}:
            found -= shared
        return found


def flatten(diagram: Diagram) -> Netlist:
    if not diagram.graph:
        raise GridloomError(f'"{diagram.name}" is empty. Add blocks to it first.')
    netlist, links = Netlist(diagram.name, diagram.frame), nx.Graph()
    _open(diagram, "", netlist, links)
    order = {path: index for index, path in enumerate(netlist.blocks)}
    joined = (sorted(ends, key=lambda end: (order[end[0]], end[1])) for ends in nx.connected_components(links))
    netlist.junctions = sorted(joined, key=lambda ends: (order[ends[0][0]], ends[0][1]))
    return netlist


def _open(sheet: Sheet, prefix: str, netlist: Netlist, links: nx.Graph) -> None:
    for name, block in sheet.graph.nodes(data="block"):
        if not isinstance(block, Block) or block.name != name:
            raise GridloomError(
                f'The graph of "{sheet.name}" has a node {name!r} that is no block. Use add and remove.'
            )
        if isinstance(block, Subsystem):
            _open(block, f"{prefix}{name}.", netlist, links)
            for port in ports_of(block):
                first, *others = (_leaf(inner, f"{prefix}{name}.") for inner in inner_ports(block, port))
                netlist.exposed[f"{prefix}{name}.{port.name}"] = first
                netlist.signals += [(first, other) for other in others]
        else:
            netlist.blocks[prefix + name] = block
    links.add_edges_from((_leaf(a, prefix), _leaf(b, prefix)) for a, b in wires_of(sheet, "electrical"))
    netlist.signals += [(_leaf(source, prefix), _leaf(target, prefix)) for source, target in wires_of(sheet, "signal")]


def _leaf(port: Port, prefix: str) -> End:
    while isinstance(port.block, Subsystem):
        prefix += f"{port.block.name}."
        port = inner_ports(port.block, port)[0]
    return prefix + port.block.name, port.name
