"""The format's name, version and limits, and checks on the shape of a document."""

import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from gridloom.errors import GridloomError, suggest
from gridloom.io.text.decoding import quoted

FORMAT = "gridloom-network"
VERSION = 1
MAX_BYTES = 256 * 2**20
MAX_BLOCKS = 400_000
MAX_DEPTH = 64
MAX_TEXT = 10_000

Kind = TypeVar("Kind")
_KINDS = {dict: "an object", list: "a list", str: "text", int: "a whole number", bool: "true or false"}


class PlacedError(GridloomError):
    """A refusal that gathers its place, from the outside in, as it passes through `inside`."""

    def __init__(self, places: tuple[str, ...], cause: str) -> None:
        super().__init__(places, cause)
        self.places, self.cause = places, cause

    def __str__(self) -> str:
        places = self.places if len(self.places) <= 8 else (*self.places[:4], "...", *self.places[-3:])
        return f"{', '.join(places)}: {self.cause}"


@contextmanager
def inside(place: object) -> Iterator[None]:
    """Put `place` before any refusal."""
    try:
        yield
    except PlacedError as error:
        raise PlacedError((str(place), *error.places), error.cause) from error.__cause__
    except GridloomError as error:
        raise PlacedError((str(place),), str(error)) from error.__cause__


def converted(members: Mapping[str, Any], convert: Callable[[Any, int], Any], depth: int) -> dict[str, Any]:
    """Each member converted. A refusal gains the member's name, and the others pay nothing for that."""
    done = {}
    try:
        for key, each in members.items():
            done[key] = convert(each, depth)
    except GridloomError:
        with inside(quoted(key)):
            raise
    return done


@contextmanager
def refusing(what: str) -> Iterator[None]:
    """Turn any failure into a refusal, around code that is handed a file's data and was not written for that."""
    try:
        yield
    except (GridloomError, Warning):
        raise
    except Exception as error:
        raise GridloomError(f"{what}: {str(error)[:300].rstrip('.')}. Correct this entry.") from error


def expect(value: Any, kind: type[Kind], what: str) -> Kind:
    if type(value) is not kind:
        raise GridloomError(f"{what} must be {_KINDS[kind]}, but is {shown(value)}.")
    return value


def expect_number(value: Any, what: str) -> float:
    if not isinstance(value, int | float) or isinstance(value, bool) or not abs(value) <= sys.float_info.max:
        raise GridloomError(f"{what} must be a finite number, but is {shown(value)}.")
    return float(value)


def expect_keys(value: Any, what: str, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    """The object, which has all the `required` keys and no others than the `optional` ones."""
    for key in expect(value, dict, what):
        if key not in required and key not in optional:
            raise GridloomError(f"{what} has the unknown key {quoted(key)}. {suggest(key, [*required, *optional])}")
    for key in required:
        if key not in value:
            raise GridloomError(f'{what} lacks the key "{key}". Add it.')
    return value


def deeper(depth: int) -> int:
    if depth >= MAX_DEPTH:
        raise GridloomError(f"this is nested more than {MAX_DEPTH} deep, which is the limit. Flatten it.")
    return depth + 1


def check_count(count: int) -> None:
    if count > MAX_BLOCKS:
        raise GridloomError(f"the network has more than {MAX_BLOCKS:,} blocks, which is the limit. Split it.")


def check_version(version: int, newest: int) -> None:
    if version > newest:
        raise GridloomError(
            f"the format's version is {version}, and this release reads up to {newest}. Upgrade Gridloom."
        )
    if version < 1:
        raise GridloomError(f"the format has no version {version}. The first is 1.")


def shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    return quoted(value) if isinstance(value, str) else "null" if value is None else str(value).lower()[:60]
