"""Events as text, such as "set load1.R=4 at=0.5"."""

import re

from gridloom.errors import GridloomError, suggest
from gridloom.simulation import Event, Fault, Set, Trip

_EXAMPLES = {
    "set": "set load1.R=4 at=0.5",
    "trip": "trip line_7_8_1 at=2",
    "fault": "fault bus_8 at=1 clear=1.1 x=0.05",
}
_KEYS = {"set": ("at",), "trip": ("at",), "fault": ("at", "clear", "r", "x")}
_SWITCH = {"true": True, "false": False}


def parse_event(text: str) -> Event:
    """Read one event. A name may hold spaces, since the options are taken from the end."""
    kind, _, rest = re.sub(r"\s*=\s*", "=", text.strip()).partition(" ")
    kind = kind.lower()
    if kind not in _EXAMPLES:
        raise GridloomError(f'The event "{text}" begins with "{kind}". {suggest(kind, _EXAMPLES)}')
    refusal = GridloomError(f'Cannot read the event "{text}". Write it like "{_EXAMPLES[kind]}".')
    options: dict[str, float] = {}
    try:
        while (found := re.fullmatch(r"(.*\S)\s+(\w+)=(\S+)", rest)) and (key := found[2].lower()) in _KEYS[kind]:
            if key in options:
                raise refusal
            rest, options[key] = found[1], float(found[3])
        name, equals, value = rest.strip().rpartition("=")
        if "at" not in options or bool(equals) != (kind == "set"):
            raise refusal
        if kind == "set":
            number = (
                _SWITCH[value.lower()] if value.lower() in _SWITCH else complex(value) if "j" in value else float(value)
            )
            return Set(name, number, **options)
    except ValueError:
        raise refusal from None
    return Trip(value, **options) if kind == "trip" else Fault(value, **options)
