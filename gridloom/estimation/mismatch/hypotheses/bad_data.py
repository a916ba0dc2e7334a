"""The findings that change no model: spikes, noisy channels, and stretches that stay unexplained."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from gridloom.estimation.tracking.findings import Finding

Spells = tuple[Finding, ...]


def open_misfit(spells: Spells) -> Finding | None:
    return next((each for each in spells if each.kind == "unexplained" and math.isnan(each.end)), None)


def with_misfit(spells: Spells, **changes: float | str) -> Spells:
    """With the unexplained stretch that lasts changed or, if there is none, begun."""
    old = open_misfit(spells)
    new = (old or Finding(np.nan, np.nan, "unexplained", "", 0.0, 1.0))._replace(**changes)  # type: ignore[arg-type]
    return (*(each for each in spells if each is not old), new)


def with_misfit_ended(spells: Spells, t: float, moment: float) -> Spells:
    """One that has lasted but a `moment`, and has strained nothing by a deviation, is no finding."""
    *others, misfit = with_misfit(spells, end=t)
    return (*others, misfit) if misfit.value >= 1 or t - misfit.start > moment else tuple(others)


def with_spikes(spells: Spells, t: float, errors: Mapping[str, float]) -> Spells:
    return (*spells, *(Finding(t, t, "bad-data", name, error, 1.0) for name, error in errors.items()))


def with_noise_begun(spells: Spells, t: float, channels: Iterable[str]) -> Spells:
    return (*spells, *(Finding(t, np.nan, "bad-data", name, np.nan, 1.0) for name in channels))


def with_noise_followed(spells: Spells, t: float, deviations: Mapping[str, float]) -> Spells:
    """A noisy channel's value is its latest deviation. Its spell ends once it is no longer among the `deviations`."""

    def followed(each: Finding) -> Finding:
        return each._replace(value=deviations[each.place]) if each.place in deviations else each._replace(end=t)

    return tuple(followed(each) if each.kind == "bad-data" and math.isnan(each.end) else each for each in spells)
