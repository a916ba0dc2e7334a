"""Unsaved edits, kept on disk for each network so that they outlive the page and the server."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridloom.files import replacing
from .folder import Folder

DRAFTS = ".gridloom-drafts"


class Drafts:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def read(self, source: str) -> Any:
        try:
            return json.loads(self._path(source).read_bytes())
        except (OSError, ValueError):
            return None

    def keep(self, source: str, draft: dict[str, Any] | None) -> None:
        """Store the draft of a file or case, or drop it if there is none."""
        path = self._path(source)
        if draft is None:
            path.unlink(missing_ok=True)
            with suppress(OSError):  # other drafts may be left
                path.parent.rmdir()
            return
        with replacing(path) as scratch:
            scratch.write_text(json.dumps(draft))

    def _path(self, source: str) -> Path:
        key = hashlib.sha256(source.encode(errors="replace")).hexdigest()[:16]
        return self._folder.file(f"{DRAFTS}/{key}.json", [".json"])
