"""Partitions: reduced-order models of a network's parts, with the forcing terms between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from gridloom.blocks.block import Block
from gridloom.blocks.diagram import Diagram
from gridloom.compiler.assembly.system import Scope
from gridloom.compiler.cutting.cutter import Claim, Cutter, Piece
from gridloom.compiler.model import Model, as_model
from gridloom.errors import GridloomError, listing, suggest, warn
from gridloom.estimation.problem.idle_observers import without_idle_observers
from gridloom.estimation.problem.observability import Observability, observability
from gridloom.estimation.problem.start import start_slots
from gridloom.simulation.events import checked_number
from gridloom.simulation.results import matching
from gridloom.simulation.steady.steady_state import ready

if TYPE_CHECKING:
    import pandas as pd

COUPLINGS = ("auto", "state", "voltage")


@dataclass(frozen=True, repr=False, eq=False)
class Part:
    name: str
    model: Model
    """The part's own equations, with its forcing terms among the inputs."""
    blocks: tuple[str, ...]
    states: tuple[str, ...]
    shared: tuple[str, ...]
    """The states that another part has too."""
    forcing: Mapping[str, str]
    """Each variable that it needs from outside, with the part that supplies it."""
    measurements: tuple[str, ...]
    neighbours: tuple[str, ...]
    """The parts that it supplies, is supplied by, or shares a state with."""

    @cached_property
    def observability(self) -> Observability:
        """What its own measurements tell, given its forcing terms."""
        return observability(self.model, measured=self.measurements)

    def __repr__(self) -> str:
        forcing = (f"{name} ({supplier})" for name, supplier in self.forcing.items())
        lists = {"states": self.states, "shared": self.shared, "forcing": forcing, "measurements": self.measurements}
        return "\n  ".join([f"{self.name}", *(f"{key}: {listing(names)}" for key, names in lists.items())])


class Partition(Sequence[Part]):
    """The parts, by position or by name. `coupling` says whether the forcing terms are "state" or "voltage"."""

    def __init__(self, model: Model, parts: Sequence[Part], coupling: str, costs: dict[int, tuple] | None) -> None:
        self.model, self._parts, self.coupling, self._costs = model, list(parts), coupling, costs

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return self._parts[key]
        named = {part.name: part for part in self._parts}
        if key not in named:
            raise GridloomError(f'There is no part "{key}". {suggest(key, named)}')
        return named[key]

    def __iter__(self) -> Iterator[Part]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    @property
    def costs(self) -> pd.DataFrame:
        """After `parts="auto"`: the `computation`, the `values` sent and the `total` of each number of parts tried."""
        import pandas as pd

        if self._costs is None:
            raise GridloomError('Only a recommended partition has compared costs. Give parts="auto".')
        return pd.DataFrame.from_dict(self._costs, "index", columns=["computation", "values", "total"]).rename_axis(
            "parts"
        )

    def __repr__(self) -> str:
        return "\n".join([f"{self.model.name} in {len(self)} parts, coupled by {self.coupling}", *map(repr, self)])


