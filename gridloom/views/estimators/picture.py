"""A one-line diagram with its estimators, and with what they have found."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridloom.blocks import Sheet
from gridloom.blocks.access import keeps_unit, role_of
from gridloom.views.drawing.canvas import Canvas
from gridloom.views.one_line.layout import Layout, Place
from gridloom.views.one_line.marks import arrow_flows, disc_errors, flag_findings, write_notes
from gridloom.views.one_line.paint import Map
from gridloom.views.one_line.regions import paint_regions, tints_of
from gridloom.views.one_line.topology import reduce_to_grid
from gridloom.views.style import BOXES, NAME, PAGE
from .arrows import LEADER, MESSAGE, Forcing, paint_messages
from .cards import Card, paint_cards
from .stations import Station, of_diagram, wholes


class Marks(NamedTuple):
    findings: Any = None
    errors: Mapping[str, tuple[float, str]] = {}
    """Each with its unit."""
    flows: Mapping[str, tuple[str, float]] = {}
    """By branch, where an oscillation's energy enters it, and at what rate."""


def one_line_diagram(
    sheet: Sheet, depth: float, stations: Sequence[Station] | None, marks: Marks, in_full: bool = False
) -> str:
    """The DOT text, by default with the sheet's own estimators.

    A part that is drawn `in_full` has all its names, and its forcing terms say who sends them.
    """
    canvas, has_own = Canvas(sheet.name, wires_on_top=False), stations is None
    stations = of_diagram(sheet) if stations is None else stations
    if not has_own and not reduce_to_grid(sheet, depth)[0]:
        paint_messages(canvas, sheet, stations, paint_cards(canvas, sheet, stations, {}, []))
        return canvas.source
    groups = [station.blocks for station in stations]
    layout = Layout(sheet, depth, groups if any(groups) else [], in_full)
    painted = Map(canvas, layout, _sensors(layout, stations))
    forcing = Forcing(painted, stations, in_full)
    if marks.flows:
        arrow_flows(painted, marks.flows)
    painted.attach()
    notes = [] if marks.findings is None else flag_findings(painted, marks.findings)
    # Few arrows have room to spare beside them, and many must give way to the buses' names.
    for label in (forcing.label, painted.label)[:: 1 if layout.all_names else -1]:
        label()
    tints = [BOXES["electrical"]["fillcolor"]] if in_full else tints_of(layout, len(stations))
    outlines = paint_regions(painted, tints)
    notes += disc_errors(painted, marks.errors) if marks.errors else []
    if stations:
        cards = paint_cards(canvas, sheet, stations, outlines, tints)
        for k, outline in outlines.items():
            _lead(painted, cards[k], outline, stations[k].name)
        if paint_messages(canvas, sheet, stations, cards):
            painted.key["message"] = lambda start: canvas.stroke([start, start + 24], "legend", **MESSAGE)
    painted.legend()
    write_notes(painted, notes, max((canvas.bounds[1] - canvas.bounds[0]).real, PAGE / 2))
    return canvas.source


def _sensors(layout: Layout, stations: Sequence[Station]) -> dict[Place, list[str]]:
    """By place, the sensors on signals, and the variables that are measured with no sensor block."""
    blocks, found = layout.sheet.blocks, defaultdict(list)
    names = [name for name, block in blocks.items() if role_of(block) == "sensor" and keeps_unit(block)]
    for channel in (name for station in stations for name in wholes(station.measured)):
        block = blocks.get(channel.partition(".")[0])
        names += [channel] * (block is None or role_of(block) != "sensor")
    for name in names:
        if (place := layout.place_of(name)) is not None:
            found[place].append(name)
    return found


def _lead(painted: Map, card: Card, outline: np.ndarray, name: str) -> None:
    """The shortest line from a card to its region that passes through no name. A far region gets the name too."""
    y = card.corner.imag + card.size.imag * card.is_above
    ends = outline[:: max(1, len(outline) // 120)]
    starts = np.clip(ends.real, card.corner.real + 10, (card.corner + card.size).real - 10) + 1j * y
    nearest = np.argsort(abs(ends - starts))[:30]
    k = min(nearest, key=lambda k: abs(ends[k] - starts[k]) + 30 * painted.space.obstacles(starts[k], ends[k]))
    painted.canvas.wire(
        card.node,
        painted.canvas.dot(None, ends[k], 3.5, "leader", LEADER["color"]),
        [starts[k], ends[k]],
        "leader",
        **LEADER,
    )
    if abs(ends[k] - starts[k]) > 2 * painted.layout.room:
        painted.write([name], ends[k], NAME._replace(size=8.5), 2, np.exp(1j * np.angle(ends[k] - starts[k])))
