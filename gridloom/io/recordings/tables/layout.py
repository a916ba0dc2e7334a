"""The table in a text file or a workbook: its header checked against its rows, and its values as columns of cells."""

import io
import re
import warnings
from codecs import BOM_UTF8
from itertools import islice

import pandas as pd

from gridloom.errors import GridloomError, listing, suggest, warn
from gridloom.io.recordings.timestamps import is_stamp
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted
from gridloom.io.text.sheets import SPACES, Row, find_separator, text_rows, workbook_rows
from .header_rows import filled, find_header, names_time
from .heading import Heading, heading_of, mended
from .large_text import Text
from .notes import titles_beside_notes
from .repeated_headers import header_copies
from .table import Table

HEAD_ROWS = 300

_MISSING_CELLS = sorted({case(cell) for cell in numerals.MISSING for case in (str, str.upper, str.title)} | {"NaN"})
# Before 3.1, pandas gets a float's last digits wrong unless it uses a parser too slow for large files.
_PANDAS_ROUNDS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)


def text_table(text: Text, source: str, decimal: str | None) -> Table:
    """The table in UTF-8 text. Only its head is read in Python; pandas reads the rest."""
    separator = find_separator(text.head)
    numbered = list(islice(text_rows(text.head, separator, source), HEAD_ROWS))
    lines = [line for line, _ in numbered]
    raw = list(islice(io.BytesIO(text.head), max(lines, default=0)))
    rows = mended([row for _, row in numbered], [raw[line - 1] for line in lines], separator)
    heading = heading_of(rows, lines, f"{source}, line", separator)
    if not heading:
        raise _no_table(source, rows)
    first_line, head = lines[heading.first], rows[heading.first :]
    decimal = decimal or numerals.shown_decimal(cell for row in head for cell in row)
    if decimal is None and separator == "," and not any("," in str(cell) for row in head for cell in row):
        decimal = "."
    copies: set[int] = set()
    if heading.names is not None and text.repeats(raw[lines[heading.names] - 1].strip()):
        text, copies = _without_header_copies(text, source, separator, lines[heading.names], first_line)
        head = [row for line, row in zip(lines[heading.first :], head, strict=True) if line not in copies]
    cells = _read_cells(text, source, separator, decimal, first_line, head, heading.width)
    if copies:
        cells = cells[~(cells.index.isin(copies) & cells.isna().all(axis=1))]
    if text.last_line.strip() and len(cells) > 1:
        usual = min(heading.width, max(map(len, head)))
        if len(next(text_rows(text.last_line, separator, source))[1]) < usual:
            warn(f"{source}, line {cells.index[-1]}: the file ends inside this row, so the row is left out.")
            cells = cells.iloc[:-1]
    if separator == SPACES:
        _refuse_short_rows(text, cells, heading, source)
    return _table(f"{source}, line", heading, cells, decimal, separator == ",")


def workbook_table(data: bytes, source: str, sheet: str | None, decimal: str | None) -> Table:
    """The table on the named sheet, or on the only sheet that has one."""
    sheets = workbook_rows(data, source)
    if sheet is not None:
        titles = [title for title in sheets if title.lower() == str(sheet).lower()]
        if not titles:
            raise GridloomError(f'{source} has no sheet "{sheet}". {suggest(sheet, sheets)}')
        sheets = {titles[0]: sheets[titles[0]]}
    heads = {title: rows[:HEAD_ROWS] for title, rows in sheets.items()}
    tables = {title: found for title, rows in heads.items() if (found := find_header(rows))}
    if not tables:
        raise _no_table(source, next(iter(sheets.values()), []))
    named = {title: heads[title][found.names] for title, found in tables.items() if found.names is not None}
    timed = [it for it in tables if names_time(named.get(it, [])) or titles_beside_notes(heads[it])]
    title, *others = likeliest = timed or list(named or tables)
    if others:
        raise GridloomError(f'{source} has tables on sheets {listing(likeliest)}. Choose one: sheet="{title}".')
    rows, place = sheets[title], f'{source}, sheet "{title}", row'
    width = max(map(len, rows))
    padded = [row + [""] * (width - len(row)) for row in rows]
    heading = heading_of(padded[:HEAD_ROWS], range(1, HEAD_ROWS + 1), place, "")
    if not heading:
        raise _no_table(source, rows)
    cells = pd.DataFrame(padded[heading.first :], index=range(heading.first + 1, len(rows) + 1), dtype=object)
    if heading.names is not None and padded.count(padded[heading.names]) > 1:
        numbered = {number: row for number, row in enumerate(padded, start=1) if filled(row)}
        cells = cells.drop(list(header_copies(numbered, heading.names + 1, heading.first + 1, list, place)))
    return _table(place, heading, cells, decimal, False)


