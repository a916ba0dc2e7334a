"""A first channel map, from what the streams call their channels and what these read. A guess stands behind a #."""

import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from gridloom.compiler import Compiled
from gridloom.errors import GridloomError, checked_number, warn
from gridloom.io.networks.grid.names import block_name
from gridloom.io.networks.grid.records import Bus, GridData
from gridloom.io.recordings.phasors import positive_sequence
from gridloom.io.recordings.recording import MAGNITUDE
from .address import address_of
from .c37118.decoder import Data
from .channel_map import FORMAT, VERSION, Entry, line_of
from .health import Notes, Source
from .receiver import Receiver
from .variables import by_names

_OPENING = f'''format = "{FORMAT}"
version = {VERSION}

# Each variable is its source divided by a base: kV for a voltage, kV and MVA for a current, or base for anything.
# sigma is its noise after that division; without it, the noise is taken from the first rows.
# A current counts as flowing from its bus into its branch. For the other way, write scale(source, -1).
[channels]
'''
_NORMAL = 0.8, 1.2  # per unit: a bus in service is within, and a base that is wrong by √3 is not
_POSITIVE = re.compile(r"(?<![A-Z0-9])[VUI] ?(1|\+)(?![0-9])|POS|(?<![A-Z])PS(?![A-Z])")
_OTHER = re.compile(
    r"(?<![A-Z])([VUI][ _]?([02N-]|[BCST]N?|AB|BC|CA|Y|L[23]|L?(12|23|31))|PH(ASE)?[ _]?[BC]|[BC]|NEG|ZERO)(?![A-Z0-9])"
)
_PHASES = ("ABC", "abc", "123", "RST", "RYB")
_UNKNOWN = "?"


class _Phasor(NamedTuple):
    label: str
    source: str
    value: complex
    is_current: bool
    is_of_three: bool = False

    @property
    def doubt(self) -> str:
        """Phase A has the angle of the positive sequence. The other phases and sequences do not."""
        is_other = not self.is_of_three and _OTHER.search(self.label.upper())
        return "by its name it is not the positive sequence, and has another angle" if is_other else ""


class _Line(NamedTuple):
    variable: str
    entry: Entry
    doubt: str = ""


def drafted(model: Compiled, grid: GridData | None, pmu: Sequence[str], timeout: float) -> tuple[str, int, int]:
    """The text, the number of its lines that are in force, and that of those in doubt."""
    frames, blocks, taken = (
        _first_frames(pmu, checked_number(timeout, "timeout", positive=True)),
        [_OPENING],
        set[str](),
    )
    stations, counts = Counter(name for each in frames.values() for name in each.layout.stations), Counter[bool]()
    for source, data in frames.items():
        for index, station in enumerate(data.layout.stations):
            blocks.append(f"\n# {station}, from {source.name}\n")
            for variable, entry, doubt in _station(model, grid, data, index):
                doubt = doubt or "an earlier line has this variable" * (variable in taken)
                line = line_of(variable, entry._replace(pmu=source.name if stations[station] > 1 else None))
                blocks.append(f"# {line}  # {doubt}\n" if doubt else f"{line}\n")
                counts[bool(doubt)] += 1
                taken.update([variable] * (not doubt))
    return "".join(blocks), counts[False], counts[True]


def _first_frames(pmu: Sequence[str], timeout: float) -> dict[Source, Data]:
    frames, notes, end = dict[Source, Data](), Notes(), time.monotonic() + timeout
    with closing(Receiver(list(map(address_of, dict.fromkeys(pmu))), frames.__setitem__, notes)) as receiver:
        while time.monotonic() < end and {each.connection for each in list(frames)} != set(receiver.connections):
            time.sleep(0.05)
    troubles = [text.removesuffix(" Trying again.") for text, is_trouble in notes.taken() if is_trouble]
    if not frames:
        raise GridloomError(" ".join([f"No frame came in {timeout:g} s.", *troubles]))
    for text in troubles:
        warn(text)
    return {source: frames[source] for it in receiver.connections for source in it.sources.values() if source in frames}


