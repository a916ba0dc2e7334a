"""Which rows are the header of a table, and which of those has the names and which the units."""

import re
from itertools import pairwise
from typing import NamedTuple

from gridloom.io.recordings.timestamps import is_stamp
from gridloom.io.text import numerals
from gridloom.io.text.sheets import Row
from gridloom.io.text.units import lookup
from .names import time_rank, word_of
from .notes import TIME_UNIT_LABEL, is_note

_NUMBER, _WORDY, _TIMED = 0.9, 0.5, 100  # a header's score is its cells; these break ties, and a time outweighs all
_JUDGED = 64  # columns, which are enough to tell a row's kind
# What stands in the time's column to say what a row of the header is.
_UNITS_LABEL = re.compile(r"(?:y|v|vertical|eng|engineering)?(?:units?|einheit(?:en)?|uom)(?:label)?|sequence")
_OTHER_LABEL = re.compile(
    r"(?:signal|point|channel|tag|data)?(?:id|type|name|label|desc|description|comment|phase|scale|gain|offset)|"
    r"channel|signal|tag|quantity|variable|beschreibung"
)
_NAMES_LABEL = re.compile(r"(?:trace|channel|signal)names?")
_NO_DATE = re.compile(r".*\b(?:0001|1899|1900)\b.*")  # where software that has no date starts to count


class Header(NamedTuple):
    """Positions of rows."""

    rows: list[int]  # all that stand right above the values, titles too
    names: int | None
    units: int | None
    first: int  # of values


def is_value(cell: object) -> bool:
    return numerals.is_number(cell) or is_stamp(cell)


def filled(row: Row) -> int:
    return sum(cell != "" for cell in row)


def width_of(row: Row) -> int:
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell != ""), 0)


def names_time(row: Row) -> bool:
    return any(time_rank(cell) is not None for cell in row[:_JUDGED])


def is_units_label(cell: object) -> bool:
    return bool(_UNITS_LABEL.fullmatch(word_of(cell)))


def find_header(rows: list[Row]) -> Header | None:
    """Of the runs of words that have values under them, the one with the most names."""
    rows = [row[:_JUDGED] for row in rows]
    values = [[is_value(cell) for cell in row] for row in rows]
    if not any(map(any, values)):
        return None
    key = _first_column_of_values(values)
    last_note = _last_note(rows, key)
    best, best_score = None, 0.0
    above: list[int] = []
    used = [at for at, row in enumerate(rows) if not all(map(numerals.is_missing, row)) or _is_units_row(row)]
    for at, below in zip(used, [*(rows[each] for each in used[1:]), []], strict=True):
        row = rows[at]
        is_wordy = not any(values[at][key : key + 1]) and (any(map(_is_word, row)) or _is_units_row(row))
        is_heading = is_wordy and not (above and _is_mistyped(rows[above[-1]], row, below, key))
        is_heading = (
            is_heading
            or at <= last_note
            or is_note(row)
            or (best is None and _is_numbering(row, below, key, bool(above)))
        )
        if is_heading or (above and _has_no_date(row, below, key)):
            above.append(at)
        elif any(values[at]) and (above or best is None):
            header = _sorted_out(rows, above, at, key)
            if (score := _score(rows, header) - _WORDY * is_wordy) > best_score or best is None:
                best, best_score = header, score
            above = []
        elif best_score > _TIMED and any(values[at]):
            break  # a second row of values under a time column: a later header must not displace these
    return best


def _first_column_of_values(values: list[list[bool]]) -> int:
    """It tells data from titles, which may hold numbers as well ("Rate,30") and may outnumber the data."""
    most = max(map(sum, values))
    firsts = [flags.index(True) for flags in values if 2 * sum(flags) > most]
    usual = min(set(firsts), key=lambda column: (-firsts.count(column), column))
    return min(usual, firsts[-1], *(column for column, following in pairwise(firsts) if column == following))


def _last_note(rows: list[Row], key: int) -> int:
    """Where values leave the first column empty, an instrument's notes have their labels in it, up to this row."""
    labelled = [at for at, row in enumerate(rows) if _cell(row, 0) != ""]
    has_notes = key == 1 and any(map(is_note, rows)) and any(map(filled, rows[max(labelled, default=0) + 1 :]))
    return labelled[-1] if has_notes else -1


def _score(rows: list[Row], header: Header) -> float:
    if header.names is None:
        return 0.0
    names = rows[header.names]
    numbers = sum(map(is_value, names))
    return filled(names) - _NUMBER * numbers + _TIMED * (names_time(names) and not numbers)


def _cell(row: Row, column: int) -> object:
    return row[column] if column < len(row) else ""


def _is_word(cell: object) -> bool:
    return not numerals.is_missing(cell) and not is_value(cell)


def _is_label(cell: object) -> bool:
    return is_units_label(cell) or bool(_OTHER_LABEL.fullmatch(word_of(cell)))


def _is_mistyped(header: Row, row: Row, below: Row, key: int) -> bool:
    """Under a row that names the time, numbers are data even if the first of them is a word."""
    if not any(map(is_value, row)) or names_time(row) or _is_label(_cell(row, key)) or _is_units_row(row):
        return False
    is_header = names_time(header) and filled(header) >= filled(row) and not any(map(is_value, header))
    return is_header and not (below and _is_word(_cell(below, key)) and not any(map(is_value, below)))


