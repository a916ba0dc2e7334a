import control
import numpy as np
import pytest
from networks import Pendulum, chain

import gridloom as gl
from gridloom import cases
from gridloom import library as lib

LOCAL = ["inv1", "lcl1", "bus1", "load1", "meter1"]


def walk(variance=2e4):
    return lib.RandomWalk("d", variance=variance)


def drawn(run):
    return run["lcl1.i_s"] - run["load1.i"]


@pytest.mark.parametrize("options", [{}, {"period": 1e-3}, {"period": 1e-3, "method": "kf"}])
def test_the_gain_follows_a_change_of_variance(options):
    def run(variance, events):
        net = cases.three_dg_dc(observers=False)
        gl.local_observer(net, "obs", LOCAL, disturbance=walk(variance), **options)
        return gl.simulate(net, until=0.3, dt=1e-3, events=[*events, gl.Set("load2.R", 2, at=0.2)], noise=False)[
            "obs.d.y"
        ]

    changed, fast, slow = run(1, [gl.Set("obs.d.variance", 2e4, at=0.01)]), run(2e4, []), run(1, [])
    assert changed[200:] == pytest.approx(fast[200:], abs=1e-6)
    assert abs(changed - slow).max() > 1


def test_a_sampled_observer_follows_ac_inputs_between_its_samples():
    net = cases.three_dg_ac(observers=False)
    shaping = lib.HarmonicNoise("d", frequency=50, orders=[0, 1, 3], variance=1000, correlation_time=0.1)
    gl.local_observer(net, "obs", LOCAL, disturbance=shaping, period=1e-4)
    run = gl.simulate(net, until=0.3, dt=1e-4, noise=False, events=[gl.Set("ref2.amplitude", 300, at=0)])
    assert abs(run["obs.d.y"] - drawn(run))[-500:].max() < 0.002 * abs(drawn(run)).max()


def pendulum():
    net = chain(Pendulum("p"))
    net.connect("p.angle", net.add(lib.Sensor("meter", sigma=0.05, period=0.02)))
    return net


@pytest.mark.parametrize(
    "method",
    ["kf", "steady-kf", "kalman-bucy", "steady-kalman-bucy", "luenberger", "integral", "ekf", "ukf", "enkf", "pf"],
)
def test_a_block_gives_what_the_estimator_gives_on_the_recorded_table(method):
    net, options = pendulum(), {"method": method, "process_sigma": 0.3, "seed": 1}
    observer = net.add(lib.Observer("obs", pendulum(), period=0.02, **options))
    net.connect("meter.y", observer["meter.y"])
    net.connect("p.torque", observer["p.torque"])
    run = gl.simulate(net, until=2, dt=0.02, seed=0, events=[gl.Set("p.torque", 1, at=0.5)])
    assert run["obs.p.speed"] == pytest.approx(gl.estimate(pendulum(), run, **options)["p.speed"], abs=1e-9)
    assert np.std(run["obs.p.angle"] - run["p.angle"]) < 0.05


@pytest.mark.parametrize("options", [{}, {"period": 0.02}, {"period": 0.02, "method": "ekf"}])
def test_a_loop_closed_through_an_observer_damps_the_plant(options):
    net = pendulum()
    observer, brake = (
        net.add(lib.Observer("obs", pendulum(), process_sigma=0.3, **options)),
        net.add(lib.Gain("brake", k=-3)),
    )
    net.connect("meter.y", observer["meter.y"])
    net.connect(observer["p.speed"], brake)
    net.connect(brake, "p.torque", observer["p.torque"])
    run = gl.simulate(net, until=8, dt=0.02, start={"p.angle": 0.5}, noise=False)
    assert abs(run["p.angle"][-50:]).max() < 1e-3


def test_the_continuous_gain_is_python_controls():
    linear, observer = gl.linearize(pendulum(), outputs=["p.angle"]), lib.Observer("obs", pendulum(), process_sigma=0.3)
    assert observer.gain == pytest.approx(control.lqe(linear.A, np.eye(2), linear.C, 0.09 * np.eye(2), 0.05**2)[0])
    placed = lib.Observer("obs", pendulum(), method="luenberger", poles=[-5, -6]).gain
    assert np.sort(np.linalg.eigvals(linear.A - placed @ linear.C)) == pytest.approx([-6, -5])


