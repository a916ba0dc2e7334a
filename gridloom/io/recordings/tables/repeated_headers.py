"""Headers among the rows of values, as in files that were joined end to end."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import pandas as pd

from gridloom.errors import GridloomError
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted
from gridloom.io.text.sheets import Row
from .header_rows import filled, is_value, names_time
from .names import column_word, word_of
from .table import Table

Line = TypeVar("Line")


def header_copies(
    lines: Mapping[int, Line], names: int, first: int, cells_of: Callable[[Line], Row], source: str
) -> set[int]:
    """The numbers of the lines that repeat the header, whose `names` are above the `first` line of values.

    `lines` has those that are not blank. All of the header must be the same, since any row of it may hold units.
    """
    numbers, texts = list(lines), list(lines.values())
    above, header = numbers.index(names), [text for number, text in lines.items() if number < first]
    has_only_titles_above = all(filled(cells_of(text)) == 1 for text in header[:above])

    def is_values(at: int) -> bool:
        return at == len(texts) or any(map(is_value, cells_of(texts[at])))

    copies: set[int] = set()
    for at in (at for at in range(len(header), len(texts)) if texts[at] == header[above]):
        start, end = at - above, at - above + len(header)
        if texts[start:at] != header[:above] and has_only_titles_above and is_values(at - 1):
            start = at
        is_followed_well = end >= len(texts) or is_values(end) or texts[end] == header[0]
        is_preceded_well = is_values(start - 1) or texts[start - 1] == header[-1]
        if texts[start:end] != header[start - end :] or not (is_followed_well and is_preceded_well):
            raise _other_header(f"{source} {numbers[at]}", "in the rows above or below the names")
        copies.update(numbers[start:end])
    return copies


def refuse_other_header(table: Table, rows: pd.DataFrame) -> None:
    """Refuse a row that holds no value, and the name of a column or of a time."""
    words = {column_word(table, column) for column in table.titles} - {""}
    for line, *row in rows.itertuples():
        cells: Row = [cell for cell in row if not numerals.is_missing(cell)]
        is_naming = len(cells) > 1 and (names_time(cells) or any(word_of(cell) in words for cell in cells))
        if is_naming and not any(map(is_value, cells)):
            raise _other_header(table.place(line), f"as {quoted(' '.join(map(str, cells)))}")


def _other_header(place: str, how: str) -> GridloomError:
    return GridloomError(
        f"{place}: a second header differs from the first, {how}, so the rows below it may hold other columns or "
        "units. Split the file where that header starts, and give the parts as a list."
    )
