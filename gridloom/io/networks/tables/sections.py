"""Finds a network's tables in a text file, a folder of them or a workbook."""

import cmath
import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from gridloom.errors import GridloomError, listing, suggest, warn
from gridloom.io.networks.json.schema import MAX_BLOCKS, MAX_BYTES
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted, read_bytes, to_utf8, unescape_formula
from gridloom.io.text.packing import plain_name
from gridloom.io.text.sheets import SPACES, Row, is_workbook, text_rows, workbook_rows
from .columns import split_header
from .mistakes import Faults, Place
from .vocabulary import TITLES, column_role, plain, title_of

MAX_ROWS = 2 * MAX_BLOCKS  # junctions and events are rows too
_BLANK = ("", "-", "--", "n/a", "na", "null", "none")
_SWITCH = {"true": True, "yes": True, "wahr": True, "false": False, "no": False, "falsch": False}
_NOTES = ("note", "notes", "readme", "about", "help")
Numbered = tuple[int, Row]


@dataclass
class Section:
    """One table. Its rows have their numbers, and as many cells as the header."""

    title: str
    place: Place  # of the header
    decimal: str | None
    header: Row = field(default_factory=list)
    rows: list[Numbered] = field(default_factory=list)

    def at(self, row: int) -> Place:
        return Place(self.place.source, row)

    def number(self, cell: object, column: object, *, switch: bool = False) -> complex:
        """A cell's value. A `switch` may also be a word such as "yes"."""
        if (word := numerals.tidy(str(cell))) in _SWITCH:
            if switch:
                return _SWITCH[word]
            raise GridloomError(f"{quoted(cell)} under {quoted(column)} is for a switch. Give a number.")
        if isinstance(cell, str) and numerals.is_ambiguous(cell) and (self.decimal or "?") not in cell:
            digits = word.replace(",", ".")
            raise GridloomError(
                f"{quoted(cell)} under {quoted(column)} could have a decimal mark or a mark for thousands. "
                f"Write {digits}0 or {digits.replace('.', '')}."
            )
        value = numerals.to_number(cell, self.decimal or ".")
        if value is not None and not math.isnan(value):
            return value
        with suppress(ValueError):
            if str(cell).endswith("j") and cmath.isfinite(whole := complex(str(cell).replace(" ", ""))):
                return whole
        fix = "Use one decimal mark throughout." if numerals.is_number(cell) else "Put any unit in the header."
        raise GridloomError(f"{quoted(cell)} under {quoted(column)} is not a number. {fix}")


def is_blank(cell: object) -> bool:
    """Whether a cell asks for the default. NaN and a spreadsheet's errors do not."""
    return isinstance(cell, str) and cell.lower() in _BLANK


def read_sections(path: Path, encoding: str | None, faults: Faults) -> dict[str, Section]:
    finder = Finder(faults)
    if not path.is_dir():
        data = read_bytes(path, MAX_BYTES)
        if is_workbook(data, path):
            for name, rows in workbook_rows(data, path).items():
                finder.add_sheet(f"{path}, sheet {quoted(name)}", name, enumerate(rows, start=1))
        else:
            finder.add_text(path, "", to_utf8(data, path, encoding))
    else:
        for file in sorted(path.glob("[!.]*")):
            inner = plain_name(file)
            if inner.suffix.lower() != ".csv" or (inner != file and inner.exists()):
                continue
            if title_of(inner.stem):
                finder.add_text(file, inner.stem, to_utf8(read_bytes(file, MAX_BYTES), file, encoding))
            else:
                finder.skipped.append(str(file))
    if not finder.sections:
        raise GridloomError(
            f"{path} has no tables of a network. Give a file with sections such as [generators], [lines] and [loads], "
            "a workbook with such sheets, or a folder of such .csv files. For a start: "
            "gridloom convert template-dq --out net.xlsx"
        )
    if finder.skipped:
        warn(f"Not read, since the name is none of {listing(TITLES)}: {'; '.join(finder.skipped[:8])}.")
    return finder.sections


