"""What a user waits for, from process start, with an empty and with a filled code cache."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.harness import Row, timed

COMMANDS = [
    ("`import gridloom`", ["-c", "import gridloom"], None, 0.5),
    ("`gridloom --help`", ["-m", "gridloom", "--help"], None, 0.5),
    ("`gridloom demo`", ["-m", "gridloom", "demo"], 40, 5),
    (
        "`gridloom simulate microgrid3`",
        ["-m", "gridloom", "simulate", "microgrid3", "--until", "1", "--out", "run.csv"],
        0,
        2.5,
    ),
]


def starting() -> Iterator[Row]:
    for name, arguments, cold_target, target in COMMANDS:
        with tempfile.TemporaryDirectory() as folder:
            options = {
                "cwd": folder,
                "env": os.environ | {"GRIDLOOM_CACHE": folder},
                "capture_output": True,
                "check": True,
            }
            cold, *warm = (timed(lambda: subprocess.run([sys.executable, *arguments], **options))[0] for _ in range(4))  # noqa: B023
        if cold_target is not None:
            yield Row(f"{name}, cold", cold, target=cold_target or None)
        yield Row(name, statistics.median(warm), target=target)


BENCHMARKS = [starting]
