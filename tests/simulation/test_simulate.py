import copy
import pickle

import numpy as np
import pytest
import sympy
from networks import Pendulum, chain, one_generator, series
from scipy.integrate import solve_ivp

import gridloom as gl
from gridloom import cases
from gridloom import library as lib


def swing(times):
    def rates(t, x):
        return [x[1], -4 * np.sin(x[0]) - 0.3 * x[1]]

    return solve_ivp(rates, (0, times[-1]), [2, 0], "Radau", times, rtol=1e-13, atol=1e-13).y[0]


@pytest.mark.parametrize(
    ("method", "order", "step"), [("backward-euler", 1, 1e-3), ("trapezoidal", 2, 1e-2), ("radau", 5, 0.1)]
)
def test_each_integrator_shows_its_order(method, order, step):
    errors = []
    for h in (step, step / 2):
        run = gl.simulate(
            chain(Pendulum("p")), until=2, dt=0.2, start={"p.angle": 2}, method=method, step=h, rtol=1e-12, atol=1e-12
        )
        errors.append(abs(run["p.angle"] - swing(run.time)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
def test_adaptive_steps_meet_their_tolerance_on_any_grid(rtol):
    times = np.sort(np.random.default_rng(0).uniform(0, 10, 200))
    run = gl.simulate(chain(Pendulum("p")), times=times, start={"p.angle": 2}, rtol=rtol, atol=rtol / 100)
    assert abs(run["p.angle"] - swing(times)).max() < 4 * rtol


def test_a_stiff_oscillator_agrees_with_scipy():
    class VanDerPol(gl.Block):
        x, y = gl.Variable(initial=2.0), gl.Variable()

        def equations(self):
            yield gl.Eq(gl.der(self.x), self.y)
            yield gl.Eq(1e-5 * gl.der(self.y), (1 - self.x**2) * self.y - self.x)

    run = gl.simulate(chain(VanDerPol("v")), until=2, dt=0.1, start={}, rtol=1e-9)
    peer = solve_ivp(
        lambda t, x: [x[1], 1e5 * ((1 - x[0] ** 2) * x[1] - x[0])],
        (0, 2),
        [2, 0],
        "Radau",
        run.time,
        rtol=1e-10,
        atol=1e-10,
    )
    assert run["v.x"] == pytest.approx(peer.y[0], abs=1e-6)


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (cases.three_dg_ac, {"until": 0.01, "dt": 1e-4, "events": [gl.Set("load1.R", 3, at=0.005)]}),
        (cases.microgrid3, {"until": 0.02, "start": "zero"}),
        (
            cases.nine_bus,
            {"until": 0.2, "dt": 0.01, "method": "trapezoidal", "events": [gl.Fault("bus_7", at=0.1, x=0.2)]},
        ),
        (lambda: cases.ship_dq(observers=True), {"until": 0.011, "dt": 1e-3}),
    ],
)
def test_both_backends_give_the_same_results(build, options):
    fast, plain = (
        gl.simulate(build(), seed=1, backend=each, **options).to_pandas().to_numpy() for each in ("numba", "numpy")
    )
    assert (abs(fast - plain) <= 1e-9 * (abs(plain).max(axis=0) + 1)).all()


@pytest.mark.parametrize("method", ["exact", "radau", "trapezoidal"])
def test_an_event_comes_neither_early_nor_late(method):
    net = chain(lib.Constant("c", value=0), lib.Integrator("x"))
    run = gl.simulate(
        net, until=0.1, dt=0.01, events=[gl.Set("c.value", 1, at=0.07), gl.Set("c.value", 2, at=0.085)], method=method
    )
    assert run.time[7] == 0.07
    assert list(run["c.y"]) == [0] * 7 + [1, 1, 2, 2]
    assert run["x.y"][7:] == pytest.approx([0, 0.01, 0.025, 0.045], abs=1e-12)


class Counter(gl.Block):
    count = gl.Output()
    period = gl.Period()

    def equations(self):
        yield gl.Eq(gl.ahead(self.count), self.count + 1)


@pytest.mark.parametrize("method", ["exact", "radau"])
@pytest.mark.parametrize(("period", "per_row"), [(0.005, 1), (0.001, 5), (0.015, 1 / 3), (0.002, 2.5)])
def test_no_sample_is_lost(method, period, per_row):
    events = [gl.Set("c.period", period, at=0.35)]
    run = gl.simulate(chain(Counter("c", period=period)), until=1, dt=0.005, start="zero", events=events, method=method)
    assert list(run["c.count"]) == list(np.floor(np.arange(201) * per_row + 1e-9))


