"""A document as a diagram."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from gridloom.blocks import Block, Diagram, Sheet, Subsystem
from gridloom.blocks.access import assign, empty_out, values_of
from gridloom.compiler import compiled
from gridloom.errors import GridloomError, suggest
from gridloom.io.networks.json import schema
from gridloom.io.text.decoding import quoted
from gridloom.library.estimation.observers import Observer
from gridloom.simulation import Event
from .extras import OF_BLOCK, OF_NETWORK, extras_of
from .points import point_from
from .registry import Registry
from .schema import converted, deeper, expect, expect_keys, expect_number, inside, refusing, shown
from .values import Decoder
from .writer import EVENTS, constructor_values

_BLOCK_KEYS = ("arguments", "options", "values", "contents")


def from_document(document: Any, blocks: Iterable[type[Block]] = ()) -> Diagram:
    """The diagram that a `document` describes. `blocks` are the user's own block types."""
    reader = _Reader(Registry(blocks))
    if not isinstance(document, dict) or document.get("format") != schema.FORMAT:
        raise GridloomError(f'this is no Gridloom network, which is an object with "format": "{schema.FORMAT}".')
    version = document.get("version")
    version = int(version) if isinstance(version, float) and version.is_integer() else version
    schema.check_version(expect(version, int, '"version"'), schema.VERSION)
    diagram = reader.network(document, 0, ("format", "version", *OF_NETWORK))
    diagram.graph.graph.update(extras_of(document, OF_NETWORK))
    return diagram


class _Reader(Decoder):
    def __init__(self, registry: Registry) -> None:
        super().__init__()
        self._registry, self._count = registry, 0
        self._tags |= {
            "$network": lambda entry, depth: self.network(entry, deeper(depth)),
            "$block": lambda entry, depth: self._block(entry, deeper(depth), _BLOCK_KEYS),
            "$event": lambda entry, depth: self._event(entry, deeper(depth)),
        }

    def network(self, entry: Any, depth: int, further: tuple[str, ...] = ()) -> Diagram:
        expect_keys(entry, "the network", ("name", "frame", "blocks"), ("wires", "events", *further))
        with inside("frame"):
            frame = dict(expect_keys(entry["frame"], "the frame", ("kind",), ("frequency", "reference", "scaling")))
            for key, each in frame.items():
                expect_number(each, '"frequency"') if key == "frequency" else expect(each, str, f'"{key}"')
            diagram = Diagram(frame=frame.pop("kind"), **frame)
        diagram.name = expect(entry["name"], str, "the network's name")
        self._fill(diagram, entry, depth)
        for number, event in enumerate(expect(entry.get("events", []), list, '"events"'), start=1):
            with inside(f"event {number}"):
                diagram.events.append(self._event(event, depth))
        return diagram

    def _fill(self, sheet: Sheet, entry: dict[str, Any], depth: int) -> None:
        self._count += len(expect(entry["blocks"], list, '"blocks"'))
        schema.check_count(self._count)
        for number, each in enumerate(entry["blocks"], start=1):
            name = each.get("name") if isinstance(each, dict) else None
            with inside(f'block "{name[:60]}"' if isinstance(name, str) and name.isprintable() else f"block {number}"):
                block = sheet.add(self._block(each, deeper(depth), (*_BLOCK_KEYS, "position", *OF_BLOCK)))
                sheet.graph.nodes[block.name].update(extras_of(each, OF_BLOCK))
                if "position" in each:
                    if len(expect(each["position"], list, '"position"')) != 2:
                        raise GridloomError('"position" must be two numbers, [x, y].')
                    position = tuple(expect_number(part, "a position") for part in each["position"])
                    sheet.graph.nodes[block.name]["position"] = position
        for number, wire in enumerate(expect(entry.get("wires", []), list, '"wires"'), start=1):
            with inside(f"wire {number}"):
                if len(expect(wire, list, "a wire")) != 2:
                    raise GridloomError('a wire must have two ends, as in ["gain.y", "lag.u"].')
                sheet.connect(*map(_port_name, wire))

    def _block(self, entry: Any, depth: int, optional: tuple[str, ...]) -> Block:
        expect_keys(entry, "a block", ("name", "type"), optional)
        name, kind = expect(entry["name"], str, '"name"'), self._registry.find(expect(entry["type"], str, '"type"'))
        arguments = [self.value(each, depth) for each in expect(entry.get("arguments", []), list, '"arguments"')]
        written = dict(expect(entry.get("options", {}), dict, '"options"'))
        start, point = written.get("start"), {}
        if issubclass(kind, Observer) and arguments and isinstance(start, dict) and list(start) == ["$point"]:
            with inside('"start"'):
                model = compiled(arguments[0])
                arguments[0] = model.public
                point = {"start": point_from(model, expect(written.pop("start")["$point"], dict, "a $point"))}
        options = converted(written, self.value, depth) | point
        values = converted(expect(entry.get("values", {}), dict, '"values"'), self.value, depth)
        passed = constructor_values(kind, values)
        with refusing(f"a {kind.__name__} cannot be built from this"):
            if kind.__init__ is Block.__init__:
                block = kind(name, *arguments, **options | values)
            else:
                block = kind(name, *arguments, **options | passed)
                _set_values(block, values)
        if "contents" in entry:
            if not isinstance(block, Subsystem):
                raise GridloomError(f'a {kind.__name__} is no subsystem, so it has no "contents". Remove them.')
            self._refill(block, entry["contents"], depth)
        return block

    def _refill(self, subsystem: Subsystem, contents: Any, depth: int) -> None:
        expect_keys(contents, '"contents"', ("blocks",), ("wires", "ports"))
        self._registry.learn(subsystem)
        empty_out(subsystem)
        self._fill(subsystem, contents, depth)
        for number, port in enumerate(expect(contents.get("ports", []), list, '"ports"'), start=1):
            with inside(f"port {number}"):
                if len(expect(port, list, "a port")) < 2:
                    raise GridloomError('a port must be a name and what it stands for, as in ["grid", "lcl.grid"].')
                subsystem.expose(expect(port[0], str, "a port's name"), *map(_port_name, port[1:]))

    def _event(self, entry: Any, depth: int) -> Event:
        name = expect(expect(entry, dict, "an event").get("type"), str, 'an event\'s "type"')
        if name not in EVENTS:
            raise GridloomError(f"there is no event {quoted(name)}. {suggest(name, EVENTS)}")
        fields = dataclasses.fields(EVENTS[name])
        required = [field.name for field in fields if field.default is dataclasses.MISSING]
        expect_keys(entry, f"a {name}", ["type", *required], [field.name for field in fields])
        given = converted({key: each for key, each in entry.items() if key != "type"}, self.value, depth)
        expect(given[required[0]], str, f'"{required[0]}"')
        if not isinstance(given.get("value", 0), int | float | complex | list | tuple):
            raise GridloomError(f'"value" must be a number, but is {shown(entry["value"])}.')
        return EVENTS[name](**given)


def _set_values(block: Block, values: dict[str, Any]) -> None:
    """Set all before any is checked, since they need go together only as a whole."""
    for key, value in values.items():
        assign(block, key, value)
    block.check(values_of(block))


def _port_name(end: Any) -> str:
    if "." not in expect(end, str, "an end"):
        raise GridloomError(f'{quoted(end)} names no port. Write it as "<block>.<port>".')
    return end
