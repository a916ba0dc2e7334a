"""Time read_measurements against pandas.read_csv on the same files, and write_table against DataFrame.to_csv.

Run: python benchmarks/reading.py [ROWS]
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gridloom import read_measurements
from gridloom.io.results import write_table

CHANNELS = 20


def write_recording(path: Path, rows: int, stamped: bool) -> None:
    """A 50/s export with seven-digit values."""
    values = np.random.default_rng(0).normal(230, 20, (1000, CHANNELS))
    tails = [",".join(f"{value:.4f}" for value in row) for row in values]
    milliseconds = 20 * np.arange(rows)
    times = (np.datetime64("2024-03-15", "ms") + milliseconds).astype(str) if stamped else milliseconds / 1000
    with path.open("w") as file:
        file.write("time," + ",".join(f"bus{number}.v (kV)" for number in range(CHANNELS)) + "\n")
        file.writelines(f"{stamp},{tails[row % 1000]}\n" for row, stamp in enumerate(times.tolist()))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main(most_rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording.csv")
        print("time as       rows  file MB  gridloom s  peak MB  x read_csv  x read_csv(parse_dates)")
        for stamped in (False, True):
            for rows in (most_rows // 4, most_rows):
                write_recording(path, rows, stamped)
                readers = [partial(read_measurements, path), partial(pd.read_csv, path)]
                if stamped:  # by default, pandas leaves the stamps as text
                    readers.append(partial(pd.read_csv, path, parse_dates=["time"]))
                ours, *theirs = np.median([[seconds(reader) for reader in readers] for _ in range(5)], axis=0)
                print(
                    f"{'stamps' if stamped else 'seconds':8} {rows:9,} {path.stat().st_size / 1e6:8.0f} {ours:11.2f} "
                    f"{peak_megabytes(readers[0]):8.0f}",
                    *(f"{ours / other:11.2f}" for other in theirs),
                )
        frame = pd.DataFrame(np.random.default_rng(0).normal(size=(most_rows // 10, 100)))
        ours, theirs = seconds(partial(write_table, frame, path)), seconds(partial(frame.to_csv, path, index=False))
        print(f"writing {len(frame):,} rows of 100 floats: write_table {ours:.1f} s, to_csv {theirs:.1f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
