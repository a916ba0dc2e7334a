"""What is wrong with a network, and which blocks each problem concerns."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import gridloom as gl
from gridloom.blocks import Sheet, Subsystem
from gridloom.compiler import Compiled, compiled
from gridloom.errors import GridloomError
from gridloom.io.networks.json.schema import PlacedError
from gridloom.simulation import timeline
from .catalogue import Catalogue

# What follows these lists the alternatives, which are not at fault.
_ADVICE = re.compile(r"Did you mean|It has:|It takes:|Choose from:")


def check(catalogue: Catalogue, document: dict[str, Any]) -> dict[str, Any]:
    """The problems, each with the paths of its blocks, and the number of states if there are none."""
    if not document["blocks"]:
        return {"problems": []}
    try:
        diagram = catalogue.diagram(document)
    except GridloomError as error:
        unbuilt = list(_unbuilt(catalogue, document, ""))
        return {"problems": unbuilt or [_problem(error, _wire_ends(document, str(error)))]}
    try:
        model = gl.compile(diagram)
        _check_events(compiled(model), diagram.events)
    except GridloomError as error:
        return {"problems": [blamed(line, diagram) for line in str(error).splitlines() if not line.endswith(":")]}
    return {"problems": [], "states": len(model.states)}


def _check_events(model: Compiled, events: list[Any]) -> None:
    """A refusal names the event that brings it about alone, if there is one."""
    try:
        timeline(model, events, 0.0)
    except GridloomError as error:
        for number, event in enumerate(events, start=1):
            try:
                timeline(model, [event], 0.0)
            except GridloomError as own:
                if str(own) == str(error):
                    raise GridloomError(f"Event {number}, a {type(event).__name__}: {error}") from None
        raise


def blamed(message: str, sheet: Sheet) -> dict[str, Any]:
    """A message with the blocks that it names."""
    cause = _ADVICE.split(message)[0]
    named = [path for path in _paths(sheet, "") if path in cause]
    # A block may be called "load" or "a", so a bare word counts only where nothing is named more clearly.
    for pattern in (r'"{0}"|(?<![\w.]){0}\.\w', r"(?<![\w.]){0}(?!\w)"):
        if found := [path for path in named if re.search(pattern.format(re.escape(path)), cause)]:
            return _problem(message, [path for path in found if not any(each.startswith(f"{path}.") for each in found)])
    return _problem(message, [])


def _problem(message: object, blocks: Iterable[str]) -> dict[str, Any]:
    return {"message": str(message).strip(), "blocks": list(blocks)}


def _paths(sheet: Sheet, prefix: str) -> Iterator[str]:
    for name, block in sheet.blocks.items():
        yield prefix + name
        if isinstance(block, Subsystem):
            yield from _paths(block, f"{prefix}{name}.")


def _unbuilt(catalogue: Catalogue, sheet: dict[str, Any], prefix: str) -> Iterator[dict[str, Any]]:
    """Reading a document stops at the first bad block, so each is tried on its own."""
    for entry in sheet["blocks"]:
        try:
            catalogue.block(entry)
        except GridloomError as error:
            path = prefix + entry["name"]
            inner = list(_unbuilt(catalogue, entry["contents"], f"{path}.")) if "contents" in entry else []
            yield from inner or [_problem(error.cause if isinstance(error, PlacedError) else error, [path])]


def _wire_ends(document: dict[str, Any], message: str) -> list[str]:
    found = re.match(r"wire (\d+):", message)
    return [end.partition(".")[0] for end in document["wires"][int(found[1]) - 1]] if found else []
