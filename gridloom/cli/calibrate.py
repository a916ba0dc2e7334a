"""The calibrate command."""

from pathlib import Path
from typing import Annotated

import typer

from gridloom.errors import GridloomError
from .common import (
    Blocks,
    Dialect,
    Dyr,
    Events,
    Network,
    Out,
    Plot,
    levels,
    number,
    open_network,
    put,
    refuse_to_overwrite,
)
from .data import Dayfirst, Decimal, Encoding, Frequency, Map, Reading, Sheet, Sigma, Time, Used, with_stated_noise


def calibrate(
    network: Network,
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="Recordings, each a file or a folder.")],
    parameter: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="What to fit, as NAME or NAME=LEAST:MOST. Repeat it, or list several. By default, rank.",
        ),
    ] = None,
    sigma: Sigma = None,
    out: Out = None,
    plot: Plot = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="A file for the corrected network.")] = None,
    write_dyr: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A file for a corrected copy of --dyr.")
    ] = None,
    event: Events = None,
    playback: Annotated[
        bool | None,
        typer.Option("--playback/--no-playback", help="Play the recorded voltages back, or run the whole network."),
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
    """Fit parameters to recordings: name, start, value, std."""
    import gridloom as gl
    from gridloom.io.networks.event_text import parse_event
    from gridloom.io.networks.load_save import case_files
    from gridloom.io.recordings.sources import SUFFIXES

    dyr = dyr or case_files(Path(network))[1]
    if write_dyr is not None and dyr is None:
        raise GridloomError("--write-dyr copies the file of dynamic data. Give that with --dyr.")
    # What follows a --parameter is one more, unless it is a file.
    more = [each for each in data[1:] if parameter and not each.exists() and each.suffix.lower() not in SUFFIXES]
    names = [name for each in [*(parameter or ()), *map(str, more)] for name in each.replace(",", " ").split()]
    files = {"NETWORK": Path(network), "--dyr": dyr, "--out": out, "--plot": plot, "--save": save}
    for each in (data := [each for each in data if each not in more]):
        refuse_to_overwrite({"DATA": each, **files, "--write-dyr": write_dyr})
    diagram = open_network(network, dyr, blocks, dialect)
    model, reading = gl.compile(diagram), Reading(map_, time, frequency, sheet, encoding, decimal, dayfirst)
    tables = [reading.table([each], model) for each in data]
    found = gl.calibrate(
        model,
        tables,
        parameters=dict(map(_with_bounds, names)) or None,
        sigma=with_stated_noise(levels(sigma, "--sigma"), tables[0], model) if tables else None,
        measured=measured,
        events=diagram.events + [parse_event(text) for text in event or ()],
        playback=playback,
    )
    print(found)
    if out is not None:
        put(found.parameters[["start", "value", "std"]], out, "")
    if save is not None:
        gl.save(found.network, save)
    if write_dyr is not None and dyr is not None:
        found.write_dyr(dyr, write_dyr)
    if plot is not None:
        found.plot(path=plot)


def _with_bounds(text: str) -> tuple[str, tuple[float, float] | None]:
    name, has_bounds, bounds = text.partition("=")
    if has_bounds and bounds.count(":") != 1:
        raise GridloomError(f'Cannot use --parameter "{text}". Give bounds as in --parameter "gen_1_1.H=3:9".')
    low, _, high = bounds.partition(":")
    return name, (number(low or "-inf", "--parameter"), number(high or "inf", "--parameter")) if has_bounds else None
