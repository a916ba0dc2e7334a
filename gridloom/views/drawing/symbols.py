"""The usual symbols of circuit elements and signal blocks, as strokes along the x axis around zero."""

from typing import NamedTuple

import numpy as np

from gridloom import library as lib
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


def _square(half: float) -> tuple[Stroke, ...]:
    return (half * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j]),)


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
DIODE = Symbol(
    "diode", _strokes([-9, -3.5], [3.5, 9]), _strokes([3.5, -3.5 - 4j, -3.5 + 4j, 3.5], [3.5 - 4j, 3.5 + 4j])
)
SWITCH = Symbol("switch", _strokes([-9, -4, 4 - 4j], [4, 9]), _strokes([-2j, -6j], [-2 - 6j, 2 - 6j]))
BRIDGE = Symbol(
    "bridge",
    _LEADS,
    (*_square(5.5), *_strokes([-5.5 + 5.5j, 5.5 - 5.5j], [-4 - 3j, -0.5 - 3j]), 0.6 * _SINE + 2.3 + 3j),
)
BATTERY = Symbol("battery", _strokes([-9, -1.3], [1.3, 9]), _strokes([-1.3 - 2.5j, -1.3 + 2.5j], [1.3 - 5j, 1.3 + 5j]))
PANEL = Symbol("PV array", _LEADS, (*_square(5.5), *_strokes([5.5 - 5.5j, 0, 5.5 + 5.5j])))
SPLITTER = Symbol("phase splitter", _strokes([-9, 9]), _strokes([-2, 3 - 4j, 9 - 4j], [-2, 3 + 4j, 9 + 4j]))
_GATE = np.array([1 - 5j, *(1 + 5 * np.exp(1j * np.pi * np.linspace(-0.5, 0.5, 13))), -6 + 5j, -6 - 5j, 1 - 5j])
_CURVE = np.linspace(0, 1, 9)
_SHIELD = np.concatenate([-6 + 13 * _CURVE - 5j + 5j * _CURVE**3, (-6 + 13 * _CURVE + 5j - 5j * _CURVE**3)[::-1]])
_BACK = -6 + 8 * _CURVE * (1 - _CURVE) + 1j * (10 * _CURVE - 5)
_SIGNALS = {
    lib.Delay: _strokes([-9 + 4j, -6 + 4j, -6 - 4j, -3 - 4j], [-2.5, 2], [0.5 - 1.5j, 2, 0.5 + 1.5j],
                        [2 + 4j, 5 + 4j, 5 - 4j, 9 - 4j]),
    lib.Saturation: _strokes([-9 + 4j, -4 + 4j, 4 - 4j, 9 - 4j]),
    lib.DeadZone: _strokes([-9 + 5j, -3.5, 3.5, 9 - 5j]),
    lib.RateLimiter: _strokes([-9 + 4j, -5 + 4j, 3 - 4j, 9 - 4j], [-5 + 1j, -5 - 4j, 0 - 4j]),
    lib.Relay: _strokes([-9 + 4j, 3 + 4j, 3 - 4j], [9 - 4j, -3 - 4j, -3 + 4j]),
    lib.Quantizer: _strokes([-8 + 5j, -4 + 5j, -4 + 1.7j, 1.7j, -1.7j, 4 - 1.7j, 4 - 5j, 8 - 5j]),
    lib.Lookup: _strokes([-8 - 5j, -8 + 5j, 8 + 5j], [-8 + 3j, -4 - 2j, 1, 4 - 4j, 8 - 4j]),
    lib.Lookup2D: (*_square(5), *_strokes([-5, 5], [-5j, 5j])),
    lib.Selector: _strokes([-9 - 4j, -4 - 4j, 4, 9], [-9 + 4j, -4 + 4j]),
    lib.Min: _strokes([-7 + 4j, -4j, 7 + 4j]),
    lib.Max: _strokes([-7 - 4j, 4j, 7 - 4j]),
    lib.Compare: _strokes([-6 - 5j, 7, -6 + 5j, -6 - 5j], [-4.5 - 2j, -2 - 2j], [-3.25 - 3.2j, -3.25 - 0.8j],
                          [-4.5 + 2j, -2 + 2j]),
    lib.And: (_GATE,),
    lib.Or: (_SHIELD, _BACK),
    lib.Xor: (_SHIELD, _BACK, _BACK - 2),
    lib.Not: (*_strokes([-6 - 5j, 4, -6 + 5j, -6 - 5j]), ring(1.3, 5.3)),
    lib.Pulse: _strokes([-9 + 4j, -6 + 4j, -6 - 4j, -2 - 4j, -2 + 4j, 3 + 4j, 3 - 4j, 7 - 4j, 7 + 4j, 9 + 4j]),
    lib.PWM: _strokes([-9 + 4j, -8 + 4j, -8 - 4j, -6.5 - 4j, -6.5 + 4j, -3 + 4j, -3 - 4j, -4j, 4j,
                       3 + 4j, 3 - 4j, 8 - 4j, 8 + 4j]),
    lib.Ramp: _strokes([-9 + 4j, -3 + 4j, 8 - 5j]),
}  # fmt: skip
_DEVICES = {
    Transformer: TRANSFORMER, Resistor: RESISTOR, Inductor: INDUCTOR, Capacitor: CAPACITOR, LCLFilter: LCL,
    lib.Diode: DIODE, lib.Switch: SWITCH, lib.PhaseSplitter: SPLITTER,
    lib.HalfBridge: BRIDGE, lib.FullBridge: BRIDGE, lib.ThreePhaseBridge: BRIDGE,
}  # fmt: skip


def series_symbol(block: Block, per_unit: bool) -> Symbol | None:
    """That of a block with two terminals. A grid's line is a plain one, and a circuit's shows what it is made of."""
    values = values_of(block)
    if isinstance(block, Line) and not isinstance(block, Transformer):
        parts = {(True, True): RL, (True, False): RESISTOR, (False, True): INDUCTOR}
        return WIRE if per_unit else parts.get((bool(values["R"]), bool(values["L"])), WIRE)
    if isinstance(block, Breaker):
        return CLOSED if values["closed"] else OPEN
    return next((symbol for kind, symbol in _DEVICES.items() if isinstance(block, kind)), None)


def signal_symbol(block: Block) -> Symbol | None:
    """A sketch of what a signal block does. It has no leads."""
    found = ((kind, marks) for kind, marks in _SIGNALS.items() if isinstance(block, kind))
    return next((Symbol(kind.__name__, _strokes([-9], [9]), marks) for kind, marks in found), None)


def source_symbol(block: Block, is_steady: bool) -> Symbol:
    """`is_steady` says that it is in the time frame, with nothing wired to it."""
    for kind, symbol in ((CurrentSource, CURRENT_SOURCE), (lib.Battery, BATTERY), (lib.PVArray, PANEL)):
        if isinstance(block, kind):
            return symbol
    return DC_SOURCE if is_steady and isinstance(block, Inverter) else AC_SOURCE
