"""What a filter does with its first rows: it turns to the PMUs' clock, and fits its operating point."""

import numpy as np

from gridloom.errors import listing, warn
from gridloom.estimation.mismatch.hypotheses.filter_run import Course
from gridloom.estimation.mismatch.robust.unobservable import doubt
from gridloom.estimation.plants.choice import plant_for
from gridloom.estimation.problem.problem import UNKNOWN_SHARE, Problem
from gridloom.estimation.problem.rotation import Rotation
from gridloom.numerics.filters.kalman import within_half_a_turn
from .operating_point import StartFit

_OTHER_UNITS = 10  # times the model's values, which no dispatch gives
SMALL_TURN = 0.1  # rad; the clock's angle is found to within this, and Newton's method follows three times as much


def warn_of_other_units(course: Course) -> None:
    """Say at once if most channels of one kind are far too large, as the search for another cause would take long."""
    problem, (z, now) = course.tracker.problem, course.next_readings()
    if not problem.options.check or problem.model.frame.kind != "phasor":
        return
    expected, units = course.filter.plant.sense(course.filter.x, now)[0], _units(problem)
    for unit in np.unique(units[~np.isnan(z)]):
        own = np.flatnonzero((units == unit) & ~np.isnan(z))
        read, modelled = (each[own] - np.median(each[own]) * (unit == "rad") for each in (z, expected))
        ratio = np.median(abs(read)) / (np.median(abs(modelled) + np.sqrt(problem.R.diagonal()[own])) or np.inf)
        if len(own) > 2 and ratio > _OTHER_UNITS and (unit != "rad" or np.ptp(read) > 2 * np.pi):
            warn(
                f"{listing([problem.measured[k] for k in own], 3)} start at {ratio:.0f} times the model's values. "
                "Give them in per unit, and angles in radians."
            )


def is_blind_to_the_dispatch(problem: Problem) -> bool:
    """Magnitudes and speeds fit almost any dispatch, so that their fit is no reason to believe the model's."""
    has_phasors = any(problem.model.whole(name) != name for name in problem.measured)
    shows = has_phasors or np.isin(_units(problem), ("rad", "W", "A")).any()
    return problem.model.frame.kind == "phasor" and not shows


def can_see_the_clock(course: Course) -> bool:
    z, _ = course.next_readings()
    return _clock_angle(course, np.ones(len(z))) is not None


def turn_to_the_clock(course: Course) -> Rotation | None:
    """Turn the estimate as the next row is turned, if that shows an angle."""
    filter, (z, now), rotation = course.filter, course.next_readings(), course.tracker.problem.rotation
    if rotation is None or (angle := _clock_angle(course, z)) is None:
        return None
    start, origin = filter.x, rotation.turned(0 * filter.x, angle)
    slope = np.transpose([rotation.turned(each, angle) - origin for each in np.eye(len(start))])
    filter.x, filter.P = rotation.turned(start, angle), slope @ filter.P @ slope.T
    if abs(angle) > SMALL_TURN:
        filter.plant = plant_for(course.tracker.problem)
        for part in np.arange(0, abs(angle), 3 * SMALL_TURN) * np.sign(angle):
            filter.plant.algebraic_table(rotation.turned(start, part)[None], np.array([now.t]), now.u[None])
        course.switch(course.variant, course.tracker.last or now)
    return rotation


def fit_start(course: Course, share: float, rotation: Rotation | None) -> None:
    """Take the prior from the first row. Each state may be away from rest by the `share` of its size."""
    filter, variants, problem, (z, now) = course.filter, course.variants, course.tracker.problem, course.next_readings()
    first, is_disturbed = variants.problem, course.variant.stage or (now.u != problem.held).any()
    resting = frozenset() if is_disturbed else variants.resting
    if not resting and first.is_unknown.any() and first.options.start_sigma is None:
        share = UNKNOWN_SHARE  # the states are no better known than what they depend on
    settings = [*variants.catalogue.free, *(variants.catalogue.settings if course.variant.learns_settings else ())]
    learned = [each for each in settings if each.name in problem.options.learned]
    fit = StartFit(filter.plant, filter.x, filter.P.copy(), resting, learned)
    divided = doubt([each.change for each in variants.divisions if each.is_seen], problem)
    fit.extra, fit.rotation = divided @ divided.T + filter.orders.spread, rotation
    if course.variant.learns_settings and len(problem.drifts) > len(first.drifts):
        fit.schedule, fit.shared_buses = np.array([*variants.catalogue.schedule.values()]), variants.shared_buses
    sizes = np.where(problem.is_fixed | problem.is_unknown, 0.0, variants.sizes(problem))
    fit.extra[np.diag_indices(len(sizes))] += np.square(share * sizes)
    filter.x, filter.P, filter.around, cost = fit(z, now, problem.R + np.diag(filter.excess_noise), filter.level)
    filter.cost += cost
    filter.order(spread=0.0, is_linearised=True)
    course.tracker.last = now


def _clock_angle(course: Course, z: np.ndarray) -> float | None:
    """By how much the readings are turned from the estimate, or None if none of them would show that."""
    plant, x, problem = course.filter.plant, course.filter.x, course.tracker.problem
    if problem.rotation is None:
        return None
    expected, H = plant.sense(x, course.next_readings()[1])
    turning, slots = H @ problem.rotation.direction(x), [problem.model.slot(name) for name in problem.measured]
    d, q = problem.model.phasor_pairs(slots).T
    read, own = z[d] + 1j * z[q], expected[d] + 1j * expected[q]
    follows = abs(turning[d] + 1j * turning[q] - 1j * own) < abs(own) / 2
    angles = np.append((z - expected)[problem.is_angle & (turning > 0.5)], np.angle(read * own.conj())[follows])
    if not (angles := angles[~np.isnan(angles)]).size:
        return None
    median = angles[abs(within_half_a_turn(angles - angles[:, None])).sum(axis=1).argmin()]
    return float(within_half_a_turn(median))


def _units(problem: Problem) -> np.ndarray:
    """The channels' units as their blocks declare them, which tell a power from a voltage in per unit too."""
    model = problem.model
    return np.array([model.slots.units[model.slot(name)] for name in problem.measured], str)
