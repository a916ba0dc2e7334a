"""The arrows between estimators: forcing terms on the map, and messages from card to card around it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridloom.blocks import Sheet
from gridloom.views.drawing.canvas import Canvas
from gridloom.views.drawing.symbols import WIRE
from gridloom.views.one_line.layout import Layout, Place, straight
from gridloom.views.one_line.paint import Map
from gridloom.views.style import BLUE, RUST, SMALL, TYPE, WIRES, Font
from .cards import Card
from .stations import Station, reading_of, summary, wholes

FORCING = {"color": BLUE, "penwidth": "1.3", "arrowsize": "0.45"}
MESSAGE = WIRES["estimator"] | {"penwidth": "0.9", "arrowsize": "0.55"}
LEADER = {"color": RUST, "penwidth": "0.9", "dir": "none"}
_TERM, _LABEL = SMALL._replace(colour=BLUE), SMALL._replace(colour=RUST)
_MOST_FROM_AFAR, _MOST_NAMED_LINKS, _WIDEST_LABEL = 2, 6, 190.0
_FUSION = "fusion", TYPE._replace(size=7, colour=RUST)
_LANE, _SIDE_LANE = 9.5, 4.0
Entry = tuple[int, int]


class Forcing:
    """An arrow beside the branch over which each forcing term enters a region. The labels come after the symbols."""

    def __init__(self, painted: Map, stations: Sequence[Station], tells_sender: bool) -> None:
        self._painted, layout = painted, painted.layout
        self._labels: list[tuple[list[str], complex, complex]] = []
        number = {station.name: k for k, station in enumerate(stations)}
        for k, station in enumerate(stations):
            for sender, names in station.borrowed.items() if not station.readings else ():
                for (branch, inward), own in _by_entry(layout, k, number.get(sender, -1), wholes(names)).items():
                    lines = (
                        _by_block(own) if layout.all_names else [", ".join(_short(name, layout.stem) for name in own)]
                    )
                    self._arrow(branch, inward, [*lines, f"from {sender}"] if tells_sender else lines)

    def _arrow(self, branch: int, inward: int, lines: list[str]) -> None:
        painted, layout = self._painted, self._painted.layout
        before, after = straight(layout.courses[branch])[::inward]
        along, length = (
            np.exp(1j * np.angle(after - before)),
            min(24.0 if layout.all_names else 15.0, 0.5 * abs(after - before)),
        )
        is_plain = layout.branches[branch].symbol is WIRE or not layout.all_names
        middle = (before + after) / 2 + 1j * along * (4.5 if is_plain else 9.0)
        ends = [middle - length / 2 * along, middle + length / 2 * along]
        painted.canvas.stroke(ends, "forcing", **FORCING)
        painted.space.take_line(ends[0], ends[1], 1.5)
        painted.key.setdefault(
            "forcing term", lambda start: painted.canvas.stroke([start + 4, start + 24], "legend", **FORCING)
        )
        self._labels.append((lines, middle, 1j * along))

    def label(self) -> None:
        for lines, at, side in self._labels:
            self._painted.write(lines, at, _TERM, 1.5, side)


def _by_entry(layout: Layout, group: int, sender: int, names: list[str]) -> dict[Entry, list[str]]:
    """The names by the branch and direction in which they enter. A few from further off go too, if there is one way."""
    ties: dict[Entry, Place] = {}
    for k, branch in enumerate(layout.branches):
        from_start, from_end = layout.node_groups[[branch.end, branch.start]] == group
        if from_start != from_end:
            ties[k, 1 if from_start else -1] = Place(True, branch.start if from_start else branch.end)
    entries, far = defaultdict[Entry, list[str]](list), list[str]()
    for name in names:
        place = layout.place_of(name)
        entry = next((tie for tie, outer in ties.items() if place in (outer, Place(False, tie[0]))), None)
        (entries[entry] if entry else far).append(name)
    fitting = [tie for tie, outer in ties.items() if layout.node_groups[outer.number] == sender]
    if len(fitting) == 1 and layout.all_names and 0 < len(far) <= _MOST_FROM_AFAR:
        entries[fitting[0]] += far
    return entries


def _by_block(names: list[str]) -> list[str]:
    members = defaultdict(list)
    for name in names:
        members[name.rpartition(".")[0]].append(name.rpartition(".")[2])
    return [f"{block}.{', '.join(own)}" for block, own in members.items()]


def _short(name: str, stem: str) -> str:
    block, _, member = name.partition(".")
    return member + block.removeprefix(stem) if stem and block.startswith(stem) else name


class _Link(NamedTuple):
    start: int
    end: int
    label: list[tuple[str, Font]]
    is_mutual: bool


def paint_messages(canvas: Canvas, sheet: Sheet, stations: Sequence[Station], cards: Sequence[Card]) -> bool:
    """Each link has a level lane beyond the cards. One between the rows goes round the map. Return whether any is."""
    links, (first, last) = _links(sheet, stations), canvas.bounds
    centres = np.array([card.corner + card.size / 2 for card in cards]).real
    middle, sides, routes = (first.real + last.real) / 2, {-1: first.real, 1: last.real}, []
    for link in sorted(links, key=lambda link: -abs(centres[link.start] + centres[link.end] - 2 * middle)):
        side = 1 if centres[link.start] + centres[link.end] > 2 * middle else -1
        goes_round = cards[link.start].is_above != cards[link.end].is_above
        sides[side] += side * _SIDE_LANE * goes_round
        routes.append((link, sides[side] + side * _SIDE_LANE if goes_round else None))
    feet = _feet(routes, cards, centres)
    lanes = {True: _Lanes(first.imag, -1), False: _Lanes(last.imag, 1)}
    for k in sorted(
        range(len(routes)),
        key=lambda k: (routes[k][1] is not None, abs(feet[k, 0].real - feet[k, 1].real) * (routes[k][1] is None), k),
    ):
        (link, around), a, b = routes[k], feet[k, 0], feet[k, 1]
        rows = lanes[cards[link.start].is_above], lanes[cards[link.end].is_above]
        if around is None:
            y = rows[0].take(canvas, a.real, b.real, link.label)
            course = [a, complex(a.real, y), complex(b.real, y), b]
        else:
            labels = (link.label, []) if abs(a.real - around) >= abs(b.real - around) else ([], link.label)
            y, z = (
                row.take(canvas, foot.real, around, label, around)
                for row, foot, label in zip(rows, (a, b), labels, strict=True)
            )
            course = [a, complex(a.real, y), complex(around, y), complex(around, z), complex(b.real, z), b]
        canvas.wire(cards[link.start].node, cards[link.end].node, course, "message", **MESSAGE)
        if link.is_mutual:
            canvas.stroke([a + 7 * np.exp(1j * np.angle(course[1] - a)), a], "message", **MESSAGE)
    return bool(links)


def _links(sheet: Sheet, stations: Sequence[Station]) -> list[_Link]:
    """One for each direction, with what it carries. If those are many, one for each pair, with how much."""
    number = {station.name: k for k, station in enumerate(stations) if station.is_estimator}
    sent = {
        (number[sender], k): names
        for k, to in enumerate(stations)
        for sender, names in to.borrowed.items()
        if sender in number
    }
    links: dict[tuple[int, int], _Link] = {}
    for (a, b), names in sent.items():
        text, lost = summary(reading_of(sheet, name) for name in names), stations[b].traffic.get(stations[a].name)
        what = ("reading" if stations[b].readings else "value") + "s" * (len(names) > 1)
        if len(sent) <= _MOST_NAMED_LINKS:
            text = text if _LABEL.width(text) <= _WIDEST_LABEL else f"{len(names)} {what}"
            links[a, b] = _Link(a, b, [(text + (f" ({lost})" if lost else ""), _LABEL)], False)
        elif (b, a) in links:
            links[b, a] = _Link(
                b, a, [(f"{links[b, a].label[0][0]}, {len(names)} to {stations[b].name}", _LABEL)], True
            )
        else:
            links[a, b] = _Link(a, b, [(f"{len(names)} {what} to {stations[b].name}", _LABEL)], False)
    fused = []
    for k, station in enumerate(stations):
        for other, names in station.shared.items():
            text = summary(names) if _LABEL.width(summary(names)) <= _WIDEST_LABEL else f"{len(names)} states"
            if (j := number.get(other, -1)) <= k:
                continue
            if len(sent) > _MOST_NAMED_LINKS and (
                pair := next((each for each in ((k, j), (j, k)) if each in links), None)
            ):
                links[pair] = links[pair]._replace(label=[*links[pair].label, _FUSION], is_mutual=True)
            else:
                fused.append(_Link(k, j, [_FUSION, (text, _LABEL)], True))
    return [*links.values(), *fused]


def _feet(
    routes: Sequence[tuple[_Link, float | None]], cards: Sequence[Card], centres: np.ndarray
) -> Mapping[tuple[int, int], complex]:
    """Where each end of each link meets its card, in an order that lets the lanes nest."""
    ends = defaultdict(list)
    for k, (link, around) in enumerate(routes):
        for end, (own, other) in enumerate(((link.start, link.end), (link.end, link.start))):
            way = (centres[other] if around is None else around) - centres[own]
            ends[own].append((np.sign(way), -np.sign(way) * abs(way), -np.sign(way) * k, k, end))
    feet = {}
    for own, listed in ends.items():
        card = cards[own]
        for place, (*_, k, end) in enumerate(sorted(listed), 1):
            feet[k, end] = (
                card.corner + card.size.real * place / (len(listed) + 1) + 1j * card.size.imag * (not card.is_above)
            )
    return feet


class _Lanes:
    def __init__(self, edge: float, outward: int) -> None:
        self._edge, self._outward, self._used = edge, outward, list[list[tuple[float, float]]]()

    def take(
        self, canvas: Canvas, a: float, b: float, label: list[tuple[str, Font]], side: float | None = None
    ) -> float:
        """The height of the first lane that is beyond all others between these places. The label goes on it."""
        width = sum(font.width(text) + 5 for text, font in label)
        left = (a + b - width) / 2
        if side is not None:  # the label must not reach past the map's side
            left = max(left, side + 3) if side < a else min(left, side - width - 3)
        span = min(a, b, left) - 3, max(a, b, left + width) + 3
        lane = max(
            (k + 1 for k, used in enumerate(self._used) if any(x < span[1] and span[0] < y for x, y in used)), default=0
        )
        self._used += [[]] * (lane == len(self._used))
        self._used[lane] = [*self._used[lane], span]
        y = self._edge + self._outward * _LANE * (lane + 1.4)
        if label:
            canvas.shape(
                None, complex(left + width / 2, y), complex(width, 7), "backing", style="filled", color="white"
            )
        for text, font in label:
            canvas.text(text, complex(left + 2.5, y), font, "left")
            left += font.width(text) + 5
        return y
