"""A card for each estimator, above or below the map and as near to its region as may be."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from gridloom.blocks import Sheet
from gridloom.views.drawing.canvas import Canvas
from gridloom.views.style import BOXES, NAME, NOTE, PAGE, SMALL, TYPE, Font
from .stations import Station, reading_of, summary

_TITLE, _KEY = NAME._replace(size=8.5), NOTE._replace(face=TYPE.face)
_PAD, _BETWEEN, _FROM_MAP = 5.0, 8.0, 12.0
_NARROWEST, _WIDEST = 145.0, 240.0
_MOST_IN_ONE_ROW, _DETOUR = 3, 170.0
Text = tuple[str, complex, Font]


class Card(NamedTuple):
    corner: complex
    size: complex
    is_above: bool
    node: str


def paint_cards(
    canvas: Canvas, sheet: Sheet, stations: Sequence[Station], outlines: Mapping[int, np.ndarray], tints: Sequence[str]
) -> list[Card]:
    first, last = canvas.bounds
    count, talk = len(stations), any(station.borrowed or station.shared for station in stations)
    choices = {above: _rows(above, count, first, last, outlines) for above in _splits(count)}
    # Between two rows, messages have to go round the map.
    best = min(choices, key=lambda above: choices[above][0] + _DETOUR**2 * (talk and 0 < above < count))
    cards: dict[int, Card] = {}
    for k, (left, width, is_above) in choices[best][1].items():
        texts, size = _set(stations[k], sheet, width)
        corner = complex(
            left + (width - size.real) / 2, first.imag - _FROM_MAP - size.imag if is_above else last.imag + _FROM_MAP
        )
        look = BOXES["estimator" if stations[k].is_estimator else "signal"] | (
            {"fillcolor": tints[k]} if k in outlines else {}
        )
        cards[k] = Card(corner, size, is_above, canvas.shape(None, corner + size / 2, size, "estimator", **look))
        for text, at, font in texts:
            canvas.text(text, corner + at, font, "left")
    return [cards[k] for k in range(len(stations))]


def _splits(count: int) -> list[int]:
    """How many cards may go above the map."""
    return sorted({count // 2, count - count // 2, *((0, count) if count <= _MOST_IN_ONE_ROW else ())})


def _rows(
    above: int, count: int, first: complex, last: complex, outlines: Mapping[int, np.ndarray]
) -> tuple[float, dict[int, tuple[float, float, bool]]]:
    """The length of all the leaders, and each card's left edge, greatest width and row."""
    slots = []
    for number, is_above in ((above, True), (count - above, False)):
        span = max((last - first).real, number * (_NARROWEST + _BETWEEN), min(number * _WIDEST, PAGE - 30))
        pitch = span / max(number, 1)
        width = min(pitch - _BETWEEN, _WIDEST if count > 1 else span)
        lefts = (first.real + last.real - span) / 2 + pitch * np.arange(number) + (pitch - width) / 2
        slots += [(float(left), width, is_above) for left in lefts]
    middles = np.array(
        [complex(left + width / 2, (first if is_above else last).imag) for left, width, is_above in slots]
    )
    lengths = np.array(
        [
            abs(outlines[k][:, None] - middles).min(axis=0)
            if k in outlines
            else 0 * middles.real + (middles.imag < last.imag)
            for k in range(count)
        ]
    )
    stations, chosen = linear_sum_assignment(lengths**2)
    return float((lengths[stations, chosen] ** 2).sum()), {
        int(k): slots[slot] for k, slot in zip(stations, chosen, strict=True)
    }


def _set(station: Station, sheet: Sheet, width: float) -> tuple[list[Text], complex]:
    """The texts of a card from its corner, and its size."""
    y = _PAD + _TITLE.size / 2
    texts: list[Text] = [(station.name, complex(_PAD, y), _TITLE)]
    for key, words in [(station.about, ""), *entries(station, sheet)]:
        indent = _TITLE.width(station.name) + 5 if len(texts) == 1 else 0.0
        is_beside = indent and indent + _KEY.width(key) <= width - 2 * _PAD
        y += 0.5 if is_beside else SMALL.pitch + 1
        texts.append((key, complex(_PAD + (indent if is_beside else 0), y), _KEY))
        lines = SMALL.wrapped(words, width - 2 * _PAD - 6, _KEY.width(key) - 3) if words else []
        for k, line in enumerate(lines):
            y += SMALL.pitch * bool(k)
            texts += [(line, complex(_PAD + (6 if k else _KEY.width(key) + 3), y), SMALL)] * bool(line)
    right = max(at.real + font.width(text) for text, at, font in texts)
    return texts, complex(math.ceil(right + _PAD), y + SMALL.size / 2 + _PAD)


def entries(station: Station, sheet: Sheet) -> list[tuple[str, str]]:
    """What a card says, as a few words and the names that they lead to."""

    def told(names: Sequence[str]) -> str:
        return summary(reading_of(sheet, name) for name in names)

    found = [
        ("measures", told(station.measured)) if station.measured else ("has no sensors", "")
    ] * station.is_estimator
    found += [
        (f"{'readings ' * station.readings}from {sender}", told(names)) for sender, names in station.borrowed.items()
    ]
    found += [(f"shares with {other}", summary(names)) for other, names in station.shared.items()]
    return found + [(key, summary(names)) for key, names in station.notes.items() if names]
