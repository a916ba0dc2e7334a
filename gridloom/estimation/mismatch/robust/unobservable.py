"""Changes that no reading would show. They stay out of the filter, whose changing linearisation would make it seem to
see them, and count only in the deviations that are reported."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from gridloom.estimation.filters.base import whitener
from gridloom.estimation.filters.record import Record
from gridloom.estimation.mismatch.thresholds import MEMORY
from gridloom.estimation.problem.problem import Problem

Change = Mapping[str, float]
"""One deviation of such a change, in each estimated quantity."""


def hidden_changes(
    problem: Problem, sizes: Mapping[str, float], free: Sequence[str], price: float
) -> dict[str, Change]:
    """Of the quantities with these `sizes`, those whose change would be worth the `price` of a finding, but that the
    `free` inputs would explain it. Each comes with what it does to the states while the readings stay as they are."""
    n, B, D = problem.n_states, problem.rates[:, problem.carried], problem.readings[:, problem.carried]
    B[:, :n], D[:, :n] = np.eye(n), 0.0
    # A second after a step of each input, or a jump of each state.
    states = np.linalg.lstsq(np.eye(n) - problem.A, B)[0]
    readings = whitener(problem.R) @ (D + problem.C @ states)
    own, masks = ([problem.estimated.index(name) for name in names] for names in (sizes, free))
    steps = np.eye(problem.size)[:, own] * [*sizes.values()]
    shown = np.square(readings @ steps).sum(axis=0) / 2
    steps[masks] = -np.linalg.lstsq(readings[:, masks], readings @ steps)[0]
    is_hidden = (shown > price) & (MEMORY * np.square(readings @ steps).sum(axis=0) / 2 < price)
    changes = (dict(zip(problem.states, each, strict=True)) for each in (states @ steps).T)
    return {name: change for name, change, hidden in zip(sizes, changes, is_hidden, strict=True) if hidden}


def doubt(changes: Sequence[Change], problem: Problem) -> np.ndarray:
    """A root of the covariance that they add to a problem's estimate."""
    columns = [[each.get(name, 0.0) for name in problem.estimated] for each in changes]
    return np.reshape(columns, (len(changes), problem.size)).T


def with_doubt(record: Record, changes: Sequence[Change]) -> Record:
    if not changes:
        return record
    root = doubt(changes, record.problem)
    covariance = record.covariance + root @ root.T if len(record.covariance) else record.covariance
    return dataclasses.replace(record, std=np.hypot(record.std, np.linalg.norm(root, axis=1)), covariance=covariance)
