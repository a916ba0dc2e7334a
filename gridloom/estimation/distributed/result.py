"""The result of a distributed estimator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from gridloom.compiler import Point, compiled
from gridloom.errors import GridloomError
from gridloom.estimation.filters.record import Record
from gridloom.estimation.tracking.findings import Finding
from gridloom.estimation.tracking.result import Deviations, Estimate, Trail, trail_of
from gridloom.lazy_pandas import data_frame, pd
from gridloom.simulation import OperatingPoint
from .node import Plan
from .partition import Partition


class DistributedEstimate(Estimate):
    """An estimate in which each variable comes from the part that has it. It is NaN while all such parts are down.

    `parts` has each part's own estimate, by name.
    """

    def __init__(
        self,
        partition: Partition,
        records: Sequence[Sequence[Record]],
        data: Mapping[str, np.ndarray],
        counts: Mapping[tuple[str, str], Mapping[str, int]],
        findings: Sequence[Sequence[Finding]],
        plans: Sequence[Plan],
    ) -> None:
        self.partition, self.model, self._model = partition, partition.model, compiled(partition.model)
        self._counts, self._plans = counts, plans
        each_part = zip(plans, records, findings, strict=True)
        self.parts = {plan.name: Estimate(own[0].problem.model, Trail(own, data, met)) for plan, own, met in each_part}
        parts = list(self.parts.values())
        self._records, self._trail = records[0], Trail(records[0], data, merged_findings(partition, findings))
        self.time, self.method = parts[0].time, parts[0].method
        # A part that has borrowed readings counts only its own here.
        self._own = [np.isin(each.measured, plan.channels) for each, plan in zip(parts, plans, strict=True)]
        self.measured = tuple(compress((name for each in parts for name in each.measured), np.concatenate(self._own)))
        settable = {*self._model.parameters, *self._model.inputs}
        added = (name for each in parts for name in each.states if name in settable)
        self.states = tuple(dict.fromkeys([*self.model.states, *added]))
        self.std = Deviations(self.states, self._deviation)

    def __getitem__(self, name: str) -> np.ndarray:
        return _first_known([each[name] for each in self._holders(name)])

    @cached_property
    def messages(self) -> pd.DataFrame:
        """For each link, how many messages were `sent` and `lost`, and how many `values` they held."""
        rows = [(*link, count["sent"], count["lost"], count["values"]) for link, count in sorted(self._counts.items())]
        return pd.DataFrame(rows, columns=["sender", "receiver", "sent", "lost", "values"])

    @property
    def covariance(self) -> np.ndarray:
        raise GridloomError("No part knows the whole covariance. Ask each of `parts` for its own.")

    def at(self, time: float) -> None:  # type: ignore[override]
        raise GridloomError("No part knows the whole operating point. Ask each of `parts` for its own.")

    def _holders(self, name: str) -> list[Estimate]:
        """The parts that work a variable out, those that have it as a state first. A halo is the last resort."""
        having = [(each, compiled(each.model)) for each in self.parts.values() if name in each]
        able = [each for each, model in having if not model.slots.given[model.slots_of(name)].any()]
        able = able or [each for each, _ in having]
        if not able:
            self._model.slots_of(name)
            raise GridloomError(f"No part works out {name}. Name it in partition's measured=[...].")
        owners = [self.parts[each] for each in _owners(self.partition, name)]
        able = [each for each in able if each in owners] or able if self._trail.adapts else able
        return [each for each in able if name in each.states] or able

    def _table(self, names: list[str]) -> pd.DataFrame:
        return data_frame(np.column_stack([self[name] for name in names]), self.time, "time", names)

    def _deviation(self, name: str) -> np.ndarray:
        return _first_known([each.std[name] for each in self._holders(name)])

    def _joined(self, field: str) -> np.ndarray:
        tables = [trail_of(each).joined(field) for each in self.parts.values()]
        if field == "nis":
            shares = [own.mean() if len(own) else 0.0 for own in self._own]
            return np.sum([table * share for table, share in zip(tables, shares, strict=True)], axis=0)
        if tables[0].ndim == 1:
            return np.min(tables, axis=0)
        return np.hstack([table[:, own] for table, own in zip(tables, self._own, strict=True)])


def plans_of(estimate: DistributedEstimate) -> Sequence[Plan]:
    return estimate._plans  # noqa: SLF001


def holder_of(estimate: DistributedEstimate, name: str) -> Estimate:
    return estimate._holders(name)[0]  # noqa: SLF001


def merged_point(partition: Partition, values: Sequence[np.ndarray]) -> OperatingPoint:
    """The variables at one frame, each from the part that owns it. `values` has each part's slots."""
    whole = compiled(partition.model)
    merged = np.full(whole.n_slots, np.nan)
    for part, own in zip(partition, values, strict=True):
        slots = compiled(part.model).slots
        merged = np.where(slots.present & ~(slots.given & ~whole.slots.given) & np.isnan(merged), own, merged)
    return OperatingPoint(Point(whole, None, merged))


def merged_findings(partition: Partition, findings: Sequence[Sequence[Finding]]) -> list[Finding]:
    """Each place's findings come from the first part that owns it and has any. What a part makes of its halo is a
    guess, as it cannot see what lies beyond. But its misfit is told, unless something else was found at that time."""
    merged, taken = [], set[str]()
    for part, own in zip(partition, findings, strict=True):
        mine = [each for each in own if each.place not in taken and part.name in _owners(partition, each.place)]
        merged += mine
        taken.update(each.place for each in mine)
    for each in (each for own in findings for each in own if each.kind == "unexplained"):
        if not any(not other.is_spike and not (other.end < each.start or each.end < other.start) for other in merged):
            merged.append(each)
    return merged


def _owners(partition: Partition, name: str) -> list[str]:
    """The parts that were given a channel, a state, or else the block of a name."""
    given = [part.name for part in partition if name in part.measurements or name in part.states]
    return given or [part.name for part in partition if name.partition(".")[0] in part.blocks]


def _first_known(columns: list[np.ndarray]) -> np.ndarray:
    merged = columns[0]
    for column in columns[1:]:
        merged = np.where(np.isnan(merged), column, merged)
    return merged
