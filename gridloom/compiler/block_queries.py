"""Questions about a model's blocks that take their traces to answer. With `__init__`, this is the compiler's door."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridloom.blocks.access import declared, role_of
from gridloom.errors import GridloomError, listing
from .compiled_model import Compiled
from .tracing.trace import Kind, parameter_symbol
from .variables import Variables

AVERAGE_A_BRIDGE = "For an averaged converter, put a HalfBridge in place of the PWM and its switches."


class PlainType(NamedTuple):
    """Blocks of a type that is neither sampled, scheduled nor noisy, with the parameters that its equations use."""

    paths: list[str]
    parameters: list[str]
    terminals: int
    has_inputs: bool


def plain_types(model: Variables) -> Iterator[PlainType]:
    layout = model.system.layout
    for group in layout.groups:
        trace, kinds = group.trace, {local.kind for local in group.trace.locals}
        if group.kernel and not kinds & {Kind.SCHEDULED, Kind.NOISE} and not trace.period:
            used = set().union(*(side.free_symbols for pair in trace.equations for side in pair))
            keys = [key for k, key in enumerate(trace.parameters[:-1]) if parameter_symbol(k) in used]
            yield PlainType([layout.paths[k] for k in group.members], keys, len(trace.terminals), Kind.INPUT in kinds)


def running(model: Variables) -> tuple[set[str], np.ndarray]:
    """The blocks that have equations here, and which junctions have their current law."""
    layout, rows = model.system.layout, model.system.rows
    laws = layout.first_row[-1] + layout.first_node[:-1]
    return {layout.paths[k] for k in set(layout.block_of_row(rows[rows < layout.first_row[-1]]))}, np.isin(laws, rows)


def with_role(model: Variables, role: str) -> list[str]:
    return [path for path in model.paths if role_of(model.netlist.blocks[path]) == role]


def switching(model: Variables) -> list[str]:
    """The modulators and bridges that are not averaged."""
    return [path for path in with_role(model, "modulator") if model.values(path)["switched"]]


def gating(model: Variables) -> list[str]:
    """The modulators that drive a switch's gate."""
    sources = dict.fromkeys(source for (source, _), (_, port) in model.netlist.signals if port.startswith("gate"))
    return [path for path in sources if role_of(model.netlist.blocks[path]) == "modulator"]


def refuse_switching(model: Variables, bridges: Sequence[str]) -> None:
    """For an analysis that needs slopes."""
    if bridges:
        averaged = f'Linearise the averaged model: model.replace({{"{bridges[0]}.switched": False}}).'
        advice = AVERAGE_A_BRIDGE if set(bridges) & set(gating(model)) else averaged
        raise GridloomError(f"{listing(bridges)} switches, so it has no slope in its modulation. {advice}")


def restless(model: Variables) -> list[int]:
    """The slots of the states that are declared never to rest."""
    layout = model.system.layout
    members = ((group, declared(layout.blocks[group.members[0]])) for group in layout.groups)
    own = ((group, k, each.get(it.member)) for group, each in members for k, it in enumerate(group.trace.locals))
    return [slot for group, k, it in own if not getattr(it, "rests", True) for slot in group.slots[k].tolist()]


def follows_time(model: Variables) -> bool:
    return any(group.kernel and group.kernel.timed for group in model.system.layout.groups)


def heard_noises(model: Variables) -> list[int]:
    """The slots of the noises that some equation or term reads."""
    system, heard = model.system, np.zeros(model.system.matrix.shape[1], bool)
    heard[system.matrix.indices] = True
    for group in system.layout.groups:
        heard[group.slots[group.kernel.arguments if group.kernel else []]] = True
    return np.flatnonzero(heard[: model.n_slots] & system.present & system.layout.of_kind(Kind.NOISE)).tolist()


def scheduled_blocks(model: Variables) -> Iterator[tuple[str, np.ndarray]]:
    """Each running block that follows a schedule, with the slots that this writes."""
    system, layout = model.system, model.system.layout
    for group in layout.groups:
        positions = [k for k, local in enumerate(group.trace.locals) if local.kind is Kind.SCHEDULED]
        for lane, member in enumerate(group.members if positions else ()):
            if member not in system.setting.tripped and system.present[group.slots[positions[0], lane]]:
                yield layout.paths[member], group.slots[positions, lane]


def latches(model: Variables) -> np.ndarray:
    """Two rows: the slots of the discrete-time states, and those of their next values."""
    pairs = (group.slots[list(pair)] for group in model.system.layout.groups for pair in group.trace.latches.values())
    return np.hstack([np.zeros((2, 0), int), *pairs])


def terminal_slots(model: Variables, paths: Sequence[str], quantity: str) -> np.ndarray:
    """The d and q slots of the "v" or the "i" at each block's terminal, or -1 unless it has exactly one."""
    layout, slots = model.system.layout, np.full((len(model.netlist.blocks), 2), -1)
    for group in layout.groups:
        if len(terminals := group.trace.terminals) == 1:
            slots[group.members] = group.slots[[group.trace.position[f"{terminals[0]}.{quantity}_{k}"] for k in "dq"]].T
    return slots[[layout.index_of[path] for path in paths]]


def member_slots(model: Variables, members: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The blocks that have all these scalar members, and a row of their slots for each member."""
    layout, slots = model.system.layout, np.full((len(members), len(model.netlist.blocks)), -1)
    for group in layout.groups:
        if group.trace.position.keys() >= set(members):
            slots[:, group.members] = group.slots[[group.trace.position[name] for name in members]]
    return [layout.paths[k] for k in np.flatnonzero(slots[0] >= 0)], slots[:, slots[0] >= 0]


def nonlinear_blocks(model: Compiled) -> list[str]:
    """Those with a term that depends on the unknowns and acts on them."""
    dynamics, layout = model.dynamics(), model.system.layout
    places = np.unique(dynamics.rhs.indices)
    terms = dynamics.columns[places[(places > dynamics.one) & ~dynamics.sources[places]]]
    acting = ((group, np.isin(group.output_columns(), terms).any(axis=0)) for group in layout.groups)
    return [layout.paths[group.members[lane]] for group, lanes in acting for lane in np.flatnonzero(lanes)]
