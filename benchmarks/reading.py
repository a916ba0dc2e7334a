"""Reading measurements."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, peak, race
from gridloom import read_measurements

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


def reading() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        for stamped in (False, True):
            write_recording(small, 100_000, stamped)
            write_recording(large, 1_000_000, stamped)
            readers = [
                partial(read_measurements, large),
                partial(pd.read_csv, large),
                partial(read_measurements, small),
            ]
            seconds, _ = race(*readers)
            memory = peak(readers[0])
            growth = seconds[0] / seconds[2], memory / peak(readers[2])
            note = f"{growth[0]:.0f} times the time and {growth[1]:.0f} times the memory of a tenth"
            name = f"read a million rows of 20 channels, with {'dates' if stamped else 'seconds'}"
            yield Row(name, seconds[0], "pandas", seconds[1], 0.5, note, memory)


BENCHMARKS = [reading]
