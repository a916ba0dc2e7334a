"""How many cells each part takes, and where on its sides the pins sit."""

import math

from gridloom.views.style import NAME, PORT, TYPE, VALUE, Font
from .sheet import CELL, Part, port_label

LINE_HEIGHT = 10.4
TITLE_ROWS = 3
SYMBOL_HEIGHT, SYMBOL_SCALE = 19, 1.35


def caption(part: Part) -> list[tuple[str, Font]]:
    """A part's lines of text."""
    assert part.block is not None
    kind = [(type(part.block).__name__, TYPE)] if part.shape in ("box", "subsystem") else []
    return [(part.block.name, NAME), *kind, *((line, VALUE) for line in part.lines)]


def label_room(part: Part, side: str) -> float:
    """The points that the port names take up inside one side of a box."""
    widths = [PORT.width(label) for label in map(port_label, part.side(side)) if label]
    if not widths:
        return 0
    return max(widths) + 3 if side in "we" else 8


def heading_rows(part: Part) -> int:
    """The rows that the text above a bus bar takes."""
    return math.ceil(len(caption(part)) * LINE_HEIGHT / CELL)


def measure(part: Part) -> None:
    """Set the part's size and its pins' offsets. A bus bar's height and taps depend on its neighbours."""
    if part.shape == "border":
        assert part.outer is not None
        assert part.outer.port is not None
        part.width = _cells(PORT.width(part.outer.port.name))
        return
    text_width = max(font.width(text) for text, font in caption(part))
    if part.inner is not None:
        title = sum(font.width(text) + 12 for text, font in caption(part))
        part.width, part.height = max(part.inner.width, _cells(title + 12)), part.inner.height + TITLE_ROWS
        for border in part.inner.parts:
            if border.outer is not None:
                border.outer.offset = border.y + TITLE_ROWS
        return
    if part.shape == "bar":
        part.width = _cells(max([text_width, *(2 * PORT.width(port_label(pin)) + 12 for pin in part.pins)]))
        return
    if part.shape == "box":
        abreast = max(sum(PORT.width(port_label(pin)) + 14 for pin in part.side(side)) for side in "ns")
        part.width = _cells(
            max(
                max(text_width, SYMBOL_SCALE * part.symbol.length if part.symbol else 0)
                + 14
                + label_room(part, "w")
                + label_room(part, "e"),
                abreast,
            )
        )
        text_height = (
            len(caption(part)) * LINE_HEIGHT
            + 6
            + SYMBOL_HEIGHT * bool(part.symbol)
            + label_room(part, "n")
            + label_room(part, "s")
        )
        part.height = max(_cells(text_height), *(2 * len(part.side(side)) + 2 for side in "we"))
    else:
        part.width = part.height = 4 if part.shape == "sum" else 2
    for side in "wens":
        pins = part.side(side)
        for index, pin in enumerate(pins):
            if side in "we":
                pin.offset = part.height // 2 + 2 * index - len(pins) + 1
            else:
                pin.offset = round(part.width * (index + 0.5) / len(pins))


def _cells(points: float) -> int:
    """An even number of cells, so that the centre lies on the grid."""
    return 2 * math.ceil(points / CELL / 2)
