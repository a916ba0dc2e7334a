"""Places a sheet's parts on the grid so that as many wires as possible run straight."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise

from scipy.optimize import linprog
from scipy.sparse import coo_array

from gridloom.blocks import Diagram, Sheet, Subsystem
from gridloom.views.drawing.labels import details
from .flow import Flow, Link
from .routes import route
from .sheet import Part, Pin, Wiring, symbol_of
from .sizes import heading_rows, measure

Row = tuple[Hashable, int]
"""An unknown row of the grid, plus a known offset."""


def lay_out(sheet: Sheet, depth: float, per_unit: bool, outside: Sequence[Pin] = ()) -> Wiring:
    """Place and wire a sheet. Each subsystem is laid out alone, so that equal ones look alike."""
    wiring = Wiring(sheet, depth, outside)
    if not wiring.parts:
        return wiring
    flow = Flow(wiring)
    for part in wiring.parts:
        fill(part, depth, per_unit, isinstance(sheet, Diagram) and not sheet.frame.is_complex)
    for slack in (0, 1, 2, 4, 8):
        _choose_rows(flow, slack)
        _choose_columns(wiring, flow, slack)
        if route(wiring):
            break
    _crop(wiring)
    return wiring


def fill(part: Part, depth: float, per_unit: bool, is_time: bool = False) -> None:
    """Give a part its content and its size."""
    if part.shape == "subsystem":
        assert isinstance(part.block, Subsystem)
        part.inner = lay_out(part.block, depth - 1, per_unit, part.pins)
    elif part.block is not None:
        driven = {pin.port.declaration.name for pin in part.pins if pin.port and pin.driven}
        part.lines, part.symbol = details(part.block, driven, per_unit), symbol_of(part, is_time)
    measure(part)


class _Rows:
    """A linear programme in differences of rows. Its vertices are whole numbers, so the result lies on the grid."""

    def __init__(self) -> None:
        self._index: dict[Hashable, int] = defaultdict(lambda: len(self._index))
        self._cost: dict[int, float] = defaultdict(float)
        self._terms: list[tuple[int, int, int]] = []
        self._limits: list[int] = []

    def keep(self, upper: Row, lower: Row, gap: int, pull: float = 0) -> None:
        """Hold `lower` at least `gap` below `upper`, and `pull` the two together."""
        first, second, row = self._index[upper[0]], self._index[lower[0]], len(self._limits)
        self._terms += [(1, row, first), (-1, row, second)]
        self._limits.append(lower[1] - upper[1] - gap)
        self._cost[first] -= pull
        self._cost[second] += pull

    def align(self, first: Row, second: Row, if_above: float, if_below: float) -> None:
        """Charge for each row by which `first` is above or below `second`."""
        lowest = (object(), 0)
        self.keep(first, lowest, 0, if_above)
        self.keep(second, lowest, 0, if_below)

    def solve(self) -> dict[Hashable, int]:
        values, rows, columns = zip(*self._terms, strict=True)
        cost = [self._cost[index] + 1e-5 for index in range(len(self._index))]
        found = linprog(cost, coo_array((values, (rows, columns))), self._limits, method="highs-ds").x
        return {key: round(found[index]) for key, index in self._index.items()}


def _choose_rows(flow: Flow, slack: int) -> None:
    # A wire with a bend may as well bend further, so each round cares less for those that the last one left bent.
    bent: dict[Link, int] = {}
    for _ in range(3):
        rows = _spaced_rows(flow, slack)
        for link in flow.links:
            above, below = _wish_to_be_level(link)
            care = 1 / (1 + min(bent.get(link, 0), 12) / 4)
            rows.align(_level(link.left), _level(link.right), care * above, care * below)
        found = rows.solve()
        for link in flow.links:
            (left, left_offset), (right, right_offset) = _level(link.left), _level(link.right)
            bent[link] = abs(found[left] + left_offset - found[right] - right_offset)
    for part in (part for column in flow.columns for part in column):
        part.y = found[part]
        if part.shape == "bar":
            part.height = found[part, "end"] - part.y
            for pin in part.pins:
                pin.offset = found[pin] - part.y
    _centre_upright_branches(flow)


def _spaced_rows(flow: Flow, slack: int) -> _Rows:
    rows = _Rows()
    taps_of = {link.right: link.left for link in flow.links if link.left.part.shape == "bar"}
    for column in flow.columns:
        for part in column:
            rows.keep(("top", 0), _top(part), 0)
            if part.shape == "bar":
                rows.keep((part, heading_rows(part)), _bottom(part), 4, pull=0.2)
                for side in "we":
                    taps = [(part, heading_rows(part)), *map(_level, part.side(side)), _bottom(part)]
                    for upper, lower in pairwise(taps):
                        rows.keep(upper, lower, 2)
        for above, below in pairwise(column):
            rows.keep(_bottom(above), _top(below), slack + (4 if above.shape == below.shape == "bar" else 2), pull=0.02)
            # The tap of an upright branch has to clear the branch's neighbour.
            for pin in filter(taps_of.get, below.side("n")):
                rows.align(_level(taps_of[pin]), _bottom(above, 2), 2, 0)
            for pin in filter(taps_of.get, above.side("s")):
                rows.align(_level(taps_of[pin]), (below, _top(below)[1] - 2), 0, 2)
    return rows


def _wish_to_be_level(link: Link) -> tuple[float, float]:
    """The charge for each row by which the left end is above the right one, and below it."""
    weight = 4.0 if link.net.kind == "electrical" else 2.0 if len(link.net.pins) == 2 else 1.5
    if link.net.kind != link.net.pins[0].kind:
        weight = 0.5  # a branch off another wire
    # A wire that leaves by the top or the bottom has a bend anyway, and mostly minds doubling back.
    above = 0.05 if link.left.side == "s" or link.right.side == "n" else weight
    below = 0.05 if link.left.side == "n" or link.right.side == "s" else weight
    return above, below


def _top(part: Part) -> Row:
    return part, -2 if part.shape == "sum" or any(pin.side == "n" for pin in part.terminals) else 0


def _bottom(part: Part, extra: int = 0) -> Row:
    if part.shape == "bar":
        return (part, "end"), extra
    return part, part.height + extra + (1 + len(part.side("s")) if part.side("s") else 0)


def _level(pin: Pin) -> Row:
    """The row along which a pin's wire runs."""
    if pin.part.shape == "bar":
        return pin, 0
    return pin.part, {"n": -2, "s": pin.part.height + 2}.get(pin.side, pin.offset)


