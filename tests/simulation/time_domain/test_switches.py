"""Every switching is found, whatever dt is, and leaves branches that agree with their conditions."""

import numpy as np
import pytest
import sympy
from circuits import DeadZone, Diode, Shockley, bridge, buck, charger, doubler
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import chain
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import gridloom as gl
from gridloom import library as lib

u = sympy.Symbol("u")
# From ngspice 39 on the netlists in fixtures/ngspice: three times of a voltage, and one of a current.
NGSPICE = [
    (bridge, "C.v", {0.003: 458.7587, 0.047: 295.5218, 0.1: 312.3281}, ("grid.i", 0.099, 5.666539)),
    (buck, "out.v", {0.15e-3: 24.07327, 2.35e-3: 22.99723, 4.95e-3: 22.99227}, ("L.i", 4.96e-3, 2.502856)),
    (doubler, "out.v", {0.006: 48.29716, 0.094: 164.7291, 0.2: 182.3511}, ("grid.i", 0.199, 0.5540328)),
]


@pytest.mark.parametrize(("circuit", "name", "voltages", "current"), NGSPICE)
def test_converters_agree_with_ngspice(circuit, name, voltages, current):
    run = gl.simulate(circuit(), times=sorted([*voltages, current[1]]), start="zero")
    assert [run.at(t)[name] for t in voltages] == pytest.approx(list(voltages.values()), rel=1e-3)
    assert run.at(current[1])[current[0]] == pytest.approx(current[2], rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}, {"rtol": 1e-3}, {"rtol": 1e-9}, {"step": 1e-5}])
def test_a_bridge_conducts_in_every_half_wave(options):
    def rates(t, x):
        rise = (abs(325 * np.cos(100 * np.pi * t)) - 0.52 * x[0] - x[1]) / 1e-3
        return [rise if x[0] > 0 or rise > 0 else 0, (max(x[0], 0) - x[1] / 100) / 470e-6]

    run = gl.simulate(bridge(), until=0.06, start="zero", **options)
    ideal = solve_ivp(rates, (0, 0.06), [0, 0], max_step=2e-5, t_eval=run.time)
    assert run["C.v"] == pytest.approx(ideal.y[1], abs=0.2)


def _above(level):
    """The share of a period in which a sine is above a level, and its mean excess over that."""
    share = np.arccos(level) / np.pi
    return share, np.sqrt(1 - level**2) / np.pi - level * share


@pytest.mark.parametrize("dt", [0.5, 1e-3, 1e-5])
@pytest.mark.parametrize(
    ("block", "mean"),
    [
        (lambda: lib.Saturation("cut", y_min=0.9), 0.9 + _above(0.9)[1]),
        (lambda: lib.Saturation("cut", y_min=0.2, y_max=0.3), 0.2 + _above(0.2)[1] - _above(0.3)[1]),
        (lambda: lib.Expression("cut", sympy.Piecewise((1, u >= 0.3), (0, True))), _above(0.3)[0]),
        (lambda: lib.Expression("cut", sympy.floor(u + 1.3)), 1 + _above(0.7)[0] - _above(0.3)[0]),
    ],
)
def test_a_switch_that_only_a_source_drives(block, mean, dt):
    net = gl.Diagram()
    net.connect(net.add(lib.Sine("sine", frequency=50)).y, net.add(block()).u)
    net.connect("cut.y", net.add(lib.Integrator("sum")).u)
    assert gl.simulate(net, until=1, dt=dt, start="zero")["sum.y"][-1] == pytest.approx(mean, abs=2e-6)


@pytest.mark.parametrize("level", [0.99, 0.9999])
def test_a_threshold_that_is_only_grazed(level):
    net = chain(
        lib.Sine("sine", frequency=50), lib.Expression("cut", sympy.Heaviside(u - level)), lib.Integrator("sum")
    )
    slack = _above(level - 1e-6)[0] - _above(level)[0]  # what one tolerance of the sine is worth
    assert gl.simulate(net, until=1, dt=1, start="zero")["sum.y"][-1] == pytest.approx(_above(level)[0], abs=slack)


def test_a_reset_is_released_on_time():
    class Reset(gl.Block):
        u, y = gl.Input(), gl.Output()

        def equations(self):
            yield gl.Eq(gl.der(self.y), sympy.Piecewise((-self.y / 1e-6, self.u < 0), (1, True)))

    net = gl.Diagram()
    net.connect(net.add(lib.Sine("sine", frequency=1)).y, net.add(Reset("timer")).u)
    assert gl.simulate(net, until=10, dt=0.125, start="zero")["timer.y"][2::8] == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"start": "zero"}, {"backend": "numpy"}, {"method": "trapezoidal"}])
