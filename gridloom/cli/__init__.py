"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import sys
import warnings
from typing import Annotated, Any

import typer

from gridloom import __version__
from gridloom.cli import (
    analyse,
    bode,
    calibrate,
    convert,
    demo,
    diagnose,
    edit,
    estimate,
    export,
    inspect,
    partition,
    place,
    reduce,
    replay,
    simulate,
    watch,
)
from gridloom.errors import GridloomError, GridloomWarning

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in (
    demo.demo,
    inspect.cases,
    inspect.check,
    simulate.simulate,
    estimate.estimate,
    watch.watch,
    watch.channels,
    replay.replay,
    diagnose.diagnose,
    calibrate.calibrate,
    place.place,
    analyse.powerflow,
    analyse.modes,
    bode.bode,
    partition.partition,
    partition.report,
    reduce.reduce,
    export.export,
    inspect.draw,
    convert.convert,
    edit.edit,
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gridloom {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Block diagrams for power systems: derive the equations, simulate them, estimate the state."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A refusal is one message and the exit status 1."""

    def show(message: Any, *_: Any, **__: Any) -> None:
        print(f"Note: {message}", file=sys.stderr)

    if arguments is None:
        # The process is ours. Searching the imported libraries for garbage, also at exit, would cost half a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    # A console that lacks Ω or σ should show a stand-in, not stop the command.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", GridloomWarning)
        warnings.showwarning = show
        try:
            app(arguments, prog_name="gridloom")
        except GridloomError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(1)
        except MemoryError as error:
            detail = f" ({error})" if str(error) else ""
            print(f"Error: The memory ran out{detail}. Ask for fewer rows, variables or particles.", file=sys.stderr)
            sys.exit(1)
