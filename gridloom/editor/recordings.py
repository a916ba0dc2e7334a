"""A recording of the workspace: its channels, and the table that they give once they are matched to variables."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import gridloom as gl
from gridloom.blocks import Diagram
from gridloom.compiler import Compiled, compiled
from gridloom.errors import GridloomError, collected_warnings, listing, warn
from gridloom.io.recordings.sources import SUFFIXES
from .folder import Folder
from .jobs import Answer
from .literals import parse_number, parse_options
from .matching import Matcher
from .results import Results
from .tasks import Settings

RECORDINGS = (*SUFFIXES, ".dat")
_READING = ("columns", "time", "frequency", "sheet", "encoding", "decimal", "dayfirst")
_MOST_GUESSED = 2000  # channels; a table of more is matched by a channel map


class Reading(NamedTuple):
    path: Path
    options: dict[str, Any]
    table: pd.DataFrame


class Recordings:
    def __init__(self, folder: Folder, results: Results) -> None:
        self._folder, self._results = folder, results
        self._last: tuple[object, pd.DataFrame, list[str]] | None = None

    def describe(self, diagram: Diagram, settings: Settings) -> Answer:
        model = compiled(diagram)
        table, matcher = self.read(model, settings, is_told=True).table, Matcher(model)
        self._results.kept["recording"] = table
        channels = []
        for k, (name, column) in enumerate(table.items()):
            unit, is_known = table.attrs.get("units", {}).get(name, ""), model.knows(name)
            guesses = [] if is_known or k >= _MOST_GUESSED else matcher.suggest(str(name), unit, column.to_numpy())
            channel = {"name": name, "unit": unit, "known": is_known, "gaps": int(column.isna().sum())}
            channels.append(channel | {"suggestions": [each._asdict() for each in guesses]})
        span = [float(each) for each in table.index[[0, -1]]]
        return {"rows": len(table), "span": span, "channels": channels, "variables": list(model.variables)}

    def read(self, model: Compiled, settings: Settings, *, is_told: bool = False) -> Reading:
        """As the command line does. The latest is kept, until its files, its options or the model's names change."""
        path, options = self._confined(settings["source"]), parse_options(settings.get("reading", ""))
        if strangers := options.keys() - _READING:
            raise GridloomError(f"Reading has no option {listing(sorted(strangers))}. It takes: {listing(_READING)}.")
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        if not isinstance(options.get("columns", {}), dict):
            files.append(self._folder.file(str(options["columns"]), [".toml"]))
            options["columns"] = files[-1]
        key = [(it, it.stat().st_mtime_ns, it.stat().st_size) for it in files], options, model.variables
        if self._last is None or self._last[0] != key:
            with collected_warnings() as notes:
                table = gl.read_measurements(path, network=model.public, **options)
            self._last = key, table, notes
        _, table, notes = self._last
        for note in notes if is_told else ():
            warn(note)
        return Reading(path, options, table)

    def _confined(self, source: str) -> Path:
        """The reader also opens the files in a folder, and those beside a file that share its stem."""
        path = self._folder.inside(source)
        if not path.exists():
            raise GridloomError(f"{source}: there is no such file. Open the recording again.")
        stem = path.name.partition(".")[0].lower()
        for each in path.iterdir() if path.is_dir() else path.parent.iterdir():
            if (path.is_dir() or each.name.lower().startswith(stem)) and not each.is_dir():
                self._folder.inside(str(each))
        return path


def matches(model: Compiled, table: pd.DataFrame, settings: Settings) -> dict[str, tuple[str, str]]:
    """For each variable, its column and the text of its factor. A column that spells a variable is that by default."""
    chosen, found = settings.get("channels", {}), dict[str, tuple[str, str]]()
    for column in map(str, table):
        own = chosen.get(column, {})
        if not (name := own.get("variable", column if model.knows(column) else "").strip()):
            continue
        if not model.knows(name):
            raise GridloomError(
                f'The channel "{column}" is matched to {name}, which the network lacks. Match it again.'
            )
        if len(parts := model.scalars(name)) > 1:
            raise GridloomError(
                f'The channel "{column}" is one number, and {name} is not. Choose among {listing(parts)}.'
            )
        if name in found:
            raise GridloomError(f'The channels "{found[name][0]}" and "{column}" are both {name}. Empty one of them.')
        found[name] = column, own.get("factor", "").strip()
    if not found:
        raise GridloomError("No channel is matched to a variable. Name each one's variable, or use the suggestions.")
    return found


def factor_of(column: str, text: str) -> float:
    try:
        factor = parse_number(text or "1")
    except GridloomError as error:
        raise GridloomError(f'The factor of "{column}": {error}') from None
    if isinstance(factor, complex) or not 0 < abs(factor) < float("inf"):
        raise GridloomError(f'The factor of "{column}" is {text}. Give a real number other than 0.')
    return float(factor)


def matched_table(table: pd.DataFrame, found: dict[str, tuple[str, str]]) -> pd.DataFrame:
    return pd.DataFrame({name: table[column] * factor_of(column, text) for name, (column, text) in found.items()})
