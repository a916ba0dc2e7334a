"""Rules that merge several estimates of the same states."""

from collections.abc import Sequence

import numpy as np

from gridloom.estimation.filters.base import whitener
from gridloom.numerics import TINY

FUSIONS = ("intersection", "inverse-covariance", "consensus")
Belief = tuple[np.ndarray, np.ndarray]


def inverse(covariance: np.ndarray) -> np.ndarray:
    white = whitener(covariance)
    return white.T @ white


def fuse(beliefs: Sequence[Belief], weights: Sequence[float] | np.ndarray) -> Belief:
    """The estimate whose information is the weighted sum of theirs."""
    informations = [weight * inverse(covariance) for weight, (_, covariance) in zip(weights, beliefs, strict=True)]
    covariance, first = inverse(np.sum(informations, axis=0)), beliefs[0][0]
    return first + covariance @ sum(
        each @ (mean - first) for each, (mean, _) in zip(informations, beliefs, strict=True)
    ), covariance


def weights_for(rule: str, beliefs: Sequence[Belief]) -> np.ndarray:
    """Inverse covariance takes the estimates as independent. Intersection's weights add up to one, which is safe
    whatever they have in common; the surer an estimate, the more it gets."""
    if rule == "inverse-covariance":
        return np.ones(len(beliefs))
    if rule == "consensus":
        # Metropolis's weights on a ring, where the first estimate is the part's own.
        return np.array([1 - (len(beliefs) - 1) / 3, *[1 / 3] * (len(beliefs) - 1)])
    variances = np.maximum([covariance.diagonal() for _, covariance in beliefs], TINY)
    sureness = 1 / (variances / variances.min(axis=0)).sum(axis=1)
    return sureness / sureness.sum()
