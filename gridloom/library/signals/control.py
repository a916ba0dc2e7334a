"""Continuous-time control blocks, with optional limits."""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy

from gridloom.blocks import Block, Eq, Input, Output, Parameter, Variable, der
from gridloom.errors import GridloomError

# A limited state is pulled back to its limit this fast (1/s). Unlike a frozen state, that keeps the equations
# continuous, gives a unique steady state and follows a limit that moves.
PULL_BACK = 10**6
Limit = float | str | None


def require_order(block: Block, values: Mapping[str, Any], low: str, high: str) -> None:
    if values[low] > values[high]:
        raise GridloomError(f"{block.name}.{low} ({values[low]:g}) is above its {high} ({values[high]:g}). Swap them.")


class Limited(Block):
    """`y_min` and `y_max` limit the output. Each is a number, None for no limit, or "wired" for an input."""

    _role = "limiter"

    def __init__(self, name: str, /, *, y_min: Limit = None, y_max: Limit = None, **values: Any) -> None:
        for key, limit, doc in (("y_min", y_min, "least output"), ("y_max", y_max, "greatest output")):
            if isinstance(limit, str) and limit == "wired":
                self.declare(key, Input(doc=doc))
            elif limit is not None:
                self.declare(key, Parameter(doc=doc))
                values[key] = limit
        super().__init__(name, **values)

    def check(self, values: Mapping[str, Any]) -> None:
        if "y_min" in values and "y_max" in values:
            require_order(self, values, "y_min", "y_max")

    @property
    def _is_limited(self) -> bool:
        return "y_min" in self._declared or "y_max" in self._declared

    def _clip(self, value: Any) -> Any:
        sides = [(self.y_min, value < self.y_min)] if "y_min" in self._declared else []
        sides += [(self.y_max, value > self.y_max)] if "y_max" in self._declared else []
        return sympy.Piecewise(*sides, (value, True))

    def _anti_windup(self, state: Any) -> Any:
        sides = [(self.y_min - state, state < self.y_min)] if "y_min" in self._declared else []
        sides += [(self.y_max - state, state > self.y_max)] if "y_max" in self._declared else []
        return PULL_BACK * sympy.Piecewise(*sides, (0, True))


class Saturation(Limited):
    """y = u, kept within at least one limit."""

    u = Input()
    y = Output()

    def check(self, values: Mapping[str, Any]) -> None:
        super().check(values)
        if not self._is_limited:
            raise GridloomError(f"{self._title()} needs a limit. Give y_min=..., y_max=... or both.")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self._clip(self.u))


class LimitedState(Limited):
    """With a limit the state is `x`, and the output is `x` clipped. Without one the state is `y`."""

    u = Input()
    y = Output(initial="initial")
    initial = Parameter(0.0, doc="value of the state in a run that starts from given values")

    def __init__(self, name: str, /, *, y_min: Limit = None, y_max: Limit = None, **values: Any) -> None:
        super().__init__(name, y_min=y_min, y_max=y_max, **values)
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


class PID(Limited):
    """kp + ki/s + kd·s / (1 + sT). At a limit, the integral settles where it would alone give that limit."""

    u = Input()
    y = Output()
    x = Variable(initial="initial", doc="integral part")
    lagged = Variable(doc="the filtered input")
    kp = Parameter(doc="proportional gain")
    ki = Parameter(0.0, unit="1/s", doc="integral gain")
    kd = Parameter(0.0, unit="s", doc="derivative gain")
    T = Parameter(0.0, unit="s", at_least=0, doc="time constant of the derivative's filter")
    initial = Parameter(0.0, doc="value of the integral in a run that starts from given values")

    def check(self, values: Mapping[str, Any]) -> None:
        super().check(values)
        if values["kd"] and not values["T"]:
            raise GridloomError(f"{self._title()} has a derivative but no filter. Give T, such as a tenth of kd/kp.")

    def equations(self) -> Iterator[Eq]:
        derivative = self.kd / sympy.Piecewise((self.T, self.T > 0), (1, True))  # kd is 0 where T is
        wanted = self.kp * self.u + self.x + derivative * (self.u - self.lagged)
        # Back-calculation at the rate ki/kp makes the integral a lag on the limited output.
        tracking = sympy.Piecewise((abs(self.ki / self.kp), abs(self.kp) > 0), (PULL_BACK, abs(self.ki) > 0), (0, True))
        has_integral = sympy.Piecewise((1, abs(self.ki) > 0), (0, True))
        yield Eq(self.T * der(self.lagged), self.u - self.lagged)
        drive = self.ki * self.u + tracking * (self._clip(wanted) - wanted)
        yield Eq(has_integral * der(self.x), drive + (1 - has_integral) * (self.initial - self.x))
        yield Eq(self.y, self._clip(wanted))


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
