"""Which states the measurements can tell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from gridloom.blocks import Diagram
from gridloom.compiler import Model, compiled, warn_if_read_as_continuous
from gridloom.errors import GridloomError, listing
from gridloom.numerics import TINY
from gridloom.simulation import initialized
from .options import Options
from .problem import Problem
from .start import start_slots

_FAINT, _STILL = 1e-11, 1e-7  # a reading's share that is rounding error; a rate, in 1/s, that takes months
_MOST_STATES = 300  # beyond this, only the structure is checked
_ALIKE, _PARALLEL = 1e-7, 1e-5  # a double and a triple eigenvalue are found only to these roots of the rounding error
_IN_A_MODE, _IN_A_SPACE = 1e-6, 1e-8  # shares of a vector that are more than its error


@dataclass(frozen=True)
class Observability:
    """A report by state name. It is true if every state is observable."""

    observable: tuple[str, ...]
    unobservable: tuple[str, ...]
    """The states that take part in a mode which no measurement shows."""
    undetectable: tuple[str, ...]
    """Those of them whose hidden mode does not die out, so that an error in them stays."""
    unreached: tuple[str, ...]
    """Those of them that have no effect at all on any measurement."""

    def __bool__(self) -> bool:
        return not self.unobservable

    def __repr__(self) -> str:
        lines = [f"{len(self.observable)} of {len(self.observable) + len(self.unobservable)} states are observable."]
        fading = [name for name in self.unobservable if name not in self.undetectable]
        lines += [f"Hidden, though an error in them dies out: {listing(fading, 20)}."] * bool(fading)
        lines += [f"Hidden, and an error in them stays: {listing(self.undetectable, 20)}."] * bool(self.undetectable)
        return "\n".join(lines)


def observability(network: Diagram | Model, *, measured: Sequence[str] | None = None) -> Observability:
    """Report which states of a `network` the `measured` variables, or its sensors, can tell at its steady state."""
    model = initialized(compiled(network))
    warn_if_read_as_continuous(model, "The test for observability")
    channels = model.sensors if measured is None else model.matching(measured)
    return examine(Problem(model, channels, Options(sigma=1.0), start_slots(model, model, "steady", "numba")))


def examine(
    problem: Problem,
    exempt: np.ndarray | bool = False,
    granted: Sequence[int] | np.ndarray = (),
    C: np.ndarray | None = None,
) -> Observability:
    """The `exempt` states count as constants, and the `granted` ones as measured. `C` is for other readings."""
    # A state that never moves is known from the start.
    moving = ~(problem.is_fixed | exempt)
    A, names = problem.A[np.ix_(moving, moving)], np.array(problem.states, dtype=object)[moving]
    C = np.vstack([problem.C if C is None else C, np.equal.outer(granted, np.arange(problem.n_states))])[:, moving]
    reached = _reached(A, C)
    hidden, lasting = ~reached, np.zeros(len(A), bool)
    if 0 < reached.sum() <= _MOST_STATES:
        for value, share in _hidden_modes(A[np.ix_(reached, reached)], C[:, reached]):
            hidden[reached] |= share
            lasting[reached] |= share & (value.real > -_STILL)
    if not reached.all():
        _, Z, count = linalg.schur(A[np.ix_(~reached, ~reached)], sort=lambda real, imaginary: real > -_STILL)
        lasting[~reached] = abs(Z[:, :count]).sum(axis=1) > _IN_A_SPACE
    seen = tuple(name for name in problem.states if name not in names[hidden])
    return Observability(seen, tuple(names[hidden]), tuple(names[lasting]), tuple(names[~reached]))


def require_observable(problem: Problem) -> None:
    """Refuse a model in which an error would stay for good."""
    title = f'"{problem.model.name}"'
    if not problem.measured:
        raise GridloomError(f"Nothing in {title} is measured, so it is unobservable. Add a sensor, or name a variable.")
    # A parameter such as an inertia shows only while the network moves, which a test at the start cannot see.
    exempt = problem.is_unknown & (not problem.is_linear)
    refused = examine(problem, exempt).undetectable
    if (
        refused
        and (rotation := problem.rotation)
        and len(angles := rotation.angles[rotation.angles < problem.n_states])
    ):
        # With no reading of it, the angle that all have in common is a convention, which the start settles.
        refused = examine(problem, exempt, granted=angles[:1]).undetectable
    if refused:
        raise GridloomError(
            f"{title} is unobservable: {listing(problem.measured, 4)} cannot tell {listing(refused)}. Add a sensor "
            "there, or take those blocks out of the model. To go on regardless, give check=False."
        )


def _reached(A: np.ndarray, C: np.ndarray) -> np.ndarray:
    links = np.pad(np.vstack([A != 0, (C != 0).any(axis=0)]), ((0, 0), (0, 1)))
    found = csgraph.breadth_first_order(sparse.csr_array(links), len(A), return_predecessors=False)
    return np.isin(np.arange(len(A)), found)


def _hidden_modes(A: np.ndarray, C: np.ndarray) -> list[tuple[complex, np.ndarray]]:
    """The states of each hidden mode, by Hautus's test: powers of a stiff A would lose the slow modes."""
    A, (scale, _) = linalg.matrix_balance(A, permute=False, separate=True)
    C = C * scale
    C = C / np.maximum(np.linalg.norm(C, axis=1, keepdims=True), TINY)
    values, vectors = np.linalg.eig(A)
    rounding, found, done = _ALIKE**2 * abs(values).max() + _STILL, [], np.zeros(len(A), bool)
    for index, value in enumerate(values):
        if done[index] or value.imag < 0:
            continue
        alike = abs(values - value) <= _ALIKE * abs(value) + rounding
        done |= alike
        U, sizes, _ = np.linalg.svd(vectors[:, alike], full_matrices=False)
        space = U[:, sizes > _PARALLEL * sizes[0]]
        _, shown, Vt = np.linalg.svd(np.vstack([C @ space, np.zeros((space.shape[1],) * 2)]), full_matrices=False)
        if (directions := abs(space @ Vt[shown < _FAINT].conj().T)).size:
            found.append((value, (directions > _IN_A_MODE * directions.max(axis=0)).any(axis=1)))
    return found
