"""Run a block's `equations` on symbols, and read the result as real scalar equations in one frame."""

import copy
from collections.abc import Collection
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S, Symbol

from gridloom.blocks.block import Block
from gridloom.blocks.declarations import Input, Noise, Output, Parameter, Period, Scheduled, Signal, Terminal
from gridloom.blocks.equations import TIME, Eq, der
from gridloom.blocks.frame import NOMINAL_SPEED, SPEED, Frame
from gridloom.blocks.matrix import MatrixBlock
from gridloom.compiler.algebra import Pair, real_parts, with_selects
from gridloom.compiler.trace import OWN, Kind, Local, Trace, parameter_symbol, rate_symbol, value_symbol
from gridloom.errors import GridloomError, listing


class TerminalSymbols(NamedTuple):
    v: Expr
    i: Expr


def trace(block: Block, path: str, frame: Frame, promoted: Collection[str] = ()) -> Trace:
    """Trace a block. The `promoted` parameters become inputs, so that they can vary and be estimated."""
    try:
        if frame.kind not in block.frames:
            raise GridloomError(f"It does not work in the {frame.kind} frame. Use frame={block.frames[0]!r}.")
        return _Tracer(block, frame, promoted).result
    except GridloomError as error:
        raise GridloomError(f'{type(block).__name__} "{path}": {error}') from None


