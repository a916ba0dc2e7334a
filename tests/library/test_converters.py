import contextlib

import numpy as np
import pytest
from circuits import buck
from hypothesis import given
from hypothesis import strategies as st
from networks import chain, series
from scipy import special

import gridloom as gl
from benchmarks.switching import inverter
from gridloom import library as lib

PANEL = {"v_oc": 49.5, "i_sc": 10.4, "v_mp": 41.2, "i_mp": 9.7}


def battery(**values):
    return lib.Battery("battery", **{"capacity": 1, "v_empty": 600, "v_full": 800, "R": 0.5} | values)


def from_switches():
    """The benchmark's inverter, with six switches in place of its bridge."""
    net = inverter()
    net.remove("bridge")
    net.remove("link")
    split, link = net.add(lib.PhaseSplitter("split")), net.add(lib.Capacitor("link", C=1e3))
    net.connect(split.terminal, "lcl.converter")
    for phase in "abc":
        duty = net.add(lib.Lookup(f"duty {phase}", points=[-1, 1], values=[0, 1]))
        pwm, other = net.add(lib.PWM(f"pwm {phase}")), net.add(lib.Not(f"not {phase}"))
        upper, lower = (net.add(lib.Switch(f"{side} {phase}", R=0.01, diode=True)) for side in ("upper", "lower"))
        net.connect(f"m.y_{phase}", duty)
        net.connect(duty, pwm)
        net.connect(pwm.y, other.u, upper.gate)
        net.connect(other.y, lower.gate)
        net.connect(link.a, upper.a)
        net.connect(split[phase], upper.b, lower.a)
        net.connect(link.b, lower.b)
    return net


@pytest.mark.parametrize(("build", "start"), [(inverter, "zero"), (from_switches, {"link.v": 700})])
def test_a_pwm_inverter_agrees_with_ngspice(build, start):
    """benchmarks/ngspice/inverter.cir in ngspice 39, at steps of 10 ns."""
    expected = {
        0.00052: [27.807, -282.338, 281.976, 5.4826],
        0.00337: [241.990, -291.517, 4.823, 25.3417],
        0.01289: [-217.149, 304.272, -54.770, -22.8840],
        0.01963: [-44.040, -213.491, 313.883, -1.9972],
    }
    table = gl.simulate(build(), times=list(expected), start=start).to_pandas("load.v", "lcl.i_conv_a")
    reference = np.array(list(expected.values()))
    assert (abs(table.to_numpy() - reference) < 3e-4 * abs(reference).max(axis=0)).all()


def test_the_switched_bridge_has_the_averaged_ones_fundamental():
    model = gl.compile(inverter())
    switched, averaged = (
        gl.simulate(model.replace({"bridge.switched": each}), until=0.02, dt=1e-5) for each in (True, False)
    )
    assert switched.sequences("load.v").iloc[-1].to_numpy() == pytest.approx(
        averaged.sequences("load.v").iloc[-1].to_numpy(), abs=0.01
    )
    assert np.ptp(switched["lcl.i_conv"] - averaged["lcl.i_conv"]) > 2


@given(st.floats(-0.2, 1.2), st.floats(0, 6))
def test_pulses_have_their_duty_and_their_place(duty, phase):
    net = chain(lib.PWM("pwm", duty=duty, frequency=10, phase=phase), lib.Integrator("area"))
    run = gl.simulate(net, until=1, dt=0.0137, start="zero")
    carrier = abs((20 * run.time + phase / np.pi + 1) % 2 - 1)
    assert (run["pwm.y"] == (duty > carrier))[abs(duty - carrier) > 1e-9].all()
    assert gl.simulate(net, until=1, dt=1, start="zero")["area.y"][-1] == pytest.approx(np.clip(duty, 0, 1), abs=1e-8)


