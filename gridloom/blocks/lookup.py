"""Tables of numbers in equations."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from gridloom.errors import GridloomError

_MOST_VALUES = 50_000  # Numba does not cache code whose arrays are much larger


class Numbers(sympy.AtomicExpr):
    """An array as one atom, so that SymPy never goes through its entries."""

    is_real, is_number = True, False
    array: np.ndarray
    name: str

    def __new__(cls, array: ArrayLike) -> "Numbers":
        atom = super().__new__(cls)
        atom.array = np.array(array, float).ravel()
        atom.name = f"table_{hashlib.sha256(atom.array.tobytes()).hexdigest()[:12]}"
        return atom

    def __getnewargs__(self) -> tuple[np.ndarray]:
        return (self.array,)

    def _hashable_content(self) -> tuple[str]:
        return (self.name,)

    def _sympystr(self, printer: Any) -> str:
        return self.name

    _sympyrepr = _sympystr


class looked_up(sympy.Function):
    """Its arguments are the values, and then the place and the points for each dimension."""

    is_real = True

    @classmethod
    def eval(cls, values: Numbers, *axes: Any) -> sympy.Expr | None:
        if not all(place.is_Number for place in axes[::2]):
            return None
        table = values.array.reshape([len(points.array) for points in axes[1::2]])
        for place, points in zip(axes[::2], axes[1::2], strict=True):
            table = np.apply_along_axis(lambda line, x=float(place), at=points.array: np.interp(x, at, line), 0, table)
        return sympy.Float(float(table))

    def _sympystr(self, printer: Any) -> str:
        return f"table({printer.stringify(self.args[1::2], ', ')})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name = rf"\operatorname{{table}}\left({', '.join(map(printer.doprint, self.args[1::2]))}\right)"
        return f"{name}^{{{exp}}}" if exp else name


def lookup(at: Any, points: ArrayLike | Sequence[ArrayLike], values: ArrayLike) -> sympy.Expr:
    """For equations: the value `at` an expression of a table that has `values` at rising `points`.

    It runs straight between the points, and is flat beyond them. In two dimensions `at` and `points` are pairs, and
    `values` has a row for each of the first points.
    """
    places, axes = (at, points) if isinstance(at, tuple | list) else ([at], [points])
    grids, table = checked_table(axes, values)  # type: ignore[arg-type]
    if len(places) != len(grids):
        raise GridloomError(
            f"The table has {len(grids)} lists of points, for {len(places)} expressions. Give one each."
        )
    return looked_up(Numbers(table), *(each for pair in zip(places, map(Numbers, grids), strict=True) for each in pair))


def checked_table(axes: Sequence[ArrayLike], values: ArrayLike) -> tuple[list[np.ndarray], np.ndarray]:
    try:
        grids, table = [np.array(each, float) for each in axes], np.array(values, float)
    except (TypeError, ValueError):
        raise GridloomError("The table needs numbers for its points and values, in rows of one length.") from None
    if len(grids) not in (1, 2) or any(each.ndim != 1 or len(each) < 2 for each in grids):
        raise GridloomError("The table needs a list of two points or more, for each of its one or two dimensions.")
    if table.shape != (shape := tuple(map(len, grids))):
        wanted, given = ("×".join(map(str, each)) or "1" for each in (shape, table.shape))
        raise GridloomError(f"The table has {wanted} points and {given} values. Give one value for each point.")
    if not all(np.isfinite(each).all() for each in (table, *grids)) or any((np.diff(it) <= 0).any() for it in grids):
        raise GridloomError("The table needs finite values at rising points. Sort it, and drop gaps and repeats.")
    if table.size > _MOST_VALUES:
        raise GridloomError(f"The table has {table.size:,} values. Thin it out to {_MOST_VALUES:,} or fewer.")
    return grids, table
