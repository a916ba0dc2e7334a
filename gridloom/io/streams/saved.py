"""A saved C37.118 byte stream as a recording."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import compress, groupby

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, listing, warn
from gridloom.io.recordings.recording import Channel, Recording
from .alignment import SAME_ROW
from .c37118.decoder import Data, Decoder, arrays_of
from .c37118.frames import Kind, Splitter
from .c37118.layout import Layout

_OPENING = 3 * 2**16  # bytes: the rest of a cut frame, and then two of the longest
_AT_ONCE = 2**20


def is_stream(data: bytes) -> bool:
    """Other bytes pass for a frame once in some ten million, and so they are told apart by the share that does."""
    splitter, opening = Splitter(), data[:_OPENING]
    frames = splitter.feed(opening)
    splitter.finish()
    return len(frames) > 2 or (bool(frames) and splitter.skipped < len(opening) / 2)


def read_stream(data: bytes, place: str) -> Recording:
    streams = _without_wrong_times(_data_by_stream(data, place), place)
    stamps = np.unique([each.nanoseconds for own in streams.values() for each in own])
    near = min(SAME_ROW, *(own[0].layout.configuration.period / 4 for own in streams.values()))
    stamps = stamps[np.append(True, np.diff(stamps) > near * 1e9)]
    taken = Counter(name for own in streams.values() for name in {*(n for it in _layouts(own) for n in it.stations)})
    channels: list[Channel] = []
    for number, own in streams.items():
        is_apart = all(taken[name] == 1 for layout in _layouts(own) for name in layout.stations)
        channels += _channels(own, stamps, "" if is_apart else f"{number}: ", place)
    nominal = {it.frequency for own in streams.values() for it in own[0].layout.configuration.stations}
    start, frequency = pd.Timestamp(int(stamps[0]), tz="UTC"), float(nominal.pop()) if len(nominal) == 1 else None
    phasors = {name: is_polar for own in streams.values() for name, is_polar in own[0].layout.phasors.items()}
    return Recording(place, (stamps - stamps[0]) / 1e9, channels, start, frequency, phasors)


def _layouts(stream: list[Data]) -> list[Layout]:
    return [layout for layout, _ in groupby(each.layout for each in stream)]


def _data_by_stream(data: bytes, place: str) -> dict[int, list[Data]]:
    notes, splitter = list[str](), Splitter()
    decoders, streams = defaultdict[int, Decoder](partial(Decoder, notes.append)), defaultdict[int, list[Data]](list)
    kinds = set()
    for first in range(0, len(data), _AT_ONCE):
        for frame in splitter.feed(data[first : first + _AT_ONCE]):
            streams[frame.stream] += decoders[frame.stream].take(frame)
            kinds.add(frame.kind)
    splitter.finish()
    for number, decoder in decoders.items():
        streams[number] += decoder.release()
        notes += [f"{count} frames are left out, as they {why}." for why, count in decoder.dropped.items() if count]
    if not any(streams.values()):
        lack = "no configuration frame 2 or 3 that fits its data" if Kind.DATA in kinds else "no data frame"
        raise GridloomError(
            f"{place} is a C37.118 stream with {lack}. {' '.join(notes[:1])} "
            "Save it from before the request for its configuration."
        )
    if splitter.skipped:
        notes.append(f"{splitter.skipped} bytes are left out, as they belong to no whole frame with a right checksum.")
    for note in dict.fromkeys(notes):
        warn(f"{place}: {note}")
    return {number: own for number, own in streams.items() if own}


def _without_wrong_times(streams: dict[int, list[Data]], place: str) -> dict[int, list[Data]]:
    """A PMU that has yet to find its satellites says so, and counts from 1970."""
    frames = [each for own in streams.values() for each in own]
    seconds = [
        each.frame.second
        for layout, group in groupby(frames, lambda it: it.layout)
        for each in _timed(layout, list(group))
    ]
    first, last = min(seconds, default=0) - 1, max(seconds, default=2**32) + 1
    kept = {number: [it for it in own if first <= it.frame.second <= last] for number, own in streams.items()}
    if count := len(frames) - sum(map(len, kept.values())):
        warn(f"{place}: {count} frames are left out, as their time is flagged and lies outside that of the others.")
    return {number: own for number, own in kept.items() if own}


def _timed(layout: Layout, frames: list[Data]) -> Iterator[Data]:
    return compress(frames, ~layout.flags(*arrays_of(frames))[1])


def _channels(stream: list[Data], stamps: np.ndarray, prefix: str, place: str) -> Iterator[Channel]:
    """A channel is one column through all configurations that have it. Of frames with one time, the first counts."""
    rows = np.searchsorted(stamps, [each.nanoseconds for each in stream], side="right") - 1
    firsts = np.sort(np.unique(rows, return_index=True)[1])
    if len(firsts) < len(rows):
        warn(f"{place}: {len(rows) - len(firsts)} frames are left out, as an earlier one has the same time.")
    columns, flags = defaultdict[tuple[str, str], np.ndarray](lambda: np.full(len(stamps), np.nan)), Counter[str]()
    for layout, group in groupby(firsts.tolist(), lambda k: stream[k].layout):
        chosen = list(group)
        values, flagged = layout.decoded(*arrays_of([stream[k] for k in chosen]))
        for column, own in zip(layout.columns, values.T, strict=True):
            columns[column.name, column.unit][rows[chosen]] = own
        flags += dict(zip(layout.stations, flagged.sum(axis=0).tolist(), strict=True))
    if flags:
        warn(f"{place}: flagged samples are missing: {listing(f'{n} of {name}' for name, n in flags.items())}.")
    names = Counter(name for name, _ in columns)
    for (name, unit), values in columns.items():
        yield Channel(prefix + name + f" ({unit})" * (names[name] > 1), unit, partial(np.asarray, values))
