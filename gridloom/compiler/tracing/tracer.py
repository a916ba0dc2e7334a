"""Run a block's `equations` on symbols, and read the result as real scalar equations in one frame."""

from collections.abc import Collection
from numbers import Complex
from typing import Any

import sympy
from sympy import Expr, S, Symbol

from gridloom.blocks import (
    AXES,
    NOMINAL_SPEED,
    PHASES,
    SPEED,
    TIME,
    Block,
    Frame,
    Input,
    MatrixBlock,
    Noise,
    Output,
    Parameter,
    Period,
    Scheduled,
    Signal,
    Terminal,
    der,
    in_phase,
    phases_on,
)
from gridloom.blocks.access import declared, parts_of, role_of, signals_of
from gridloom.errors import GridloomError, listing, suggest
from .algebra import Pair, real_parts, with_selects
from .phases import for_each_phase
from .trace import OWN, Delayed, Kind, Local, Trace, parameter_symbol, rate_symbol, value_symbol
from .user_equations import TerminalSymbols, Undecided, written_equations


def trace(block: Block, path: str, frame: Frame, promoted: Collection[str] = ()) -> Trace:
    """Trace a block. The `promoted` parameters become inputs, so that they can vary and be estimated."""
    try:
        if not frame.is_among(block.frames):
            raise GridloomError(f"It does not work in the {frame.kind} frame. Use frame={block.frames[0]!r}.")
        return _Tracer(block, frame, promoted).result
    except GridloomError as error:
        raise GridloomError(f'{type(block).__name__} "{path}": {error}') from None


