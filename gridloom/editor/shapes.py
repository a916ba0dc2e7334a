"""What the page knows of a block: its ports, its variables and the fields of its form, all from its declarations."""

import inspect
import sys
from collections.abc import Iterator
from typing import Any

from gridloom.blocks import (
    AXES,
    KINDS,
    Block,
    Declaration,
    Frame,
    Input,
    Output,
    Parameter,
    Subsystem,
    Terminal,
    Variable,
)
from gridloom.blocks.access import declared, parts_of, role_of
from gridloom.errors import GridloomError
from gridloom.io.networks.json.registry import USER
from gridloom.io.networks.json.values import Encoder
from .catalogue import Catalogue, Entry, contents_of
from .literals import to_text

_GROUPS = {
    "Network": ("passive",),
    "Generation": ("inverters", "synchronous", "windings", "supplies", "dc_sources"),
    "Switches and bridges": ("switches", "bridges"),
    "Loads": ("loads", "motors"),
    "Sensors and observers": ("sensors", "observers"),
    "Signal sources": ("sources",),
    "Maths": ("arithmetic", "nonlinear"),
    "Logic": ("logic",),
    "Control": ("control", "delay", "systems", "discrete", "diagram"),
    "Inverter control": ("inverter_control",),
    "Exciters": ("dc", "ac", "static"),
    "Governors": ("steam", "gas", "hydro"),
    "Stabilisers": ("stabilisers",),
    "Plants and DC lines": ("converters", "electrical", "plant"),
    "Dynamic buses": ("dynamic_buses",),
    "Noise": ("shaping",),
}
# These arguments decide a block's ports, so a new block needs some to be drawn at all.
_STARTERS: dict[str, dict[str, Any]] = {
    "EXPIC1": {"VR1": 1.0, "VR2": -1.0},
    **{name: {"UO": 0.1, "UC": -0.1} for name in ("IEEEG1", "WSIEG1")},
    "Expression": {"expression": {"$expression": ["Symbol", "u"]}},
    "HarmonicNoise": {"orders": [1, 5, 7]},
    "Lookup": {"points": [0.0, 1.0], "values": [0.0, 1.0]},
    "Lookup2D": {"rows": [0.0, 1.0], "columns": [0.0, 1.0], "values": [[0.0, 1.0], [1.0, 2.0]]},
    "Saturation": {"y_min": -1.0, "y_max": 1.0},
    "StateSpace": {"A": [[-1.0]], "B": [[1.0]], "C": [[1.0]]},
    "StateSpaceNoise": {"A": [[-1.0]], "B": [[1.0]], "C": [[1.0]]},
    "Table": {"times": [0.0, 1.0], "values": [0.0, 1.0]},
    "TransferFunction": {"numerator": [1.0], "denominator": [1.0, 1.0]},
}
_KINDS = ((Terminal, "terminal"), (Input, "input"), (Output, "output"), (Variable, "variable"))


def palette(catalogue: Catalogue) -> list[dict[str, Any]]:
    """A new entry of each type, with its group and shape, in the order in which the palette shows them."""
    items, groups = [], ["Your blocks", *_GROUPS]
    for name, kind in catalogue.offered.items():
        entry: Entry = {"name": "block", "type": name} | ({"options": _STARTERS[name]} if name in _STARTERS else {})
        if kind is Subsystem:
            entry["contents"] = {"blocks": [], "wires": [], "ports": []}
        module = kind.__module__.rpartition(".")[2]
        group = next((title for title, modules in _GROUPS.items() if module in modules), module.capitalize())
        group = groups[0] if name.startswith(USER) else group
        groups += [group] * (group not in groups)
        place = groups.index(group), module, _line(kind)
        items.append((place, {"entry": entry, "group": group, "shape": describe(catalogue, entry)}))
    return [item for _, item in sorted(items, key=lambda pair: pair[0])]


def _line(kind: type[Block]) -> int:
    """A module defines its most used blocks first."""
    names = list(vars(sys.modules[kind.__module__]))
    return names.index(kind.__name__) if kind.__name__ in names else 0


def describe(catalogue: Catalogue, entry: Entry) -> dict[str, Any]:
    """The shape of a block. It depends on the type and the constructor's arguments, and not on the values."""
    try:
        kind = catalogue.kind(entry)
    except GridloomError as error:
        return {"role": "block", "doc": str(error), "frames": [], "members": [], "fields": []}
    block = _stand_in(catalogue, entry) if kind.__init__ is not Block.__init__ else None
    members = declared(kind if block is None else block)
    options = list(option_fields(kind, entry))
    taken = {each["name"] for each in options}
    # The inputs of a subsystem take their values from the blocks inside it.
    settable = () if issubclass(kind, Subsystem) else (Parameter, Input)
    values = [_value_field(each) for key, each in members.items() if isinstance(each, settable) and key not in taken]
    shape: dict[str, Any] = {
        "role": role_of(kind),
        "doc": inspect.cleandoc(kind.__doc__ or ""),
        "frames": _offered_in(kind),
        "members": [member for each in members.values() if (member := _member(each))],
        "fields": options + sorted(values, key=lambda field: field["input"] and field["default"] is not None),
    }
    if "dq" in kind.frames and not Frame("abc").is_among(kind.frames):
        for member in shape["members"]:
            member["abc"] = AXES if member["ac"] else member["abc"]
    if isinstance(block, Subsystem):
        shape["contents"] = contents_of(block)
        for field in options:
            field |= _borrowed(block, field["name"])
        shape["frames"] = [each for each in KINDS if all(each in _offered_in(type(it)) for it in block.blocks.values())]
    return shape


