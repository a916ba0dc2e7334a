"""Units as headers spell them, and their factors to SI and radians."""

import math
import re
import unicodedata

from gridloom.errors import GridloomError

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_PREFIX_WORDS = {"nano": "n", "micro": "u", "milli": "m", "kilo": "k", "mega": "M"}
_DEGREE = math.pi / 180


def _by_spelling(*rows: tuple[str, float, str]) -> dict[str, tuple[float, str]]:
    return {spelling: (factor, unit) for unit, factor, spellings in rows for spelling in spellings.split()}


_TAKE_A_PREFIX = _by_spelling(
    ("V", 1, "v volt volts vrms vpk vpeak vac vdc"),
    ("A", 1, "a amp amps ampere amperes arms apk apeak aac adc"),
    ("W", 1, "w watt watts"),
    ("var", 1, "var vars"),
    ("VA", 1, "va"),
    ("Hz", 1, "hz hertz"),
    ("Hz/s", 1, "hz/s hz/sec"),
    ("ohm", 1, "ohm ohms ω"),
    ("H", 1, "henry"),
    ("F", 1, "f farad"),
    ("S", 1, "siemens"),
    ("J", 1, "j"),
    ("J", 3600, "wh"),
    ("s", 1, "s sec secs second seconds"),
    ("rad", 1, "rad rads radian radians"),
)
_CASE_MATTERS = {"S": (1.0, "S"), "H": (1.0, "H"), "Nm": (1.0, "N m")}
_TAKE_NO_PREFIX = _by_spelling(
    ("rad", _DEGREE, "° deg degs degree degrees"),
    ("rad/s", 1, "rad/s rad/sec"),
    ("rad/s", _DEGREE, "°/s deg/s"),
    ("rad/s", math.pi / 30, "rpm"),
    ("s", 60, "min minute minutes"),
    ("s", 3600, "h hr hour hours"),
    ("s", 86400, "day days"),
    ("pu", 1, "pu p.u. p.u perunit"),
    ("1", 1, "-"),
    ("1", 0.01, "% percent"),
    ("°C", 1, "°c degc"),
    ("m/s", 1, "m/s"),
)
# A file in one letter case writes milli and mega alike.
_MILLI_OR_MEGA = {"mw": ("mW", "MW"), "MA": ("mA", "A")}
_BRACKETS = re.compile(r"\(([^()]{1,24})\)$|\[([^\[\]]{1,24})\]$|（([^（）]{1,24})）$|［([^［］]{1,24})］$")


def lookup(unit: str) -> tuple[float, str] | None:
    """The factor to SI and the SI unit, or None for a spelling that is not known."""
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).replace(" ", "").replace("_", "")
    if text.lower() in ("mva", "mvar") and text.islower():
        text = "M" + text[1:]
    for word, prefix in _PREFIX_WORDS.items():
        if text.lower().startswith(word):
            text = prefix + text[len(word) :]
    if found := _CASE_MATTERS.get(text) or _TAKE_NO_PREFIX.get(text.lower()) or _TAKE_A_PREFIX.get(text.lower()):
        return found
    base = _CASE_MATTERS.get(text[1:]) or _TAKE_A_PREFIX.get(text[1:].lower())
    if base and text[0] in _PREFIXES and (text[0] != "p" or base[1] == "F"):  # "PV" and "pA" are seldom units
        return _PREFIXES[text[0]] * base[0], base[1]
    return None


def to_si(unit: str, place: str, name: str) -> tuple[float, str]:
    """Like `lookup`, but an unknown unit stays as it is and an ambiguous one is refused."""
    if unit in _MILLI_OR_MEGA:
        fixes = " or ".join(f'"{name} [{choice}]"' for choice in _MILLI_OR_MEGA[unit])
        raise GridloomError(f'{place}: "{unit}" could be milli or mega. Write {fixes}, there or in columns=.')
    if unit.lower() == "min":
        fixes = f'"{name} [minutes]" or its unit, as in "{name} [V]"'
        raise GridloomError(f'{place}: "{unit}" could be minutes or a minimum. Write {fixes}, there or in columns=.')
    return lookup(unit) or (1.0, unit)


def split_unit(header: str) -> tuple[str, str]:
    """Split "V (kV)" into "V" and "kV". Brackets that hold no unit, as in "x[0]" or "V (bus 2)", stay in the name."""
    header = header.strip()
    match = _BRACKETS.search(header)
    if not match or not match.start():
        return header, ""
    name, unit = header[: match.start()], match[match.lastindex or 0].strip()
    set_apart = bool(match[2]) and name.endswith(" ") and not unit.isdigit()
    if lookup(unit) or set_apart or unit.lower() in ("utc", "us", "ns", "excel", "ticks", "hhmmss"):
        return name.rstrip(), unit
    return header, ""
