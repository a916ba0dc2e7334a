"""An expression as a tree of MathML, [tag, child, ...], in which names are text and never markup."""

from typing import Any

import sympy

from gridloom.compiler import ordered_terms, typeset

_CONSTANTS = {sympy.pi: "π", sympy.I: "j", sympy.E: "e", sympy.oo: "∞"}
_RELATIONS = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
Tree = list[Any]


def to_mathml(expression: Any) -> Tree:
    if expression in _CONSTANTS:
        return ["mi", _CONSTANTS[expression]]
    if expression.is_Symbol:
        return _symbol(expression.name)
    if expression.is_Add:
        terms = [part for term in ordered_terms(expression) for part in _signed(term)]
        return ["mrow", *terms[terms[0] == ["mo", "+"] :]]
    if (expression.is_Mul or expression.is_Number) and expression.could_extract_minus_sign():
        return ["mrow", *_signed(expression)]
    if expression.is_Integer or expression.is_Float:
        return ["mn", f"{float(expression):.6g}"]
    if expression.is_Mul or expression.is_Pow or expression.is_Rational:
        return _product(expression)
    if expression.is_Derivative:
        return ["mrow", ["mfrac", ["mtext", "d"], ["mrow", ["mtext", "d"], ["mi", "t"]]], to_mathml(expression.expr)]
    if expression.is_Relational:
        sign = ["mo", _RELATIONS.get(expression.rel_op, expression.rel_op)]
        return ["mrow", to_mathml(expression.lhs), sign, to_mathml(expression.rhs)]
    if expression.is_Piecewise:
        rows = (["mtr", ["mtd", to_mathml(value)], ["mtd", _condition(when)]] for value, when in expression.args)
        return ["mrow", ["mo", "{"], ["mtable", *rows]]
    return _call(expression)


def _call(expression: Any) -> Tree:
    arguments = [part for each in expression.args for part in (["mo", ","], to_mathml(each))][1:]
    if isinstance(expression, sympy.Abs):
        return ["mrow", ["mo", "|"], *arguments, ["mo", "|"]]
    name = type(expression).__name__
    return ["mrow", ["mi", name.lower() if name in ("Max", "Min") else name], _bracketed(*arguments)]


def _symbol(name: str) -> Tree:
    """As in the LaTeX form, a symbol's block is its superscript."""
    parts = typeset(name)
    base, below = ["mi", parts.letter], ["mtext", ",".join(parts.subscripts)]
    return ["msubsup", base, below, ["mtext", parts.block]] if parts.block else ["msub", base, below]


def _signed(term: Any) -> list[Tree]:
    if term.could_extract_minus_sign():
        return [["mo", "−"], _factor(-term) if (-term).is_Add else to_mathml(-term)]
    return [["mo", "+"], to_mathml(term)]


def _product(expression: Any) -> Tree:
    top, bottom = sympy.fraction(expression)
    if bottom != 1:
        return ["mfrac", to_mathml(top), to_mathml(bottom)]
    if expression.is_Mul:
        return ["mrow", *[part for each in expression.as_ordered_factors() for part in (["mspace"], _factor(each))][1:]]
    base, exponent = expression.args
    if exponent == sympy.S.Half:
        return ["msqrt", to_mathml(base)]
    return ["msup", _bracketed(to_mathml(base)), to_mathml(exponent)]


def _factor(expression: Any) -> Tree:
    return _bracketed(to_mathml(expression)) if expression.is_Add else to_mathml(expression)


def _condition(when: Any) -> Tree:
    return ["mtext", "otherwise"] if when is sympy.true else to_mathml(when)


def _bracketed(*parts: Tree) -> Tree:
    return ["mrow", ["mo", "("], *parts, ["mo", ")"]]
