"""MATLAB's operators, functions and indexing on two-dimensional arrays. A `ValueError` says what is wrong."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]  # always two-dimensional, of floats or booleans

MOST_ELEMENTS = 50_000_000

_OPERATORS: dict[str, Callable[..., Matrix]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or,
}  # fmt: skip
_ELEMENTWISE: dict[str, Callable[..., Matrix]] = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "floor": np.floor, "ceil": np.ceil,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "isinf": np.isinf, "isnan": np.isnan,
}  # fmt: skip
FUNCTIONS = (*_ELEMENTWISE, "find", "size", "zeros", "ones")


def scalar(value: float) -> Matrix:
    return np.array([[value]])


def check_size(*shape: float) -> None:
    if not math.prod(max(length, 1) for length in shape) <= MOST_ELEMENTS:
        raise ValueError(f"the result would have more than {MOST_ELEMENTS:,} elements")


def unary(symbol: str, operand: Matrix) -> Matrix:
    if symbol == "'":
        return operand.T
    if symbol == "-":
        return -operand.astype(float)
    return operand if symbol == "+" else np.logical_not(operand)


def binary(symbol: str, left: Matrix, right: Matrix) -> Matrix:
    scalars = (left.size == 1, right.size == 1)
    if not {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(symbol, True):
        raise ValueError(f'"{symbol}" as a matrix operation is not supported, only ".{symbol}"')
    if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
        raise ValueError(f'the sizes {_size(left.shape)} and {_size(right.shape)} around "{symbol}" do not agree')
    check_size(*np.broadcast_shapes(left.shape, right.shape))
    return _OPERATORS[symbol.lstrip(".")](left.astype(float), right.astype(float))


def span(operands: list[Matrix]) -> Matrix:
    """first:last, or first:step:last."""
    first, last = _single(operands[0]), _single(operands[-1])
    step = _single(operands[1]) if len(operands) == 3 else 1.0
    steps = max((last - first) / step, -1) if step else -1
    check_size(steps)
    return first + step * np.arange(math.floor(steps + 1e-10) + 1.0)[None, :]


def call(name: str, arguments: list[Matrix]) -> Matrix:
    if name in _ELEMENTWISE and len(arguments) == 1:
        return _ELEMENTWISE[name](arguments[0].astype(float))
    if name == "find" and len(arguments) == 1:
        found = np.flatnonzero(arguments[0].T) + 1.0
        return found[None, :] if len(arguments[0]) == 1 else found[:, None]
    if name == "size" and len(arguments) == 2 and _single(arguments[1]) in (1, 2):
        return scalar(float(arguments[0].shape[int(_single(arguments[1])) - 1]))
    if name in ("zeros", "ones") and len(arguments) == 2:
        shape = [max(int(_single(length)), 0) for length in arguments]
        check_size(*shape)
        return np.full(shape, float(name == "ones"))
    raise ValueError(f'"{name}" is not supported with these arguments')


def side_by_side(parts: list[Matrix]) -> Matrix:
    parts = [part for part in parts if part.size]
    if len({len(part) for part in parts}) > 1:
        raise ValueError("the parts of the row differ in height")
    check_size(sum(part.size for part in parts))
    return np.hstack(parts) if parts else np.empty((0, 0))


def select(matrix: Matrix, subscripts: list[Matrix | None]) -> Matrix:
    """matrix(rows, columns) or matrix(elements), where None stands for a colon."""
    if len(subscripts) != 1:
        return matrix[np.ix_(*_rows_and_columns(matrix, subscripts))]
    (subscript,) = subscripts
    picked = matrix.T.flat[_positions(subscript, matrix.size)]
    if subscript is None:
        return picked[:, None]
    if matrix.size > 1 and 1 in matrix.shape and 1 in subscript.shape:
        return picked[None, :] if len(matrix) == 1 else picked[:, None]
    if subscript.dtype == bool:
        return picked[None, :] if len(subscript) == 1 else picked[:, None]
    return picked.reshape(subscript.shape, order="F")


def store(matrix: Matrix, subscripts: list[Matrix | None], value: Matrix) -> None:
    """Change part of a matrix in place."""
    if len(subscripts) == 1:
        positions = _positions(subscripts[0], matrix.size)
        if value.size not in (1, len(positions)):
            raise ValueError(f"{value.size} values do not fit into {len(positions)} places")
        matrix.T.flat[positions] = value.flatten(order="F")
        return
    rows, columns = _rows_and_columns(matrix, subscripts)
    shape = (len(rows), len(columns))
    if value.size != 1:
        if [n for n in value.shape if n != 1] != [n for n in shape if n != 1]:
            raise ValueError(f"a value of size {_size(value.shape)} does not fit into a part of size {_size(shape)}")
        value = value.reshape(shape)
    matrix[np.ix_(rows, columns)] = value


def rows_left(matrix: Matrix, subscripts: list[Matrix | None]) -> NDArray[np.intp]:
    """The rows that remain after matrix(rows, :) = []."""
    if len(subscripts) != 2 or subscripts[1] is not None:
        raise ValueError("only whole rows can be deleted")
    return np.setdiff1d(np.arange(len(matrix)), _positions(subscripts[0], len(matrix)))


def _rows_and_columns(matrix: Matrix, subscripts: list[Matrix | None]) -> list[NDArray[np.intp]]:
    if len(subscripts) != 2:
        raise ValueError(f"a matrix takes one or two subscripts, not {len(subscripts)}")
    positions = [_positions(subscript, length) for subscript, length in zip(subscripts, matrix.shape, strict=True)]
    check_size(*map(len, positions))
    return positions


def _positions(subscript: Matrix | None, length: int) -> NDArray[np.intp]:
    if subscript is None:
        return np.arange(length)
    numbers = np.flatnonzero(subscript.T) + 1 if subscript.dtype == bool else subscript.ravel(order="F")
    valid = (numbers >= 1) & (numbers <= length) & (numbers == np.floor(numbers))
    if not valid.all():
        raise ValueError(f"the subscript {numbers[~valid][0]:g} is not a whole number from 1 to {length}")
    return numbers.astype(np.intp) - 1


def _single(matrix: Matrix) -> float:
    if matrix.size != 1 or not np.isfinite(matrix).all():
        raise ValueError("a single finite number is needed here")
    return float(matrix.item())


def _size(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape))
