"""A table's rows as checked descriptions of blocks and events."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from gridloom.blocks import Block, Frame, Parameter
from gridloom.blocks.access import checked
from gridloom.errors import GridloomError, listing, suggest
from gridloom.io.networks.tables import vocabulary
from gridloom.io.text.decoding import quoted
from gridloom.io.text.sheets import Row
from gridloom.simulation import Event, Fault, Set, Trip
from .columns import Column, find_column, split_header, unit_factor
from .mistakes import Faults, Place
from .sections import Section, is_blank
from .vocabulary import JUNCTION, POSITION, STEMS, TYPES, block_name, column_role, plain

_TYPE_NAMES = {plain(name): name for name in (*TYPES, JUNCTION)}
_TOTALS = ("total", "totals", "sum", "summe")
_POSITION = {key: Parameter(0.0) for key in POSITION}
_EVENTS: dict[str, tuple[Any, tuple[str, ...], tuple[str, ...]]] = {
    "set": (Set, ("value", "at"), ()),
    "trip": (Trip, ("at",), ()),
    "fault": (Fault, ("at",), ("clear", "r", "x")),
}


@dataclass
class Entry:
    """One row. `kind` is None for a junction, and for a type that is not known."""

    place: Place
    title: str
    name: str
    kind: type[Block] | None = None
    buses: list[str] = field(default_factory=list)
    signal: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    headers: dict[str, object] = field(default_factory=dict)  # of the values
    is_sound: bool = True

    def __str__(self) -> str:
        noun = {"buses": "bus", "generators": "generator"}.get(self.title, STEMS[self.title])
        return f"{noun} {quoted(self.name)}"


class BlockTable:
    def __init__(self, section: Section, frame: Frame, faults: Faults) -> None:
        self._section, self._frame, self._faults = section, frame, faults
        self._roles: dict[str, int] = {}
        self._others: list[int] = []
        self._columns: dict[tuple[str, int], Column | None] = {}
        for at, header in enumerate(section.header):
            role = column_role(header, section.title)
            if role is None:
                self._others.append(at)
            elif role != "note" and self._roles.setdefault(role, at) != at:
                faults.add(section.place, f"two columns give the {role}: one is {quoted(header)}. Remove one.")

    def entries(self) -> Iterator[Entry]:
        section = self._section
        for count, (row, cells) in enumerate(section.rows, start=1):
            fixed = {role: cells[at] for role, at in self._roles.items() if cells[at] != ""}
            entry = Entry(section.at(row), section.title, block_name(fixed.get("name", count), section.title))
            if "name" in self._roles and "name" not in fixed:
                self._fault(entry, f"the cell under {quoted(section.header[self._roles['name']])} is empty. Name it.")
                entry.name = f"in row {row}"
            if "type" not in fixed and plain(cells[0]) in _TOTALS:
                advice = "Delete it or, for a block, give its type."
                self._faults.add(entry.place, f"this looks like a row of totals. {advice}")
                continue
            entry.buses = [block_name(fixed[role], "buses") for role in ("bus", "from", "to") if role in fixed]
            entry.signal = str(fixed.get("signal", ""))
            if kind := self._type(entry, fixed.get("type", "")):
                entry.kind = TYPES.get(kind)
                self._check_ends(entry, kind, fixed)
                self._read_values(entry, kind, cells)
            yield entry

    def _fault(self, entry: Entry, message: str) -> None:
        entry.is_sound = False
        self._faults.add(entry.place, message)

    def _type(self, entry: Entry, cell: object) -> str | None:
        default = "Sensor" if entry.signal else vocabulary.default_type(entry.title, self._frame.kind)
        kind = default if is_blank(cell) else _TYPE_NAMES.get(plain(cell))
        if kind is None:
            self._fault(entry, f"a table cannot hold the type {quoted(cell)}. {suggest(cell, TYPES)}")
        elif (kind not in ("Bus", JUNCTION)) if entry.title == "buses" else kind == JUNCTION:
            self._fault(entry, f"a {kind} does not belong among the {entry.title}. Move it to another table.")
            return None
        elif kind in TYPES and not self._frame.is_among(TYPES[kind].frames):
            needs = f"needs the frame {' or '.join(TYPES[kind].frames)}, not {self._frame.kind}"
            advice = "Set the frame in the network table, or give another type."
            self._fault(entry, f"{entry} is a {kind}, which {needs}. {advice}")
            return None
        return kind

    def _check_ends(self, entry: Entry, kind: str, fixed: dict[str, object]) -> None:
        wanted: tuple[str, ...] = ()
        if entry.kind and entry.title != "buses":
            wanted = (("signal",), ("bus",), ("from", "to"))[len(vocabulary.terminals(entry.kind))]
        for role in ("bus", "from", "to", "signal"):
            if role in wanted and role not in fixed:
                self._fault(entry, f'{entry} has nothing under "{role}". A {kind} needs {" and ".join(wanted)}.')
            elif role in fixed and role not in wanted:
                self._fault(entry, f'{entry} is a {kind}, which takes nothing under "{role}". Empty that cell.')
        if wanted == ("from", "to") and len(entry.buses) == 2 and len(set(entry.buses)) == 1:
            self._fault(entry, f"{entry} begins and ends at bus {fixed.get('to')}. Correct one end.")

    def _read_values(self, entry: Entry, kind: str, cells: Row) -> None:
        members = vocabulary.settable(entry.kind) | _POSITION if entry.kind else {}
        understood = [
            self._read_cell(entry, kind, members, at, cells[at]) for at in self._others if not is_blank(cells[at])
        ]
        lacking = [key for key, each in members.items() if each.default is None and key not in entry.headers]
        if lacking and all(understood):  # or else it is most likely in the column that was not
            self._fault(entry, f"{entry} lacks {listing(lacking, 20)}, which a {kind} needs. Fill that in.")
        if entry.is_sound and self._frame.kind == "time":
            for key in (key for key, value in entry.values.items() if isinstance(value, complex)):
                self._fault(entry, f"{entry.name}.{key} is complex, but the time frame is real. Give a real number.")

    def _read_cell(self, entry: Entry, kind: str, members: dict[str, Any], at: int, cell: object) -> bool:
        """Return False if the column's header is not understood."""
        if (header := self._section.header[at]) == "":
            self._fault(entry, f"{quoted(cell)} is in column {at + 1}, which has no header. Name it.")
            return True
        if (kind, at) not in self._columns:
            self._columns[kind, at] = None
            with self._faults.at(self._section.place):
                self._columns[kind, at] = find_column(header, kind, members, self._frame)
        if (column := self._columns[kind, at]) is None:
            entry.is_sound = False
        elif column.key in entry.headers:
            self._fault(entry, f"two columns give {column.key} of {entry}: one is {quoted(header)}. Empty one.")
        else:
            entry.headers[column.key], member = header, members[column.key]
            try:
                value = self._section.number(cell, header, switch=isinstance(member.default, bool))
                entry.values[column.key] = checked(member, value * column.factor, f"{entry.name}.{column.key}")
            except GridloomError as error:
                self._fault(entry, str(error))
        return column is not None


