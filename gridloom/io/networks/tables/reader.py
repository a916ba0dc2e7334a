"""Builds the diagram that a network's tables describe."""

import dataclasses
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

from gridloom import library as lib
from gridloom.blocks import Declaration, Diagram, Frame, Output, Port
from gridloom.blocks.access import declared
from gridloom.errors import GridloomError, listing, warn
from gridloom.io.networks.json.schema import check_count, inside
from gridloom.io.text.decoding import quoted
from gridloom.io.text.packing import plain_name
from gridloom.simulation import Set
from .columns import model_unit, split_header, unit_factor
from .mistakes import Faults, Place
from .remarks import drop_remarks
from .rows import BlockTable, Entry, read_events
from .sections import Section, read_sections
from .settings import Settings, read_settings
from .vocabulary import NO_REFERENCE, POSITION, STEMS, block_name, plain, terminals, whole_number

_STAND_IN_FREQUENCY = 50.0  # lets the other rows be checked while the frequency is unknown
_SUSPECT_HENRIES = 0.1


def read_tables(path: Path, encoding: str | None = None) -> Diagram:
    faults = Faults()
    sections = read_sections(path, encoding, faults)
    for section in sections.values():
        drop_remarks(section)
    return build(sections, path, faults)


def build(sections: dict[str, Section], path: Path, faults: Faults) -> Diagram:
    """The diagram, or else a refusal with every fault."""
    with inside(path):
        check_count(sum(len(sections[title].rows) for title in STEMS if title in sections))
    settings = read_settings(sections.get("network"), faults)
    if "frame" in settings.places and "frame" not in settings.values:
        faults.raise_any()  # every row would be judged by the wrong frame
    frame = _frame(settings, sections, Place(str(path)), faults)
    tables = (BlockTable(sections[title], frame, faults) for title in STEMS if title in sections)
    entries = [entry for table in tables for entry in table.entries()]
    if not entries and not faults.found:
        faults.add(Place(str(path)), "the tables have no rows. Give generators, lines and loads.")
    if not any(entry.title == "buses" for entry in entries):
        entries = _implied_buses(entries, faults) + entries
    diagram = Diagram(str(settings.values.get("name", plain_name(path).stem)))
    diagram.frame = frame
    with inside(path):
        check_count(len(entries))
    _add_blocks(diagram, entries, faults)
    _connect(diagram, entries, faults)
    names = {entry.name for entry in entries}
    if "reference" in settings.values and frame.reference and frame.reference.partition(".")[0] not in names:
        message = f"the reference {quoted(frame.reference)} is no block. Name a generator."
        faults.add(settings.places["reference"], message)
    for place, event in read_events(sections["events"], frame, faults) if "events" in sections else ():
        target = next(iter(vars(event).values()))
        owner = target.partition(".")[0]
        with faults.at(place):
            if owner not in names:
                raise GridloomError(f"the target {quoted(owner)} is no block. Blocks: {listing(diagram)}.")
            if owner in diagram and isinstance(event, Set):
                diagram[target]  # refuses a member that the block lacks
        diagram.events.append(event)
    faults.raise_any()
    _warn_of_reactances(sections, entries)
    return diagram


def _frame(settings: Settings, sections: dict[str, Section], whole: Place, faults: Faults) -> Frame:
    """Unless the settings say otherwise, a dq frame follows the first generator that has a frequency of its own."""
    kind, given = settings.frame, settings.values
    frequency, reference = given.get("frequency"), given.get("reference")
    frame = Frame(kind, frequency or _STAND_IN_FREQUENCY, None, given.get("scaling", "amplitude"))
    if reference is not None:
        reference = block_name(reference, "generators")
    is_sound = True
    if kind == "dq" and None in (frequency, reference) and "generators" in sections:
        for entry in BlockTable(sections["generators"], frame, Faults()).entries():
            is_sound &= entry.is_sound
            own = entry.values.get("frequency") or entry.values.get("omega_set", 0) / (2 * math.pi)
            if own > 0 and reference in (None, NO_REFERENCE, entry.name):
                frequency, reference = frequency or own, reference or entry.name
                break
    if frequency is None and kind != "time":
        if is_sound and not faults.found:  # or else the frequency may be in a row that has its own fault
            advice = 'Give the network table a row such as "frequency (Hz), 50" or, for DC, "frame, time".'
            faults.add(settings.places.get("frame", whole), f"the {kind} frame needs a nominal frequency. {advice}")
        frequency = _STAND_IN_FREQUENCY
    frame = dataclasses.replace(frame, frequency=frequency)
    with faults.at(settings.places.get("reference", whole)):
        return dataclasses.replace(frame, reference=None if reference == NO_REFERENCE else reference)
    return frame


