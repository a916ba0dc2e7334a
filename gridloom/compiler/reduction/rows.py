"""A system's rows as the elimination takes them, and as sparse matrices again."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from gridloom.compiler.assembly.system import System
from .elimination import ABSENT, ALGEBRAIC, EXOGENOUS, STATE, TERM, Elimination, Row


def rows_of(matrix: sparse.csr_array) -> list[Row]:
    columns, values = matrix.indices.tolist(), matrix.data.tolist()
    return [dict(zip(columns[a:b], values[a:b], strict=True)) for a, b in pairwise(matrix.indptr.tolist())]


def matrix_of(rows: Sequence[Row], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.fromiter((column for row in rows for column in row), np.int64, starts[-1])
    values = np.fromiter((value for row in rows for value in row.values()), float, starts[-1])
    return sparse.csr_array((values, columns, starts), shape=(len(rows), width))


def equation_rows(system: System, left_out: Collection[int] = ()) -> list[int]:
    return system.rows[~np.isin(system.rows, list(left_out))].tolist()


def eliminate(
    system: System,
    rows: list[Row],
    passive: list[Row],
    held: np.ndarray,
    growth: float = math.inf,
    untouched: Collection[int] = (),
    standing: Collection[int] = (),
) -> Elimination:
    """Run the elimination, with the slots that `held` marks as known. No constraint ties a `standing` state."""
    layout = system.layout
    n = layout.n_columns
    role = np.full(n, TERM)
    role[: layout.n_slots] = ALGEBRAIC
    role[[column - n for row in rows for column in row if n <= column < 2 * n]] = STATE
    role[: layout.n_slots][held] = role[layout.one] = EXOGENOUS
    role[: layout.n_slots][~system.present] = ABSENT
    elimination = Elimination(rows, passive, role.tolist(), *layout.term_structure)
    elimination.standing = frozenset(standing)
    elimination.run(growth, untouched)
    return elimination
