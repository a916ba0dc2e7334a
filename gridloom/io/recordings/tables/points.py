"""Which columns say what point each row is of."""

import re

import numpy as np
import pandas as pd

from gridloom.errors import warn
from gridloom.io.recordings.timestamps import is_stamp
from gridloom.io.text import numerals
from .names import VALUE, column_word, word_of
from .quality import QUALITY
from .table import Table
from .time_axis import Timed

_THING = (
    "tag|point|signal|channel|variable|measurement|meas|field|item|series|metric|sensor|pmu|device|station|terminal|"
    "term|bus|node|phase|source|historian|attribute|parameter|quantity|location|site|meter|asset|element|kanal"
)
IDENTIFIER = re.compile(rf"(?:{_THING})?(?:id|idcode|key|tag|name|path|reference)|(?:{_THING})(?:no|number)|point")
_KIND = re.compile(rf"(?:{_THING})(?:type)?|type")
UNIT = re.compile(r"(?:eng|engineering)?units?(?:ofmeasure)?|uom|einheit")
_STATE = re.compile(
    r"open(?:ed)?|closed?|shut|trip(?:ped)?|on|off|(?:on|off)line|in|out|yes|no|run(?:ning)?|stop(?:ped)?|idle|standby|"
    r"auto|manual|local|remote|normal|ok|good|bad|alarm|fault|(?:in)?active|(?:en|dis)abled|(?:dis)?charg(?:e|ing)|ein|aus"
)
_JUDGED = 1000  # rows
_OFTEN = 3  # rows: two points in no order change every second row, and a state lasts longer
_NARROW = 4  # columns: a point, a value, a unit and a quality
_SMOOTHER = 10  # times; by chance, grouping changes a step by a small factor only


def point_columns(rows: Timed) -> list[int]:
    """The columns that say which point a row is of. A table with a column for each channel has none."""
    table = rows.table
    words = {column: column_word(table, column) for column in rows.others}
    has_value = any(map(VALUE.fullmatch, words.values()))
    kinds = table.cells.dtypes.to_dict()
    texts = [column for column in rows.others if kinds[column].kind == "O" and table.is_text(column)]
    candidates = list(dict.fromkeys([*texts, *rows.others]))  # a name is better than a number
    named = [it for it in candidates if _is_point_name(words[it]) and (words[it] != "id" or "iq" not in words.values())]
    unnamed = [
        it for it in candidates if not _is_point_name(words[it]) and (it in texts or has_value or _mixes(rows, it))
    ]
    unnamed = [it for it in unnamed if not any(kind.fullmatch(words[it]) for kind in (VALUE, UNIT, QUALITY))]
    keys: list[int] = []
    points = np.zeros(len(rows.seconds), dtype=np.int64)
    for column in [*named, *unnamed]:
        word, is_text = words[column], column in texts
        # Numbers under "signal" or "id" may as well be measured.
        is_sure = column in named and (has_value or bool(IDENTIFIER.fullmatch(word) and (is_text or word != "id")))
        codes = _codes(table, column, is_text, is_sure and bool(re.match(_THING, word)))
        finer = points if codes is None else pd.factorize(points * (codes.max() + 1) + codes)[0]
        if len(keys) + 1 == len(rows.others) or finer.max() == points.max():
            continue
        may_take_turns = not keys and (is_text or has_value or word == "id" or _mixes(rows, column))
        may_mix = not keys and has_value and not _holds_states(table, column)
        takes_turns = (may_take_turns and _take_turns(finer)) or (may_mix and _mixes(rows, column))
        if is_sure or takes_turns or _sorts_out(rows.seconds, points, finer):
            keys, points = [*keys, column], finer
            if column not in named:
                warn(
                    f'{table.header_place}: "{table.label(column)}" is read as the name of each row\'s point, and each '
                    'point becomes a column. Head it "Tag" to confirm that, or "Status" if it is a channel.'
                )
    return keys


def only_point_column(rows: Timed, texts: list[int]) -> int | None:
    """The column that names the point, if all rows are of one."""
    table = rows.table
    keys = [it for it in rows.others if IDENTIFIER.fullmatch(column_word(table, it))]
    keys += [it for it in texts if _KIND.fullmatch(column_word(table, it))]
    return min((it for it in keys if table.cells[it].nunique() == 1), key=lambda it: it not in texts, default=None)


def may_name_points(rows: Timed, column: int) -> bool:
    """Whether a column of text has a few labels that are no states, and that take turns or stand beside a "Value"."""
    table, word = rows.table, column_word(rows.table, column)
    if QUALITY.fullmatch(word) or VALUE.fullmatch(word) or _holds_states(table, column):
        return False
    codes, labels = pd.factorize(table.cells[column].replace("", None).dropna())
    if not 1 < len(labels) < len(codes):
        return False
    changes = np.count_nonzero(np.diff(codes))
    numbers = [it for it in rows.others if not table.is_text(it) and not QUALITY.fullmatch(column_word(table, it))]
    comes_back = changes >= len(labels) and (len(numbers) == 1 or _OFTEN * changes > len(codes) or _mixes(rows, column))
    return bool(comes_back) or column_of(VALUE, table, numbers) is not None


def _holds_states(table: Table, column: int) -> bool:
    labels = [word_of(it) for it in table.cells[column][:_JUDGED].unique() if not numerals.is_missing(it)]
    return 2 * sum(bool(_STATE.fullmatch(it)) for it in labels) > len(labels)


def _is_point_name(word: str) -> bool:
    return bool(IDENTIFIER.fullmatch(word) or _KIND.fullmatch(word))


def cell_text(cell: object) -> str:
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
    if not is_text and any(is_fraction(cell_text(cell)) or is_stamp(cell) for cell in distinct):
        return None
    is_switch = {cell_text(cell) for cell in distinct} <= {"0", "1", ""}
    return None if is_switch and not _is_point_name(column_word(table, column)) else codes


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


def column_of(pattern: re.Pattern[str], table: Table, columns: list[int]) -> int | None:
    return next((it for it in columns if pattern.fullmatch(column_word(table, it))), None)
