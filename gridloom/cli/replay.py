"""The replay command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridloom.errors import GridloomError, checked_number
from .common import Blocks, Dialect, Dyr, Events, Seed, built_in, levels, open_network
from .data import Dayfirst, Decimal, Encoding, Frequency, Map, Reading, Sheet, Time
from .watch import until_stopped

if TYPE_CHECKING:
    import pandas as pd

    from gridloom.simulation import Run


def replay(
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="A recording or, with --until, a network to simulate first.")
    ],
    port: Annotated[int, typer.Option(metavar="P", min=0, max=65535, help="Where to listen; 0 for any free port.")],
    measured: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Send only these. By default all, or a network's sensors. Repeatable."),
    ] = None,
    udp: Annotated[bool, typer.Option("--udp", help="Use UDP in place of TCP.")] = False,
    speed: Annotated[float, typer.Option(help="A multiple of real time.")] = 1.0,
    loss: Annotated[float, typer.Option(help="The share of frames that are not sent, such as 0.02.")] = 0.0,
    delay: Annotated[float, typer.Option(metavar="T", help="The seconds by which each frame is late.")] = 0.0,
    jitter: Annotated[float, typer.Option(metavar="T", help="A random delay of up to so many seconds more.")] = 0.0,
    seed: Seed = None,
    start: Annotated[
        str | None, typer.Option(metavar="UTC", help="The time of DATA's zero, or now. It then follows the clock.")
    ] = None,
    id: Annotated[int, typer.Option("--id", help="The stream's ID code.")] = 1,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    until: Annotated[float | None, typer.Option(metavar="T", help="Simulate the network DATA for so long.")] = None,
    rate: Annotated[
        int | None, typer.Option(min=1, max=2**15 - 1, help="With --until: frames a second. By default, 30.")
    ] = None,
    sigma: Annotated[
        list[str] | None, typer.Option(metavar="S", help="With --until: noise to add, for all or as NAME=S.")
    ] = None,
    event: Events = None,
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
    """Serve a recording or a run as a C37.118 stream. It begins when the first client asks for it."""
    import gridloom as gl
    from gridloom.io.networks.event_text import parse_event

    reading = Reading(map_, time, frequency, sheet, encoding, decimal, dayfirst)
    if until is None:
        if data in built_in() or rate or sigma or event or dyr or blocks:
            raise GridloomError("To simulate a network and send that, give --until. A recording is sent as it is.")
        table = reading.table([Path(data)], None)
    else:
        if any(each is not None for each in reading):
            raise GridloomError("With --until, DATA is a network. Drop the options that are for reading a recording.")
        diagram, dt = open_network(data, dyr, blocks, dialect), 1 / (rate or 30)
        events = diagram.events + [parse_event(text) for text in event or ()]
        run = gl.simulate(
            diagram, until=max(round(checked_number(until, "--until") / dt), 1) * dt, dt=dt, events=events, seed=seed
        )
        table, measured = _with_noise(run, measured, levels(sigma, "--sigma"), seed), None
    options: dict[str, Any] = {"loss": loss, "delay": delay, "jitter": jitter, "seed": seed, "start": start, "id": id}
    with gl.replay(table, port, measured=measured, udp=udp, speed=speed, host=host, **options) as served:
        print(f"{str(served).strip('<>')}.", flush=True)
        with until_stopped():
            while not served.wait(0.5):
                pass
    print(f"Sent {served.sent} frames.")


def _with_noise(run: Run, measured: list[str] | None, sigma: Any, seed: int | None) -> pd.DataFrame:
    import numpy as np
    import pandas as pd

    from gridloom.compiler import compiled
    from gridloom.estimation.problem.problem import by_scalar
    from gridloom.io.streams.replay import readings_of

    columns, random = readings_of(run, measured), np.random.default_rng(None if seed is None else [seed, 1])
    for name, level in by_scalar(compiled(run.model), sigma, list(columns), "--sigma").items():
        columns[name] = random.normal(columns[name], checked_number(level, "--sigma"))
    return pd.DataFrame(columns, pd.Index(run.time, name="time"))
