"""Semiconductors, as resistances that switch."""

from collections.abc import Iterator
from typing import Any

import sympy

from gridloom.blocks import Eq, Input, Output, Parameter
from gridloom.library.circuit.passive import Series


class Semiconductor(Series):
    frames = ("time",)
    v = Output(unit="V", ac=True, doc="voltage from a to b")
    R = Parameter(1e-3, unit="Ω", above=0, doc="resistance while it conducts")
    R_off = Parameter(1e6, unit="Ω", above=0, doc="resistance while it blocks")
    v_forward = Parameter(0.0, unit="V", at_least=0, doc="voltage at which the diode begins to conduct")

    def _law(self, drop: Any) -> Iterator[Eq]:
        yield Eq(self.v, drop)
        yield Eq(self.i, self.v / self.R_off + (1 / self.R - 1 / self.R_off) * self._conducting())

    def _conducting(self) -> Any:
        """The part of the voltage that stands across R."""
        raise NotImplementedError


class Diode(Semiconductor):
    """Conducts from `a`, the anode, to `b`."""

    def _conducting(self) -> Any:
        return sympy.Max(self.v - self.v_forward, 0)


class Switch(Semiconductor):
    """Conducts both ways while its `gate` is above a half. With `diode`, it also always conducts from `b` to `a`."""

    gate = Input(per_phase=True, doc="1 to conduct, and 0 to block")
    diode = Parameter(False, doc="whether it has a diode in antiparallel")

    def _conducting(self) -> Any:
        reverse = sympy.Min(self.v + self.v_forward, 0)
        return sympy.Piecewise((self.v, self.gate > sympy.S.Half), (self.diode * reverse, True))
