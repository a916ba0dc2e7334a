"""The configuration (.cfg) of a COMTRADE recording, IEEE C37.111-1991 to 2013."""

import math
import re
from dataclasses import dataclass

import pandas as pd

from gridloom.errors import GridloomError, suggest, warn
from gridloom.io.recordings.timestamps import from_stamps
from gridloom.io.text.decoding import quoted
from gridloom.io.text.sheets import MAX_COLUMNS

SAMPLE_TYPES = {"ASCII": "", "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}


@dataclass
class Analog:
    """A channel whose primary value is gain * sample + offset."""

    name: str
    unit: str
    gain: float
    offset: float


@dataclass
class Config:
    """What is needed to read the samples."""

    missing_mark: int | None  # of ASCII samples
    analog: list[Analog]
    status: list[str]
    frequency: float | None
    rates: list[tuple[float, int]]  # samples per second, and the last sample at that rate
    start: pd.Timestamp | None
    encoding: str  # a key of SAMPLE_TYPES
    stamps_per_second: float


class _Lines:
    """The lines in turn, with messages that name the current one."""

    def __init__(self, text: str, source: str, skipped: int) -> None:
        lines = [(number, line) for number, line in enumerate(text.split("\n"), skipped + 1) if line.strip()]
        self.lines, self.source, self.number = lines[::-1], source, skipped

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.number}"

    def next_is_blank(self) -> bool:
        return bool(self.lines) and self.lines[-1][0] > self.number + 1

    def peek(self, ahead: int = 0) -> str:
        return self.lines[-1 - ahead][1].strip() if ahead < len(self.lines) else ""

    def fields(self, what: str, least: int = 1) -> list[str]:
        if not self.lines:
            raise GridloomError(f"{self.source} ends before {what}, so it is cut off. Copy or export it again.")
        self.number, line = self.lines.pop()
        fields = [field.strip() for field in line.split(",")]
        if len(fields) < least:
            raise self.fault(line, what)
        return fields

    def value(self, text: str, what: str, default: float | None = None, least: float = -math.inf) -> float:
        try:
            value = default if default is not None and not text else float(text)
        except ValueError:
            raise self.fault(text, what) from None
        if not abs(value) < 1e100 or value < least:
            raise self.fault(text, what)
        return value

    def fault(self, text: str, what: str) -> GridloomError:
        return GridloomError(f"{self.place}: {quoted(text)} is not {what}. Correct it, or export the recording again.")


def parse_config(text: str, source: str, dayfirst: bool | None, skipped: int = 0) -> Config:
    """Read a configuration that starts after `skipped` lines of its file."""
    lines = _Lines(text, source, skipped)
    station = lines.fields("the station's name")
    is_1991 = len(station) < 3 or station[-1] in ("", "1991")
    what = 'the channel counts of a COMTRADE file, such as "8,6A,2D"'
    counts = ",".join(lines.fields(what))
    match = re.fullmatch(r"(\d{1,6}),(\d{1,6}) ?A,(\d{1,6}) ?D,*", counts, re.IGNORECASE)
    if not match or int(match[1]) != int(match[2]) + int(match[3]):
        raise lines.fault(counts, what)
    if int(match[1]) > MAX_COLUMNS:
        raise GridloomError(f"{lines.place}: over the limit of {MAX_COLUMNS:,} channels. Export fewer.")
    analog = [_analog(lines, number + 1) for number in range(int(match[2]))]
    status = [lines.fields("a status channel", 3)[1] or f"status {number + 1}" for number in range(int(match[3]))]
    frequency = 0.0
    if not (lines.next_is_blank() and "," in lines.peek(1)):  # the standard lets it be empty
        frequency = lines.value(_single(lines, "the line frequency"), "the line frequency", least=0)
    rates = _rates(lines)
    stamp = lines.fields("the date and time of the first sample", 2)
    start = _start(stamp, lines, is_1991, dayfirst)
    lines.fields("the date and time of the trigger", 2)
    encoding = lines.fields("the type of the data file")[0].upper()
    if encoding not in SAMPLE_TYPES:
        raise GridloomError(
            f"{lines.place}: there is no data type {quoted(encoding)}. {suggest(encoding, SAMPLE_TYPES)}"
        )
    multiplier = 1.0
    if lines.peek() and not is_1991:
        multiplier = lines.value(_single(lines, "the time multiplier"), "the time multiplier", 1.0, least=0) or 1.0
    in_nanoseconds = len(stamp[1].partition(".")[2]) > 6
    stamps_per_second = (1e9 if in_nanoseconds else 1e6) / multiplier
    missing_mark = 999999 if is_1991 else None if re.fullmatch(r"20[1-9]\d", station[-1]) else 99999
    return Config(missing_mark, analog, status, frequency or None, rates, start, encoding, stamps_per_second)


def _single(lines: _Lines, what: str) -> str:
    first, *rest = lines.fields(what)
    if any(rest):
        raise lines.fault(",".join([first, *rest]), what)
    return first


def _analog(lines: _Lines, number: int) -> Analog:
    fields = lines.fields("an analog channel", 7)
    if any(fields[13:]):
        raise lines.fault(",".join(fields), "an analog channel, which has at most 13 fields")
    gain, offset = lines.value(fields[5], "a multiplier"), lines.value(fields[6], "an offset", 0.0)
    ratio = 1.0
    if len(fields) > 12 and fields[12].upper() == "S":
        what = "a transformer rating above zero"
        ratio = lines.value(fields[10], what, least=1e-12) / lines.value(fields[11], what, least=1e-12)
    return Analog(fields[1] or f"analog {number}", fields[4], gain * ratio, offset * ratio)


def _rates(lines: _Lines) -> list[tuple[float, int]]:
    count = int(lines.value(_single(lines, "the number of sample rates"), "the number of sample rates", least=0))
    rates: list[tuple[float, int]] = []
    for _ in range(max(count, 1)):
        fields = lines.fields("a sample rate and its last sample", 2)
        rate = lines.value(fields[0], "a sample rate", least=0)
        last = lines.value(fields[1], "the number of a rate's last sample", least=rates[-1][1] if rates else 0)
        rates.append((rate if count and rate > 1e-9 else 0.0, int(min(last, 1e12))))
    return rates


def _start(stamp: list[str], lines: _Lines, is_1991: bool, dayfirst: bool | None) -> pd.Timestamp | None:
    if not re.search("[1-9]", stamp[0]):
        return None
    # The revision fixes the order, but recorders that use the other one are common.
    for order in (not is_1991, is_1991) if dayfirst is None else (dayfirst,):
        try:
            return from_stamps([" ".join(stamp[:2])], order, lambda _: lines.place)[1]
        except GridloomError:
            continue
    warn(f"{lines.place}: {quoted(','.join(stamp))} is not a date and time, so the recording has no start.")
    return None
