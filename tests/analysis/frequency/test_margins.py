import control
import numpy as np
import pytest
import sympy
from loops import converter_on_a_grid, loop, ratio
from numpy.testing import assert_allclose

import gridloom as gl
from gridloom import library as lib

HZ = 1 / (2 * np.pi)


def margins_of(numerator, denominator):
    return gl.margins(loop(ratio(numerator, denominator)), "error.y")


def growth(net, until):
    error = abs(gl.simulate(net, until=until, dt=until / 400, start="zero", backend="numpy")["error.y"])
    return error[-100:].max() / error[100:200].max()


def test_three_lags():
    found = margins_of([2], [1, 3, 3, 1])
    crossover = np.sqrt(2 ** (2 / 3) - 1)
    lag = np.pi - 3 * np.arctan(crossover)
    assert found.stable
    assert_allclose([found.gain_margin, found.gain_margin_frequency], [4, np.sqrt(3) * HZ], rtol=1e-12)
    assert_allclose([found.phase_margin, found.phase_margin_frequency], [np.degrees(lag), crossover * HZ], rtol=1e-12)
    assert_allclose([found.delay_margin, found.gain_margin_down], [lag / crossover, 0], rtol=1e-12)
    assert_allclose(found.loop.values.ravel(), 2 / (1 + 1j * found.loop.frequencies / HZ) ** 3, rtol=1e-12)
    assert "gain margin       4 (12.04 dB) at 0.27566 Hz" in repr(found)


@pytest.mark.parametrize("k", [1e-7, 1, 1e7])
def test_an_integrator_at_any_scale(k):
    found = margins_of([k], [1, 0])
    assert_allclose([found.gain_margin, found.phase_margin, found.phase_margin_frequency], [np.inf, 90, k * HZ])
    assert (found.stable, margins_of([-k], [1, 0]).stable) == (True, False)


def test_an_unstable_plant_has_a_margin_both_ways():
    plant = np.polymul([1, -1], [0.01, 0.2, 1])
    found, limit = margins_of([3], plant), 1 + 0.8 * 0.19 / 0.01  # by Routh
    assert found.stable
    assert_allclose([found.gain_margin_down, found.gain_margin], [1 / 3, limit / 3], rtol=1e-11)
    assert found.gain_margin_down_frequency == 0
    for k, factor in ((0.5, 2), (2 * limit, 0.5)):
        found = margins_of([k], plant)
        assert (found.stable, found.gain_margin, found.delay_margin) == (False, pytest.approx(factor), 0)


@pytest.mark.parametrize(
    ("numerator", "denominator"),
    [
        ([20, 40, 20], np.polymul([1, 0, 0, 0], [1e-4, 2e-2, 1])),
        ([30], np.polymul([1, 0], [1, 0.1, 100])),
        ([-0.5, 1, 8], np.polymul([1, 2, 0], [1, 0.02, 9])),
        ([0.020001], [1, 0.02, 1]),  # the peak only just passes one
    ],
)
def test_several_crossings_against_python_control(numerator, denominator):
    found, system = margins_of(numerator, denominator), control.tf(numerator, denominator)
    gains, phases, _, at_gains, at_phases, _ = control.stability_margins(system, returnall=True)
    table = found.to_pandas()
    for column, values, speeds in (("gain_margin", gains, at_gains), ("phase_margin_deg", phases, at_phases)):
        assert_allclose(table[column].dropna().reset_index(), np.transpose([speeds * HZ, values]), rtol=1e-7)
    assert found.stable == (control.feedback(system).poles().real < 0).all()


def test_a_resonant_controllers_pole_is_no_crossing():
    found = margins_of([5, 200, 5 * 314**2], np.polymul([1, 0, 314**2], [2e-3, 0.1]))
    assert (found.stable, found.gain_margin, found.gain_margin_down) == (True, np.inf, 0)


def test_loops_on_the_limit_and_a_hidden_mode_are_not_stable():
    assert not margins_of([1], [1, 0, 0]).stable
    assert not margins_of([8], [1, 3, 3, 1]).stable
    hiding = gl.margins(loop(ratio([1, -1], [1, 1], "cancelling"), ratio([1], [1, -1])), "error.y")
    assert not hiding.stable
    assert "A mode at 0 Hz grows by 1/s, most of all in plant.x1" in repr(hiding)


