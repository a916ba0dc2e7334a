"""Carry an estimate from one model to another, which may have other states, blocks and learned inputs."""

import numpy as np

from gridloom.compiler import Compiled
from gridloom.estimation.plants.base import Plant, Sample
from gridloom.estimation.problem.problem import Problem

_NUDGE = 1e-6  # the relative step of a central difference


def slots_in(model: Compiled, plant: Plant, x: np.ndarray, now: Sample) -> np.ndarray:
    """The `model`'s slots at an estimate of the plant. Those that the plant lacks have their initial values."""
    old, v = plant.problem, plant.problem.v.copy()
    v[old.input_places] = now.u
    v[old.carried[old.first_learned :]] += x[old.first_learned :]
    v[: old.n_states] = x[: old.n_states]
    v[old.n_states : old.dynamics.n] = plant.algebraic_table(x[None], np.array([now.t]), now.u[None])[0]
    return moved_slots(old.dynamics.slots(now.t, v), old.model, model)


def moved_slots(slots: np.ndarray, old: Compiled, new: Compiled) -> np.ndarray:
    source = new.slots_in(old)
    return np.where(source >= 0, slots[source], new.slots.initial)


class Transfer:
    """Takes an estimate of the `plant` to one of the `new` problem. A newly learned input starts at its guess."""

    def __init__(self, plant: Plant, new: Problem, now: Sample) -> None:
        self._plant, self._new, self._now = plant, new, now
        position = {name: k for k, name in enumerate(plant.problem.estimated)}
        self._source = np.array([position.get(name, -1) for name in new.estimated], int)
        self._is_tied = bool(len(new.dynamics.constrained)) or (self._source[: new.n_states] < 0).any()

    def __call__(self, x: np.ndarray) -> np.ndarray:
        new = self._new
        moved = np.where(self._source >= 0, np.append(x, 0.0)[self._source], new.start)
        if self._is_tied:
            slots = new.with_inputs(slots_in(new.model, self._plant, x, self._now), moved)
            moved[: new.n_states] = new.dynamics.restart(self._now.t, slots)[: new.n_states]
        return moved

    def slope(self, x: np.ndarray) -> np.ndarray:
        old, new = self._plant.problem, self._new
        if not self._is_tied or new.states == old.states:
            return 1.0 * (self._source[:, None] == np.arange(old.size))
        steps = np.diag(_NUDGE * (abs(x) + 1))
        slopes = [(self(x + each) - self(x - each)) / (2 * each.sum()) for each in steps]
        return np.reshape(slopes, (old.size, new.size)).T

    def inputs(self) -> np.ndarray:
        """The new problem's inputs. One that an event has set takes its new value, until the data says otherwise."""
        old, new = self._plant.problem, self._new
        before = {name: (held, value) for name, held, value in zip(old.inputs, old.held, self._now.u, strict=True)}
        pairs = (before.get(name, (np.nan, np.nan)) for name in new.inputs)
        return np.array([value if was == held else held for (was, value), held in zip(pairs, new.held, strict=True)])
