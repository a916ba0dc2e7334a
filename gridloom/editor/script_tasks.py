"""The functions of an exported script that do what the page has been set to do."""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from gridloom.blocks import Diagram
from gridloom.compiler import compiled
from gridloom.errors import GridloomError, warn
from gridloom.io.networks.json.values import Encoder
from . import tasks
from .inference import prepared
from .recordings import Reading, Recordings, factor_of
from .script_values import Source, call, text

_ON_NETWORK = {"response": tasks.response, "places": tasks.placement, "partition": tasks.partition}


def task_functions(
    recordings: Recordings, diagram: Diagram, document: dict[str, Any], path: Path, source: Source
) -> Iterator[str]:
    """Each takes the network that `build()` returns."""
    settings, writer = document.get("settings", {}), _Writer(source, path.parent)
    model_of = cache(lambda: compiled(diagram))  # a network that does not compile is still exported
    chosen = [name for name in _ON_NETWORK if name in settings]
    flow = tasks.Task("powerflow" if diagram.frame.kind == "phasor" else "steady_state", {})
    yield writer.function("flow", flow)
    yield "def modes(net):\n    return gl.linearize(net, inputs=[], outputs=[]).modes()"
    for name in ("simulate", *chosen, *(tasks.ON_DATA if "recording" in settings else ())):
        try:
            if name in tasks.ON_DATA:
                model, reading, found, task = prepared(recordings, model_of(), settings["recording"], name)
                yield from writer.recording(reading, found)
                yield writer.function(name, task, sorted(diagram.blocks.keys() - model.diagram.blocks.keys()))
            elif name == "simulate":
                yield writer.function(name, tasks.simulation(**{"until": "1"} | settings.get("run", {})))
            else:
                yield writer.function(name, _ON_NETWORK[name](settings[name]))
        except GridloomError as error:
            warn(f"The script has no {name}(): {error}")
        except (AttributeError, KeyError, TypeError):
            warn(f"The script has no {name}(), as its settings are incomplete. Use it on the page first.")


class _Writer:
    def __init__(self, source: Source, folder: Path) -> None:
        self._source, self._folder, self._has_recording = source, folder, False

    def function(self, name: str, task: tasks.Task, idle: list[str] | None = None) -> str:
        """With `idle`, which are the observers to leave out, it is one on the recording."""
        leading = ["net"] if idle is None else ["net", "data"]
        arguments = [*leading, *map(text, task.arguments), *self._keywords(task.options)]
        lines = [] if idle is None else ["data = recording(net)"]
        lines += ["net = net.copy()", *(f"net.remove({text(each)})" for each in idle)] if idle else []
        return _defined(name, [*lines, call(f"return gl.{task.function}", arguments)])

    def recording(self, reading: Reading, found: dict[str, tuple[str, str]]) -> Iterator[str]:
        if self._has_recording:
            return
        self._has_recording = True
        self._source.imports |= {"from pathlib import Path", "import pandas as pd"}
        files = {key: each for key, each in reading.options.items() if isinstance(each, Path)}
        plain = {key: each for key, each in reading.options.items() if key not in files}
        options = [*(f"{key}={self._path(each)}" for key, each in files.items()), *self._keywords(plain)]
        lines = [
            call("table = gl.read_measurements", [self._path(reading.path), "network=net", *options]),
            "columns = {",
        ]
        for name, (column, factor) in found.items():
            lines.append(
                f"    {text(name)}: table[{text(column)}]{f' * {factor_of(column, factor)!r}' * bool(factor)},"
            )
        yield _defined("recording", [*lines, "}", "return pd.DataFrame(columns)"])

    def _path(self, path: Path) -> str:
        return f"Path(__file__).parent / {text(Path(os.path.relpath(path, self._folder)).as_posix())}"

    def _keywords(self, options: dict[str, Any]) -> list[str]:
        return self._source.keywords({key: Encoder().value(each, 0) for key, each in options.items()})


def _defined(name: str, lines: list[str]) -> str:
    return "\n".join([f"def {name}(net):", *(f"    {line}" for line in "\n".join(lines).split("\n"))])
