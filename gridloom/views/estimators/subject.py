"""What there is to draw of a model, a partition, a part or an estimate."""

import math
from numbers import Real
from typing import Any, NamedTuple

from gridloom.analysis.diagnosis.result import Diagnosis, grounds_of
from gridloom.blocks import Diagram, Sheet
from gridloom.compiler import Model, compiled
from gridloom.errors import GridloomError
from gridloom.estimation.distributed.partition import Part, Partition
from gridloom.estimation.tracking.result import Estimate
from .part import alone
from .picture import Marks
from .stations import Station, of_estimate, of_part

_COLUMNS = {"start", "end", "kind", "place"}


class Subject(NamedTuple):
    sheet: Sheet
    stations: list[Station] | None
    marks: Marks
    part: Part | None = None


def subject_of(network: Any, findings: Any, errors: Any) -> Subject:
    if isinstance(network, Diagnosis):
        return _diagnosed(network, findings, errors)
    stations, part = None, network if isinstance(network, Part) else None
    if part:
        sheet, station = alone(part)
        stations = [station]
    elif isinstance(network, Partition):
        sheet, stations = network.model.diagram, [of_part(each, network) for each in network]
    elif isinstance(network, Estimate):
        sheet, stations = compiled(network.model).diagram, of_estimate(network)
        findings = network.findings if findings is None and len(network.findings) else findings
    else:
        sheet = network if isinstance(network, Sheet) else getattr(network, "diagram", None)  # type: ignore[assignment]
    if not isinstance(sheet, Sheet):
        raise GridloomError(
            f"draw got {type(network).__name__}, which has no wiring. Give a Diagram, a Model, parts or an estimate."
        )
    if findings is not None and not _COLUMNS.issubset(getattr(findings, "columns", ())):
        raise GridloomError("findings must be a table with start, end, kind and place, as estimate.findings is.")
    return Subject(
        sheet,
        stations,
        Marks(findings, _with_units(errors, getattr(network, "model", None) if stations else network)),
        part,
    )


def _diagnosed(diagnosis: Diagnosis, findings: Any, errors: Any) -> Subject:
    own = diagnosis.findings.query("kind != 'bad-data' or start != end")  # bad samples would hide the rest
    subject = subject_of(diagnosis.model, own if findings is None else findings, errors)
    flows = next((each.flows for each in grounds_of(diagnosis).oscillations if each.flows), {})
    return subject._replace(marks=subject.marks._replace(flows=flows))


def _with_units(errors: Any, network: Any) -> dict[str, tuple[float, str]]:
    if errors is None:
        return {}
    if not hasattr(errors, "items") or not all(isinstance(value, Real) for _, value in errors.items()):
        raise GridloomError("errors must give a number for each variable, as estimate.rmse(run) does.")
    if not isinstance(network, Diagram | Model):
        raise GridloomError("errors are marked on a whole network. Give its Diagram.")
    model = compiled(network)
    units = {str(name): "" if name in model.parameters else model.unit(name) for name, _ in errors.items()}
    return {str(name): (abs(value), units[str(name)]) for name, value in errors.items() if math.isfinite(value)}
