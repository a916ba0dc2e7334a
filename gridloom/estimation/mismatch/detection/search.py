"""After an alarm, look for the stories that would have foreseen the data."""

import math
from collections.abc import Iterable
from itertools import product

import numpy as np

from gridloom.estimation.mismatch.disturbances.kinds import Step
from gridloom.estimation.mismatch.hypotheses.claims import (
    Burst,
    Claim,
    End,
    Explained,
    Hold,
    Noisy,
    Onset,
    Start,
    Unexplained,
)
from gridloom.estimation.mismatch.hypotheses.hypothesis import FAILURES, Hypothesis, on_trial
from gridloom.estimation.mismatch.thresholds import DECISIVE, FAR_WORSE, LONGEST_STREAK, MEMORY, most_spikes
from gridloom.estimation.problem.problem import START_SHARE, UNKNOWN_SHARE
from .monitor import Alarm
from .noisy_channels import excess_variance
from .signatures import Suspect, Window

_FEW, _MOST_ITERATIONS = 3, 16  # disturbances or unknowns that are each tried unranked; rounds for one size
_SHORT = LONGEST_STREAK + 1  # rows: an alarm that is not slow has its cause within these
_SIZE_SETTLED = 0.01  # of a size; the linearisation is then off by the square of that


class Search:
    """Best first. The linear test only proposes: each story is judged by running the filter under it."""

    def __init__(self, suspected: Hypothesis) -> None:
        self._null, self._now, self.found = suspected, suspected.row - 1, [suspected]
        self._onset, self._effort = self._now, suspected.variants.effort

    def run(self) -> list[Hypothesis]:
        null = self._null
        with on_trial():
            if null.alarm is Alarm.ABRUPT:
                self._try(null, [Burst(self._now)])
            self._add_events(self._ends(), self._starts())
            self._free_the_unknowns()
            if self._best().alarm or null.alarm is not Alarm.ABRUPT:
                self._give_up()
            self._prune()
        return self.found

    def follow(self, leader: Hypothesis, winner: Hypothesis) -> list[Hypothesis]:
        """For a rival of the `leader`: its story with the turn that the leader's took to become the `winner`'s."""
        own = [each for each in self._null.variant.present if each not in leader.variant.present]
        theirs = [each for each in leader.variant.present if each not in self._null.variant.present]
        counterpart = dict(zip(theirs, own, strict=False))
        added = [
            each._replace(disturbance=counterpart.get(each.disturbance, each.disturbance))
            if isinstance(each, End)
            else each
            for each in winner.story
            if each not in leader.story and each not in self._null.story and each.row >= self._null.past[0].row
        ]
        with on_trial():
            # The later claims may only patch what is wrong with the leader.
            tried = (self._try(self._null, added[: count + 1]) for count in range(len(added)))
            return [each for each in tried if each]

    def let_go(self) -> list[Hypothesis]:
        """The story in which what was unexplained has ended, if the rows since then fit it."""
        null = self._null
        strained_at = min(null.strained_at, null.row - MEMORY // 4)
        row = max(strained_at, null.row - self._effort.rows, null.changed_at + 1, null.past[0].row)
        with on_trial():
            varied = self._try(null, [Explained(row)])
        return [varied] if varied and varied.alarmed_at < row and varied.cost < null.cost else []

    def _best(self) -> Hypothesis:
        """Of those that use the latest row."""
        explained = (each for each in self.found if Burst(self._now) not in each.story)
        return min(explained, key=lambda each: each.cost, default=self._null)

    def _try(self, base: Hypothesis, added: Iterable[Claim], dropped: Iterable[Claim] = ()) -> Hypothesis | None:
        try:
            varied = base.varied(added, dropped)
        except FAILURES:
            return None
        if not math.isfinite(varied.cost):
            return None
        self.found.append(varied)
        return varied

    def _add_events(self, ended: list[Hypothesis], started: list[Hypothesis]) -> None:
        """Add one event at a time to the stories that do not fit yet, until one does."""
        null = self._null
        if any(not each.alarm and each.cost < null.cost - DECISIVE for each in ended):
            return
        waiting = [null, *(each for each in (*ended, *started) if each.alarm and each.cost < null.cost)]
        # What has ended may have been ended by something else, as a fault is by a trip. So that goes first.
        waiting.sort(key=lambda each: (each not in ended, each is not null, each.cost))
        for _ in range(self._effort.events + len(ended)):
            if not waiting:
                return
            self._add_one(base := waiting.pop(0))
            best = self._best()
            if not best.alarm and (base is null or null not in waiting or best.cost < null.cost - DECISIVE):
                return
            if best not in waiting and best is not base and best is not null:
                waiting.append(best)

    def _prune(self) -> None:
        """A claim that helped at first may be needless beside the later ones, alone or with one that undoes it."""
        best = self._best()
        new = [each for each in best.story if each not in self._null.story and isinstance(each, Onset | End)]
        for disturbance in dict.fromkeys(claim.disturbance for claim in new[:-1]):
            self._try(best, [], [each for each in new if each.disturbance == disturbance])

    def _ends(self) -> list[Hypothesis]:
        """Each of the latest disturbances ends: in this row or, after a streak, where that began."""
        null, row = self._null, self._now - (LONGEST_STREAK - 1) * (self._null.alarm is Alarm.STREAK)
        begun = {each.disturbance: each.row for each in null.episodes}
        present = [each for each in null.variant.present[-_FEW:] if begun[each] < row]
        ends = (End(row, *each) for each in product(present, null.variants.timings) if null.alarm is not Alarm.SLOW)
        tried = (self._try(null, [each]) for each in ends)
        return [each for each in tried if each and each.cost < null.cost]

    def _starts(self) -> list[Hypothesis]:
        """The operating point is another, at rest or not."""
        null = self._null
        soon = self._effort.rows // 4
        if null.past[0].row or self._now > (2 * self._effort.rows + MEMORY // 8 if null.alarm is Alarm.SLOW else soon):
            return []
        found, early = [], [each for each in null.story if each.row <= _SHORT or isinstance(each, Unexplained)]
        # A start that is not at rest shows at once.
        shares = (0.0, START_SHARE, UNKNOWN_SHARE)[: 3 if self._now <= soon else 1]
        starts = tuple(each for each in null.story if isinstance(each, Start))
        for share, dropped in product(shares, dict.fromkeys((null.story, tuple(early), starts))):
            if Start(0, share) not in null.story and (varied := self._try(null, [Start(0, share)], dropped)):
                found.append(varied)
                if not varied.alarm and varied.cost < null.cost:
                    break
        return sorted(found, key=lambda each: each.cost)[:1]

    def _add_one(self, base: Hypothesis) -> None:
        span = self._effort.rows
        suspects, first = self._suspects(base, span if base.alarm is Alarm.SLOW else _SHORT)
        if suspects and suspects[0].onset == 0 and first > base.changed_at and self._now - first < span - 1:
            suspects, first = self._suspects(base, span)
        worth = 2 * base.variants.surprise - DECISIVE  # to come within reach of the story without it
        suspects = [each for each in suspects if each.explained > worth]
        if suspects:
            self._onset = min(self._onset, first + suspects[0].onset)
        enough, ruled_out = math.inf, set[type]()
        for suspect in suspects[: self._effort.suspects]:
            kind = type(suspect.disturbance)
            if suspect.left > enough or suspect.explained < suspects[0].explained / 2 or kind in ruled_out:
                continue
            count, varied = len(self.found), self._verify(base, suspect, first + suspect.onset)
            if suspect.is_masked and not _stands_out(suspect, varied, base):
                del self.found[count:]  # it may well lie beyond the free inputs, where it is not this model's to name
            if varied is not None and not varied.alarm:
                # What this one left over or left out may be the linear test's error, which can hide a better one.
                hidden = max(suspect.left, 0.0) + np.square(varied.record.outliers, dtype=float).sum()
                enough = min(enough, suspect.left + hidden + 2 * DECISIVE)
            elif not (best := self._best()).alarm and best.cost < base.cost - suspect.explained / 2 - DECISIVE:
                ruled_out.add(kind)  # the later ones of its kind rank worse still

    def _free_the_unknowns(self) -> None:
        """The filter itself can follow a step whose effect is too far from linear for the test."""
        null = self._null
        rows = (null.row - 2**k for k in range(MEMORY.bit_length() - 1))
        unknowns = list(null.variants.catalogue.unknowns.items())
        for row in (each for each in rows if each > max(null.changed_at, null.past[0].row)):
            for step, doubt in unknowns if len(unknowns) <= _FEW else ():
                self._try(null, [Onset(row, step, (0.0,), doubt)])

    def _suspects(self, base: Hypothesis, span: int) -> tuple[list[Suspect], int]:
        first = max(base.row - span, min(base.changed_at, self._now), base.past[0].row)
        try:
            held = base.varied([Hold(self._now)]) if base.filter.jumps.any() and base.alarm is Alarm.ABRUPT else base
            before = base.rows.time(first - 1) if first else None
            found = Window(base.variants, base.variant, list(held.updates(first)), before).suspects()
            if held is not base and base.variants.catalogue.free:
                rest = Window(base.variants, base.variant, list(base.updates(first)), before)
                told = {each.disturbance for each in rest.suspects() if each.explained > base.variants.surprise}
                found = [each._replace(is_masked=each.disturbance not in told) for each in found]
            return found, first
        except FAILURES:
            return [], first

    def _verify(self, base: Hypothesis, suspect: Suspect, row: int) -> Hypothesis | None:
        """The best of the stories with the suspect: beside the others, or in place of one that began with it or at
        its place."""
        options: list[tuple[list[Claim], list[Claim]]] = [([], [])]
        for claim in base.story:
            if isinstance(claim, Onset) and claim.row == row and claim not in self._null.story:
                options.append(([], [claim]))
        for present in base.variant.present:
            if present.place == suspect.disturbance.place and present != suspect.disturbance:
                options.append(([End(row, present)], []))
        onsets = (Onset(row, suspect.disturbance, tuple(suspect.size), is_on_row=on) for on in base.variants.timings)
        tried = (self._sized(base, onset, *each) for onset, each in product(onsets, options))
        return min((each for each in tried if each), key=lambda each: each.cost, default=None)

    def _sized(self, base: Hypothesis, onset: Onset, added: list[Claim], dropped: list[Claim]) -> Hypothesis | None:
        """Gauss-Newton on a disturbance's size, with the filter as the inner step."""
        best, onset = None, onset._replace(guess=self._within_bounds(base, onset))
        for _ in range(_MOST_ITERATIONS):
            if (varied := self._try(base, [*added, onset], dropped)) is None:
                break
            self.found.pop()
            if best is not None and varied.cost > best.cost - 1:
                best = min(best, varied, key=lambda each: each.cost)
                break
            best = varied
            episode = next(each for each in reversed(varied.episodes) if each.disturbance == onset.disturbance)
            size, deviation = episode.size_in(varied), np.sqrt(varied.moments(onset.disturbance.quantities)[1].sum())
            enough = max(_SIZE_SETTLED * np.linalg.norm(size), 0.0 if varied.alarm else deviation)
            if np.linalg.norm(size - onset.guess) <= enough:
                break
            onset = onset._replace(guess=tuple(size))
        self.found += [best] if best else []
        return best

    def _within_bounds(self, base: Hypothesis, onset: Onset) -> tuple[float, ...]:
        """A linear guess may take a resistance through zero. Then it goes most of the way instead."""
        step, problem = onset.disturbance, base.tracker.problem
        parameters = base.variants.stages[base.variant.stage][1].parameters
        if not isinstance(step, Step) or step.place not in parameters:
            return onset.guess
        value = dict(zip(problem.estimated, base.filter.x, strict=True)).get(step.place, 0.0)
        value += parameters[step.place] * (step.place not in problem.states)
        (guess,) = onset.guess
        return (guess if value * (value + guess) > 0 else value * guess / (value - guess),)

    def _give_up(self) -> None:
        """Stories with no event: more noise in the grid or in the channels. They may replace the recent events."""
        null, best, oldest = self._null, self._best(), self._null.past[0].row
        reach = max(oldest, null.row - self._effort.rows)
        recent = [each for each in null.story if isinstance(each, Onset | End) and each.row >= reach]
        onset = self._onset if null.alarm is Alarm.ABRUPT else max(min(self._onset, self._now - _SHORT + 1), oldest)
        if not null.is_unexplained:
            self._try(null, [Unexplained(onset)])
            if recent:
                self._try(null, [Unexplained(min(onset, *(each.row for each in recent)))], recent)
        # A large event shows what else is wrong with the model, which further events would only patch.
        single = [each for each in self.found if len(self._new_onsets(each)) == 1]
        single.sort(key=lambda each: each.cost)
        tied = [each for each in single[: 1 + self._effort.rivals] if each.cost < single[0].cost + DECISIVE]
        for each in dict.fromkeys([best, *tied]):
            if each.alarm and not each.is_unexplained and each.misfit < null.misfit / FAR_WORSE:
                self._try(each, [Unexplained(min((claim.row for claim in self._new_onsets(each)), default=self._now))])
        is_long = null.alarm is Alarm.SLOW or (oldest == 0 and null.row <= MEMORY // 2)
        self._noisy(reach if is_long else max(oldest, null.row - 2 * _SHORT))

    def _new_onsets(self, varied: Hypothesis) -> list[Onset]:
        return [each for each in varied.story if isinstance(each, Onset) and each not in self._null.story]

    def _noisy(self, first: int) -> None:
        null = self._null
        try:
            # Claims that the noise would replace have taken up the innovations that show it.
            patches = [each for each in null.story if not first and isinstance(each, Onset | End | Unexplained)]
            innovations = [each.innovation for each in (null.varied([], patches) if patches else null).updates(first)]
        except FAILURES:
            return
        if (streaking := null.monitor.streaks >= LONGEST_STREAK).any():
            latest = np.nan_to_num([each.value for each in innovations[-LONGEST_STREAK:]])
            self._try(null, [Noisy(null.row - len(latest), tuple(np.square(latest).max(axis=0) * streaking))])
        variance = excess_variance(innovations)
        # A mistake in sigma shows from the start. Many channels that go bad together later show a change of the grid.
        if variance.any() and (first == 0 or np.count_nonzero(variance) <= most_spikes(len(variance))):
            self._try(null, [Noisy(first, tuple(variance))], [each for each in null.story if each.row >= first])


def _stands_out(suspect: Suspect, varied: Hypothesis | None, base: Hypothesis) -> bool:
    """Whether it beats a jump of the free inputs: decisively, unless it has no size to fit and needs no jump itself."""
    if varied is None:
        return False
    return varied.cost < base.cost - DECISIVE * bool(suspect.disturbance.quantities or varied.filter.jumps.any())
