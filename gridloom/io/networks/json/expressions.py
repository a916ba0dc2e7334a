"""SymPy expressions as trees such as ["Add", ["Symbol", "x"], 1]. No text is ever parsed."""

from typing import Any

import numpy as np
import sympy
from sympy.functions.elementary.piecewise import ExprCondPair

from gridloom.blocks import looked_up, lookup
from gridloom.errors import GridloomError, suggest
from gridloom.io.text.decoding import quoted
from .schema import deeper, expect, expect_number, refusing, shown

_OPERATIONS = {
    name: getattr(sympy, name)
    for names in (
        "Add Mul Pow Mod Abs sign floor ceiling Min Max Heaviside re im arg conjugate exp log erf erfc sinc",
        "LambertW",
        "sin cos tan cot sec csc asin acos atan acot atan2 sinh cosh tanh coth asinh acosh atanh",
        "Piecewise And Or Not Xor ITE Eq Ne Lt Le Gt Ge",
    )
    for name in names.split()
} | {"Case": ExprCondPair}
_CONSTANTS = {name: getattr(sympy, name) for name in ("pi", "E", "I", "oo", "true", "false")} | {"-oo": -sympy.oo}
_NAMES = {each: name for name, each in (_OPERATIONS | _CONSTANTS).items()}
_DOUBLE_BITS = 53
_MAX_EXPONENT = 1000  # SymPy works out the powers of whole numbers exactly


def to_tree(expression: Any, depth: int) -> Any:
    kind = type(expression)
    if isinstance(expression, sympy.Rational):
        return int(expression) if expression.q == 1 else ["Rational", int(expression.p), int(expression.q)]
    if kind is sympy.Float and expression._prec == _DOUBLE_BITS:
        return ["Float", expect_number(float(expression), "a number in an expression")]
    if kind is sympy.Symbol:
        assumed = expression._assumptions_orig
        return ["Symbol", expression.name, *([dict(sorted(assumed.items()))] if assumed else [])]
    if kind is looked_up:
        values, points = expression.args[0].array, [each.array.tolist() for each in expression.args[2::2]]
        places = [to_tree(each, deeper(depth)) for each in expression.args[1::2]]
        return ["Lookup", places, points, np.reshape(values, list(map(len, points))).tolist()]
    if kind in _NAMES:
        _check_exponent(kind, expression.args)
        return [_NAMES[kind], *(to_tree(each, deeper(depth)) for each in expression.args)]
    if expression in _NAMES:
        return [_NAMES[expression]]
    raise GridloomError(
        f"a file cannot hold {quoted(expression)}, a SymPy {kind.__name__}. "
        "Use elementary functions and plain floats, or write a block class."
    )


def from_tree(tree: Any, depth: int) -> Any:
    if type(tree) is int:
        return sympy.Integer(tree)
    if not isinstance(tree, list) or not tree or not isinstance(tree[0], str):
        raise GridloomError(f'an expression is a whole number or a list such as ["sin", 1], but is {shown(tree)}.')
    name, *parts = tree
    with refusing(f"{quoted(name)} cannot take these operands"):
        if name in _OPERATIONS:
            operands = [from_tree(each, deeper(depth)) for each in parts]
            _check_exponent(_OPERATIONS[name], operands)
            return ExprCondPair(*operands) if name == "Case" else _OPERATIONS[name](*operands, evaluate=False)
        if name == "Lookup":
            places, points, values = parts
            return lookup([from_tree(each, deeper(depth)) for each in places], points, values)
        return _leaf(name, parts)


def _leaf(name: str, parts: list[Any]) -> Any:
    match name, parts:
        case "Symbol", [str(symbol)]:
            return sympy.Symbol(symbol)
        case "Symbol", [str(symbol), dict(assumed)]:
            return sympy.Symbol(symbol, **{key: expect(each, bool, quoted(key)) for key, each in assumed.items()})
        case "Float", [number]:
            return sympy.Float(expect_number(number, "a Float"))
        case "Rational", [int(top), int(bottom)] if bottom:
            return sympy.Rational(top, bottom)
        case _, [] if name in _CONSTANTS:
            return _CONSTANTS[name]
    if name in ("Symbol", "Float", "Rational", *_CONSTANTS):
        raise GridloomError(f'"{name}" cannot take these operands. Correct this entry.')
    raise GridloomError(f"an expression cannot hold {quoted(name)}. {suggest(name, _OPERATIONS)}")


def _check_exponent(operation: Any, operands: Any) -> None:
    if operation is sympy.Pow and operands[1].is_Rational and abs(operands[1]) > _MAX_EXPONENT:
        raise GridloomError(f"an exact exponent is above the limit of {_MAX_EXPONENT}. Write it as a float.")
