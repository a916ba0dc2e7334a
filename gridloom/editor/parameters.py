"""Changes to a network's named parameters, carried into the blocks whose formulas use them."""

from collections.abc import Iterator
from typing import Any

from gridloom.errors import GridloomError, listing, warn
from gridloom.io.networks.json.schema import inside
from gridloom.io.networks.json.values import Encoder
from .catalogue import Catalogue, Entry
from .fields import keep_formula, with_text
from .formulas import Parameters, check_name, names_in, substituted

Texts = dict[str, str]


def describe(parameters: Texts, formulas: list[list[str]]) -> dict[str, Any]:
    """Each parameter's value or refusal, and its users: other parameters, and the places of these `formulas`."""
    known, about = Parameters(parameters), {}
    uses = [(place, names_in(text)) for place, text in (*parameters.items(), *formulas)]
    for name in parameters:
        refusal = known.refusal(name)
        outcome = {"refusal": refusal} if refusal else {"value": Encoder().value(known.value(name), 0)}
        about[name] = outcome | {"users": [place for place, names in uses if name in names]}
    return {"parameters": about}


def define(
    catalogue: Catalogue, blocks: list[Entry], parameters: Texts, old: str | None, text: str | None
) -> dict[str, Any]:
    """Put `text`, as in "w = 2*pi*50", in place of the parameter `old`, or add it. With None, remove that one."""
    before = Parameters(parameters)
    name, equals, formula = (each.strip() for each in (text or "").partition("="))
    if text is not None and not (equals and formula):
        raise GridloomError("Write a name, = and a value, as in Lf = 1.35m.")
    if name != old and name in parameters:
        raise GridloomError(f"There is already a parameter {name}. Change that one, or choose another name.")
    if text is not None:
        check_name(name)
    texts = {name if key == old else key: each for key, each in parameters.items()} | {name: formula}
    texts.pop("", None)
    if old in parameters and old != name and (name or not before.refusal(old)):
        _replace(blocks, texts, old, name or _as_operand(before.value(old)))
    after = Parameters(texts)
    for key in texts:
        if key == name or not before.refusal(key):  # a file may bring several faults, to be mended one by one
            after.value(key)
    return {"blocks": _following(catalogue, blocks, after, ""), "parameters": texts}


def adopt(catalogue: Catalogue, blocks: list[Entry], parameters: Texts, brought: Texts) -> dict[str, Any]:
    """Pasted `blocks` follow the network's `parameters`, and add those of the `brought` that it lacks."""
    texts, theirs = dict(parameters), Parameters(brought)
    needed = [name for entry, _ in _entries(blocks) for text in _formulas(entry).values() for name in names_in(text)]
    for name in needed:
        if name in brought and name not in texts:
            texts[name] = brought[name]
            needed += names_in(brought[name])
    ours = Parameters(texts)
    shared = [name for name in parameters if name in needed and not theirs.refusal(name)]
    if other := [name for name in shared if ours.value(name) != theirs.value(name)]:
        warn(f"This network has other values for {listing(other)}, and the pasted blocks now follow those.")
    return {"blocks": _following(catalogue, blocks, ours, ""), "parameters": texts}


def without_stale(document: dict[str, Any]) -> dict[str, Any]:
    """Drop the formulas that do not give their field's value, which is what the library has been using."""
    parameters, stale = Parameters(document.get("parameters", {})), []
    for entry, path in _entries(document["blocks"]):
        for field, text in _formulas(entry).items():
            if not parameters.gives(entry, field):
                stale.append(f"{path}.{field} = {text[:60]}")
                keep_formula(entry, field, None)
    if stale:
        warn(
            f"The file's values no longer agree with these formulas: {listing(stale)}. The values are kept, and the "
            "formulas dropped. Type one again to have its field follow it."
        )
    return document


def _formulas(entry: Entry) -> Texts:
    return dict(entry.get("formulas", {}))


def _entries(blocks: list[Entry], prefix: str = "") -> Iterator[tuple[Entry, str]]:
    for entry in blocks:
        yield entry, prefix + entry["name"]
        yield from _entries(entry.get("contents", {}).get("blocks", []), f"{prefix}{entry['name']}.")


def _as_operand(value: complex) -> str:
    return f"({value})" if str(value).startswith("-") else str(value)


def _replace(blocks: list[Entry], texts: Texts, name: str, replacement: str) -> None:
    texts |= {key: substituted(text, name, replacement) for key, text in texts.items()}
    for entry, _ in _entries(blocks):
        for field, text in _formulas(entry).items():
            text = substituted(text, name, replacement)
            keep_formula(entry, field, text if names_in(text) else None)


def _following(catalogue: Catalogue, blocks: list[Entry], parameters: Parameters, prefix: str) -> list[Entry]:
    return [_followed(catalogue, entry, parameters, prefix + entry["name"]) for entry in blocks]


def _followed(catalogue: Catalogue, entry: Entry, parameters: Parameters, path: str) -> Entry:
    """A subsystem's arguments are carried into its contents, where a block's own formula then has the last word."""
    inner = {each["name"]: _formulas(each) for each in entry.get("contents", {}).get("blocks", [])}
    for field, text in _formulas(entry).items():
        if not parameters.gives(entry, field):
            with inside(f"{path}.{field} = {text[:60]}"):
                entry = with_text(catalogue, entry, field, text, parameters)
    if "contents" in entry:
        for each in entry["contents"]["blocks"]:
            each |= {"formulas": inner[each["name"]]} if inner.get(each["name"]) else {}
        entry["contents"]["blocks"] = _following(catalogue, entry["contents"]["blocks"], parameters, f"{path}.")
    return entry
