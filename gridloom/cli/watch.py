"""The commands that read live streams."""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridloom.errors import GridloomError
from .common import Backend, Blocks, Dialect, Dyr, Events, Network, Seed, built_in, open_network, show
from .data import Sigma, Used, mapped
from .edit import require_the_server
from .tuning import Adapt, Forcing, Gate, Method, Particles, Parts, ProcessSigma, Tuning, Unknown, Unmodelled, Window

if TYPE_CHECKING:
    from gridloom.estimation.live.snapshot import Snapshot
    from gridloom.io.streams.stream import Stream

Pmu = Annotated[
    list[str],
    typer.Option(
        metavar="HOST:PORT",
        help="A PMU or a concentrator: HOST:PORT, udp://HOST:PORT or listen://:PORT, with /ID if it needs one. "
        "Repeatable.",
    ),
]


def watch(
    network: Network,
    pmu: Pmu,
    map_: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="FILE", help="A channel map (.toml). Or NAME=CHANNEL, which is repeatable."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A .csv file to append the estimates to.")] = None,
    findings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv file to append the events and bad data to.")
    ] = None,
    page: Annotated[bool, typer.Option("--page", help="Serve a live page.")] = False,
    show_: Annotated[
        list[str] | None, typer.Option("--show", metavar="NAME", help="A variable for the page to plot. Repeatable.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The page's port. By default, any free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Whether to open the page in the browser.")] = True,
    wait: Annotated[float, typer.Option(metavar="T", help="The seconds that a time stamp waits for frames.")] = 0.1,
    late: Annotated[float, typer.Option(metavar="T", help="The seconds for which a later one is taken in.")] = 1.0,
    backlog: Annotated[float, typer.Option(metavar="T", help="The seconds that it may fall behind.")] = 120.0,
    until: Annotated[float | None, typer.Option(metavar="T", help="Stop after so many seconds of data.")] = None,
    timeout: Annotated[float | None, typer.Option(metavar="T", help="Stop after so long with no frame.")] = None,
    method: Method = "auto",
    sigma: Sigma = None,
    measured: Used = None,
    process_sigma: ProcessSigma = None,
    unknown: Unknown = None,
    adapt: Adapt = None,
    unmodelled: Unmodelled = None,
    parts: Parts = None,
    forcing: Forcing = None,
    event: Events = None,
    gate: Gate = None,
    particles: Particles = None,
    window: Window = None,
    seed: Seed = None,
    backend: Backend = "numba",
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """Estimate a network's state from live C37.118 streams, until Ctrl+C."""
    import gridloom as gl
    from gridloom.io.networks.event_text import parse_event

    if page := page or bool(show_ or port):
        require_the_server("The live page")
    diagram = open_network(network, dyr, blocks, dialect)
    model = gl.compile(diagram)
    tuning = Tuning(sigma, process_sigma, parts, unknown, adapt, unmodelled, gate, particles, window, seed, forcing)
    options = tuning.options(measured)
    options |= {"method": method, "backend": backend, "out": out, "findings": findings}
    options |= {"wait": wait, "late": late, "backlog": backlog, "until": until, "timeout": timeout}
    options |= {"events": diagram.events + [parse_event(text) for text in event or ()], "channels": mapped(map_)}
    board, stream, last = None, None, None

    def log(text: str) -> None:
        print(f"{time.strftime('%H:%M:%S')} {text}", file=sys.stderr, flush=True)
        if board:
            board.add_message(text)

    with until_stopped(), ExitStack() as stack:
        if page:
            from gridloom.editor.live import Board, serving

            board = Board(model, show_ or [])
            options["keep_covariance"] = board.needs_covariance
        stream = stack.enter_context(gl.stream(model, pmu, log=log, **options))
        if board:
            _announce(stack.enter_context(serving(diagram, board, stream, port)), browser)
        for last in stream:
            if board:
                board.add(last)
    if stream:
        _summarise(stream, last, out)


def channels(
    network: Network,
    pmu: Pmu,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A new .toml file. By default, it prints.")] = None,
    timeout: Annotated[float, typer.Option(metavar="T", help="The seconds to wait for the streams.")] = 10.0,
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """Draft the channel map for watch, from the streams and the network."""
    from gridloom.compiler import compiled
    from gridloom.errors import collected_warnings
    from gridloom.files import replacing
    from gridloom.io.networks.load_save import grid_data
    from gridloom.io.streams.draft import drafted

    if out is not None and out.exists():
        raise GridloomError(f"{out} is there already, and may hold your corrections. Give another name.")
    model = compiled(open_network(network, dyr, blocks, dialect))
    with collected_warnings():  # opening it has given them
        grid = None if network in built_in() else grid_data(network)
    text, sure, open_ = drafted(model, grid, pmu, timeout)
    if out is None:
        print(text, end="")
        return
    with replacing(out) as scratch:
        scratch.write_text(text, encoding="utf-8")
    print(f"Wrote {out}: {sure} variables are mapped, and {open_} lines behind a # are for you to check.")


@contextmanager
def until_stopped() -> Iterator[None]:
    """Ctrl+C ends the block, and so does a service manager's request to stop."""

    def stop(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut off the last rows
        raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    before = {each: signal.signal(each, stop) for each in (signal.SIGINT, signal.SIGTERM) if is_main}
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)


def _announce(address: str, opens: bool) -> None:
    import webbrowser

    print(f"The live page is at {address}", flush=True)
    if opens:
        webbrowser.open(address)


def _summarise(stream: Stream, last: Snapshot | None, out: Path | None) -> None:
    by_pmu = stream.health.groupby("pmu", sort=False)
    show(by_pmu[["received", "missing", "late", "lost"]].first().join(by_pmu["flagged"].sum()), "Frames")
    if last is not None:
        print(f"Estimated up to {last.time:g} s.{f' The rows are in {out}.' * (out is not None)}")
