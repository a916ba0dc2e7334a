"""Wiring diagrams: block diagrams, and one-line diagrams for grids."""

from __future__ import annotations

import math
from numbers import Integral
from typing import TYPE_CHECKING, Any

from gridloom.blocks import Diagram, Sheet
from gridloom.blocks.access import wires_of
from gridloom.errors import GridloomError, check_choice, warn
from gridloom.files import PathLike
from .drawing.render import Picture, format_of, inline_svg, write
from .one_line.topology import count_buses

if TYPE_CHECKING:
    from .estimators.subject import Subject

STYLES = ("auto", "block", "one-line")
MOST_BUSES_AS_BLOCKS = 20
MOST_BLOCKS_ON_A_PAGE = 40
MOST_WIRES_AS_BLOCKS = 200
MOST_BLOCKS_WITHOUT_WARNING = 1000


def draw(
    network: Any,
    path: PathLike | None = None,
    *,
    style: str = "auto",
    depth: int | None = None,
    findings: Any = None,
    errors: Any = None,
) -> Picture | None:
    """Draw a `network`: a diagram, a subsystem, a compiled model, a partition, one of its parts, an estimate
    or a diagnosis.

    The extension of `path` gives the format: .svg, .png, .pdf or .dot. With no path, the result shows inline in
    Jupyter. `style` is "block", "one-line" or "auto", which takes one-line for phasor grids and large networks.
    `depth` is the number of subsystem levels to open: 0 collapses them all, and None opens them all.

    The one-line diagram can mark a table of `findings`, which are an estimate's own by default, and `errors` by
    variable, such as `estimate.rmse(run)`.
    """
    check_choice(style, "style", STYLES)
    if depth is not None and (not isinstance(depth, Integral) or isinstance(depth, bool) or depth < 0):
        raise GridloomError(f"depth is {depth!r}. Give the number of subsystem levels to open, or None for all.")
    if path is not None:
        format_of(path)  # refuse before the layout, which can take a while
    if isinstance(network, Sheet) and findings is None and errors is None:
        return _put(_source(network, style, math.inf if depth is None else depth), path)
    from .estimators.subject import subject_of

    return _put(_source_of(subject_of(network, findings, errors), style, math.inf if depth is None else depth), path)


def _source_of(subject: Subject, style: str, depth: float) -> str:
    from .estimators.part import with_estimator
    from .estimators.picture import one_line_diagram

    sheet, stations, marks, part = subject
    is_marked = marks.findings is not None or bool(marks.errors)
    if style == "block" and is_marked:
        raise GridloomError('Findings and errors are marked on the one-line diagram. Leave out style="block".')
    if part and stations and not is_marked and (style == "block" or (style == "auto" and not count_buses(sheet))):
        assert isinstance(sheet, Diagram)
        return _source(with_estimator(sheet, stations[0], part), "block", depth)
    if stations is None and not is_marked:
        return _source(sheet, style, depth)
    return one_line_diagram(sheet, depth, stations, marks, part is not None)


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
        from .estimators.picture import Marks, one_line_diagram

        return one_line_diagram(sheet, depth, None, Marks())
    from .wiring.paint import block_diagram

    if len(sheet.graph) > MOST_BLOCKS_WITHOUT_WARNING:
        advice = 'Use style="one-line", or draw one subsystem.'
        warn(f'"{sheet.name}" has {len(sheet.graph)} blocks, and its block diagram may take minutes. {advice}')
    return block_diagram(sheet, depth, per_unit)


def _suits_one_line(sheet: Sheet, per_unit: bool) -> bool:
    wires = sum(1 for _ in wires_of(sheet, "electrical"))
    most_buses = 0 if per_unit else 1 if len(sheet.graph) > MOST_BLOCKS_ON_A_PAGE else MOST_BUSES_AS_BLOCKS
    return count_buses(sheet) > most_buses or wires > MOST_WIRES_AS_BLOCKS
