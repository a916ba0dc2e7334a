"""Text of which only the head is in memory, because pandas reads a large file fastest from its path."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gridloom.io.text.decoding import MAX_BYTES, to_utf8

HEAD_BYTES = 2**23


@dataclass
class Text:
    """UTF-8 text. With a `path`, `head` is followed by the plain ASCII in that file from `offset` on."""

    head: bytes
    last_line: bytes  # what follows the last line end
    path: Path | None = None
    offset: int = 0

    @classmethod
    def whole(cls, content: bytes) -> "Text":
        """Text that is all in memory."""
        return cls(content, content[content.rfind(b"\n") + 1 :])

    def lines(self) -> Iterator[bytes]:
        yield from io.BytesIO(self.head)
        if self.path is not None:
            with self.path.open("rb") as file:
                file.seek(self.offset)
                yield from file

    def repeats(self, part: bytes) -> bool:
        """Whether the text holds this part of a line more than once."""
        if (count := self.head.count(part)) > 1 or self.path is None:
            return count > 1
        with self.path.open("rb") as file:
            file.seek(self.offset)
            return any(part in lines for lines in iter(lambda: file.read(2**18) + file.readline(), b""))

    def after(self, lines: int) -> tuple[Path | io.BytesIO, int]:
        """What to read for the text after so many lines, and how many of its lines to skip."""
        stream = io.BytesIO(self.head)
        skipped = [stream.readline() for _ in range(lines)]
        if self.path is None:
            return stream, 0
        body = stream.read()
        # pandas skips rows, not lines, and would not decode the rest as the head was decoded.
        if body.isascii() and not any(line.count(b'"') % 2 for line in skipped):
            return self.path, lines
        with self.path.open("rb") as file:
            file.seek(self.offset)
            return io.BytesIO(body + file.read()), 0


def large_text(path: Path, encoding: str | None) -> Text | None:
    """The text of a large file that is plain ASCII after its head, or None for any other file."""
    try:
        if not 2 * HEAD_BYTES < path.stat().st_size <= MAX_BYTES:
            return None
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES) + file.readline(HEAD_BYTES)
            if b"\0" in head or not head.endswith(b"\n") or re.search(rb"\r[^\n]", head[: 2**20]):
                return None
            last_line = b""
            while chunk := file.read(2**18):
                if not chunk.isascii() or b"\0" in chunk or b"\x1a" in chunk or len(last_line) > HEAD_BYTES:
                    return None
                end = chunk.rfind(b"\n")
                last_line = last_line + chunk if end < 0 else chunk[end + 1 :]
    except (OSError, ValueError):
        return None  # reading it whole reports the cause
    return Text(to_utf8(head, path, encoding), last_line, path, len(head))
