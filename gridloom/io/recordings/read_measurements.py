"""The one reader of measurement files."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, warn
from gridloom.files import PathLike
from gridloom.io.streams.channel_map import Entry, channel_map, stated_noise
from gridloom.io.streams.saved import is_stream, read_stream
from gridloom.io.text.decoding import to_utf8
from gridloom.io.text.sheets import is_workbook
from .comtrade.reader import is_comtrade, read_comtrade
from .formulas import Quantity, in_si, resolve
from .matlab.reader import is_matlab, read_matlab
from .parquet import is_parquet, parquet_table
from .recording import Recording, TextColumnError, with_aliases
from .several_files import joined
from .sources import Source, excused, sources_in
from .tables.channel_list import with_listed_names
from .tables.large_text import Text, large_text
from .tables.layout import text_table, workbook_table
from .tables.reader import table_recording

if TYPE_CHECKING:
    from gridloom.blocks import Diagram
    from gridloom.compiler import Model


def read_measurements(
    path: PathLike | Sequence[PathLike],
    *,
    network: Diagram | Model | None = None,
    columns: Mapping[str, str] | PathLike | None = None,
    time: str | None = None,
    frequency: float | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Read a text table, a workbook (.xlsx), COMTRADE (.cfg, .cff), .mat, Parquet or a saved C37.118 stream.

    Args:
        path: The file, which may be compressed. Several files, a folder or an archive are joined by their times.
        network: The network to whose variables the channels that TSAT and PSS/E name by bus number are matched,
            as are those of a stream that spell a variable.
            `.attrs["matches"]` then lists each column, its variable, and how it was read.
        columns: The columns to return, as {wanted name: source}; by default, all that hold numbers. A source is a
            column of the file, with a unit if the file gives none ("VA ang [deg]"), or one of `polar(mag, ang)`,
            `rect(re, im)`, `phasor(wave)`, `positive(a, b, c)`, `dq(a, b, c)`, `magnitude(z)`, `angle(z)` and
            `scale(x, number)`, which nest. A phasor becomes two columns, `<name>_d` and `<name>_q`.
            It may also be the path of a channel map (.toml), whose deviations `.attrs["sigma"]` then has.
        time: A table's time column, with a unit if the file gives none ("t [ms]"). By default it is found.
            A unit may be a step, as in "sample [1/30 s]", and "[0.02 s]" alone counts the rows. Two columns are
            added, as in "SOC + FRACSEC [us]".
        frequency: The nominal frequency in Hz, for `phasor` and `dq`. By default it is the one that COMTRADE states.
        sheet: The name of the sheet, if a workbook has several tables.
        encoding: The encoding of text that has no byte-order mark, such as "cp1250". By default it is detected.
        decimal: The decimal mark, "." or ",", if the numbers do not show it.
        dayfirst: Whether 01/02/2024 is 1 February, if the dates do not show it.

    Returns:
        Float columns in SI units and radians, NaN where a value is missing, on an increasing index "time" in
        seconds. Plain times are kept; epoch times and dates count from the first row. `.attrs["units"]` has the
        unit of each column that has one. `.attrs["start"]`, the `pandas.Timestamp` of time zero, and
        `.attrs["frequency"]` are there when they are known.
    """
    entries = _entries(columns)
    _check_options(time, frequency, decimal, dayfirst)
    each = {}
    for source in sources_in(_paths(path)):
        with excused(source):
            each[source.path] = _read(source, time, sheet, encoding, decimal, dayfirst)
    (first, recording), *others = each.items()
    recording = joined(each) if others else recording
    files = {channel.name: channel.file or Source(first).stem for channel in recording.channels if "|" in channel.name}
    if frequency is not None:
        recording.frequency = float(frequency)
    if not entries and network is not None and recording.phasors:
        entries = _spelling_variables(recording, network)
    quantities = _chosen_columns(with_aliases(recording), entries) if entries else _all_columns(recording)
    index = pd.Index(recording.time, dtype=float, name="time")
    frame = pd.DataFrame({quantity.name: quantity.values for quantity in quantities}, index=index, copy=False)
    frame.attrs["units"] = {quantity.name: quantity.unit for quantity in quantities if quantity.unit}
    if recording.start is not None:
        frame.attrs["start"] = recording.start
    if recording.frequency is not None:
        frame.attrs["frequency"] = recording.frequency
    if sigma := stated_noise(entries):
        frame.attrs["sigma"] = sigma
    if files:
        frame.attrs["files"] = files  # TSAT's columns do not say what they hold
    if network is None:
        return frame
    from gridloom.compiler import compiled
    from .simulator_names import matched

    return matched(frame, compiled(network))


