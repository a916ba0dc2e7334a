"""Write a model as a Python module that stands alone. Names appear only inside string literals and their comments."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping
from importlib import resources
from typing import Any

import numpy as np
import sympy
from scipy import sparse

from gridloom.compiler import Compiled, Dynamics, Printer, rows_of, slope_of, term_expressions
from gridloom.compiler.block_queries import with_role
from gridloom.errors import GridloomError, listing, warn
from gridloom.estimation.plants.linear import LinearPlant
from gridloom.estimation.problem.observability import require_observable
from gridloom.estimation.problem.options import Options
from gridloom.estimation.problem.problem import Problem
from gridloom.estimation.problem.start import start_slots


def module_text(model: Compiled, outputs: list[str], dt: float | None, options: Mapping[str, Any]) -> str:
    if relays := with_role(model, "relay"):
        raise GridloomError(
            f"A Python module cannot hold {listing(relays)}: a Relay's memory is no state that a solver integrates. "
            "Export the model without it."
        )
    if delays := with_role(model, "delay"):
        warn(f"The module has {listing(delays)} in Padé's form, and not as an exact delay.")
    inputs = model.names(np.flatnonzero(model.slots.given & ~model.slots.noise))
    outputs = [name for name in outputs if not model.is_given(name)]
    dynamics = model.dynamics(wanted=[model.slot(name) for name in outputs])
    slots = start_slots(model, model, options.get("start", "steady"), "numba")
    writer, v = _Writer(dynamics, inputs), dynamics.vector(slots)
    mass = sparse.coo_array(dynamics.mass)
    constants = {
        "STATES": dynamics.states,
        "ALGEBRAIC": dynamics.names(range(dynamics.n_states, dynamics.n)),
        "INPUTS": inputs,
        "OUTPUTS": outputs,
        "X0": v[: dynamics.n_states],
        "Y0": v[dynamics.n_states : dynamics.n],
        "U0": v[writer.inputs],
        "MASS": list(zip(mass.row.tolist(), mass.col.tolist(), mass.data.tolist(), strict=True)),
    }
    text = _template("model").replace("#EQUATIONS\n", writer.functions(outputs))
    sections = [text.replace("#CONSTANTS\n", writer.printer.definitions + _constants(constants), 1)]
    if dt is not None:
        problem = Problem(model, [*outputs, *inputs], Options.of({**options, "method": "kf"}), slots)
        require_observable(problem)
        sections.append(_filter(problem, writer, dt))
    return f"# The model {model.name!a}, exported by Gridloom.\n" + "\n\n".join(sections)


def _filter(problem: Problem, writer: "_Writer", dt: float) -> str:
    plant = LinearPlant(problem)
    step, (x, P) = plant.step(dt), problem.prior()
    constants = {"DT": dt, "F": step.transition, "G": step.held, "Q": step.noise, "H": plant.H, "D": plant.D}
    constants |= {"R": problem.R, "X_START": x, "P_START": P}
    names = [writer.symbol(place) for place in plant.sources]
    body = [*writer.terms(plant.sources), f"    return numpy.array([{', '.join(names)}], float)"]
    sources = "\n".join(["def sources(t, u):", '    """What drives the filter\'s model."""', *body]) + "\n"
    return _template("filter").replace("#CONSTANTS\n", _constants(constants)).replace("#SOURCES\n", sources)


def _template(name: str) -> str:
    return resources.files(__package__).joinpath(f"standalone_{name}.txt").read_text(encoding="utf-8")


def _constants(values: Mapping[str, Any]) -> str:
    def items(each: Iterable[Any]) -> str:
        # Lines break between items only, so never inside a name.
        lines = [""]
        for item in each:
            lines += [""] * (len(lines[-1]) + len(ascii(item)) > 110 and bool(lines[-1]))
            lines[-1] += f"{item!a}, "
        return "".join(f"\n    {line.rstrip()}" for line in lines if line) + "\n" * bool(lines[0])

    def literal(value: Any) -> str:
        if isinstance(value, np.ndarray):
            return f"numpy.array([{items(value.ravel().tolist())}])" + f".reshape{value.shape}" * (value.ndim > 1)
        return f"[{items(value)}]" if isinstance(value, list) else repr(value)

    return "".join(f"{name} = {literal(value)}\n" for name, value in values.items())


