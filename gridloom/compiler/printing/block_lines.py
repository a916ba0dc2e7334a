"""Each block's equations as it wrote them, with the model's names, and each junction's current law.

Nothing is put in from another block, so a line is no longer than its source. It is only solved for what it gives.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np
import sympy
from scipy import sparse
from scipy.sparse import csgraph
from sympy import Expr, S, Symbol

from gridloom.blocks import TIME
from gridloom.blocks.access import role_of
from gridloom.compiler.assembly.system import System
from gridloom.compiler.block_queries import latches
from gridloom.compiler.reduction.rows import rows_of
from gridloom.compiler.reduction.symbolic import T, as_number, named_parameters, rounded
from gridloom.compiler.tracing.algebra import as_written, select
from gridloom.compiler.tracing.trace import Kind, Trace, parameter_symbol, rate_symbol, value_symbol
from gridloom.compiler.variables import Variables

_UNSOLVED = 10.0  # dearer than any way to solve a line
_LONG, _WORTH_A_LINE = 20, 3  # operations: about what a page's width holds, and more than a name saves
Sides = tuple[Expr, Expr]


class Section(NamedTuple):
    """The lines of a block or, with no `kind`, of a junction that has no bus."""

    name: str
    kind: str
    lines: list[sympy.Eq]


class _Line(NamedTuple):
    block: int  # or -1 for a current law
    left: Expr
    right: Expr
    node: int = -1


def sections(system: System, numeric: bool) -> list[Section]:
    writer, layout = _Writer(system), system.layout
    lines = writer.without_terminal_currents([*writer.block_lines(), *writer.current_laws()])
    found: dict[tuple[int, str, str], list[Sides]] = defaultdict(list)
    for line, target in zip(lines, writer.targets(lines), strict=True):
        block = line.block if line.block >= 0 else int(layout.owner[line.node])
        if line.block >= 0 or role_of(layout.blocks[block]) == "bus":
            key = (
                block,
                layout.paths[block],
                type(layout.blocks[block]).__name__ + ", sampled" * (block in system.periods),
            )
        else:
            key = len(layout.paths), layout.name(line.node).rpartition(".")[0], ""
        found[key].append(writer.sides(line, target))
    ordered = sorted(found, key=lambda key: key[0])
    return [
        Section(*key[1:], [writer.finished(*each, numeric) for each in _shortened(key[1], found[key])])
        for key in ordered
    ]


def _shortened(block: str, lines: list[Sides]) -> list[Sides]:
    """In a block with long lines, what stands in several places gets a line of its own: aux1, aux2 and so on."""
    if all(sympy.count_ops(right) <= _LONG for _, right in lines):
        return lines
    repeated, rights = sympy.cse([right for _, right in lines], sympy.numbered_symbols(cls=sympy.Dummy), order="none")
    named, own = dict[Expr, Expr](), list[Sides]()
    taken = set().union(*(side.free_symbols for line in lines for side in line))
    free = (symbol for k in count(1) if (symbol := Symbol(f"{block}.aux{k}")) not in taken)
    for symbol, content in repeated:
        named[symbol] = content = content.xreplace(named)
        if sympy.count_ops(content) >= _WORTH_A_LINE:
            named[symbol] = next(free)
            own.append((named[symbol], content))
    return own + [(left, right.xreplace(named)) for (left, _), right in zip(lines, rights, strict=True)]


class _Writer:
    def __init__(self, system: System) -> None:
        self.system, self.layout = system, system.layout
        self.slot_of: dict[Expr, int] = {}
        self.rates: dict[Expr, Expr] = {}
        """A symbol stands for each derivative until the line is finished."""
        self.numbers: dict[Expr, Expr] = {}
        self._nodes = set(self.layout.nodes.tolist())

    def value(self, slot: int) -> Expr:
        self.slot_of[symbol := Symbol(self.layout.name(slot))] = int(slot)
        return symbol

    def rate(self, slot: int) -> Expr:
        if (name := self.layout.name(slot)) in self.system.setting.settled:
            return S.Zero
        self.rates[symbol := Symbol(f"d/dt {name}")] = sympy.Derivative(self.value(slot), T)
        return symbol

    def block_lines(self) -> Iterator[_Line]:
        layout, rows = self.layout, self.system.rows
        rows = rows[rows < layout.first_row[-1]]
        owners = layout.block_of_row(rows)
        for block in np.unique(owners).tolist():
            own, group = rows[owners == block], layout.group_of[block]
            if group.kernel is None:
                yield from self._matrix_lines(block, own)
                continue
            parameters = list(named_parameters(self.system, block))
            self.numbers |= {each: as_number(value) for each, value in parameters if each.is_Symbol}
            fixed = tuple((k, each) for k, (each, _) in enumerate(parameters) if not each.is_Symbol)
            names = {parameter_symbol(k): each for k, (each, _) in enumerate(parameters)} | {TIME: T}
            for k in range(len(group.trace.locals)):
                names |= {value_symbol(k): self.value(slot := layout.slot(block, k)), rate_symbol(k): self.rate(slot)}
            values = {parameter_symbol(k): as_number(value) for k, (_, value) in enumerate(parameters)}
            equations = _with_fixed(
                group.trace, fixed, tuple(_holds(guard, values) for guard in _settings(group.trace))
            )
            for row in own - layout.first_row[block]:
                if row in group.trace.latches and block in self.system.periods:
                    continue  # a next value says it all
                yield _Line(block, *(side.xreplace(names) for side in equations[row]))

    def _matrix_lines(self, block: int, rows: np.ndarray) -> Iterator[_Line]:
        layout = self.layout
        trace, first = layout.group_of[block].trace, int(layout.first_row[block])
        upcoming = {layout.slot(block, later): layout.slot(block, state) for state, later in trace.latches.values()}
        is_continuous = block not in self.system.periods
        for number, row in zip(rows - first, rows_of(self.system.matrix[rows]), strict=True):
            if number not in trace.sampled:
                continue
            row.pop(slot := layout.slot(block, trace.sampled[number]))
            is_rate = is_continuous and slot in upcoming
            yield _Line(block, self.rate(upcoming[slot]) if is_rate else self.value(slot), self._sum(row))

    def current_laws(self) -> Iterator[_Line]:
        layout, rows = self.layout, self.system.rows
        rows = rows[rows >= layout.first_row[-1]]
        for number, row in zip(rows - layout.first_row[-1], rows_of(self.system.matrix[rows]), strict=True):
            live = {slot: value for slot, value in row.items() if not self.system.stopped[slot]}
            yield _Line(-1, S.Zero, -self._sum(live), int(layout.nodes[number]))

    def _sum(self, row: dict[int, float]) -> Expr:
        one, n = self.layout.one, self.layout.n_columns
        symbols = (S.One if k == one else self.rate(k - n) if k >= n else self.value(k) for k in row)
        return rounded(sympy.Add(*(as_number(x) * symbol for x, symbol in zip(row.values(), symbols, strict=True))))

    def without_terminal_currents(self, lines: list[_Line]) -> list[_Line]:
        """A terminal's current goes into the current law if it is another's name, a bus's own, or a capacitor's."""
        known, kept = dict[Expr, Expr](), []
        for line in lines:
            left, right = (
                (-line.right, -line.left)
                if line.left.is_Symbol and self._is_current(-line.right)
                else (line.left, line.right)
            )
            is_current = self._is_current(left) and not right.has(left) and left not in known
            is_short = right.is_Atom or (-right).is_Atom or not right.free_symbols.isdisjoint(self.rates)
            if is_current and not right.has(*known) and (is_short or role_of(self.layout.blocks[line.block]) == "bus"):
                known[left] = right
            else:
                kept.append(line)
        return [line._replace(left=line.left.xreplace(known), right=line.right.xreplace(known)) for line in kept]

    def _is_current(self, side: Expr) -> bool:
        return side in self.slot_of and self.layout.local(self.slot_of[side]).kind is Kind.CURRENT

    def targets(self, lines: list[_Line]) -> list[Expr | None]:
        """What to solve each line for: its derivative, or else an algebraic unknown that no other line gives."""
        held = [(line.left - line.right).free_symbols for line in lines]
        moving = [[each for each in symbols if each in self.rates] for symbols in held]
        states = {self.slot_of[self.rates[each].expr] for own in moving for each in own}
        states |= set(latches(Variables(self.system))[0].tolist())
        given = {own[0] for own in moving if len(own) == 1}
        moving = [own if len(own) < 2 else [each for each in own if each not in given] or own for own in moving]
        costs, n = {}, self.layout.n_slots
        for row, (line, symbols) in enumerate(zip(lines, held, strict=True)):
            costs[row, n + row] = _UNSOLVED
            for symbol in () if moving[row] else symbols & self.slot_of.keys():
                slot = self.slot_of[symbol]
                if (
                    slot not in states
                    and not self.system.given[slot]
                    and (cost := self._cost(line, symbol, symbols - {symbol}))
                ):
                    costs[row, slot] = cost
        if not lines:
            return []
        matrix = sparse.csr_array((list(costs.values()), np.array(list(costs)).T), shape=(len(lines), n + len(lines)))
        chosen = csgraph.min_weight_full_bipartite_matching(matrix)[1]
        return [
            own[0] if len(own) == 1 else self.value(k) if k < n else None for own, k in zip(moving, chosen, strict=True)
        ]

    def _cost(self, line: _Line, symbol: Expr, others: set[Expr]) -> float:
        """Zero if the line is not to give this unknown. A block gives its own, and one to ground may give a voltage."""
        slot, layout = self.slot_of[symbol], self.layout
        if line.left == symbol and not line.right.has(symbol):
            return 1.0
        if self._solved(line, symbol) is None:
            return 0.0
        if line.block < 0:
            return 2.0 if slot == line.node else 3.0
        if slot in self._nodes:
            return 3.0 * (len(layout.group_of[line.block].trace.terminals) == 1)
        # A phasor's d and q part that stand in the same two lines are solved for together, and not one by each.
        partner = Symbol(str(symbol)[:-1] + {"d": "q", "q": "d"}.get(str(symbol)[-1], ""))
        return 2.0 * (layout.owner[slot] == line.block and partner not in others)

    def _solved(self, line: _Line, target: Expr) -> Expr | None:
        """Undo the sums and the constant factors around it, if it stands in one place once like terms are gathered."""
        side, other = (line.left, line.right) if line.left.has(target) else (line.right, line.left)
        if side.count(target) + other.count(target) > 1:
            side, other = self._gathered(side - other), S.Zero
        while side != target:
            if not (side.is_Add or side.is_Mul) or side.count(target) != 1:
                return None
            rest, inner = side.as_independent(target)
            if side.is_Mul and self._varying(rest):
                return None
            if side.is_Mul and rest.could_extract_minus_sign():
                rest, other = -rest, -other
            side, other = inner, other - rest if side.is_Add else other / rest
        return other

    def _gathered(self, total: Expr) -> Expr:
        factors: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
        for term in sympy.Add.make_args(total):
            factor, core = term.as_independent(*self._varying(term), as_Add=False)
            factors[core] += factor
        return sympy.Add(*(factor * core for core, factor in factors.items()))

    def _varying(self, expression: Expr) -> list[Expr]:
        return [each for each in expression.free_symbols if each in self.slot_of or each in self.rates or each == T]

    def sides(self, line: _Line, target: Expr | None) -> Sides:
        solved = None if target is None else self._solved(line, target)
        return (S.Zero, line.right - line.left) if solved is None else (target, solved)

    def finished(self, left: Expr, right: Expr, numeric: bool) -> sympy.Eq:
        right = rounded(right.xreplace(self.numbers)) if numeric else right
        return sympy.Eq(left.xreplace(self.rates), right.xreplace(self.rates), evaluate=False)


@lru_cache(maxsize=256)
def _settings(trace: Trace) -> list[Expr]:
    """The guards that parameters alone decide, such as whether a time constant is zero."""
    parameters = set(map(parameter_symbol, range(len(trace.parameters))))
    guards = {each.args[0] for pair in trace.equations for side in pair for each in side.atoms(select)}
    return sorted((guard for guard in guards if guard.free_symbols <= parameters), key=str)


@lru_cache(maxsize=256)
def _with_fixed(trace: Trace, fixed: tuple[tuple[int, Expr], ...], holding: tuple[bool, ...]) -> list[tuple[Expr, ...]]:
    """The equations in the branches that the settings choose, with the switches, zeros and infinities put in."""
    numbers, decided = (
        {parameter_symbol(k): each for k, each in fixed},
        dict(zip(_settings(trace), holding, strict=True)),
    )
    finite = {key: each for key, each in numbers.items() if not math.isinf(each)}

    def chosen(expression: Expr) -> Expr:
        if isinstance(expression, select) and expression.args[0] in decided:
            return chosen(expression.args[1 if decided[expression.args[0]] else 2])
        return expression.func(*map(chosen, expression.args)) if expression.has(select) else expression

    return [
        tuple(as_written(chosen(side).xreplace(finite)).xreplace(numbers) for side in pair) for pair in trace.equations
    ]


def _holds(guard: Expr, values: dict[Symbol, Expr]) -> bool:
    try:
        return bool(guard.xreplace(values) > 0)
    except TypeError:  # it is undefined, and so within a branch that is not taken
        return False
