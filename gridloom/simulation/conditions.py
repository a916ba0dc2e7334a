"""Conditions and formulas as text, such as "gen.omega < 0.99 and time > 1". No text is ever run as Python."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import sympy

from gridloom.blocks import TIME, Block, Eq, Input, Parameter, Variable
from gridloom.compiler import Compiled
from gridloom.errors import GridloomError, listing

_ARITHMETIC = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_RELATIONS = {ast.Lt: sympy.Lt, ast.LtE: sympy.Le, ast.Gt: sympy.Gt, ast.GtE: sympy.Ge, ast.Eq: sympy.Eq}
_FUNCTIONS = {"abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max, "angle": sympy.arg}
_FUNCTIONS |= {name: getattr(sympy, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan")}
_LONGEST, _HIGHEST_POWER = 1000, 100  # characters; SymPy works out whole powers exactly


class Formula:
    """`names` are the variables that it reads. Quote one that Python would not read, as in `bus 1`.vm."""

    def __init__(self, text: str, *, is_condition: bool) -> None:
        if not isinstance(text, str) or len(text) > _LONGEST:
            raise GridloomError(f'Expected a line of text such as "bus.vm < 0.8", but got {str(text)[:60]!r}.')
        self.text, self._is_condition, self._quoted = text, is_condition, re.findall("`([^`]*)`", text)
        counter = iter(range(len(self._quoted)))
        try:
            self._tree = ast.parse(
                re.sub("`[^`]*`", lambda _: f"_quoted{next(counter)}", text.strip()), mode="eval"
            ).body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal("it is not written as in Python. Put a name with spaces in `backticks`") from None
        found: dict[str, sympy.Symbol] = {}
        self.build(lambda name: found.setdefault(name, sympy.Dummy(real=True)), lambda _: sympy.Dummy(real=True))
        self.names = list(found)

    def build(self, read: Callable[[str], Any], number: Callable[[float], Any] = sympy.Float) -> Any:
        """As SymPy's, with what `read` gives for each name and `number` for each number."""
        value = partial(self._value, read, number)
        try:
            return self._condition(self._tree, value) if self._is_condition else value(self._tree)
        except (TypeError, ValueError, RecursionError) as error:
            raise self._refusal(f"{error}. Check its functions, and take the abs of an AC quantity") from None

    def evaluate(self, read: Callable[[str], Any], t: float) -> complex:
        result = self.build(lambda name: sympy.sympify(read(name) * 1.0)).subs(TIME, t).evalf()
        number = complex(result) if result.is_finite else complex(math.nan)
        return number if number.imag else number.real

    def _condition(self, node: ast.expr, value: Callable[[ast.expr], Any]) -> Any:
        match node:
            case ast.BoolOp(op=op, values=parts):
                return (sympy.And if isinstance(op, ast.And) else sympy.Or)(
                    *(self._condition(each, value) for each in parts)
                )
            case ast.UnaryOp(op=ast.Not(), operand=part):
                return sympy.Not(self._condition(part, value))
            case ast.Compare(left=left, ops=ops, comparators=rest) if {*map(type, ops)} <= _RELATIONS.keys():
                sides = list(map(value, (left, *rest)))
                return sympy.And(*(_RELATIONS[type(op)](*sides[k : k + 2]) for k, op in enumerate(ops)))
        raise self._refusal(f'"{self._shown(node)}" is no comparison. Compare with <, <=, >, >= or ==')

    def _value(self, read: Callable[[str], Any], number: Callable[[float], Any], node: ast.expr) -> Any:
        value = partial(self._value, read, number)
        match node:
            case ast.Constant(value=int() | float() as constant) if abs(constant) < 1e300:
                return number(float(constant))
            case ast.Name(id="time" | "pi" as name):
                return TIME if name == "time" else sympy.pi
            case ast.Name() | ast.Attribute():
                return read(self._shown(node))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=part):
                return -value(part) if isinstance(op, ast.USub) else value(part)
            case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int(power))) if power <= _HIGHEST_POWER:
                return value(left) ** power
            case ast.BinOp(left=left, op=op, right=right) if type(op) in (*_ARITHMETIC, ast.Pow):
                return _ARITHMETIC.get(type(op), operator.pow)(value(left), value(right))
            case ast.Call(func=ast.Name(id=name), args=[_, *_] as parts, keywords=[]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](*map(value, parts))
        raise self._refusal(
            f'"{self._shown(node)}" is no value. Use names, numbers, + - * / **, and {listing(_FUNCTIONS, 12)}'
        )

    def _shown(self, node: ast.expr) -> str:
        return re.sub(r"_quoted(\d+)", lambda found: "".join(self._quoted[int(found[1]) :][:1]), ast.unparse(node))

    def _refusal(self, cause: str) -> GridloomError:
        return GridloomError(f'Cannot read "{self.text}": {cause}.')


class Alarm(Block):
    """`holds` is 1 while a condition does. Its numbers are parameters, so that other thresholds need no other code."""

    _role = "alarm"
    holds = Variable(internal=True)

    def __init__(self, name: str, /, *, condition: Formula, model: Compiled) -> None:
        inputs, values = dict[str, sympy.Symbol](), dict[str, float]()

        def read(whole: str) -> Any:
            parts = [
                inputs.setdefault(it, sympy.Symbol(f"u{len(inputs)}", real=True)) for it in scalars_of(model, whole)
            ]
            return parts[0] if len(parts) == 1 else parts[0] + sympy.I * parts[1]

        def number(value: float) -> Any:
            values[key := f"k{len(values)}"] = value
            self.declare(key, Parameter())
            return sympy.Symbol(key, real=True)

        self._condition, self.reads = condition.build(read, number), tuple(inputs)
        for symbol in inputs.values():
            self.declare(symbol.name, Input())
        super().__init__(name, **values)

    def equations(self) -> Iterator[Eq]:
        own = {each: self[each.name] for each in self._condition.free_symbols - {TIME}}
        yield Eq(self.holds, sympy.Piecewise((1, self._condition.xreplace(own)), (0, True)))


def scalars_of(model: Compiled, name: str) -> list[str]:
    if model.parameter(name) is not None and not model.knows(name):
        raise GridloomError(f"{name} is a parameter, and a condition reads variables. Write its value there.")
    if len(scalars := model.scalars(name)) > 2:
        raise GridloomError(f"{name} has three phases. Name one, as in {scalars[0]}.")
    return scalars
