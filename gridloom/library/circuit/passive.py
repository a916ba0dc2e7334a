"""Passive circuit elements. Each is written once and holds in every frame."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from gridloom.blocks import ABC, COMPLEX, Block, Eq, Injection, Output, Parameter, Terminal, Variable, der
from gridloom.errors import GridloomError
from gridloom.numerics import ROUNDING
from .star_delta import drawn, grounded, star_point, star_voltage


class Ground(Block):
    """The zero of voltage. Blocks with a single terminal return their current through it by themselves."""

    _role = "ground"
    terminal = Terminal()

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.terminal.v, 0)

    def powerflow(self, values: Mapping[str, Any], vm: float) -> Injection:
        return Injection(vm=0.0, va=0.0)


class Bus(Block):
    """A named junction, with an optional resistance and capacitance to ground."""

    _role = "bus"
    terminal = Terminal()
    v = Output(unit="V", ac=True, doc="voltage")
    vm = Output(unit="V", frames=COMPLEX, doc="voltage magnitude")
    va = Output(unit="rad", frames=COMPLEX, doc="voltage angle")
    R = Parameter(math.inf, unit="Ω", above=0, per_phase=True, doc="resistance to ground, such as a virtual resistor")
    C = Parameter(0.0, unit="F", at_least=0, per_phase=True, doc="capacitance to ground")
    vm_start = Parameter(1.0, frames=("phasor",), above=0, doc="magnitude at which a power flow begins")
    va_start = Parameter(0.0, unit="rad", frames=("phasor",), doc="angle at which a power flow begins")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.v, self.terminal.v)
        yield Eq(self.terminal.i, self.v / self.R + self.C * der(self.v))
        if self.frame.is_complex:
            yield Eq(self.vm, sympy.Abs(self.v))
            yield Eq(self.va, sympy.atan2(sympy.im(self.v), sympy.re(self.v)))


class Series(Block):
    """An element that the current `i` passes through, from terminal `a` to terminal `b`."""

    a = Terminal()
    b = Terminal()
    i = Output(unit="A", ac=True, doc="current from a to b")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.a.i, self.i)
        yield Eq(self.b.i, -self.i)
        yield from self._law(self.a.v - self.b.v)

    def _law(self, drop: Any) -> Iterator[Eq]:
        raise NotImplementedError


class Resistor(Series):
    """A resistor."""

    R = Parameter(unit="Ω", at_least=0, per_phase=True, doc="resistance")

    def _law(self, drop: Any) -> Iterator[Eq]:
        yield Eq(drop, self.R * self.i)


class Inductor(Series):
    """An inductor."""

    L = Parameter(unit="H", at_least=0, per_phase=True, doc="inductance")

    def _law(self, drop: Any) -> Iterator[Eq]:
        yield Eq(self.L * der(self.i), drop)


class Capacitor(Series):
    """A capacitor."""

    v = Output(unit="V", ac=True, doc="voltage from a to b")
    C = Parameter(unit="F", at_least=0, per_phase=True, doc="capacitance")

    def _law(self, drop: Any) -> Iterator[Eq]:
        yield Eq(self.v, drop)
        yield Eq(self.C * der(self.v), self.i)


class Breaker(Series):
    """An ideal switch. An event on `closed` operates it; opening cuts the current at once."""

    _role = "switch"
    closed = Parameter(True, per_phase=True, doc="whether it conducts")
    R = Parameter(0.0, unit="Ω", at_least=0, per_phase=True, doc="resistance when closed")

    def _law(self, drop: Any) -> Iterator[Eq]:
        yield Eq(self.closed * (drop - self.R * self.i), (1 - self.closed) * self.i)


class Line(Block):
    """A π line: series R and L, with half of C at each end. In per unit, L is the reactance and C the susceptance.

    In the abc frame R and L are each phase's own. Three mutual values are those of ab, bc and ca. A balanced line is
    the dq line with R − R_m, L − L_m and C + 3·C_m.
    """

    a = Terminal()
    b = Terminal()
    i = Output(unit="A", ac=True, doc="series current from a to b")
    P = Variable(unit="W", frames=("phasor",), doc="active power into a")
    Q = Variable(unit="var", frames=("phasor",), doc="reactive power into a")
    P_b = Variable(unit="W", frames=("phasor",), doc="active power into b")
    Q_b = Variable(unit="var", frames=("phasor",), doc="reactive power into b")
    R = Parameter(0.0, unit="Ω", per_phase=True, doc="series resistance")
    L = Parameter(0.0, unit="H", per_phase=True, doc="series inductance")
    C = Parameter(0.0, unit="F", per_phase=True, doc="total shunt capacitance")
    R_m = Parameter(0.0, unit="Ω", per_phase=True, frames=ABC, doc="mutual resistance")
    L_m = Parameter(0.0, unit="H", per_phase=True, frames=ABC, doc="mutual inductance")
    C_m = Parameter(0.0, unit="F", at_least=0, per_phase=True, frames=ABC, doc="total capacitance between phases")
    G_a = Parameter(0.0, unit="S", frames=("phasor",), doc="conductance to ground at a")
    B_a = Parameter(0.0, unit="S", frames=("phasor",), doc="further susceptance at a; a line reactor's is negative")
    G_b = Parameter(0.0, unit="S", frames=("phasor",), doc="conductance to ground at b")
    B_b = Parameter(0.0, unit="S", frames=("phasor",), doc="further susceptance at b")
    equivalent = Parameter(False, doc="allows negative values, as in series compensation and network equivalents")

    def check(self, values: Mapping[str, Any]) -> None:
        for key in ("R", "L", "C"):
            least = min(values[key]) if isinstance(values[key], tuple) else values[key]
            if least < 0 and not values["equivalent"]:
                raise GridloomError(
                    f"{self.name}.{key} is negative: {least:g} {self._declared[key].unit}. "
                    "Give a value of 0 or more or, for a network equivalent, equivalent=True."
                )
            if key != "C" and values[f"{key}_m"] and not values["equivalent"]:
                mutual = np.roll(np.eye(3), 1, axis=1) * np.reshape(values[f"{key}_m"], (-1, 1))
                if np.linalg.eigvalsh(np.eye(3) * values[key] + mutual + mutual.T)[0] < -ROUNDING * least:
                    raise GridloomError(
                        f"{self.name}.{key}_m is too large for its {key}, so the line would be a source of energy. "
                        f"{key} is a phase's own value: that of the positive sequence, plus {key}_m."
                    )

    def equations(self) -> Iterator[Eq]:
        if self.frame.kind == "abc":
            yield from self._coupled()
            return
        turns = self._turns()
        yield Eq(self.L * der(self.i), self.a.v / turns - self.b.v - self.R * self.i)
        is_phasor = self.frame.kind == "phasor"
        Ya, Yb = (self.G_a + sympy.I * self.B_a, self.G_b + sympy.I * self.B_b) if is_phasor else (0, 0)
        yield Eq(self.a.i, (self.i + self.C / 2 * der(self.a.v) / turns) / sympy.conjugate(turns) + Ya * self.a.v)
        yield Eq(self.b.i, self.C / 2 * der(self.b.v) - self.i + Yb * self.b.v)
        if is_phasor:
            yield Eq(self.P + sympy.I * self.Q, self.frame.power(self.a.v, self.a.i))
            yield Eq(self.P_b + sympy.I * self.Q_b, self.frame.power(self.b.v, self.b.i))

    def _coupled(self) -> Iterator[Eq]:
        frame, (turns, delta) = self.frame, self._windings()

        def induced(own: Any, mutual: Any, x: Any) -> Any:
            return own * x + mutual * frame.next_phase(x) + frame.previous_phase(mutual * x)

        def charging(rate: Any) -> Any:
            return (self.C * rate + drawn(self, self.C_m * (rate - frame.next_phase(rate)), 1)) / 2

        v, rate = ((each - delta * frame.next_phase(each)) / turns for each in (self.a.v, der(self.a.v)))
        yield Eq(induced(self.L, self.L_m, der(self.i)), v - self.b.v - induced(self.R, self.R_m, self.i))
        yield Eq(self.a.i, drawn(self, self.i + charging(rate), delta) / turns)
        yield Eq(self.b.i, charging(der(self.b.v)) - self.i)

    def _turns(self) -> Any:
        return sympy.S.One

    def _windings(self) -> tuple[Any, Any]:
        """In the abc frame: the turns at a for each at b, and whether those at a form a delta."""
        return 1, 0


class Regulating(Block):
    """Its setting moves in a power flow with `regulate`, to keep a bus's voltage within a band."""

    regulated_bus = Parameter(0.0, at_least=0, frames=("phasor",), doc="n for the block bus_n, or 0 for none")
    v_low = Parameter(0.9, frames=("phasor",), doc="least voltage there")
    v_high = Parameter(1.1, frames=("phasor",), doc="highest voltage there")
    least = Parameter(0.0, frames=("phasor",), doc="least setting")
    most = Parameter(0.0, frames=("phasor",), doc="highest setting")
    step = Parameter(0.0, frames=("phasor",), doc="change that raises the voltage; 0 if it rises smoothly")


