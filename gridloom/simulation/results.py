"""Results by name."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from gridloom.compiler import Compiled, Names, Point, Samples, compiled
from gridloom.errors import GridloomError, checked_number
from gridloom.files import PathLike
from gridloom.lazy_pandas import data_frame, pd
from gridloom.memory import FLOAT, check_memory
from .sequences import sequence_components

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES = 60  # as pandas prints
ON_A_TICK = 1e-6  # of a period: a row that rounding has put this far before a tick is on it
SAME_TIME = 1e-9  # s; finer than any time stamp


class OperatingPoint(Mapping[str, Any]):
    """A value for each variable, by name. A whole AC quantity in a dq or phasor frame is complex."""

    def __init__(self, point: Point) -> None:
        self._point, self._model = point, point.model

    def __getitem__(self, name: str) -> Any:
        return self._point[name]

    def __contains__(self, name: object) -> bool:
        return self._model.knows(name)

    def get(self, name: str, default: Any = None) -> Any:
        """The value of `name`, or `default` if there is no such variable."""
        return self[name] if name in self else default

    def __iter__(self) -> Iterator[str]:
        return iter(self._model.variables)

    def __len__(self) -> int:
        return len(self._model.variables)

    def to_pandas(self) -> pd.Series:
        """All the variables, by name."""
        return pd.Series(dict(self), name=self._model.name, dtype=float)

    def __repr__(self) -> str:
        names = self._model.variables[:_MOST_LINES]
        width = max(map(len, names), default=0)
        lines = [f"{name:<{width}}  {self[name]:>12.7g} {self._model.unit(name)}".rstrip() for name in names]
        return "\n".join(lines + [f"... and {len(self) - len(names)} more"] * (len(self) > len(names)))


class Signals:
    """Variables over `time`, by name. Each is worked out from the states when it is asked for."""

    def __init__(self, model: Compiled, segments: Sequence[Samples]) -> None:
        self.model, self._model, self._segments = model.public, model, [each for each in segments if len(each.time)]
        self.time: np.ndarray = np.concatenate([np.zeros(0), *(each.time for each in self._segments)])

    def __getitem__(self, name: str) -> np.ndarray:
        """A variable's values. A whole AC quantity in a dq or phasor frame is d + jq; in abc it has three columns."""
        parts = self._read(self._model.slots_of(name))
        return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1] if len(parts) == 2 else parts.T

    def __contains__(self, name: object) -> bool:
        return self._model.knows(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.model.variables)

    def at(self, time: float) -> OperatingPoint:
        """All variables in the row nearest to `time`. Another run can start from it."""
        margin = np.diff(self.time).max(initial=SAME_TIME)
        first, last = self.time[[0, -1]] if len(self.time) else (np.inf, -np.inf)
        if not isinstance(time, Real) or not first - margin <= time <= last + margin:
            raise GridloomError(f"{self!r} has no row near {time} s. Give a time within it.")
        index = int(abs(self.time - time).argmin())
        for segment in self._segments:
            if index < len(segment.time):
                return OperatingPoint(Point(self._model.matched_to(segment.dynamics), segment.row(index)))
            index -= len(segment.time)
        raise AssertionError

    def to_pandas(self, *names: Names) -> pd.DataFrame:
        """The variables `names`, or all of them, with the time as the index. `*` in a name matches any text."""
        return self._table(self._model.matching(names) if names else list(self.model.variables))

    def three_phase(self, name: str) -> pd.DataFrame:
        """The phase waveforms `<name>_a`, `_b` and `_c` of the whole AC quantity `name`."""
        frame, values = self._model.frame, self[name]
        if values.ndim == 2:
            return self.to_pandas(name)
        if not np.iscomplexobj(values):
            raise GridloomError(f"{name} has no d and q parts. Name a whole AC quantity of a dq or phasor model.")
        angle = frame.nominal_speed * self.time
        if frame.reference is not None:
            speed = self[f"{frame.reference}.omega"]
            angle = np.cumsum(np.append(speed[0] * self.time[0], np.diff(self.time) * (speed[1:] + speed[:-1]) / 2))
        turned = float(frame.peak) * values * np.exp(1j * angle)
        phases = {f"{name}_{phase}": (turned * np.exp(-2j * np.pi * k / 3)).real for k, phase in enumerate("abc")}
        return data_frame(phases, self.time, "time")

    def sequences(self, name: str, *, frequency: float | None = None) -> pd.DataFrame:
        """The `zero`, `positive` and `negative` sequence of the three phases `name`, over the cycle before each row.

        They are complex, in the diagram's scaling, at the nominal frequency or another `frequency`. The first cycle has
        NaN. The positive sequence of a balanced quantity is its d + jq.
        """
        frame, values = self._model.frame, self[name]
        if values.ndim != 2:
            raise GridloomError(f"{name} has no three phases. Name a whole AC quantity of an abc model.")
        if (frequency := frame.frequency if frequency is None else frequency) is None:
            raise GridloomError("The diagram has no nominal frequency. Give frequency=50 or 60.")
        found = sequence_components(self.time, values, checked_number(frequency, "frequency", positive=True))
        return data_frame(found / float(frame.peak), self.time, "time", ["zero", "positive", "negative"])

    def __repr__(self) -> str:
        span = f" from {self.time[0]:g} to {self.time[-1]:g} s" if len(self.time) else ""
        return f"<{type(self).__name__} of {self.model.name!r}: {len(self.time)} rows{span}>"

    def _table(self, names: list[str]) -> pd.DataFrame:
        return data_frame(self._read(list(map(self._model.slot, names))).T, self.time, "time", names)

    def _read(self, slots: list[int]) -> np.ndarray:
        request = f"A table of {len(slots):,} variables at {len(self.time):,} times"
        check_memory(FLOAT * len(slots) * len(self.time), request, "Name fewer variables.")
        pieces = [segment.read(slots) for segment in self._segments]
        return pieces[0] if len(pieces) == 1 else np.hstack([np.zeros((len(slots), 0)), *pieces])


