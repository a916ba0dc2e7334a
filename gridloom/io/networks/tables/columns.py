"""Which parameter a header means, and the factor from its unit to the model's."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from gridloom.blocks import Frame, Input, Parameter
from gridloom.errors import GridloomError, suggest
from gridloom.io.text.decoding import quoted
from gridloom.io.text.units import lookup
from .vocabulary import POSITION, TYPES, plain, settable

_OTHER_NAMES = {
    "v_set": "voltage vo v0", "voltage": "vo v0", "omega_set": "wo w0", "omega_c": "wc",
    "R": "rc resistance", "L": "lc inductance", "X": "xc reactance", "C": "capacitance", "ratio": "tap",
}  # fmt: skip
AT_FREQUENCY = {"X": ("L", "ohm"), "Xf": ("Lf", "ohm"), "Xs": ("Ls", "ohm"), "B": ("C", "S")}
"""Reactances and susceptances at the nominal frequency, the parameters that they stand for, and their units."""
_PER_UNIT = ("V", "A", "W", "var", "ohm", "H", "F", "S")
_AMBIGUOUS = ("mw", "MOHM", "MOHMS")


class Column(NamedTuple):
    key: str
    factor: float


def split_header(header: object) -> tuple[str, str]:
    text = unicodedata.normalize("NFKC", str(header))
    found = re.fullmatch(r"([^(\[]+)[(\[]([^()\[\]]*)[)\]]", text)
    return (found[1].strip(), found[2].replace(" ", "")) if found else (text, "")


def model_unit(unit: str, frame: str) -> str:
    """A declared unit as a header spells it."""
    unit = unit.replace("Ω", "ohm")
    return "pu" if frame == "phasor" and unit in _PER_UNIT else unit


def is_parameter(name: str) -> bool:
    """Whether any type takes a column of this name."""
    known = {*POSITION, *AT_FREQUENCY, *" ".join(_OTHER_NAMES.values()).split()}
    return plain(name) in map(plain, known.union(*map(settable, TYPES.values())))


def find_column(header: object, owner: str, members: Mapping[str, Parameter | Input], frame: Frame) -> Column:
    name, unit = split_header(header)
    derived = [key for key, (source, _) in AT_FREQUENCY.items() if source in members and key not in members]
    known = [*members, *derived]
    matches = [name] if name in known else [key for key in known if plain(key) == plain(name)]
    matches = matches or [key for key in known if plain(name) in _OTHER_NAMES.get(key, "").split()]
    if len(matches) != 1:
        raise GridloomError(f"a {owner} takes no column {quoted(header)}. {suggest(name, known, 'It takes')}")
    key = matches[0]
    if key == "sigma":
        return Column(key, 1.0)  # its unit is that of what each sensor measures, which is not known yet
    if key not in derived:
        return Column(key, unit_factor(header, unit, model_unit(members[key].unit, frame.kind)))
    source, wanted = AT_FREQUENCY[key]
    factor = unit_factor(header, unit, model_unit(wanted, frame.kind))
    if frame.kind == "phasor":
        return Column(source, factor)
    if frame.frequency is None:
        raise GridloomError(f"{quoted(header)} needs a frequency. Give one in the network table, or give {source}.")
    return Column(source, factor / frame.nominal_speed)


def unit_factor(header: object, unit: str, wanted: str) -> float:
    if unit in _AMBIGUOUS:
        raise GridloomError(f"the unit of {quoted(header)} could be milli or mega. Write it as in mW, MW or mohm.")
    factor = _convert(unit, wanted) if unit else 1.0
    if factor is not None:
        return factor
    if wanted == "pu":
        fix = 'Convert it to per unit, and write "(pu)".'
    elif wanted == "H" and _convert(unit, "ohm"):
        fix = 'If these are reactances, name the column X, as in "X (ohm)".'
    else:
        fix = f"Give it in {wanted}, with or without a prefix." if wanted else "It has no unit."
    raise GridloomError(f"the column {quoted(header)} cannot be in {quoted(unit)}. {fix}")


def _convert(unit: str, wanted: str) -> float | None:
    # Nobody means megahenries, so for these the letter case does not matter.
    if wanted in ("H", "F", "S", "s") and re.fullmatch(f"[mμunp]?{wanted.lower()}", unit.lower()):
        unit = unit[:-1].lower() + wanted
    factor, found = lookup(unit) or (1.0, "")
    if found and (found == wanted or (wanted in ("", "pu") and found in ("pu", "1"))):
        return factor
    if (found, wanted) == ("Hz", "rad/s"):
        return factor * 2 * math.pi
    if (found, wanted) == ("rad/s", "Hz"):
        return factor / (2 * math.pi)
    if "/" in unit and "/" in wanted and unit.rpartition("/")[2] not in _AMBIGUOUS:
        top, bottom = map(_convert, unit.rsplit("/", 1), wanted.rsplit("/", 1))
        return top / bottom if top and bottom else None
    return None
