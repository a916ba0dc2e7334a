"""The table `network`: the format's version, the network's name and its frame."""

import math
from dataclasses import dataclass, field
from typing import Any

from gridloom.blocks import KINDS, SCALINGS
from gridloom.errors import GridloomError, listing, suggest, warn
from gridloom.io.networks.json.schema import check_version
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted
from .columns import split_header, unit_factor
from .mistakes import Faults, Place
from .sections import Section
from .vocabulary import FORMAT, VERSION, plain, whole_number

_KEYS = ("format", "version", "name", "frame", "frequency", "reference", "scaling")
_CHOICES = {"format": (FORMAT,), "frame": KINDS, "scaling": SCALINGS}


@dataclass
class Settings:
    values: dict[str, Any] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)

    @property
    def frame(self) -> str:
        return self.values.get("frame", "dq")


def read_settings(section: Section | None, faults: Faults) -> Settings:
    settings = Settings()
    if section is None:
        return settings
    rows = [(row, [cell for cell in cells if cell != ""]) for row, cells in section.rows]
    # A newer version may mean anything by the other rows, so nothing else is said about them.
    for row, cells in rows:
        if plain(cells[0]) == "version" and len(cells) > 1 and (version := whole_number(cells[1])):
            alone = Faults()
            with alone.at(section.at(row)):
                check_version(int(version), VERSION)
            alone.raise_any()
    header = next((at for at, (_, cells) in enumerate(rows) if [*map(plain, cells[1:2])] == ["value"]), None)
    has_header = header is not None and not any(plain(cells[0]) in _KEYS for _, cells in rows[: header + 1])
    remarked: list[int] = []
    for row, (label, *cells) in rows[header + 1 if has_header and header is not None else 0 :]:
        name, unit = split_header(label)
        with faults.at(section.at(row)):
            key = plain(name)
            if key not in _KEYS:
                raise GridloomError(f"there is no setting {quoted(label)}. {suggest(name, _KEYS)}")
            if key in settings.places:
                raise GridloomError(f"{key} is also set in row {settings.places[key].row}. Remove one.")
            settings.places[key] = section.at(row)
            if any(numerals.is_number(cell) or str(cell).lower() in _CHOICES.get(key, ()) for cell in cells[1:]):
                raise GridloomError(f"{key} has {len(cells)} values. Give one.")
            remarked += [row] * (len(cells) > 1)
            if cells:
                settings.values[key] = _value(section, key, label, unit, cells[0])
    if remarked:
        warn(f"{section.place.source}, row {listing(remarked)}: what follows the value is not read, as a remark.")
    return settings


def _value(section: Section, key: str, label: object, unit: str, cell: object) -> Any:
    if key == "frequency":
        frequency = section.number(cell, label) * unit_factor(label, unit, "Hz")
        if isinstance(frequency, complex) or not 0 < frequency < math.inf:
            raise GridloomError(f"the frequency is {quoted(cell)}. Give a positive number.")
        return frequency
    if key == "version" and not whole_number(cell):
        raise GridloomError(f"the version is {quoted(cell)}. Give {VERSION}.")
    if key not in _CHOICES:
        return cell
    if str(cell).lower() not in _CHOICES[key]:
        raise GridloomError(f"there is no {key} {quoted(cell)}. {suggest(cell, _CHOICES[key])}")
    return str(cell).lower()
