"""Works out the values that a case file assigns. It has no loops and reaches nothing outside its own variables."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridloom.io.networks.grid.opening import LineError
from gridloom.io.networks.matpower.matlab import arrays
from .arrays import Matrix
from .constants import BUILT_IN, INDEX_FUNCTIONS
from .parser import SAVE_AS_NUMBERS, Node

# Bounds the time and memory that a short file can ask for.
_MOST_ELEMENTS_IN_ALL = 2 * arrays.MOST_ELEMENTS

Value = Matrix | str | list["Value"]  # a list holds the elements of a cell array


class Variable(NamedTuple):
    value: Value
    line: int
    row_lines: Sequence[int] = ()

    def line_of(self, row: int) -> int:
        return self.row_lines[row] if self.row_lines else self.line


def evaluate(statements: list[Node]) -> dict[str, Variable]:
    """The variables at the end, with the fields of a struct under names such as "mpc.bus"."""
    interpreter = _Interpreter()
    with np.errstate(all="ignore"):  # as in MATLAB, 1/0 is Inf; the reader checks the values that it uses
        interpreter.run(statements)
    return interpreter.variables


def _dotted_name(node: Node) -> str:
    if node.kind == "field":
        return f"{_dotted_name(node.children[0])}.{node.value}"
    if node.kind != "name":
        raise ValueError("only variables, their fields and parts of matrices are supported")
    return node.value


class _Interpreter:
    def __init__(self) -> None:
        self.variables: dict[str, Variable] = {}
        self.structs: set[str] = set()
        self.ends: list[int] = []  # what "end" means in the subscripts being evaluated
        self.elements = 0
        self.line = 1

    def run(self, statements: list[Node]) -> bool:
        """Whether to go on, which is so unless a "return" was reached."""
        for statement in statements:
            self.line = statement.line
            try:
                if statement.kind == "return" or not self.execute(statement):
                    return False
            except ValueError as error:
                raise LineError(self.line, f"{error}. {SAVE_AS_NUMBERS}") from None
            except RecursionError:
                raise LineError(self.line, f"the statement is too long. {SAVE_AS_NUMBERS}") from None
        return True

    def execute(self, statement: Node) -> bool:
        if statement.kind == "if":
            condition = self.matrix(statement.children[0])
            then, otherwise = statement.value
            return self.run(then if condition.size and condition.all() else otherwise)
        if statement.kind == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self.define(list(constants), constants)
        elif statement.kind == "unpack":
            source = statement.children[0]
            function = _dotted_name(source.children[0] if source.kind == "index" else source)
            if len(statement.value) > len(INDEX_FUNCTIONS.get(function, ())) or not statement.value:
                raise ValueError(f'{len(statement.value)} results of "{function}" are not supported')
            self.define(statement.value, INDEX_FUNCTIONS[function])
        elif statement.children[0].kind == "index":
            self.assign_part(*statement.children)
        else:
            self.assign(*statement.children)
        return True

    def define(self, names: list[str], constants: dict[str, int]) -> None:
        for name, number in zip(names, constants.values(), strict=False):
            self.bind(name, Variable(arrays.scalar(float(number)), self.line))

    def bind(self, name: str, variable: Variable) -> None:
        owners = [name[:position] for position, letter in enumerate(name) if letter == "."]
        if name in self.structs or any(owner in self.variables for owner in owners):
            raise ValueError(f'"{name}" mixes a struct with a plain value')
        self.structs.update(owners)
        self.variables[name] = variable

    def assign(self, target: Node, source: Node) -> None:
        name = _dotted_name(target)
        if source.kind == "index" and [child.value for child in source.children] == ["struct"]:
            source = source.children[0]
        if (source.kind, source.value) == ("name", "struct") and name not in self.structs:
            return  # an empty struct, which its first field creates anyway
        value, row_lines = self.value(source), []
        if isinstance(value, np.ndarray):
            self.charge(value.size)
            value = value.copy()  # parts are changed in place, which must not show under another name
            if source.kind == "[" and len(source.children) == len(value):
                row_lines = [row.line for row in source.children]
        self.bind(name, Variable(value, target.line, row_lines))

    def assign_part(self, target: Node, source: Node) -> None:
        name, matrix = _dotted_name(target.children[0]), self.matrix(target.children[0])
        if name not in self.variables:
            raise ValueError(f'"{name}" is not a variable')
        variable, subscripts = self.variables[name], self.subscripts(matrix, target.children[1:])
        if source.kind == "[" and not source.children:
            rows = arrays.rows_left(matrix, subscripts)
            self.charge(matrix.size)
            self.variables[name] = Variable(matrix[rows], variable.line, [variable.line_of(row) for row in rows])
            return
        value = self.matrix(source)
        if matrix.dtype != value.dtype:
            matrix = matrix.astype(float, copy=False)
        self.charge(arrays.select(matrix, subscripts).size)
        arrays.store(matrix, subscripts, value)
        self.variables[name] = variable._replace(value=matrix)

    def charge(self, elements: int) -> None:
        self.elements += elements
        if self.elements > _MOST_ELEMENTS_IN_ALL:
            raise ValueError(f"the statements up to here compute more than {_MOST_ELEMENTS_IN_ALL:,} numbers")

    def value(self, node: Node) -> Value:
        if node.kind == "text":
            return node.value
        if node.kind == "{":
            cells = [self.value(element) for row in node.children for element in row.children or [row]]
            if any(isinstance(cell, list) for cell in cells):
                raise ValueError("a cell array inside another is not supported")
            return cells
        if node.kind in ("name", "field"):
            return self.look_up(_dotted_name(node))
        result = self.compute(node)
        self.charge(result.size)
        return result

    def matrix(self, node: Node) -> Matrix:
        value = self.value(node)
        if not isinstance(value, np.ndarray):
            raise ValueError("there is text where a number is needed")
        return value

    def look_up(self, name: str) -> Value:
        if name in self.variables:
            return self.variables[name].value
        if name == "end" and self.ends:
            return arrays.scalar(float(self.ends[-1]))
        if name in BUILT_IN:
            return arrays.scalar(BUILT_IN[name])
        if name in self.structs:
            raise ValueError(f'the struct "{name}" can be used only field by field')
        raise ValueError(f'"{name}" is neither a variable of this file nor a supported function')

    def compute(self, node: Node) -> Matrix:
        if node.kind == "number":
            return arrays.scalar(node.value)
        if node.kind == "numbers":
            return np.frombuffer(node.value)[None, :]
        if node.kind == "[":
            return self.stack(node.children)
        if node.kind == "index":
            return self.index(node.children[0], node.children[1:])
        if node.kind == "all":
            raise ValueError('":" alone is a subscript, not a value')
        operands = [self.matrix(child) for child in node.children]
        if node.kind == "row":
            return arrays.side_by_side(operands)
        if node.kind == "range":
            return arrays.span(operands)
        return arrays.unary(node.value, *operands) if node.kind == "unary" else arrays.binary(node.value, *operands)

    def index(self, base: Node, arguments: Sequence[Node]) -> Matrix:
        name = _dotted_name(base)
        if name in arrays.FUNCTIONS and name not in self.variables:
            return arrays.call(name, [self.matrix(argument) for argument in arguments])
        matrix = self.matrix(base)
        return arrays.select(matrix, self.subscripts(matrix, arguments))

    def subscripts(self, matrix: Matrix, arguments: Sequence[Node]) -> list[Matrix | None]:
        subscripts: list[Matrix | None] = []
        for axis, argument in enumerate(arguments):
            self.ends.append(matrix.shape[axis] if len(arguments) == 2 else matrix.size)
            subscripts.append(None if argument.kind == "all" else self.matrix(argument))
            self.ends.pop()
        return subscripts

    def stack(self, rows: Sequence[Node]) -> Matrix:
        statement_line, parts = self.line, []
        for row in rows:
            self.line = row.line
            if (part := self.compute(row)).size:
                parts.append((row.line, part))
                self.charge(part.size)
        self.line = statement_line
        if not parts:
            return np.empty((0, 0))
        usual = Counter(part.shape[1] for _, part in parts).most_common(1)[0][0]
        for line, part in parts:
            if part.shape[1] != usual:
                raise LineError(
                    line,
                    f"the row has {part.shape[1]} values where other rows have {usual}. "
                    "Give every row the same number, and write decimals with a point.",
                )
        return np.concatenate([part for _, part in parts])
