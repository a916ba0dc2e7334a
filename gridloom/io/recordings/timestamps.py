"""A column of seconds, epoch counts or date stamps to seconds and a start."""

import re
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, warn
from gridloom.io.text.decoding import quoted
from gridloom.io.text.units import lookup
from .time_zones import ZONE, offset_of

Place = Callable[[int], str]  # from a cell's position to where a message says it is
Times = tuple[np.ndarray, pd.Timestamp | None]

DAY = 86400
UNIT_ADVICE = "where UNIT is what one count of it stands for: s, ms, us, or a step such as 0.02 s or 1/30 s."

_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
# Counts in a second, and the seconds from the count's zero to 1970. Ticks come first, since as nanoseconds they would
# be a time in 1990, when nothing recorded those.
_NAMED_EPOCHS = {"ticks": (10**7, 62135596800), "filetime": (10**7, 11644473600), "labview": (1, 2082844800)}
_EPOCHS = [_NAMED_EPOCHS["ticks"], _NAMED_EPOCHS["filetime"], *((10**power, 0) for power in (0, 3, 6, 9, 7))]
_LABVIEW_FROM = 3e9  # seconds: 1999 in LabVIEW, and 2065 in Unix
_DAY_NUMBERS = {"excel": (25569, "an Excel day number"), "datenum": (719529, "a MATLAB datenum")}  # that of 1970
_DAYS = (7305, 47482)  # 1990 to 2100
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[-/. ]+[a-z]{3,9}[-/., ]+\d{2,4}|[a-z]{3,9}\.? \d{1,2},? \d{4}"
_STAMP = re.compile(
    rf"(?P<date>{_DATE})?(?:(?(date)[t_, ]+)(?P<hour>\d{{1,2}}):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:(?:[.,]|:(?=\d{3}))(\d+))?)?"
    rf" ?(?P<half>[ap]m)? ?(?P<zone>{ZONE})?)?",
    re.ASCII | re.IGNORECASE,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T_ -](\d\d):?(\d\d):?(\d\d)((?:[.,]\d+)?(?:Z|[+-][\d:]{4,5})?)", re.ASCII)
_DURATION = re.compile(r"(-?\d{1,9}) days?,? \+?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)", re.ASCII)  # as in pandas
_SPAN = re.compile(r"([-+]?\d{1,20}(?:\.\d{1,20})?(?:e[-+]?\d\d?)?) ([mun]?s|sec|min|hr)", re.ASCII)  # as in MATLAB
_NO_HOUR = re.compile(r"(?:.* )?\d\d?:\d\d[.,]\d+")  # Excel's mm:ss.0
_SHORT_STEP = 1e-3  # as days, a minute and a half: a recording in days has shorter steps


def is_stamp(cell: object) -> bool:
    """Whether the cell has the shape of a date, a time of day or both."""
    text = " ".join(cell.split()) if isinstance(cell, str) else ""
    return bool(text) and any(shape.fullmatch(text) for shape in (_STAMP, _COMPACT, _DURATION, _SPAN))


def is_clock(cell: object) -> bool:
    """Whether the cell is a time of day with no date."""
    return is_stamp(cell) and ":" in str(cell)[:3]


def has_date_digits(count: float) -> bool:
    """Whether the number reads as YYYYMMDDHHMM, with or without seconds and milliseconds."""
    day = r"(?:19[7-9]|20\d)\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
    return abs(count) < 1e19 and bool(re.fullmatch(rf"{day}[0-2]\d[0-5]\d(?:[0-5]\d(?:\d{{3}})?)?", str(int(count))))


def is_absolute(count: float) -> bool:
    """Whether the number can only be a date and time."""
    return _epoch(count, _EPOCHS) is not None or has_date_digits(count)


def seconds_in(unit: str) -> Fraction | None:
    """The length of a unit of time such as "ms", "20 ms" or "1/30 s"."""
    found = re.fullmatch(r"(?:(\d*\.?\d+(?:e[-+]?\d\d?)?)(?: ?/ ?(\d*\.?\d+(?:e\d\d?)?))?)? ?(\D+)", unit.lower())
    factor, base = (found and lookup(found[3])) or (1.0, "")
    if not found or base != "s" or not (top := Fraction(found[1] or 1)) or not (bottom := Fraction(found[2] or 1)):
        return None
    return Fraction(repr(factor)) * top / bottom


