"""A long table: each row has a time, the name of a point, and that point's values."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, listing, warn
from gridloom.io.recordings.recording import Channel, Recording
from gridloom.io.recordings.timestamps import is_stamp
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted
from gridloom.memory import FLOAT, check_memory
from .names import titles_of, word_of
from .row_order import in_order
from .table import Table
from .time_axis import Timed

_THING = (
    "tag|point|signal|channel|variable|measurement|meas|field|item|series|metric|sensor|pmu|device|station|terminal|"
    "term|bus|node|phase|source|historian|attribute|parameter|quantity|location|site|meter|asset|element|kanal"
)
_IDENTIFIER = re.compile(rf"(?:{_THING})?(?:id|idcode|key|tag|name|path|reference)|(?:{_THING})(?:no|number)|point")
_KIND = re.compile(rf"(?:{_THING})(?:type)?|type")
_VALUE = re.compile(r"(?:point|tag|raw|measured|adjusted|num|float)?(?:value|val|reading)|(?:mess)?wert|valor|valeur")
_ROW_NUMBER = re.compile(r"(?:record|row|sample)?(?:id|index|no|number)?")
_UNIT = re.compile(r"(?:eng|engineering)?units?(?:ofmeasure)?|uom|einheit")
_QUALITY = re.compile(r".*(?:qualit|status|flag|good|valid|questionable|substituted|annotated|alarm).*|stat|state|mode")
_BAD = re.compile(r"(?i)\b(?:bad|invalid|error|fail|suspect|questionable|uncertain|time ?out|not? good)")
_JUDGED = 1000  # rows
_NARROW = 4  # columns: a point, a value, a unit and a quality
_SMOOTHER = 10  # times; by chance, grouping changes a step by a small factor only


def point_columns(rows: Timed) -> list[int]:
    """The columns that say which point a row is of. A table with a column for each channel has none."""
    table = rows.table
    words = {column: word_of(table.titles[column].name) for column in rows.others}
    has_value = any(map(_VALUE.fullmatch, words.values()))
    kinds = table.cells.dtypes.to_dict()
    texts = [column for column in rows.others if kinds[column].kind == "O" and _is_text(table, column)]
    candidates = list(dict.fromkeys([*texts, *rows.others]))  # a name is better than a number
    named = [it for it in candidates if _is_point_name(words[it]) and (words[it] != "id" or "iq" not in words.values())]
    unnamed = [
        it for it in candidates if not _is_point_name(words[it]) and (it in texts or has_value or _mixes(rows, it))
    ]
    unnamed = [it for it in unnamed if not any(kind.fullmatch(words[it]) for kind in (_VALUE, _UNIT, _QUALITY))]
    keys: list[int] = []
    points = np.zeros(len(rows.seconds), dtype=np.int64)
    for column in [*named, *unnamed]:
        word, is_text = words[column], column in texts
        # Numbers under "signal" or "id" may as well be measured.
        is_sure = column in named and (has_value or bool(_IDENTIFIER.fullmatch(word) and (is_text or word != "id")))
        codes = _codes(table, column, is_text, is_sure and bool(re.match(_THING, word)))
        finer = points if codes is None else pd.factorize(points * (codes.max() + 1) + codes)[0]
        if len(keys) + 1 == len(rows.others) or finer.max() == points.max():
            continue
        may_take_turns = not keys and (is_text or has_value or word == "id" or _mixes(rows, column))
        if is_sure or _sorts_out(rows.seconds, points, finer) or (may_take_turns and _take_turns(finer)):
            keys, points = [*keys, column], finer
            if column not in named:
                warn(
                    f'{table.header_place}: "{table.label(column)}" is read as the name of each row\'s point, and each '
                    'point becomes a column. Head it "Tag" to confirm that, or "Status" if it is a channel.'
                )
    return keys


def long_recording(rows: Timed, keys: list[int]) -> Recording:
    """A channel for each point and column of values, at the times of all points."""
    table, cells = rows.table, rows.table.cells
    names = _point_names(table, keys)
    if (names == "").any():
        warn(f"{table.source} {listing(cells.index[names == ''])}: left out, because there is no point's name in it.")
    codes, points = pd.factorize(names)
    others = [column for column in rows.others if column not in keys]
    unit = _column_of(_UNIT, table, others)
    values, facts = _sorted_columns(table, [column for column in others if column != unit], codes)
    main = _column_of(_VALUE, table, values) if len(values) > 1 else values[0]
    rows = rows._replace(table=_without_bad_values(table, values, [it for it in others if it not in values], main))
    time = np.unique(rows.seconds[names != ""])
    size = len(time) * len(points) * len(values) * FLOAT
    request = f"{table.header_place}: a column of {len(time):,} times for each of {len(points):,} points"
    check_memory(size, request, "Export fewer points, or all at the same times.")
    channels = []
    for point, at in ((points[code], at) for code, at in cells.groupby(codes).indices.items() if points[code]):
        own = in_order(rows._replace(table=table.with_rows(rows.table.cells.iloc[at]), seconds=rows.seconds[at]))
        title = titles_of([point])[0]
        known_as = [_text(own.table.cells[column].iloc[0]) for column in facts]
        for column in values:
            name = title.name if column == main else f"{title.name} {table.label(column)}"
            read = partial(table.with_rows(pd.DataFrame()).measured, own.table.cells[column], name)
            spread = partial(_spread, read, np.searchsorted(time, own.seconds), len(time))
            stated = _unit_of(own.table, unit) or title.unit if main in (None, column) else ""
            aliases = (f"{title.name} {table.label(column)}", *known_as) if column == main else ()
            channels.append(Channel(name, stated or table.titles[column].unit, spread, aliases=aliases, point=name))
    return Recording(table.header_place, time, channels, rows.start)


def of_one_point(rows: Timed, channels: list[Channel]) -> list[Channel]:
    """In a long table of a single point, the values keep their column's name until other files are joined to it."""
    table, value = rows.table, _column_of(_VALUE, rows.table, rows.others)
    keys = [it for it in rows.others if _IDENTIFIER.fullmatch(word_of(table.titles[it].name))]
    keys += [it for it in rows.others if _KIND.fullmatch(word_of(table.titles[it].name)) and _is_text(table, it)]
    keys = sorted((it for it in keys if table.cells[it].nunique() == 1), key=lambda it: not _is_text(table, it))
    if value is None or not keys:
        return channels
    at, point = rows.others.index(value), _text(table.first_cell(keys[0]))
    qualities = [it for it in rows.others if _QUALITY.fullmatch(word_of(table.titles[it].name)) and _is_text(table, it)]
    own = _without_bad_values(table, [value], qualities, value).channels([value])[0]
    unit = _unit_of(table, _column_of(_UNIT, table, rows.others)) or own.unit
    return [*channels[:at], replace(own, unit=unit, aliases=(point,), point=point), *channels[at + 1 :]]


