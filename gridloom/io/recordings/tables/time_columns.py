"""Which columns of a table hold its time."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gridloom.errors import GridloomError, listing, suggest
from gridloom.io.recordings import timestamps
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted
from gridloom.io.text.units import lookup, split_unit
from .names import RELATIVE_RANK, split_time_unit, time_rank, word_of
from .table import Table

_CALENDAR = ("year|yyyy", "month", "day", "hours?|hr|hh", "minutes?|min", "seconds?|secs?|ss")
_FRACTION = re.compile(r"frac(?:tion)?(?:of)?(?:sec|second)?|fos|subsec(?:ond)?s?")
_SMALL_UNIT = re.compile(r"(m|milli|u|μ|µ|micro|n|nano)(?:s|secs?|seconds?)")
_COUNTER = re.compile(r"x|n|k|no|index|point|sequence|samples?(?:no|number)?|")
_OWN_TIME = re.compile(r"(?:time|timestamp|zeit|x_value)(?:[ _.#-]*\d+| - .+)|.+[ _.-](?:time|timestamp|zeit)", re.I)
_JUDGED = 1000  # rows


@dataclass(frozen=True)
class TimeColumns:
    main: int | None  # None if the rows are only counted
    unit: str = ""
    date: int | None = None  # beside a time of day
    calendar: tuple[int, ...] = ()  # the year, month and day if there are such, the hour and the minute
    fraction: int | None = None  # of a second
    fraction_unit: str = ""
    is_count: bool = False  # of the steps that the file states
    is_guess: bool = False

    @property
    def columns(self) -> set[int]:
        return {each for each in (self.main, self.date, self.fraction, *self.calendar) if each is not None}


def time_columns(table: Table, time: str | None) -> TimeColumns:
    """Those that `time` names, or those that look like it."""
    found = _likely(table) if time is None else _named(table, time)
    if found.main is None or found.is_count:
        return found
    main = found.main
    unit = found.unit or table.titles[main].unit or split_time_unit(table.titles[main].name)[1]
    if table.sampling and not found.unit and (table.first_cell(main) is None or _counts_rows(table, main)):
        return TimeColumns(main, is_count=True)
    found = replace(found, unit=unit)
    return _with_fraction(table, _with_date(table, _with_calendar(table, found, main), main))


def with_own_times(table: Table) -> list[list[int]]:
    """The columns in groups, if each group begins with a time of its own."""
    columns = [each for each in table.titles if table.titles[each].name or table.first_cell(each) is not None]
    for size in range(2, len(columns) // 2 + 1):
        groups = [columns[at : at + size] for at in range(0, len(columns), size) if len(columns) - at > 1]
        names = [table.titles[group[0]].name for group in groups]
        if _OWN_TIME.fullmatch(names[1]) or time_rank(names[1]) is not None or _has_stamps(table, groups[1][0]):
            is_alike = len(set(names)) == 1 and time_rank(names[0]) is not None
            is_copy = time_rank(names[0]) is not None and all(re.fullmatch(r".*[._#]\d+", it) for it in names[1:])
            is_stamped = size == 2 and all(
                _has_stamps(table, group[0]) and not all(table.titles[it].name for it in group) for group in groups
            )
            is_own = all(map(_OWN_TIME.fullmatch, names[is_copy:]))
            groups[-1] += columns[len(groups) * size :]
            return groups if is_alike or is_own or is_stamped else []
    return []


def column_named(table: Table, text: str) -> tuple[int, str] | None:
    """The column, and the unit in brackets after its name."""
    for name, unit in ((text, ""), split_unit(text)):
        for fold in (str, str.casefold):
            named = [column for column in table.titles if fold(table.label(column)) == fold(name)]
            named += [column for column, title in table.titles.items() if fold(name) in map(fold, title.aliases)]
            if named:
                return named[0], unit
    return None


def _named(table: Table, time: str) -> TimeColumns:
    if found := column_named(table, time):
        return TimeColumns(*found)
    if step := re.fullmatch(r"\[(.*\d.*)\]", time.strip()):
        return TimeColumns(None, step[1])
    whole, plus, part = time.partition("+")
    if plus and (found := column_named(table, whole.strip())) and (fraction := column_named(table, part.strip())):
        if timestamps.is_clock(table.first_cell(fraction[0])):
            return TimeColumns(fraction[0], date=found[0])
        return TimeColumns(*found, fraction=fraction[0], fraction_unit=fraction[1])
    hint = suggest(time, map(table.label, table.titles))
    raise GridloomError(f'{table.header_place}: there is no column "{time}" for time=. {hint}')


def _likely(table: Table) -> TimeColumns:
    ranked = [(rank, column) for column, it in table.titles.items() if (rank := time_rank(it.name)) is not None]
    if ranked and min(ranked)[0] != RELATIVE_RANK:
        rank, column = min(ranked)
        seconds = _calendar(table)[-1:] if ":" not in str(table.first_cell(column)) and rank > RELATIVE_RANK else []
        return TimeColumns(seconds[0] if seconds else column)
    if dated := [column for column in table.titles if ranked and _has_stamps(table, column)]:
        return TimeColumns(dated[0])
    if calendar := _calendar(table):
        return TimeColumns(calendar[-1])
    if ranked:
        return TimeColumns(min(ranked)[1])
    first = min(table.titles)
    for column, (name, unit, _) in table.titles.items():
        cell = table.first_cell(column)
        may_count = column == first or re.search("time|epoch|ticks|second|^soc$", name, re.IGNORECASE)
        is_epoch = timestamps.is_absolute(numerals.to_number(cell, table.decimal) or 0)
        is_span = (lookup(unit) or (1, ""))[1] == "s" or unit.lower() == "hhmmss"
        # "v_s" is a stator's voltage, and "P_min" a least power.
        is_span |= split_time_unit(name)[1] not in ("", "s", "h", "min") and _rises(_head(table, column))
        if timestamps.is_stamp(cell) or (may_count and (is_epoch or is_span)):
            return TimeColumns(column)
    return _unnamed(table, first)


def _unnamed(table: Table, first: int) -> TimeColumns:
    head = _head(table, first)
    if table.sampling:
        has_the_step = len(head) > 1 and np.allclose(np.diff(head), table.sampling.step, rtol=0.5, atol=0)
        counter = next((column for column in table.titles if _counts_rows(table, column)), None)
        return TimeColumns(first) if has_the_step else TimeColumns(counter, is_count=True)
    # Whole numbers may as well count rows or milliseconds.
    if not table.titles[first].name and _rises(head) and (head % 1).any():
        return TimeColumns(first, is_guess=True)
    labels = [quoted(table.label(column)) for column in table.titles]
    rising = next((column for column in list(table.titles)[:64] if _rises(_head(table, column))), None)
    name = "NAME" if rising is None else table.label(rising)[:40]
    raise GridloomError(
        f"{table.header_place}: {table.remark + ', and ' if table.remark else ''}none of the columns "
        f"({listing(labels)}) is clearly the time. If {'one' if rising is None else quoted(name)} is, give "
        f'time="{name} [UNIT]", {timestamps.UNIT_ADVICE} If none is, give the step of the rows as time="[STEP s]".'
    )


def _head(table: Table, column: int) -> np.ndarray:
    values = np.array([numerals.to_number(cell, table.decimal) for cell in table.cells[column][:_JUDGED]], dtype=float)
    return values[np.isfinite(values)]


def _rises(values: np.ndarray) -> bool:
    return len(values) > 0 and bool((np.diff(values) >= 0).all()) and (len(values) == 1 or values[-1] > values[0])


def _counts_rows(table: Table, column: int) -> bool:
    if not _COUNTER.fullmatch(word_of(table.titles[column].name)) or lookup(table.titles[column].unit):
        return False
    head = _head(table, column)
    return len(head) > 0 and not (head % 1).any() and bool((np.diff(head) == 1).all())


def _has_stamps(table: Table, column: int) -> bool:
    cell = table.first_cell(column)
    return timestamps.is_stamp(cell) and ":" in str(cell) and not timestamps.is_clock(cell)


def _calendar(table: Table) -> list[int]:
    """The columns from the year or from the hour down to the second, if the table has each."""
    words = {column: word_of(title.name) for column, title in table.titles.items()}
    found = [next((at for at, word in words.items() if re.fullmatch(part, word)), -1) for part in _CALENDAR]
    return [] if -1 in found[3:] else found[3:] if -1 in found else found


def _with_calendar(table: Table, found: TimeColumns, main: int) -> TimeColumns:
    *larger, second = _calendar(table) or [-1]
    if second != main:
        return found
    dates = (column for column in table.titles if len(larger) == 2 and _is_day(table, column))
    return replace(found, calendar=tuple(larger), date=next(dates, None))


def _is_day(table: Table, column: int) -> bool:
    day = re.sub("[T ]00:00:00$", "", str(table.first_cell(column)))
    is_named_so = word_of(table.titles[column].name) in ("date", "datum", "yyyymmdd", "ddmmyy", "yymmdd")
    return (timestamps.is_stamp(day) and ":" not in day) or (is_named_so and bool(re.fullmatch(r"\d{5,8}(\.0)?", day)))


def _with_date(table: Table, found: TimeColumns, main: int) -> TimeColumns:
    """A date column and a time-of-day column that together make the stamp."""
    if found.calendar or found.date is not None:
        return found
    for date, clock in ((main - 1, main), (main, main + 1), (main + 1, main)):
        if {date, clock} <= table.titles.keys() and _is_day(table, date):
            cell = table.first_cell(clock)
            if timestamps.is_clock(cell) or (clock == main and numerals.is_number(cell)):
                return replace(found, main=clock, date=date, unit=found.unit if clock == main else "")
    return found


def _with_fraction(table: Table, found: TimeColumns) -> TimeColumns:
    column = found.fraction
    if column is None:
        after = max(found.columns) + 1
        words = {at: word_of(title.name) for at, title in table.titles.items() if at not in found.columns}
        fractions = (at for at, word in words.items() if _FRACTION.fullmatch(word) and (at == after or "s" in word))
        column = next(fractions, after if _SMALL_UNIT.fullmatch(words.get(after, "")) else None)
    if column is None:
        return found
    small = _SMALL_UNIT.fullmatch(word_of(table.titles[column].name))
    unit = found.fraction_unit or table.titles[column].unit or (f"{small[1]}second" if small else "")
    unit = unit if found.fraction_unit or timestamps.seconds_in(unit) else ""
    return replace(found, fraction=column, fraction_unit=unit or split_time_unit(table.titles[column].name)[1])
