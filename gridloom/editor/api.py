"""What the page can call. A network travels as a document of the native format, and the page owns it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from gridloom.editor import analysis, fields, layout, observers, parameters, problems, shapes
from gridloom.io.networks.json.values import Encoder
from .literals import parse_number
from .workspace import READABLE, Workspace


def calls(workspace: Workspace) -> dict[str, Callable[..., dict[str, Any]]]:
    catalogue, runs = workspace.catalogue, workspace.runs

    def keep(source: str, draft: dict[str, Any] | None) -> dict[str, Any]:
        workspace.drafts.keep(source, draft)
        return {}

    return {
        "start": lambda: workspace.about() | {"palette": shapes.palette(catalogue), "methods": observers.METHODS},
        "list": lambda folder: workspace.folder.listing(folder, (*READABLE, ".dyr")),
        "open": workspace.open,
        "save": workspace.save,
        "export": workspace.export,
        "keep": keep,
        "shapes": lambda entries: {"shapes": [shapes.describe(catalogue, entry) for entry in entries]},
        "set": partial(fields.set_field, catalogue),
        "parameters": parameters.describe,
        "define": partial(parameters.define, catalogue),
        "adopt": partial(parameters.adopt, catalogue),
        "sense": partial(observers.follow_sensors, catalogue),
        "number": lambda text, unit="": {"value": Encoder().value(parse_number(text, unit), 0)},
        "layout": layout.arrange_sheet,
        "check": partial(problems.check, catalogue),
        "equations": lambda document, numeric: analysis.equations(catalogue.diagram(document), numeric),
        "modes": lambda document: analysis.modes(catalogue.diagram(document)),
        "partition": lambda document, parts: analysis.partition(catalogue.diagram(document), parts),
        "observe": lambda document, settings: observers.attach(catalogue.diagram(document), **settings),
        "run": lambda document, settings: runs.start(catalogue.diagram(document), **settings),
        "progress": runs.progress,
        "stop": runs.stop,
        "signals": runs.signals,
    }
