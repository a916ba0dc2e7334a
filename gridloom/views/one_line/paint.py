"""Paints the network of a one-line diagram."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from gridloom.views.drawing.canvas import Canvas
from gridloom.views.drawing.space import Space
from gridloom.views.drawing.symbols import AC_SOURCE, WIRE, Symbol
from gridloom.views.style import BOXES, INK, MUTED, NOTE, RUST, SMALL, Font
from .layout import Layout, Place, straight
from .topology import Attached, Branch

_LINE = {"color": MUTED, "penwidth": "1.1", "dir": "none"}
_STEM = {"color": INK, "penwidth": "0.8", "dir": "none"}
_MOST_OF_A_KIND = 3  # more would crowd a bus, so the first then stands for all
_WIDEST_SENSORS = 60  # points
_DENSE = 0.72  # the size of a symbol in a network too large for all names
Sample = Callable[[complex], object]


class Map:
    """`sensors` has the names to show at each place that is measured, beside the sensors that have a terminal."""

    def __init__(self, canvas: Canvas, layout: Layout, sensors: Mapping[Place, Sequence[str]]) -> None:
        self.canvas, self.layout, self._scale = canvas, layout, 1.0 if layout.all_names else _DENSE
        self.key: dict[str, Sample] = {}
        """What the legend is to show: each caption, with what paints its sample from a point on."""
        self.spots: list[tuple[Place, complex]] = []
        """Where the symbols and names of each place have gone."""
        self._texts: list[tuple[Place, str, complex, Font, float]] = []
        self._names = [self._node(k) for k in range(len(layout.nodes))]
        self.space = Space(layout.at, layout.courses)
        for k, point in enumerate(layout.at):
            self.space.take(point, 3.5 + 3.5j)
            self._texts.append(
                (Place(True, k), layout.nodes[k].label.removeprefix(layout.stem), point, layout.font, 3.5)
            )
        for k, branch in enumerate(layout.branches):
            self._branch(Place(False, k), branch)
        self._sensors = dict(sensors)

    def attach(self) -> None:
        """Put the symbols where the lines and arrows have left room."""
        layout, sensors = self.layout, dict(self._sensors)
        for k, node in enumerate(layout.nodes):
            own = [each.path for each in node.symbols if each.kind == "sensor"]
            own = list(dict.fromkeys([*own, *sensors.pop(Place(True, k), ())]))
            shown = _grouped([each for each in node.symbols if each.kind != "sensor"])
            shown += [(Attached(own[0], "sensor"), self._sensor_label(own))] if own else []
            for each, label in shown:
                is_named = layout.all_names and each.kind not in ("ground", "sensor") and not each.path.endswith(".C")
                text = label or ("equivalent" if each.kind == "equivalent" else each.path) * is_named
                self._attach(Place(True, k), self._names[k], layout.point(Place(True, k)), each, text, len(shown))
        for place, names in sensors.items():
            if layout.branches[place.number].kind != "sensor":
                at = layout.point(place, 0.2)
                self._attach(
                    place, self.canvas.anchor(at), at, Attached(names[0], "sensor"), self._sensor_label(names), 0
                )

    def label(self) -> None:
        """Set the names, once all symbols have their places."""
        for place, text, point, font, gap in self._texts:
            if text:
                self.spots += [(place, spot) for spot in self.write([text], point, font, gap)]

    def write(self, lines: Sequence[str], near: complex, font: Font, gap: float, toward: complex = 0) -> list[complex]:
        """Set lines of text where there is room near a point. Return their left and right ends."""
        size = complex(max(map(font.width, lines)), font.size + font.pitch * (len(lines) - 1))
        centre = self.space.for_text(size, near, gap, toward)
        for k, line in enumerate(lines):
            at = centre + 1j * font.pitch * (k - (len(lines) - 1) / 2)
            self.canvas.text(
                line, at, font, backed=self.space.covers_a_line(at, complex(font.width(line), font.size) / 2)
            )
        return [centre + side * max(size.real / 2 - 4, 0) for side in (-1, 0, 1)]

    def legend(self) -> None:
        for sample, start in zip(self.key.values(), self.canvas.legend(list(self.key), SMALL, 24), strict=True):
            sample(start)

    def _sensor_label(self, names: Sequence[str]) -> str:
        """The names of sensors, and the quantities that have none. If those are many, only the cards tell them."""
        text = ", ".join(dict.fromkeys(name.rpartition(".")[2] for name in names))
        return text if self.layout.all_names and NOTE.width(text) <= _WIDEST_SENSORS else ""

    def _node(self, k: int) -> str:
        node, at = self.layout.nodes[k], self.layout.at[k]
        if node.kind == "device":
            return self.canvas.shape(node.path, at, 10 + 10j, "device", **BOXES["electrical"])
        if node.kind == "bus":
            caption = f"{self.layout.stem}n" if self.layout.stem else "bus"
            self.key.setdefault(caption, lambda start: self.canvas.dot(None, start + 20, 6, "legend"))
        return self.canvas.dot(node.path, at, 6.5 * self._scale if node.kind == "bus" else 3, node.kind)

    def _branch(self, place: Place, branch: Branch) -> None:
        layout, ends = self.layout, (self._names[branch.start], self._names[branch.end])
        symbol = WIRE if branch.kind == "line" and not layout.all_names else branch.symbol
        self._series(branch.kind, branch.path, symbol, ends, layout.courses[place.number])
        if branch.kind == "lead":
            return
        middle, (before, after) = layout.point(place), straight(layout.courses[place.number])
        if symbol is not WIRE:
            half = (symbol.length if symbol else 4) / 2 * self._scale * np.exp(1j * np.angle(after - before))
            self.space.take_line(middle - half, middle + half, 3.5)
        if layout.all_names and (symbol is not WIRE or layout.names_lines):
            self._texts.append((place, branch.path or "", middle, NOTE, 3))
        self.key.setdefault(symbol.name if symbol else branch.kind, partial(self._series_sample, branch.kind, symbol))

    def _series_sample(self, kind: str, symbol: Symbol | None, start: complex) -> None:
        ends = self.canvas.anchor(start), self.canvas.anchor(start + 24)
        self._series(kind, None, symbol, ends, [start, start + 24])

    def _series(
        self, kind: str, path: str | None, symbol: Symbol | None, ends: tuple[str, str], course: list[complex]
    ) -> None:
        canvas, (before, after), half = self.canvas, straight(course), len(course) // 2
        group, centre = kind if path or kind == "lead" else "legend", (before + after) / 2
        if symbol is None or symbol is WIRE:
            canvas.wire(*ends, course, group, path, **_LINE)
            if symbol is None and kind != "lead":
                self._mark(kind, path, centre, "mark" if kind == "device" else group)
            return
        along = np.exp(1j * np.angle(after - before)) * min(self._scale, 0.9 * abs(after - before) / symbol.length)
        # The symbol stays upright whichever way its branch points.
        first, *rest = (centre + along * (each if along.real >= 0 else each.conj()) for each in symbol.path)
        line = _LINE | {"penwidth": "0.9"}
        canvas.wire(*ends, [*course[:half], *first, *([] if rest else course[half:])], group, path, **line)
        for stroke in rest:
            canvas.stroke([*stroke, *course[half:]], "symbol", **line)
        for stroke in symbol.marks:
            points = centre + along * (stroke if along.real >= 0 else stroke.conj())
            canvas.stroke(list(points), "symbol", **_STEM)
            for point in points[:: max(1, len(points) // 4)] if path else ():
                self.space.take(point, 1 + 1j)

    def _attach(self, place: Place, node: str, at: complex, what: Attached, text: str, among: int) -> None:
        radius = (3.5 if what.kind in ("load", "sensor") else 5.7) * self._scale
        reach = self._scale * min(max(17, 3.5 * among), 26) * (1 if place.is_node else 0.65)
        # By custom generators stand above a bus and loads hang below it.
        centre = self.space.for_symbol(at, reach, radius, 1.0 if what.kind == "generator" else -1.0)
        self._symbol(what, node, at, centre)
        self.spots.append((place, centre))
        self._texts.append((place, text, centre, NOTE, radius))
        caption = (
            what.kind if what.kind != "generator" or not what.symbol or what.symbol is AC_SOURCE else what.symbol.name
        )
        self.key.setdefault(
            caption,
            lambda start: self._symbol(what._replace(path=""), self.canvas.anchor(start), start + 4, start + 18),
        )

    def _symbol(self, what: Attached, node: str, at: complex, centre: complex) -> None:
        """A small symbol at `centre`, on a stem from its node."""
        canvas, path, along = self.canvas, what.path or None, (centre - at) / abs(centre - at) * self._scale
        group, stem = (what.kind, "stem") if path else ("legend", "legend")
        if what.kind == "load":
            arrow = _STEM | {"dir": "forward", "arrowsize": f"{0.6 * self._scale:.2f}"}
            canvas.wire(node, canvas.anchor(centre, path, group), [at, centre + 3.5 * along], stem, **arrow)
            return
        if what.kind == "generator":
            end = canvas.shape(path, centre, self._scale * (11 + 11j), group, shape="none")
            for stroke in (what.symbol or AC_SOURCE).marks:
                canvas.stroke(list(centre + self._scale * stroke), "symbol", **_STEM)
            canvas.wire(node, end, [at, centre - 5.5 * along], stem, **_STEM)
        elif what.kind in ("shunt", "ground"):
            canvas.wire(node, canvas.anchor(centre, path, group), [at, centre - 2 * along], stem, **_STEM)
            for step, half in enumerate((4.5, 4.5) if what.kind == "shunt" else (4.5, 3, 1.4)):
                middle = centre + (2.6 * step - 2) * along
                canvas.stroke(
                    [middle - 1j * half * along, middle + 1j * half * along], "symbol", **_STEM | {"penwidth": "1.1"}
                )
        else:
            canvas.wire(node, self._mark(what.kind, path, centre, group), [at, centre - 4 * along], stem, **_STEM)

    def _mark(self, kind: str, path: str | None, centre: complex, group: str) -> str:
        size = self._scale * (1 + 1j)
        if kind == "sensor":
            return self.canvas.shape(
                path, centre, 8.5 * size, group, shape="diamond", style="filled", color=RUST, penwidth="0.5"
            )
        if kind == "equivalent":
            node = self.canvas.shape(path, centre, 11 * size, group, color=INK, penwidth="0.8")
            for corner in (size, size.conjugate()):
                self.canvas.stroke([centre - 5.5 * corner, centre + 5.5 * corner], "symbol", **_STEM)
            return node
        return self.canvas.shape(path, centre, 9 * size, group, **BOXES["electrical"])


def _grouped(symbols: list[Attached]) -> list[tuple[Attached, str]]:
    """Each symbol to show, with its count if it stands for several."""
    alike = defaultdict(list)
    for each in symbols:
        alike[each.kind].append(each)
    crowds = [(own[0], f"×{len(own)}") for own in alike.values() if len(own) > _MOST_OF_A_KIND]
    return crowds + [(each, "") for each in symbols if len(alike[each.kind]) <= _MOST_OF_A_KIND]
