"""The format's words: its tables, their fixed columns, and the block types and parameters that a row can have."""

import inspect
import re
import unicodedata

from gridloom.blocks import Block, Input, Parameter, Terminal
from gridloom.blocks.access import declared
from gridloom.io.networks.json.registry import LIBRARY
from gridloom.library.converters.inverters import GridFollowingInverter, GridFormingInverter
from gridloom.library.estimation.sensors import Sensor

FORMAT = "gridloom-tables"
VERSION = 1
JUNCTION = "Junction"  # joins terminals as a bus does, but is no block
NO_REFERENCE = "(none)"
POSITION = ("position_x", "position_y")

STEMS = {"buses": "bus", "generators": "dg", "lines": "line", "loads": "load", "sensors": "sensor"}
"""The tables of blocks, and what goes before a bare number to make it a name."""
TITLES = ("network", *STEMS, "events")
_OTHER_TITLES = {
    "network": "settings",
    "buses": "bus busses node nodes",
    "generators": "generator gen gens dg dgs sources",
    "lines": "line branch branches",
    "loads": "load",
    "sensors": "sensor",
    "events": "event",
}
_TITLES = {word: title for title, words in _OTHER_TITLES.items() for word in (title, *words.split())}
_OTHER_ROLES = {
    "name": "id no number",
    "type": "model",
    "bus": "node",
    "from": "frombus fromnode",
    "to": "tobus tonode",
    "signal": "",
    "note": "notes comment comments description remarks",
}
ROLES = {word: role for role, words in _OTHER_ROLES.items() for word in (role, *words.split())}

# These two take plain numbers, but hand them to inner blocks instead of declaring them.
_ASSEMBLED = (GridFormingInverter, GridFollowingInverter)
_ASSEMBLED_UNITS = {
    key: unit
    for unit, keys in {
        "V": "v_set v_nominal", "rad/s": "omega_set omega_c bandwidth", "rad/s/W": "mp", "V/var": "nq",
        "H": "L Lf Ls", "Ω": "R Rf Rs", "F": "Cf", "W": "P_set", "var": "Q_set",
    }.items()
    for key in keys.split()
}  # fmt: skip


def plain(cell: object) -> str:
    """A word without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(cell)).lower())


def title_of(cell: object) -> str | None:
    """The table that "[lines]", "Line Data" or "LINES" names."""
    return _TITLES.get(plain(cell).removesuffix("data"))


def column_role(header: object, title: str) -> str | None:
    """What a column is, if it is no parameter. One named after its table, as "DG" among generators, holds names."""
    word = plain(re.split(r"[(\[]", str(header))[0])  # "B (uS)" is no bus
    return "name" if title_of(word.removesuffix("name")) == title else ROLES.get(word)


def terminals(kind: type[Block]) -> tuple[str, ...]:
    if kind in _ASSEMBLED:
        return ("terminal",)
    return tuple(key for key, each in declared(kind).items() if isinstance(each, Terminal))


def settable(kind: type[Block]) -> dict[str, Parameter | Input]:
    """What a row of this type can give."""
    if kind in _ASSEMBLED:
        return {
            key: Parameter(None if each.default is each.empty else each.default, unit=_ASSEMBLED_UNITS.get(key, ""))
            for key, each in inspect.signature(kind.__init__).parameters.items()
            if each.kind is each.KEYWORD_ONLY
        }
    wanted = Parameter if kind is Sensor else Parameter | Input
    return {key: each for key, each in declared(kind).items() if isinstance(each, wanted)}


TYPES: dict[str, type[Block]] = {
    name: kind
    for name, kind in LIBRARY.items()
    if kind in (Sensor, *_ASSEMBLED) or (len(terminals(kind)) in (1, 2) and kind.__init__ is Block.__init__)
}


def default_type(title: str, frame: str) -> str:
    generator = {"time": "Inverter", "abc": "Grid", "dq": "DroopInverter", "phasor": "GENCLS"}[frame]
    by_frame = {"generators": generator, "loads": "ZIPLoad" if frame == "phasor" else "Load"}
    return (by_frame | {"buses": "Bus", "lines": "Line", "sensors": "VoltageSensor"})[title]


def whole_number(cell: object) -> str | None:
    """The digits of a cell such as 7, "07" or "7.0"."""
    found = re.fullmatch(r"0*(\d+?)(?:[.,]0{1,2})?", str(cell), re.ASCII) if len(str(cell)) < 30 else None
    return found[1] if found else None


def block_name(cell: object, title: str) -> str:
    number = whole_number(cell)
    return STEMS[title] + number if number else str(cell)
