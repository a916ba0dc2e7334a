"""A battery and a photovoltaic array. Each is one conductor to ground, in any frame that has them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from gridloom.blocks import Block, Eq, Input, Output, Parameter, Terminal, Variable, checked_table, der, lookup
from gridloom.errors import GridloomError

_HOUR = 3600
_BEYOND = 0.01  # of the charge: past empty or full, the voltage gives way within this
_STANDARD_SUN, _STANDARD_CELSIUS, _ZERO_CELSIUS = 1000, 25, 273.15  # at which data sheets are given


class Battery(Block):
    """An open-circuit voltage that follows the charge `soc`, behind a resistance and an optional R-C pair.

    It rises from `v_empty` to `v_full`, in a straight line or along a `curve`: the shares of that rise at evenly spaced
    charges, such as [0, 0.6, 0.7, 0.8, 1]. Within 1 % past empty it falls to zero, and past full it rises as steeply.
    In a steady state the charge stays at `initial`, and all else rests.
    """

    frames = ("time", "dq")
    terminal = Terminal(single=True)
    v = Output(unit="V", doc="voltage")
    i = Output(unit="A", doc="current delivered")
    soc = Output(initial="initial", rests=False, doc="state of charge, from 0 to 1")
    v_slow = Variable(unit="V", doc="voltage across the R-C pair")
    capacity = Parameter(unit="Ah", above=0, doc="charge from full to empty")
    v_empty = Parameter(unit="V", above=0, doc="open-circuit voltage when empty")
    v_full = Parameter(unit="V", above=0, doc="open-circuit voltage when full")
    R = Parameter(0.0, unit="Ω", at_least=0, doc="series resistance")
    R_slow = Parameter(0.0, unit="Ω", at_least=0, doc="resistance of the R-C pair")
    T_slow = Parameter(0.0, unit="s", at_least=0, doc="its time constant")
    initial = Parameter(0.5, at_least=0, at_most=1, doc="state of charge at the start")

    def __init__(self, name: str, /, *, curve: ArrayLike = (0, 1), **values: Any) -> None:
        super().__init__(name, **values)
        try:
            shares = checked_table([range(np.size(curve))], curve)[1]
        except (GridloomError, ValueError):
            shares = np.zeros(1)
        if shares[0] != 0 or shares[-1] != 1 or (np.diff(shares) < 0).any():
            raise GridloomError(f"{name}.curve is {curve!r}. Give shares that rise from 0 to 1, such as [0, 0.7, 1].")
        self.curve = tuple(shares.tolist())

    def check(self, values: Mapping[str, Any]) -> None:
        if values["v_empty"] > values["v_full"]:
            raise GridloomError(f"{self.name}.v_empty is above its v_full. Swap them.")

    def equations(self) -> Iterator[Eq]:
        rise = (self.v_full - self.v_empty) * lookup(self.soc, np.linspace(0, 1, len(self.curve)), self.curve)
        within = lookup(self.soc, [-_BEYOND, 0, 1, 1 + _BEYOND], [0, 1, 1, 2])
        yield Eq(self.v, self.terminal.v)
        yield Eq(self.terminal.i, -self.i)
        yield Eq(self.v, self.v_empty * within + rise - self.R * self.i - self.v_slow)
        yield Eq(self.T_slow * der(self.v_slow), self.R_slow * self.i - self.v_slow)
        yield Eq(_HOUR * self.capacity * der(self.soc), -self.i)


class PVArray(Block):
    """The single-diode model with a series resistance, fitted to the whole array's data at 1000 W/m² and 25 °C.

    Its curve passes through the three given points, and peaks at the third unless that needs a negative resistance.
    """

    frames = ("time", "dq")
    terminal = Terminal(single=True)
    irradiance = Input(float(_STANDARD_SUN), unit="W/m²", doc="sunlight on the array")
    temperature = Input(float(_STANDARD_CELSIUS), unit="°C", doc="temperature of the cells")
    v = Output(unit="V", initial="v_oc", doc="voltage")
    i = Output(unit="A", doc="current delivered")
    P = Output(unit="W", doc="power delivered")
    v_oc = Parameter(unit="V", above=0, doc="open-circuit voltage")
    i_sc = Parameter(unit="A", above=0, doc="short-circuit current")
    v_mp = Parameter(unit="V", above=0, doc="voltage at the greatest power")
    i_mp = Parameter(unit="A", above=0, doc="current at the greatest power")
    k_v = Parameter(-0.003, unit="1/K", doc="relative change of v_oc with temperature")
    k_i = Parameter(0.0005, unit="1/K", doc="relative change of i_sc with temperature")

    def check(self, values: Mapping[str, Any]) -> None:
        for peak, end in (("v_mp", "v_oc"), ("i_mp", "i_sc")):
            if not values[end] / 2 < values[peak] < values[end]:
                raise GridloomError(
                    f"{self.name}.{peak} must lie between half of {end} and {end}. Check the data sheet."
                )

    def equations(self) -> Iterator[Eq]:
        knee = sympy.log(1 - self.i_mp / self.i_sc)
        peaking = (2 * self.v_mp - self.v_oc) / (self.i_mp / (self.i_sc - self.i_mp) + knee)
        thermal = sympy.Min(peaking, (self.v_mp - self.v_oc) / knee)
        R = (thermal * knee + self.v_oc - self.v_mp) / self.i_mp
        warming = self.temperature - _STANDARD_CELSIUS
        thermal *= 1 + warming / (_ZERO_CELSIUS + _STANDARD_CELSIUS)
        v_oc, i_sc = self.v_oc * (1 + self.k_v * warming), self.i_sc * (1 + self.k_i * warming)
        diode = sympy.exp((self.v + R * self.i - v_oc) / thermal) - sympy.exp(-v_oc / thermal)
        yield Eq(self.v, self.terminal.v)
        yield Eq(self.terminal.i, -self.i)
        yield Eq(self.i, i_sc * (self.irradiance / _STANDARD_SUN - diode))
        yield Eq(self.P, self.v * self.i)