def read_events(section: Section, frame: Frame, faults: Faults) -> Iterator[tuple[Place, Event]]:
    ohm = "pu" if frame.kind == "phasor" else "ohm"
    units = {"type": "", "target": "", "value": "", "at": "s", "clear": "s", "r": ohm, "x": ohm}
    columns: dict[str, tuple[int, float]] = {}
    for at, header in enumerate(section.header):
        name, unit = split_header(header)
        with faults.at(section.place):
            if plain(name) in columns:
                raise GridloomError(f"there are two columns {quoted(name)}. Remove one.")
            if plain(name) in units:
                columns[plain(name)] = at, 1.0  # so that a wrong unit is one fault, not one in each row
                if plain(name) == "value" and unit not in ("", "-", *["pu"] * (frame.kind == "phasor")):
                    raise GridloomError(f"{quoted(header)} cannot have a unit. Give each in its target's own unit.")
                columns[plain(name)] = at, unit_factor(header, unit, units[plain(name)])
            elif column_role(header, "events") != "note" and any(cells[at] != "" for _, cells in section.rows):
                raise GridloomError(f"an event takes no column {quoted(header)}. {suggest(name, units)}")
    for row, cells in section.rows:
        event = None
        with faults.at(section.at(row)):
            event = _event(section, columns, cells)
        if event:
            yield section.at(row), event


def _event(section: Section, columns: dict[str, tuple[int, float]], cells: Row) -> Event:
    word, target = (str(cells[columns[key][0]]) if key in columns else "" for key in ("type", "target"))
    if word.lower() not in _EVENTS:
        raise GridloomError(f"there is no type of event {quoted(word)}. {suggest(word, _EVENTS)}")
    kind, required, optional = _EVENTS[word.lower()]
    given: dict[str, Any] = {}
    for key, (at, factor) in columns.items():
        if key not in ("type", "target") and not is_blank(cells[at]):
            if key not in required + optional:
                raise GridloomError(f'a {word} event takes nothing under "{key}". Empty that cell.')
            number = section.number(cells[at], section.header[at], switch=key == "value")
            given[key] = number if isinstance(number, bool) else number * factor
    if lacking := [key for key in required if key not in given] + ["target"] * (not target):
        raise GridloomError(f"this {word} event lacks {listing(lacking)}. Fill that in.")
    return kind(target, **given)