def _station(model: Compiled, grid: GridData | None, data: Data, index: int) -> Iterator[_Line]:
    layout, values = data.layout, data.decoded()
    name, own = layout.stations[index], {k: it for k, it in enumerate(layout.columns) if it.station == index}
    phasors = {
        it: is_polar for it, is_polar in layout.phasors.items() if any(c.name == it + MAGNITUDE for c in own.values())
    }
    named = by_names((each.name for each in own.values()), phasors, model)
    yield from (_Line(variable, Entry(source)) for variable, source in named.items())
    left = [
        _Phasor(stem.removeprefix(f"{name}."), stem, values[k] * np.exp(1j * values[k + 1]), column.unit == "A")
        for k, column in own.items()
        if (stem := column.name.removesuffix(MAGNITUDE)) in phasors and not {stem, column.name} & {*named.values()}
    ]
    voltages, currents = (_positive([each for each in left if each.is_current == kind]) for kind in (False, True))
    found = [_bus_for(name, each, _buses(model, grid)) for each in voltages]
    for phasor, (bus, doubt) in zip(voltages, found, strict=True):
        yield from _voltage(model, phasor, bus, doubt or phasor.doubt)
    here = [bus for bus, doubt in found if bus and not doubt] or _named_in(name, _buses(model, grid))
    yield from (_current(grid, each, here) for each in currents)
    for k, column in own.items():
        is_analog = not column.unit and k < len(values) - sum(map(bool, layout.configuration.stations[index].bits))
        if is_analog and column.name not in named and values[k] not in (0, 1):
            yield _Line(
                _UNKNOWN, Entry(column.name, base=1), f"it reads {values[k]:.6g}; name its variable and its base"
            )


def _positive(phasors: list[_Phasor]) -> list[_Phasor]:
    """Three phases become their positive sequence, unless the device sends that too. Their values tell them from the
    three sequences, which are numbered alike."""
    by_label, used, sets = {each.label: each for each in phasors}, set[str](), []
    for label, phases in ((each, phases) for each in by_label for phases in _PHASES):
        for k in (k for k, letter in enumerate(label) if letter == phases[0] and label not in used):
            three = [by_label.get(label[:k] + letter + label[k + 1 :]) for letter in phases]
            if len(own := [each for each in three if each]) == 3:
                value = complex(positive_sequence(*(np.array([each.value]) for each in own))[0])
                if abs(value - own[0].value) < abs(own[0].value) / 2 or phases.isalpha():
                    sources = ", ".join(_argument(each.source) for each in own)
                    sets.append(
                        _Phasor(label[:k] + label[k + 1 :], f"positive({sources})", value, own[0].is_current, True)
                    )
                    used |= {each.label for each in own}
    single = sorted(
        (it for it in phasors if it.label not in used), key=lambda it: not _POSITIVE.search(it.label.upper())
    )
    sent = [each for each in single if _POSITIVE.search(each.label.upper())]
    return [
        *sent,
        *(it for it in sets if not any(abs(it.value - x.value) < abs(it.value) / 100 for x in sent)),
        *single[len(sent) :],
    ]


def _argument(name: str) -> str:
    return f'"{name}"' if re.search(r"[][(),]", name) else name


def _buses(model: Compiled, grid: GridData | None) -> list[Bus]:
    if grid is not None:
        return [each for each in grid.buses if model.knows(f"{block_name('bus', each.number)}.v")]
    numbers = (re.fullmatch(r"bus_?(\d+)", each) for each in model.netlist.blocks)
    return [Bus(int(each[1]), "", "pq", 1.0, 0.0, 0.0) for each in numbers if each]


def _words(text: str) -> str:
    return " ".join(["", *re.findall(r"[^\W\d_]+|\d+", text.upper()), ""])


