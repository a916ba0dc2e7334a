"""What the rows above a table's values say about them, checked against those values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gridloom.errors import GridloomError, listing, warn
from gridloom.io.recordings.timestamps import is_stamp
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted, unescape_formula
from gridloom.io.text.sheets import SPACES, Row
from gridloom.io.text.units import lookup
from .header_rows import Header, filled, find_header, is_value, names_time, width_of
from .names import time_rank, word_of
from .notes import is_label, stated_sampling, titles_beside_notes
from .table import Sampling, Title
from .titles import column_titles


class Heading(NamedTuple):
    place: str
    first: int  # the position of the first row of values
    width: int  # which no row may pass
    titles: dict[int, Title]
    sampling: Sampling | None = None
    remark: str = ""
    names: int | None = None  # the position of their row


def mended(rows: list[Row], lines: list[bytes], separator: str) -> list[Row]:
    """The rows of text, with the header's cells as they were meant.

    A name that was split at a separator inside it is put together again, if the header then matches the values.
    """
    header = find_header(rows)
    if header is None:
        return rows
    width, rows = max(map(width_of, rows[header.first :])), list(rows)
    for at in header.rows:
        row, line = rows[at], lines[at].decode(errors="replace").strip()
        others = [_rejoined(row, separator)]
        if separator == SPACES:
            bare = line.lstrip("#%!/; ")
            others = [[*re.split(r"\s{2,}|\t", bare)], *others, _with_units_attached(bare)] * ('"' not in line)
            others.insert(0, row[1:] if re.fullmatch(r"[#%!/;]+", str(row[0])) else row)
        if len(row) > width:
            rows[at] = next((each for each in others if len(each) == width), row)
        elif len(row) == width - 1 and all(map(numerals.is_number, row)):
            rows[at] = ["", *row]  # numbers of buses, with nothing over the time
        rows[at] = [unescape_formula(str(cell)) for cell in rows[at]]
    return rows


def heading_of(rows: list[Row], lines: Sequence[int], source: str, separator: str) -> Heading | None:
    """`source` reads well before one of the `lines`. A workbook has no `separator`."""
    if beside := titles_beside_notes(rows):
        first, found = beside
        return Heading(f"{source} {lines[first]}", first, max(map(len, rows)), found)
    header = find_header(rows)
    if header is None:
        return None
    body, sampling = rows[header.first :], stated_sampling(rows[: header.first])
    width = max(map(width_of, body))
    if earlier := _values_above(rows, header):
        warn(f"{source} {listing(lines[at] for at in earlier)}: left out, because it is above the header.")
    if header.names is None or _is_title(rows, header, header.names, width, separator):
        title = "" if header.names is None else f", as {quoted(' '.join(map(str, rows[header.names])))} does not fit it"
        unnamed = dict.fromkeys(range(width), Title(""))
        place = f"{source} {lines[header.first]}"
        return Heading(place, header.first, width, unnamed, sampling, f"the table has no header{title}")
    place = f"{source} {lines[header.names]}"
    titles, used = column_titles(rows, header, header.names, width)
    longest = max(map(len, body))
    while len(titles) > longest and word_of(titles[-1].name) == "comment":  # LabVIEW's, which rows may leave off
        titles.pop()
    # The label of a note heads no values.
    labels = {at for at, it in enumerate(titles) if sampling and (is_label(it.name) or at == 0)}
    labels = {at for at in labels if not _is_filled(body, at)}
    named = max(set(range(len(titles))) - labels, default=0) + 1
    misfits = [at for at in used if len(rows[at]) != width and (at != header.names or named > width)]
    misfits = [at for at in misfits if separator == SPACES or (at == header.units and _skips_time(titles[0], body[0]))]
    if misfits:
        raise GridloomError(
            f"{source} {lines[misfits[0]]}: the header has {len(rows[misfits[0]])} cells here, and the rows have "
            f"{width}. Give one for each column: in quotation marks if it holds a space, and - for no unit."
        )
    # A separator at the end of each row hides a name that was split, unless a bare number is left of it.
    numbers = sum(numerals.is_number(title.name) for title in titles)
    if named > (longest := width if 0 < numbers < len(titles) - 1 else longest):
        warn(
            f"{place}: the header has {named} names, and the rows have {longest} cells. They are matched from "
            "the left, which is wrong if a name holds the separator: put such a name in quotation marks."
        )
    for at in header.rows:
        has_numbers = at > header.names and any(map(numerals.is_number, rows[at]))
        if at not in used and (has_numbers or at == header.units):
            warn(f"{source} {lines[at]}: this row of the header, {quoted(' '.join(map(str, rows[at])))}, is not used.")
    kept = {at: title for at, title in enumerate(titles) if at not in labels}
    return Heading(
        place,
        header.first,
        len(titles),
        kept,
        sampling,
        names=header.names if numbers < filled(rows[header.names]) else None,
    )


def _rejoined(row: Row, separator: str) -> Row:
    """A name goes on until its brackets and its single quotation marks are closed."""
    cells: list[str] = []
    for cell in map(str, row):
        last = cells[-1] if cells else ""
        is_open = sum(map(last.count, "([")) > sum(map(last.count, ")]"))
        if is_open or (last.startswith("'") and not last[1:].endswith("'")):
            cells[-1] += separator + cell
        else:
            cells.append(cell)
    return [*cells]


def _with_units_attached(line: str) -> Row:
    """For "Time / ms" and "U in kV"."""
    return [*re.findall(r"\S+(?: in \S+| / \S+| [(\[]\S+)?", " ".join(line.split()))]


def _values_above(rows: list[Row], header: Header) -> list[int]:
    def shape(row: Row) -> list[tuple[bool, bool]]:
        return [(numerals.is_number(cell), is_value(cell)) for cell in row[: min(width_of(row), 64)]]

    usual = shape(rows[header.first])
    earlier = [at for at in range(min(header.rows, default=0)) if shape(rows[at]) == usual]
    return earlier if len(usual) > 1 and usual[0][1] else []


def _is_title(rows: list[Row], header: Header, names: int, width: int, separator: str) -> bool:
    """Whether the words above the values are no names for them."""
    row = rows[names]
    if names_time(row) or header.units is not None:
        return False
    if separator == SPACES:
        return len(row) != width
    is_apart = not filled(rows[names + 1]) or any(map(is_value, row))
    return width_of(row) < width and ((width_of(row) == 1) or (is_apart and len(row) < width))


def _skips_time(first: Title, values: Row) -> bool:
    """Whether the units begin with that of the second column."""
    is_time = time_rank(first.name) is not None or is_stamp(values[0])
    return is_time and (lookup(first.unit) or (1, "s"))[1] not in ("s", "1")


def _is_filled(rows: list[Row], column: int) -> bool:
    return any(filled(row[column : column + 1]) for row in rows)
