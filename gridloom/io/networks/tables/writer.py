"""A diagram as tables, or else the list of what they cannot hold."""

from collections import defaultdict
from itertools import count
from pathlib import Path
from typing import Any

from gridloom import library as lib
from gridloom.blocks import Block, Diagram, Subsystem
from gridloom.blocks.access import arguments_of, junctions_of, role_of, values_of, wires_of
from gridloom.errors import GridloomError, listing, warn
from gridloom.io.networks.json import to_document, type_name
from gridloom.io.networks.json.extras import extras_in
from gridloom.io.text.sheets import Row
from gridloom.simulation import Fault, Set, Trip
from .columns import AT_FREQUENCY, model_unit
from .mistakes import Faults, TableFaults
from .reader import build
from .sections import Finder
from .vocabulary import FORMAT, JUNCTION, NO_REFERENCE, POSITION, TYPES, VERSION, settable, terminals, whole_number

Sheets = dict[str, list[Row]]
Record = dict[str, object]
_FIXED = {
    "buses": ["name", "type"],
    "generators": ["name", "type", "bus"],
    "lines": ["name", "type", "from", "to"],
    "loads": ["name", "type", "bus"],
    "sensors": ["name", "type", "bus", "from", "to", "signal"],
    "events": ["type", "target", "value", "at (s)"],
}
_SOURCES = (lib.Inverter, lib.DroopInverter, lib.Grid, lib.CurrentSource, Subsystem)
_IN_PER_UNIT = {source: key for key, (source, _) in AT_FREQUENCY.items()}


def to_sheets(diagram: Diagram, path: Path) -> Sheets:
    writer = _Writer(diagram)
    sheets = writer.sheets()
    problems = [f"{what}: {listing(names, 20)}" for what, names in writer.lost.items()]
    if not problems:
        try:
            from_sheets(sheets, path)
        except TableFaults as error:
            problems = [f"what would not load again: {fault}" for fault in error.faults[:20]]
    if problems:
        lines = "".join(f"\n- {problem}" for problem in problems)
        raise GridloomError(
            f'Cannot write {path}, since tables cannot hold these parts of "{diagram.name}":{lines}\n'
            "Save it as .json, which holds everything, or remove them."
        )
    if extras := extras_in(diagram):
        warn(f"{path.name} has every value, but tables cannot hold: {listing(extras)}. Save as .json to keep those.")
    return sheets


def from_sheets(sheets: Sheets, path: Path) -> Diagram:
    faults = Faults()
    finder = Finder(faults)
    for title, rows in sheets.items():
        finder.add_sheet(title, title, enumerate(rows, start=1))
    return build(finder.sections, path, faults)


def network_sheet(settings: Record) -> list[Row]:
    return [["setting", "value"], ["format", FORMAT], ["version", VERSION], *(list(each) for each in settings.items())]


