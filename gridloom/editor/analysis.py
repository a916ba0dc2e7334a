"""Equations, modes, responses, equivalents, sensor places and parts, as data for the page."""

from typing import Any

import numpy as np

import gridloom as gl
from gridloom.blocks import Diagram
from gridloom.compiler import compiled
from gridloom.estimation.problem.idle_observers import without_idle_observers
from gridloom.io.networks.json import to_document
from gridloom.simulation import nearest_linear_model
from gridloom.views.mathml import to_mathml
from . import tasks
from .results import listed

_LEAST_SHARE, _MOST_BLOCKS = 0.005, 40  # less would be shown as 0 %, and more would hide the canvas


def equations(diagram: Diagram, numeric: bool) -> dict[str, Any]:
    found = without_idle_observers(compiled(gl.compile(diagram))).public.equations(numeric=numeric)
    rows = [[to_mathml(each.lhs), to_mathml(each.rhs)] for section in found.blocks for each in section.lines]
    return {"equations": rows, "latex": found.latex(), "text": repr(found)}


def modes(diagram: Diagram) -> dict[str, Any]:
    """Each with the blocks that take most part in it."""
    model = without_idle_observers(compiled(gl.compile(diagram)))
    found = nearest_linear_model(model.public, [], []).modes()
    rows, shares = found.to_pandas().to_dict("records"), found.participation
    shares = shares.groupby([(model.netlist.locate(name) or (name,))[0] for name in shares.index]).sum()
    for row, (_, own) in zip(rows, shares.items(), strict=True):
        row["blocks"] = own[own > _LEAST_SHARE].nlargest(_MOST_BLOCKS).to_dict()
        row["real"] = listed([row["real"]])[0]  # a pole at z = 0 is at −∞
    return {"modes": rows}


def response(diagram: Diagram, settings: tasks.Settings) -> dict[str, Any]:
    found = tasks.response(settings)(without_idle_observers(compiled(diagram)).public)
    curves = (found.loop if isinstance(found, gl.Margins) else found).to_pandas()
    columns = ("magnitude_db", "phase_deg", "real", "imag")
    pairs = [
        {"output": output, "input": given, "frequency": own.index.tolist()} | {key: listed(own[key]) for key in columns}
        for (output, given), own in curves.groupby(["output", "input"], sort=False)
    ]
    if not isinstance(found, gl.Margins):
        return {"curves": pairs}
    crossings = listed([found.phase_margin_frequency, found.gain_margin_frequency])
    return {"curves": pairs, "margins": repr(found).splitlines(), "stable": found.stable, "crossings": crossings}


def equivalent(diagram: Diagram, settings: tasks.Settings) -> dict[str, Any]:
    reduced = tasks.equivalent(settings)(diagram)
    name, block = next(each for each in reversed(reduced.blocks.items()) if isinstance(each[1], gl.Equivalent))
    for kept, node in reduced.graph.nodes(data=True):
        if position := kept in diagram and kept != name and diagram.graph.nodes[kept].get("position"):
            node["position"] = position
    gone = [it["position"] for key, it in diagram.graph.nodes(data=True) if key not in reduced and it.get("position")]
    if gone:
        reduced.graph.nodes[name]["position"] = tuple(np.median(gone, axis=0).round(-1).tolist())
    about = f"{block.order} states stand for {block.replaces}, with an error of up to {100 * block.error.max():.2g} %."
    return {"document": to_document(reduced), "name": name, "about": about}


def places(diagram: Diagram, settings: tasks.Settings) -> dict[str, Any]:
    table = tasks.placement(settings)(diagram)
    return {"places": [[row.place, *listed([row.error]), list(row.channels)] for row in table.itertuples()]}


def partition(diagram: Diagram, parts: int) -> dict[str, Any]:
    lists = ("blocks", "states", "shared", "measurements", "neighbours")
    found = gl.partition(diagram, parts=parts)
    heads = [{"name": part.name, "forcing": list(part.forcing.items())} for part in found]
    return {"parts": [heads[k] | {key: list(getattr(part, key)) for key in lists} for k, part in enumerate(found)]}
