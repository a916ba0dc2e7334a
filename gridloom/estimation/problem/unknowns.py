"""Add states to a model for what is unknown: parameters, inputs and coloured measurement noise."""

import cmath
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gridloom.blocks.block import Block
from gridloom.blocks.declarations import Input, Noise, Output, Parameter
from gridloom.blocks.equations import Eq, der
from gridloom.compiler.assembly.layout import Layout
from gridloom.compiler.assembly.system import System
from gridloom.compiler.model import Model
from gridloom.errors import GridloomError
from gridloom.simulation.events import checked_number

DRIFT = 1e-4
"""By default an unknown wanders by this share of its value in a second."""


class Unknown(Block):
    """A random walk from the value that the model gave."""

    w = Noise()
    y = Output(initial="value")
    value = Parameter()
    drift = Parameter(at_least=0)

    def equations(self) -> Iterator[Eq]:
        yield Eq(der(self.y), self.drift * self.w)


class Added(Block):
    """A signal plus a shaping filter's output."""

    base = Input()
    u = Input()
    y = Output()

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.base + self.u)


def augment(model: Model, unknown: Sequence[str] | Mapping[str, Any], coloured: Mapping[str, Block]) -> Model:
    """The model with a state for each unknown, and with the variable `<name>:reading.y` for each coloured channel.

    A plain unknown's state goes by the unknown's own name. A shaping filter's states go by the filter's.
    """
    given = dict(unknown) if isinstance(unknown, Mapping) else dict.fromkeys(unknown)
    if not given and not coloured:
        return model
    old, scope = model._layout, model._system.setting.scope
    netlist = dataclasses.replace(old.netlist, blocks=dict(old.netlist.blocks), signals=list(old.netlist.signals))
    netlist.aliases, promoted = dict(netlist.aliases), set(old.promoted)

    def add(label: str, block: Block) -> str:
        path = label.replace(".", ":")
        while path in netlist.blocks:
            path += "'"
        netlist.blocks[path] = block
        return path

    def offset(label: str, shaping: Block, **base: float) -> str:
        if "y" not in shaping._declared or any(port.is_input or port.is_terminal for port in shaping._ports()):
            raise GridloomError(f"{shaping!r} is no shaping filter. Give one such as lib.FirstOrderNoise.")
        source, total = add(shaping.name, shaping.copy()), add(label, Added("offset", **base))
        netlist.signals.append(((source, "y"), (total, "u")))
        return total

    def source_for(name: str, dynamics: Any, value: float, size: float) -> str:
        if isinstance(dynamics, Block):
            return offset(name, dynamics, base=value)
        drift = DRIFT * (size or 1.0) if dynamics is None else checked_number(dynamics, f"The drift of {name}")
        return add(name, Unknown("unknown", value=value, drift=drift))

    for name, dynamics in given.items():
        if scope and model._knows(name) and (parts := list(map(old.name, model._slots(name))))[0] in scope.forcing:
            for part in parts:
                # The new block's output is the forcing term's own slot, which so gets an equation.
                source = source_for(part, dynamics, scope.forcing[part], abs(scope.forcing[part]))
                netlist.signals.append((old.netlist.locate(part) or ("", ""), (source, "y")))
            scope = dataclasses.replace(scope, forcing={k: x for k, x in scope.forcing.items() if k not in parts})
            continue
        path, key = model._settable(name)
        declaration = netlist.blocks[path]._declaration(key)
        value = complex(model._system.values(old.index_of[path])[declaration.name])
        if not cmath.isfinite(value):
            raise GridloomError(f"{name} is {value.real}, so its estimate has no start. Give it a finite value first.")
        promoted |= {(path, key)} if isinstance(declaration, Parameter) else set()
        for part in model._scalars(name) if isinstance(declaration, Input) else [name]:
            own = (
                value.imag if part.endswith("_q") and isinstance(declaration, Input) and declaration.ac else value.real
            )
            source = source_for(part, dynamics, own, abs(value))
            netlist.aliases[source, "y"] = part
            netlist.signals.append(((source, "y"), (path, key + part.removeprefix(name))))
    for name, shaping in coloured.items():
        end = netlist.locate(name)
        assert end is not None
        netlist.signals.append((end, (offset(f"{name}:reading", shaping), "base")))
    return Model(
        model._diagram, System(Layout(netlist, promoted), dataclasses.replace(model._system.setting, scope=scope)), {}
    )


def size_of(model: Model, name: str) -> float:
    """The size of an input, or of the AC quantity that it is a part of."""
    return float(np.linalg.norm(model._system.initial[model._slots(model._whole(name))])) or 1.0


def reading_of(name: str) -> str:
    """The variable that is the channel `name` with its coloured noise."""
    return f"{name}:reading".replace(".", ":") + ".y"
