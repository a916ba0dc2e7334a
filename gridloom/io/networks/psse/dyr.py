"""Reads PSS/E dynamic data (`.dyr`)."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from gridloom.errors import listing
from gridloom.files import PathLike
from gridloom.io.networks.grid.opening import LineError, naming, read_text
from gridloom.io.networks.grid.records import DynamicRecord, GridData
from gridloom.io.text.decoding import quoted
from .fields import Record, split_fields, unquoted

_DC_EXCITER = "TR KA TA TB TC VRMAX VRMIN KE TE KF TF1 SWITCH E1 SE(E1) E2 SE(E2)"
_MODELS = {
    "GENCLS": ("machine", "H D"),
    "GENROU": ("machine", "T'do T''do T'qo T''qo H D Xd Xq X'd X'q X''d Xl S(1.0) S(1.2)"),
    "EXDC2": ("exciter", _DC_EXCITER),
    "IEEEX1": ("exciter", _DC_EXCITER),
    "SEXS": ("exciter", "TA/TB TB K TE EMIN EMAX"),
    "TGOV1": ("governor", "R T1 VMAX VMIN T2 T3 Dt"),
}
ROLES = {model: role for model, (role, _) in _MODELS.items()}
PARAMETERS = {model: tuple(names.split()) for model, (_, names) in _MODELS.items()}


class DynamicData(NamedTuple):
    """The records of the supported models, and how many there are of each other model."""

    records: list[DynamicRecord]
    unsupported: Counter[str]


def read_dyr(path: PathLike, grid: GridData | None = None, *, encoding: str | None = None) -> DynamicData:
    """Read dynamic data. With `grid`, which is not changed, a record for a generator that it lacks is refused."""
    data = DynamicData([], Counter())
    text = read_text(path, encoding)
    with naming(path):
        for fields, line in _slash_ended(text):
            model = _model_name(fields, line)
            if model.upper() in PARAMETERS:
                data.records.append(_dynamic_record(model.upper(), fields, line))
            elif model.upper().startswith("USR") and len(fields) > 3:
                data.unsupported[f"{unquoted(fields[3])} (user-written)"] += 1
            else:
                data.unsupported[model] += 1
        if not data.records and not data.unsupported:
            raise LineError(1, "the file holds no dynamic records. Choose a PSS/E .dyr file.")
        _check_roles(data.records)
        if grid is not None:
            _check_generators(data.records, grid)
    return data


def _slash_ended(text: str) -> Iterator[tuple[list[str], int]]:
    """Each record's fields and first line. A record runs over any number of lines, up to a slash."""
    record: list[str] = []
    start = 0
    for line, content in enumerate(text.split("\n"), 1):
        if content.lstrip().startswith("@!"):
            continue
        fields, ended = split_fields(content, line)
        if not record:
            start = line
        elif len(record) > 1 and len(fields) > 1 and unquoted(fields[1]).upper() in PARAMETERS:
            raise LineError(start, f"the record has not ended where the next starts, on line {line}. End it with a /.")
        record += fields
        if ended and record:
            yield record, start
            record = []
    if record:
        raise LineError(start, "the record has no closing /, so the file is cut off or not a .dyr file. Complete it.")


def _model_name(fields: list[str], line: int) -> str:
    name = unquoted(fields[1]) if len(fields) > 1 else ""
    # A comment without its slash would otherwise pass for a model, and hide the record after it.
    is_record = name[:1].isalnum() and (fields[1] != name or (fields[0].isdecimal() and name[0].isalpha()))
    if not is_record:
        raise LineError(
            line,
            f"{quoted(' '.join(fields[:3]))} does not start a dynamic record. "
            "Write bus 'MODEL' id parameters /, and put a / before a comment.",
        )
    return name


def _dynamic_record(model: str, fields: list[str], line: int) -> DynamicRecord:
    names = PARAMETERS[model]
    if len(fields) != 3 + len(names):
        raise LineError(
            line,
            f"{model} takes {len(names)} parameters, but the record has {max(len(fields) - 3, 0)}. "
            f"After the bus, the model and the id, give {', '.join(names)}, and then a /.",
        )
    record = Record(f"{model} record", ("IBUS", "MODEL", "ID", *names), fields, line)
    parameters = {name: record.number(name) for name in names}
    return DynamicRecord(model, record.integer("IBUS"), record.text("ID", "1"), parameters, line)


def _check_roles(records: list[DynamicRecord]) -> None:
    taken: dict[tuple[int, str, str], DynamicRecord] = {}
    for record in records:
        role = ROLES[record.model]
        first = taken.setdefault((record.bus, record.id, role), record)
        if first is not record:
            raise LineError(
                record.line,
                f"generator {record.id} at bus {record.bus} already has its {role} model, "
                f"{first.model} on line {first.line}. Remove one of the two.",
            )


def _check_generators(records: list[DynamicRecord], grid: GridData) -> None:
    ids: dict[int, list[str]] = {bus.number: [] for bus in grid.buses}
    for generator in grid.generators:
        ids[generator.bus].append(generator.id)
    for record in records:
        if record.id not in ids.get(record.bus, ()):
            known = f"the generators there are: {listing(ids[record.bus])}" if record.bus in ids else "no such bus"
            raise LineError(
                record.line,
                f"{record.model} is for generator {record.id} at bus {record.bus}, which {grid.name} lacks ({known}). "
                "Correct the record, or choose the .dyr file of this case.",
            )
