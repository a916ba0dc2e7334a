"""Notes above or beside the values, in which an instrument states its sampling and its units."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise

from gridloom.io.text import numerals
from gridloom.io.text.sheets import Row
from gridloom.io.text.units import lookup
from .names import word_of
from .table import Sampling, Title

_STEP = r"(?:x|t|time)?[ _]?inc(?:r|rement)?|delta[ _]?[xt]|dt|time[ _]?step|hresolution|"
_STEP += r"(?:t|sampl(?:e|ing))[ _]?(?:interval|period|time)"
_RATE = r"(?:sampl(?:e|ing)|scan)[ _]?(?:rate|frequency)|fs"
_START = r"[xt]?[ _]?start(?:[ _]?time)?|[xt]0|x[ _]?(?:zero|origin)|hoffset"
_NOTE = re.compile(
    rf"(?:^|\t)[#% ]*(?:(?P<step>{_STEP})|(?P<rate>{_RATE})|(?P<start>{_START})) ?(?:[(\[](?P<before>[^\t)\]]+)[)\]])?"
    r"[\t :=]+(?P<number>[-+]?\d*[.,]?\d+(?:e[-+]?\d+)?)(?:[ \t]?(?P<after>[a-zµμ]{1,12}(?:/s)?))?(?= *(?:\t|$))",
    re.IGNORECASE,
)
_LABEL = re.compile(rf"[#% ]*(?:{_STEP}|{_RATE}|{_START})\b.*", re.IGNORECASE)
TIME_UNIT_LABEL = r"(?:horizontal|h|x|time)units?(?:label)?"
_SIDE = 3  # columns of a note beside the values: a label, a value and a unit


def is_note(row: Row) -> bool:
    """Whether the row starts with a statement on the sampling."""
    return bool(_NOTE.match("\t".join(map(str, row[:8]))))


def is_label(cell: object) -> bool:
    return bool(_LABEL.fullmatch(" ".join(str(cell).split())))


def stated_sampling(rows: list[Row]) -> Sampling | None:
    """A number may stand after its label or under it. Rows that disagree state nothing."""
    filled = [row for row in rows if any(cell != "" for cell in row)]
    lines = ["\t".join(map(str, row)) for row in filled]
    lines += [f"{a}\t{b}" for upper, lower in pairwise(filled) for a, b in _stacked(upper, lower)]
    # One label may have a number for each channel.
    lines += [f"{row[0]}\t{cell}" for row in filled if all(map(_is_number_or_empty, row[1:])) for cell in row[2:]]
    starts, steps = set(), set()
    for note in (note for line in lines for note in _NOTE.finditer(line)):
        number = math.nan if _is_ambiguous(note["number"]) else float(note["number"].replace(",", "."))
        unit = re.sub(r"(?i)(sa?|samples)/s$|sps$", "Hz", note["before"] or note["after"] or "")
        wanted = "Hz" if note["rate"] else "s"
        factor, base = lookup(unit or wanted) or (1.0, "")
        value = number * factor if base == wanted else math.nan
        if note["start"]:
            starts.add(value)
        else:
            steps.add(1 / value if note["rate"] and value else value)
    if not steps or len(starts) > 1 or not all(0 < step < math.inf for step in steps):
        return None
    start = min(starts, default=0.0)
    is_sound = math.isclose(min(steps), max(steps), rel_tol=1e-3) and math.isfinite(start)  # one of the two is rounded
    return Sampling(start, min(steps)) if is_sound else None


def stated_time_unit(rows: Iterable[Row]) -> str:
    return _value_of(TIME_UNIT_LABEL, rows)


def titles_beside_notes(rows: list[Row]) -> tuple[int, dict[int, Title]] | None:
    """The first row and the columns of a table that has no header, but notes before each time and its values."""
    first = next((at for at, row in enumerate(rows) if any(map(numerals.is_number, row[_SIDE : _SIDE + 1]))), 0)
    rows = [row for row in rows[first:] if any(cell != "" for cell in row)]
    if not any(is_label(row[0]) for row in rows):
        return None
    width = max(map(len, rows))
    starts = [
        at
        for at in sorted({at for row in rows for at, cell in enumerate(row[:-_SIDE]) if is_label(cell)})
        if all(len(row) > at + _SIDE and numerals.is_number(row[at + _SIDE]) for row in rows[:-1] or rows)
        and not any(numerals.is_number(cell) for row in rows for cell in row[at : at + _SIDE : _SIDE - 1])
    ]
    titles = {}
    for start, end in pairwise([*starts, width]):
        notes = [row[start : start + _SIDE] for row in rows]
        titles[start + _SIDE] = Title("time", stated_time_unit(notes))
        title = Title(_value_of("source", notes), _value_of(r"(?:vertical|y)units?", notes))
        titles |= {
            at: title for at in range(start + _SIDE + 1, end) if any(row[at : at + 1] not in ([], [""]) for row in rows)
        }
    return (first, titles) if starts[:1] == [0] else None


def _stacked(upper: Row, lower: Row) -> list[tuple[object, object]]:
    is_flat = is_note(upper) or is_note(lower)
    return [] if is_flat else [(a, b) for a, b in zip(upper, lower, strict=False) if is_label(a)]


def _value_of(label: str, rows: Iterable[Row]) -> str:
    return next((str(row[1]) for row in rows if len(row) > 1 and re.fullmatch(label, word_of(row[0]))), "")


def _is_number_or_empty(cell: object) -> bool:
    return cell == "" or numerals.is_number(cell)


def _is_ambiguous(number: str) -> bool:
    return "," in number and numerals.is_ambiguous(number)
