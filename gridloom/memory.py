"""Refuses a request that cannot fit in this machine's memory, before the system ends the process for it."""

import sys
from contextlib import suppress
from pathlib import Path

from gridloom.errors import GridloomError

FLOAT = 8  # bytes
PROCESS = 2**25  # what Python takes with NumPy alone, so a machine that got this far has room for as much again
# A container sees the whole machine's memory, but may use only this much.
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def check_memory(size: float, request: str, fix: str) -> None:
    """`size` is the least that the `request` takes, in bytes."""
    if size > PROCESS and size > (free := available_memory()):
        gigabytes = min(size, sys.float_info.max) / 1e9
        raise GridloomError(
            f"{request} would take at least {gigabytes:.3g} GB of memory, and {free / 1e9:.3g} GB are free. {fix}"
        )


def available_memory() -> int:
    """The bytes that this process can still take."""
    import psutil

    process = psutil.Process()
    used, rooms = process.memory_info(), [psutil.virtual_memory().available + psutil.swap_memory().free]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # there is no such file, or it says "max"
            rooms.append(int(Path(path).read_text()) - used.rss)
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        rooms.append(limit - used.vms)
    return max(min(rooms), 0)
