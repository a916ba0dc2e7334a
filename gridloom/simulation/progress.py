"""Attend to the user during slow work: a progress bar that appears once the work has proved slow, and Ctrl-C."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from typing import Any

from gridloom.errors import is_watched

Progress = bool | Callable[[float], None] | None
_PATIENCE = 1.0
ATTENTION = 0.1  # s between two looks at the keyboard
_follower: ContextVar[Callable[[float | None], None] | None] = ContextVar("follower", default=None)


@contextmanager
def followed_by(listener: Callable[[float | None], None]) -> Iterator[None]:
    """Within this, long work calls the `listener` often. That may raise `KeyboardInterrupt` to stop it."""
    previous = _follower.set(listener)
    try:
        yield
    finally:
        _follower.reset(previous)


def tell_progress(reached: float | None = None) -> None:
    """`reached` is a time in the data, for work that goes through that in order."""
    if (listener := _follower.get()) is not None:
        listener(reached)


@contextmanager
def progress_bar(title: str, total: float, shown: Progress) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes how much is done. With `shown` None, the bar shows in terminals and notebooks."""
    if callable(shown):
        yield shown
        return
    wanted = is_watched() if shown is None else shown
    due = time.monotonic() + (0.0 if shown else _PATIENCE)
    bars: list[tuple[Any, Any]] = []

    def report(done: float) -> None:
        if wanted and not bars and time.monotonic() >= due:
            from rich.console import Console
            from rich.markup import escape
            from rich.progress import Progress as Bar

            bar = stack.enter_context(Bar(console=Console(stderr=True), transient=not shown))
            bars.append((bar, bar.add_task(escape(title), total=total)))
        for bar, task in bars:
            bar.update(task, completed=done)

    with ExitStack() as stack:
        yield report


def attended(work: Callable[[], int], meanwhile: Callable[[], None]) -> int:
    """Do compiled work on another thread, so that this one can report and be interrupted. Abandoned, it ends unseen."""
    result = Future[int]()

    def do() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=(do,), daemon=True)
    thread.start()
    thread.join(ATTENTION)
    while thread.is_alive():
        meanwhile()
        thread.join(ATTENTION)
    return result.result()
