"""Observers that only watch a network, and so are no part of what is analysed."""

from gridloom.compiler.model import Model, as_model


def without_idle_observers(model: Model) -> Model:
    """The model less the observers that only watch it: their states are not the network's."""
    netlist = model._layout.netlist
    observers = {path for path, block in netlist.blocks.items() if block._role == "observer" and "." not in path}
    if not observers or model._system.setting.scope:
        return model
    idle = observers
    while busy := {source[0] for source, target in netlist.signals if source[0] in idle and target[0] not in idle}:
        idle = idle - busy
    diagram = model.diagram
    for path in idle:
        diagram.remove(path)
    return as_model(diagram) if idle else model
