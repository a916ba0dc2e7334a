"""The result of a distributed estimator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridloom.errors import GridloomError
from gridloom.estimation.distributed.partition import Partition
from gridloom.estimation.filters.record import Record
from gridloom.estimation.tracking.result import Deviations, Estimate

if TYPE_CHECKING:
    import pandas as pd


class _PartDeviations(Deviations):
    def __getitem__(self, name: str) -> np.ndarray:
        assert isinstance(self._estimate, DistributedEstimate)
        return _first_known([each.std[name] for each in self._estimate._holders(name)])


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
    ) -> None:
        self.partition, self.model, self._measurements, self._counts = partition, partition.model, data, counts
        self.parts = {
            part.name: Estimate(own[0].problem.model, own, data) for part, own in zip(partition, records, strict=True)
        }
        first = next(iter(self.parts.values()))
        self.time, self.method, self._records = first.time, first.method, first._records
        self.measured = tuple(name for each in self.parts.values() for name in each.measured)
        added = (
            name
            for each in self.parts.values()
            for name in each.states
            if name in self.model._parameters or name in self.model.inputs
        )
        self.states, self.std = tuple(dict.fromkeys([*self.model.states, *added])), _PartDeviations(self)

    def __getitem__(self, name: str) -> np.ndarray:
        return _first_known([each[name] for each in self._holders(name)])

    @cached_property
    def messages(self) -> pd.DataFrame:
        """For each link, how many messages were `sent` and `lost`, and how many `values` they held."""
        import pandas as pd

        rows = [(*link, count["sent"], count["lost"], count["values"]) for link, count in sorted(self._counts.items())]
        return pd.DataFrame(rows, columns=["sender", "receiver", "sent", "lost", "values"])

    @property
    def covariance(self) -> np.ndarray:
        raise GridloomError("No part knows the whole covariance. Ask each of `parts` for its own.")

    def at(self, time: float) -> None:  # type: ignore[override]
        raise GridloomError("No part knows the whole operating point. Ask each of `parts` for its own.")

    def _holders(self, name: str) -> list[Estimate]:
        """The parts that work a variable out, those that have it as a state first."""
        able = [
            each
            for each in self.parts.values()
            if name in each and not each.model._system.given[each.model._slots(name)].any()
        ]
        able = able or [each for each in self.parts.values() if name in each]
        if not able:
            self.model._slots(name)
            raise GridloomError(f"No part works out {name}. Name it in partition's measured=[...].")
        return [each for each in able if name in each.states] or able

    def _table(self, names: list[str]) -> pd.DataFrame:
        return self._frame(np.column_stack([self[name] for name in names]), names)

    def _joined(self, field: str) -> np.ndarray:
        tables = [each._joined(field) for each in self.parts.values()]
        return (
            np.sum(tables, axis=0)
            if field == "nis"
            else np.min(tables, axis=0)
            if tables[0].ndim == 1
            else np.hstack(tables)
        )


def _first_known(columns: list[np.ndarray]) -> np.ndarray:
    merged = columns[0]
    for column in columns[1:]:
        merged = np.where(np.isnan(merged), column, merged)
    return merged
