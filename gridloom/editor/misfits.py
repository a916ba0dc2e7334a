"""Observers whose estimates end far from the truth, which a simulation knows."""

from collections import defaultdict
from typing import Any

import numpy as np

from gridloom.compiler import compiled
from gridloom.numerics.filters.kalman import within_half_a_turn
from gridloom.simulation import Run

_LAST = 0.2  # of the run, by which an observer should have settled
_SCATTER = 3.0  # deviations of the error: noise does not keep a mean so far off
_OFFSET, _WAVE = 0.01, 0.05  # of a signal's size: what shows in a plot, as a steady gap and as any error
_PEERS = 0.1  # a signal counts as no smaller than this share of the largest in its unit, as in the estimators


def misfits(run: Run, truths: dict[str, str]) -> list[dict[str, Any]]:
    """A problem for each such observer, with its worst estimate."""
    if not truths:
        return []
    model, rows = compiled(run.model), run.time >= (1 - _LAST) * run.time[-1]
    estimates, true = (run.to_pandas(*names) for names in (truths, truths.values()))
    sizes, largest = true.abs().max(), defaultdict[str, float](float)
    for name, size in sizes.items():
        largest[model.unit(str(name))] = max(largest[model.unit(str(name))], size)
    worst: dict[str, tuple[float, str]] = {}
    for name, truth in truths.items():
        error, unit = (estimates[name] - true[truth]).to_numpy()[rows], model.unit(truth)
        error = within_half_a_turn(error) if unit == "rad" else error
        size = max(sizes[truth], _PEERS * largest[unit] * bool(unit), 1.0 * (unit == "rad")) or np.inf
        # A difference between neighbouring rows has the noise twice, and next to nothing of a slow error.
        noise, rms = np.std(np.diff(error, prepend=error[0])) / np.sqrt(2), np.sqrt(np.mean(error**2))
        is_offset = abs(error.mean()) > max(_SCATTER * error.std(), _OFFSET * size)
        if is_offset or rms > max(_SCATTER * noise, _WAVE * size):
            observer = name.partition(".")[0]
            worst[observer] = max(worst.get(observer, (0.0, "")), (rms / size, name))
    found = []
    for observer, (share, name) in worst.items():
        truth, unit = truths[name], model.unit(truths[name])
        ends = (f"{each.iloc[-1]:.4g} {unit}".strip() for each in (estimates[name], true[truth]))
        message = (
            f'Observer "{observer}" does not follow the network: over the last fifth of the run, {truth} is off by '
            f"{100 * share:.2g} % of its size, and ends at {' against a true '.join(ends)}. Its model may lack an "
            "event or an edit. Make it again as an ekf, with a period, and with unknown=[...] among its options."
        )
        found.append({"message": message, "blocks": [observer]})
    return found
