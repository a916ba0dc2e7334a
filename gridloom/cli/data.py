"""The options by which a command reads its DATA."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from .common import pairs

if TYPE_CHECKING:
    import pandas as pd

    from gridloom.blocks import Diagram
    from gridloom.compiler import Model

Map = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="NAME=COLUMN",
        help="Read a variable from this column or formula. Repeatable. Or a channel map's file.",
    ),
]
Sigma = Annotated[
    list[str] | None,
    typer.Option(
        metavar="S", help="The columns' noise: one deviation for all, or NAME=S for each. By default, the sensors'."
    ),
]
Used = Annotated[
    list[str] | None, typer.Option("--measured", metavar="NAME", help="Use only these columns. Repeatable.")
]
Time = Annotated[str | None, typer.Option(metavar="COLUMN", help="DATA's time column and its [unit], if not found.")]
Frequency = Annotated[float | None, typer.Option(help="The nominal frequency of DATA's waveforms.")]
Sheet = Annotated[str | None, typer.Option(help="DATA's sheet, if it has several.")]
Encoding = Annotated[str | None, typer.Option(help="DATA's encoding, if it is not detected.")]
Decimal = Annotated[str | None, typer.Option(help="DATA's decimal mark, if its numbers do not show it.")]
Dayfirst = Annotated[bool | None, typer.Option("--dayfirst/--monthfirst", help="The order of DATA's dates.")]


def mapped(texts: list[str] | None) -> Path | dict[str, str] | None:
    if texts and len(texts) == 1 and texts[0].lower().endswith(".toml"):
        return Path(texts[0])
    return pairs(texts, "--map", "bus1.v=VA") or None


def with_stated_noise(sigma: float | dict[str, float] | None, table: pd.DataFrame, model: Diagram | Model) -> Any:
    """--sigma, and for the other variables what a channel map says."""
    from gridloom.compiler import compiled
    from gridloom.estimation.problem.options import with_defaults

    return with_defaults(sigma, table.attrs["sigma"], compiled(model)) if "sigma" in table.attrs else sigma


class Reading(NamedTuple):
    columns: list[str] | None
    time: str | None
    frequency: float | None
    sheet: str | None
    encoding: str | None
    decimal: str | None
    dayfirst: bool | None

    def table(self, paths: list[Path], network: Diagram | Model | None) -> pd.DataFrame:
        from gridloom.io.recordings.read_measurements import read_measurements

        options: dict[str, Any] = self._asdict() | {"columns": mapped(self.columns)}
        table = read_measurements(paths, network=network, **options)
        if matches := table.attrs.get("matches"):
            print(f"Matched {len(matches)} columns by their bus numbers, such as {matches[0][0]} to {matches[0][1]}.")
        return table