@pytest.mark.parametrize("switched", [False, True])
@pytest.mark.parametrize(
    ("kind", "values", "gain"), [(lib.HalfBridge, {"duty": 0.3}, 0.3), (lib.FullBridge, {"m": -0.6}, -0.6)]
)
def test_single_phase_bridges_pass_on_their_share_and_all_the_power(kind, values, gain, switched):
    net = gl.Diagram()
    bridge = net.add(kind("bridge", switched=switched, **values))
    net.connect(net.add(lib.Inverter("source", voltage=100)), bridge.dc)
    net.connect(bridge.ac, net.add(lib.Load("load", R=2, L=0.01)))
    run = gl.simulate(net, times=np.arange(0.5, 1000) * 1e-7)
    assert (run["load.i"].mean(), run["load.v"].mean()) == pytest.approx((50 * gain, 100 * gain))
    assert 100 * run["source.i"].mean() == pytest.approx(2 * (run["load.i"] ** 2).mean(), rel=1e-5)
    assert len(np.unique(run["load.v"].round(6))) == 1 + switched


def test_a_buck_converter_of_a_switch_and_a_diode_agrees_with_ngspice():
    """tests/fixtures/ngspice/buck.cir, whose pulses begin with each period."""
    net = gl.Diagram()
    switch, diode = net.add(lib.Switch("switch", R=0.01)), net.add(lib.Diode("diode", R=0.01))
    choke = net.add(lib.Inductor("L", L=1e-4))
    net.connect(net.add(lib.PWM("pwm", duty=0.3, frequency=2e4, phase=-0.3 * np.pi)), switch.gate)
    net.connect(net.add(lib.Inverter("source", voltage=48)), switch.a)
    net.connect(switch.b, diode.b, choke.a)
    net.connect(net.add(lib.Ground("ground")), diode.a)
    net.connect(choke.b, net.add(lib.Bus("out", C=47e-6, R=20)))
    ours, checked = (gl.simulate(each, until=2e-3, start="zero")["out.v"] for each in (net, buck()))
    assert ours == pytest.approx(checked, abs=1e-4)


def test_a_six_pulse_rectifier_gives_the_textbooks_mean():
    net = series(lib.Grid("grid", voltage=325, frequency=50, R=1e-3), lib.PhaseSplitter("split"), frame="abc")
    load = net.add(lib.Resistor("load", R=1e3))
    for phase in "abc":
        upper, lower = (net.add(lib.Diode(f"{side} {phase}", v_forward=0.7)) for side in ("upper", "lower"))
        net.connect(f"split.{phase}", upper.a, lower.b)
        net.connect(upper.b, load.a)
        net.connect(lower.a, load.b)
    run = gl.simulate(net, until=0.02, dt=1e-5)
    assert 1e3 * run["load.i"][1:].mean() == pytest.approx(3 * np.sqrt(3) / np.pi * 325 - 1.4, rel=2e-5)


def test_a_dc_link_sits_in_a_dq_diagram_as_in_an_abc_one():
    def drive(frame):
        net = gl.Diagram(frame=frame, frequency=50)
        bridge, turn = net.add(lib.ThreePhaseBridge("bridge")), net.add(lib.Rotate("m", u=0.6 + 0.3j, angle=0))
        net.connect(net.add(battery()), net.add(lib.Bus("link", C=1e-3)), bridge.dc)
        net.connect(turn, bridge.m)
        net.connect(bridge.ac, net.add(lib.Load("load", R=5, L=0.01)))
        return gl.simulate(net, until=0.02, events=gl.Set("load.R", 3, at=0.005), rtol=1e-7)

    abc, dq = drive("abc"), drive("dq")
    assert abc["link.v"] == pytest.approx(dq["link.v"], rel=1e-6)
    assert abc["load.i"] == pytest.approx(dq.three_phase("load.i").to_numpy(), abs=1e-4)
    assert dq["link.v"][0] * dq["battery.i"][0] == pytest.approx(1.5 * 5 * abs(dq["load.i"][0]) ** 2)


def test_a_battery_starts_at_its_charge_and_runs_down():
    net = series(battery(initial=0.8, R_slow=0.5, T_slow=1e-3), lib.Load("load", R=99))
    run = gl.simulate(net, until=1000)
    rate = 200 / 100 / 3600
    early = run.time < 400
    assert run["battery.v_slow"][0] == pytest.approx(3.8)
    assert run["battery.soc"][early] == pytest.approx(3.8 * np.exp(-rate * run.time[early]) - 3, abs=1e-5)
    assert (run["battery.soc"][-1], run["load.v"][-1]) == pytest.approx((-0.01, 0), abs=1e-5)