def _paths(given: Any) -> list[Path]:
    paths = given if isinstance(given, list | tuple) and given else [given]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise GridloomError(f"read_measurements takes the path of a file, not a {type(path).__name__}.")
    return list(map(Path, paths))


def _entries(columns: Any) -> dict[str, Entry]:
    if columns is None:
        return {}
    if isinstance(columns, os.PathLike) or (isinstance(columns, str) and columns.lower().endswith(".toml")):
        return channel_map(columns).entries
    is_mapping = isinstance(columns, Mapping) and columns
    if not is_mapping or not all(isinstance(text, str) and text for pair in columns.items() for text in pair):
        raise GridloomError(f'columns is {columns!r}. Map each wanted name to a column, as in {{"bus1.v": "VA"}}.')
    return {name: Entry(source) for name, source in columns.items()}


def _spelling_variables(recording: Recording, network: Diagram | Model) -> dict[str, Entry]:
    from gridloom.compiler import compiled
    from gridloom.io.streams.variables import by_names

    return _entries(by_names((it.name for it in recording.channels), recording.phasors, compiled(network)) or None)


def _check_options(time: object, frequency: object, decimal: object, dayfirst: object) -> None:
    if time is not None and not isinstance(time, str):
        raise GridloomError(f'time is {time!r}. Give the name of a column, as in time="t [ms]".')
    if frequency is not None and not (isinstance(frequency, Real) and 0 < float(frequency) < math.inf):
        raise GridloomError(f"frequency is {frequency!r}. Give a positive number in Hz.")
    if decimal not in (None, ".", ","):
        raise GridloomError(f'decimal is {decimal!r}. Give "." or ",".')
    if dayfirst not in (None, True, False):
        raise GridloomError(f"dayfirst is {dayfirst!r}. Give True or False.")


def _read(
    source: Source,
    time: str | None,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    dayfirst: bool | None,
) -> Recording:
    path = source.path
    if is_comtrade(source):
        _refuse_unused(path, "a COMTRADE recording", time=time, sheet=sheet, decimal=decimal)
        return read_comtrade(source, encoding, dayfirst)
    text = None if source.unpacked else large_text(path, encoding)
    if text is None:
        data = source.read()
        if is_matlab(data, source.suffix):
            _refuse_unused(path, "a MATLAB file", sheet=sheet)
            return read_matlab(data, str(path), time, dayfirst)
        if is_parquet(data):
            _refuse_unused(path, "a Parquet file", sheet=sheet)
            return table_recording(parquet_table(data, str(path), decimal), time, dayfirst)
        if is_stream(data):
            options = {"time": time, "sheet": sheet, "encoding": encoding, "decimal": decimal, "dayfirst": dayfirst}
            _refuse_unused(path, "a C37.118 stream", **options)
            return read_stream(data, str(path))
        if is_workbook(data, path):
            return table_recording(workbook_table(data, str(path), sheet, decimal), time, dayfirst)
        text = Text.whole(to_utf8(data, path, encoding))
    _refuse_unused(path, "a text file", sheet=sheet)
    return table_recording(with_listed_names(text_table(text, str(path), decimal), source, encoding), time, dayfirst)


def _refuse_unused(path: Path, kind: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise GridloomError(f"{path} is {kind}, to which {name}= does not apply. Leave it out.")


def _all_columns(recording: Recording) -> list[Quantity]:
    quantities, texts = [], []
    while recording.channels:
        try:
            # Letting go of each channel frees its memory for the next, which halves the peak.
            quantities.append(in_si(recording, recording.channels.pop(0)))
        except TextColumnError as error:
            texts.append(str(error))
    if not quantities:
        cause = texts[0] if texts else f"{recording.header_place}: there is no column beside the time."
        raise GridloomError(f"{cause} Give at least one column of numbers, set apart by commas, semicolons or tabs.")
    for text in texts:
        warn(f"{text} It is left out. Name the wanted columns in columns= to silence this.")
    return quantities


def _chosen_columns(recording: Recording, entries: Mapping[str, Entry]) -> list[Quantity]:
    chosen: dict[str, Quantity] = {}
    for name, entry in entries.items():
        found = resolve(entry.source, recording)
        if entry.base or entry.kV or entry.MVA:
            found = Quantity(found.values / entry.base_for(found.unit), "", found.name)
        parts = {name: found.values}
        if np.iscomplexobj(found.values):
            parts = {f"{name}_d": found.values.real.copy(), f"{name}_q": found.values.imag.copy()}
        for part, values in parts.items():
            if part in chosen:
                raise GridloomError(f'columns gives "{part}" twice, once as part of a phasor. Remove one of them.')
            chosen[part] = Quantity(values, found.unit, part)
    return list(chosen.values())
