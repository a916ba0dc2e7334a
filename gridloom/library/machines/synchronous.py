"""Synchronous generators, in the phasor frame.

Currents and powers at the terminal are on the system base. Impedances, inertia and `Pm` are on the machine's own, which
is `rating` times the system's.
"""

import cmath
import math
from collections.abc import Iterator, Mapping
from typing import Any

import sympy

from gridloom.blocks import Block, Eq, Injection, Input, Output, Parameter, Terminal, Variable, der
from gridloom.blocks.access import declared
from gridloom.errors import GridloomError, warn

HEADROOM = 1.25  # a unit with no rating of its own is taken to run at 80 % of one


class Dispatched(Block):
    """A generator's part in the power flow: PV by default."""

    frames = ("phasor",)
    _role = "generator"
    terminal = Terminal()
    P_set = Parameter(0.0, unit="W", doc="active power in the power flow")
    v_set = Parameter(1.0, unit="V", above=0, doc="voltage in the power flow")
    Q_set = Parameter(0.0, unit="var", doc="reactive power in the power flow, if it does not regulate")
    Q_min = Parameter(-math.inf, unit="var", doc="least reactive power")
    Q_max = Parameter(math.inf, unit="var", doc="most reactive power")
    regulates = Parameter(True, doc="whether it holds v_set, or else Q_set")
    slack = Parameter(False, doc="whether it holds the angle, and delivers the balance of active power")
    va_set = Parameter(0.0, unit="rad", doc="voltage angle, if it is a slack")

    def powerflow(self, values: Mapping[str, Any], vm: float) -> Injection:
        return Injection(
            P=values["P_set"],
            Q=values["Q_set"],
            vm=values["v_set"] if values["regulates"] or values["slack"] else None,
            va=values["va_set"] if values["slack"] else None,
            Q_min=values["Q_min"],
            Q_max=values["Q_max"],
        )

    def _follow_change(self, key: str, old: Mapping[str, Any], new: float, time: float) -> dict[str, float]:
        if key in declared(Dispatched):
            raise GridloomError(
                f"{self.name}.{key} acts in the power flow alone, so an event cannot change it. "
                "Set Pm or Efd, or the set point of the governor or exciter."
            )
        return {}


class Machine(Dispatched):
    """A voltage behind an impedance, on a rotor that obeys the swing equation."""

    Pm = Input(0.0, unit="pu", doc="mechanical power; the power flow sets it")
    delta = Output(unit="rad", doc="rotor angle")
    omega = Output(unit="pu", initial=1.0, doc="speed")
    vm = Output(unit="pu", doc="terminal voltage magnitude")
    i = Variable(unit="A", ac=True, doc="current delivered")
    P = Variable(unit="W", doc="active power delivered")
    Q = Variable(unit="var", doc="reactive power delivered")
    rating = Parameter(1.0, above=0, doc="the machine's base over the system's")
    H = Parameter(unit="s", above=0, doc="inertia constant")
    D = Parameter(0.0, unit="pu", doc="damping")
    Ra = Parameter(0.0, unit="pu", at_least=0, doc="armature resistance")

    def _stator_and_rotor(self, emf: Any, reactance: Any) -> Iterator[Eq]:
        v, slip = self.terminal.v, self.omega - 1
        yield Eq(der(self.delta), self.frame.nominal_omega * slip)
        air_gap = sympy.re(emf) * sympy.re(self.i) + sympy.im(emf) * sympy.im(self.i)
        yield Eq(2 * self.H * der(self.omega), self.Pm - air_gap / self.rating - self.D * slip)
        yield Eq(emf - v, (self.Ra + sympy.I * reactance) * self.i / self.rating)
        yield Eq(self.terminal.i, -self.i)
        yield Eq(self.P + sympy.I * self.Q, self.frame.power(v, self.i))
        yield Eq(self.vm, sympy.Abs(v))


