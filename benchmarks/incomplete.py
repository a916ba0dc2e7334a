"""An area whose surroundings are unknown, on pydynamicestimator's own IEEE 39 case and with its own data.

The peer simulates the whole grid with subtransient machines: a line fault at 7 s, its clearing, and a load step at 9 s.
Both tools then get the same 14 readings, the area's 11 buses, and two-axis models of its four machines.
"""

import contextlib
import io
import logging
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import sympy

import gridloom as gl
from benchmarks.harness import Row, race
from gridloom import library as lib

_COUNTED = 1.0  # s; the peer starts 10 % off on purpose


class Unit(gl.Block):
    """A two-axis machine with a DC1A exciter and a steam governor. The parameters have the peer's names."""

    terminal, Pref, Vref = gl.Terminal(), gl.Input(0.0, unit="pu"), gl.Input(1.0, unit="pu")
    delta, omega = gl.Output(unit="rad"), gl.Output(unit="pu", initial=1.0)
    Ed, Eq, Efd, Rf, Vr, valve, Pm = (gl.Variable(unit="pu") for _ in range(7))
    H, x_d, x_q, x_dprim, x_qprim, T_dprim, T_qprim = (gl.Parameter() for _ in range(7))
    Rd, Tch, Tsv, KA, TA, KF, TF, KE, TE = (gl.Parameter() for _ in range(9))
    P, vm, va, slack = gl.Parameter(), gl.Parameter(), gl.Parameter(), gl.Parameter(False)

    def equations(self) -> Iterator[gl.Eq]:
        v, sine, cosine, slip = self.terminal.v, sympy.sin(self.delta), sympy.cos(self.delta), self.omega - 1
        i_d = (self.Eq - sympy.re(v) * cosine - sympy.im(v) * sine) / self.x_dprim
        i_q = (sympy.re(v) * sine - sympy.im(v) * cosine - self.Ed) / self.x_qprim
        torque = self.Ed * i_d + self.Eq * i_q + (self.x_qprim - self.x_dprim) * i_d * i_q
        feedback = self.KF / self.TF * self.Efd - self.Rf
        yield gl.Eq(-self.terminal.i, (i_d + sympy.I * i_q) * (sine - sympy.I * cosine))
        yield gl.Eq(gl.der(self.delta), self.frame.nominal_omega * slip)
        yield gl.Eq(2 * self.H * gl.der(self.omega), self.Pm - torque)
        yield gl.Eq(self.T_dprim * gl.der(self.Eq), self.Efd - self.Eq - (self.x_d - self.x_dprim) * i_d)
        yield gl.Eq(self.T_qprim * gl.der(self.Ed), (self.x_q - self.x_qprim) * i_q - self.Ed)
        yield gl.Eq(self.TE * gl.der(self.Efd), self.Vr - self.KE * self.Efd)
        yield gl.Eq(self.TF * gl.der(self.Rf), feedback)
        yield gl.Eq(self.TA * gl.der(self.Vr), self.KA * (self.Vref - sympy.Abs(v) - feedback) - self.Vr)
        yield gl.Eq(self.Tsv * gl.der(self.valve), self.Pref - slip / self.Rd - self.valve)
        yield gl.Eq(self.Tch * gl.der(self.Pm), self.valve - self.Pm)

    def powerflow(self, values: Mapping[str, Any], vm: float) -> gl.Injection:
        return gl.Injection(P=values["P"], vm=values["vm"], va=values["va"] if values["slack"] else None)

    def initialize(self, values: Mapping[str, Any], v: complex, i: complex) -> dict[str, complex]:
        delta, power = np.angle(v + 1j * values["x_q"] * i), (v * i.conjugate()).real
        own_v, own_i = (1j * np.exp(-1j * delta) * each for each in (v, i))
        field = own_v.imag + values["x_d"] * own_i.real
        return dict.fromkeys(("Pref", "valve", "Pm"), power) | {
            "delta": delta,
            "Ed": (values["x_q"] - values["x_qprim"]) * own_i.imag,
            "Eq": own_v.imag + values["x_dprim"] * own_i.real,
            "Efd": field,
            "Rf": values["KF"] / values["TF"] * field,
            "Vr": values["KE"] * field,
            "Vref": abs(v) + values["KE"] * field / values["KA"],
        }