class _Writer:
    """The reduced equations in plain code: x and y are the unknowns, a the terms' arguments and n the terms."""

    def __init__(self, dynamics: Dynamics, inputs: list[str]) -> None:
        self.dynamics, self.printer = dynamics, Printer()
        self.inputs = dynamics.place[list(map(dynamics.model.slot, inputs))].tolist()
        self.columns = {place: k for k, place in enumerate([*range(dynamics.n), *self.inputs])}
        self.expressions, self.arguments = term_expressions(dynamics)

    def symbol(self, place: int) -> str:
        dynamics = self.dynamics
        if place < dynamics.n:
            return f"x[{place}]" if place < dynamics.n_states else f"y[{place - dynamics.n_states}]"
        if place in self.columns:
            return f"u[{self.columns[place] - dynamics.n}]"
        return f"n{place - dynamics.one}" if place > dynamics.one else "1" if place == dynamics.one else "0"

    def terms(self, places: Iterable[int]) -> list[str]:
        used = {place: self.expressions[place] for place in sorted(set(places)) if place in self.expressions}
        lines = [f"    {self.symbol(place)} = {self.printer.doprint(each)}" for place, each in used.items()]
        return self._loads(used.values()) + lines

    def functions(self, outputs: list[str]) -> str:
        dynamics = self.dynamics
        rows = rows_of(sparse.vstack([dynamics.rhs, dynamics.outputs], format="csr"))
        titles = [*map(dynamics.equation_name, range(dynamics.n)), *outputs]
        lines = ["def equations(t, x, y, u):"]
        lines += ['    """The right-hand sides of MASS·x\' = ..., and then the outputs."""']
        lines += [*self.terms(place for row in rows for place in row), "    return numpy.array(["]
        for title, row in zip(titles, rows, strict=True):
            lines += [f"        # {title!a}", _wrapped(self._total(row))]
        return "\n".join([*lines, "    ], float)", "", "", *self._slopes(rows)]) + "\n"

    def _slopes(self, rows: list[dict[int, float]]) -> list[str]:
        slopes: dict[tuple[int, sympy.Symbol], str] = {}
        entries: dict[tuple[int, int], list[tuple[float, str]]] = defaultdict(list)
        for index, row in enumerate(rows):
            for place, value in row.items():
                if place in self.columns:
                    entries[index, self.columns[place]].append((value, "1"))
                read = self.expressions[place].free_symbols & self.arguments.keys() if place in self.expressions else ()
                for argument in sorted(read, key=str):
                    name = slopes.setdefault((place, argument), f"d{len(slopes) + 1}")
                    for source, weight in self.arguments[argument][1].items():
                        if source in self.columns:
                            entries[index, self.columns[source]].append((value * weight, name))
        found = {name: slope_of(self.expressions[place], argument) for (place, argument), name in slopes.items()}
        about = '    """The derivatives of `equations` by [x, y, u], as (row, column, value)."""'
        lines = ["def slopes(t, x, y, u):", about, *self._loads(found.values())]
        lines += [f"    {name} = {self.printer.doprint(each)}" for name, each in found.items()]
        items = (_wrapped(f"({i}, {j}, {_sum(parts)})") for (i, j), parts in entries.items())
        return [*lines, "    return [", *items, "    ]"]

    def _total(self, row: dict[int, float]) -> str:
        return _sum((value, self.symbol(place)) for place, value in row.items())

    def _loads(self, expressions: Iterable[sympy.Expr]) -> list[str]:
        read = set().union(*(each.free_symbols for each in expressions))
        sums = ((each, name, self._total(row)) for each, (name, row) in self.arguments.items() if each in read)
        return [f"    {each} = {total}  # {name!a}" for each, name, total in sums]


def _sum(parts: Iterable[tuple[float, str]]) -> str:
    def product(size: float, name: str) -> str:
        return repr(size) if name == "1" else name if size == 1 else f"{size!r}*{name}"

    text = "".join(
        f" {'-' if value < 0 else '+'} {product(abs(float(value)), name)}" for value, name in parts if name != "0"
    )
    return text[3:] if text.startswith(" +") else f"-{text[3:]}" if text else "0.0"


def _wrapped(code: str) -> str:
    wrapper = textwrap.TextWrapper(118, " " * 8, " " * 12, break_on_hyphens=False, break_long_words=False)
    return wrapper.fill(f"{code},")
