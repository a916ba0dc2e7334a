"""Columns that say which samples are bad, and the columns of values that each speaks of."""

import re
from string import digits

from gridloom.errors import listing, warn
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted
from .names import VALUE, column_word, word_of
from .table import Table

QUALITY = re.compile(r".*(?:qualit|status|flag|good|valid|questionable|substituted|annotated|alarm).*|stat|state|mode")

_SURELY_BAD = re.compile(r"(?i)\b(?:bad|invalid|suspect|questionable|uncertain|not? good)")
_BAD = re.compile(rf"{_SURELY_BAD.pattern}|(?<!no )\b(?:error|fail|time ?out)")  # a plant may be in these states too
_GOOD = re.compile(r"(?i)\s*(?:good|ok|valid|normal)")
_TRUE_IF_BAD = re.compile(r".*(?:questionable|invalid|bad|suspect|uncertain|not(?:good|valid))(?:flag)?")
_FALSE_IF_BAD = re.compile(r".*(?:good|valid)(?:flag)?")
_MARKING = r"(?:is)?(?:quality|qualität|qual|status|flags?|good|bad|(?:in)?valid|questionable|suspect|uncertain|code)"
_AFFIX = re.compile(rf"^(?:{_MARKING})+|(?:{_MARKING})+(?:\d*$)|q$")
_TRUTH = {"true": True, "wahr": True, "false": False, "falsch": False}
_ANY_VALUE = re.compile(r"(?:data|point|tag|signal|sample|value|opc)?\d*")


def quality_columns(table: Table, columns: list[int], is_of_points: bool) -> list[int]:
    """Those that judge samples. Unless rows are of points, a "Status" may be a plant's, and its words must tell."""
    found = []
    for column in columns:
        word = column_word(table, column)
        if table.is_text(column):
            cells = [str(it) for it in table.cells[column].unique() if not numerals.is_missing(it)]
            judges = all(_GOOD.match(it) or _BAD.search(it) for it in cells)
            if QUALITY.fullmatch(word):
                is_quality = is_of_points or "qualit" in word or judges or any(map(_SURELY_BAD.search, cells))
            else:
                is_quality = judges and any(map(_GOOD.match, cells)) and any(map(_SURELY_BAD.search, cells))
        else:
            is_flag = _TRUE_IF_BAD.fullmatch(word) or _FALSE_IF_BAD.fullmatch(word)
            is_quality = bool(is_flag) and numerals.tidy(str(table.first_cell(column))) in _TRUTH
        if is_quality:
            found.append(column)
    return found


def without_bad_values(table: Table, values: list[int], qualities: list[int], is_of_points: bool) -> Table:
    cells = table.cells.copy(deep=False)
    values = [it for it in values if it not in qualities]
    for column in qualities:
        if not (marks := _bad_marks(table, column)):
            continue
        is_bad = table.cells[column].isin(marks)
        place, said = f"{table.source} {listing(cells.index[is_bad])}", listing(quoted(str(it)) for it in marks)
        judged, name = _judged_by(table, column, values, qualities, is_of_points), table.label(column)
        for each in judged:
            cells[each] = cells[each].mask(is_bad)
        if judged:
            names = listing(quoted(table.label(it)) for it in judged)
            cause = f"the quality is {said}" if table.is_text(column) else f'"{name}" is {said}'
            warn(f"{place}: {names} is read as missing, because {cause}.")
        elif values:
            warn(
                f'{place}: "{name}" is {said}, but its name does not say of which column, so all values are kept. '
                "If it is a column's quality, put that column's name in front of "
                f'"{"Quality" if table.is_text(column) else _flag_name(table, column)}" as its name.'
            )
    return table.with_rows(cells)


def _flag_name(table: Table, column: int) -> str:
    return "Bad" if _TRUE_IF_BAD.fullmatch(column_word(table, column)) else "Good"


def _bad_marks(table: Table, column: int) -> list[object]:
    cells = table.cells[column].unique()
    if table.is_text(column):
        return [it for it in cells if isinstance(it, str) and _BAD.search(it)]
    is_bad = _flag_name(table, column) == "Bad"
    return [it for it in cells if _TRUTH.get(numerals.tidy(str(it))) is is_bad]


def _judged_by(table: Table, column: int, values: list[int], qualities: list[int], is_of_points: bool) -> list[int]:
    """The columns that the quality's name spells, or else those that it stands beside."""
    stem = _AFFIX.sub("", column_word(table, column))
    if stem and (named := _named(table, stem, values)):
        return named
    has_no_choice = len(values) == 1 and "qualit" in column_word(table, column)
    if not (is_of_points or has_no_choice or _ANY_VALUE.fullmatch(stem)):
        return []
    alike = [
        it for it in qualities if column_word(table, it).rstrip(digits) == column_word(table, column).rstrip(digits)
    ]
    if len(alike) > 1 and values and min(alike) < max(values):
        if min(alike) < min(values):  # each stands before its values
            return [it for it in values if max(at for at in alike if at < it) == column]
        return [it for it in values if min((at for at in alike if at > it), default=None) == column]
    return [it for it in values if VALUE.fullmatch(column_word(table, it))] or values


def _named(table: Table, stem: str, values: list[int]) -> list[int]:
    """The column of that name, or else those whose names begin with it, as "PMU1 V" and "PMU1 F" do."""
    titles = {it: table.titles[it] for it in values}
    same = [it for it, title in titles.items() if stem in (word_of(title.name), word_of(title.name + title.unit))]
    return same or [
        it
        for it, (name, _, _) in titles.items()
        if any(word_of(name[: gap.start()]) == stem for gap in re.finditer(r"[\W_]|(?<=[a-z\d])[A-Z]", name))
    ]
