"""The discrete-time equations of a model, and the order in which they run at a sample."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridloom.blocks import HostedBlock
from gridloom.blocks.access import hosted_of, role_of
from gridloom.compiler.assembly.system import System
from gridloom.compiler.variables import Variables
from gridloom.errors import GridloomError, listing, warn
from .elimination import Row
from .rows import rows_of

if TYPE_CHECKING:
    from gridloom.compiler.evaluation.dynamics import Dynamics

LATCH, OUTPUT, NEXT = range(3)


class SampledRow(NamedTuple):
    """At each of the block's samples, slot `target` takes the value of `row`."""

    block: int
    number: int
    target: int
    row: Row
    kind: int
    period: float
    shown: int
    """The slot whose name a user knows it by: for a next value its state's, and otherwise the target's."""

    @property
    def is_latch(self) -> bool:
        return self.kind == LATCH

    @property
    def is_next(self) -> bool:
        return self.kind == NEXT


def sampled_rows(system: System) -> list[SampledRow]:
    layout, found = system.layout, []
    for block, period in system.periods.items():
        traced, first = layout.group_of[block].trace, int(layout.first_row[block])
        rows = rows_of(system.matrix[first : first + traced.size])
        state_of = {upcoming: state for state, upcoming in traced.latches.values()}
        for row, (state, source) in traced.latches.items():
            target, value = layout.slot(block, state), {layout.slot(block, source): 1.0}
            found.append(SampledRow(block, first + row, target, value, LATCH, period, target))
        for row, position in traced.sampled.items():
            target = layout.slot(block, position)
            # The target stands alone on the left, with a coefficient of -1. Any rest is a wire back to the block.
            value = rows[row] | {target: rows[row].get(target, 0.0) + 1.0}
            value = {column: each for column, each in value.items() if each}
            kind, shown = NEXT if position in state_of else OUTPUT, layout.slot(block, state_of.get(position, position))
            found.append(SampledRow(block, first + row, target, value, kind, period, shown))
    return [each for each in found if system.present[each.target] and not system.given[each.target]]


def acting_periods(model: Variables) -> dict[str, float]:
    """The sampled blocks that act on the model, with their periods.

    A sensor or an observer only watches, unless its signal comes back to it, or reaches the circuit or another kind of
    sampled block.
    """
    if not model.periods:
        return {}
    layout, own = model.system.layout, set(model.paths)
    graph = nx.DiGraph((source[0], target[0]) for source, target in model.netlist.signals if target[0] in own)
    watching = {path for path in own if role_of(model.netlist.blocks[path]) in ("sensor", "observer")}
    wired = {path for path in own if layout.group_of[layout.index_of[path]].trace.terminals}
    ends = (wired | model.periods.keys()) - watching
    looped = (loop for loop in nx.strongly_connected_components(graph) if len(loop) > 1)
    acting = ends.union(*looped, nx.nodes_with_selfloops(graph))
    # What only feeds a loop of signals, such as a continuous filter made of blocks, still only watches.
    feeding = set().union(*nx.bfs_layers(graph.reverse(), list(ends.intersection(graph))))
    return {path: period for path, period in model.periods.items() if path in acting or path in feeding}


def warn_if_read_as_continuous(model: Variables, reader: str, advice: str = "") -> None:
    if acting := acting_periods(model):
        warn(f"{reader} reads {listing(acting)} as continuous, with no sampling delay. {advice}".rstrip())


def warn_if_hosted(dynamics: Dynamics, reader: str) -> None:
    if hosted := sorted(hosted_places(dynamics)):
        warn(
            f"{reader} holds the outputs of {listing(hosted)} constant, since Python code computes them, and so a loop "
            'through them is open. Give the observer a fixed gain: method="steady-kf" or "luenberger".'
        )


def hosted_places(dynamics: Dynamics) -> dict[str, tuple[list[int], list[int]]]:
    """Where in v each block that Python code computes has what it reads and what it writes."""
    layout, found = dynamics.system.layout, {}
    for index in {each.block for each in dynamics.samples}:
        block, position = layout.blocks[index], layout.group_of[index].trace.position
        if isinstance(block, HostedBlock) and (ends := hosted_of(block)):
            reads, writes = ([int(dynamics.place[layout.slot(index, position[k])]) for k in each] for each in ends)
            found[layout.paths[index]] = reads, writes
    return found


def sampling_stages(dynamics: Dynamics) -> np.ndarray:
    """The stage of each sampled row: states first, then each output after those that it depends on, then next values.

    A sensor in a loop with no dynamics reads the value from before the sample, as a real one would.
    """
    samples = dynamics.samples
    outputs = [index for index, each in enumerate(samples) if each.kind == OUTPUT]
    depends = _dependence(dynamics)
    index_at = {int(dynamics.place[samples[index].target]): index for index in outputs}
    graph = nx.DiGraph()
    graph.add_nodes_from(outputs)
    for index in outputs:
        reached = csgraph.breadth_first_order(depends, len(dynamics.columns) + index, return_predecessors=False)
        graph.add_edges_from((index_at[place], index) for place in reached.tolist() if place in index_at)
    reading = {index for index in outputs if role_of(dynamics.system.layout.blocks[samples[index].block]) == "sensor"}
    for reads, writes in hosted_places(dynamics).values():
        copies = [index_at[place] for place in reads if place in index_at]
        graph.add_edges_from((index, index_at[place]) for index in copies for place in writes)
        reading.update(copies)
    for loop in list(nx.strongly_connected_components(graph)):
        sensors = loop & reading
        graph.remove_edges_from([(source, index) for index in sensors for source in loop])
    if not nx.is_directed_acyclic_graph(graph):
        names = (dynamics.system.layout.name(samples[index].target) for index, _ in nx.find_cycle(graph))
        raise GridloomError(f"Algebraic loop through the sampled outputs {listing(names)}. Put a UnitDelay in it.")
    stage = np.zeros(len(samples), np.int64)
    for depth, layer in enumerate(nx.topological_generations(graph), start=1):
        stage[layer] = depth
    stage[[each.is_next for each in samples]] = stage.max(initial=0) + 1
    return stage


def read_at_ticks(dynamics: Dynamics) -> np.ndarray:
    """The known places in v that some sampled row depends on at the same instant."""
    graph, size = nx.DiGraph(_dependence(dynamics)), len(dynamics.columns)
    reached = set().union(*nx.bfs_layers(graph, list(range(size, len(graph)))))
    return np.array(sorted(place for place in reached if dynamics.n <= place < dynamics.one), int)


def _dependence(dynamics: Dynamics) -> sparse.csr_array:
    """An edge from each place in v, and from each sampled row, to the places that it depends on at the same instant."""
    size, n, n_states = len(dynamics.columns), dynamics.n, dynamics.n_states
    terms = dynamics.term_reads()
    jacobian = abs(dynamics.rhs) + abs(dynamics.rhs) @ terms
    # The first places stand for the states' rates here, since the states themselves do not move in an instant.
    moving = sparse.diags_array((np.arange(size) >= n_states).astype(float))
    rates = sparse.hstack([abs(dynamics.mass), sparse.csr_array((n, size - n))])
    equations = sparse.csr_array(jacobian @ moving + rates)
    equations.eliminate_zeros()
    solved_by = csgraph.maximum_bipartite_matching(sparse.csr_array(equations[:, :n]), perm_type="row")
    rows = sparse.vstack([equations[solved_by], (terms @ moving)[n:], abs(dynamics.updates) @ moving], format="csr")
    rows.eliminate_zeros()
    rows.resize((rows.shape[0], rows.shape[0]))
    return rows
