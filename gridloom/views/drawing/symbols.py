"""The usual symbols of circuit elements, as strokes along the x axis around zero."""

from typing import NamedTuple

import numpy as np

from gridloom.blocks import Block
from gridloom.blocks.access import values_of
from gridloom.library.circuit.passive import Breaker, Capacitor, Inductor, LCLFilter, Line, Resistor, Transformer
from gridloom.library.circuit.supplies import CurrentSource, Inverter

Stroke = np.ndarray


class Symbol(NamedTuple):
    """The current's `path` is one stroke from left to right or, if it has a gap, two. The `marks` go beside it."""

    name: str
    path: tuple[Stroke, ...]
    marks: tuple[Stroke, ...] = ()

    @property
    def length(self) -> float:
        return float((self.path[-1][-1] - self.path[0][0]).real)

    def shifted(self, by: float) -> "Symbol":
        return Symbol(self.name, *(tuple(stroke + by for stroke in strokes) for strokes in (self.path, self.marks)))


def ring(radius: float, centre: complex = 0) -> Stroke:
    return centre + radius * np.exp(2j * np.pi * np.linspace(0, 1, 33))


def _strokes(*points: list[complex]) -> tuple[Stroke, ...]:
    return tuple(np.array(each, complex) for each in points)


def _joined(name: str, first: Symbol, second: Symbol, between: float = 3.0) -> Symbol:
    a, b = first.shifted(-(second.length + between) / 2), second.shifted((first.length + between) / 2)
    return Symbol(name, (np.concatenate([*a.path, *b.path]),), a.marks + b.marks)


_ARCS = [
    x - 2 * np.exp(1j * np.pi * np.linspace(0, 1, 9)).real - 3.2j * np.sin(np.pi * np.linspace(0, 1, 9))
    for x in (-4, 0, 4)
]
_SINE = np.linspace(-3.2, 3.2, 17) + 1.8j * np.sin(np.linspace(-np.pi, np.pi, 17))
RESISTOR = Symbol("resistor", _strokes([-6, *(x + 2.6j * (-1) ** (k + 1) for k, x in enumerate(range(-5, 6, 2))), 6]))
INDUCTOR = Symbol("inductor", (np.concatenate(_ARCS),))
CAPACITOR = Symbol(
    "capacitor", _strokes([-5, -1.5], [1.5, 5]), _strokes([-1.5 - 4.5j, -1.5 + 4.5j], [1.5 - 4.5j, 1.5 + 4.5j])
)
CLOSED = Symbol(
    "breaker", _strokes([-8, -5], [5, 8]), (ring(1.1, -5), ring(1.1, 5), *_strokes([-5 - 1.1j, 6.5 - 1.1j]))
)
OPEN = Symbol("open breaker", _strokes([-8, -5, 4 - 6j], [5, 8]), CLOSED.marks[:2])
TRANSFORMER = Symbol("transformer", _strokes([-9, -7.2], [7.2, 9]), (ring(4.5, -2.7), ring(4.5, 2.7)))
WIRE = Symbol("line", _strokes([-9, 9]))
RL = _joined("R and L", RESISTOR, INDUCTOR)
LCL = _joined("LCL filter", INDUCTOR, INDUCTOR, 9)._replace(
    marks=_strokes([0, 4j], [-3.5 + 4j, 3.5 + 4j], [-3.5 + 6.2j, 3.5 + 6.2j], [6.2j, 9j], [-2 + 9j, 2 + 9j])
)
_LEADS = _strokes([-9, -5.5], [5.5, 9])
AC_SOURCE = Symbol("source", _LEADS, (ring(5.5), _SINE))
DC_SOURCE = Symbol("DC source", _LEADS, (ring(5.5), *_strokes([-2.8 - 1.2j, 2.8 - 1.2j], [-2.8 + 1.2j, 2.8 + 1.2j])))
CURRENT_SOURCE = Symbol("current source", _LEADS, (ring(5.5), *_strokes([-3.2, 3.2], [0.8 - 2j, 3.2, 0.8 + 2j])))
LOAD = Symbol("load", _strokes([-9, 2]), _strokes([2 - 3j, 9, 2 + 3j, 2 - 3j]))


def series_symbol(block: Block, per_unit: bool) -> Symbol | None:
    """That of a block with two terminals. A grid's line is a plain one, and a circuit's shows what it is made of."""
    values = values_of(block)
    if isinstance(block, Line) and not isinstance(block, Transformer):
        parts = {(True, True): RL, (True, False): RESISTOR, (False, True): INDUCTOR}
        return WIRE if per_unit else parts.get((bool(values["R"]), bool(values["L"])), WIRE)
    if isinstance(block, Breaker):
        return CLOSED if values["closed"] else OPEN
    kinds = {Transformer: TRANSFORMER, Resistor: RESISTOR, Inductor: INDUCTOR, Capacitor: CAPACITOR, LCLFilter: LCL}
    return next((symbol for kind, symbol in kinds.items() if isinstance(block, kind)), None)


def source_symbol(block: Block, is_steady: bool) -> Symbol:
    """`is_steady` says that it is in the time frame, with nothing wired to it."""
    if isinstance(block, CurrentSource):
        return CURRENT_SOURCE
    return DC_SOURCE if is_steady and isinstance(block, Inverter) else AC_SOURCE
