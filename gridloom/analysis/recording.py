"""A user's data as the analyses take it: a table of the model's channels, with bad samples and jumps marked."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, special

from gridloom.compiler import Compiled, Names, as_list
from gridloom.errors import GridloomError, listing, warn
from gridloom.estimation.mismatch.thresholds import LONGEST_STREAK, SPIKE_RATE, largest_deviation, largest_sum
from gridloom.estimation.problem.data import Table, as_columns, choose_channels, noise_from_data, stacked
from gridloom.io.recordings.read_measurements import read_measurements
from gridloom.io.recordings.simulator_names import matched
from gridloom.lazy_pandas import pd
from gridloom.simulation import Signals

SPIKE_WINDOW = 2 * LONGEST_STREAK + 1  # rows, whose median a streak of bad samples does not reach
JUMP_WINDOW = 2 * SPIKE_WINDOW + 1  # rows; a PMU's filter spreads a jump over as many as SPIKE_WINDOW
_MOSTLY = 1 - 10 * SPIKE_RATE  # a share of the rows that is good in any channel worth reading
_NORMAL_MAD = float(special.ndtri(0.75))


class Recording(NamedTuple):
    table: Table
    matches: list[tuple[str, str, str]]
    """The columns that a simulator named, each with its variable and how it was read."""


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def read(model: Compiled, data: Any, measured: Names | None = None) -> Recording:
    """From a table, a run, a file, several files or a folder."""
    if is_path(data) or (isinstance(data, list | tuple) and data and all(map(is_path, data))):
        data = read_measurements(data)
    if isinstance(data, pd.DataFrame):
        data = matched(data, model)
        matches, data.attrs = data.attrs.get("matches", []), {}
    else:
        matches = []
    channels = None if measured is None else model.matching(as_list(measured))
    times, columns = as_columns(data, model, channels)
    if channels is None and isinstance(data, Signals) and not columns:
        raise GridloomError("The run has no sensors. Name what counts as recorded, with measured=[...].")
    if not columns and channels is None:
        raise GridloomError(f'The data has no channel of "{model.name}". Name its columns after the variables.')
    table = stacked(times, columns, choose_channels(model, columns, ()) if channels is None else channels)
    if empty := [name for name, values in table.columns.items() if np.isnan(values).all()]:
        if len(empty) == len(table.channels):
            raise GridloomError(f"The data has no value in {listing(empty)}. Give a recording that has some.")
        warn(f"There is no value in {listing(empty)}, so those columns are not used.")
    return Recording(only(table, [name for name in table.channels if name not in empty]), matches)


def only(table: Table, channels: Sequence[str], rows: slice = slice(None)) -> Table:
    return Table(table.times[rows], list(channels), table.values[rows][:, list(map(table.channels.index, channels))])


def bridged(times: np.ndarray, values: np.ndarray, at: np.ndarray | None = None) -> np.ndarray:
    """The columns at their `times` or `at` others, with straight lines across what is missing."""
    at, known = times if at is None else at, ~np.isnan(values)
    lines = (
        np.interp(at, times[own], each[own]) if own.any() else 0 * at
        for each, own in zip(values.T, known.T, strict=True)
    )
    return np.array(list(lines), values.dtype).reshape(-1, len(at)).T


def unwrapped(model: Compiled, table: Table) -> Table:
    values = table.values.copy()
    for column, name in zip(values.T, table.channels, strict=True):
        if model.unit(name) == "rad":
            column[~np.isnan(column)] = np.unwrap(column[~np.isnan(column)])
    return table._replace(values=values)


def noise_of(values: np.ndarray) -> np.ndarray:
    return np.array([noise_from_data(column) for column in values.T])


def standing_out(values: np.ndarray, noise: np.ndarray, window: int) -> np.ndarray:
    """Hampel's test: how far each value is from the median of the rows around it, in units of what noise or the
    signal's own motion there allows. Above 1, it is no chance."""
    shape = (min(window, len(values)), 1)
    off = values - ndimage.median_filter(values, shape, mode="mirror")
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, ((shape[0] // 2,) * 2, (0, 0)), "reflect"), shape)
    spread = np.empty_like(values)
    for k in range(values.shape[1]):  # a column at a time, as the windows of all would not fit in memory
        spread[:, k] = np.median(abs(windows[: len(values), k, :, 0] - (values - off)[:, [k]]), axis=1)
    # So few rows may be calm by chance.
    usual = np.maximum(noise, np.quantile(abs(off), _MOSTLY, axis=0) / special.ndtri((1 + _MOSTLY) / 2))
    return abs(off) / (largest_deviation(values.size, SPIKE_RATE) * np.maximum(spread / _NORMAL_MAD, usual))


def runs(flags: np.ndarray) -> list[slice]:
    """The stretches in which the flags are set."""
    return [each[0] for each in ndimage.find_objects(ndimage.label(flags)[0])] if flags.any() else []


def is_moving(values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Which columns have more than their noise: the means of their stretches differ, as white noise's do not."""
    count = max(int(np.sqrt(len(values))), 1)
    means = values[: len(values) // count * count].reshape(-1, count, values.shape[1]).mean(axis=1)
    # Twice the limit, as the noise is itself an estimate.
    return count * np.square((means - means.mean(axis=0)) / noise).sum(axis=0) > 2 * largest_sum(len(means))