def _implied_buses(entries: list[Entry], faults: Faults) -> list[Entry]:
    """With no table of buses, a bus is defined by a generator or a load at it, or by two lines that meet there."""
    uses = Counter(bus for entry in entries for bus in entry.buses)
    found: dict[str, Entry] = {}
    for entry in entries:
        for bus in entry.buses:
            if uses[bus] > 1 or len(entry.buses) == 1:
                found.setdefault(bus, Entry(entry.place, "buses", bus, lib.Bus))
    # A faulty row may be the one that was meant to reach the bus.
    for entry in entries if all(entry.buses or entry.signal for entry in entries) else ():
        if len(entry.buses) == 1 and uses[entry.buses[0]] == 1 and entry.is_sound:
            message = (
                f"{entry} is at bus {_label(entry.buses[0])}, which nothing else reaches. Correct it, or add a line."
            )
            faults.add(entry.place, message)
    return sorted(found.values(), key=lambda entry: (len(entry.name), entry.name))


def _add_blocks(diagram: Diagram, entries: list[Entry], faults: Faults) -> None:
    first: dict[str, Entry] = {}
    for entry in entries:
        other = first.setdefault(entry.name, entry)
        if other is not entry:
            entry.is_sound = False
            where = f"row {other.place.row}" if other.place.source == entry.place.source else other.place
            faults.add(entry.place, f"the name {quoted(entry.name)} is also used in {where}. Rename one of them.")
        if not entry.is_sound or entry.kind is None:
            continue
        entry.is_sound = False
        with faults.at(entry.place):
            position = [entry.values.pop(key) for key in POSITION if key in entry.values]
            if len(position) == 1:
                raise GridloomError(f"{entry} has half a position. Give both {' and '.join(POSITION)}, or neither.")
            if entry.kind is lib.Sensor:
                source = _signal(diagram, entry, first)
                if source is None:
                    continue
                _scale_noise(entry, source.declaration, diagram.frame)
                diagram.connect(entry.signal, diagram.add(lib.Sensor(entry.name, ac=source.is_ac, **entry.values)).u)
            else:
                if "sigma" in entry.values:
                    reading = next(each for each in declared(entry.kind).values() if isinstance(each, Output))
                    _scale_noise(entry, reading, diagram.frame)
                diagram.add(entry.kind(entry.name, **entry.values))
            if position:
                diagram.graph.nodes[entry.name]["position"] = tuple(position)
            entry.is_sound = True


def _scale_noise(entry: Entry, measured: Declaration, frame: Frame) -> None:
    if header := entry.headers.get("sigma"):
        entry.values["sigma"] *= unit_factor(header, split_header(header)[1], model_unit(measured.unit, frame.kind))


def _signal(diagram: Diagram, entry: Entry, earlier: dict[str, Entry]) -> Port | None:
    """What a sensor reads, or None if that block's row has a fault of its own."""
    owner = entry.signal.partition(".")[0]
    if owner in earlier and not earlier[owner].is_sound and earlier[owner] is not entry:
        return None
    source = diagram[entry.signal]
    if not isinstance(source, Port):
        raise GridloomError(f'the signal {quoted(entry.signal)} is no variable. Give one such as "bus1.v".')
    return source


def _connect(diagram: Diagram, entries: list[Entry], faults: Faults) -> None:
    buses = {entry.name for entry in entries if entry.title == "buses"}
    known = _ranges(buses)
    joined: dict[str, list[Port]] = defaultdict(list)
    for entry in entries:
        if entry.title == "buses":
            joined[entry.name] += [diagram[entry.name].terminal] if entry.kind and entry.is_sound else []
            continue
        for end, bus in enumerate(entry.buses):
            if bus not in buses:
                verb = "is" if len(entry.buses) == 1 else "ends" if end else "begins"
                faults.add(entry.place, f"{entry} {verb} at bus {_label(bus)}, which no row defines. Buses: {known}.")
            elif entry.is_sound and entry.kind:
                joined[bus].append(diagram[entry.name][terminals(entry.kind)[end]])
    for ports in joined.values():
        for port in ports[1:]:
            diagram.connect(ports[0], port)


def _label(bus: str) -> str:
    """A bus as the tables most likely call it."""
    number = bus.removeprefix(STEMS["buses"])
    return number if whole_number(number) == number else quoted(bus)


def _ranges(buses: Iterable[str]) -> str:
    labels = [_label(bus) for bus in buses]
    numbers = sorted(int(label) for label in labels if label.isdigit())
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    spans = [f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs]
    return listing(spans + sorted(label for label in labels if not label.isdigit()))


def _warn_of_reactances(sections: dict[str, Section], entries: list[Entry]) -> None:
    """Published tables with the column "Lc(H)" are known to hold ohms there."""
    generators = sections.get("generators")
    if generators and "lch" in map(plain, generators.header):
        for entry in entries:
            if entry.title == "generators" and entry.values.get("L", 0) >= _SUSPECT_HENRIES:
                advice = 'If the inductance columns hold reactances, head each of them "X (ohm)".'
                warn(f"{entry.place}: {entry.values['L']:g} H is very large for a coupling inductor. {advice}")
                return
