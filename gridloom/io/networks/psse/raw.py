"""Reads PSS/E power-flow files (`.raw`, versions 32 and 33)."""

import math
from collections import Counter
from pathlib import Path

from gridloom.files import PathLike
from gridloom.io.networks.grid.opening import LineError, naming, read_text
from gridloom.io.networks.grid.records import BUS_KINDS, Branch, Bus, Generator, GridData, Load, Shunt
from .fields import Record
from .section_reader import OWNERS, Sections
from .transformers import add_transformers

_HEADER = ("IC", "SBASE", "REV", "XFRRAT", "NXFRAT", "BASFRQ")
_BUS = "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO"
_LOAD = "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT"
_FIXED_SHUNT = "I ID STATUS GL BL"
_GENERATOR = f"I ID PG QG QT QB VS IREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {OWNERS} WMOD WPF"
_BRANCH = f"I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ ST MET LEN {OWNERS}"
_SWITCHED_SHUNT = "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT " + " ".join(
    f"N{n} B{n}" for n in range(1, 9)
)


def read_raw(path: PathLike, *, encoding: str | None = None) -> GridData:
    """Read a case. Taps, phase shifts and switched shunts keep the values that the file stores."""
    text = read_text(path, encoding)
    with naming(path):
        sections = Sections(text)
        grid = _empty_grid(sections, Path(path).stem)
        buses = _add_buses(grid, sections)
        _add_loads(grid, sections, buses)
        _add_fixed_shunts(grid, sections, buses)
        _add_generators(grid, sections, buses)
        _add_lines(grid, sections, buses)
        add_transformers(grid, sections, buses)
        _count_areas_to_facts(grid.unsupported, sections)
        _add_switched_shunts(grid, sections, buses)
        _count_last_sections(grid.unsupported, sections)
        grid.unsupported = +grid.unsupported  # without the counts of zero
        return grid


def _empty_grid(sections: Sections, name: str) -> GridData:
    header = Record("header", _HEADER, sections.next_fields("header")[: len(_HEADER)], sections.line)
    version = header.text("REV")
    if version.removesuffix(".0") not in ("32", "33"):
        unstated = "the header gives no version, so the file is older than PSS/E 30 or is not a .raw file"
        cause = f"the file is in PSS/E version {version[:8]}" if version.isdecimal() else unstated
        raise LineError(header.line, f"{cause}. Only versions 32 and 33 are read: save the case as version 33.")
    if header.integer("IC", 0):
        raise header.error("IC", "The file holds changes to another case. Save the whole case, with IC = 0.")
    sections.skip("title", 2)
    return GridData(name, header.positive("SBASE", 100.0), header.positive_or("BASFRQ", 0.0) or None)


def _add_buses(grid: GridData, sections: Sections) -> dict[int, Bus]:
    for record in sections.records("bus", _BUS):
        number = record.integer("I")
        if number < 1:
            raise record.error("I", "Give a positive bus number.")
        sections.claim(record, str(number))
        kind = BUS_KINDS[record.code("IDE", range(1, 5), 1)]
        vm, va = record.number("VM", 1.0), math.radians(record.number("VA", 0.0))
        grid.buses.append(Bus(number, record.text("NAME"), kind, vm, va, record.positive_or("BASKV", 0.0)))
    if not grid.buses:
        raise LineError(sections.line, "the case has no buses. List them after the header and two title lines.")
    return {bus.number: bus for bus in grid.buses}


def _bus_and_id(record: Record, sections: Sections, buses: dict[int, Bus]) -> tuple[int, str]:
    bus, label = record.bus("I", buses), record.text("ID", "1")
    sections.claim(record, f"{label} at bus {bus}")
    return bus, label


def _add_loads(grid: GridData, sections: Sections, buses: dict[int, Bus]) -> None:
    for record in sections.records("load", _LOAD):
        grid.loads.append(
            Load(
                *_bus_and_id(record, sections, buses),
                constant_power=record.pair("PL", "QL") / grid.base_mva,
                constant_current=record.pair("IP", "IQ") / grid.base_mva,
                # YQ is a susceptance, so unlike QL and IQ it is negative for an inductive load.
                constant_impedance=record.pair("YP", "YQ").conjugate() / grid.base_mva,
                in_service=record.in_service("STATUS"),
            )
        )


def _add_fixed_shunts(grid: GridData, sections: Sections, buses: dict[int, Bus]) -> None:
    for record in sections.records("fixed shunt", _FIXED_SHUNT):
        admittance = record.pair("GL", "BL") / grid.base_mva
        grid.shunts.append(Shunt(*_bus_and_id(record, sections, buses), admittance, record.in_service("STATUS")))


