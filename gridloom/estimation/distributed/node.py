"""One part's estimator. It sees its own measurements, and whatever messages reach it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridloom.compiler import Compiled
from gridloom.errors import GridloomError, collected_warnings
from gridloom.estimation.filters.record import Record
from gridloom.estimation.mismatch.choice import tracker_for
from gridloom.estimation.mismatch.thresholds import MEMORY
from gridloom.estimation.problem.options import Options
from gridloom.estimation.problem.pose import pose
from gridloom.estimation.tracking.findings import Finding
from gridloom.estimation.tracking.marks import Marks, mark
from gridloom.estimation.tracking.model_change import moved_slots
from .fusion import Belief


class Message(NamedTuple):
    """What one part tells another about a frame."""

    sender: str
    frame: int
    values: np.ndarray
    """Readings, or rows of: a forcing term's estimate, its variance, and the mean and mean square of its change."""
    shared: dict[int, Belief]

    @property
    def size(self) -> int:
        return self.values.size + sum(len(mean) * (len(mean) + 3) // 2 for mean, _ in self.shared.values())


class Circle(NamedTuple):
    """States that the same parts share, and which of those parts this one talks to about them."""

    states: tuple[str, ...]
    partners: tuple[str, ...]


class Plan(NamedTuple):
    name: str
    model: Compiled
    channels: list[str]
    columns: list[str]
    """The data's column for each of the channels."""
    options: Options
    borrowed: Mapping[str, list[str]] = {}
    """By sender, the forcing terms that it sends or, to a part that adapts, the channels."""
    supplied: Mapping[str, list[str]] = {}
    lent: Mapping[str, list[str]] = {}
    """By receiver, the forcing terms that it gets, and the channels."""
    circles: Mapping[int, Circle] = {}
    fusion: str = ""
    upsets: Sequence[float] = ()
    """The times of the whole network's known events."""


class Node:
    """A part that borrows readings, if anything. One that is `down` does and says nothing, and catches up on its
    model when it returns."""

    def __init__(self, plan: Plan, options: Options | None = None) -> None:
        self.plan, self._borrowed = plan, [name for names in plan.borrowed.values() for name in names]
        channels = [*plan.channels, *self._borrowed]
        self._problem = problem = pose(plan.model, channels, options or plan.options)
        self._tracker = tracker_for(problem, len(channels))
        self.size = max(problem.size, len(problem.R))
        self.is_compiled = (
            problem.options.method == "ekf" and problem.options.backend == "numba" and not problem.options.adapt
        )
        self._from = {part: positions(self._borrowed, names) for part, names in plan.borrowed.items()}
        self._lent = {part: positions(plan.channels, names) for part, names in plan.lent.items()}
        self._records: list[Record] = []
        self._warnings: list[str] = []
        self._marks = Marks(2 * MEMORY)

    def method(self) -> str:
        return self._problem.options.method

    def lend(self, frame: int, row: np.ndarray, down: bool) -> dict[str, Message]:
        return {} if down else {part: Message(self.plan.name, frame, row[own], {}) for part, own in self._lent.items()}

    def step(
        self, frame: int, t: float, row: np.ndarray, inbox: Sequence[Message], down: bool, keep_covariance: bool
    ) -> dict[str, Message]:
        borrowed = np.full(len(self._borrowed), np.nan)
        for message in inbox:
            if message.frame == frame:
                borrowed[self._from[message.sender]] = message.values
        self._take(t, np.append(row, borrowed), down, keep_covariance)
        return {}

    def change(self, values: Mapping[str, float], t: float) -> None:
        model = self._problem.model
        self._tracker.change(model.changed({key: x for key, x in values.items() if key in model.parameters}), t)

    def findings(self) -> list[Finding]:
        return self._tracker.findings()

    def forget(self, before: float) -> None:
        self._tracker.forget(before)

    def mark(self, frame: int) -> None:
        self._marks.keep(frame, mark([self], also=[self._tracker.mark()]))

    def go_back(self, frame: int) -> None:
        self._marks.go_back(frame)

    def results(self) -> tuple[list[Record], list[str]]:
        """Hand over a record for each stretch between events, and the warnings that came up."""
        results, self._records, self._warnings = (Record.by_stretch(self._records), self._warnings), [], []
        return results

    def point(self) -> tuple[np.ndarray, list[str]]:
        """Hand over the whole model's slots at the latest frame in place of the records. Others' slots are NaN."""
        (*_, record), notes = self.results()
        model = record.problem.model
        slots = record.samples(self._tracker.filter.plant).read(np.arange(model.n_slots))[:, -1]
        slots = np.where(model.slots.present, slots, np.nan)
        return moved_slots(slots, model, self.plan.model), notes

    def _take(self, t: float, values: np.ndarray, down: bool, keep_covariance: bool) -> None:
        if down:
            values = np.where(np.arange(len(values)) < len(self.plan.channels), np.nan, values)
        try:
            with collected_warnings() as caught:
                self._records += self._tracker.run(np.array([t]), values[None], keep_covariance)
        except GridloomError as error:
            raise GridloomError(f"In part {self.plan.name}: {error}") from None
        self._warnings += [f"In part {self.plan.name}: {each}" for each in caught]
        if down:
            self._records[-1].mean[:] = self._records[-1].std[:] = np.nan


def positions(names: Sequence[Any], chosen: Iterable[Any]) -> np.ndarray:
    return np.array([names.index(name) for name in chosen], int)
