"""Keep NumPy's and SciPy's linear algebra from competing for the cores."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

_SMALL, _LARGE = 24, 1500
_LIMITED = threading.Lock()


def one_thread(size: int) -> AbstractContextManager:
    """For a loop over matrices of this size. Each library has a pool of threads that spin while the other works, which
    makes a filter of a hundred states ten times slower. Small matrices get no threads, and large ones gain by them."""
    return _limited() if _SMALL < size < _LARGE else nullcontext()


@contextmanager
def _limited() -> Iterator[None]:
    # The limit is the process's, so only the first to ask sets it and takes it back.
    if not _LIMITED.acquire(blocking=False):
        yield
        return
    try:
        with _pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        _LIMITED.release()


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
