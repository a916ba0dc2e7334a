"""The admittance matrix of a phasor network, from its blocks' own equations."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridloom.errors import GridloomError
from .assembly.groups import Group
from .assembly.system import System
from .tracing.trace import OWN, Kind
from .variables import Variables


class Passive(NamedTuple):
    """Nodes that ideal conductors join are one bus. The current that leaves the buses is Y·v − `current`."""

    bus_of_node: np.ndarray
    Y: sparse.csr_array
    current: np.ndarray
    slots: sparse.csr_array
    """The passive blocks' own slots from the node voltages, the inputs and a one."""


def passive_network(model: Variables, active: Collection[str]) -> Passive:
    """The network of all electrical blocks but the `active` ones."""
    system, layout = model.system, model.system.layout
    empty = np.zeros(0, int)
    entries, shorts = [(empty, empty, np.zeros(0))], list[list[int]]()
    for group in layout.groups:
        lanes = [lane for lane, member in enumerate(group.members) if layout.paths[member] not in active]
        if lanes and any(local.kind is Kind.VOLTAGE for local in group.trace.locals):
            entries += _solve_blocks(system, group, np.array(lanes), shorts)
    rows, columns, values = (np.concatenate(each) for each in zip(*entries, strict=True))
    slots = sparse.csr_array((values, (rows, columns)), shape=(layout.n_slots, layout.one + 1))
    count, node_of = len(layout.nodes) // 2, np.full(layout.n_slots, -1)
    node_of[layout.nodes] = np.arange(len(layout.nodes)) // 2
    ends = node_of[np.array(shorts, np.int64).reshape(-1, 2)]
    links = sparse.csr_array((np.ones(len(ends)), ends.T), shape=(count, count))
    n_buses, bus_of_node = csgraph.connected_components(links, directed=False)
    places = bus_of_node[layout.node_of_current // 2], layout.node_currents
    sums = sparse.csr_array((np.where(layout.node_of_current % 2, 1j, 1.0), places), shape=(n_buses, layout.n_slots))
    outflow = sums @ slots
    merge = sparse.csr_array((np.ones(count), (np.arange(count), bus_of_node)))
    driven = layout.exogenous[outflow.indices[outflow.indices < layout.one]].any()
    known = np.append(system.initial * layout.exogenous if driven else np.zeros(layout.one), 1.0)
    return Passive(bus_of_node, sparse.csr_array(outflow[:, layout.nodes[::2]] @ merge), -(outflow @ known), slots)


def _solve_blocks(system: System, group: Group, lanes: np.ndarray, shorts: list[list[int]]) -> list[tuple]:
    """Solve each block's equations for its own unknowns, all blocks of the type at once."""
    layout, traced = system.layout, group.trace
    assert group.kernel is not None
    size, locals_ = traced.size, traced.locals
    root = [traced.same_as.get(k, k) for k in range(len(locals_))]
    own = [k for k, local in enumerate(locals_) if local.kind in OWN and root[k] == k]
    given = [k for k in range(len(locals_)) if root[k] == k and k not in own]
    terminal_currents = [root[k] for k, local in enumerate(locals_) if local.kind is Kind.CURRENT]
    dense, nonlinear = system.local_matrices(group, lanes)
    for alias, original in traced.same_as.items():
        dense[:, :, original] += dense[:, :, alias]
    reports = _reports(dense, nonlinear, [k for k in own if k not in terminal_currents])
    kept, own = [row for row in range(size) if row not in reports], [k for k in own if k not in reports.values()]
    equations = dense[:, kept]
    right = -np.concatenate([equations[:, :, [*given, -1]], nonlinear[:, kept, None]], axis=2)
    regular, solved = _solve_regular(equations[:, :, own], right)
    voltages = [k for k, local in enumerate(locals_) if local.kind is Kind.VOLTAGE and local.part == 0]
    currents = [own.index(k) for k in terminal_currents]
    slots = group.slots[:, lanes[regular]]
    wired = ~layout.exogenous[slots[given]].T & [locals_[k].kind is not Kind.VOLTAGE for k in given]
    # A current that follows a wired signal or a nonlinear term is not known before the blocks are initialised.
    depends = np.count_nonzero(solved[:, currents], axis=1) > 0
    unknowable = (depends[:, : len(given)] & wired).any(axis=1) | depends[:, -1]
    refused = [*lanes[regular][unknowable], *(lanes[~regular] if len(voltages) != 2 else ())]
    refused = refused or [k for k in lanes[~regular] if not _is_conductor(dense[lanes == k][0], voltages, own + given)]
    shorts += group.slots[voltages][:, lanes[~regular]].T.tolist()
    if refused:
        raise GridloomError(
            f'The power flow cannot tell what "{layout.paths[group.members[refused[0]]]}" draws: it is not a linear '
            "impedance. Give its class a powerflow method, or give it some impedance."
        )
    rows = np.broadcast_to(slots[own].T[:, :, None], solved[:, :, :-1].shape)
    columns = np.broadcast_to(np.vstack([slots[given], np.full(slots.shape[1], layout.one)]).T[:, None, :], rows.shape)
    used = solved[:, :, :-1] != 0
    return [(rows[used], columns[used], solved[:, :, :-1][used])]


def _reports(dense: np.ndarray, nonlinear: np.ndarray, candidates: list[int]) -> dict[int, int]:
    """By equation, the variables that only report a nonlinear value, such as a line's P. They draw no current."""
    appears = np.asarray(dense.any(axis=0))
    rows = {k: int(appears[:, k].argmax()) for k in candidates if appears[:, k].sum() == 1}
    return {row: k for k, row in rows.items() if nonlinear[:, row].any()}


def _is_conductor(equations: np.ndarray, voltages: list[int], columns: list[int]) -> bool:
    """An ideal one has an equation that holds its two voltages and nothing else."""
    a, b = equations[:, voltages].T
    return bool(((a != 0) & (a == -b) & (np.count_nonzero(equations[:, columns], axis=1) == 2)).any())


def _solve_regular(square: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of a stack of systems are regular, and the solutions of those."""
    try:
        return np.ones(len(square), bool), np.linalg.solve(square, right)
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(square)[0] != 0
        return regular, np.linalg.solve(square[regular], right[regular])
