"""A document as text that a person can read and compare: a line for each block, wire and event."""

import json
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gridloom.blocks import Block, Diagram
from gridloom.errors import GridloomError
from gridloom.files import replacing
from gridloom.io.text.decoding import quoted, read_bytes, to_utf8
from .reader import from_document
from .schema import MAX_BYTES, MAX_DEPTH, inside
from .writer import to_document

_one_line = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
_LISTS = ("blocks", "wires", "ports", "events", "parameters")


def write_json(diagram: Diagram, path: Path) -> None:
    data = (_laid_out(to_document(diagram), "") + "\n").encode(errors="backslashreplace")
    if len(data) > MAX_BYTES:
        raise GridloomError(f'Cannot save "{diagram.name}": it exceeds the limit of {MAX_BYTES >> 20} MiB. Split it.')
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def read_json(path: Path, blocks: Iterable[type[Block]] = (), encoding: str | None = None) -> Diagram:
    text = to_utf8(read_bytes(path, MAX_BYTES), path, encoding).decode(errors="replace")
    if not text.strip():
        raise GridloomError(f"{path} is empty. Save the network again.")
    try:
        with inside(path):
            document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        is_cut = error.pos >= len(text.rstrip()) or not text.rstrip().endswith("}")
        raise GridloomError(
            f"{path}, line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg}). "
            + ("The file may be cut off." if is_cut and text.lstrip().startswith("{") else "Correct it there.")
        ) from None
    except RecursionError:
        raise GridloomError(f"{path} is nested more than {MAX_DEPTH} deep, which is the limit. Flatten it.") from None
    except ValueError:
        raise GridloomError(f"{path} holds a whole number of thousands of digits. Correct it.") from None
    with inside(path):
        return from_document(document, blocks)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entry = dict(pairs)
    if len(entry) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        first = ", ".join(quoted(each) for each, _ in pairs[:4])
        place = f"named {quoted(entry['name'])}" if isinstance(entry.get("name"), str) else f"that begins with {first}"
        raise GridloomError(f"the object {place} has the key {quoted(key)} twice. Remove one.")
    return entry


def _laid_out(value: Any, indent: str, *, spread: bool = False) -> str:
    """One line, unless the value holds blocks or is to be `spread`."""
    line = _one_line(value)
    if not value or not isinstance(value, dict | list) or not (spread or '"blocks": [' in line):
        return line
    inner = indent + "  "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _laid_out(each, inner) for each in value) + f"\n{indent}]"
    lines = (f"{inner}{_one_line(key)}: {_laid_out(each, inner, spread=key in _LISTS)}" for key, each in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
