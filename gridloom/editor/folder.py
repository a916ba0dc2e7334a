"""The folder that the editor was started in. Every path from the page passes through it."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from gridloom.errors import GridloomError


class Forbidden(GridloomError):
    """A path that leads out of the folder."""


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def inside(self, name: str) -> Path:
        """The real path of `name`, with links followed, or a refusal if that is not under the folder."""
        try:
            path = (self.root / name).resolve()
        except (OSError, RuntimeError, ValueError) as error:
            raise GridloomError(f"{name!r} is not a usable path: {error}. Choose another.") from None
        if not path.is_relative_to(self.root):
            raise Forbidden(
                f"{name} is outside {self.root}, the folder that the editor was started in. "
                "Choose a file under it, or start the editor in a folder that holds this one."
            )
        return path

    def file(self, name: str, suffixes: Collection[str]) -> Path:
        """The path of a plain file, which need not exist yet, with one of these `suffixes`."""
        path = self.inside(name)
        if path.suffix.lower() not in suffixes:
            raise GridloomError(f"{name} is the wrong kind of file. Give a name that ends in {', '.join(suffixes)}.")
        if path.exists() and not path.is_file():
            raise GridloomError(f"{name} is not a plain file. Choose another name.")
        return path

    def readable(self, name: str, suffixes: Collection[str]) -> Path:
        """A file, or a folder of tables, any of which may be a link."""
        path = self.inside(name)
        if not path.is_dir():
            return self.file(name, suffixes)
        for entry in path.iterdir():
            if entry.suffix.lower() in suffixes:
                self.file(self.name_of(entry), suffixes)
        return path

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def listing(self, name: str, suffixes: Collection[str]) -> dict[str, Any]:
        """The folders, and the files with these `suffixes`, that `name` holds. Hidden ones are left out."""
        entries = sorted(self.inside(name).iterdir(), key=lambda entry: entry.name.lower())
        entries = [entry for entry in entries if not entry.name.startswith((".", "__")) and self._holds(entry)]
        files = [entry.name for entry in entries if entry.is_file() and entry.suffix.lower() in suffixes]
        return {"folders": [entry.name for entry in entries if entry.is_dir()], "files": files}

    def _holds(self, path: Path) -> bool:
        try:
            self.inside(str(path))
        except GridloomError:
            return False
        return True
