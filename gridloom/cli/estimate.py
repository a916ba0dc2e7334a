"""The estimate command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gridloom.errors import listing, warn
from .common import (
    Backend,
    Blocks,
    Dialect,
    Dyr,
    Events,
    Network,
    Out,
    Plot,
    Seed,
    levels,
    open_network,
    part_count,
    put,
    refuse_to_overwrite,
)
from .data import Dayfirst, Decimal, Encoding, Frequency, Map, Reading, Sheet, Sigma, Time, Used


def estimate(
    network: Network,
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A CSV, Excel or COMTRADE file of measurements, or a folder of them.")
    ],
    method: Annotated[
        str, typer.Option(help="kf, ekf, ukf, enkf, pf, integral, or another method. auto is kf or ekf.")
    ] = "auto",
    sigma: Sigma = None,
    out: Out = None,
    map_: Map = None,
    measured: Used = None,
    process_sigma: Annotated[
        list[str] | None,
        typer.Option(metavar="S", help="The process noise in a second: one deviation, or STATE=S for each."),
    ] = None,
    unknown: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A parameter or input to estimate. Repeatable.")
    ] = None,
    adapt: Annotated[
        bool | None,
        typer.Option(
            "--adapt/--no-adapt",
            help="Learn the operating point, and find events and bad data. It is on unless process noise is given.",
        ),
    ] = None,
    unmodelled: Annotated[
        list[str] | None, typer.Option(metavar="BLOCK", help="A block whose current is unknown. Repeatable.")
    ] = None,
    findings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .xlsx file for the events and bad data found.")
    ] = None,
    parts: Annotated[str | None, typer.Option(metavar="K", help="Run a filter in each of K parts, or auto.")] = None,
    forcing: Annotated[
        str | None, typer.Option(help="With --parts: borrowed (the default), measured or learned.")
    ] = None,
    event: Events = None,
    gate: Annotated[
        float | None, typer.Option(help="Leave out samples this many deviations from the prediction.")
    ] = None,
    smooth: Annotated[bool, typer.Option("--smooth", help="Use later rows too.")] = False,
    particles: Annotated[int | None, typer.Option(help="For enkf and pf. By default, 500.")] = None,
    window: Annotated[float | None, typer.Option(help="For integral, in seconds. By default, 50 samples.")] = None,
    seed: Seed = None,
    plot: Plot = None,
    time: Time = None,
    frequency: Frequency = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    dayfirst: Dayfirst = None,
    backend: Backend = "numba",
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """Estimate a network's state from measurements: time, each state, and each <state>.std."""
    import gridloom as gl
    from gridloom.estimation.tracking.findings import summary_of
    from gridloom.estimation.tracking.result import trail_of
    from gridloom.io.networks.event_text import parse_event

    refuse_to_overwrite({"DATA": data, "--out": out, "--findings": findings, "--plot": plot})
    diagram = open_network(network, dyr, blocks, dialect)
    model = gl.compile(diagram)
    table = Reading(map_, time, frequency, sheet, encoding, decimal, dayfirst).table([data], model)
    options: dict[str, Any] = {
        "sigma": levels(sigma, "--sigma"),
        "process_sigma": levels(process_sigma, "--process-sigma"),
        "measured": measured or (list(table) if map_ else None),
        "unknown": unknown,
        "adapt": adapt,
        "unmodelled": unmodelled,
        "gate": gate,
        "particles": particles,
        "window": window,
        "seed": seed,
        "forcing": forcing,
        "parts": parts and part_count(parts),
    }
    options = {key: value for key, value in options.items() if value is not None}
    events = diagram.events + [parse_event(text) for text in event or ()]
    result = gl.estimate(model, table, method=method, events=events, smooth=smooth, backend=backend, **options)
    print(f"{result.method}: {len(result.states)} states from {listing(result.measured, 6)}")
    if gate and len(bad := result.rejected):
        where = (f"{row.channel} at {row.time:g} s" for row in bad.itertuples())
        warn(f"Left out {len(bad)} samples: {listing(where, 5)}.")
    for line in summary_of(trail_of(result).findings) if trail_of(result).adapts else ():
        print(line)
    if findings is not None:
        if not trail_of(result).adapts:
            warn("This estimator took its model as it is, and looked for nothing. Give --adapt.")
        put(result.findings, findings, "")
    if plot is not None:
        result.plot(path=plot)
    estimates = result.to_pandas()
    last = estimates.iloc[-1].to_numpy().reshape(2, -1).T
    summary = type(estimates)(last, list(result.states), ["estimate", "std"]).rename_axis("state")
    put(estimates, out, f"At {result.time[-1]:g} s", summary)
