"""From a power flow to a flat start: each block initialises itself, and the set points follow."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from gridloom.blocks.block import Block
from gridloom.blocks.declarations import Input, Parameter
from gridloom.compiler.evaluation.restart import all_slots, under
from gridloom.compiler.model import Model
from gridloom.errors import GridloomError, listing
from gridloom.numerics.integrators.dae import call_kernels
from gridloom.simulation.steady.equilibrium import ENDLESS
from gridloom.simulation.steady.powerflow import powerflow


def needs_power_flow(model: Model) -> bool:
    layout = model._layout
    if layout.frame.kind != "phasor" or model._system.setting.initialized or model._system.setting.scope:
        return False
    return any(type(layout.blocks[group.members[0]]).initialize is not Block.initialize for group in layout.groups)


def initialize(model: Model) -> tuple[Model, np.ndarray]:
    """The model with the values that its blocks ask for, and a value for each slot."""
    flow, layout = powerflow(model), model._layout
    slots, values, targets = flow._slots.copy(), dict(model._system.setting.values), {}
    for index, v, i in zip(
        flow._network.active, flow._v[flow._network.at].tolist(), flow._currents.tolist(), strict=True
    ):
        block, position = layout.blocks[index], layout.group_of[index].trace.position
        for key, value in block.initialize(model._system.values(index), v, i).items():
            declaration, value = block._declaration(key), complex(value)
            parts = [(key, value.real)] if key in position else [(f"{key}_d", value.real), (f"{key}_q", value.imag)]
            wired = isinstance(declaration, Input) and layout.is_wired(index, position[parts[0][0]])
            if isinstance(declaration, Parameter | Input) and not wired:
                checked = declaration._checked(value if value.imag else value.real, f"{layout.paths[index]}.{key}")
                values[index] = {**(values.get(index) or block._values), key: checked}
                continue
            for name, number in parts:
                slots[layout.slot(index, position[name])] = number
                if wired:
                    targets[layout.slot(index, position[name])] = f"{layout.paths[index]}.{name}"
    model = model._with(values=values, initialized=True)
    slots = under(model._system, slots)
    points, targets = _pair(model, targets)
    return _adjust(model, flow._network.active, slots, points, targets) if points else (model, slots)


def _pair(model: Model, targets: dict[int, str]) -> tuple[list[int], dict[int, str]]:
    """The set points that lead to the targets through signal blocks, and the targets that have one."""
    layout, netlist = model._layout, model._layout.netlist
    electrical = {path for ends in netlist.junctions for path, _ in ends}
    graph = nx.DiGraph((source[0], target[0]) for source, target in netlist.signals if source[0] not in electrical)
    free = {
        path: layout.slot(index, position)
        for index, path in enumerate(layout.paths)
        if layout.blocks[index]._role == "set point"
        and not layout.is_wired(index, position := layout.group_of[index].trace.position["value"])
    }
    points, served = {}, {}
    for slot, name in targets.items():
        source = layout.paths[layout.owner[slot]]
        upstream = sorted(({source} | (nx.ancestors(graph, source) if source in graph else set())) & free.keys())
        if upstream:
            served[slot] = name
            points.update({free[path]: path for path in upstream})
    if len(points) != len(served):
        raise GridloomError(
            f"The set points {listing(points.values())} cannot be matched one to one with the inputs that they lead "
            f"to, {listing(served.values())}. Keep one SetPoint for each, and make the others Constants."
        )
    return list(points), served


def _adjust(
    model: Model, active: list[int], slots: np.ndarray, points: list[int], targets: dict[int, str]
) -> tuple[Model, np.ndarray]:
    """Solve for the set points and the controllers' states, with the limiters held open."""
    dynamics, layout, wanted = model._dynamics(wanted=list(targets)), model._layout, slots[list(targets)]
    v, kernels, terms = dynamics.vector(slots), dynamics.kernels("numpy"), dynamics.terms
    owners = terms.guard_owners
    limiter = np.array([layout.blocks[owner]._role == "limiter" for owner in owners], bool)
    kernels.par[terms.modes[limiter]] = -1.0
    # The machines have placed their own states. Left free, their common angle would make the matrix singular.
    placed = np.isin(layout.owner[dynamics.columns[: dynamics.n]], active) & (np.arange(dynamics.n) < dynamics.n_states)
    kept = np.flatnonzero(abs(dynamics.mass) @ placed == 0)
    unknown = np.concatenate([np.flatnonzero(~placed), dynamics.place[points]])
    rows = sparse.vstack([dynamics.rhs[kept], dynamics.outputs], format="csr")
    inertia = sparse.block_diag([dynamics.mass[kept][:, ~placed] / ENDLESS, sparse.csr_array((len(points),) * 2)])
    right = np.concatenate([np.zeros(len(kept)), wanted])
    for _ in range(30):
        kernels.arg[:] = dynamics.arguments @ v
        call_kernels(kernels, 0, 0.0, v)
        call_kernels(kernels, 1, 0.0, kernels.slope)
        residual = rows @ v - right
        relative = abs(residual) / (abs(rows) @ (abs(v) + 1e-3) + 1e-300)
        if relative.max() < 1e-13 or not np.isfinite(relative).all():
            break
        try:
            matrix = sparse.csc_array((rows @ dynamics.through_terms(kernels.slope))[:, unknown] - inertia)
            v[unknown] -= linalg.splu(matrix).solve(residual)
        except RuntimeError:
            break
    if not relative.max() < 1e-10:
        names = [*targets.values()]
        worst = (
            dynamics.equation_name(kept[k]) if k < len(kept) else names[k - len(kept)]
            for k in np.argsort(-relative)[:4]
        )
        raise GridloomError(
            f"No set points let the blocks rest at the power flow: {listing(worst)}. Check their gains."
        )
    if beyond := list(dict.fromkeys(layout.paths[k] for k in owners[limiter & (v[terms.guards] > 1e-9)])):
        raise GridloomError(
            f"To rest at the power flow, {listing(beyond)} would have to stand beyond its limits. "
            "Widen them, or change the machine's P_set or v_set."
        )
    found = dict(zip(map(layout.name, points), v[dynamics.place[points]].tolist(), strict=True))
    return model._changed(found, None), all_slots(dynamics, 0.0, v)
