"""Shaping filters: white noise `w` in, a random signal `y` out.

In a simulation they generate the signal. In an estimator's model they say how an unknown one behaves.
"""

from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import sympy
from numpy.typing import ArrayLike

from gridloom.blocks import Block, Eq, Noise, Output, Parameter, Variable, der
from gridloom.errors import GridloomError
from gridloom.library.signals.systems import FixedMatrices


class RandomWalk(Block):
    """y' = b·w, with b² = variance. It models a signal that moves in steps and has no mean to return to."""

    _role = "source"
    w = Noise()
    y = Output(initial="initial")
    variance = Parameter(at_least=0, doc="variance gained in each second")
    initial = Parameter(0.0, doc="first value")

    def equations(self) -> Iterator[Eq]:
        yield Eq(der(self.y), sympy.sqrt(self.variance) * self.w)


class Correlated(Block):
    """A shaping filter with the noise gain b = sqrt(2·variance / correlation_time)."""

    _role = "source"
    y = Output()
    variance = Parameter(at_least=0, doc="variance")
    correlation_time = Parameter(unit="s", above=0, doc="how long the signal takes to change by about its deviation")

    @property
    def _gain(self) -> Any:
        return sympy.sqrt(2 * self.variance / self.correlation_time)


class FirstOrderNoise(Correlated):
    """y' = −(y − mean) / correlation_time + b·w, with b² = 2·variance / correlation_time."""

    w = Noise()
    mean = Parameter(0.0, doc="mean value")

    def equations(self) -> Iterator[Eq]:
        yield Eq(der(self.y), (self.mean - self.y) / self.correlation_time + self._gain * self.w)


class SinusoidalNoise(Correlated):
    """A sinusoid whose amplitude and phase wander: its two phasor parts each gain `variance` per `correlation_time`.

    The amplitude is sqrt(y² + (x/ω)²).
    """

    w = Noise()
    x = Variable(doc="ω times the part in quadrature")
    frequency = Parameter(unit="Hz", above=0, doc="frequency")

    def equations(self) -> Iterator[Eq]:
        yield from _oscillator(self.y, self.x, self.frequency, self._gain * self.w)


class HarmonicNoise(Correlated):
    """A sum of wandering sinusoids at the multiples `orders` of `frequency`; order 0 is a wandering offset.

    `orders` is a list, or a mapping from each order to its share of `variance`. Harmonic k has the states `y<k>` and
    `x<k>`, as in `SinusoidalNoise`.
    """

    frequency = Parameter(unit="Hz", above=0, doc="fundamental frequency")

    def __init__(self, name: str, /, *, orders: Iterable[int] | Mapping[int, float], **values: Any) -> None:
        listed = list(orders) if isinstance(orders, Iterable) else []
        shares = dict(orders) if isinstance(orders, Mapping) else dict.fromkeys(listed, 1.0)
        valid = all(isinstance(k, Integral) and isinstance(s, Real) and not (k < 0 or s < 0) for k, s in shares.items())
        if not valid or not shares or len(shares) != len(listed):
            raise GridloomError(f'HarmonicNoise "{name}" has the orders {orders!r}. List each once, as in [1, 5, 7].')
        self.orders = tuple(shares.items())
        for order in shares:
            self.declare(f"w{order}", Noise())
            self.declare(f"y{order}", Variable())
            if order:
                self.declare(f"x{order}", Variable())
        super().__init__(name, **values)

    def equations(self) -> Iterator[Eq]:
        for order, share in self.orders:
            drive = sympy.sqrt(share) * self._gain * self[f"w{order}"]
            if order:
                yield from _oscillator(self[f"y{order}"], self[f"x{order}"], order * self.frequency, drive)
            else:
                yield Eq(der(self["y0"]), drive)
        yield Eq(self.y, sum(self[f"y{order}"] for order, _ in self.orders))


class StateSpaceNoise(FixedMatrices):
    """Any shaping filter: x' = A x + B w, y = C x."""

    _role = "source"

    def __init__(self, name: str, /, *, A: ArrayLike, B: ArrayLike, C: ArrayLike) -> None:
        super().__init__(name)
        self._adopt({"A": A, "B": B, "C": C}, "w", Noise)


def _oscillator(y: Any, x: Any, frequency: Any, drive: Any) -> Iterator[Eq]:
    yield Eq(der(y), x + drive)
    yield Eq(der(x), -((2 * sympy.pi * frequency) ** 2) * y)
