"""The result of an estimation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridloom.compiler import Compiled, Names, Samples, tangent
from gridloom.errors import GridloomError, listing
from gridloom.estimation.filters.base import whitener
from gridloom.estimation.filters.record import Record
from gridloom.estimation.plants.choice import plant_for
from gridloom.estimation.problem.problem import Problem
from gridloom.files import PathLike
from gridloom.lazy_pandas import data_frame, pd
from gridloom.numerics.filters.kalman import within_half_a_turn
from gridloom.simulation import Signals
from .findings import Finding, as_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Trail(NamedTuple):
    """What the other packages may know of an estimate, through `trail_of`."""

    records: Sequence[Record]
    measurements: Mapping[str, np.ndarray]
    findings: Sequence[Finding]

    @property
    def adapts(self) -> bool:
        return bool(self.records[0].problem.options.adapt)

    @property
    def has_covariance(self) -> bool:
        return bool(len(self.records[0].covariance))

    def joined(self, field: str) -> np.ndarray:
        return np.concatenate([getattr(record, field) for record in self.records])


trail_of: Callable[[Estimate], Trail] = attrgetter("_trail")


class Deviations(Mapping[str, np.ndarray]):
    """The standard deviation of each state's estimate and, if the covariance was kept, of any variable's."""

    def __init__(self, states: Sequence[str], deviation: Callable[[str], np.ndarray]) -> None:
        self._states, self._deviation = states, deviation

    def __getitem__(self, name: str) -> np.ndarray:
        return self._deviation(name)

    def __contains__(self, name: object) -> bool:
        return name in self._states

    def __iter__(self) -> Iterator[str]:
        return iter(self._states)

    def __len__(self) -> int:
        return len(self._states)


def true_values(truth: Any, name: str, time: np.ndarray) -> np.ndarray:
    """A variable of a run or a table, at other times."""
    own = truth.time if isinstance(truth, Signals) else truth["time"] if "time" in truth else truth.index
    return np.interp(time, own, truth[name], left=np.nan, right=np.nan)


def _deviation_in(record: Record, name: str, slot: int, is_ever_a_state: bool) -> np.ndarray:
    problem = record.problem
    dynamics, row = problem.dynamics, problem.dynamics.expansion[[slot]]
    carried = dynamics.columns[problem.carried].tolist()
    if row.nnz == 1 and row.indices[0] in carried:
        return abs(row.data[0]) * record.std[:, carried.index(row.indices[0])]
    if len(record.covariance):
        rows = _slopes(record, slot)
        return np.sqrt(np.maximum(np.einsum("ka,kab,kb->k", rows, record.covariance, rows), 0.0))
    # Without the correlations, the sum of its parts' deviations is a safe bound.
    if slot in dynamics.constrained:
        return record.std @ abs(row[:, carried].toarray()[0])
    if is_ever_a_state:
        return (record.std * abs(_slopes(record, slot))).sum(axis=1)
    raise GridloomError(f"{name} is not a state. For its deviation, estimate with keep_covariance=True.")


def _slopes(record: Record, slot: int) -> np.ndarray:
    """The derivative of a variable by the estimate, at each row."""
    problem, samples = record.problem, record.samples(plant_for(record.problem))
    dynamics = problem.reduced([slot])
    slots = dynamics.columns[: dynamics.one]
    places, values = dynamics.place[problem.dynamics.columns[problem.carried]], samples.read(slots)
    constant = dynamics.is_linear and (dynamics.outputs.indices <= dynamics.one).all()
    slopes = []
    for k in range(1 if constant else len(record.time)):
        v = np.concatenate([values[:, k], [1.0], np.zeros(len(dynamics.columns) - dynamics.one - 1)])
        slopes.append(tangent(dynamics, record.time[k], v)[1][0, places])
    return np.broadcast_to(slopes, record.mean.shape)


class Estimate(Signals):
    """Estimates by name, like a run's values. `truth`, where a method takes it, is a run or a table."""

    def __init__(self, model: Compiled, trail: Trail, problem: Problem | None = None) -> None:
        self.model, self._model, self._trail, self.time = model.public, model, trail, trail.joined("time")
        self._records, problem = trail.records, problem or trail.records[0].problem
        self.method: str = problem.options.method
        states = dict.fromkeys(name for each in self._records for name in each.problem.shown_states)
        self.states: tuple[str, ...] = tuple(states)
        self.measured: tuple[str, ...] = tuple(problem.measured)
        self.std = Deviations(self.states, self._deviation)

    @cached_property
    def innovations(self) -> pd.DataFrame:
        """Each measurement less its prediction. NaN where it was missing."""
        return data_frame(self._joined("innovation"), self.time, "time", self.measured)

    @cached_property
    def findings(self) -> pd.DataFrame:
        """Where the grid or the data differed from the model, in order of time.

        The columns are `start`, `end` (NaN if it lasts), `kind`, `place`, `value` and `confidence`.
        """
        return as_table(self._trail.findings)

    @property
    def nis(self) -> np.ndarray:
        """The normalised innovation squared. For a consistent filter it averages the number of channels in use."""
        return self._joined("nis")

    @property
    def rejected(self) -> pd.DataFrame:
        """The samples that were left out: `time`, `channel`, `value`, and how many `deviations` off each was."""
        options = self._records[0].problem.options
        with np.errstate(divide="ignore", invalid="ignore"):
            off = self._joined("outliers") if options.adapt else self._joined("innovation") / self._joined("spread")
        rows, channels = np.nonzero(abs(off) > (0.0 if options.adapt else options.gate or np.inf))
        names = [self.measured[channel] for channel in channels]
        values = [self._trail.measurements[name][row] for name, row in zip(names, rows, strict=True)]
        table = {"time": self.time[rows], "channel": names, "value": values, "deviations": off[rows, channels]}
        return pd.DataFrame(table)

    @property
    def effective_size(self) -> np.ndarray:
        """A particle filter's effective sample size after each update."""
        if not self.method.endswith("pf"):
            raise GridloomError(f'The method "{self.method}" has no particles, and so no effective sample size.')
        return self._joined("effective_size")

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of the states at each time."""
        if not self._trail.has_covariance:
            raise GridloomError("The covariances were not kept. Estimate with keep_covariance=True.")
        whole, first = np.zeros((len(self.time), len(self.states), len(self.states))), 0
        for record in self._records:
            places, own = np.array(list(map(self.states.index, record.problem.shown_states))), record.problem.shown
            rows = np.arange(first, first + len(record.time))
            whole[np.ix_(rows, places, places)] = record.covariance[:, own[:, None], own]
            first += len(record.time)
        return whole

    def errors(self, truth: Any, *names: Names) -> pd.DataFrame:
        """The estimate less the `truth`, for the variables `names` or else the states that the truth has."""
        chosen = self._shared(truth, names)
        columns = [self[name] - true_values(truth, name, self.time) for name in chosen]
        for name, column in zip(chosen, columns, strict=True):
            if self._model.unit(name) == "rad":
                column[:] = within_half_a_turn(column)
        return data_frame(np.column_stack(columns), self.time, "time", chosen)

    def rmse(self, truth: Any, *names: Names, after: float = -np.inf) -> pd.Series:
        """The root-mean-square error against the `truth` of the variables `names`, or the states, from `after` on."""
        return (self.errors(truth, *names).loc[after:] ** 2).mean() ** 0.5

    def percent_error(self, truth: Any, *names: Names, after: float = -np.inf) -> pd.Series:
        """`rmse` as a percentage of the RMS value of the `truth`, for `names` and from `after` on."""
        errors = self.rmse(truth, *names, after=after)
        true = (true_values(truth, name, self.time)[self.time >= after] for name in errors.index)
        return 100 * errors / [np.sqrt(np.mean(each**2)) for each in true]

    def nees(self, truth: Any) -> np.ndarray:
        """The normalised estimation error squared against the `truth`. It should average the number of states."""
        errors = self.errors(truth)
        places = [self.states.index(name) for name in errors.columns]
        pairs = zip(self.covariance[:, places][:, :, places], errors.to_numpy(), strict=True)
        return np.array([np.square(whitener(P) @ error).sum() for P, error in pairs])

    def to_pandas(self, *names: Names) -> pd.DataFrame:
        """The variables `names` or, by default, each state and then each `<state>.std`."""
        if names:
            return super().to_pandas(*names)
        values = np.column_stack([self._table(list(self.states)), *self.std.values()])
        return data_frame(values, self.time, "time", [*self.states, *(f"{name}.std" for name in self.states)])

    def plot(self, *names: Names, truth: Any = None, path: PathLike | None = None) -> Figure:
        """Plot the variables `names`, or the states, with a band of two deviations, the measurements and the `truth`.

        Findings are marked. With a `path`, the figure is saved there.
        """
        from gridloom.views.plots import plot_estimate

        return plot_estimate(self, names, truth, path)

    @cached_property
    def _segments(self) -> list[Samples]:  # type: ignore[override]
        return [record.samples(plant_for(record.problem)) for record in self._records]

    def _read(self, slots: list[int]) -> np.ndarray:
        # The algebraic variables take a solution at every row, so they wait until one is asked for.
        own = [self._model.slots_in(record.problem.model)[slots] for record in self._records]
        places = [record.problem.dynamics.place[each] for record, each in zip(self._records, own, strict=True)]
        if all(
            ((each >= 0) & (each < record.problem.n_states)).all()
            for each, record in zip(places, self._records, strict=True)
        ):
            return np.hstack([record.mean.T[each] for each, record in zip(places, self._records, strict=True)])
        return np.hstack([segment.read(each) for segment, each in zip(self._segments, own, strict=True)])

    def _shared(self, truth: Any, names: Sequence[Names]) -> list[str]:
        chosen = self._model.matching(names) if names else [name for name in self.states if name in truth]
        if not chosen or any(name not in truth for name in chosen):
            raise GridloomError(
                f"The truth lacks {listing(name for name in chosen or self.states if name not in truth)}."
            )
        return chosen

    def _joined(self, field: str) -> np.ndarray:
        return self._trail.joined(field)

    def _deviation(self, name: str) -> np.ndarray:
        if len(slots := self._model.slots_of(name)) == 2:
            raise GridloomError(f'{name} has two parts. Ask for the deviation of "{name}_d" or "{name}_q".')
        pieces: list[np.ndarray] = []
        for record in self._records:
            if not record.problem.model.slots.stopped[slot := self._model.slots_in(record.problem.model)[slots[0]]]:
                pieces.append(_deviation_in(record, name, slot, name in self.states))
            else:  # a tripped block's variable is zero, or as uncertain as it was
                kept = pieces and not record.problem.model.dead[slot]
                pieces.append(np.full(len(record.time), pieces[-1][-1] if kept else 0.0))
        return np.concatenate(pieces)
