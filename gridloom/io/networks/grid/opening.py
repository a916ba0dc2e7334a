"""Opens a grid file, and puts its name on every refusal."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridloom.errors import GridloomError
from gridloom.files import PathLike
from gridloom.io.text.decoding import read_bytes, to_utf8

# An 82,000-bus MATPOWER case has 22 MiB.
MOST_BYTES = 200 * 2**20


class LineError(Exception):
    """A refusal that lacks only the file's name. The message gives the cause and the fix."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")


def read_text(path: PathLike, encoding: str | None) -> str:
    """The text of a grid file, with plain line ends."""
    # Checked here for the sake of the advice: unlike a recording, a grid cannot be split into shorter files.
    if os.path.isfile(path) and os.path.getsize(path) > MOST_BYTES:
        raise GridloomError(f"{path} is larger than the limit of {MOST_BYTES // 2**20} MiB. Choose a smaller case.")
    return to_utf8(read_bytes(Path(path), MOST_BYTES), path, encoding).decode().replace("\r\n", "\n")


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Turn a `LineError` into a `GridloomError` that names the file."""
    try:
        yield
    except LineError as error:
        raise GridloomError(f"{path}, {error}") from None
