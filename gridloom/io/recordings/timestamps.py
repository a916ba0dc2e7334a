"""A column of seconds, epoch counts or date stamps to seconds and a start."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError
from gridloom.io.text.decoding import quoted
from gridloom.io.text.units import lookup

Place = Callable[[int], str]  # from a cell's position to where a message says it is
Times = tuple[np.ndarray, pd.Timestamp | None]

_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_EXCEL_DAYS = (32874, 73051)  # 1990 to 2100
_EXCEL_EPOCH = 25569
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[-/. ]+[a-z]{3,9}[-/., ]+\d{2,4}|[a-z]{3,9}\.? \d{1,2},? \d{4}"
_STAMP = re.compile(
    rf"(?P<date>{_DATE})?(?:(?(date)[t_, ]+)(?P<hour>\d{{1,2}}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](\d+))?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?",
    re.ASCII | re.IGNORECASE,
)
_SHORT_STEP = 1e-3  # as days, a minute and a half: a recording in days has shorter steps


def is_stamp(cell: object) -> bool:
    """Whether the cell has the shape of a date, a time of day or both."""
    return isinstance(cell, str) and bool(cell) and bool(_STAMP.fullmatch(" ".join(cell.split())))


def is_clock(cell: object) -> bool:
    """Whether the cell is a time of day with no date."""
    return is_stamp(cell) and ":" in str(cell)[:3]


def epoch_scale(count: float) -> int | None:
    """Counts per second, if this is an epoch time in s, ms, µs or ns."""
    low, high = _EPOCH_SECONDS
    return next((scale for scale in (1, 10**3, 10**6, 10**9) if low <= count / scale < high), None)


def from_numbers(counts: np.ndarray, name: str, unit: str, place: Place) -> Times:
    """Plain times keep their origin. Epoch counts and Excel day numbers count from the earliest."""
    first = counts.min().item()
    if unit.lower() == "excel":
        if not _EXCEL_DAYS[0] <= first <= counts.max() < _EXCEL_DAYS[1]:
            raise GridloomError(f"{place(0)}: the times are not all Excel day numbers. Give their real unit in time=.")
        start = pd.Timestamp(round((first - _EXCEL_EPOCH) * 86400e3), unit="ms")
        return np.round((counts - first) * 86400.0, 3), start
    if unit.lower() not in ("", "-", "utc"):
        factor, base = lookup(unit.lower()) or (1.0, "")
        if base != "s":
            raise GridloomError(f'{place(0)}: "{unit}" is no unit of time. Give one, as in time="{name} [s]".')
        scale = round(1 / factor) if factor <= 1 else 0
        if scale != epoch_scale(first):
            return (counts / scale if scale else counts * factor), None
    elif found := epoch_scale(first):
        scale = found
    else:
        _refuse_unless_seconds(counts, name, place)
        return counts.astype(float), None
    whole = int(first)
    seconds = (counts - first) / scale
    nanoseconds = whole * (10**9 // scale) + round((first - whole) * 10**9 / scale)
    if counts.dtype.kind == "f":  # a float holds an epoch time to about 0.2 µs
        seconds, nanoseconds = np.round(seconds, 6), round(nanoseconds, -3)
    return seconds, pd.Timestamp(nanoseconds, tz="UTC")


def _refuse_unless_seconds(counts: np.ndarray, name: str, place: Place) -> None:
    first = counts[0].item()
    if abs(first) >= _EPOCH_SECONDS[1]:
        raise GridloomError(
            f'{place(0)}: the time {first} is neither seconds nor an epoch time. Give its unit: time="{name} [ms]".'
        )
    if _EXCEL_DAYS[0] <= first < _EXCEL_DAYS[1]:
        tiny_steps = len(counts) > 1 and abs(counts[1] - first) < _SHORT_STEP
        if tiny_steps or re.search("dat|stamp", name, re.IGNORECASE):
            raise GridloomError(
                f"{place(0)}: the time {first} could be seconds or an Excel day number. "
                f'Give time="{name} [s]" or time="{name} [excel]".'
            )


def from_stamps(cells: Sequence[str], dayfirst: bool | None, place: Place) -> Times:
    """Seconds from the earliest stamp, and that stamp: in UTC if the file gives offsets, or else as written."""
    first = _STAMP.fullmatch(" ".join(cells[0].split()))
    stamps, lengths = None, set(map(len, cells))
    if first and re.match(r"\d{4}-", cells[0]) and not first["half"] and min(lengths) >= 10:
        stamps = _parse_iso(cells)
    if stamps is None or stamps.hasnans:
        stamps = _parse_iso(_as_iso(cells, dayfirst, place))
    invalid = stamps.isna() | (stamps.year < 1700) | (stamps.year > 2200)
    if invalid.any():
        raise _not_a_stamp(cells, int(invalid.argmax()), place)
    if len(lengths) > 1:
        _refuse_mixed_zones(cells, place)
    nanoseconds = stamps.as_unit("ns").tz_localize(None).to_numpy().view(np.int64)
    if first and not first["date"]:
        day = 86400 * 10**9
        midnights = np.cumsum(np.diff(nanoseconds, prepend=nanoseconds[0]) < -day // 2)
        nanoseconds = nanoseconds + day * midnights
        return (nanoseconds - nanoseconds.min()) / 1e9, None
    start = stamps.min()
    return (nanoseconds - nanoseconds.min()) / 1e9, start if first and first["zone"] else start.tz_localize(None)


def _refuse_mixed_zones(cells: Sequence[str], place: Place) -> None:
    # Stamps of one length have one form, so the last of each length stands for the rest.
    examples = sorted(dict(zip(map(len, cells), range(len(cells)), strict=True)).values())
    zoned = [bool((match := _STAMP.fullmatch(cells[at])) and match["zone"]) for at in examples]
    if any(zoned) and not all(zoned):
        position = examples[zoned.index(False)]
        raise GridloomError(f"{place(position)}: {quoted(cells[position])} has no UTC offset, unlike others. Add it.")


def _parse_iso(cells: Sequence[str]) -> pd.DatetimeIndex:
    return pd.to_datetime(pd.Index(cells, dtype=object), format="ISO8601", utc=True, errors="coerce", cache=False)


def _not_a_stamp(cells: Sequence[str], position: int, place: Place) -> GridloomError:
    advice = "Write it as 2024-01-31 12:00:00.000, or check time= and dayfirst=."
    return GridloomError(f"{place(position)}: {quoted(cells[position])} is not a valid time like the others. {advice}")


def _as_iso(cells: Sequence[str], dayfirst: bool | None, place: Place) -> list[str]:
    dates: list[str] = []
    clocks = []
    first_seen: dict[str, int] = {}
    for position, cell in enumerate(cells):
        match = _STAMP.fullmatch(cell) or _STAMP.fullmatch(" ".join(cell.split()))
        if not match or bool(match["date"]) != bool(dates[0] if dates else match["date"]):
            raise _not_a_stamp(cells, position, place)
        date, hour, minute, second, fraction, half, zone = match.groups("")
        if half:
            hour = str(int(hour) % 12 + 12 * (half.lower() == "pm"))
        first_seen.setdefault(date, position)
        dates.append(date)
        zone = "Z" if zone.isalpha() else zone
        clocks.append(f"T{hour:0>2}:{minute or '00'}:{second or '00'}.{fraction[:9] or '0'}{zone}")
    if dayfirst is None:
        dayfirst = _shown_order(first_seen, place)
    iso = {date: _iso_date(date, dayfirst) for date in first_seen}
    return [iso[date] + clock for date, clock in zip(dates, clocks, strict=True)]


def _shown_order(first_seen: dict[str, int], place: Place) -> bool:
    """Whether the day comes first, as a number above 12 shows."""
    doubtful = None
    for date in first_seen:
        if match := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)[-/.]\d+", date):
            left, right = int(match[1]), int(match[3])
            if max(left, right) > 12 or match[2] == ".":  # no country writes month.day.year
                return right <= 12
            if left != right:
                doubtful = doubtful or date
    if doubtful:
        raise GridloomError(
            f'{place(first_seen[doubtful])}: "{doubtful}" could have the day or the month first. '
            "Give dayfirst=True or dayfirst=False."
        )
    return True


def _iso_date(date: str, dayfirst: bool) -> str:
    if not date:
        return "2000-01-01"
    left, middle, year = re.findall(r"\d+|[a-z]+", date.lower())
    if left.isdigit() and len(left) == 4:
        year, month, day = left, middle, year
    elif middle.isalpha() or (dayfirst and left.isdigit()):
        day, month = left, middle
    else:
        month, day = left, middle
    if month[:3] in _MONTHS:
        month = str(_MONTHS.index(month[:3]) + 1)
    if len(year) == 2:
        year = ("20" if year < "70" else "19") + year
    return f"{year:0>4}-{month:0>2}-{day:0>2}"
