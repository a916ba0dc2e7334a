"""The block that stands for the rest of a network, and what it is made of.

At a terminal, v + R·i is the *wave* that enters and v − R·i the one that leaves. Unlike an admittance or an impedance,
the response from one to the other exists for inductors, capacitors and ideal sources alike.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from gridloom.blocks import (
    Block,
    Eq,
    Injection,
    Input,
    Matrices,
    MatrixBlock,
    Output,
    Parameter,
    Port,
    Subsystem,
    Terminal,
    Variable,
)
from gridloom.errors import GridloomError, check_whole
from gridloom.files import PathLike
from gridloom.lazy_pandas import data_frame, pd
from gridloom.library.signals.arithmetic import Rotate
from gridloom.library.signals.sources import Sine

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PARTS = ("_d", "_q")
INNER_NAME = re.compile(r"core|(tie|cos|sin)\d+|turn_[uy]\d+")
WAVE_RESISTANCE = {"time": 1, "dq": 1, "phasor": 2.0**-10}
"""R, by frame. Any will do in a linear model, and a power of two is exact. In per unit it is below any line's, so that
the waves are a voltage and a short-circuit current, whose angles are those of the machines behind the terminal."""


class Tie(Block):
    """A terminal of an equivalent. Its waves are departures from those at rest.

    If it `turns`, they are in a frame at `angle`. It turns them by `ahead` more, and takes that back to first order.
    """

    terminal = Terminal()
    entering = Output(ac=True, internal=True)
    leaving = Input(ac=True)
    v0_re, v0_im = Parameter(unit="V", doc="voltage at rest"), Parameter(0.0, unit="V")
    i0_re, i0_im = Parameter(unit="A", doc="current drawn at rest"), Parameter(0.0, unit="A")
    G, B = Parameter(0.0, unit="S", doc="admittance that a power flow sees"), Parameter(0.0, unit="S")

    def __init__(self, name: str, /, *, turns: bool = False, **values: Any) -> None:
        self.turns = turns
        if turns:
            self.declare("angle", Input(unit="rad"))
            self.declare("ahead", Input(unit="rad"))
            self.declare("wave", Output(ac=True, internal=True))
            self.declare("wave0", Output(ac=True, internal=True))
            self.declare("reflected", Input(ac=True))
        super().__init__(name, **values)

    def equations(self) -> Iterator[Eq]:
        R, j = sympy.Rational(WAVE_RESISTANCE[self.frame.kind]), sympy.I * int(self.frame.is_complex)
        v, i = self.terminal.v, R * self.terminal.i
        v0, i0 = self.v0_re + j * self.v0_im, R * (self.i0_re + j * self.i0_im)
        if not self.turns:
            yield Eq(self.entering, v + i - (v0 + i0))
            yield Eq(v - i, v0 - i0 + self.leaving)
            return
        turn = sympy.exp(j * (self.angle + self.ahead))
        yield Eq(self.wave, v + i)
        yield Eq(self.wave0, v0 + i0)
        yield Eq(self.entering, self.wave * sympy.conjugate(turn) - (v0 + i0) * (1 - j * self.ahead))
        yield Eq(v - i, turn * (v0 - i0 + self.leaving) + self.reflected)

    def powerflow(self, values: Mapping[str, Any], vm: float) -> Injection:
        v0, i0 = (complex(values[f"{key}_re"], values[f"{key}_im"]) for key in ("v0", "i0"))
        admittance = complex(values["G"], values["B"])
        return Injection(current=admittance * v0 - i0, admittance=admittance)

    def initialize(self, values: Mapping[str, Any], v: complex, i: complex) -> Mapping[str, complex]:
        return {"v0_re": v.real, "v0_im": v.imag, "i0_re": -i.real, "i0_im": -i.imag}


class Response(MatrixBlock):
    """The linear core of an equivalent. `inputs` and `outputs` name its scalars; a d and a q part make an AC port."""

    def __init__(
        self, name: str, /, *, matrices: Sequence[ArrayLike], inputs: Sequence[str], outputs: Sequence[str], turns: bool
    ) -> None:
        self._fixed = Matrices(*(np.array(each, float) for each in matrices))
        states = ("angle",) * turns + tuple(f"x{k + 1}" for k in range(len(self._fixed.A) - turns))
        self._signals = states, tuple(inputs), tuple(outputs)
        for state in states:
            self.declare(state, Variable(unit="rad" * (state == "angle")))
        for scalars, kind in ((inputs, Input), (outputs, Output)):
            for whole, is_ac in _wholes(scalars).items():
                self.declare(whole, Input(ac=is_ac) if kind is Input else Output(ac=is_ac, internal=True))
        super().__init__(name)

    def _matrices(self, values: Mapping[str, Any]) -> Matrices:
        return self._fixed


class Equivalent(Subsystem):
    """The block that `gl.reduce` puts in place of the rest of a network. Its terminals are named after their buses."""

    _role = "equivalent"

    def __init__(
        self,
        name: str,
        /,
        *,
        ties: Mapping[str, Mapping[str, float]],
        inputs: Mapping[str, bool],
        outputs: Mapping[str, bool],
        matrices: Sequence[ArrayLike],
        ac: bool,
        turns: bool,
        frequencies: Sequence[float],
        error: ArrayLike,
        replaces: int,
        order: int,
        units: Sequence[Block] = (),
        wires: Sequence[Sequence[str]] = (),
    ) -> None:
        """`ties` has the values of each terminal's `Tie`, and `inputs` and `outputs` say which signals are `ac`.

        The columns of the `matrices` are the ties' waves, the inputs, a cosine and a sine for each of the
        `frequencies`, and a one. The rows are the ties' waves and the outputs. If it `turns`, its first state is its
        angle, each tie's `wave` and `wave0` come before the one, and the last rows are their `reflected` and `ahead`.

        The `units` are blocks that it holds whole. `wires` join them to each other, and to ties by those ties' names.
        """
        super().__init__(name)
        for key, count in (("order", order), ("replaces", replaces)):
            check_whole(count, f'The {key} of the equivalent "{name}"', 0)
        self._error, self._replaces, self._order = np.array(error, float).reshape(-1, 2), replaces, order
        self._units = tuple(self.add(unit.copy()).name for unit in units)
        tied = [self.add(Tie(f"tie{k}", turns=turns, **values)) for k, values in enumerate(ties.values(), 1)]
        waves = [
            self.add(Sine(f"{shape}{k}", frequency=frequency, phase=phase))
            for k, frequency in enumerate(frequencies, 1)
            for shape, phase in (("cos", math.pi / 2), ("sin", 0.0))
        ]
        common = [ac] * (len(ties) * turns)
        reads = _scalars("u", [*[ac] * len(ties), *inputs.values(), *[False] * len(waves), *common, *common])
        gives = _scalars("y", [*[ac] * len(ties), *outputs.values(), *common, *[False] * len(common)])
        _check_shapes(name, matrices, len(reads), len(gives))
        core = self.add(Response("core", matrices=matrices, inputs=reads, outputs=gives, turns=turns))
        u, y = (iter([core[each] for each in _wholes(scalars)]) for scalars in (reads, gives))
        self._join({terminal: tie.terminal for terminal, tie in zip(ties, tied, strict=True)}, wires)
        for tie in tied:
            self.connect(tie.entering, next(u))
            self.connect(next(y), tie.leaving)
        for signals, ports in ((inputs, u), (outputs, y)):
            for signal, is_ac in signals.items():
                self.expose(signal, self._turned(next(ports)) if turns and is_ac else next(ports))
        for wave in waves:
            self.connect(wave.y, next(u))
        if turns:
            self.connect(core.angle, *(tie.angle for tie in tied))
        for member, tie in product(("wave", "wave0") * turns, tied):
            self.connect(tie[member], next(u))
        for member, tie in product(("reflected", "ahead") * turns, tied):
            self.connect(next(y), tie[member])

    @property
    def order(self) -> int:
        """Its number of states."""
        return self._order

    @property
    def units(self) -> tuple[str, ...]:
        """The machines and controllers that it holds whole, with their limits."""
        return self._units

    @property
    def replaces(self) -> int:
        """The number of states of the blocks that it stands for."""
        return self._replaces

    @property
    def error(self) -> pd.Series:
        """By frequency in Hz, the error of the kept variable that is off most, as a share of its largest response."""
        return data_frame(self._error[:, 1], self._error[:, 0], "frequency_hz", ["error"])["error"]

    def plot(self, *, path: PathLike | None = None) -> Figure:
        """Plot the error against frequency. With a `path`, the figure is saved there."""
        from gridloom.views.plots import plot_equivalent

        return plot_equivalent(self, path)

    def __repr__(self) -> str:
        worst = float(f"{100 * self._error[:, 1].max(initial=0.0):.2g}")
        return f"<Equivalent {self.name!r}: {self.order} of {self.replaces} states, error up to {worst:g} %>"

    def _join(self, terminals: dict[str, Port], wires: Sequence[Sequence[str]]) -> None:
        """Wire the whole units, and offer the ties that are left to the outside."""
        for ends in wires:
            self.connect(*(terminals.pop(end, end) for end in ends))
        for name, port in terminals.items():
            self.expose(name, port)

    def _turned(self, port: Port) -> Port:
        """The port in the common frame that stands for an AC one of the core."""
        rotate = self.add(Rotate(f"turn_{port.name}", inverse=port.is_input))
        self.connect("core.angle", rotate.angle)
        self.connect(*((rotate.y, port) if port.is_input else (port, rotate.u)))
        return rotate.u if port.is_input else rotate.y


def _scalars(stem: str, are_ac: Sequence[bool]) -> list[str]:
    return [f"{stem}{k}{part}" for k, is_ac in enumerate(are_ac, 1) for part in (_PARTS if is_ac else ("",))]


def _wholes(scalars: Sequence[str]) -> dict[str, bool]:
    return {name.partition("_")[0]: name.endswith(_PARTS) for name in scalars}


def _check_shapes(name: str, matrices: Sequence[ArrayLike], inputs: int, outputs: int) -> None:
    A, *_ = given = [np.array(each, float) for each in matrices]
    wanted = [(rows, columns) for rows in (len(A), outputs) for columns in (len(A), inputs + 1)]
    if [each.shape for each in given] != wanted or not all(np.isfinite(each).all() for each in given):
        raise GridloomError(
            f'The matrices of the equivalent "{name}" do not fit its ports. Make it again with gl.reduce.'
        )
