"""From a power flow to a flat start: each block initialises itself, and the controllers follow."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridloom.blocks import Block, Input, Parameter
from gridloom.blocks.access import checked, declaration_of
from gridloom.compiler import Compiled
from gridloom.errors import GridloomError, warn
from .flow_solver import Flow, solve_flow
from .set_points import at_rest


def needs_power_flow(model: Compiled) -> bool:
    if model.frame.kind != "phasor" or model.is_initialized or model.is_part:
        return False
    return any(type(block).initialize is not Block.initialize for block in model.netlist.blocks.values())


def initialize(model: Compiled) -> tuple[Compiled, np.ndarray]:
    """The model with the values that its blocks ask for, and a value for each slot."""
    flow = _first_flow(model)
    return initialize_at(model, flow.slots(), flow.network.active, flow.v[flow.network.at], flow.currents)


def initialize_at(
    model: Compiled, slots: np.ndarray, active: list[str], voltages: np.ndarray, currents: np.ndarray
) -> tuple[Compiled, np.ndarray]:
    """The same where the network has the `slots`, and the `active` blocks deliver the `currents` at the `voltages`."""
    values, targets = dict[str, Mapping[str, Any]](), dict[int, str]()
    for path, v, i in zip(active, voltages.tolist(), currents.tolist(), strict=True):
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
    return at_rest(model, active, model.impose(slots), targets)


def _first_flow(model: Compiled) -> Flow:
    try:
        return solve_flow(model, None)
    except GridloomError:
        flow = solve_flow(model, False)
    warn("The power flow has no solution within the generators' reactive limits, so the run starts from one without.")
    return flow
