"""Where the header and the values of a measurement table are, and the values as columns of cells."""

import re
import warnings
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice

import pandas as pd

from gridloom.errors import GridloomError, listing, suggest, warn
from gridloom.io.recordings.timestamps import is_stamp
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted, unescape_formula
from gridloom.io.text.sheets import SPACES, Row, find_separator, text_rows, workbook_rows
from gridloom.io.text.units import lookup, split_unit
from .large_text import Text

HEAD_ROWS = 300
# The likeliest first. Letter case, spaces and punctuation are ignored.
TIME_NAMES = ["time", "timestamp", "timestamps", "datetime", "times", "seconds", "epoch", "utc", "zeit", "uhrzeit"]
TIME_NAMES += ["zeitstempel", "tiempo", "tempo", "时间", "t", "temps", "date", "datum"]

_FAMILIES = dict.fromkeys("ABCabc", "phase")
_FAMILIES |= {case(word): "statistic" for word in ("min", "max", "avg", "mean") for case in (str, str.title, str.upper)}
_MISSING_CELLS = sorted({case(cell) for cell in numerals.MISSING for case in (str, str.upper, str.title)} | {"NaN"})
# Before 3.1, pandas gets a float's last digits wrong unless it uses a parser too slow for large files.
_PANDAS_ROUNDS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_NUMBER, _WORDY, _TIMED = 0.9, 0.5, 100  # a header's score is its cells; these break ties, and a time outweighs all


@dataclass
class Table:
    """Cells under a header. The index of `cells` is the line or row number, and its columns count from 0."""

    source: str  # reads well before a number: "a.csv, line"
    header_line: int
    names: list[str]
    units: list[str]
    cells: pd.DataFrame
    decimal: str

    def place(self, line: int) -> str:
        """Where a line is, for a message."""
        return f"{self.source} {line}"


def time_rank(name: object) -> int | None:
    """How surely a name is that of the time column, with 0 the surest, or None if it is not one."""
    key = re.sub(r"[\W_]", "", split_unit(str(name))[0].lower())
    return TIME_NAMES.index(key) if key in TIME_NAMES else None


def text_table(text: Text, source: str, decimal: str | None) -> Table:
    """The table in UTF-8 text. Only its head is read in Python; pandas reads the rest."""
    separator = find_separator(text.head)
    numbered = list(islice(text_rows(text.head, separator, source), HEAD_ROWS))
    rows = [row for _, row in numbered]
    found = _find_header(rows)
    if not found:
        raise _no_table(source, rows)
    header, first = found
    names, units = _names_and_units(rows[header:first])
    first_line, head = numbered[first][0], rows[first:]
    decimal = decimal or numerals.shown_decimal(cell for row in head for cell in row)
    if decimal is None and separator == "," and not any("," in str(cell) for row in head for cell in row):
        decimal = "."
    cells = _read_cells(text, source, separator, decimal, first_line, head, len(names))
    if text.last_line.strip() and len(cells) > 1:
        usual = min(len(names), max(map(len, head)))
        if len(next(text_rows(text.last_line, separator, source))[1]) < usual:
            warn(f"{source}, line {cells.index[-1]}: the file ends inside this row, so the row is left out.")
            cells = cells.iloc[:-1]
    names = [unescape_formula(name) for name in names]
    return _table(f"{source}, line", numbered[header][0], names, units, cells, decimal, separator == ",")


def workbook_table(data: bytes, source: str, sheet: str | None, decimal: str | None) -> Table:
    """The table on the named sheet, or on the only sheet that has one."""
    sheets = workbook_rows(data, source)
    if sheet is not None:
        titles = [title for title in sheets if title.lower() == str(sheet).lower()]
        if not titles:
            raise GridloomError(f'{source} has no sheet "{sheet}". {suggest(sheet, sheets)}')
        sheets = {titles[0]: sheets[titles[0]]}
    tables = {title: found for title, rows in sheets.items() if (found := _find_header(rows[:HEAD_ROWS]))}
    if not tables:
        raise _no_table(source, next(iter(sheets.values()), []))
    timed = [name for name, (at, _) in tables.items() if any(time_rank(x) is not None for x in sheets[name][at])]
    title, *others = timed or tables
    if others:
        raise GridloomError(f'{source} has tables on sheets {listing(timed or tables)}. Choose one: sheet="{title}".')
    rows, (header, first) = sheets[title], tables[title]
    names, units = _names_and_units(rows[header:first])
    width = max(map(len, rows[first:]))
    padded = [row + [""] * (width - len(row)) for row in rows[first:]]
    cells = pd.DataFrame(padded, index=range(first + 1, len(rows) + 1), dtype=object)
    return _table(f'{source}, sheet "{title}", row', header + 1, names, units, cells, decimal, False)


def _table(
    source: str, line: int, names: list[str], units: list[str], cells: pd.DataFrame, decimal: str | None, commas: bool
) -> Table:
    """Check the cells against the header, and settle the decimal mark."""
    for column in cells.columns[len(names) :]:
        for number, cell in cells[column].dropna().items():
            if not numerals.is_missing(cell):
                raise _too_many_cells(f"{source} {number}", len(names))
    cells = cells.reindex(columns=range(len(names)))
    decimal = decimal or numerals.shown_decimal(cell for column in cells for cell in cells[column].tolist())
    if decimal is None:
        for column in cells:
            for number, cell in cells[column].items():
                if numerals.is_ambiguous(cell) and not (commas and "." in cell):
                    raise numerals.ambiguity(f"{source} {number}", cell)
    return Table(source, line, names, units, cells, decimal or ".")


