"""Leave out the samples of a row that its other samples and the prediction contradict."""

import numpy as np

from gridloom.estimation.filters.base import Innovation, whitener_of_some
from gridloom.estimation.mismatch.thresholds import FALSE_FINDING, largest_deviation, most_spikes
from gridloom.numerics import TINY, TINY_ROOT

_LEFT_OVER = 1e-9  # what rounding leaves of a channel that is out


def spike_level(channels: int, gate: float | None) -> float:
    return gate or largest_deviation(channels, FALSE_FINDING)


def without_outliers(
    value: np.ndarray, S: np.ndarray, level: float | np.ndarray, however_many: bool = False
) -> Innovation:
    """The largest normalised residual test, repeated. A residual is a sample less its prediction from all the others,
    so it shows a gross error even where the states' prior is too wide to.

    More outliers than chance would bring mean that the grid has changed, and then all the samples stay.
    """
    present, spread = ~np.isnan(value), np.sqrt(np.maximum(S.diagonal(), 0.0))
    whole = Innovation(value, spread, present, whitener_of_some(S, present))
    count, known = int(present.sum()), whole.known
    if (abs(residuals(whole)) <= level).all():
        return whole
    inverse, outliers = whole.whiten.T @ whole.whiten, np.zeros(len(value))
    floor = _LEFT_OVER * inverse.diagonal() + TINY
    for _ in range((count if however_many else most_spikes(count)) + 1):
        left = (outliers == 0) * (inverse @ known) / np.sqrt(np.maximum(inverse.diagonal(), floor))
        if (beyond := abs(left) / level)[worst := int(beyond.argmax())] <= 1:
            used = present & (outliers == 0)
            return Innovation(value, spread, used, whitener_of_some(S, used), outliers) if outliers.any() else whole
        outliers[worst], known[worst] = left[worst], 0.0
        inverse -= np.outer(inverse[worst], inverse[worst] / inverse[worst, worst])
    return whole


def residuals(innovation: Innovation) -> np.ndarray:
    """Each sample less its prediction from all the others, in deviations."""
    white = innovation.whiten
    return white.T @ (white @ innovation.known) / np.maximum(np.linalg.norm(white, axis=0), TINY_ROOT)


def cost(innovation: Innovation, level: float) -> float:
    """The negative log-likelihood of a row, but for a constant.

    A spike costs as much as a sample at the `level`, and beyond that each order of magnitude is as likely as the next.
    """
    white = innovation.whiten[:, innovation.used]
    is_triangular = white.shape[0] == white.shape[1] and not white[:1, 1:].any() and (white.diagonal() > 0).all()
    total = innovation.nis / 2 - np.log(white.diagonal() if is_triangular else np.linalg.svd(white, False, False)).sum()
    if (out := np.flatnonzero(innovation.outliers)).size:
        sizes = abs(np.asarray(innovation.outliers)[out])
        errors = np.maximum(abs(innovation.value[out]), level * innovation.spread[out])
        total += len(out) * level**2 / 2 + np.log(np.minimum(errors, sizes * innovation.spread[out]) / level).sum()
    return float(total)
