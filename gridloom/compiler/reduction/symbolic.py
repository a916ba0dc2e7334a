"""A small model's equations and matrices in symbols.

The numeric elimination does the work. Its coefficients carry their SymPy expressions along, while their values, taken
at slightly shifted parameters so that nothing cancels by chance, decide the pivots.
"""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from gridloom.blocks import TIME
from gridloom.compiler.assembly.groups import Group
from gridloom.compiler.assembly.system import System
from gridloom.compiler.codegen.kernel_cache import Kernel
from gridloom.compiler.codegen.numpy_source import slope_of
from gridloom.compiler.codegen.split import split
from gridloom.compiler.evaluation.dynamics import Dynamics
from gridloom.compiler.tracing.algebra import as_piecewise
from gridloom.compiler.tracing.trace import Kind, parameter_symbol, value_symbol
from gridloom.errors import GridloomError
from .elimination import ALGEBRAIC, Elimination, Row
from .rows import eliminate, equation_rows, rows_of

MOST_SLOTS = 1500
T = Symbol("t")
_ANY_TIME, _SHIFT = 0.123, 0.01  # off round numbers, so that nothing cancels by chance
_MOST_TO_FACTOR = 200  # operations; factoring more takes seconds


class _Tracked(float):
    """A number that remembers how it was computed."""

    expression: Expr

    def __new__(cls, value: float, expression: Expr) -> _Tracked:
        number = super().__new__(cls, value)
        number.expression = expression
        return number

    def __neg__(self) -> _Tracked:
        return _Tracked(-float(self), -self.expression)


def _lift(operation: Callable[[Any, Any], Any], swapped: bool) -> Callable[[Any, Any], _Tracked]:
    def method(self: _Tracked, other: float) -> _Tracked:
        a, b = (other, self) if swapped else (self, other)
        return _Tracked(operation(float(a), float(b)), operation(as_number(a), as_number(b)))

    return method


for _name in ("add", "mul", "truediv"):
    setattr(_Tracked, f"__{_name}__", _lift(getattr(operator, _name), False))
    setattr(_Tracked, f"__r{_name}__", _lift(getattr(operator, _name), True))


def as_number(number: float) -> Expr:
    if isinstance(number, _Tracked):
        return number.expression
    return sympy.Integer(int(number)) if float(number).is_integer() else sympy.Float(number)


class _Flat:
    """The system's rows with symbolic coefficients, and its terms as expressions of named variables."""

    def __init__(self, system: System, numeric: bool) -> None:
        self.system, self.layout, self.numeric = system, system.layout, numeric
        layout = self.layout
        if layout.n_slots > MOST_SLOTS:
            raise GridloomError(
                f"This model has {layout.n_slots} scalars, and symbolic work stops at {MOST_SLOTS}. "
                "Compile a part of it, or read model.source."
            )
        self.random = np.random.default_rng(0)
        self.symbols: dict[int, Expr] = {slot: Symbol(layout.name(slot)) for slot in range(layout.n_slots)}
        self.symbols[layout.one] = sympy.S.One
        self.values = {self.symbols[slot]: self.random.uniform(0.5, 1) for slot in range(layout.n_slots)}
        self.values[T] = _ANY_TIME
        self.rows = rows_of(system.matrix)
        for group in layout.groups:
            if group.kernel:
                self._fill(group, group.kernel)

    def tracked(self, expression: Expr) -> float:
        value = complex(expression.xreplace(self.values))  # a shifted parameter may leave a root's domain
        return _Tracked(value.real + value.imag, expression)

    def solved(self, rows: list[Row]) -> Elimination:
        held = self.system.given | self.system.stopped
        elimination = eliminate(self.system, [rows[k] for k in equation_rows(self.system)], [], held)
        for column in elimination.unconstrained():
            elimination.pin(column)
        elimination.solve_for_rates()
        return elimination

    def _fill(self, group: Group, kernel: Kernel) -> None:
        parts, layout = split(group.trace), self.layout
        entries = np.array(list(parts.entries), np.int64).reshape(-1, 3)
        columns, outputs = self.system.columns(group, entries), group.output_columns()
        for lane, block in enumerate(group.members):
            named = {value_symbol(k): self.symbols[slot] for k, slot in enumerate(group.slots[:, lane])}
            named |= {parameter_symbol(k): each for k, each in enumerate(self._parameters(block))} | {TIME: T}
            terms = [*parts.terms, *(slope_of(parts.terms[k], TIME) for k in kernel.timed)]
            self.symbols |= {int(outputs[k, lane]): term.xreplace(named) for k, term in enumerate(terms)}
            if self.numeric:
                continue
            sums: dict[tuple[int, int], Expr] = defaultdict(lambda: sympy.S.Zero)
            for row, column, coefficient in zip(entries[:, 0], columns[:, lane], parts.entries.values(), strict=True):
                sums[row + layout.first_row[block], int(column)] += coefficient.xreplace(named)
            for (row, column), coefficient in sums.items():
                # A coefficient that is zero by chance stays, unless it would give the model another state.
                value = self.tracked(coefficient)
                if column in self.rows[row] or (column < layout.n_columns and value):
                    self.rows[row][column] = value

    def _parameters(self, block: int) -> Iterator[Expr]:
        for symbol, value in named_parameters(self.system, block):
            if symbol.is_Symbol and not self.numeric:
                self.values.setdefault(symbol, value * (1 + _SHIFT * self.random.random()))
            yield as_number(value) if self.numeric else symbol


