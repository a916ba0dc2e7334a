"""Opens a grid file, and puts its name on every refusal."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridloom.errors import GridloomError
from gridloom.files import PathLike

# An 82,000-bus MATPOWER case has 23 MB.
MOST_BYTES = 200_000_000


class LineError(Exception):
    """A refusal that lacks only the file's name. The message gives the cause and the fix."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")


def quoted(text: str) -> str:
    """A piece of the file, short and printable enough for a message."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:40])
    return f'"{shown}..."' if len(text) > 40 else f'"{shown}"'


@contextmanager
def reading(path: PathLike) -> Iterator[str]:
    """Yield the text with plain line ends, and turn a `LineError` into a `GridloomError`."""
    # DOS programs end a file with Ctrl-Z.
    text = _text(path).replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    try:
        yield text
    except LineError as error:
        raise GridloomError(f"{path}, {error}") from None


def _text(path: PathLike) -> str:
    try:
        with open(path, "rb") as file:
            data = b"" if Path(path).stat().st_size > MOST_BYTES else file.read(MOST_BYTES + 1)
        if max(len(data), Path(path).stat().st_size) > MOST_BYTES:
            raise GridloomError(f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB. Choose a smaller case.")
    except OSError as error:
        raise GridloomError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from error
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
