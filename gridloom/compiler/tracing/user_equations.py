"""Call a block's `equations`, and refuse what it writes that is no equation, or cannot mean what it says."""

import pickle
import random
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Expr, S
from sympy.core.function import AppliedUndef

from gridloom.blocks import TIME, Block, Eq, Frame
from gridloom.blocks.access import in_frame
from gridloom.errors import GridloomError, warn

_PAUSE = 0.02  # s, in which any other thread that draws numbers gets several turns


class TerminalSymbols(NamedTuple):
    v: Expr
    i: Expr


class Undecided(sympy.Symbol):
    """A parameter inside `equations`. With a plain symbol, `if self.on` and `if self.L == 0` would ignore its value."""

    __hash__ = sympy.Symbol.__hash__

    def __bool__(self) -> bool:
        self._refuse_in_equations()
        return True

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int | float):
            self._refuse_in_equations()
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        if isinstance(other, int | float):
            self._refuse_in_equations()
        return super().__ne__(other)

    def _refuse_in_equations(self) -> None:
        # SymPy asks these questions too, and so may a helper that serves both symbols and numbers.
        if sys._getframe(2).f_code.co_name == "equations":
            raise GridloomError(
                f"equations() tests the value of {self.name}, which is a symbol there. "
                "Use Piecewise in place of if, with sympy.Eq in place of ==."
            )


def written_equations(block: Block, symbols: dict[str, Any], frame: Frame) -> list[list[Expr]]:
    """The two sides of each equation, with `symbols` for the block's members."""
    equations = [_sides(equation) for equation in _call(block, symbols, frame)]
    if not type(block).equations.__module__.startswith("gridloom."):
        _refuse_chance(block, symbols, frame, equations)
        _refuse_other_times(block, symbols, frame, equations)
    return equations


def _call(block: Block, symbols: dict[str, Any], frame: Frame) -> list[Any]:
    try:
        written = in_frame(block, frame, symbols).equations()
        return [written] if isinstance(written, Eq) else list(written or ())
    except GridloomError:
        raise
    except (TypeError, ValueError, KeyError, AttributeError) as error:
        raise GridloomError(
            f"equations() failed with {type(error).__name__}: {error}. It runs on symbols, so use SymPy's "
            "functions, Piecewise in place of if, and a terminal's .v or .i."
        ) from error


def _global_draws() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))


def _refuse_chance(block: Block, symbols: dict[str, Any], frame: Frame, equations: list[list[Expr]]) -> None:
    def differs() -> bool:
        again = [_sides(equation) for equation in _call(block, symbols, frame)]
        return again != equations and not any(side.has(sympy.Dummy) for sides in again for side in sides)

    def draws(action: Callable[[], Any]) -> bool:
        before = _global_draws()
        action()
        return _global_draws() != before

    if differs() or (draws(differs) and not draws(lambda: time.sleep(_PAUSE)) and draws(differs)):
        raise GridloomError(
            "equations() draws a random number, or differs from one call to the next. It runs when the model is "
            "compiled, so that number would be a constant. Declare a gl.Noise instead."
        )


def _refuse_other_times(block: Block, symbols: dict[str, Any], frame: Frame, equations: list[list[Expr]]) -> None:
    """A signal's symbol holds no time, so SymPy lets a shift in time pass. As a function of time, it shows one."""
    signals = {name: each for name, each in symbols.items() if not isinstance(each, Undecided)}
    plain = {symbol for each in signals.values() for symbol in sympy.Tuple(each).free_symbols}
    timed = {each: sympy.Function(f"_{each.name}", real=True)(TIME) for each in plain}
    probes = {
        name: TerminalSymbols(*sympy.Tuple(*each).xreplace(timed)) if isinstance(each, tuple) else each.xreplace(timed)
        for name, each in signals.items()
    }
    try:
        written = [sympy.Tuple(*_sides_as_given(each)) for each in _call(block, symbols | probes, frame)]
    except Exception:  # some of SymPy's functions take symbols only, and the equations have passed on those
        return
    symbol_of = {each.func: symbol for symbol, each in timed.items()}
    for probe, sides in zip(written, equations, strict=False):
        if any(each.func in symbol_of and each.args != (TIME,) for each in probe.atoms(AppliedUndef)):
            raise GridloomError(
                "An equation reads a signal at another time, but it can only have its present value. "
                "For a delay, wire a lib.Delay."
            )
        calculus = [each for each in probe.atoms(sympy.Derivative, sympy.Integral) if TIME in each.variables]
        for each in calculus:
            lost = [symbol_of[f.func] for f in each.atoms(AppliedUndef) if f.func in symbol_of]
            advice = "SymPy's diff and integrate take a signal for a constant. Write the equation with gl.der."
            if lost and (isinstance(each, sympy.Integral) or not sympy.Tuple(*sides).has(*lost)):
                raise GridloomError(advice)
            if lost:
                warn(f"{type(block).__name__}: {advice}")


def _sides_as_given(equation: Eq | sympy.Equality) -> tuple[Any, ...]:
    return (equation.left, equation.right) if isinstance(equation, Eq) else equation.args


def _sides(equation: Any) -> list[Expr]:
    if not isinstance(equation, Eq | sympy.Equality):
        raise GridloomError(f"equations() gave {equation!r}, which is no equation. Yield gl.Eq(left, right).")
    given = _sides_as_given(equation)
    if any(isinstance(side, TerminalSymbols) for side in given):
        raise GridloomError("An equation has a whole terminal on one side. Use its voltage .v or its current .i.")
    try:
        sides = [sympy.sympify(side, strict=True) for side in given]
    except sympy.SympifyError:
        sides = []
    if not sides or not all(isinstance(side, Expr) and not side.is_Matrix for side in sides):
        raise GridloomError(f"The sides of {equation!r} must be numbers or scalar SymPy expressions.")
    if any(side.has(S.ComplexInfinity) for side in sides):
        raise GridloomError("An equation has a division by zero. Check the numbers in it.")
    if any(side.has(sympy.Derivative, sympy.Integral) for side in sides):
        raise GridloomError("An equation has SymPy's Derivative or Integral. Write it with gl.der.")
    return sides
