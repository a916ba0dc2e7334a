"""Linear models, and their reduction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy import linalg

from gridloom.compiler import as_names
from gridloom.errors import GridloomError, checked_number, listing, suggest
from gridloom.lazy_pandas import pd
from gridloom.numerics.linear.balancing import balance, settle
from .modes import Modes

_SINGULAR = 1e15  # a condition number at which no digit is left


@dataclass(frozen=True, repr=False, eq=False)
class LinearModel:
    """x' = A x + B u, y = C x + D u, in deviations from the operating point, with names for x, u and y.

    With a `period`, x' is x one period later. x is then taken just before the sampled blocks compute, and y just after.
    """

    A: Any
    B: Any
    C: Any
    D: Any
    _: KW_ONLY
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    period: float = 0.0
    """In seconds, or zero for a continuous model."""
    error_bound: float | None = None
    """After `truncate`: the largest gain, at any frequency, of the difference from the full model."""

    def to_pandas(self, matrix: str = "A") -> pd.DataFrame:
        """The `matrix` "A", "B", "C" or "D", with names on its rows and columns."""
        if matrix not in ("A", "B", "C", "D"):
            raise GridloomError(f'There is no matrix "{matrix}". Choose A, B, C or D.')
        rows, columns = self.states if matrix in "AB" else self.outputs, self.states if matrix in "AC" else self.inputs
        return pd.DataFrame(np.array(getattr(self, matrix)).reshape(len(rows), len(columns)), rows, columns)

    def modes(self) -> Modes:
        """The eigenvalues, with their frequency, damping and participation factors."""
        return Modes(self._numeric()[0], self.states, self.period)

    def to_control(self) -> Any:
        """A python-control `StateSpace`. It allows no dots in names, so they become underscores."""
        try:
            import control
        except ImportError:
            raise GridloomError("to_control needs python-control. Install it: pip install control") from None
        names = {key: [x.replace(".", "_") for x in getattr(self, key)] for key in ("states", "inputs", "outputs")}
        return control.ss(*self._numeric(), self.period, **names)

    def to_scipy(self) -> Any:
        """A `scipy.signal.StateSpace`."""
        from scipy import signal

        return signal.StateSpace(*self._numeric(), **({"dt": self.period} if self.period else {}))

    def residualize(self, *, keep: Sequence[str] | None = None, faster_than: float | None = None) -> LinearModel:
        """Reduce by singular perturbation: the fast states settle at once. The slow ones keep their names.

        Either name the states to `keep`, or drop those that belong to modes `faster_than` a rate in rad/s. The gain at
        zero frequency stays exact.
        """
        A, B, C, D = self._changes()
        if (keep is None) == (faster_than is None):
            raise GridloomError("Say which states are slow: give either keep=[...] or faster_than=...")
        if keep is None:
            modes = self.modes()
            slow_modes = abs(modes.eigenvalues) <= checked_number(faster_than, "faster_than")
            share = modes.participation.to_numpy()[:, slow_modes].sum(axis=1)
            keep = [self.states[k] for k in np.argsort(-share, kind="stable")[: slow_modes.sum()]]
        keep = as_names(keep)
        for name in keep:
            if name not in self.states:
                raise GridloomError(f'There is no state "{name}". {suggest(name, self.states, "The states")}')
        slow = np.isin(self.states, keep)
        fast = A[np.ix_(~slow, ~slow)]
        if fast.size and np.linalg.cond(linalg.matrix_balance(fast)[0]) > _SINGULAR:
            loose = np.array(self.states)[~slow][abs(np.linalg.svd(fast)[2][-1]).argmax()]
            raise GridloomError(f"The states to drop do not settle by themselves. Keep {loose} too.")
        (A, B, C, D), states = settle(A, B, C, D, slow), tuple(name for name in self.states if name in keep)
        return replace(self, A=A + self._staying(len(A)), B=B, C=C, D=D, states=states, error_bound=None)

    def truncate(self, order: int) -> LinearModel:
        """Reduce to `order` states by balanced truncation, and set `error_bound`.

        Modes that do not decay are kept whole, unless the inputs cannot move them or the outputs cannot see them.
        """
        A, B, C, D = self._changes()
        if not isinstance(order, Integral) or not 0 <= order <= len(A):
            raise GridloomError(f"The order is {order!r}. Give a whole number from 0 to {len(A)}.")
        if not B.size or not C.size:
            raise GridloomError("Balanced truncation needs inputs and outputs. Name them in gl.linearize.")
        balanced = balance(A, B, C, discrete=bool(self.period))
        if order < balanced.kept:
            raise GridloomError(f"{balanced.kept} modes do not decay and must stay. Give an order of at least that.")
        n = min(order, len(balanced.A))
        bound = 2 * float(balanced.hankel[n - balanced.kept :].sum()) + (self.error_bound or 0.0)
        A, states = balanced.A[:n, :n] + self._staying(n), tuple(f"x{k + 1}" for k in range(n))
        return replace(self, A=A, B=balanced.B[:n], C=balanced.C[:, :n], D=D, states=states, error_bound=bound)

    def __repr__(self) -> str:
        lines = [f"{key}: {listing(getattr(self, key), 12)}" for key in ("states", "inputs", "outputs")]
        kind = f", discrete with a period of {self.period:g} s" if self.period else ""
        return "\n  ".join([f"LinearModel with {len(self.states)} states{kind}", *lines])

    def _changes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The matrices for the states' change, which is zero at rest: their rate, or their step in a period."""
        A, B, C, D = self._numeric()
        return A - self._staying(len(A)), B, C, D

    def _staying(self, size: int) -> np.ndarray | float:
        return np.eye(size) if self.period else 0.0

    def _numeric(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        if not isinstance(self.A, np.ndarray):
            raise GridloomError("This needs numbers, and the model is symbolic. Linearise without symbolic=True.")
        return self.A, self.B, self.C, self.D