def partition(
    network: Diagram | Model,
    *,
    parts: int | str | None = None,
    groups: Mapping[str, Sequence[Block | str]] | None = None,
    measured: Sequence[str] | None = None,
    coupling: str = "auto",
    overlap: bool = False,
    message_cost: float = 2000.0,
    check: bool = True,
) -> Partition:
    """Split a `network` into a number of connected, balanced `parts`, or into named `groups` of blocks or states.

    Groups may overlap. `parts="auto"` takes the number with the least cost for a sample: the multiplications in the
    busiest part's Kalman filter, plus `message_cost` for each value that any part sends.

    The `measured` variables, by default the sensors, each go to one part. With `check`, a warning names the parts that
    they leave unobservable. With `overlap`, a part also takes on the states that its measurements read.

    With `coupling` "state", a forcing term is another part's state. With "voltage", a part has every branch at its
    nodes, and is given the voltages at the far ends. "auto" takes voltages where the network must be solved as a whole.
    """
    if (parts is None) == (groups is None):
        raise GridloomError("Say how to split the network: give either parts=... or groups={...}.")
    if coupling not in COUPLINGS:
        raise GridloomError(f'There is no coupling "{coupling}". {suggest(coupling, COUPLINGS)}')
    model = ready(without_idle_observers(as_model(network)))
    if model._system.setting.scope:
        raise GridloomError(f'"{model.name}" is a part already. Split the whole network into more parts.')
    channels = model._sensors if measured is None else matching(model, measured)
    channel_of = {slot: name for name in channels if not model._system.given[slot := model._slots(name)[0]]}
    cutter, costs = Cutter(model, list(channel_of)), None

    def cut(claims: list[Claim]) -> tuple[str, list[Claim], list[Piece]]:
        at_nodes = coupling == "voltage" or (coupling == "auto" and cutter.couples_through_network(claims))
        return (
            ("voltage", claims, cutter.cut_at_nodes(claims))
            if at_nodes
            else ("state", claims, cutter.cut_at_states(claims, overlap))
        )

    if groups is not None:
        if (
            not isinstance(groups, Mapping)
            or not groups
            or any(isinstance(each, str) or not each for each in groups.values())
        ):
            raise GridloomError('groups maps each part\'s name to a list, as in {"S1": ["dg1", "line1"]}.')
        chosen = cut(
            cutter.grouped(
                [[each.name if isinstance(each, Block) else str(each) for each in group] for group in groups.values()]
            )
        )
    elif parts == "auto":
        price, most = checked_number(message_cost, "message_cost"), max(len(cutter.states) // 4, 1)
        tried = {
            count: cut(cutter.automatic(count)) for count in sorted({round(1.5**k) for k in range(40)}) if count <= most
        }
        costs = {count: _cost(each[2], price) for count, each in tried.items()}
        chosen = tried[min(costs, key=lambda count: costs[count][2])]
    elif isinstance(parts, Integral) and not isinstance(parts, bool) and parts > 0:
        chosen = cut(cutter.automatic(int(parts)))
    else:
        raise GridloomError(f'parts is {parts!r}. Give a whole number above 0, or "auto".')
    names = list(map(str, groups)) if groups else [f"S{k + 1}" for k in range(len(chosen[2]))]
    result = Partition(model, describe(cutter, names, *chosen[1:], channel_of), chosen[0], costs)
    if check and channel_of:
        # What no sensor of the whole network could see, and dies out, is not the partition's doing.
        seen = cutter.causality.ever_behind(channel_of) | (not cutter.causality.complete)
        reports = ((part.name, part.observability) for part in result)
        hidden = {
            name: each.undetectable or [x for x in each.unreached if seen[model._slots(x)[0]]] for name, each in reports
        }
        if blind := [f"{name} ({listing(states, 3)})" for name, states in hidden.items() if states]:
            warn(
                f"Their own sensors leave these parts unobservable: {listing(blind)}. Add sensors, or use fewer parts."
            )
    return result


def _cost(pieces: list[Piece], price: float) -> tuple[float, int, float]:
    sizes = [(len(piece.states) + len(piece.forcing), len(piece.measured)) for piece in pieces]
    computation = max(4 * n**3 + 3 * n * m * (n + m) + m**3 / 3 for n, m in sizes)
    copies = Counter(state for piece in pieces for state in piece.states.tolist()).values()
    values = 2 * (sum(len(piece.forcing) for piece in pieces) + sum(count * (count - 1) for count in copies))
    return computation, values, computation + price * values


def describe(
    cutter: Cutter, names: list[str], claims: list[Claim], pieces: list[Piece], channel_of: dict[int, str]
) -> list[Part]:
    whole, layout = cutter.model, cutter.layout
    point, boundary = start_slots(whole, whole, "steady", "numba"), layout.first_row[-1]
    models = []
    for name, piece in zip(names, pieces, strict=True):
        forcing = {layout.name(slot): float(point[slot]) for slot in piece.forcing}
        rows = piece.rows[piece.rows < boundary], piece.rows[piece.rows >= boundary] - boundary
        model = whole._with(scope=Scope(name, *rows, len(layout.paths), forcing, point))
        model._reductions = {}
        models.append(model)
    # A state that a constraint ties to others is still one to share, so the lists go by the equations as written.
    copies = Counter(state for piece in pieces for state in piece.states.tolist())
    suppliers = [
        {slot: _supplier(cutter, claims, models, k, slot) for slot in piece.forcing.tolist()}
        for k, piece in enumerate(pieces)
    ]
    parts = []
    for k, (name, piece) in enumerate(zip(names, pieces, strict=True)):
        shared = [state for state in piece.states.tolist() if copies[state] > 1]
        beside = [
            j
            for j, other in enumerate(pieces)
            if j in suppliers[k].values() or k in suppliers[j].values() or np.isin(shared, other.states).any()
        ]
        blocks = (
            layout.paths[index].partition(".")[0]
            for index in np.flatnonzero(np.isin(cutter.sites.of_block, list(claims[k].sites)))
        )
        parts.append(
            Part(
                name=name,
                model=models[k],
                blocks=tuple(dict.fromkeys(blocks)),
                states=tuple(map(layout.name, piece.states)),
                shared=tuple(map(layout.name, shared)),
                forcing={layout.name(slot): names[j] for slot, j in suppliers[k].items()},
                measurements=tuple(channel_of[slot] for slot in piece.measured),
                neighbours=tuple(names[j] for j in beside if j != k),
            )
        )
    return parts


def _supplier(cutter: Cutter, claims: list[Claim], models: list[Model], asking: int, slot: int) -> int:
    """The part that works the slot out: its owner if there is one, or else any."""
    able = [
        k
        for k, model in enumerate(models)
        if k != asking and model._system.present[slot] and not model._system.given[slot]
    ]
    return max(able, key=lambda k: (slot in claims[k].states, cutter.sites.of_slot[slot] in claims[k].sites, -k))
