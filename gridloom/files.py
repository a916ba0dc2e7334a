"""Atomic writes, so that a reader sees the old file or the new one, and the place of the code cache."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridloom.errors import GridloomError

PathLike = str | os.PathLike[str]


def suffix_of(path: PathLike) -> str:
    """A path's extension in lower case, or a refusal of what is no path."""
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise GridloomError(f"The path is {path!r}. Give a file's name, with its extension.")
    return Path(path).suffix.lower()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block ends without an error."""
    target = Path(path)
    if os.path.exists(target) and not os.path.isfile(target) and not os.path.isdir(target):
        yield target  # a pipe or a device cannot be replaced
        return
    target = target.resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        if target.is_file():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        raise GridloomError(f"Cannot write {path}: {error.strerror or error}. Choose another path.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def cache_folder() -> Path:
    """Where generated and compiled code is kept: GRIDLOOM_CACHE, or else the user's cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("GRIDLOOM_CACHE") or user_cache_path("gridloom")).absolute()
