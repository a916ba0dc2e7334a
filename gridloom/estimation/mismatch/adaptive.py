"""The estimator for a grid that differs from its model: it follows the likeliest of a few stories."""

from __future__ import annotations

import bisect
import dataclasses
import math
from collections import deque
from contextlib import suppress

import numpy as np
from scipy import special

from gridloom.compiler import Compiled
from gridloom.errors import GridloomError, collected_warnings
from gridloom.estimation.filters.record import Record
from gridloom.estimation.problem.problem import Problem
from gridloom.estimation.tracking.findings import Finding
from gridloom.estimation.tracking.marks import GoBack, mark
from gridloom.estimation.tracking.tracker import Tracker
from gridloom.numerics.threads import one_thread
from gridloom.simulation import tell_progress
from .detection.monitor import Alarm, Monitor
from .detection.search import Search
from .disturbances.variants import Variants
from .findings import described, same_episode
from .hypotheses.claims import Burst, Rows
from .hypotheses.hypothesis import FAILURES, Hypothesis, giving_up, on_trial
from .hypotheses.onsets import Episode
from .robust.filter import Vigilant
from .robust.frozen_channels import FrozenChannels
from .robust.unobservable import doubt, with_doubt
from .thresholds import DECISIVE, FAR_WORSE, LEAN, LONGEST_STREAK, MEMORY

_MOST_SPIKES = 100_000  # that are remembered, so that a stream's memory does not grow
_STRIDES = MEMORY // 4, 2**15  # the fewest and the most rows that compiled code takes at once
_ALIKE = 0.3  # deviations, within which two estimates are as good as one
_LONGEST_PAUSE = 16 * MEMORY  # between searches that find nothing new; four doublings


