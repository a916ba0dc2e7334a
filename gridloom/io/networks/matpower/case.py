"""Reads MATPOWER case files (`.m`, case formats 1 and 2). A file is parsed, never executed."""

from collections import Counter
from collections.abc import Hashable, Iterable
from itertools import starmap
from pathlib import Path

import numpy as np

from gridloom.files import PathLike
from gridloom.io.networks.grid.opening import LineError, naming, read_text
from gridloom.io.networks.grid.records import BUS_KINDS, Branch, Bus, Generator, GridData, Load, Shunt
from gridloom.io.text.packing import plain_name
from .matlab.arrays import Matrix
from .matlab.interpreter import Variable, evaluate
from .matlab.parser import parse

# The leading columns of each matrix, as far as they are needed.
_COLUMNS = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA", "VM", "VA", "BASE_KV"),
    "gen": ("GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS"),
    "branch": ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT", "BR_STATUS"),
}
_REQUIRED_FIELDS = ("baseMVA", *_COLUMNS)
# Labels, results, and the costs and limits of an optimal power flow.
_FIELDS_WITHOUT_BEARING = {
    "version", "bus_name", "gen_name", "branch_name", "gentype", "genfuel", "areas", "gencost", "dclinecost",
    "reserves", "if", "softlims", "A", "l", "u", "N", "fparm", "H", "Cw", "z0", "zl", "zu",
    "f", "et", "success", "iterations",
}  # fmt: skip
_LARGEST_BUS_NUMBER = 2**53  # beyond it, floats no longer tell whole numbers apart
_NOT_A_CASE = "so it is cut off or is not a MATPOWER case. Choose a complete case file."


def read_matpower(path: PathLike, *, encoding: str | None = None) -> GridData:
    """Read a case, with the changes that statements after its matrices make to them."""
    text = read_text(path, encoding)
    with naming(path), np.errstate(all="ignore"):
        fields = _case_fields(text)
        grid = GridData(plain_name(Path(path)).stem, _base_mva(fields["baseMVA"]), unsupported=_unsupported(fields))
        bus, gen, branch = (_Table(name, fields[name]) for name in _COLUMNS)
        _add_buses(grid, bus, fields.get("bus_name"))
        _add_generators(grid, gen, bus["BUS_I"])
        _add_branches(grid, branch, bus["BUS_I"])
        return grid


class _Table:
    """One of the three matrices, with checks that name the line of the first row that fails."""

    def __init__(self, name: str, variable: Variable) -> None:
        self.name, self.variable, self.columns = name, variable, _COLUMNS[name]
        value, needed = variable.value, len(self.columns)
        if not isinstance(value, np.ndarray) or (value.size and value.shape[1] < needed):
            raise LineError(
                variable.line,
                f"{name} must be a matrix with at least {needed} columns ({', '.join(self.columns)}). Complete it.",
            )
        self.matrix = value.astype(float, copy=False) if value.size else np.empty((0, needed))

    def __getitem__(self, column: str) -> Matrix:
        values = self.matrix[:, self.columns.index(column)]
        valid = ~np.isnan(values) if column in ("QMAX", "QMIN") else np.isfinite(values)
        self.require(valid, column, "Give a finite number.")
        return values

    def require(self, valid: Matrix, column: str, fix: str) -> None:
        if not valid.all():
            row = int(np.argmin(valid))
            value = self.matrix[row, self.columns.index(column)]
            raise LineError(self.variable.line_of(row), f"{column} in {self.name} row {row + 1} is {value:.15g}. {fix}")

    def buses(self, column: str, known: Matrix) -> list[int]:
        self.require(np.isin(self[column], known), column, "No bus has that number. Add the bus or correct the number.")
        return self[column].astype(np.int64).tolist()


def _case_fields(text: str) -> dict[str, Variable]:
    if "baseMVA" not in text:  # spares other MATLAB files a complaint about some statement in them
        raise LineError(1, f"the file never sets baseMVA, {_NOT_A_CASE}")
    program = parse(text)
    variables = evaluate(program.statements)
    if len(program.outputs) > 1:  # format 1 returns the matrices one by one
        prefix, fields = "", {name: variables[name] for name in program.outputs if name in variables}
    else:
        prefix = f"{program.outputs[0] if program.outputs else 'mpc'}."
        fields = {name.removeprefix(prefix): value for name, value in variables.items() if name.startswith(prefix)}
    if missing := [prefix + name for name in _REQUIRED_FIELDS if name not in fields]:
        raise LineError(program.last_line, f"the file ends without {', '.join(missing)}, {_NOT_A_CASE}")
    version = fields.get("version")
    if version and str(version.value).strip("[].") not in ("1", "2"):  # as text or as a number
        raise LineError(version.line, "the case format is not version 1 or 2. Save the case in version 2.")
    return fields