def test_a_failure_inside_a_hosted_observer_reaches_the_caller():
    net = pendulum()
    observer = net.add(lib.Observer("obs", pendulum(), period=0.02, method="bootstrap-pf", process_sigma=1e-6, seed=0))
    net.connect("meter.y", observer["meter.y"])
    with pytest.raises(gl.GridloomWarning, match="collapsed"):
        gl.simulate(net, until=1, start={"p.angle": 3})


def test_a_local_observer_in_a_nonlinear_dq_network_whose_reference_is_outside():
    net = cases.microgrid3()
    net.connect("dg2.i", net.add(lib.Sensor("meter", ac=True, sigma=0.01)))
    gl.local_observer(net, "obs", ["dg2", "bus2", "meter"], disturbance=walk(10), coupling="voltage", period=1e-3)
    run = gl.simulate(net, until=6, dt=0.1, events=[gl.Set("load1.R", 6.5, at=0.1)], noise=False)
    assert run["obs.dg2.i"][[0, -1]] == pytest.approx(run["dg2.i"][[0, -1]], abs=1e-6)
    # One current cannot tell the unit's angle from the bus's, so the powers are right only as far as that allows.
    assert run["obs.dg2.P"][-1] - run["dg2.P"][0] == pytest.approx(run["dg2.P"][-1] - run["dg2.P"][0], rel=0.05)


def test_a_cut_at_two_places_in_a_grounded_circuit():
    net = cases.three_dg_dc(observers=False)
    gl.local_observer(net, "obs", [*LOCAL, "line12", "bus2", "load2", "meter2"], disturbance=walk())
    point = gl.steady_state(net)
    assert point["obs.d1.y"] == pytest.approx(point["line13.i"])
    assert point["obs.d2.y"] == pytest.approx(point["line23.i"] - point["lcl2.i_s"])


@pytest.mark.parametrize(
    ("blocks", "options", "message"),
    [
        (LOCAL[:-1], {}, "Nothing .* is measured, so it is unobservable. Add a sensor"),
        ([*LOCAL, "line12", "bus2", "load2"], {}, r"unobservable.*cannot tell .*d\d.y"),
        ([*LOCAL, "lcl9"], {}, 'no block "lcl9"'),
        (LOCAL, {"disturbance": lib.Gain("g", k=1)}, "Give a shaping filter"),
        (LOCAL, {"method": "ukf"}, "Give it a period"),
    ],
)
def test_a_refused_observer_leaves_the_network_as_it_was(blocks, options, message):
    net = cases.three_dg_dc(observers=False)
    with pytest.raises(gl.GridloomError, match=message):
        gl.local_observer(net, "obs", blocks, **{"disturbance": walk()} | options)
    assert "obs" not in net


def test_the_ships_observers_beat_their_sensors():
    run = gl.simulate(cases.ship_dq(observers=True), until=3, dt=1e-2, seed=0)
    for estimate, sensor, true in (("local1.bus.v", "v1.y", "bus1.v"), ("global.line12.i", "i12.y", "line12.i")):
        assert np.std(run[estimate] - run[true]) < np.std(run[sensor] - run[true])


@pytest.mark.parametrize("period", [0, 1e-3])
@pytest.mark.parametrize("measured", [["dg1.P"], ["dg1.P", "dg2.P", "bus3.vm"]])
def test_a_reference_angle_that_never_moves_does_not_upset_the_steady_gain(period, measured):
    observer = lib.Observer("obs", cases.microgrid3(), measured=measured, sigma=1.0, period=period)
    assert not observer.gain[0].any()
    assert observer.gain[1, 0] > 0


def test_a_bus_that_draws_nothing_is_no_cut():
    net = cases.three_dg_dc(observers=False)
    net["bus1.vm_start"] = 1.02
    blocks = ["inv1", "lcl1", "load1", "meter1", "line12", "bus2", "load2", "meter2", "line13", "bus3", "meter3"]
    observer = gl.local_observer(net, "obs", blocks, disturbance=walk(), outputs="load1.i", check=False)
    assert sum(isinstance(block, lib.CurrentSink) for block in observer.model.diagram.blocks.values()) == 2