class _Writer:
    def __init__(self, diagram: Diagram) -> None:
        self._diagram, self._frame = diagram, diagram.frame
        self._records: dict[str, list[Record]] = {title: [] for title in _FIXED}
        self.lost: dict[str, list[str]] = defaultdict(list)
        self._bus_of: dict[tuple[str, str], str] = {}
        self._signals: dict[str, str] = {}

    def sheets(self) -> Sheets:
        diagram, frame = self._diagram, self._frame
        junctions = self._name_junctions()
        for source, target in wires_of(diagram, "signal"):
            if type(target.block) is lib.Sensor and target.name == "u" and source.is_ac == target.is_ac:
                self._signals[target.block.name] = str(source)
            elif type(target.block) in TYPES.values():  # the others are listed as blocks
                self.lost["signal wires"].append(f"{source} -> {target}")
        for block, position in ((node["block"], node.get("position")) for node in diagram.graph.nodes.values()):
            self._add_block(block, position)
        self._records["buses"] += [{"name": name, "type": JUNCTION} for name in junctions]
        for event in diagram.events:
            self._add_event(event)
        if not _is_clean(diagram.name):
            self.lost["a network's name that is empty, unprintable or padded with spaces"].append(repr(diagram.name))
        settings: Record = {"name": diagram.name, "frame": frame.kind, "frequency (Hz)": frame.frequency or ""}
        settings |= {"reference": frame.reference or NO_REFERENCE, "scaling": frame.scaling}
        return {"network": network_sheet(settings)} | {title: self._rows(title) for title in _FIXED}

    def _name_junctions(self) -> list[str]:
        """Call each junction after its first bus, and return the names made up for those that have none."""
        unused = (name for number in count(1) if (name := f"junction{number}") not in self._diagram)
        made_up: list[str] = []
        for ports in junctions_of(self._diagram):
            name = next((port.block.name for port in ports if type(port.block) is lib.Bus), "")
            if not name:
                name = next(unused)
                made_up.append(name)
            self._bus_of |= {(port.block.name, port.name): name for port in ports}
        return made_up

    def _add_block(self, block: Block, position: Any) -> None:
        kind, name = type(block), block.name
        if TYPES.get(type_name(kind)) is not kind:
            self.lost[f"blocks of the type {kind.__name__}"].append(name)
            return
        if whole_number(name) or not _is_clean(name) or name.startswith("# ") or name in ("#", NO_REFERENCE):
            self.lost['names that are numbers, begin with "# " or are padded with spaces'].append(f'"{name}"')
        record: Record = {"name": name, "type": kind.__name__}
        ends = terminals(kind)
        if kind is lib.Bus and self._bus_of.get((name, "terminal"), name) == name:
            title = "buses"
        else:
            is_source = role_of(kind) == "generator" or isinstance(block, _SOURCES)
            one_ended = "generators" if is_source else "loads"
            title = "sensors" if role_of(kind) == "sensor" else "lines" if ends[1:] else one_ended
            for role, end in zip(("from", "to") if ends[1:] else ("bus",), ends, strict=False):
                record[role] = self._bus_of.get((name, end), "")
                if not record[role]:
                    self.lost["unwired terminals"].append(f"{name}.{end}")
        if kind is lib.Sensor:
            record["signal"] = self._signals.get(name, "")
            if name not in self._signals or "u" in values_of(block):
                self.lost["sensors that have a constant input or none"].append(name)
        record |= self._values(block)
        self._records[title].append(
            record | dict(zip(POSITION, map(float, position), strict=True) if position is not None else ())
        )

    def _values(self, block: Block) -> Record:
        members, values, frame = settable(type(block)), values_of(block), self._frame.kind
        if isinstance(block, Subsystem):
            alone = Diagram()
            alone.add(block.copy())
            if "contents" in to_document(alone)["blocks"][0]:
                self.lost["changes made inside subsystems"].append(block.name)
            values = {key: each.default for key, each in members.items()} | arguments_of(block)[1]
        record: Record = {}
        for key, member in members.items():
            if isinstance(values.get(key), tuple):
                self.lost["values for each phase"].append(f"{block.name}.{key}")
            elif key in values and (self._frame.is_among(member.frames) or values[key] != member.default):
                unit = model_unit(member.unit, frame)
                label = _IN_PER_UNIT.get(key, key) if frame == "phasor" else key
                label = key if label in members else label
                record[f"{label} ({unit})" if unit else label] = _cell(values[key])
        return record

    def _add_event(self, event: Any) -> None:
        if type(event) not in (Set, Trip, Fault):
            self.lost["events of other types than Set, Trip and Fault"].append(repr(event))
            return
        given = dict(vars(event))
        is_balanced = (given.pop("phases", "abc"), given.pop("ground", True)) == ("abc", True)
        if not is_balanced or isinstance(given.get("value"), list | tuple):
            self.lost["events on single phases"].append(repr(event))
            return
        target, *fields = given.items()
        ohm = model_unit("ohm", self._frame.kind)
        headers = {"at": "at (s)", "clear": "clear (s)", "r": f"r ({ohm})", "x": f"x ({ohm})"}
        cells = {headers.get(key, key): _cell(each) for key, each in fields if each is not None}
        self._records["events"].append({"type": type(event).__name__.lower(), "target": str(target[1])} | cells)

    def _rows(self, title: str) -> list[Row]:
        records = self._records[title]
        used = dict.fromkeys(key for record in records for key in record)
        header = [key for key in _FIXED[title] if key in used or not records]
        header += sorted((key for key in used if key not in header), key=lambda key: key in POSITION)
        return [[*header], *([record.get(key, "") for key in header] for record in records)]


def _is_clean(text: str) -> bool:
    return bool(text) and text == text.strip() and text.isprintable()


def _cell(value: Any) -> object:
    if isinstance(value, complex):
        return f"{float(value.real)!r}{float(value.imag):+}j" if value.imag else float(value.real)
    return value
