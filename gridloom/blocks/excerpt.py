"""A diagram of some of another's blocks."""

from collections.abc import Collection

from .access import junctions_of, wires_of
from .diagram import Diagram


def excerpt(network: Diagram, names: Collection[str], reference: str | None) -> Diagram:
    """Copies of these blocks with the wires between them, in a frame that follows the `reference`."""
    frame = network.frame
    part = Diagram(
        network.name, frame=frame.kind, frequency=frame.frequency, reference=reference, scaling=frame.scaling
    )
    for name, node in network.graph.nodes(data=True):
        if name in names:
            part.add(node["block"].copy())
            part.graph.nodes[name].update({key: each for key, each in node.items() if key != "block"})
    for ports in junctions_of(network):
        if len(own := [str(port) for port in ports if port.block.name in names]) > 1:
            part.connect(*own)
    for source, target in wires_of(network, "signal"):
        if source.block.name in names and target.block.name in names:
            part.connect(str(source), str(target))
    return part