def test_a_long_run_in_many_pieces_loses_no_sample():
    run = gl.simulate(chain(Counter("c", period=1e-6)), until=3, dt=0.1, start="zero")
    assert list(run["c.count"]) == list(np.arange(31) * 1e5)


@pytest.mark.parametrize("method", ["exact", "radau"])
def test_a_sampled_loop_follows_its_difference_equation(method):
    net = gl.Diagram()
    hold, error = net.add(lib.Hold("hold", period=0.1)), net.add(lib.Sum("error", signs="+-", u1=1))
    plant, sensor = net.add(lib.Integrator("plant", k=4)), net.add(lib.Sensor("sensor", period=0.1))
    for source, target in ((error, hold), (hold, plant), (plant, sensor), (sensor, error.u2)):
        net.connect(source, target)
    net.connect(hold, net.add(lib.UnitDelay("late", period=0.1)))
    run = gl.simulate(net, until=1, dt=0.1, start="zero", method=method)
    assert run["plant.y"] == pytest.approx(1 - 0.6 ** np.arange(11))
    assert run["late.y"] == pytest.approx([0, *run["hold.y"][:-1]])


def test_a_loop_of_holds_is_refused():
    net = chain(lib.Hold("a", period=1), lib.Gain("gain", k=0.5))
    net.connect("gain", "a")
    with pytest.raises(gl.GridloomError, match="Put a UnitDelay"):
        gl.simulate(net, until=1)


def test_noise_follows_the_seed_and_not_the_other_blocks():
    net = chain(lib.Constant("c", value=1), lib.Sensor("s", sigma=2))
    run = gl.simulate(net, until=1, dt=1e-5)
    assert (run["s.y"].mean(), run["s.y"].std()) == pytest.approx((1, 2), abs=0.04)
    net.add(lib.RandomWalk("other", variance=1))
    assert np.array_equal(
        gl.simulate(net, until=1, dt=1e-5, seed=run.seed, events=[gl.Set("c.value", 1, at=0.3)])["s.y"], run["s.y"]
    )
    assert not np.array_equal(gl.simulate(net, until=1, dt=1e-5, seed=run.seed + 1)["s.y"], run["s.y"])
    assert (gl.simulate(net, until=1, noise=False)["s.y"] == 1).all()


@pytest.mark.parametrize("options", [{}, {"method": "trapezoidal"}, {"method": "radau", "step": 0.01}])
def test_a_limited_integrator_does_not_wind_up(options):
    net = chain(lib.Constant("c", value=1), lib.Integrator("x", y_min=-0.25, y_max=0.503))
    run = gl.simulate(net, until=4, dt=0.01, start="zero", events=[gl.Set("c.value", -1, at=2)], **options)
    assert run["x.y"] == pytest.approx(np.interp(run.time, [0, 0.503, 2, 2.753], [0, 0.503, 0.503, -0.25]), abs=3e-6)


def test_a_state_that_starts_exactly_at_its_limit_leaves_when_asked():
    net = chain(lib.Constant("c", value=1), lib.Lag("valve", T=0.5, y_min=0, y_max=1))
    run = gl.simulate(net, until=2, dt=0.1, events=[gl.Set("c.value", 0.5, at=1)])
    assert run["valve.y"] == pytest.approx(0.5 + 0.5 * np.exp(-2 * np.maximum(run.time - 1, 0)), abs=1e-6)


def test_a_short_pulse_in_time_is_not_stepped_over():
    t = sympy.Symbol("t")
    pulse = lib.Expression("pulse", sympy.Piecewise((1000, (t > 7) & (t < 7.001)), (0, True)), time=t)
    assert gl.simulate(chain(pulse, lib.Integrator("x")), until=10, dt=1)["x.y"][-1] == pytest.approx(1, rel=1e-5)


def test_dry_friction_sticks_with_a_warning():
    net = chain(lib.Expression("friction", -sympy.sign(sympy.Symbol("v"))), lib.Integrator("v", initial=1))
    net.connect("v", "friction")
    with pytest.warns(gl.GridloomWarning, match="chatters"):
        run = gl.simulate(net, until=2, dt=0.01, start={})
    assert run["v.y"] == pytest.approx(np.maximum(1 - run.time, 0), abs=2e-3)


