"""The base class of every block, and the ports that it hands out for wiring."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

from gridloom.errors import GridloomError, suggest
from .arguments import explaining_arguments
from .declarations import Declaration, Input, Output, Parameter, Signal, Terminal
from .equations import TIME, Eq
from .frame import ANY, Frame
from .injection import Injection
from .parts import AXES, PHASES, part_of, split_part, with_part

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True)
class Port:
    """One end of a wire: a terminal, an input, or any variable as the source of a signal."""

    block: Block
    name: str
    declaration: Declaration

    @property
    def is_terminal(self) -> bool:
        return isinstance(self.declaration, Terminal)

    @property
    def is_input(self) -> bool:
        return isinstance(self.declaration, Input)

    @property
    def is_ac(self) -> bool:
        """Whether this is a whole AC signal, as opposed to a scalar or to its d or q part."""
        return isinstance(self.declaration, Signal) and self.declaration.ac and self.name == self.declaration.name

    def __repr__(self) -> str:
        return f"{self.block.name}.{self.name}"


class MissingMember(GridloomError, AttributeError):
    """A refusal that `hasattr` and `copy` also understand."""


class Block:
    """A component. Declare its ports and parameters as class attributes, and yield its equations from `equations`.

    `name` is unique within a diagram. `values` gives parameters, and constant values for inputs that stay unwired.
    """

    frames: ClassVar[tuple[str, ...]] = ANY
    """The frames in which the equations hold. "time" includes "abc", where they hold for each phase."""

    _role: ClassVar[str] = "block"  # or bus, ground, switch, source, generator, load, shunt, sensor, observer
    _setting: ClassVar[str] = ""  # the parameter that regulates a voltage in a power flow, such as a tap
    _keeps_unit: ClassVar[bool] = False  # whether the output y is in the unit of the input u
    _keeps_frame: ClassVar[bool] = False  # whether it stays in the diagram's frame, whatever it is wired to
    _shadows: ClassVar[tuple[str, ...]] = ()  # names of this class that it may declare all the same
    _declared: dict[str, Declaration] = {}  # noqa: RUF012 - `declare` copies it before any change
    _symbols: dict[str, Any] | None = None
    _frame: Frame | None = None

    def __init_subclass__(cls) -> None:
        members = {name: member for base in reversed(cls.__mro__) for name, member in vars(base).items()}
        cls._declared = {name: member for name, member in members.items() if isinstance(member, Declaration)}
        for name in cls._declared.keys() - set(cls._shadows):
            _refuse_reserved(cls.__name__, name)
        if "__init__" in vars(cls):
            explaining_arguments(cls, Block._settable)

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        block = super().__new__(cls)
        block._arguments = _snapshot(arguments[1:]), _snapshot(options)  # so that a file can build the block again
        return block

    def __init__(self, name: str, /, **values: Any) -> None:
        if not is_name(name):
            raise GridloomError(
                f"{name!r} cannot name a {type(self).__name__}. A block's first argument is its name: "
                "printable text without a dot, since dots separate the parts of a path."
            )
        self._name = name
        self._values: dict[str, Any] = {}
        for key, value in values.items():
            self._assign(key, value)
        for key, declaration in self._declared.items():
            if key not in self._values:
                self._take_default(declaration)
        self.check(self._values)

    @property
    def name(self) -> str:
        return self._name

    @property
    def time(self) -> Any:
        """The time, for use in `equations`."""
        return TIME

    @property
    def frame(self) -> Frame:
        """The diagram's frame, for use in `equations`."""
        if self._frame is None:
            raise MissingMember(f"{self.name}.frame is known only inside equations().")
        return self._frame

    def equations(self) -> Iterable[Eq]:
        """Yield one `Eq` for each variable, output and terminal."""
        return ()

    def check(self, values: Mapping[str, Any]) -> None:
        """Override this to raise a `GridloomError` for parameter values that do not go together."""

    def powerflow(self, values: Mapping[str, Any], vm: float) -> Injection | None:
        """Override this in a one-terminal block of the phasor frame, to say what it delivers at the voltage `vm`.

        `values` has its parameters. A linear block needs none: its admittance comes from its equations.
        """
        return None

    def initialize(self, values: Mapping[str, Any], v: complex, i: complex) -> Mapping[str, complex]:
        """Override this to start from a power flow in which the block delivers the current `i` at the voltage `v`.

        Return values by name: for the states, and for the parameters and inputs that must take them. Where such an
        input is wired, a `SetPoint` that leads to it is adjusted instead.
        """
        return {}

    def declare(self, name: str, declaration: Declaration) -> None:
        """Give this block alone a `declaration` under `name`, from `__init__`, if its ports depend on its arguments."""
        _refuse_reserved(type(self).__name__, name)
        if name in self._declared:
            raise GridloomError(f'{type(self).__name__} declares "{name}" twice. Rename one of them.')
        declaration.name = name
        self._declared = {**self._declared, name: declaration}
        if "_values" in vars(self):
            self._take_default(declaration)

    def copy(self, name: str | None = None) -> Self:
        """An unwired copy with the same values, under another `name` if one is given."""
        twin = copy.copy(self)
        twin._values = dict(self._values)
        twin._name = Block(name).name if name is not None else self._name
        return twin

    def __getitem__(self, key: str) -> Any:
        """A parameter's value or a port. `block["v_d"]` is the d part of `v`, and `block["v_a"]` its phase a."""
        declaration = self._declaration(key)
        if self._symbols is not None:
            return self._symbols[key]
        if isinstance(declaration, Parameter):
            return self._values[key] if key in self._declared else part_of(self._values[key[:-2]], key[-2:])
        return Port(self, key, declaration)

    def __setitem__(self, key: str, value: Any) -> None:
        before = dict(self._values)
        try:
            whole, part = split_part(key)
            if key not in self._declared and part in PHASES and whole in self._values:
                key, value = whole, with_part(self._values[whole], part, value)
            self._assign(key, value)
            self.check(self._values)
        except GridloomError:
            self._values = before
            raise

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        return self[key]

    def __setattr__(self, key: str, value: Any) -> None:
        if key in self._declared or (key.endswith(PHASES) and key[:-2] in vars(self).get("_values", ())):
            self[key] = value
        elif key[0] != "_" and key not in vars(self) and not self._takes_attribute(key):
            self._assign(key, value)  # a misspelt parameter must not pass for a new attribute
        else:
            super().__setattr__(key, value)

    __iter__ = None

    def __repr__(self) -> str:
        values = "".join(
            f", {key}={value:{'' if isinstance(value, tuple) else 'g'}}" for key, value in self._values.items()
        )
        return f"{type(self).__name__}({self.name!r}{values})"

    def _takes_attribute(self, key: str) -> bool:
        """Until a block is added, its own constructor may be at work, and its class's attributes may be overridden."""
        return "_placed" not in vars(self) and (type(self).__init__ is not Block.__init__ or hasattr(type(self), key))

    def _declaration(self, key: str) -> Declaration:
        if key in self._declared:
            return self._declared[key]
        name, part = split_part(str(key))
        whole = self._declared.get(name)
        if whole and (getattr(whole, "ac", False) or (part not in AXES and getattr(whole, "per_phase", False))):
            return whole
        raise MissingMember(f'{self._title()} has no "{key}". {self._hint(key, self._declared, "It has")}')

    def _hint(self, key: str, known: Iterable[str], label: str) -> str:
        return suggest(key, known, label)

    def _settable(self) -> list[str]:
        return [name for name, each in self._declared.items() if isinstance(each, Parameter | Input)]

    def _ports(self) -> list[Port]:
        """The terminals, inputs and outputs, in the order in which they were declared."""
        ports = [each for each in self._declared.values() if isinstance(each, Terminal | Input | Output)]
        return [self[each.name] for each in ports if not getattr(each, "internal", False)]

    def _assign(self, key: str, value: Any) -> None:
        if key not in self._declared:
            hint = self._hint(key, self._settable(), "It takes")
            if key.endswith(PHASES) and getattr(self._declared.get(key[:-2]), "per_phase", False):
                hint = f"Give a value for each phase, as in {key[:-2]}=(1, 2, 3)."
            raise GridloomError(f'{self._title()} has no parameter "{key}". {hint}')
        self._values[key] = self._declared[key]._checked(value, f"{self.name}.{key}")

    def _take_default(self, declaration: Declaration) -> None:
        if isinstance(declaration, Parameter | Input) and declaration.default is not None:
            self._values[declaration.name] = declaration.default
        elif isinstance(declaration, Parameter):
            about = ", ".join(filter(None, [declaration.doc, declaration.unit and f"in {declaration.unit}"]))
            raise GridloomError(
                f"{self._title()} lacks a parameter. Give {declaration.name}=...{f' ({about})' if about else ''}."
            )

    def _title(self) -> str:
        return f'{type(self).__name__} "{vars(self).get("_name", "")}"'

    def _follow_change(self, key: str, old: Mapping[str, Any], new: float, time: float) -> dict[str, Any]:
        """Other parameters that change along with `key` during a run, such as a phase with its frequency."""
        return {}

    def _eased(self) -> dict[str, float]:
        """Values for a first solution, from which the search for the steady state then finds the usual one."""
        return {}

    def _giving(self, values: Mapping[str, Any], read: Callable[[str], float], y: float) -> dict[str, float]:
        """Parameters that would make the output this, where it is another block's limit. `read` gives its signals."""
        return {}

    def _schedule(
        self, values: Mapping[str, Any], until: float, random: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The times at which the `Scheduled` outputs change, and a row of their values for each time."""
        raise NotImplementedError


explaining_arguments(Block, Block._settable)


def is_name(name: object) -> bool:
    return isinstance(name, str) and bool(name.strip()) and "." not in name and name.isprintable()


def _snapshot(value: Any) -> Any:
    """A copy of lists, dictionaries and arrays, which the caller may go on to change."""
    if type(value) in (list, tuple):
        return type(value)(map(_snapshot, value))
    if type(value) is dict:
        return {key: each if type(each) in (float, bool) else _snapshot(each) for key, each in value.items()}
    return copy.copy(value) if hasattr(type(value), "__array__") else value


def _refuse_reserved(owner: str, name: str) -> None:
    if name.startswith("_") or hasattr(Block, name):
        raise GridloomError(f'{owner} declares "{name}", a name that every block uses for itself. Rename it.')
