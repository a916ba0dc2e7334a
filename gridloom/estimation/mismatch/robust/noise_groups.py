"""Where noise may be added: to the free inputs and, with no better explanation, to each load and each site's states."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridloom.estimation.mismatch.disturbances.kinds import Shunt
from gridloom.estimation.mismatch.hypotheses.filter_run import Course
from gridloom.estimation.problem.problem import Problem
from gridloom.estimation.problem.rotation import Rotation
from gridloom.estimation.problem.unknowns import DRIFT
from .noise_inflation import Groups

_FREE = "the unknown inputs"


class _Entry(NamedTuple):
    name: str
    group: str
    deviation: float


def groups_of(course: Course, is_unexplained: bool) -> Groups:
    problem, variants = course.tracker.problem, course.variants
    precision = _precision(variants.problem) if variants.catalogue.free else 0.0  # only free inputs go by it
    free, phasors = list(_free_entries(course, precision)), _free_phasors(course)
    entries = free + list(_doubted_entries(course)) if is_unexplained else free
    common = [f"{_FREE} angle", f"{_FREE} size"] * (len(phasors.pairs) > 1)
    members, loose = [each.group for each in entries] + common, {each.group for each in free}.union(common)
    number = {name: k for k, name in enumerate(dict.fromkeys(members))}
    position = {name: k for k, name in enumerate(problem.estimated)}
    is_angle = np.array([problem.model.unit(name) == "rad" for name in problem.states], bool)
    return Groups(
        entries=np.array([position[each.name] for each in entries], int),
        group=np.array([number[name] for name in members], int),
        deviation=np.array([each.deviation for each in entries] + [precision] * len(common)),
        names=list(number),
        is_free=np.array([name in loose for name in number], bool),
        phasors=phasors,
        pacing=np.flatnonzero(is_angle & (problem.model.frame.reference is None)),
    )


def _free_entries(course: Course, precision: float) -> Iterator[_Entry]:
    """At level one, a free input moves by as much as the readings could miss in a row. So may the unknowns near it."""
    problem, variants, free = course.tracker.problem, course.variants, course.variants.catalogue.free
    yield from (_Entry(each.name, _FREE, precision * each.size) for each in free)
    if len(free) > 2:
        yield from (_Entry(each.name, problem.model.whole(each.name), precision * each.size) for each in free)
    for name, size, is_unknown in zip(problem.states, variants.sizes(problem), problem.is_unknown, strict=True):
        if free and is_unknown and name not in variants.hidden:
            yield _Entry(name, name, DRIFT * size * np.sqrt(course.interval))


def _doubted_entries(course: Course) -> Iterator[_Entry]:
    """At level one, each has as much noise again as it usually has."""
    problem, variants, root = course.tracker.problem, course.variants, np.sqrt(course.interval)
    for each in variants.settings(course.variant):
        if isinstance(each.disturbance, Shunt):
            yield _Entry(each.name, each.disturbance.place, DRIFT * each.size * root)
    usual = np.maximum(np.sqrt(problem.Q.diagonal()), DRIFT * variants.sizes(problem))
    usual *= ~problem.is_fixed & ~(problem.is_unknown & bool(variants.catalogue.free))
    model, names = variants.problem.model, dict[int, str]()
    for name, deviation in zip(problem.states, usual, strict=True):
        if deviation and (slot := model.find(name)) is not None:
            site = variants.catalogue.sites.of_owner[slot]
            yield _Entry(name, names.setdefault(site, name.partition(".")[0]), deviation * root)


def _free_phasors(course: Course) -> Rotation:
    problem = course.tracker.problem
    free = np.array([problem.estimated.index(each.name) for each in course.variants.catalogue.free], int)
    pairs = free[problem.model.phasor_pairs(problem.dynamics.columns[problem.carried[free]])]
    return Rotation(np.zeros(0, int), pairs, problem.v[problem.carried] - problem.start)


def _precision(problem: Problem) -> float:
    """The readings' noise as a share of their size: the lower quartile, as some readings are near zero."""
    values = abs(problem.slots[[problem.model.slot(name) for name in problem.read]])
    sizes = np.where(problem.is_angle, 1.0, values)
    shares = np.sqrt(problem.R.diagonal())[sizes > 0] / sizes[sizes > 0]
    return max(float(np.quantile(shares, 0.25)), DRIFT) if len(shares) else DRIFT
