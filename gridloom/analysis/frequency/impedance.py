"""The impedance at a junction: of the whole network, or of one side."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gridloom.blocks import Diagram
from gridloom.blocks.access import role_of
from gridloom.compiler import Compiled, End, Model, compiled
from gridloom.errors import GridloomError, check_choice, listing, suggest, warn
from gridloom.library.estimation.local_observer import FrameSpeed
from gridloom.simulation import OperatingPoint, initialized
from .equations import Equations, Places
from .pencil import Pencil
from .probe import Probe
from .response import checked_frequencies, solved
from .result import FrequencyResponse
from .taps import MARK

_LEAK = 1e-6  # of the current; more in the stand-in for a path to ground is not rounding
_SIDES = {"both": "at", "block": "into", "rest": "seen from"}


def impedance(
    network: Diagram | Model,
    terminal: str,
    *,
    side: str = "both",
    frequencies: ArrayLike | None = None,
    at: OperatingPoint | None = None,
) -> FrequencyResponse:
    """The small-signal impedance to ground at a bus or a `terminal` of a `network`, with its controllers acting.

    `side` is "both" for all that meets there, "block" for what lies behind the terminal, and "rest" for all else. The
    last two in parallel are the first. Each is taken at the whole network's steady state, or `at` another point.
    `frequencies` are in Hz. In the dq and phasor frames they are those of the swings in d and q, the impedance is 2×2,
    and the axes turn steadily even where the frame follows a reference. In the abc frame it is 3×3.
    """
    check_choice(side, "side", _SIDES)
    plain, frequencies, terminal = initialized(compiled(network)), checked_frequencies(frequencies), str(terminal)
    ends, own = _junction(plain, terminal)
    if (
        side != "both"
        and role_of(plain.netlist.blocks[own[0][0]]) == "bus"
        and own[0][0] in (terminal, terminal.rpartition(".")[0])
    ):
        others = listing(".".join(end) for end in ends if end not in own)
        raise GridloomError(f"{terminal} is a bus, and has no sides. Drop side, or name a terminal there: {others}.")
    apart = [] if side == "both" else [end for end in ends if (end in own) == (side == "rest")]
    probe, voltage = _on_steady_axes(plain, at), f"{'.'.join(own[0])}.v"
    if not plain.knows(voltage) or plain.is_given(voltage):
        raise GridloomError(f'{terminal} is not inside "{plain.name}". Use the whole network, or the part that has it.')
    nodes = probe.model.slots_of(voltage)
    for deaf in _choices(plain, apart):
        path = probe.path(partial(_fed, probe, nodes, apart, deaf, nodes))
        if not path.pencil.is_singular:
            break
    else:
        raise GridloomError(
            f"The impedance {_SIDES[side]} {terminal} is infinite: no further current can flow there, as at an open "
            "end, a current source or a star point that is not grounded. Choose another terminal or side, or add a "
            "resistance to ground."
        )
    if (references := probe.anywhere.references).size:
        common = probe.path(partial(_fed, probe, nodes, apart, deaf, references.ravel())).pencil.at(np.ones(1))
        if abs(common.reshape(*references.shape, -1).sum(axis=1)).max() > _LEAK:
            raise GridloomError(
                f"The three wires at {terminal} have no path to ground, so their zero-sequence impedance is infinite. "
                "Use the dq frame, or ground a star point."
            )
    if path.sampled:
        warn(
            f"The impedance reads {listing(path.sampled)} as continuous, with no sampling delay. For that, model the "
            "controller as continuous, with a lib.Delay of half a period for its hold."
        )
    parts = [name.removeprefix(voltage) for name in plain.scalars(voltage)]
    currents, voltages = ([f"{quantity}{part}" for part in parts] for quantity in "iv")
    title = f"{plain.name}, the impedance {_SIDES[side]} {terminal}"
    unit = "pu" if plain.frame.kind == "phasor" else "Ω"
    # The cross terms of a coil or a capacitor lead up to the frame's own speed.
    found = solved(path.pencil, frequencies, [plain.frame.nominal_speed] * (plain.frame.kind == "dq"))
    return FrequencyResponse(*found, currents, voltages, path.pencil, title, unit)


def _junction(model: Compiled, name: str) -> tuple[list[End], list[End]]:
    """The terminals that meet at a terminal or at a block's only one, and those among them that the name stands for."""
    netlist = model.netlist
    junction_of = {end: ends for ends in netlist.junctions for end in ends}
    known = {".".join(end): end for end in junction_of} | {
        k: end for k, end in netlist.exposed.items() if end in junction_of
    }
    found = [name] if name in known else [each for each in known if each.rpartition(".")[0] == name]
    if len(found) > 1:
        raise GridloomError(f"{name} has several terminals. Name one of {listing(found)}.")
    if not found:
        places = [each.removesuffix(".terminal") for each in known]
        raise GridloomError(f'"{model.name}" has no bus or terminal "{name}". {suggest(name, places, "It has")}')
    end, inside = known[found[0]], found[0].rpartition(".")[0] + "."
    # Several of a subsystem's blocks may meet at its terminal.
    return junction_of[end], [end, *(each for each in junction_of[end] if each != end and each[0].startswith(inside))]


def _on_steady_axes(plain: Compiled, at: OperatingPoint | None) -> Probe:
    """A frame that swung with one block would tie every side to that block."""
    if plain.frame.reference is None:
        return Probe(plain, plain, at, {})
    netlist, path = plain.netlist.copy(), f"{MARK}frame"
    netlist.blocks[path], netlist.frame = FrameSpeed("frame", omega=0.0), replace(plain.frame, reference=path)
    return Probe(plain, plain.rewired(netlist), at, {f"{path}.omega": f"{plain.frame.reference}.omega"})


def _choices(model: Compiled, apart: list[End]) -> Iterator[list[End]]:
    """The other side feels the voltage too, since this side may measure there. But an ideal source must not."""
    yield []
    stiff = [end for end in apart if role_of(model.netlist.blocks[end[0]]) != "bus"]
    yield from ([end] for end in stiff)
    if len(stiff) > 1:
        yield stiff


def _fed(
    probe: Probe, nodes: list[int], apart: list[End], deaf: list[End], read: Places, equations: Equations
) -> Pencil:
    """From a current into the nodes to what is `read`. The terminals that are `apart` take none of that current."""
    rows, laws = probe.anywhere, [probe.anywhere.laws[node] for node in nodes]
    currents = {end: probe.model.slots_of(f"{'.'.join(end)}.i") for end in apart}
    for end in deaf:  # it ends in a unit resistance of its own
        equations = equations.substituted(np.flatnonzero(rows.owners == end[0]), nodes, currents[end])
    return equations.substituted(laws, [slot for each in currents.values() for slot in each]).pencil(read, into=laws)
