"""Equations, modes and parts, as data for the page."""

from typing import Any

import gridloom as gl
from gridloom.blocks import Diagram
from gridloom.compiler import compiled
from gridloom.editor.mathml import to_mathml
from gridloom.estimation import without_idle_observers


def equations(diagram: Diagram, numeric: bool) -> dict[str, Any]:
    found = without_idle_observers(compiled(gl.compile(diagram))).public.equations(numeric=numeric)
    rows = [[to_mathml(each.lhs), to_mathml(each.rhs)] for each in found]
    return {"equations": rows, "latex": found.latex(), "text": repr(found)}


def modes(diagram: Diagram) -> dict[str, Any]:
    model = without_idle_observers(compiled(gl.compile(diagram))).public
    return {"modes": gl.linearize(model, inputs=[], outputs=[]).modes().to_pandas().to_dict("records")}


def partition(diagram: Diagram, parts: int) -> dict[str, Any]:
    lists = ("blocks", "states", "shared", "measurements", "neighbours")
    return {
        "parts": [
            {"name": part.name, "forcing": list(part.forcing.items())}
            | {key: list(getattr(part, key)) for key in lists}
            for part in gl.partition(diagram, parts=parts)
        ]
    }
