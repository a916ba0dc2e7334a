"""A diagram as a document."""

import dataclasses
from typing import Any

from gridloom.blocks import Block, Diagram, Sheet, Subsystem
from gridloom.blocks.access import arguments_of, declared, exposed_by, values_of
from gridloom.compiler import Model, compiled
from gridloom.errors import GridloomError
from gridloom.library.estimation.observers import Observer, given_model
from gridloom.simulation import Event, Fault, OperatingPoint, Set, Trip, When
from .extras import OF_BLOCK, OF_NETWORK, extras_of
from .points import point_values
from .registry import USER, type_name
from .schema import FORMAT, VERSION, check_count, converted, deeper, expect_number, inside, refusing
from .values import Encoder

EVENTS: dict[str, Any] = {"Set": Set, "Trip": Trip, "Fault": Fault, "When": When}
_PLAIN: dict[str, Any] = {"phases": "abc", "ground": True, "stop": False, "once": False}  # not worth writing


def to_document(diagram: Diagram) -> dict[str, Any]:
    """All that the `diagram` holds, as JSON types. It need not be complete enough to compile."""
    with inside(f'Cannot save "{diagram.name}"'):
        network = _Writer().network(diagram, 0) | extras_of(diagram.graph.graph, OF_NETWORK)
        return {"format": FORMAT, "version": VERSION} | network


def diagram_of(network: Diagram | Model) -> Diagram:
    if isinstance(network, Diagram):
        return network
    if not isinstance(network, Model):
        raise GridloomError(f"Only a Diagram or a Model can be saved, not {network!r}. Call gl.save(network, path).")
    if compiled(network).is_disturbed:
        raise GridloomError(f'"{network.name}" has a trip or a fault in force. Save its diagram, with those as events.')
    if compiled(network).settled:
        raise GridloomError(f'A file cannot hold the states that "{network.name}" has dropped. Save the whole network.')
    return network.diagram


def _is_idle(declaration: Any, value: Any) -> bool:
    """A value for three phases alone, at its default. Without those, most networks also open in earlier releases."""
    return declaration is not None and declaration.frames == ("abc",) and value == declaration.default


def constructor_values(kind: type[Block], values: dict[str, Any]) -> dict[str, Any]:
    """The values that are sure to pass through a type's constructor unchanged, and so need no entry as options."""
    passes = kind.__init__ is Block.__init__ or not type_name(kind).startswith(USER)
    return {key: value for key, value in values.items() if key in declared(kind)} if passes else {}


class _Writer(Encoder):
    def __init__(self) -> None:
        self._types: dict[str, type[Block]] = {}
        self._count = 0

    def network(self, diagram: Diagram, depth: int) -> dict[str, Any]:
        frame = {key: each for key, each in dataclasses.asdict(diagram.frame).items() if each is not None}
        entry = {"name": str(diagram.name), "frame": self.value(frame, depth)} | self._sheet(diagram, depth)
        return entry | {"events": [self._event(event, depth) for event in diagram.events]}

    def _sheet(self, sheet: Sheet, depth: int) -> dict[str, Any]:
        self._count += len(sheet.graph)
        check_count(self._count)
        blocks = []
        for name, node in sheet.graph.nodes(data=True):
            with inside(f'block "{name}"'):
                if not isinstance(node.get("block"), Block) or node["block"].name != name:
                    raise GridloomError("this node of the graph is no block. Use add and remove.")
                blocks.append(self._block(node["block"], deeper(depth)))
                if node.get("position") is not None:
                    with refusing("its position is no pair of numbers"):
                        x, y = (expect_number(float(each), "a position") for each in node["position"])
                    blocks[-1]["position"] = [x, y]
                blocks[-1] |= extras_of(node, OF_BLOCK)
        edges = sheet.graph.edges(data=True)
        wires = [[f"{a}.{edge['source_port']}", f"{b}.{edge['target_port']}"] for a, b, edge in edges]
        return {"blocks": blocks, "wires": wires}

    def _block(self, block: Block, depth: int) -> dict[str, Any]:
        kind, name = type(block), type_name(type(block))
        if self._types.setdefault(name, kind) is not kind:
            raise GridloomError(
                f'another block has a different class that is also named "{kind.__name__}". Rename one.'
            )
        arguments, options = arguments_of(block)
        values = {key: x.real if isinstance(x, complex) and not x.imag else x for key, x in values_of(block).items()}
        values = {key: each for key, each in values.items() if not _is_idle(declared(kind).get(key), each)}
        passed = constructor_values(kind, values)
        options = {key: each for key, each in options.items() if key not in passed}
        if not name.startswith(USER):  # say each number once
            values = {key: each for key, each in values.items() if key not in options or options[key] != each}
        start = {}
        if isinstance(block, Observer) and arguments and isinstance(arguments[0], Diagram):
            arguments = given_model(block).diagram, *arguments[1:]  # the user's own may have changed since
        if isinstance(block, Observer) and isinstance(options.get("start"), OperatingPoint):
            start = {"start": {"$point": point_values(given_model(block), options.pop("start"))}}
        parts = {
            "arguments": [self.value(each, depth) for each in arguments],
            "options": converted(options, self.value, depth) | start,
            "values": converted(values, self.value, depth),
            "contents": self._edited_contents(block, depth) if isinstance(block, Subsystem) else None,
        }
        return {"name": block.name, "type": name} | {key: each for key, each in parts.items() if each}

    def _edited_contents(self, subsystem: Subsystem, depth: int) -> dict[str, Any] | None:
        """The contents, unless the subsystem's constructor gives the very same."""
        contents = self.contents(subsystem, depth)
        if type(subsystem) is Subsystem:
            return contents
        arguments, options = arguments_of(subsystem)
        with refusing("it cannot be built again from its arguments"):
            fresh = type(subsystem)(subsystem.name, *arguments, **options)
        return None if _Writer().contents(fresh, depth) == contents else contents

    def contents(self, subsystem: Subsystem, depth: int) -> dict[str, Any]:
        ports = [[name, *(f"{block}.{port}" for block, port in ends)] for name, ends in exposed_by(subsystem).items()]
        return self._sheet(subsystem, depth) | {"ports": ports}

    def _event(self, event: Any, depth: int) -> dict[str, Any]:
        if type(event) not in EVENTS.values():
            raise GridloomError(f"a file cannot hold the event {event!r}. Give a gl.Set, Trip, Fault or When.")
        fields = {
            key: each for key, each in vars(event).items() if each is not None and (key, each) not in _PLAIN.items()
        }
        return {"type": type(event).__name__} | converted(fields, self.value, depth)

    def _other(self, value: Any, depth: int) -> Any:
        if isinstance(value, Block):
            return {"$block": self._block(value, depth)}
        if isinstance(value, Event):
            return {"$event": self._event(value, depth)}
        if isinstance(value, Diagram | Model):
            return {"$network": self.network(diagram_of(value), depth)}
        if isinstance(value, OperatingPoint):
            raise GridloomError("a file holds an operating point only as an observer's start. Give dict(point).")
        return super()._other(value, depth)
