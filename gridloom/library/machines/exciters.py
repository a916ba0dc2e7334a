"""Exciters, composed from the control blocks."""

from collections.abc import Iterator

import sympy

from gridloom.blocks import Block, Eq, Input, Output, Parameter, der
from gridloom.errors import GridloomError
from gridloom.library.signals.arithmetic import Gain, Product
from gridloom.library.signals.control import Lag, LeadLag, Washout
from .controller import Controller
from .synchronous import saturation_curve


class DCExciterField(Block):
    """TE·y' = u − KE·y − B·(y − A)², where the last term acts above the knee A."""

    u = Input()
    y = Output()
    KE = Parameter(doc="field constant")
    TE = Parameter(unit="s", at_least=0, doc="time constant")
    A = Parameter(0.0, doc="knee of the saturation")
    B = Parameter(0.0, at_least=0, doc="steepness of the saturation")

    def equations(self) -> Iterator[Eq]:
        yield Eq(self.TE * der(self.y), self.u - self.KE * self.y - self.B * sympy.Max(self.y - self.A, 0) ** 2)


class SEXS(Controller):
    """The simplified exciter: from the terminal voltage `vm` to `Efd`.

    A lead-lag (1 + s·TA_TB·TB)/(1 + s·TB) drives the lag K/(1 + s·TE), which stays between EMIN and EMAX.
    """

    def __init__(self, name: str, /, *, TA_TB: float, TB: float, K: float, TE: float, EMIN: float, EMAX: float) -> None:
        super().__init__(name)
        self._require_numbers(TA_TB=TA_TB, TB=TB)
        error = self._error("v_ref", "+-")
        lead_lag = LeadLag("lead_lag", T_lead=TA_TB * TB, T_lag=TB)
        self.expose("vm", error.u2)
        self.expose("Efd", self._chain(error, lead_lag, Lag("amplifier", k=K, T=TE, y_min=EMIN, y_max=EMAX)))


class DCExciter(Controller):
    """A sensor lag TR and a lead-lag (1 + s·TC)/(1 + s·TB) drive the regulator KA/(1 + s·TA), limited to VRMIN and
    VRMAX. The field is 1/(KE + s·TE), and saturates by SE1 at E1 and by SE2 at E2. The feedback is s·KF/(1 + s·TF).
    """

    _limits_follow_voltage: bool

    def __init__(
        self,
        name: str,
        /,
        *,
        KA: float,
        TA: float,
        VRMAX: float,
        VRMIN: float,
        KE: float,
        TE: float,
        KF: float,
        TF: float,
        TR: float = 0.0,
        TB: float = 0.0,
        TC: float = 0.0,
        E1: float = 0.0,
        SE1: float = 0.0,
        E2: float = 0.0,
        SE2: float = 0.0,
    ) -> None:
        super().__init__(name)
        self._require_numbers(E1=E1, SE1=SE1, E2=E2, SE2=SE2)
        (x1, s1), (x2, s2) = sorted([(E1, SE1), (E2, SE2)])
        if min(x1, s1, s2) < 0 or (x1 * s1 > 0 and (x1 == x2 or x1 * s1 >= x2 * s2)):
            raise GridloomError(
                f"The saturation of {self._title()} must grow with the voltage. Check E1, SE1, E2 and SE2."
            )
        knee, steepness = saturation_curve(x1, s1, x2, s2)
        error, sensor = self._error("v_ref", "+--"), self.add(Lag("sensor", T=TR))
        self.connect(sensor, error.u2)
        y_min, y_max = ("wired", "wired") if self._limits_follow_voltage else (VRMIN, VRMAX)
        amplifier = Lag("amplifier", k=KA, T=TA, y_min=y_min, y_max=y_max)
        field = DCExciterField("field", KE=KE, TE=TE, A=knee, B=steepness)
        output = self._chain(error, LeadLag("lead_lag", T_lead=TC, T_lag=TB), amplifier, field)
        self.connect(self._chain(output, Washout("feedback", k=KF, T=TF if KF else TF or 1.0)), error.u3)
        if self._limits_follow_voltage:
            floor, ceiling = self.add(Gain("floor", k=VRMIN)), self.add(Gain("ceiling", k=VRMAX))
            self.connect(floor, amplifier.y_min)
            self.connect(ceiling, amplifier.y_max)
            self.expose("vm", sensor.u, floor.u, ceiling.u)
        else:
            shaft = self.add(Product("shaft"))
            self.connect(output, shaft.u1)
            self.expose("vm", sensor.u)
            self.expose("omega", shaft.u2)
            output = shaft.y
        self.expose("Efd", output)


class EXDC2(DCExciter):
    """A DC exciter on the machine's shaft: from `vm` to `Efd`, which is proportional to the speed `omega`."""

    _limits_follow_voltage = False


class IEEEX1(DCExciter):
    """A DC exciter, from `vm` to `Efd`, whose regulator's limits are proportional to `vm`."""

    _limits_follow_voltage = True
