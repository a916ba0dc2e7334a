"""Observers that only watch a network, and so are no part of what is analysed."""

from gridloom.blocks.access import role_of
from gridloom.compiler import Compiled, compiled


def without_idle_observers(model: Compiled) -> Compiled:
    """The model less the observers that only watch it: their states are not the network's."""
    netlist = model.netlist
    observers = {path for path, block in netlist.blocks.items() if role_of(block) == "observer" and "." not in path}
    if not observers or model.is_part:
        return model
    idle = observers
    while busy := {source[0] for source, target in netlist.signals if source[0] in idle and target[0] not in idle}:
        idle = idle - busy
    diagram = model.public.diagram
    for path in idle:
        diagram.remove(path)
    return compiled(diagram) if idle else model
