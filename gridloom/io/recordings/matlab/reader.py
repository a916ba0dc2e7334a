"""The signals among a .mat file's variables, each with the nearest time that has its length."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, listing, warn
from gridloom.io.recordings.recording import Recording
from gridloom.io.recordings.tables.names import time_rank, titles_of
from gridloom.io.recordings.tables.notes import stated_sampling
from gridloom.io.recordings.tables.reader import table_recording, tables_recording
from gridloom.io.recordings.tables.table import Table, Title
from gridloom.io.text.sheets import MAX_COLUMNS
from gridloom.io.text.units import split_unit
from .hdf5 import variables_in_hdf5
from .variables import Opaque, variables_in

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HOW_TO_SAVE = (
    "In MATLAB, save plain arrays: t = x.Time; v = x.Data; save('data.mat', 't', 'v') for a timeseries, "
    "or use writetable or writetimetable. In Simulink, log as Structure With Time, and save the fields of the output."
)


@dataclass
class _Array:
    path: tuple[str, ...]  # of fields
    values: np.ndarray
    label: str = ""  # as a signal's struct gives it
    unit: str = ""
    columns: tuple[str, ...] = ()  # texts beside it, one for each of its columns or rows

    @property
    def name(self) -> str:
        return ".".join(self.path)

    @property
    def is_vector(self) -> bool:
        return self.values.size == max(self.values.shape)


def is_matlab(data: bytes, suffix: str) -> bool:
    """Version 4 has no mark."""
    is_marked = data.startswith(b"MATLAB") and (data[126:128] in (b"IM", b"MI") or b"MAT-file" in data[:24])
    return is_marked or suffix == ".mat"


def read_matlab(data: bytes, source: str, time: str | None, dayfirst: bool | None) -> Recording:
    objects: list[str] = []
    found = list(_arrays(_load(data, source), (), objects))
    arrays = [each for each in found if each.values.size > 1]
    if not arrays:
        held = f"only what MATLAB alone can open: {listing(objects)}" if objects else "no array of numbers"
        raise GridloomError(f"{source} holds {held}. {_HOW_TO_SAVE}")
    if objects:
        warn(f"{source}: left out, as MATLAB alone can open it: {listing(objects)}. {_HOW_TO_SAVE}")
    times = _times(arrays, time)
    groups, rest = _grouped(arrays, times)
    if groups:
        shared = _shared_fields([each.path[:-1] for group in groups for each in group[1:]])
        unit = f" [{unit}]" if (unit := split_unit(time or "")[1]) else ""
        tables = [_table(source, group, group[0].values.size, shared) for group in groups]
        recording = tables_recording([(table, table.label(0) + unit) for table in tables], dayfirst)
    else:
        table, rest = _untimed_table(source, arrays)
        scalars: list[list[object]] = [[it.path[-1], it.values.item()] for it in found if it.values.size == 1]
        recording = table_recording(replace(table, sampling=stated_sampling(scalars)), time, dayfirst)
    if rest:
        warn(f"{source}: left out, as no time has its length: {listing(each.name for each in rest)}.")
    return recording


def _load(data: bytes, source: str) -> dict[str, Any]:
    try:
        return (variables_in_hdf5 if _HDF5 in (data[:8], data[512:520]) else variables_in)(data, source)
    except GridloomError:
        raise
    except Exception as error:  # SciPy, zlib and HDF5 each raise their own kinds
        raise GridloomError(
            f"{source} is cut off, damaged or not a MATLAB file ({error}). Save it again with -v7 or -v7.3."
        ) from error


def _arrays(value: Any, path: tuple[str, ...], objects: list[str]) -> Iterator[_Array]:
    if isinstance(value, Opaque):
        objects.append(value.kind if path == ("None",) else f"{'.'.join(path)} ({value.kind})")
    elif isinstance(value, np.ndarray) and value.size:
        yield _Array(path, np.atleast_1d(value))
    elif isinstance(value, list):
        for number, each in enumerate(value, start=1):
            yield from _arrays(each, (*path[:-1], f"{path[-1]}({number})") if value[1:] else path, objects)
    elif isinstance(value, dict):
        yield from _fields(value, path, objects)


def _fields(struct: dict[str, Any], path: tuple[str, ...], objects: list[str]) -> Iterator[_Array]:
    """A struct with a field "values" or "data" is one signal, and its texts describe it."""
    texts = {name.lower(): each for name, each in struct.items() if isinstance(each, str) and each}
    block = texts.get("blockname", "").rpartition("/")[2]
    label = " ".join((texts.get("label") or texts.get("name") or texts.get("title") or block).split()).strip("<>")
    for name, value in struct.items():
        for array in _arrays(value, (*path, name), objects) if name != "dimensions" else ():
            if isinstance(value, np.ndarray):
                array.columns = _column_names(struct, value.shape)
                if path and name.lower() in ("values", "data"):
                    array.path, array.label, array.unit = path, label, texts.get("unit") or texts.get("units", "")
            elif path and array.path[-1] == name == "signals":
                array.path = path  # a lone signal is called after its variable
            yield array


def _column_names(struct: dict[str, Any], shape: tuple[int, ...]) -> tuple[str, ...]:
    lists = {name.lower(): it for name, it in struct.items() if isinstance(it, list) and len(it) in shape}
    lists = {name: it for name, it in lists.items() if all(each is None or isinstance(each, str) for each in it)}
    names = next((it for name, it in lists.items() if "unit" not in name and all(it)), [])
    units = next((it for name, it in lists.items() if "unit" in name and len(it) == len(names)), [""] * len(names))
    return tuple(f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=True))


def _times(arrays: list[_Array], time: str | None) -> list[_Array]:
    """The vectors that `time` names, or those with the surest name of a time in each struct."""
    vectors = [each for each in arrays if each.is_vector and each.values.dtype.kind != "c"]
    if time is not None:
        wanted = {time.casefold(), split_unit(time)[0].casefold()}
        return [
            it for it in vectors if wanted & {it.name.casefold(), it.path[-1].casefold(), it.label.casefold() or None}
        ]
    ranked = [(rank, it) for it in vectors if (rank := time_rank(it.label or it.path[-1])) is not None]
    best: dict[object, _Array] = {}
    # MATLAB tells T, often a torque, from t.
    for _, each in sorted(
        ranked, key=lambda pair: (not _rises(pair[1].values.ravel()), pair[0], pair[1].name.isupper())
    ):
        best.setdefault((each.path[:-1], each.values.size), each)
    rising = [each for each in best.values() if _rises(each.values.ravel())]
    return rising or [each for each in best.values() if each.path[-1] != "T"]


def _shared_fields(paths: list[tuple[str, ...]]) -> int:
    """How many fields all the paths begin with."""
    differs = (len(set(fields)) > 1 for fields in zip(*paths, strict=False))
    return [*differs, True].index(True)


def _rises(values: np.ndarray) -> bool:
    return values.dtype.kind != "c" and bool((values[1:] >= values[:-1]).all() and values[-1] > values[0])


def _grouped(arrays: list[_Array], times: list[_Array]) -> tuple[list[list[_Array]], list[_Array]]:
    """Each time with its signals, and the arrays that have none."""
    groups, rest = defaultdict(list), []
    for array in (each for each in arrays if not any(each is time for time in times)):
        fitting = [at for at, time in enumerate(times) if time.values.size in array.values.shape]
        if fitting:
            nearest = max(fitting, key=lambda at: (_shared_fields([times[at].path, array.path]), -len(times[at].path)))
            groups[nearest].append(array)
        else:
            rest.append(array)
    return [[times[at], *signals] for at, signals in groups.items()], rest


def _untimed_table(source: str, arrays: list[_Array]) -> tuple[Table, list[_Array]]:
    """The arrays of the greatest length. A matrix may have the time in its first column or in its first row."""
    largest = max(arrays, key=lambda each: each.values.size)
    length, values = max(largest.values.shape), largest.values
    has_time = not largest.is_vector and values.ndim == 2
    if has_time:
        down, across = _rises(values[:, 0]), _rises(values[0])
        length = length if down == across else values.shape[across]
        if across and not down:
            largest.values = values.T
    own = [largest, *(each for each in arrays if each is not largest and length in each.values.shape)]
    own = own if has_time else [each for each in arrays if length in each.values.shape]
    table = _table(source, own, length, _shared_fields([each.path[:-1] for each in own]))
    if has_time and not largest.columns:
        table.titles[0], table.remark = Title("", aliases=(table.titles[0].name,)), "no variable is named as a time"
    return table, [each for each in arrays if length not in each.values.shape]


def _table(source: str, arrays: list[_Array], length: int, shared: int) -> Table:
    """Names leave out the `shared` fields with which they all begin."""
    if sum(each.values.size for each in arrays) > MAX_COLUMNS * length:
        raise GridloomError(f"{source} is over the limit of {MAX_COLUMNS:,} columns. Save fewer.")
    titles, columns = [], []
    for array in arrays:
        shape = array.values.shape
        # Simulink puts the time last in a signal that is a matrix.
        axis = len(shape) - 1 if len(shape) > 2 and shape[-1] == length else shape.index(length)
        matrix = np.moveaxis(array.values, axis, 0).reshape(length, -1, order="F")
        name, count = array.label or ".".join(array.path[shared:]) or array.name, matrix.shape[1]
        numbers = [f"({k})" for k in range(1, count + 1)] if count > 1 else [""]
        names = array.columns if len(array.columns) == count else [name + number for number in numbers]
        for title, number, values in zip(titles_of(names), numbers, matrix.T, strict=True):
            parts = {"_d": values.real, "_q": values.imag} if values.dtype.kind == "c" else {"": values}
            for part, each in parts.items():
                titles.append(Title(title.name + part, title.unit or array.unit, (array.name + number + part,)))
                columns.append(each.astype(each.dtype.newbyteorder("="), copy=False))
    cells = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(1, length + 1), copy=False)
    return Table(f"{source}, sample", source, dict(enumerate(titles)), cells)
