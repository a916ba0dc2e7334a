"""What a column's name says: its unit, and whether it is the time."""

import re
from collections import defaultdict
from collections.abc import Sequence

from gridloom.io.text.units import lookup, split_unit
from .table import Table, Title

# The likeliest first. Letter case, spaces and punctuation are ignored.
_SURE = ["time", "timestamp", "timestamps", "datetime", "times", "seconds", "epoch", "utc", "zeit", "uhrzeit"]
_SURE += ["zeitstempel", "tiempo", "tempo", "时间"]
TIME_NAMES = [*_SURE, "t", "temps", "date", "datum"]
# These give way to a column of dates, and so does a name with its unit, such as "time_ms".
_RELATIVE = {"tnow", "btnow", "tout", "simtime", "simulationtime", "elapsed", "elapsedtime", "reltime", "relativetime"}
_RELATIVE |= {"xvalue", "xaxis", "domain", "second", "millis", "micros", "milliseconds", "microseconds"}
RELATIVE_RANK = len(_SURE) - 0.5
VALUE = re.compile(r"(?:point|tag|raw|measured|adjusted|num|float)?(?:value|val|reading)|(?:mess)?wert|valor|valeur")

_TIME_UNIT = r"(?:[mµμun]|milli|micro|nano)?(?:s|secs?|seconds?)|millis|micros|nanos|min|minutes|h|hours"
_FAMILIES = dict.fromkeys("ABCabc", "phase")
_FAMILIES |= {case(word): "statistic" for word in ("min", "max", "avg", "mean") for case in (str, str.title, str.upper)}
_PROBE = re.compile(r"(?:(v)|i[bcdegsx]?)\(([^()\s]+)\)", re.IGNORECASE)
_OF_ANY_QUANTITY = ("pu", "1", "rad", "rad/s", "m/s")  # a phasor has an angle, and v may be a speed
_UNIT_IN_WORDS = re.compile(r"(.*\S)\s(?:in|/)\s(\S+)")


def word_of(name: object) -> str:
    """A name in lower case, without its unit in brackets, spaces and punctuation."""
    return re.sub(r"[\W_]", "", split_unit(str(name))[0].lower())


def column_word(table: Table, column: int) -> str:
    return word_of(table.titles[column].name)


def time_rank(name: object) -> float | None:
    """How surely a name is that of the time column, with 0 the surest, or None if it is not one."""
    word = word_of(name)
    if word in TIME_NAMES:
        return TIME_NAMES.index(word)
    stem, unit = split_time_unit(str(name))
    glued = re.fullmatch(rf"(?:time|timestamp|zeit)(?:{_TIME_UNIT})|t[mun]s", word)
    is_time = word in _RELATIVE or glued or (unit and word_of(stem) in (*TIME_NAMES, *_RELATIVE))
    # "T_min" is more likely a temperature.
    return RELATIVE_RANK if is_time and word not in ("tmin", "th") else None


def split_time_unit(name: str) -> tuple[str, str]:
    """Split "time_ms", "Time in ms", "t/ms" or "TimeMs"."""
    found = re.fullmatch(
        rf"(?:(.*?)(?:[\s_]in[\s_]|[\s_/,:{{<.-]+)|(time|timestamp|zeit|t(?=[mun]s))|(?=m\w{{5}}|nano))({_TIME_UNIT})[}}>]?",
        name.strip(),
        re.IGNORECASE,
    )
    if not found or name.lower() in TIME_NAMES:
        return name, ""
    unit = re.sub("^(milli|micro|nano)s$", r"\1second", found[3].lower())
    return found[1] or found[2] or "", unit


def has_unit_in_words(name: str) -> bool:
    return bool((found := _UNIT_IN_WORDS.fullmatch(name)) and lookup(found[2]))


def titles_of(cells: Sequence[object]) -> list[Title]:
    """A row of names, split from their units."""
    texts = [str(cell) for cell in cells]
    labels = _labelled_like_units(texts) | _probes(texts)
    # "Current in A" may be that in phase A, unless the time's name shows that units are written so.
    takes_letters = any(has_unit_in_words(text) and time_rank(text) is not None for text in texts)
    titles = []
    for text in texts:
        name, unit = (text, "") if text in labels else split_unit(text)
        found = None if unit or not has_unit_in_words(text) else _UNIT_IN_WORDS.fullmatch(text)
        is_split = found and (takes_letters or len(found[2]) > 1 or found[2] == "V")
        titles.append(Title(found[1], found[2], (text,)) if found and is_split else Title(name, unit))
    return titles


def _labelled_like_units(headers: list[str]) -> set[str]:
    """Beside "V (B)" the A of "V (A)" is a phase, and beside "V (max)" the min of "V (min)" is no minute."""
    siblings = defaultdict(set)
    for text in headers:
        if found := re.fullmatch(r"(.+)[(\[](\w+)[)\]]", text):
            siblings[found[1], _FAMILIES.get(found[2])].add(text)
    return {text for (_, family), texts in siblings.items() if family and len(texts) > 1 for text in texts}


def _probes(headers: list[str]) -> set[str]:
    """SPICE's names. No voltage is in amperes, so "V(a)" is one, and beside it so is "V(kv)", but not "V(kV)"."""
    sure, doubtful = set(), set()
    for found in filter(None, map(_PROBE.fullmatch, headers)):
        own, unit = "V" if found[1] else "A", (lookup(found[2]) or (1, ""))[1]
        if unit not in (own, *_OF_ANY_QUANTITY):
            sure.add(found[0])
        elif unit == own and own not in found[2]:
            doubtful.add(found[0])
    return sure and sure | doubtful
