"""An observer for a network or for some of its blocks, as an entry and its wires."""

from typing import Any

import gridloom as gl
from gridloom import library as lib
from gridloom.blocks import Diagram
from gridloom.blocks.access import ports_of, values_of
from gridloom.errors import GridloomError
from gridloom.estimation.problem import options as estimator_options
from gridloom.io.networks.json import to_document
from .literals import parse_number, parse_options

METHODS = [each for each in estimator_options.METHODS if each != "auto"]


def attach(
    diagram: Diagram,
    *,
    name: str,
    method: str = "",
    period: str = "",
    options: str = "",
    inputs: bool = False,
    blocks: list[str] | None = None,
    variance: str = "",
    correlation_time: str = "",
) -> dict[str, Any]:
    """With `blocks` it is a local observer. With `inputs`, one of the whole network reads the inputs, too."""
    settings: dict[str, Any] = parse_options(options) | {"period": parse_number(period or "0", "s")}
    settings |= {"method": method} if method else {}
    if blocks:
        shaping = {"variance": parse_number(variance), "correlation_time": parse_number(correlation_time, "s")}
        gl.local_observer(diagram, name, blocks, disturbance=lib.FirstOrderNoise("disturbance", **shaping), **settings)
    else:
        _watch_all(diagram, name, settings, inputs)
    document = to_document(diagram)
    return {"entry": document["blocks"][-1], "wires": [wire for wire in document["wires"] if _ends_at(wire, name)]}


def _ends_at(wire: list[str], name: str) -> bool:
    return wire[1].partition(".")[0] == name


def _watch_all(diagram: Diagram, name: str, settings: dict[str, Any], inputs: bool) -> None:
    plant = diagram.copy()
    plant.events = []
    for block in diagram.blocks.values():
        if isinstance(block, lib.Observer):
            plant.remove(block.name)
    if not plant.blocks:
        raise GridloomError("There is nothing to observe. Build the network and attach sensors first.")
    observer = diagram.add(lib.Observer(name, plant, **settings))
    for port in ports_of(observer):
        if port.is_input and (inputs or port.name not in values_of(observer)):
            diagram.connect(port.name.removeprefix("measured."), port)
