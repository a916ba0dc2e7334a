"""What a block declares: parameters, ports and variables."""

from __future__ import annotations

import cmath
import math
from dataclasses import KW_ONLY, dataclass, field
from numbers import Complex, Real
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from gridloom.errors import GridloomError
from .frame import ANY, Frame
from .parts import AXES, PHASES

if TYPE_CHECKING:
    from .block import Block

AnySignal = TypeVar("AnySignal", bound="Signal")


@dataclass(eq=False)
class Declaration:
    """A named member of a block. It reads as a symbol inside `equations`, and as a value or a port outside.

    `unit` and `doc` show in messages, plots and the editor. With `frames`, it exists in those frames only; "time"
    includes "abc".
    """

    _: KW_ONLY
    unit: str = ""
    doc: str = ""
    frames: tuple[str, ...] = ANY
    name: str = field(default="", init=False)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, block: Block | None, owner: type | None = None) -> Any:
        return self if block is None else block[self.name]

    def __set__(self, block: Block, value: Any) -> None:
        block[self.name] = value

    def _checked(self, value: Any, where: str) -> Any:
        """Return the value as it is stored, or refuse it."""
        if self._has_phases and isinstance(value, list | tuple | np.ndarray) and len(np.atleast_1d(value)) == 3:
            numbers = tuple(self._number(each, where + part) for each, part in zip(value, PHASES, strict=True))
            if any(isinstance(each, complex) for each in numbers):
                raise GridloomError(f"{where} got {value!r}, but the phases' values are real. Give real numbers.")
            return numbers
        return self._number(value, where)

    def _number(self, value: Any, where: str) -> Any:
        raise GridloomError(f"{where} takes no value: only parameters and inputs do.")

    @property
    def _has_phases(self) -> bool:
        return getattr(self, "per_phase", False) or getattr(self, "ac", False)

    def _parts(self, frame: Frame) -> tuple[str, ...]:
        """The endings of the names of its real scalars."""
        return frame.parts("", getattr(self, "ac", False) or (self._has_phases and frame.kind == "abc"))


@dataclass(eq=False)
class Parameter(Declaration):
    """A number that is fixed between events. It is required unless it has a `default`.

    `above`, `at_least` and `at_most` bound it. A default of True or False makes it a switch, which reads as 1 or 0 in
    equations. It may be infinite only if its default is. With `per_phase` it may be three numbers in the abc frame.
    """

    default: float | None = None
    _: KW_ONLY
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    per_phase: bool = False

    def _number(self, value: Any, where: str) -> float:
        if isinstance(self.default, bool):
            if not isinstance(value, Real | np.bool_) or value not in (0, 1):
                raise GridloomError(f"{where} is a switch, but got {value!r}. Give True or False.")
            return bool(value)
        if type(value) is not float and (not isinstance(value, Real) or isinstance(value, bool)):
            three = ", or three for the phases" if self.per_phase and isinstance(value, tuple | list) else ""
            raise GridloomError(f"{where} must be a number{self._in_unit()}{three}, but got {value!r}.")
        number = math.inf if isinstance(value, int) and value.bit_length() > 1023 else float(value)
        if not math.isfinite(number) and number != self.default:
            raise GridloomError(f"{where} is {number}. Give a finite number{self._in_unit()}.")
        if self.above is not None and number <= self.above:
            raise self._outside(where, number, f"above {self.above:g}")
        if self.at_least is not None and number < self.at_least:
            raise self._outside(where, number, f"of {self.at_least:g} or more")
        if self.at_most is not None and number > self.at_most:
            raise self._outside(where, number, f"of {self.at_most:g} or less")
        return number

    def _in_unit(self) -> str:
        return f" in {self.unit}" if self.unit else ""

    def _outside(self, where: str, number: float, wanted: str) -> GridloomError:
        cause = "negative" if number < 0 and 0 in (self.above, self.at_least) else "out of range"
        return GridloomError(f"{where} is {cause}: {f'{number:g} {self.unit}'.strip()}. Give a value {wanted}.")


@dataclass(eq=False)
class Period(Parameter):
    """The sample period of a discrete-time block.

    At each multiple of it the block computes its outputs, which it then holds, and the next value of whatever stands
    under `ahead`. A period of zero makes the block continuous.
    """

    _: KW_ONLY
    unit: str = "s"
    doc: str = "sample period"
    at_least: float | None = 0.0


@dataclass(eq=False)
class Signal(Declaration):
    """A quantity that varies in time. An `ac` one is a waveform in the time frame, three in abc, and else d + jq."""

    _: KW_ONLY
    ac: bool = False
    _is_on_axes = False

    def _parts(self, frame: Frame) -> tuple[str, ...]:
        return AXES if self._is_on_axes else super()._parts(frame)


def on_axes(signal: AnySignal) -> AnySignal:
    """An AC signal that is d + jq in the abc frame too."""
    vars(signal).update(ac=True, _is_on_axes=True)
    return signal


@dataclass(eq=False)
class Variable(Signal):
    """An inner unknown: a state if it appears under `der` or `ahead`, and algebraic otherwise.

    `initial` is a number, or the name of a parameter or input. The search for a steady state begins there. An
    `internal` variable is left out of listings and tables. A state that never `rests`, such as a battery's charge,
    keeps its initial value in a steady state.
    """

    _: KW_ONLY
    initial: complex | str = 0.0
    internal: bool = False
    rests: bool = True


@dataclass(eq=False)
class Output(Variable):
    """A variable that the block offers to others as a signal port."""


@dataclass(eq=False)
class Scheduled(Output):
    """An output whose values come from the block's schedule, not from an equation."""


@dataclass(eq=False)
class Input(Signal):
    """A signal port that reads. Left unwired it needs a value or a `default`, and is one of the model's inputs.

    With `per_phase` it is a scalar that may differ between the phases of the abc frame.
    """

    default: complex | None = None
    _: KW_ONLY
    per_phase: bool = False

    def _number(self, value: Any, where: str) -> complex:
        if not isinstance(value, Complex if self.ac else Real) or not cmath.isfinite(complex(value)):
            raise GridloomError(f"{where} must be a finite number, but got {value!r}. To wire it, use connect.")
        number = complex(value)
        return number if number.imag else number.real


@dataclass(eq=False)
class Noise(Signal):
    """Gaussian white noise of unit spectral density or, with `per_sample`, of unit variance in each sample."""

    _: KW_ONLY
    per_sample: bool = False


@dataclass(eq=False)
class Terminal(Declaration):
    """An electrical port, with the voltage `.v` to ground and the current `.i` into the block.

    A `single` one is one conductor in every frame, and the circuit that is wired to it is in the time frame.
    """

    _: KW_ONLY
    single: bool = False

    def _parts(self, frame: Frame) -> tuple[str, ...]:
        return frame.parts("", not self.single)