def area(peer: Any) -> gl.Diagram:
    """At the simulation's first operating point, from which the peer takes its set points too."""
    net, lines, units = gl.Diagram("area", frame="phasor", frequency=50), peer.line_est, peer.synchronous_transient_est
    voltage = {bus: complex(*peer.grid_sim.yf[bus][:, 0]) for bus in peer.grid_est.buses}
    sent = dict.fromkeys(voltage, 0j)
    for bus in voltage:
        net.add(lib.Bus(f"bus_{bus}"))
    for a, b, R, X, B, ratio in zip(lines.bus_i, lines.bus_j, lines.r, lines.x, lines.b, lines.trafo, strict=True):
        line = net.add(lib.Transformer(f"line_{a}_{b}", R=R, L=X, C=B, ratio=ratio))
        net.connect(line.a, f"bus_{a}")
        net.connect(line.b, f"bus_{b}")
        for bus, near, far in ((a, voltage[a] / ratio, voltage[b]), (b, voltage[b], voltage[a] / ratio)):
            sent[bus] += near * np.conj((near - far) / complex(R, X) + 0.5j * B * near)
    for name, k in units.int.items():
        bus, shared = units.bus[k], (key for key, each in vars(Unit).items() if isinstance(each, gl.Parameter))
        values = {key: getattr(units, key)[k] for key in shared if hasattr(units, key)}
        flow = {"P": sent[bus].real, "vm": abs(voltage[bus]), "va": np.angle(voltage[bus]), "slack": k == 0}
        net.connect(f"bus_{bus}", net.add(Unit(name, **values, **flow)).terminal)
    for bus in peer.bus_unknown_est.bus:
        net.connect(f"bus_{bus}", net.add(lib.ZIPLoad(f"rest_{bus}", P=-sent[bus].real, Q=-sent[bus].imag)))
    return net


def readings(peer: Any, net: gl.Diagram) -> pd.DataFrame:
    volts, amps, z = peer.bus_voltage_p_m_u_est, peer.branch_current_p_m_u_est, peer.dae_est.z_meas_points_matrix
    rows = {f"bus_{bus}.v": own for bus, *own in zip(volts.bus, volts.vre, volts.vim, strict=True)}
    for a, b, *own in zip(amps.bus_i, amps.bus_j, amps.ire, amps.iim, strict=True):
        rows[f"line_{a}_{b}.a.i" if f"line_{a}_{b}" in net else f"line_{b}_{a}.b.i"] = own
    columns = {f"{name}_{part}": z[row] for name, own in rows.items() for part, row in zip("dq", own, strict=True)}
    return pd.DataFrame(columns, peer.dae_est.t * np.arange(z.shape[1]))


def states(units: Any, names: list[str], every: int = 1) -> np.ndarray:
    """The angles and the speeds' deviations."""
    return np.array([units.xf[key][[units.int[name] for name in names], ::every] for key in ("delta", "omega")])


def incomplete() -> Iterator[Row]:
    logging.disable()
    from pydynamicestimator import run
    from pydynamicestimator.config import config

    with contextlib.redirect_stdout(io.StringIO()):
        run.run(config.updated(plot=False))
    peer, names = run.system, list(run.system.synchronous_transient_est.int)
    data = readings(peer, net := area(peer))
    model, truth = gl.compile(net), states(peer.synchronous_subtransient_sim, names, round(config.te / config.ts))
    (seconds,), (found,) = race(lambda: gl.estimate(model, data, sigma=0.001, unmodelled="rest_*"), repeats=2)
    ours = np.array([[found[f"{name}.delta"] for name in names], [found[f"{name}.omega"] - 1 for name in names]])
    deviations = np.array([[found.std[f"{name}.{key}"] for name in names] for key in ("delta", "omega")])
    counted, theirs = data.index >= _COUNTED, states(peer.synchronous_transient_est, names)
    (angle, speed), (their_angle, their_speed) = (
        np.sqrt(np.square(each - truth)[..., counted].mean(axis=(1, 2))) for each in (ours, theirs)
    )
    note = (
        f"RMS errors of angle {angle:.1e} and {their_angle:.1e} rad, of speed {speed:.1e} and {their_speed:.1e} pu; "
        f"{(abs(ours - truth) <= 3 * deviations)[..., counted].mean():.1%} of ours within 3 `std`"
    )
    their_seconds = float(np.mean(peer.dae_est.time_full))
    yield Row(
        "an area of IEEE 39, the rest unknown", seconds / len(data), "pydynamicestimator", their_seconds, note=note
    )


BENCHMARKS = [incomplete]
