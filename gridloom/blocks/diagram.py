"""Diagrams and subsystems: blocks and their wires, on a NetworkX graph."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self, TypeVar

import networkx as nx

from gridloom.errors import GridloomError, listing, spelt_out, suggest
from .arguments import explaining_arguments
from .block import Block, Port, is_name
from .declarations import Input, Output, Parameter, Signal, Variable
from .frame import Frame
from .parts import split_part

AnyBlock = TypeVar("AnyBlock", bound=Block)
End = Port | Block | str


class Wire(NamedTuple):
    """A signal from `source` to `target`, or a link between two terminals."""

    source: Port
    target: Port


class Sheet:
    """Blocks and wires: what a diagram and a subsystem have in common."""

    name: str
    graph: nx.MultiDiGraph
    """A node for each block, with the attribute `block` and, once placed, a `position` (x, y). An edge for each
    wire, with `kind` ("signal" or "electrical"), `source_port` and `target_port`."""

    @property
    def blocks(self) -> dict[str, Block]:
        """The blocks at this level, by name."""
        return dict(self.graph.nodes(data="block"))

    def add(self, block: AnyBlock) -> AnyBlock:
        """Add a `block` and return it."""
        if not isinstance(block, Block):
            raise GridloomError(f'Only blocks go into "{self.name}", not {block!r}. Try add(lib.Load("load", R=5)).')
        if block.name in self.graph:
            raise GridloomError(f'"{self.name}" already has a block named "{block.name}". Give this one another name.')
        if isinstance(block, Subsystem) and block._contains(self):
            raise GridloomError(f'"{block.name}" cannot go inside itself. Add a copy of it.')
        self.graph.add_node(block.name, block=block)
        block._placed = True
        return block

    def remove(self, block: Block | str) -> None:
        """Remove a `block` and its wires. The other terminals at its junctions stay joined."""
        block = self._own(block)
        junctions = [[port for port in ports if port.block is not block] for ports in self._junctions(block)]
        self.graph.remove_node(block.name)
        for ports in junctions:
            if len(ports) > 1:
                self.connect(*ports)

    def connect(self, first: End, *others: End) -> None:
        """Join terminals, or send the signal `first` to the inputs `others`.

        An end is a port, a name such as "lcl.grid", or a block that has only one port which fits. A signal can come
        from any variable, and by its name even from one inside a subsystem.
        """
        if not others:
            raise GridloomError(f"connect needs two ends or more, but got only {first!r}.")
        ends = [self._resolve(end) for end in (first, *others)]
        electrical = all(_has_terminal(end) for end in ends)
        source = _pick(ends[0], "terminal" if electrical else "output")
        targets = [_pick(end, "terminal" if electrical else "input") for end in ends[1:]]
        for index, target in enumerate(targets):
            if target == source or target in targets[:index]:
                raise GridloomError(f"{target} is named twice in one connect. Wire it to another port.")
            if not electrical:
                self._check_signal(source, target)
        for target in targets:
            kind = "electrical" if electrical else "signal"
            self._add_wire(kind, source.block.name, source.name, target.block.name, target.name)

    def __contains__(self, name: object) -> bool:
        return name in self.graph

    def _add_wire(self, kind: str, source: str, source_port: str, target: str, target_port: str) -> None:
        """Without the checks of `connect`, for a caller that knows the ends to fit."""
        key = source_port, target_port
        self.graph.add_edge(source, target, key, kind=kind, source_port=source_port, target_port=target_port)

    def _wires(self, kind: str) -> Iterator[Wire]:
        blocks = self.blocks
        for source, target, edge in self.graph.edges(data=True):
            if edge["kind"] == kind:
                start = edge["source_port"]
                inside = "." in start and isinstance(blocks[source], Subsystem)
                first = self._surface(f"{source}.{start}") if inside else blocks[source][start]
                yield Wire(first, blocks[target][edge["target_port"]])

    def _junctions(self, touching: Block | None = None) -> list[list[Port]]:
        """The sets of joined terminals at this level, each in the order in which its blocks were added."""
        order = {name: index for index, name in enumerate(self.graph)}
        joined = nx.connected_components(nx.Graph(self._wires("electrical")))
        junctions = [sorted(ports, key=lambda port: (order[port.block.name], port.name)) for ports in joined]
        return [ports for ports in junctions if touching is None or any(port.block is touching for port in ports)]

    def _find(self, path: str) -> Any:
        """The block, port or parameter value at a dotted path."""
        head, _, rest = str(path).partition(".")
        if head not in self.graph:
            raise GridloomError(f'"{self.name}" has no block "{head}". {suggest(head, self.graph, "It has")}')
        block = self.graph.nodes[head]["block"]
        return block[rest] if rest else block

    def _own(self, block: Block | str) -> Block:
        found = self._find(block) if isinstance(block, str) else block
        if not isinstance(found, Block):
            raise GridloomError(f'{block!r} is not a block of "{self.name}". Its blocks: {listing(self.graph)}.')
        if found.name not in self.graph or self.graph.nodes[found.name]["block"] is not found:
            raise GridloomError(
                f'Block "{found.name}" is not in "{self.name}". Add it first or, if it is inside a subsystem, '
                "expose its port there."
            )
        return found

    def _resolve(self, end: End) -> Port | Block:
        found = self._find(end) if isinstance(end, str) else end
        if not isinstance(found, Port | Block):
            raise GridloomError(f"{end!r} is not a port. Parameters cannot be wired; connect ports or blocks.")
        if isinstance(end, str) and isinstance(found, Port) and end.rpartition(".")[0] != found.block.name:
            return self._surface(end) if isinstance(self._find(end.partition(".")[0]), Subsystem) else found
        self._own(found.block if isinstance(found, Port) else found)
        return found

    def _surface(self, path: str) -> Port:
        """A port for a variable inside a subsystem. Any signal can be read so, but others must be exposed."""
        head, _, rest = path.partition(".")
        inner = self._find(path)
        if inner.is_terminal:
            raise GridloomError(f'{path} is inside "{head}". Expose it there, and connect the exposed terminal.')
        declaration = Variable(unit=inner.declaration.unit, ac=inner.is_ac)
        declaration.name = rest
        return Port(self._find(head), rest, declaration)

    def _check_signal(self, source: Port, target: Port) -> None:
        if source.is_terminal or target.is_terminal:
            terminal, signal = (source, target) if source.is_terminal else (target, source)
            raise GridloomError(
                f"Mismatched ports: {terminal} is an electrical terminal and {signal} is a signal. "
                "Put a sensor or a source between them."
            )
        if not target.is_input:
            fix = "Swap the two: the source comes first." if source.is_input else "A signal must end at an input."
            raise GridloomError(f"Mismatched ports: {source} cannot drive {target}, which is not an input. {fix}")
        units = source.declaration.unit, target.declaration.unit
        if all(units) and units[0] != units[1]:
            raise GridloomError(
                f"Mismatched ports: {source} is in {units[0]} and {target} in {units[1]}. Put a Gain between them."
            )
        whole = target.declaration.name
        for driver, _, edge in self.graph.in_edges(target.block.name, data=True):
            port = edge["target_port"]
            is_part = port not in target.block._declared and split_part(port)[0] == target.name
            if port in (target.name, whole) or is_part:
                raise GridloomError(
                    f"{target} is already driven by {driver}.{edge['source_port']}. To add {source}, use a Sum."
                )

    def _copy_graph(self) -> nx.MultiDiGraph:
        graph = self.graph.copy()
        for _, node in graph.nodes(data=True):
            node["block"] = node["block"].copy()
        return graph

    def _repr_svg_(self) -> str:
        from gridloom.views.draw import to_svg

        return to_svg(self)


@explaining_arguments
class Diagram(Sheet):
    """A network of blocks, with a `name` for titles and messages.

    `frame` is "time" (DC or AC waveforms), "abc" (those of three phases), "dq" or "phasor" (per unit); the last two
    need the nominal `frequency` in Hz. A dq frame turns at that frequency, or follows the output `omega` of the block
    named by `reference`. The `scaling` of d and q is "amplitude" (|v| is the phase peak, P = 1.5 v·i) or "power" (|v|
    is the line RMS value, P = v·i).
    """

    def __init__(
        self,
        name: str = "network",
        *,
        frame: str = "time",
        frequency: float | None = None,
        reference: str | None = None,
        scaling: str = "amplitude",
    ) -> None:
        self.name = str(name)
        self.frame = Frame(frame, frequency, reference, scaling)
        self.events: list[Any] = []
        """The events that `simulate` uses unless it is given others. They are saved with the diagram."""
        self.graph = nx.MultiDiGraph()

    def copy(self) -> Self:
        """A copy whose blocks and wires can change without touching this diagram."""
        twin = copy.copy(self)
        twin.graph, twin.events = self._copy_graph(), list(self.events)
        return twin

    def __getitem__(self, path: str) -> Any:
        """The block, port or parameter value at a dotted path, such as "dg1.lcl" or "load.R"."""
        return self._find(path)

    def __setitem__(self, path: str, value: Any) -> None:
        head, _, rest = str(path).partition(".")
        block = self._find(head)
        if not rest:
            raise GridloomError(
                f'"{head}" is a block. Set a value in it, as in "{head}.R", or remove it and add another.'
            )
        block[rest] = value

    def __setattr__(self, key: str, value: Any) -> None:
        if key in ("frequency", "reference", "scaling") or (key == "frame" and not isinstance(value, Frame)):
            raise GridloomError(f'The {key} of "{self.name}" is fixed. Give it as in gl.Diagram(name, {key}=...).')
        super().__setattr__(key, value)

    def __iter__(self) -> Iterator[str]:
        return iter(self.graph)

    def __repr__(self) -> str:
        return f"<Diagram {self.name!r}: {len(self.graph)} blocks, {self.frame.kind} frame>"


class Subsystem(Sheet, Block):
    """A block made of other blocks. Fill it like a diagram, then `expose` the ports that the outside may wire."""

    def __init__(self, name: str, /) -> None:
        self.graph = nx.MultiDiGraph()
        self._exposed: dict[str, list[tuple[str, str]]] = {}
        Block.__init__(self, name)

    def expose(self, name: str, *ports: Port | str) -> Port:
        """Offer an inner port to the outside under `name`. One exposed input may feed several inner `ports`."""
        inner = [self._resolve(port) for port in ports]
        if not is_name(name) or not inner or not all(isinstance(port, Port) for port in inner):
            raise GridloomError(
                f'"{self.name}" needs a name without a dot and a port to expose, as in expose("grid", lcl.grid).'
            )
        chosen = [port for port in inner if isinstance(port, Port)]
        first = chosen[0]
        if len(chosen) > 1 and not all(port.is_input and port.is_ac == first.is_ac for port in chosen):
            raise GridloomError(f"Only inputs of one kind can share a name, unlike {listing(chosen)}. Expose one.")
        if name in self.graph or hasattr(Subsystem, name) or name == "graph":
            raise GridloomError(f'"{self.name}" already uses the name "{name}". Expose {first} under another.')
        outer = copy.copy(first.declaration)
        if isinstance(outer, Signal):
            kind = Input if first.is_input else Output
            outer = kind(unit=outer.unit, doc=outer.doc, ac=first.is_ac)
            vars(outer)["per_phase"] = first.name in first.block._declared and getattr(
                first.declaration, "per_phase", False
            )
        self.declare(name, outer)
        self._exposed[name] = [(port.block.name, port.name) for port in chosen]
        return self[name]

    def add(self, block: AnyBlock) -> AnyBlock:
        if isinstance(block, Block) and block.name in self._exposed:
            raise GridloomError(f'"{self.name}" already has a port named "{block.name}". Give the block another name.')
        return super().add(block)

    def remove(self, block: Block | str) -> None:
        name = self._own(block).name
        for port, inner in self._exposed.items():
            if any(owner == name for owner, _ in inner):
                raise GridloomError(f'"{name}" cannot be removed from "{self.name}": it provides the port "{port}".')
        super().remove(block)

    def copy(self, name: str | None = None) -> Self:
        twin = super().copy(name)
        twin.graph = self._copy_graph()
        twin._exposed = dict(self._exposed)
        return twin

    def __getitem__(self, key: str) -> Any:
        if str(key).partition(".")[0] in self.graph:
            return self._find(key)
        return super().__getitem__(key)

    def __setitem__(self, key: str, value: Any) -> None:
        head, _, rest = key.partition(".")
        for block, member in [(head, rest)] if rest else self._exposed.get(key, ()):
            self._find(block)[member] = value
        if not rest and key not in self._exposed:
            super().__setitem__(key, value)

    def _require_numbers(self, **arguments: Any) -> None:
        """Refuse what a constructor is about to compute with, and so no inner block would see."""
        for key, value in arguments.items():
            Parameter()._checked(value, f"{self.name}.{key}")

    def _hint(self, key: str, known: Iterable[str], label: str) -> str:
        path = f"{self.name}.{key}"
        inner = spelt_out(path, (f"{self.name}.{each}" for each in self._inner_settable()))
        return suggest(path, inner) if inner else suggest(key, known, label)

    def _inner_settable(self) -> Iterator[str]:
        for name, block in self.blocks.items():
            keys = block._inner_settable() if isinstance(block, Subsystem) else block._values
            yield from (f"{name}.{key}" for key in keys)

    def _inner(self, port: Port) -> list[Port]:
        """The ports one level down that an exposed port stands for."""
        if "." in port.name:
            return [self._resolve(port.name)]  # type: ignore[list-item]
        part = port.name.removeprefix(port.declaration.name)
        return [self._find(block)[name + part] for block, name in self._exposed[port.declaration.name]]

    def _empty(self) -> None:
        """Take out all blocks and exposed ports."""
        self._declared = {key: each for key, each in self._declared.items() if key not in self._exposed}
        self.graph, self._exposed = nx.MultiDiGraph(), {}

    def _contains(self, sheet: Sheet) -> bool:
        inner = (block for block in self.blocks.values() if isinstance(block, Subsystem))
        return sheet is self or any(block._contains(sheet) for block in inner)


def _has_terminal(end: Port | Block) -> bool:
    return end.is_terminal if isinstance(end, Port) else any(port.is_terminal for port in end._ports())


def _pick(end: Port | Block, wanted: str) -> Port:
    """The port itself, or the block's only port of the wanted kind."""
    if isinstance(end, Port):
        return end
    kinds = {"terminal": lambda port: port.is_terminal, "input": lambda port: port.is_input}
    fitting = list(filter(kinds.get(wanted, lambda port: isinstance(port.declaration, Output)), end._ports()))
    if len(fitting) == 1:
        return fitting[0]
    members = [name for name, each in end._declared.items() if not isinstance(each, Parameter)]
    problem = f"{len(fitting)} {wanted}s" if fitting else f"no {wanted}"
    raise GridloomError(f"{end._title()} has {problem}. Name the port to connect: {listing(fitting or members)}.")
