"""A filter that follows one story of what happened, and can go back to tell another."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from gridloom.errors import GridloomError, collected_warnings
from gridloom.estimation.filters.record import Record
from gridloom.estimation.mismatch.detection.monitor import Alarm, Monitor
from gridloom.estimation.mismatch.disturbances.kinds import WrongScale
from gridloom.estimation.mismatch.disturbances.variants import Variants
from gridloom.estimation.mismatch.hypotheses import bad_data, onsets
from gridloom.estimation.mismatch.robust import outliers
from gridloom.estimation.mismatch.robust.filter import Orders, Update
from gridloom.estimation.mismatch.robust.noise_groups import groups_of
from gridloom.estimation.mismatch.robust.noise_inflation import Widening
from gridloom.estimation.mismatch.start import first_rows
from gridloom.estimation.mismatch.thresholds import LONGEST_STREAK, MEMORY, largest_sum
from gridloom.estimation.problem.rotation import Rotation
from gridloom.estimation.problem.start import late_start
from gridloom.estimation.tracking.tracker import Tracker
from gridloom.numerics import TINY_ROOT
from gridloom.simulation import SAME_TIME, giving_up_after
from .claims import Burst, Claim, End, Explained, Hold, Noisy, Onset, Rows, Start, Unexplained
from .filter_run import Course

FAILURES = (GridloomError, np.linalg.LinAlgError, FloatingPointError)
"""How a hypothesis can turn out to be impossible."""
_MOST_STEPS = 2000  # between two rows; a model that needs more moves far faster than the rows could tell
_SPACING = MEMORY // 8  # rows between the checkpoints that are kept for long
_TIE = 1e-6  # of cost for each claim, so that the shorter story wins where rounding would decide


def giving_up(intervals: float = 1.0) -> AbstractContextManager:
    return giving_up_after(math.ceil(_MOST_STEPS * intervals))


@contextmanager
def on_trial() -> Iterator[None]:
    """For stories that may be false, whose warnings mean nothing and whose models may run away."""
    with collected_warnings(), giving_up():
        yield


class Hypothesis(Course):
    """Its `cost` is the negative logarithm of its story's chance, and of the data's likelihood given that story."""

    record: Record
    """That of the latest row."""

    def __init__(self, variants: Variants, rows: Rows, tracker: Tracker) -> None:
        super().__init__(variants, rows, tracker)
        self.story: tuple[Claim, ...] = (Start(),) if first_rows.is_blind_to_the_dispatch(variants.problem) else ()
        self.monitor, self.alarm = Monitor.fresh(len(variants.problem.measured)), Alarm.NONE
        self.episodes: onsets.Episodes = ()
        self.spells: bad_data.Spells = ()
        self.past: tuple[Hypothesis, ...] = ()
        self.is_costed = True
        """Whether every row that it can go back to counts in its cost."""
        self.alarmed_at, self.strained_at = -1, 0
        """The last row with an alarm, and the one after the last in which something unexplained made a difference."""
        self._awaits_the_clock = True

    @property
    def cost(self) -> float:
        return self.filter.cost + _TIE * len(self.story)

    @property
    def is_unexplained(self) -> bool:
        return bad_data.open_misfit(self.spells) is not None

    @property
    def misfit(self) -> float:
        """The latest row's NIS, before anything jumped."""
        return max(self.filter.first_nis, float(self.record.nis[0]))

    def copy(self) -> Hypothesis:
        twin = copy.copy(self)
        twin.tracker = copy.copy(self.tracker)
        twin.tracker.filter = copy.copy(self.filter)
        return twin

    def at(self, row: int, story: tuple[Claim, ...] | None = None) -> Hypothesis:
        """As it was before that row, but with another `story` for the rows to come."""
        earlier = [each for each in (*self.past, self) if each.row <= row]
        twin = earlier[-1].copy()
        twin.past, twin.story = tuple(earlier[:-1]), self.story if story is None else story
        while row - twin.row > MEMORY and not self.rows.corrections:
            twin.stride(row, False) if twin.filter.can_be_quick and twin.changed_at < twin.row else twin.step()
        return twin.advanced(row)

    def varied(self, added: Iterable[Claim], dropped: Iterable[Claim] = ()) -> Hypothesis:
        """Where another story would have led by now."""
        added, dropped = tuple(added), tuple(dropped)
        story = (*(each for each in self.story if each not in dropped), *added)
        return self.at(min(each.row for each in (*added, *dropped)), story).advanced(self.row)

    def costed(self) -> Hypothesis:
        """The same, with the rows that compiled code took gone through again for their likelihood."""
        twin = self.at(max(self.row - 2 * MEMORY, self.past[0].row))
        twin.past, twin.is_costed = (), True
        return twin.advanced(self.row)

    def advanced(self, end: int) -> Hypothesis:
        while self.row < end:
            self.step()
        return self

    def updates(self, first: int) -> Iterator[Update]:
        """The rows from `first` on again, as the extended filter sees them."""
        twin = self.at(first)
        while twin.row < self.row:
            twin.step(is_linearised=True)
            assert twin.filter.latest is not None
            yield twin.filter.latest

    def step(self, is_linearised: bool = False) -> None:
        """Take in one row."""
        self.remember()
        record, filter = self.take(self.row + 1, False, False, is_linearised), self.filter
        deviations = record.innovation / np.maximum(record.spread, TINY_ROOT)
        if filter.widening is not None and filter.latest is not None:
            # Wide inputs leave the innovations far from independent.
            deviations = np.where(np.isnan(deviations), np.nan, outliers.residuals(filter.latest.innovation))
        self.monitor, (alarm,) = self.monitor.after(deviations, record.nis, record.outliers)
        self.record, self.alarm, self.episodes = record, Alarm(alarm), onsets.with_dips(self, self.episodes)
        self._note_bad_data(record)
        if filter.widening is not None:
            self._note_strain(filter.widening)
        self.alarmed_at = self.row - 1 if self.alarm else self.alarmed_at

    def stride(self, end: int, covariance: bool) -> tuple[Record, int]:
        """Take in rows up to `end` in compiled code, and say how many came before one that needs a closer look."""
        self.remember()
        self.filter.is_quick, self.is_costed = True, False
        record = self.take(end, covariance, False)
        self.filter.is_quick, deviations = False, record.innovation / np.maximum(record.spread, TINY_ROOT)
        self.monitor, alarms = self.monitor.after(deviations, record.nis, record.outliers)
        suspect = (alarms > 0) | (record.outliers != 0).any(axis=1) | (abs(deviations) > self.filter.level).any(axis=1)
        return record, int(np.append(suspect, True).argmax())

    def take(self, end: int, covariance: bool, smooth: bool, is_linearised: bool = False) -> Record:
        """Carry out what is due before the next row, and go on to `end` or to where more is due."""
        filter, t = self.filter, self.rows.time(self.row)
        filter.orders, filter.moved, filter.jumps = Orders(t, is_linearised=is_linearised), None, np.zeros(0)
        self.tracker.correct_inputs(self.rows.corrections.get(self.row, np.zeros(0)))
        self._carry_out([each for each in self.story if each.row == self.row], t)
        end = min([end, *(each.row for each in self.story if each.row > self.row)])
        times, table = self.rows.between(self.row, self.row + 1 if self._awaits_the_clock else end)
        count = np.searchsorted(times, self._next_event - SAME_TIME)
        (record,) = self.tracker.run(times[:count], table[:count], covariance, smooth)
        self.row += len(record.time)
        filter.orders = Orders()
        return record

    def remember(self) -> None:
        """Keep a checkpoint. Those of the latest rows are all kept, and a few of the earlier ones."""
        checkpoint = self.copy()
        checkpoint.past, checkpoint.filter.latest, checkpoint.filter.cross = (), None, None
        checkpoint.filter.moved = checkpoint.filter.transition = None
        kept = [each for each in self.past if each.row < self.row]
        if len(kept) > _SPACING + 1 and kept[-_SPACING].row - kept[-_SPACING - 1].row < _SPACING:
            del kept[-_SPACING]
        while len(kept) > 1 and kept[1].row < self.row - 2 * MEMORY:
            del kept[0]
        self.past = (*kept, checkpoint)

    @property
    def _next_event(self) -> float:
        later = self.variants.stages[self.variant.stage + 1 :]
        return later[0][0] if later else np.inf

    def _carry_out(self, claims: list[Claim], t: float) -> None:
        filter, is_first = self.filter, self.row == 0
        if is_first:
            filter.x = filter.x + late_start(self.variants.problem, t)
            first_rows.warn_of_other_units(self)
        while (time := self._next_event) <= t + SAME_TIME:
            self.switch(self.variant._replace(stage=self.variant.stage + 1), self.tracker.reach(min(time, t)))
        for claim in claims:
            self._heed(claim, t)
        if self.is_unexplained and not filter.orders.is_still:
            filter.order(holds_still=False)  # a model that is known to be wrong is so in an event's row too
        if is_first:
            self._learn_from_the_start(any(isinstance(each, Start | Unexplained) for each in claims), t)
        unchanged, rotation = self.tracker.problem, self._turn()
        if changes := [each for each in claims if isinstance(each, Onset | End | Unexplained)]:
            self.episodes = onsets.change(self, self.episodes, changes, t)
        if rotation := rotation and rotation.moved(unchanged, self.tracker.problem):
            direction = first_rows.SMALL_TURN * rotation.direction(filter.x)
            filter.order(spread=filter.orders.spread + np.outer(direction, direction), is_linearised=True)
        if is_first:
            share = max((each.share for each in claims if isinstance(each, Start)), default=0)
            first_rows.fit_start(self, share, rotation)
        if self.changed_at == self.row:
            groups = groups_of(self, self.is_unexplained)
            filter.widening = Widening(groups, filter.widening) if groups.names else None
            filter.fixed = np.flatnonzero([name in self.variants.hidden for name in self.tracker.problem.estimated])

    def _heed(self, claim: Claim, t: float) -> None:
        """Pay for a claim, and do what it asks of the filter."""
        filter = self.filter
        if isinstance(claim, Onset | Unexplained | Noisy):
            variants = self.variants
            filter.cost += variants.price(claim.disturbance) if isinstance(claim, Onset) else variants.surprise
        if isinstance(claim, Onset | End | Hold):
            filter.order(holds_still=True, is_linearised=True)
        match claim:
            case End():
                filter.cost += math.log(MEMORY)  # what has begun is likely to end within the memory
            case Onset(disturbance=WrongScale(channel=channel), guess=(share,)):
                # The noise may have been scaled with the rest. If not, the excess fades.
                scaled = ((1 + share) ** 2 - 1) * self.tracker.problem.R.diagonal()
                is_own = np.arange(len(scaled)) == channel
                filter.excess_noise = np.maximum(filter.excess_noise, is_own * scaled)
            case Burst():
                filter.order(is_burst=True)
            case Hold():
                filter.order(is_still=True)
            case Noisy():
                begun = np.flatnonzero((np.array(claim.variance) > 0) & (filter.excess_noise == 0))
                self.spells = bad_data.with_noise_begun(
                    self.spells, t, (self.variants.problem.measured[k] for k in begun)
                )
                filter.excess_noise = np.maximum(filter.excess_noise, claim.variance)
            case Unexplained() if not self.is_unexplained:
                self.spells, self.strained_at = bad_data.with_misfit(self.spells, start=t), self.row + 1
            case Explained() if self.is_unexplained:
                self.spells = bad_data.with_misfit_ended(self.spells, t, LONGEST_STREAK * self.interval)
                self.changed_at = self.row

    def _learn_from_the_start(self, is_elsewhere: bool, t: float) -> None:
        divided = tuple(each for division in self.variants.divisions if division.is_seen for each in division.settings)
        if is_elsewhere or divided:
            self.switch(self.variant._replace(learns_settings=is_elsewhere, chosen=divided), self.tracker.reach(t))

    def _turn(self) -> Rotation | None:
        if not self._awaits_the_clock:
            return None
        rotation = first_rows.turn_to_the_clock(self)
        self._awaits_the_clock = rotation is None and first_rows.can_see_the_clock(self)
        return rotation

    def _note_bad_data(self, record: Record) -> None:
        t, names, excess = float(record.time[0]), self.variants.problem.measured, self.filter.excess_noise
        stated = self.tracker.problem.R.diagonal()
        noise = {names[k]: math.sqrt(stated[k] + excess[k]) for k in np.flatnonzero(excess)}
        errors = {names[k]: float(record.innovation[0, k]) for k in np.flatnonzero(record.outliers[0])}
        self.spells = bad_data.with_spikes(bad_data.with_noise_followed(self.spells, t, noise), t, errors)

    def _note_strain(self, widening: Widening) -> None:
        filter = self.filter
        is_jolt = filter.jumps.any() and filter.first_nis > 2 * largest_sum(len(filter.excess_noise))
        if is_jolt and self.changed_at < self.row - 1:
            # Something has happened, which is no less of a surprise for having no name.
            self.alarm = Alarm.ABRUPT
            filter.cost += self.variants.surprise * filter.jumps[~widening.groups.is_free].any()
        if misfit := bad_data.open_misfit(self.spells):
            # Its place is where the strain has been greatest, and its value that strain in deviations.
            worst = int(widening.strain.argmax())
            if (size := math.sqrt(widening.strain[worst])) >= misfit.value:
                self.spells = bad_data.with_misfit(self.spells, place=widening.groups.names[worst], value=size)
            self.strained_at = self.row if size > 1 else self.strained_at
