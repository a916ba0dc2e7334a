"""Call a block's `equations`, and refuse what it writes that is no equation."""

import sys
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S

from gridloom.blocks import Block, Eq, Frame
from gridloom.blocks.access import in_frame
from gridloom.errors import GridloomError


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
    try:
        written = in_frame(block, frame, symbols).equations()
        written = [written] if isinstance(written, Eq) else list(written or ())
    except GridloomError:
        raise
    except (TypeError, ValueError, KeyError, AttributeError) as error:
        raise GridloomError(
            f"equations() failed with {type(error).__name__}: {error}. It runs on symbols, so use SymPy's "
            "functions, Piecewise in place of if, and a terminal's .v or .i."
        ) from error
    return [_sides(equation) for equation in written]


def _sides(equation: Any) -> list[Expr]:
    if not isinstance(equation, Eq | sympy.Equality):
        raise GridloomError(f"equations() gave {equation!r}, which is no equation. Yield gl.Eq(left, right).")
    given = (equation.left, equation.right) if isinstance(equation, Eq) else equation.args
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
