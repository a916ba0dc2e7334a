"""The limits of states and the bounds of unknowns, as linear inequalities."""

from collections.abc import Iterator

import numpy as np
import sympy
from scipy import sparse, special

from gridloom.compiler.evaluation.dynamics import Dynamics
from gridloom.compiler.tracing.algebra import select
from gridloom.compiler.tracing.trace import Trace, parameter_symbol, rate_symbol, value_symbol

_HAIR = 1e-6  # of a variable's size: enough to put it on one side of a limit, and too little to matter


class Limits:
    """Each row of `_excess` gives from v how far one state is beyond a limit that its block's equations set."""

    def __init__(self, dynamics: Dynamics) -> None:
        system, one = dynamics.system, dynamics.layout.one
        states, signs, entries = list[int](), list[float](), list[tuple[int, int, float]]()
        for group, parameters in zip(dynamics.layout.groups, system.parameters, strict=True):
            is_limiter = dynamics.layout.blocks[group.members[0]]._role == "limiter"
            for position, sign, limit in _limits_of(group.trace, is_limiter) if group.kernel else ():
                for lane, slot in enumerate(group.slots[position]):
                    if 0 <= dynamics.place[slot] < dynamics.n_states:
                        column, factor = _source_of(limit, group.slots[:, lane], parameters[:, lane], one)
                        entries += [(len(states), slot, sign), (len(states), column, -sign * factor)]
                        states.append(dynamics.place[slot])
                        signs.append(sign)
        self.states, self._signs = np.array(states, int), np.array(signs, float)
        self._excess = _on_v(dynamics, entries, len(states))
        self.are_wired = bool(self._excess[:, dynamics.n_states : dynamics.n].nnz)

    def __bool__(self) -> bool:
        return bool(len(self.states))

    def excess(self, v: np.ndarray) -> np.ndarray:
        return self._excess @ v

    def moved_in(self, x: np.ndarray, excess: np.ndarray) -> np.ndarray:
        """The estimate with each state that has an `excess` taken back by that, and a hair more."""
        x, beyond = x.copy(), excess > 0
        states = self.states[beyond]
        x[states] -= self._signs[beyond] * (excess[beyond] + _HAIR * (abs(x[states]) + _HAIR))
        return x

    def held_back(self, x: np.ndarray, before: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Stop at the limits an update that went from `before` to x. A state at its limit stands just beyond it."""
        v = v.copy()
        v[self.states] = before[self.states]
        room = np.maximum(_HAIR * (abs(before[self.states]) + _HAIR) - self.excess(v), 0.0)
        too_far = np.maximum(self._signs * (x - before)[self.states] - room, 0.0)
        return x - np.bincount(self.states, self._signs * too_far, len(x))


class Bounds:
    """rows·x ≤ most for the estimated vector x, from the declarations of the parameters that are estimated."""

    def __init__(self, dynamics: Dynamics, carried: np.ndarray, x: np.ndarray, v: np.ndarray) -> None:
        layout, entries = dynamics.layout, list[tuple[int, int, float]]()
        for path, key in sorted(layout.promoted):
            declaration, slot = layout.netlist.blocks[path]._declared[key], layout.find(f"{path}.{key}")
            for name, sign in (("above", -1.0), ("at_least", -1.0), ("at_most", 1.0)):
                if (bound := getattr(declaration, name, None)) is not None and slot is not None:
                    entries += [(len(entries) // 2, slot, sign), (len(entries) // 2, layout.one, -sign * bound)]
        excess = _on_v(dynamics, entries, len(entries) // 2)
        rows, now = excess[:, carried].toarray(), excess @ v
        moving = rows.any(axis=1)
        # A hair inside, since the equations may divide by a parameter that is at its bound.
        self.rows, self.most = rows[moving], (rows @ x - now - _HAIR * abs(now))[moving]

    def __bool__(self) -> bool:
        return bool(len(self.most))

    def hold(self, table: np.ndarray) -> bool:
        """Whether an estimate, or each row of a table of them, is within the bounds."""
        return not (table @ self.rows.T > self.most).any()

    def clipped(self, X: np.ndarray) -> np.ndarray:
        """Each column moved onto the bounds that it breaks."""
        excess = np.maximum(self.rows @ X - self.most[:, None], 0.0)
        return X - (self.rows.T / np.square(self.rows).sum(axis=1)) @ excess if excess.any() else X

    def truncated(self, x: np.ndarray, P: np.ndarray) -> np.ndarray:
        """For each bound that x breaks, the mean of the part of its distribution that lies within that bound."""
        for row, most in zip(self.rows, self.most, strict=True):
            if (excess := row @ x - most) > 0 and (variance := row @ P @ row) > 0:
                deviation = np.sqrt(variance)
                x = x - P @ row / deviation * np.sqrt(2 / np.pi) / special.erfcx(excess / deviation / np.sqrt(2))
        return self.clipped(x[:, None])[:, 0]


def _limits_of(trace: Trace, is_limiter: bool) -> Iterator[tuple[int, float, sympy.Expr]]:
    """Each (state, +1 for an upper limit or −1, limit): the state's law changes there, and the block clips it."""
    switches = [(left - right, (left - right).atoms(select)) for left, right in trace.equations]
    for position in range(len(trace.locals)) if any(found for _, found in switches) else ():
        state, laws, clips = value_symbol(position), set[tuple](), set[tuple]()
        for equation, found in switches:
            for guard, above, below in (each.args for each in found):
                if (slope := guard.diff(state)) not in (1, -1) or (limit := state - slope * guard).has(state):
                    continue
                if equation.has(rate_symbol(position)):
                    laws.add(limit := sympy.expand(limit))
                    clips |= {(slope, limit)} if is_limiter else set()
                if sympy.expand(above - limit) == 0 or sympy.expand(below - limit) == 0:
                    clips.add((slope if not above.has(state) else -slope, sympy.expand(limit)))
        for sign, limit in sorted(clips, key=str):
            if limit in laws and limit.as_coeff_Mul()[1].is_Atom:
                yield position, float(sign), limit


def _source_of(limit: sympy.Expr, slots: np.ndarray, parameters: np.ndarray, one: int) -> tuple[int, float]:
    """A limit as a multiple of one of the system's columns."""
    factor, atom = limit.as_coeff_Mul()
    sources = {value_symbol(k): (int(slot), 1.0) for k, slot in enumerate(slots)}
    sources |= {parameter_symbol(k): (one, float(value)) for k, value in enumerate(parameters)}
    column, value = sources.get(atom, (one, 1.0))
    return column, float(factor) * value


def _on_v(dynamics: Dynamics, entries: list[tuple[int, int, float]], count: int) -> sparse.csr_array:
    if not count:
        return sparse.csr_array((0, len(dynamics.columns)))
    rows, columns, values = zip(*entries, strict=True)
    matrix = sparse.csr_array((values, (rows, columns)), shape=(count, dynamics.layout.n_columns))
    return (matrix @ dynamics.expansion)[:, dynamics.columns]
