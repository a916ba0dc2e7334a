"""A filter that follows one story of what happened, and can go back to tell another."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from gridloom.errors import GridloomError, collected_warnings
from gridloom.estimation.filters.record import Record
from gridloom.estimation.mismatch import outliers
from gridloom.estimation.mismatch.disturbances import Disturbance, Shunt
from gridloom.estimation.mismatch.monitor import Alarm, Monitor
from gridloom.estimation.mismatch.onset import onset_spread
from gridloom.estimation.mismatch.significance import MEMORY, largest_sum
from gridloom.estimation.mismatch.start import StartFit, clock_angle
from gridloom.estimation.mismatch.story import (
    Burst,
    Claim,
    End,
    Episode,
    Explained,
    Hold,
    Noisy,
    Onset,
    Rows,
    Start,
    Unexplained,
)
from gridloom.estimation.mismatch.variants import Variant, Variants
from gridloom.estimation.mismatch.vigilant import Orders, Update, Vigilant
from gridloom.estimation.mismatch.widening import Widening
from gridloom.estimation.plants.base import Sample
from gridloom.estimation.plants.nonlinear import plant_for
from gridloom.estimation.problem.problem import UNKNOWN_SHARE
from gridloom.estimation.problem.rotation import Rotation
from gridloom.estimation.problem.start import late_start
from gridloom.estimation.tracking.findings import Finding
from gridloom.estimation.tracking.time_grid import SAME_TIME
from gridloom.estimation.tracking.tracker import Tracker
from gridloom.estimation.tracking.transfer import Transfer, slots_in
from gridloom.simulation.stepping import giving_up_after

_SPACING = MEMORY // 8  # rows between the checkpoints that are kept for long
_SMALL_TURN = 0.1  # rad; the clock's angle is found to within this, and Newton's method follows a turn by it
_SETTLING = 3  # rows
_DIP = 0.9  # of the voltage: IEEE 1159's threshold for a sag


class Hypothesis:
    """Its `cost` is the negative logarithm of its story's chance, and of the data's likelihood given that story."""

    record: Record
    """That of the latest row."""

    def __init__(self, variants: Variants, rows: Rows, tracker: Tracker) -> None:
        self.variants, self.rows, self.tracker = variants, rows, tracker
        self.story: tuple[Claim, ...] = ()
        self.variant, self.row, self.changed_at = Variant(), 0, 0
        self.monitor, self.alarm = Monitor.fresh(len(variants.problem.measured)), Alarm.NONE
        self.episodes: tuple[Episode, ...] = ()
        self.spells: tuple[Finding, ...] = ()
        """Spikes, noisy channels and unexplained stretches."""
        self.past: tuple[Hypothesis, ...] = ()
        self.is_costed = True
        """Whether every row that it can go back to counts in its cost."""
        self.alarmed_at, self.strained_at = -1, 0
        """The row after the last in which something unexplained made a difference."""
        self._is_turned = False

    @property
    def filter(self) -> Vigilant:
        assert isinstance(self.tracker.filter, Vigilant)
        return self.tracker.filter

    @property
    def cost(self) -> float:
        return self.filter.cost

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
        deviations, nis = record.innovation / np.maximum(record.spread, 1e-150), record.nis
        if filter.widening is not None and filter.latest is not None:
            # Wide inputs leave the innovations far from independent.
            deviations = deviations * 0 + outliers.residuals(filter.latest.innovation)
        self.monitor, (alarm,) = self.monitor.after(deviations, nis, record.outliers)
        self.alarm = Alarm(alarm)
        self.record = record
        self._note(record)
        self.alarmed_at = self.row - 1 if self.alarm else self.alarmed_at

    def stride(self, end: int, covariance: bool) -> tuple[Record, int]:
        """Take in rows up to `end` in compiled code, and say how many came before the first that needs a closer look."""
        self.remember()
        self.filter.is_quick, self.is_costed = True, False
        record = self.take(end, covariance, False)
        self.filter.is_quick, deviations = False, record.innovation / np.maximum(record.spread, 1e-150)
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
        if not self._is_turned:
            end = self.row + 1
        times, table = self.rows.between(self.row, end)
        if self.variant.stage + 1 < len(self.variants.stages):
            count = np.searchsorted(times, self.variants.stages[self.variant.stage + 1][0] - SAME_TIME)
            times, table = times[:count], table[:count]
        (record,) = self.tracker.run(times, table, covariance, smooth)
        self.row += len(times)
        filter.orders = Orders()
        return record

    def size_of(self, episode: Episode) -> np.ndarray:
        if episode.size is not None:
            return episode.size
        return self.filter.x[self._places(episode.disturbance)] - episode.before[0]

    def deviation_of(self, episode: Episode) -> np.ndarray:
        return np.sqrt(np.maximum(self.filter.P.diagonal()[self._places(episode.disturbance)], 0.0))

    @property
    def is_unexplained(self) -> bool:
        return any(map(_is_open_misfit, self.spells))

    def _places(self, disturbance: Disturbance) -> list[int]:
        return [self.tracker.problem.estimated.index(name) for name in disturbance.quantities]

    def remember(self) -> None:
        checkpoint = self.copy()
        checkpoint.past, checkpoint.filter.latest, checkpoint.filter.cross = (), None, None
        checkpoint.filter.moved = checkpoint.filter.transition = None
        kept = [each for each in self.past if each.row < self.row]
        if len(kept) > _SPACING + 1 and kept[-_SPACING].row - kept[-_SPACING - 1].row < _SPACING:
            del kept[-_SPACING]
        while len(kept) > 1 and kept[1].row < self.row - 2 * MEMORY:
            del kept[0]
        self.past = (*kept, checkpoint)

    def _carry_out(self, claims: list[Claim], t: float) -> None:
        filter, stages = self.filter, self.variants.stages
        if self.row == 0:
            filter.x = filter.x + late_start(self.variants.problem, t)
        while self.variant.stage + 1 < len(stages) and (time := stages[self.variant.stage + 1][0]) <= t + SAME_TIME:
            self._switch(self.variant._replace(stage=self.variant.stage + 1), self.tracker.reach(min(time, t)))
        for claim in claims:
            self._heed(claim, t)
        if self.row == 0 and (unseen := self.variants.unseen):
            self._switch(self.variant._replace(unseen=unseen), self.tracker.reach(t))
            drifts = self.tracker.problem.options.learned
            self._assign({each.name: (0.0, drifts[each.name].drift ** 2, True) for each in unseen})
        starts = [each for each in claims if isinstance(each, Start)]
        if starts or (self.row == 0 and any(isinstance(each, Unexplained) for each in claims)):
            self._switch(self.variant._replace(learns_settings=True), self.tracker.reach(t))
        unturned = self.tracker.problem
        rotation = None if self._is_turned else self._turn()
        if changes := [each for each in claims if isinstance(each, Onset | End | Unexplained)]:
            self._change(changes, t)
        rotation = rotation and rotation.moved(unturned, self.tracker.problem)
        if rotation:
            direction = _SMALL_TURN * rotation.direction(filter.x)
            spread = filter.orders.spread + np.outer(direction, direction)
            filter.orders = filter.orders._replace(spread=spread, is_linearised=True)
        if self.row == 0:
            self._fit_start(max((each.share for each in starts), default=0.0), rotation)
        if self.changed_at == self.row:
            groups = self.variants.groups(self.variant, self.tracker.problem, self._interval(), self.is_unexplained)
            filter.widening = Widening(groups, filter.widening) if groups.names else None

    def _heed(self, claim: Claim, t: float) -> None:
        """Pay for a claim, and do what it asks of the filter."""
        filter = self.filter
        if isinstance(claim, Onset | Unexplained | Noisy):
            filter.cost += self.variants.surprise + (claim.disturbance.rarity if isinstance(claim, Onset) else 0.0)
        match claim:
            case End():
                filter.cost += math.log(MEMORY)  # what has begun is likely to end within the memory
            case Burst():
                filter.orders = filter.orders._replace(is_burst=True)
            case Hold():
                filter.orders = filter.orders._replace(is_still=True)
            case Noisy():
                names, variance = self.variants.problem.measured, np.array(claim.variance)
                begun = np.flatnonzero((variance > 0) & (filter.excess_noise == 0))
                self.spells += tuple(Finding(t, np.nan, "bad-data", names[k], np.nan, 1.0) for k in begun)
                filter.excess_noise = np.maximum(filter.excess_noise, variance)
            case Unexplained() if not self.is_unexplained:
                self.spells += (Finding(t, np.nan, "unexplained", "", 0.0, 1.0),)
                self.strained_at = self.row + 1
            case Explained() if self.is_unexplained:
                spell, self.changed_at = next(each for each in self.spells if _is_open_misfit(each)), self.row
                self._replace(spell, spell._replace(end=t))
        if isinstance(claim, Onset | End | Hold):
            filter.orders = filter.orders._replace(holds_still=True, is_linearised=True)

    def _change(self, claims: list[Onset | End | Unexplained], t: float) -> None:
        """Go over to the variant that the claims lead to, in the middle of the interval before the row at t."""
        filter, last, variant = self.filter, self.tracker.last, self.variant
        old = filter.plant, filter.x
        now = self.tracker.reach(t if last is None else (last.t + t) / 2)
        means, variances = (
            dict(zip(filter.plant.problem.estimated, each, strict=True)) for each in (filter.x, filter.P.diagonal())
        )
        values, episodes = dict[str, tuple[float, float, bool]](), list(self.episodes)
        for claim in claims:
            if isinstance(claim, Unexplained):
                variant = variant._replace(learns_settings=True, learns_every_load=True)
                continue
            names = claim.disturbance.quantities
            before = np.array([[means.get(name, 0.0) for name in names], [variances.get(name, 0.0) for name in names]])
            own = [
                k for k, each in enumerate(episodes) if each.disturbance == claim.disturbance and math.isnan(each.end)
            ]
            for k in own:
                size = before[0] - episodes[k].before[0] if episodes[k].size is None else episodes[k].size
                episodes[k] = episodes[k]._replace(size=size, end=now.t if isinstance(claim, End) else np.nan)
            present = tuple(each for each in variant.present if each != claim.disturbance)
            if isinstance(claim, Onset):
                # Any order of magnitude is as likely as the next, so the guess is as uncertain as it is large.
                spread = float(np.square(claim.guess).sum())
                values |= {
                    name: (mean + guess, spread + values.get(name, (0, 0))[1], name in values)
                    for name, mean, guess in zip(names, before[0], claim.guess, strict=True)
                }
                healthy = self._voltage(claim.disturbance, now) if isinstance(claim.disturbance, Shunt) else 0.0
                episodes.append(Episode(claim.disturbance, self.row, now.t, before, healthy))
                present += (claim.disturbance,)
            elif own:
                for name, mean, variance in zip(names, *episodes[own[0]].before, strict=True):
                    means[name], variances[name] = mean, variance
                values |= {name: (*pair, True) for name, pair in zip(names, episodes[own[0]].before.T, strict=True)}
            variant = variant._replace(present=present)
        transfer = self._switch(variant, now, {name: each[0] for name, each in values.items()})
        self._assign(values)
        self.episodes = tuple(episodes)
        if last is not None and t > last.t + SAME_TIME and any(isinstance(each, Onset | End) for each in claims):
            shift, spread = onset_spread(*old, last, t, filter, transfer)
            filter.orders = filter.orders._replace(shift=shift, spread=spread)
        filter.orders = filter.orders._replace(is_linearised=True)

    def _switch(self, variant: Variant, now: Sample, guesses: dict[str, float] | None = None) -> Transfer:
        filter, known = self.filter, set(self.tracker.problem.estimated)
        plant = self.variants.plant(variant, filter.plant, filter.x, now, guesses or {})
        transfer = self.tracker.switch(plant, now)
        self.variant, self.changed_at, filter.moved = variant, self.row, None
        self._assign({name: (0.0, 0.0, True) for name in plant.problem.options.learned if name not in known})
        return transfer

    def _assign(self, values: dict[str, tuple[float, float, bool]]) -> None:
        """Give learned inputs a mean, and a variance beyond their own or, if they are cut loose, in place of it."""
        filter, names = self.filter, self.tracker.problem.estimated
        x, P = filter.x.copy(), filter.P.copy()
        for k in np.flatnonzero([name in values for name in names]):
            x[k], variance, is_loose = values[names[k]]
            if is_loose:
                P[k], P[:, k] = 0.0, 0.0
            P[k, k] += variance
        filter.adopt(x, P)

    def _voltage(self, shunt: Shunt, now: Sample) -> float:
        slots = slots_in(self.variants.problem.model, self.filter.plant, self.filter.x, now)
        return float(np.linalg.norm(slots[self.variants.catalogue.node_slots[shunt.junction]]))

    def _readings(self) -> tuple[np.ndarray, Sample]:
        times, table = self.rows.between(self.row, self.row + 1)
        return self.tracker.readings(table)[0], Sample(float(times[0]), self.tracker.inputs(times, table)[0])

    def _interval(self) -> float:
        """The latest time between rows. Any will do before the first, as the levels of noise find their own size."""
        return self.rows.time(self.row) - self.rows.time(self.row - 1) if self.row > self.rows.first else 1 / MEMORY

    def _turn(self) -> Rotation | None:
        """Turn the estimate to the PMUs' clock, at the first row that shows its angle."""
        filter, (z, now), rotation = self.filter, self._readings(), self.tracker.problem.rotation
        angle = clock_angle(filter.plant, rotation, filter.x, z, now) if rotation else None
        if rotation is None or angle is None:
            self._is_turned = (
                rotation is None or clock_angle(filter.plant, rotation, filter.x, np.ones(len(z)), now) is None
            )
            return None
        self._is_turned, start = True, filter.x
        slope = np.array(
            [rotation.turned(each, angle) - rotation.turned(0 * each, angle) for each in np.eye(len(start))]
        ).T
        filter.x, filter.P = rotation.turned(start, angle), slope @ filter.P @ slope.T
        if abs(angle) > _SMALL_TURN:
            filter.plant = plant_for(self.tracker.problem)
            for part in np.arange(0, abs(angle), 3 * _SMALL_TURN) * np.sign(angle):
                filter.plant.algebraic_table(rotation.turned(start, part)[None], np.array([now.t]), now.u[None])
            self._switch(self.variant, self.tracker.last or now)
        return rotation

    def _fit_start(self, share: float, rotation: Rotation | None) -> None:
        filter, first, problem, (z, now) = self.filter, self.variants.problem, self.tracker.problem, self._readings()
        resting, P = self.variants.resting, filter.P.copy()
        if self.variant.stage or (now.u != problem.held).any():
            resting = frozenset()
        if not resting and first.is_unknown.any() and first.options.start_sigma is None:
            share = UNKNOWN_SHARE  # the states are no better known than what they depend on
        settings = [
            *self.variants.catalogue.free,
            *self.variants.settings(self.variant._replace(learns_every_load=False)),
        ]
        settings = [each for each in settings if each.name in problem.options.learned]
        fit = StartFit(filter.plant, filter.x, P, resting, settings)
        fit.extra, fit.rotation = fit.extra + filter.orders.spread, rotation
        if self.variant.learns_settings and len(problem.drifts) > len(first.drifts):
            fit.schedule = np.array(list(self.variants.catalogue.schedule.values()))
        sizes = np.where(problem.is_fixed | problem.is_unknown, 0.0, self.variants.sizes(problem))
        fit.extra[np.diag_indices(len(sizes))] += np.square(share * sizes)
        filter.x, filter.P, filter.around, cost = fit(z, now, problem.R + np.diag(filter.excess_noise), filter.level)
        filter.cost, filter.orders = filter.cost + cost, filter.orders._replace(spread=0.0, is_linearised=True)
        self.tracker.last = now

    def _note(self, record: Record) -> None:
        """Keep the spells up to date with the latest row."""
        filter, t, names = self.filter, float(record.time[0]), self.variants.problem.measured
        if filter.excess_noise.any() or any(each.kind == "bad-data" and math.isnan(each.end) for each in self.spells):
            noise = dict(
                zip(
                    names,
                    np.sqrt(filter.excess_noise + self.tracker.problem.R.diagonal()) * (filter.excess_noise > 0),
                    strict=True,
                )
            )
            self.spells = tuple(
                each
                if each.kind != "bad-data" or not math.isnan(each.end)
                else each._replace(value=float(np.fmax(each.value, noise[each.place])))
                if noise[each.place]
                else each._replace(end=t)
                for each in self.spells
            )
        for k, each in enumerate(self.episodes if self.row <= self.changed_at + _SETTLING else ()):
            # Just after a change, inductors make any load look like a fault. A waveform's one value tells nothing.
            is_new = isinstance(each.disturbance, Shunt) and each.size is None and self.row <= each.row + _SETTLING
            if is_new and isinstance(each.disturbance, Shunt) and self.tracker.last and not self.variants.has_waveforms:
                is_dip = self._voltage(each.disturbance, self.tracker.last) < _DIP * each.healthy
                self.episodes = (*self.episodes[:k], each._replace(is_dip=is_dip), *self.episodes[k + 1 :])
        for k in np.flatnonzero(record.outliers[0]):
            self.spells += (Finding(t, t, "bad-data", names[k], float(record.innovation[0, k]), 1.0),)
        if filter.widening is None:
            return
        is_jolt = filter.jumps.any() and filter.first_nis > 2 * largest_sum(len(names))
        if is_jolt and self.changed_at < self.row - 1:
            # Something has happened, which is no less of a surprise for having no name.
            self.alarm = Alarm.ABRUPT
            filter.cost += self.variants.surprise * filter.jumps[~filter.widening.groups.is_free].any()
        if self.is_unexplained:
            self._note_unexplained(filter.widening)

    def _note_unexplained(self, widening: Widening) -> None:
        """Its place is where the strain has been greatest, and its value that strain in deviations."""
        worst, spell = int(widening.strain.argmax()), next(filter(_is_open_misfit, self.spells))
        if (size := math.sqrt(widening.strain[worst])) > spell.value:
            self._replace(spell, spell._replace(place=widening.groups.names[worst], value=size))
        self.strained_at = self.row if widening.strain[worst] > 1 else self.strained_at

    def _replace(self, old: Finding, new: Finding) -> None:
        self.spells = tuple(new if each is old else each for each in self.spells)


def _is_open_misfit(spell: Finding) -> bool:
    return spell.kind == "unexplained" and math.isnan(spell.end)


FAILURES = (GridloomError, np.linalg.LinAlgError, FloatingPointError)
"""How a hypothesis can turn out to be impossible."""
_MOST_STEPS = 2000  # between two rows; a model that needs more moves far faster than the rows could tell


@contextmanager
def on_trial() -> Iterator[None]:
    """For stories that may be false, whose warnings mean nothing and whose models may run away."""
    with collected_warnings(), giving_up_after(_MOST_STEPS):
        yield
