"""Values of the native format as Python source."""

import keyword
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

from gridloom.errors import GridloomError

_WIDTH = 104  # leaves room for the indent and the call around it
_DTYPES = {"text": "str", "any": "object"}
_SYMPY_CONSTANTS = ("pi", "E", "I", "oo", "true", "false")


def text(value: str) -> str:
    """A string literal. `repr` escapes all that could end it, or break its line."""
    literal = repr(value)
    return literal if '"' in value or literal[0] == '"' else f'"{literal[1:-1]}"'


def is_name(word: str) -> bool:
    return word.isascii() and word.isidentifier() and not keyword.iskeyword(word)


def call(function: str, arguments: Iterable[str]) -> str:
    """A call on one line, or with a line for each argument if it is long."""
    listed = list(arguments)
    line = f"{function}({', '.join(listed)})"
    if "\n" not in line and (len(line) <= _WIDTH or len(listed) == 1):
        return line
    return f"{function}(\n" + textwrap.indent("".join(f"{each},\n" for each in listed), "    ") + ")"


class Source:
    """Writes values, and gathers the imports that they need. A subclass adds to `tags`."""

    def __init__(self) -> None:
        self.imports: set[str] = set()
        self.tags: dict[str, Callable[[Any], str]] = {
            "$float": lambda word: f"float({text(word)})",
            "$complex": lambda parts: call("complex", map(self.value, parts)),
            "$tuple": lambda items: f"({', '.join(map(self.value, items))}{',' * (len(items) == 1)})",
            "$mapping": self._mapping,
            "$array": self._array,
            "$series": lambda parts: self._using("import pandas as pd", call("pd.Series", self.keywords(parts))),
            "$table": lambda parts: self._using("import pandas as pd", call("pd.DataFrame", self.keywords(parts))),
            "$distribution": self._distribution,
            "$expression": lambda tree: self._using("import sympy", self._expression(tree)),
        }

    def value(self, value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(self.value, value))}]"
        if not isinstance(value, dict):
            return text(value) if isinstance(value, str) else repr(value)
        tag = next(iter(value), "")
        if not tag.startswith("$"):
            return self._mapping(value.items())
        if tag not in self.tags:
            raise GridloomError(f"A script cannot hold a {tag}. Save the network as .json, and use gl.load.")
        return self.tags[tag](value[tag])

    def keywords(self, options: dict[str, Any]) -> list[str]:
        odd = [(key, each) for key, each in options.items() if not is_name(key)]
        plain = [f"{key}={self.value(each)}" for key, each in options.items() if is_name(key)]
        return [*plain, f"**{self._mapping(odd)}"] if odd else plain

    def _using(self, statement: str, source: str) -> str:
        self.imports.add(statement)
        return source

    def _mapping(self, pairs: Iterable[Any]) -> str:
        return "{" + ", ".join(f"{self.value(key)}: {self.value(each)}" for key, each in pairs) + "}"

    def _array(self, parts: dict[str, Any]) -> str:
        array = f"np.array({self.value(parts['data'])}, {_DTYPES.get(parts['type'], parts['type'])})"
        shaped = f"{array}.reshape({self.value(parts['shape'])})" if "shape" in parts else array
        return self._using("import numpy as np", shaped)

    def _distribution(self, parts: dict[str, Any]) -> str:
        arguments = [*map(self.value, parts["arguments"]), *self.keywords(parts["options"])]
        return self._using("from scipy import stats", call(f"stats.{parts['name']}", arguments))

    def _expression(self, tree: Any) -> str:
        """The writer has checked the names of the operations against its list."""
        if not isinstance(tree, list):
            return f"sympy.Integer({tree})"
        name, *parts = tree
        if name == "Symbol":
            return call("sympy.Symbol", [text(parts[0]), *self.keywords(parts[1] if parts[1:] else {})])
        if name in ("Float", "Rational"):
            return call(f"sympy.{name}", map(repr, parts))
        if name.lstrip("-") in _SYMPY_CONSTANTS:
            return "-sympy.oo" if name == "-oo" else f"sympy.{name}"
        if name == "Lookup":
            return call("gl.lookup", [f"[{', '.join(map(self._expression, parts[0]))}]", *map(repr, parts[1:])])
        operands = [self._expression(each) for each in parts]
        if name in ("Add", "Mul"):
            return f"({(' + ' if name == 'Add' else ' * ').join(operands)})"
        return call("" if name == "Case" else f"sympy.{name}", operands)
