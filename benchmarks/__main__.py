"""Run the benchmarks beside their peers, and print a Markdown table: python -m benchmarks [NAME ...]"""

import subprocess
import sys
import warnings

from benchmarks import estimation, grids, incomplete, parts, reading, simulation, starting, switching

BENCHMARKS = {
    each.__name__: each
    for module in (simulation, switching, grids, estimation, incomplete, parts, reading, starting)
    for each in module.BENCHMARKS
}


def measure(name: str) -> None:
    warnings.simplefilter("ignore")
    try:
        for row in BENCHMARKS[name]():
            print(f"| {' | '.join(row.cells)} |", flush=True)
    except ModuleNotFoundError as error:
        print(f"| {name} | | | | | | not run: {error.name} is not installed |", flush=True)


def main(names: list[str]) -> None:
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    print("| benchmark | Gridloom | peer | ratio | target | peak memory | accuracy, and notes |")
    print("|---" * 7 + "|", flush=True)
    for name in names or BENCHMARKS:
        # A process for each: one peer turns on debug logging as it is imported, which would slow the others.
        subprocess.run(
            [sys.executable, "-c", f"from benchmarks.__main__ import measure; measure({name!r})"], check=True
        )


if __name__ == "__main__":
    main(sys.argv[1:])
