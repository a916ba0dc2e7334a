"""Turns PSS/E transformer records into branches.

PSS/E puts the leakage impedance between ideal ratios, one for each winding, and the magnetising admittance at the bus
of winding 1. The impedance is on the windings' own voltage base, so those ratios are all that refers it to the buses.
"""

import math
from typing import NamedTuple

from gridloom.io.networks.grid.records import Branch, Bus, GridData
from .fields import Record
from .section_reader import OWNERS, Sections

_FIRST_LINE = f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {OWNERS} VECGRP"
_PAIRS = ("1-2", "2-3", "3-1")
_IMPEDANCE_LINE = [f"{name}{pair}" for pair in _PAIRS for name in ("R", "X", "SBASE")] + ["VMSTAR", "ANSTAR"]
_WINDING_LINE = "WINDV NOMV ANG RATA RATB RATC COD CONT RMA RMI VMA VMI NTP TAB CR CX CNXA"
_WINDING_LINES = {n: [f"{name}{n}" for name in _WINDING_LINE.split()] for n in (1, 2, 3)}
_WINDINGS_IN_SERVICE = {0: (), 1: (1, 2, 3), 2: (1, 3), 3: (1, 2), 4: (2, 3)}
# Valid data can leave one leg of the star without impedance, which no admittance matrix can hold.
_SMALLEST_LEG = 1e-6


class _Winding(NamedTuple):
    number: int
    bus: Bus
    record: Record

    def per_unit(self, name: str) -> float:
        """A voltage in kV, over the base voltage of the bus. It is 1 if left out."""
        field = f"{name}{self.number}"
        kilovolts = self.record.positive_or(field, 0.0)
        if kilovolts and not self.bus.base_kv:
            raise self.record.error(
                field, f"That is in kV, but bus {self.bus.number} has no base voltage. Give it one."
            )
        return kilovolts / self.bus.base_kv if kilovolts else 1.0

    def ratio(self, units: int) -> float:
        if units == 2:
            return self.per_unit("WINDV")
        # MATPOWER exports a nominal ratio as 0.
        return self.record.positive_or(f"WINDV{self.number}", 1.0) * (self.per_unit("NOMV") if units == 3 else 1.0)

    def shift(self) -> float:
        return math.radians(self.record.number(f"ANG{self.number}", 0.0))


def add_transformers(grid: GridData, sections: Sections, buses: dict[int, Bus]) -> None:
    """Read the section. Star buses are numbered on from the highest number in the file."""
    star_number = max(buses)
    for first in sections.records("transformer", _FIRST_LINE):
        ends = [first.bus(name, buses) for name in ("IJK" if first.integer("K", 0) else "IJ")]
        if len(set(ends)) < len(ends):
            raise first.error("I", "Two windings are at the same bus. Connect each to its own.")
        sections.claim(first, f"{'-'.join(map(str, sorted(ends)))} circuit {first.text('CKT', '1')}")
        impedances = sections.continuation("transformer", _IMPEDANCE_LINE)
        windings = [
            _Winding(number, buses[end], sections.continuation("transformer", _WINDING_LINES[number]))
            for number, end in enumerate(ends, 1)
        ]
        if len(windings) == 2:
            _add_two_windings(grid, first, impedances, windings)
        else:
            star_number += 1
            _add_three_windings(grid, first, impedances, windings, star_number)


def _add_two_windings(grid: GridData, first: Record, impedances: Record, windings: list[_Winding]) -> None:
    ratio = windings[1].ratio(first.code("CW", range(1, 4), 1))
    # Moving the second ratio to the from side takes the impedance through it.
    impedance = _leakage(first, impedances, "1-2", grid.base_mva) * ratio**2
    in_service = first.in_service("STAT")
    if in_service and not impedance:
        raise impedances.error("X1-2", "Give the transformer an impedance.")
    branch = _branch(grid, first, impedances, windings[0], windings[1].bus.number, impedance, in_service)
    grid.branches.append(branch._replace(tap=branch.tap / ratio))


