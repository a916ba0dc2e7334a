"""DOT text to SVG, PNG and PDF, through the system's Graphviz or else the one that pygraphviz carries."""

import functools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from gridloom.errors import GridloomError
from gridloom.files import PathLike, replacing

FORMATS = ("svg", "png", "pdf", "dot")
# `size` is in inches. It only shrinks, and keeps a huge network within what image and PDF readers accept.
_SETTINGS = {"png": ["-Gdpi=200", "-Gsize=36,36"], "pdf": ["-Gsize=199,199"]}
# In a process of its own, the C library can neither crash the caller nor write to the caller's stderr.
_BUNDLED_DOT = """
import sys, pygraphviz
graph = pygraphviz.AGraph(string=sys.stdin.buffer.read().decode())
sys.stdout.buffer.write(graph.draw(prog="dot", format=sys.argv[1][2:], args=" ".join(sys.argv[2:])))
"""


class Picture:
    """A drawing that shows inline in Jupyter. `source` is its DOT text."""

    def __init__(self, source: str) -> None:
        self.source = source

    def _repr_svg_(self) -> str:
        return inline_svg(self.source)

    def __repr__(self) -> str:
        return "<Picture: shows inline in Jupyter; give draw a path to write a file>"


def format_of(path: PathLike) -> str:
    """The format that a file's extension asks for."""
    endings = "Give a file name that ends in .svg, .png, .pdf or .dot."
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise GridloomError(f"Cannot draw to {path!r}: it is not a path. {endings}")
    suffix = Path(path).suffix
    if suffix[1:].lower() not in FORMATS:
        cause = f'"{suffix}" is not a diagram format' if suffix else "it has no extension"
        raise GridloomError(f"Cannot draw to {path}: {cause}. {endings}")
    return suffix[1:].lower()


def write(source: str, path: PathLike) -> None:
    """Render DOT text in the format of the path's extension. A failure leaves an existing file whole."""
    content = render(source, format_of(path))
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def render(source: str, format: str) -> bytes:
    """DOT text in one of Graphviz's output formats. The graph's `layout` attribute chooses the engine."""
    if format == "dot":
        return source.encode()
    bundled = [sys.executable, "-P", "-c", _BUNDLED_DOT]
    system = shutil.which("dot")
    # A system's Graphviz may lack a plugin, so the bundled one is also the second try.
    for command in [[system], bundled] if system else [bundled]:
        arguments = [*command, f"-T{format}", *_SETTINGS.get(format, [])]
        try:
            done = subprocess.run(arguments, input=source.encode(), capture_output=True, check=False)
        except OSError as error:
            complaint = str(error)
            continue
        if done.returncode == 0 and done.stdout:
            return done.stdout
        complaint = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {done.returncode}"
    raise GridloomError(
        f"Graphviz could not draw the diagram ({complaint}). Install Graphviz, or run: pip install -U pygraphviz"
    )


@functools.lru_cache(maxsize=32)
def arrange(source: str) -> tuple[dict[str, complex], dict[str, list[complex]]]:
    """Where Graphviz puts each node, by name, and the course of each edge that has an `id`. Points are x + jy."""
    graph: dict[str, Any] = json.loads(render(source, "json0"))
    nodes = {node["name"]: _point(node["pos"]) for node in graph.get("objects", ()) if "pos" in node}
    edges = [edge for edge in graph.get("edges", ()) if edge.get("id") and "pos" in edge]
    return nodes, {edge["id"]: [_point(text) for text in edge["pos"].split()] for edge in edges}


def _point(text: str) -> complex:
    x, y = text.split(",")[-2:]
    return complex(float(x), -float(y))


def inline_svg(source: str) -> str:
    svg = render(source, "svg").decode()
    return svg[svg.index("<svg") :]
