"""Reads PSS/E power-flow files: `.raw` of versions 23 and 29 to 35, and `.rawx`."""

import math
from collections import Counter
from collections.abc import Callable, Hashable
from itertools import takewhile
from pathlib import Path

from gridloom.files import PathLike, suffix_of
from gridloom.io.networks.grid.opening import LineError, naming, read_text
from gridloom.io.networks.grid.records import BUS_KINDS, Branch, Bus, Control, Generator, GridData, Load, Shunt
from gridloom.io.networks.psse import dc_lines
from gridloom.io.text.packing import plain_name
from .fields import Record
from .layouts import MOST_BLOCKS
from .rawx import rawx_records
from .section_reader import raw_records
from .transformers import Transformers

_UNSUPPORTED = ("multi-terminal DC line", "FACTS device", "GNE device", "induction machine")
_NUMBERED = ("multi-section line", "zone", "inter-area transfer", "owner")
_STEPPED, _SMOOTH = 1, 2  # the modes in which a switched shunt holds a voltage


def read_raw(path: PathLike, *, encoding: str | None = None) -> GridData:
    """Read a case. Taps, phase shifts and switched shunts have the values that the file stores."""
    text = read_text(path, encoding)
    with naming(path):
        name = plain_name(Path(path))
        records = (rawx_records if suffix_of(name) == ".rawx" else raw_records)(text)
        case = _Case(next(records), name.stem)
        for record in records:
            case.add(record)
        return case.finished()


