"""Static nonlinearities, tables, and two blocks that remember: the rate limiter and the relay."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from gridloom.blocks import Block, Eq, Input, Output, Parameter, Variable, checked_table, der, lookup
from gridloom.errors import GridloomError
from .control import PULL_BACK, require_order


class DeadZone(Block):
    """Zero while u is between `u_min` and `u_max`, and otherwise how far beyond it is."""

    u = Input()
    y = Output()
    u_min = Parameter(doc="where the zone begins")
    u_max = Parameter(doc="where it ends")

    def check(self, values: Mapping[str, Any]) -> None:
        require_order(self, values, "u_min", "u_max")

    def equations(self) -> Iterator[Eq]:
        u = self.u
        yield Eq(self.y, sympy.Piecewise((u - self.u_min, u < self.u_min), (0, u < self.u_max), (u - self.u_max, True)))


class Quantizer(Block):
    """Rounds u to the nearest multiple of `step`. It has no slope, so a linear model sees nothing pass through it."""

    _keeps_unit = True
    u = Input()
    y = Output()
    step = Parameter(above=0, doc="distance between levels")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.step * sympy.floor(self.u / self.step + sympy.S.Half))


class RateLimiter(Block):
    """Follows u, but no faster than its rates allow. Within them it lags by 1 µs."""

    _keeps_unit = True
    u = Input()
    y = Output(initial="initial")
    rate_min = Parameter(-math.inf, unit="1/s", at_most=0, doc="fastest fall, as a negative number")
    rate_max = Parameter(math.inf, unit="1/s", at_least=0, doc="fastest rise")
    initial = Parameter(0.0, doc="first output in a run that starts from given values")

    def check(self, values: Mapping[str, Any]) -> None:
        if math.isinf(values["rate_min"]) and math.isinf(values["rate_max"]):
            raise GridloomError(f"{self._title()} needs a limit. Give rate_min=..., rate_max=... or both.")

    def equations(self) -> Iterator[Eq]:
        rate = PULL_BACK * (self.u - self.y)
        limits = (self.rate_max, rate > self.rate_max), (self.rate_min, rate < self.rate_min)
        yield Eq(der(self.y), sympy.Piecewise(*limits, (rate, True)))


class Relay(Block):
    """Turns on when u rises above `u_on`, and stays on until u falls to `u_off`."""

    _role = "relay"
    u = Input()
    y = Output()
    is_on = Variable(initial="initial", doc="1 while it is on")
    u_on = Parameter(doc="input at which it turns on")
    u_off = Parameter(doc="input at which it turns off")
    y_on = Parameter(1.0, doc="output while it is on")
    y_off = Parameter(0.0, doc="output while it is off")
    initial = Parameter(False, doc="whether it is on at first, if u is then between the two")

    def check(self, values: Mapping[str, Any]) -> None:
        require_order(self, values, "u_off", "u_on")

    def equations(self) -> Iterator[Eq]:
        threshold = self.u_on + (self.u_off - self.u_on) * self.is_on
        yield Eq(self.is_on, sympy.Piecewise((1, self.u > threshold), (0, True)))
        yield Eq(self.y, self.y_off + (self.y_on - self.y_off) * self.is_on)


class Tabulated(Block):
    def _adopt(self, axes: Sequence[ArrayLike], values: ArrayLike) -> None:
        try:
            grids, table = checked_table(axes, values)
        except GridloomError as error:
            raise GridloomError(f"{self._title()}: {error}") from None
        # Blocks with equal tuples share their code.
        self._axes, self._entries = tuple(tuple(each.tolist()) for each in grids), tuple(table.ravel().tolist())


class Lookup(Tabulated):
    """Reads u in a table of `values` at rising `points`: in straight lines, and flat beyond the ends."""

    u = Input()
    y = Output()

    def __init__(self, name: str, /, *, points: ArrayLike, values: ArrayLike, **inputs: Any) -> None:
        super().__init__(name, **inputs)
        self._adopt([points], values)

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, lookup(self.u, self._axes[0], self._entries))


class Lookup2D(Tabulated):
    """Reads `values` that have a row for each u1 in `rows` and a column for each u2 in `columns`, as `Lookup` does."""

    u1 = Input()
    u2 = Input()
    y = Output()

    def __init__(self, name: str, /, *, rows: ArrayLike, columns: ArrayLike, values: ArrayLike, **inputs: Any) -> None:
        super().__init__(name, **inputs)
        self._adopt([rows, columns], values)

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, lookup((self.u1, self.u2), self._axes, np.reshape(self._entries, (len(self._axes[0]), -1))))
