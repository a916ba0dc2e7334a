import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import chain, series

import gridloom as gl
from gridloom import cases
from gridloom import library as lib
from gridloom.io.networks.event_text import parse_event


def ball():
    return chain(lib.Integrator("v", u=-10), lib.Integrator("h", initial=5))


def charging():
    return series(lib.Inverter("source", voltage=10), lib.Resistor("R", R=1), lib.Bus("bus", C=1))


def test_a_ball_bounces_at_the_right_times():
    run = gl.simulate(ball(), until=2.8, dt=0.5, start={}, events=gl.When("h.y < 0", reset={"v.y": "-0.5 * v.y"}))
    assert run.fired["time"].tolist() == pytest.approx([1, 2, 2.5][: len(run.fired)], abs=1e-9)
    assert run.fired["action"].tolist()[:2] == ["reset v.y=5", "reset v.y=2.5"]
    assert run["h.y"] == pytest.approx([5, 3.75, 0, 1.25, 0, 0], abs=1e-8)


@given(st.floats(0.5, 9), st.floats(0, 1), st.sampled_from([0.01, 0.37, 5.0]))
def test_a_run_stops_when_its_condition_has_held(level, held, dt):
    run = gl.simulate(
        charging(), until=5, dt=dt, start="zero", events=gl.When(f"bus.v > {level}", held=held, stop=True)
    )
    assert run.time[-1] == run.fired["time"][0] == pytest.approx(held - np.log(1 - level / 10), abs=1e-5)
    assert run["bus.v"] == pytest.approx(10 - 10 * np.exp(-run.time), abs=1e-5)
    assert (np.diff(run.time) > 0).all()


@pytest.mark.parametrize(("held", "count"), [(0.0, 3), (0.33, 3), (0.34, 0)])
def test_the_timer_starts_again_whenever_the_condition_lapses(held, count):
    event = gl.When("wave.y > 0.5", held=held, set={"counter.value": "counter.value + 1"})
    net = chain(lib.Sine("wave", frequency=1))
    net.add(lib.Constant("counter", value=0))
    run = gl.simulate(net, until=3, dt=1, events=event)
    assert run.fired["time"].tolist() == pytest.approx(1 / 12 + held + np.arange(count))
    assert run["counter.y"][-1] == count


def test_once_and_a_condition_that_is_true_from_the_start():
    events = [gl.When("h.y > 1", set={"v.u": -5}), gl.When("sin(9 * time) > 0.5", once=True, set={"h.k": 1})]
    run = gl.simulate(ball(), until=1, start={}, events=events)
    assert run.fired["time"].tolist() == pytest.approx([0, np.pi / 54])
    assert run["v.u"][0] == -5


def test_a_relay_trips_a_faulted_line_as_a_timed_event_would():
    model, fault = gl.compile(cases.nine_bus()), gl.Fault("bus_8", at=0.1, clear=0.3, x=0.05)
    relay = gl.When("abs(line_7_8_1.i) > 0.1 and bus_8.vm < 0.7", held=0.08, trip=["line_7_8_1"])
    run = gl.simulate(model, until=1, dt=0.01, events=[fault, relay])
    timed = gl.simulate(model, until=1, dt=0.01, events=[fault, gl.Trip("line_7_8_1", at=0.18)])
    assert run.fired.to_numpy().tolist() == [[pytest.approx(0.18), relay.condition, "trip line_7_8_1"]]
    assert run.to_pandas().to_numpy() == pytest.approx(timed.to_pandas().to_numpy(), abs=2e-5)
    assert list(run.at(0.5)) == list(timed.at(0.5))


def test_noise_and_samples_are_the_same_whether_or_not_an_event_fires():
    net = chain(
        lib.FirstOrderNoise("noise", variance=1, correlation_time=0.1), lib.Sensor("meter", sigma=1, period=0.02)
    )
    net.connect("meter", net.add(lib.TransferFunction("sum", numerator=[1], denominator=[1, -1], period=0.02)))
    net.add(lib.Constant("flag", value=0))
    events = [gl.When(f"{name}.y > 0.5", set={"flag.value": 1}) for name in ("noise", "meter")]
    plain, watched = (gl.simulate(net, until=1, dt=0.01, start="zero", seed=3, events=it) for it in ([], events))
    assert watched.fired["condition"].value_counts().min() > 3
    assert watched.to_pandas("noise.y", "meter.y", "sum.y").to_numpy() == pytest.approx(
        plain.to_pandas("noise.y", "meter.y", "sum.y").to_numpy(), abs=1e-4
    )


