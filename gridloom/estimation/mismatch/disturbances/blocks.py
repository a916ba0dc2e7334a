"""The blocks that stand for virtual disturbances, and a model with some of them added."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy

from gridloom.blocks import COMPLEX, Block, Eq, Input, Output, Terminal
from gridloom.compiler import Compiled, End


class VirtualCurrent(Block):
    terminal = Terminal()
    current = Input(0.0, unit="A", ac=True)

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.terminal.i, self.current)


class VirtualAdmittance(Block):
    terminal = Terminal()
    G = Input(0.0, unit="S")
    B = Input(0.0, unit="S", frames=COMPLEX)

    def equations(self) -> Iterator[Eq]:
        admittance = self.G + sympy.I * self.B if self.frame.is_complex else self.G
        yield Eq(self.terminal.i, admittance * self.terminal.v)


class Shifted(Block):
    true = Input()
    error = Input(0.0)
    y = Output()

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.true + self.error)


class Scaled(Shifted):
    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.true * (1 + self.error))


class Turned(Block):
    """A phasor, read against a clock that is off."""

    true = Input(ac=True)
    error = Input(0.0, unit="rad")
    y = Output(ac=True)

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.true * sympy.exp(sympy.I * self.error))


class Addition(NamedTuple):
    """A block to add under a `path`: at a `junction`, or with its inputs wired to the variables in `sources`."""

    path: str
    kind: type[Block]
    junction: int | None = None
    sources: tuple[tuple[str, str], ...] = ()


def with_additions(model: Compiled, additions: tuple[Addition, ...], promoted: frozenset[End]) -> Compiled:
    """The model with more blocks, and with more parameters as inputs. Its own blocks and nodes keep their numbers."""
    if not additions and not promoted:
        return model
    model = model.promoted(promoted) if model.is_part else model
    netlist = model.netlist.copy()
    for path, kind, junction, sources in additions:
        netlist.blocks[path] = kind("virtual")
        if junction is not None:
            netlist.junctions[junction] = [*netlist.junctions[junction], (path, "terminal")]
        netlist.signals += [(netlist.locate(source) or ("", ""), (path, port)) for port, source in sources]
    return model.rewired(netlist, promoted)
