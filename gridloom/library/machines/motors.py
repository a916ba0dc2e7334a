"""The induction motor, in the phasor frame."""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy

from gridloom.blocks import Block, Eq, Injection, Input, Output, Parameter, Terminal, Variable, der
from gridloom.errors import GridloomError


class InductionMotor(Block):
    """The third-order, single-cage motor. Its load torque is `torque`·(c0 + c1·slip + c2·(1 − slip)²).

    In the power flow it draws `P_set`, and the reactive power that goes with it or, if it is `compensated`, `Q_set`.
    Impedances, inertia and torque are on its own base, which is `rating` times the system's.
    """

    frames = ("phasor",)
    _role = "load"
    terminal = Terminal()
    torque = Input(0.0, unit="pu", doc="scale of the load torque; the power flow sets it")
    E = Variable(unit="V", ac=True, doc="voltage behind the transient reactance")
    slip = Output(unit="pu", doc="slip")
    i = Variable(unit="A", ac=True, doc="current drawn by the stator")
    P_set = Parameter(unit="W", at_least=0, doc="active power in the power flow")
    Q_set = Parameter(0.0, unit="var", doc="reactive power in the power flow, if it is compensated")
    compensated = Parameter(False, doc="whether a capacitor at its terminal brings its reactive power to Q_set")
    B = Parameter(0.0, unit="S", doc="that capacitor's susceptance; the power flow sets it")
    rating = Parameter(1.0, above=0, doc="the motor's base over the system's")
    Rs = Parameter(unit="pu", at_least=0, doc="stator resistance")
    Xs = Parameter(unit="pu", above=0, doc="stator leakage reactance")
    Xm = Parameter(unit="pu", above=0, doc="magnetising reactance")
    Rr = Parameter(unit="pu", above=0, doc="rotor resistance")
    Xr = Parameter(unit="pu", at_least=0, doc="rotor leakage reactance")
    H = Parameter(unit="s", above=0, doc="inertia constant")
    c0 = Parameter(0.0, doc="constant part of the load torque")
    c1 = Parameter(0.0, doc="part that grows with the slip")
    c2 = Parameter(1.0, doc="part that grows with the square of the speed")

    def equations(self) -> Iterator[Eq]:
        omega, current, E = self.frame.nominal_omega, self.i / self.rating, self.E
        transient = _transient_reactance(self)
        T0 = (self.Xm + self.Xr) / (omega * self.Rr)
        change = -(E - sympy.I * (self.Xs + self.Xm - transient) * current) / T0 - sympy.I * omega * self.slip * E
        # E is a phasor that moves, so its parts have rates of their own.
        for part in (sympy.re, sympy.im):
            yield Eq(der(part(E)), part(change))
        load = self.torque * (self.c0 + self.c1 * self.slip + self.c2 * (1 - self.slip) ** 2)
        yield Eq(2 * self.H * der(self.slip), load - sympy.re(E * sympy.conjugate(current)))
        yield Eq(self.terminal.v - E, (self.Rs + sympy.I * transient) * current)
        yield Eq(self.terminal.i, self.i + sympy.I * self.B * self.terminal.v)

    def _follow_change(self, key: str, old: Mapping[str, Any], new: float, time: float) -> dict[str, float]:
        if key in ("P_set", "Q_set", "compensated"):
            raise GridloomError(
                f"{self.name}.{key} acts in the power flow alone, so an event cannot change it. Set torque or B."
            )
        return {}

    def powerflow(self, values: Mapping[str, Any], vm: float) -> Injection:
        if values["compensated"]:
            return Injection(P=-values["P_set"], Q=-values["Q_set"])
        return Injection(P=-values["P_set"], Q=_admittance(values, self._slip(values, vm)).imag * vm**2, varies=True)

    def initialize(self, values: Mapping[str, Any], v: complex, i: complex) -> Mapping[str, complex]:
        slip = self._slip(values, abs(v))
        stator = _admittance(values, slip) * v
        E = v - complex(values["Rs"], _transient_reactance(values)) * stator / values["rating"]
        shape = values["c0"] + values["c1"] * slip + values["c2"] * (1 - slip) ** 2
        if shape == 0:
            raise GridloomError(f"{self._title()} has no load torque. Give c0, c1 or c2 a value.")
        torque = (E * stator.conjugate()).real / values["rating"] / shape
        return {"slip": slip, "E": E, "i": stator, "torque": torque, "B": ((-i - stator) / v).imag}

    def _slip(self, values: Mapping[str, Any], vm: float) -> float:
        from scipy import optimize  # slow to import, and most networks have no motor

        def surplus(slip: float) -> float:
            return _admittance(values, slip).real * vm**2 - values["P_set"]

        peak = optimize.minimize_scalar(lambda slip: -surplus(slip), bounds=(0, 1), method="bounded").x
        if surplus(peak) < 0:
            raise GridloomError(f"{self._title()} would stall at {vm:.3g} pu. Lower its P_set, or raise its rating.")
        return optimize.brentq(surplus, -0.1 * peak, peak, xtol=1e-16)


def _transient_reactance(motor: InductionMotor | Mapping[str, Any]) -> Any:
    return motor["Xs"] + motor["Xm"] * motor["Xr"] / (motor["Xm"] + motor["Xr"])


def _admittance(values: Mapping[str, Any], slip: float) -> complex:
    rotor = slip / complex(values["Rr"], slip * values["Xr"]) - 1j / values["Xm"]
    return values["rating"] / (complex(values["Rs"], values["Xs"]) + 1 / rotor)
