"""The bode command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridloom.errors import GridloomError, check_whole, checked_number
from .common import Blocks, Dialect, Dyr, Network, Out, Plot, open_network, put, refuse_to_overwrite

if TYPE_CHECKING:
    import numpy as np

_POINTS = 400
_SHOWN = 12  # frequencies in the summary


def bode(
    network: Network,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="NAME", help="An input, a parameter or a wired signal. Repeatable."),
    ] = None,
    outputs: Annotated[
        list[str] | None, typer.Option("--output", metavar="PATTERN", help="A variable that responds. Repeatable.")
    ] = None,
    loop: Annotated[
        str | None, typer.Option(metavar="SIGNAL", help="Open the loop at this signal, and print its margins.")
    ] = None,
    impedance: Annotated[
        str | None, typer.Option(metavar="TERMINAL", help="Give the impedance at this bus or terminal.")
    ] = None,
    side: Annotated[str | None, typer.Option(help="With --impedance: both (the default), block or rest.")] = None,
    band: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="The frequencies in Hz; by default they cover the poles and zeros."),
    ] = None,
    points: Annotated[
        int | None, typer.Option(metavar="N", help=f"How many frequencies the band has; by default {_POINTS}.")
    ] = None,
    out: Out = None,
    plot: Plot = None,
    nyquist: Annotated[Path | None, typer.Option(metavar="FILE", help="The same, for a Nyquist plot.")] = None,
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """Give a frequency response, the margins of a loop, or an impedance.

    The table has frequency_hz, output, input, real, imag, magnitude, magnitude_db and phase_deg.
    """
    import numpy as np

    import gridloom as gl

    if [bool(inputs or outputs), loop is not None, impedance is not None].count(True) != 1 or bool(inputs) != bool(
        outputs
    ):
        raise GridloomError("Say what to work out. Give either --input and --output, or --loop, or --impedance.")
    if side is not None and impedance is None:
        raise GridloomError("--side belongs to an impedance. Give --impedance too, or drop it.")
    refuse_to_overwrite({"--out": out, "--plot": plot, "--nyquist": nyquist})
    frequencies, diagram = _frequencies(band, points), open_network(network, dyr, blocks, dialect)
    found: gl.Margins | gl.FrequencyResponse
    if loop is not None:
        print(found := gl.margins(diagram, loop, frequencies=frequencies))
    elif impedance is not None:
        found = gl.impedance(diagram, impedance, side=side or "both", frequencies=frequencies)
    else:
        found = gl.frequency_response(diagram, inputs=inputs or (), outputs=outputs or (), frequencies=frequencies)
    for draw, path in ((found.bode, plot), (found.nyquist, nyquist)):
        if path is not None:
            draw(path=path)
            print(f"Wrote {path}.")
    response = found.loop if isinstance(found, gl.Margins) else found
    if out is not None or not (loop or plot or nyquist):
        table, known = response.to_pandas(), response.frequencies
        rows = np.searchsorted(known, np.geomspace(known[0], known[-1], _SHOWN)).clip(max=len(known) - 1)
        summary = table.loc[table.index.isin(known[rows]), ["output", "input", "magnitude", "phase_deg"]]
        put(table, out, f"{diagram.name}: {len(set(rows))} of {len(known)} frequencies", summary)


def _frequencies(band: tuple[float, float] | None, points: int | None) -> np.ndarray | None:
    import numpy as np

    if band is None:
        if points is not None:
            raise GridloomError("--points needs a range. Give --band too, as in --band 1 1000.")
        return None
    low, high = (checked_number(each, "A frequency in --band", positive=True) for each in band)
    if low > high:
        raise GridloomError(f"--band runs from {low:g} down to {high:g} Hz. Give the lower first.")
    check_whole(count := _POINTS if points is None else points, "--points", 1)
    return np.unique(np.geomspace(low, high, count)) if low < high else np.array([low])