class GENCLS(Machine):
    """The classical generator: a voltage of constant magnitude behind the transient reactance."""

    E = Input(1.0, unit="pu", doc="internal voltage; the power flow sets it")
    Xd1 = Parameter(unit="pu", above=0, doc="transient reactance")
    auto_rating = Parameter(
        False, doc="whether its rating grows to fit a power flow that would otherwise start it unstable"
    )

    def equations(self) -> Iterator[Eq]:
        yield from self._stator_and_rotor(self.E * sympy.exp(sympy.I * self.delta), self.Xd1)

    def initialize(self, values: Mapping[str, Any], v: complex, i: complex) -> Mapping[str, complex]:
        own = i / values["rating"]
        emf = v + complex(values["Ra"], values["Xd1"]) * own
        if (emf * v.conjugate()).real < 0:
            if values["auto_rating"] and (rating := HEADROOM * abs(v * i)) > values["rating"]:
                return {"rating": rating, **self.initialize({**values, "rating": rating}, v, i)}
            warn(
                f"{self._title()} absorbs so much reactive power that it starts unstable, over 90° from its terminal. "
                "Check its v_set and its rating."
            )
        return {"delta": _angle_near(emf, v), "E": abs(emf), "Pm": (emf * own.conjugate()).real, "i": i, "vm": abs(v)}


