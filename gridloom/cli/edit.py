"""The edit command."""

import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from gridloom.errors import GridloomError
from .common import Blocks, Dialect, Dyr, built_in, open_network

_EXTRA = ("bottle", "cheroot", "plotly")


def require_the_server(what: str) -> None:
    try:
        import_module("gridloom.editor.server")
    except ModuleNotFoundError as error:
        if error.name not in _EXTRA:
            raise
        raise GridloomError(f"{what} needs more packages. Run: pip install {' '.join(_EXTRA)}") from None


def edit(
    network: Annotated[
        str, typer.Argument(metavar="[NETWORK]", help="A network file under this folder, or a built-in case.")
    ] = "",
    blocks: Blocks = None,
    dialect: Dialect = "psse",
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="By default 8642, or any free one if that is taken.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Whether to open the browser.")] = True,
    dyr: Dyr = None,
) -> None:
    """Open the drag-and-drop editor. It reads and writes files under the current folder only."""
    import webbrowser

    require_the_server("The editor")
    from gridloom.editor.server import serving
    from gridloom.editor.workspace import Workspace
    from gridloom.io.networks.own_blocks import blocks_in

    if dyr is not None and not network:
        raise GridloomError("--dyr goes with a network. Give its file too.")
    if network and not Path(network).suffix and not Path(network).is_dir():
        open_network(network, dyr)  # refuses an unknown case as the other commands do
    own = [kind for path in blocks or () for kind in blocks_in(path)]
    workspace = Workspace(Path.cwd(), built_in(), own, network, None if dyr is None else str(dyr), dialect)
    workspace.check_first()
    with serving(workspace, port) as address, suppress(KeyboardInterrupt):
        print(f"The editor is at {address}\nPress Ctrl+C to stop it.", flush=True)
        if browser:
            webbrowser.open(address)
        while True:
            time.sleep(3600)