class Finder:
    def __init__(self, faults: Faults) -> None:
        self.sections: dict[str, Section] = {}
        self.skipped: list[str] = []
        self._faults, self._room = faults, MAX_ROWS

    def add_text(self, path: Path, name: str, text: bytes) -> None:
        if text.count(b"\n") > MAX_ROWS:
            raise _too_long(path)
        separator = _separator(text)
        rows = [(row, [unescape_formula(str(x)) for x in cells]) for row, cells in text_rows(text, separator, path)]
        # Spaces cannot show an empty cell, and a last row that is short and has no line end was cut off.
        whole_from = 0 if separator == SPACES else rows[-1][0] + text.endswith(b"\n") if rows else 0
        self.add_sheet(str(path), name, rows, "." if separator == "," else None, whole_from)  # type: ignore[arg-type]

    def add_sheet(
        self, source: str, name: str, rows: Iterable[Numbered], decimal: str | None = ".", whole_from: float = math.inf
    ) -> None:
        """Take the table that `name` names, or else the sections. From row `whole_from` on, no cell may be left off."""
        filled = [(row, cells) for row, cells in rows if any(cell != "" for cell in cells) and not _is_comment(cells)]
        self._room -= len(filled)
        if self._room < 0:
            raise _too_long(source)
        decimal = _decimal(filled) or decimal
        parts = list(self._split(source, title_of(name), filled))
        if filled and not parts and plain(name) not in _NOTES:
            self.skipped.append(source)
        for title, place, body in parts:
            if title in self.sections:
                self._faults.add(place, f"a second table of {title} begins here. Join it to the first.")
            else:
                self.sections[title] = self._table(Section(title, place, decimal), body, whole_from)

    def _split(
        self, source: str, title: str | None, rows: list[Numbered]
    ) -> Iterator[tuple[str, Place, list[Numbered]]]:
        place, body = Place(source), list[Numbered]()
        is_named, orphans = bool(title), []
        for row, cells in rows:
            words = [str(cell) for cell in cells if cell != ""]
            is_alone = len(words) == 1 or (len(words) == 2 and words[1].lower() == "data")
            is_bracketed = bool(re.fullmatch(r"\[.*\]", words[0]))
            found = title_of(words[0]) if is_alone or is_bracketed else None
            # In a table of buses, a lone "bus" is the header.
            if found and (is_bracketed or not (is_named or (found == title and not body))):
                if title and (body or found != title):
                    yield title, place, body
                title, place, body = found, Place(source, row), []
            elif is_bracketed and is_alone:
                hint = suggest(words[0][1:-1], TITLES)
                self._faults.add(Place(source, row), f"there is no table {quoted(words[0])}. {hint}")
                if title:
                    yield title, place, body
                title, body = "", []
            elif title is None and len(words) > 1 and _is_header(cells, "lines"):
                orphans.append(row)
            else:
                body.append((row, cells))
        if title:
            yield title, place, body
        for row in orphans if title is not None else ():
            self._faults.add(Place(source, row), "this table has no title. Put one, such as [loads], in the row above.")

    def _table(self, section: Section, body: list[Numbered], whole_from: float) -> Section:
        if section.title == "network":
            section.rows = body
            return section
        first = next((at for at, (_, cells) in enumerate(body) if _is_header(cells, section.title)), None)
        if first is None:
            if body:
                example = {"lines": "name, from, to", "events": "type, target, at", "buses": "name"}
                advice = f"Begin it with a row of column names, such as {example.get(section.title, 'name, bus')}."
                self._faults.add(section.at(body[0][0]), f"the table of {section.title} has no header. {advice}")
            return section
        section.place, section.header = section.at(body[first][0]), body[first][1]
        width = max(at for at, cell in enumerate(section.header, start=1) if cell != "")
        section.header = section.header[:width]
        for row, cells in body[:first]:
            if 2 * sum(map(numerals.is_number, cells)) > width:
                self._faults.add(section.at(row), "this row of values is above the header. Move it below.")
        return self._fill(section, body[first + 1 :], whole_from)

    def _fill(self, section: Section, below: list[Numbered], whole_from: float) -> Section:
        """Take in the rows under the header, the first of which may have the units."""
        width = named = len(section.header)
        surplus = [cell for _, cells in below for cell in cells[width:] if cell != ""]
        # Past a column of numbers, words are remarks. Past one of names, they may show that a row has slipped.
        is_past_names = column_role(section.header[-1], section.title) != "note" and not all(
            is_blank(cell) or numerals.is_number(cell) for _, cells in below for cell in cells[width - 1 : width]
        )
        if surplus and not is_past_names and not any(map(numerals.is_number, surplus)):
            width = max(len(cells) for _, cells in below)
            section.header += [""] * (width - named)
        if below and _is_units(below[0][1], section):
            for at, unit in enumerate(below.pop(0)[1][:width]):
                # Two different units make a header that is refused.
                if not is_blank(unit) and (unit := str(unit).strip("()[]")) != split_header(section.header[at])[1]:
                    section.header[at] = f"{section.header[at]} ({unit})"
        for row, cells in below:
            if any(cell != "" for cell in cells[width:]):
                message = f"the row has more cells than the header's {width}. Name every column."
                self._faults.add(section.at(row), message)
            elif len(cells) < named and row >= whole_from:
                message = f"the row has {len(cells)} of the header's {named} cells, and may be cut off. Complete it."
                self._faults.add(section.at(row), message)
            section.rows.append((row, cells[:width] + [""] * (width - len(cells))))
        return section


def _too_long(source: object) -> GridloomError:
    return GridloomError(f"{source} has more than {MAX_ROWS:,} rows, which is the limit. Split the network.")


def _is_comment(cells: Row) -> bool:
    first = str(cells[0])
    return first.startswith("# ") or first == "#" or (first.startswith("#") and all(cell == "" for cell in cells[1:]))


def _is_header(cells: Row, title: str) -> bool:
    if title == "events":
        return "target" in map(plain, cells)
    roles = {column_role(cell, title) for cell in cells}
    return bool(roles & ({"name"} if title == "buses" else {"bus", "from", "to", "signal"}))


def _is_units(cells: Row, section: Section) -> bool:
    """Whether a row has only words, and only under parameters."""
    filled = [(header, cell) for header, cell in zip(section.header, cells, strict=False) if not is_blank(cell)]
    return section.title != "events" and not any(
        column_role(header, section.title) or numerals.is_number(cell) for header, cell in filled
    )


def _separator(text: bytes) -> str:
    """The one that brings out most of the format's own words."""
    lines = [line[:4000].decode(errors="ignore").strip("\r\n") for line in islice(io.BytesIO(text), 200)]
    words = {"name", "type", "bus", "node", "from", "to", "target", "signal", "frame", "frequency", "frequencyhz"}

    def score(separator: str) -> int:
        rows = (next(csv.reader([line.replace("\r", "")], delimiter=separator), []) for line in lines)
        return sum(plain(cell) in words for row in rows if len(row) > 1 and not _is_comment([*row]) for cell in row)

    best = max(",;\t|", key=score)
    return best if score(best) or not score(SPACES) else SPACES


def _decimal(rows: list[Numbered]) -> str | None:
    shown = None
    for _, cells in rows:
        for cell in cells:
            shown = numerals.shown_decimal([cell]) or shown
            if shown == ".":
                return shown
    return shown
