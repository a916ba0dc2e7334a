"""What a user types into a field, as a value. The text is parsed and never run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import sympy

from gridloom.errors import GridloomError, listing
from gridloom.io.networks.json.expressions import from_tree
from gridloom.io.networks.json.values import Decoder

_PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
_CONSTANTS = {"pi": math.pi, "inf": math.inf, "true": True, "false": False}
_FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "radians")}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
QUOTED = r"'[^']*'|\"[^\"]*\""
_PREFIXED = re.compile(rf"{QUOTED}|(?<![\w.])(?<!\d[eE][-+])(\d*\.?\d+) ?([pnuµμmkMG])(?!\w)")
_ARITHMETIC = "a number or arithmetic, such as 1.35m or 2*pi*f"
_SYMPY_NAMES = {"abs": "Abs", "min": "Min", "max": "Max"}
_UNREADABLE = (SyntaxError, ValueError, TypeError, ArithmeticError, LookupError, RecursionError, MemoryError)


def parse_number(text: str, unit: str = "") -> complex:
    """A number, arithmetic such as `0.4/(2*pi*60)`, or a number with an SI prefix and the `unit`, such as `50 uF`."""
    # In "0.1/s" the 1 belongs to the number, not to the unit "1/s".
    ending = rf"(\s1)?{re.escape(unit[1:])}" if unit.startswith("1/") else re.escape(unit)
    bare = re.sub(f"{ending}$", "", text.strip()).strip()
    if found := re.fullmatch(r"([-+]?\d*\.?\d+)\s*([pnuµμmkMG]?)", bare):
        return float(f"{found[1]}e{_PREFIXES[found[2]]}")
    value = _parsed(bare, _literal, "a number, such as 0.05, 50u or 2*pi*60")
    if not isinstance(value, int | float | complex):
        raise GridloomError(f'Cannot read "{text}". Give one number.')
    return value


def parse_literal(text: str) -> Any:
    """A number, a list, a mapping, or a word."""
    word = text.strip()
    if re.fullmatch(r"[A-Za-z][\w.-]*", word) and word.lower() not in _CONSTANTS:
        return word
    try:
        return int(word) if re.fullmatch(r"[-+]?\d{1,15}", word) else parse_number(word)
    except GridloomError:
        return _parsed(word, _literal, 'a number, a list such as [[0, 1], [-2, -3]], or text in "quotes"')


def parse_tree(text: str) -> ast.expr:
    """Arithmetic whose numbers may have SI prefixes, as in `2*Lf + 50u`, before its names have values."""

    def scaled(found: re.Match[str]) -> str:
        return f"{found[1]}e{_PREFIXES[found[2]]}" if found[1] else found[0]

    return _parsed(_PREFIXED.sub(scaled, text), lambda tree: tree, _ARITHMETIC)


def value_of(tree: ast.expr, names: Mapping[str, Any]) -> Any:
    """What a tree comes to, with these values for its `names`."""
    try:
        return _literal(tree, names)
    except ArithmeticError:
        raise GridloomError("It divides by zero, or overflows. Change it, or a parameter in it.") from None
    except _UNREADABLE:
        raise GridloomError(f"It has no value. Give {_ARITHMETIC}, with {listing(_FUNCTIONS)}.") from None


def is_built_in(name: str) -> bool:
    return name.lower() in _CONSTANTS or name in _FUNCTIONS


def parse_formula(text: str) -> sympy.Expr:
    return _parsed(text, _formula, "a formula, such as k*sin(u) + u^2")


def parse_options(text: str) -> dict[str, Any]:
    """Keyword arguments, such as `particles=200, gate=4`."""

    def keywords(call: Any) -> dict[str, Any]:
        if not isinstance(call, ast.Call) or call.args or not all(each.arg for each in call.keywords):
            raise ValueError
        return {str(each.arg): _literal(each.value) for each in call.keywords}

    return _parsed(f"options({text})", keywords, "options as in process_sigma=0.1, gate=4")


def to_text(written: Any) -> str | None:
    """A value of the native format as a user would type it, or None if it cannot be typed."""
    try:
        value = Decoder().value(written, 0)
    except GridloomError:
        return None
    value = value.tolist() if isinstance(value, np.ndarray) else value
    plain = isinstance(value, str | int | float | complex | list | tuple | dict | sympy.Basic)
    return str(value) if plain else None


def _parsed(text: str, read: Callable[[Any], Any], wanted: str) -> Any:
    try:
        return read(ast.parse(text.strip().replace("^", "**").replace("−", "-"), mode="eval").body)
    except _UNREADABLE:
        raise GridloomError(f'Cannot read "{text[:80]}". Give {wanted}.') from None


def _literal(node: Any, names: Mapping[str, Any] | None = None) -> Any:
    read = partial(_literal, names=names)
    match node:
        case ast.Constant(value=str() | int() | float() | complex() | None as value):
            return value
        case ast.Name(id=name):
            return names[name] if names and name in names else _CONSTANTS[name.lower()]
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [read(each) for each in items]
        case ast.Dict(keys=keys, values=values):
            return {read(key): read(each) for key, each in zip(keys, values, strict=True)}
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](read(operand))
        case ast.BinOp(op=sign, left=left, right=right):
            # Floats overflow at once, where whole numbers and lists would fill the memory.
            operation = _OPERATORS.get(type(sign)) or {ast.Pow: operator.pow}[type(sign)]  # type: ignore[index]
            return operation(read(left) * 1.0, read(right) * 1.0)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return _FUNCTIONS[name](read(argument))
    raise ValueError


def _formula(node: Any) -> Any:
    match node:
        case ast.Constant(value=int() | float() as value):
            return sympy.Integer(value) if isinstance(value, int) else sympy.Float(value)
        case ast.Name(id=name):
            return sympy.pi if name == "pi" else sympy.Symbol(name)
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_formula(operand))
        case ast.BinOp(op=ast.Pow(), left=left, right=right):
            base, exponent = _formula(left), _formula(right)
            return sympy.Float(float(base) ** float(exponent)) if (base + exponent).is_number else base**exponent
        case ast.BinOp(op=sign, left=left, right=right):
            return _OPERATORS[type(sign)](_formula(left), _formula(right))
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument], keywords=[]):
            return sympy.sqrt(_formula(argument))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            # The file format says which functions there are, so whatever is typed can be saved.
            symbols = (["Symbol", f"x{k}"] for k in range(len(arguments)))
            function = from_tree([_SYMPY_NAMES.get(name, name), *symbols], 0)
            return function.func(*map(_formula, arguments))
    raise ValueError
