"""Delimited text and Excel workbooks as rows of cells, whatever the table is about."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice

from gridloom.errors import GridloomError
from .numerals import is_missing, is_number
from .packing import ZIP, zip_entry

MAX_COLUMNS = 100_000
MAX_WORKBOOK_BYTES = 2**30  # unpacked
MAX_WORKBOOK_CELLS = 25_000_000
SPACES = " "  # as a separator: any run of spaces and tabs
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?(?: t="n")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_SINGLE_QUOTED = re.compile(
    r"(?<![^\s'])'((?:[^'\"]|'(?=[^\s,;']))*)'(?![^\s'])"
)  # as Fortran programs write a name that has spaces

Row = list[object]


def is_workbook(data: bytes, source: object) -> bool:
    """Tell an Excel file from text by its content, since exports often have the wrong extension."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise GridloomError(f"{source} is an old (.xls) or password-protected workbook. Save it as plain .xlsx or CSV.")
    return data.startswith(ZIP)


def find_separator(text: bytes) -> str:
    """The separator of UTF-8 text: the one that it declares, or the one that leaves most cells as numbers."""
    if declared := re.match(rb'"?sep=([,;|\t])', text, re.IGNORECASE):
        return declared[1].decode()
    head = [line[:4000].decode(errors="ignore").strip("\r\n") for line in islice(io.BytesIO(text), 300)]
    head = [_SINGLE_QUOTED.sub("name ", line) for line in head]
    lines = [line for line in head if re.search(r"\d", line)][-20:] or head
    wordy = [line for line in head if re.search(r"[^\W\deE]", line)]
    is_spaced = all(len(cells := line.split()) > 1 and all(map(_is_lone_number, cells)) for line in lines[-2:])
    headed, headless = {}, {}
    for separator in "\t;|,":
        if rows := [row for line in lines if len(row := next(csv.reader([line], delimiter=separator), [])) > 1]:
            cells = [cell for row in rows for cell in row if cell.strip()]
            unsplit = sum(bool(re.search(r"[\t;|]", cell.strip())) for cell in cells)
            numeric = (sum(map(is_number, cells)) - unsplit) / max(len(cells), 1)
            score = (3 * len(rows) >= len(lines), numeric, len(rows))
            # Splitting at decimal commas gives numbers too, but leaves the header whole.
            if any(separator in line for line in wordy):
                headed[separator] = score
            if not is_spaced or (separator == "\t" and not wordy):
                headless[separator] = score
    for scores in (headed, headless):
        best = max(scores, key=scores.__getitem__, default=SPACES)
        if best in scores and (scores[best][0] or scores[best][1] > 0.5) and (best in lines[-1] or not is_spaced):
            return best
    return SPACES


def _is_lone_number(cell: str) -> bool:
    return (is_number(cell) or is_missing(cell)) and not cell.endswith(",")


def text_rows(text: bytes, separator: str, source: object) -> Iterator[tuple[int, Row]]:
    """Each row of UTF-8 text, with the number of the line on which it starts."""
    lines = (line.decode(errors="replace") for line in io.BytesIO(text))
    if separator == SPACES:
        lines = (_SINGLE_QUOTED.sub(r'"\1" ', line) for line in lines)
        lines = (_with_units_tied(" ".join(line.split())) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if len(row) > MAX_COLUMNS:
                raise GridloomError(f"{source}, line {line}: over the limit of {MAX_COLUMNS:,} columns. Export fewer.")
            yield line, [cell.replace("\0", " ").strip() for cell in row]
            line = reader.line_num + 1
    except csv.Error:
        raise GridloomError(f"{source}, line {line}: a cell does not end. Close its quotation mark.") from None


def _with_units_tied(line: str) -> str:
    """A unit in brackets belongs to the name before it, unless the row has nothing but units."""
    return line if re.fullmatch(r"[#% ]*(?:(?:[(\[]\S*[)\]]|-) ?)+", line) else re.sub(r" (?=[(\[])", "\0", line)


def workbook_rows(data: bytes, source: object) -> dict[str, list[Row]]:
    """The rows of each sheet of an .xlsx file, from row 1. Dates come as ISO 8601 text and empty cells as ""."""
    import openpyxl

    too_large = f"{source} is over the limit of {MAX_WORKBOOK_CELLS:,} cells or 1 GiB unpacked. Save it as CSV."
    sheets: dict[str, list[Row]] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise GridloomError(too_large)
            for entry in archive.infolist():
                content = zip_entry(archive, entry)  # which also refuses one that is larger than it states
                if entry.filename.startswith("xl/worksheets/") and (cell := _UNCALCULATED.search(content)):
                    raise GridloomError(
                        f"{source} has a formula with no value, in cell {cell[1].decode()}. "
                        "Open it in a spreadsheet program and save it, so that it is calculated."
                    )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                room = MAX_WORKBOOK_CELLS - sum(len(row) for rows in sheets.values() for row in rows)
                rows = sheets[sheet.title] = []
                width = 1
                for row in sheet.iter_rows(values_only=True):
                    width = max(width, len(row))
                    if len(rows) * width > room or len(rows) > 2**20:
                        raise GridloomError(too_large)
                    rows.append([_plain(cell) for cell in row])
    except GridloomError:
        raise
    except Exception as error:  # the zip, XML and openpyxl layers each raise their own kinds
        raise GridloomError(
            f"{source} is cut off, damaged or not an .xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from error
    return sheets


def _plain(cell: object) -> object:
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    return cell.strip() if isinstance(cell, str) else "" if cell is None else cell
