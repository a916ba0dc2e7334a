"""One recording from several files, which may hold other channels, other times, or both."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, listing
from gridloom.io.text.packing import plain_name
from .recording import Channel, Recording, TextColumnError

_SAME_ROW = 0.25  # of the shortest usual step: times this close are one time, rounded in two ways


class _Piece(NamedTuple):
    file: Path
    rows: np.ndarray
    channel: Channel

    @property
    def stem(self) -> str:
        return plain_name(self.file).stem


def joined(recordings: dict[Path, Recording]) -> Recording:
    """A channel that goes on from one file to the next is one column. Where two files give other values for one name
    in the same period, each is called "<file>: <name>"."""
    dated = listing(path.name for path, each in recordings.items() if each.start is not None)
    start, time, rows = _lined_up(
        list(recordings.values()), f"The files count time in different ways (dates are in {dated})"
    )
    has_points = len({channel.point for each in recordings.values() for channel in each.channels} - {""}) > 1
    pieces = defaultdict(list)
    for (path, recording), its_rows in zip(recordings.items(), rows, strict=True):
        for channel in recording.channels:
            pieces[(has_points and channel.point) or channel.name].append(_Piece(path, its_rows, channel))
    channels = [channel for name, each in pieces.items() for channel in _channels(name, each, len(time))]
    frequencies = {each.frequency for each in recordings.values()} - {None}
    place = listing(map(str, recordings), 4)
    phasors = {name: is_polar for each in recordings.values() for name, is_polar in each.phasors.items()}
    return Recording(place, time, channels, start, frequencies.pop() if len(frequencies) == 1 else None, phasors)


def side_by_side(parts: list[Recording]) -> Recording:
    """The parts of one file that have times of their own."""
    place = parts[0].header_place
    start, time, rows = _lined_up(parts, f"{place}: the columns count time in different ways")
    channels = [
        replace(channel, read=partial(_spread, [_Piece(Path(), its_rows, channel)], len(time)))
        for part, its_rows in zip(parts, rows, strict=True)
        for channel in part.channels
    ]
    return Recording(place, time, channels, start)


def _lined_up(parts: list[Recording], fault: str) -> tuple[pd.Timestamp | None, np.ndarray, list[np.ndarray]]:
    """The common start and times, and each part's rows in them."""
    starts = [each.start for each in parts if each.start is not None]
    if 0 < len(starts) < len(parts) or len({each.tzinfo is None for each in starts}) > 1:
        raise GridloomError(f"{fault}, so their rows cannot be lined up. Export all with the same kind of time stamp.")
    start = min(starts, default=None)
    return start, *_common_times(
        [it.time + ((it.start - start).total_seconds() if it.start and start else 0.0) for it in parts]
    )


def _common_times(times: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The first file that has a time says how it is rounded."""
    near = _SAME_ROW * min((np.median(np.diff(each)) for each in times if len(each) > 1), default=0.0)
    common, moved = times[0], [times[0]]
    for each in times[1:]:
        nearest = common[np.searchsorted((common[1:] + common[:-1]) / 2, each)]
        is_same = abs(nearest - each) <= near
        is_same[1:] &= ~(is_same[:-1] & (nearest[1:] == nearest[:-1]))  # two rows of one file stay two
        moved.append(np.where(is_same & ~np.isin(nearest, each), nearest, each))
        common = np.union1d(common, moved[-1])
    return common, [np.searchsorted(common, each) for each in moved]


def _channels(name: str, pieces: list[_Piece], length: int) -> list[Channel]:
    if len({each.channel.unit for each in pieces}) == 1 and _is_one_channel(pieces):
        return [replace(pieces[0].channel, name=name, read=partial(_spread, pieces, length), file=pieces[0].stem)]
    stems = [each.stem for each in pieces]
    labels = stems if len(set(stems)) == len(stems) else [str(each.file) for each in pieces]
    return [
        Channel(f"{label}: {name}", each.channel.unit, partial(_spread, [each], length), each.stem)
        for label, each in zip(labels, pieces, strict=True)
    ]


def _is_one_channel(pieces: list[_Piece]) -> bool:
    """Whether each piece follows the others, or repeats them where they overlap."""
    reaching: list[tuple[int, Callable[[], pd.Series | None]]] = []
    for piece in sorted(pieces, key=lambda each: each.rows[0]):
        reaching = [(last, samples) for last, samples in reaching if last >= piece.rows[0]]
        own = cache(partial(_samples, piece))
        with suppress(GridloomError):  # a column's fault is reported only if it is wanted
            if not all(_agree(samples(), own()) for _, samples in reaching):
                return False
        reaching.append((piece.rows[-1], own))
    return True


def _samples(piece: _Piece) -> pd.Series | None:
    """None for a column of text."""
    try:
        return pd.Series(piece.channel.read(), piece.rows)
    except TextColumnError:
        return None


def _agree(one: pd.Series | None, other: pd.Series | None) -> bool:
    """Whether both have the same rows and values in the period in which both have values."""
    if one is None or other is None:
        return one is other
    if one.isna().all() or other.isna().all():
        return True
    first = max(one.first_valid_index(), other.first_valid_index())
    last = min(one.last_valid_index(), other.last_valid_index())
    if first > last:
        return True
    one, other = one.loc[first:last], other.loc[first:last]
    has_own_rows = any(not a.dropna().index.isin(b.index).all() for a, b in ((one, other), (other, one)))
    differences = (one - other).dropna()
    return not (has_own_rows or differences.empty or differences.any())


def _spread(pieces: list[_Piece], length: int) -> np.ndarray:
    values = np.full(length, np.nan)
    for _, rows, channel in pieces:
        values[rows] = np.where(np.isnan(values[rows]), channel.read(), values[rows])
    return values
