"""Loads between a terminal and ground."""

from collections.abc import Iterator

import sympy

from gridloom.blocks.block import Block
from gridloom.blocks.declarations import Input, Output, Parameter, Terminal
from gridloom.blocks.equations import Eq, der
from gridloom.blocks.frame import COMPLEX


class Load(Block):
    """A resistance, with an optional inductance in series, to ground."""

    _role = "load"
    terminal = Terminal()
    v = Output(unit="V", ac=True, doc="voltage")
    i = Output(unit="A", ac=True, doc="current drawn")
    R = Parameter(unit="Ω", at_least=0, doc="resistance")
    L = Parameter(0.0, unit="H", at_least=0, doc="inductance")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.v, self.terminal.v)
        yield Eq(self.terminal.i, self.i)
        yield Eq(self.L * der(self.i), self.v - self.R * self.i)


class ConstantPowerLoad(Block):
    """A regulated load, whose current follows P and Q with the lag T. In the time frame it is a DC load.

    Below `v_min` it acts as the impedance that it has there, so that it can start from zero and ride through a fault.
    """

    _role = "load"
    terminal = Terminal()
    P = Input(unit="W", doc="active power")
    Q = Input(0.0, unit="var", frames=COMPLEX, doc="reactive power")
    i = Output(unit="A", ac=True, doc="current drawn")
    v_min = Parameter(unit="V", above=0, doc="least voltage at which it holds its power")
    T = Parameter(0.005, unit="s", at_least=0, doc="lag of the current")

    def equations(self) -> Iterator[Eq]:
        v = self.terminal.v
        demand = self.P - sympy.I * self.Q if self.frame.is_complex else self.P
        squared = sympy.Max(sympy.re(v) ** 2 + sympy.im(v) ** 2, self.v_min**2)
        wanted = demand * v / (self.frame.power(1, 1) * squared)
        yield Eq(self.terminal.i, self.i)
        # The lag belongs to a controller, so it acts on d and q apart and has no jω term.
        for part in (sympy.re, sympy.im) if self.frame.is_complex else (sympy.re,):
            yield Eq(self.T * der(part(self.i)), part(wanted - self.i))
