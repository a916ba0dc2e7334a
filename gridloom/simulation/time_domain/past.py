"""The history of a run's delayed signals: it grows with the run, and outlasts events."""

from collections.abc import Callable

import numpy as np

from gridloom.compiler import Dynamics
from gridloom.errors import GridloomError, listing
from gridloom.memory import check_memory
from gridloom.numerics.integrators.history import COUNT, POWERS, History

NODES = (1 - np.cos(np.linspace(0, np.pi, POWERS))) / 2  # Chebyshev's, on which a polynomial strays least
_FIRST_ROOM = 1024


class Past:
    def __init__(self, sent: list[int], edges: np.ndarray, read: Callable[[np.ndarray], np.ndarray]) -> None:
        """`read` gives the `sent` slots at times between the `edges`, which end at zero. Before those, they rest."""
        self._columns, spans = {slot: k for k, slot in enumerate(sent)}, np.diff(edges)
        values = read((edges[:-1, None] + spans[:, None] * NODES).ravel()).reshape(len(sent), len(spans), POWERS)
        count = len(edges)
        history = self.history = History.empty(count + _FIRST_ROOM, len(sent))
        history.state[COUNT], history.steps[:count] = count, np.column_stack([[edges[0] - 1, *edges[:-1]], [1, *spans]])
        history.powers[0, :, 0] = values[:, 0, 0]
        history.powers[1:count] = values.swapaxes(0, 1) @ np.linalg.inv(np.vander(NODES, increasing=True)).T

    def tap(self, dynamics: Dynamics, t: float, resolution: float) -> None:
        """Go on from t with these equations."""
        _require_no_rates(dynamics)
        taps, history = dynamics.watched.taps, self.history
        if short := [dynamics.model.owner(tap.sent) for tap in taps if 0 < tap.time < 10 * resolution]:
            raise GridloomError(f"The delay of {listing(short)} is too short beside dt. Make it 0, or dt smaller.")
        times, origins = np.array([tap.time for tap in taps], float), history.steps[: history.state[COUNT], 0]
        records = np.maximum(np.searchsorted(origins, t - times + resolution) - 1, 0)
        ends = [(self._columns[tap.sent], *dynamics.place[[tap.sent, tap.output]]) for tap in taps]
        table = np.column_stack([np.reshape(ends, (-1, 3)), records, records, records + 1])
        self.history = history._replace(times=times, taps=table.astype(np.int64))

    def grow(self) -> History:
        old, count = self.history, len(self.history.steps)
        check_memory(3 * old.powers.nbytes, f"The past of {count:,} steps of the delays", "Simulate a shorter time.")
        new = History.empty(2 * count, len(self._columns))
        new.steps[:count], new.levels[:count], new.powers[:count] = old.steps, old.levels, old.powers
        self.history = old._replace(steps=new.steps, levels=new.levels, powers=new.powers)
        return self.history


def _require_no_rates(dynamics: Dynamics) -> None:
    tied = dynamics.mismatch[:, dynamics.columns]
    read = dynamics.columns[np.union1d(tied.indices, (abs(tied) @ dynamics.term_reads()).indices)]
    if blocks := [dynamics.model.owner(slot) for slot in np.intersect1d(read, dynamics.watched.recalled)]:
        raise GridloomError(
            f"The output of {listing(blocks)} fixes a state, as an ideal source does a capacitor's voltage. "
            "Give that source an impedance."
        )
