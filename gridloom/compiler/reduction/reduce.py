"""Reduce a system to the unknowns that Newton's method needs, and check that they have one solution."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridloom.blocks import PHASES
from gridloom.blocks.access import role_of
from gridloom.compiler.assembly.system import System
from gridloom.compiler.evaluation.dynamics import Dynamics
from gridloom.numerics.garbage_collection import collector_paused
from .elimination import ALGEBRAIC, STATE, Elimination, Row
from .rows import eliminate, equation_rows, rows_of
from .sampling import sampled_rows
from .singularities import dependent_rows, explain, floats
from .watched import Watched, watched

_SPARSE_GROWTH = 2  # the entries that one elimination may add; beyond this, a sparse LU does the same work better


@collector_paused()
def reduce(system: System, sampled: bool, wanted: Sequence[int], running: bool = False) -> Dynamics:
    as_states, apart = system.setting.between_samples, watched(system) if running else Watched()
    samples, held = sampled_rows(system) if sampled or as_states else [], system.given | system.stopped
    own = equation_rows(system, [*(each.number for each in samples), *apart.replaced_rows])
    standing, untouched = samples if as_states else [], np.searchsorted(own, apart.kept_rows).tolist()
    held[apart.recalled] = True
    held[[each.target for each in samples]] = not as_states
    numbers = own + [each.number for each in standing]
    # Constraints hidden in a large resistive network only come out if the elimination goes all the way.
    for growth in (_SPARSE_GROWTH, math.inf):
        passive = [dict(each.row) for each in samples] + [{slot: 1.0} for slot in wanted]
        rows = rows_of(system.matrix[own]) + [{system.layout.n_columns + each.target: -1.0} for each in standing]
        elimination = eliminate(system, rows, passive, held, growth, untouched, [each.target for each in standing])
        if (referred := _with_reference(system, elimination, numbers)) is not None:
            return reduce(referred, sampled, wanted, running)
        bad, kept = _pin_floating(system, elimination), sorted(elimination.equations)
        if bad or len(elimination.remaining(STATE, ALGEBRAIC)) != len(kept):
            bad = bad or kept
            continue
        dynamics = Dynamics(system, elimination, [numbers[row] for row in kept], samples, apart)
        if not (bad := [kept[row] for row in _dependent(dynamics)]):
            return dynamics
    raise explain(system.layout, elimination, numbers, bad)


def _dependent(dynamics: Dynamics) -> np.ndarray:
    """The equations that combine to zero whatever the terms' slopes are. There are none if the index is 1."""
    generic = np.random.default_rng(0).uniform(1, 2, dynamics.terms.n_slopes)
    return dependent_rows(dynamics.consistency_matrix(dynamics.rhs @ dynamics.through_terms(generic)))


def _with_reference(system: System, elimination: Elimination, numbers: list[int]) -> System | None:
    """A three-wire network has no voltage to ground. A path for the zero sequence, where none flows, gives it one."""
    layout, shunts = system.layout, system.setting.shunts
    for index in elimination.vacuous if layout.frame.kind == "abc" else ():
        laws = np.array([numbers[each] for each in elimination.ancestors([index])]) - layout.first_row[-1]
        for junction in np.flatnonzero(np.bincount(layout.junction_of_node[laws[laws >= 0]]) == len(PHASES))[:1]:
            nodes = range(*layout.first_node[junction : junction + 2])
            path = tuple((row, column, 1.0) for row in nodes for column in nodes)
            if path[1] not in shunts and not _contradicts(system, elimination.rows[index]):
                return System(layout, replace(system.setting, shunts=(*shunts, *path)))
    return None


def _pin_floating(system: System, elimination: Elimination) -> list[int]:
    """Ground each part that switches or trips have cut off. Return the vacuous rows that have another cause."""
    if not (vacuous := elimination.vacuous):
        return []
    layout, free = system.layout, elimination.unconstrained()
    switched = system.setting.tripped or any(role_of(block) == "switch" for block in layout.blocks)
    contradictions = [index for index in vacuous if _contradicts(system, elimination.rows[index])]
    if contradictions or not switched or not all(floats(layout, elimination, each) for each in free):
        return contradictions or vacuous
    for column in free:
        elimination.pin(column)
    return [] if len(free) == len(vacuous) else vacuous


def _contradicts(system: System, row: Row) -> bool:
    """Whether an equation that has no unknown left still has a source."""
    currents = system.layout.node_currents
    ended = set(currents[system.stopped[currents]].tolist())  # these are zero
    return any(column < system.layout.n_columns for column in row.keys() - ended)