def _centre_upright_branches(flow: Flow) -> None:
    feeder = {link.right: link.left for link in flow.links}
    for column in flow.columns:
        for index, part in enumerate(column):
            if [pin.side for pin in part.pins] != ["n", "s"] or not all(pin in feeder for pin in part.pins):
                continue
            middle = (sum(feeder[pin].cell[1] for pin in part.pins) - part.height) // 2
            highest = max((other.y + other.height + 4 for other in column[:index]), default=0)
            lowest = min((other.y - part.height - 4 for other in column[index + 1 :]), default=middle)
            if highest <= middle <= lowest:
                part.y = middle


def _turning(wiring: Wiring, flow: Flow) -> dict[int, set[Pin]]:
    """The nets, each by its first pin, that have to run up or down before each column."""
    number = {part: index for index, column in enumerate(flow.columns) for part in column}
    turning = defaultdict(set)
    for link in flow.links:
        if link.left.cell[1] != link.right.cell[1] and link.right.side not in "ns":
            turning[number[link.right.part]].add(link.net.pins[0])
    linked = {pin for link in flow.links for pin in (link.left, link.right)}
    for net in wiring.nets:
        for pin in net.pins:
            if pin not in linked and pin.side in "we":
                turning[number[pin.part] + (pin.side == "e")].add(net.pins[0])
    return turning


def _choose_columns(wiring: Wiring, flow: Flow, slack: int) -> None:
    x, turning = 0, _turning(wiring, flow)
    for index, column in enumerate(flow.columns):
        if index or column[0].shape != "border":
            tight = not index or "bar" in {part.shape for part in column + flow.columns[index - 1]}
            x += (2 if tight else 4) + len(turning[index]) + slack
        width = max(part.width for part in column)
        for part in column:
            part.x = x + (width - part.width) // 2
        x += width
    wiring.width = x if flow.columns[-1][0].shape == "border" else x + 2 + slack + len(turning[len(flow.columns)])
    for part in wiring.parts:
        if part.shape == "border":
            part.x = 0 if part.side("e") else wiring.width - part.width


def _crop(wiring: Wiring) -> None:
    """Move the sheet up to its first used row, and find its height."""
    used = [y for net in wiring.nets for cells in net.routes.values() for _, y in cells]
    used += [row for part in wiring.parts for row in (part.y + _top(part)[1], part.y + part.height)]
    shift = 1 - min(used)
    for part in wiring.parts:
        part.y += shift
    for net in wiring.nets:
        net.routes = {pin: [(x, y + shift) for x, y in cells] for pin, cells in net.routes.items()}
    wiring.height = max(used) + shift + 2
