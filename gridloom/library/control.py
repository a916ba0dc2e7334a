"""Continuous-time control blocks, with optional limits."""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy

from gridloom.blocks.block import Block
from gridloom.blocks.declarations import Input, Output, Parameter, Variable
from gridloom.blocks.equations import Eq, der
from gridloom.errors import GridloomError

# A limited state is pulled back to its limit this fast (1/s). Unlike a frozen state, that keeps the equations
# continuous, gives a unique steady state and follows a limit that moves.
PULL_BACK = 10**6
Limit = float | str | None


class Limited(Block):
    """A block with optional limits `low` and `high`. Each is a number, or "wired" for an input of that name."""

    _role = "limiter"

    def __init__(self, name: str, /, *, low: Limit = None, high: Limit = None, **values: Any) -> None:
        for key, limit in (("low", low), ("high", high)):
            if limit == "wired":
                self.declare(key, Input(doc="limit"))
            elif limit is not None:
                self.declare(key, Parameter(doc="limit"))
                values[key] = limit
        self._declare_state()
        super().__init__(name, **values)

    def check(self, values: Mapping[str, Any]) -> None:
        if "low" in values and "high" in values and values["low"] > values["high"]:
            raise GridloomError(
                f"{self.name}.low ({values['low']:g}) is above its high ({values['high']:g}). Swap them."
            )

    @property
    def _is_limited(self) -> bool:
        return "low" in self._declared or "high" in self._declared

    def _declare_state(self) -> None:
        """Declare what the block needs beyond its class's members, once the limits are known."""

    def _clip(self, value: Any) -> Any:
        sides = [(self.low, value < self.low)] if "low" in self._declared else []
        sides += [(self.high, value > self.high)] if "high" in self._declared else []
        return sympy.Piecewise(*sides, (value, True))

    def _anti_windup(self, state: Any) -> Any:
        sides = [(self.low - state, state < self.low)] if "low" in self._declared else []
        sides += [(self.high - state, state > self.high)] if "high" in self._declared else []
        return PULL_BACK * sympy.Piecewise(*sides, (0, True))


class Saturation(Limited):
    """y = u, kept between `low` and `high`."""

    u = Input()
    y = Output()

    def _declare_state(self) -> None:
        if not self._is_limited:
            raise GridloomError("A Saturation needs a limit. Give low=..., high=... or both.")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self._clip(self.u))


class LimitedState(Limited):
    """A block whose output is its state. With limits the state is `x`, and the output is `x` clipped."""

    u = Input()
    y = Output(initial="initial")
    initial = Parameter(0.0, doc="value of the state in a run that starts from given values")

    def _declare_state(self) -> None:
        if self._is_limited:
            self.declare("x", Variable(initial="initial", doc="state"))

    def equations(self) -> Iterator[Eq]:
        state = self.x if self._is_limited else self.y
        inertia, drive = self._law(state)
        yield Eq(inertia * der(state), drive + inertia * self._anti_windup(state))
        if self._is_limited:
            yield Eq(self.y, self._clip(state))

    def _law(self, state: Any) -> tuple[Any, Any]:
        raise NotImplementedError


class Integrator(LimitedState):
    """y' = k·u. It does not wind up at its limits."""

    k = Parameter(1.0, doc="gain")

    def _law(self, state: Any) -> tuple[Any, Any]:
        return 1, self.k * self.u


class Lag(LimitedState):
    """k / (1 + sT). It does not wind up at its limits, and with T = 0 it is a gain."""

    k = Parameter(1.0, doc="gain")
    T = Parameter(unit="s", at_least=0, doc="time constant")

    def _law(self, state: Any) -> tuple[Any, Any]:
        return self.T, self.k * self.u - state


class PI(Limited):
    """kp + ki/s. The limits hold both the output and the integral, so that it does not wind up."""

    u = Input()
    y = Output()
    x = Variable(initial="initial", doc="integral part")
    kp = Parameter(doc="proportional gain")
    ki = Parameter(unit="1/s", doc="integral gain")
    initial = Parameter(0.0, doc="value of the integral in a run that starts from given values")

    def equations(self) -> Iterator[Eq]:
        yield Eq(der(self.x), self.ki * self.u + self._anti_windup(self.x))
        yield Eq(self.y, self._clip(self.kp * self.u + self.x))


class LeadLag(Block):
    """(1 + s·T_lead) / (1 + s·T_lag). With both at zero it passes its input on."""

    u = Input()
    y = Output()
    x = Variable(doc="the lagged input")
    T_lead = Parameter(unit="s", doc="time constant of the zero")
    T_lag = Parameter(unit="s", at_least=0, doc="time constant of the pole")

    def check(self, values: Mapping[str, Any]) -> None:
        if values["T_lag"] == 0 and values["T_lead"] != 0:
            raise GridloomError(f"{self._title()} has a lead but no lag, and would differentiate. Give T_lag above 0.")

    def equations(self) -> Iterator[Eq]:
        ratio = sympy.Piecewise((self.T_lead / self.T_lag, self.T_lag > 0), (0, True))
        yield Eq(self.T_lag * der(self.x), self.u - self.x)
        yield Eq(self.y, self.x + ratio * (self.u - self.x))


class Washout(Block):
    """k·s / (1 + sT): a derivative, filtered."""

    u = Input()
    y = Output()
    x = Variable(doc="the lagged input")
    k = Parameter(1.0, doc="gain")
    T = Parameter(unit="s", above=0, doc="time constant")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.T * der(self.x), self.u - self.x)
        yield Eq(self.y, self.k / self.T * (self.u - self.x))