class Transformer(Regulating, Line):
    """An ideal transformer at `a`, then a π section whose R, L and C are referred to `b`.

    In the abc frame both sides are grounded stars. With `delta`, side `a` is a delta, and lags `b` by 30°.
    """

    _setting = "ratio"
    ratio = Parameter(1.0, above=0, doc="voltage at a over voltage at b, with no load; the tap in per unit")
    shift = Parameter(0.0, unit="rad", frames=COMPLEX, doc="angle by which a leads b")
    delta = Parameter(False, frames=ABC, doc="whether side a is connected in a delta")

    def _turns(self) -> Any:
        return self.ratio * sympy.exp(sympy.I * self.shift) if self.frame.is_complex else self.ratio

    def _windings(self) -> tuple[Any, Any]:
        return self.ratio * (1 + (sympy.sqrt(3) - 1) * self.delta), self.delta


class Shunt(Regulating):
    """An admittance G + jB to ground, the same at every frequency. A capacitor bank has a positive B."""

    frames = COMPLEX
    _role, _setting = "shunt", "B"
    terminal = Terminal()
    G = Parameter(0.0, unit="S", doc="conductance")
    B = Parameter(0.0, unit="S", doc="susceptance")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.terminal.i, (self.G + sympy.I * self.B) * self.terminal.v)