def test_a_loop_that_passes_all_frequencies():
    assert margins_of([2, 1], [1, 1]).delay_margin == 0
    found = margins_of([-0.25, 0.1], [1, 1])
    assert (found.gain_margin, found.gain_margin_frequency) == (pytest.approx(4), np.inf)


@pytest.mark.parametrize("signal", ["error.y", "gain.y", "delay.y", "plant.u", "plant.y"])
def test_a_sampled_loop_with_a_period_of_delay(signal):
    found = gl.margins(loop(lib.UnitDelay("delay", period=0.1), ratio([1], [1, 0]), k=4), signal)
    # z(z − 1) + kT has its roots on the circle for kT = 1, at 60°.
    assert_allclose([found.gain_margin, found.gain_margin_frequency], [2.5, 10 / 6], rtol=1e-12)
    assert found.phase_margin == pytest.approx(90 - 3 * np.degrees(np.arcsin(0.2)), rel=1e-12)
    assert (found.stable, found.loop.period) == (True, 0.1)


def test_a_hold_alone_has_its_limit_at_half_the_rate():
    found = gl.margins(loop(lib.Hold("hold", period=0.1), ratio([1], [1, 0]), k=4), "hold.y")
    assert_allclose([found.gain_margin, found.gain_margin_frequency], [5, 5], rtol=1e-12)


def test_runs_go_unstable_at_the_gain_margin():
    def sampled(k):
        return loop(lib.UnitDelay("delay", period=0.25), ratio([1], [1, 1, 0]), k=k)

    limit = gl.margins(sampled(1), "delay.y").gain_margin
    assert growth(sampled(0.98 * limit), 50) < 1 < growth(sampled(1.02 * limit), 50)
    assert [gl.margins(sampled(k * limit), "delay.y").stable for k in (0.9999, 1.0001)] == [True, False]


def test_a_sampled_loop_is_not_opened_where_it_is_continuous():
    net = loop(lib.Hold("hold", period=0.1), ratio([1], [1, 1], "valve"), ratio([1], [1, 1]))
    with pytest.raises(gl.GridloomError, match="valve.y changes, and is read, between the samples of hold"):
        gl.margins(net, "valve.y")


def test_two_rates():
    net = loop(lib.Hold("slow", period=0.2), lib.Hold("fast", period=0.1), ratio([1], [1, 0]))
    net.add(lib.UnitDelay("aside", u=0, period=0.7))
    assert gl.margins(net, "slow.y").gain_margin == pytest.approx(10)


def test_a_nonlinear_loop_is_opened_at_the_closed_loops_point():
    cubic = lib.Expression("cubic", sympy.sympify("u + u**3"))
    found = gl.margins(loop(lib.Integrator("plant"), cubic), "plant.y")
    u = np.roots([1, 0, 1, -1])[-1].real
    assert found.phase_margin_frequency == pytest.approx((1 + 3 * u**2) * HZ, rel=1e-8)


def test_one_axis_of_a_dq_loop_leaves_the_other_closed():
    model, name = gl.compile(converter_on_a_grid()), "inv.current_loop.v_ref"
    found = gl.margins(model, f"{name}_q", frequencies=[5, 500])
    back = gl.frequency_response(model, inputs=f"{name}_q", outputs=f"{name}_q", frequencies=[5, 500]).values
    assert found.stable
    assert_allclose(found.loop.values, -back / (1 + back), rtol=1e-10)
    with pytest.raises(gl.GridloomError, match=f"Open {name}_d or {name}_q"):
        gl.margins(model, name)


def test_a_signal_in_no_loop():
    net = loop(lib.Lag("plant", T=1))
    net.connect("plant.y", net.add(lib.Gain("display", k=2)).u)
    for signal, message in (("display.u", "is in no loop"), ("display.y", "No wire carries"), ("error.u1", "No wire")):
        with pytest.raises(gl.GridloomError, match=message):
            gl.margins(net, signal)
    with pytest.raises(gl.GridloomError, match="limiter at its limit"):
        gl.margins(loop(lib.Saturation("limit", y_max=0.1), lib.Lag("plant", T=1)), "error.y")