def named_parameters(system: System, block: int) -> Iterator[tuple[Expr, float]]:
    """Each with its value. Switches, zeros and infinities decide the structure, so they do not stay symbols."""
    layout = system.layout
    values = layout.group_of[block].trace.numbers(system.values(block))
    for key in layout.group_of[block].trace.parameters:
        name, value = (
            (f"{layout.paths[block]}.{key}", values[key]) if key else ("frame.omega0", layout.frame.nominal_speed)
        )
        yield as_number(value) if isinstance(value, bool) or value == 0 or math.isinf(value) else Symbol(name), value


def rounded(expression: Expr) -> Expr:
    """With numbers of six digits. Whole ones lose their point, and a root stays a root."""
    whole = expression.evalf(6).replace(lambda x: x.is_Float and float(x).is_integer(), lambda x: sympy.Integer(int(x)))
    return whole.replace(
        lambda x: x.is_Pow and x.exp.is_Float, lambda x: x.base ** sympy.nsimplify(x.exp, rational=True)
    )


def semi_explicit(system: System, numeric: bool) -> list[sympy.Eq]:
    """x' = f(x, y), then y = h(x, y) for what can be solved, then 0 = g(x, y) for what cannot."""
    flat, layout = _Flat(system, numeric), system.layout
    elimination = flat.solved(flat.rows)
    n, solved = layout.n_columns, _back_substitute(elimination)

    def written(row: Row) -> Expr:
        symbols = flat.symbols | {
            n + k: sympy.Derivative(flat.symbols[k], T) for k in range(layout.n_slots) if n + k in row
        }
        return _readable([(as_number(x), as_piecewise(symbols[k])) for k, x in row.items() if k < 2 * n], numeric)

    rates = [(sympy.Derivative(flat.symbols[k - n], T), written(solved[k])) for k in sorted(solved) if k >= n]
    values = {k: written(solved[k]) for k in sorted(solved) if k < n}
    implicit = [(sympy.S.Zero, written(elimination.rows[k])) for k in sorted(elimination.equations)]
    sides = [*values.values(), *(right for _, right in rates + implicit)]
    mentioned = set().union(*(each.free_symbols for each in sides))
    shown = [k for k in values if layout.local(k).kind is Kind.VARIABLE or flat.symbols[k] in mentioned]
    pairs = [*rates, *((flat.symbols[k], values[k]) for k in shown), *implicit]
    return [sympy.Eq(left, right, evaluate=False) for left, right in pairs]


