"""Walks through the sections of a PSS/E `.raw` file."""

from collections.abc import Hashable, Iterator, Sequence

from gridloom.io.networks.grid.opening import LineError
from .fields import Record, split_fields

OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"


class Sections:
    """A position in the file. A record that starts with 0 ends a section, and Q ends them all."""

    def __init__(self, text: str) -> None:
        self._lines = text.removesuffix("\n").split("\n")
        self._finished = False
        self._defined_on: dict[Hashable, int] = {}
        self.line = 0

    def next_line(self, kind: str) -> str:
        if self.line == len(self._lines):
            raise LineError(
                self.line,
                f"the file ends within the {kind} data, so it is cut off. "
                "Get a complete copy, or add a last line with Q if nothing is missing.",
            )
        self.line += 1
        return self._lines[self.line - 1]

    def next_fields(self, kind: str) -> list[str]:
        """The fields of the next line that has any."""
        while True:
            text = self.next_line(kind)
            if not text.lstrip().startswith("@!") and (fields := split_fields(text, self.line)[0]):
                return fields

    def continuation(self, kind: str, names: Sequence[str]) -> Record:
        """A further line of a record. It may start with 0, or be empty to take every default."""
        text = self.next_line(kind)
        return Record(kind, names, split_fields(text, self.line)[0], self.line)

    def rows(self, kind: str, optional: bool = False) -> Iterator[list[str]]:
        """The first line of each record of the next section. The file may end before an optional section."""
        if optional and not any(text.partition("/")[0].strip() for text in self._lines[self.line :]):
            return
        while not self._finished:
            fields = self.next_fields(kind)
            self._finished = fields[0].upper() == "Q"
            if self._finished or fields[0] == "0":
                return
            yield fields

    def records(self, kind: str, layout: str) -> Iterator[Record]:
        names = layout.split()
        return (Record(kind, names, fields, self.line) for fields in self.rows(kind))

    def leading(self, kind: str, layout: str, optional: bool = False) -> Iterator[Record]:
        """Like `records`, for sections of which only the first fields matter."""
        names = layout.split()
        return (Record(kind, names, fields[: len(names)], self.line) for fields in self.rows(kind, optional))

    def skip(self, kind: str, lines: int) -> None:
        for _ in range(lines):
            self.next_line(kind)

    def claim(self, record: Record, label: str) -> None:
        """Refuse a second element of the same kind and label."""
        first = self._defined_on.setdefault((record.kind, label), record.line)
        if first != record.line:
            raise LineError(
                record.line, f"{record.kind} {label} is already defined on line {first}. Remove or relabel one of them."
            )