def _add_generators(grid: GridData, sections: Sections, buses: dict[int, Bus]) -> None:
    for record in sections.records("generator", _GENERATOR):
        generator = Generator(
            *_bus_and_id(record, sections, buses),
            p=record.number("PG", 0.0) / grid.base_mva,
            q=record.number("QG", 0.0) / grid.base_mva,
            q_min=record.limit("QB", -9999.0) / grid.base_mva,
            q_max=record.limit("QT", 9999.0) / grid.base_mva,
            v_set=record.number("VS", 1.0),
            mbase=record.positive_or("MBASE", grid.base_mva),
            source_impedance=complex(record.number("ZR", 0.0), record.number("ZX", 1.0)),
            in_service=record.in_service("STAT"),
        )
        grid.generators.append(generator)
        is_remote = record.integer("IREG", 0) != 0 and record.bus("IREG", buses) != generator.bus
        if generator.in_service:
            grid.unsupported["remote voltage regulation"] += is_remote
            grid.unsupported["step-up transformer in a generator record"] += record.pair("RT", "XT") != 0
            grid.unsupported["reactive power set by a wind machine's power factor"] += record.integer("WMOD", 0) > 1


def _add_lines(grid: GridData, sections: Sections, buses: dict[int, Bus]) -> None:
    for record in sections.records("branch", _BRANCH):
        line = Branch(
            record.bus("I", buses),
            record.bus("J", buses),
            record.text("CKT", "1"),
            record.number("R", 0.0),
            record.number("X"),
            record.number("B", 0.0),
            from_shunt=record.pair("GI", "BI"),
            to_shunt=record.pair("GJ", "BJ"),
            in_service=record.in_service("ST"),
        )
        if line.from_bus == line.to_bus:
            raise record.error("J", "So is I. Connect two different buses.")
        if line.in_service and not (line.r or line.x):
            raise record.error("X", "Give the branch an impedance, such as 0.0001 for a bus tie.")
        sections.claim(record, f"{min(line[:2])}-{max(line[:2])} circuit {line.circuit}")
        grid.branches.append(line)


def _add_switched_shunts(grid: GridData, sections: Sections, buses: dict[int, Bus]) -> None:
    for record in sections.records("switched shunt", _SWITCHED_SHUNT):
        bus, in_service = record.bus("I", buses), record.in_service("STAT")
        sections.claim(record, f"at bus {bus}")
        grid.shunts.append(Shunt(bus, "switched", 1j * record.number("BINIT", 0.0) / grid.base_mva, in_service))
        if in_service and record.integer("MODSW", 1):
            grid.unsupported["switched-shunt control (held at the initial value)"] += 1


def _count_areas_to_facts(unsupported: Counter[str], sections: Sections) -> None:
    """Pass the sections between the transformers and the switched shunts."""
    areas = [record.integer("ISW", 0) for record in sections.leading("area", "I ISW")]
    if len(areas) > 1:
        unsupported["area interchange control"] += sum(slack != 0 for slack in areas)
    for kind in ("two-terminal DC line", "VSC DC line"):
        for _ in sections.rows(kind):
            unsupported[kind] += 1
            sections.skip(kind, 2)
    _pass_over(sections, "impedance correction")  # counted at the windings that use a table
    for record in sections.leading("multi-terminal DC line", "NAME NCONV NDCBS NDCLN"):
        unsupported[record.kind] += 1
        sections.skip(record.kind, sum(record.integer(name, 0) for name in ("NCONV", "NDCBS", "NDCLN")))
    for kind in ("multi-section line", "zone", "inter-area transfer", "owner"):
        _pass_over(sections, kind)
    unsupported["FACTS device"] += sum(1 for _ in sections.rows("FACTS device"))


def _pass_over(sections: Sections, kind: str) -> None:
    """These records start with a number, so a missing terminator cannot hide a named device among them."""
    for record in sections.leading(kind, "I"):
        record.integer("I")


def _count_last_sections(unsupported: Counter[str], sections: Sections) -> None:
    kind = "GNE device"
    for fields in sections.rows(kind, optional=True):
        unsupported[kind] += 1
        terminals = Record(kind, ["NTERM"], fields[2:3], sections.line).integer("NTERM", 1)
        names = ("NREAL", "NINTG", "NCHAR")
        counts = Record(kind, names, fields[3 + terminals :][:3], sections.line)
        # A line with the status, then each kind of value at ten a line.
        sections.skip(kind, 1 + sum(math.ceil(counts.integer(name, 0) / 10) for name in names))
    unsupported["induction machine"] += sum(1 for _ in sections.rows("induction machine", optional=True))
    for _ in sections.rows("last", optional=True):
        raise LineError(sections.line, "there is data after the last section. Remove any surplus line with 0 above.")
