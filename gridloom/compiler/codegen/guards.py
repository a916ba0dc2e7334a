"""The conditions at which a block's terms switch, and the code that holds them during a step."""

from collections.abc import Iterator
from typing import Any

import sympy
from sympy import Expr, S

from gridloom.compiler.tracing.algebra import select
from gridloom.numerics.integrators.dae import HELD, STAIR, WATCHED
from .split import SWITCHING, is_sharp

Guard = tuple[Expr, int]
"""An expression and its kind. It switches where it changes sign or, as a stair, where it passes a whole number."""
_PARTIAL = (sympy.log, sympy.asin, sympy.acos, sympy.acosh, sympy.atanh)


def find_guards(terms: list[Expr], moving: set[sympy.Symbol]) -> dict[Guard, set[int]]:
    """Each with the terms that use it.

    One that keeps a root or a logarithm in its domain is only watched, since holding it would give NaN.
    """
    found: dict[Guard, set[int]] = {}
    protective: set[Expr] = set()
    for index, term in enumerate(terms):
        for node in sympy.preorder_traversal(term):
            if (guard := _guard_of(node)) and (moves := guard[0].free_symbols & moving):
                found.setdefault(guard, set()).add(index)
                inside = {each for branch in node.args[1:] for each in _partial_arguments(branch)}
                inside -= set(_partial_arguments(guard[0]))
                protective |= {guard[0]} if any(each.free_symbols & moves for each in inside) else set()
        for guard in [guard for guard, owners in found.items() if index in owners and not guard[1] & WATCHED]:
            for turn, kind in _turning_points(guard[0], moving):
                found.setdefault((turn, kind | WATCHED), set()).add(index)
        nodes = (node for each in _partial_arguments(term) for node in sympy.preorder_traversal(each))
        protective |= {guard[0] for guard in map(_guard_of, nodes) if guard}
    guards: dict[Guard, set[int]] = {}
    for (each, kind), owners in found.items():
        guards.setdefault((each, kind | WATCHED * (each in protective)), set()).update(owners)
    return guards


def hold(expression: Any, modes: dict[Guard, sympy.Symbol]) -> Any:
    """Let a mode stand in for each guard: ±1, or the middle of a stair's step. With a mode of 0 the guard decides."""
    if not expression.has(*SWITCHING):
        return expression
    first, *rest = (hold(argument, modes) for argument in expression.args)
    if (guard := _guard_of(expression)) is None or (mode := modes.get(guard)) is None:
        return expression.func(first, *rest)
    if isinstance(expression, select):
        return select(select(mode**2, mode, first), *rest)
    whole, size = mode - S.Half, rest[0] if rest else 1
    held = {sympy.floor: whole, sympy.ceiling: -whole}.get(expression.func, first - size * whole)
    return select(mode**2, held, expression.func(first, *rest))


def _guard_of(node: Any) -> Guard | None:
    match node:
        case select():
            return node.args[0], HELD
        case sympy.floor() | sympy.frac():
            return node.args[0], STAIR
        case sympy.ceiling():
            return -node.args[0], STAIR
        case sympy.Mod():
            return node.args[0] / node.args[1], STAIR
    return None


def _turning_points(guard: Expr, moving: set[sympy.Symbol]) -> Iterator[Guard]:
    """Where a guard of one variable may have a spike or a pole, which a few of its values would not show.

    Watching these makes each spike's flanks monotonic: the top of exp(−x²) or of asin(sin x), the poles of tan x.
    """
    for outer in sympy.preorder_traversal(guard):
        if len(outer.free_symbols & moving) != 1 or not (is_sharp(outer) or (outer.is_Pow and outer.exp.is_negative)):
            continue
        for node in sympy.preorder_traversal(outer):
            if not node.args or not node.args[0].free_symbols & moving:
                continue
            if isinstance(node, sympy.sin | sympy.tan):
                yield node.args[0] / sympy.pi + S.Half, STAIR
            elif isinstance(node, sympy.cos | sympy.cot):
                yield node.args[0] / sympy.pi, STAIR
            elif isinstance(node, sympy.cosh) or (node.is_Pow and node.exp.is_Integer and not node.base.is_positive):
                yield node.args[0], HELD


def _partial_arguments(expression: Expr) -> list[Expr]:
    roots = [each.base for each in expression.atoms(sympy.Pow) if not each.exp.is_Integer]
    others = [each.args[0] for each in expression.atoms(*_PARTIAL)]
    return [each for each in roots if not each.is_nonnegative] + others
