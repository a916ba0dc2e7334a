"""Write out an equation of the abc frame for each phase."""

from collections.abc import Mapping, Sequence

import sympy
from sympy import Expr

from gridloom.blocks import PHASE_ANGLE, in_phase, phases_on

_ANGLES = {PHASE_ANGLE: (sympy.S.Zero, -2 * sympy.pi / 3, 2 * sympy.pi / 3)}


def for_each_phase(sides: Sequence[Expr], phased: Mapping[Expr, Sequence[Expr]]) -> list[list[Expr]]:
    """Three equations, or one if it is the same for all. `phased` has the three symbols that each whole stands for."""
    table = {**phased, **_ANGLES}

    def written(node: Expr, phase: int) -> Expr:
        if isinstance(node, in_phase | phases_on):
            return written(node.args[0], (int(node.args[1]) + phase * isinstance(node, phases_on)) % 3)
        if not node.args:
            return table[node][phase] if node in table else node
        arguments = tuple(written(each, phase) for each in node.args)
        return node if arguments == node.args else node.func(*arguments)

    equations = [[written(side, phase) for side in sides] for phase in range(3)]
    return equations[:1] if equations[0] == equations[1] else equations
