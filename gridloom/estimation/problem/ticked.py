"""The problem for a model with sampled controllers, in which all that they hold is estimated too."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from gridloom.compiler import Compiled, Dynamics, acting_periods, read_at_ticks, sampling_stages, tangent
from .options import Options
from .problem import Problem

_RECORDING, _BLIND_RECORDING = 1e-8, 0.1
"""The share of a sensor's variance that counts once more on a reading which the estimate holds, noise and all. The
first keeps a repeated reading harmless. The second is for particles that are drawn blindly, and would all miss it."""


class TickedProblem(Problem):
    """Its states are also the sampled blocks' outputs and next values, which stand still between ticks.

    The options are about the states of the `stated` problem, which reads those blocks as continuous. A noise that a
    tick reads is a noisy input here, one of the `draws`, so that a reading and the controller's answer to it share it.
    The `updates` of the ticks are the last of the equations' outputs.
    """

    def __init__(self, stated: Problem, options: Options, slots: np.ndarray) -> None:
        model, self._stated = stated.model, stated
        sampled = model.with_continuous(model.periods.keys() - acting_periods(model))
        # The order comes from a run's equations, in which a held value acts at once, as no state does.
        self.stages = sampling_stages(sampled.dynamics(sampled=True)) if sampled.periods else np.zeros(0, int)
        self._between = sampled.between_samples()
        super().__init__(model, stated.channels, options, slots, stated.t)

    @classmethod
    def at_start(cls, stated: Problem) -> "TickedProblem":
        """Before the first tick, which hands each discrete state the value that it starts with."""
        slots, options = stated.slots, dataclasses.replace(stated.options, adapt=False)
        for each in stated.model.dynamics(sampled=True).samples:
            slots[each.target] = slots[each.shown]
        return cls(stated, options, slots)

    def __reduce__(self) -> tuple:
        return TickedProblem, (self._stated, self.options, self.slots), {"Q": self.Q}

    @property
    def stated(self) -> Problem:
        return self._stated

    @cached_property
    def shown(self) -> np.ndarray:
        hidden = [each.target for each in self.dynamics.samples if not each.is_latch]
        return np.flatnonzero(~np.isin(self.dynamics.columns[: self.n_states], hidden))

    def reduced(self, wanted: Sequence[int]) -> Dynamics:
        return self._between.dynamics(wanted=wanted)

    def following(self, model: Compiled, options: Options, slots: np.ndarray, t: float) -> Problem:
        return TickedProblem(super().following(model, options, slots, t), self.options, slots)

    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        n, count = self.n_states, self._stated.n_states
        P = np.zeros((self.size, self.size))
        P[:n, :n], P[n:, n:] = self.spread @ self._stated.prior()[1][:count, :count] @ self.spread.T, self.M
        return self.start, P

    @cached_property
    def spread(self) -> np.ndarray:
        """How the states move with the stated ones before a tick. A next value moves as its state does."""
        stated, own = self._stated, {each.target: each.shown for each in self.dynamics.samples}
        dynamics = stated.reduced([own.get(slot, slot) for slot in self.dynamics.columns[: self.n_states].tolist()])
        slopes = tangent(dynamics, self.t, dynamics.vector(stated.slots))[1]
        return slopes[:, dynamics.place[stated.dynamics.columns[: stated.n_states]]]

    def _find_channels(self, noise: Mapping[str, Any]) -> None:
        self._drawn = _drawn(self.reduced(list(map(self.model.slot, self._stated.read))))
        self.inputs += self._drawn
        super()._find_channels(noise)
        self.dynamics = dynamics = copy.copy(self.dynamics)
        dynamics.outputs = sparse.vstack([dynamics.outputs, dynamics.updates], format="csr")

    def _lay_out_estimate(self, noise: Mapping[str, Any]) -> None:
        super()._lay_out_estimate({**noise, **self._drawn})
        self.draws = np.arange(self.size - len(self._drawn), self.size)

    def _noise_places(self) -> tuple[list[int], list[int]]:
        white, sampled = ([k for k in each if k not in self.carried] for each in super()._noise_places())
        return white, sampled

    def _measurement_noise(self, noise: Mapping[str, Any], from_sensors: np.ndarray) -> np.ndarray:
        """The noise of a sensor that a tick reads is in the estimate. A deviation given for it goes there too."""
        R = super()._measurement_noise(noise, from_sensors).copy()
        looped = {k: draw for k in range(len(R)) if (draw := self._own_noise(k)) in self._drawn}
        self.densities = {k: each for k, each in self.densities.items() if k not in looped}
        is_blind = self.options.method == "bootstrap-pf" or (self.options.method == "pf" and self.densities)
        for k, draw in looped.items():
            own = self.model.values(self.model.owner(self.model.slot(draw)))["sigma"] ** 2
            variance, place = R[k, k] or own, self.estimated.index(draw) - self.n_states
            self.M[place, place], R[k], R[:, k] = variance / own, 0.0, 0.0
            R[k, k] = variance * (_BLIND_RECORDING if is_blind else _RECORDING)
        return R

    def _own_noise(self, channel: int) -> str:
        """The noise that a sensor adds to a channel, or "" if the channel is none of a sensor's."""
        model, stated, slot = self.model, self._stated, self.model.slot(self.measured[channel])
        if slot not in map(model.slot, model.sensors):
            return ""
        noises = np.flatnonzero(model.slots.noise & model.owned_by([model.owner(slot)]))
        effects = abs(stated.readings[channel, stated.dynamics.place[noises]])
        return model.names([noises[effects.argmax()]])[0] if effects.any() else ""

    def _read_process_noise(self) -> None:
        # A discrete state's noise builds up in its next value, and so comes in at the tick.
        entry = self.spread.copy()
        entry[self.dynamics.place[[each.target for each in self.dynamics.samples if not each.is_next]]] = 0.0
        self.Q, self.guessed_noise = entry @ self._stated.Q @ entry.T, self._stated.guessed_noise
        self.process_densities = {}  # the ticks mix the noises, so that none keeps its shape


def _drawn(dynamics: Dynamics) -> dict[str, float]:
    """The noises that are new at a tick and read there, each with its deviation."""
    model, found = dynamics.model, {}
    for slot in dynamics.columns[read_at_ticks(dynamics)].tolist():
        if slot < model.n_slots and model.slots.noise[slot]:
            if getattr(model.declaration(slot), "per_sample", False):
                found[model.names([slot])[0]] = 1.0
            elif period := model.periods.get(model.owner(slot)):
                found[model.names([slot])[0]] = period**-0.5
    return found
