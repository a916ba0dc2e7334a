"""The reduce command."""

from pathlib import Path
from typing import Annotated

import typer

from gridloom.errors import GridloomError, listing
from .common import Blocks, Dialect, Dyr, Network, Plot, open_network


def reduce(
    network: Network,
    keep: Annotated[
        list[str],
        typer.Option(
            metavar="PATTERN", help="Buses or blocks to keep, with * for any text. Repeat it, or list several."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .json file to write.")],
    more: Annotated[list[str] | None, typer.Argument(metavar="[PATTERN]...", help="More to keep.")] = None,
    order: Annotated[
        int | None, typer.Option(metavar="N", help="The most states that the equivalent may have.")
    ] = None,
    tolerance: Annotated[float | None, typer.Option(help="The error that chooses the order; by default 0.05.")] = None,
    plot: Plot = None,
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """Replace all but an area by an equivalent of few states. The plot shows its error against frequency."""
    import gridloom as gl

    if out.suffix.lower() != ".json":
        raise GridloomError(f"Only JSON holds an equivalent's matrices, and {out} is no such file. End it in .json.")
    diagram, patterns = open_network(network, dyr, blocks, dialect), [*keep, *(more or ())]
    patterns = [name for each in patterns for name in ([each] if each in diagram else each.replace(",", " ").split())]
    reduced = gl.reduce(diagram, keep=patterns, order=order, tolerance=tolerance)
    equivalent = list(reduced.blocks.values())[-1]
    assert isinstance(equivalent, gl.Equivalent)
    if plot is not None:
        equivalent.plot(path=plot)
    gl.save(reduced, out)
    error = equivalent.error
    print(
        f"Wrote {out}: {len(reduced.blocks) - 1} blocks kept, and {equivalent.order} states for {equivalent.replaces}."
    )
    print(f"The error for small changes is at most {100 * error.max():.3g} %, at {error.idxmax():.3g} Hz.")
    if equivalent.units:
        print(f"The equivalent holds these whole: {listing(equivalent.units, 12)}.")