def _add_three_windings(grid: GridData, first: Record, impedances: Record, windings: list[_Winding], star: int) -> None:
    live = _WINDINGS_IN_SERVICE[first.code("STAT", range(5), 1)]
    name = first.text("NAME") or "-".join(str(winding.bus.number) for winding in windings)
    energised = any(winding.number in live and winding.bus.kind != "isolated" for winding in windings)
    vm, va = impedances.number("VMSTAR", 1.0), math.radians(impedances.number("ANSTAR", 0.0))
    z12, z23, z31 = (_leakage(first, impedances, pair, grid.base_mva) for pair in _PAIRS)
    legs = ((z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2)
    for winding, leg in zip(windings, legs, strict=True):
        in_service = winding.number in live
        is_tie = abs(leg) < _SMALLEST_LEG
        branch = _branch(grid, first, impedances, winding, star, 1j * _SMALLEST_LEG if is_tie else leg, in_service)
        grid.branches.append(branch)
        if is_tie and in_service:
            grid.unsupported[f"transformer winding without impedance (given {_SMALLEST_LEG:g} pu)"] += 1
            # A power flow that starts with any voltage across so small an impedance diverges.
            vm, va = winding.bus.vm / branch.tap, winding.bus.va - branch.shift
    grid.buses.append(Bus(star, f"{name} star", "pq" if energised else "isolated", vm, va, 0.0))


def _branch(
    grid: GridData, first: Record, impedances: Record, winding: _Winding, to: int, impedance: complex, in_service: bool
) -> Branch:
    if in_service:
        control, table = (winding.record.integer(f"{name}{winding.number}", 0) for name in ("COD", "TAB"))
        grid.unsupported["automatic tap or phase-shift control (held at the file's value)"] += control > 0
        grid.unsupported["impedance correction of a transformer winding"] += table != 0
    return Branch(
        winding.bus.number,
        to,
        first.text("CKT", "1"),
        impedance.real,
        impedance.imag,
        tap=winding.ratio(first.code("CW", range(1, 4), 1)),
        shift=winding.shift(),
        from_shunt=_magnetising(first, impedances, winding, grid.base_mva) if winding.number == 1 else 0j,
        in_service=in_service,
        is_transformer=True,
    )


def _leakage(first: Record, impedances: Record, pair: str, base_mva: float) -> complex:
    """The impedance between two windings, on the system's MVA base."""
    units = first.code("CZ", range(1, 4), 1)
    r, x = impedances.number(f"R{pair}", 0.0), impedances.number(f"X{pair}")
    if units == 1:
        return complex(r, x)
    rating = impedances.positive(f"SBASE{pair}", base_mva)
    if units == 3:  # the load loss in watts, and the magnitude of the impedance
        r /= 1e6 * rating
        if x < abs(r):
            raise impedances.error(f"X{pair}", f"With CZ = 3, give at least the {r:g} pu that the load loss implies.")
        x = math.sqrt(x * x - r * r)
    return complex(r, x) * base_mva / rating


def _magnetising(first: Record, impedances: Record, winding: _Winding, base_mva: float) -> complex:
    given = first.pair("MAG1", "MAG2")
    if first.code("CM", range(1, 3), 1) == 1 or not given:
        return given
    # The no-load loss in watts and the exciting current, both at the nominal voltage of winding 1.
    rating = impedances.positive("SBASE1-2", base_mva)
    conductance, current = given.real / (1e6 * rating), given.imag
    if current and current < abs(conductance):
        raise first.error("MAG2", f"With CM = 2, give at least the {conductance:g} pu that the no-load loss implies.")
    susceptance = -math.sqrt(current * current - conductance * conductance) if current else 0.0
    return complex(conductance, susceptance) * rating / base_mva / winding.per_unit("NOMV") ** 2
