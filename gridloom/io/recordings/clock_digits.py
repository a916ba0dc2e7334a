"""Dates and times of day that are written as bare digits, such as 20240304 and 101558."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, warn
from gridloom.io.text.decoding import quoted
from .timestamps import DAY, Place, Times, from_stamps, has_date_digits

_ORDERS = {True: ["%d%m%y", "%d%m%Y"], False: ["%y%m%d", "%Y%m%d", "%m%d%y", "%m%d%Y"]}  # by whether the day is first
_JUMP = 1.5  # of the usual step: nearer to two steps than to one


def clock_seconds(
    counts: np.ndarray, name: str, unit: str, is_padded: bool, has_date: bool, place: Place
) -> np.ndarray | None:
    """The seconds since midnight, if the numbers are HHMMSS or HHMMSSmmm."""
    is_stated = "hhmmss" in re.sub(r"\W", "", unit or name).lower()
    if unit.lower() not in ("", "-", "utc") and not is_stated:
        return None
    has_milliseconds = counts.dtype.kind == "i" and np.sort(counts)[(len(counts) - 1) // 2] >= 240000
    digits = counts / 1000 if has_milliseconds else counts
    # No day has 100,000 seconds.
    is_dated = has_date and (is_padded or 100000 <= digits[0] < 240000)
    if not (is_stated or is_dated or (digits.max() < 240000 and (is_padded or digits.max() >= 10000))):
        return None
    hours, minutes, seconds = digits // 10000, digits // 100 % 100, digits % 100
    is_valid = (digits >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60)
    if not is_valid.all():
        if is_stated or (is_dated and (~is_valid).sum() == 1):
            at = int(is_valid.argmin())
            raise GridloomError(
                f"{place(at)}: {counts[at]} is no time of day as HHMMSS. Correct or delete the row, or give the "
                "column's true unit in time=."
            )
        return None
    clock = np.round(3600.0 * hours + 60.0 * minutes + seconds, 9)
    if is_stated or is_dated:
        return clock
    is_clock = _judged_by_steps(digits, clock)
    if is_clock is None and not has_milliseconds:
        doubt = f"{place(0)}: the time {counts[0]} could be seconds or a time of day"
        fix = f'Give time="{name} [s]" or time="{name} [hhmmss]".'
        if np.ptp(digits // 100) > 0 and (is_padded or digits.min() >= 10000):
            raise GridloomError(f"{doubt}. {fix}")
        if digits.min() >= 100000:  # inside one minute, only the origin is in doubt
            warn(f"{doubt}, and is read as seconds. {fix}")
    return clock if is_clock else None


def _judged_by_steps(digits: np.ndarray, clock: np.ndarray) -> bool | None:
    """A clock's digits jump at the end of a minute or an hour, and its time does not. None if the rows pass no end."""
    plain, decoded = np.abs(np.diff(digits)), np.abs((np.diff(clock) + DAY / 2) % DAY - DAY / 2)
    plain, decoded = plain[plain > 0], decoded[plain > 0]
    at_an_end = plain - decoded > (plain - decoded).min(initial=np.inf) + 1
    if not at_an_end.any():
        return None
    jumps = [np.median(steps[at_an_end]) / np.median(steps[~at_an_end]) for steps in (decoded, plain)]
    if jumps[0] <= _JUMP < jumps[1]:
        return True
    return None if jumps[1] > _JUMP and digits.min() >= 100000 else False


def as_stamps(counts: np.ndarray, cells: pd.Series, unit: str) -> list[str]:
    """Numbers like YYYYMMDDHHMMSS as ISO 8601 text, or nothing if they are not such."""
    if unit.lower() not in ("", "-", "utc") and "yy" not in unit.lower():
        return []
    if not (has_date_digits(counts.min()) and has_date_digits(counts.max())):
        return []
    texts = [str(int(it)) for it in counts] if not (counts % 1).any() else [str(it).replace(",", ".") for it in cells]
    if counts.dtype.kind == "f" and cells.dtype.kind == "f" and (counts % 1).any():
        return []  # a float has too few digits for the fraction
    return [
        f"{it[:4]}-{it[4:6]}-{it[6:8]}T{it[8:10]}:{it[10:12]}:{it[12:14] or '00'}.{it[14:].lstrip('.') or 0}"
        for it in texts
    ]


def on_days(clock: np.ndarray, dates: Sequence[str], dayfirst: bool | None, place: Place) -> Times:
    """Seconds from the earliest of the times of day, each on its date. With no dates, midnight may pass."""
    first_day = None
    if not dates:
        days = np.cumsum(np.diff(clock, prepend=clock[0]) < -DAY / 2) * DAY
    elif dates[0].isdigit():
        days, first_day = _days_of_digits(dates, dayfirst, place)
    else:
        days, first_day = from_stamps(dates, dayfirst, place)
    seconds = days + clock
    start = None if first_day is None else first_day + pd.Timedelta(round(seconds.min() * 1e6), "us")
    return np.round(seconds - seconds.min(), 9), start


def _days_of_digits(dates: Sequence[str], dayfirst: bool | None, place: Place) -> Times:
    """Read in the order of day, month and year that keeps the days closest. If several do, there is no start."""
    codes, distinct = pd.factorize(np.array(dates, dtype=object))
    readings = set()
    for order in _ORDERS[True] + _ORDERS[False] if dayfirst is None else _ORDERS[dayfirst]:
        length = 8 if "Y" in order else 6
        with suppress(ValueError):
            days = tuple(datetime.datetime.strptime(date.zfill(length), order) for date in distinct)
            if all(length - 1 <= len(date) <= length for date in distinct) and all(
                1970 <= it.year <= 2200 for it in days
            ):
                readings.add(days)
    if not readings:
        raise GridloomError(
            f"{place(0)}: the dates from {quoted(dates[0])} on are not all days in one order. "
            "Write them as 2024-01-31, or check dayfirst=."
        )
    shortest = min(max(days) - min(days) for days in readings)
    days, *others = [days for days in readings if max(days) - min(days) == shortest]
    seconds = np.array([(day - min(days)).total_seconds() for day in days])
    return seconds[codes], None if others else pd.Timestamp(min(days))
