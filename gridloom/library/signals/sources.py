"""Signal sources."""

import copy
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from gridloom.blocks import PHASE_ANGLE, Block, Eq, Input, Output, Parameter, Scheduled
from gridloom.blocks.access import checked
from gridloom.errors import GridloomError
from gridloom.memory import FLOAT, check_memory
from .arithmetic import EitherKind

Schedule = tuple[np.ndarray, np.ndarray]
Random = np.random.Generator | None


def phase_after_retuning(key: str, old: Mapping[str, Any], new: float, time: float) -> dict[str, Any]:
    """The phase that keeps a wave continuous when its frequency changes at `time`."""
    if key != "frequency":
        return {}
    turn, phase = 2 * math.pi * (old["frequency"] - new) * time, old["phase"]
    return {"phase": tuple(each + turn for each in phase) if isinstance(phase, tuple) else phase + turn}


class Constant(EitherKind):
    """A constant. Its `value` is one of the model's inputs."""

    _role = "source"
    value = Input(doc="the constant")
    y = Output()

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.value)


class SetPoint(Block):
    """A controller's set point. After a power flow it takes the value at which the machine that it leads to rests."""

    _role = "set point"
    value = Input(0.0, doc="the set point")
    y = Output()

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.value)


class Sine(Block):
    """offset + amplitude·sin(2π·frequency·t + phase). The phase stays continuous when the frequency is changed.

    With `ac=True` it has three phases in the abc frame, where b lags a by 120°.
    """

    _role = "source"
    amplitude = Input(1.0, doc="peak value")
    y = Output()
    frequency = Parameter(unit="Hz", at_least=0, doc="frequency")
    phase = Parameter(0.0, unit="rad", doc="phase at time zero")
    offset = Parameter(0.0, doc="mean value")

    def __init__(self, name: str, /, *, ac: bool = False, **values: Any) -> None:
        if checked(Parameter(False), ac, f"{name}.ac"):
            self._declared = {key: copy.copy(each) for key, each in self._declared.items()}
            vars(self._declared["y"]).update(ac=True)
            for key in ("amplitude", "phase", "offset"):
                vars(self._declared[key]).update(per_phase=True)
        super().__init__(name, **values)

    def equations(self) -> Iterator[Eq]:
        angle = 2 * sympy.pi * self.frequency * self.time + self.phase
        if vars(self._declared["y"])["ac"] and self.frame.kind != "time":
            if self.frame.is_complex:
                raise GridloomError("With ac=True it gives waveforms. Give d + jq as a Constant instead.")
            angle += PHASE_ANGLE
        yield Eq(self.y, self.offset + self.amplitude * sympy.sin(angle))

    def _follow_change(self, key: str, old: Mapping[str, Any], new: float, time: float) -> dict[str, Any]:
        return phase_after_retuning(key, old, new, time)


class Step(Block):
    """A step. A run starts from the steady state of the value `before`, also when the step comes at time zero."""

    _role = "source"
    y = Scheduled(initial="before")
    at = Parameter(unit="s", at_least=0, doc="time of the step")
    before = Parameter(0.0, doc="value before the step")
    after = Parameter(1.0, doc="value from the step on")

    def _schedule(self, values: Mapping[str, Any], until: float, random: Random) -> Schedule:
        return np.array([values["at"]]), np.array([[values["after"]]])


class Ramp(Block):
    """Holds `before` until the time `at`, and then rises by `slope` each second."""

    _role = "source"
    y = Output()
    rising = Scheduled(internal=True)
    slope = Parameter(unit="1/s", doc="rate of change")
    at = Parameter(0.0, unit="s", at_least=0, doc="time at which it begins")
    before = Parameter(0.0, doc="value until then")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.before + self.slope * self.rising * (self.time - self.at))

    def _schedule(self, values: Mapping[str, Any], until: float, random: Random) -> Schedule:
        return np.array([values["at"]]), np.ones((1, 1))


