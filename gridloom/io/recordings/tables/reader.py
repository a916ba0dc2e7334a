"""A table as a recording: its time, its rows in order, and its channels."""

from dataclasses import replace

from gridloom.errors import listing, warn
from gridloom.io.recordings.recording import Recording, name_apart
from gridloom.io.recordings.several_files import side_by_side
from .channels import long_recording, wide_channels
from .points import point_columns
from .row_order import in_order
from .table import Table
from .time_axis import timed
from .time_columns import column_named, time_columns, with_own_times


def table_recording(table: Table, time: str | None, dayfirst: bool | None) -> Recording:
    """Take the time axis from the column that `time` names, or from the one that looks like it."""
    groups = with_own_times(table)
    named = None if time is None else column_named(table, time)
    if groups and (time is None or (named and any(named[0] == group[0] for group in groups))):
        unit = f" [{named[1]}]" if named and named[1] else ""
        parts = [_part(table, group) for group in groups]
        return tables_recording([(part, part.label(min(part.titles)) + unit) for part in parts], dayfirst)
    return tables_recording([(table, time)], dayfirst)


def tables_recording(tables: list[tuple[Table, str | None]], dayfirst: bool | None) -> Recording:
    """One recording from the tables of one file, each with the name of its time."""
    parts = [_recording(table, time, dayfirst) for table, time in tables]
    if numbered := name_apart([channel for part in parts for channel in part.channels]):
        warn(f"{parts[0].header_place}: columns share a name, so the later ones are called {listing(numbered)}.")
    return parts[0] if len(parts) == 1 else side_by_side(parts)


def _part(table: Table, columns: list[int]) -> Table:
    titles = {column: table.titles[column] for column in columns}
    if not titles[columns[1]].name:  # a point's name stands over its times
        titles[columns[1]], titles[columns[0]] = titles[columns[0]], titles[columns[1]]
    return replace(table, titles=titles, cells=table.cells[columns])


def _recording(table: Table, time: str | None, dayfirst: bool | None) -> Recording:
    found = time_columns(table, time)
    if table.remark and time is None and not found.is_guess:
        warn(f"{table.header_place}: {table.remark}, so the columns go by their numbers.")
    rows = timed(table, found, dayfirst)
    if keys := point_columns(rows):
        return long_recording(rows, keys)
    rows = in_order(rows)
    return Recording(table.header_place, rows.seconds, wide_channels(rows), rows.start)
