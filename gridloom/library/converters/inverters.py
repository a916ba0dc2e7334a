"""Complete three-phase inverters, in the dq and abc frames."""

from collections.abc import Iterator

from gridloom.blocks import Eq, Output, Parameter, Port, Subsystem, Terminal, der
from gridloom.library.circuit.passive import Bus, LCLFilter, Line
from gridloom.library.circuit.supplies import Inverter
from gridloom.library.signals.arithmetic import Rotate
from .inverter_control import PLL, CurrentLoop, Droop, DroopControl, PowerControl, VoltageLoop


class DroopInverter(Droop):
    """The five-state droop inverter: ideal inner loops, so that E∠delta stands behind the coupling inductor."""

    terminal = Terminal()
    i = Output(unit="A", ac=True, doc="current delivered")
    R = Parameter(0.0, unit="Ω", at_least=0, doc="coupling resistance")
    L = Parameter(unit="H", at_least=0, doc="coupling inductance")

    def equations(self) -> Iterator[Eq]:
        source = self.frame.from_dq(self.E, self.delta)
        yield from self._droop(source, self.i)
        yield Eq(self.L * der(self.i), source - self.R * self.i - self.terminal.v)
        yield Eq(self.terminal.i, -self.i)


class ControlledInverter(Subsystem):
    """A bridge under a current loop that works in the inverter's own frame."""

    def _local(self, name: str, signal: Port, angle: Port) -> Port:
        turned = self.add(Rotate(name, inverse=True))
        self.connect(signal, turned.u)
        self.connect(angle, turned.angle)
        return turned.y

    def _drive(self, loop: CurrentLoop, angle: Port, terminal: Port) -> None:
        common, bridge = self.add(Rotate("v_common")), self.add(Inverter("bridge"))
        self.connect(loop.v_ref, common.u)
        self.connect(angle, common.angle)
        self.connect(common.y, bridge.voltage)
        self.connect(bridge.terminal, terminal)


class GridFormingInverter(ControlledInverter):
    """A droop inverter with its voltage loop, current loop and LCL filter: 13 states.

    The defaults are those of Pogaku, Prodanović and Green's 10 kVA unit. `v_set`, `omega_set`, `P_set` and `Q_set`
    are inputs. Events reach the other arguments in the inner blocks: `mp`, `nq` and `omega_c` in `droop`;
    `Lf`, `Rf`, `Cf`, `Ls` and `Rs` in `lcl`;
    `kp_voltage`, `ki_voltage` and `feed_forward` in `voltage_loop`; `kp_current` and `ki_current` in `current_loop`.
    """

    def __init__(
        self,
        name: str,
        /,
        *,
        v_set: float,
        omega_set: float,
        P_set: float = 0.0,
        Q_set: float = 0.0,
        mp: float = 9.4e-5,
        nq: float = 1.3e-3,
        omega_c: float = 31.41,
        Lf: float = 1.35e-3,
        Rf: float = 0.1,
        Cf: float = 50e-6,
        Ls: float = 0.35e-3,
        Rs: float = 0.03,
        kp_voltage: float = 0.05,
        ki_voltage: float = 390.0,
        kp_current: float = 10.5,
        ki_current: float = 16000.0,
        feed_forward: float = 0.75,
    ) -> None:
        super().__init__(name)
        set_points = {"v_set": v_set, "omega_set": omega_set, "P_set": P_set, "Q_set": Q_set}
        droop = self.add(DroopControl("droop", **set_points, mp=mp, nq=nq, omega_c=omega_c))
        outer = self.add(VoltageLoop("voltage_loop", kp=kp_voltage, ki=ki_voltage, C=Cf, feed_forward=feed_forward))
        inner = self.add(CurrentLoop("current_loop", kp=kp_current, ki=ki_current, L=Lf))
        lcl = self.add(LCLFilter("lcl", Lf=Lf, Rf=Rf, Cf=Cf, Ls=Ls, Rs=Rs))
        self.connect(lcl.v_c, droop.v)
        self.connect(lcl.i_s, droop.i)
        self.connect(droop.E, outer.v_ref)
        self.connect(self._local("v_out", lcl.v_c, droop.delta), outer.v)
        self.connect(self._local("i_out", lcl.i_s, droop.delta), outer.i)
        self.connect(outer.i_ref, inner.i_ref)
        self.connect(self._local("i_bridge", lcl.i_conv, droop.delta), inner.i)
        self._drive(inner, droop.delta, lcl.converter)
        self.expose("terminal", lcl.grid)
        self.expose("i", lcl.i_s)
        for port in (*set_points, "omega", "P", "Q"):
            self.expose(port, droop[port])


class GridFollowingInverter(ControlledInverter):
    """Delivers `P_set` and `Q_set` through an L filter, with a PLL and a current loop of the given `bandwidth` (rad/s).

    `L` and `R` are the filter's, and `kp_pll` and `ki_pll` hold at the voltage `v_nominal`. Events reach them in the
    inner blocks `filter`, `pll`, `power` and `current_loop`.
    """

    def __init__(
        self,
        name: str,
        /,
        *,
        v_nominal: float,
        P_set: float = 0.0,
        Q_set: float = 0.0,
        L: float = 2e-3,
        R: float = 0.1,
        bandwidth: float = 2000.0,
        kp_pll: float = 90.0,
        ki_pll: float = 4000.0,
    ) -> None:
        super().__init__(name)
        self._require_numbers(bandwidth=bandwidth)
        choke, pcc = self.add(Line("filter", R=R, L=L)), self.add(Bus("pcc"))
        pll = self.add(PLL("pll", v_nominal=v_nominal, kp=kp_pll, ki=ki_pll))
        power = self.add(PowerControl("power", P_set=P_set, Q_set=Q_set, v_nominal=v_nominal))
        # The integral's corner lies a decade under the bandwidth, so that it acts however small R is.
        loop = self.add(CurrentLoop("current_loop", kp=bandwidth * L, ki=bandwidth**2 * L / 10, L=L))
        self.connect(choke.b, pcc.terminal)
        self.connect(pcc.v, pll.v)
        self.connect(self._local("v_out", pcc.v, pll.delta), power.v, loop.v)
        self.connect(power.i_ref, loop.i_ref)
        self.connect(self._local("i_out", choke.i, pll.delta), power.i, loop.i)
        self._drive(loop, pll.delta, choke.a)
        self.expose("terminal", pcc.terminal)
        for port in (power.P_set, power.Q_set, choke.i, pll.omega, power.P, power.Q):
            self.expose(port.name, port)
