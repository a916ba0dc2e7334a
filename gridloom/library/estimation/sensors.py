"""Sensors: they add noise, may sample, and tell an estimator what is measured."""

from collections.abc import Iterator

import sympy

from gridloom.blocks import COMPLEX, Block, Eq, Input, Noise, Output, Parameter, Period, Terminal
from gridloom.library.signals.arithmetic import EitherKind


class Meter(Block):
    """What all sensors share. With no `period`, a sensor follows its signal and draws new noise at each output row."""

    _role = "sensor"
    sigma = Parameter(0.0, at_least=0, doc="standard deviation of the noise in each sample")
    period = Period(0.0)


class Sensor(Meter, EitherKind):
    """Measures any signal or variable."""

    _keeps_unit = True
    u = Input()
    y = Output(doc="reading")
    noise = Noise(per_sample=True)

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.u + self.sigma * self.noise)


class VoltageSensor(Meter):
    """Measures the voltage to ground."""

    terminal = Terminal()
    y = Output(unit="V", ac=True, doc="reading")
    noise = Noise(per_sample=True, ac=True)

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.terminal.i, 0)
        yield Eq(self.y, self.terminal.v + self.sigma * self.noise)


class SeriesMeter(Meter):
    """A sensor that the current passes through, from `a` to `b`, with no voltage drop."""

    a = Terminal()
    b = Terminal()

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.a.v, self.b.v)
        yield Eq(self.b.i, -self.a.i)


class CurrentSensor(SeriesMeter):
    """Measures the current from `a` to `b`."""

    y = Output(unit="A", ac=True, doc="reading")
    noise = Noise(per_sample=True, ac=True)

    def equations(self) -> Iterator[Eq]:
        yield from super().equations()
        yield Eq(self.y, self.a.i + self.sigma * self.noise)


class PowerSensor(SeriesMeter):
    """Measures the power that flows from `a` to `b`. In the time and abc frames it is the instantaneous power."""

    P = Output(unit="W", doc="active power")
    Q = Output(unit="var", frames=(*COMPLEX, "abc"), doc="reactive power")
    noise = Noise(per_sample=True, ac=True)

    def equations(self) -> Iterator[Eq]:
        yield from super().equations()
        power, noise = self.P if self.frame.kind == "time" else self.P + sympy.I * self.Q, self.noise
        if self.frame.kind == "abc":
            noise = self.noise_a + sympy.I * self.noise_b
        yield Eq(power, self.frame.power(self.a.v, self.a.i) + self.sigma * noise)
