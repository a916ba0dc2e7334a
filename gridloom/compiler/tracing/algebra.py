"""Rewrites of SymPy expressions into the real, smooth-by-pieces form that the compiler works on."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import sympy
from sympy import Expr, S

from gridloom.blocks import ahead, der
from gridloom.errors import GridloomError

Pair = tuple[Expr, Expr]
Operator = Callable[[type, Pair], Pair]


class select(sympy.Function):
    """`select(guard, a, b)` is a where guard > 0, and b elsewhere. Every kink and jump is written with it."""

    nargs = 3
    is_real = True

    @classmethod
    def eval(cls, guard: Expr, above: Expr, below: Expr) -> Expr | None:
        if above == below:
            return above
        if guard is sympy.nan:  # in a branch that an outer guard drops, once its parameters are numbers
            return sympy.nan
        if guard.is_Number:
            return above if guard > 0 else below
        return None

    def _eval_derivative(self, symbol: sympy.Symbol) -> Expr:
        guard, above, below = self.args
        return select(guard, above.diff(symbol), below.diff(symbol))


def real_parts(expression: Expr, operator: Operator) -> Pair:
    """The real and imaginary part, taking all that holds no `I` as real. `operator` interprets `der` and `ahead`.

    SymPy's own `as_real_imag` expands products, and does not know that a square root in a model is real.
    """
    if not expression.has(sympy.I, der, ahead, sympy.re, sympy.im, sympy.conjugate):
        return expression, S.Zero
    if expression is sympy.I:
        return S.Zero, S.One
    if isinstance(expression, sympy.Piecewise):
        cases = [(real_parts(value, operator), _real_condition(when, operator)) for value, when in expression.args]
        re, im = (sympy.Piecewise(*((pair[k], condition) for pair, condition in cases)) for k in (0, 1))
        return re, im
    pairs = [real_parts(argument, operator) for argument in expression.args]
    if isinstance(expression, der | ahead):
        return operator(type(expression), pairs[0])
    if isinstance(expression, sympy.Add):
        return sympy.Add(*(pair[0] for pair in pairs)), sympy.Add(*(pair[1] for pair in pairs))
    return _product(pairs) if isinstance(expression, sympy.Mul) else _function_of(expression, pairs)


def _function_of(expression: Expr, pairs: list[Pair]) -> Pair:
    re, im = pairs[0]
    match expression:
        case sympy.re():
            return re, S.Zero
        case sympy.im():
            return im, S.Zero
        case sympy.conjugate():
            return re, -im
        case sympy.arg():
            return sympy.atan2(im, re), S.Zero
        case _ if all(pair[1] == 0 for pair in pairs):
            return expression.func(*(pair[0] for pair in pairs)), S.Zero
        case sympy.Abs():
            return sympy.sqrt(re**2 + im**2), S.Zero
        case sympy.exp():
            return sympy.exp(re) * sympy.cos(im), sympy.exp(re) * sympy.sin(im)
        case sympy.Pow() if expression.exp.is_Integer:
            base = (re, im) if expression.exp > 0 else (re / (re**2 + im**2), -im / (re**2 + im**2))
            return _product([base] * abs(int(expression.exp)))
    raise GridloomError(f"{expression.func} of a complex quantity is not supported. Apply it to sympy.re and sympy.im.")


def _real_condition(condition: Any, operator: Operator) -> Any:
    def compare(relation: Any) -> Any:
        re, im = real_parts(relation.lhs - relation.rhs, operator)
        if im == 0:
            return relation.func(re, 0)
        if isinstance(relation, sympy.Equality | sympy.Unequality):
            return relation.func(re**2 + im**2, 0)
        raise GridloomError("A condition compares a complex quantity by size. Compare its Abs, sympy.re or sympy.im.")

    return condition.replace(lambda each: each.is_Relational, compare)


def _product(pairs: list[Pair]) -> Pair:
    # Real factors stay outside, where the compiler can find the parameters among them.
    scale = sympy.Mul(*(re for re, im in pairs if im == 0))
    re, im = S.One, S.Zero
    for other_re, other_im in pairs:
        if other_im != 0:
            re, im = re * other_re - im * other_im, re * other_im + im * other_re
    return scale * re, scale * im


def with_selects(expression: Any) -> Expr:
    """Rewrite Piecewise, Max, Min, Abs, sign and Heaviside with `select`, whose derivative holds no impulse."""
    if not expression.args:
        return expression
    if isinstance(expression, sympy.Piecewise):
        if expression.args[-1].cond is not sympy.true:
            raise GridloomError("A Piecewise has no last case. End it with (value, True).")
        result = with_selects(expression.args[-1].expr)
        for value, condition in reversed(expression.args[:-1]):
            result = _branch(condition, with_selects(value), result)
        return result
    first, *rest = arguments = [with_selects(argument) for argument in expression.args]
    match expression:
        case sympy.Max() | sympy.Min():
            for other in rest:
                first = select(first - other if isinstance(expression, sympy.Max) else other - first, first, other)
            return first
        case sympy.Abs():
            return select(-first, -first, first)
        case sympy.sign():
            return select(first, 1, select(-first, -1, 0))
        case sympy.Heaviside():
            return select(first, 1, select(-first, 0, rest[0]))
    return expression if tuple(arguments) == expression.args else expression.func(*arguments)


def as_piecewise(expression: Expr) -> Expr:
    """Undo `with_selects`, for a person to read."""
    return expression.replace(select, lambda guard, a, b: sympy.Piecewise((a, guard > 0), (b, True), evaluate=False))


def as_written(expression: Expr) -> Expr:
    """The same, with Max, Min and Abs where they were."""

    def restored(guard: Expr, above: Expr, below: Expr) -> Expr:
        if guard == above == -below:
            return sympy.Abs(below)
        if guard in (above - below, below - above):
            return (sympy.Max if guard == above - below else sympy.Min)(above, below)
        return sympy.Piecewise((above, guard > 0), (below, True))

    return expression.replace(select, restored)


def _branch(condition: Any, yes: Expr, no: Expr) -> Expr:
    match condition:
        case sympy.Symbol():
            return select(condition**2, yes, no)
        case sympy.And():
            return reduce(lambda inner, each: _branch(each, inner, no), condition.args, yes)
        case sympy.Or():
            return reduce(lambda inner, each: _branch(each, yes, inner), condition.args, no)
        case sympy.Not():
            return _branch(condition.args[0], no, yes)
        case sympy.ITE():
            return _branch(condition.args[0], _branch(condition.args[1], yes, no), _branch(condition.args[2], yes, no))
        case sympy.Rel():
            return _compare(condition, yes, no)
    if condition in (sympy.true, sympy.false):
        return yes if condition else no
    raise GridloomError(f"The condition {condition} is not supported. Compare two values with < or >.")


def _compare(relation: Any, yes: Expr, no: Expr) -> Expr:
    if isinstance(relation, sympy.StrictGreaterThan | sympy.StrictLessThan):
        return select(with_selects(relation.gts - relation.lts), yes, no)
    if isinstance(relation, sympy.GreaterThan | sympy.LessThan):
        return select(with_selects(relation.lts - relation.gts), no, yes)
    apart = with_selects(relation.lhs - relation.rhs) ** 2
    return select(apart, no, yes) if isinstance(relation, sympy.Equality) else select(apart, yes, no)
