"""The one exception and the one warning that Gridloom raises, and help with wording them."""

import contextlib
import difflib
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


class GridloomError(Exception):
    """A refusal. The message names the place, the cause and the fix."""


class GridloomWarning(UserWarning):
    """The work went ahead, but with something that the user should know about."""


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list. `warnings.catch_warnings` would take other threads' too."""
    notes: list[str] = []
    previous = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(previous)


def warn(message: str) -> None:
    """Issue a `GridloomWarning` that points at the caller's line, not at ours."""
    if (notes := _notes.get()) is not None:
        notes.append(message)
        return
    ours = os.path.dirname(__file__) + os.sep, contextlib.__file__  # the latter wraps some of our functions
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GridloomWarning, stacklevel=level)


def is_watched() -> bool:
    """Whether someone sees the standard error as it comes: in a terminal or a notebook."""
    return (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join names for a message, and cut a long list short."""
    texts = [str(name) for name in names]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most} more"
    return ", ".join(texts) or "none"


def spelt_out(path: str, known: Iterable[str]) -> list[str]:
    """The deeper paths that hold every word of this one, as "gfm.voltage_loop.kp" does for "gfm.kp_voltage"."""
    owner, words = path.rpartition(".")[0], set(re.split(r"[._]", path))
    deeper = (each for each in known if each.startswith(f"{owner}.") and each.count(".") > path.count("."))
    return sorted((each for each in deeper if words <= set(re.split(r"[._]", each))), key=len)[:3]


def suggest(name: object, known: Iterable[str], label: str = "Choose from") -> str:
    """A sentence that offers the nearest of the known names, or else lists them."""
    choices = list(known)
    near = [choice for choice in choices if choice.lower() == str(name).lower()]
    near = near or spelt_out(str(name), choices) or difflib.get_close_matches(str(name), choices, n=3, cutoff=0.7)
    if near:
        return "Did you mean " + " or ".join(f'"{choice}"' for choice in near) + "?"
    return f"{label}: {listing(choices, 12)}."
