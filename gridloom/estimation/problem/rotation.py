"""The turn of all phasors by one angle, which an AC network's equations do not notice but a PMU's readings do."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridloom.numerics import TINY

if TYPE_CHECKING:
    from .problem import Problem

_CANCELLED = 1e-3  # a sum this small beside its parts is zero, in a linearisation that is near rest


class Rotation(NamedTuple):
    """The entries of a vector that turn: angles, and (d, q) pairs. Each is `base` plus its entry."""

    angles: np.ndarray
    pairs: np.ndarray
    base: np.ndarray

    def direction(self, x: np.ndarray) -> np.ndarray:
        """The change of x for each radian."""
        (d, q), whole, change = self.pairs.T, self.base + x, np.zeros(len(x))
        change[self.angles], change[d], change[q] = 1.0, -whole[q], whole[d]
        return change

    def moved(self, old: Problem, new: Problem) -> Rotation:
        """The same in another problem's vector, as far as that has the entries."""
        position = {name: k for k, name in enumerate(new.estimated)}
        there = np.array([position.get(name, -1) for name in old.estimated], int)
        angles, pairs = there[self.angles], there[self.pairs]
        return Rotation(angles[angles >= 0], pairs[(pairs >= 0).all(axis=1)], new.v[new.carried] - new.start)

    def turned(self, x: np.ndarray, angle: float) -> np.ndarray:
        (d, q), whole = self.pairs.T, self.base + x
        phasors = (whole[d] + 1j * whole[q]) * np.exp(1j * angle)
        whole[self.angles] += angle
        whole[d], whole[q] = phasors.real, phasors.imag
        return whole - self.base


def free_rotation(problem: Problem) -> Rotation | None:
    """How the estimated vector turns, or None if something fixes the model's angle.

    Not every angle or phasor turns: a controller may have some in its own frame. Those that do are found as the
    combination that leaves the states' rates as they are.
    """
    model, x = problem.model, problem.start
    if not model.frame.is_complex or model.frame.reference is not None:
        return None
    slots, base = problem.dynamics.columns[problem.carried], problem.v[problem.carried] - x
    angles, pairs = np.flatnonzero(model.slots.units[slots] == "rad"), model.phasor_pairs(slots)
    each = [Rotation(angles[[k]], pairs[:0], base) for k in range(len(angles))]
    each += [Rotation(angles[:0], pairs[[k]], base) for k in range(len(pairs))]
    if not each:
        return None
    effects = problem.rates[:, problem.carried] @ np.transpose([rotation.direction(x) for rotation in each])
    sizes = abs(effects).sum(axis=1, keepdims=True)
    effects /= np.maximum(sizes, _CANCELLED**3 * sizes.max(initial=0.0) + TINY)
    first = int(effects.any(axis=0).argmax())
    others = np.arange(len(each)) != first
    turns = np.ones(len(each), bool)
    turns[others] = np.linalg.lstsq(effects[:, others], effects.sum(axis=1), rcond=_CANCELLED)[0] < 0.5
    if abs(effects @ turns).max(initial=0.0) > _CANCELLED:
        return None
    return Rotation(angles[turns[: len(angles)]], pairs[turns[len(angles) :]], base)
