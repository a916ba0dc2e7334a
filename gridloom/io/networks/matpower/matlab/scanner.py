"""Splits MATLAB text into tokens, one at a time, with a shortcut for rows of plain numbers."""

import re
from typing import NamedTuple

from gridloom.io.networks.grid.opening import LineError
from gridloom.io.text.decoding import quoted

_GAP = re.compile(r"(?:[^\S\n]+|\.\.\.[^\n]*\n?|[%#][^\n]*)*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z]\w*)"
    r"|(?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||[-+*/^<>&|~!=:;,.()\[\]{}'\n])"
)
_TEXT = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_PLAIN_ROW = re.compile(r"([-+0-9.eEInf \t,]++);?[ \t]*+(?:%[^\n]*+)?\n")
_STRAY_COMMA = re.compile(r"(?:^|,)\s*+,")
_BLOCK_MARK = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.MULTILINE)


class Token(NamedTuple):
    kind: str  # "number", "name", "text", "eof", or the symbol itself
    text: str
    line: int
    spaced: bool  # inside brackets, a blank before a token can start a new element


class Scanner:
    """`token` is the next token that the parser has not used."""

    def __init__(self, text: str) -> None:
        self._text = _without_block_comments(text)
        self._position = 0
        self._line = 1
        self.token = Token("\n", "", 1, False)
        self.advance()

    def advance(self) -> Token:
        """Move on, and return the token that was current."""
        previous = self.token
        self.token = self._scan()
        return previous

    def blank_follows(self) -> bool:
        return self._text[self._position : self._position + 1].isspace()

    def plain_row(self) -> tuple[list[float], int] | None:
        """If the current token ends a line and the next holds only numbers, pass that line and return them with it."""
        match = _PLAIN_ROW.match(self._text, self._position) if self.token.kind == "\n" else None
        if not match or ("," in match[1] and _STRAY_COMMA.search(match[1])):
            return None
        try:
            numbers = list(map(float, match[1].replace(",", " ").split()))
        except ValueError:
            return None  # arithmetic, such as 1 - 2
        self._position = match.end()
        self._line += 1
        return numbers, self._line - 1

    def _scan(self) -> Token:
        text, gap = self._text, _GAP.match(self._text, self._position)
        start = gap.end() if gap else self._position
        spaced = start > self._position
        self._line += text.count("\n", self._position, start)
        line, self._position = self._line, start
        if start == len(text):
            return Token("eof", "", line - text.endswith("\n"), spaced)
        transposes = not spaced and self.token.kind in ("name", "number", ")", "]", "}", "'")
        if text[start] == '"' or (text[start] == "'" and not transposes):
            match = _TEXT.match(text, start)
            if not match:
                raise LineError(line, "a quotation mark is not closed. Close it on the same line.")
            self._position = match.end()
            return Token("text", match[0][1:-1].replace(text[start] * 2, text[start]), line, spaced)
        match = _TOKEN.match(text, start)
        if not match:
            raise LineError(line, f"the character {quoted(text[start])} has no meaning here. Correct or remove it.")
        self._position = match.end()
        self._line += match[0] == "\n"
        kind = match[0] if match.lastgroup == "symbol" else str(match.lastgroup)
        return Token(kind, match[0], line, spaced)


def _without_block_comments(text: str) -> str:
    """Empty the lines from %{ to %}, which may nest, and keep the line numbers."""
    if "%{" not in text:
        return text
    kept, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                kept.append("\n" * text.count("\n", start, mark.end()))
                start = mark.end()
    if depth:
        raise LineError(text.count("\n", 0, start) + 1, "the comment that %{ opens is not closed. Add a line with %}.")
    return "".join(kept) + text[start:]
