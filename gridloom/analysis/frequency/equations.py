"""A model's equations for small changes, in which rows can be dropped and added before they are solved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridloom.compiler import Compiled, Descriptor
from gridloom.compiler.block_queries import with_role
from gridloom.simulation import LinearModel
from .pencil import Pencil, picking

Places = Sequence[int] | np.ndarray


@dataclass(frozen=True)
class Equations:
    """0 = values·x + rates·x'. The `held` places in x stay zero. Each of the `links` makes one place follow another
    after a time."""

    values: sparse.csr_array
    rates: sparse.csr_array
    held: np.ndarray
    links: tuple[tuple[int, int, float], ...] = ()
    period: float = 0.0

    @classmethod
    def of(cls, model: Compiled, rows: Descriptor) -> Equations:
        """x is the model's slots. A delay is a link, in the place of its Padé form."""
        delays, links = delays_of(model), list[tuple[int, int, float]]()
        for path, time in delays.items():
            ends = zip(model.slots_of(f"{path}.y"), model.slots_of(f"{path}.u"), strict=True)
            links += [(place, source, time) for place, source in ends]
        kept = sparse.diags_array(1.0 * ~np.isin(rows.owners, list(delays)))
        return cls(kept @ rows.values, kept @ rows.rates, model.slots.given | model.slots.stopped, tuple(links))

    @classmethod
    def of_discrete(cls, linear: LinearModel) -> Equations:
        """x is the inputs, the outputs and then the states."""
        (count, m), n = linear.D.shape, len(linear.A)
        changes = np.hstack([linear.B, np.zeros((n, count)), linear.A - np.eye(n)]) / linear.period
        values = sparse.csr_array(np.vstack([np.hstack([linear.D, -np.eye(count), linear.C]), changes]))
        rates = sparse.block_diag([sparse.csr_array((count, m + count)), -sparse.eye_array(n)], format="csr")
        return cls(values, rates, np.arange(m + count + n) < m, period=linear.period)

    def substituted(self, rows: Places, places: Places, negated: Places = ()) -> Equations:
        """In these rows, with zero for the `places`, or else with minus what is at the `negated` ones."""
        count, size = self.values.shape
        chosen, old = picking(rows, count), picking(places, size)
        change = old.T @ (old + picking(negated, size) if len(negated) else old)
        values, rates = (each - chosen.T @ chosen @ each @ change for each in (self.values, self.rates))
        return replace(self, values=values, rates=rates)

    def pencil(self, outputs: Places, *, inputs: Places = (), into: Places = ()) -> Pencil:
        """The inputs are the values at some places, or else what some rows sum to. Rows keep their numbers."""
        count, size = self.values.shape
        set_here = np.array([*inputs, *(place for place, _, _ in self.links)], int)
        free = sparse.diags_array(1.0 * (~self.held | np.isin(np.arange(size), set_here)))
        shape, first = (count + len(set_here), size), count + len(inputs)
        matrices = [
            sparse.vstack([self.values, picking(set_here, size)]),
            sparse.vstack([self.rates, 0 * picking(set_here, size)]),
        ]
        times = sorted({time for _, _, time in self.links if time})
        matrices += [sparse.csr_array(shape) for _ in times]
        for row, (_, source, time) in enumerate(self.links, first):
            matrices[2 + times.index(time) if time else 0] -= sparse.csr_array(([1.0], ([row], [source])), shape)
        B = picking([*range(count, first), *into], shape[0]).T
        return Pencil([each @ free for each in matrices], B, picking(outputs, size), delays=times, period=self.period)


def delays_of(model: Compiled) -> dict[str, float]:
    return {path: time for path in with_role(model, "delay") if (time := model.values(path)["time"])}
