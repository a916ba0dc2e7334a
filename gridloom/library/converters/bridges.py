"""Pulse-width modulation, and bridges that are either averaged or switched."""

from collections.abc import Iterator
from typing import Any

import sympy

from gridloom.blocks import ABC, THREE_PHASE, Block, Eq, Input, Output, Parameter, Terminal
from gridloom.library.circuit.star_delta import across, grounded, star_point, star_voltage
from gridloom.library.signals.arithmetic import EitherKind


class Modulated(Block):
    _role = "modulator"
    frequency = Parameter(10e3, unit="Hz", above=0, doc="switching frequency")
    phase = Parameter(0.0, unit="rad", doc="phase of the carrier, for interleaving")
    switched = Parameter(False, doc="whether it switches, or gives the mean over a period")

    def _gated(self, duty: Any, x: Any = 1) -> Any:
        """x while the pulse is on, or its mean. The two are terms of their own, so that only one is ever watched."""
        duty, cycles = sympy.Max(0, sympy.Min(1, duty)), self.frequency * self.time + self.phase / (2 * sympy.pi)
        # The edges so far, on less off: unlike a triangle, this switches nowhere else. Squaring keeps it one term.
        pulse = (sympy.floor(cycles + duty / 2) - sympy.floor(cycles - duty / 2)) ** 2
        return self.switched * (pulse * x) + (1 - self.switched) * (duty * x)


class PWM(Modulated, EitherKind):
    """1 while `duty` is above a triangular carrier, and else 0. Each pulse is centred on a multiple of the period."""

    frames = ("time",)
    duty = Input(doc="share of the period, from 0 to 1")
    y = Output()
    switched = Parameter(True, doc="whether it switches, or gives the mean over a period")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self._gated(self.duty))


class Bridge(Modulated):
    dc = Terminal(single=True)
    R = Parameter(0.0, unit="Ω", at_least=0, doc="resistance in series with the output")


class SinglePhaseBridge(Bridge):
    frames = ("time", "dq")
    ac = Terminal(single=True)
    i = Output(unit="A", doc="current delivered")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.ac.v, self._passed(self.dc.v) - self.R * self.i)
        yield Eq(self.dc.i, self._passed(self.i))
        yield Eq(self.ac.i, -self.i)

    def _passed(self, x: Any) -> Any:
        raise NotImplementedError


class HalfBridge(SinglePhaseBridge):
    """Joins `ac` to `dc` for the share `duty` of each period, and else to ground, as in a buck or boost converter."""

    duty = Input(doc="share of the period, from 0 to 1")

    def _passed(self, x: Any) -> Any:
        return self._gated(self.duty, x)


class FullBridge(SinglePhaseBridge):
    """Gives `m` times the voltage at `dc`, by unipolar modulation. Its two sides are isolated from each other."""

    m = Input(doc="modulation, from −1 to 1")

    def _passed(self, x: Any) -> Any:
        return self._gated((1 + self.m) / 2, x) - self._gated((1 - self.m) / 2, x)


class ThreePhaseBridge(Bridge):
    """Two levels: each phase gets `m` times half the voltage at `dc`, about the midpoint of an isolated DC link.

    In the dq frame it is averaged, and `m` is cut back to where its phases would peak at 1.
    """

    frames = THREE_PHASE
    ac = Terminal()
    m = Input(ac=True, doc="modulation, from −1 to 1")
    i = Output(unit="A", ac=True, doc="current delivered")
    v_n = star_voltage("the link's midpoint")
    switched = Parameter(False, frames=ABC, doc="whether it switches, or gives the mean over a period")
    grounded = grounded("the link's midpoint", default=False)

    def equations(self) -> Iterator[Eq]:
        frame = self.frame
        if frame.is_complex:
            half = self.m / (
                2 * sympy.sqrt(sympy.Max(frame.peak**2 * (sympy.re(self.m) ** 2 + sympy.im(self.m) ** 2), 1))
            )
            source, drawn = half * self.dc.v, sympy.re(frame.power(half, self.i))
        else:
            source, share = (self._gated((1 + self.m) / 2, x) - x / 2 for x in (self.dc.v, self.i))
            drawn = sum(frame.phases(share))
        yield Eq(across(self, self.ac.v), source - self.R * self.i)
        yield Eq(self.dc.i, drawn)
        yield Eq(self.ac.i, -self.i)
        yield from star_point(self, self.i)
