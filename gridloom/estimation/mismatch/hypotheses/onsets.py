"""Begin and end disturbances. A change comes at some time between two rows, and the states depend on which."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridloom.estimation.filters.base import Filter
from gridloom.estimation.mismatch.disturbances.kinds import Disturbance, Shunt
from gridloom.estimation.plants.base import Plant, Sample
from gridloom.estimation.tracking.model_change import Transfer
from gridloom.simulation import SAME_TIME
from .claims import End, Onset, Unexplained
from .filter_run import Course, Value

# Boole's rule. It has both ends, since simulated events often fall on a row.
_SHARES, _WEIGHTS = np.linspace(0, 1, 5), np.array([7, 32, 12, 32, 7]) / 90
_SETTLING = 3  # rows, in which inductors make any load look like a fault
_SAG = 0.9  # of the voltage: IEEE 1159's threshold, below which no load takes a grid
_MOST_POWER = 0.5  # of the voltage: in any circuit, a load beyond this would get less power for more current


class Episode(NamedTuple):
    """A disturbance from its start to its end. `before` has its quantities' means and variances until then."""

    disturbance: Disturbance
    row: int
    start: float
    before: np.ndarray
    healthy: float
    """The voltage before it, if it is at a junction."""
    end: float = np.nan
    size: np.ndarray | None = None
    """Final once it has ended, or another step has followed it."""
    is_dip: bool = False
    confidence: float = 1.0

    def size_in(self, course: Course) -> np.ndarray:
        return course.moments(self.disturbance.quantities)[0] - self.before[0] if self.size is None else self.size


Episodes = tuple[Episode, ...]


def change(course: Course, episodes: Episodes, claims: Sequence[Onset | End | Unexplained], t: float) -> Episodes:
    """Go over to the variant that the claims lead to, in the middle of the interval before the row at t."""
    filter, last, variant, values = course.filter, course.tracker.last, course.variant, dict[str, Value]()
    old = filter.plant, filter.x
    events = [each for each in claims if not isinstance(each, Unexplained)]
    now = course.tracker.reach(t if last is None or any(each.is_on_row for each in events) else (last.t + t) / 2)
    for claim in claims:
        if isinstance(claim, Unexplained):
            variant = variant._replace(learns_settings=True, learns_every_load=True)
            continue
        others = tuple(each for each in variant.present if each != claim.disturbance)
        if isinstance(claim, Onset):
            variant = variant._replace(present=(*others, claim.disturbance))
            episodes = _begun(course, episodes, claim, now, values)
        else:
            variant, episodes = variant._replace(present=others), _ended(course, episodes, claim, now, values)
    transfer = course.switch(variant, now, {name: each.mean for name, each in values.items()})
    course.assign(values)
    filter.order(is_linearised=True, iterates=bool(events) and last is not None)
    if events and last is not None and t > now.t + SAME_TIME:
        shift, spread = _onset_spread(*old, last, t, filter, transfer)
        filter.order(shift=shift, spread=spread)
    return episodes


def with_dips(course: Course, episodes: Episodes) -> Episodes:
    """Note which of the new shunts pull their voltage down. A waveform's one value tells nothing of that."""

    def noted(each: Episode) -> Episode:
        shunt, now = each.disturbance, course.tracker.last
        if not isinstance(shunt, Shunt) or now is None or each.size is not None or course.row > each.row + _SETTLING:
            return each
        least = _SAG if course.variants.problem.model.frame.kind == "phasor" else _MOST_POWER
        is_dip = not course.variants.has_waveforms and course.voltage(shunt.junction, now) < least * each.healthy
        return each._replace(is_dip=is_dip)

    return tuple(map(noted, episodes)) if course.row <= course.changed_at + _SETTLING else episodes


def _begun(course: Course, episodes: Episodes, onset: Onset, now: Sample, values: dict[str, Value]) -> Episodes:
    disturbance, before = onset.disturbance, course.moments(onset.disturbance.quantities)
    spread = float(np.square([*onset.guess, onset.doubt]).sum())  # any order of magnitude is as likely as the next
    for k, (name, guess) in enumerate(zip(disturbance.quantities, onset.guess, strict=True)):
        if ended := values.get(name):
            before[:, k] = ended.mean, ended.variance
        values[name] = Value(before[0, k] + guess, spread + (ended.variance if ended else 0.0), bool(ended))
    healthy = course.voltage(disturbance.junction, now) if isinstance(disturbance, Shunt) else 0.0
    return (*_closed(course, episodes, disturbance, np.nan), Episode(disturbance, course.row, now.t, before, healthy))


def _ended(course: Course, episodes: Episodes, end: End, now: Sample, values: dict[str, Value]) -> Episodes:
    """The quantities go back to what they were before the first of its steps."""
    if first := next((each for each in episodes if _lasts(each, end.disturbance)), None):
        values |= {name: Value(*each) for name, each in zip(end.disturbance.quantities, first.before.T, strict=True)}
    return _closed(course, episodes, end.disturbance, now.t)


def _closed(course: Course, episodes: Episodes, disturbance: Disturbance, end: float) -> Episodes:
    return tuple(
        each._replace(size=each.size_in(course), end=end) if _lasts(each, disturbance) else each for each in episodes
    )


def _lasts(episode: Episode, disturbance: Disturbance) -> bool:
    return episode.disturbance == disturbance and math.isnan(episode.end)


def _onset_spread(
    old: Plant, x: np.ndarray, last: Sample, t: float, filter: Filter, transfer: Transfer
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of the estimate at t over all times of the change, less that for the middle.

    x is the `old` plant's estimate at the `last` row. The `filter` has been through the `transfer` in the middle.
    """
    new, n, inputs = filter.plant, filter.plant.problem.n_states, transfer.inputs()
    if new.problem.period:  # difference equations move at their ticks alone
        return np.zeros(len(filter.x)), np.zeros(filter.P.shape)
    ends, is_constant = [], np.append(new.problem.is_unknown, np.ones(len(filter.x) - n, bool))
    for share in _SHARES:
        time = last.t + share * (t - last.t)
        state = _advanced(old, x, last, time) if share else x
        state = np.where(is_constant, filter.x, transfer(state))
        ends.append(_advanced(new, state, Sample(time, inputs), t) if share < 1 else state)
    away = np.transpose(ends) - ends[len(ends) // 2][:, None]
    away[is_constant] = 0.0
    shift = away @ _WEIGHTS
    return shift, ((away - shift[:, None]) * _WEIGHTS) @ (away - shift[:, None]).T


def _advanced(plant: Plant, x: np.ndarray, start: Sample, t: float) -> np.ndarray:
    return plant.advance(x[:, None], start, Sample(t, start.u))[:, 0]
