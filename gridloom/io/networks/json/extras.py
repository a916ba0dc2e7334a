"""What a file holds for the editor alone. It is kept on the diagram's graph, and no result depends on it."""

import math
from typing import Any

from gridloom.blocks import Diagram
from gridloom.errors import GridloomError
from .schema import deeper, expect, inside

OF_NETWORK = ("settings",)


def network_extras(holder: dict[str, Any]) -> dict[str, Any]:
    """Checked copies of those that are in use, from a document or from a graph's attributes."""
    with inside('"settings"'):
        settings = _plain(expect(holder.get("settings", {}), dict, "this"), 0)
    return {"settings": settings} if settings else {}


def extras_in(diagram: Diagram) -> list[str]:
    """What a format without them would lose, in words."""
    return ["the editor's settings"] if diagram.graph.graph.get("settings") else []


def _plain(value: Any, depth: int) -> Any:
    if isinstance(value, dict):
        return {expect(key, str, "a key"): _plain(each, deeper(depth)) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each, deeper(depth)) for each in value]
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise GridloomError(f"JSON cannot hold {value!r:.60}. Give text, finite numbers, lists and objects.")
