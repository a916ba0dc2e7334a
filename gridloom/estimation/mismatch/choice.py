"""Whether an estimator adapts to the data, and the tracker that goes with that."""

import dataclasses
from collections.abc import Mapping

from gridloom.errors import GridloomError, listing
from gridloom.estimation.problem.problem import Problem
from gridloom.estimation.tracking.tracker import Tracker
from .adaptive import AdaptiveTracker

WANDER = 1 / 3
"""Of the default process noise, which has to stand for all that a model lacks. Here it stands only for what no test
can find: a speed then wanders as under a load that flickers by 0.3 % of a machine's rating."""
_ADAPTIVE = ("kf", "ekf", "ukf")


def adapts(problem: Problem) -> bool:
    """By default it does if its method can, and nothing gives process noise or some blocks are unmodelled."""
    options = problem.options
    is_able = options.method in _ADAPTIVE and (options.method != "kf" or problem.is_wholly_linear)
    if options.unmodelled and options.adapt is False:
        raise GridloomError("The currents of unmodelled blocks are learned from the data. Drop adapt=False.")
    if (options.adapt or options.unmodelled) and not is_able:
        raise GridloomError(
            f'The method "{options.method}" takes this model as it is, and cannot adapt. '
            f"Use {listing(_ADAPTIVE[not problem.is_wholly_linear :])}, or drop adapt and unmodelled."
        )
    if options.adapt or options.unmodelled:
        problem.model.require_balanced("An estimator that adapts")
    has_drift = isinstance(options.unknown, Mapping) and any(each is not None for each in options.unknown.values())
    is_default = options.adapt is None and is_able and problem.guessed_noise and not has_drift
    is_default &= problem.model.is_balanced
    return bool(options.adapt or options.unmodelled or is_default)


def tracker_for(problem: Problem, width: int, period: float | None = None) -> Tracker | AdaptiveTracker:
    problem.options = dataclasses.replace(problem.options, adapt=adapts(problem))
    if problem.options.adapt and problem.guessed_noise:
        problem.Q = problem.Q * WANDER**2
    return (AdaptiveTracker if problem.options.adapt else Tracker)(problem, width, period)
