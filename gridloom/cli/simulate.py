"""The simulate command."""

from typing import Annotated, Any

import typer

from .common import Backend, Blocks, Dialect, Dyr, Events, Network, Out, Plot, Seed, open_network, put


def simulate(
    network: Network,
    until: Annotated[float, typer.Option(metavar="T", help="The end of the run, in seconds.")],
    dt: Annotated[
        float | None, typer.Option(help="The time between rows. By default, a thousandth of the run.")
    ] = None,
    event: Events = None,
    out: Out = None,
    variable: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Keep only these variables; * matches any text. Repeatable."),
    ] = None,
    start: Annotated[str, typer.Option(help="steady or zero.")] = "steady",
    seed: Seed = None,
    noise: Annotated[bool, typer.Option(help="Whether sensors and shaping filters have noise.")] = True,
    method: Annotated[str, typer.Option(help="auto, exact, radau, trapezoidal or backward-euler.")] = "auto",
    step: Annotated[float | None, typer.Option(help="A fixed integration step.")] = None,
    rtol: Annotated[float, typer.Option(help="The relative tolerance of adaptive steps.")] = 1e-6,
    plot: Plot = None,
    backend: Backend = "numba",
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """Simulate a network: time, then a column for each variable. Events add to those in the network's file."""
    import gridloom as gl
    from gridloom.io.networks.event_text import parse_event
    from gridloom.simulation import fired_lines

    events = [parse_event(text) for text in event or ()]
    diagram = open_network(network, dyr, blocks, dialect)
    options: dict[str, Any] = {
        "start": start,
        "seed": seed,
        "noise": noise,
        "method": method,
        "step": step,
        "rtol": rtol,
    }
    run = gl.simulate(diagram, until=until, dt=dt, events=diagram.events + events, backend=backend, **options)
    table = run.to_pandas(*variable or ())
    if plot is not None:
        run.plot(*variable or (), path=plot)
    summary = None if out else table.agg(["min", "max"]).T.assign(last=table.iloc[-1]).rename_axis("variable")
    put(table, out, f"{diagram.name}, 0 to {run.time[-1]:g} s", summary)
    for line in fired_lines(run):
        typer.echo(line, err=True)
