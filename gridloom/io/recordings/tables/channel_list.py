"""Names for a table that has none, from the .inf file that PSCAD writes beside it."""

import re
from dataclasses import replace

from gridloom.errors import warn
from gridloom.io.recordings.sources import Source
from gridloom.io.text.decoding import to_utf8
from .header_rows import names_time
from .table import Table, Title

_CHANNELS_IN_A_FILE = 10
_MOST_BYTES = 2**24
_CHANNEL = re.compile(r'^PGB\((\d{1,9})\).*?Desc="([^"]*)"(?:.*?Units="([^"]*)")?', re.MULTILINE)


def with_listed_names(table: Table, source: Source, encoding: str | None) -> Table:
    """The second ten channels of "case.inf" are in "case_02.out"."""
    numbered = re.fullmatch(r"(.+)_(\d\d+)", source.stem)
    if not numbered or source.suffix != ".out" or names_time([title.name for title in table.titles.values()]):
        return table
    if (index := source.sibling(".inf", numbered[1])) is None:
        return table
    text = to_utf8(index.read(_MOST_BYTES), index.path, encoding).decode()
    titles = [
        Title(name, unit)
        for number, name, unit in _CHANNEL.findall(text)
        if (int(number) - 1) // _CHANNELS_IN_A_FILE + 1 == int(numbered[2])
    ]
    if len(titles) != len(table.titles) - 1:
        warn(f"{index.path} is not used: it has {len(titles)} names for {len(table.titles) - 1} in {source.path.name}.")
        return table
    return replace(table, titles=dict(zip(table.titles, [Title("time", "s"), *titles], strict=True)), remark="")
