"""The right-hand sides of `columns`: a column's name, or a call such as "polar(VA mag, VA ang [deg])".

The text is split at brackets and commas and looked up in a fixed list. It is never evaluated.
"""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridloom.errors import GridloomError, listing, suggest
from gridloom.io.recordings import phasors
from gridloom.io.text.decoding import quoted
from gridloom.io.text.numerals import to_number
from gridloom.io.text.units import lookup, split_unit, to_si
from .recording import ANGLE, MAGNITUDE, Channel, Recording, TextColumnError

MAX_LENGTH = 2000

USAGE = {
    "polar": "polar(magnitude, angle)",
    "rect": "rect(real, imaginary)",
    "phasor": "phasor(waveform)",
    "positive": "positive(phasor a, phasor b, phasor c)",
    "dq": "dq(waveform a, waveform b, waveform c)",
    "magnitude": "magnitude(phasor)",
    "angle": "angle(phasor)",
    "scale": "scale(anything, number)",
}
_TAKE_PHASORS = ("positive", "magnitude", "angle")
_GIVE_PHASORS = ("polar", "rect", "phasor", "positive", "dq")


@dataclass
class Quantity:
    """Real or complex values in SI units."""

    values: np.ndarray
    unit: str
    name: str


class Formula(NamedTuple):
    """A quantity that is worked out, from what its channels hold then, each time that it is read."""

    read: Callable[[], np.ndarray]
    unit: str
    name: str
    is_phasor: bool = False


def in_si(recording: Recording, channel: Channel) -> Quantity:
    values = channel.read()
    factor, unit = to_si(channel.unit, recording.header_place, channel.name)
    return Quantity(values * factor, unit, channel.name)


def resolve(formula: str, recording: Recording) -> Quantity:
    """The quantity that a formula stands for."""
    try:
        found = parsed(formula, recording)
        return Quantity(found.read(), found.unit, found.name)
    except TextColumnError as error:
        raise GridloomError(f"{error} Choose another in columns=.") from None


def parsed(formula: str, recording: Recording) -> Formula:
    if len(formula) > MAX_LENGTH or formula.count("(") > 100:
        raise GridloomError(f"columns: {quoted(formula)} is over {MAX_LENGTH} characters or 100 brackets. Shorten it.")
    formula = formula.strip()
    if column := _column(formula, recording):
        return column
    magnitude, angle = (_column(formula.strip('"') + part, recording) for part in (MAGNITUDE, ANGLE))
    if magnitude and angle:
        return _combined("polar", [magnitude, angle], formula, recording)
    call = re.fullmatch(r"(\w+)\s*\((.*)", formula, re.DOTALL)
    if call and call[1].lower() in USAGE:
        return _call(call[1].lower(), _arguments(call[2], formula), recording)
    names = [channel.name for channel in recording.channels]
    hint = suggest(split_unit(formula)[0], names, "Columns")
    if call and not hint.startswith("Did"):
        hint += f" If it is a function: {suggest(call[1], USAGE, 'choose from')}"
    raise GridloomError(f"{recording.header_place}: there is no column {quoted(formula)}. {hint}")


