"""Partitions: reduced-order models of a network's parts, with the forcing terms between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gridloom.blocks import Block, Diagram
from gridloom.compiler import Claim, Compiled, Cutter, Model, Piece, compiled
from gridloom.errors import GridloomError, check_choice, checked_number, listing, warn
from gridloom.estimation.problem.idle_observers import without_idle_observers
from gridloom.estimation.problem.observability import Observability, observability
from gridloom.estimation.problem.start import start_slots
from gridloom.files import PathLike
from gridloom.lazy_pandas import data_frame, pd
from gridloom.simulation import initialized

COUPLINGS = ("auto", "state", "voltage")
_COUNTS = sorted({round(1.5**k) for k in range(40)})  # to try; the cost changes slowly with the number of parts
_LEAST_STATES = 4  # for each part on average: fewer are no more than one machine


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
        check_choice(key, "part", named)
        return named[key]

    def __iter__(self) -> Iterator[Part]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    @property
    def costs(self) -> pd.DataFrame:
        """After `parts="auto"`: the `computation`, the `values` sent and the `total` of each number of parts tried."""
        if self._costs is None:
            raise GridloomError('Only a recommended partition has compared costs. Give parts="auto".')
        return data_frame(list(self._costs.values()), list(self._costs), "parts", ["computation", "values", "total"])

    def report(self, path: PathLike) -> None:
        """Write a page of HTML to `path`: the map, and each part's equations, inputs, modes and observability."""
        from gridloom.views.report import write_report

        write_report(self, path)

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
    check_choice(coupling, "coupling", COUPLINGS)
    model = initialized(without_idle_observers(compiled(network)))
    if model.is_part:
        raise GridloomError(f'"{model.name}" is a part already. Split the whole network into more parts.')
    channels = model.sensors if measured is None else model.matching(measured)
    channel_of = {model.slot(name): name for name in channels if not model.is_given(name)}
    cutter, costs = Cutter(model, list(channel_of)), None
    if groups is not None:
        cut = _cut(cutter, cutter.grouped(_members(groups)), coupling, overlap)
    elif parts == "auto":
        price, most = checked_number(message_cost, "message_cost"), max(len(cutter.states) // _LEAST_STATES, 1)
        tried = {count: _cut(cutter, cutter.automatic(count), coupling, overlap) for count in _COUNTS if count <= most}
        costs = {count: _cost(each.pieces, price) for count, each in tried.items()}
        cut = tried[min(costs, key=lambda count: costs[count][2])]
    elif isinstance(parts, Integral) and not isinstance(parts, bool) and parts > 0:
        cut = _cut(cutter, cutter.automatic(int(parts)), coupling, overlap)
    else:
        raise GridloomError(f'parts is {parts!r}. Give a whole number above 0, or "auto".')
    names = list(map(str, groups)) if groups else [f"S{k + 1}" for k in range(len(cut.pieces))]
    result = Partition(model.public, describe(cutter, names, cut.claims, cut.pieces, channel_of), cut.coupling, costs)
    if check and channel_of:
        _warn_of_blind_parts(cutter, result)
    return result


class _Cut(NamedTuple):
    coupling: str
    claims: list[Claim]
    pieces: list[Piece]


def _members(groups: Mapping[str, Sequence[Block | str]]) -> list[list[str]]:
    if (
        not isinstance(groups, Mapping)
        or not groups
        or any(isinstance(each, str) or not each for each in groups.values())
    ):
        raise GridloomError("""groups maps each part's name to a list, as in {"S1": ["dg1", "line1"]}.""")
    return [[each.name if isinstance(each, Block) else str(each) for each in group] for group in groups.values()]


def _cut(cutter: Cutter, claims: list[Claim], coupling: str, overlap: bool) -> _Cut:
    if coupling == "voltage" or (coupling == "auto" and cutter.couples_through_network(claims)):
        return _Cut("voltage", claims, cutter.cut_at_nodes(claims))
    return _Cut("state", claims, cutter.cut_at_states(claims, overlap))


def _warn_of_blind_parts(cutter: Cutter, parts: Partition) -> None:
    # What no sensor of the whole network could see, and dies out, is not the partition's doing.
    seen, slot, reports = cutter.seen(), cutter.model.slot, {part.name: part.observability for part in parts}
    hidden = {name: each.undetectable or [x for x in each.unreached if seen[slot(x)]] for name, each in reports.items()}
    if blind := [f"{name} ({listing(states, 3)})" for name, states in hidden.items() if states]:
        warn(f"Their own sensors leave these parts unobservable: {listing(blind)}. Add sensors, or use fewer parts.")


def _cost(pieces: list[Piece], price: float) -> tuple[float, int, float]:
    sizes = [(len(piece.states) + len(piece.forcing), len(piece.measured)) for piece in pieces]
    computation = max(4 * n**3 + 3 * n * m * (n + m) + m**3 / 3 for n, m in sizes)
    copies = Counter(state for piece in pieces for state in piece.states.tolist()).values()
    values = 2 * (sum(len(piece.forcing) for piece in pieces) + sum(count * (count - 1) for count in copies))
    return computation, values, computation + price * values


def describe(
    cutter: Cutter, names: list[str], claims: list[Claim], pieces: list[Piece], channel_of: dict[int, str]
) -> list[Part]:
    whole, point = cutter.model, start_slots(cutter.model, cutter.model, "steady", "numba")
    # A state that a constraint ties to others is still one to share, so the lists go by the equations as written.
    copies = Counter(state for piece in pieces for state in piece.states.tolist())
    held_twice = whole.names(state for state, count in copies.items() if count > 1)
    models = [cutter.part(name, piece, point, held_twice) for name, piece in zip(names, pieces, strict=True)]
    supplier = partial(_supplier, cutter, claims, models)
    suppliers = [{slot: supplier(k, slot) for slot in piece.forcing.tolist()} for k, piece in enumerate(pieces)]
    parts = []
    for k, (name, piece) in enumerate(zip(names, pieces, strict=True)):
        shared = [state for state in piece.states.tolist() if copies[state] > 1]
        trading = {*suppliers[k].values(), *(j for j, theirs in enumerate(suppliers) if k in theirs.values())}
        beside = [j for j, other in enumerate(pieces) if j in trading or np.isin(shared, other.states).any()]
        part = Part(
            name=name,
            model=models[k].public,
            blocks=tuple(dict.fromkeys(path.partition(".")[0] for path in cutter.blocks(claims[k]))),
            states=tuple(whole.names(piece.states)),
            shared=tuple(whole.names(shared)),
            forcing=dict(zip(whole.names(suppliers[k]), (names[j] for j in suppliers[k].values()), strict=True)),
            measurements=tuple(channel_of[slot] for slot in piece.measured),
            neighbours=tuple(names[j] for j in beside if j != k),
        )
        parts.append(part)
    return parts


def _supplier(cutter: Cutter, claims: list[Claim], models: list[Compiled], asking: int, slot: int) -> int:
    """The part that works the slot out: its owner if there is one, or else any."""
    able = [
        k for k, model in enumerate(models) if k != asking and model.slots.present[slot] and not model.slots.given[slot]
    ]
    return max(able, key=lambda k: (slot in claims[k].states, cutter.sites.of_slot[slot] in claims[k].sites, -k))
