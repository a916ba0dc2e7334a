"""A frequency response, and the margins of a loop."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from gridloom.errors import GridloomError, listing, suggest
from gridloom.files import PathLike
from gridloom.lazy_pandas import data_frame, pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .pencil import Pencil

_HALF_TURN = 179.0  # degrees, less what the rest of a response turns between two close frequencies
_STEEPEST = 3.5  # decades for each decade; a steeper start is a resonance's flank, and no chain of integrators


class FrequencyResponse:
    """The complex ratios of outputs to inputs for small sinusoids. `response[output, input]` has one pair's."""

    def __init__(
        self,
        frequencies: np.ndarray,
        values: np.ndarray,
        inputs: Sequence[str],
        outputs: Sequence[str],
        pencil: Pencil,
        title: str,
        unit: str = "",
    ) -> None:
        self._frequencies, self._values, self._period = frequencies, values, pencil.period
        self._delay = float(pencil.delays.sum())
        self._inputs, self._outputs, self._title, self._unit = tuple(inputs), tuple(outputs), title, unit

    @property
    def frequencies(self) -> np.ndarray:
        """In Hz."""
        return self._frequencies

    @property
    def values(self) -> np.ndarray:
        """For each frequency, a matrix with a row for each output and a column for each input."""
        return self._values

    @property
    def inputs(self) -> tuple[str, ...]:
        """Their names. An AC quantity has one for each of its parts."""
        return self._inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        """Their names."""
        return self._outputs

    @property
    def period(self) -> float:
        """That of the sampled blocks between inputs and outputs, in seconds, or zero if there are none."""
        return self._period

    def __getitem__(self, pair: tuple[str, str]) -> np.ndarray:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise GridloomError(
                f'Name an output and an input, as in response["{self.outputs[0]}", "{self.inputs[0]}"].'
            )
        for name, known, kind in zip(map(str, pair), (self.outputs, self.inputs), ("output", "input"), strict=True):
            if name not in known:
                raise GridloomError(f'The response has no {kind} "{name}". {suggest(name, known, f"Its {kind}s")}')
        return self.values[:, self.outputs.index(str(pair[0])), self.inputs.index(str(pair[1]))]

    def to_pandas(self) -> pd.DataFrame:
        """A row for each output, input and frequency: real, imag, magnitude, magnitude_db and unwrapped phase_deg."""
        count, curves = len(self.frequencies), self.values.reshape(len(self.frequencies), -1).T
        with np.errstate(divide="ignore"):
            columns = {
                "output": np.repeat(self.outputs, count * len(self.inputs)),
                "input": np.tile(np.repeat(self.inputs, count), len(self.outputs)),
                "real": curves.real.ravel(),
                "imag": curves.imag.ravel(),
                "magnitude": abs(curves).ravel(),
                "magnitude_db": 20 * np.log10(abs(curves).ravel()),
                "phase_deg": np.ravel([phase_of(self.frequencies, curve) for curve in curves]),
            }
        return data_frame(columns, np.tile(self.frequencies, len(curves)), "frequency_hz")

    def bode(self, *, path: PathLike | None = None) -> Figure:
        """Plot the magnitudes and the phases against frequency. With a `path`, the figure is saved there."""
        from gridloom.views.frequency import plot_bode

        return plot_bode(self, self._title, self._unit, path)

    def nyquist(self, *, path: PathLike | None = None) -> Figure:
        """Plot the values in the complex plane. With a `path`, the figure is saved there."""
        from gridloom.views.frequency import plot_nyquist

        return plot_nyquist(self, self._title, self._unit, path)

    def __repr__(self) -> str:
        span = (
            f"{len(self.frequencies)} frequencies from {self.frequencies.min():.4g} to {self.frequencies.max():.4g} Hz"
        )
        names = f"inputs: {listing(self.inputs, 12)}\n  outputs: {listing(self.outputs, 12)}"
        return f"FrequencyResponse of {self._title}, at {span}\n  {names}"


delay_in: Callable[[FrequencyResponse], float] = attrgetter("_delay")


