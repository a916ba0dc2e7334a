"""The channels of a table: one for each point of a long table, or else one for each column."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, listing, warn
from gridloom.io.recordings.recording import Channel, Recording
from gridloom.io.recordings.timestamps import is_stamp
from gridloom.memory import FLOAT, check_memory
from .names import VALUE, column_word, titles_of
from .points import IDENTIFIER, UNIT, cell_text, column_of, may_name_points, only_point_column
from .quality import QUALITY, quality_columns, without_bad_values
from .row_order import in_order
from .table import Table
from .time_axis import Timed

_ROW_NUMBER = re.compile(r"(?:record|row|sample)?(?:id|index|no|number)?")


def long_recording(rows: Timed, keys: list[int]) -> Recording:
    """A channel for each point and column of values, at the times of all points."""
    table, cells = rows.table, rows.table.cells
    names = _point_names(table, keys)
    if (names == "").any():
        warn(f"{table.source} {listing(cells.index[names == ''])}: left out, because there is no point's name in it.")
    codes, points = pd.factorize(names)
    others = [column for column in rows.others if column not in keys]
    unit = column_of(UNIT, table, others)
    values, facts = _sorted_columns(table, [column for column in others if column != unit], codes)
    main = column_of(VALUE, table, values) if len(values) > 1 else values[0]
    rows = rows._replace(table=without_bad_values(table, values, quality_columns(table, others, True), True))
    time = np.unique(rows.seconds[names != ""])
    size = len(time) * len(points) * len(values) * FLOAT
    request = f"{table.header_place}: a column of {len(time):,} times for each of {len(points):,} points"
    check_memory(size, request, "Export fewer points, or all at the same times.")
    channels = []
    for point, at in ((points[code], at) for code, at in cells.groupby(codes).indices.items() if points[code]):
        own = in_order(rows._replace(table=table.with_rows(rows.table.cells.iloc[at]), seconds=rows.seconds[at]))
        title = titles_of([point])[0]
        known_as = [cell_text(own.table.cells[column].iloc[0]) for column in facts]
        for column in values:
            name = title.name if column == main else f"{title.name} {table.label(column)}"
            read = partial(table.with_rows(pd.DataFrame()).measured, own.table.cells[column], name)
            spread = partial(_spread, read, np.searchsorted(time, own.seconds), len(time))
            stated = _unit_of(own.table, unit) or title.unit if main in (None, column) else ""
            aliases = (f"{title.name} {table.label(column)}", *known_as) if column == main else ()
            channels.append(Channel(name, stated or table.titles[column].unit, spread, aliases=aliases, point=name))
    return Recording(table.header_place, time, channels, rows.start)


def wide_channels(rows: Timed) -> list[Channel]:
    """A channel for each column. The values of a single point keep their column's name until files are joined."""
    table, value = rows.table, column_of(VALUE, rows.table, rows.others)
    texts = [it for it in rows.others if table.is_text(it)]
    key = None if value is None else only_point_column(rows, texts)
    qualities = quality_columns(table, rows.others, value is not None)
    table = without_bad_values(table, [it for it in rows.others if it not in texts], qualities, key is not None)
    left_out = quality_columns(table, texts, False)
    for column in (it for it in texts if it not in qualities and may_name_points(rows, it)):
        left_out.append(column)
        warn(
            f'{table.header_place}: "{table.label(column)}" may name each row\'s point, and then the values of several '
            'points are mixed in one column. Head it "Tag" to get a column for each, or "State" if it is a state.'
        )
    columns = [it for it in rows.others if it not in left_out] or rows.others
    channels = table.channels(columns)
    if value is not None and key is not None and value in columns:
        at, point = columns.index(value), cell_text(table.first_cell(key))
        unit = _unit_of(table, column_of(UNIT, table, rows.others)) or channels[at].unit
        channels[at] = replace(channels[at], unit=unit, aliases=(point,), point=point)
    return channels


def _point_names(table: Table, keys: list[int]) -> np.ndarray:
    names = np.full(len(table.cells), "", dtype=object)
    for column in sorted(keys):
        codes, distinct = pd.factorize(table.cells[column], use_na_sentinel=False)
        names = names + np.array([f" {cell_text(cell)}".rstrip() for cell in distinct], dtype=object)[codes]
    codes, distinct = pd.factorize(names)
    return np.array([name.strip() for name in distinct], dtype=object)[codes]


def _sorted_columns(table: Table, columns: list[int], points: np.ndarray) -> tuple[list[int], list[int]]:
    """The columns of values, and those that only say more about each point."""
    value = column_of(VALUE, table, columns)
    values, facts = [], []
    for column in columns:
        cells, word, is_text = table.cells[column], column_word(table, column), table.is_text(column)
        counts_rows = _ROW_NUMBER.fullmatch(word) and cells.dtype.kind == "i" and cells.is_unique
        if column != value and (counts_rows or table.first_cell(column) is None):
            continue
        if QUALITY.fullmatch(word) and not is_text:
            is_fact = cells.nunique() <= 1
        else:
            may_be_fact = is_text or IDENTIFIER.fullmatch(word) or (value is not None and cells.dtype.kind == "i")
            is_fact = may_be_fact and (cells.groupby(points).nunique() <= 1).all()
        if column != value and is_fact:
            facts.append(column)
        elif column == value or not (is_text or is_stamp(table.first_cell(column)) or IDENTIFIER.fullmatch(word)):
            values.append(column)
        elif not QUALITY.fullmatch(word):
            warn(f'{table.header_place}: column "{table.label(column)}" holds no measurements, and is left out.')
    if not values:
        raise GridloomError(f'{table.header_place}: there is no column of numbers. Head that of the values "Value".')
    return values, facts


def _unit_of(table: Table, column: int | None) -> str:
    if column is None:
        return ""
    units = {unit: None for cell in table.cells[column].unique() if (unit := cell_text(cell).strip("()[]"))}
    if len(units) > 1:
        raise GridloomError(
            f"{table.place(table.cells.index[0])}: this row's point has values in {listing(units)}. "
            "Export each point in one unit, and give each quantity a name of its own."
        )
    return next(iter(units), "")


def _spread(read: Callable[[], np.ndarray], rows: np.ndarray, length: int) -> np.ndarray:
    values = np.full(length, np.nan)
    values[rows] = read()
    return values