def _offered_in(kind: type[Block]) -> list[str]:
    """The frames of the diagrams that can hold it: abc ones have dq controllers, and dq ones DC circuits."""
    frames, is_electrical = set(kind.frames), any(isinstance(each, Terminal) for each in declared(kind).values())
    frames |= {"abc", "dq"} if "time" in frames else {"abc"} if "dq" in frames and not is_electrical else set()
    return [each for each in KINDS if each in frames]


def _borrowed(subsystem: Subsystem, name: str) -> dict[str, str]:
    """An argument has no declaration, so it takes its unit and description from the inner member of its name."""
    members = [declared(each).get(name) for each in subsystem.blocks.values()]
    found = next((each for each in members if isinstance(each, Parameter | Input)), None)
    return {} if found is None else {"unit": found.unit, "doc": found.doc}


def option_fields(kind: type[Block], entry: Entry) -> Iterator[dict[str, Any]]:
    """A field for each of the constructor's own arguments, and for each other option that the entry has."""
    given, arguments = entry.get("options", {}), entry.get("arguments", [])
    named = _constructor_arguments(kind)
    for index, each in enumerate(named):
        by_place = each.kind is not each.KEYWORD_ONLY and (index < len(arguments) or each.kind is each.POSITIONAL_ONLY)
        value = arguments[index] if by_place and index < len(arguments) else given.get(each.name)
        required = each.default is each.empty
        yield _option_field(each.name, value) | {
            "place": index if by_place else None,
            "required": required,
            "default": None if required or each.default is None else _shown(each.default),
            "kind": _input_kind(each, value),
        }
    for key in given:
        if key not in declared(kind) and all(each.name != key for each in named):
            yield _option_field(key, given[key])


def _constructor_arguments(kind: type[Block]) -> list[inspect.Parameter]:
    listed = list(inspect.signature(kind.__init__).parameters.values())[2:]  # after self and the name
    named = (each for each in listed if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL))
    return [each for each in named if not isinstance(declared(kind).get(each.name), Parameter)]


def _option_field(name: str, value: Any) -> dict[str, Any]:
    text = "" if value is None else to_text(value)
    return {"name": name, "option": True, "kind": "literal", "text": text, "fixed": text is None, "place": None}


def _shown(default: Any) -> str | None:
    try:
        return to_text(Encoder().value(default, 0))
    except GridloomError:
        return None


def _input_kind(argument: inspect.Parameter, value: Any) -> str:
    if isinstance(argument.default, bool):
        return "switch"
    if argument.annotation in (str, "str") or isinstance(argument.default, str):
        return "text"
    return "formula" if isinstance(value, dict) and "$expression" in value else "literal"


def _value_field(declaration: Any) -> dict[str, Any]:
    is_input = isinstance(declaration, Input)
    return _about(declaration) | {
        "kind": "switch" if isinstance(declaration.default, bool) else "number",
        "input": is_input,
        "required": declaration.default is None,
        "default": Encoder().value(declaration.default, 0),
        "bounds": {} if is_input else {key: getattr(declaration, key) for key in ("above", "at_least", "at_most")},
    }


def _member(declaration: Declaration) -> dict[str, Any] | None:
    kind = next((name for each, name in _KINDS if isinstance(declaration, each)), None)
    if kind is None or getattr(declaration, "internal", False):
        return None
    in_abc = parts_of(declaration, Frame("abc"))
    return _about(declaration) | {"kind": kind, "ac": getattr(declaration, "ac", False), "abc": in_abc}


def _about(declaration: Declaration) -> dict[str, Any]:
    frames = [kind for kind in KINDS if Frame(kind, 1.0).is_among(declaration.frames)]
    return {key: getattr(declaration, key) for key in ("name", "unit", "doc")} | {"frames": frames}


def _stand_in(catalogue: Catalogue, entry: Entry) -> Block | None:
    try:
        return catalogue.block(completed(catalogue.kind(entry), entry))
    except GridloomError:
        return None


def completed(kind: type[Block], entry: Entry) -> Entry:
    """The entry with a made-up number for each that the user has yet to give, so that its ports can be known."""
    options, values = dict(entry.get("options", {})), dict(entry.get("values", {}))
    for index, each in enumerate(_constructor_arguments(kind)):
        is_open = each.kind is each.KEYWORD_ONLY or index >= len(entry.get("arguments", ()))
        if each.default is each.empty and is_open:
            low = each.name.lower().endswith(("min", "low"))  # a lower limit must stay under the upper one
            options.setdefault(each.name, 1 if each.annotation in (int, "int") else 0.0 if low else 1.0 + index)
    for key, declaration in declared(kind).items():
        if isinstance(declaration, Parameter) and declaration.default is None and key not in options:
            least = max(each for each in (declaration.above, declaration.at_least, 0.0) if each is not None)
            values.setdefault(key, least + 1 if declaration.at_most is None else declaration.at_most)
    return to_constructor(kind, {key: each for key, each in entry.items() if key != "contents"}, options, values)


def to_constructor(kind: type[Block], entry: Entry, options: dict[str, Any], values: dict[str, Any]) -> Entry:
    """The entry with these options and values. A file gives a user's own constructor nothing but options."""
    if entry["type"].startswith(USER) and kind.__init__ is not Block.__init__:
        needed = (key for key, each in declared(kind).items() if isinstance(each, Parameter) and key in values)
        options = options | {key: values[key] for key in needed if key in options or _is_required(kind, key)}
    rest = {key: each for key, each in entry.items() if key not in ("options", "values")}
    return rest | {key: each for key, each in (("options", options), ("values", values)) if each}


def _is_required(kind: type[Block], key: str) -> bool:
    return getattr(declared(kind)[key], "default", None) is None