def phase_of(frequencies: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """In degrees, without jumps of a turn. It begins near 90° times the magnitude's slope, so 1/s² is at −180°."""
    phase, known = np.full(len(curve), np.nan), np.flatnonzero(abs(curve) > 0)
    known = known[np.argsort(frequencies[known])]
    sizes, steps = abs(curve[known]), np.diff(np.unwrap(np.angle(curve[known], deg=True), period=360))
    # Half a turn at once may go either way. It goes down at an undamped pole and up at a zero, as with some damping.
    is_peak = sizes[:-1] > np.append(sizes[:1], sizes[:-2])[: len(steps)]
    steps = np.where(abs(steps) > _HALF_TURN, np.where(is_peak, steps % -360, steps % 360), steps)
    phase[known] = np.cumsum(np.append(np.angle(curve[known[:1]], deg=True), steps))
    with np.errstate(all="ignore"):
        slope = np.diff(np.log(abs(curve[known[:2]]))) / np.diff(np.log(frequencies[known[:2]]))
    if len(slope) and abs(slope[0]) < _STEEPEST:
        phase -= 360 * np.round((phase[known[0]] - 90 * slope[0] + 45) / 360)
    return phase


class Margins:
    """How far a loop is from the limit of stability. Frequencies are in Hz, and NaN where there is no such margin."""

    def __init__(
        self,
        loop: FrequencyResponse,
        title: str,
        flaw: str,
        factors: Sequence[tuple[float, float]],
        lags: Sequence[tuple[float, float]],
        passes_all: bool,
    ) -> None:
        """The `flaw` says why it is unstable. `factors` and `lags` are gains and phases that put the loop on −1, each
        with its frequency. A loop that `passes_all` keeps a gain of one or more at the highest frequencies."""
        self._loop, self._title, self._flaw, self._factors, self._lags = loop, title, flaw, factors, lags
        self._up = min((each for each in factors if each[0] > 1), default=(math.inf, math.nan))
        self._down = max((each for each in factors if each[0] < 1), default=(0.0, math.nan))
        self._phase = min(lags, key=lambda each: abs(each[0]), default=(math.inf, math.nan))
        delays = [(_delay(*each), each[1]) for each in lags] + [(0.0, math.inf)] * passes_all
        self._delay = min(delays, default=(math.inf, math.nan))
        if flaw:
            self._up = min(factors, key=lambda each: abs(math.log(each[0])), default=(math.nan, math.nan))
            self._down, self._delay = (math.nan, math.nan), (0.0, math.nan)

    @property
    def stable(self) -> bool:
        """Whether the closed loop is. It comes from the network's modes, also those that the loop hides."""
        return not self._flaw

    @property
    def gain_margin(self) -> float:
        """The factor, not in dB, by which the gain may rise. If unstable: the nearest one at a limit, up or down."""
        return self._up[0]

    @property
    def gain_margin_frequency(self) -> float:
        """That of the oscillation at this gain."""
        return self._up[1]

    @property
    def gain_margin_down(self) -> float:
        """The factor to which the gain may fall: zero for most loops, and NaN for an unstable one."""
        return self._down[0]

    @property
    def gain_margin_down_frequency(self) -> float:
        """That of the oscillation at this gain."""
        return self._down[1]

    @property
    def phase_margin(self) -> float:
        """In degrees: the least lag that puts the loop on −1. It is negative where a lead does that sooner."""
        return self._phase[0]

    @property
    def phase_margin_frequency(self) -> float:
        """The crossover at which it applies."""
        return self._phase[1]

    @property
    def delay_margin(self) -> float:
        """In seconds: the further delay that the loop bears."""
        return self._delay[0]

    @property
    def delay_margin_frequency(self) -> float:
        """The crossover at which it applies."""
        return self._delay[1]

    @property
    def loop(self) -> FrequencyResponse:
        """The loop gain L: minus what comes back to the signal, so that the closed loop has 1 + L."""
        return self._loop

    def to_pandas(self) -> pd.DataFrame:
        """A row for each crossing: its gain_margin, or its phase_margin_deg and delay_margin_s."""
        rows = [(at, factor, math.nan, math.nan) for factor, at in self._factors]
        rows += [(at, math.nan, lag, _delay(lag, at)) for lag, at in self._lags]
        table = np.reshape(sorted(rows), (-1, 4))
        return data_frame(
            table[:, 1:], table[:, 0], "frequency_hz", ["gain_margin", "phase_margin_deg", "delay_margin_s"]
        )

    def bode(self, *, path: PathLike | None = None) -> Figure:
        """The loop's Bode plot, with the margins marked. With a `path`, the figure is saved there."""
        from gridloom.views.frequency import plot_bode

        return plot_bode(self.loop, self._heading, "", path, self)

    def nyquist(self, *, path: PathLike | None = None) -> Figure:
        """The loop's Nyquist plot near −1, with the margins marked. With a `path`, the figure is saved there."""
        from gridloom.views.frequency import plot_nyquist

        return plot_nyquist(self.loop, self._heading, "", path, self)

    @property
    def _heading(self) -> str:
        return f"{self._title}: {'stable' if self.stable else 'unstable'} when closed"

    def __repr__(self) -> str:
        def gain(factor: float) -> str:
            return f"{factor:.5g} ({20 * math.log10(factor):.4g} dB)" if factor > 0 else ""

        lines = [
            ("gain margin", gain(self.gain_margin), self._up),
            *[("gain margin down", gain(self.gain_margin_down), self._down)] * (self.gain_margin_down > 0),
            ("phase margin", f"{self.phase_margin:.5g}°", self._phase),
            *[("delay margin", f"{self.delay_margin:.5g} s", self._delay)] * self.stable,
        ]
        lacking = "no limit" if self.stable else "none"
        shown = (
            f"{name:<18}{lacking if math.isnan(at) else f'{text} at {at:.5g} Hz'}" for name, text, (_, at) in lines
        )
        return "\n  ".join([self._heading, *filter(None, [self._flaw]), *shown])


def _delay(lag: float, frequency: float) -> float:
    return lag % 360 / 360 / frequency
