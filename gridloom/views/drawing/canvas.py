"""A Graphviz graph in which every node and edge is already placed. Points are x + jy, with y downward."""

import re
from collections.abc import Sequence
from itertools import pairwise

import graphviz

from gridloom.views.style import INK, VALUE, WIRES, Font

_ARROW_LENGTH = 7.0


class Canvas:
    """Collects shapes, text and wires, and gives them as DOT text."""

    def __init__(self, name: str, *, wires_on_top: bool = True) -> None:
        order = "nodesfirst" if wires_on_top else "edgesfirst"
        self._graph = graphviz.Digraph(
            _identifier(name),
            graph_attr={"layout": "nop2", "outputorder": order, "pad": "0.15", "margin": "0", "bgcolor": "white"},
            node_attr={"shape": "box", "fixedsize": "shape", "label": "", "fontname": VALUE.face},
        )
        self._unnamed = 0
        self._corners: list[complex] = []

    @property
    def source(self) -> str:
        return str(self._graph.source)

    def shape(self, name: str | None, centre: complex, size: complex, kind: str, **style: str) -> str:
        """Add a node of the SVG class `kind`, and return what `wire` knows it by."""
        self._unnamed += name is None
        node = f"#{self._unnamed}" if name is None else _identifier(name)
        inches = {"width": f"{size.real / 72:.4f}", "height": f"{size.imag / 72:.4f}"}
        self._graph.node(node, pos=_position(centre), **inches, **style, **{"class": kind})
        self._corners += [centre - size / 2, centre + size / 2]
        return node

    def dot(self, name: str | None, centre: complex, diameter: float, kind: str, colour: str = INK) -> str:
        return self.shape(name, centre, diameter * (1 + 1j), kind, shape="point", color=colour)

    def anchor(self, at: complex, name: str | None = None, kind: str = "anchor") -> str:
        """An unseen node for a wire to end at."""
        return self.shape(name, at, 1 + 1j, kind, shape="none")

    def text(self, text: str, at: complex, font: Font, align: str = "centre", *, backed: bool = False) -> None:
        """One line, whose left end, centre or right end is `at`. A `backed` one hides the wires under it."""
        width = font.width(text)
        shift, ending = {"left": (width / 2, r"\l"), "centre": (0, ""), "right": (-width / 2, r"\r")}[align]
        lettering = {"fontname": font.face, "fontsize": f"{font.size:g}", "fontcolor": font.colour}
        label = graphviz.nohtml(_literal(text) + ending)
        frame = {"style": "filled", "fillcolor": "white", "penwidth": "0"} if backed else {"shape": "none"}
        self.shape(None, at + shift, complex(width, font.size), "text", margin="0", label=label, **frame, **lettering)

    def wire(
        self, tail: str, head: str, points: Sequence[complex], kind: str, name: str | None = None, **style: str
    ) -> None:
        """A polyline of the SVG class `kind`. It ends in an arrowhead unless its `dir` is "none"."""
        *points, end = points
        tip = ""
        if style.get("dir") != "none":
            tip = f"e,{_position(end)} "
            end -= _ARROW_LENGTH * (end - points[-1]) / abs(end - points[-1])
        if name is not None:
            style["id"] = _identifier(name)
        spline = [points[0]]
        for start, stop in pairwise([*points, end]):
            spline += [start, stop, stop]
        self._graph.edge(tail, head, pos=tip + " ".join(map(_position, spline)), **style, **{"class": kind})
        self._corners += points

    def stroke(self, points: Sequence[complex], kind: str, **style: str) -> None:
        """A polyline that joins no blocks."""
        self.wire(self.anchor(points[0]), self.anchor(points[-1]), points, kind, None, **style)

    def legend(self, captions: Sequence[str], sample_width: float = 26) -> list[complex]:
        """Set captions in a row under the drawing, and return where the sample before each one starts."""
        left = min((corner.real for corner in self._corners), default=0)
        at = complex(left, max((corner.imag for corner in self._corners), default=0) + 22)
        starts = []
        for caption in captions:
            starts.append(at)
            self.text(caption, at + sample_width + 6, VALUE, "left")
            at += sample_width + VALUE.width(caption) + 22
        return starts

    def wire_legend(self, kinds: set[str]) -> None:
        """A legend of these kinds of wire."""
        shown = [kind for kind in WIRES if kind in kinds]
        for kind, start in zip(shown, self.legend(shown), strict=True):
            self.stroke([start, start + 26], "legend", **WIRES[kind])


def _position(point: complex) -> str:
    return f"{round(point.real, 2) + 0:g},{0 - round(point.imag, 2):g}"


def _literal(text: str) -> str:
    """Text that stays as it is in a label, where Graphviz reads backslashes and entities."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return printable.replace("&", "&amp;").replace("\\", "\\\\").replace('"', "&quot;")


def _identifier(name: str) -> str:
    """A node's name, kept readable, with whatever DOT or SVG would interpret spelt as ~hex~."""
    return re.sub(r"[^\w. ]", lambda match: f"~{ord(match[0]):x}~", name)
