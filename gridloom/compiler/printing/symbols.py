"""How a name is set as mathematics: a letter, its subscripts, and its block as a superscript."""

import re
import unicodedata
from typing import NamedTuple

_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_NAMED = (*_GREEK.split(), *_CAPITALS.split())
_LETTER = re.compile(rf"({'|'.join(_NAMED)}|[a-z])([a-z]?\d*)|([A-Z])([a-z]{{0,2}}\d*|[A-Z\d]+)")


class Typeset(NamedTuple):
    base: str
    """A letter, the name of a Greek one, or a word."""
    subscripts: list[str]
    block: str

    @property
    def is_greek(self) -> bool:
        return self.base in _NAMED

    @property
    def letter(self) -> str:
        """The base, with a Greek letter as itself."""
        if not self.is_greek:
            return self.base
        size = "SMALL" if self.base.islower() else "CAPITAL"
        return unicodedata.lookup(f"GREEK {size} LETTER {self.base.upper().replace('LAMBDA', 'LAMDA')}")


def typeset(name: str) -> Typeset:
    """Rs, Xd1, kp and omega_set each have a subscript. A word such as "voltage" stays whole."""
    if name.endswith(".next") and name.count(".") > 1:
        state = typeset(name.removesuffix(".next"))
        return state._replace(subscripts=[*state.subscripts, "next"])
    block, _, member = name.rpartition(".")
    head, *subscripts = member.split("_") if re.fullmatch(r"[A-Za-z]\w*", member, re.ASCII) else [member]
    if found := _LETTER.fullmatch(head):
        head, first = (each for each in found.groups() if each is not None)
        subscripts = [first, *subscripts]
    return Typeset(head, [each for each in subscripts if each], block.removesuffix(".terminal"))


def latex_text(words: str) -> str:
    plain = re.sub(r"[\\^~]", "-", words)  # no one spelling of these works in both LaTeX and a notebook
    escaped = re.sub(r"([_{}%&#$])", r"\\\1", plain)
    return rf"\text{{{escaped}}}"


def latex_name(name: str, mark: str = "") -> str:
    """`mark` is a command to put around the letter and its subscripts."""
    parts = typeset(name)
    is_letter = len(parts.base) == 1 and parts.base.isascii() and parts.base.isalpha()
    body = f"\\{parts.base}" if parts.is_greek else parts.base if is_letter else latex_text(parts.base)
    if parts.subscripts:
        body += "_{" + ",".join(each if len(each) < 3 else rf"\mathrm{{{each}}}" for each in parts.subscripts) + "}"
    body = f"{mark}{{{body}}}" if mark else body
    return f"{{{body}}}^{{{latex_text(parts.block)}}}" if parts.block else body
