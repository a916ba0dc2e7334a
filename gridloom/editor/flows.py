"""The voltages and powers of a network at rest, by block."""

from collections import defaultdict
from typing import Any

import numpy as np

import gridloom as gl
from gridloom.blocks import Diagram
from gridloom.blocks.access import role_of
from gridloom.compiler import Compiled, compiled
from gridloom.errors import GridloomError
from gridloom.simulation import source_frequencies
from .jobs import Answer
from .results import listed


def flows(diagram: Diagram) -> Answer:
    """Each bus's magnitude and angle in degrees, and the P and Q that a unit delivers or a branch takes in at `end`."""
    model = compiled(diagram)
    if not model.netlist.junctions:
        raise GridloomError("The network has no circuit, and so no power flow.")
    if model.frame.kind != "phasor":
        return _at_rest(model)
    flow = gl.powerflow(model.public)
    buses = {name: listed(row) for name, row in flow.buses[["vm_pu", "va_deg"]].iterrows()}
    units = {name: listed(row) for name, row in flow.injections.iterrows()}
    branches = {name: [*listed(row), "a"] for name, row in flow.flows[["P", "Q"]].iterrows()}
    return {
        "buses": buses,
        "units": units,
        "branches": branches,
        "about": f"Power flow, in {flow.iterations} iterations",
    }


def _at_rest(model: Compiled) -> Answer:
    if model.frame.kind == "abc" or len(source_frequencies(model.dynamics())):
        raise GridloomError("This network's steady state is made of waveforms. Run it, or build it in the dq frame.")
    point, blocks = gl.steady_state(model.public), model.netlist.blocks
    buses, powers = {}, defaultdict[str, dict[Any, complex]](dict)
    for number, ends in enumerate(model.netlist.junctions):
        shared = len({path.partition(".")[0] for path, _ in ends}) > 1
        for path, port in ends:
            v, i = (point[f"{path}.{port}.{each}"] for each in "vi")
            if role_of(blocks[path]) == "bus":
                buses[path] = listed([abs(v), np.angle(v, deg=True)] if isinstance(v, complex) else [v, np.nan])
            elif role_of(blocks[path]) not in ("ground", "sensor"):
                power = complex(model.frame.power(v, i)) if isinstance(v, complex) else complex(v * i, np.nan)
                powers[path][port] = power
                if shared and (top := path.partition(".")[0]) != path:
                    powers[top][number] = powers[top].get(number, 0) + power
    firsts = {path: (len(own), *min(own.items())) for path, own in powers.items()}
    units = {path: listed([-power.real, -power.imag]) for path, (count, _, power) in firsts.items() if count == 1}
    branches = {path: [*listed([it.real, it.imag]), end] for path, (count, end, it) in firsts.items() if count > 1}
    return {"buses": buses, "units": units, "branches": branches, "about": "Steady state"}
