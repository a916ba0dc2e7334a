"""Reads PSS/E dynamic data (`.dyr`)."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from gridloom.blocks import Block, Dyr
from gridloom.errors import listing
from gridloom.files import PathLike
from gridloom.io.networks.grid.opening import LineError, naming, read_text
from gridloom.io.networks.grid.records import DynamicRecord, GridData
from gridloom.io.networks.json import block_types
from gridloom.io.text.decoding import quoted
from .fields import Record, split_fields, unquoted

_USER_HEAD = 10  # the fields of a user-written model's record before its data
# PSS/E shipped these as user-written models first.
_EARLY_NAMES = {"REGCAU1": "REGCA1", "REECAU1": "REECA1", "REECBU1": "REECB1", "REPCAU1": "REPCA1"}


class DynamicData(NamedTuple):
    """The records of the supported models, and how many there are of each other model."""

    records: list[DynamicRecord]
    unsupported: Counter[str]


def read_dyr(
    path: PathLike, grid: GridData | None = None, *, blocks: Iterable[type[Block]] = (), encoding: str | None = None
) -> DynamicData:
    """Read dynamic data. With `grid`, which is not changed, a record for a generator that it lacks is refused."""
    offered = (kind for kind in block_types(blocks).values() if isinstance(getattr(kind, "dyr", None), Dyr))
    kinds = {kind.__name__.upper(): kind for kind in offered}
    data, text = DynamicData([], Counter()), read_text(path, encoding)
    with naming(path):
        for fields, line in _slash_ended(text, kinds):
            model = _model_name(fields, line)
            if is_users := model.upper().startswith("USR") and len(fields) > 3:
                model, fields = unquoted(fields[3]), [*fields[:3], *fields[_USER_HEAD:]]
            if kind := kinds.get(_EARLY_NAMES.get(model.upper(), model.upper())):
                data.records.append(_dynamic_record(kind, fields, line))
            else:
                data.unsupported[f"{model} (user-written)" if is_users else model] += 1
        if not data.records and not data.unsupported:
            raise LineError(1, "the file holds no dynamic records. Choose a PSS/E .dyr file.")
        _check_roles(data.records)
        if grid is not None:
            _check_generators(data.records, grid)
    return data


def role_in_unit(record: DynamicRecord) -> str:
    return dyr_of(record.kind).role


def dyr_of(kind: type) -> Dyr:
    return kind.dyr  # type: ignore[attr-defined]


def _slash_ended(text: str, models: Container[str]) -> Iterator[tuple[list[str], int]]:
    """Each record's fields and first line. A record runs over any number of lines, up to a slash."""
    record: list[str] = []
    start = 0
    for line, content in enumerate(text.split("\n"), 1):
        if content.lstrip().startswith("@!"):
            continue
        fields, ended = split_fields(content, line)
        if not record:
            start = line
        elif len(record) > 1 and len(fields) > 1 and unquoted(fields[1]).upper() in models:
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


def _dynamic_record(kind: type[Block], fields: list[str], line: int) -> DynamicRecord:
    tokens, model = dyr_of(kind).fields.split(), kind.__name__
    names = [token.lstrip("?@") if token != "-" else f"field {k}" for k, token in enumerate(tokens, 1)]
    if len(fields) != 3 + len(names):
        raise LineError(
            line,
            f"{model} takes {len(names)} parameters, but the record has {max(len(fields) - 3, 0)}. "
            f"After the bus, the model and the id, give {', '.join(names)}, and then a /.",
        )
    record = Record(f"{model} record", ("IBUS", "MODEL", "UNIT", *names), fields, line)
    parameters = {token: record.number(token) for token in tokens if token[0] not in "-?@"}
    places: dict[str, int | str] = {
        name: record.text(name, "1") if name == "circuit" else abs(record.integer(name))
        for token, name in zip(tokens, names, strict=True)
        if token[0] == "@"
    }
    left_out = tuple(f"{token[1:]} of {model}" for token in tokens if token[0] == "?" and record.number(token[1:]))
    return DynamicRecord(kind, record.integer("IBUS"), record.text("UNIT", "1"), parameters, line, places, left_out)


def _check_roles(records: list[DynamicRecord]) -> None:
    taken: dict[tuple[int, str, str], DynamicRecord] = {}
    for record in records:
        role = role_in_unit(record)
        first = taken.setdefault((record.bus, record.id, role), record)
        if first is not record:
            raise LineError(
                record.line,
                f"generator {record.id} at bus {record.bus} already has its {role} model, "
                f"{first.kind.__name__} on line {first.line}. Remove one of the two.",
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
                f"{record.kind.__name__} is for generator {record.id} at bus {record.bus}, which {grid.name} lacks "
                f"({known}). Correct the record, or choose the .dyr file of this case.",
            )