def delayed(k, *plant, time=0.5, order=4):
    return loop(lib.Delay("delay", time=time, order=order), ratio(*plant or ([1], [1, 0])), k=k)


def test_an_integrator_with_a_delay_has_its_limit_at_pi_over_2T():
    found = gl.margins(delayed(1, order=1), "delay.y")
    s = 1j * found.loop.frequencies / HZ
    assert_allclose(found.loop.values.ravel(), np.exp(-0.5 * s) / s, rtol=1e-13)
    assert_allclose([found.gain_margin, found.gain_margin_frequency], [np.pi, 0.5], rtol=1e-12)
    assert_allclose([found.phase_margin, found.delay_margin], [90 - np.degrees(0.5), np.pi / 2 - 0.5], rtol=1e-12)
    # Padé's form of the first order would be stable up to a gain of 4.
    assert [gl.margins(delayed(k * np.pi, order=1), "delay.y").stable for k in (0.9999, 1.0001)] == [True, False]


def test_a_resonance_many_turns_of_a_delay_away():
    # At its peak, 100 rad/s, the loop is 2·exp(−100jT). That is harmless at whole turns, and not half a turn on.
    plant, whole = ([0.4, 0], [1, 0.2, 1e4]), 15 * 2 * np.pi / 100
    assert gl.margins(delayed(1, *plant, time=whole), "error.y").stable
    found = gl.margins(delayed(1, *plant, time=whole + np.pi / 100), "error.y")
    assert (found.stable, found.gain_margin) == (False, pytest.approx(0.5, rel=1e-9))


def test_a_delay_beside_sampled_blocks_is_named():
    net = loop(lib.Hold("hold", period=0.1), lib.Delay("delay", time=0.01), ratio([1], [1, 0]))
    with pytest.warns(gl.GridloomWarning, match="Padé form, and is not exact: delay"):
        gl.margins(net, "hold.y")


def test_a_bridge_must_be_averaged():
    net = gl.Diagram(frame="dq", frequency=50)  # the bridge's single conductors make its circuit DC
    bridge, error = net.add(lib.HalfBridge("bridge")), net.add(lib.Sum("error", signs="+-", u1=24))
    net.connect(net.add(lib.Inverter("source", voltage=48)), bridge.dc)
    net.connect(bridge.ac, net.add(lib.Load("load", R=5)))
    net.connect("load.v", error.u2)
    net.connect(error.y, net.add(lib.Integrator("control", k=2, initial=0.4)).u)
    net.connect("control.y", bridge.duty)
    model = gl.compile(net)
    assert gl.margins(model, "load.v").phase_margin_frequency == pytest.approx(96 * HZ)
    assert gl.impedance(model, "load", side="block", frequencies=1).values.tolist() == [[[5]]]
    with pytest.raises(gl.GridloomError, match="bridge switches"):
        gl.margins(model.replace({"bridge.switched": True}), "load.v")


@pytest.mark.parametrize(("frame", "part"), [("dq", "_q"), ("abc", "_b")])
def test_one_part_of_a_delayed_ac_loop(frame, part):
    net = gl.Diagram(frame=frame, frequency=50)
    net.connect(net.add(lib.Inverter("inv")), net.add(lib.Load("load", R=1, L=0.01)))
    net.connect("load.i", net.add(lib.Gain("gain", k=-5, ac=True)).u)
    net.connect("gain.y", net.add(lib.Delay("delay", time=1e-3, ac=True)).u)
    net.connect("delay.y", "inv.voltage")
    found = gl.margins(net, f"gain.y{part}", frequencies=[7, 300])
    s, across = 1j * found.loop.frequencies / HZ, np.pi * (frame == "dq")
    control_, coil = 5 * np.exp(-1e-3 * s), 1 + 0.01 * s
    assert found.stable
    assert_allclose(found.loop.values.ravel(), control_ / (coil + across**2 / (coil + control_)), rtol=1e-12)