def test_a_diode_in_a_loop_with_no_state(options):
    net = gl.Diagram()
    diode = net.add(Diode("diode", on=0.1, off=1e12, drop=0.7))
    net.connect(net.add(lib.Grid("grid", voltage=10, frequency=50)).terminal, diode.a)
    net.connect(diode.b, net.add(lib.Load("load", R=5)).terminal)
    run = gl.simulate(net, until=0.04, dt=1e-4, **options)
    assert run["load.i"] == pytest.approx(np.maximum(0, 10 * np.cos(100 * np.pi * run.time) - 0.7) / 5.1, abs=1e-5)


@pytest.mark.parametrize(("k", "before", "after"), [(2, -3, 0.2), (50, 3, 0.5), (50, 0, 0.5), (1e4, 3, -3)])
def test_a_limiter_in_an_algebraic_loop(k, before, after):
    net = gl.Diagram()
    miss, gain = net.add(lib.Sum("miss", signs="+-")), net.add(lib.Gain("gain", k=k))
    limit = net.add(lib.Saturation("limit", y_min=-1, y_max=1))
    net.connect(net.add(lib.Step("step", at=1, before=before, after=after)).y, miss.u1)
    net.connect(miss.y, gain.u)
    net.connect(gain.y, limit.u)
    net.connect(limit.y, miss.u2, net.add(lib.Lag("lag", T=0.1)).u)
    expected = np.clip(k / (1 + k) * np.array([before, before, after, after, after]), -1, 1)
    assert gl.simulate(net, until=2, dt=0.5)["limit.y"] == pytest.approx(expected)
    assert gl.steady_state(gl.compile(net).replace({"step.before": after}))["limit.y"] == pytest.approx(expected[-1])


@pytest.mark.parametrize("volts", [1, 5, 12, 48, 325, 1e4])
def test_an_exponential_diode_starts_and_rests(volts):
    def current(ohms):
        return brentq(lambda i: volts - ohms * i - 0.025864 * np.log1p(i / 1e-12), 0, volts)

    assert gl.simulate(charger(volts), until=0.05, start="zero")["d.i"][[0, -1]] == pytest.approx(
        [current(10), current(110)], rel=1e-5
    )
    assert gl.steady_state(charger(volts))["d.i"] == pytest.approx(current(110))


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-6])
def test_an_exponential_diode_turns_off_at_any_tolerance(rtol):
    def rates(t, x):
        def diode(v):
            return 1e-12 * np.expm1(min(v / 0.025864, 50))

        drive = 100 * np.cos(100 * np.pi * t) - x[0]
        node = brentq(lambda v: drive - v + diode(-v) - diode(v - x[1]), -5, 400, xtol=1e-13)
        return [(drive - node) / 1e-4, (diode(node - x[1]) - x[1] / 2000) / 1e-4]

    run = gl.simulate(doubler(Shockley), until=0.06, start="zero", rtol=rtol)
    expected = solve_ivp(rates, (0, 0.06), [0, 0], t_eval=run.time, max_step=1e-4, rtol=1e-8, atol=1e-8).y[1]
    assert run["out.v"] == pytest.approx(expected, abs=5 * rtol * expected.max())


def _random_circuit(random):
    """A chain of nodes, some of which have no capacitor, with diodes between any two."""
    net, count = gl.Diagram(), random.integers(2, 5)
    buses = [
        net.add(lib.Bus(f"bus{k}", R=10 ** random.uniform(1, 3), C=random.choice([0, 1e-5, 1e-4])))
        for k in range(count)
    ]
    volts = 10 ** random.uniform(0, 4)
    source = net.add(lib.Grid("grid", voltage=volts, frequency=50, R=1, L=random.choice([0, 1e-3])))
    net.connect(source.terminal, buses[0].terminal)
    pairs = [(k, k + 1) for k in range(count - 1)] + [random.choice(count, 2, replace=False) for _ in range(2)]
    for k, pair in enumerate(pairs):
        first, second = random.permutation(pair)
        diode = net.add(Diode(f"diode{k}", on=10 ** random.uniform(-2, 0), drop=random.choice([0, 0.05, 0.5]) * volts))
        net.connect(buses[first].terminal, diode.a)
        net.connect(buses[second].terminal, diode.b)
    return net, volts


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_random_diode_circuits_keep_their_laws_at_any_dt(seed):
    net, volts = _random_circuit(np.random.default_rng(seed))
    coarse, fine = (gl.simulate(net, until=0.04, dt=dt, start="zero") for dt in (2e-3, 2e-5))
    assert abs(coarse.to_pandas("bus*.v").to_numpy() - fine.to_pandas("bus*.v").to_numpy()[::100]).max() < 2e-5 * volts
    for name, diode in net.blocks.items():
        if name.startswith("diode"):
            current = fine[f"{name}.i"]
            drop = current * np.where(current > 0, diode.on, diode.off) + diode.drop
            assert abs(fine[f"{name}.a.v"] - fine[f"{name}.b.v"] - drop).max() < 2e-5 * volts