def _is_numbering(row: Row, below: Row, key: int, has_words_above: bool) -> bool:
    """Whether the row's whole numbers, such as those of buses, are names: it has no time that leads to the next."""
    cells = [str(cell) for cell in row if cell != ""]
    if _cell(row, key) == "":
        return bool(below) and all(it is not None and it.is_integer() for it in map(numerals.to_number, cells))
    if not below or not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in cells):
        return False
    if has_words_above or len(set(cells)) < len(cells) or all(str(cell).isdigit() for cell in below if cell != ""):
        return False
    is_counting = cells == list(map(str, range(len(cells))))  # as pandas heads columns that have no names
    starts_again = numerals.to_number(str(_cell(below, key)).replace(",", ".")) == 0
    return width_of(row) == width_of(below) - 1 or is_stamp(_cell(below, key)) or (is_counting and starts_again)


def _has_no_date(row: Row, below: Row, key: int) -> bool:
    """A row of the header that has a stand-in for a date in the time's column."""
    stamp = _cell(row, key)
    if not is_stamp(stamp) or any(map(numerals.is_number, row)) or not any(map(_is_word, row)):
        return False
    return bool(_NO_DATE.fullmatch(str(stamp))) or (numerals.is_number(_cell(below, key)))


def _known_units(row: Row) -> int:
    cells = [str(cell) for cell in row if cell != ""]
    return sum(bool(lookup(cell) or re.search(r"^[(\[].*[)\]]$|hh:?mm|yy|^utc$", cell.lower())) for cell in cells)


def _is_units_row(row: Row) -> bool:
    cells = [str(cell) for cell in row if cell != "" and not is_value(cell)]
    if not cells or names_time([cell for cell in cells if not lookup(cell) and cell.lower() != "utc"]):
        return False
    if re.fullmatch(TIME_UNIT_LABEL, word_of(row[0])):
        return False
    known = _known_units(row)
    starts_as_one = is_units_label(row[0]) or (lookup(str(row[0])) or (1, ""))[1] == "s"
    return 2 * known > len(cells) or (starts_as_one and known > 0)


def _has_a_sure_unit(row: Row) -> bool:
    """One that is no usual name as well, as V and VA are."""
    return any(len(text) > 1 and text.lower() != "va" and lookup(text) for text in map(str, row))


def _units_row(rows: list[Row], block: list[int]) -> int | None:
    found = [at for at in block if _is_units_row(rows[at])]
    if block and filled(rows[block[-1]]) == 1 and names_time(rows[block[-1]]):
        found = [at for at in found if _has_a_sure_unit(rows[at])]  # above an index's name, rows are levels of names
    # Under the names, most units may be unknown ones.
    below = [at for above, at in pairwise(block) if names_time(rows[above]) and not names_time(rows[at])]
    found = found or [at for at in below if _has_a_sure_unit(rows[at])]
    return max(found, key=lambda at: (_known_units(rows[at]), at), default=None)


def _sorted_out(rows: list[Row], above: list[int], first: int, key: int) -> Header:
    # A line of dashes only underlines.
    block = [
        at for at in above if not is_note(rows[at]) and not re.fullmatch(r"[-=_*]{4,}", "".join(map(str, rows[at])))
    ]
    units = _units_row(rows, block)
    naming = [at for at in block if at != units]
    timed = [at for at in naming if _leads(rows, at, [later for later in block if later > at], units)]
    before = [at for at in naming if units is not None and at < units]
    if timed:
        return Header(block, ([at for at in timed if at in before] or timed)[-1], units, first)
    if labelled := [
        at for at in naming if _cell(rows[first], 0) == "" and _NAMES_LABEL.fullmatch(word_of(rows[at][0]))
    ]:
        return Header(block, labelled[-1], units, first)
    if units is not None:
        has_names = bool(before) and filled(rows[before[-1]]) >= filled(rows[units]) - 1
        if has_names and (units == block[-1] or not is_units_label(rows[units][0])):
            return Header(block, before[-1], units, first)
        if units == block[-1]:
            return Header(block, units, None, first)
    while naming[1:] and _is_label(_cell(rows[naming[-1]], key)) and len(rows[naming[-2]]) == len(rows[naming[-1]]):
        naming.pop()
    return Header(block, naming[-1] if naming else None, units, first)


def _leads(rows: list[Row], at: int, later: list[int], units: int | None) -> bool:
    """Whether the row names the time, and each later one can be more of the same header."""
    row = rows[at]
    times = [column for column, cell in enumerate(row) if time_rank(cell) is not None]
    if not times or (later and (any(map(is_stamp, row)) or len(times) == filled(row))):
        return False
    # A note such as "Time,local" has two cells.
    is_header = filled(row) > 2 and not any(map(is_value, row))
    for each in later:
        cell = _cell(rows[each], times[0])
        is_more = cell == "" or time_rank(cell) is not None or is_stamp(cell) or _is_label(cell) or is_header
        if each != units and (width_of(rows[each]) > len(row) or not (is_more or at < (units or 0) < each)):
            return False
    return True
