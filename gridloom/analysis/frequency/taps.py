"""Put a block into a signal's wires, at which something can be added to it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from gridloom.blocks import Eq, Input, Output, Parameter
from gridloom.blocks.access import declared
from gridloom.compiler import Compiled, End, Netlist
from gridloom.library.signals.arithmetic import EitherKind

MARK = "⁂"  # begins the names of the blocks that are added here, as it does no user's


class Tap(EitherKind):
    u = Input()
    added = Input(0.0)
    y = Output()
    passing = Parameter(1.0)

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, self.passing * self.u + self.added)


class Tapped(NamedTuple):
    """A scalar signal's tap, and which part of that it is."""

    path: str
    part: str

    def name(self, member: str) -> str:
        return f"{self.path}.{member}{self.part}"


def with_taps(model: Compiled, scalars: Sequence[str]) -> tuple[Netlist, dict[str, Tapped]]:
    """An input's tap is in the one wire to it, and a source's in all wires from it. What no wire carries gets none."""
    netlist, made, taps = model.netlist.copy(), dict[tuple[End, str], str](), {}
    # A subsystem's port comes before the inputs behind it.
    for name in sorted(scalars, key=lambda name: name.count(".")):
        (path, member), quantity = netlist.locate(name) or ("", ""), model.whole(name)
        whole = member.removesuffix(name.removeprefix(quantity))
        ends = (path, member), (path, whole)
        feeding, port = next((wire for wire in netlist.signals if wire[1] in ends), (None, ends[1]))
        if not feeding and not any(source in ends for source, _ in model.netlist.signals):
            continue
        part, owner = member.removeprefix(port[1]), name.rpartition(".")[0] if feeding else ""
        if (port, owner) not in made:
            tap = made[port, owner] = f"{MARK}tap{len(netlist.blocks)}"
            is_ac = getattr(declared(netlist.blocks[path]).get(port[1]), "ac", bool(part))
            netlist.blocks[tap] = Tap("tap", ac=is_ac)
            parts = [each.removeprefix(quantity) for each in model.scalars(quantity) if part]
            _insert(netlist, tap, port, parts, feeding, owner)
        taps[name] = Tapped(made[port, owner], part)
    return netlist, taps


def copies_for(model: Compiled, taps: Mapping[str, Tapped], *members: str) -> dict[str, str]:
    """For all parts of these members of the taps, the signal whose value each has at the operating point."""
    found: dict[str, str] = {}
    for name, tap in taps.items():
        found |= {f"{tap.path}.{member}": model.whole(name) if tap.part else name for member in members}
    return found


def _insert(netlist: Netlist, tap: str, port: End, parts: list[str], feeding: End | None, owner: str) -> None:
    """If the port is an input, `feeding` is its source, and `owner` the block or subsystem that it was named by."""
    wires, own = [(feeding or port, (tap, "u"))], {(port[0], port[1] + part): part for part in ("", *parts)}
    for source, target in netlist.signals:
        if feeding and target == port:
            source = tap, "y"
        elif source in own and not feeding:
            source = tap, "y" + own[source]
        elif source in own and feeding and not f"{target[0]}.".startswith(f"{owner}."):
            # The inputs behind one port of a subsystem hang on the first of them. Only that port stands for all.
            source = feeding[0], feeding[1] + own[source]
        wires.append((source, target))
    netlist.signals = wires
