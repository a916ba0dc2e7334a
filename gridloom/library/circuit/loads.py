"""Loads between a terminal and ground."""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy

from gridloom.blocks import (
    ABC,
    COMPLEX,
    Block,
    Eq,
    Injection,
    Input,
    Output,
    Parameter,
    Terminal,
    Variable,
    der,
    on_axes,
)
from gridloom.errors import GridloomError
from gridloom.numerics import ROUNDING
from .star_delta import across, drawn, grounded, star_point, star_voltage


class Load(Block):
    """A resistance, with an optional inductance in series, to ground.

    With `delta`, each element leads to the next phase. `i` is then its current, and `terminal.i` the conductor's.
    """

    _role = "load"
    terminal = Terminal()
    v = Output(unit="V", ac=True, doc="voltage")
    i = Output(unit="A", ac=True, doc="current drawn")
    v_n = star_voltage()
    R = Parameter(unit="Ω", at_least=0, per_phase=True, doc="resistance")
    L = Parameter(0.0, unit="H", at_least=0, per_phase=True, doc="inductance")
    delta = Parameter(False, frames=ABC, doc="whether it is connected in a delta")
    grounded = grounded()

    def equations(self) -> Iterator[Eq]:
        delta = self.delta if self.frame.kind == "abc" else 0
        yield Eq(self.v, self.terminal.v)
        yield Eq(self.terminal.i, drawn(self, self.i, delta))
        yield Eq(self.L * der(self.i), across(self, self.v, delta) - self.R * self.i)
        yield from star_point(self, self.i, delta)


class ConstantPowerLoad(Block):
    """A regulated load, whose current follows P and Q with the lag T. In the time frame it is a DC load.

    Below `v_min` it acts as the impedance that it has there, so that it can start from zero and ride through a fault.
    """

    _role = "load"
    terminal = Terminal()
    P = Input(unit="W", doc="active power")
    Q = Input(0.0, unit="var", frames=(*COMPLEX, "abc"), doc="reactive power")
    i = Output(unit="A", ac=True, doc="current drawn")
    i_dq = on_axes(Variable(unit="A", frames=ABC, doc="the same on the d and q axes"))
    v_min = Parameter(unit="V", above=0, doc="least voltage at which it holds its power")
    T = Parameter(0.005, unit="s", at_least=0, doc="lag of the current")

    def equations(self) -> Iterator[Eq]:
        frame, is_dc = self.frame, self.frame.kind == "time"
        v, i, gain = self.terminal.v, self.i, frame.power(1, 1)
        if frame.kind == "abc":
            v, i, gain = frame.to_dq(v), self.i_dq, 3 * frame.peak**2 / 2
            yield Eq(self.i, frame.from_dq(i))
        demand = self.P if is_dc else self.P - sympy.I * self.Q
        squared = sympy.Max(sympy.re(v) ** 2 + sympy.im(v) ** 2, self.v_min**2)
        wanted = demand * v / (gain * squared)
        yield Eq(self.terminal.i, self.i)
        # The lag belongs to a controller, so it acts on d and q apart and has no jω term.
        for part in (sympy.re,) if is_dc else (sympy.re, sympy.im):
            yield Eq(self.T * der(part(i)), part(wanted - i))

    def _eased(self) -> dict[str, float]:
        return {"v_min": 1e9}  # no load; from zero volts the search would find the collapsed solution

    def powerflow(self, values: Mapping[str, Any], vm: float) -> Injection | None:
        return Injection(P=-values["P"], Q=-values["Q"]) if "P" in values else None


class ZIPLoad(Block):
    """A load of constant power, constant current and constant impedance, in per unit.

    In a power flow it draws (P + jQ) + (P_current + jQ_current)·|v| + (P_impedance + jQ_impedance)·|v|². In a run, what
    that comes to at the power flow's voltage `v0` is split anew: `power_share` of it stays constant power,
    `current_share` constant current, and the rest, by default all, is an impedance. Below `v_min` all of it is.
    """

    frames = ("phasor",)
    _role = "load"
    terminal = Terminal()
    P = Parameter(0.0, unit="W", doc="constant active power")
    Q = Parameter(0.0, unit="var", doc="constant reactive power")
    P_current = Parameter(0.0, unit="W", doc="active power of the constant current, at 1 pu")
    Q_current = Parameter(0.0, unit="var", doc="reactive power of the constant current, at 1 pu")
    P_impedance = Parameter(0.0, unit="W", doc="active power of the constant impedance, at 1 pu")
    Q_impedance = Parameter(0.0, unit="var", doc="reactive power of the constant impedance, at 1 pu")
    power_share = Parameter(0.0, at_least=0, at_most=1, doc="share of constant power in a run")
    current_share = Parameter(0.0, at_least=0, at_most=1, doc="share of constant current in a run")
    v_min = Parameter(0.7, above=0, doc="voltage below which it is an impedance")
    v0 = Parameter(1.0, above=0, doc="voltage in the power flow, which sets it")

    def check(self, values: Mapping[str, Any]) -> None:
        if values["power_share"] + values["current_share"] > 1 + ROUNDING:
            raise GridloomError(f"The shares of {self._title()} add up to more than 1. Lower one of them.")

    def equations(self) -> Iterator[Eq]:
        v, v0 = self.terminal.v, self.v0
        active = self.P + self.P_current * v0 + self.P_impedance * v0**2
        reactive = self.Q + self.Q_current * v0 + self.Q_impedance * v0**2
        squared = sympy.Max(sympy.re(v) ** 2 + sympy.im(v) ** 2, self.v_min**2)
        steady = (1 - self.power_share - self.current_share) / v0**2 * v
        varying = self.power_share * v / squared + self.current_share / v0 * v / sympy.sqrt(squared)
        yield Eq(self.terminal.i, (active - sympy.I * reactive) * (steady + varying))

    def powerflow(self, values: Mapping[str, Any], vm: float) -> Injection:
        per_volt = -complex(values["P_current"], values["Q_current"])
        admittance = complex(values["P_impedance"], -values["Q_impedance"])
        return Injection(P=-values["P"], Q=-values["Q"], per_volt=per_volt, admittance=admittance)

    def initialize(self, values: Mapping[str, Any], v: complex, i: complex) -> Mapping[str, complex]:
        return {"v0": abs(v), "v_min": min(values["v_min"], abs(v))}
