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
_NEUTRAL = 1e-11  # how far from the unit circle rounding puts a pole, beside modes that are far faster than a period
_DOMINANT = 0.3  # of the largest share in a mode


class Modes:
    """The modes of a linear model, the least stable first. Both members of a complex pair are listed.

    A discrete model's pole z has the eigenvalue ln(z)/period. So a negative z is one mode at half the sample rate, and
    z = 0, which is gone after a sample, is at −∞.
    """

    def __init__(self, A: np.ndarray, states: tuple[str, ...], period: float = 0.0) -> None:
        values, left, right = linalg.eig(A, left=True) if A.size else (np.zeros(0, complex), A, A)
        # A free angle gives a zero that rounding would show as slightly stable or unstable.
        rounding = _ROUNDING * abs(values).max(initial=0.0)
        if period:
            values, rounding = _logarithms(values, max(rounding, _ROUNDING), period), _NEUTRAL / period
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
        gone = np.isinf(size)
        return np.divide(0.0 - self.eigenvalues.real, size, out=1.0 * gone, where=(size > 0) & ~gone)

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


def _logarithms(poles: np.ndarray, rounding: float, period: float) -> np.ndarray:
    """ln(z)/period. Of a pole that is only rounding error, neither the size nor the angle means anything."""
    known = abs(poles) > rounding
    real = np.log(abs(poles), out=np.full(len(poles), -np.inf), where=known)
    return real / period + 1j * (np.arctan2(poles.imag + 0.0, poles.real) * known / period)


def eigenvalues_at(point: Point) -> np.ndarray:
    return np.linalg.eigvals(state_matrix(point))


def state_matrix(point: Point) -> np.ndarray:
    dynamics = point.model.dynamics()
    dynamics.force(point.time, v := dynamics.vector(point.slots()))
    return tangent(dynamics, point.time, v)[0][:, : dynamics.n_states]
