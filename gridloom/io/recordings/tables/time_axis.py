"""The time of each row of a table, from the columns that hold it."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, listing, warn
from gridloom.io.recordings import clock_digits, timestamps
from gridloom.io.recordings.timestamps import Place, Times
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted
from .repeated_headers import refuse_other_header
from .subseconds import fractions_of_seconds
from .table import Table
from .time_columns import TimeColumns

_FIX = "Correct it, or name another column in time=."


class Timed(NamedTuple):
    """A table of the rows that have a time, and the columns that are left for channels."""

    table: Table
    seconds: np.ndarray
    start: pd.Timestamp | None
    time_column: int | None
    others: list[int]


def timed(table: Table, found: TimeColumns, dayfirst: bool | None) -> Timed:
    main = None if found.main is None or (found.is_count and table.first_cell(found.main) is None) else found.main
    table = table.with_rows(_filled_rows(table) if main is None else _timed_rows(table, main))

    def place(position: int) -> str:
        return table.place(table.cells.index[position])

    if found.is_guess and main is not None:
        cause = table.remark or f"{table.label(main)} has no name"
        warn(
            f"{table.header_place}: {cause}, so {table.label(main)} is read as the time in seconds. "
            f'To confirm that, or to give another unit, write time="{table.label(main)} [UNIT]".'
        )
    start = None
    if main is None or found.is_count:
        seconds = _counted(table, found, main, place)
    else:
        try:
            (seconds, start), found = _read(table, found, main, dayfirst, place)
        except GridloomError:
            refuse_other_header(table, table.cells[~table.cells[main].astype(str).str.match(r"[-+]?\d")])
            raise
        if found.fraction is not None:
            (seconds, start), found = _with_fraction(table, found, main, (seconds, start), place)
    others = [column for column in table.titles if column not in found.columns]
    return Timed(table, seconds, start, main, [it for it in others if table.titles[it].name or _has_cells(table, it)])


def _has_cells(table: Table, column: int) -> bool:
    return table.cells[column].notna().any() and table.first_cell(column) is not None


def _filled_rows(table: Table) -> pd.DataFrame:
    """Where rows are only counted, an empty one between others is a sample too, unless it is a blank line."""
    is_filled = (table.cells.notna() & (table.cells != "")).any(axis=1).to_numpy()
    rows = np.flatnonzero(is_filled)
    if not rows.size:
        raise GridloomError(f"{table.header_place}: the table holds no values. Export it again.")
    is_spaced = len(rows) > 1 and bool((np.diff(rows) == 2).all())  # a blank line after every row
    return table.cells[is_filled] if is_spaced else table.cells.iloc[: rows[-1] + 1]


def _timed_rows(table: Table, column: int) -> pd.DataFrame:
    """Leave out blank rows, rows with no time, and closing rows such as "Total"."""
    cells = table.cells
    if cells[column].dtype.kind in "fiubM":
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
    if timed.all() and len(timed):
        return cells
    lost = cells[~timed]
    lost = lost[lost.notna().any(axis=1)]
    lines = [line for line, *row in lost.itertuples() if not all(map(numerals.is_missing, row))]
    if not timed.any():
        raise GridloomError(
            f'{table.header_place}: column "{table.label(column)}" holds no times. Name another in time=, or give the '
            'step from row to row as time="[STEP s]".'
        )
    if lines:
        refuse_other_header(table, cells.loc[lines].loc[: cells.index[timed][-1]])
        warn(f"{table.source} {listing(lines)}: left out, because there is no time in it.")
    return cells[timed]


def _counted(table: Table, found: TimeColumns, main: int | None, place: Place) -> np.ndarray:
    counts = np.arange(len(table.cells)) if main is None else _numbers(table, main, place)
    if found.is_count and table.sampling:
        return table.sampling.start + (counts - (counts[0] == 1)) * table.sampling.step
    if (step := timestamps.seconds_in(found.unit)) is None:
        raise GridloomError(f'time is "[{found.unit}]". Give the step from row to row with its unit, such as s or ms.')
    return counts * float(step.numerator) / float(step.denominator)


def _read(
    table: Table, found: TimeColumns, main: int, dayfirst: bool | None, place: Place
) -> tuple[Times, TimeColumns]:
    """The times, and the columns that did go into them."""
    cells, name = table.cells[main], table.label(main)
    if cells.dtype.kind == "M":
        return timestamps.from_datetimes(pd.DatetimeIndex(cells)), found
    if found.calendar:
        *day, hour, minute, second = (_numbers(table, each, place) for each in (*found.calendar, main))
        dates = [f"{y:02.0f}{m:02.0f}{d:02.0f}" for y, m, d in zip(*day, strict=True)] if day else _dates(table, found)
        return clock_digits.on_days(
            3600.0 * hour + 60.0 * minute + second, dates, False if day else dayfirst, place
        ), found
    if not numerals.is_number(cells.iloc[0]):
        texts = list(map(str, np.asarray(cells, dtype=object).tolist()))
        if (dates := _dates(table, found)) and dates[0].isdigit():
            return clock_digits.on_days(timestamps.seconds_of_day(texts, place), dates, dayfirst, place), found
        texts = [f"{date} {clock}" for date, clock in zip(dates, texts, strict=True)] if dates else texts
        return timestamps.from_stamps(texts, dayfirst, place), found
    counts = _numbers(table, main, place)
    is_padded = bool(re.match(r"0\d{5}", str(cells.iloc[0])))
    clock = clock_digits.clock_seconds(counts, name, found.unit, is_padded, found.date is not None, place)
    if clock is not None:
        return clock_digits.on_days(clock, _dates(table, found), dayfirst, place), found
    if stamps := clock_digits.as_stamps(counts, cells, found.unit):
        return timestamps.from_stamps(stamps, dayfirst, place), replace(found, date=None)
    step = float(timestamps.seconds_in(found.unit or "s") or 0)
    is_at_odds = table.sampling and step and not np.isclose(step, table.sampling.step, atol=0)
    if table.sampling and is_at_odds and len(counts) > 1 and (np.diff(counts) == 1).all():
        warn(f'{place(0)}: "{name}" rises by {step:g} s, but the file states a step of {table.sampling.step:g} s.')
    return timestamps.from_numbers(counts, name, found.unit, place), replace(found, date=None)


def _dates(table: Table, found: TimeColumns) -> list[str]:
    if found.date is None:
        return []
    cells = table.cells[found.date].tolist()
    texts = {cell: re.sub(r"[T ]00:00:00$|\.0$", "", str(cell).strip()) for cell in set(cells)}
    return [texts.get(cell, "") for cell in cells]


def _with_fraction(
    table: Table, found: TimeColumns, main: int, times: Times, place: Place
) -> tuple[Times, TimeColumns]:
    seconds, start = times
    if found.fraction is None or (seconds % 1).any() or not numerals.is_number(table.first_cell(found.fraction)):
        return times, replace(found, fraction=None)  # the time has its own fractions
    names = table.label(main), table.label(found.fraction)
    fractions = fractions_of_seconds(seconds, _numbers(table, found.fraction, place), found.fraction_unit, names, place)
    if fractions is None:
        return times, replace(found, fraction=None)
    if start is None:
        return (seconds + fractions, None), found
    first = fractions[seconds == 0].min()
    return (seconds + (fractions - first), start + pd.Timedelta(round(first * 1e9), "ns")), found


def _numbers(table: Table, column: int, place: Place) -> np.ndarray:
    """Exact integers, if they all are."""
    cells = table.cells[column]
    try:
        wholes = (
            (numerals.to_whole(cell, table.decimal) for cell in cells.tolist())
            if cells.dtype.kind not in "if"
            else None
        )
        counts = cells.to_numpy() if wholes is None else np.fromiter(wholes, np.int64)
    except (ValueError, OverflowError):
        counts = table.numbers(cells, table.label(column), _FIX)
    counts = counts.astype(np.int64 if counts.dtype.kind == "i" else float, copy=False)
    if not (valid := np.abs(counts) < 1e19).all():
        position = int(valid.argmin())
        raise GridloomError(f"{place(position)}: {quoted(cells.iloc[position])} is not a time. Correct the cell.")
    return counts
