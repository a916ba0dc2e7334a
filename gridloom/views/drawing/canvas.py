"""A Graphviz graph in which every node and edge is already placed. Points are x + jy, with y downward."""

import re
import textwrap
from collections.abc import Sequence
from itertools import pairwise

import graphviz
import numpy as np

from gridloom.views.style import INK, PAGE, VALUE, WIRES, Font

_ARROW_LENGTH = 11.6  # points, at an arrowsize of 1
_LONGEST_LINE = 4000  # Graphviz reads no more than 16 kB of a string in one piece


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
        self._background: list[str] = []

    @property
    def source(self) -> str:
        if self._background:
            lines = textwrap.wrap(" ".join(self._background), _LONGEST_LINE, break_on_hyphens=False)
            self._graph.graph_attr.update(_background=" \\\n".join(lines), notranslate="true")
        return str(self._graph.source)

    @property
    def bounds(self) -> tuple[complex, complex]:
        """The top left and the bottom right corner of all so far."""
        x, y = ([getattr(corner, axis) for corner in self._corners] or [0.0] for axis in ("real", "imag"))
        return complex(min(x), min(y)), complex(max(x), max(y))

    def area(self, outline: np.ndarray, fill: str, edge: str) -> None:
        """A polygon under all shapes and wires, and over the earlier areas."""
        points = " ".join(_position(point).replace(",", " ") for point in outline)
        self._background.append(
            f"S 17 -setlinewidth(0.5) c {len(edge)} -{edge} C {len(fill)} -{fill} P {len(outline)} {points}"
        )
        self.anchor(complex(outline.real.min(), outline.imag.min()))
        self.anchor(complex(outline.real.max(), outline.imag.max()))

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
            end -= _ARROW_LENGTH * float(style["arrowsize"]) * (end - points[-1]) / abs(end - points[-1])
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

    def legend(self, captions: Sequence[str], font: Font = VALUE, sample_width: float = 26) -> list[complex]:
        """Set captions in rows under the drawing, and return where the sample before each one starts."""
        first, last = self.bounds
        at, starts = complex(first.real, last.imag + 2 * font.size), list[complex]()
        right = first.real + max((last - first).real, PAGE / 2)
        for caption in captions:
            width = sample_width + 5 + font.width(caption)
            if starts and at.real + width > right:
                at = complex(first.real, at.imag + 2 * font.size)
            starts.append(at)
            self.text(caption, at + sample_width + 5, font, "left")
            at += width + 1.5 * font.size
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
