"""What the commands share: their arguments, opening a network, and putting out a table."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridloom.errors import GridloomError, suggest

if TYPE_CHECKING:
    import pandas as pd

    from gridloom.blocks import Diagram

Network = Annotated[str, typer.Argument(metavar="NETWORK", help="A network file, or the name of a built-in case.")]
Dyr = Annotated[Path | None, typer.Option(metavar="FILE", help="PSS/E dynamic data for the network.")]
Dialect = Annotated[str, typer.Option(help="psse, or andes to read a PSS/E case as ANDES does.")]
Blocks = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A Python file with block types of your own. It is run. Repeatable."),
]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="A .csv or .xlsx file, in place of a summary.")]
Events = Annotated[
    list[str] | None,
    typer.Option(
        "--event",
        metavar="EVENT",
        help='Such as "set load1.R=4 at=0.5", "trip line_7_8_1 at=2", "fault bus_8 at=1 clear=1.1 x=0.05" or '
        '"trip load_5_1 held=0.2 when gen_1_1.omega < 0.99".',
    ),
]
Seed = Annotated[int | None, typer.Option(help="Makes the random numbers repeatable.")]
Backend = Annotated[str, typer.Option(help="numba, or numpy to run the same code uncompiled.")]
Measured = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PATTERN",
        help='The variables that are measured, such as "bus_*.vm"; by default the sensors. Repeatable.',
    ),
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="A .png, .svg or .pdf file for a plot.")]


def built_in() -> dict[str, Callable[[], Diagram]]:
    from gridloom import cases

    return {name.replace("_", "-"): getattr(cases, name) for name in cases.__all__}


def open_network(
    network: str, dyr: Path | None, blocks: Sequence[Path] | None = None, dialect: str = "psse"
) -> Diagram:
    known = built_in()
    if network in known:
        if dyr is not None:
            raise GridloomError(f'"{network}" is a built-in case, and has its own dynamic data. Drop --dyr.')
        return known[network]()
    if not Path(network).suffix and not Path(network).is_dir():
        raise GridloomError(f'"{network}" is neither a network file nor a built-in case. {suggest(network, known)}')
    from gridloom.io.networks.load_save import load
    from gridloom.io.networks.own_blocks import blocks_in

    return load(network, dyr=dyr, dialect=dialect, blocks=[kind for path in blocks or () for kind in blocks_in(path)])


def pairs(texts: Sequence[str] | None, flag: str, example: str) -> dict[str, str]:
    """NAME=VALUE options as a dictionary."""
    found = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals or not name.strip() or name.strip() in found:
            raise GridloomError(f'Cannot use {flag} "{text}". Give each name once, as in {flag} "{example}".')
        found[name.strip()] = value.strip()
    return found


def number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise GridloomError(f'{flag} needs a number, but got "{text}".') from None


def levels(texts: list[str] | None, flag: str) -> float | dict[str, float] | None:
    """One number for all, or one for each name."""
    if not texts:
        return None
    if all("=" in text for text in texts):
        return {name: number(value, flag) for name, value in pairs(texts, flag, "bus1.v=0.5").items()}
    if len(texts) > 1:
        raise GridloomError(f"Give {flag} once for all, or as NAME=S for each.")
    return number(texts[0], flag)


def part_count(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise GridloomError(f'--parts needs a whole number or auto, but got "{text}".')
    return text if text == "auto" else int(text)


def put(table: pd.DataFrame, out: Path | None, title: str, summary: pd.DataFrame | None = None) -> None:
    """Write the table, or else show it or its summary."""
    if out is None:
        show(table if summary is None else summary, title)
        return
    from gridloom.io.export.results import write_table

    write_table(table, out)
    print(f"Wrote {out}: {len(table)} rows, {table.shape[1] + bool(table.index.name)} columns.")


def show(table: pd.DataFrame, title: str, digits: str = ".6g", most: int = 200) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = table.reset_index() if table.index.name else table
    cut = f"The first {most} of {len(table)} rows. Give --out for all." if len(table) > most else None
    shown = Table(title=Text(title), box=box.SIMPLE_HEAD, caption=cut, title_justify="left")
    for name, kind in table.dtypes.items():
        shown.add_column(Text(str(name)), justify="right" if kind.kind in "fi" else "left", overflow="fold")

    def cell(value: Any) -> Text:
        return Text(format(value, digits) if isinstance(value, float) else str(value))

    for row in table.head(most).itertuples(index=False):
        shown.add_row(*map(cell, row))
    Console().print(shown)


def refuse_to_overwrite(files: Mapping[str, Path | None]) -> None:
    given = [(role, path) for role, path in files.items() if path is not None]
    for (first, path), (second, other) in itertools.combinations(given, 2):
        if path.resolve() == other.resolve():
            raise GridloomError(
                f"{first} and {second} are both {path}, so one would be lost. Give {second} another name."
            )
