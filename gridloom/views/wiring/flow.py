"""Which way a sheet reads: power and signals run from left to right, and measurements come back."""

import heapq
import random
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations, pairwise

import graphviz
import networkx as nx
import numpy as np

from gridloom.views.drawing.crossings import count_crossings
from gridloom.views.drawing.render import arrange
from .sheet import Net, Part, Pin, Wiring, supplies_power


@dataclass(eq=False)
class Link:
    """A wish that `right` stand at least `reach` columns to the right of `left`, and level with it."""

    left: Pin
    right: Pin
    net: Net
    reach: int = 1


class Flow:
    """Chooses each pin's side, then has Graphviz sort the parts into columns with few crossings.

    `columns` lists the parts from top to bottom, with a "joint" wherever a wire passes. `links` join neighbours.
    """

    def __init__(self, wiring: Wiring) -> None:
        self._parts = list(wiring.parts)
        self._ahead = nx.DiGraph()
        self._ahead.add_nodes_from(self._parts)
        self._stacks: list[list[Part]] = []
        self._probes: set[Part] = set()
        self.links: list[Link] = []
        self._orient_power([net for net in wiring.nets if net.kind == "electrical"])
        self._orient_signals([net for net in wiring.nets if net.kind != "electrical"])
        self.columns = self._sort_into_columns()

    def _link(self, left: Pin, right: Pin, net: Net, reach: int = 1) -> None:
        """Add a link, unless it closes a loop: that wire is feedback, and finds its own way back."""
        if not nx.has_path(self._ahead, right.part, left.part):
            self._ahead.add_edge(left.part, right.part)
            self.links.append(Link(left, right, net, reach))

    def _orient_power(self, nets: list[Net]) -> None:
        spans = []
        for net in nets:
            if len(net.pins) == 2:
                spans.append((net.pins[0], net.pins[1], net))
            else:
                self._parts.append(joint := Part("joint"))
                self._ahead.add_node(joint)
                spans += [(joint.pin(), pin, net) for pin in net.pins]
        circuit = nx.Graph((first.part, second.part) for first, second, _ in spans)
        distance = _distances_from_supply(circuit, self._parts)
        self._probes = {part for part in circuit if _is_probe(circuit, part)}
        for first, second, net in spans:
            left, right = sorted((first, second), key=lambda pin: distance[pin.part])
            left.side, right.side = "e", "n" if right.part.shape == "ground" else "w"
            self._link(left, right, net)
        self._stack_buses(distance)

    def _stack_buses(self, distance: dict[Part, tuple[float, int, int]]) -> None:
        """Buses that are equally far from a supply, with a branch between them, stand one above the other."""
        feeds = defaultdict(list)
        for link in self.links:
            feeds[link.right.part].append(link)
        between_bars = (each for each in feeds.values() if [link.left.part.shape for link in each] == ["bar", "bar"])
        ties = [each for each in between_bars if distance[each[0].left.part][:2] == distance[each[1].left.part][:2]]
        tied = nx.Graph((first.left.part, second.left.part) for first, second in ties)
        self._stacks = [sorted(buses, key=distance.__getitem__) for buses in nx.connected_components(tied)]
        level = {bus: index for stack in self._stacks for index, bus in enumerate(stack)}
        for first, second in ties:
            first.reach = second.reach = min(3, max(1, abs(level[first.left.part] - level[second.left.part])))
        for upper, lower in (pair for stack in self._stacks for pair in pairwise(stack)):
            self._ahead.add_edges_from([(upper, lower), (lower, upper)])

    def _orient_signals(self, nets: list[Net]) -> None:
        wires = [(net.pins[0], target, net) for net in nets for target in net.pins[1:]]
        for source, target, _ in wires:
            _choose_sides(source, target)
        # A sensor that feeds observers hangs on the supply side of its bus, which keeps the network's side free.
        returning = {source.part for source, target, _ in wires if target.part.role == "observer"} & self._probes
        for link in self.links:
            if link.right.part in returning:
                self._ahead.remove_edge(link.left.part, link.right.part)
                self._ahead.add_edge(link.right.part, link.left.part)
                link.left, link.right = link.right, link.left
                link.left.side, link.right.side = "e", "w"
        index = {part: number for number, part in enumerate(self._parts)}

        def likely_feedback(wire: tuple[Pin, Pin, Net]) -> tuple[bool, bool, bool, int]:
            source, target = wire[0].part, wire[1].part
            return source not in returning, bool(source.terminals), index[target] < index[source], index[source]

        for source, target, net in sorted(wires, key=likely_feedback):
            observed = target.part.role == "observer" and target.part.shape == "box"
            if source.part in returning and observed:
                source.side, target.side = "w", "e"
                self._link(target, source, net)
            elif observed and source.side == "s" and target.part.side("e"):
                target.side = "n"
                self._link(source, target, net, reach=0)
            else:
                self._link(source, target, net)

    def _sort_into_columns(self) -> list[list[Part]]:
        name = {part: str(index) for index, part in enumerate(self._parts)}
        nodes, courses = self._least_tangled(name)
        at = {part: nodes[name[part]] for part in self._parts}
        columns: dict[int, list[Part]] = defaultdict(list)
        for part in self._parts:
            columns[round(at[part].real)].append(part)
        pairs = [pair for parts in columns.values() for pair in combinations(parts, 2)]
        free = not self._stacks and all(link.reach for link in self.links)
        # Graphviz has no preference between a picture and its mirror image, but readers start at the top.
        upward = -1 if free and sum(np.sign((at[b] - at[a]).imag) for a, b in pairs) < 0 else 1
        lanes: dict[tuple[Pin, int], Pin] = {}
        links, self.links = list(enumerate(self.links)), []
        for index, link in sorted(links, key=lambda each: (at[each[1].left.part] - at[each[1].right.part]).real):
            course = sorted(courses.get(str(index), [at[link.left.part]]), key=lambda point: point.real)
            pins = [link.left]
            for x in sorted(x for x in columns if at[link.left.part].real + 1 < x < at[link.right.part].real - 1):
                if (link.left, x) not in lanes:
                    lane = Part("joint")
                    at[lane] = complex(x, np.interp(x, np.real(course), np.imag(course)))
                    columns[x].append(lane)
                    lanes[link.left, x] = lane.pin()
                pins.append(lanes[link.left, x])
            self.links += [Link(*pair, link.net, link.reach) for pair in pairwise([*pins, link.right])]
        self._order_pins({part: upward * point.imag for part, point in at.items()})
        return [sorted(columns[x], key=lambda part: upward * at[part].imag) for x in sorted(columns)]

    def _least_tangled(self, name: dict[Part, str]) -> tuple[dict[str, complex], dict[str, list[complex]]]:
        """Graphviz stops at a local optimum that depends on the order of its input, so try several orders."""
        if len(self._parts) > 100:
            return arrange(self._source(name, 0))
        tries = []
        for seed in range(6):
            nodes, courses = arrange(self._source(name, seed))
            crossings = count_crossings(pair for course in courses.values() for pair in pairwise(course[::3]))
            tries.append((crossings, seed, nodes, courses))
            if not crossings:
                break
        return min(tries)[2:]

    def _source(self, name: dict[Part, str], seed: int) -> str:
        parts, links = list(self._parts), list(enumerate(self.links))
        if seed:
            random.Random(seed).shuffle(parts)
            random.Random(seed).shuffle(links)
        effort = {"nslimit": "4", "mclimit": "8" if len(self._parts) <= 100 else "1"}
        whole = {"rankdir": "LR", "splines": "polyline", **effort}
        graph = graphviz.Digraph(graph_attr=whole, node_attr={"label": "", "shape": "box"}, edge_attr={"dir": "none"})
        for part in parts:
            graph.node(name[part])
        for stack in self._stacks:
            with graph.subgraph(graph_attr={"rank": "same"}) as column:
                column.edges((name[upper], name[lower]) for upper, lower in pairwise(stack))
        for side, rank in (("e", "source"), ("w", "sink")):
            borders = [part for part in self._parts if part.shape == "border" and part.side(side)]
            with graph.subgraph(graph_attr={"rank": rank} if borders else {}) as column:
                for part in borders:
                    column.node(name[part])
        for index, link in links:
            weight = "4" if link.net.kind == "electrical" or link.right.part.role == "sensor" else "1"
            ends = name[link.left.part], name[link.right.part]
            graph.edge(*ends, id=str(index), minlen=str(link.reach), weight=weight)
        return str(graph.source)

    def _order_pins(self, height: dict[Part, float]) -> None:
        """Sort each part's pins by where their wires come from. A branch that is fed from one side stands upright."""
        partner = {}
        for link in self.links:
            partner[link.left], partner[link.right] = height[link.right.part], height[link.left.part]
        for part in self._parts:
            part.pins.sort(key=lambda pin: partner.get(pin, np.inf))
            if part.shape == "box" and [pin.side for pin in part.terminals] == ["w", "w"]:
                part.terminals[0].side, part.terminals[1].side = "n", "s"


