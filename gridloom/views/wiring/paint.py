"""Paints a block diagram."""

import numpy as np

from gridloom.blocks import Sheet, Subsystem
from gridloom.blocks.access import ports_of
from gridloom.views.drawing.canvas import Canvas
from gridloom.views.drawing.symbols import LCL, Symbol
from gridloom.views.style import BOXES, INK, NAME, PORT, SUBSYSTEM, TYPE, VALUE, WIRES
from .layout import fill, lay_out
from .sheet import CELL, OUTWARD, Cell, Net, Part, Wiring, port_label, supplies_power
from .sizes import LINE_HEIGHT, SYMBOL_HEIGHT, SYMBOL_SCALE, TITLE_ROWS, caption, heading_rows, label_room


def block_diagram(sheet: Sheet, depth: float, per_unit: bool) -> str:
    """The DOT text of a sheet, with subsystems opened `depth` levels down."""
    painter = _Painter(Canvas(sheet.name))
    if isinstance(sheet, Subsystem):
        painter.part(_on_its_own(sheet, depth + 1), 0j, "")
    elif sheet.blocks:
        painter.sheet(lay_out(sheet, depth, per_unit), 0j, "")
    else:
        painter.canvas.text(f"{sheet.name} has no blocks", 0j, TYPE)
    painter.canvas.wire_legend(painter.kinds)
    return painter.canvas.source


def _on_its_own(subsystem: Subsystem, depth: float) -> Part:
    """A subsystem with all its exposed ports, since nothing outside says which of them matter."""
    part = Part("subsystem" if subsystem.blocks else "box", subsystem)
    for port in ports_of(subsystem):
        pin = part.pin(port)
        pin.kind = "electrical" if port.is_terminal else "signal"
        entry = port.is_terminal and len(part.terminals) == 1 and not supplies_power(subsystem)
        pin.side = "w" if port.is_input or entry else "e"
    fill(part, depth, per_unit=False)
    return part


