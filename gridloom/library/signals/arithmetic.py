"""Signal blocks with no memory."""

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import sympy

from gridloom.blocks import COMPLEX, Block, Eq, Input, Output, Parameter, Signal, on_axes
from gridloom.blocks.access import checked
from gridloom.errors import GridloomError, suggest

THIRD_TURN = 2 * sympy.pi / 3


class EitherKind(Block):
    """Its signals are scalars or, with `ac=True`, AC quantities."""

    def __init__(self, name: str, /, *, ac: bool = False, **values: Any) -> None:
        if checked(Parameter(False), ac, f"{name}.ac"):
            self._declared = {key: copy.copy(each) for key, each in self._declared.items()}
            for declaration in self._declared.values():
                if isinstance(declaration, Signal):
                    declaration.ac = True
        super().__init__(name, **values)


class Gain(EitherKind):
    """y = k·u."""

    u = Input()
    y = Output()
    k = Parameter(doc="gain")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.k * self.u)

    def _giving(self, values: Mapping[str, Any], read: Callable[[str], float], y: float) -> dict[str, float]:
        return {"k": y / read("u")} if read("u") else {}


class Offset(Block):
    """y = u + offset."""

    u = Input()
    y = Output()
    offset = Parameter(doc="what is added")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.u + self.offset)

    def _giving(self, values: Mapping[str, Any], read: Callable[[str], float], y: float) -> dict[str, float]:
        return {"offset": y - read("u")}


class Sum(EitherKind):
    """Adds the inputs `u1`, `u2`, ..., each with its sign from `signs`."""

    y = Output()

    def __init__(self, name: str, /, *, signs: str = "++", ac: bool = False, **values: Any) -> None:
        if not isinstance(signs, str) or not signs or set(signs) - set("+-"):
            raise GridloomError(f'Sum "{name}" has the signs {signs!r}. Give a + or a - for each input, as in "+-".')
        self.signs = signs
        for number in range(1, len(signs) + 1):
            self.declare(f"u{number}", Input())
        super().__init__(name, ac=ac, **values)

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, sum(int(f"{sign}1") * self[f"u{number}"] for number, sign in enumerate(self.signs, 1)))


class Product(Block):
    """y = u1·u2."""

    u1 = Input()
    u2 = Input()
    y = Output()

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.u1 * self.u2)


class Expression(Block):
    """y = a SymPy `expression`. Symbols that are given `values` are parameters, and the others are inputs.

    `time` names the symbol, if any, that stands for the time.
    """

    y = Output()

    def __init__(self, name: str, /, expression: Any, *, time: Any = None, **values: Any) -> None:
        if not isinstance(expression, sympy.Expr):
            raise GridloomError(f'Expression "{name}" got {expression!r}. Build it from sympy.symbols, not from text.')
        clocks = (each for each in expression.free_symbols if str(each) == str(time))
        self.expression = expression.subs(dict.fromkeys(clocks, self.time))
        symbols = sorted({str(each) for each in self.expression.free_symbols - {self.time}})
        for key in values.keys() - symbols:
            raise GridloomError(f'Expression "{name}" has no symbol "{key}". {suggest(key, symbols, "It has")}')
        for symbol in symbols:
            self.declare(symbol, Parameter() if symbol in values else Input())
        super().__init__(name, **values)

    def equations(self) -> Iterator[Eq]:
        own = {each: self[str(each)] for each in self.expression.free_symbols - {self.time}}
        yield Eq(self.y, self.expression.xreplace(own))


class Rotate(Block):
    """Turns an AC signal by `angle` or, with `inverse=True`, back by it: from a local dq frame to the common one.

    In the abc frame it is Park's transform, on axes that turn at the nominal frequency: it takes d and q to three
    phases, and with `inverse=True` back, less their zero sequence.
    """

    frames = (*COMPLEX, "abc")
    _keeps_frame = True
    u = Input(ac=True)
    angle = Input(unit="rad")
    y = Output(ac=True)

    def __init__(self, name: str, /, *, inverse: bool = False, **values: Any) -> None:
        self.inverse = checked(Parameter(False), inverse, f"{name}.inverse")
        local = "y" if self.inverse else "u"
        self._declared = {**self._declared, local: on_axes(copy.copy(self._declared[local]))}  # type: ignore[type-var]
        super().__init__(name, **values)

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, (self.frame.to_dq if self.inverse else self.frame.from_dq)(self.u, self.angle))


class Park(Block):
    """Three phase values to d, q and zero at `angle`, in the diagram's scaling. The d axis lies on phase a's cosine."""

    a = Input()
    b = Input()
    c = Input()
    angle = Input(unit="rad")
    d = Output()
    q = Output()
    zero = Output()

    def equations(self) -> Iterator[Eq]:
        phases = [(self[phase], self.angle - k * THIRD_TURN) for k, phase in zip((0, 1, -1), "abc", strict=True)]
        gain = 2 / (3 * self.frame.peak)
        yield Eq(self.d, gain * sum(value * sympy.cos(angle) for value, angle in phases))
        yield Eq(self.q, -gain * sum(value * sympy.sin(angle) for value, angle in phases))
        yield Eq(self.zero, (self.a + self.b + self.c) / 3)


class InversePark(Block):
    """d, q and zero at `angle` to three phase values, in the diagram's scaling."""

    d = Input()
    q = Input()
    zero = Input(0.0)
    angle = Input(unit="rad")
    a = Output()
    b = Output()
    c = Output()

    def equations(self) -> Iterator[Eq]:
        for k, phase in zip((0, 1, -1), "abc", strict=True):
            angle = self.angle - k * THIRD_TURN
            yield Eq(self[phase], self.frame.peak * (self.d * sympy.cos(angle) - self.q * sympy.sin(angle)) + self.zero)
