"""Work out any variable from the few that a run keeps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .dynamics import Dynamics

_MANY_ROWS, _FEW_COLUMNS = 2000, 100  # with these, one pass of BLAS over a table beats picking its columns out


@dataclass(frozen=True)
class Samples:
    """The slots of v at some times. `table` has a row for each time and a column for each of the `recorded` places;
    the other places hold their value in `v` throughout."""

    dynamics: Dynamics
    time: np.ndarray
    v: np.ndarray
    recorded: np.ndarray
    table: np.ndarray

    @classmethod
    def at(cls, dynamics: Dynamics, t: float, v: np.ndarray) -> Samples:
        return cls(dynamics, np.array([t], float), v.copy(), np.zeros(0, int), np.zeros((1, 0)))

    def row(self, index: int) -> Samples:
        v = self.v.copy()
        v[self.recorded] = self.table[index]
        return Samples.at(self.dynamics, self.time[index], v)

    def read(self, columns: Sequence[int] | np.ndarray) -> np.ndarray:
        """A row for each of the system's columns, and a column for each time."""
        rows = self.dynamics.expansion[np.asarray(columns, dtype=np.int64)]
        needed = np.unique(rows.indices)
        is_term = needed > self.dynamics.model.n_slots
        places = self.dynamics.place[needed[~is_term]]
        where = np.full(len(self.v), -1)
        where[self.recorded] = np.arange(len(self.recorded))
        varies = where[places] >= 0
        slots = needed[~is_term]
        weights, columns = rows[:, slots[varies]], where[places[varies]]
        if len(self.time) > _MANY_ROWS and len(self.recorded) < _FEW_COLUMNS and len(columns) > 2:
            dense = np.zeros((len(self.recorded), weights.shape[0]))
            dense[columns] = weights.T.toarray()
            values = (self.table @ dense).T
        else:
            values = weights @ self.table.T[columns]
        if (constant := rows[:, slots[~varies]] @ self.v[places[~varies]]).any():
            values += constant[:, None]
        if is_term.any():
            values += rows[:, needed[is_term]] @ self._terms(needed[is_term])
        return values

    def _terms(self, columns: np.ndarray) -> np.ndarray:
        system = self.dynamics.system
        values = np.empty((len(columns), len(self.time)))
        for group, parameters in zip(system.layout.groups, system.parameters, strict=True):
            mine = (columns >= group.first_output) & (columns < group.first_output + group.output_columns().size)
            if (kernel := group.kernel) is None or not mine.any():
                continue
            output, member = np.divmod(columns[mine] - group.first_output, len(group.members))
            members, lane = np.unique(member, return_inverse=True)
            # Only what these terms read: another argument may itself depend on them.
            needed = np.zeros((len(kernel.arguments), len(members)), bool)
            for each in np.unique(output):
                needed[np.ix_(np.array(kernel.reads[each], int), lane[output == each])] = True
            arg = np.zeros((*needed.shape, len(self.time)))
            arg[needed] = self.read(group.slots[kernel.arguments][:, members][needed])
            par = np.vstack([parameters[:, members], np.zeros((len(kernel.guards), len(members)))])
            out = np.empty((kernel.n_outputs, len(members), len(self.time)))
            with np.errstate(all="ignore"):
                kernel.terms(self.time, arg, par[..., None], out, slice(None))
            values[mine] = out[output, lane]
        return values
