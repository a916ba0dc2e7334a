"""A change comes at some time between two rows, and the states at the second depend on which."""

import numpy as np

from gridloom.estimation.filters.base import Filter
from gridloom.estimation.plants.base import Plant, Sample
from gridloom.estimation.tracking.transfer import Transfer

# Boole's rule. It has both ends, since simulated events often fall on a row.
_SHARES, _WEIGHTS = np.linspace(0, 1, 5), np.array([7, 32, 12, 32, 7]) / 90


def onset_spread(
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
