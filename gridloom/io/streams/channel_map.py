"""The channel map: which of the streams' channels is which variable of the model, and on which base."""

import json
import math
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from gridloom.errors import GridloomError, suggest
from gridloom.files import PathLike
from gridloom.io.text.decoding import quoted, read_bytes, to_utf8

FORMAT, VERSION = "gridloom channel map", 1
_NUMBERS = ("base", "kV", "MVA", "sigma")
_KEYS = ("source", "pmu", *_NUMBERS)
_MAX_BYTES = 2**24


class Entry(NamedTuple):
    """The variable is its `source`, a channel or a formula, divided by its base."""

    source: str
    base: float | None = None
    kV: float | None = None
    MVA: float | None = None
    sigma: float | None = None
    pmu: str | None = None

    def base_for(self, unit: str) -> float:
        """A PMU's voltage is that of a phase, and a grid's rating that between two."""
        if self.kV is None and self.MVA is None:
            return self.base or 1.0
        if unit in ("V", "") and self.kV and not self.MVA:
            return self.kV * 1e3 / math.sqrt(3)
        if unit in ("A", "") and self.kV and self.MVA:
            return self.MVA * 1e3 / (math.sqrt(3) * self.kV)
        if unit in ("W", "var", "VA") and self.MVA and not self.kV:
            return self.MVA * 1e6
        raise GridloomError(
            f"{quoted(self.source)} is in {unit or 'no known unit'}. A voltage takes kV, a current kV and MVA, a power "
            'such as "P [MW]" takes MVA, and an angle none. Anything may take base.'
        )


class ChannelMap(NamedTuple):
    place: str
    entries: dict[str, Entry]


def stated_noise(entries: Mapping[str, Entry]) -> dict[str, float]:
    return {name: each.sigma for name, each in entries.items() if each.sigma}


def channel_map(given: PathLike | Mapping[str, Any]) -> ChannelMap:
    if isinstance(given, str | os.PathLike):
        return _checked(str(given), _read(Path(given)))
    if not isinstance(given, Mapping):
        raise GridloomError(f"channels is a {type(given).__name__}. Give the path of a channel map, or a dictionary.")
    return _checked("channels", given)


def _read(path: Path) -> Mapping[str, Any]:
    try:
        whole = tomllib.loads(to_utf8(read_bytes(path, _MAX_BYTES), path).decode())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise GridloomError(f"{path} is not valid TOML: {error}. `gridloom channels` drafts a channel map.") from None
    if whole.get("format") != FORMAT or not isinstance(whole.get("channels"), dict):
        raise GridloomError(f'{path} is no channel map, which has format = "{FORMAT}", a version and [channels].')
    if (version := whole.get("version")) != VERSION:
        fix = "Upgrade Gridloom." if isinstance(version, int) and version > VERSION else f"Write version = {VERSION}."
        raise GridloomError(f"{path} has version {version!r}, and this Gridloom reads version {VERSION}. {fix}")
    for key in whole.keys() - {"format", "version", "channels"}:
        raise GridloomError(f"{path} has {quoted(key)} outside [channels]. Move it there, or remove it.")
    return whole["channels"]


def _checked(place: str, table: Mapping[str, Any]) -> ChannelMap:
    entries: dict[str, Entry] = {}
    for name, given in _flat(table, ""):
        try:
            if name in entries:
                raise GridloomError("it is there twice. Keep one.")
            entries[name] = _entry(given)
        except GridloomError as error:
            raise GridloomError(f"{place}, {quoted(name)}: {error}") from None
    if not entries:
        raise GridloomError(f"{place} maps no variable. Add some or, in a draft, take the # from those that are right.")
    return ChannelMap(place, entries)


def _flat(table: Mapping[str, Any], prefix: str) -> Iterable[tuple[str, Any]]:
    """TOML reads bus_1.vm without quotation marks as a table within a table."""
    for key, value in table.items():
        is_a_level = isinstance(value, Mapping) and value and not isinstance(value.get("source"), str)
        if is_a_level and "." not in str(key) and not any(isinstance(each, Real) for each in value.values()):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _entry(given: Any) -> Entry:
    fields: Any = {"source": given} if isinstance(given, str) else given
    for key in fields if isinstance(fields, Mapping) else ():
        if key not in _KEYS:
            raise GridloomError(f"there is no key {quoted(key)}. {suggest(key, _KEYS)}")
    if not isinstance(fields, Mapping) or not isinstance(source := fields.get("source"), str) or not source.strip():
        raise GridloomError('it needs a source, as in { source = "STATION.V1.magnitude", kV = 230 }.')
    for key, value in fields.items():
        number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
        if key in _NUMBERS and not 0 < (abs(number) if key == "base" else number) < math.inf:
            raise GridloomError(f"{key} is {value!r}. Give a number above 0.")
    if "base" in fields and fields.keys() & {"kV", "MVA"}:
        raise GridloomError("base says the same as kV and MVA. Give only one of the two ways.")
    if not isinstance(fields.get("pmu", ""), str):
        raise GridloomError('pmu must be an address in quotation marks, such as "127.0.0.1:4712".')
    if re.search(r"\b(phasor|dq)\s*\(", source, re.IGNORECASE):
        raise GridloomError("phasor() and dq() need waveforms, and a stream has phasors. Name the phasor itself.")
    return Entry(**fields)


def line_of(name: str, entry: Entry) -> str:
    given = {key: value for key, value in entry._asdict().items() if value is not None}
    return f"{_toml(name)} = {{ {', '.join(f'{key} = {_toml(value)}' for key, value in given.items())} }}"


def _toml(value: str | float) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else f"{value:.9g}"
