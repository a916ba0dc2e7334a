"""A part that takes its model as it is, and borrows its neighbours' estimates as noisy inputs."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from gridloom.estimation.plants.base import Sample
from gridloom.estimation.problem.problem import PEER_SHARE, START_SHARE
from gridloom.estimation.tracking.tracker import Tracker
from gridloom.numerics import TINY
from gridloom.simulation import SAME_TIME
from .fusion import Belief, fuse, inverse, weights_for
from .node import Message, Node, Plan, positions

_MEMORY = 0.1  # the weight of the newest change in a variable's running statistics
_LASTING = 15
"""The further frames for which a neighbour's error is taken to last. It follows from no model, and stays so that a call
that gives its process noise keeps its numbers. Parts that adapt need no such factor: see `halo.py`."""

_LEAST_DOUBT = 1e-6  # in any unit, so that a forcing term at zero still counts as noisy


class BorrowingNode(Node):
    _tracker: Tracker

    def __init__(self, plan: Plan) -> None:
        borrowed = [name for names in plan.borrowed.values() for name in names]
        shared = [name for circle in plan.circles.values() for name in circle.states]
        reported = list(dict.fromkeys([*(name for names in plan.supplied.values() for name in names), *shared]))
        point = plan.model.slots.initial[list(map(plan.model.slot, borrowed))]
        doubt = START_SHARE * abs(point) + START_SHARE * PEER_SHARE * abs(point).max(initial=0.0) + _LEAST_DOUBT
        sigma = {**plan.options.sigma, **dict(zip(borrowed, doubt, strict=True))}
        super().__init__(plan, dataclasses.replace(plan.options, sigma=sigma, reported=reported))
        self._prepare_to_listen(point, doubt)
        self._to = {part: positions(reported, names) for part, names in plan.supplied.items()}
        self._circles = {key: positions(reported, each.states) for key, each in plan.circles.items()}
        self._told, self._slopes = np.zeros((4, len(reported))), np.zeros((len(reported), self._problem.size))
        self._beliefs, self._frame, self._fused = dict[int, Belief](), -1, set[int]()

    def _prepare_to_listen(self, point: np.ndarray, doubt: np.ndarray) -> None:
        """Until a neighbour has spoken, its variable is at the model's `point`, as uncertain as a state's start."""
        self._places = positions(self._problem.inputs, self._borrowed)
        self._errors = positions(self._problem.noisy.tolist(), self._places)
        start = 0 * point if isinstance(self.plan.options.start, str) and self.plan.options.start == "zero" else point
        self._heard = np.vstack([start, (doubt + abs(point - start)) ** 2, np.zeros((2, len(point)))])
        self._heard_at, self._doubt = np.full(len(point), -1), doubt**2
        self._jump = (abs(point) + PEER_SHARE * abs(point).max(initial=0.0)) ** 2
        self._upsets, self._upset_at = list(self.plan.upsets), -1

    def step(
        self, frame: int, t: float, row: np.ndarray, inbox: Sequence[Message], down: bool, keep_covariance: bool
    ) -> dict[str, Message]:
        self._listen(inbox)
        tracker, self._frame = self._tracker, frame
        if tracker.last is not None and len(self._places):
            u = tracker.last.u.copy()
            u[self._places] = self._expect(frame - 1)
            tracker.last = Sample(tracker.last.t, u)
            tracker.filter.renew_inputs()
        while self._upsets and self._upsets[0] <= t + SAME_TIME:
            self._upsets, self._upset_at = self._upsets[1:], frame
        values = np.concatenate([row, self._expect(frame)])
        if tracker.last is None:
            tracker.filter.renew_inputs()
        self._take(t, values, down, keep_covariance)
        self._publish()
        return {} if down else self._messages(True)

    def merge(self, inbox: Sequence[Message], last: bool) -> dict[str, Message]:
        """Fuse the shared states with this frame's messages. Before the `last` round of a consensus, pass them on."""
        self._listen(inbox)
        for key, own in self._beliefs.items():
            if others := [each.shared[key] for each in inbox if each.frame == self._frame and key in each.shared]:
                self._beliefs[key] = fuse([own, *others], weights_for(self.plan.fusion, [own, *others]))
                self._fused.add(key)
        if not last:
            return self._messages(False)
        if self._fused:
            self._adopt()
        self._fused = set()
        return {}

    def _listen(self, inbox: Sequence[Message]) -> None:
        for message in inbox:
            places = self._from.get(message.sender)
            if places is not None and message.values.size and message.frame > self._heard_at[places[0]]:
                self._heard[:, places], self._heard_at[places] = message.values, message.frame

    def _expect(self, frame: int) -> np.ndarray:
        """The forcing terms at a frame, from the last word on each. The older that is, the wider their variance."""
        value, variance, drift, wander = self._heard
        age = np.maximum(frame - self._heard_at, 0)
        # The filter takes each frame's error as new, though it lasts. The cap stops parts without readings from
        # raising each other's variances without end.
        variance = variance + np.minimum(_LASTING * variance, self._doubt)
        variance = variance + age * wander + age * (age - 1) * drift**2
        # An event anywhere can make a forcing term jump, which a word from before it does not tell.
        self._tracker.problem.M[self._errors, self._errors] = variance + self._jump * (self._heard_at < self._upset_at)
        # The trend counts for one frame, and as far as the changes have been trend rather than noise.
        return value + np.minimum(age, 1) * drift * (drift**2 / (wander + TINY))

    def _publish(self) -> None:
        filter, told = self._tracker.filter, self._told
        if not told.size or self._tracker.last is None:
            return
        values, self._slopes = filter.plant.report(filter.x, self._tracker.last)
        spread = self._slopes @ filter.P
        if self._frame:
            change, weight = values - told[0], max(_MEMORY, 1 / self._frame)
            told[2] += weight * (change - told[2]) * (self._frame != self._upset_at)
            told[3] += weight * (change**2 - told[3])
        told[0], told[1] = values, np.maximum(np.einsum("ij,ij->i", spread, self._slopes), 0.0)
        self._beliefs = {key: (values[own], spread[own] @ self._slopes[own].T) for key, own in self._circles.items()}

    def _messages(self, with_forcing: bool) -> dict[str, Message]:
        circles, nothing = self.plan.circles, np.zeros(0, int)
        receivers = {part for each in circles.values() for part in each.partners}.union(
            self._to if with_forcing else ()
        )
        messages = {}
        for part in sorted(receivers):
            values = self._told[:, self._to.get(part, nothing) if with_forcing else nothing]
            shared = {key: belief for key, belief in self._beliefs.items() if part in circles[key].partners}
            messages[part] = Message(self.plan.name, self._frame, values, shared)
        return messages

    def _adopt(self) -> None:
        """Move the shared states to their fused values, and the others as far as they are correlated with them."""
        filter, record = self._tracker.filter, self._records[-1]
        x, P = filter.x, filter.P
        for key in sorted(self._fused):
            rows, (mean, covariance) = self._circles[key], self._beliefs[key]
            H = self._slopes[rows]
            own = H @ P @ H.T
            gain = P @ H.T @ inverse(own)
            x, P = x + gain @ (mean - self._told[0, rows] - H @ (x - filter.x)), P + gain @ (covariance - own) @ gain.T
        filter.adopt(x, (P + P.T) / 2)
        if not np.isnan(record.mean).any():
            record.mean[0], record.std[0] = filter.x, np.sqrt(np.maximum(filter.P.diagonal(), 0.0))
            record.covariance[:] = filter.P
