"""Events as text, such as "set load1.R=4 at=0.5" and "trip load1 held=0.2 when gen.omega < 0.99"."""

import re
from typing import Any

from gridloom.errors import GridloomError, suggest
from gridloom.simulation import Event, Fault, Set, Trip, When

_EXAMPLES = {
    "set": "set load1.R=4 at=0.5",
    "trip": "trip line_7_8_1 at=2",
    "fault": "fault bus_8 at=1 clear=1.1 x=0.05",
    "reset": "reset pi.x=0 when bus.vm < 0.8",
    "stop": "stop held=0.1 when gen.omega > 1.05",
}
_KEYS = {"set": ("at",), "trip": ("at",), "fault": ("at", "clear", "r", "x", "phases", "ground")}
_SWITCH = {"true": True, "false": False}


def parse_event(text: str) -> Event:
    """Read one event. A name may hold spaces, since the options are taken from the end."""
    action, is_conditional, condition = text.strip().partition(" when ")
    kind, _, rest = re.sub(r"\s*=\s*", "=", action).partition(" ")
    kind = kind.lower()
    if kind not in _EXAMPLES:
        raise GridloomError(f'The event "{text}" begins with "{kind}". {suggest(kind, _EXAMPLES)}')
    if kind in _KEYS and re.search(r"\sat\s*=", condition, re.IGNORECASE):  # the word is part of a name
        is_conditional, rest = "", re.sub(r"\s*=\s*", "=", text.strip()).partition(" ")[2]
    try:
        rest, options = _options(rest, ("held", "once") if is_conditional else _KEYS.get(kind, ()))
        name, equals, value = rest.rpartition("=")
        if bool(equals) != (kind in ("set", "reset")) or bool(value) == (kind == "stop"):
            raise ValueError
        if is_conditional and kind != "fault":
            options[kind] = {name: _value_or_formula(value)} if equals else value or True
            return When(condition.strip(), **options)
        if "at" in options:
            return (
                Set(name, _value(value), **options) if equals else (Trip if kind == "trip" else Fault)(value, **options)
            )
    except ValueError:
        pass
    raise GridloomError(f'Cannot read the event "{text}". Write it like "{_EXAMPLES[kind]}".')


def _options(rest: str, keys: tuple[str, ...]) -> tuple[str, dict[str, Any]]:
    options: dict[str, Any] = {}
    while (found := re.fullmatch(r"(?:(.*\S)\s+)?(\w+)=(\S+)", rest.strip())) and (key := found[2].lower()) in keys:
        if key in options:
            raise ValueError
        rest, given = found[1] or "", found[3].lower()
        options[key] = given if key == "phases" else _value(given) if key in ("ground", "once") else float(given)
    return rest.strip(), options


def _value(text: str) -> Any:
    return _SWITCH[text.lower()] if text.lower() in _SWITCH else complex(text) if "j" in text else float(text)


def _value_or_formula(text: str) -> Any:
    try:
        return _value(text)
    except ValueError:
        return text