def _too_many_cells(place: str, width: int) -> GridloomError:
    advice = "Name every column, and put quotation marks around a cell that holds the separator."
    return GridloomError(f"{place}: the row has more cells than the header's {width}. {advice}")


def _no_table(source: str, rows: list[Row]) -> GridloomError:
    first = next((row for row in rows if any(cell != "" for cell in row)), None)
    seen = f"it starts with {quoted(' '.join(map(str, first)))}" if first else "it is empty"
    return GridloomError(
        f"{source} has no header with rows of values under it in its first {HEAD_ROWS} lines: {seen}. "
        "Give a row of column names, such as time,bus1.v, and then a row for each sample."
    )


def _is_value(cell: object) -> bool:
    return numerals.is_number(cell) or is_stamp(cell)


def _find_header(rows: list[Row]) -> tuple[int, int] | None:
    """The positions of the header and of the first row of values: the wordiest row that has values under it."""
    rows = [row[:64] for row in rows]
    values = [[_is_value(cell) for cell in row] for row in rows]
    most = max(map(sum, values), default=0)
    if not most:
        return None
    # The first column with values tells data from titles, which may hold numbers as well ("Rate,30").
    typical = [flags.index(True) for flags in values if 2 * sum(flags) > most]
    key = min(set(typical), key=lambda column: (-typical.count(column), column))
    best, best_score = None, 0.0
    above: list[int] = []
    for position, row in enumerate(rows):
        words = sum(not numerals.is_missing(cell) for cell in row) - sum(values[position])
        is_wordy = not any(values[position][key : key + 1]) and (words > 0 or _is_units_row(row))
        # Under a row that names the time, numbers are data even if the first of them is mistyped.
        if is_wordy and not (above and any(values[position]) and _heads(rows[above[-1]], row)):
            above.append(position)
        elif above and any(values[position]):
            has_units = len(above) > 1 and _is_units_row(rows[above[-1]])
            header = above[-2] if has_units and _filled(rows[above[-2]]) >= _filled(rows[above[-1]]) - 1 else above[-1]
            score = _filled(rows[header]) - _NUMBER * sum(values[header]) - _WORDY * is_wordy
            score += _TIMED * any(time_rank(cell) is not None for cell in rows[header]) * (not any(values[header]))
            if score > best_score:
                best, best_score = (header, position), score
            above = []
        elif best_score > _TIMED and any(values[position]):
            break  # a second row of values under a time column: a later header must not displace these
    return best


def _heads(header: Row, row: Row) -> bool:
    names_time = [any(time_rank(cell) is not None for cell in cells) for cells in (header, row)]
    return names_time == [True, False] and _filled(header) >= _filled(row) and not any(map(_is_value, header))


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row)


def _is_units_row(row: Row) -> bool:
    cells = [str(cell) for cell in row if cell != ""]
    known = sum(bool(lookup(cell) or re.search(r"^[(\[].*[)\]]$|hh:mm|yy|^utc$", cell.lower())) for cell in cells)
    names_time = any(time_rank(cell) is not None and cell.lower() not in ("seconds", "utc") for cell in cells)
    return 2 * known > len(cells) and not names_time


def _names_and_units(rows: list[Row]) -> tuple[list[str], list[str]]:
    """Read a header and, if there is one, the row of units under it."""
    headers = [str(cell) for cell in rows[0]]
    if headers[0].startswith(("#", "%")) and time_rank(headers[0][1:]) is not None:
        headers[0] = headers[0][1:]
    labels = _labelled_like_units(headers)
    pairs = [(text, "") if text in labels else split_unit(text) for text in headers]
    units = [unit for _, unit in pairs]
    for row in filter(_is_units_row, rows[1:]):
        for column, cell in enumerate(row[: len(units)]):
            units[column] = units[column] or str(cell).strip("()[]")
    return [name for name, _ in pairs], units


def _labelled_like_units(headers: list[str]) -> set[str]:
    """Beside "V (B)" the A of "V (A)" is a phase, and beside "V (max)" the min of "V (min)" is no minute."""
    siblings = defaultdict(set)
    for text in headers:
        if found := re.fullmatch(r"(.+)[(\[](\w+)[)\]]", text):
            siblings[found[1], _FAMILIES.get(found[2])].add(text)
    return {text for (_, family), texts in siblings.items() if family and len(texts) > 1 for text in texts}


def _read_cells(
    text: Text, source: str, separator: str, decimal: str | None, first_line: int, head: list[Row], named: int
) -> pd.DataFrame:
    width = max(named, *map(len, head))
    # Times stay text: as floats, which one blank row would make them, epoch nanoseconds lose their last digits.
    times = {at: object for at, cell in enumerate(head[0]) if is_stamp(cell) or re.fullmatch(r"\d{16,}", str(cell))}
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
