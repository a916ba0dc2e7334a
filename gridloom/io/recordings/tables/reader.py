"""A table from a text file or a workbook as a recording: its time column, its rows in order, its numbers."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, listing, suggest, warn
from gridloom.io.recordings import timestamps
from gridloom.io.recordings.recording import Channel, Recording, TextColumnError, name_apart
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted
from gridloom.io.text.units import lookup, split_unit
from .layout import Table, time_rank


def table_recording(table: Table, time: str | None, dayfirst: bool | None) -> Recording:
    """Take the time axis from the column that `time` names, or from the one that looks like it."""
    column, unit = _named_time(table, time) if time is not None else _likely_time(table)
    time_columns = _with_date_or_clock(table, column)
    cells = _timed_rows(table, column)
    seconds, start = _seconds(table, cells, time_columns, unit, dayfirst)
    seconds, cells = _in_order(table, seconds, cells, column)
    heading = replace(table, cells=pd.DataFrame())  # so that a channel keeps only its own cells alive
    channels = [
        Channel(label, table.units[position], partial(_numbers, heading, cells[position], label))
        for position, name in enumerate(table.names)
        if position not in time_columns and (name or _first_cell(table, position) is not None)
        for label in [name or f"column {position + 1}"]
    ]
    place = table.place(table.header_line)
    if numbered := name_apart(channels):
        warn(f"{place}: columns share a name, so the later ones are called {listing(numbered)}.")
    return Recording(place, seconds, channels, start)


def _first_cell(table: Table, column: int) -> object:
    return next((cell for cell in table.cells[column] if not numerals.is_missing(cell)), None)


def _named_time(table: Table, time: str) -> tuple[int, str]:
    labels = [name or f"column {position + 1}" for position, name in enumerate(table.names)]
    for name, unit in ((time, ""), split_unit(time)):
        for fold in (str, str.casefold):
            for column, label in enumerate(labels):
                if fold(label) == fold(name):
                    return column, unit or table.units[column]
    raise GridloomError(
        f'{table.place(table.header_line)}: there is no column "{time}" for time=. {suggest(time, labels)}'
    )


def _likely_time(table: Table) -> tuple[int, str]:
    ranked = [(rank, column) for column, name in enumerate(table.names) if (rank := time_rank(name)) is not None]
    if ranked:
        return min(ranked)[1], table.units[min(ranked)[1]]
    for column, (name, unit) in enumerate(zip(table.names, table.units, strict=True)):
        cell = _first_cell(table, column)
        may_count = column == 0 or re.search("time|epoch", name, re.IGNORECASE)
        is_epoch = timestamps.epoch_scale(numerals.to_number(cell, table.decimal) or 0)
        if timestamps.is_stamp(cell) or (may_count and (is_epoch or (lookup(unit) or (1, ""))[1] == "s")):
            return column, unit
    labels = [name or f"column {position + 1}" for position, name in enumerate(table.names)]
    raise GridloomError(
        f"{table.place(table.header_line)}: none of the columns ({listing(map(quoted, labels))}) is clearly the time. "
        f'Name it with its unit, as in time="{labels[0][:40]} [s]".'
    )


def _with_date_or_clock(table: Table, column: int) -> list[int]:
    """The time column, or a date column and a time-of-day column that together make the stamp."""
    for date, clock in ((column - 1, column), (column, column + 1), (column + 1, column)):
        if {date, clock} <= {*range(len(table.names))} and timestamps.is_clock(_first_cell(table, clock)):
            day = str(_first_cell(table, date)).removesuffix("T00:00:00")
            if timestamps.is_stamp(day) and ":" not in day:
                return [date, clock]
    return [column]


def _timed_rows(table: Table, column: int) -> pd.DataFrame:
    """Leave out blank rows, rows with no time, and closing rows such as "Total"."""
    cells = table.cells
    if cells[column].dtype.kind in "fiub":
        timed = cells[column].notna().to_numpy()
    else:
        timed = np.ones(len(cells), dtype=bool)
        times = np.asarray(cells[column], dtype=object)
        # The test for a missing value is slow, and no spelling of one starts with a digit.
        initials = times.astype("U1")
        for position in np.flatnonzero((initials < "0") | (initials > "9")):
            timed[position] = not numerals.is_missing(times[position])
        for position in np.flatnonzero(timed)[:0:-1][:10]:
            if not re.match(r"[^\W\d]|#", str(times[position])) or timestamps.is_stamp(times[position]):
                break
            timed[position] = False
    if timed.all():
        return cells
    lost = cells[~timed]
    lost = lost[lost.notna().any(axis=1)]
    lines = [line for line, *row in lost.itertuples() if not all(map(numerals.is_missing, row))]
    if not timed.any():
        raise GridloomError(
            f'{table.place(table.header_line)}: column "{table.names[column]}" holds no times. Name another in time=.'
        )
    if lines:
        warn(f"{table.source} {listing(lines)}: left out, because there is no time in it.")
    return cells[timed]


def _seconds(
    table: Table, cells: pd.DataFrame, columns: list[int], unit: str, dayfirst: bool | None
) -> timestamps.Times:
    def place(position: int) -> str:
        return table.place(cells.index[position])

    times = cells[columns[-1]]
    name = table.names[columns[-1]] or f"column {columns[-1] + 1}"
    if len(columns) == 2:
        dates = (str(date).removesuffix("T00:00:00") for date in cells[columns[0]].tolist())
        joined = [f"{date} {clock}" for date, clock in zip(dates, times.tolist(), strict=True)]
        return timestamps.from_stamps(joined, dayfirst, place)
    if not numerals.is_number(times.iloc[0]):
        return timestamps.from_stamps(list(map(str, np.asarray(times, dtype=object).tolist())), dayfirst, place)
    counts = _whole_numbers(times)
    if counts is None:
        counts = _convert(table, times, name, "Correct it, or name another column in time=.")
    if not (valid := np.abs(counts) < 1e19).all():
        position = int(valid.argmin())
        raise GridloomError(f"{place(position)}: {quoted(times.iloc[position])} is not a time. Correct the cell.")
    return timestamps.from_numbers(counts, name, unit, place)


def _whole_numbers(cells: pd.Series) -> np.ndarray | None:
    """The cells as exact integers, if they all are."""
    if cells.dtype.kind in "if":
        return cells.to_numpy()
    try:
        return np.array([int(str(cell)) for cell in cells.tolist()], dtype=np.int64)
    except (ValueError, OverflowError):
        return None


def _in_order(table: Table, seconds: np.ndarray, cells: pd.DataFrame, column: int) -> tuple[np.ndarray, pd.DataFrame]:
    steps = np.diff(seconds)
    if (steps > 0).all():
        return seconds, cells
    if (steps <= 0).all() and steps.any():  # newest first
        seconds, cells = seconds[::-1], cells.iloc[::-1]
    copies = cells.duplicated().to_numpy()
    copied_lines = cells.index[copies]
    seconds, cells = seconds[~copies], cells[~copies]
    if (faults := np.flatnonzero(np.diff(seconds) <= 0)).size:
        before, after = cells[column].iloc[faults[0] : faults[0] + 2]
        raise GridloomError(
            f"{table.place(cells.index[faults[0] + 1])}: the time {quoted(after)} is not after {quoted(before)}. "
            "Sort the rows, keep one row for each time, or export the times with more digits."
        )
    if len(copied_lines):
        warn(f"{table.source} {listing(copied_lines)}: left out, because it is a copy of another row.")
    return seconds, cells


def _numbers(table: Table, cells: pd.Series, name: str) -> np.ndarray:
    values = _convert(table, cells, name, "Correct or empty the cell, or leave the column out of columns=.")
    if (infinite := np.isinf(values)).any():
        warn(f'{table.place(cells.index[infinite.argmax()])}: infinite values in column "{name}" are read as missing.')
        return np.where(infinite, np.nan, values)
    return values


def _convert(table: Table, cells: pd.Series, name: str, fix: str) -> np.ndarray:
    if cells.dtype.kind in "fiub":
        return cells.to_numpy(dtype=float)
    codes, distinct = pd.factorize(cells.to_numpy(dtype=object))
    numbers = [numerals.to_number(cell, "." if isinstance(cell, int) else table.decimal) for cell in distinct]
    values = np.array([*numbers, np.nan], dtype=float)[codes]  # an empty cell has the code -1
    if None in numbers:
        code = numbers.index(None)
        cell = distinct[code]
        fault = f'{table.place(cells.index[(codes == code).argmax()])}: {quoted(cell)} in column "{name}"'
        if numerals.shown_decimal([cell]):
            raise GridloomError(f'{fault} does not have the decimal mark "{table.decimal}". Correct it or decimal=.')
        if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", str(cell)):
            raise GridloomError(f"{fault} is not a number. Write a negative one with a minus sign in front.")
        if (suffix := re.fullmatch(r"[-+\d.,]+\s*(\D+)", str(cell))) and lookup(suffix[1]):
            raise GridloomError(f'{fault} has a unit. Move it to the header: "{name} ({suffix[1]})".')
        if np.isnan(values).all():
            raise TextColumnError(f"{fault} is text, and the column holds no numbers.")
        raise GridloomError(f"{fault} is not a number. {fix}")
    return values
