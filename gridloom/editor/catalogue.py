"""The block types of one launch, and documents built with them."""

import importlib.util
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gridloom.blocks.block import Block
from gridloom.blocks.diagram import Diagram, Subsystem
from gridloom.errors import GridloomError
from gridloom.io.native import block_types, from_document, to_document, type_name
from gridloom.io.native.registry import USER, Registry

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
    plain.graph, plain._exposed = subsystem.graph, subsystem._exposed
    holder.add(plain)
    return to_document(holder)["blocks"][0]["contents"]


def blocks_in(path: Path) -> list[type[Block]]:
    """Run a user's Python file, and return the block types that it defines."""
    name = path.stem if path.stem not in sys.modules else f"{path.stem} ({path})"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None or not path.is_file():
        raise GridloomError(f"{path} is not a Python file. Give --blocks a .py file that defines gl.Block classes.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))  # it may import its neighbours
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise GridloomError(f"{path} does not run: {type(error).__name__}: {error}. Correct it.") from error
    classes = dict.fromkeys(each for each in vars(module).values() if isinstance(each, type))
    found = [each for each in classes if issubclass(each, Block) and each.__module__ == name]
    if not found:
        raise GridloomError(f"{path} defines no block. Give a file with subclasses of gl.Block.")
    return found
