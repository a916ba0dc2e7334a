"""Modal analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from gridloom.compiler import Point, tangent
from gridloom.files import PathLike
from gridloom.lazy_pandas import pd
from gridloom.numerics import TINY_ROOT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROUNDING = 50 * np.finfo(float).eps  # of the largest eigenvalue, after a dense solution
_DOMINANT = 0.3  # of the largest share in a mode


class Modes:
    """The modes of a linear model, the least stable first. Both members of a complex pair are listed."""

    def __init__(self, A: np.ndarray, states: tuple[str, ...]) -> None:
        values, left, right = linalg.eig(A, left=True) if A.size else (np.zeros(0, complex), A, A)
        # A free angle gives a zero that rounding would show as slightly stable or unstable.
        rounding = _ROUNDING * abs(values).max(initial=0.0)
        values = np.where(abs(values.real) <= rounding, 0.0, values.real) + 1j * values.imag
        order = np.lexsort((-values.imag, -abs(values.imag), -values.real))
        self.eigenvalues: np.ndarray = values[order]
        shares = abs(left * right)[:, order]
        # Left and right vectors of a chain of integrators do not overlap; the right one then speaks alone.
        shares = np.where(shares.sum(axis=0) > TINY_ROOT, shares, abs(right)[:, order])
        self._shares, self._states = shares / shares.sum(axis=0), states

    @property
    def frequency(self) -> np.ndarray:
        """In Hz."""
        return abs(self.eigenvalues.imag) / (2 * np.pi)

    @property
    def damping(self) -> np.ndarray:
        """The damping ratio: 1 for a real mode that decays, and negative for one that grows."""
        size = abs(self.eigenvalues)
        return np.divide(0.0 - self.eigenvalues.real, size, out=np.zeros(len(size)), where=size > 0)

    @property
    def participation(self) -> pd.DataFrame:
        """The participation factors' magnitudes: a row for each state, and a column, summing to 1, for each mode."""
        return pd.DataFrame(self._shares, index=list(self._states))

    def to_pandas(self) -> pd.DataFrame:
        """A row for each mode, with its up to three dominant states."""
        ranked = np.argsort(-self._shares, axis=0, kind="stable")[:3].T
        leads = self._shares >= _DOMINANT * self._shares.max(axis=0, initial=0.0)
        dominant = ["; ".join(self._states[k] for k in top if leads[k, mode]) for mode, top in enumerate(ranked)]
        values = self.eigenvalues
        numbers = {"real": values.real, "imag": values.imag, "frequency_hz": self.frequency, "damping": self.damping}
        return pd.DataFrame({**numbers, "states": dominant})

    def plot(self, *, path: PathLike | None = None) -> Figure:
        """Plot the eigenvalues in the complex plane. With a `path`, the figure is saved there."""
        from gridloom.views.plots import plot_modes

        return plot_modes(self, path)

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def __repr__(self) -> str:
        return self.to_pandas().to_string(max_rows=80, float_format=lambda number: f"{number:.6g}")

    def _repr_html_(self) -> str:
        return self.to_pandas().to_html(max_rows=80)


def eigenvalues_at(point: Point) -> np.ndarray:
    return np.linalg.eigvals(state_matrix(point))


def state_matrix(point: Point) -> np.ndarray:
    dynamics = point.model.dynamics()
    dynamics.force(point.time, v := dynamics.vector(point.slots()))
    return tangent(dynamics, point.time, v)[0][:, : dynamics.n_states]