class Pulse(Block):
    """Is `high` for a `width` from the time `at`, and again after each `period` if it has one, and else `low`."""

    _role = "source"
    y = Scheduled(initial="low")
    width = Parameter(unit="s", above=0, doc="length of a pulse")
    period = Parameter(math.inf, unit="s", above=0, doc="time from one pulse to the next")
    at = Parameter(0.0, unit="s", at_least=0, doc="time of the first")
    low = Parameter(0.0, doc="value between pulses")
    high = Parameter(1.0, doc="value during them")

    def check(self, values: Mapping[str, Any]) -> None:
        if values["width"] >= values["period"]:
            raise GridloomError(f"{self.name}.width is in seconds, and fills its whole period. Make it shorter.")

    def _schedule(self, values: Mapping[str, Any], until: float, random: Random) -> Schedule:
        count = max(until - values["at"], 0.0) / values["period"] + 1
        check_memory(8 * FLOAT * count, f"{self.name} has {count:.3g} pulses, which", "Make its period longer.")
        begins = values["at"] + np.append(0.0, values["period"] * np.arange(1, int(count) + (count > 1)))
        levels = np.tile([values["high"], values["low"]], len(begins))
        return np.column_stack([begins, begins + values["width"]]).ravel(), levels[:, None]


class RandomSteps(Block):
    """Holds `mean` until `start`, and from then on a fresh Gaussian value for each `interval`."""

    _role = "source"
    y = Scheduled(initial="mean")
    mean = Parameter(0.0, doc="mean value")
    sigma = Parameter(at_least=0, doc="standard deviation")
    interval = Parameter(unit="s", above=0, doc="time between steps")
    start = Parameter(0.0, unit="s", at_least=0, doc="time of the first step")

    def _schedule(self, values: Mapping[str, Any], until: float, random: Random) -> Schedule:
        steps = (until - values["start"]) / values["interval"]
        if random is not None:
            request = f"{self.name}.interval = {values['interval']:g} gives {steps:.3g} steps, which"
            check_memory(4 * FLOAT * steps, request, "Make it longer.")  # a time and a value, each copied once
        count = 0 if random is None else max(0, int(steps) + 2)
        draws = np.zeros(0) if random is None else random.standard_normal(count)
        times = values["start"] + values["interval"] * np.arange(count)
        return times, (values["mean"] + values["sigma"] * draws)[:, None]


class Table(Block):
    """Follows `values` at `times`: in straight lines or, with `hold`, in steps. It is flat beyond the table's ends."""

    _role = "source"
    y = Output()

    def __init__(self, name: str, /, *, times: ArrayLike, values: ArrayLike, hold: bool = False) -> None:
        super().__init__(name)
        try:
            self.times, self.values = np.array(times, dtype=float), np.array(values, dtype=float)
        except (TypeError, ValueError):
            raise GridloomError(f"{self._title()} needs numbers for its times and values.") from None
        if self.times.ndim != 1 or self.times.shape != self.values.shape or not self.times.size:
            raise GridloomError(
                f"{self._title()} has {self.times.size} times and {self.values.size} values. Give one value a time."
            )
        if not np.isfinite([self.times, self.values]).all() or (np.diff(self.times) <= 0).any():
            raise GridloomError(f"{self._title()} needs finite values at rising times. Sort the rows and drop gaps.")
        self.hold = checked(Parameter(False), hold, f"{name}.hold")
        self.declare("level", Scheduled(initial=float(self.values[0]), internal=True))
        self.declare("slope", Scheduled(internal=True))
        self.declare("since", Scheduled(internal=True))

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.level if self.hold else self.level + self.slope * (self.time - self.since))

    def _schedule(self, values: Mapping[str, Any], until: float, random: Random) -> Schedule:
        slopes = np.append(np.diff(self.values) / np.diff(self.times), 0.0)
        return self.times, np.column_stack([self.values, slopes, self.times])
