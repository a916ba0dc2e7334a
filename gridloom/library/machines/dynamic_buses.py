"""Buses whose voltage is a state. A grid of these has no algebraic network to solve."""

import cmath
from collections.abc import Iterator, Mapping
from typing import Any

import sympy

from gridloom.blocks import Block, Eq, Injection, Input, Output, Parameter, Terminal, der
from .synchronous import Dispatched


class DynamicBus(Block):
    frames = ("phasor",)
    terminal = Terminal()
    vm = Output(unit="pu", initial=1.0, doc="voltage magnitude")
    va = Output(unit="rad", doc="voltage angle")
    P = Output(unit="W", doc="active power into the network")
    Q = Output(unit="var", doc="reactive power into the network")

    def _source(self) -> Iterator[Eq]:
        yield Eq(self.terminal.v, self.vm * sympy.exp(sympy.I * self.va))
        yield Eq(self.P + sympy.I * self.Q, self.frame.power(self.terminal.v, -self.terminal.i))


class GeneratorBus(DynamicBus, Dispatched):
    """Td0·vm' = Efd − vm − (Xd − Xd1)·Q/vm, va' = ω and J·ω' = Pm − P − D·ω. A slack keeps its angle.

    `P_set` is the bus's net injection, so any load at the bus is taken off it.
    """

    omega = Output(unit="rad/s", doc="speed, less the nominal one")
    Efd = Input(1.0, unit="pu", doc="field voltage; the power flow sets it")
    Pm = Input(0.0, unit="pu", doc="mechanical power; the power flow sets it")
    Td0 = Parameter(unit="s", above=0, doc="transient time constant")
    Xd = Parameter(unit="pu", above=0, doc="synchronous reactance")
    Xd1 = Parameter(unit="pu", above=0, doc="transient reactance")
    J = Parameter(above=0, doc="inertia")
    D = Parameter(0.0, doc="damping")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.Td0 * der(self.vm), self.Efd - self.vm - (self.Xd - self.Xd1) * self.Q / self.vm)
        yield Eq((1 - self.slack) * (der(self.va) - self.omega), self.slack * (self.va_set - self.va))
        yield Eq(self.J * der(self.omega), self.Pm - self.P - self.D * self.omega)
        yield from self._source()

    def initialize(self, values: Mapping[str, Any], v: complex, i: complex) -> Mapping[str, complex]:
        power, vm = v * i.conjugate(), abs(v)
        field = vm + (values["Xd"] - values["Xd1"]) * power.imag / vm
        return {"vm": vm, "va": cmath.phase(v), "Pm": power.real, "Efd": field}


class LoadBus(DynamicBus):
    """vm' = −Q_load − Q and va' = −P_load − P: the voltage moves until the bus draws its load."""

    _role = "load"
    P_load = Input(0.0, unit="W", doc="active power to draw")
    Q_load = Input(0.0, unit="var", doc="reactive power to draw")

    def equations(self) -> Iterator[Eq]:
        yield Eq(der(self.vm), -self.Q_load - self.Q)
        yield Eq(der(self.va), -self.P_load - self.P)
        yield from self._source()

    def powerflow(self, values: Mapping[str, Any], vm: float) -> Injection:
        return Injection(P=-values["P_load"], Q=-values["Q_load"])

    def initialize(self, values: Mapping[str, Any], v: complex, i: complex) -> Mapping[str, complex]:
        return {"vm": abs(v), "va": cmath.phase(v)}