def _random_loops(random):
    """Stages of a limiter or a dead zone inside its own feedback loop. A lag may follow, and feed back to the first."""
    net, laws, count = gl.Diagram(), [], random.integers(1, 4)
    signal = net.add(lib.Sine("sine", frequency=10 ** random.uniform(0, 1.5), amplitude=2)).y
    outer = net.add(lib.Sum("outer", signs="+-"))
    net.connect(signal, outer.u1)
    signal = outer.y
    for k in range(count):
        low, high, gain = -random.uniform(0, 1), random.uniform(0, 1), 10 ** random.uniform(-0.5, 2)
        is_dead_zone = random.random() < 0.5
        miss, amplifier = net.add(lib.Sum(f"miss{k}", signs="+-")), net.add(lib.Gain(f"gain{k}", k=gain))
        cut = net.add(
            DeadZone(f"cut{k}", low=low, high=high)
            if is_dead_zone
            else lib.Saturation(f"cut{k}", y_min=low, y_max=high)
        )
        net.connect(signal, miss.u1)
        net.connect(miss.y, amplifier.u)
        net.connect(amplifier.y, cut.u)
        net.connect(cut.y, miss.u2)
        signal = cut.y
        laws.append((low, high, gain, is_dead_zone))
    lag_time = 10 ** random.uniform(-2, 0)
    net.connect(signal, net.add(lib.Lag("lag", T=lag_time)).u)
    net.connect("lag.y", outer.u2)
    return net, laws, lag_time


def _solved(x, low, high, gain, is_dead_zone):
    """The y for which y = cut(gain·(x − y))."""
    if is_dead_zone:
        return (gain * x - np.clip(gain * x, low, high)) / (1 + gain)
    return np.clip(gain * x / (1 + gain), low, high)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_random_limiters_and_dead_zones_keep_their_laws_at_any_dt(seed):
    net, laws, lag_time = _random_loops(np.random.default_rng(seed))

    def through(t, state):
        signal = 2 * np.sin(2 * np.pi * net["sine"].frequency * t) - state
        for law in laws:
            signal = _solved(signal, *law)
        return signal

    coarse, fine = (gl.simulate(net, until=0.5, dt=dt, start="zero") for dt in (0.05, 5e-4))
    assert coarse["lag.y"] == pytest.approx(fine["lag.y"][::100], abs=1e-5)
    assert fine[f"cut{len(laws) - 1}.y"] == pytest.approx(through(fine.time, fine["lag.y"]), abs=1e-5)
    peer = solve_ivp(
        lambda t, x: (through(t, x) - x) / lag_time,
        (0, 0.5),
        [0],
        t_eval=coarse.time,
        rtol=1e-9,
        atol=1e-10,
        max_step=2e-3,
    )
    assert coarse["lag.y"] == pytest.approx(peer.y[0], abs=1e-5)


def _carrier(t):
    return 2 / sympy.pi * sympy.asin(sympy.sin(2000 * sympy.pi * t))


@pytest.mark.parametrize("dt", [1, 1e-3])
@pytest.mark.parametrize(
    ("condition", "duty"),
    [
        (lambda t: 0.98 - _carrier(t), 0.99),
        (lambda t: sympy.exp(-(((t - 0.4371) / 1e-3) ** 2)) - 0.5, 2e-3 * np.sqrt(np.log(2))),
        (lambda t: 1 / (1 + (1e4 * (t - 0.77)) ** 2) - 0.5, 2e-4),
        (lambda t: sympy.tan(10 * sympy.pi * t) - 100, 0.5 - np.arctan(100) / np.pi),
        (lambda t: sympy.cos(7 * sympy.pi * t) ** 1000 - 0.5, 2 * np.arccos(0.5**0.001) / np.pi),
    ],
)
@pytest.mark.parametrize("clock", ["time", "state"])
def test_a_condition_with_spikes_or_poles(condition, duty, clock, dt):
    class Timer(gl.Block):
        state, y = gl.Variable(), gl.Output()

        def equations(self):
            yield gl.Eq(gl.der(self.state), 1)
            yield gl.Eq(gl.der(self.y), sympy.Heaviside(condition(getattr(self, clock))))

    assert gl.simulate(chain(Timer("timer")), until=1, dt=dt, start="zero")["timer.y"][-1] == pytest.approx(duty)
