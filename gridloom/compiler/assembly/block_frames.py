"""The frame of each block. It is the diagram's, but for DC circuits and for the dq controllers of an abc diagram."""

from collections import defaultdict
from dataclasses import replace

from gridloom.blocks import Block, Frame, Signal, Terminal
from gridloom.blocks.access import declared, is_on_axes, keeps_frame
from gridloom.errors import GridloomError
from .netlist import End, Netlist


def block_frames(netlist: Netlist) -> list[Frame]:
    """A single conductor puts the circuit on it in the time frame. A signal block follows its AC signals."""
    frame, blocks = netlist.frame, netlist.blocks
    single = [ends for ends in netlist.junctions if any(_is_single(blocks[path], port) for path, port in ends)]
    if frame.kind == "time" or (frame.kind != "abc" and not single):
        return [frame] * len(blocks)
    if frame.kind == "phasor":
        raise GridloomError(f"{'.'.join(single[0][0])} is on a single conductor, which the phasor frame lacks. Use dq.")
    kinds = _circuit_kinds(netlist, single)
    for path, block in blocks.items():
        if path not in kinds and keeps_frame(block):
            kinds[path] = frame.kind
        elif path not in kinds and not frame.is_among(block.frames) and "dq" in block.frames:
            kinds[path] = "dq"
    _follow_signals(netlist, kinds)
    frames = {kind: replace(frame, kind=kind, reference=None) for kind in set(kinds.values())} | {frame.kind: frame}
    return [frames[kinds.get(path, frame.kind)] for path in blocks]


def _is_single(block: Block, port: str) -> bool:
    return isinstance(terminal := declared(block)[port], Terminal) and terminal.single


def _circuit_kinds(netlist: Netlist, single: list[list[End]]) -> dict[str, str]:
    kinds, waiting, junctions_of = (
        dict.fromkeys(netlist.electrical, netlist.frame.kind),
        list(single),
        defaultdict(list),
    )
    for ends in netlist.junctions:
        for path, _ in ends:
            junctions_of[path].append(ends)
    while waiting:
        for path, port in waiting.pop():
            block = netlist.blocks[path]
            may_follow = "time" in block.frames and not keeps_frame(block) and not _is_single(block, port)
            if may_follow and kinds[path] != "time":
                kinds[path] = "time"
                waiting += junctions_of[path]
    return kinds


def _follow_signals(netlist: Netlist, kinds: dict[str, str]) -> None:
    """Spread the `kinds` along the wires between whole AC signals. Where two meet, the wiring is refused later."""
    links = defaultdict(list)
    for wire in netlist.signals:
        signals = [declared(netlist.blocks[path]).get(port) for path, port in wire]
        if all(isinstance(each, Signal) and each.ac for each in signals):
            for (path, _), signal, (other, _) in zip(wire, signals, wire[::-1], strict=True):
                links[path].append((other, isinstance(signal, Signal) and is_on_axes(signal)))
    waiting = [path for path in netlist.blocks if path in kinds]
    for path in waiting:
        for other, is_dq in links[path]:
            kind = "dq" if is_dq else kinds[path]
            if other not in kinds and Frame(kind, 1.0).is_among(netlist.blocks[other].frames):
                kinds[other] = kind
                waiting.append(other)
