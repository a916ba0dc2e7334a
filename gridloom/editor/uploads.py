"""Files that are dropped on the page. They come in pieces, and go to a folder of the workspace."""

import base64
import binascii
import filecmp
import itertools
import re
import shutil
from pathlib import Path

from gridloom.errors import GridloomError
from .folder import Folder
from .jobs import Answer

UPLOADS = "uploads"
_LONGEST_NAME = 200  # bytes; file systems take 255, and a number may follow


class Uploads:
    """A `batch` is the files of one drop. Nothing that is there already is replaced."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def add(self, batch: str, name: str, offset: int, content: str) -> Answer:
        """`content` is in Base64."""
        plain = name.isprintable() and not re.search(r'[\\/:*?"<>|]|^[. ]|[. ]$', name)
        if not name or not plain or len(name.encode()) > _LONGEST_NAME:
            raise GridloomError(f"{name!r} cannot name a file here. Rename it, with letters, digits and spaces.")
        path = self._folder.inside(str(self._staging(batch) / name))
        if offset != (path.stat().st_size if path.exists() else 0):
            raise GridloomError(f"A piece of {name} was lost or came twice. Drop the file again.")
        try:
            data = base64.b64decode(content, validate=True)
        except (binascii.Error, ValueError):
            raise GridloomError(f"A piece of {name} is damaged. Drop the file again.") from None
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.write(data)
        return {}

    def finish(self, batch: str, keep: bool = True) -> Answer:
        """The folder that now has the files, and their paths."""
        staging = self._staging(batch)
        names = sorted(each.name for each in staging.iterdir()) if staging.is_dir() else []
        if not keep or not names:
            shutil.rmtree(staging, ignore_errors=True)
            return {"files": []}
        stem = names[0].partition(".")[0]
        for number in itertools.count(1):
            home = self._folder.inside(f"{UPLOADS}/{stem}{f'-{number}' * (number > 1)}")
            if not home.exists():
                staging.rename(home)
                break
            if _holds_the_same(home, staging, names):
                shutil.rmtree(staging)
                break
        return {"folder": self._folder.name_of(home), "files": [self._folder.name_of(home / each) for each in names]}

    def _staging(self, batch: str) -> Path:
        if not re.fullmatch(r"[\w-]{1,64}", batch, re.ASCII):
            raise GridloomError("The upload has no proper name. Drop the file again.")
        return self._folder.inside(f"{UPLOADS}/.{batch}")


def _holds_the_same(home: Path, staging: Path, names: list[str]) -> bool:
    if not home.is_dir() or sorted(each.name for each in home.iterdir()) != names:
        return False
    return filecmp.cmpfiles(home, staging, names, shallow=False)[0] == names
