"""From a power flow to a flat start: each block initialises itself, and the set points follow."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from gridloom.blocks import Block, Input, Parameter
from gridloom.blocks.access import checked, declaration_of, role_of
from gridloom.compiler import Compiled
from gridloom.errors import GridloomError, listing
from gridloom.numerics import LEAST_SIZE, TINY
from gridloom.numerics.integrators.dae import call_kernels
from .equilibrium import ENDLESS
from .powerflow import solve_flow

_MOST_ITERATIONS = 30  # Newton's method needs about five where it converges at all
_EXACT, _ENOUGH = 1e-13, 1e-10  # of a residual's terms: rounding error, and the power flow's own tolerance
_BEYOND = 1e-9  # past a limit by more than that tolerance


def needs_power_flow(model: Compiled) -> bool:
    if model.frame.kind != "phasor" or model.is_initialized or model.is_part:
        return False
    return any(type(block).initialize is not Block.initialize for block in model.netlist.blocks.values())


def initialize(model: Compiled) -> tuple[Compiled, np.ndarray]:
    """The model with the values that its blocks ask for, and a value for each slot."""
    flow = solve_flow(model)
    slots, values, targets = flow.slots(), dict[str, Mapping[str, Any]](), dict[int, str]()
    for path, v, i in zip(flow.network.active, flow.v[flow.network.at].tolist(), flow.currents.tolist(), strict=True):
        block = model.netlist.blocks[path]
        for key, value in block.initialize(model.values(path), v, i).items():
            name, declaration, value = f"{path}.{key}", declaration_of(block, key), complex(value)
            wired = isinstance(declaration, Input) and model.is_wired(model.scalars(name)[0])
            if isinstance(declaration, Parameter | Input) and not wired:
                own = values.get(path) or model.values(path)
                values[path] = {**own, key: checked(declaration, value if value.imag else value.real, name)}
                continue
            for scalar, number in zip(model.scalars(name), (value.real, value.imag), strict=False):
                slots[model.slot(scalar)] = number
                targets |= {model.slot(scalar): scalar} if wired else {}
    model = model.initialized(values)
    slots, (points, targets) = model.impose(slots), _pair(model, targets)
    return _adjust(model, flow.network.active, slots, points, targets) if points else (model, slots)


def _pair(model: Compiled, targets: dict[int, str]) -> tuple[list[int], dict[int, str]]:
    """The set points that lead to the targets through signal blocks, and the targets that have one."""
    netlist, electrical = model.netlist, model.netlist.electrical
    graph = nx.DiGraph((source[0], target[0]) for source, target in netlist.signals if source[0] not in electrical)
    set_points = (path for path, block in netlist.blocks.items() if role_of(block) == "set point")
    free = {path: model.slot(f"{path}.value") for path in set_points if not model.is_wired(f"{path}.value")}
    points, served = {}, {}
    for slot, name in targets.items():
        source = model.owner(slot)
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
    model: Compiled, active: list[str], slots: np.ndarray, points: list[int], targets: dict[int, str]
) -> tuple[Compiled, np.ndarray]:
    """Solve for the set points and the controllers' states, with the limiters held open."""
    dynamics, wanted = model.dynamics(wanted=list(targets)), slots[list(targets)]
    v, kernels, terms = dynamics.vector(slots), dynamics.kernels("numpy"), dynamics.terms
    limiter = np.array([role_of(model.netlist.blocks[path]) == "limiter" for path in terms.guard_owners], bool)
    kernels.par[terms.modes[limiter]] = -1.0
    # The machines have placed their own states. Left free, their common angle would make the matrix singular.
    placed = model.owned_by(active)[dynamics.columns[: dynamics.n]] & (np.arange(dynamics.n) < dynamics.n_states)
    kept = np.flatnonzero(abs(dynamics.mass) @ placed == 0)
    unknown = np.concatenate([np.flatnonzero(~placed), dynamics.place[points]])
    rows = sparse.vstack([dynamics.rhs[kept], dynamics.outputs], format="csr")
    inertia = sparse.block_diag([dynamics.mass[kept][:, ~placed] / ENDLESS, sparse.csr_array((len(points),) * 2)])
    right = np.concatenate([np.zeros(len(kept)), wanted])
    for _ in range(_MOST_ITERATIONS):
        kernels.arg[:] = dynamics.arguments @ v
        call_kernels(kernels, 0, 0.0, v)
        call_kernels(kernels, 1, 0.0, kernels.slope)
        residual = rows @ v - right
        relative = abs(residual) / (abs(rows) @ (abs(v) + LEAST_SIZE) + TINY)
        if relative.max() < _EXACT or not np.isfinite(relative).all():
            break
        try:
            matrix = sparse.csc_array((rows @ dynamics.through_terms(kernels.slope))[:, unknown] - inertia)
            v[unknown] -= linalg.splu(matrix).solve(residual)
        except RuntimeError:
            break
    if not relative.max() < _ENOUGH:
        names = [*targets.values()]
        rows_named = np.argsort(-relative)[:4]
        worst = (dynamics.equation_name(kept[k]) if k < len(kept) else names[k - len(kept)] for k in rows_named)
        raise GridloomError(
            f"No set points let the blocks rest at the power flow: {listing(worst)}. Check their gains."
        )
    if beyond := list(dict.fromkeys(compress(terms.guard_owners, limiter & (v[terms.guards] > _BEYOND)))):
        raise GridloomError(
            f"To rest at the power flow, {listing(beyond)} would have to stand beyond its limits. "
            "Widen them, or change the machine's P_set or v_set."
        )
    found = dict(zip(model.names(points), v[dynamics.place[points]].tolist(), strict=True))
    return model.changed(found), dynamics.slots(0.0, v)
