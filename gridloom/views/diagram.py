"""Wiring diagrams: block diagrams, and one-line diagrams for grids."""

import math
from numbers import Integral
from typing import Any

from gridloom.blocks.diagram import Diagram, Sheet
from gridloom.errors import GridloomError
from gridloom.files import PathLike
from gridloom.views.graph_render import Picture, format_of, write


def draw(network: Any, path: PathLike | None = None, *, depth: int | None = None) -> Picture | None:
    """Draw a `network`: a diagram, a subsystem or a compiled model."""
    sheet = network if isinstance(network, Sheet) else getattr(network, "diagram", None)
    if not isinstance(sheet, Sheet):
        raise GridloomError(f"Cannot draw a {type(network).__name__}. Give a Diagram, a Subsystem or a Model.")
    if depth is not None and (not isinstance(depth, Integral) or isinstance(depth, bool) or depth < 0):
        raise GridloomError(f"depth is {depth!r}. Give the number of subsystem levels to open: 0, 1, 2, ...")
    if path is not None:
        format_of(path)
    source = _source(sheet, math.inf if depth is None else depth)
    if path is None:
        return Picture(source)
    write(source, path)
    return None


def to_svg(sheet: Sheet) -> str:
    """The default drawing of a sheet, as an <svg> element."""
    return Picture(_source(sheet, math.inf))._repr_svg_()


def _source(sheet: Sheet, depth: float) -> str:
    from gridloom.views.wiring_blocks import block_diagram

    return block_diagram(sheet, depth, isinstance(sheet, Diagram) and sheet.frame.kind == "phasor")
