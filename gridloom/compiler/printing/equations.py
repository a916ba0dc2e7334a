"""The equations that users get."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from gridloom.compiler.compiled_model import Compiled
from gridloom.compiler.reduction.symbolic import semi_explicit
from gridloom.errors import GridloomError
from .block_lines import Section, sections
from .symbols import latex_name, latex_text

MARKS = {"state": r"\boldsymbol", "input": r"\underline", "forcing term": r"\boxed", "shared state": r"\overline"}
_MOST_LINES = 20_000  # some 400 pages, and a minute's work
_WIDTH = 78


class Equations(Sequence[sympy.Eq]):
    """They print, show in Jupyter and give LaTeX block by block, with node voltages and other quantities by name.

    As a sequence they are SymPy equations to compute with, in which all linear algebraic equations are solved.
    """

    def __init__(self, model: Compiled, numeric: bool) -> None:
        if (count := len(model.system.rows)) > _MOST_LINES:
            raise GridloomError(f"{count} equations are too many to write out. Take a part's, or read model.source.")
        self._model, self._numeric = model, numeric

    @cached_property
    def blocks(self) -> list[Section]:
        """The printed equations: a `name`, a `kind` and SymPy `lines` for each block."""
        return sections(self._model.system, self._numeric)

    @cached_property
    def roles(self) -> dict[str, str]:
        """Which variables are a "state", a "shared state", an "input" or a "forcing term".

        A "tied state" has a derivative too, but the circuit fixes it once the states are known.
        """
        model, lines = self._model, (line for section in self.blocks for line in section.lines)
        moving = {str(each.expr) for line in lines for each in line.atoms(sympy.Derivative)}
        roles = dict.fromkeys(sorted(moving.union(model.states), key=model.slot), "tied state")
        roles |= dict.fromkeys(model.states, "state") | dict.fromkeys(model.inputs, "input")
        shared = [name for name in roles if name in model.shared]
        return roles | dict.fromkeys(shared, "shared state") | dict.fromkeys(model.forcing, "forcing term")

    @cached_property
    def _solved(self) -> list[sympy.Eq]:
        return semi_explicit(self._model.system, self._numeric)

    def __getitem__(self, index: Any) -> Any:
        return self._solved[index]

    def __len__(self) -> int:
        return len(self._solved)

    def __repr__(self) -> str:
        def side(expression: Expr) -> str:
            form = "d/dt {}" if expression.is_Derivative else "(d/dt {})"
            return _Text().doprint(expression.replace(sympy.Derivative, lambda state, *_: Symbol(form.format(state))))

        text = list(_comment(self._listed("", ("forcing term", "shared state"))))
        for section in self.blocks:
            text += _comment(
                [
                    heading(section),
                    *self._listed(
                        f"{section.name}." if section.kind else None, ("state", "shared state", "tied state", "input")
                    ),
                ]
            )
            text += [f"{side(line.lhs)} = {side(line.rhs)}" for line in section.lines]
        return "\n".join(text)

    def latex(self) -> str:
        """The equations in an `aligned` environment, after a key to the marks. A symbol's block is its superscript."""
        used = [role for role in MARKS if role in self.roles.values()]
        rows = ["&" + r" \quad ".join(rf"{MARKS[role]}{{x}}{latex_text(f': {role}')}" for role in used)] * bool(used)
        for section in self.blocks:
            rows.append(f"&{latex_text(heading(section))}")
            for line in section.lines:
                names = {x: latex_name(x.name, MARKS.get(self.roles.get(x.name, ""), "")) for x in line.atoms(Symbol)}
                rows.append(" &= ".join(_Latex({"symbol_names": names}).doprint(side) for side in line.args))
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def _listed(self, prefix: str | None, roles: tuple[str, ...]) -> Iterator[str]:
        """A sentence for each role, with the names that begin with the prefix."""
        for role in roles if prefix is not None else ():
            names = [name for name, own in self.roles.items() if own == role and name.startswith(prefix or "")]
            if names:
                yield f"{role.capitalize()}s: {', '.join(name.removeprefix(prefix or '') for name in names)}"


class _Text(StrPrinter):
    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return ordered_terms(expr)


class _Latex(LatexPrinter):
    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return ordered_terms(expr)


def ordered_terms(total: Expr) -> list[Expr]:
    """As one writes a sum: what is added, and then what is taken away."""
    return sorted(total.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())


def heading(section: Section) -> str:
    return f"{section.name} ({section.kind})" if section.kind else f"junction at {section.name}"


def _comment(sentences: Iterable[str]) -> list[str]:
    text = ". ".join(sentences)
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="#   ", break_long_words=False)