def test_a_battery_follows_its_curve():
    net = series(battery(curve=[0, 0.6, 0.7, 0.8, 1], R=0), lib.Load("load", R=99))
    assert gl.steady_state(net, hold={"battery.soc": 0.125})["load.v"] == pytest.approx(660)


def test_a_pv_array_passes_through_its_data_and_peaks_there():
    model = gl.compile(series(lib.PVArray("pv", **PANEL), lib.Inverter("sink", voltage=0)))

    def at(v, **values):
        return gl.steady_state(model.replace({"sink.voltage": v} | {f"pv.{key}": x for key, x in values.items()}))

    assert [at(v)["pv.i"] for v in (0, 41.2, 49.5)] == pytest.approx([10.4, 9.7, 0], abs=1e-4)
    assert at(41.2)["pv.P"] > max(at(41.1)["pv.P"], at(41.3)["pv.P"])
    assert at(0, irradiance=500)["pv.i"] == pytest.approx(5.2, abs=1e-4)
    assert at(49.5 * 0.91, temperature=55)["pv.i"] == pytest.approx(0, abs=1e-4)


def test_a_pv_array_on_a_resistor_has_lamberts_solution():
    knee = np.log(1 - 9.7 / 10.4)
    thermal = (2 * 41.2 - 49.5) / (9.7 / 0.7 + knee)
    R, dark = 5 + (thermal * knee + 8.3) / 9.7, 10.4 * np.exp(-49.5 / thermal)
    i = 10.4 + dark - thermal / R * special.lambertw(dark * R / thermal * np.exp((10.4 + dark) * R / thermal)).real
    run = gl.simulate(series(lib.PVArray("pv", **PANEL), lib.Bus("bus", R=5, C=1e-4)), until=0.02, start="zero")
    assert run["pv.i"][-1] == pytest.approx(i)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: battery(curve=[0, 0.8, 0.5, 1]), "rise from 0 to 1"),
        (lambda: battery(curve="steep"), "rise from 0 to 1"),
        (lambda: battery(v_empty=900), "Swap them"),
        (lambda: lib.PVArray("pv", **PANEL | {"v_mp": 50}), "pv.v_mp must lie between"),
        (lambda: gl.compile(series(battery(), lib.Load("l", R=1), frame="phasor", frequency=50)), "phasor frame lacks"),
    ],
)
def test_bad_data_is_refused(build, message):
    with pytest.raises(gl.GridloomError, match=message):
        build()


@pytest.mark.parametrize("second", [2e4, np.pi * 1e4])
def test_a_regulated_boost_converter_starts_steady_or_says_that_it_starts_averaged(second):
    net = series(lib.PVArray("pv", **PANEL), lib.Bus("panel", C=1e-4))
    error, pid = net.add(lib.Sum("error", signs="+-", u1=41.2)), net.add(lib.PID("pid", kp=1e-3, ki=0.5, initial=0.5))
    net.connect("pv.v", error.u2)
    net.connect(error, pid)
    store = net.add(battery(v_empty=60, v_full=80))
    for k, frequency in enumerate((1e4, second)):
        choke, leg = (
            net.add(lib.Line(f"L{k}", R=0.1, L=2e-3)),
            net.add(lib.HalfBridge(f"leg{k}", switched=True, frequency=frequency)),
        )
        net.connect("panel", choke.a)
        net.connect(choke.b, leg.ac)
        net.connect(leg.dc, store.terminal)
        net.connect(pid, leg.duty)
    with pytest.warns(gl.GridloomWarning, match="averaged model") if second % 1 else contextlib.nullcontext():
        run = gl.simulate(net, until=1e-3, dt=1e-6)
    # The controller holds the mean voltage, about which a periodic start has its ripple.
    held = run["pv.v"][0] if second % 1 else np.trapezoid(run["pv.v"], run.time) / 1e-3
    assert held == pytest.approx(41.2, rel=1e-5)
    assert second % 1 or run["L0.i"][-1] == pytest.approx(run["L0.i"][0], rel=1e-5)


def test_a_bridge_that_switches_is_not_linearised():
    with pytest.raises(gl.GridloomError, match="bridge.switched"):
        gl.linearize(inverter())
