"""A network reduced to what a one-line diagram shows: nodes, the branches between them and what hangs on them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx as nx

from gridloom.blocks import Block, Diagram, Port, Sheet, Subsystem
from gridloom.blocks.access import inner_ports, ports_of, role_of, values_of, wires_of
from gridloom.library.circuit.passive import Line, Transformer
from gridloom.views.drawing.symbols import Symbol, series_symbol, source_symbol
from gridloom.views.wiring.sheet import draws_power, supplies_power

_Terminal = tuple[str, str]


class Attached(NamedTuple):
    """What hangs on a node: a "generator", "load", "shunt", "sensor", "ground", "equivalent" or other "device"."""

    path: str
    kind: str
    symbol: Symbol | None = None


@dataclass
class Node:
    """A "bus", a bare "junction", or a "device" of three terminals or more."""

    kind: str = "junction"
    path: str | None = None
    label: str = ""
    symbols: list[Attached] = field(default_factory=list)


class Branch(NamedTuple):
    """A "line", "transformer", "sensor" or other "device" between two nodes, or else a "lead" to a device."""

    kind: str
    path: str | None
    start: int
    end: int
    symbol: Symbol | None = None


def reduce_to_grid(sheet: Sheet, depth: float) -> tuple[list[Node], list[Branch]]:
    """The nodes and branches of a sheet. Blocks without terminals are left out."""
    joined, frame = nx.Graph(), sheet.frame.kind if isinstance(sheet, Diagram) else ""
    blocks = list(_flatten(sheet, "", depth, joined))
    node_of: dict[_Terminal, int] = {}
    nodes: list[Node] = []
    branches: list[Branch] = []

    def node_at(terminal: _Terminal) -> int:
        if terminal not in node_of:
            members = nx.node_connected_component(joined, terminal) if terminal in joined else [terminal]
            node_of.update(dict.fromkeys(members, len(nodes)))
            nodes.append(Node())
        return node_of[terminal]

    for path, block in blocks:
        ends = [node_at((path, port.name)) for port in ports_of(block) if port.is_terminal]
        if role_of(block) == "bus" and len(ends) == 1:
            node = nodes[ends[0]]
            node.kind, node.path, node.label = "bus", node.path or path, ", ".join(filter(None, [node.label, path]))
            node.symbols += [Attached(f"{path}.C", "shunt")] * bool(values_of(block).get("C"))
        elif role_of(block) == "equivalent":
            for k, end in enumerate(ends):
                nodes[end].symbols.append(Attached(f"{path}.{k}" if k else path, "equivalent"))
        elif len(ends) == 1:
            is_steady = frame == "time" and not any(
                kind == "signal" for *_, kind in sheet.graph.in_edges(path.partition(".")[0], "kind")
            )
            nodes[ends[0]].symbols.append(Attached(path, _kind(block), source_symbol(block, is_steady)))
        elif len(ends) == 2:
            kind = "transformer" if isinstance(block, Transformer) else "line" if isinstance(block, Line) else "device"
            kind = "sensor" if role_of(block) == "sensor" else kind
            branches.append(Branch(kind, path, ends[0], ends[1], series_symbol(block, frame == "phasor")))
        elif ends:
            branches += [Branch("lead", None, len(nodes), end) for end in ends]
            nodes.append(Node("device", path, path))
    return nodes, branches


def _flatten(sheet: Sheet, prefix: str, depth: float, joined: nx.Graph) -> Iterator[tuple[str, Block]]:
    """Yield the blocks to show, by path, and add their wires to `joined`."""

    def terminal(port: Port, owner: str = prefix) -> _Terminal:
        return owner + port.block.name, port.name

    joined.add_edges_from((terminal(first), terminal(second)) for first, second in wires_of(sheet, "electrical"))
    for name, block in sheet.blocks.items():
        if isinstance(block, Subsystem) and depth > 0 and _is_area(block):
            inside = f"{prefix}{name}."
            for port in ports_of(block):
                if port.is_terminal:
                    joined.add_edge(terminal(port), terminal(inner_ports(block, port)[0], inside))
            yield from _flatten(block, inside, depth - 1, joined)
        else:
            yield prefix + name, block


def count_buses(sheet: Sheet) -> int:
    """The buses at every level."""
    blocks = sheet.blocks.values()
    return sum(count_buses(block) if isinstance(block, Subsystem) else role_of(block) == "bus" for block in blocks)


def _is_area(subsystem: Subsystem) -> bool:
    """Whether a subsystem is a piece of network, as opposed to one machine or inverter."""
    return role_of(subsystem) == "block" and count_buses(subsystem) > 1


def _kind(block: Block) -> str:
    if role_of(block) in ("generator", "shunt", "sensor", "ground"):
        return role_of(block)
    return "load" if draws_power(block) else "generator" if supplies_power(block) else "device"
