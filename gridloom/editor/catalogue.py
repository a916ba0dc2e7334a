"""The block types of one launch, and documents built with them."""

from collections.abc import Iterable
from typing import Any

from gridloom.blocks import Block, Diagram, Subsystem
from gridloom.blocks.access import exposed_by
from gridloom.io.networks.json import block_types, from_document, to_document, type_name
from gridloom.io.networks.json.registry import USER, Registry

Entry = dict[str, Any]
"""One block, as the native format writes it."""


class Catalogue:
    def __init__(self, blocks: Iterable[type[Block]] = ()) -> None:
        self.own = list(blocks)
        self.offered = block_types(self.own)

    def kind(self, entry: Entry) -> type[Block]:
        return Registry(self.own).find(entry["type"])

    def diagram(self, document: Any) -> Diagram:
        return from_document(document, self.own)

    def block(self, entry: Entry) -> Block:
        """One block, on its own."""
        block = self.diagram(to_document(Diagram()) | {"blocks": [entry]}).blocks[entry["name"]]
        self._learn(block)
        return block

    def _learn(self, block: Block) -> None:
        """A user's subsystem may hold types that the palette lacks, and the page asks about each on its own."""
        for inner in block.blocks.values() if isinstance(block, Subsystem) else ():
            name = type_name(type(inner))
            if name.startswith(USER) and name not in map(type_name, self.own):
                self.own.append(type(inner))
            self._learn(inner)


def contents_of(subsystem: Subsystem) -> dict[str, Any]:
    """What a subsystem holds, even where a file would leave that to its constructor."""
    plain, holder = Subsystem(subsystem.name), Diagram()
    plain.graph = subsystem.graph
    exposed_by(plain).update(exposed_by(subsystem))
    holder.add(plain)
    return to_document(holder)["blocks"][0]["contents"]