def _choose_sides(source: Pin, target: Pin) -> None:
    part = source.part
    if part.shape == "subsystem":
        source.side = "w" if source.port and source.port.is_input else "e"
    elif part.shape != "border":
        tapped = bool(part.terminals) or bool(source.port and source.port.is_input)
        source.side = "s" if tapped and part.shape == "box" and part.role != "sensor" else "e"
    if target.part.shape == "sum" and target.port and target.port.name.startswith("u2"):
        target.side = "s"


def _is_probe(circuit: nx.Graph, part: Part) -> bool:
    """Whether a part is a sensor that hangs on a bus bar."""
    return part.role == "sensor" and len(part.terminals) == 1 and all(other.shape == "bar" for other in circuit[part])


def _distances_from_supply(circuit: nx.Graph, parts: list[Part]) -> dict[Part, tuple[float, int, int]]:
    """For each part: the buses passed on the way from a supply, the steps since the last bus, and its own index."""
    index = {part: number for number, part in enumerate(parts)}
    queue: list[tuple[float, int, int]] = []
    for members in nx.connected_components(circuit):
        island = sorted(members, key=index.__getitem__)
        entries = [part for part in island if part.shape == "border" and part.side("e")]
        supplies = [part for part in island if part.block and supplies_power(part.block)]
        if len(supplies) == 2 and sum(part.shape == "bar" for part in island) < 2:
            supplies.pop()  # two supplies face each other, as a machine faces an infinite bus
        roots = entries or supplies or [min(island, key=lambda part: part.shape in ("ground", "border"))]
        queue += [(0, 0, index[part]) for part in roots]
    heapq.heapify(queue)
    distance: dict[Part, tuple[float, int, int]] = {}
    while queue:
        buses, steps, number = entry = heapq.heappop(queue)
        if parts[number] not in distance:
            distance[parts[number]] = entry
            for other in circuit[parts[number]]:
                passed = np.inf if other.shape == "border" else buses + (other.shape == "bar")
                heapq.heappush(queue, (passed, 0 if other.shape == "bar" else steps + 1, index[other]))
    return distance
