"""The place command."""

from typing import Annotated

import typer

from .common import Blocks, Dialect, Dyr, Measured, Network, Out, levels, open_network, put
from .data import Sigma


def place(
    network: Network,
    count: Annotated[
        int | None, typer.Option(metavar="K", help="How many. By default, the fewest that make the model observable.")
    ] = None,
    out: Out = None,
    among: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="The buses or variables to choose from. Repeatable.")
    ] = None,
    measured: Measured = None,
    state: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="The states whose error counts. Repeatable.")
    ] = None,
    sigma: Sigma = None,
    period: Annotated[float | None, typer.Option(help="The time between samples, in seconds.")] = None,
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """Choose places for sensors: each in order, the error that remains, and its channels."""
    import gridloom as gl

    diagram, noise = open_network(network, dyr, blocks, dialect), levels(sigma, "--sigma")
    found = gl.place_sensors(
        diagram, count=count, among=among, measured=measured, sigma=noise, states=state, period=period
    )
    if not len(found):
        print("No further sensor makes more of the model observable.")
    if len(found) or out is not None:
        put(found.assign(channels=found.channels.map(" ".join)), out, "Places for sensors", found[["place", "error"]])