class AdaptiveTracker:
    """Stands in for a `Tracker`."""

    def __init__(self, problem: Problem, width: int, period: float | None = None) -> None:
        self._variants, self._rows = Variants(problem), Rows(width)
        tracker = Tracker(problem, width, period, Vigilant)
        self._leader, self._rivals = Hypothesis(self._variants, self._rows, tracker), list[Hypothesis]()
        self._measured = [problem.channels.index(name) for name in problem.measured]
        self._frozen, self._spikes = FrozenChannels(len(self._measured)), deque[Finding](maxlen=_MOST_SPIKES)
        self._settled_until, self._searched_at, self._pause, self._stride = -np.inf, -MEMORY, 0, _STRIDES[0]
        self._last_misfit = 0.0

    @property
    def filter(self) -> Vigilant:
        return self._leader.filter

    @property
    def problem(self) -> Problem:
        return self._leader.tracker.problem

    @property
    def covariance(self) -> np.ndarray:
        unseen = doubt(self._variants.unseen, self.problem)
        return self._with_rivals + unseen @ unseen.T

    def correct_inputs(self, values: np.ndarray) -> None:
        """The given inputs have had these values since the latest row."""
        if self._rows.end and len(values):
            self._rows.corrections[self._rows.end] = values.copy()

    def change(self, model: Compiled, time: float) -> None:
        """A known event, which has come after the latest row."""
        stages = self._variants.stages
        stages.insert(bisect.bisect_right(stages, time, key=lambda stage: stage[0]), (time, model))

    def run(self, times: np.ndarray, table: np.ndarray, covariance: bool = False, smooth: bool = False) -> list[Record]:
        table = table.copy()
        readings = table[:, self._measured]
        table[:, self._measured] = np.where(self._frozen.mask(times, readings), np.nan, readings)
        first, origin, records = self._rows.end, (*self._leader.past, self._leader)[0].copy(), []
        self._rows.extend(times, table)
        with np.errstate(all="ignore"), one_thread(max(len(self.filter.x), len(self._measured))):
            while self._leader.row < self._rows.end:
                tell_progress(times[max(self._leader.row - first, 0)])
                records.append(self._take_many(covariance) or self._take_one(covariance))
            if smooth:
                records = self._smoothed(origin, first)
        self._rows.forget(max(min(each.past[0].row for each in (self._leader, *self._rivals)) - 1, 0))
        return [with_doubt(each, self._variants.unseen) for each in Record.by_stretch(records)]

    def findings(self) -> list[Finding]:
        leader, names, found = self._leader, self._variants.problem.measured, list(self._spikes)
        found += described(leader, [self._confidence(each) for each in leader.episodes])
        found += [each for each in leader.spells if not each.is_spike or each.start > self._settled_until]
        found += [Finding(start, end, "bad-data", names[k], value, 1.0) for k, start, end, value in self._frozen.spells]
        return found

    def forget(self, before: float) -> None:
        """The settled spikes before this time have been taken over."""
        while self._spikes and self._spikes[0].start < before:
            self._spikes.popleft()

    def mark(self) -> GoBack:
        bank = (
            part
            for each in (self._leader, *self._rivals)
            for part in (each, each.tracker, each.filter, each.filter.plant)
        )
        marked = mark([self._rows, self._frozen], [self, *bank])

        def go_back() -> None:
            settled_until = self._settled_until  # the spikes up to there have left the checkpoints too
            marked()
            self._settled_until = settled_until

        return go_back

    def _take_many(self, covariance: bool) -> Record | None:
        """Rows that all fit, in compiled code."""
        leader, end = self._leader, min(self._leader.row + self._stride, self._rows.end)
        filter, is_calm = leader.filter, not self._rivals and not leader.alarm and not leader.monitor.streaks.any()
        # Most recordings show at once that they start elsewhere, and then the compiled loop need not even be built.
        is_calm &= leader.row >= _STRIDES[0]
        if end - leader.row < 2 or not is_calm or leader.changed_at >= leader.row or not filter.can_be_quick:
            return None
        for _ in range(2):
            try:
                record, sound = (trial := leader.copy()).stride(end, covariance)
            except FAILURES:
                record, sound = None, 0
            if record is not None and sound == len(record.time):
                self._stride = min(2 * sound, _STRIDES[1]) if sound >= self._stride else _STRIDES[0]
                self._leader = trial
                return record
            if not sound:
                break
            end = leader.row + sound
        self._stride = _STRIDES[0]
        return None

    def _take_one(self, covariance: bool) -> Record:
        bank = self._stepped()
        best = min(bank, key=lambda each: each.cost)
        if best.alarm and self._is_time_to_search(best):
            bank = self._search(best, bank)
        elif best.is_unexplained and best.row % (MEMORY // 2) == 0 and best.row > best.changed_at + MEMORY // 4:
            bank += Search(best).let_go()
        self._choose(bank)
        self._archive()
        return self._blended(self._leader.record, covariance)

    def _stepped(self) -> list[Hypothesis]:
        """Those that can take the next row. Only the model as it was given has all the time that it needs."""
        bank, row = [], self._leader.row
        for each in (self._leader, *self._rivals):
            if each is self._leader and not each.story:
                each.step()
                bank.append(each)
                continue
            with giving_up(self._rows.gap(row)) if each is self._leader else on_trial(), suppress(*FAILURES):
                each.step()
                bank += [each] * math.isfinite(each.cost)
        if not bank:
            raise GridloomError(
                f"The estimate diverged at t = {self._rows.time(row):.6g} s: nothing that the model allows explains "
                "the data up to there. Check the data's units, its dropouts and sigma."
            )
        return bank

    def _is_time_to_search(self, suspected: Hypothesis) -> bool:
        """After a search that named nothing the next one waits, unless the misfit has become far worse."""
        if self._variants.effort is LEAN and suspected.is_unexplained and suspected.alarm is not Alarm.ABRUPT:
            return False  # the added noise will take it up
        is_paused = suspected.row <= self._searched_at + self._pause
        return not is_paused or suspected.misfit >= FAR_WORSE * self._last_misfit

    def _search(self, suspected: Hypothesis, bank: list[Hypothesis]) -> list[Hypothesis]:
        if not suspected.is_costed:
            suspected = suspected.costed()
            bank = [suspected]
        found = Search(suspected).run()
        if Burst(suspected.row - 2) in suspected.story and bank[0] is not suspected and bank[0].alarm:
            found += Search(bank[0]).run()[1:]  # what a single row showed may have been an event all the same
        best = min(found, key=lambda each: each.cost)
        is_news = best.variant.present != suspected.variant.present or Burst(best.row - 1) in best.story
        is_soon = suspected.row < self._searched_at + self._pause + MEMORY
        is_in_vain = is_soon and (best.is_unexplained or not is_news)
        self._pause = min(2 * self._pause + 1, _LONGEST_PAUSE) if is_in_vain else 0
        self._searched_at, self._last_misfit = suspected.row, best.misfit
        if best.alarm is Alarm.SLOW:
            best.monitor = Monitor.fresh(len(self._measured))
        close = (each for each in bank if each is not suspected and each.variant.present != suspected.variant.present)
        followers = [varied for each in close for varied in Search(each).follow(suspected, best)]
        return [*bank, *found[1:], *followers]

    def _choose(self, bank: list[Hypothesis]) -> None:
        """The likeliest leads. The others stay until they are ruled out, or it is plain that the data cannot tell."""
        leader, *others = sorted(bank, key=lambda each: each.cost)
        effort = self._variants.effort
        age, rivals = leader.row - self._searched_at, list[Hypothesis]()
        for other in others:
            # A burst is dear at first, but is the only story that has no trouble with the row after it.
            is_burst = age < LONGEST_STREAK and Burst(self._searched_at - 1) in other.story
            is_close = other.cost < leader.cost + DECISIVE + self._variants.surprise * (age < LONGEST_STREAK)
            if is_burst or (
                is_close and len(rivals) < effort.rivals and not any(_alike(other, each) for each in (leader, *rivals))
            ):
                rivals.append(other)
        self._leader, self._rivals = leader, rivals
        if rivals and age >= effort.rows:
            leader.episodes = tuple(each._replace(confidence=self._confidence(each)) for each in leader.episodes)
            leader.filter.P, self._rivals = leader.filter.P + self._disagreement(), []
            leader.past = ()
            leader.remember()

    def _weights(self) -> np.ndarray:
        return special.softmax([-each.cost for each in (self._leader, *self._rivals)])

    def _confidence(self, episode: Episode) -> float:
        agree = [any(same_episode(episode, other) for other in each.episodes) for each in (self._leader, *self._rivals)]
        return min(float(self._weights() @ agree), episode.confidence)

    def _disagreement(self) -> np.ndarray:
        """What the rivals add to the leader's covariance."""
        away = np.transpose([_difference(each, self._leader) for each in self._rivals]) * np.sqrt(self._weights()[1:])
        return away @ away.T

    @property
    def _with_rivals(self) -> np.ndarray:
        return self.filter.P + self._disagreement() if self._rivals else self.filter.P

    def _blended(self, record: Record, covariance: bool) -> Record:
        if not self._rivals and not covariance:
            return record
        P = self._with_rivals
        kept = P[None] if covariance else record.covariance
        return dataclasses.replace(record, std=np.sqrt(np.maximum(P.diagonal(), 0.0))[None], covariance=kept)

    def _archive(self) -> None:
        """Take over the spikes that no story can revise any more."""
        leader = self._leader
        if leader.spells and leader.row % MEMORY == 0 and (oldest := leader.past[0].row):
            until = self._rows.time(oldest - 1)
            self._spikes.extend(
                each for each in leader.spells if each.is_spike and self._settled_until < each.start <= until
            )
            self._settled_until = max(until, self._settled_until)
            for each in (leader, *leader.past, *self._rivals):
                each.spells = tuple(spell for spell in each.spells if not spell.is_spike or spell.start > until)

    def _smoothed(self, origin: Hypothesis, first: int) -> list[Record]:
        """The rows from `first` on again, under the story that has won, each stretch with its backward pass."""
        origin.story, records = self._leader.story, []
        with collected_warnings():
            origin.advanced(first)
            while origin.row < self._rows.end:
                records.append(origin.take(self._rows.end, True, True))
        return records


def _difference(one: Hypothesis, other: Hypothesis) -> np.ndarray:
    """One estimate less the other, for each state of the other. It is zero where only that has one."""
    own, problem = dict(zip(one.tracker.problem.states, one.filter.x, strict=False)), other.tracker.problem
    states = [own.get(name, value) - value for name, value in zip(problem.states, other.filter.x, strict=False)]
    return np.pad(states, (0, problem.size - problem.n_states))


def _alike(one: Hypothesis, other: Hypothesis) -> bool:
    """Whether they differ in nothing that a user would see."""
    if one.variant[2:] != other.variant[2:] or len(one.episodes) != len(other.episodes):
        return False
    sites = [{(type(each), each.site) for each in hypothesis.variant.present} for hypothesis in (one, other)]
    is_near = (abs(_difference(one, other)) <= _ALIKE * np.sqrt(abs(other.filter.P.diagonal()))).all()
    same_kind = [type(each) for each in one.story] == [type(each) for each in other.story]
    return bool(sites[0] == sites[1] and is_near and same_kind)
