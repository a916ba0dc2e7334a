"""Estimates, diagnoses and calibrations from a recording, as data for the page."""

from typing import Any

import pandas as pd

import gridloom as gl
from gridloom.analysis.calibration.result import traces_of
from gridloom.blocks import Diagram
from gridloom.compiler import Compiled, compiled
from gridloom.errors import listing, warn
from gridloom.estimation.problem.idle_observers import without_idle_observers
from gridloom.estimation.problem.options import with_defaults
from gridloom.estimation.tracking.findings import summary_of
from gridloom.estimation.tracking.result import trail_of
from gridloom.io.networks.json import to_document
from gridloom.views.thinning import thinned
from .jobs import Answer
from .recordings import Reading, Recordings, matched_table, matches
from .results import Results, listed
from .runs import variables_of
from .tasks import ON_DATA, Settings, Task

_MOST_FINDINGS, _MOST_TRACES = 300, 4


def prepared(
    recordings: Recordings, whole: Compiled, settings: Settings, kind: str
) -> tuple[Compiled, Reading, dict[str, tuple[str, str]], Task]:
    """The model without the observers that only watch, the recording, its matches, and the call to make on those."""
    model, reading = without_idle_observers(whole), recordings.read(whole, settings)
    found, task = matches(model, reading.table, settings), ON_DATA[kind](settings)
    if kind != "diagnose" and "sigma" in reading.table.attrs:
        task.options["sigma"] = with_defaults(task.options.get("sigma"), reading.table.attrs["sigma"], model)
    if kind == "estimate" and (model.sensors or isinstance(task.options.get("sigma"), dict)):
        task.options.setdefault("measured", list(found))  # or it would choose among the columns by itself
    return model, reading, found, task


class Inference:
    def __init__(self, recordings: Recordings, results: Results) -> None:
        self._recordings, self._results = recordings, results

    def estimate(self, diagram: Diagram, settings: Settings) -> Answer:
        found: gl.Estimate = self._do(diagram, settings, "estimate")
        self._results.kept["estimate"] = found
        trail, parts = trail_of(found), len(getattr(found, "parts", ()))
        summary = [f"{found.method}: {len(found.states)} states from {len(found.measured)} channels"]
        summary[0] += f", in {parts} parts." if parts else "."
        spikes = summary_of(each for each in trail.findings if each.is_spike)
        summary += spikes if any(each.is_spike for each in trail.findings) or not trail.findings else []
        variables = variables_of(found.model, found.states, {})
        if parts:  # no part works out the rest
            variables = [each for each in variables if any(each["name"] in part for part in found.parts.values())]  # type: ignore[attr-defined]
        return {
            "variables": variables,
            "measured": list(found.measured),
            "findings": _findings(compiled(found.model), found.findings),
            "summary": summary if trail.adapts else [summary[0], "It took the model as it is, and looked for nothing."],
        }

    def diagnose(self, diagram: Diagram, settings: Settings) -> Answer:
        found: gl.Diagnosis = self._do(diagram, settings, "diagnose")
        return {"findings": _findings(compiled(found.model), found.findings), "summary": repr(found).splitlines()}

    def calibrate(self, diagram: Diagram, settings: Settings) -> Answer:
        found: gl.Calibration = self._do(diagram, settings, "calibrate")
        table, traces = found.parameters, []
        for each in traces_of(found)[:_MOST_TRACES]:
            curves = {key: thinned(each.times, getattr(each, key)) for key in ("recorded", "before", "after")}
            own = {key: {"time": time.tolist(), "values": listed(values)} for key, (time, values) in curves.items()}
            traces.append({"name": each.name, "unit": each.unit} | own)
        rows = [[name, *listed(row[["start", "value", "std"]])] for name, row in table.iterrows()]
        changed = {str(name).partition(".")[0] for name in table.index[table["value"] != table["start"]]}
        entries = [entry for entry in to_document(found.network)["blocks"] if entry["name"] in changed]
        return {"parameters": rows, "entries": entries, "traces": traces, "summary": repr(found).splitlines()}

    def _do(self, diagram: Diagram, settings: Settings, kind: str) -> Any:
        model, reading, found, task = prepared(self._recordings, compiled(diagram), settings, kind)
        used = {column for column, _ in found.values()}
        if idle := [str(each) for each in reading.table if each not in used]:
            warn(f"No variable is matched to {listing(idle)}, which is left out.")
        return task(model.public, matched_table(reading.table, found))


def _findings(model: Compiled, table: pd.DataFrame) -> list[dict[str, Any]]:
    """Less the single bad samples, which the summary counts. Each has the path of the block at its place."""
    lasting = table[(table["kind"] != "bad-data") | (table["start"] != table["end"])].iloc[:_MOST_FINDINGS]
    found = []
    for row in lasting.itertuples(index=False):
        numbers = dict(zip(("start", "end", "value", "confidence"), listed([*row[:2], *row[4:]]), strict=True))
        top = str(row.place).partition(".")[0]
        found.append(numbers | {"kind": row.kind, "place": row.place, "block": top if top in model.diagram else None})
    return found
