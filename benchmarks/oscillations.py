"""Run `gridloom diagnose` on recordings of the 2021 IEEE-NASPI Oscillation Source Location Contest.

python -m benchmarks.oscillations CASE FOLDER...

CASE is a folder with the contest's WECC 240-bus .raw and .dyr, and each FOLDER has one recording's four tables.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd

import gridloom as gl

QUIET = 25.0  # s; no recording is forced before this


def row(case: str, folder: str) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        out, began = Path(scratch, "found.csv"), time.perf_counter()
        command = [sys.executable, "-m", "gridloom", "diagnose", case, folder, "--out", out]
        subprocess.run(command, check=True, capture_output=True)
        took, found = time.perf_counter() - began, pd.read_csv(out).query("kind == 'oscillation'")
    with warnings.catch_warnings(action="ignore"):
        early = gl.diagnose(gl.load(case), gl.read_measurements(folder).loc[:QUIET]).oscillations
    places = ", ".join(f"{each.place} ({each.confidence:.2f})" for each in found.head(3).itertuples())
    first = found.iloc[0]
    return f"| {Path(folder).name} | {places} | {first.value:.3f} | {first.start:.1f} | {len(early)} | {took:.0f} s |"


if __name__ == "__main__":
    print(f"| recording | first three places | Hz | start | found before {QUIET:g} s | time |")
    for each in sys.argv[2:]:
        print(row(sys.argv[1], each), flush=True)
