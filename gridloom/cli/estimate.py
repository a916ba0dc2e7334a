"""The estimate command."""

from pathlib import Path
from typing import Annotated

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
    open_network,
    put,
    refuse_to_overwrite,
)
from .data import Dayfirst, Decimal, Encoding, Frequency, Map, Reading, Sheet, Sigma, Time, Used, with_stated_noise
from .tuning import Adapt, Forcing, Gate, Method, Particles, Parts, ProcessSigma, Tuning, Unknown, Unmodelled, Window


def estimate(
    network: Network,
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A CSV, Excel or COMTRADE file of measurements, or a folder of them.")
    ],
    method: Method = "auto",
    sigma: Sigma = None,
    out: Out = None,
    map_: Map = None,
    measured: Used = None,
    process_sigma: ProcessSigma = None,
    unknown: Unknown = None,
    adapt: Adapt = None,
    unmodelled: Unmodelled = None,
    findings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .xlsx file for the events and bad data found.")
    ] = None,
    parts: Parts = None,
    forcing: Forcing = None,
    event: Events = None,
    gate: Gate = None,
    smooth: Annotated[bool, typer.Option("--smooth", help="Use later rows too.")] = False,
    particles: Particles = None,
    window: Window = None,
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
    tuning = Tuning(sigma, process_sigma, parts, unknown, adapt, unmodelled, gate, particles, window, seed, forcing)
    options = tuning.options(measured or (list(table) if map_ else None))
    options["sigma"] = with_stated_noise(options.get("sigma"), table, model)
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
