"""Turns MATLAB text into a tree of statements and expressions."""

from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

from gridloom.io.networks.grid.opening import LineError
from gridloom.io.text.decoding import quoted
from .scanner import Scanner, Token

SAVE_AS_NUMBERS = "Write the result as plain numbers, or load the case in MATPOWER and write it again with savecase."

_PRECEDENCE = {
    symbol: level
    for level, symbols in enumerate(["||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./"])
    for symbol in symbols.split()
}
_SEPARATORS = (";", ",", "\n")
_BLOCK_ENDS = ("end", "endif", "endfunction", "else", "elseif")
_REFUSED_KEYWORDS = ("for", "parfor", "while", "switch", "try", "global", "persistent", "function")


class Node(NamedTuple):
    kind: str
    line: int
    value: Any = None
    children: Sequence["Node"] = ()


class Program(NamedTuple):
    outputs: list[str]  # what the function line returns; empty for a script
    statements: list[Node]
    last_line: int


def parse(text: str) -> Program:
    scanner = Scanner(text)
    try:
        return _Parser(scanner).program()
    except RecursionError:
        raise LineError(scanner.token.line, f"the statement is nested too deeply. {SAVE_AS_NUMBERS}") from None


class _Parser:
    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner

    @property
    def token(self) -> Token:
        return self.scanner.token

    def accept(self, *kinds: str) -> Token | None:
        return self.scanner.advance() if self.token.kind in kinds else None

    def accept_word(self, *words: str) -> Token | None:
        return self.scanner.advance() if self.token.kind == "name" and self.token.text in words else None

    def expect(self, kind: str) -> Token:
        if self.token.kind != kind:
            raise self.unexpected("a name" if kind == "name" else f'"{kind}"')
        return self.scanner.advance()

    def unexpected(self, wanted: str) -> LineError:
        if self.token.kind == "eof":
            return LineError(self.token.line, f"the file ends where {wanted} should follow. Get a complete copy.")
        found = "the end of the line" if self.token.kind == "\n" else quoted(self.token.text)
        return LineError(self.token.line, f"expected {wanted} but found {found}. Correct the statement.")

    def skip_separators(self) -> None:
        while self.accept(*_SEPARATORS):
            pass

    def program(self) -> Program:
        self.skip_separators()
        outputs = self.function_line() if self.accept_word("function") else []
        statements = self.block()
        if self.accept_word("end", "endfunction"):
            self.skip_separators()
        if self.token.kind != "eof":
            raise self.unexpected("the end of the file")
        return Program(outputs, statements, self.token.line)

    def function_line(self) -> list[str]:
        outputs = self.names() if self.accept("[") else [self.expect("name").text]
        self.expect("=")
        # MATLAB goes by the file's name, so whatever follows is of no use.
        while self.token.kind not in ("\n", ";", "eof"):
            self.scanner.advance()
        return outputs

    def names(self) -> list[str]:
        names = []
        while not self.accept("]"):
            names.append((self.accept("~") or self.expect("name")).text)
            self.accept(",")
        return names

    def block(self) -> list[Node]:
        statements = []
        self.skip_separators()
        while self.token.kind != "eof" and not (self.token.kind == "name" and self.token.text in _BLOCK_ENDS):
            statements.append(self.statement())
            if self.token.kind not in (*_SEPARATORS, "eof"):
                raise self.unexpected("the end of the statement")
            self.skip_separators()
        return statements

    def statement(self) -> Node:
        line = self.token.line
        if self.accept_word("if"):
            return self.conditional(line)
        if word := self.accept_word("return", "define_constants"):
            return Node(word.text, line)
        if word := self.accept_word(*_REFUSED_KEYWORDS):
            raise LineError(line, f'"{word.text}" is not supported in a case file. {SAVE_AS_NUMBERS}')
        if self.accept("["):
            names = self.names()
            self.expect("=")
            return Node("unpack", line, names, [self.expression()])
        if self.token.kind != "name":
            raise self.unexpected("an assignment of a MATPOWER case")
        first = self.token.text
        target = self.postfix(in_brackets=False)
        if self.token.kind == "eof":
            raise self.unexpected('"="')
        if not self.accept("="):
            raise LineError(
                line,
                f"the statement that starts with {quoted(first)} is not an assignment, and a case file is never run. "
                "Remove it, or put % before it.",
            )
        value = self.expression()
        # A cut can turn "/ 1e3" into "/ 1", which would be valid and wrong.
        if self.token.kind == "eof" and value.kind not in ("[", "{"):
            raise self.unexpected('";"')
        return Node("assign", line, None, [target, value])

    def conditional(self, line: int) -> Node:
        condition, then = self.expression(), self.block()
        if word := self.accept_word("elseif"):
            otherwise = [self.conditional(word.line)]
        else:
            otherwise = self.block() if self.accept_word("else") else []
            if not self.accept_word("end", "endif"):
                raise self.unexpected(f'the "end" of the "if" on line {line}')
        return Node("if", line, (then, otherwise), [condition])

    def expression(self, in_brackets: bool = False, lowest: int = 0) -> Node:
        left = self.signed(in_brackets)
        while (level := _PRECEDENCE.get(self.token.kind, -1)) >= lowest:
            if in_brackets and self.token.kind in "+-" and self.token.spaced and not self.scanner.blank_follows():
                break  # [1 -2] has two elements
            symbol = self.scanner.advance()
            operands = [left, self.expression(in_brackets, level + 1)]
            if symbol.kind == ":" and self.accept(":"):
                operands.append(self.expression(in_brackets, level + 1))
            left = Node("range" if symbol.kind == ":" else "binary", symbol.line, symbol.kind, operands)
        return left

    def signed(self, in_brackets: bool, is_exponent: bool = False) -> Node:
        if sign := self.accept("-", "+", "~", "!"):
            return Node("unary", sign.line, sign.kind, [self.signed(in_brackets, is_exponent)])
        node = self.postfix(in_brackets)
        while not is_exponent and (symbol := self.accept("^", ".^", "'", ".'")):
            if symbol.kind.endswith("'"):
                node = Node("unary", symbol.line, "'", [node])
            else:
                node = Node("binary", symbol.line, symbol.kind, [node, self.signed(in_brackets, is_exponent=True)])
        return node

    def postfix(self, in_brackets: bool) -> Node:
        node = self.primary()
        while node.kind in ("name", "field", "index") and not (in_brackets and self.token.spaced):
            if self.accept("."):
                node = Node("field", node.line, self.expect("name").text, [node])
            elif self.accept("("):
                node = Node("index", node.line, None, [node, *self.arguments()])
            else:
                break
        return node

    def arguments(self) -> list[Node]:
        arguments: list[Node] = []
        while not self.accept(")"):
            if arguments and not self.accept(","):
                raise self.unexpected('"," or ")"')
            colon = self.accept(":")
            arguments.append(Node("all", colon.line) if colon else self.expression())
        return arguments

    def primary(self) -> Node:
        if token := self.accept("number"):
            if self.token.kind in ("number", "name") and not self.token.spaced:
                raise LineError(token.line, f"{quoted(token.text + self.token.text)} is not a number. Correct it.")
            return Node("number", token.line, float(token.text.lower().replace("d", "e")))
        if token := self.accept("name", "text"):
            return Node(token.kind, token.line, token.text)
        if token := self.accept("[", "{"):
            return self.brackets(token)
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return Node("unary", inner.line, "+", [inner])
        raise self.unexpected("a value")

    def brackets(self, opening: Token) -> Node:
        """The children are the rows: "numbers" where a line holds nothing else, otherwise "row"."""
        closing = "]" if opening.kind == "[" else "}"
        rows: list[Node] = []
        while True:
            while plain := self.scanner.plain_row():
                if plain[0]:
                    rows.append(Node("numbers", plain[1], array("d", plain[0])))
            if self.accept(closing):
                return Node(opening.kind, opening.line, None, rows)
            if self.accept(";", "\n"):
                continue
            line, elements = self.token.line, []
            while self.token.kind not in (";", "\n", closing):
                if self.token.kind in ("eof", "="):
                    raise self.unexpected(f'the "{closing}" that closes the "{opening.kind}" of line {opening.line}')
                elements.append(self.expression(in_brackets=True))
                self.accept(",")
            rows.append(Node("row", line, None, elements))
