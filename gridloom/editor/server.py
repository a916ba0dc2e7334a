"""The HTTP server: the page's files, and one JSON call for each function of the API."""

import inspect
import json
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bottle
import plotly
from cheroot import wsgi

from gridloom.errors import GridloomError, collected_warnings
from gridloom.io.networks.json.schema import MAX_BYTES
from .advice import for_the_page
from .api import calls
from .folder import Forbidden
from .guard import Guard
from .jobs import told
from .workspace import Workspace

# A browser keeps its copy of unsaved edits by port, so a restart should come back on the same one.
USUAL_PORT = 8642
_STATIC = Path(__file__).with_name("static")
_PLOTLY = Path(plotly.__file__).with_name("package_data")
# Windows takes these from its registry, where they are often wrong.
_MEDIA = {".js": "text/javascript", ".css": "text/css", ".html": "text/html", ".svg": "image/svg+xml"}


@contextmanager
def serving(workspace: Workspace, port: int | None = None) -> Iterator[str]:
    """Serve the editor on loopback, and yield its address. With no `port`, it is the usual one or any free one."""
    with served(
        application(calls(workspace), root=workspace.folder.root), [USUAL_PORT, 0] if port is None else [port]
    ) as address:
        try:
            yield address
        finally:
            workspace.runs.stop()
            workspace.jobs.stop()


@contextmanager
def served(routes: bottle.Bottle, ports: list[int]) -> Iterator[str]:
    """Behind the guard, on the first of these ports that is free."""
    guard = Guard(routes)
    server = _listen(guard, ports)
    thread = threading.Thread(target=server.serve, daemon=True)
    thread.start()
    try:
        yield f"http://127.0.0.1:{server.bind_addr[1]}/{guard.token}/"
    finally:
        server.stop()
        thread.join()


def _listen(guard: Guard, ports: list[int]) -> wsgi.Server:
    os.environ.pop("LISTEN_PID", None)  # with it, the server would adopt a service manager's socket, on any address
    for port in ports:
        server = wsgi.Server(("127.0.0.1", port), guard, request_queue_size=64, shutdown_timeout=1)
        server.max_request_body_size = MAX_BYTES
        try:
            server.prepare()
        except OSError:
            continue
        return server
    raise GridloomError(f"Cannot listen on port {ports[0]}: it is in use or reserved. Give another --port.")


def application(
    functions: Mapping[str, Callable[..., dict[str, Any]]], home: str = "index.html", root: Path | None = None
) -> bottle.Bottle:
    routes = bottle.Bottle()

    @routes.post("/api/<name>")
    def call(name: str) -> bytes:
        bottle.response.content_type = "application/json"
        bottle.response.status, answer = _answer(functions.get(name), bottle.request.body.read())
        return json.dumps(for_the_page(answer, root)).encode()

    @routes.get("/")
    @routes.get("/<name:path>")
    def page(name: str = home) -> bottle.HTTPResponse:
        root = _PLOTLY if name == "plotly.min.js" else _STATIC
        media = _MEDIA.get(Path(name).suffix, "text/plain")
        return bottle.static_file(name, root, mimetype=media, headers={"Cache-Control": "no-cache"})

    return routes


def _answer(function: Callable[..., dict[str, Any]] | None, body: bytes) -> tuple[int, dict[str, Any]]:
    if function is None:
        return 404, {"error": "The editor has no such call."}
    try:
        arguments = json.loads(body)
        inspect.signature(function).bind(**arguments)
    except (TypeError, ValueError, RecursionError) as error:
        return 400, {"error": f"The request is malformed: {error}."}
    try:
        with collected_warnings() as notes:
            return 200, {"notes": notes} | function(**arguments)
    except Exception as error:  # a user's block can raise anything, and the page must hear of it
        status = 403 if isinstance(error, Forbidden) else 422 if isinstance(error, GridloomError | OSError) else 500
        return status, {"error": told(error)}
