"""One launch of the editor: its folder, its block types and its results; opening, saving and exporting."""

import base64
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import gridloom as gl
from gridloom.blocks import Block, Diagram
from gridloom.errors import GridloomError, collected_warnings
from gridloom.files import replacing
from gridloom.io.export.results import write_table
from gridloom.io.networks.json import to_document
from gridloom.io.networks.load_save import GRIDS
from .catalogue import Catalogue
from .drafts import Drafts
from .folder import Folder
from .inference import Inference
from .jobs import Jobs
from .parameters import without_stale
from .recordings import Recordings
from .results import Results
from .runs import Runs
from .script import to_script
from .script_tasks import task_functions
from .uploads import Uploads

READABLE = (".json", ".xlsx", ".csv", ".tsv", ".txt", *GRIDS)
_EXPORTS = {
    "spreadsheet": (".xlsx", ".csv"),
    "script": (".py",),
    "picture": (".svg", ".png"),
    "results": (".csv", ".xlsx"),
    "curves": (".csv", ".xlsx"),
    "table": (".csv", ".xlsx"),
}


class Workspace:
    """`source` and `dyr` are what the page opens first. A source is a case's name, a path, or "" for a new network."""

    def __init__(
        self,
        root: Path,
        cases: Mapping[str, Callable[[], Diagram]],
        blocks: Iterable[type[Block]] = (),
        source: str = "",
        dyr: str | None = None,
        dialect: str = "psse",
    ) -> None:
        self.folder, self.catalogue, self.results, self.jobs = Folder(root), Catalogue(blocks), Results(), Jobs()
        self.runs, self.uploads = Runs(self.results), Uploads(self.folder)
        self.recordings = Recordings(self.folder, self.results)
        self.inference = Inference(self.recordings, self.results)
        self.drafts, self._cases, self._dialect = Drafts(self.folder), cases, dialect
        self._first: dict[str, Any] = {"source": self._plain(source), "dyr": dyr}

    def check_first(self) -> None:
        """Refuse a network that cannot be opened. Its warnings are for the page, which opens it again."""
        with collected_warnings():
            self.open(**self._first)

    def about(self) -> dict[str, Any]:
        cases = {name: (build.__doc__ or "").partition("\n")[0] for name, build in self._cases.items()}
        return {"folder": str(self.folder.root), "first": self._first, "cases": cases}

    def open(self, source: str, dyr: str | None = None) -> dict[str, Any]:
        """The network as it is stored, and the draft of any unsaved edits to it."""
        source = self._plain(source)
        draft = self.drafts.read(source)
        return {"source": source, "draft": draft} | self._stored(source, dyr, has_draft=draft is not None)

    def _plain(self, source: str) -> str:
        """The one spelling of a source, under which its draft is kept."""
        return source if not source or source in self._cases else self.folder.name_of(self.folder.inside(source))

    def _stored(self, source: str, dyr: str | None, *, has_draft: bool) -> dict[str, Any]:
        if not source or source in self._cases:
            diagram = self._cases[source]() if source else Diagram("untitled")
            return {"document": to_document(diagram), "stamp": None}
        path = self.folder.readable(source, READABLE)
        dynamics = None if dyr is None else self.folder.file(dyr, [".dyr"])
        try:
            dialect = self._dialect if path.suffix.lower() in GRIDS else "psse"
            document = to_document(gl.load(path, blocks=self.catalogue.own, dyr=dynamics, dialect=dialect))
        except GridloomError as error:
            if not has_draft:
                raise
            return {"document": None, "stamp": None, "notes": [str(error)]}
        return {"document": without_stale(document), "stamp": _stamp(path)}

    def save(self, document: Any, name: str, stamp: str | None = None, overwrite: bool = False) -> dict[str, Any]:
        """Write the network, unless that would replace something other than the version with this `stamp`."""
        path, diagram = self.folder.file(name, [".json"]), self.catalogue.diagram(document)
        if not overwrite and _stamp(path) not in (None, stamp):
            return {"exists": True}
        gl.save(diagram, path)
        return {"source": self.folder.name_of(path), "stamp": _stamp(path)}

    def export(self, kind: str, name: str, content: Any = None, overwrite: bool = False) -> dict[str, Any]:
        """`content` is the document, a picture in Base64, the curves' names by source, or a table's columns.

        The results are those of the latest run.
        """
        if kind not in _EXPORTS:
            raise GridloomError(f'There is no export "{kind}". Choose from: {", ".join(_EXPORTS)}.')
        path = self.folder.file(name, _EXPORTS[kind])
        if path.exists() and not overwrite:
            return {"exists": True}
        if kind == "spreadsheet":
            gl.save(self.catalogue.diagram(content), path)
        elif kind == "results":
            write_table(self.runs.latest().to_pandas(), path)
        elif kind in ("curves", "table"):
            write_table(self.results.table(content) if kind == "curves" else pd.DataFrame(content), path)
        else:
            data = self._script(content, path).encode() if kind == "script" else base64.b64decode(content)
            with replacing(path) as scratch:
                scratch.write_bytes(data)
        return {"source": self.folder.name_of(path)}

    def _script(self, document: Any, path: Path) -> str:
        diagram = self.catalogue.diagram(document)
        return to_script(self.catalogue, document, partial(task_functions, self.recordings, diagram, document, path))


def _stamp(path: Path) -> str | None:
    """Text, since JavaScript's numbers cannot hold nanoseconds."""
    return f"{path.stat().st_mtime_ns}:{path.stat().st_size}" if path.exists() else None
