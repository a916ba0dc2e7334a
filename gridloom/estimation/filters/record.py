"""What a filter leaves behind, row by row, for one stretch between events."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from itertools import groupby
from typing import Self

import numpy as np

from gridloom.compiler import Samples
from gridloom.estimation.plants.base import Plant
from gridloom.estimation.problem.problem import Problem
from gridloom.memory import FLOAT, check_memory
from gridloom.numerics.filters import kalman


def check_room(rows: int, sizes: list[int], covariance: bool, smooth: bool) -> None:
    """For the records of filters of these `sizes`. A smoother keeps two more matrices in each row."""
    matrices, option = (3, "smooth") if smooth else (1, "keep_covariance") if covariance else (0, "")
    request = f"{option or 'An estimate'} for {rows:,} rows of {sum(sizes):,} states"
    fix = f"Drop {option}, or give fewer rows at a time." if option else "Give fewer rows at a time."
    check_memory(FLOAT * rows * sum(2 * n + matrices * n**2 for n in sizes), request, fix)


@dataclass(frozen=True)
class Record:
    problem: Problem
    time: np.ndarray
    inputs: np.ndarray
    mean: np.ndarray
    std: np.ndarray
    innovation: np.ndarray
    spread: np.ndarray
    nis: np.ndarray
    effective_size: np.ndarray
    covariance: np.ndarray
    """Has no rows unless it is kept."""
    outliers: np.ndarray
    """How many deviations off each sample was that the other channels showed to be bad. Needs `adapt` to have rows."""

    @classmethod
    def empty(cls, problem: Problem, time: np.ndarray, inputs: np.ndarray, covariance: bool) -> Self:
        count, n, m = len(time), problem.size, len(problem.measured)
        tables = (np.empty((count, width)) for width in (n, n, m, m))
        mean, std, innovation, spread = tables
        sizes = np.empty(count * problem.options.method.endswith("pf"))
        kept = np.empty((count * covariance, n, n))
        outliers = np.zeros((count * bool(problem.options.adapt), m), np.float32)
        return cls(problem, time, inputs, mean, std, innovation, spread, np.empty(count), sizes, kept, outliers)

    @classmethod
    def joined(cls, records: list[Self]) -> Self:
        if len(records) == 1:
            return records[0]
        tables = (np.concatenate([getattr(record, each.name) for record in records]) for each in fields(cls)[1:])
        return cls(records[0].problem, *tables)

    @classmethod
    def by_stretch(cls, records: Iterable[Self]) -> list[Self]:
        """One record for each run of those with the same problem."""
        return [cls.joined(list(same)) for _, same in groupby(records, lambda record: record.problem)]

    @property
    def arrays(self) -> kalman.Record:
        """The tables that compiled code fills."""
        return kalman.Record(self.mean, self.std, self.innovation, self.spread, self.nis, self.covariance)

    def rows(self, chosen: slice | np.ndarray) -> Self:
        tables = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        return replace(self, **{name: table[chosen] for name, table in tables.items() if len(table)})

    def samples(self, plant: Plant) -> Samples:
        """The estimates with the algebraic variables that go with them."""
        problem, n, inputs = self.problem, self.problem.n_states, self.inputs
        algebraic = plant.algebraic_table(self.mean, self.time, inputs) if problem.dynamics.n > n else self.mean[:, :0]
        if len(problem.noisy):
            inputs = inputs.copy()
            inputs[:, problem.noisy] += self.mean[:, n:]
        places = np.concatenate([np.arange(problem.dynamics.n), problem.input_places])
        table = self.mean if len(places) == problem.size == n else np.hstack([self.mean[:, :n], algebraic, inputs])
        return problem.samples(self.time, places, table)
