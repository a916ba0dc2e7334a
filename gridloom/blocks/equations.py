"""The words that a block's equations are written in."""

from dataclasses import dataclass
from typing import Any

import sympy

TIME = sympy.Symbol("_time", real=True)


class der(sympy.Function):
    """The rate of change. For an AC quantity the frame reads it as d/dt, d/dt + jω or jω."""

    nargs = 1


class ahead(sympy.Function):
    """A variable's value at the next sample, in a block that has a `Period`."""

    nargs = 1


@dataclass(frozen=True)
class Eq:
    """The equation `left = right`. Unlike SymPy's, it never collapses to True or False."""

    left: Any
    right: Any
