"""Wiring diagrams: block diagrams, and one-line diagrams for grids."""

import math
from numbers import Integral
from typing import Any

from gridloom.blocks import Diagram, Sheet
from gridloom.blocks.access import wires_of
from gridloom.errors import GridloomError, check_choice, warn
from gridloom.files import PathLike
from .drawing.render import Picture, format_of, inline_svg, write
from .one_line.topology import count_buses

STYLES = ("auto", "block", "one-line")
MOST_BUSES_AS_BLOCKS = 20
MOST_WIRES_AS_BLOCKS = 200
MOST_BLOCKS_WITHOUT_WARNING = 1000


def draw(
    network: Any, path: PathLike | None = None, *, style: str = "auto", depth: int | None = None
) -> Picture | None:
    """Draw a `network`: a diagram, a subsystem, a compiled model, a partition or a distributed estimate.

    The extension of `path` gives the format: .svg, .png, .pdf or .dot. With no path, the result shows inline in
    Jupyter. `style` is "block", "one-line" or "auto", which takes one-line for phasor grids and large networks.
    `depth` is the number of subsystem levels to open: 0 collapses them all, and None opens them all.
    """
    parts: Any = network if isinstance(network, Sheet) else getattr(network, "partition", network)
    if hasattr(type(parts), "costs"):
        from .partition import parts_diagram

        return _put(parts_diagram(parts, getattr(network, "method", None)), path)
    sheet = network if isinstance(network, Sheet) else getattr(network, "diagram", None)
    if not isinstance(sheet, Sheet):
        raise GridloomError(
            f"draw got {type(network).__name__}, which has no wiring. Give a Diagram, a Subsystem or a compiled Model."
        )
    check_choice(style, "style", STYLES)
    if depth is not None and (not isinstance(depth, Integral) or isinstance(depth, bool) or depth < 0):
        raise GridloomError(f"depth is {depth!r}. Give the number of subsystem levels to open, or None for all.")
    if path is not None:
        format_of(path)  # refuse before the layout, which can take a while
    return _put(_source(sheet, style, math.inf if depth is None else depth), path)


def _put(source: str, path: PathLike | None) -> Picture | None:
    if path is None:
        return Picture(source)
    write(source, path)
    return None


def to_svg(sheet: Sheet) -> str:
    """The default drawing of a sheet, as an <svg> element."""
    return inline_svg(_source(sheet, "auto", math.inf))


def _source(sheet: Sheet, style: str, depth: float) -> str:
    per_unit = isinstance(sheet, Diagram) and sheet.frame.kind == "phasor"
    if style == "one-line" or (style == "auto" and _suits_one_line(sheet, per_unit)):
        from .one_line.paint import one_line_diagram

        return one_line_diagram(sheet, depth)
    from .wiring.paint import block_diagram

    if len(sheet.graph) > MOST_BLOCKS_WITHOUT_WARNING:
        advice = 'Use style="one-line", or draw one subsystem.'
        warn(f'"{sheet.name}" has {len(sheet.graph)} blocks, and its block diagram may take minutes. {advice}')
    return block_diagram(sheet, depth, per_unit)


def _suits_one_line(sheet: Sheet, per_unit: bool) -> bool:
    wires = sum(1 for _ in wires_of(sheet, "electrical"))
    return count_buses(sheet) > (0 if per_unit else MOST_BUSES_AS_BLOCKS) or wires > MOST_WIRES_AS_BLOCKS
