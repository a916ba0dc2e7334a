"""Ideal electrical sources."""

import cmath
from collections.abc import Iterator, Mapping
from typing import Any

import sympy

from gridloom.blocks import Block, Eq, Injection, Input, Output, Parameter, Terminal, Variable, der
from gridloom.library.signals.sources import phase_after_retuning
from .star_delta import across, grounded, star_point, star_voltage


class Inverter(Block):
    """An averaged converter: an ideal voltage source to ground. Give `voltage` a value, or wire a signal to it."""

    terminal = Terminal()
    voltage = Input(unit="V", ac=True, doc="voltage to produce")
    i = Output(unit="A", ac=True, doc="current delivered")
    v_n = star_voltage()
    grounded = grounded()

    def equations(self) -> Iterator[Eq]:
        yield Eq(across(self, self.terminal.v), self.voltage)
        yield Eq(self.i, -self.terminal.i)
        yield from star_point(self, self.i)

    def powerflow(self, values: Mapping[str, Any], vm: float) -> Injection | None:
        return Injection(vm=abs(values["voltage"]), va=cmath.phase(values["voltage"])) if "voltage" in values else None


class CurrentSource(Block):
    """Injects `current` at its terminal."""

    terminal = Terminal()
    current = Input(unit="A", ac=True, doc="current to inject")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.terminal.i, -self.current)


class CurrentSink(Block):
    """Draws `current` from its terminal."""

    _role = "load"

    terminal = Terminal()
    current = Input(unit="A", ac=True, doc="current to draw")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.terminal.i, self.current)


class Grid(Block):
    """A stiff grid, voltage·cos(2π·frequency·t + phase), behind an optional R and L.

    Its phase stays continuous when an event changes its frequency. A dq frame can take it as its reference. In the
    abc frame, b lags and c leads by 120° beyond their `phase`.
    """

    _keeps_frame = True
    terminal = Terminal()
    voltage = Input(unit="V", per_phase=True, doc="magnitude: the peak, or the line RMS value with power scaling")
    i = Output(unit="A", ac=True, doc="current delivered")
    omega = Output(unit="rad/s", frames=("dq",), doc="angular frequency")
    delta = Variable(unit="rad", frames=("dq",), doc="angle gained on the frame")
    v_n = star_voltage()
    frequency = Parameter(unit="Hz", at_least=0, doc="frequency")
    phase = Parameter(0.0, unit="rad", per_phase=True, doc="phase at time zero")
    R = Parameter(0.0, unit="Ω", at_least=0, per_phase=True, doc="source resistance")
    L = Parameter(0.0, unit="H", at_least=0, per_phase=True, doc="source inductance")
    grounded = grounded()

    def equations(self) -> Iterator[Eq]:
        omega = 2 * sympy.pi * self.frequency
        angle = (omega - self.frame.omega) * self.time
        if self.frame.kind == "dq":
            yield Eq(self.omega, omega)
            if self.frame.reference is None:
                yield Eq(self.delta, angle)
            else:
                yield Eq(der(self.delta), self.omega - self.frame.omega)
                angle = self.delta
        source = self.voltage * self.frame.wave(angle + self.phase)
        yield Eq(self.L * der(self.i), source - self.R * self.i - across(self, self.terminal.v))
        yield Eq(self.terminal.i, -self.i)
        yield from star_point(self, self.i)

    def powerflow(self, values: Mapping[str, Any], vm: float) -> Injection | None:
        if "voltage" not in values:
            return None
        if impedance := complex(values["R"], values["L"]):
            source = cmath.rect(values["voltage"], values["phase"])
            return Injection(current=source / impedance, admittance=1 / impedance)
        return Injection(vm=values["voltage"], va=values["phase"])

    def _follow_change(self, key: str, old: Mapping[str, Any], new: float, time: float) -> dict[str, Any]:
        # In a frame that follows a reference the angle is a state, and so continuous already.
        return phase_after_retuning(key, old, new, time) if self.frame.reference is None else {}