def _loosely(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _column(text: str, recording: Recording) -> Formula | None:
    """The column called `text`, which may be in quotation marks and may have a unit in brackets after it."""
    name, unit = split_unit(text)
    readings = [(text, ""), (name, unit), (name.strip('"'), unit), split_unit(text.strip('"'))]
    if unit and (known := lookup(unit)):
        readings.append((f"{name} ({known[1]})", unit))  # as `name_apart` renamed it
    for fold in (str, _loosely):
        for name, unit in readings:
            found = [channel for channel in recording.channels if fold(channel.name) == fold(name)]
            if len(found) > 1:
                choices = listing(f'"{channel.name}"' for channel in found)
                raise GridloomError(f'{recording.header_place}: "{name}" could be any of {choices}. Spell it exactly.')
            if not found:
                continue
            if unit and not lookup(unit) and unit != found[0].unit:
                raise GridloomError(f'columns: "{unit}" in {quoted(text)} is no known unit. Give one like kV or deg.')
            factor, unit = to_si(unit or found[0].unit, recording.header_place, found[0].name)
            return Formula(_times(found[0].read, factor), unit, found[0].name)
    return None


def _times(read: Callable[[], np.ndarray], factor: float) -> Callable[[], np.ndarray]:
    return lambda: read() * factor


def _arguments(text: str, formula: str) -> list[str]:
    """Split what follows a call's opening bracket at the commas outside brackets and quotation marks."""
    arguments, depth = [""], 1
    for token in re.findall(r'"[^"]*"|.', text, re.DOTALL):
        if depth == 0:
            depth = -1
            break
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if token == "," and depth == 1:
            arguments.append("")
        elif depth:
            arguments[-1] += token
    if depth:
        raise GridloomError(f"columns: {quoted(formula)} does not end at its closing bracket. Check the brackets.")
    return arguments


def _call(function: str, arguments: list[str], recording: Recording) -> Formula:
    usage = USAGE[function]
    text = f"{function}({','.join(arguments)})"
    if len(arguments) != usage.count(",") + 1:
        raise GridloomError(
            f"columns: {quoted(text)} has {len(arguments)} arguments. Write {usage}, "
            "with quotation marks around a name that holds a comma."
        )
    if function == "scale":
        factor = to_number(arguments[1])
        if factor is None or not math.isfinite(factor):
            raise GridloomError(f"columns: {quoted(arguments[1])} in {quoted(text)} is not a number. Write {usage}.")
        scaled = parsed(arguments[0], recording)
        # The factor may be a change of base, so the unit is no longer known.
        return Formula(_times(scaled.read, factor), "", text, scaled.is_phasor)
    return _combined(function, [parsed(argument, recording) for argument in arguments], text, recording)


def _combined(function: str, parts: list[Formula], text: str, recording: Recording) -> Formula:
    def read() -> np.ndarray:
        result = _apply(function, [part.read() for part in parts], text, recording)
        if function in _GIVE_PHASORS:
            result[np.isnan(result)] = complex(np.nan, np.nan)  # half a phasor is no phasor
        return result

    _check(function, parts, text, recording)
    return Formula(read, "rad" if function == "angle" else parts[0].unit, text, function in _GIVE_PHASORS)


def _apply(function: str, values: list[np.ndarray], text: str, recording: Recording) -> np.ndarray:
    match function:
        case "polar":
            return values[0] * np.exp(1j * values[1])
        case "rect":
            return values[0] + 1j * values[1]
        case "phasor":
            return _phasor(values[0], text, recording)
        case "positive":
            return phasors.positive_sequence(*values)
        case "dq":
            angle = 2 * np.pi * _frequency(text, recording) * recording.time
            return phasors.park(values[0], values[1], values[2], angle)
    return np.angle(values[0]) if function == "angle" else np.abs(values[0])


def _check(function: str, parts: list[Formula], text: str, recording: Recording) -> None:
    for part in parts:
        if part.is_phasor != (function in _TAKE_PHASORS):
            fix = "Make one with polar(), rect() or phasor()." if function in _TAKE_PHASORS else "Give a column."
            kind = "not a phasor" if function in _TAKE_PHASORS else "a phasor"
            raise GridloomError(f"columns: {quoted(part.name)} is {kind}, which does not fit {USAGE[function]}. {fix}")
    if function == "polar" and parts[1].unit != "rad":
        angle, values = parts[1], parts[1].read()
        known = values[~np.isnan(values)]
        example = f" ({known[0]:g}, ...)" if known.size else ""
        cause = f"is in {angle.unit}" if angle.unit else "has no unit"
        raise GridloomError(
            f'{recording.header_place}: the angle "{angle.name}"{example} {cause}. '
            f'In columns=, write "{angle.name} [deg]" or "{angle.name} [rad]".'
        )
    units = sorted({part.unit for part in parts if part.unit})
    if function != "polar" and len(units) > 1:
        raise GridloomError(f"columns: {quoted(text)} mixes {listing(units)}. Give columns of one kind.")


def _frequency(text: str, recording: Recording) -> float:
    if recording.frequency is None:
        raise GridloomError(
            f"{recording.header_place}: {quoted(text)} needs the nominal frequency, which the file does not state. "
            "Give frequency=50 or frequency=60."
        )
    return recording.frequency


def _phasor(wave: np.ndarray, text: str, recording: Recording) -> np.ndarray:
    frequency = _frequency(text, recording)
    result = phasors.one_cycle_dft(recording.time, wave, frequency)
    if np.isnan(result).all():
        raise GridloomError(
            f"{recording.header_place}: {quoted(text)} needs a whole cycle of {frequency:g} Hz with four samples or "
            "more, and there is none. Check frequency= and the unit of time, or use polar() if these are phasors."
        )
    return result
