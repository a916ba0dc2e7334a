"""What the page can call. A network travels as a document of the native format, and the page owns it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from gridloom.blocks import Diagram
from gridloom.editor import analysis, fields, flows, layout, observers, parameters, problems, shapes
from gridloom.errors import check_choice
from gridloom.io.networks.json.values import Encoder
from .literals import parse_number
from .recordings import RECORDINGS
from .tasks import Settings
from .workspace import READABLE, Workspace


def calls(workspace: Workspace) -> dict[str, Callable[..., dict[str, Any]]]:
    catalogue, runs, jobs, inference = workspace.catalogue, workspace.runs, workspace.jobs, workspace.inference

    def keep(source: str, draft: dict[str, Any] | None) -> dict[str, Any]:
        workspace.drafts.keep(source, draft)
        return {}

    def on_network(work: Callable[[Diagram, Settings], dict[str, Any]]) -> Callable[..., dict[str, Any]]:
        return lambda document, settings: work(catalogue.diagram(document), settings)

    def begin(name: str, arguments: dict[str, Any]) -> dict[str, Any]:
        """Any other call, as a job that the page can follow and stop."""
        check_choice(name, "call", functions.keys() - {"begin"})
        return jobs.begin(lambda: functions[name](**arguments))

    functions: dict[str, Callable[..., dict[str, Any]]] = {
        "start": lambda: workspace.about() | {"palette": shapes.palette(catalogue), "methods": observers.METHODS},
        "list": lambda folder, recordings=False: workspace.folder.listing(
            folder, RECORDINGS if recordings else (*READABLE, ".dyr")
        ),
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
        "upload": workspace.uploads.add,
        "uploaded": workspace.uploads.finish,
        "recording": on_network(workspace.recordings.describe),
        "estimate": on_network(inference.estimate),
        "diagnose": on_network(inference.diagnose),
        "calibrate": on_network(inference.calibrate),
        "flow": lambda document: flows.flows(catalogue.diagram(document)),
        "response": on_network(analysis.response),
        "equivalent": on_network(analysis.equivalent),
        "places": on_network(analysis.places),
        "begin": begin,
        "follow": jobs.follow,
        "abandon": jobs.stop,
    }
    return functions
