"""A user's data as the analyses take it: a table of the model's channels, with bad samples and jumps marked."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, special

from gridloom.compiler import Compiled, Names, as_list
from gridloom.errors import GridloomError, listing, warn
from gridloom.estimation.mismatch.thresholds import (
    FALSE_ALARM,
    LONGEST_STREAK,
    SPIKE_RATE,
    largest_deviation,
    largest_sum,
)
from gridloom.estimation.problem.data import Table, as_columns, choose_channels, noise_from_data, stacked
from gridloom.estimation.tracking.findings import Finding
from gridloom.io.recordings.read_measurements import read_measurements
from gridloom.io.recordings.simulator_names import PER_UNIT, matched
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
    table = only(table, [name for name in table.channels if name not in empty])
    if all(map(model.is_given, table.channels)):
        raise GridloomError(f'The data has only inputs of "{model.name}". Give what was measured too.')
    _check_units(model, table)
    return Recording(table, matches)


def _check_units(model: Compiled, table: Table) -> None:
    """Angles that count on do so together, so that the buses' stay within a turn of each other."""
    first = dict(zip(table.channels, bridged(table.times, table.values, table.times[:1])[0].tolist(), strict=True))
    angles = {name: each for name, each in first.items() if name.endswith(".va") and model.unit(name) == "rad"}
    if (
        len(angles) > 1
        and np.ptp(list(angles.values())) > 2 * np.pi
        and np.median(np.abs([*angles.values()])) > 2 * np.pi
    ):
        raise GridloomError(
            f"{listing(angles, 3)} start more than a turn apart, and so seem to be in degrees. Give radians, or put "
            "the unit in the file's header, as in bus_1.va [deg]."
        )
    sizes = [name for name, each in table.columns.items() if name.endswith(".vm") and np.nanmedian(each) > PER_UNIT]
    if sizes and model.frame.kind == "phasor":
        raise GridloomError(f"{listing(sizes, 3)} is above {PER_UNIT:g}, and so not in per unit. Divide by its base.")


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


def drop_frozen(table: Table) -> list[Finding]:
    """Take out each value that repeats for longer than the channel's other repeats make likely, while most channels
    move. If those stand still too, it is a grid at rest that was simulated with no noise."""
    (times, _, values), found = table, []
    repeats, noise = np.diff(values, axis=0) == 0, noise_of(values)
    for k, same in enumerate(repeats.T if values.shape[1] > 1 else ()):
        for span in (each for each in runs(same) if each.stop - each.start > SPIKE_WINDOW):
            length, rows = span.stop - span.start, values[span.start : span.stop + 1]
            is_lively = np.delete(np.fmax.reduce(rows) - np.fmin.reduce(rows) > noise, k)
            chance = (same.sum() - length + 1) / (len(same) - length + 2)
            if is_lively.mean() > 0.5 and chance**length * len(same) < FALSE_ALARM:
                end = times[span.stop + 1] if span.stop < len(same) else np.nan
                found.append(Finding(times[span.start + 1], end, "bad-data", table.channels[k], rows[0, k], 1.0))
                values[span.start + 1 : span.stop + 1, k] = np.nan
    return found