def _is_point_name(word: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(word) or _KIND.fullmatch(word))


def _is_text(table: Table, column: int) -> bool:
    if table.cells[column].dtype.kind != "O":
        return False
    cells = [cell for cell in table.cells[column][:_JUDGED].unique() if not numerals.is_missing(cell)]
    return bool(cells) and not any(numerals.is_number(cell) or is_stamp(cell) for cell in cells)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell:.17g}"
    return "" if cell is None or cell is pd.NA else str(cell).strip()


def _codes(table: Table, column: int, is_text: bool, may_be_unique: bool) -> np.ndarray | None:
    """A number for each cell, or None if the cells measure something or only count the rows."""
    cells = table.cells[column]
    if cells.dtype.kind in "Mb" or (cells.dtype.kind == "f" and (cells % 1).any()):
        return None
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    if len(distinct) == len(cells) and not may_be_unique:
        return None
    is_fraction = re.compile(r"[-+]?\d*[.,]\d+(?:e[-+]?\d+)?|true|false", re.IGNORECASE).fullmatch
    if not is_text and any(is_fraction(_text(cell)) or is_stamp(cell) for cell in distinct):
        return None
    is_switch = {_text(cell) for cell in distinct} <= {"0", "1", ""}
    return None if is_switch and not _is_point_name(word_of(table.titles[column].name)) else codes


def _take_turns(points: np.ndarray) -> bool:
    """Whether the points mostly come round in one order, as a scan takes them and as no state of a plant does."""
    count = points.max() + 1
    again = np.count_nonzero(points[count:] == points[:-count])
    return bool(
        len(points) >= 2 * count
        and 2 * np.count_nonzero(np.diff(points)) > len(points)
        and 2 * again > len(points) - count
    )


def _mixes(rows: Timed, key: int) -> bool:
    """Whether a narrow table has a column that jumps from row to row, but is smooth in the rows of each `key`."""
    if len(rows.others) > _NARROW:
        return False
    head = rows.table.cells[:_JUDGED]
    if 2 * head[key].nunique() > len(head):
        return False
    for column in (it for it in rows.others if it != key and head[it].nunique() > head[key].nunique()):
        values = pd.Series([numerals.to_number(it, rows.table.decimal) for it in head[column]], head.index, float)
        apart, together = values.groupby(head[key]).diff().abs().dropna(), values.diff().abs().dropna()
        if len(apart) and _SMOOTHER * apart.median() < together.median():
            return True
    return False