class GENROU(Machine):
    """The round-rotor generator, with two windings on each axis and quadratic saturation: six states."""

    Efd = Input(1.0, unit="pu", doc="field voltage; the power flow sets it")
    Eq1 = Variable(unit="pu", doc="transient voltage on the q axis")
    Ed1 = Variable(unit="pu", doc="transient voltage on the d axis")
    psi_kd = Variable(unit="pu", doc="damper flux on the d axis")
    psi_kq = Variable(unit="pu", doc="damper flux on the q axis")
    Xd = Parameter(unit="pu", above=0, doc="synchronous reactance, d axis")
    Xq = Parameter(unit="pu", above=0, doc="synchronous reactance, q axis")
    Xd1 = Parameter(unit="pu", above=0, doc="transient reactance, d axis")
    Xq1 = Parameter(unit="pu", above=0, doc="transient reactance, q axis")
    Xd2 = Parameter(unit="pu", above=0, doc="subtransient reactance, both axes")
    Xl = Parameter(unit="pu", at_least=0, doc="leakage reactance")
    Td01 = Parameter(unit="s", above=0, doc="transient open-circuit time constant, d axis")
    Tq01 = Parameter(unit="s", at_least=0, doc="transient open-circuit time constant, q axis")
    Td02 = Parameter(unit="s", at_least=0, doc="subtransient open-circuit time constant, d axis")
    Tq02 = Parameter(unit="s", at_least=0, doc="subtransient open-circuit time constant, q axis")
    S10 = Parameter(0.0, at_least=0, doc="saturation at a flux of 1.0")
    S12 = Parameter(0.0, at_least=0, doc="saturation at a flux of 1.2")

    def check(self, values: Mapping[str, Any]) -> None:
        if values["Xl"] >= min(values["Xd1"], values["Xq1"], values["Xd"]):
            raise GridloomError(f"{self.name}.Xl ({values['Xl']:g}) must be less than Xd, Xd1 and Xq1. Check them.")
        if values["S10"] > 0 and 1.2 * values["S12"] <= values["S10"]:
            raise GridloomError(f"The saturation of {self._title()} falls with the flux. Give an S12 above S10.")

    def equations(self) -> Iterator[Eq]:
        sine, cosine, current = sympy.sin(self.delta), sympy.cos(self.delta), self.i
        i_d = (sympy.re(current) * sine - sympy.im(current) * cosine) / self.rating
        i_q = (sympy.re(current) * cosine + sympy.im(current) * sine) / self.rating
        leak_d, leak_q = self.Xd1 - self.Xl, self.Xq1 - self.Xl
        share_d, share_q = (self.Xd2 - self.Xl) / leak_d, (self.Xd2 - self.Xl) / leak_q
        flux_d = share_d * self.Eq1 + (1 - share_d) * self.psi_kd
        flux_q = share_q * self.Ed1 + (1 - share_q) * self.psi_kq
        flux = sympy.sqrt(flux_d**2 + flux_q**2)
        curve = saturation_curve(1, self.S10, 1.2, self.S12)
        knee, steepness = (sympy.Piecewise((each, self.S10 > 0), (0, True)) for each in curve)
        saturation = steepness * sympy.Piecewise(((flux - knee) ** 2 / flux, flux > knee), (0, True))
        rotor_d = share_d * i_d + (1 - share_d) / leak_d * (self.Eq1 - self.psi_kd)
        rotor_q = (1 - share_q) / leak_q * (self.Ed1 - self.psi_kq) - share_q * i_q
        saturation_q = saturation * (self.Xq - self.Xl) / (self.Xd - self.Xl)
        yield Eq(self.Td01 * der(self.Eq1), self.Efd - self.Eq1 - (self.Xd - self.Xd1) * rotor_d - saturation * flux_d)
        yield Eq(self.Tq01 * der(self.Ed1), -self.Ed1 - (self.Xq - self.Xq1) * rotor_q - saturation_q * flux_q)
        yield Eq(self.Td02 * der(self.psi_kd), self.Eq1 - self.psi_kd - leak_d * i_d)
        yield Eq(self.Tq02 * der(self.psi_kq), self.Ed1 - self.psi_kq + leak_q * i_q)
        emf = flux_d * cosine + flux_q * sine + sympy.I * (flux_d * sine - flux_q * cosine)
        yield from self._stator_and_rotor(emf, self.Xd2)

    def initialize(self, values: Mapping[str, Any], v: complex, i: complex) -> Mapping[str, complex]:
        Xd, Xq, Xd1, Xq1, Xd2, Xl = (values[key] for key in ("Xd", "Xq", "Xd1", "Xq1", "Xd2", "Xl"))
        own = i / values["rating"]
        emf = v + complex(values["Ra"], Xd2) * own
        knee, steepness = saturation_curve(1, values["S10"], 1.2, values["S12"])
        saturation = steepness * max(abs(emf) - knee, 0.0) ** 2 / abs(emf)
        # At rest the q axis carries no field, which puts it along this voltage.
        delta = _angle_near(emf * (1 + saturation * (Xq - Xl) / (Xd - Xl)) + 1j * (Xq - Xd2) * own, v)
        flux, current = (1j * each * cmath.exp(-1j * delta) for each in (emf, own))
        Eq1, Ed1 = flux.imag + (Xd1 - Xd2) * current.real, flux.real - (Xq1 - Xd2) * current.imag
        return {
            "delta": delta,
            "Eq1": Eq1,
            "Ed1": Ed1,
            "psi_kd": Eq1 - (Xd1 - Xl) * current.real,
            "psi_kq": Ed1 + (Xq1 - Xl) * current.imag,
            "Efd": (1 + saturation) * flux.imag + (Xd - Xd2) * current.real,
            "Pm": (emf * own.conjugate()).real,
            "i": i,
            "vm": abs(v),
        }


def saturation_curve(x1: Any, s1: Any, x2: Any, s2: Any) -> tuple[Any, Any]:
    """A and B of S(x) = B·(x − A)²/x through two points. As in PSS/E data, a first point of zero means none."""
    if x1 * s1 == 0:
        return 0.0, 0.0
    low, high = (x1 * s1) ** 0.5, (x2 * s2) ** 0.5
    return (x1 * high - x2 * low) / (high - low), ((high - low) / (x2 - x1)) ** 2


def _angle_near(phasor: complex, near: complex) -> float:
    return cmath.phase(near) + cmath.phase(phasor / near)
