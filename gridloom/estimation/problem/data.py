"""Tables of measurements, as arrays by variable."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from gridloom.compiler import Compiled
from gridloom.errors import GridloomError, listing, suggest, warn
from gridloom.lazy_pandas import pd
from gridloom.simulation import Signals, fresh_readings

Columns = dict[str, np.ndarray]
_THIRD_DIFFERENCE = 0.6745 * np.sqrt(20)  # its median size for unit noise: 20 is 1 + 9 + 9 + 1
_CLEAN, _ROUNDED, _LEAST = 1e-6, 1e-4, 1e-9  # of a column's size: no noise shows; four digits. And in any unit


class Table(NamedTuple):
    """A row of `values` for each of the `times`, and a column for each of the `channels`."""

    times: np.ndarray
    channels: list[str]
    values: np.ndarray

    @property
    def columns(self) -> Columns:
        return dict(zip(self.channels, self.values.T, strict=True))


def as_columns(
    data: Any, model: Compiled, wanted: Sequence[str] | None = None, origin: np.datetime64 | None = None
) -> tuple[np.ndarray, Columns]:
    """The times, and the columns with each complex one split in two. A run gives what is `wanted`, or else its
    sensors and inputs. Dates count from the `origin`, or else from the first."""
    if isinstance(data, Signals):
        planned = (name for name in model.names(np.flatnonzero(model.slots.given)) if name in model.variables)
        return data.time, {
            name: fresh_readings(data, name) for name in wanted or [*model.sensors, *planned] if name in data
        }
    names, times, columns = _column_names(data), rising(seconds(stamps_of(data), origin)), {}
    for key, name in zip(data, names, strict=True):
        if name == "time" or (wanted is not None and name not in wanted and f"{name}_d" not in wanted):
            continue
        values = np.asarray(data[key])
        if not model.knows(name) or len(model.slots_of(name)) == 1:
            columns[name] = values
        elif np.iscomplexobj(values) or not np.isfinite(_numbers(values, name)).any():
            columns[f"{name}_d"], columns[f"{name}_q"] = values.real, np.where(np.isnan(values), np.nan, values.imag)
        else:
            raise GridloomError(
                f'{name} has a d and a q part, but its column is real. Name it "{name}_d" or "{name}_q".'
            )
    return times, columns


def _column_names(data: Any) -> list[str]:
    if not isinstance(data, Mapping) and not hasattr(data, "columns"):
        raise GridloomError(
            f"The measurements are a {type(data).__name__}. Give a pandas table, a run, or a dictionary with a "
            '"time". To read a file, use gl.read_measurements.'
        )
    names = [str(name) for name in data]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise GridloomError(f"The measurements have two columns named {listing(twice)}. Keep one.")
    has_index = not isinstance(data, Mapping) and (type(data.index).__name__ != "RangeIndex" or data.index.name)
    if "time" not in names and not has_index:
        raise GridloomError('The measurements have no times. Add a column "time", in seconds.')
    return names


def rising(times: np.ndarray) -> np.ndarray:
    if times.ndim != 1 or not len(times):
        raise GridloomError("The measurements have no rows.")
    if not (good := np.isfinite(times) & np.append(True, times[1:] > times[:-1])).all():
        row = int(good.argmin())
        raise GridloomError(
            f"The times must rise, but row {row + 1} has {times[row]:g}. Sort the rows and drop repeats."
        )
    return times


def stamps_of(data: Any) -> np.ndarray:
    """The times of a table, with dates as NumPy's."""
    stamps = np.asarray(data["time"] if "time" in data else data.index)
    if stamps.dtype == object and stamps.ndim == 1 and len(stamps) and isinstance(stamps[0], datetime):
        return pd.to_datetime(stamps, utc=True).tz_localize(None).to_numpy()
    return stamps


def seconds(stamps: np.ndarray, origin: np.datetime64 | None) -> np.ndarray:
    if stamps.dtype.kind == "M" and stamps.size:
        stamps = stamps - (stamps.flat[0] if origin is None else origin)
    return _numbers(stamps / np.timedelta64(1, "s") if stamps.dtype.kind == "m" else stamps, "time")


def stacked(times: np.ndarray, columns: Columns, names: Sequence[str]) -> Table:
    table = np.empty((len(times), len(names)), order="F")
    for index, name in enumerate(names):
        if name not in columns:
            raise GridloomError(f'The measurements have no column "{name}". {suggest(name, columns, "They have")}')
        values = _numbers(columns[name], name)
        if values.shape != times.shape or np.isinf(values).any():
            raise GridloomError(f"{name} needs a finite value or NaN at each of the {len(times)} times.")
        table[:, index] = values
    return Table(times, list(names), table)


def choose_channels(model: Compiled, columns: Columns, noise_of: Sequence[str] | None) -> list[str]:
    """The columns to use. `noise_of` are those whose noise is given, or None if that of all is.

    A table that `simulate` wrote has the true states beside the sensors' readings. Those must not count as measured.
    """
    by_slot: dict[int, str] = {}
    for name in columns:
        if model.knows(name):
            by_slot.setdefault(model.slot(name), name)
    if strangers := [name for name in columns if not model.knows(name) and not name.endswith(".std")]:
        hint = suggest(strangers[0], model.variables, "Its variables")
        if not by_slot:
            raise GridloomError(f'No column is named after a variable of "{model.name}": {listing(strangers)}. {hint}')
        warn(f'"{model.name}" has no variable named {listing(strangers)}, so those columns are not used. {hint}')
    named = {slot for name in [*model.sensors, *(noise_of or ())] for slot in model.slots_of(name)} & by_slot.keys()
    everything = noise_of is None or not named
    noises = {model.slot(name) for name in model.noises}
    wanted = (slot for slot in by_slot if everything or slot in named or model.slots.given[slot])
    return [by_slot[slot] for slot in wanted if slot not in noises]


def noise_from_data(values: np.ndarray) -> float:
    """A deviation for a column of unknown noise, from the median of its third differences, which a smooth signal and
    a few jumps hardly touch."""
    values = values[~np.isnan(values)]
    rough = np.median(abs(np.diff(values, 3))) / _THIRD_DIFFERENCE if len(values) > 3 else 0.0
    size = abs(values).max(initial=0.0)
    # A column that shows no noise is clean or coarsely rounded. Neither is exact.
    return float(rough if rough > _CLEAN * size else max(_ROUNDED * size, _LEAST))


def _numbers(values: np.ndarray, name: str) -> np.ndarray:
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        pass
    raise GridloomError(f"The column {name} holds something other than real numbers. Use NaN for what is missing.")
