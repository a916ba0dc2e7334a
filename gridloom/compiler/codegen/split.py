"""Split a block type's equations into a linear part, whose coefficients depend on parameters alone, and terms.

    0 = Σ a·z + Σ e·z' + c + Σ s·term(z, t)

The linear part becomes entries of sparse matrices. Only the terms are evaluated in the time loop.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import sympy
from sympy import Expr, S

from gridloom.blocks import TIME
from gridloom.compiler.tracing.algebra import select
from gridloom.compiler.tracing.trace import OWN, Trace, rate_symbol, value_symbol
from .lowering import interpolated, lowered

VALUE, RATE, TERM, ONE = range(4)
"""What an entry multiplies."""

SWITCHING = select, sympy.floor, sympy.ceiling, sympy.frac, sympy.Mod
_GENTLE = *SWITCHING, sympy.sin, sympy.cos, sympy.atan2, interpolated
_GENTLE_POWER = 4


@dataclass
class Split:
    entries: dict[tuple[int, int, int], Expr] = field(default_factory=dict)
    """The coefficient for each (equation, kind of column, index)."""
    terms: list[Expr] = field(default_factory=list)


def split(trace: Trace) -> Split:
    columns = {value_symbol(index): (VALUE, index) for index in range(len(trace.locals))}
    columns |= {rate_symbol(index): (RATE, index) for index in range(len(trace.locals))} | {S.One: (ONE, 0)}
    moving = {TIME, *columns} - {S.One}
    explicit = _nonlinear_definitions(trace, moving)
    result, numbers = Split(), dict[Expr, int]()
    for row, (left, right) in enumerate(trace.equations):
        pieces: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
        _collect(right, S.One, moving, pieces)
        _collect(left, S.NegativeOne, moving, pieces)
        merged: dict[tuple[Expr, Expr | None], Expr] = defaultdict(lambda: S.Zero)
        for piece, coefficient in pieces.items():
            if coefficient == 0:
                continue
            if piece in columns:
                result.entries[row, *columns[piece]] = coefficient
            else:
                number, rest = coefficient.as_coeff_Mul()
                # A function of time stays apart, so that a sinusoid is recognised as one.
                merged[rest, piece if piece.has(TIME) else None] += number * piece.xreplace(explicit)
        for (coefficient, _), term in merged.items():
            number, term = term.as_coeff_Mul()
            key = row, TERM, numbers.setdefault(term, len(numbers))
            result.entries[key] = result.entries.get(key, 0) + number * coefficient
    result.entries = {key: lowered(each) for key, each in result.entries.items()}
    result.terms = list(map(lowered, numbers))
    return result


def squared_frequency(term: Expr, moving: set[sympy.Symbol]) -> Expr:
    """ω² if term'' = −ω²·term in time, which covers constants, ramps and sinusoids. Otherwise NaN."""
    if any(each.args[0].has(TIME) for each in term.atoms(*SWITCHING)):
        return S.NaN
    ratio = -term.diff(TIME, 2) / term
    return S.NaN if ratio.has(TIME, *moving) else ratio


def _collect(expression: Expr, factor: Expr, moving: set[sympy.Symbol], pieces: dict[Expr, Expr]) -> None:
    if not expression.free_symbols & moving:
        pieces[S.One] += factor * expression
    elif expression.is_Add:
        for each in expression.args:
            _collect(each, factor, moving, pieces)
    else:
        fixed = [each for each in sympy.Mul.make_args(expression) if not each.free_symbols & moving]
        rest = sympy.Mul(*(each for each in sympy.Mul.make_args(expression) if each.free_symbols & moving))
        if rest.is_Add:
            _collect(rest, factor * sympy.Mul(*fixed), moving, pieces)
        else:
            pieces[rest] += factor * sympy.Mul(*fixed)


def _nonlinear_definitions(trace: Trace, moving: set[sympy.Symbol]) -> dict[Expr, Expr]:
    """Own variables that an equation gives as a nonlinear expression.

    Terms use the expression in place of the variable, which then need not be an unknown of Newton's method.
    """
    rates = [rate_symbol(index) for index in range(len(trace.locals))]
    differentiated = {symbol for pair in trace.equations for side in pair for symbol in side.free_symbols} & set(rates)
    own = {value_symbol(k) for k, it in enumerate(trace.locals) if it.kind in OWN and rates[k] not in differentiated}
    continuous = (pair for row, pair in enumerate(trace.equations) if row not in trace.sampled)
    waiting = {left: right for left, right in continuous if left in own and not right.has(*rates)}
    found: dict[Expr, Expr] = {}
    while ready := [left for left, right in waiting.items() if not right.free_symbols & waiting.keys()]:
        for left in ready:
            right = waiting.pop(left).xreplace(found)
            pieces: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
            _collect(right, S.One, moving, pieces)
            if any(piece is TIME or not piece.is_Atom for piece in pieces):
                found[left] = right
    return found


def repeats(term: Expr, moving: set[sympy.Symbol]) -> list[Expr]:
    """The speeds, in rad/s, of the sinusoids and sawteeth through which alone a term follows the time, if it does."""
    speeds: dict[Expr, None] = {}

    def without_time(node: Expr) -> Expr:
        cycle = 2 * sympy.pi if isinstance(node, sympy.sin | sympy.cos) else (*node.args, 1)[1]
        speed = 2 * sympy.pi * node.args[0].diff(TIME) / cycle
        if speed == 0 or speed.has(TIME, *moving):
            return node
        speeds[speed] = None
        return sympy.Dummy(real=True)

    term = term.replace(sympy.floor, lambda x: x - sympy.frac(x, evaluate=False))
    rest = term.replace(lambda node: isinstance(node, sympy.sin | sympy.cos | sympy.Mod | sympy.frac), without_time)
    return [] if rest.has(TIME) and sympy.expand(rest).has(TIME) else list(speeds)


def is_steep(term: Expr, values: set[sympy.Symbol]) -> bool:
    return any(is_sharp(node) and node.free_symbols & values for node in sympy.preorder_traversal(term))


def is_sharp(node: Expr) -> bool:
    """Whether a function's slope may change by orders of magnitude within a tolerance, as an exponential's does."""
    if node.is_Pow:
        return not node.exp.is_Number or bool(abs(node.exp) > _GENTLE_POWER)
    return isinstance(node, sympy.Function) and not isinstance(node, _GENTLE)