class Run(Signals):
    """The result of `simulate`. `seed` repeats its noise."""

    def __init__(self, model: Compiled, segments: Sequence[Samples], seed: int, fired: Sequence[tuple] = ()) -> None:
        super().__init__(model, segments)
        self.seed, self._fired = seed, list(fired)

    @property
    def fired(self) -> pd.DataFrame:
        """A row for each time that a `When` has acted: the `time`, the `condition` and the `action`."""
        return pd.DataFrame(self._fired, columns=["time", "condition", "action"]).astype({"time": float})

    def plot(self, *names: Names, path: PathLike | None = None) -> Figure:
        """Plot the variables `names`, or the states, with a panel for each unit. `*` in a name matches any text.

        With a `path`, the figure is saved there.
        """
        from gridloom.views.plots import plot_run

        return plot_run(self, names, path)


point_behind: Callable[[OperatingPoint], Point] = attrgetter("_point")


def fired_lines(run: Run) -> list[str]:
    """What has fired, for a person to read."""
    lines = [f"At {time:.6g} s, on {condition}: {action}" for time, condition, action in run._fired]  # noqa: SLF001
    return lines[:_MOST_LINES] + [f"... and {len(lines) - _MOST_LINES} more."] * (len(lines) > _MOST_LINES)


def slots_of_run(run: Signals, slots: list[int]) -> np.ndarray:
    """A row for each slot."""
    return run._read(slots)  # noqa: SLF001


def fresh_readings(run: Signals, name: str) -> np.ndarray:
    """A variable of a run. A sampled sensor holds its reading, which counts only in the first row that shows it."""
    values, model = run[name], compiled(run.model)
    if (block := model.owner(model.slot(name))) not in model.periods or not set(model.scalars(name)) <= set(
        model.sensors
    ):
        return values
    segments = run._segments  # noqa: SLF001
    by_segment = [each.dynamics.model.periods.get(block, np.nan) for each in segments]
    periods = np.repeat(by_segment, [len(each.time) for each in segments])
    return np.where(np.diff(np.floor(run.time / periods + ON_A_TICK), prepend=np.nan) == 0, np.nan, values.T).T
