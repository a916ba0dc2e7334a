"""Sparse Gaussian elimination on a model's rows: it solves linear algebraic loops and reduces circuit constraints.

A row is a dictionary from column to coefficient, and stands for 0 = Σ coefficient·column. With `n` columns of values,
column `n + j` is the derivative of column j, and `2n + j` is the jump that state j must make to meet its constraint.
The coefficients are floats, or floats that carry a SymPy expression along.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

Row = dict[int, float]
ALGEBRAIC, STATE, EXOGENOUS, TERM, ABSENT = range(5)

_CANCELLED = 2e-14  # a sum this small beside its parts is rounding error
_PIVOT = 0.01  # the least share of its row's largest algebraic entry that a pivot may have


class Elimination:
    """Removes every unknown that a linear equation gives, as long as the rows stay sparse.

    `role` tells each value column's kind. `reads` gives a term's arguments, and `rates` the column of its rate in time.
    The `passive` rows are expressions to keep up to date, not equations.
    """

    def __init__(
        self,
        rows: list[Row],
        passive: list[Row],
        role: list[int],
        reads: Mapping[int, list[int]],
        rates: Mapping[int, int],
    ) -> None:
        self.role, self.reads, self.rates, self.n = role, reads, rates, len(role)
        self.rows, self.passive = rows + passive, passive
        self.equations = set(range(len(rows)))
        self.definitions: list[tuple[int, Row]] = []
        """The removed unknowns in order, each in terms of columns that were still there."""
        self.constraints: dict[int, Row] = {}
        """The states that other states and sources fix, each in terms of those."""
        self.arguments: dict[int, Row] = {}
        """What the terms still in use read, in terms of the columns that remain."""
        self.vacuous: list[int] = []
        """Equations that were left with no unknown."""
        self.standing: frozenset[int] = frozenset()
        """The states that a constraint must leave as they are, since samples write them."""
        self._argument_rows: set[int] = set()
        self._where: dict[int, set[int]] = defaultdict(set)
        for index, row in enumerate(self.rows):
            for column in row:
                self._where[column].add(index)
        self._terms = {column for column in self._where if column < self.n and role[column] == TERM}
        self._differential = set[int]().union(*(held for column, held in self._where.items() if column >= self.n))
        """The rows that hold a derivative. None of them is a pivot."""
        self._history: list[tuple[int, set[int]]] = []
        self._queue: list[tuple[bool, int, int]] = []

    def run(self, growth: float, untouched: Iterable[int] = ()) -> None:
        """Eliminate. One step may add at most `growth` entries to the rows. No `untouched` row is a pivot."""
        self._differential.update(untouched)
        self._peel()
        used = [column for column in self._terms if self._where[column]]
        for slot in sorted({slot for column in used for slot in self.reads[column]}):
            self.arguments[slot] = {slot: 1.0}
            self._argument_rows.add(len(self.rows))
            self._where[slot].add(len(self.rows))
            self.rows.append(self.arguments[slot])
        self._enqueue(self.equations)
        self._work(growth)

    def solve_for_rates(self) -> None:
        """Go on to treat the derivatives as unknowns, and so reach the semi-explicit form."""
        states = [column for column in range(self.n) if self.role[column] == STATE]
        self.role = [*self.role, *[EXOGENOUS] * (2 * self.n)]
        for column in states:
            self.role[self.n + column] = ALGEBRAIC
        self.n, self._argument_rows, self._differential = len(self.role), set(), set()
        self._enqueue(self.equations)
        self._work(math.inf, constrain=False)

    def remaining(self, *roles: int) -> np.ndarray:
        """The columns of these roles that have not been removed."""
        chosen = np.isin(self.role, roles)
        chosen[[column for column, _ in self.definitions]] = False
        return np.flatnonzero(chosen)

    def unconstrained(self) -> list[int]:
        """The algebraic unknowns that no equation holds, directly or through a term."""
        terms = [column for column in self.reads if self._where.get(column, set()) & self.equations]
        read = {each for column in terms for slot in self.reads[column] for each in self.arguments[slot]}
        candidates = self.remaining(ALGEBRAIC).tolist()
        return [each for each in candidates if each not in read and self._where[each].isdisjoint(self.equations)]

    def pin(self, column: int) -> None:
        """Set an unconstrained unknown to zero."""
        self.definitions.append((column, {}))
        self._substitute(column, {}, -1)

    def ancestors(self, indices: Iterable[int]) -> set[int]:
        """The equations that went into these ones, themselves included."""
        found = set(indices)
        for pivot, touched in reversed(self._history):
            if pivot >= 0 and not found.isdisjoint(touched):
                found.add(pivot)
        return found

    def _peel(self) -> None:
        """Take out the equations that only report a value, and with them the terms that nothing else needs."""
        role, where = self.role, self._where
        readers = Counter(slot for column in self._terms for slot in self.reads[column])
        waiting = sorted(column for column in where if column < self.n and role[column] == ALGEBRAIC)
        while waiting:
            column = waiting.pop()
            if len(where[column]) != 1 or readers.get(column) or role[column] != ALGEBRAIC:
                continue
            (index,) = where[column]
            if index not in self.equations or index in self._differential:
                continue
            for other in self._solve(index, column):
                if role[other] == ALGEBRAIC:
                    waiting.append(other)
                elif role[other] == TERM and not where[other]:
                    for slot in self.reads[other]:
                        readers[slot] -= 1
                        waiting.append(slot)

    def _enqueue(self, indices: Iterable[int]) -> None:
        for index in indices:
            if index in self.equations and index not in self._differential:
                row = self.rows[index]
                # Linear rows go first: a term mixed into them could hide a constraint.
                heapq.heappush(self._queue, (not self._terms.isdisjoint(row), len(row), index))

    def _work(self, growth: float, constrain: bool = True) -> None:
        n, role = self.n, self.role
        while self._queue:
            _, length, index = heapq.heappop(self._queue)
            row = self.rows[index]
            if index not in self.equations or len(row) != length:
                continue
            if unknowns := [column for column in row if column < n and role[column] == ALGEBRAIC]:
                if (column := self._pivot(row, unknowns, growth)) is not None:
                    self._substitute(column, self._solve(index, column), index)
            elif constrain and all(map(self._is_source, self._terms.intersection(row))):
                if states := [column for column in row if column < n and role[column] == STATE]:
                    self._constrain(index, states)
                else:
                    self.equations.remove(index)
                    self.vacuous.append(index)

    def _pivot(self, row: Row, unknowns: list[int], growth: float) -> int | None:
        """The unknown to solve the row for: the one in the fewest rows, unless even that fills in too much."""
        where, linear = self._where, self._terms.isdisjoint(row)
        # A term's argument must stay a linear function of the unknowns.
        allowed = [each for each in _large(row, unknowns) if linear or where[each].isdisjoint(self._argument_rows)]
        choices = [(len(where[column]), -column) for column in allowed]
        if not choices:
            return None
        count, negated = min(choices)
        return -negated if (count - 2) * (len(row) - 2) - 2 <= growth else None

    def _is_source(self, term: int) -> bool:
        """Whether the term's value and rate are known without any unknown."""
        arguments = (column for slot in self.reads[term] for column in self.arguments[slot] if column < self.n)
        return self.rates.get(term, term) >= 0 and all(self.role[column] == EXOGENOUS for column in arguments)

    def _constrain(self, index: int, states: list[int]) -> None:
        """Make one of the states algebraic, and replace its derivative by that of the constraint."""
        row, n = self.rows[index], self.n

        def cost(column: int) -> tuple[int, int]:
            # Give up the state that other constraints need least, so that no chain of them fills in.
            return len((self._where[column] & self.equations) - self._differential), -column

        state = min(_large(row, [each for each in states if each not in self.standing] or states), key=cost)
        self.constraints[state] = fixed = {k: -value / row[state] for k, value in row.items() if k != state and k < n}
        rate = {n + column: value for column, value in fixed.items() if self.role[column] == STATE}
        rate |= {self.rates[column]: value for column, value in fixed.items() if column in self.rates}
        self.role[state] = ALGEBRAIC
        self._terms.update(column for column in rate if column < n)
        touched = self._where[n + state]
        self._substitute(n + state, rate | {2 * n + state: 1.0}, index)
        self._differential -= {k for k in touched if not any(n <= column < 2 * n for column in self.rows[k])}
        self._enqueue(touched | self._where[state])

    def _solve(self, index: int, column: int) -> Row:
        """Turn an equation into the definition of one of its columns."""
        row, where = self.rows[index], self._where
        self.equations.remove(index)
        for each in row:
            where[each].remove(index)
        pivot = -row[column]
        definition = {each: value / pivot for each, value in row.items() if each != column}
        self.definitions.append((column, definition))
        return definition

    def _substitute(self, column: int, definition: Row, pivot: int) -> None:
        where = self._where
        touched, where[column] = where[column], set()
        self._history.append((pivot, touched))
        for index in touched:
            row = self.rows[index]
            factor = row.pop(column)
            for each, value in definition.items():
                old = row.get(each)
                if old is None:
                    row[each] = factor * value
                    where[each].add(index)
                elif abs(new := old + factor * value) > _CANCELLED * abs(old):
                    row[each] = new
                else:
                    del row[each]
                    where[each].remove(index)
        self._enqueue(touched)


def _large(row: Row, columns: list[int]) -> list[int]:
    """The columns whose coefficients are large enough to divide by."""
    least = _PIVOT * max([abs(row[column]) for column in columns])
    return [column for column in columns if abs(row[column]) >= least]
