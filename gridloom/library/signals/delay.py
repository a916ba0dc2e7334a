"""The transport delay."""

from collections.abc import Iterator
from typing import Any

import sympy

from gridloom.blocks import Eq, Input, Output, Parameter, Variable, der
from gridloom.errors import GridloomError, check_whole
from .arithmetic import EitherKind

_HIGHEST_ORDER = 20  # it follows four whole turns of phase, and beyond it the poles become ill-conditioned


class Delay(EitherKind):
    """Gives its input of a `time` ago. A run has it exactly; other analyses use Padé's form of the given `order`.

    That form's states `x1`, `x2`, ... are the Legendre coefficients of the input over the last `time`, so `x1` is its
    mean. They give a run its past. With `ac=True`, each part of the signal is delayed by itself.
    """

    _role, _keeps_unit, _shadows = "delay", True, ("time",)
    u = Input()
    y = Output()
    sent = Variable(internal=True)
    time = Parameter(unit="s", at_least=0, doc="the delay")
    initial = Parameter(0.0, doc="the past input, in a run that starts from given values")

    def __init__(self, name: str, /, *, order: int = 4, ac: bool = False, **values: Any) -> None:
        check_whole(order, f"{name}.order", 1)
        if order > _HIGHEST_ORDER:
            raise GridloomError(f"{name}.order is {order}. Give {_HIGHEST_ORDER} or less, or put delays in series.")
        self.order = int(order)
        for k in range(order):
            self.declare(f"x{k + 1}", Variable(initial=0.0 if k else "initial", doc="coefficient of the recent input"))
        super().__init__(name, ac=ac, **values)

    def equations(self) -> Iterator[Eq]:
        states = [self[f"x{k + 1}"] for k in range(self.order)]
        series = [*states, self.u - sum(states)]
        for k, state in enumerate(states):
            for part in (sympy.re, sympy.im) if state.has(sympy.I) else (lambda whole: whole,):
                yield Eq(self.time * der(part(state)), (4 * k + 2) * part(sum(series[k + 1 :: 2])))
        yield Eq(self.sent, self.u)
        yield Eq(self.y, sum(series[::2]) - sum(series[1::2]))
