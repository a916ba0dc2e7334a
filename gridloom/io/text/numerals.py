"""Cells to numbers: decimal marks, thousands, True and False, and the spellings of a missing value."""

import math
import re
import unicodedata
from collections.abc import Iterable

from gridloom.errors import GridloomError
from .decoding import quoted

MISSING = frozenset(
    ["", "-", "--", "---", "?", "na", "n/a", "n.a.", "nan", "-nan", "nat", "<na>", "null", "none", "missing"]
) | frozenset(["#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"])
_WORDS = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "inf": math.inf, "infinity": math.inf}
_WORDS |= {"-inf": -math.inf, "-infinity": -math.inf}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+|d[+-]\d\d)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("d", "e", ", '’"), ",": str.maketrans(",d", ".e", ". '’")}  # d is Fortran's


def tidy(cell: str) -> str:
    """A cell in lower case, with plain digits, spaces and minus signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.strip().lower()


def to_number(cell: object, decimal: str = ".") -> float | None:
    """The cell's value, NaN if it is missing, or None if it is not a number."""
    if isinstance(cell, float):
        return cell
    text = tidy(str(cell))
    if cell is None or text in MISSING:
        return math.nan
    if _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return _WORDS.get(text)


def to_whole(cell: object, decimal: str = ".") -> int:
    """With every digit, of which a float keeps only 16. Raises `ValueError` unless the cell is a whole number."""
    text = str(cell)
    if not text.isdigit() and _NUMBER[decimal].fullmatch(text := tidy(text)):
        text = re.sub(r"\.0*$", "", text.translate(_TO_PYTHON[decimal]))
    return int(text)


def is_missing(cell: object) -> bool:
    """Whether the cell is empty, or says that it has no value."""
    return cell is None or tidy(str(cell)) in MISSING


def is_number(cell: object) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return not is_missing(cell) and any(to_number(cell, mark) is not None for mark in ".,")


def shown_decimal(cells: Iterable[object]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        # With three points and no comma, it is more likely a recorder's IP address.
        if isinstance(cell, str) and ("," in cell or cell.count(".") in (1, 2)):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(tidy(cell))]
            if len(marks) == 1:
                return marks[0]
    return None


def is_ambiguous(cell: object) -> bool:
    """Whether the cell is like 1.234, which is about one or about a thousand."""
    return isinstance(cell, str) and bool(_EITHER_WAY.fullmatch(tidy(cell)))


def ambiguity(place: str, cell: object) -> GridloomError:
    """The refusal of a cell for which `is_ambiguous` holds."""
    return GridloomError(
        f"{place}: {quoted(cell)} is {to_number(cell, '.'):g} with a decimal point and {to_number(cell, ','):g} with "
        'a decimal comma, and no other cell settles it. Give decimal="." or decimal=",".'
    )