def _faults(seconds: np.ndarray, points: np.ndarray) -> int:
    """How often a point's time does not go on in the usual direction."""
    order = np.argsort(points, kind="stable")
    steps = np.diff(seconds[order])[np.diff(points[order]) == 0]
    return len(steps) - int(max((steps > 0).sum(), (steps < 0).sum()))


def _sorts_out(seconds: np.ndarray, points: np.ndarray, finer: np.ndarray) -> bool:
    """Whether the `finer` points explain times that repeat or go back. A few repeats are events, and need no points."""
    before = _faults(seconds, points)
    goes_back = (np.diff(seconds) < 0).any() and (np.diff(seconds) > 0).any()
    is_thorough = goes_back or points.any() or 3 * before > len(seconds)
    return bool(is_thorough and 2 * (finer.max() + 1) <= len(finer) + 1 and _faults(seconds, finer) < before)


def _point_names(table: Table, keys: list[int]) -> np.ndarray:
    names = np.full(len(table.cells), "", dtype=object)
    for column in sorted(keys):
        codes, distinct = pd.factorize(table.cells[column], use_na_sentinel=False)
        names = names + np.array([f" {_text(cell)}".rstrip() for cell in distinct], dtype=object)[codes]
    codes, distinct = pd.factorize(names)
    return np.array([name.strip() for name in distinct], dtype=object)[codes]


def _column_of(pattern: re.Pattern[str], table: Table, columns: list[int]) -> int | None:
    return next((it for it in columns if pattern.fullmatch(word_of(table.titles[it].name))), None)


def _sorted_columns(table: Table, columns: list[int], points: np.ndarray) -> tuple[list[int], list[int]]:
    """The columns of values, and those that only say more about each point."""
    value = _column_of(_VALUE, table, columns)
    values, facts = [], []
    for column in columns:
        cells, word, is_text = table.cells[column], word_of(table.titles[column].name), _is_text(table, column)
        counts_rows = _ROW_NUMBER.fullmatch(word) and cells.dtype.kind == "i" and cells.is_unique
        if column != value and (counts_rows or table.first_cell(column) is None):
            continue
        if _QUALITY.fullmatch(word) and not is_text:
            is_fact = cells.nunique() <= 1
        else:
            may_be_fact = is_text or _IDENTIFIER.fullmatch(word) or (value is not None and cells.dtype.kind == "i")
            is_fact = may_be_fact and (cells.groupby(points).nunique() <= 1).all()
        if column != value and is_fact:
            facts.append(column)
        elif column == value or not (is_text or is_stamp(table.first_cell(column)) or _IDENTIFIER.fullmatch(word)):
            values.append(column)
        elif not _QUALITY.fullmatch(word):
            warn(f'{table.header_place}: column "{table.label(column)}" holds no measurements, and is left out.')
    if not values:
        raise GridloomError(f'{table.header_place}: there is no column of numbers. Head that of the values "Value".')
    return values, facts


def _without_bad_values(table: Table, values: list[int], others: list[int], main: int | None) -> Table:
    cells = table.cells.copy(deep=False)
    for column in (it for it in others if _QUALITY.fullmatch(word_of(table.titles[it].name))):
        if marks := [it for it in cells[column].unique() if isinstance(it, str) and _BAD.search(it)]:
            is_bad = cells[column].isin(marks)
            lines = listing(cells.index[is_bad])
            warn(f"{table.source} {lines}: read as missing, because the quality is {listing(map(quoted, marks))}.")
            for each in values if main is None else [main]:
                cells[each] = cells[each].mask(is_bad)
    return table.with_rows(cells)


def _unit_of(table: Table, column: int | None) -> str:
    if column is None:
        return ""
    units = {unit: None for cell in table.cells[column].unique() if (unit := _text(cell).strip("()[]"))}
    if len(units) > 1:
        raise GridloomError(
            f"{table.place(table.cells.index[0])}: this row's point has values in {listing(units)}. "
            "Export each point in one unit, and give each quantity a name of its own."
        )
    return next(iter(units), "")


def _spread(read: Callable[[], np.ndarray], rows: np.ndarray, length: int) -> np.ndarray:
    values = np.full(length, np.nan)
    values[rows] = read()
    return values