class LCLFilter(Block):
    """An LCL filter between a converter and the grid, with its capacitor to ground."""

    converter = Terminal()
    grid = Terminal()
    i_conv = Variable(unit="A", ac=True, doc="current from the converter")
    v_c = Variable(unit="V", ac=True, doc="capacitor voltage")
    i_s = Variable(unit="A", ac=True, doc="current into the grid")
    v_n = star_voltage("the capacitors' star point")
    Lf = Parameter(unit="H", at_least=0, per_phase=True, doc="converter-side inductance")
    Rf = Parameter(0.0, unit="Ω", at_least=0, per_phase=True, doc="converter-side resistance")
    Cf = Parameter(unit="F", at_least=0, per_phase=True, doc="capacitance")
    Ls = Parameter(unit="H", at_least=0, per_phase=True, doc="grid-side inductance")
    Rs = Parameter(0.0, unit="Ω", at_least=0, per_phase=True, doc="grid-side resistance")
    grounded = grounded("the capacitors' star point")

    def equations(self) -> Iterator[Eq]:
        middle = self.v_c + self.v_n if self.frame.kind == "abc" else self.v_c
        yield Eq(self.Lf * der(self.i_conv), self.converter.v - self.Rf * self.i_conv - middle)
        yield Eq(self.Cf * der(self.v_c), self.i_conv - self.i_s)
        yield Eq(self.Ls * der(self.i_s), middle - self.Rs * self.i_s - self.grid.v)
        yield from star_point(self, self.i_conv - self.i_s)
        yield Eq(self.converter.i, self.i_conv)
        yield Eq(self.grid.i, -self.i_s)


class PhaseSplitter(Block):
    """Offers the phases of its `terminal` as the single conductors `a`, `b` and `c`."""

    frames = ABC
    terminal = Terminal()
    a = Terminal(single=True)
    b = Terminal(single=True)
    c = Terminal(single=True)

    def equations(self) -> Iterator[Eq]:
        voltages, currents = map(self.frame.phases, self.terminal)
        for end, v, i in zip((self.a, self.b, self.c), voltages, currents, strict=True):
            yield Eq(end.v, v)
            yield Eq(end.i, -i)
