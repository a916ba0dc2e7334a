"""Governors, composed from the control blocks."""

from gridloom.errors import GridloomError
from gridloom.library.signals.arithmetic import Gain, Offset, Sum
from gridloom.library.signals.control import Lag, LeadLag
from .controller import Controller


class TGOV1(Controller):
    """The simple steam governor, from the speed `omega` to `Pm`.

    The droop R drives a valve with the lag T1 between VMIN and VMAX, then a reheater (1 + s·T2)/(1 + s·T3). Dt times
    the speed deviation is taken off.
    """

    def __init__(
        self, name: str, /, *, R: float, T1: float, VMAX: float, VMIN: float, T2: float, T3: float, Dt: float = 0.0
    ) -> None:
        super().__init__(name)
        self._require_numbers(R=R)
        if R <= 0:
            raise GridloomError(f"{self._title()} has a droop R of {R!r}. Give a value above 0.")
        deviation, error = self.add(Offset("deviation", offset=-1.0)), self._error("P_ref", "+-")
        self.connect(self._chain(deviation, Gain("droop", k=1 / R)), error.u2)
        valve, total = Lag("valve", T=T1, y_min=VMIN, y_max=VMAX), self.add(Sum("total", signs="+-"))
        self.connect(self._chain(error, valve, LeadLag("reheater", T_lead=T2, T_lag=T3)), total.u1)
        self.connect(self._chain(deviation, Gain("damping", k=Dt)), total.u2)
        self.expose("omega", deviation.u)
        self.expose("Pm", total.y)
