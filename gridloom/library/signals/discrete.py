"""Discrete-time blocks."""

from collections.abc import Iterator

from gridloom.blocks import Eq, Input, Output, Parameter, Period, ahead
from .arithmetic import EitherKind


class Hold(EitherKind):
    """Samples its input every `period`, and holds it."""

    _keeps_unit = True
    u = Input()
    y = Output()
    period = Period()

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.u)


class UnitDelay(EitherKind):
    """Gives the input of one `period` ago."""

    _keeps_unit = True
    u = Input()
    y = Output(initial="initial")
    period = Period(above=0)
    initial = Parameter(0.0, doc="first output in a run that starts from given values")

    def equations(self) -> Iterator[Eq]:
        yield Eq(ahead(self.y), self.u)
