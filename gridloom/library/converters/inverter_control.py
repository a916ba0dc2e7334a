"""The control loops of three-phase inverters. In an abc diagram, a `Rotate` gives them their d and q."""

from collections.abc import Iterator
from typing import Any

import sympy

from gridloom.blocks import ABC, THREE_PHASE, Block, Eq, Input, Output, Parameter, Variable, der


class Droop(Block):
    """P-ω and Q-V droop on filtered powers."""

    frames = THREE_PHASE
    v_set = Input(unit="V", doc="voltage magnitude at Q_set")
    omega_set = Input(unit="rad/s", doc="angular frequency at P_set")
    P_set = Input(0.0, unit="W", doc="active power set point")
    Q_set = Input(0.0, unit="var", doc="reactive power set point")
    delta = Output(unit="rad", doc="angle ahead of the frame")
    P = Output(unit="W", doc="filtered active power")
    Q = Output(unit="var", doc="filtered reactive power")
    omega = Output(unit="rad/s", initial="omega_set", doc="angular frequency")
    E = Output(unit="V", initial="v_set", doc="voltage magnitude")
    mp = Parameter(unit="rad/s/W", at_least=0, doc="frequency droop")
    nq = Parameter(unit="V/var", at_least=0, doc="voltage droop")
    omega_c = Parameter(unit="rad/s", above=0, doc="cut-off of the power filter")

    def _droop(self, v: Any, i: Any) -> Iterator[Eq]:
        power = self.frame.power(v, i)
        yield Eq(der(self.delta), self.omega - self.frame.dq_omega)
        yield Eq(der(self.P), self.omega_c * (sympy.re(power) - self.P))
        yield Eq(der(self.Q), self.omega_c * (sympy.im(power) - self.Q))
        yield Eq(self.omega, self.omega_set - self.mp * (self.P - self.P_set))
        yield Eq(self.E, self.v_set - self.nq * (self.Q - self.Q_set))


class DroopControl(Droop):
    """P-ω and Q-V droop on the filtered power of the voltage `v` and the current `i`."""

    v = Input(unit="V", ac=True, doc="measured voltage")
    i = Input(unit="A", ac=True, doc="measured current")

    def equations(self) -> Iterator[Eq]:
        yield from self._droop(self.v, self.i)


class VectorPI(Block):
    """A PI controller on each of the d and q parts of an error."""

    frames = ("dq",)
    x = Variable(ac=True, doc="integral part")
    kp = Parameter(at_least=0, doc="proportional gain")
    ki = Parameter(at_least=0, doc="integral gain")

    def _control(self, output: Any, error: Any, feed_forward: Any) -> Iterator[Eq]:
        for part in (sympy.re, sympy.im):
            yield Eq(der(part(self.x)), self.ki * part(error))
        yield Eq(output, self.kp * error + self.x + feed_forward)


class VoltageLoop(VectorPI):
    """Holds a filter capacitor's voltage on the d axis, with decoupling and current feed-forward."""

    v_ref = Input(unit="V", doc="magnitude to hold")
    v = Input(unit="V", ac=True, doc="capacitor voltage")
    i = Input(unit="A", ac=True, doc="output current")
    i_ref = Output(unit="A", ac=True, doc="current to ask of the converter")
    C = Parameter(unit="F", at_least=0, doc="capacitance to decouple")
    feed_forward = Parameter(1.0, doc="share of the output current that is fed forward")

    def equations(self) -> Iterator[Eq]:
        decoupling = sympy.I * self.frame.nominal_omega * self.C * self.v
        yield from self._control(self.i_ref, self.v_ref - self.v, self.feed_forward * self.i + decoupling)


class CurrentLoop(VectorPI):
    """Makes an inductor's current follow `i_ref`, with decoupling and optional voltage feed-forward."""

    i_ref = Input(unit="A", ac=True, doc="current to follow")
    i = Input(unit="A", ac=True, doc="inductor current")
    v = Input(0.0, unit="V", ac=True, doc="voltage to feed forward")
    v_ref = Output(unit="V", ac=True, doc="voltage to ask of the converter")
    L = Parameter(unit="H", at_least=0, doc="inductance to decouple")

    def equations(self) -> Iterator[Eq]:
        decoupling = sympy.I * self.frame.nominal_omega * self.L * self.i
        yield from self._control(self.v_ref, self.i_ref - self.i, self.v + decoupling)


class PLL(Block):
    """A synchronous-frame phase-locked loop, which turns its d axis onto the voltage `v`."""

    frames = THREE_PHASE
    v = Input(unit="V", ac=True, doc="voltage to lock to")
    delta = Output(unit="rad", doc="angle ahead of the frame")
    x = Variable(unit="rad/s", doc="integral part")
    omega = Output(unit="rad/s", doc="angular frequency")
    angle = Output(unit="rad", frames=ABC, doc="angle of phase a's cosine, for a Park")
    v_nominal = Parameter(unit="V", above=0, doc="magnitude at which the gains hold")
    kp = Parameter(90.0, unit="1/s", at_least=0, doc="proportional gain")
    ki = Parameter(4000.0, unit="1/s²", at_least=0, doc="integral gain")

    def equations(self) -> Iterator[Eq]:
        error = sympy.im(self.frame.to_dq(self.v, self.delta)) / self.v_nominal
        yield Eq(der(self.x), self.ki * error)
        yield Eq(self.omega, self.frame.nominal_omega + self.kp * error + self.x)
        yield Eq(der(self.delta), self.omega - self.frame.dq_omega)
        if self.frame.kind == "abc":
            yield Eq(self.angle, self.frame.nominal_omega * self.time + self.delta)


class PowerControl(Block):
    """The current that delivers `P_set` and `Q_set` at a voltage on the d axis, whose magnitude is filtered.

    It also reports the power of `v` and `i`.
    """

    frames = ("dq",)
    P_set = Input(unit="W", doc="active power to deliver")
    Q_set = Input(0.0, unit="var", doc="reactive power to deliver")
    v = Input(unit="V", ac=True, doc="voltage, in the frame of the PLL")
    i = Input(unit="A", ac=True, doc="current delivered, in the same frame")
    i_ref = Output(unit="A", ac=True, doc="current to ask for")
    P = Output(unit="W", doc="active power delivered")
    Q = Output(unit="var", doc="reactive power delivered")
    vm = Variable(unit="V", initial="v_nominal", doc="filtered voltage")
    v_nominal = Parameter(unit="V", above=0, doc="below half of this, the current stops rising")
    T = Parameter(0.01, unit="s", above=0, doc="time constant of the voltage filter")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.T * der(self.vm), sympy.re(self.v) - self.vm)
        per_ampere = self.frame.power(1, 1) * sympy.Max(self.vm, self.v_nominal / 2)
        yield Eq(self.i_ref, (self.P_set - sympy.I * self.Q_set) / per_ampere)
        yield Eq(self.P + sympy.I * self.Q, self.frame.power(self.v, self.i))