@pytest.mark.parametrize(("power", "when"), [(1, r"t = 69\.\d"), (2, "t = 1 s")])
def test_divergence_names_the_time_and_the_variable_and_keeps_the_rows(power, when):
    net = chain(lib.Expression("f", sympy.Symbol("x") ** power), lib.Integrator("boom", initial=1))
    net.connect("boom", "f")
    with pytest.raises(gl.GridloomError, match=f"{when}.*boom.y") as caught:
        gl.simulate(net, until=100, dt=0.1, start={})
    assert caught.value.run["boom.y"][5] == pytest.approx(np.exp(0.5) if power == 1 else 2)
    assert np.isfinite(caught.value.run["boom.y"]).all()


def test_an_interrupt_stops_a_long_run_and_keeps_the_rows():
    def interrupt(t):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        gl.simulate(chain(Pendulum("p", damping=0)), until=1e7, dt=1, start={"p.angle": 1}, progress=interrupt)
    assert 1 < len(caught.value.run.time) < 1e4


def test_a_fault_and_its_clearing_leave_the_algebraic_variables_consistent():
    net = series(lib.Inverter("v", voltage=10), lib.Resistor("feeder", R=1), lib.Load("load", R=4))
    run = gl.simulate(net, until=3, dt=1, events=[gl.Fault("load", at=1, clear=3, r=4 / 3)])
    assert run["load.v"] == pytest.approx([8, 5, 5, 8])


def test_a_run_goes_on_from_a_row_of_another():
    model = gl.compile(chain(Pendulum("p")))
    whole = gl.simulate(model, until=2, dt=0.5, start={"p.angle": 2}, rtol=1e-10)
    assert gl.simulate(model, until=1, start=whole.at(1), rtol=1e-10)["p.angle"][-1] == pytest.approx(
        whole["p.angle"][-1]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": -1}, "until is -1"),
        ({"until": None}, "how long"),
        ({"dt": 2}, "Choose another dt"),
        ({"method": "rk4"}, 'no method "rk4"'),
        ({"backend": "c"}, 'no backend "c"'),
        ({"start": "cold"}, "start is 'cold'"),
        ({"start": {"load.v": 1}}, "Only states"),
        ({"events": [gl.Set("load.r", 1, at=0)]}, 'Did you mean "load.R"'),
        ({"events": [gl.Set("load.R", -1, at=0.5)]}, "negative"),
        ({"events": [gl.Fault("lcl", at=0.5)]}, 'no bus or terminal "lcl"'),
        ({"events": ["set load.R=1 at=0"]}, "no event"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.simulate(one_generator(), **{"until": 1} | options)


def test_results_by_name(tmp_path):
    with pytest.warns(gl.GridloomWarning, match="before the events at 5 s"):
        run = gl.simulate(one_generator(), until=1, events=[gl.Set("load.R", 1, at=5)])
    assert list(run.to_pandas("lcl.i*")) == ["lcl.i_conv", "lcl.i_s"]
    assert list(run.to_pandas(["load.v", "lcl.i_c*"], "lcl.i_s")) == ["load.v", "lcl.i_conv", "lcl.i_s"]
    assert len(run.plot(["load.v", "lcl.v_c"], path=tmp_path / "run.png").axes) == 1
    assert [panel.get_ylabel() for panel in run.plot(path=tmp_path / "run.png").axes] == ["A", "V"]
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(gl.GridloomError, match='Did you mean "lcl.i_s"'):
        run["lcl.is"]


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (3, {}, "cannot call its function"),
        (lambda R: R, {"over": {"R": [1]}}, r"def run\(seed, R\)"),
        (lambda seed, R: R, {"over": [1]}, "over maps names"),
        (lambda seed, R: R, {"over": {"R": []}}, "over maps names"),
        (lambda seed: 1, {"client": "local"}, "distributed.Client"),
    ],
)
def test_a_study_that_cannot_start_is_refused(function, options, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.study(function, **options)


def test_no_step_passes_over_a_smooth_pulse():
    t = sympy.Symbol("t")
    net = chain(lib.Expression("pulse", sympy.exp(-100 * (t - 5) ** 2), time=t), lib.Integrator("area"))
    assert gl.simulate(net, until=10, dt=0.01, start={})["area.y"][-1] == pytest.approx(np.sqrt(np.pi) / 10, rel=1e-5)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_models_runs_and_points_can_go_to_another_process(duplicate):
    model = gl.compile(gl.cases.nine_bus())
    run = gl.simulate(model, until=0.1, events=[gl.Fault("bus_7", at=0.05, x=0.1)])
    assert duplicate(run)["bus_7.vm"].tolist() == run["bus_7.vm"].tolist()
    assert duplicate(run.at(0.1))["gen_2_1.omega"] == run["gen_2_1.omega"][-1] != 1
    twin = duplicate(model)
    assert gl.compile(twin) is twin
    assert twin.parameters == model.parameters
