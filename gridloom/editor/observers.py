"""An observer for a network or for some of its blocks, as an entry and its wires."""

from typing import Any

import gridloom as gl
from gridloom import library as lib
from gridloom.blocks import Diagram, Input, Terminal
from gridloom.blocks.access import declared, ports_of, role_of, values_of
from gridloom.errors import GridloomError
from gridloom.estimation.problem import options as estimator_options
from gridloom.io.networks.json import to_document
from .catalogue import Catalogue, Entry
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
    return _block_of(wire[1]) == name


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


def follow_sensors(catalogue: Catalogue, document: dict[str, Any], name: str, sensors: list[str]) -> dict[str, Any]:
    """The observer `name` and its new wires, after an edit of these `sensors`. Its entry is None if it stays as it is.

    Only sensors change in its model: the rest may differ from the network on purpose.
    """
    entries = {each["name"]: each for each in document["blocks"]}
    entry = entries[name]
    model = entry["arguments"][0]["$network"]
    changed = [each for each in sensors if _follow(catalogue, document, entry, entries.get(each), each)]
    if not changed:
        return {"entry": None, "wires": []}
    for part in ("values", "formulas"):
        entry[part] = {key: x for key, x in entry.get(part, {}).items() if _block_of(key) not in changed}
    start = entry.get("options", {}).get("start")
    if isinstance(start, dict) and "$point" in start:
        kept = {each["name"] for each in model["blocks"]}
        start["$point"] = {key: x for key, x in start["$point"].items() if _block_of(key) in kept}
    fed = [wire[1] for wire in document["wires"] if _ends_at(wire, name)]
    inputs = [port.name for port in ports_of(catalogue.block(entry)) if port.is_input]
    wires = [[port.removeprefix("measured."), f"{name}.{port}"] for port in inputs]
    return {
        "entry": {key: each for key, each in entry.items() if each != {}},
        "wires": [wire for wire in wires if _block_of(wire[0]) in changed and wire[1] not in fed],
    }


def _block_of(end: str) -> str:
    return end.partition(".")[0]


def _follow(catalogue: Catalogue, document: dict[str, Any], observer: Entry, sensor: Entry | None, name: str) -> bool:
    """Bring one sensor of an observer's model up to date. Returns whether that changed it."""
    model = observer["arguments"][0]["$network"]
    copy = next((each for each in model["blocks"] if each["name"] == name), None)
    feeds = [wire for wire in document["wires"] if _ends_at(wire, observer["name"])]
    is_read = any(_block_of(wire[0]) == name for wire in feeds)
    if sensor and not copy:
        return not is_read and _add_sensor(catalogue, document, model, sensor)  # one that is read has been renamed
    if not copy or role_of(catalogue.kind(copy)) != "sensor":
        return False
    if sensor:
        # A sensor is wired before its noise is typed, so the copy follows until it has some.
        if not is_read or observer.get("values", {}).get(f"{name}.sigma", copy.get("values", {}).get("sigma")):
            return False
        model["blocks"][model["blocks"].index(copy)] = sensor
        return sensor.get("values") != copy.get("values")
    ports = [wire[1].partition(".")[2].removeprefix("measured.") for wire in feeds]
    wires = [wire for wire in model["wires"] if name in map(_block_of, wire)]
    if name in map(_block_of, ports) or len(wires) != 1:  # it has been renamed, or more of the model hangs on it
        return False
    model["blocks"].remove(copy)
    model["wires"].remove(wires[0])
    return True


def _add_sensor(catalogue: Catalogue, document: dict[str, Any], model: dict[str, Any], sensor: Entry) -> bool:
    """Add it once it is wired to what the model has."""
    name, known = sensor["name"], {each["name"] for each in model["blocks"]}
    members = declared(catalogue.kind(sensor))
    needed = {f"{name}.{key}" for key, each in members.items() if isinstance(each, Terminal | Input)}
    wires = [wire for wire in document["wires"] if needed & {*wire} and known & {*map(_block_of, wire)}]
    ends = {end for wire in wires for end in wire}
    if needed - ends:
        return False
    # A sensor in series has taken the place of a wire.
    present = {frozenset(wire) for wire in document["wires"]}
    gone = [wire for wire in model["wires"] if {*wire} <= ends and frozenset(wire) not in present]
    if len(needed) > 1 and not gone:
        return False
    model["wires"] = [wire for wire in model["wires"] if wire not in gone] + wires
    model["blocks"].append(sensor)
    return True
