"""Add states to a model for what is unknown: parameters, inputs and coloured measurement noise."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gridloom.blocks import Block, Eq, Input, Noise, Output, Parameter, der, part_of
from gridloom.blocks.access import declaration_of, declared, parts_of, ports_of
from gridloom.compiler import Compiled, End, Netlist
from gridloom.errors import GridloomError, checked_number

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


def augment(model: Compiled, unknown: Sequence[str] | Mapping[str, Any], coloured: Mapping[str, Block]) -> Compiled:
    """The model with a state for each unknown, and with the variable `<name>:reading.y` for each coloured channel.

    A plain unknown's state goes by the unknown's own name. A shaping filter's states go by the filter's.
    """
    given = dict(unknown) if isinstance(unknown, Mapping) else dict.fromkeys(unknown)
    if not given and not coloured:
        return model
    netlist, promoted, solved = model.netlist.copy(), set[End](), list[str]()
    for name, dynamics in given.items():
        solved += (terms := model.forcing_terms(name))
        for term in terms:
            # The new block's output is the forcing term's own slot, which so gets an equation.
            source = _add_source(netlist, term, dynamics, model.forcing[term], abs(model.forcing[term]))
            netlist.signals.append((model.netlist.locate(term) or ("", ""), (source, "y")))
        promoted |= set() if terms else _drive(netlist, model, name, dynamics)
    for name, shaping in coloured.items():
        netlist.signals.append(
            (netlist.locate(name) or ("", ""), (_add_offset(netlist, f"{name}:reading", shaping), "base"))
        )
    return model.rewired(netlist, promoted, solved)


def _drive(netlist: Netlist, model: Compiled, name: str, dynamics: Any) -> set[End]:
    """Wire a source to each scalar of a parameter or an input. Return the parameter, which must become an input."""
    path, key = model.settable(name)
    declaration = declaration_of(netlist.blocks[path], key)
    value, parts = model.values(path)[declaration.name], parts_of(declaration, model.frame_of(path))
    if not np.isfinite(value).all():
        raise GridloomError(f"{name} is {value}, so its estimate has no start. Give it a finite value first.")
    for part in parts if key == declaration.name else [""]:
        own = part_of(value, (key + part).removeprefix(declaration.name))
        source = _add_source(netlist, name + part, dynamics, own, float(np.abs(value).max()))
        netlist.aliases[source, "y"] = name + part
        netlist.signals.append(((source, "y"), (path, key + part)))
    return {(path, key)} if isinstance(declaration, Parameter) else set()


def _add_source(netlist: Netlist, name: str, dynamics: Any, value: float, size: float) -> str:
    if isinstance(dynamics, Block):
        return _add_offset(netlist, name, dynamics, base=value)
    drift = DRIFT * (size or 1.0) if dynamics is None else checked_number(dynamics, f"The drift of {name}")
    return _add(netlist, name, Unknown("unknown", value=value, drift=drift))


def _add_offset(netlist: Netlist, label: str, shaping: Block, **base: float) -> str:
    if "y" not in declared(shaping) or any(port.is_input or port.is_terminal for port in ports_of(shaping)):
        raise GridloomError(f"{shaping!r} is no shaping filter. Give one such as lib.FirstOrderNoise.")
    source, total = _add(netlist, shaping.name, shaping.copy()), _add(netlist, label, Added("offset", **base))
    netlist.signals.append(((source, "y"), (total, "u")))
    return total


def _add(netlist: Netlist, label: str, block: Block) -> str:
    path = label.replace(".", ":")
    while path in netlist.blocks:
        path += "'"
    netlist.blocks[path] = block
    return path


def size_of(model: Compiled, name: str) -> float:
    """The size of an input, or of the AC quantity that it is a part of."""
    return float(np.linalg.norm(model.slots.initial[model.slots_of(model.whole(name))])) or 1.0


def reading_of(name: str) -> str:
    """The variable that is the channel `name` with its coloured noise."""
    return f"{name}:reading".replace(".", ":") + ".y"