def test_a_sampled_state_stays_reset():
    net = chain(lib.TransferFunction("count", u=1, numerator=[1], denominator=[1, -1], period=1))
    run = gl.simulate(net, until=7, dt=1, start="zero", events=gl.When("count.y > 2.5", reset={"count.x1": 0}))
    assert run["count.y"].tolist() == [0, 1, 2, 3, 0, 1, 2, 3]


def test_events_that_set_each_other_off_are_refused():
    events = [gl.When("flag.y < 1", set={"flag.value": 2}), gl.When("flag.y > 1", set={"flag.value": 0})]
    with pytest.raises(gl.GridloomError, match="fires without end"):
        gl.simulate(chain(lib.Constant("flag", value=0)), until=1, events=events)


def test_names_that_python_would_not_read_go_in_backticks():
    run = gl.simulate(chain(lib.Ramp("a ramp", slope=2)), until=1, events=gl.When("0.5 < `a ramp`.y < 9", stop=True))
    assert run.time[-1] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("condition", "options", "message"),
    [
        ("bus.v", {"stop": True}, "is no comparison"),
        ("bus.v <", {"stop": True}, "not written as in Python"),
        ("open('x').read() > 0", {"stop": True}, "is no value"),
        ("bus.w > 1", {"stop": True}, 'no variable "bus.w"'),
        ("R.R > 1", {"stop": True}, "is a parameter"),
        ("bus.v > 99", {}, "does nothing"),
        ("bus.v > 99", {"held": -1, "stop": True}, "0 or more"),
        ("bus.v > 99", {"trip": "nope"}, 'no block "nope"'),
        ("bus.v > 99", {"set": {"R.R": -1}}, "negative"),
        ("bus.v > 99", {"set": {"R.R": "2 * R.X"}}, 'no variable "R.X"'),
        ("bus.v > 99", {"set": ["R.R"]}, "values by name"),
        ("bus.v > 99", {"reset": {"R.i": 0}}, "Only states can be reset"),
        ("bus.v > 1", {"set": {"R.R": "-R.R"}}, r"At t = 0 s, the event on .* negative"),
    ],
)
def test_bad_events_are_refused(condition, options, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.simulate(charging(), until=1, events=gl.When(condition, **options))


def test_they_are_saved_with_the_network(tmp_path):
    net = charging()
    net.events = [gl.When("bus.v > 5", held=0.1, trip=["R"], set={"source.voltage": "bus.v"}, reset={"bus.v": 1.0})]
    gl.save(net, tmp_path / "net.json")
    assert gl.load(tmp_path / "net.json").events == net.events
    with pytest.raises(gl.GridloomError, match="events of other types"):
        gl.save(net, tmp_path / "net.xlsx")


@pytest.mark.parametrize(
    ("text", "event"),
    [
        ("stop when a.y >= 1", gl.When("a.y >= 1", stop=True)),
        ("trip my load held=0.2 when a.y == 1", gl.When("a.y == 1", held=0.2, trip="my load")),
        ("set a.k=2*a.k once=true when a.y < 1", gl.When("a.y < 1", set={"a.k": "2*a.k"}, once=True)),
        ("reset a.y = 0 when time > 1", gl.When("time > 1", reset={"a.y": 0})),
        ("trip now when ready at=1", gl.Trip("now when ready", at=1)),
        ("fault bus at=1 phases=BC ground=false", gl.Fault("bus", at=1, phases="bc", ground=False)),
    ],
)
def test_they_are_read_from_text(text, event):
    assert parse_event(text) == event


def test_an_estimator_says_that_it_leaves_them_out():
    net = charging()
    net.connect("bus", net.add(lib.VoltageSensor("meter", sigma=0.1)))
    net.events = [gl.When("bus.v > 11", trip="R")]
    with pytest.warns(gl.GridloomWarning, match="bus.v > 11.* are left out"):
        gl.estimate(net, gl.simulate(net, until=1, seed=0))


@pytest.mark.parametrize("at", [0.0, 0.1, 0.3, 0.7])
def test_a_crossing_on_a_row_fires_once_and_each_event_reads_what_the_last_has_set(at):
    net = chain(lib.Integrator("x", u=1.0), lib.Gain("g", k=1))
    events = [gl.When(f"{name} > {at}", set={"g.k": "g.k + 1"}) for name in ("time", "time", "x.y")]
    run = gl.simulate(net, until=1, dt=0.1, start="zero", events=events)
    assert run.fired["time"].tolist() == pytest.approx([at] * 3, abs=1e-9)
    assert run["g.y"][-1] == pytest.approx(4)


def test_an_equality_that_is_passed_by_is_pointed_out():
    with pytest.warns(gl.GridloomWarning, match="never held"):
        gl.simulate(
            chain(lib.Integrator("x", u=1.0)), until=1, start="zero", events=[gl.When("x.y == 0.2501", stop=True)]
        )
