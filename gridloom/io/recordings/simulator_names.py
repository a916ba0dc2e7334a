"""Match the channels that TSAT and PSS/E name by bus number to a model's variables."""

import re
from collections.abc import Container
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridloom.compiler import Compiled
from gridloom.errors import listing, warn
from gridloom.io.networks.grid.names import block_name

_BASE_MVA = 100.0  # PSS/E writes a branch's flows in MW and Mvar, and nearly every case has this base
PER_UNIT = 2.0  # no voltage magnitude in per unit stays above this

_TSAT = re.compile(r"(?:(?P<file>.*): )?(?P<bus>\d+) *\|[^|]*(?:\| *(?P<to>\d+) *\|[^|]*\|(?P<id>[^|#]*)(?:#\d+)?)?")
_PSSE = re.compile(
    r"(?:.*: )?(?P<what>[A-Z]{3,4}) *(?P<bus>\d+)"
    r"(?: *\[[^]]*\] *(?P<unit>\w*)| +TO +(?P<to>\d+) +CKT +'? *(?P<id>\w+) *'?|)(?:#\d+)?"
)
_OF_A_BUS = {"VOLT": "vm", "ANGL": "va"}
_OF_A_MACHINE = {"ANGL": "delta", "POWR": "P", "VARS": "Q", "SPD": "omega", "EFD": "Efd", "PMEC": "Pm", "ETRM": "vm"}
_OF_A_BRANCH = {"POWR": "P", "VARS": "Q"}


class _Match(NamedTuple):
    variable: str
    reading: str = "as it is"

    def converted(self, values: np.ndarray, unit: str) -> np.ndarray:
        if self.reading.endswith("degrees") and unit != "rad":
            return np.radians(values)
        if self.reading.endswith("MVA"):
            return values / _BASE_MVA / (1e6 if unit else 1.0)
        return values + 1 if self.reading == "a deviation" else values


_MAGNITUDE, _ANGLE = "its magnitude", "its angle, in degrees"


def matched(table: pd.DataFrame, model: Compiled) -> pd.DataFrame:
    """The table with such columns under the variables' names and in their units. `attrs["matches"]` has a
    (column, variable, reading) for each. A current's magnitude and angle become its d and q parts."""
    attrs, table = dict(table.attrs), pd.DataFrame(table)  # without attrs, which pandas copies for every column
    table.attrs, units, files = {}, attrs.get("units", {}), attrs.get("files", {})
    found: dict[_Match, np.ndarray] = {}
    rows, dropped, problems = [], [], dict[str, list[str]]()
    for column in (each for each in table if isinstance(each, str) and not model.knows(each)):
        if (match := _match(column, files.get(column, ""), model.netlist.blocks)) is None:
            continue
        dropped.append(column)
        values = match.converted(pd.to_numeric(table[column], errors="coerce").to_numpy(float), units.get(column, ""))
        if cause := _why_not(match, values, model, found.get(match), table):
            problems.setdefault(cause, []).append(column)
        elif match not in found:
            found[match] = values
            rows.append((column, *match))
    if not dropped:
        table.attrs = attrs
        return table
    columns, halves = _as_columns(found)
    problems["it is only the magnitude or only the angle of a current"] = [row[0] for row in rows if row[1] in halves]
    for cause, names in problems.items():
        if names:
            warn(f"Not used, as {cause}: {listing(names, 4)}.")
    table = pd.concat([table.drop(columns=dropped), pd.DataFrame(columns, index=table.index)], axis=1)
    table.attrs = attrs | {"matches": [*attrs.get("matches", ()), *(row for row in rows if row[1] not in halves)]}
    for key in ("units", "files"):
        table.attrs[key] = {name: each for name, each in attrs.get(key, {}).items() if name not in dropped}
    return table


def _match(column: str, file: str, blocks: Container[str]) -> _Match | None:
    if named := _TSAT.fullmatch(column):
        return _tsat(named, (named["file"] or file).lower(), blocks)
    return _psse(named, blocks) if (named := _PSSE.fullmatch(column)) else None


def _tsat(named: re.Match, file: str, blocks: Container[str]) -> _Match:
    """Only the file's name says what its columns are, as in BusVolMag and LinCurAng."""
    is_angle = "ang" in file
    if is_angle == ("mag" in file) or ("cur" if named["to"] else "vol") not in file:
        return _Match("")
    if named["to"]:
        branch, end = _branch(named, blocks)
        return _Match(f"{branch}.{end}.i", _ANGLE if is_angle else _MAGNITUDE)
    bus = block_name("bus", int(named["bus"]))
    return _Match(f"{bus}.va", "in degrees") if is_angle else _Match(f"{bus}.vm")


def _psse(named: re.Match, blocks: Container[str]) -> _Match | None:
    what, bus = named["what"], int(named["bus"])
    if named["to"] and what in _OF_A_BRANCH:
        branch, end = _branch(named, blocks)
        return _Match(f"{branch}.{_OF_A_BRANCH[what]}{'_b' * (end == 'b')}", f"in MW or Mvar, on {_BASE_MVA:g} MVA")
    block, members = (("gen", bus, named["unit"]), _OF_A_MACHINE) if named["unit"] else (("bus", bus), _OF_A_BUS)
    if named["to"] or what not in members:
        return None
    reading = {"ANGL": "in degrees", "SPD": "a deviation"}.get(what, "as it is")
    return _Match(f"{block_name(*block)}.{members[what]}", reading)


def _branch(named: re.Match, blocks: Container[str]) -> tuple[str, str]:
    """The branch, and its end at the first of the two buses."""
    here, there, circuit = int(named["bus"]), int(named["to"]), named["id"].strip() or "1"
    forth, back = block_name("line", here, there, circuit), block_name("line", there, here, circuit)
    return (back, "b") if forth not in blocks and back in blocks else (forth, "a")


def _why_not(
    match: _Match, values: np.ndarray, model: Compiled, earlier: np.ndarray | None, table: pd.DataFrame
) -> str:
    if not match.variable:
        return "the file's name does not say what it holds, as BusVolMag, BusVolAng, LinCurMag and LinCurAng do"
    if not model.knows(match.variable):
        return f'"{model.name}" has no such bus, branch or machine'
    if match.variable.endswith(".vm") and np.mean(values > PER_UNIT) > 0.5:
        return "it is a voltage that is not in per unit"
    is_repeat = earlier is None or np.array_equal(earlier, values, equal_nan=True)
    return "" if is_repeat and match.variable not in table else "an earlier column has other values for its variable"


def _as_columns(found: dict[_Match, np.ndarray]) -> tuple[dict[str, np.ndarray], set[str]]:
    """The columns, and the currents of which only half is known."""
    columns, halves = {}, set()
    for (variable, reading), values in found.items():
        if reading not in (_MAGNITUDE, _ANGLE):
            columns[variable] = values
        elif not {_Match(variable, _MAGNITUDE), _Match(variable, _ANGLE)} <= found.keys():
            halves.add(variable)
        elif reading == _MAGNITUDE:
            phasor = values * np.exp(1j * found[_Match(variable, _ANGLE)])
            columns |= {f"{variable}_d": phasor.real, f"{variable}_q": phasor.imag}
    return columns, halves