class _Tracer:
    def __init__(self, block: Block, frame: Frame, promoted: Collection[str]) -> None:
        self.block, self.frame = block, frame
        self.result = Trace(type(block).__name__)
        self.helper_of: dict[Expr, int] = {}
        """The state that stands for each expression under `der`."""
        self.extra: list[tuple[Expr, Expr]] = []
        self.next_of: dict[int, int] = {}
        self.by_position: dict[Symbol, Symbol] = {}
        """What replaces each parameter, and each symbol of the frame, in the result."""
        self.phased: dict[Expr, list[Expr]] = {}
        """The three symbols that each whole quantity of the abc frame stands for."""
        symbols = self._declare(promoted)
        self._add_parameter("", NOMINAL_SPEED)
        self._check_initial_values()
        if isinstance(block, MatrixBlock):
            self._describe_matrices(block)
            return
        self._read(symbols)
        self._check_count()
        self._check_promoted(promoted)
        if self.result.period:
            self._find_sampled()
        else:
            self._find_aliases()
        if role_of(block) == "delay":
            self._find_delayed()

    def _declare(self, promoted: Collection[str]) -> dict[str, Any]:
        symbols: dict[str, Any] = {}
        for name, declaration in declared(self.block).items():
            if not self.frame.is_among(declaration.frames):
                continue
            parts = parts_of(declaration, self.frame)
            if isinstance(declaration, Terminal):
                pair = (self._quantity(f"{name}.{end}", kind, name, parts) for end, kind in _TERMINAL_PARTS)
                symbols[name] = TerminalSymbols(*pair)
            elif isinstance(declaration, Signal):
                kind = next((kind for base, kind in _SIGNAL_KINDS if isinstance(declaration, base)), Kind.VARIABLE)
                symbols[name] = self._quantity(name, kind, name, parts)
            elif name in promoted:
                if isinstance(declaration, Period):
                    raise GridloomError(f"{name} is its sample period, and cannot vary. Choose another parameter.")
                symbols[name] = self._quantity(name, Kind.INPUT, name, parts)
            elif isinstance(declaration, Parameter):
                own = [self._add_parameter(name + part, Undecided(name + part, real=True)) for part in parts]
                symbols[name] = self._whole(Undecided(name, real=True), own)
                self.result.phased |= {name + part for part in parts if part}
                self.result.period = name if isinstance(declaration, Period) else self.result.period
            if len(parts) > 1 and not isinstance(declaration, Terminal):
                scalars = symbols[name].as_real_imag() if parts == AXES else self.phased[symbols[name]]
                symbols |= {name + part: each for part, each in zip(parts, scalars, strict=True)}
        names = [local.name for local in self.result.locals] + self.result.parameters
        if clashes := sorted({name for name in names if names.count(name) > 1}):
            raise GridloomError(f"{listing(clashes)} is declared, and also names part of an AC signal. Rename it.")
        return symbols

    def _check_initial_values(self) -> None:
        members = declared(self.block)
        valued = [name for name, each in members.items() if isinstance(each, Parameter | Input)]
        for name, declaration in members.items():
            initial = getattr(declaration, "initial", 0.0)
            if not isinstance(initial, Complex) and initial not in valued:
                raise GridloomError(
                    f"{name} has initial={initial!r}, which is no number, parameter or input. "
                    + suggest(initial, valued, "It has")
                )

    def _add_parameter(self, name: str, symbol: Symbol) -> Symbol:
        self.by_position[symbol] = parameter_symbol(len(self.result.parameters))
        self.result.parameters.append(name)
        return symbol

    def _quantity(self, name: str, kind: Kind, member: str, parts: tuple[str, ...]) -> Expr:
        scalars = [self.result.add(Local(name + part, kind, member, k)) for k, part in enumerate(parts)]
        return self._whole(Symbol(f"_{name}_abc", real=True), scalars)

    def _whole(self, stand_in: Symbol, scalars: list[Expr]) -> Expr:
        if len(scalars) == len(PHASES):
            self.phased[stand_in] = scalars
            return stand_in
        return scalars[0] if len(scalars) == 1 else scalars[0] + sympy.I * scalars[1]

    def _read(self, symbols: dict[str, Any]) -> None:
        pairs, written = [], written_equations(self.block, symbols, self.frame)
        if self.frame.kind == "abc":
            written = [each for sides in written for each in for_each_phase(sides, self.phased)]
        elif any(side.has(in_phase, phases_on) for sides in written for side in sides):
            raise GridloomError(f'It reads single phases, which the {self.frame.kind} frame lacks. Use frame="abc".')
        for sides in written:
            left, right = (real_parts(side, self._operator) for side in sides)
            pairs += [(left[0], right[0])] + ([(left[1], right[1])] if (left[1], right[1]) != (0, 0) else [])
        self.written = len(pairs)
        pairs += self.extra
        if any(side.has(SPEED) for pair in pairs for side in pair):
            self.by_position[SPEED] = self.result.add(Local("frame.omega", Kind.SPEED))
        known = {*self._moving(), *self.by_position, *self.by_position.values()}
        for pair in pairs:
            if strangers := set().union(*(side.free_symbols for side in pair)) - known:
                raise GridloomError(f"It uses the symbol {listing(strangers)}. Declare it, and use it through self.")
            left, right = (with_selects(side).xreplace(self.by_position) for side in pair)
            self.result.equations.append((left, right))
        helpers = {value_symbol(index): index for index in self.helper_of.values()}
        self.result.contents = {helpers[left]: right for left, right in self.result.equations if left in helpers}
        self._isolate_rates()

    def _moving(self) -> list[Symbol]:
        """All that varies between events."""
        indices = range(len(self.result.locals))
        return [TIME, SPEED, *map(value_symbol, indices), *map(rate_symbol, indices)]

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
        factor, core = expression.as_independent(*self._moving(), as_Add=False)
        if not core.free_symbols:
            return S.Zero
        if core in values and self.result.locals[values[core]].kind in (*OWN, Kind.VOLTAGE):
            return factor * rate_symbol(values[core])
        if core not in self.helper_of:
            self.helper_of[core] = len(self.result.locals)
            self.extra.append((self.result.add(Local(f"state{len(self.helper_of)}", Kind.HELPER)), core))
        return factor * rate_symbol(self.helper_of[core])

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
        moving, equations = self._moving(), self.result.equations
        rates = {rate_symbol(index): local.name for index, local in enumerate(self.result.locals)}
        held = [[rate for rate in rates if rate in (left - right).free_symbols] for left, right in equations]
        for row, own in enumerate(held):
            left, right = equations[row]
            for rate in own:
                inside = any(each.has(rate) for each in (left - right).atoms(sympy.Function))
                slope = (left - right).diff(rate)
                if not inside and not slope.has(*moving):
                    continue
                # The coefficient may be zero, so divide by it only where nothing else gives the derivative.
                defines = len(own) == 1 and sum(rate in each for each in held) == 1
                if defines and not inside and not slope.has(rate):
                    fixed, varying = slope.as_independent(*moving, as_Add=False)
                    left, right = fixed * rate, (right - left).xreplace({rate: 0}) / varying
                else:
                    helper = self.result.add(Local(f"{rates[rate]}.rate{row}", Kind.HELPER))
                    moving.append(helper)
                    equations.append((rate, helper))
                    left, right = left.xreplace({rate: helper}), right.xreplace({rate: helper})
            equations[row] = left, right

    def _check_count(self) -> None:
        unknowns = [local for local in self.result.locals if local.kind in (Kind.VARIABLE, Kind.CURRENT)]
        used = set().union(*(side.free_symbols for pair in self.result.equations for side in pair))
        variables = {k: local.name for k, local in enumerate(self.result.locals) if local.kind is Kind.VARIABLE}
        absent = [name for k, name in variables.items() if not used & {value_symbol(k), rate_symbol(k)}]
        if self.written == len(unknowns) and not absent:
            return
        hint = f" No equation has {listing(absent)}." if absent else ""
        problem = (
            "too few" if self.written < len(unknowns) else "too many" if self.written > len(unknowns) else "the wrong"
        )
        raise GridloomError(
            f"It has {problem} equations: {self.written} for {len(unknowns)} unknown{'s' * (len(unknowns) != 1)} "
            f"({listing(local.name for local in unknowns)}).{hint} "
            "Write one for each variable, output and terminal; "
            + (
                "in the abc frame one with an AC quantity counts three times, so mark its variables ac=True."
                if self.frame.kind == "abc"
                else "in a dq or phasor frame an AC one counts twice."
            )
        )

    def _check_promoted(self, promoted: Collection[str]) -> None:
        """A schedule is worked out before a run, so it cannot follow an input."""
        if any(local.kind is Kind.SCHEDULED for local in self.result.locals):
            for name in promoted:
                if not any(
                    side.has(value_symbol(self.result.position[name]))
                    for pair in self.result.equations
                    for side in pair
                ):
                    raise GridloomError(
                        f"{name} sets its schedule, and cannot vary. Use a Constant in place of this block."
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
        variables = {k: local.member for k, local in enumerate(self.result.locals) if local.kind is Kind.VARIABLE}
        offered = (k for k, member in variables.items() if isinstance(declared(self.block)[member], Output))
        outputs = [k for k in offered if not any(side.has(rate_symbol(k)) for pair in equations for side in pair)]
        rates = [rate_symbol(index) for index in range(len(self.result.locals))]
        for index in [*outputs, *self.next_of.values()]:
            symbol = value_symbol(index)
            rows = [k for k, (left, right) in enumerate(equations) if left == symbol and not right.has(symbol, *rates)]
            if not rows:
                name = self.result.locals[index].name
                side = f"ahead(self.{name.removesuffix('.next')})" if index not in outputs else f"self.{name}"
                raise GridloomError(f"A sampled block must compute {name} directly. Write Eq({side}, ...).")
            self.result.sampled[rows[0]] = index

    def _find_delayed(self) -> None:
        rows = {left: row for row, (left, _) in enumerate(self.result.equations)}
        sent, outputs = (
            [(rows[value_symbol(k)], k) for k, local in enumerate(self.result.locals) if local.member == member]
            for member in ("sent", "y")
        )
        self.result.delayed = [Delayed(*first, *second) for first, second in zip(sent, outputs, strict=True)]

    def _describe_matrices(self, block: MatrixBlock) -> None:
        """The rows are the next values or rates, then the outputs, then the links between states and rates."""
        position = {local.name: index for index, local in enumerate(self.result.locals)}
        states, _, outputs = ([position[name] for name in names] for names in signals_of(block))
        for state in states:
            self._add_next(state)
        self.result.sampled = dict(enumerate([*self.next_of.values(), *outputs]))
        self.result.latches = dict(enumerate(self.next_of.items(), start=len(states) + len(outputs)))


_TERMINAL_PARTS = (("v", Kind.VOLTAGE), ("i", Kind.CURRENT))
_SIGNAL_KINDS = ((Input, Kind.INPUT), (Noise, Kind.NOISE), (Scheduled, Kind.SCHEDULED))
