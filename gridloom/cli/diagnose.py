"""The diagnose command."""

from pathlib import Path
from typing import Annotated

import typer

from .common import Blocks, Dialect, Dyr, Network, Out, Plot, open_network, put, refuse_to_overwrite
from .data import Dayfirst, Decimal, Encoding, Frequency, Map, Reading, Sheet, Time, Used


def diagnose(
    network: Network,
    data: Annotated[
        list[Path], typer.Argument(metavar="DATA...", help="One recording: its files, or a folder of them.")
    ],
    out: Out = None,
    plot: Plot = None,
    draw: Annotated[Path | None, typer.Option(metavar="FILE", help="A .svg, .png or .pdf file for the map.")] = None,
    matches: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .xlsx file for the columns matched by bus number.")
    ] = None,
    measured: Used = None,
    map_: Map = None,
    time: Time = None,
    frequency: Frequency = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    dayfirst: Dayfirst = None,
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """Find oscillations with their sources, events and bad channels: start, end, kind, place, value, confidence."""
    import gridloom as gl

    for each in data:
        refuse_to_overwrite({"DATA": each, "--out": out, "--plot": plot, "--draw": draw, "--matches": matches})
    model = gl.compile(open_network(network, dyr, blocks, dialect))
    table = Reading(map_, time, frequency, sheet, encoding, decimal, dayfirst).table(data, model)
    found = gl.diagnose(model, table, measured=measured)
    print(found)
    for path, written in ((out, found.findings), (matches, found.matches)):
        if path is not None:
            put(written, path, "")
    if plot is not None:
        found.plot(path=plot)
    if draw is not None:
        gl.draw(found, draw)
