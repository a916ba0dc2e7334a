"""The colours, lines and lettering that all diagrams share."""

import unicodedata
from typing import NamedTuple

INK = "#1c2430"
MUTED = "#55606e"
BLUE = "#1a62ad"
RUST = "#b8480b"

# Each kind of wire differs in weight, dash or arrowhead, and so survives greyscale.
WIRES = {
    "electrical": {"color": INK, "penwidth": "2", "dir": "none"},
    "signal": {"color": BLUE, "penwidth": "0.9", "arrowsize": "0.6"},
    "estimator": {"color": RUST, "penwidth": "1.1", "arrowsize": "0.6", "style": "dashed", "arrowhead": "empty"},
}
BOXES = {
    "electrical": {"color": INK, "fillcolor": "#f1f3f6", "penwidth": "1.1", "style": "filled"},
    "signal": {"color": BLUE, "fillcolor": "#eef5fc", "penwidth": "0.9", "style": "filled"},
    "estimator": {"color": RUST, "fillcolor": "#fef4ea", "penwidth": "0.9", "style": "filled,rounded"},
}
SUBSYSTEM = {"color": "#8a94a1", "fillcolor": "#fcfcfd", "penwidth": "0.9", "style": "filled,rounded"}
# Their lightness falls in even steps of 5.5 in L*, so they stay apart in grey and for every kind of colour vision.
TINTS = ("#fff4c8", "#b2dbf5", "#efba92", "#cfebd9", "#bdb0dc")
PAGE = 500
"""Points: with its margins, a picture of this width fills a journal's page."""


class Font(NamedTuple):
    """A typeface, its size in points and its colour."""

    face: str
    size: float
    colour: str

    def width(self, text: str) -> float:
        """The room that a text needs in DejaVu Sans, the widest font that stands in for Helvetica."""
        return sum(map(_advance, text)) * self.size * (1.14 if "Bold" in self.face else 1.0)

    @property
    def pitch(self) -> float:
        """From one line to the next."""
        return 1.25 * self.size

    def wrapped(self, text: str, width: float, indent: float = 0.0) -> list[str]:
        """Lines that are broken at spaces. The first has the `indent` less room, and may be empty."""
        lines = [""]
        for word in text.split(" "):
            longer = f"{lines[-1]} {word}".lstrip()
            used = indent * (len(lines) == 1)
            if self.width(longer) + used <= width or not (lines[-1] or used):
                lines[-1] = longer
            else:
                lines.append(word)
        return lines


NAME = Font("Helvetica-Bold", 10, INK)
TYPE = Font("Helvetica-Oblique", 8, MUTED)
VALUE = Font("Helvetica", 8, INK)
PORT = Font("Helvetica", 7, MUTED)
SMALL = Font("Helvetica", 7, INK)
NOTE = Font("Helvetica", 7, "#38414d")  # darker than MUTED, which fades on a tint


def _advance(character: str) -> float:
    if unicodedata.east_asian_width(character) in "WF":
        return 1.05
    for characters, advance in ((" iljI.,:;'|", 0.31), ("ftr/\\()[]-", 0.4), ("mwMW@%…", 0.97), ("=+−<>&#~ω→", 0.84)):
        if character in characters:
            return advance
    return 0.72 if character.isupper() else 0.63
