"""Keep NumPy's and SciPy's linear algebra from competing for the cores."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

_SMALL, _LARGE = 24, 1500


def one_thread(size: int) -> AbstractContextManager:
    """For a loop over matrices of this size. Each library has a pool of threads that spin while the other works, which
    makes a filter of a hundred states ten times slower. Small matrices get no threads, and large ones gain by them."""
    return _pools().limit(limits=1, user_api="blas") if _SMALL < size < _LARGE else nullcontext()


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
