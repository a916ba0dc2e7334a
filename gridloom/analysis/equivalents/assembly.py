"""Put a small linear model of the rest of a network in its place."""

import numpy as np
from scipy import linalg

from gridloom.blocks import Diagram, Matrices, excerpt
from gridloom.blocks.access import role_of, values_of, wires_of
from gridloom.compiler import Point
from gridloom.library.circuit.equivalent import Equivalent
from gridloom.numerics import TINY
from gridloom.simulation import Event, names_in
from .boundary import Boundary
from .rest_values import RestValues

_WHOLE = 1e-10  # an entry of the waves' direct response this near to 0 or ±1 is that of an open or a shorted circuit
_LEAK = 1e-6  # the share of a wave that such a terminal takes up if it turns; else its constraint would be nonlinear
_MODAL = 1e4  # the worst condition of the eigenvectors at which a model is still written mode by mode
_FAINT = 1e-3  # of the strongest; a tie with a weaker source has no machine behind it, and no angle of its own


class Assembly:
    """`network` is as the user gave it. The `point` is its steady state. The whole units have `held` states."""

    def __init__(self, network: Diagram, boundary: Boundary, point: Point, at_rest: RestValues, held: int) -> None:
        self._boundary, self._at_rest, self.name = boundary, at_rest, "equivalent"
        self._held = held
        self._replaces = sum(name.partition(".")[0] not in boundary.area for name in point.model.states)
        while self.name in boundary.kept:
            self.name += "_"
        reference = self.name if "omega" in boundary.outputs else network.frame.reference
        self._area = excerpt(network, boundary.kept - boundary.whole, reference)
        self._area.events = [event for event in network.events if subjects(event) <= boundary.area]
        self._units = excerpt(network, boundary.whole, None)
        self._wires = [list(map(str, wire)) for wire in wires_of(self._units, "signal")]
        for name, junction in boundary.ties.items():
            self._wires += [[name, *junction.kept]] * (junction.kept[0].partition(".")[0] in boundary.whole)
        for side in (self._area, self._units) if network.frame.kind == "phasor" else ():
            _keep_power_flow(side, point)

    def leaks(self, turns: bool) -> bool:
        return turns and self._area.frame.kind == "dq"

    def network(self, model: Matrices, turns: bool, error: np.ndarray) -> Diagram:
        """If it `turns`, the `model` is in its own frame, and its last output is the rate of that frame's angle."""
        boundary, at_rest, network = self._boundary, self._at_rest, self._area.copy()
        ac, waves = network.frame.is_complex, at_rest.waves
        A, B, C, D = _sparse_form(model)
        D = np.where(abs(D - D.round()) < _WHOLE, D.round(), D) + 0.0
        if self.leaks(turns):
            D[:waves, :waves] *= 1 - _LEAK
        ties = dict(zip(boundary.ties, at_rest.tie_values(D[:waves, :waves], network.frame.kind), strict=True))
        model, is_phasor = Matrices(A, B, C, D), network.frame.kind == "phasor"
        matrices = _with_angles(model, at_rest, is_phasor) if turns else at_rest.centred(model)
        equivalent = Equivalent(
            self.name,
            ties=ties,
            inputs={name: crossing.is_ac for name, crossing in boundary.inputs.items()},
            outputs={name: crossing.is_ac for name, crossing in boundary.outputs.items()},
            matrices=list(matrices),
            ac=ac,
            turns=turns,
            frequencies=at_rest.frequencies,
            error=error,
            replaces=self._replaces,
            order=len(matrices.A) + self._held,
            units=list(self._units.blocks.values()),
            wires=self._wires,
        )
        network.add(equivalent)
        for name, junction in boundary.ties.items():
            if junction.kept[0].partition(".")[0] in network:
                network.connect(junction.kept[0], equivalent[name])
        for name, crossing in boundary.inputs.items():
            network.connect(crossing.source, equivalent[name])
        for name, crossing in boundary.outputs.items():
            if crossing.targets:
                network.connect(equivalent[name], *crossing.targets)
        return network


def subjects(event: Event) -> set[str]:
    return {name.partition(".")[0] for name in names_in(event)}


def _keep_power_flow(area: Diagram, point: Point) -> None:
    """Begin at the whole's solution. What has regulated a bus that is gone holds its own voltage, or its setting."""
    for name, block in area.blocks.items():
        values = values_of(block)
        if role_of(block) == "bus" and (v := point[f"{name}.terminal.v"]):
            values.update(vm_start=abs(v), va_start=float(np.angle(v)))
        if values.get("regulated_bus") and f"bus_{values['regulated_bus']:.0f}" not in area:
            values["regulated_bus"] = 0.0
            values.update({"v_set": abs(point[f"{name}.terminal.v"])} if "v_set" in values else {})


def _sparse_form(model: Matrices) -> Matrices:
    """Mode by mode, which is quicker to run and to read. If modes nearly coincide, A is only made triangular."""
    A, B, C, D = model
    if not len(A):
        return model
    form, basis = linalg.cdf2rdf(*np.linalg.eig(A))
    if np.linalg.cond(basis) > _MODAL:
        form, basis = linalg.schur(A)
    return Matrices(form, np.linalg.solve(basis, B), C @ basis, D)


def _with_angles(model: Matrices, at_rest: RestValues, has_sources: bool) -> Matrices:
    """The rest's angle becomes the first state, and each tie gets an angle of its own. To first order nothing changes.

    What of the direct response is an admittance needs no turning. What is left is a source at each tie, and if it
    `has_sources` that are voltages behind that admittance, the tie turns with its own. A plant that swings against the
    others then still has its sine law.
    """
    waves, (A, B, C, D) = at_rest.waves, model
    j = np.kron(np.eye(waves // 2), [[0.0, -1.0], [1.0, 0.0]])
    reflected = (D[:waves, :waves] - j @ D[:waves, :waves] @ j) / 2
    D = D.copy()
    D[:waves, :waves] -= reflected
    D[:waves, :waves] *= abs(D[:waves, :waves]) > _WHOLE
    A, B, C, D = np.vstack([C[-1], A]), np.vstack([D[-1], B]), C[:-1], D[:-1]
    # A signal that is an angle gains on the frame what the frame gains.
    A = np.column_stack([-B @ at_rest.angles_in, A])
    C = np.column_stack([at_rest.angles_out - D @ at_rest.angles_in, C])

    sources = at_rest.outputs[:waves, -1] - reflected @ at_rest.inputs[:waves, -1]
    ties = np.kron(np.eye(waves // 2), [[1.0], [1.0]])
    sizes = sources**2 @ ties
    ahead = has_sources * ((j @ sources)[:, None] * ties / (sizes + _FAINT**2 * sizes.max() + TINY)).T @ C[:waves]
    C[:waves] -= (j @ sources)[:, None] * ties @ ahead

    A, B, C, D = at_rest.centred(Matrices(A, B, C, D))
    common = np.block([[np.zeros((len(D), waves)), -np.eye(len(D), waves) @ reflected], [reflected, 0 * reflected]])
    B = np.insert(B, [-1] * 2 * waves, 0.0, axis=1)
    D = np.pad(D, ((0, waves), (0, 0)))
    D = np.pad(np.hstack([D[:, :-1], common, D[:, -1:]]), ((0, waves // 2), (0, 0)))
    return Matrices(A, B, np.vstack([C, np.zeros((waves, len(A))), ahead]), D)