def _without_header_copies(text: Text, source: str, separator: str, names: int, first: int) -> tuple[Text, set[int]]:
    """The text with those lines blank, so that the others keep their numbers, and the numbers of those."""
    lines = dict(enumerate(text.lines(), start=1))
    bare = {number: it for number, line in lines.items() if (it := line.removeprefix(BOM_UTF8).strip())}
    copies = header_copies(bare, names, first, lambda it: next(text_rows(it, separator, source))[1], f"{source}, line")
    return Text.whole(b"".join(b"\n" if number in copies else line for number, line in lines.items())), copies


def _table(source: str, heading: Heading, cells: pd.DataFrame, decimal: str | None, commas: bool) -> Table:
    """Check the cells against the header, and settle the decimal mark."""
    for column in cells.columns[heading.width :]:
        for number, cell in cells[column].dropna().items():
            if not numerals.is_missing(cell):
                raise _too_many_cells(f"{source} {number}", heading.width)
    cells = cells.reindex(columns=list(heading.titles))
    decimal = decimal or numerals.shown_decimal(cell for column in cells for cell in cells[column].tolist())
    if decimal is None:
        for column in cells:
            for number, cell in cells[column].items():
                if numerals.is_ambiguous(cell) and not (commas and "." in cell):
                    raise numerals.ambiguity(f"{source} {number}", cell)
    return Table(source, heading.place, heading.titles, cells, decimal or ".", heading.sampling, remark=heading.remark)


def _refuse_short_rows(text: Text, cells: pd.DataFrame, heading: Heading, source: str) -> None:
    """Spaces cannot show which cell is empty."""
    last = max(heading.titles)
    suspects = set(cells.index[cells[last].isna() & cells[0].notna()]) if last in cells else set()
    for number, line in enumerate(islice(text.lines(), max(suspects, default=0)), start=1):
        row = next(text_rows(line, SPACES, source))[1] if number in suspects else []
        if 1 < len(row) <= last and (numerals.is_number(row[0]) or is_stamp(row[0])):
            raise GridloomError(
                f"{source}, line {number}: the row has {len(row)} of {last + 1} cells, and spaces do not show which "
                "are missing. Write NaN for each."
            )


def _too_many_cells(place: str, width: int) -> GridloomError:
    advice = "Put quotation marks around a cell that holds the separator, or add the missing name in its place."
    return GridloomError(f"{place}: the row has more cells than the header's {width}. {advice}")


def _no_table(source: str, rows: list[Row]) -> GridloomError:
    first = next((row for row in rows if any(cell != "" for cell in row)), None)
    seen = f"it starts with {quoted(' '.join(map(str, first)))}" if first else "it is empty"
    return GridloomError(
        f"{source} has no header with rows of values under it in its first {HEAD_ROWS} lines: {seen}. "
        "Give a row of column names, such as time,bus1.v, and then a row for each sample."
    )


def _read_cells(
    text: Text, source: str, separator: str, decimal: str | None, first_line: int, head: list[Row], named: int
) -> pd.DataFrame:
    width = max(named, *map(len, head))
    # Times stay text: as floats, which one blank row would make them, epoch nanoseconds lose their last digits.
    # A zero in front shows that digits are those of a clock.
    is_time = re.compile(r"\d{16,}|\d{14,}[.,]\d+|0\d{5}(?:[.,]\d+|\d{3})?").fullmatch
    times = {at: object for at, cell in enumerate(head[0]) if is_stamp(cell) or is_time(str(cell))}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about columns of mixed types, which are converted cell by cell later
            body, skipped = text.after(first_line - 1)
            cells = pd.read_csv(
                body,
                skiprows=skipped,
                compression=None,
                encoding_errors="replace",  # in the skipped lines
                sep=r"\s+" if separator == SPACES else separator,
                names=range(width),
                header=None,
                dtype=times if decimal and decimal != separator else object,
                decimal=decimal if decimal and decimal != separator else ".",
                na_values=_MISSING_CELLS,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=f"{separator} ".encode() in text.head,  # slow, so only where it is needed
                **({"float_precision": "round_trip"} if _PANDAS_ROUNDS and text.path is None else {}),
            )
    except OSError as error:
        raise GridloomError(f"Cannot read {source}: {error.strerror}. Give a readable file.") from error
    except (ValueError, OverflowError) as error:
        if match := re.search(r"fields in line (\d+)", str(error)):
            raise _too_many_cells(f"{source}, line {first_line - skipped + int(match[1]) - 1}", named) from None
        if match := re.search(r"inside string starting at row (\d+)", str(error)):
            raise GridloomError(
                f"{source}, line {first_line - skipped + int(match[1])}: a quotation mark is never closed, so the "
                "file may be cut off. Close it, or delete the row."
            ) from None
        raise GridloomError(f"{source}: the rows cannot be read ({str(error).strip()}). Export it again.") from error
    cells.index = pd.RangeIndex(first_line, first_line + len(cells))
    return cells
