"""Equations, modes and parts, as data for the page."""

import math
from typing import Any

import gridloom as gl
from gridloom.blocks import Diagram
from gridloom.compiler import compiled
from gridloom.estimation.problem.idle_observers import without_idle_observers
from gridloom.simulation import nearest_linear_model
from gridloom.views.mathml import to_mathml


def equations(diagram: Diagram, numeric: bool) -> dict[str, Any]:
    found = without_idle_observers(compiled(gl.compile(diagram))).public.equations(numeric=numeric)
    rows = [[to_mathml(each.lhs), to_mathml(each.rhs)] for section in found.blocks for each in section.lines]
    return {"equations": rows, "latex": found.latex(), "text": repr(found)}


def modes(diagram: Diagram) -> dict[str, Any]:
    model = without_idle_observers(compiled(gl.compile(diagram))).public
    rows = nearest_linear_model(model, [], []).modes().to_pandas().to_dict("records")
    # JSON has no infinity, which is where a pole at z = 0 lies.
    return {"modes": [row | {"real": None} if math.isinf(row["real"]) else row for row in rows]}


def partition(diagram: Diagram, parts: int) -> dict[str, Any]:
    lists = ("blocks", "states", "shared", "measurements", "neighbours")
    found = gl.partition(diagram, parts=parts)
    heads = [{"name": part.name, "forcing": list(part.forcing.items())} for part in found]
    return {"parts": [heads[k] | {key: list(getattr(part, key)) for key in lists} for k, part in enumerate(found)]}
