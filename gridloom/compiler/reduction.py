"""Reduce a system to the unknowns that Newton's method needs, and check that they have one solution."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from gridloom.compiler.eliminate import ALGEBRAIC, EXOGENOUS, STATE, TERM, Elimination, Row
from gridloom.compiler.layout import Layout
from gridloom.compiler.system import System

SPARSE_GROWTH = 2
"""How many entries one elimination may add. Beyond this, a sparse LU factorisation does the same work better."""


def rows_of(matrix: sparse.csr_array) -> list[Row]:
    columns, values = matrix.indices.tolist(), matrix.data.tolist()
    return [dict(zip(columns[a:b], values[a:b], strict=True)) for a, b in pairwise(matrix.indptr.tolist())]


def matrix_of(rows: Sequence[Row], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.fromiter((column for row in rows for column in row), np.int64, starts[-1])
    values = np.fromiter((value for row in rows for value in row.values()), float, starts[-1])
    return sparse.csr_array((values, columns, starts), shape=(len(rows), width))


def term_structure(layout: Layout) -> tuple[dict[int, list[int]], dict[int, int]]:
    """The slots that each term reads, and the column of each timed term's rate. A rate's own rate is -1: unknown."""
    reads: dict[int, list[int]] = {}
    rates: dict[int, int] = {}
    for group in layout.groups:
        if kernel := group.kernel:
            columns, arguments = group.output_columns().tolist(), group.slots[kernel.arguments]
            for output, used in enumerate(kernel.reads):
                reads.update(zip(columns[output], arguments[used].T.tolist(), strict=True))
            for rate, term in enumerate(kernel.timed, start=kernel.n_terms):
                rates.update(zip(columns[term], columns[rate], strict=True))
                rates.update(dict.fromkeys(columns[rate], -1))
    return reads, rates


def equation_rows(system: System, left_out: Collection[int] = ()) -> list[int]:
    """The rows that are equations: not those of tripped blocks, and not those `left_out`."""
    first = system.layout.first_row
    gone = {*left_out, *(row for block in system.setting.tripped for row in range(first[block], first[block + 1]))}
    return [row for row in range(system.layout.n_rows) if row not in gone]


def eliminate(
    system: System, rows: list[Row], passive: list[Row], held: np.ndarray, growth: float = math.inf
) -> Elimination:
    """Run the elimination, with the slots that `held` marks as known."""
    layout = system.layout
    n = layout.n_columns
    role = np.full(n, TERM)
    role[: layout.n_slots] = ALGEBRAIC
    role[[column - n for row in rows for column in row if n <= column < 2 * n]] = STATE
    role[: layout.n_slots][held] = role[layout.one] = EXOGENOUS
    elimination = Elimination(rows, passive, role.tolist(), *term_structure(layout))
    elimination.run(growth)
    return elimination
