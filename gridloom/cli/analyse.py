"""Commands for the operating point and the modes."""

from typing import Annotated

import typer

from .common import Blocks, Dialect, Dyr, Network, Out, Plot, open_network, put


def powerflow(
    network: Network,
    out: Out = None,
    limits: Annotated[bool, typer.Option("--limits", help="Hold generators within their reactive limits.")] = False,
    flat_start: Annotated[
        bool, typer.Option("--flat-start", help="Begin at 1 pu, not at the file's voltages.")
    ] = False,
    regulate: Annotated[bool, typer.Option("--regulate", help="Let taps and switched shunts move.")] = False,
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """Solve a power flow: bus, vm_pu, va_deg."""
    import gridloom as gl

    diagram = open_network(network, dyr, blocks, dialect)
    flow = gl.powerflow(diagram, limits=limits, flat_start=flat_start, regulate=regulate)
    table = flow.buses[["vm_pu", "va_deg"]].rename(index=lambda name: name.removeprefix("bus_"))
    put(table, out, f"{diagram.name}: {flow.iterations} iterations")
    for name, value in flow.settings.items():
        print(f"Moved {name} to {value:.6g}.")


def modes(
    network: Network,
    out: Out = None,
    plot: Plot = None,
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """List the modes at the steady state: real, imag, frequency_hz, damping, and the dominant states.

    Observers that only watch the network are left out.
    """
    from gridloom.compiler import compiled
    from gridloom.estimation.problem.idle_observers import without_idle_observers
    from gridloom.simulation import nearest_linear_model

    model = without_idle_observers(compiled(open_network(network, dyr, blocks, dialect))).public
    found = nearest_linear_model(model, [], []).modes()
    if plot is not None:
        found.plot(path=plot)
    put(found.to_pandas(), out, model.name)