def _named_in(text: str, buses: Sequence[Bus]) -> list[Bus]:
    """By "bus" and its number, or by its name. A bare number may be the device's own."""
    words = _words(text)
    found = [each for each in buses if f" BUS {each.number} " in words or words == f" {each.number} "]
    found = found or [each for each in buses if _words(each.name) == words]
    return found or [
        it
        for it in buses
        if re.search(r"[^\W\d_]{3}", it.name) and (_words(it.name) in words or words in _words(it.name))
    ]


def _bus_for(station: str, phasor: _Phasor, buses: list[Bus]) -> tuple[Bus | None, str]:
    """A substation has a bus at each of its voltages."""
    named = [each for each in buses if f" BUS {each.number} " in _words(phasor.label)] or _named_in(station, buses)
    fitting = [each for each in named if _NORMAL[0] < _per_unit(phasor, each) < _NORMAL[1]]
    reads = f"it reads {abs(phasor.value):.6g} V"
    if len(fitting) == 1:
        return fitting[0], ""
    if not named:
        return None, f"{reads}; name its bus and its base"
    if fitting:
        return fitting[0], f"{reads}; it may also be at bus {fitting[1].number}"
    return named[0], f"{reads}; {'that is not near this base' if named[0].base_kv else 'give its base'}"


def _per_unit(phasor: _Phasor, bus: Bus) -> float:
    return abs(phasor.value) / Entry("", kV=bus.base_kv or None).base_for("V")


def _voltage(model: Compiled, phasor: _Phasor, bus: Bus | None, doubt: str) -> Iterator[_Line]:
    blocks = [block_name("bus", bus.number), f"bus{bus.number}"] if bus else []
    block, kV = next((it for it in blocks if model.knows(f"{it}.v")), f"bus_{_UNKNOWN}"), (bus and bus.base_kv) or None
    if not model.knows(f"{block}.vm"):
        yield _Line(f"{block}.v", Entry(phasor.source, kV=kV), doubt)
        return
    source = phasor.source if phasor.is_of_three else _argument(phasor.source)
    yield _Line(f"{block}.vm", Entry(f"magnitude({source})", kV=kV), doubt)
    yield _Line(f"{block}.va", Entry(f"angle({source})"), doubt and "as above")


def _current(grid: GridData | None, phasor: _Phasor, here: list[Bus]) -> _Line:
    reads, by_far_end = f"it reads {abs(phasor.value):.6g} A", defaultdict[Bus, list[_Line]](list)
    if grid is None:
        return _Line(_UNKNOWN, Entry(phasor.source, base=1), f"{reads}; name its variable and its base")
    buses = {each.number: each for each in grid.buses}
    for bus, branch in ((bus, branch) for bus in here for branch in grid.branches if branch.in_service):
        for end, near, far in (("a", *branch[:2]), ("b", *branch[1::-1])):
            if near == bus.number:
                entry = Entry(phasor.source, kV=bus.base_kv or None, MVA=grid.base_mva if bus.base_kv else None)
                by_far_end[buses[far]].append(_Line(f"{block_name('line', *branch[:3])}.{end}.i", entry))
    label = _POSITIVE.sub(" ", phasor.label.upper())
    named = _named_in(label, list(by_far_end)) or [each for each in by_far_end if f" {each.number} " in _words(label)]
    lines = [line for each in named for line in by_far_end[each]]
    if len(lines) == 1:
        return lines[0]._replace(doubt=phasor.doubt if lines[0].entry.kV else f"{reads}; give its base")
    if lines := lines or [line for each in by_far_end.values() for line in each]:
        return lines[0]._replace(doubt=f"{reads}; choose from {', '.join(each.variable for each in lines)}")
    return _Line(f"line_{_UNKNOWN}.a.i", Entry(phasor.source), f"{reads}; name its branch and its base")
