"""One sheet of a block diagram as parts, pins and nets, ready to be placed on a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import networkx as nx

from gridloom.blocks import Block, Output, Port, Sheet, Subsystem
from gridloom.blocks.access import inner_ports, ports_of, role_of, values_of, wires_of
from gridloom.library.signals.arithmetic import Sum
from gridloom.views.drawing.symbols import LOAD, Symbol, series_symbol, signal_symbol, source_symbol

CELL = 8
"""The pitch of the grid, in points."""
Cell = tuple[int, int]
OUTWARD = {"w": (-1, 0), "e": (1, 0), "n": (0, -1), "s": (0, 1)}


@dataclass(eq=False)
class Pin:
    """Where a wire meets a part: `offset` cells along its `side`."""

    part: Part
    port: Port | None = None
    side: str = "w"
    offset: int = 0
    kind: str = "electrical"
    driven: bool = False

    @property
    def cell(self) -> Cell:
        part = self.part
        if self.side in "ns":
            return part.x + self.offset, part.y + (part.height if self.side == "s" else 0)
        if part.shape == "border":
            return part.x + (0 if self.side == "e" else part.width), part.y
        across = part.width // 2 if part.shape == "bar" else part.width if self.side == "e" else 0
        return part.x + across, part.y + self.offset


@dataclass(eq=False)
class Part:
    """A "box", "bar", "sum", "ground", opened "subsystem", "border" (an exposed port) or "joint" (a bare junction)."""

    shape: str
    block: Block | None = None
    pins: list[Pin] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    symbol: Symbol | None = None
    inner: Wiring | None = None
    outer: Pin | None = None
    x: int = 0
    y: int = 0
    width: int = 0
    height: int = 0

    def pin(self, port: Port | None = None) -> Pin:
        """The pin of a port, or else a new one of no port, such as a tap on a bus bar."""
        for pin in self.pins:
            if port is not None and pin.port == port:
                return pin
        self.pins.append(Pin(self, port))
        return self.pins[-1]

    def side(self, side: str) -> list[Pin]:
        return [pin for pin in self.pins if pin.side == side]

    @property
    def role(self) -> str:
        return role_of(self.block) if self.block else ""

    @property
    def terminals(self) -> list[Pin]:
        return [pin for pin in self.pins if pin.kind == "electrical"]


@dataclass(eq=False)
class Net:
    """Pins that are wired together. A signal's source comes first. `routes` lead to each of the others."""

    kind: str
    pins: list[Pin]
    routes: dict[Pin, list[Cell]] = field(default_factory=dict)


