"""The frame in which a diagram's AC quantities are written."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import sympy

from gridloom.errors import GridloomError, check_choice

KINDS = ("time", "dq", "phasor")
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
            if self.kind != "time":
                raise GridloomError(f"The {self.kind} frame needs a nominal frequency. Give frequency=50 or 60.")
        elif not isinstance(self.frequency, Real) or not 0 < self.frequency < math.inf:
            raise GridloomError(f"The frame's frequency is {self.frequency!r}. Give a positive number in Hz.")
        if self.reference is not None and self.kind != "dq":
            raise GridloomError(f"Only the dq frame follows a reference, and this is the {self.kind} frame.")

    @property
    def is_complex(self) -> bool:
        """Whether an AC quantity has a d and a q part."""
        return self.kind != "time"

    @property
    def omega(self) -> Any:
        """The speed at which the frame turns, in rad/s."""
        if not self.is_complex:
            return sympy.S.Zero
        return NOMINAL_SPEED if self.reference is None else SPEED

    @property
    def nominal_omega(self) -> Any:
        """The nominal frequency, in rad/s."""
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
        """P + jQ of all phases. In the time frame it is the instantaneous power."""
        gain = sympy.Rational(3, 2) if (self.kind, self.scaling) == ("dq", "amplitude") else 1
        return gain * voltage * sympy.conjugate(current)

    def parts(self, name: str, ac: bool) -> tuple[str, ...]:
        """The names of a quantity's real scalars."""
        return (f"{name}_d", f"{name}_q") if ac and self.is_complex else (name,)