def symbolic_matrices(dynamics: Dynamics, inputs: list[int], outputs: list[int]) -> list[sympy.Matrix]:
    """A, B, C and D. Those of a nonlinear model hold its variables, which stand for the operating point."""
    system, states = dynamics.system, dynamics.columns[: dynamics.n_states].tolist()
    flat, n = _Flat(system, False), system.layout.n_columns
    slot_of = {flat.symbols[slot]: slot for slot in range(system.layout.n_slots)}
    rows = []
    for row in flat.rows:
        linear = {column: value for column, value in row.items() if not system.layout.one <= column < n}
        for column in [each for each in row if system.layout.one < each < n]:
            for symbol in flat.symbols[column].free_symbols & slot_of.keys():
                slope = row[column] * _Tracked(flat.random.uniform(1, 2), slope_of(flat.symbols[column], symbol))
                if as_number(slope) != 0:
                    linear[slot_of[symbol]] = linear.get(slot_of[symbol], 0.0) + slope
        rows.append(linear)
    elimination = flat.solved(rows)
    solved = _back_substitute(elimination)
    if elimination.equations or any(n + state not in solved for state in states):
        raise GridloomError("This model's constraints have no symbolic solution here. Linearise it in numbers.")

    rates, readings = (
        [solved.get(each, {each: 1.0}) for each in results] for results in ([n + k for k in states], outputs)
    )
    # Where a source fixes part of a state at once, the state of the linear model is the rest of it.
    kicks = _matrix(rates, [2 * n + state for state in elimination.constraints])
    jump = kicks @ _matrix(list(elimination.constraints.values()), inputs)
    A, C = _matrix(rates, states), _matrix(readings, states)
    B, D = _matrix(rates, inputs) + A @ jump, _matrix(readings, inputs) + C @ jump
    return [each.applyfunc(lambda entry: as_piecewise(_tidy(entry))) for each in (A, B, C, D)]


def term_expressions(dynamics: Dynamics) -> tuple[dict[int, Expr], dict[Symbol, tuple[str, Row]]]:
    """Each term by its place in v, with numbers for parameters; and each of their arguments, by name and from v."""
    system, expressions, arguments = dynamics.system, dict[int, Expr](), {}
    for group, values in zip(system.layout.groups, system.parameters, strict=True):
        places = dynamics.place[group.output_columns()]
        if group.kernel is None or (places < 0).all():
            continue
        terms = split(group.trace).terms
        terms += [slope_of(terms[k], TIME) for k in group.kernel.timed]
        for lane in np.flatnonzero(places[0] >= 0):
            named = {parameter_symbol(k): sympy.Float(each, 17) for k, each in enumerate(values[:, lane])}
            for k, slot in zip(group.kernel.arguments, group.slots[group.kernel.arguments, lane].tolist(), strict=True):
                row = {int(dynamics.place[column]): x for column, x in dynamics.argument_of.get(slot, {}).items()}
                named[value_symbol(k)] = symbol = Symbol(f"a{slot}", real=True)
                arguments[symbol] = system.layout.name(slot), row
            expressions |= {int(places[k, lane]): term.xreplace(named) for k, term in enumerate(terms)}
    return expressions, arguments


def _matrix(rows: list[Row], columns: list[int]) -> sympy.Matrix:
    return sympy.Matrix(len(rows), len(columns), [as_number(row.get(each, 0.0)) for row in rows for each in columns])


def _back_substitute(elimination: Elimination) -> dict[int, Row]:
    solved: dict[int, Row] = {}
    for column, definition in reversed(elimination.definitions):
        assert elimination.role[column] == ALGEBRAIC
        row: Row = {}
        for each, value in definition.items():
            for base, factor in solved.get(each, {each: 1.0}).items():
                row[base] = row[base] + value * factor if base in row else value * factor
        solved[column] = row
    return solved


def _tidy(expression: Expr) -> Expr:
    return sympy.factor(expression) if sympy.count_ops(expression) < _MOST_TO_FACTOR else expression


def _readable(pieces: list[tuple[Expr, Expr]], numeric: bool) -> Expr:
    """The sum of coefficient times value, over one denominator if all of them share it."""
    if numeric:
        return rounded(sympy.Add(*(coefficient * value for coefficient, value in pieces)))
    fractions = [(*sympy.fraction(_tidy(coefficient)), value) for coefficient, value in pieces]
    below = {bottom for top, bottom, _ in fractions if top != 0}
    if len(below) == 1:
        return sympy.Add(*(top * value for top, _, value in fractions)) / below.pop()
    return sympy.Add(*(top * value / bottom for top, bottom, value in fractions))