def from_numbers(counts: np.ndarray, name: str, unit: str, place: Place) -> Times:
    """Plain times keep their origin. Epoch counts and day numbers count from the earliest."""
    first, unit = counts.min().item(), unit if unit.lower() not in ("-", "utc") else ""
    if unit.lower() in _DAY_NUMBERS:
        return _from_days(counts, *_DAY_NUMBERS[unit.lower()], place)
    size = seconds_in(unit)
    if size is not None:
        epoch = _epoch(first, [(scale, 0) for scale, _ in _EPOCHS if scale == 1 / size])
        if epoch is None:
            return counts * float(size.numerator) / float(size.denominator), None
    elif unit:
        epoch = _epoch(first, [each for word, each in _NAMED_EPOCHS.items() if word == unit.lower()])
        if epoch is None:
            raise GridloomError(f'{place(0)}: "{unit}" is no unit of time. Give time="{name} [UNIT]", {UNIT_ADVICE}')
    elif (epoch := _epoch(first, _EPOCHS)) is None:
        _refuse_unless_seconds(counts, name, place)
        return counts.astype(float), None
    elif epoch == (1, 0) and first >= _LABVIEW_FROM:
        epoch = _NAMED_EPOCHS["labview"]
        warn(
            f"{place(0)}: the time {first} is read as seconds since 1904, as LabVIEW counts. Give "
            f'time="{name} [labview]" to confirm that, or time="{name} [s]" for seconds since 1970.'
        )
    scale, zero = epoch
    whole = int(first)
    seconds = (counts - first) / scale
    nanoseconds = whole * (10**9 // scale) + round((first - whole) * 10**9 / scale) - zero * 10**9
    if counts.dtype.kind == "f":  # a float holds an epoch time to about 0.2 µs
        seconds, nanoseconds = np.round(seconds, 6), round(nanoseconds, -3)
    return seconds, pd.Timestamp(nanoseconds, tz=None if epoch == _NAMED_EPOCHS["ticks"] else "UTC")


def _epoch(count: float, epochs: list[tuple[int, int]]) -> tuple[int, int] | None:
    low, high = _EPOCH_SECONDS
    return next(((scale, zero) for scale, zero in epochs if low <= count / scale - zero < high), None)


def _from_days(counts: np.ndarray, zero: int, kind: str, place: Place) -> Times:
    first = counts.min().item()
    if not _DAYS[0] <= first - zero <= counts.max() - zero < _DAYS[1]:
        raise GridloomError(f"{place(0)}: not every time is {kind}. Give their real unit in time=.")
    return np.round((counts - first) * float(DAY), 3), pd.Timestamp(round((first - zero) * DAY * 1e3), unit="ms")


def _refuse_unless_seconds(counts: np.ndarray, name: str, place: Place) -> None:
    first = counts[0].item()
    if abs(first) >= _EPOCH_SECONDS[1]:
        raise GridloomError(
            f"{place(0)}: the time {first} is neither seconds nor an epoch time. "
            f'Give time="{name} [UNIT]", {UNIT_ADVICE}'
        )
    tiny_steps = len(counts) > 1 and abs(counts[1] - first) < _SHORT_STEP
    for unit, (zero, kind) in _DAY_NUMBERS.items():
        if _DAYS[0] <= first - zero < _DAYS[1] and (tiny_steps or re.search("dat|stamp", name, re.IGNORECASE)):
            raise GridloomError(
                f"{place(0)}: the time {first} could be seconds or {kind}. "
                f'Give time="{name} [s]" or time="{name} [{unit}]".'
            )


def from_datetimes(stamps: pd.DatetimeIndex) -> Times:
    start = stamps.min()
    seconds = (stamps - start).to_numpy() / np.timedelta64(1, "s")
    return seconds, start if start.tzinfo is None else start.tz_convert("UTC")


def seconds_of_day(clocks: Sequence[str], place: Place) -> np.ndarray:
    seconds, start = from_stamps([f"2000-01-01 {clock}" for clock in clocks], True, place)
    return seconds + ((start - start.normalize()).total_seconds() if start else 0.0)


def from_stamps(cells: Sequence[str], dayfirst: bool | None, place: Place) -> Times:
    """Seconds from the earliest stamp, and that stamp: in UTC if the file gives offsets, or else as written."""
    if _DURATION.fullmatch(cells[0]) or _SPAN.fullmatch(cells[0]):
        return np.array([_duration(cells, at, place) for at in range(len(cells))]), None
    if _COMPACT.fullmatch(cells[0]):
        cells = [_COMPACT.sub(r"\1-\2-\3T\4:\5:\6\7", cell) for cell in cells]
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
        day = DAY * 10**9
        midnights = np.cumsum(np.diff(nanoseconds, prepend=nanoseconds[0]) < -day // 2)
        nanoseconds = nanoseconds + day * midnights
        return (nanoseconds - nanoseconds.min()) / 1e9, None
    start = stamps.min()
    return (nanoseconds - nanoseconds.min()) / 1e9, start if first and first["zone"] else start.tz_localize(None)


def _duration(cells: Sequence[str], at: int, place: Place) -> float:
    if span := _SPAN.fullmatch(cells[at]):
        return float(Fraction(span[1]) * (seconds_in(span[2]) or 1))
    if not (found := _DURATION.fullmatch(cells[at])):
        raise _not_a_stamp(cells, at, place)
    return int(found[1]) * DAY + int(found[2]) * 3600 + int(found[3]) * 60 + float(found[4])


def _refuse_mixed_zones(cells: Sequence[str], place: Place) -> None:
    # Stamps of one length have one form, so the last of each length stands for the rest.
    examples = sorted(dict(zip(map(len, cells), range(len(cells)), strict=True)).values())
    zoned = [bool((match := _STAMP.fullmatch(cells[at])) and match["zone"]) for at in examples]
    if any(zoned) and not all(zoned):
        raise _no_zone(cells, examples[zoned.index(False)], place)


def _no_zone(cells: Sequence[str], position: int, place: Place) -> GridloomError:
    return GridloomError(f"{place(position)}: {quoted(cells[position])} has no UTC offset, unlike others. Add it.")


def _offsets(cells: Sequence[str], zones: list[str], place: Place) -> dict[str, str]:
    offsets, distinct = {}, dict.fromkeys(zones)
    if "" in distinct and len(distinct) > 1:
        raise _no_zone(cells, zones.index(""), place)
    for zone in distinct:
        if (offset := offset_of(zone, distinct)) is None:
            at = zones.index(zone)
            raise GridloomError(
                f'{place(at)}: "{zone}" in {quoted(cells[at])} is not known as the name of just one time zone. '
                "Replace it with its offset from UTC, as +hh:mm or -hh:mm, or export UTC."
            )
        offsets[zone] = offset
    return offsets


def _parse_iso(cells: Sequence[str]) -> pd.DatetimeIndex:
    return pd.to_datetime(pd.Index(cells, dtype=object), format="ISO8601", utc=True, errors="coerce", cache=False)


def _not_a_stamp(cells: Sequence[str], position: int, place: Place) -> GridloomError:
    cell = f"{place(position)}: {quoted(cells[position])}"
    if _NO_HOUR.fullmatch(cells[position].strip()):
        return GridloomError(
            f"{cell} has only minutes and seconds: Excel drops the date and the hour when it saves such a time as "
            "text. Read the file from before Excel saved it, or the workbook, or give the workbook's column the "
            "format yyyy-mm-dd hh:mm:ss.000 and export it again."
        )
    fault = "is not a valid time like the others" if position else "is not a valid time in a form that is known"
    return GridloomError(f"{cell} {fault}. Write it as 2024-01-31 12:00:00.000, or check time= and dayfirst=.")


def _as_iso(cells: Sequence[str], dayfirst: bool | None, place: Place) -> list[str]:
    dates: list[str] = []
    clocks, zones = [], []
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
        zones.append(zone)
        clocks.append(f"T{hour:0>2}:{minute or '00'}:{second or '00'}.{fraction[:9] or '0'}")
    offsets = _offsets(cells, zones, place)
    if dayfirst is None:
        dayfirst = _shown_order(first_seen, place)
    iso = {date: _iso_date(date, dayfirst) for date in first_seen}
    return [iso[date] + clock + offsets[zone] for date, clock, zone in zip(dates, clocks, zones, strict=True)]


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
