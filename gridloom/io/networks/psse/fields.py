"""PSS/E's free format: fields apart by commas or blanks, text in quotes, and a comment after a slash."""

import math
import re
from collections.abc import Container, Sequence

from gridloom.io.networks.grid.opening import LineError
from gridloom.io.text.decoding import quoted

_FIELD = re.compile(r"""\s*+(?:('[^']*'|"[^"]*"|[^\s,/'"]+)\s*+,?|(,)|(/).*|(['"]))""")
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?")
# Far outside any real data, and close enough that conversions of units cannot overflow.
_LARGEST, _SMALLEST = 1e20, 1e-20


def split_fields(text: str, line: int) -> tuple[list[str], bool]:
    """The fields of a line, with their quotes and "" for an omitted one, and whether a slash ended them."""
    fields: list[str] = []
    for field, _, slash, stray_quote in _FIELD.findall(text.rstrip()):
        if stray_quote:
            raise LineError(line, "a quotation mark is not closed. Close it on the same line.")
        if slash:
            return fields, True
        fields.append(field)
    return fields, False


def field_spans(text: str) -> tuple[list[tuple[int, int]], bool]:
    """Where the fields of a sound line are, and whether a slash ended them."""
    found = list(_FIELD.finditer(text.rstrip()))
    return [each.span(1 if each[1] else 2) for each in found if each[1] or each[2]], any(each[3] for each in found)


def unquoted(field: str) -> str:
    return field[1:-1].strip() if field.startswith(("'", '"')) else field


class Record:
    """The fields of one record by their PSS/E names. A field without a default must be given."""

    def __init__(self, kind: str, names: Sequence[str], fields: Sequence[str], line: int) -> None:
        self.kind, self.line = kind, line
        self._fields, self._later_lines = dict(zip(names, fields, strict=False)), dict[str, int]()
        self.names = names
        if any(fields[len(names) :]):
            raise LineError(
                line,
                f"the {kind} record has {len(fields)} fields, but the format has {len(names)}. "
                "Check that decimals have a point, and that the section before ends with a line that holds 0.",
            )

    def extend(self, more: "Record") -> None:
        """Take in a further line."""
        self._fields |= more._fields
        self._later_lines |= dict.fromkeys(more.names, more.line)

    def reactive_power(self, factor_name: str, p: float) -> float:
        """That which goes with p at the power factor in a field."""
        if not 0 < abs(factor := self.number(factor_name, 1.0)) <= 1:
            raise self.error(factor_name, "Give a power factor between −1 and 1, other than 0.")
        return p * math.sqrt(1 - factor**2) / factor

    def has(self, name: str) -> bool:
        return bool(self._fields.get(name))

    def error(self, name: str, fix: str) -> LineError:
        field, line = self._fields.get(name), self._later_lines.get(name, self.line)
        return LineError(line, f"{name} of the {self.kind} is {quoted(field) if field else 'missing'}. {fix}")

    def text(self, name: str, default: str = "") -> str:
        return unquoted(self._fields.get(name, "")) or default

    def number(self, name: str, default: float | None = None) -> float:
        field = self._fields.get(name, "")
        if not field and default is not None:
            return default
        if not _NUMBER.fullmatch(field):
            raise self.error(name, "Give a number.")
        value = float(field.lower().replace("d", "e"))
        if abs(value) > _LARGEST:
            raise self.error(name, f"Give a number below {_LARGEST:g}.")
        return value

    def limit(self, name: str, default: float) -> float:
        """A number that may be infinite, as other programs export it."""
        infinite = {"inf": math.inf, "-inf": -math.inf}.get(self.text(name).lower())
        return infinite or self.number(name, default)

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    def positive(self, name: str, default: float | None = None) -> float:
        value = self.number(name, default)
        if value < _SMALLEST:
            raise self.error(name, "Give a positive number.")
        return value

    def positive_or(self, name: str, fallback: float) -> float:
        """A positive number, where 0 means the same as leaving it out."""
        return self.positive(name) if self.number(name, 0.0) else fallback

    def integer(self, name: str, default: int | None = None) -> int:
        value = self.number(name, default)
        if value != int(value):
            raise self.error(name, "Give a whole number.")
        return int(value)

    def code(self, name: str, allowed: range, default: int) -> int:
        value = self.integer(name, default)
        if value not in allowed:
            raise self.error(name, f"Give a code from {allowed[0]} to {allowed[-1]}.")
        return value

    def in_service(self, name: str) -> bool:
        return self.code(name, range(2), 1) == 1

    def bus(self, name: str, known: Container[int]) -> int:
        number = abs(self.integer(name))  # a minus sign marks the metered end
        if number not in known:
            raise self.error(name, "No bus has that number. Add the bus or correct the number.")
        return number
