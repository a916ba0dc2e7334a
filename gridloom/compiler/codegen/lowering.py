"""Tables and Lambert's function, in forms that have finite slopes and that NumPy and Numba can run."""

import math

import numpy as np
import sympy
from sympy import Expr

from gridloom.blocks import Numbers, looked_up
from gridloom.errors import GridloomError


class interpolated(sympy.Function):
    """NumPy's `interp`."""

    nargs, is_real = 3, True


class lambert(sympy.Function):
    """Lambert's W on its real branch 0 or −1. SymPy's own slope is 0/0 at zero."""

    nargs, is_real = 2, True

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.exp(-self) / (1 + self)


def lowered(expression: Expr) -> Expr:
    if not expression.has(looked_up, sympy.LambertW):
        return expression
    return expression.replace(looked_up, _by_cells).replace(sympy.LambertW, _real_lambert)


def _real_lambert(x: Expr, branch: Expr = sympy.S.Zero) -> Expr:
    if branch not in (0, -1):
        raise GridloomError(f"LambertW is complex on its branch {branch}. Use the branch 0 or -1.")
    return lambert(x, branch)


def _by_cells(values: Numbers, *axes: Expr) -> Expr:
    """A `floor` finds the cell. So a step holds it like any switch, and the code does not grow with the table."""
    grids = [each.array for each in axes[1::2]]
    table = np.pad(values.array.reshape(list(map(len, grids))), 1, "edge")  # a flat cell beyond each end
    cells, shares = [], []
    for place, grid in zip(axes[::2], grids, strict=True):
        edges = np.pad(grid, 1, "reflect", reflect_type="odd")
        counts = np.arange(len(edges)).clip(0.5, len(grid) + 0.5)
        cells.append(cell := sympy.floor(interpolated(place, Numbers(edges), Numbers(counts))))
        shares.append((place - _entry(edges, cell)) / _entry(np.diff(edges), cell))

    def blended(axis: int, offset: Expr) -> Expr:
        if axis == len(grids):
            return _entry(table, offset)
        stride = math.prod(table.shape[axis + 1 :])
        low, high = (blended(axis + 1, offset + (cells[axis] + side) * stride) for side in (0, 1))
        return low + (high - low) * shares[axis]

    return blended(0, sympy.S.Zero)


def _entry(array: np.ndarray, index: Expr) -> Expr:
    return interpolated(index, Numbers(np.arange(array.size)), Numbers(array))
