"""The discrete-time linear model: the ticks of the sampled blocks, and the exact flow between them."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import sparse

from gridloom.compiler import Dynamics, sampling_stages, state_space
from gridloom.errors import GridloomError, listing
from gridloom.numerics.linear.discretisation import discretise

MOST_TICKS = 10_000  # of the fastest block in a common period; each takes a product of dense matrices
_SAME_PERIOD = 1e-9  # as a share: more than the rounding of a quotient, and less than any clock's error


def common_period(periods: Mapping[str, float]) -> float | None:
    """The shortest time that is a multiple of all these periods, or None if that is beyond reason."""
    shortest = min(periods.values())
    ratios = {each / shortest: Fraction(each / shortest).limit_denominator(MOST_TICKS) for each in periods.values()}
    count = math.lcm(*(each.numerator for each in ratios.values()))
    if count > MOST_TICKS or any(abs(near - ratio) > _SAME_PERIOD * ratio for ratio, near in ratios.items()):
        return None
    longest = max(periods.values())
    return longest * round(count * shortest / longest)


def without_common_period(periods: Mapping[str, float]) -> str:
    named = listing(f"{path} ({period:.9g} s)" for period, path in {x: k for k, x in periods.items()}.items())
    return f"The periods of {named} have no common multiple within {MOST_TICKS:,} samples."


def checked_period(periods: Mapping[str, float], asked: float | None) -> float:
    """The period of the linear model of blocks with these `periods`."""
    if not periods or asked == 0:
        return asked or 0.0
    if (common := common_period(periods)) is None:
        fix = "Round them so that they have one, or give period=0 to read the blocks as continuous."
        raise GridloomError(f"{without_common_period(periods)} {fix}")
    if asked is not None and abs(asked - round(asked / common) * common) > _SAME_PERIOD * asked:
        raise GridloomError(
            f"period is {asked:.9g} s, but the samples of {listing(periods)} repeat every {common:.9g} s. "
            "Give a multiple of that, or period=0 to read the blocks as continuous."
        )
    return asked or common


def discrete_model(
    dynamics: Dynamics, t: float, v: np.ndarray, inputs: np.ndarray, period: float
) -> tuple[list[np.ndarray], list[str]]:
    """A, B, C and D over a `period`, and the states' names. The inputs, at these places, change with the first tick.

    The states are taken just before that tick, and the outputs just after it.
    """
    samples, n, count = dynamics.samples, dynamics.n_states, dynamics.outputs.shape[0]
    held = dynamics.place[[each.target for each in samples]]
    # All that follows acts on [states; held values; inputs]. These states leave out what jumps with the other two.
    rows = sparse.vstack([dynamics.outputs, dynamics.updates], format="csr")
    A, B, C, D = state_space(dynamics, t, v, np.append(held, inputs), rows)
    rates, (outputs, updates) = np.hstack([A, B]), np.vsplit(np.hstack([C, D]), [count])
    stages, identity = sampling_stages(dynamics), np.eye(rates.shape[1])

    def tick(matrix: np.ndarray, due: np.ndarray) -> np.ndarray:
        for stage in np.unique(stages[due]):
            own = np.flatnonzero(due & (stages == stage))
            matrix[n + own] = updates[own] @ matrix
        return matrix

    first = tick(identity.copy(), np.ones(len(samples), bool))
    common = common_period(dynamics.model.periods) if samples else period
    assert common
    ticks = [round(common / each.period) for each in samples]
    units = math.lcm(*ticks)  # of time in the common period, so that every tick is at a whole one
    gaps = np.array([units // each for each in ticks], object)
    flow = cache(lambda gap: discretise(rates, common * gap / units)[0])
    whole, now = first.copy(), 0
    with np.errstate(over="ignore", invalid="ignore"):
        for then in sorted({units}.union(*(range(gap, units, gap) for gap in set(gaps)))):
            whole[:n], now = flow(then - now) @ whole, then
            whole = tick(whole, (now % gaps == 0) & (now < units))
        whole = np.linalg.matrix_power(whole, round(period / common))
    if not np.isfinite(whole).all():
        raise GridloomError(f"The discrete model over {period:g} s overflows, as a mode grows. Give a shorter period.")

    # A held value that the tick overwrites before anything reads it is no state. A next value is its state's.
    is_next = np.array([each.is_next for each in samples], bool)
    kept = np.append(np.arange(n), n + np.flatnonzero(is_next | first[:, n : n + len(held)].any(axis=0)))
    names = [*dynamics.states, *dynamics.model.names(each.shown for each in samples)]
    driving, outputs = slice(n + len(held), None), outputs @ first
    matrices = [whole[np.ix_(kept, kept)], whole[kept, driving], outputs[:, kept], outputs[:, driving]]
    return matrices, [names[k] for k in kept]
