"""Named parameters, and the formulas that use them. Both are parsed and never run."""

import ast
import cmath
import keyword
import re
import sys
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gridloom.errors import GridloomError, suggest
from gridloom.io.networks.json.schema import inside
from gridloom.io.networks.json.values import Decoder
from .catalogue import Entry
from .literals import QUOTED, is_built_in, parse_tree, value_of

_WITH_UNIT = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)? ?[pnuµμmkMG]?)(?:Hz|H|F|Ω|ohm|VA|V|A|W|var|S|s|rad/s|pu)")
_LONGEST_CHAIN = 100  # parameters that each use the next; far more would exhaust Python's stack
_ROUNDING = 1e-12  # relative; sin and exp differ in their last digits between machines
_LARGEST_WHOLE = 1e15  # floats hold whole numbers exactly up to here


class Parameters:
    """The `texts` by name. `values` has those that were asked for, each after those that it uses."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.texts = dict(texts)
        self.values: dict[str, complex] = {}

    def value(self, name: str, users: tuple[str, ...] = ()) -> complex:
        if name in self.values:
            return self.values[name]
        if name not in self.texts:
            fix = suggest(name, self.texts) if self.texts else "Add it in the network's form."
            raise GridloomError(f'There is no named parameter "{name}". {fix}')
        if name in users:
            circle = " → ".join([*users[users.index(name) :], name])
            raise GridloomError(f"{name} would depend on itself: {circle}. Give one of them a number.")
        if len(users) > _LONGEST_CHAIN:
            raise GridloomError(f"{users[0]} goes through over {_LONGEST_CHAIN} other parameters. Give one a number.")
        check_name(name)
        value = self.evaluate(self.formula(name), (*users, name))
        if not isinstance(value, int | float | complex) or not abs(value) <= sys.float_info.max:
            raise GridloomError(f"{name} is not one finite number. Give one, such as 1.35m or 2*pi*50.")
        return self.values.setdefault(name, value)

    def formula(self, name: str) -> str:
        """A parameter's text, less any unit after a plain number."""
        found = _WITH_UNIT.fullmatch(self.texts[name].strip())
        return found[1] if found else self.texts[name]

    def evaluate(self, text: str, users: tuple[str, ...] = ()) -> Any:
        tree = parse_tree(text)
        names = {name: self.value(name, users) for name in names_in(text)}
        with inside(f"{users[-1]} = {text[:80]}" if users else text[:80]):
            return _whole_if_exact(value_of(tree, names))

    def refusal(self, name: str) -> str | None:
        try:
            self.value(name)
        except GridloomError as error:
            return str(error)
        return None

    def gives(self, entry: Entry, field: str) -> bool:
        """Whether a block has the value that the formula of its `field` comes to."""
        written = entry.get("options", {}) | entry.get("values", {})
        try:
            return _is_close(self.evaluate(entry["formulas"][field]), Decoder().value(written.get(field), 0))
        except GridloomError:
            return False


def check_name(name: str) -> None:
    if not name.isidentifier() or name.startswith("_") or unicodedata.normalize("NFKC", name) != name:
        raise GridloomError(f'"{name[:60]}" is no name. Start with a letter, and go on with letters, digits or _.')
    if keyword.iskeyword(name) or is_built_in(name):
        raise GridloomError(f'"{name}" already has a meaning in formulas. Choose another name, such as {name}_1.')


def names_in(text: str) -> list[str]:
    """The names that a formula needs values for. Text that is no formula has none."""
    try:
        nodes = list(ast.walk(parse_tree(text)))
    except GridloomError:
        return []
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = (node.id for node in nodes if isinstance(node, ast.Name) and node not in called)
    return [name for name in dict.fromkeys(names) if not is_built_in(name)]


def substituted(text: str, name: str, replacement: str) -> str:
    if name not in names_in(text):
        return text
    # After a number and a space, a letter is an SI prefix.
    pattern = rf"{QUOTED}|(?<![\w.])(?<!\d ){re.escape(name)}(?!\w)"
    return re.sub(pattern, lambda found: replacement if found[0] == name else found[0], text)


def to_source(text: str, rename: Callable[[str], str]) -> str:
    """A formula that has a value as Python, with each name passed through `rename`."""
    tree = parse_tree(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = rename(node.id)
    return ast.unparse(tree)


def _whole_if_exact(value: Any) -> Any:
    """So that a parameter can count inputs, too."""
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_WHOLE else value


def _is_close(first: Any, second: Any) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_is_close(each, second[key]) for key, each in first.items())
    if isinstance(first, list) and isinstance(second, list | tuple | np.ndarray):
        return len(first) == len(second) and all(map(_is_close, first, second))
    if isinstance(first, int | float | complex) and isinstance(second, int | float | complex):
        return cmath.isclose(first, second, rel_tol=_ROUNDING)
    if isinstance(first, list):  # three equal phases may be stored as one number
        return bool(first) and all(_is_close(each, second) for each in first)
    return isinstance(first, str | None) and isinstance(second, str | None) and first == second