class _Tracer:
    def __init__(self, block: Block, frame: Frame, promoted: Collection[str]) -> None:
        self.block, self.frame = block, frame
        self.result = Trace(type(block).__name__)
        self.helpers: dict[tuple[type, Expr], Expr] = {}
        self.extra: list[tuple[Expr, Expr]] = []
        self.next_of: dict[int, int] = {}
        symbols = self._declare(promoted)
        self.frame_symbols = {NOMINAL_SPEED: parameter_symbol(len(self.result.parameters))}
        self.result.parameters.append("")
        if isinstance(block, MatrixBlock):
            self._describe_matrices(block)
            return
        self._read(symbols)
        self._check_count()
        if self.result.period:
            self._find_sampled()
        else:
            self._find_aliases()

    def _declare(self, promoted: Collection[str]) -> dict[str, Any]:
        symbols: dict[str, Any] = {}
        for name, declaration in self.block._declared.items():
            if self.frame.kind not in declaration.frames:
                continue
            if isinstance(declaration, Terminal):
                pair = (self._quantity(f"{name}.{end}", kind, name, True) for end, kind in _TERMINAL_PARTS)
                symbols[name] = TerminalSymbols(*pair)
            elif isinstance(declaration, Signal):
                kind = next((kind for base, kind in _SIGNAL_KINDS if isinstance(declaration, base)), Kind.VARIABLE)
                symbols[name] = whole = self._quantity(name, kind, name, declaration.ac)
                if declaration.ac and self.frame.is_complex:
                    symbols[f"{name}_d"], symbols[f"{name}_q"] = whole.as_real_imag()
            elif name in promoted:
                symbols[name] = self._quantity(name, Kind.INPUT, name, False)
            elif isinstance(declaration, Parameter):
                symbols[name] = parameter_symbol(len(self.result.parameters))
                self.result.parameters.append(name)
                if isinstance(declaration, Period):
                    self.result.period = name
        names = [local.name for local in self.result.locals] + self.result.parameters
        if clashes := sorted({name for name in names if names.count(name) > 1}):
            raise GridloomError(f"{listing(clashes)} is declared, and also names part of an AC signal. Rename it.")
        return symbols

    def _quantity(self, name: str, kind: Kind, member: str, ac: bool) -> Expr:
        parts = [self.result.add(Local(each, kind, member, k)) for k, each in enumerate(self.frame.parts(name, ac))]
        return parts[0] if len(parts) == 1 else parts[0] + sympy.I * parts[1]

    def _read(self, symbols: dict[str, Any]) -> None:
        stand_in = copy.copy(self.block)
        stand_in._symbols, stand_in._frame = symbols, self.frame
        try:
            written = stand_in.equations()
            written = [written] if isinstance(written, Eq) else list(written or ())
        except (TypeError, ValueError, KeyError) as error:
            raise GridloomError(
                f"equations() failed with {type(error).__name__}: {error}. It runs on symbols, so use SymPy's "
                "functions, Piecewise in place of if, and a terminal's .v or .i."
            ) from error
        pairs = []
        for equation in written:
            left, right = (real_parts(side, self._operator) for side in _sides(equation))
            pairs += [(left[0], right[0])] + ([(left[1], right[1])] if (left[1], right[1]) != (0, 0) else [])
        self.written = len(pairs)
        pairs += self.extra
        if any(side.has(SPEED) for pair in pairs for side in pair):
            self.frame_symbols[SPEED] = self.result.add(Local("frame.omega", Kind.SPEED))
        known = {TIME, *self.frame_symbols, *map(parameter_symbol, range(len(self.result.parameters)))}
        known |= {make(k) for k in range(len(self.result.locals)) for make in (value_symbol, rate_symbol)}
        for pair in pairs:
            if strangers := set().union(*(side.free_symbols for side in pair)) - known:
                raise GridloomError(f"It uses the symbol {listing(strangers)}. Declare it, and use it through self.")
            left, right = (with_selects(side).xreplace(self.frame_symbols) for side in pair)
            self.result.equations.append((left, right))
        self._isolate_rates()

    def _operator(self, operator: type, pair: Pair) -> Pair:
        re, im = pair
        if operator is not der:
            return self._ahead(re), self._ahead(im)
        if im == 0:
            return self._rate(re), S.Zero
        if self.frame.kind == "phasor":
            return -im, re  # per unit, so ω is 1
        return self._rate(re) - self.frame.omega * im, self._rate(im) + self.frame.omega * re

    def _rate(self, expression: Expr) -> Expr:
        values = {value_symbol(index): index for index in range(len(self.result.locals))}
        factor, core = expression.as_independent(TIME, *values, as_Add=False)
        if not core.free_symbols:
            return S.Zero
        if core in values and self.result.locals[values[core]].kind in (*OWN, Kind.VOLTAGE):
            return factor * rate_symbol(values[core])
        if (der, core) not in self.helpers:
            self.extra.append((self.result.add(Local(f"state{len(self.helpers) + 1}", Kind.HELPER)), core))
            self.helpers[der, core] = rate_symbol(len(self.result.locals) - 1)
        return factor * self.helpers[der, core]

    def _ahead(self, expression: Expr) -> Expr:
        if expression == 0:
            return expression
        if self.result.period is None:
            raise GridloomError("It uses ahead, but has no sample period. Declare period = gl.Period().")
        own = {value_symbol(k): k for k, local in enumerate(self.result.locals) if local.kind is Kind.VARIABLE}
        if expression not in own:
            raise GridloomError("ahead takes one of the block's own variables, as in ahead(self.x).")
        state = own[expression]
        if state not in self.next_of:
            upcoming = self._add_next(state)
            period = parameter_symbol(self.result.parameters.index(self.result.period))
            # Steady states and linear models read the difference as this derivative; a run latches instead.
            self.extra.append((period * rate_symbol(state), upcoming - expression))
        return value_symbol(self.next_of[state])

    def _add_next(self, state: int) -> Symbol:
        self.next_of[state] = len(self.result.locals)
        return self.result.add(Local(f"{self.result.locals[state].name}.next", Kind.HELPER))

    def _isolate_rates(self) -> None:
        """Leave each derivative with a coefficient made of parameters alone."""
        count = len(self.result.locals)
        moving = [TIME, *map(value_symbol, range(count)), *map(rate_symbol, range(count))]
        for row, (left, right) in enumerate(list(self.result.equations)):
            slopes = {
                k: (left - right).diff(rate_symbol(k)) for k in range(count) if (left - right).has(rate_symbol(k))
            }
            for index, slope in slopes.items():
                if not slope.has(*moving):
                    continue
                rate = rate_symbol(index)
                if len(slopes) == 1 and not slope.has(rate):
                    fixed, varying = slope.as_independent(*moving, as_Add=False)
                    left, right = fixed * rate, (right - left).xreplace({rate: 0}) / varying
                else:
                    helper = self.result.add(Local(f"{self.result.locals[index].name}.rate{row}", Kind.HELPER))
                    self.result.equations.append((rate, helper))
                    left, right = left.xreplace({rate: helper}), right.xreplace({rate: helper})
            self.result.equations[row] = left, right

    def _check_count(self) -> None:
        unknowns = [local for local in self.result.locals if local.kind in (Kind.VARIABLE, Kind.CURRENT)]
        used = set().union(*(side.free_symbols for pair in self.result.equations for side in pair))
        absent = [
            local.name
            for index, local in enumerate(self.result.locals)
            if local.kind is Kind.VARIABLE and not used & {value_symbol(index), rate_symbol(index)}
        ]
        if self.written == len(unknowns) and not absent:
            return
        hint = f" No equation has {listing(absent)}." if absent else ""
        problem = (
            "too few" if self.written < len(unknowns) else "too many" if self.written > len(unknowns) else "the wrong"
        )
        raise GridloomError(
            f"It has {problem} equations: {self.written} for {len(unknowns)} unknown{'s' * (len(unknowns) != 1)} "
            f"({listing(local.name for local in unknowns)}).{hint} "
            "Write one for each variable, output and terminal; in a dq or phasor frame an AC one counts twice."
        )

    def _find_aliases(self) -> None:
        index_of = {value_symbol(index): index for index in range(len(self.result.locals))}
        same, kept = self.result.same_as, []
        for pair in self.result.equations:
            ends = {self.result.locals[index_of[side]].kind: index_of[side] for side in pair if side in index_of}
            for alias, original in ((Kind.VARIABLE, Kind.VOLTAGE), (Kind.CURRENT, Kind.VARIABLE)):
                if ends.keys() == {alias, original} and not {*same, *same.values()} & set(ends.values()):
                    same[ends[alias]] = ends[original]
                    break
            else:
                kept.append(pair)
        self.result.equations = kept

    def _find_sampled(self) -> None:
        equations = self.result.equations
        for state, upcoming in self.next_of.items():
            for row, (left, right) in enumerate(equations):
                if right == value_symbol(upcoming) - value_symbol(state) and left.has(rate_symbol(state)):
                    self.result.latches[row] = state, upcoming
        outputs = [
            index
            for index, local in enumerate(self.result.locals)
            if local.kind is Kind.VARIABLE
            and isinstance(self.block._declared[local.member], Output)
            and not any(side.has(rate_symbol(index)) for pair in equations for side in pair)
        ]
        rates = [rate_symbol(index) for index in range(len(self.result.locals))]
        for index in [*outputs, *self.next_of.values()]:
            symbol = value_symbol(index)
            rows = [k for k, (left, right) in enumerate(equations) if left == symbol and not right.has(symbol, *rates)]
            if not rows:
                name = self.result.locals[index].name
                side = f"ahead(self.{name.removesuffix('.next')})" if index not in outputs else f"self.{name}"
                raise GridloomError(f"A sampled block must compute {name} directly. Write Eq({side}, ...).")
            self.result.sampled[rows[0]] = index

    def _describe_matrices(self, block: MatrixBlock) -> None:
        """The rows are the next values or rates, then the outputs, then the links between states and rates."""
        position = {local.name: index for index, local in enumerate(self.result.locals)}
        states, _, outputs = ([position[name] for name in names] for names in block._signals)
        for state in states:
            self._add_next(state)
        self.result.sampled = dict(enumerate([*self.next_of.values(), *outputs]))
        self.result.latches = dict(enumerate(self.next_of.items(), start=len(states) + len(outputs)))


_TERMINAL_PARTS = (("v", Kind.VOLTAGE), ("i", Kind.CURRENT))
_SIGNAL_KINDS = ((Input, Kind.INPUT), (Noise, Kind.NOISE), (Scheduled, Kind.SCHEDULED))


def _sides(equation: Any) -> list[Expr]:
    if not isinstance(equation, Eq | sympy.Equality):
        raise GridloomError(f"equations() gave {equation!r}, which is no equation. Yield gl.Eq(left, right).")
    sides = (equation.left, equation.right) if isinstance(equation, Eq) else equation.args
    if any(isinstance(side, TerminalSymbols) for side in sides):
        raise GridloomError("An equation has a whole terminal on one side. Use its voltage .v or its current .i.")
    try:
        converted = [sympy.sympify(side, strict=True) for side in sides]
    except sympy.SympifyError:
        converted = []
    if not converted or not all(isinstance(side, Expr) for side in converted):
        raise GridloomError(f"The sides of {equation!r} must be numbers or SymPy expressions.")
    return converted
