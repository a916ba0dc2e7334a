"""One row for each time, in rising order."""

import numpy as np

from gridloom.errors import GridloomError, listing, warn
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted
from .time_axis import Timed

_PATTERN = 3  # repeats: the fewest that can be evenly spaced


def in_order(rows: Timed) -> Timed:
    table, seconds, cells = rows.table, rows.seconds, rows.table.cells
    steps = np.diff(seconds)
    if (steps > 0).all():
        return rows
    if (steps <= 0).all() and steps.any():  # newest first
        seconds, cells = seconds[::-1], cells.iloc[::-1]
    is_before = np.append(np.diff(seconds) == 0, False) & _has_events(rows, seconds)
    if is_before.any():
        at = np.flatnonzero(is_before)
        earlier, later = cells.iloc[at].astype(str).fillna(""), cells.iloc[at + 1].astype(str).fillna("")
        is_before[at] = (earlier.to_numpy() != later.to_numpy()).any(axis=1)  # or else it is a copy
    superseded, seconds, cells = cells.index[is_before], seconds[~is_before], cells[~is_before]
    copies = cells.duplicated().to_numpy()
    copied, seconds, cells = cells.index[copies], seconds[~copies], cells[~copies]
    if (faults := np.flatnonzero(np.diff(seconds) <= 0)).size:
        at = faults[0]
        before, after = seconds[at : at + 2] if rows.time_column is None else cells[rows.time_column].iloc[at : at + 2]
        fix = "If the times are rounded, export them with more digits."
        if seconds[at + 1] < seconds[at]:
            fix = "If the clock was set back, export UTC. If rows of one run are only out of order, sort them."
        raise GridloomError(
            f"{table.place(cells.index[at + 1])}: the time {quoted(after)} is not after {quoted(before)}. {fix} "
            'If the rows are of several points or runs, head the column that tells them apart "Tag".'
        )
    if len(superseded):
        warn(f"{table.source} {listing(superseded)}: left out, because the next row has the same time, after an event.")
    if len(copied):
        warn(f"{table.source} {listing(copied)}: left out, because it is a copy of another row.")
    return rows._replace(table=table.with_rows(cells), seconds=seconds)


def _has_events(rows: Timed, seconds: np.ndarray) -> bool:
    """A simulator writes a few times twice, before and after an event. Rounded times repeat all along."""
    if rows.start is not None or rows.time_column is None:
        return False
    times, counts = np.unique(seconds, return_counts=True)
    repeated = np.flatnonzero(counts > 1)
    if 2 * len(repeated) > len(times) or not numerals.is_number(rows.table.first_cell(rows.time_column)):
        return False
    if len(repeated) < _PATTERN:
        return True
    step = float(np.median(np.diff(times)))
    is_last_digit = np.isclose(step, 10.0 ** round(np.log10(step)), atol=0, rtol=1e-3)
    gaps = np.diff(repeated)
    is_all_along = gaps.max() <= 2 * gaps.min() + 1 and max(repeated[0], len(times) - repeated[-1]) <= gaps.max() + 1
    return not (is_last_digit and is_all_along)
