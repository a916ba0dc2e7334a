"""One part by itself."""

from gridloom.blocks import Block, Diagram, Input, Output, Subsystem, excerpt
from gridloom.blocks.access import add_wire, declared, junctions_of, role_of
from gridloom.compiler import compiled
from gridloom.estimation.distributed.partition import Part
from .stations import Station, of_part, wholes


class Estimator(Block):
    """Stands in a block diagram for a part's estimator."""

    _role = "observer"

    def __init__(self, name: str, /, *, part: Part, reads: list[str]) -> None:
        self.model = part.model
        for each in reads:
            self.declare(each, Input(0.0))
        super().__init__(name)


class Neighbour(Block):
    """And this for another part's, with what it sends."""

    _role = "observer"

    def __init__(self, name: str, /, *, sends: list[str]) -> None:
        for each in sends:
            self.declare(each, Output())
        super().__init__(name)


def alone(part: Part) -> tuple[Diagram, Station]:
    """Its blocks, with the branches at its nodes and the buses at their far ends. And a card that lists its states."""
    model = compiled(part.model)
    whole, junctions = model.diagram, junctions_of(model.diagram)
    names = {*part.blocks, *(name.partition(".")[0] for name in (*part.states, *part.measurements))}
    needed = {path.partition(".")[0] for path in model.paths}
    for ports in junctions:
        if any(role_of(port.block) == "bus" and port.block.name in part.blocks for port in ports):
            names.update(port.block.name for port in ports if port.block.name in needed)
    ends = [ports for ports in junctions if any(port.block.name in names for port in ports)]
    names.update(port.block.name for ports in ends for port in ports if role_of(port.block) in ("bus", "ground"))
    station = of_part(part)
    station.notes = {"estimates": part.states, "shares": part.shared}
    return excerpt(whole, names, whole.frame.reference), station


def with_estimator(diagram: Diagram, station: Station, part: Part) -> Diagram:
    """With a block for the estimator, wired to what it measures and to a block for each part that it borrows from."""
    measured, borrowed = wholes(station.measured), {sender: wholes(names) for sender, names in station.borrowed.items()}
    reads = list(dict.fromkeys([*measured, *(name for names in borrowed.values() for name in names)]))
    estimator = diagram.add(Estimator(_free(station.name, diagram), part=part, reads=reads))
    wires = [(*name.split(".", 1), name) for name in measured]
    for sender, names in borrowed.items():
        neighbour = diagram.add(Neighbour(_free(sender, diagram), sends=names))
        wires += [(neighbour.name, name, name) for name in names if name not in measured]
    for block, port, name in wires:
        is_port = isinstance(diagram[block], Subsystem) or "." not in port or port in declared(diagram[block])
        add_wire(diagram, "signal", block, port if is_port else port.partition(".")[0], estimator.name, name)
    return diagram


def _free(name: str, diagram: Diagram) -> str:
    name = "".join(each if each.isprintable() and each != "." else " " for each in name).strip() or "part"
    while name in diagram:
        name += " "
    return name
