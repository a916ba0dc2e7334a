"""Cells under a header, and a column of them as numbers."""

import re
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, listing, warn
from gridloom.io.recordings.recording import Channel, TextColumnError
from gridloom.io.recordings.timestamps import is_stamp
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted
from gridloom.io.text.units import lookup

_JUDGED = 1000  # rows
# What a historian writes in the place of a value.
_NO_VALUE = re.compile(
    r"(?:\[-?\d+\] *)?(?:bad(?: input| data| quality)?|no ?(?:good )?(?:data|result|sample|value).*|i/o timeout|"
    r"shutdown|pt created|scan off|intf shut|comm fail|calc failed|not connect|configure|(?:over|under) range|"
    r"out of serv\w*|arc off-line)",
    re.IGNORECASE,
)


class Title(NamedTuple):
    """What the header says of one column."""

    name: str
    unit: str = ""
    aliases: tuple[str, ...] = ()


class Sampling(NamedTuple):
    """The times that a file states in place of a column, in seconds."""

    start: float
    step: float


@dataclass
class Table:
    """The index of `cells` is the line or row number, and its columns are the keys of `titles`."""

    source: str  # reads well before a number: "a.csv, line"
    header_place: str
    titles: dict[int, Title]
    cells: pd.DataFrame
    decimal: str = "."
    sampling: Sampling | None = None
    remark: str = field(default="", kw_only=True)  # why the columns have no names

    def place(self, line: int) -> str:
        """Where a line is, for a message."""
        return f"{self.source} {line}"

    def label(self, column: int) -> str:
        return self.titles[column].name or f"column {column + 1}"

    def first_cell(self, column: int) -> object:
        cell = next((cell for cell in self.cells[column] if not numerals.is_missing(cell)), None)
        return str(cell) if isinstance(cell, pd.Timestamp) else cell

    def is_text(self, column: int) -> bool:
        if self.cells[column].dtype.kind != "O":
            return False
        cells = [cell for cell in self.cells[column][:_JUDGED].unique() if not numerals.is_missing(cell)]
        return bool(cells) and not any(numerals.is_number(cell) or is_stamp(cell) for cell in cells)

    def with_rows(self, cells: pd.DataFrame) -> "Table":
        return replace(self, cells=cells)

    def channels(self, columns: list[int]) -> list[Channel]:
        heading = self.with_rows(pd.DataFrame())  # so that a channel keeps only its own cells alive
        return [
            Channel(name, title.unit, partial(heading.measured, self.cells[column], name), aliases=title.aliases)
            for column in columns
            for name, title in [(self.label(column), self.titles[column])]
        ]

    def measured(self, cells: pd.Series, name: str) -> np.ndarray:
        """A channel's cells as numbers that are finite or missing."""
        if cells.dtype.kind == "O" and (
            states := [it for it in cells.unique() if isinstance(it, str) and _NO_VALUE.fullmatch(it.strip())]
        ):
            is_state = cells.isin(states)
            place = self.place(cells.index[is_state.argmax()])
            warn(f'{place}: {listing(map(quoted, states))} in column "{name}" is read as missing.')
            cells = cells.astype(object).mask(is_state)
        values = self.numbers(cells, name, "Correct or empty the cell, or leave the column out of columns=.")
        if (infinite := np.isinf(values)).any():
            place = self.place(cells.index[infinite.argmax()])
            warn(f'{place}: infinite values in column "{name}" are read as missing.')
            return np.where(infinite, np.nan, values)
        return values

    def numbers(self, cells: pd.Series, name: str, fix: str) -> np.ndarray:
        if cells.dtype.kind in "fiub":
            return cells.to_numpy(dtype=float)
        codes, distinct = pd.factorize(cells.to_numpy(dtype=object))
        numbers = [numerals.to_number(cell, "." if isinstance(cell, int) else self.decimal) for cell in distinct]
        values = np.array([*numbers, np.nan], dtype=float)[codes]  # an empty cell has the code -1
        if None in numbers:
            code = numbers.index(None)
            cell = distinct[code]
            fault = f'{self.place(cells.index[(codes == code).argmax()])}: {quoted(cell)} in column "{name}"'
            if numerals.shown_decimal([cell]):
                raise GridloomError(f'{fault} does not have the decimal mark "{self.decimal}". Correct it or decimal=.')
            if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", str(cell)):
                raise GridloomError(f"{fault} is not a number. Write a negative one with a minus sign in front.")
            if (suffix := re.fullmatch(r"[-+\d.,]+\s*(\D+)", str(cell))) and lookup(suffix[1]):
                raise GridloomError(
                    f'{fault} has a unit. Move it to the header: "{name} ({suffix[1]})", with every cell in that unit.'
                )
            if np.isnan(values).all():
                raise TextColumnError(f"{fault} is text, and the column holds no numbers.")
            raise GridloomError(f"{fault} is not a number. {fix}")
        return values
