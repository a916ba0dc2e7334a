"""Write a copy of a `.dyr` file in which some numbers are others, and every other byte is the same."""

import re
from collections.abc import Mapping
from pathlib import Path

from gridloom.blocks import Block
from gridloom.errors import GridloomError, listing
from gridloom.files import PathLike, replacing
from gridloom.io.networks.grid.names import block_name
from gridloom.io.networks.grid.records import DynamicRecord
from gridloom.io.text.decoding import read_bytes
from .dyr import dyr_of, read_dyr, role_in_unit
from .fields import field_spans

_DIGITS = 6  # more than any fit is good for
_ENCODINGS = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}


def copy_dyr(
    source: PathLike,
    path: PathLike,
    kinds: Mapping[str, type[Block]],
    values: Mapping[tuple[str, str], float],
) -> None:
    """`values` has the numbers by block and field, and `kinds` those blocks' types."""
    if Path(path).resolve() == Path(source).resolve():
        raise GridloomError(f"The copy would replace {source} itself. Give it another name.")
    own = [kind for kind in kinds.values() if not kind.__module__.startswith("gridloom.")]
    records = {_block_of(each): each for each in read_dyr(source, blocks=own).records}
    if lacking := [
        f"{name}.{key}" for name, key in values if name not in records or key not in records[name].parameters
    ]:
        raise GridloomError(f"{source} has no field for {listing(lacking)}. Save the network as JSON to keep that.")
    data = read_bytes(Path(source))
    encoding = _ENCODINGS.get(data[:2], "latin-1")  # which gives every byte back as it was
    lines = re.split(r"(?<=\n)|(?<=\r)(?!\n)", data.decode(encoding))
    for (name, key), new in values.items():
        record = records[name]
        if record.kind is not kinds[name]:
            raise GridloomError(
                f"{source} has {record.kind.__name__} for {name}, unlike the network. Give its own file."
            )
        _replace(lines, record, key, f"{new:.{_DIGITS}g}")
    with replacing(path) as scratch:
        scratch.write_bytes("".join(lines).encode(encoding))


def _block_of(record: DynamicRecord) -> str:
    role = role_in_unit(record)
    return block_name("gen" if role == "machine" else role, record.bus, record.id)


def _replace(lines: list[str], record: DynamicRecord, key: str, text: str) -> None:
    """A record's numbers are its last fields."""
    spans, tokens = [], dyr_of(record.kind).fields.split()
    for k in (k for k in range(record.line - 1, len(lines)) if not lines[k].lstrip().startswith("@!")):
        own, has_ended = field_spans(lines[k])
        spans += [(k, *each) for each in own]
        if has_ended:
            break
    k, start, end = spans[tokens.index(key) - len(tokens)]
    lines[k] = lines[k][:start] + text.rjust(end - start) + lines[k][end:]
