"""The frame in which a diagram's AC quantities are written."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import sympy

from gridloom.errors import GridloomError, check_choice
from .equations import TIME
from .parts import AXES, PHASE_ANGLE, PHASES, WHOLE, in_phase, phases_on

ANY = ("time", "dq", "phasor")  # what holds in the time frame holds for each phase in abc
KINDS = (*ANY, "abc")
THREE_PHASE, ABC = ("dq", "abc"), ("abc",)
COMPLEX = ("dq", "phasor")
SCALINGS = ("amplitude", "power")
SPEED = sympy.Symbol("_omega", real=True)
NOMINAL_SPEED = sympy.Symbol("_omega0", real=True)


@dataclass(frozen=True)
class Frame:
    """What a block sees as `self.frame` inside its equations."""

    kind: str = "time"
    frequency: float | None = None
    reference: str | None = None
    scaling: str = "amplitude"

    def __post_init__(self) -> None:
        check_choice(self.kind, "frame", KINDS)
        check_choice(self.scaling, "scaling", SCALINGS)
        if self.frequency is None:
            if self.is_complex:
                raise GridloomError(f"The {self.kind} frame needs a nominal frequency. Give frequency=50 or 60.")
        elif not isinstance(self.frequency, Real) or not 0 < self.frequency < math.inf:
            raise GridloomError(f"The frame's frequency is {self.frequency!r}. Give a positive number in Hz.")
        if self.reference is not None and self.kind != "dq":
            raise GridloomError(f"Only the dq frame follows a reference, and this is the {self.kind} frame.")

    @property
    def is_complex(self) -> bool:
        """Whether an AC quantity has a d and a q part."""
        return self.kind in COMPLEX

    def is_among(self, frames: tuple[str, ...]) -> bool:
        """Whether a block or a member that names these `frames` exists in this one."""
        return self.kind in frames or (self.kind == "abc" and "time" in frames)

    @property
    def omega(self) -> Any:
        """The speed at which the frame turns, in rad/s."""
        if not self.is_complex:
            return sympy.S.Zero
        return NOMINAL_SPEED if self.reference is None else SPEED

    @property
    def dq_omega(self) -> Any:
        """The speed of the d axis, on which controllers' angles count. In the abc frame it is the nominal one."""
        return self.nominal_omega if self.kind == "abc" else self.omega

    @property
    def nominal_omega(self) -> Any:
        """The nominal frequency, in rad/s."""
        if self.kind == "abc" and self.frequency is None:
            raise GridloomError("It needs the nominal frequency. Give the diagram frequency=50 or 60.")
        return NOMINAL_SPEED

    @property
    def nominal_speed(self) -> float:
        """The number that `nominal_omega` stands for."""
        return 2 * math.pi * (self.frequency or 0.0)

    @property
    def peak(self) -> Any:
        """A phase's peak value for each unit of |d + jq|."""
        return sympy.S.One if self.scaling == "amplitude" else sympy.sqrt(sympy.Rational(2, 3))

    def power(self, voltage: Any, current: Any) -> Any:
        """P + jQ of all phases. In the time and abc frames these are instantaneous, and only abc has a Q."""
        if self.kind == "abc":
            across = (self.next_phase(voltage) - self.previous_phase(voltage)) / sympy.sqrt(3)
            return sum(self.phases(voltage * current)) + sympy.I * sum(self.phases(across * current))
        gain = sympy.Rational(3, 2) if (self.kind, self.scaling) == ("dq", "amplitude") else 1
        return gain * voltage * sympy.conjugate(current)

    def parts(self, name: str, ac: bool) -> tuple[str, ...]:
        """The names of a quantity's real scalars."""
        endings = WHOLE if not ac or self.kind == "time" else PHASES if self.kind == "abc" else AXES
        return tuple(name + each for each in endings)

    def phases(self, quantity: Any) -> tuple[Any, ...]:
        """In the abc frame: its values in the three phases."""
        return tuple(in_phase(quantity, k) for k in range(3))

    def next_phase(self, quantity: Any) -> Any:
        """In the abc frame: its value in phase b where the equation is that of phase a, and so on."""
        return phases_on(quantity, 1)

    def previous_phase(self, quantity: Any) -> Any:
        return phases_on(quantity, 2)

    def wave(self, angle: Any) -> Any:
        """The balanced AC quantity of magnitude 1 at an `angle` ahead of the frame, which stands still in abc."""
        if self.kind == "abc":
            return self.peak * sympy.cos(angle + PHASE_ANGLE)
        return sympy.exp(sympy.I * angle) if self.is_complex else sympy.cos(angle)

    def to_dq(self, quantity: Any, angle: Any = 0) -> Any:
        """An AC quantity as d + jq, on axes that are an `angle` ahead of the d axis."""
        if self.kind != "abc":
            return quantity * sympy.exp(-sympy.I * angle)
        a, b, c = self.phases(quantity)
        still = ((2 * a - b - c) / 3 + sympy.I * (b - c) / sympy.sqrt(3)) / self.peak
        return still * sympy.exp(-sympy.I * (self.nominal_omega * TIME + angle))

    def from_dq(self, vector: Any, angle: Any = 0) -> Any:
        """The reverse of `to_dq`."""
        if self.kind != "abc":
            return vector * sympy.exp(sympy.I * angle)
        turned = self.nominal_omega * TIME + angle + PHASE_ANGLE
        return self.peak * (sympy.re(vector) * sympy.cos(turned) - sympy.im(vector) * sympy.sin(turned))