def _base_mva(variable: Variable) -> float:
    value = variable.value
    if not isinstance(value, np.ndarray) or value.size != 1 or not 0 < value.item() < np.inf:
        raise LineError(variable.line, "baseMVA is not a positive number. Give the system base, such as 100.")
    return float(value.item())


def _unsupported(fields: dict[str, Variable]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for name, variable in fields.items():
        field = name.partition(".")[0]
        if field not in _REQUIRED_FIELDS and field not in _FIELDS_WITHOUT_BEARING:
            rows = 1 if isinstance(variable.value, str) else len(variable.value)
            counts["DC line" if field == "dcline" else f"row of mpc.{field}"] += rows
    return +counts


def _ordinals(keys: Iterable[Hashable]) -> list[str]:
    """For each key, how often it has come so far."""
    counts: dict[Hashable, int] = {}
    ordinals = []
    for key in keys:
        counts[key] = count = counts.get(key, 0) + 1
        ordinals.append(str(count))
    return ordinals


def _bus_names(variable: Variable | None, count: int) -> list[str]:
    if variable is None:
        return [""] * count
    cells = variable.value if isinstance(variable.value, list) else []
    names = [cell.strip() for cell in cells if isinstance(cell, str)]
    if len(names) != count:
        raise LineError(
            variable.line, f"bus_name has {len(names)} names for {count} buses. Give one for each bus, or remove it."
        )
    return names


def _add_buses(grid: GridData, bus: _Table, names: Variable | None) -> None:
    numbers = bus["BUS_I"]
    if not len(numbers):
        raise LineError(bus.variable.line, "the case has no buses. Add a row for each bus.")
    whole = (numbers >= 1) & (numbers <= _LARGEST_BUS_NUMBER) & (numbers == np.floor(numbers))
    bus.require(whole, "BUS_I", "Give a positive whole number.")
    is_first = np.zeros(len(numbers), dtype=bool)
    is_first[np.unique(numbers, return_index=True)[1]] = True
    bus.require(is_first, "BUS_I", "An earlier bus has that number. Give each bus its own.")
    bus.require(np.isin(bus["BUS_TYPE"], list(BUS_KINDS)), "BUS_TYPE", "Use 1 (PQ), 2 (PV), 3 (slack) or 4 (isolated).")
    labels = numbers.astype(np.int64).tolist()
    kinds = [BUS_KINDS[code] for code in bus["BUS_TYPE"].tolist()]
    voltages = (bus["VM"].tolist(), np.radians(bus["VA"]).tolist(), bus["BASE_KV"].tolist())
    grid.buses = list(map(Bus, labels, _bus_names(names, len(labels)), kinds, *voltages))
    powers = ((bus["PD"] + 1j * bus["QD"]) / grid.base_mva).tolist()
    grid.loads = [Load(label, "1", power) for label, power in zip(labels, powers, strict=True) if power]
    admittances = ((bus["GS"] + 1j * bus["BS"]) / grid.base_mva).tolist()
    grid.shunts = [Shunt(label, "1", value) for label, value in zip(labels, admittances, strict=True) if value]


def _add_generators(grid: GridData, gen: _Table, known: Matrix) -> None:
    buses = gen.buses("GEN_BUS", known)
    columns = (
        buses,
        _ordinals(buses),
        *((gen[column] / grid.base_mva).tolist() for column in ("PG", "QG", "QMIN", "QMAX")),
        gen["VG"].tolist(),
        np.where(gen["MBASE"] > 0, gen["MBASE"], grid.base_mva).tolist(),
        [None] * len(buses),
        (gen["GEN_STATUS"] > 0).tolist(),
    )
    grid.generators = list(starmap(Generator, zip(*columns, strict=True)))


def _add_branches(grid: GridData, branch: _Table, known: Matrix) -> None:
    starts, ends = branch.buses("F_BUS", known), branch.buses("T_BUS", known)
    r, x, tap, shift, status = (branch[column] for column in ("BR_R", "BR_X", "TAP", "SHIFT", "BR_STATUS"))
    branch.require(branch["F_BUS"] != branch["T_BUS"], "T_BUS", "So is F_BUS. Connect two different buses.")
    branch.require(np.isin(status, (0, 1)), "BR_STATUS", "Use 1 (in service) or 0.")
    branch.require((r != 0) | (x != 0) | (status == 0), "BR_X", "So is BR_R. Give the branch an impedance.")
    branch.require(tap >= 0, "TAP", "Give a positive ratio, or 0 for a line.")
    no_shunts = [0j] * len(starts)
    columns = (
        starts,
        ends,
        _ordinals((min(pair), max(pair)) for pair in zip(starts, ends, strict=True)),
        *(values.tolist() for values in (r, x, branch["BR_B"], np.where(tap == 0, 1.0, tap), np.radians(shift))),
        no_shunts,
        no_shunts,
        (status == 1).tolist(),
        ((tap != 0) | (shift != 0)).tolist(),
    )
    grid.branches = list(starmap(Branch, zip(*columns, strict=True)))