class _Case:
    def __init__(self, header: Record, name: str) -> None:
        if header.integer("IC", 0):
            raise header.error("IC", "The file holds changes to another case. Save the whole case, with IC = 0.")
        self._grid = GridData(name, header.positive("SBASE", 100.0), header.positive_or("BASFRQ", 0.0) or None, True)
        self._base, self._buses, self._area_slacks = self._grid.base_mva, dict[int, Bus](), list[int]()
        self._defined_on, self._circuits = dict[Hashable, int](), Counter[Hashable]()
        self._transformers = Transformers(self._grid, self._buses)
        self._readers: dict[str, Callable[[Record], None]] = {
            "bus": self._bus,
            "end of bus": self._check_buses,
            "load": self._load,
            "fixed shunt": self._fixed_shunt,
            "generator": self._generator,
            "branch": self._branch,
            "switching device": self._branch,
            "transformer": lambda record: self._transformers.add(record, self._circuit(record)),
            "tap": self._transformers.add_old_control,
            "impedance correction": self._transformers.add_table,
            "area": lambda record: self._area_slacks.append(record.integer("ISW", 0)),
            "two-terminal DC line": self._dc_line,
            "VSC DC line": self._dc_line,
            "switched shunt": self._switched_shunt,
        }

    def add(self, record: Record) -> None:
        if record.kind in self._readers:
            self._readers[record.kind](record)
        elif record.kind in _UNSUPPORTED:
            self._grid.unsupported[record.kind] += 1
        elif record.kind in _NUMBERED:
            record.integer("I")  # so that a missing terminator cannot hide a named device among them

    def finished(self) -> GridData:
        self._transformers.correct_impedances()
        if len(self._area_slacks) > 1:
            self._grid.unsupported["area interchange control"] += sum(map(bool, self._area_slacks))
        self._grid.unsupported = +self._grid.unsupported  # without the counts of zero
        return self._grid

    def _bus(self, record: Record) -> None:
        if (number := record.integer("I")) < 1:
            raise record.error("I", "Give a positive bus number.")
        self._claim(record, str(number))
        kind = BUS_KINDS[record.code("IDE", range(1, 5), 1)]
        vm, va = record.number("VM", 1.0), math.radians(record.number("VA", 0.0))
        self._buses[number] = Bus(number, record.text("NAME"), kind, vm, va, record.positive_or("BASKV", 0.0))
        self._grid.buses.append(self._buses[number])
        # Old versions have these on the bus.
        if power := record.pair("PL", "QL"):
            self._grid.loads.append(Load(number, "1", power / self._base))
        if admittance := record.pair("GL", "BL"):
            self._grid.shunts.append(Shunt(number, "1", admittance / self._base))

    def _check_buses(self, end: Record) -> None:
        if not self._buses:
            raise LineError(end.line, "the case has no buses. List them after the header and two title lines.")

    def _load(self, record: Record) -> None:
        generation = record.pair("DGENP", "DGENQ") * bool(record.integer("DGENF", 0))
        load = Load(
            *self._bus_and_id(record),
            constant_power=(record.pair("PL", "QL") - generation) / self._base,
            constant_current=record.pair("IP", "IQ") / self._base,
            # YQ is a susceptance, so unlike QL and IQ it is negative for an inductive load.
            constant_impedance=record.pair("YP", "YQ").conjugate() / self._base,
            in_service=record.in_service("STATUS"),
        )
        self._grid.loads.append(load)

    def _fixed_shunt(self, record: Record) -> None:
        admittance = record.pair("GL", "BL") / self._base
        self._grid.shunts.append(Shunt(*self._bus_and_id(record), admittance, record.in_service("STATUS")))

    def _generator(self, record: Record) -> None:
        generator = Generator(
            *self._bus_and_id(record),
            p=record.number("PG", 0.0) / self._base,
            q=record.number("QG", 0.0) / self._base,
            q_min=record.limit("QB", -9999.0) / self._base,
            q_max=record.limit("QT", 9999.0) / self._base,
            v_set=record.number("VS", 1.0),
            mbase=record.positive_or("MBASE", self._base),
            source_impedance=complex(record.number("ZR", 0.0), record.number("ZX", 1.0)),
            in_service=record.in_service("STAT"),
            regulated_bus=record.integer("IREG", 0) and record.bus("IREG", self._buses),
            share=record.positive_or("RMPCT", 100.0),
        )
        if generator.in_service:
            self._grid.unsupported["step-up transformer in a generator record"] += record.pair("RT", "XT") != 0
        if generator.q_min > generator.q_max:
            self._grid.unsupported["order of a generator's QT and QB (swapped)"] += generator.in_service
            generator = generator._replace(q_min=generator.q_max, q_max=generator.q_min)
        self._grid.generators.append(_by_power_factor(generator, record))

    def _branch(self, record: Record) -> None:
        branch = Branch(
            record.bus("I", self._buses),
            record.bus("J", self._buses),
            self._circuit(record),
            record.number("R", 0.0),
            record.number("X"),
            record.number("B", 0.0),
            tap=record.positive_or("RATIO", 1.0),
            shift=math.radians(record.number("ANGLE", 0.0)),
            from_shunt=record.pair("GI", "BI"),
            to_shunt=record.pair("GJ", "BJ"),
            in_service=record.in_service("ST"),
            is_transformer=bool(record.number("RATIO", 0.0)),
        )
        if branch.from_bus == branch.to_bus:
            raise record.error("J", "So is I. Connect two different buses.")
        self._grid.branches.append(branch)

    def _dc_line(self, record: Record) -> None:
        ends = dc_lines.voltage_source if record.kind == "VSC DC line" else dc_lines.line_commutated
        self._grid.dc_terminals += (terminals := ends(record, self._buses, self._base))
        for end, each in zip("12", terminals, strict=False):
            is_beyond = 0 < record.number(f"SMAX{end}", 0.0) < math.hypot(each.p, each.q) * self._base
            self._grid.unsupported["rating of a converter, which its schedule passes"] += is_beyond

    def _switched_shunt(self, record: Record) -> None:
        bus, in_service, mode = record.bus("I", self._buses), record.in_service("STAT"), record.integer("MODSW", 1)
        label = "switched" if record.text("ID", "1") == "1" else f"switched_{record.text('ID')}"
        self._claim(record, f"{record.text('ID', '1')} at bus {bus}")
        numbers = (n for n in range(1, MOST_BLOCKS + 1) if record.integer(f"S{n}", 1))
        listed = ((record.integer(f"N{n}", 0), record.number(f"B{n}", 0.0) / self._base) for n in numbers)
        control = None
        if (blocks := list(takewhile(lambda block: block[0] > 0 and block[1], listed))) and mode in (_STEPPED, _SMOOTH):
            remote = abs(record.integer("SWREM", 0))
            band = sorted(record.number(name, 1.0) for name in ("VSWLO", "VSWHI"))
            reach = (sum(count * size for count, size in blocks if sign * size > 0) for sign in (-1, 1))
            step = min(abs(size) for _, size in blocks) * (mode == _STEPPED)
            control = Control._make([remote if remote in self._buses else bus, *band, *reach, step])
        elif in_service and mode > _SMOOTH:
            self._grid.unsupported["switched-shunt control of reactive power (held at the initial value)"] += 1
        self._grid.shunts.append(Shunt(bus, label, 1j * record.number("BINIT", 0.0) / self._base, in_service, control))

    def _bus_and_id(self, record: Record) -> tuple[int, str]:
        bus, label = record.bus("I", self._buses), record.text("ID", "1")
        self._claim(record, f"{label} at bus {bus}")
        return bus, label

    def _circuit(self, record: Record) -> str:
        """Its label. A parallel one of the same kind and label gets a number after that."""
        ends, label = frozenset(abs(record.integer(name, 0)) for name in "IJK"), record.text("CKT", "1")
        self._circuits[key := (record.kind == "transformer", ends, label)] += 1
        return label if self._circuits[key] == 1 else f"{label}_{self._circuits[key]}"

    def _claim(self, record: Record, label: str) -> None:
        """Refuse a second element of the same kind and label."""
        if (first := self._defined_on.get((record.kind, label))) is not None:
            raise LineError(
                record.line, f"{record.kind} {label} is already defined on line {first}. Remove or relabel one of them."
            )
        self._defined_on[record.kind, label] = record.line


def _by_power_factor(generator: Generator, record: Record) -> Generator:
    """A wind machine's power factor gives its reactive limits (WMOD = 2) or its reactive power (3)."""
    if (mode := record.integer("WMOD", 0)) not in (2, 3):
        return generator
    q = record.reactive_power("WPF", generator.p)
    return generator._replace(q_min=-abs(q), q_max=abs(q)) if mode == 2 else generator._replace(q=q, has_fixed_q=True)
