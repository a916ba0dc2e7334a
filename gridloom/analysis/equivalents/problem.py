"""All that a search for an equivalent needs to know of one boundary."""

import numpy as np

from gridloom.blocks import Diagram, Matrices
from gridloom.compiler import Point
from gridloom.compiler.block_queries import nonlinear_blocks
from gridloom.errors import GridloomError, listing
from gridloom.numerics import ROUNDING
from .assembly import Assembly
from .boundary import Boundary
from .loop import Loop, probes
from .rest_values import RestValues
from .sides import kept_side, rest_side
from .turning import free_turn, in_own_frame, seen_from_it

_BENT = 0.1  # by this share a sine leaves its tangent, in the swing of half a radian that a close fault gives


class Problem:
    """The `network` is as the user gave it. At its steady state, the `point`, it has the `modes`."""

    def __init__(self, network: Diagram, boundary: Boundary, point: Point, modes: np.ndarray) -> None:
        self.boundary, self.point, at_rest = boundary, point, RestValues(boundary, point)
        self._rest, kept = rest_side(boundary, point), kept_side(boundary, point)
        self.rest, dynamics, self.waves = self._rest.model, self._rest.model.dynamics(), at_rest.waves
        if at_rest.frequencies and not dynamics.is_linear:
            blocks = dict.fromkeys(path.partition(".")[0] for path in nonlinear_blocks(self.rest))
            raise GridloomError(
                f"{listing(blocks)} are nonlinear, and have no one linear model while the sources alternate. "
                "Keep them, or use a dq frame that turns with the sources."
            )
        (A, B, C, D), gives = self._rest.matrices, len(at_rest.outputs)
        inner, outer, turn = Matrices(A, B, C[:gives], D[:gives]), kept.matrices, None
        if network.frame.is_complex and network.frame.reference is None and at_rest.waves and not dynamics.is_linear:
            turn = free_turn(inner, *at_rest.per_radian())
        if turn:
            is_angle = np.array([self.rest.unit(name) == "rad" for name in self.rest.states], bool)
            inner, outer = in_own_frame(inner, turn, is_angle, at_rest.waves), seen_from_it(outer, turn)
        groups = np.unique([kept.model.whole(name) for name in kept.variables], return_inverse=True)[1]
        signals = [not each.is_speed for each in boundary.inputs.values() for _ in range(1 + each.is_ac)]
        # No current moves a tie at an ideal source, though the source itself may.
        is_stiff = ~(
            kept.matrices.C[: at_rest.waves].any(axis=1)
            | (abs(kept.matrices.D[: at_rest.waves, gives:]) > ROUNDING).any(axis=1)
        )
        self.loop = Loop(outer, inner, probes(modes), groups, np.append(is_stiff, signals).astype(bool))
        held = sum(name.partition(".")[0] in boundary.whole for name in kept.model.states)
        self.turns, self.fixed_states = turn is not None, held + (turn is not None)
        self.assembly = Assembly(network, boundary, point, at_rest, held)

    def nonlinear_units(self) -> dict[str, tuple[float, int]]:
        """The units of the rest, each with a guess at the error of its linear model in a fault, and with its
        number of states. Those that gain most for each state come first.

        Controllers reach their limits in a shallow dip already, so all that passes through them is in doubt. A machine
        strays as far as a dip at one tie reaches it.
        """
        rest, top = self._rest, {name: unit for unit, names in self.boundary.units.items() for name in names}
        owners = np.array([name.partition(".")[0] for name in self.rest.states], object)
        reached = abs(rest.matrices.D[len(rest.matrices.D) - len(rest.variables) :, : self.waves])
        found = {}
        for unit in sorted({top.get(path.partition(".")[0], "") for path in nonlinear_blocks(self.rest)} - {""}):
            if (own := np.isin(owners, list(self.boundary.units[unit]))).any():
                dip = reached[[name.startswith(f"{unit}.") for name in rest.variables]].max(initial=0.0)
                gain = self.loop.share(own & (owners != unit)) + _BENT * dip * self.loop.share(own)
                found[unit] = gain, int(own.sum())
        return dict(sorted(found.items(), key=lambda item: -item[1][0] / item[1][1]))
