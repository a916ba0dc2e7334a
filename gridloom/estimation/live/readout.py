"""All states of an estimate of one row, at a small part of the cost of asking for each by its name."""

from collections.abc import Sequence

import numpy as np

from gridloom.compiler import compiled
from gridloom.estimation.distributed.result import DistributedEstimate, holder_of
from gridloom.estimation.filters.record import Record
from gridloom.estimation.plants.cache import Recent
from gridloom.estimation.tracking.result import Estimate, trail_of


class Readout:
    def __init__(self, states: Sequence[str]) -> None:
        self.places = {name: k for k, name in enumerate(states)}
        self._states, self._sources = tuple(states), Recent[np.ndarray](8)

    def numbers(self, estimate: Estimate, before: np.ndarray | None) -> np.ndarray:
        """Each state, and below it its deviation. Those `before` count for a block that has been tripped."""
        parts = list(estimate.parts.values()) if isinstance(estimate, DistributedEstimate) else [estimate]
        records = [trail_of(each).records[-1] for each in parts]
        sources = self._sources.get(tuple(it.problem for it in records), lambda: self._find(estimate, parts, records))
        numbers = np.hstack([*([each.mean[-1], each.std[-1]] for each in records), [[np.nan]] * 2])[:, sources]
        for k in np.flatnonzero(np.isnan(numbers[0])):
            if compiled(estimate.model).knows(name := self._states[k]):
                numbers[:, k] = value, deviation = estimate[name][0], estimate.std[name][0]
                if before is not None and value and not deviation:
                    numbers[1, k] = before[1, k]  # it has stopped, and is as uncertain as it was
        return numbers

    def _find(self, estimate: Estimate, parts: list[Estimate], records: list[Record]) -> np.ndarray:
        """Where each state lies in the parts' estimates, set end to end. It is -1 where it is no state of any now."""
        starts, found = np.cumsum([0, *(each.problem.size for each in records)]), []
        own = [{name: k for k, name in enumerate(each.problem.states)} for each in records]
        for name in self._states:
            is_chosen = isinstance(estimate, DistributedEstimate) and any(name in each for each in own)
            k = parts.index(holder_of(estimate, name)) if is_chosen else 0  # type: ignore[arg-type]
            found.append(starts[k] + own[k][name] if name in own[k] else -1)
        return np.array(found, int)
