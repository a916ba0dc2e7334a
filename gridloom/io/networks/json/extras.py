"""What a file holds for the editor alone. It is kept on the diagram's graph, and no result depends on it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from gridloom.blocks import Diagram, Sheet, Subsystem
from gridloom.errors import GridloomError, check_choice
from gridloom.io.text.decoding import quoted
from .schema import MAX_TEXT, deeper, expect, inside

OF_NETWORK = ("parameters", "settings")
OF_BLOCK = ("orientation", "formulas")
_ORIENTATIONS = ("right", "down", "left", "up")
_IN_WORDS = {
    "parameters": "named parameters",
    "settings": "the editor's settings",
    "orientation": "the orientation of blocks",
    "formulas": "formulas",
}


def extras_of(holder: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """Checked copies of those that are in use, from an entry of a document or from attributes of a graph."""
    found = {key: _checked(key, holder[key]) for key in keys if key in holder}
    return {key: each for key, each in found.items() if each}


def extras_in(diagram: Diagram) -> list[str]:
    """What a format without them would lose, in words."""
    holders = [diagram.graph.graph, *_nodes(diagram)]
    return [words for key, words in _IN_WORDS.items() if any(each.get(key) for each in holders)]


def _nodes(sheet: Sheet) -> Iterator[dict[str, Any]]:
    for node in sheet.graph.nodes.values():
        yield node
        yield from _nodes(node["block"]) if isinstance(node["block"], Subsystem) else ()


def _checked(key: str, value: Any) -> Any:
    if key == "orientation":
        check_choice(expect(value, str, '"orientation"'), "orientation", _ORIENTATIONS)
        return value
    expect(value, dict, f'"{key}"')
    with inside(f'"{key}"'):
        for name, text in value.items() if key != "settings" else ():
            if len(expect(text, str, quoted(name))) > MAX_TEXT:
                raise GridloomError(f"{quoted(name)} is over the limit of {MAX_TEXT:,} characters. Shorten it.")
        return _plain(value, 0)


def _plain(value: Any, depth: int) -> Any:
    if isinstance(value, dict):
        return {expect(key, str, "a key"): _plain(each, deeper(depth)) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each, deeper(depth)) for each in value]
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise GridloomError(f"JSON cannot hold {value!r:.60}. Give text, finite numbers, lists and objects.")
