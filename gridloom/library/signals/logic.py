"""Blocks that compare and choose. True is 1, false is 0, and an input above a half counts as true."""

import operator
from collections.abc import Iterator
from typing import Any

import sympy

from gridloom.blocks import Block, Eq, Input, Output
from gridloom.errors import GridloomError, check_choice, check_whole

_RELATIONS = {
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
    "==": sympy.Eq,
    "!=": sympy.Ne,
}
_MOST_INPUTS = 32  # each is a branch inside the last one's


def truth(condition: Any) -> Any:
    return sympy.Piecewise((1, condition), (0, True))


class Several(Block):
    """It has `count` inputs."""

    y = Output()
    _first = 1

    def __init__(self, name: str, /, *, count: int = 2, **values: Any) -> None:
        check_whole(count, f"{name}.count", 2)
        if count > _MOST_INPUTS:
            raise GridloomError(f"{name}.count is {count}. Give {_MOST_INPUTS} or less, and chain several blocks.")
        self.count = int(count)
        for number in range(count):
            self.declare(f"u{self._first + number}", Input())
        super().__init__(name, **values)

    @property
    def _inputs(self) -> list[Any]:
        return [self[f"u{self._first + number}"] for number in range(self.count)]


class Min(Several):
    """The least of `u1`, `u2`, ..."""

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, sympy.Min(*self._inputs))


class Max(Several):
    """The greatest of `u1`, `u2`, ..."""

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, sympy.Max(*self._inputs))


class Selector(Several):
    """Passes on the input among `u0`, `u1`, ... whose number is nearest to `choice`. So true chooses `u1`."""

    _first = 0
    choice = Input(doc="number of the input to pass on")

    def equations(self) -> Iterator[Eq]:
        *early, last = self._inputs
        cases = ((each, self.choice <= number + sympy.S.Half) for number, each in enumerate(early))
        yield Eq(self.y, sympy.Piecewise(*cases, (last, True)))


class Compare(Block):
    """1 while u1 and u2 are in the `relation`, and else 0. That is ">", ">=", "<", "<=", "==" or "!="."""

    u1 = Input()
    u2 = Input(0.0)
    y = Output()

    def __init__(self, name: str, /, *, relation: str = ">", **values: Any) -> None:
        check_choice(relation, "relation", _RELATIONS)
        self.relation = relation
        super().__init__(name, **values)

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, truth(_RELATIONS[self.relation](self.u1, self.u2)))


class And(Several):
    """1 while all of `u1`, `u2`, ... are above a half, and else 0."""

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, sympy.Mul(*(truth(each > sympy.S.Half) for each in self._inputs)))


class Or(Several):
    """1 while any of `u1`, `u2`, ... is above a half, and else 0."""

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, 1 - sympy.Mul(*(truth(each <= sympy.S.Half) for each in self._inputs)))


class Xor(Several):
    """1 while an odd number of `u1`, `u2`, ... are above a half, and else 0."""

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, (1 - sympy.Mul(*(1 - 2 * truth(each > sympy.S.Half) for each in self._inputs))) / 2)


class Not(Block):
    """0 while u is above a half, and else 1."""

    u = Input()
    y = Output()

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.y, truth(self.u <= sympy.S.Half))
