"""What a run treats apart from the other equations: delayed signals, and the conditions of events."""

from typing import NamedTuple

from gridloom.blocks.access import role_of
from gridloom.compiler.assembly.system import System


class Tap(NamedTuple):
    """One scalar's way through a delay, by slots."""

    block: int
    time: float
    sent: int
    output: int


class Watched(NamedTuple):
    taps: tuple[Tap, ...] = ()
    alarms: tuple[int, ...] = ()
    """The slots that are 1 while a condition holds."""
    kept_rows: tuple[int, ...] = ()
    """The equations that stay as they are, so that the time loop has their unknowns and controls their errors."""
    replaced_rows: tuple[int, ...] = ()
    """Those of the delays' outputs, which come from the past instead."""

    @property
    def recalled(self) -> list[int]:
        return [tap.output for tap in self.taps if tap.time]


def watched(system: System) -> Watched:
    layout, taps, kept, replaced = system.layout, list[Tap](), list[int](), list[int]()
    for block, time in system.delays.items():
        for each in layout.group_of[block].trace.delayed:
            taps.append(Tap(block, time, layout.slot(block, each.sent), layout.slot(block, each.output)))
            kept.append(layout.first_row[block] + each.sent_row)
            replaced += [layout.first_row[block] + each.output_row] * bool(time)
    groups = (group for group in layout.groups if role_of(layout.blocks[group.members[0]]) == "alarm")
    blocks = sorted(member for group in groups for member in group.members)
    alarms = (layout.slot(block, layout.group_of[block].trace.position["holds"]) for block in blocks)
    return Watched(tuple(taps), tuple(alarms), (*kept, *layout.first_row[blocks]), tuple(replaced))
