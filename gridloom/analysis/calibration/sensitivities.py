"""How a run's readings move with its start, its parameters and its played-back voltages, by the compiler's slopes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridloom.compiler import Compiled, Dynamics, Tangents
from gridloom.simulation import Signals, slots_of_run

_MOST_ENTRIES = 4_000_000  # of the Jacobians that are worked on at once


class Steps(NamedTuple):
    """Some intervals between knots, with the knot at the end of each. With the given slots' departures g, and the
    voltages' u before and u' after: x' = Phi·x + G·(g, u, u'), and the readings are C·x' + D·(g, u')."""

    Phi: np.ndarray
    G: np.ndarray
    C: np.ndarray
    D: np.ndarray


class Variations:
    """The linear equations along a run of the `plain` model. `promoted` has the fitted parameters as inputs."""

    def __init__(
        self, plain: Compiled, promoted: Compiled, outputs: list[str], given: list[str], played: list[str]
    ) -> None:
        self._promoted, self._source = promoted, promoted.slots_in(plain)
        self._wanted, self._moved = ([promoted.slot(name) for name in each] for each in (outputs, given + played))
        self._n_played, self._tangents = len(played), dict[Dynamics, Tangents]()

    def dynamics(self, stage: Compiled) -> Dynamics:
        return self._promoted.set_like(stage).dynamics(wanted=self._wanted)

    def states(self, stages: Sequence[Compiled]) -> np.ndarray:
        """The slots of all that are states in any stage."""
        each = (dynamics.columns[: dynamics.n_states] for dynamics in map(self.dynamics, stages))
        return np.unique(np.concatenate(list(each)))

    def first(self, start: Compiled, slots: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The states and then the given slots, from the `slots` at which the plain model starts."""
        own = np.where(self._source >= 0, slots[self._source], self._promoted.set_like(start).slots.initial)
        return own[[*states, *self._moved[: len(self._moved) - self._n_played]]]

    def plain_slots(self, states: np.ndarray) -> np.ndarray:
        return self._source[states]

    def along(self, run: Signals, stages: list[tuple[float, Compiled]], substeps: int) -> Iterator[Steps]:
        """The run has `substeps` rows for each interval. The first step that is given has no length."""
        states, times = self.states([each for _, each in stages]), run.time
        dynamics = [self.dynamics(each) for _, each in stages]
        stage_of = np.searchsorted([time for time, _ in stages], times, "right") - 1
        initial = self._promoted.set_like(stages[0][1]).slots.initial
        used = np.unique(np.concatenate([each.columns[: each.one] for each in set(dynamics)]))
        values = np.tile(initial[used, None], len(times))
        values[self._source[used] >= 0] = slots_of_run(run, [each for each in self._source[used].tolist() if each >= 0])
        chunk = substeps * max(1, _MOST_ENTRIES // substeps // (dynamics[0].n + len(self._moved)) ** 2)
        for first in range(0, len(times) - 1, chunk):
            rows = np.arange(first, min(first + chunk + 1, len(times)))
            own = [dynamics[k] for k in stage_of[rows]]
            rates, readings = self._slopes(own, times[rows], values[:, rows], used, states)
            if not first:
                nothing = np.zeros((1, len(states), len(self._moved) + self._n_played))
                yield Steps(np.eye(len(states))[None], nothing, *np.split(readings[:1], [len(states)], axis=2))
            Phi, before, after = _pade(rates, np.diff(times[rows]), len(states))
            for k in (k for k in range(len(Phi)) if own[k] is not own[k + 1]):
                Phi[k] = _untied(own[k], states) @ Phi[k]
            yield Steps(
                *self._joined(Phi, before, after, substeps), *np.split(readings[substeps::substeps], [len(states)], 2)
            )

    def _slopes(
        self, dynamics: list[Dynamics], times: np.ndarray, values: np.ndarray, slots: np.ndarray, states: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of the states' rates and of the readings, by the states and then by what is given or played."""
        width = len(states) + len(self._moved)
        rates, readings = np.zeros((len(times), len(states), width)), np.zeros((len(times), len(self._wanted), width))
        for each in set(dynamics):
            rows, places = np.flatnonzero([it is each for it in dynamics]), each.place[self._moved]
            if each not in self._tangents:
                self._tangents[each] = Tangents(each, places[places >= 0])
            v = np.zeros((len(each.columns), len(rows)))
            v[: each.one], v[each.one] = values[np.searchsorted(slots, each.columns[: each.one])][:, rows], 1.0
            own = np.searchsorted(states, each.columns[: each.n_states])
            columns, outputs = np.append(own, len(states) + np.flatnonzero(places >= 0)), np.arange(len(self._wanted))
            found = self._tangents[each].at(times[rows], v)
            rates[np.ix_(rows, own, columns)], readings[np.ix_(rows, outputs, columns)] = found
        return rates, readings

    def _joined(
        self, Phi: np.ndarray, before: np.ndarray, after: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The substeps of each interval as one. A voltage's departure runs straight from one knot to the next."""
        given, whole, G = len(self._moved) - self._n_played, np.eye(Phi.shape[1]), np.zeros((Phi.shape[1], 1))
        for k in range(count):
            (g0, u0), (g1, u1) = (np.split(each[k::count], [given], axis=2) for each in (before, after))
            later = (k * u0 + (k + 1) * u1) / count
            whole = Phi[k::count] @ whole
            G = Phi[k::count] @ G + np.concatenate([g0 + g1, u0 + u1 - later, later], axis=2)
        return whole, G


def _pade(rates: np.ndarray, steps: np.ndarray, n: int) -> list[np.ndarray]:
    """For each step the transition, and the shares of the forcing at its two ends. Padé's (1, 2) form is of third
    order, and lets a stiff state follow the forcing at once."""
    h, eye = steps[:, None, None], np.eye(n)
    (Z0, before), (Z1, after) = (np.split(h * each, [n], axis=2) for each in (rates[:-1], rates[1:]))
    right = np.concatenate([eye + Z0 / 3, before / 2, after / 2 - Z1 @ after / 6], axis=2)
    return np.split(np.linalg.solve(eye - Z0 / 6 - Z1 / 2 + Z1 @ Z1 / 6, right), [n, n + before.shape[2]], axis=2)


def _untied(dynamics: Dynamics, states: np.ndarray) -> np.ndarray:
    """Gives a state that the circuit has tied to others, and that an event may set free, its departure from theirs."""
    matrix, own = np.eye(len(states)), dynamics.columns[: dynamics.n_states]
    is_known = np.isin(dynamics.constrained, states)
    rows = np.searchsorted(states, dynamics.constrained[is_known])
    matrix[rows] = 0.0
    matrix[np.ix_(rows, np.searchsorted(states, own))] = dynamics.mismatch[:, own].toarray()[is_known]
    return matrix
