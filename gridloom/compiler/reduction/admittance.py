"""The admittance matrix of a phasor network, from its blocks' own equations."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridloom.compiler.assembly.groups import Group
from gridloom.compiler.assembly.system import System
from gridloom.compiler.tracing.trace import OWN, Kind
from gridloom.compiler.variables import Variables
from gridloom.errors import GridloomError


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
    sums = sparse.csr_array(
        (
            np.where(layout.node_of_current % 2, 1j, 1.0),
            (bus_of_node[layout.node_of_current // 2], layout.node_currents),
        ),
        shape=(n_buses, layout.n_slots),
    )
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
    # A variable that only reports a nonlinear value, such as a line's P, has no part in the admittance.
    appears = np.asarray(dense.any(axis=0))
    once = [k for k in own if appears[:, k].sum() == 1 and k not in terminal_currents]
    reports = {row: k for k in once if nonlinear[:, (row := int(appears[:, k].argmax()))].any()}
    kept, own = [row for row in range(size) if row not in reports], [k for k in own if k not in reports.values()]
    equations = dense[:, kept]
    right = -np.concatenate([equations[:, :, [*given, -1]], nonlinear[:, kept, None]], axis=2)
    regular, solved = _solve_regular(equations[:, :, own], right)
    voltages = [k for k, local in enumerate(locals_) if local.kind is Kind.VOLTAGE and local.part == 0]
    currents = [own.index(k) for k in terminal_currents]
    wired = ~layout.exogenous[group.slots[:, lanes[regular]][given]].T & [
        locals_[k].kind is not Kind.VOLTAGE for k in given
    ]
    # A current that follows a wired signal or a nonlinear term is not known before the blocks are initialised.
    depends = np.count_nonzero(solved[:, currents], axis=1) > 0
    unknowable = (depends[:, : len(given)] & wired).any(axis=1) | depends[:, -1]
    refused = [*lanes[regular][unknowable], *(lanes[~regular] if len(voltages) != 2 else ())]
    for lane, block in zip(lanes[~regular], dense[~regular], strict=True) if not refused else ():
        # An ideal conductor has an equation that holds its two voltages and nothing else.
        a, b = block[:, voltages[0]], block[:, voltages[1]]
        if not ((a != 0) & (a == -b) & (np.count_nonzero(block[:, own + given], axis=1) == 2)).any():
            refused.append(lane)
        shorts.append(group.slots[voltages, lane].tolist())
    if refused:
        raise GridloomError(
            f'The power flow cannot tell what "{layout.paths[group.members[refused[0]]]}" draws: it is not a linear '
            "impedance. Give its class a powerflow method, or give it some impedance."
        )
    slots = group.slots[:, lanes[regular]]
    rows = np.broadcast_to(slots[own].T[:, :, None], solved[:, :, :-1].shape)
    columns = np.broadcast_to(np.vstack([slots[given], np.full(slots.shape[1], layout.one)]).T[:, None, :], rows.shape)
    used = solved[:, :, :-1] != 0
    return [(rows[used], columns[used], solved[:, :, :-1][used])]


def _solve_regular(square: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of a stack of systems are regular, and the solutions of those."""
    try:
        return np.ones(len(square), bool), np.linalg.solve(square, right)
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(square)[0] != 0
        return regular, np.linalg.solve(square[regular], right[regular])
