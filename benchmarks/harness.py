"""What the benchmarks share: timing in turns, and the rows of the table."""

import importlib.util
import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Work = Callable[[], Any]


@dataclass
class Row:
    """`target` is the least ratio to the peer or, with no peer, the most seconds."""

    name: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    target: float | None = None
    note: str = ""
    memory: float | None = None

    @property
    def cells(self) -> list[str]:
        ratio = None if self.theirs is None else self.theirs / self.ours
        met = self.target is None or (self.ours <= self.target if ratio is None else ratio >= self.target)
        target = "" if self.target is None else duration(self.target) if ratio is None else f"{self.target:g}×"
        return [
            self.name,
            duration(self.ours),
            "" if self.theirs is None else f"{self.peer}, {duration(self.theirs)}",
            "" if ratio is None else f"{ratio:.3g}×",
            target if met else f"{target}, **missed**",
            "" if self.memory is None else f"{self.memory:.0f} MB",
            self.note,
        ]


def duration(seconds: float) -> str:
    scale, unit = next((each for each in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= each[0]), (1e-9, "ns"))
    return f"{seconds / scale:.3g} {unit}"


def timed(work: Work) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def race(*works: Work, repeats: int = 5) -> tuple[list[float], list[Any]]:
    """The median time and the result of each. All are warmed up, then take turns, so that they share any slow spell."""
    results = [work() for work in works]
    laps = [[timed(work)[0] for work in works] for _ in range(repeats)]
    return [statistics.median(column) for column in zip(*laps, strict=True)], results


def peak(work: Work) -> float:
    """The most memory that Python and NumPy hold for the work, in MB."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def packaged(package: str, path: str) -> Path:
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(name=package)
    return Path(spec.origin).parent / path
