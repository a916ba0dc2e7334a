"""Results by name."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from gridloom.compiler.evaluation.readout import Samples
from gridloom.compiler.model import Model
from gridloom.errors import GridloomError
from gridloom.files import PathLike

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


Names = str | Iterable[str]


def matching(model: Model, patterns: Iterable[Names]) -> list[str]:
    """The scalars that names, or lists of them, stand for. `*` in a name matches any text."""
    found = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        if isinstance(pattern, Iterable) and not isinstance(pattern, str):
            found += matching(model, pattern)
        elif "*" in (name := str(pattern)) and not model._knows(name):
            found += model._scalars(fitting(name, model.variables) or name)
        else:
            found += model._scalars(name)
    return list(dict.fromkeys(found))


def fitting(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that a pattern with `*` fits, themselves or as the d or q part of a quantity."""
    return list(filter(re.compile(".*".join(map(re.escape, pattern.split("*"))) + "(_[dq])?").fullmatch, names))


class OperatingPoint(Mapping[str, Any]):
    """A value for each variable, by name. A whole AC quantity in a dq or phasor frame is complex."""

    def __init__(self, model: Model, samples: Samples) -> None:
        self._model, self._samples = model, samples

    def __getitem__(self, name: str) -> Any:
        slots = self._model._slots(name)
        places = self._samples.dynamics.place[slots]
        parts = self._samples.v[places] if (places >= 0).all() else self._values[slots]
        return complex(*parts) if len(parts) == 2 else float(parts[0])

    def __contains__(self, name: object) -> bool:
        return self._model._knows(name)

    def get(self, name: str, default: Any = None) -> Any:
        """The value of `name`, or `default` if there is no such variable."""
        return self[name] if name in self else default

    def __iter__(self) -> Iterator[str]:
        return iter(self._model.variables)

    def __len__(self) -> int:
        return len(self._model.variables)

    def to_pandas(self) -> pd.Series:
        """All the variables, by name."""
        import pandas as pd

        return pd.Series(dict(self), name=self._model.name, dtype=float)

    def __repr__(self) -> str:
        names = self._model.variables[:60]
        width = max(map(len, names), default=0)
        lines = [f"{name:<{width}}  {self[name]:>12.7g} {self._model._unit(name)}".rstrip() for name in names]
        return "\n".join(lines + [f"... and {len(self) - len(names)} more"] * (len(self) > len(names)))

    def _slots(self) -> np.ndarray:
        return self._values.copy()

    @cached_property
    def _values(self) -> np.ndarray:
        return self._samples.read(np.arange(self._model._layout.n_slots))[:, 0]


class Signals:
    """Variables over `time`, by name. Each is worked out from the states when it is asked for."""

    def __init__(self, model: Model, segments: Sequence[Samples]) -> None:
        self.model, self._segments = model, [each for each in segments if len(each.time)]
        self.time: np.ndarray = np.concatenate([np.zeros(0), *(each.time for each in self._segments)])

    def __getitem__(self, name: str) -> np.ndarray:
        """A variable's values. A whole AC quantity in a dq or phasor frame is complex: d + jq."""
        parts = self._read(self.model._slots(name))
        return parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]

    def __contains__(self, name: object) -> bool:
        return self.model._knows(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.model.variables)

    def at(self, time: float) -> OperatingPoint:
        """All variables in the row nearest to `time`. Another run can start from it."""
        margin = np.diff(self.time).max(initial=1e-9)
        first, last = self.time[[0, -1]] if len(self.time) else (np.inf, -np.inf)
        if not isinstance(time, Real) or not first - margin <= time <= last + margin:
            raise GridloomError(f"{self!r} has no row near {time} s. Give a time within it.")
        index = int(abs(self.time - time).argmin())
        for segment in self._segments:
            if index < len(segment.time):
                model = self.model
                if segment.dynamics.layout is not model._layout:  # an estimator has added virtual disturbances
                    model = Model(model._diagram, segment.dynamics.system, {})
                return OperatingPoint(model, segment.row(index))
            index -= len(segment.time)
        raise AssertionError

    def to_pandas(self, *names: Names) -> pd.DataFrame:
        """The variables `names`, or all of them, with the time as the index. `*` in a name matches any text."""
        return self._table(self._matching(names) if names else list(self.model.variables))

    def three_phase(self, name: str) -> pd.DataFrame:
        """The phase waveforms `<name>_a`, `_b` and `_c` of the dq or phasor quantity `name`."""
        import pandas as pd

        frame, values = self.model._layout.frame, self[name]
        if not np.iscomplexobj(values):
            raise GridloomError(f"{name} has no d and q parts. Name a whole AC quantity of a dq or phasor model.")
        angle = frame.nominal_speed * self.time
        if frame.reference is not None:
            speed = self[f"{frame.reference}.omega"]
            angle = np.cumsum(np.append(speed[0] * self.time[0], np.diff(self.time) * (speed[1:] + speed[:-1]) / 2))
        turned = float(frame.peak) * values * np.exp(1j * angle)
        phases = {f"{name}_{phase}": (turned * np.exp(-2j * np.pi * k / 3)).real for k, phase in enumerate("abc")}
        return pd.DataFrame(phases, index=pd.Index(self.time, name="time"))

    def __repr__(self) -> str:
        span = f" from {self.time[0]:g} to {self.time[-1]:g} s" if len(self.time) else ""
        return f"<{type(self).__name__} of {self.model.name!r}: {len(self.time)} rows{span}>"

    def _matching(self, patterns: Iterable[Names]) -> list[str]:
        return matching(self.model, patterns)

    def _table(self, names: list[str]) -> pd.DataFrame:
        import pandas as pd

        values = self._read([self.model._slots(name)[0] for name in names])
        return pd.DataFrame(values.T, index=pd.Index(self.time, name="time"), columns=names, copy=False)

    def _read(self, slots: list[int]) -> np.ndarray:
        pieces = [segment.read(slots) for segment in self._segments]
        return pieces[0] if len(pieces) == 1 else np.hstack([np.zeros((len(slots), 0)), *pieces])


class Run(Signals):
    """The result of `simulate`. `seed` repeats its noise."""

    def __init__(self, model: Model, segments: Sequence[Samples], seed: int) -> None:
        super().__init__(model, segments)
        self.seed = seed

    def plot(self, *names: Names, path: PathLike | None = None) -> Figure:
        """Plot the variables `names`, or the states, with a panel for each unit. `*` in a name matches any text.

        With a `path`, the figure is saved there.
        """
        from gridloom.views.plots import plot_run

        return plot_run(self, names, path)
