"""The estimators of a partition, an estimate or a diagram, as a picture tells of them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import networkx as nx

from gridloom.blocks import Block, Sheet
from gridloom.blocks.access import keeps_unit, ports_of, role_of, wires_of
from gridloom.compiler import compiled
from gridloom.estimation.distributed.partition import Part
from gridloom.estimation.distributed.result import DistributedEstimate, plans_of
from gridloom.estimation.tracking.result import Estimate


@dataclass
class Station:
    """An estimator or, with no `blocks` and nothing `measured`, a controller."""

    name: str
    about: str
    blocks: Sequence[str] = ()
    measured: Sequence[str] = ()
    borrowed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By sender. These are forcing terms, unless it borrows `readings`."""
    readings: bool = False
    shared: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By the other station that has these states."""
    notes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    traffic: Mapping[str, str] = field(default_factory=dict)
    """By sender, what became of its messages."""
    is_estimator: bool = True


def of_part(part: Part, others: Iterable[Part] = (), method: str = "estimator") -> Station:
    borrowed = defaultdict(list)
    for name, supplier in part.forcing.items():
        borrowed[supplier].append(name)
    common = {each.name: [name for name in part.shared if name in each.shared] for each in others if each is not part}
    shared = {name: states for name, states in common.items() if states}
    return Station(
        part.name, _about(method, len(part.model.states)), part.blocks, part.measurements, borrowed, shared=shared
    )


def of_estimate(estimate: Estimate) -> list[Station]:
    """What each part really took from the others, which may not be its forcing terms."""
    if not isinstance(estimate, DistributedEstimate):
        return [Station(estimate.model.name, _about(estimate.method, len(estimate.states)), measured=estimate.measured)]
    stations, counts = [], estimate.messages.set_index(["receiver", "sender"])
    for part, plan in zip(estimate.partition, plans_of(estimate), strict=True):
        station = of_part(part, estimate.partition if plan.circles else (), estimate.method)
        station.measured, station.borrowed, station.readings = plan.columns, plan.borrowed, bool(plan.options.adapt)
        known = {*plan.channels, *(name for names in plan.borrowed.values() for name in names)}
        learned = [] if station.readings else [name for name in part.forcing if name not in known]
        station.notes = {"learns": learned} if learned else {}
        rows = counts.loc[part.name].iterrows() if part.name in counts.index.get_level_values(0) else ()
        station.traffic = {str(sender): f"{row['lost']} of {row['sent']} lost" for sender, row in rows if row["lost"]}
        stations.append(station)
    return stations


def of_diagram(sheet: Sheet) -> list[Station]:
    """Its observers, and the controllers that act on several blocks. One that serves a single block is part of that."""
    blocks, wires = sheet.blocks, list(wires_of(sheet, "signal"))
    stations = []
    for name, block in blocks.items():
        if role_of(block) == "observer":
            sources = [source for source, target in wires if target.block is block]
            by_role = {
                role: [each for each in sources if role_of(each.block) == role] for role in ("sensor", "observer")
            }
            borrowed = defaultdict(list)
            for source in by_role["observer"]:
                borrowed[source.block.name].append(source.name)
            given = [str(each) for each in sources if role_of(each.block) not in by_role]
            measured, model = list(map(str, by_role["sensor"])), getattr(block, "model", None)
            about = _about(getattr(block, "method", "observer"), len(getattr(model, "states", ())))
            own = _modelled(model, sheet) or [reading_of(sheet, each).partition(".")[0] for each in measured]
            stations.append(Station(name, about, own, measured, borrowed, notes={"is given": given} if given else {}))
    acting = {
        name
        for name, block in blocks.items()
        if role_of(block) not in ("sensor", "observer") and not _is_electrical(block)
    }
    graph = nx.Graph((a.block.name, b.block.name) for a, b in wires)
    for group in nx.connected_components(graph.subgraph(acting)):
        reads = [str(a) for a, b in wires if b.block.name in group and a.block.name not in group]
        drives = [b for a, b in wires if a.block.name in group and _is_electrical(b.block)]
        if len({port.block for port in drives}) > 1:
            notes = {
                "blocks": [name for name in blocks if name in group],
                "reads": reads,
                "drives": list(map(str, drives)),
            }
            stations.append(
                Station("control", f"{len(group)} block{'s' * (len(group) > 1)}", notes=notes, is_estimator=False)
            )
    return stations


def reading_of(sheet: Sheet, channel: str) -> str:
    """The quantity behind a sensor's output. Any other name stays as it is."""
    name, _, member = channel.partition(".")
    if name not in sheet or role_of(block := sheet.blocks[name]) != "sensor" or not member.startswith("y"):
        return channel
    part, terminals = member[1:], [port for port in ports_of(block) if port.is_terminal]
    if keeps_unit(block):
        wires = sheet.graph.in_edges(name, data="source_port")
        return next((f"{source}.{port}{part}" for source, _, port in wires), channel)
    if len(terminals) != 1:
        return f"{name}.i{part}" if terminals else channel
    near = nx.node_connected_component(nx.Graph(wires_of(sheet, "electrical")), terminals[0])
    return next((f"{port.block.name}.v{part}" for port in near if role_of(port.block) == "bus"), f"{name}.v{part}")


def wholes(names: Iterable[str]) -> list[str]:
    """With the d and the q part of a quantity as one."""
    listed = dict.fromkeys(names)
    paired = {
        name for name in listed if name[-2:] in ("_d", "_q") and {f"{name[:-1]}d", f"{name[:-1]}q"} <= listed.keys()
    }
    return list(dict.fromkeys(name[:-2] if name in paired else name for name in listed))


def summary(names: Iterable[str]) -> str:
    """All the names in few words, as in "vm, va at bus 1–3, 7; dg1.P"."""
    members, alike = defaultdict(list), defaultdict(list)
    for name in wholes(names):
        block, _, member = name.partition(".")
        members[block].append(member)
    for block, own in members.items():
        stem, number = re.fullmatch(r"(.*?)((?:\d+_)*\d+)?", block, re.DOTALL).groups("")  # type: ignore[union-attr]
        alike[stem if number else block, tuple(own), bool(number)].append(number)
    phrases = []
    for (stem, same, _), numbers in alike.items():
        own, what = list(same), ", ".join(same)
        if len(numbers) > 2 or (len(own) > 1 and numbers[0]):
            is_word = len(numbers) > 1 and len(stem) > 1
            where = f"{stem.rstrip('_')} {_ranges(numbers)}" if is_word else ", ".join(stem + each for each in numbers)
            phrases.append(f"{what} at {where}" if what else where)
        else:
            phrases.append(
                ", ".join(".".join(filter(None, [stem + number, each])) for number in numbers for each in own)
            )
    return ("; " if any(" " in each for each in phrases) else ", ").join(phrases)


def _ranges(numbers: list[str]) -> str:
    if not all(each.isdecimal() and str(int(each)) == each for each in numbers):
        return ", ".join(numbers)
    runs = (
        [n for _, n in run] for _, run in groupby(enumerate(sorted(map(int, numbers))), lambda pair: pair[1] - pair[0])
    )
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def _about(method: str, states: int) -> str:
    return f"{method}, {states} state{'s' * (states != 1)}"


def _modelled(model: Any, sheet: Sheet) -> list[str]:
    """The blocks of the sheet that an observer's model has too."""
    if not hasattr(type(model), "diagram") or compiled(model).is_part:
        return []
    own = sheet.blocks
    return [name for name, block in model.diagram.blocks.items() if type(own.get(name)) is type(block)]


def _is_electrical(block: Block) -> bool:
    return any(port.is_terminal for port in ports_of(block))
