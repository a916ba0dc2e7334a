"""Columns of remarks, which say nothing about the network."""

import difflib
import re

from gridloom.errors import listing, warn
from gridloom.io.text import numerals
from gridloom.io.text.decoding import quoted
from .columns import is_parameter, split_header
from .sections import Section, is_blank
from .vocabulary import ROLES, TYPES, column_role, plain

_OF_AN_EVENT = ("target", "value", "at", "clear")
# Leaving out a column that says this would change the network.
_STATES = {"on", "off", "yes", "no", "y", "n", "ja", "nein", "open", "closed", "in", "out", "active", "inactive"}
_STATES |= {"inservice", "outofservice", "enabled", "disabled", "online", "offline", "connected", "disconnected"}


def drop_remarks(section: Section) -> None:
    """Take out, with a notice, the columns of text that are none of the format's, even if misspelt."""
    found = [at for at in range(len(section.header)) if _holds_remarks(section, at)]
    if not found:
        return
    names = listing(quoted(section.header[at]) if section.header[at] != "" else f"column {at + 1}" for at in found)
    warn(f'{section.place}: not read, as remarks: {names}. Head such a column "note" to silence this.')
    for at in found:
        section.header[at] = "note"


def _holds_remarks(section: Section, at: int) -> bool:
    header, cells = section.header[at], [row[at] for _, row in section.rows if not is_blank(row[at])]
    name, unit = split_header(header)
    if not cells or plain(name) in ("note", "notes"):
        return False
    if role := column_role(header, section.title):
        return role == "note"
    if unit or is_parameter(name) or difflib.get_close_matches(plain(name), [*ROLES, *_OF_AN_EVENT], cutoff=0.75):
        return bool(re.match("remark|comment", plain(name)))
    meant = _STATES | {plain(kind) for kind in TYPES}
    return not any(plain(cell) in meant for cell in cells) and 2 * sum(map(_is_amount, cells)) < len(cells)


def _is_amount(cell: object) -> bool:
    """A number, with or without its unit."""
    return numerals.is_number(cell) or bool(re.fullmatch(r"[-+]?[.,]?\d[-+\d.,e ]*\S{0,4}", str(cell)))