class _Painter:
    def __init__(self, canvas: Canvas) -> None:
        self.canvas = canvas
        self.kinds: set[str] = set()
        self._nodes: dict[Part, str] = {}

    def sheet(self, wiring: Wiring, origin: complex, prefix: str) -> None:
        for part in wiring.parts:
            self.part(part, origin, prefix)
        for net in wiring.nets:
            self._net(net, origin)

    def part(self, part: Part, origin: complex, prefix: str) -> None:
        corner, size = _point((part.x, part.y), origin), CELL * complex(part.width, part.height)
        if part.block is None:
            self._border(part, _point(part.pins[0].cell, origin), prefix)
            return
        path, centre = prefix + part.block.name, corner + size / 2
        if part.inner is not None:
            node = self.canvas.shape(path, centre, size, "subsystem", **SUBSYSTEM)
            self.canvas.text(part.block.name, corner + 10 + 13j, NAME, "left")
            self.canvas.text(type(part.block).__name__, corner + 18 + NAME.width(part.block.name) + 13.5j, TYPE, "left")
            self.sheet(part.inner, corner + TITLE_ROWS * CELL * 1j, path + ".")
        elif part.shape == "bar":
            heading = heading_rows(part) * CELL
            bar = complex(5, size.imag - heading)
            node = self.canvas.shape(path, centre + 0.5j * heading, bar, "bus", style="filled", color=INK)
            self._caption(part, complex(centre.real, corner.imag + heading / 2))
        elif part.shape == "ground":
            node = self.canvas.anchor(centre, path, "ground")
            for row, half in enumerate((10, 6.5, 3)):
                level = complex(centre.real, corner.imag + 4 * row)
                self.canvas.stroke([level - half, level + half], "symbol", color=INK, penwidth="1.6", dir="none")
        elif part.shape == "sum":
            node = self.canvas.shape(path, centre, size, "block", shape="circle", **BOXES["signal"])
            self._caption(part, centre - 0.5j * size.imag - 8j)
        else:
            # A second outline tells that there is more inside.
            outlines = "2" if isinstance(part.block, Subsystem) else "1"
            inset = 8 + 8j if outlines == "2" else 0
            node = self.canvas.shape(path, centre, size - inset, "block", peripheries=outlines, **BOXES[_kind(part)])
            room = {side: label_room(part, side) for side in OUTWARD}
            self._caption(part, centre + complex(room["w"] - room["e"], room["n"] - room["s"]) / 2)
        self._nodes[part] = node
        if part.inner is None:
            self._port_names(part, origin)

    def _caption(self, part: Part, centre: complex) -> None:
        lines = caption(part)
        if part.symbol:
            self._symbol(part.symbol, centre - 0.5j * len(lines) * LINE_HEIGHT - 1j * (1 + 3 * (part.symbol is LCL)))
            centre += 0.5j * SYMBOL_HEIGHT
        for index, (text, font) in enumerate(lines):
            self.canvas.text(text, centre + 1j * LINE_HEIGHT * (index - (len(lines) - 1) / 2), font)

    def _symbol(self, symbol: Symbol, centre: complex) -> None:
        first, last = symbol.path[0][0], symbol.path[-1][-1]
        leads = [] if symbol.marks and symbol is not LCL else [np.array([first - 4, first]), np.array([last, last + 4])]
        for stroke in (each for each in (*symbol.path, *symbol.marks, *leads) if len(each) > 1):
            self.canvas.stroke(list(centre + SYMBOL_SCALE * stroke), "symbol", color=INK, penwidth="1", dir="none")

    def _port_names(self, part: Part, origin: complex) -> None:
        inset = 4 if isinstance(part.block, Subsystem) else 0
        for pin in part.pins:
            label, at, outward = port_label(pin), _point(pin.cell, origin), complex(*OUTWARD[pin.side])
            if not label:
                continue
            if part.shape == "bar":
                self.canvas.text(label, at + 6 * outward - 6j, PORT, "left" if pin.side == "e" else "right")
            elif part.shape == "sum":
                self.canvas.text(label, at - 7 * outward, VALUE._replace(size=10))
            elif pin.side in "ns":
                self.canvas.text(label, at - (inset + 6.5) * outward, PORT)
            else:
                self.canvas.text(label, at - (inset + 3.5) * outward, PORT, "left" if pin.side == "w" else "right")

    def _border(self, part: Part, at: complex, prefix: str) -> None:
        assert part.outer is not None
        assert part.outer.port is not None
        name, colour = part.outer.port.name, WIRES[part.pins[0].kind]["color"]
        style = {"style": "filled", "color": colour}
        self._nodes[part] = self.canvas.shape(prefix + name, at, 3.5 + 3.5j, "port", **style)
        shift, align = (5, "left") if part.side("e") else (-5, "right")
        self.canvas.text(name, at + shift - 7.5j, PORT, align)

    def _net(self, net: Net, origin: complex) -> None:
        self.kinds.add(net.kind)
        source = net.pins[0]
        for pin, cells in net.routes.items():
            points = [_point(cell, origin) for cell in _corners(cells)]
            # A signal that carries on inside a subsystem gets its arrowhead there.
            style = WIRES[net.kind] | ({"dir": "none"} if pin.part.inner else {})
            self.canvas.wire(self._nodes[source.part], self._nodes[pin.part], points, net.kind, **style)
            if cells[0] != source.cell:
                diameter = 6 if net.kind == "electrical" else 3.5
                self.canvas.dot(None, points[0], diameter, "junction", WIRES[net.kind]["color"])


def _kind(part: Part) -> str:
    assert part.block is not None
    if part.role in ("sensor", "observer"):
        return "estimator"
    return "electrical" if any(port.is_terminal for port in ports_of(part.block)) else "signal"


def _point(cell: Cell, origin: complex) -> complex:
    return origin + CELL * complex(*cell)


def _corners(cells: list[Cell]) -> list[Cell]:
    triples = zip(cells, cells[1:], cells[2:], strict=False)
    corners = (cell for before, cell, after in triples if before[0] != after[0] and before[1] != after[1])
    return [cells[0], *corners, cells[-1]]
