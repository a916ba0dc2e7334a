"""A change to one field of a block's form, checked by the block itself."""

import copy
from typing import Any

from gridloom.blocks import Block, Subsystem
from gridloom.blocks.access import checked, declared
from gridloom.errors import GridloomError
from gridloom.io.networks.json.schema import PlacedError
from gridloom.io.networks.json.values import Encoder
from .catalogue import Catalogue, Entry, contents_of
from .formulas import Parameters, names_in
from .literals import parse_formula, parse_literal, parse_number
from .shapes import completed, describe, to_constructor


def set_field(
    catalogue: Catalogue, entry: Entry, name: str, text: str, parameters: dict[str, str] | None = None
) -> dict[str, Any]:
    """The entry with `text` in the field `name`. It may use the named `parameters`; if empty, it means the default."""
    return {"entry": with_text(catalogue, entry, name, text, Parameters(parameters or {}))}


def with_text(catalogue: Catalogue, entry: Entry, name: str, text: str, parameters: Parameters) -> Entry:
    field = next((each for each in describe(catalogue, entry)["fields"] if each["name"] == name), None)
    if field is None:
        raise GridloomError(f'"{entry["name"]}" has no field "{name}".')
    is_formula = _is_formula(field, text, parameters)
    changed = _with_value(catalogue, entry, field, repr(parameters.evaluate(text)) if is_formula else text)
    keep_formula(changed, name, text.strip() if is_formula else None)
    return changed


def keep_formula(entry: Entry, name: str, text: str | None) -> None:
    formulas = entry.pop("formulas", {}) | {name: text}
    if kept := {key: each for key, each in formulas.items() if each is not None}:
        entry["formulas"] = kept


def _is_formula(field: dict[str, Any], text: str, parameters: Parameters) -> bool:
    names = names_in(text)
    if field["kind"] not in ("number", "literal") or not names or not parameters.texts:
        return False
    # Elsewhere than in a number's field, an unknown word is text.
    is_formula = field["kind"] == "number" or bool(field.get("unit")) or any(each in parameters.texts for each in names)
    if is_formula and field.get("place") is not None:
        raise GridloomError(f'"{field["name"]}" is given by position, so it cannot follow a formula. Give its value.')
    return is_formula


def _with_value(catalogue: Catalogue, entry: Entry, field: dict[str, Any], text: str) -> Entry:
    kind, name = catalogue.kind(entry), field["name"]
    changed = copy.deepcopy(entry)
    options, values = changed.get("options", {}), changed.get("values", {})
    options.pop(name, None)
    values.pop(name, None)
    if field.get("place") is not None:
        arguments = changed.setdefault("arguments", [])
        arguments += [None] * (field["place"] + 1 - len(arguments))
        arguments[field["place"]] = _option(field, text)
    elif text.strip() and field.get("option"):
        options[name] = _option(field, text)
    elif text.strip():
        values[name] = _value(catalogue, entry, field, text)
    changed = to_constructor(kind, changed, options, values)
    return _rebuilt(catalogue, entry, changed) if field.get("option") else changed


def _option(field: dict[str, Any], text: str) -> Any:
    if field["kind"] == "text":
        return text.strip()
    if field.get("unit"):
        return Encoder().value(parse_number(text, field["unit"]), 0)
    return Encoder().value(parse_formula(text) if field["kind"] == "formula" else parse_literal(text), 0)


def _value(catalogue: Catalogue, entry: Entry, field: dict[str, Any], text: str) -> Any:
    """Values that must go together are left to the check of the whole, or one could not be changed before another."""
    kind, name = catalogue.kind(entry), field["name"]
    declaration = declared(kind).get(name) if kind.__init__ is Block.__init__ else None
    declaration = declaration or declared(_built(catalogue, entry | {"values": {}}))[name]
    phases = text.strip(" ()[]").split(",")
    value = (
        [parse_number(each, field["unit"]) for each in phases]
        if len(phases) == 3
        else parse_number(text, field["unit"])
    )
    return Encoder().value(checked(declaration, value, f"{entry['name']}.{name}"), 0)


def _built(catalogue: Catalogue, entry: Entry) -> Block:
    try:
        return catalogue.block(completed(catalogue.kind(entry), entry))
    except PlacedError as error:
        raise GridloomError(error.cause) from None


def _rebuilt(catalogue: Catalogue, old: Entry, new: Entry) -> Entry:
    """Bring the rest of an entry in line with its new options."""
    kind = catalogue.kind(new)
    try:
        block = _built(catalogue, new | {"values": {}})
    except GridloomError as error:
        # While other arguments are missing, the fault may lie with their stand-ins.
        if len(completed(kind, new).get("options", {})) > len(new.get("options", {})) and issubclass(kind, Subsystem):
            return new
        # Matrices must fit one another, so they cannot change one at a time without passing through a misfit.
        if sum(isinstance(each, list | dict) for each in new.get("options", {}).values()) > 1:
            return new
        raise error
    values = {key: each for key, each in new.get("values", {}).items() if key in declared(block)}
    for key in new.get("values", {}).keys() - values.keys():
        keep_formula(new, key, None)
    new = to_constructor(kind, new, new.get("options", {}), values)
    if "contents" in new and isinstance(block, Subsystem):
        before = _built(catalogue, old)
        assert isinstance(before, Subsystem)
        new["contents"] = _merged(new["contents"], contents_of(before), contents_of(block))
    return new


def _merged(edited: dict[str, Any], before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    """Stored contents override a subsystem's arguments, so a change of argument is carried into them."""
    mine = {each["name"]: each for each in edited["blocks"]}
    if [each["name"] for each in before["blocks"]] != [each["name"] for each in after["blocks"]]:
        return after
    for was, now in zip(before["blocks"], after["blocks"], strict=True):
        for part in ("options", "values") if now["name"] in mine else ():
            changes = {key: each for key, each in now.get(part, {}).items() if was.get(part, {}).get(key) != each}
            if changes:
                mine[now["name"]].setdefault(part, {}).update(changes)
            for key in changes:
                keep_formula(mine[now["name"]], key, None)
    return edited
