"""The model that users get. The package itself works on the `Compiled` behind it."""

from collections.abc import Mapping

from gridloom.blocks import Diagram
from gridloom.blocks.access import values_of
from gridloom.errors import GridloomError, listing, warn
from gridloom.numerics.garbage_collection import collector_paused
from .assembly.layout import Layout
from .assembly.netlist import flatten
from .assembly.system import Setting, System
from .block_queries import AVERAGE_A_BRIDGE, gating
from .compiled_model import Compiled
from .printing.equations import Equations


def compile(network: "Diagram | Model") -> "Model":
    """Derive and check the equations of a `network`. Later changes to the diagram do not reach the model."""
    model = compiled(network)
    model.dynamics()
    return model.public


def compiled(network: "Diagram | Model") -> Compiled:
    """What is behind a model. A diagram is flattened, traced and wired for it, but not yet reduced or checked."""
    if isinstance(network, Model):
        return network._inner  # noqa: SLF001
    if not isinstance(network, Diagram) and isinstance(getattr(network, "model", None), Model):
        raise GridloomError(f"Expected a Diagram or a Model, but got a {type(network).__name__}. Give its .model.")
    if not isinstance(network, Diagram):
        raise GridloomError(f"Expected a Diagram or a Model, but got {network!r}. Add your blocks to a gl.Diagram.")
    with collector_paused():
        snapshot = network.copy()
        model = Compiled(snapshot, System(Layout(flatten(snapshot)), Setting()))
    if averaged := [path for path in gating(model) if not model.values(path)["switched"]]:
        warn(f"{listing(averaged)} is averaged, but a Switch is only on or off. {AVERAGE_A_BRIDGE}")
    return model


class Model:
    """A diagram's equations, ready to simulate, linearise and estimate. `gl.compile` makes one; it never changes."""

    def __init__(self, inner: Compiled) -> None:
        self._inner = inner

    @property
    def name(self) -> str:
        return self._inner.name

    @property
    def diagram(self) -> Diagram:
        """A copy of the diagram, with this model's parameter values."""
        if self._inner.is_part:
            raise GridloomError(f'"{self.name}" is a part, and has no diagram of its own. Draw the partition.')
        diagram, system = self._inner.diagram.copy(), self._inner.system
        for block, values in system.setting.values.items():
            values_of(diagram[system.layout.paths[block]]).update(values)
        return diagram

    @property
    def states(self) -> tuple[str, ...]:
        """The independent states. One that a circuit constraint ties to others is an ordinary variable."""
        return self._inner.states

    @property
    def inputs(self) -> tuple[str, ...]:
        """The inputs that no wire drives. Each holds a value, which events can change."""
        return self._inner.inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        """All output ports."""
        return self._inner.outputs

    @property
    def noises(self) -> tuple[str, ...]:
        """The white noises of shaping filters and sensors."""
        return self._inner.noises

    @property
    def variables(self) -> tuple[str, ...]:
        """The inputs, outputs and inner variables. A terminal's `.v` and `.i` are not listed, but can be asked for."""
        return self._inner.variables

    @property
    def parameters(self) -> dict[str, float]:
        """The values of all parameters, by name."""
        return dict(self._inner.parameters)

    @property
    def source(self) -> str:
        """The generated NumPy code, a module for each block type."""
        return "\n\n".join(group.kernel.source for group in self._inner.system.layout.groups if group.kernel)

    def equations(self, *, numeric: bool = False) -> Equations:
        """The equations, to print or to turn into LaTeX block by block. With `numeric`, parameters show as numbers."""
        return Equations(self._inner, numeric)

    def replace(self, values: Mapping[str, complex]) -> "Model":
        """A model with other `values` for some parameters or inputs, as in `{"load.R": 4}`. Nothing is recompiled."""
        if not isinstance(values, Mapping):
            raise GridloomError(f'replace takes values by name, as in {{"load.R": 4}}, not a {type(values).__name__}.')
        return self._inner.changed(values).initialized({}, done=False).public

    def __reduce__(self) -> tuple:
        return getattr, (self._inner, "public")

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.states)} states, {len(self.inputs)} inputs>"
