"""What an estimator has found, and how far it is off, marked on a one-line diagram."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridloom.views.drawing.labels import quantity
from gridloom.views.drawing.symbols import ring
from gridloom.views.style import BLUE, NAME, RUST, SMALL
from .layout import Place, straight
from .paint import Map

_FLAG = 5.5  # points of radius
_ARROW, _LEAST_FLOW = 11.0, 0.03  # points for the largest flow; the share of that below which an arrow is a speck
_DISC = "#1c243022"  # translucent, to show on any tint


def flag_findings(painted: Map, findings: Any) -> list[str]:
    """Put a number at each place that has a finding, and return a line of text for each number."""
    told: dict[str, list[str]] = defaultdict(list)
    is_spike = (findings["kind"] == "bad-data") & (findings["start"] == findings["end"])
    for each in findings[~is_spike].itertuples():
        until = "" if math.isnan(each.end) else f" to {each.end:.4g} s"
        what = f"{each.kind} of {each.value:.3g} Hz" if each.kind == "oscillation" else each.kind
        told[str(each.place)].append(f"{what} from {each.start:.4g} s{until}")
    for place, count in findings[is_spike]["place"].value_counts(sort=False).items():
        told[str(place)].append(f"{count} bad sample{'s' * (count > 1)}")
    numbers: dict[Place, list[str]] = defaultdict(list)
    for number, name in enumerate(told, 1):
        if (place := painted.layout.place_of(name)) is not None:
            numbers[place].append(str(number))
    font = NAME._replace(size=7, colour="white")
    for place, own in numbers.items():
        at, text = painted.layout.point(place), ",".join(own)
        radius = max(_FLAG, font.width(text) / 2 + 1.5)
        centre = painted.space.for_symbol(at, radius + 9, radius, 0.0)
        painted.canvas.stroke([at, centre], "finding", color=RUST, penwidth="1.4", dir="none")
        painted.canvas.shape(
            None, centre, 2 * complex(radius, _FLAG), "finding", shape="ellipse", style="filled", color=RUST
        )
        painted.canvas.text(text, centre, font)
    return [f"{k}  {name + ': ' if name else ''}{'; '.join(own)}" for k, (name, own) in enumerate(told.items(), 1)]


def disc_errors(painted: Map, errors: Mapping[str, tuple[float, str]]) -> list[str]:
    """A disc at each place, whose area is its worst error as a share of the largest in that unit. Return a caption."""
    largest: dict[str, tuple[float, str]] = {}
    for name, (error, unit) in errors.items():
        largest[unit] = max(largest.get(unit, (0.0, name)), (error, name))
    shares: dict[Place, float] = defaultdict(float)
    for name, (error, unit) in errors.items():
        if error and (place := painted.layout.place_of(name)) is not None:
            shares[place] = max(shares[place], error / largest[unit][0])
    for place, share in shares.items():
        painted.canvas.area(
            ring(4 + 0.2 * painted.layout.room * math.sqrt(share), painted.layout.point(place)), _DISC, RUST
        )
    painted.key["error"] = lambda start: painted.canvas.area(ring(6, start + 17), _DISC, RUST)
    worst = "; ".join(f"{quantity(float(f'{error:.2g}'), unit)} in {name}" for unit, (error, name) in largest.items())
    return [f"The widest discs stand for errors of {worst}."]


def arrow_flows(painted: Map, flows: Mapping[str, tuple[str, float]]) -> None:
    """An arrow along each branch, from the place that it is given with. Its area goes with the rate."""
    layout, largest = painted.layout, max(rate for _, rate in flows.values())
    for branch, (origin, rate) in flows.items():
        place, start = layout.place_of(branch), layout.place_of(origin)
        if place is None or start is None or place.is_node or not rate > _LEAST_FLOW * largest:
            continue
        course = layout.courses[place.number]
        ends = straight(course)[:: 1 if start.number == layout.branches[place.number].start else -1]
        share = 0.5 if layout.branches[place.number].kind == "line" else 0.78  # past its symbol
        middle, size = ends[0] + share * (ends[1] - ends[0]), math.sqrt(rate / largest)
        _arrow(painted, middle, ends[1] - ends[0], size)
        painted.space.take(middle, 0.8 * _ARROW * size * (1 + 1j))
    painted.key["energy of the oscillation"] = lambda start: _arrow(painted, start + 14, 1, 0.7)


def _arrow(painted: Map, middle: complex, along: complex, size: float) -> None:
    corners = np.array([1, -0.8 + 0.75j, -0.4, -0.8 - 0.75j]) * _ARROW * size * np.exp(1j * np.angle(along))
    painted.canvas.area(middle + corners, BLUE, BLUE)


def write_notes(painted: Map, notes: list[str], width: float) -> None:
    first, last = painted.canvas.bounds
    lines = [line for note in notes for line in SMALL.wrapped(note, width)]
    for k, line in enumerate(lines):
        painted.canvas.text(line, complex(first.real, last.imag + 10 + k * SMALL.pitch), SMALL, "left")
