"""The block types that a file can name. A file never names a module."""

from collections.abc import Iterable
from importlib.metadata import EntryPoint, entry_points

from gridloom import library
from gridloom.blocks import Block, Subsystem
from gridloom.errors import GridloomError, suggest
from gridloom.io.text.decoding import quoted
from gridloom.library.circuit.equivalent import Equivalent, Response, Tie
from gridloom.library.estimation.local_observer import FrameSpeed
from gridloom.library.machines import devices, elements
from .schema import refusing

GROUP = "gridloom.blocks"
USER = "user:"
LIBRARY: dict[str, type[Block]] = {name: getattr(library, name) for name in library.__all__} | {"Subsystem": Subsystem}
# The library puts these inside its own blocks, so files hold them, under names that must not change.
_INNER: dict[str, type[Block]] = {kind.__name__: kind for kind in (FrameSpeed, Equivalent, Response, Tie)} | {
    name: kind
    for module in (devices, elements)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and kind.__module__ == module.__name__
}
_NAMES = {kind: name for name, kind in (LIBRARY | _INNER).items()}


def type_name(kind: type[Block]) -> str:
    """What a file calls a block type. A user's has a prefix, so that it never passes for the library's."""
    return _NAMES.get(kind) or USER + kind.__name__


def block_types(blocks: Iterable[type[Block]] = ()) -> dict[str, type[Block]]:
    """The types to offer to a user, by their names in a file: the library's, the installed ones, and `blocks`."""
    return LIBRARY | {USER + entry.name: _installed(entry) for entry in entry_points(group=GROUP)} | _given(blocks)


class Registry:
    """Finds types by name. An installed package is imported only when a file asks for one of its types."""

    def __init__(self, blocks: Iterable[type[Block]] = ()) -> None:
        self._known = LIBRARY | _INNER | _given(blocks)

    def learn(self, subsystem: Subsystem) -> None:
        """Know the types that a subsystem builds itself from, which its user need not be able to import."""
        for block in subsystem.blocks.values():
            self._known.setdefault(type_name(type(block)), type(block))
            if isinstance(block, Subsystem):
                self.learn(block)

    def find(self, name: str) -> type[Block]:
        if name in self._known:
            return self._known[name]
        if not name.startswith(USER):
            known = [each for each in self._known if each not in _INNER]
            raise GridloomError(f"the library has no block type {name[:60]!r}. {suggest(name, known)}")
        for entry in entry_points(group=GROUP, name=name.removeprefix(USER)):
            return self._known.setdefault(name, _installed(entry))
        raise GridloomError(
            f"the type {quoted(name.removeprefix(USER))} is a user's own. Pass its class, as in "
            f'gl.load(path, blocks=[...]), or install a package that lists it in the entry-point group "{GROUP}".'
        )


def _given(blocks: Iterable[type[Block]]) -> dict[str, type[Block]]:
    if not isinstance(blocks, Iterable) or isinstance(blocks, Block | str):
        raise GridloomError(f"blocks is {blocks!r}. Give a list of classes, as in blocks=[MyBlock].")
    found: dict[str, type[Block]] = {}
    for kind in blocks:
        if not _is_type(kind):
            raise GridloomError(f"blocks holds {kind!r}, which is no subclass of gl.Block. Give the class itself.")
        if found.setdefault(type_name(kind), kind) is not kind:
            raise GridloomError(f'blocks holds two classes named "{kind.__name__}". Give only one.')
    return found


def _installed(entry: EntryPoint) -> type[Block]:
    with refusing(f'the entry point "{entry.name}" of the group "{GROUP}" does not load'):
        kind = entry.load()
    if not _is_type(kind) or kind.__name__ != entry.name:
        raise GridloomError(f'The entry point "{entry.name}" of "{GROUP}" must lead to a block class of that name.')
    return kind


def _is_type(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Block)
