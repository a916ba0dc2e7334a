"""Reduce a nonlinear model by time scale."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize

from gridloom.blocks import Diagram
from gridloom.compiler import (
    Compiled,
    Model,
    Point,
    Samples,
    as_names,
    compiled,
    fitting,
    stores,
    warn_if_read_as_continuous,
)
from gridloom.compiler.block_queries import latches
from gridloom.errors import GridloomError, checked_number, listing, suggest, warn
from gridloom.numerics import TINY
from gridloom.simulation import eigenvalues_at, state_matrix, usual_start

_SPANNED = 1e-9  # what is left of a state that others fix
_STILL = 1e-5  # 1/s; a slower mode is a free angle's rounding error
_MOVED = 0.2  # by this share of its size a slow mode has become another


def residualize(
    network: Diagram | Model,
    *,
    drop: Sequence[str] | None = None,
    keep: Sequence[str] | None = None,
    faster_than: float | None = None,
) -> Model:
    """A model of a `network`, or of a part, in which the fast states settle at once and the rest stay nonlinear.

    Name the states to `drop` or those to `keep`, by themselves, by their blocks or with `*`. Or drop those that take
    part mostly in the modes `faster_than` a rate in rad/s, at the steady state. A dropped state's derivative is zero in
    its equation, so it is still a variable, and every name and the steady state stay as they were.
    """
    if sum(each is not None for each in (drop, keep, faster_than)) != 1:
        raise GridloomError("Say which states are fast: give one of drop=[...], keep=[...] and faster_than=...")
    point = usual_start(compiled(network), "numba")
    model, dynamics = point.model, point.model.dynamics()
    warn_if_read_as_continuous(model, "The check of the slow model's modes", "Compare gl.linearize of both models.")
    A = state_matrix(point)
    slots, reading, holding = stores(dynamics, point.time, dynamics.vector(point.slots()))
    names, is_sampled = np.array(model.names(slots), object), np.isin(slots, latches(model)[0])
    if drop is not None:
        dropped = _spanned(reading, _named(model, names, drop))
    elif keep is not None:
        dropped = ~_spanned(reading, _named(model, names, keep) | is_sampled)
    else:
        dropped = ~_slow(A, reading, holding, is_sampled, checked_number(faster_than, "faster_than", positive=True))
    if (dropped & is_sampled).any():
        raise GridloomError(f"{listing(names[dropped & is_sampled])} steps at samples, and has no derivative to drop.")
    slow = model.with_settled(names[dropped])
    try:
        reduced = slow.dynamics()
        reduced.force(point.time, v := reduced.vector(point.slots()))
        start = Point(slow, Samples.at(reduced, point.time, v))
        modes = eigenvalues_at(start)
    except GridloomError as error:
        raise GridloomError(f"The states to drop do not settle by themselves. Keep more of them. {error}") from None
    if dropped.any() and len(A) - reduced.n_states > np.linalg.matrix_rank(reading[dropped]):
        fixed = listing(name for name in model.states if name not in (*slow.states, *names[dropped]))
        raise GridloomError(
            f"The states to drop do not settle by themselves: they would hold {fixed} still. Keep them."
        )
    slow.steady = start if point is model.steady else None
    _compare(np.linalg.eigvals(A), modes)
    return slow.public


def _named(model: Compiled, names: np.ndarray, patterns: Sequence[str]) -> np.ndarray:
    found = []
    for pattern in as_names(patterns):
        if not (fits := fitting(pattern, names) or fitting(f"{pattern}.*", names)):
            fits = (
                [name for name in model.names(model.slots_of(pattern)) if name in names] if model.knows(pattern) else []
            )
        if not fits:
            raise GridloomError(f'"{model.name}" has no state "{pattern}". {suggest(pattern, names, "The states")}')
        found += fits
    return np.isin(names, np.array(found, object))


def _spanned(reading: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """These states and all that they fix, as one inductor's current does that of another in series."""
    basis = linalg.orth(reading[chosen].T) if reading[chosen].size else reading[:0].T
    return chosen | ((np.linalg.norm(reading - reading @ basis @ basis.T, axis=1) < _SPANNED) & reading.any(axis=1))


def _slow(A: np.ndarray, reading: np.ndarray, holding: np.ndarray, first: np.ndarray, limit: float) -> np.ndarray:
    """As many independent states as there are slow modes, by the share of each one's participation that is in those."""
    if not len(A):
        return first
    A, (scale, _) = linalg.matrix_balance(A, permute=False, separate=True)
    T, Z, count = linalg.schur(A, sort=lambda real, imaginary: np.hypot(real, imaginary) <= limit)
    is_mixed = 0 < count < len(A)
    coupling = (
        linalg.solve_sylvester(T[:count, :count], -T[count:, count:], T[:count, count:])
        if is_mixed
        else T[:count, count:]
    )
    projector = (scale[:, None] * Z[:, :count]) @ (Z[:, :count].T + coupling @ Z[:, count:].T) / scale
    shares = ((reading @ projector) * holding.T).sum(axis=1) / ((reading * holding.T).sum(axis=1) + TINY)
    chosen, basis = first.copy(), reading[first]
    for k in np.argsort(-shares, kind="stable"):
        left = reading[k] - reading[k] @ basis.T @ basis
        if len(basis) < count and (size := np.linalg.norm(left)) > _SPANNED:
            chosen[k], basis = True, np.vstack([basis, left / size])
    return _spanned(reading, chosen)


def _compare(whole: np.ndarray, slow: np.ndarray) -> None:
    """Each mode that is left should be one of the whole, and they should be stable together."""
    grew, grows = (modes.real.max(initial=0.0) > _STILL for modes in (whole, slow))
    if grew != grows:
        change = "a growing mode that the whole model lacks" if grows else "lost a mode that grows in the whole model"
        warn(f"Without those states the model has {change}. They are not fast beside the rest: keep more of them.")
        return
    apart = abs(slow[:, None] - whole) / (np.maximum(abs(slow[:, None]), abs(whole)) + _STILL / _MOVED)
    own, theirs = optimize.linear_sum_assignment(apart)
    if len(own) and apart[own, theirs].max() > _MOVED:
        k = apart[own, theirs].argmax()
        warn(
            f"Without those states the mode at {whole[theirs[k]]:.3g} moves to {slow[own[k]]:.3g} 1/s. "
            "They are not fast beside it: keep more of them, or drop that mode's too."
        )
    elif len(own) and (lost := np.delete(whole, theirs)).size and abs(lost).min() < np.median(abs(slow)):
        warn(
            f"The mode at {lost[abs(lost).argmin()]:.3g} 1/s goes with those states, though most that stay are faster."
        )