class Wiring:
    """The parts and nets of a sheet. `outside` holds the pins on its border, if it is a subsystem."""

    def __init__(self, sheet: Sheet, depth: float, outside: Sequence[Pin] = ()) -> None:
        self._part_of = {block: Part(_shape(block, depth), block) for block in sheet.blocks.values()}
        self.parts = list(self._part_of.values())
        self.nets: list[Net] = []
        self.width = self.height = 0
        crossings = []
        for pin in outside:
            assert isinstance(sheet, Subsystem)
            assert pin.port is not None
            border = Part("border", outer=pin)
            border.pin().side = "e" if pin.side == "w" else "w"
            self.parts.append(border)
            crossings.append((border.pins[0], pin, inner_ports(sheet, pin.port)))
        self._add_junctions(sheet, [(pin, ports[0]) for pin, _, ports in crossings if ports[0].is_terminal])
        self._add_signals(sheet, [each for each in crossings if not each[2][0].is_terminal])

    def _pin(self, end: Port | Pin) -> Pin:
        return end if isinstance(end, Pin) else self._part_of[end.block].pin(end)

    def _add_net(self, kind: str, pins: list[Pin]) -> None:
        for pin in pins:
            pin.kind = kind
        self.nets.append(Net(kind, pins))

    def _add_junctions(self, sheet: Sheet, exposed: list[tuple[Pin, Port]]) -> None:
        joined = nx.Graph([*wires_of(sheet, "electrical"), *exposed])
        order = {end: index for index, end in enumerate(joined)}
        for members in nx.connected_components(joined):
            ends = sorted(members, key=order.__getitem__)
            buses = [end for end in ends if isinstance(end, Port) and role_of(end.block) == "bus"]
            if not buses:
                self._add_net("electrical", [self._pin(end) for end in ends])
                continue
            for end in ends:
                if end is not buses[0]:
                    self._add_net("electrical", [self._part_of[buses[0].block].pin(), self._pin(end)])

    def _add_signals(self, sheet: Sheet, exposed: list[tuple[Pin, Pin, list[Port]]]) -> None:
        wires: list[tuple[Port | Pin, Port | Pin]] = list(wires_of(sheet, "signal"))
        for border, _, ports in exposed:
            wires += [(border, port) if port.is_input else (port, border) for port in ports]
        drivers = {target: source for source, target in wires}
        nets: dict[Port | Pin, dict[str, list[Pin]]] = {}
        for source, target in wires:
            # Reading a driven input is reading whatever drives it.
            seen = {target}
            while source in drivers and source not in seen and drivers[source] not in seen:
                seen.add(source)
                source = drivers[source]
            estimator = _is_estimator(source, ("sensor", "observer")) or _is_estimator(target, ("observer",))
            kinds = nets.setdefault(source, {"signal": [], "estimator": []})
            kinds["estimator" if estimator else "signal"].append(self._pin(target))
            feeder = source.part.outer if isinstance(source, Pin) else None
            self._pin(target).driven = feeder is None or feeder.driven
        for source, kinds in nets.items():
            for kind, targets in kinds.items():
                if targets:
                    self._add_net(kind, [self._pin(source), *targets])
            self._pin(source).kind = "signal" if kinds["signal"] else "estimator"


def draws_power(block: Block) -> bool:
    """Whether a block is a load of some kind."""
    return role_of(block) == "load"


def supplies_power(block: Block) -> bool:
    """Whether a block is, or holds, a source: one terminal, and not known to be anything else."""
    if sum(port.is_terminal for port in ports_of(block)) != 1:
        return False
    if isinstance(block, Subsystem):
        return any(map(supplies_power, block.blocks.values()))
    return not draws_power(block) and role_of(block) not in ("bus", "ground", "sensor", "shunt")


def symbol_of(part: Part, is_time: bool) -> Symbol | None:
    """The symbol to show in a block's box."""
    if part.block is None or part.shape != "box" or part.role == "equivalent":
        return None
    if supplies_power(part.block):
        return source_symbol(part.block, is_time and not any(pin.driven for pin in part.pins))
    return LOAD if draws_power(part.block) else series_symbol(part.block, per_unit=False) or signal_symbol(part.block)


def port_label(pin: Pin) -> str:
    """A pin's name, unless the picture is clear without it."""
    port = pin.port
    if port is None or (port.is_terminal and pin.part.shape in ("bar", "ground")):
        return ""
    block = port.block
    if isinstance(block, Sum) and port.is_input and port.name[1:].isdigit():
        return block.signs[int(port.name[1:]) - 1].replace("-", "−")
    alike = [each for each in ports_of(block) if _family(each) == _family(port)]
    obvious = alike == [port] and (pin.driven or not port.is_input) and role_of(block) != "observer"
    return "" if obvious else port.name


def _family(port: Port) -> tuple[bool, bool, bool]:
    return port.is_terminal, port.is_input, isinstance(port.declaration, Output)


def _shape(block: Block, depth: float) -> str:
    if isinstance(block, Subsystem) and depth > 0 and len(block.graph) and role_of(block) != "equivalent":
        return "subsystem"
    if isinstance(block, Sum) and len(block.signs) == 2 and not values_of(block):
        return "sum"
    return {"bus": "bar", "ground": "ground"}.get(role_of(block), "box")


def _is_estimator(end: Port | Pin, roles: tuple[str, ...]) -> bool:
    """Whether a wire's end belongs to a block of one of these roles, on whichever level that block is."""
    if isinstance(end, Pin):
        return end.part.outer is not None and end.part.outer.kind == "estimator"
    if isinstance(end.block, Subsystem) and role_of(end.block) not in roles:
        return all(_is_estimator(port, roles) for port in inner_ports(end.block, end))
    return role_of(end.block) in roles
