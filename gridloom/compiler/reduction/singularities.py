"""Say why a model has no unique solution, in terms of its blocks."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from gridloom.blocks.access import values_of
from gridloom.compiler.assembly.layout import Layout
from gridloom.compiler.tracing.trace import Kind
from gridloom.errors import GridloomError, listing
from gridloom.numerics import ROUNDING, TINY
from .elimination import Elimination

_SINGULAR = 1e14  # a condition number at which a solution keeps two digits
_SHIFT, _SHARE = 1e-11, 1e-4  # the shift is well above rounding; rows of a lesser weight are its echo


def dependent_rows(matrix: sparse.sparray) -> np.ndarray:
    """The rows of a square matrix that combine to zero. Empty if it is regular."""
    n = matrix.shape[0]
    if n == 0:
        return np.zeros(0, int)
    for axis in (1, 0):
        inverse = sparse.diags_array(1 / np.maximum(abs(matrix).max(axis=axis).toarray().ravel(), TINY))
        matrix = inverse @ matrix if axis else matrix @ inverse
    probe = np.random.default_rng(0).uniform(1, 2, n)
    try:
        if abs(linalg.splu(sparse.csc_array(matrix)).solve(probe, "T")).max() < _SINGULAR:
            return np.zeros(0, int)
    except RuntimeError:
        pass
    # Inverse iteration on a slightly shifted matrix brings out its left null vector.
    shifted = linalg.splu(sparse.csc_array(matrix + _SHIFT * sparse.diags_array(probe)))
    weights = abs(shifted.solve(probe, "T"))
    return np.flatnonzero(weights > _SHARE * weights.max())


def floats(layout: Layout, elimination: Elimination, column: int) -> bool:
    """Whether an unconstrained unknown is just the potential of a part that nothing ties to ground."""
    moved = _moved_by(elimination, column)
    return not moved.isdisjoint(layout.nodes.tolist()) and moved.isdisjoint(layout.node_currents.tolist())


def explain(layout: Layout, elimination: Elimination, numbers: list[int], bad: list[int]) -> GridloomError:
    """The error for the reduced equations `bad`. `numbers` are the system's rows that went into the elimination."""
    sources = {numbers[index] for index in elimination.ancestors(bad)}
    owners = layout.block_of_row(sorted(sources))
    blocks = list(dict.fromkeys(layout.paths[owner] for owner in owners if owner < len(layout.paths)))
    free = elimination.unconstrained()
    vacuous = not any(column < layout.n_columns for index in bad for column in elimination.rows[index])
    if vacuous and free and all(floats(layout, elimination, column) for column in free):
        nodes = _moved_by(elimination, free[0]) & set(layout.nodes.tolist())
        ends = (layout.netlist.junctions[k] for k in layout.junction_of_node[np.isin(layout.nodes, list(nodes))])
        names = dict.fromkeys(path for each in ends for path, _ in each)
        return GridloomError(f"Nothing ties {listing(names)} to ground, so their voltages are open. Add a lib.Ground.")
    if loop := _signal_loop(layout, blocks):
        return GridloomError(loop)
    moved = (slot for column in free for slot in _moved_by(elimination, column))
    unknown = {layout.name(slot) for slot in moved if layout.local(slot).kind is Kind.VARIABLE}
    blocks = blocks or sorted({name.rpartition(".")[0] for name in unknown})
    open_ones = f" Nothing determines {listing(sorted(unknown), 4)}." if unknown else ""
    return GridloomError(
        f"The equations of {listing(blocks)} have no unique solution.{open_ones} Look for ideal voltage sources or "
        "closed switches in parallel, current sources in series or left open, or a state that a nonlinear equation "
        "fixes (a high index). Put a resistance, an inductance or a Lag between them."
    )


def _moved_by(elimination: Elimination, column: int) -> set[int]:
    """The slots that change along with an unconstrained unknown."""
    moved = {column: 1.0}
    for slot, definition in reversed(elimination.definitions):
        parts = [value * moved[each] for each, value in definition.items() if each in moved]
        if abs(sum(parts)) > ROUNDING * sum(map(abs, parts)):
            moved[slot] = sum(parts)
    return set(moved)


def _signal_loop(layout: Layout, blocks: list[str]) -> str | None:
    graph = nx.DiGraph()
    for source, target in layout.netlist.signals:
        if source[0] in blocks and target[0] in blocks:
            graph.add_edge(source[0], target[0], ports=f"{'.'.join(source)} -> {'.'.join(target)}")
    try:
        cycle = nx.find_cycle(graph, [path for path in blocks if path in graph])
    except nx.NetworkXNoCycle:
        return None
    own = ((path, layout.index_of[path]) for path, _ in cycle)
    numbers = ((path, layout.group_of[k].trace.numbers(values_of(layout.blocks[k]))) for path, k in own)
    values = [f"{path}.{key} ({value:g})" for path, each in numbers for key, value in each.items()]
    change = f", or change {listing(values, 4)}" if values else ""
    route = " -> ".join(graph.edges[edge]["ports"] for edge in cycle)
    return f"Algebraic loop with no solution: {route}. Put a Lag or a UnitDelay in it{change}."
