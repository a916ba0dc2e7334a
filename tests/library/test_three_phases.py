import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import series

import gridloom as gl
from benchmarks.switching import coupled_line
from gridloom import library as lib

ABC = {"frame": "abc", "frequency": 50}
W = 100 * np.pi
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))
THREE = st.tuples(*[st.floats(1, 50)] * 3)


def phasors(run, name):
    """From the rows at zero and at a quarter of a cycle."""
    return run[name][0] - 1j * run[name][1]


def quarter_cycle(net, **options):
    return gl.simulate(net, until=0.005, dt=0.005, **options)


def grid(**values):
    return lib.Grid("grid", **{"voltage": 100, "frequency": 50} | values)


def feeder(frame, scaling, *others):
    line = {"R": 0.2, "L": 2e-3, "C": 13e-6}
    if frame == "abc":
        line = {"R": 0.3, "R_m": 0.1, "L": 3e-3, "L_m": 1e-3, "C": 10e-6, "C_m": 1e-6}
    parts = lib.Transformer("t", ratio=2, R=0.05, L=2e-4), lib.Line("line", **line), lib.PowerSensor("meter")
    net = series(grid(voltage=650, R=0.1, L=1e-3), *parts, lib.Bus("bus"), frame=frame, frequency=50, scaling=scaling)
    net.connect("bus", *map(net.add, (lib.Load("load", R=10, L=5e-3), *others)))
    return net


@pytest.mark.parametrize(
    ("scaling", "others"),
    [
        ("amplitude", []),
        ("power", [lib.ConstantPowerLoad("drive", P=2e3, Q=500, v_min=100)]),
        ("power", [lib.GridFollowingInverter("pv", v_nominal=325, P_set=5e3, Q_set=1e3, bandwidth=1000)]),
        ("amplitude", [lib.GridFormingInverter("gfm", v_set=325, omega_set=W, P_set=3e3, mp=2e-5, nq=2e-4)]),
    ],
)
def test_a_balanced_network_is_its_dq_twin(scaling, others):
    events = [gl.Set("load.R", 5, at=0.01), gl.Fault("t.b", at=0.03, clear=0.04, r=4)]
    abc, dq = (
        gl.simulate(feeder(frame, scaling, *others), until=0.06, dt=1e-4, events=events, rtol=1e-7)
        for frame in ("abc", "dq")
    )
    for name in ("bus.v", "line.i", "grid.i"):
        assert abc[name] == pytest.approx(dq.three_phase(name).to_numpy(), abs=1e-6 * abs(abc[name]).max())
    for name in ("meter.P", "meter.Q"):
        assert abc[name] == pytest.approx(dq[name], abs=1e-6 * abs(dq["meter.P"]).max())


def test_an_island_starts_from_its_dq_twin():
    def island(**frame):
        unit = lib.DroopInverter("dg", v_set=325, omega_set=W, mp=1e-4, nq=1e-4, omega_c=30, R=0.1, L=2e-3)
        return series(unit, lib.Load("load", R=10), frequency=50, **frame)

    point = gl.steady_state(island(frame="dq", reference="dg"))
    run = gl.simulate(island(frame="abc"), until=0.1, start=point)
    assert run["dg.omega"] == pytest.approx(point["dg.omega"], rel=1e-8)
    assert run["load.i_a"] == pytest.approx(
        (point["load.i"] * np.exp(1j * point["dg.omega"] * run.time)).real, abs=1e-4
    )


def test_a_single_phase_fault_on_a_coupled_line_agrees_with_ngspice():
    """benchmarks/ngspice/fault.cir in ngspice 39, at steps of 0.1 µs."""
    expected = {
        0.0213: [8112.46, -1722.73, -6517.34, 88.648],
        0.0431: [273.04, 2256.46, -9815.87, 159.206],
        0.0777: [-315.94, -10325.47, 949.23, -162.814],
        0.1031: [-68258.79, -18352.16, -16277.49, 379.435],
        0.1171: [5058.41, -8357.52, 3124.08, 32.726],
    }
    table = gl.simulate(coupled_line(), times=list(expected), start="zero").to_pandas("load.v", "line.i_a")
    reference = np.array(list(expected.values()))
    assert (abs(table.to_numpy() - reference) < 1e-3 * abs(reference).max(axis=0)).all()


@given(THREE, THREE, st.sampled_from(["grounded", "floating", "delta"]))
def test_a_load_in_each_connection_draws_what_phasors_say(R, X, connection):
    load = lib.Load("load", R=R, L=np.array(X) / W, grounded=connection == "grounded", delta=connection == "delta")
    source = grid(voltage=(100, 90, 105), phase=(0, 0.1, -0.2))
    v, y = np.array([100, 90, 105]) * TURNS * np.exp([0, 0.1j, -0.2j]), 1 / (np.array(R) + 1j * np.array(X))
    branch = y * (v - np.roll(v, -1))
    i = {"grounded": y * v, "floating": y * (v - y @ v / y.sum()), "delta": branch - np.roll(branch, 1)}[connection]
    assert phasors(quarter_cycle(series(source, load, **ABC)), "grid.i") == pytest.approx(i)


@pytest.mark.parametrize(
    ("phases", "ground", "sequences"),
    [
        ("a", True, lambda z0, z1: np.ones(3) / (z0 + 2 * z1)),
        ("bc", False, lambda z0, z1: np.array([0, 1, -1]) / (2 * z1)),
        ("cb", True, lambda z0, z1: np.array([-z1, z0 + z1, -z0]) / (z1 * (z1 + 2 * z0))),
        ("abc", False, lambda z0, z1: np.array([0, 1, 0]) / z1),
    ],
)
def test_faults_give_the_textbooks_sequence_currents(phases, ground, sequences):
    net = series(grid(), lib.Line("line", R=3, R_m=1, L=6e-3, L_m=2e-3), lib.Bus("bus"), **ABC)
    run = gl.simulate(net, until=0.08, dt=1e-4, events=gl.Fault("bus", at=0.01, r=0.5, phases=phases, ground=ground))
    found = run.sequences("line.i")
    assert found.iloc[-1].to_numpy() == pytest.approx(100 * sequences(5.5 + 0.01j * W, 2.5 + 0.004j * W), abs=1e-6)
    assert found.iloc[:200].isna().all(axis=None)


def test_sequences_need_no_whole_number_of_rows_in_a_cycle():
    net = series(grid(frequency=60, phase=0.3), lib.Load("load", R=1), frame="abc", scaling="power")
    found = gl.simulate(net, until=0.05, dt=1e-4).sequences("load.v", frequency=60)
    assert found.iloc[-1].to_numpy() == pytest.approx([0, 100 * np.exp(0.3j), 0], abs=1e-3)


def test_a_delta_winding_shifts_by_thirty_degrees_and_passes_no_zero_sequence():
    net = series(grid(), lib.Transformer("t", ratio=4, L=1e-3, delta=True), lib.Load("load", R=(1, 2, 3)), **ABC)
    run = quarter_cycle(net)
    assert phasors(run, "load.i") == pytest.approx(
        25 * np.exp(1j * np.pi / 6) * TURNS / ([1, 2, 3] + 1e-3j * W * np.ones(3))
    )
    assert run["grid.i"].sum(axis=1) == pytest.approx(0, abs=1e-9)


def test_one_phase_can_be_set_opened_and_split_off():
    net = series(grid(), lib.Breaker("breaker"), lib.PhaseSplitter("split"), **ABC)
    for phase in "abc":
        net.connect(f"split.{phase}", net.add(lib.Load(f"load {phase}", R=10)))
    run = quarter_cycle(net, events=[gl.Set("breaker.closed_b", False, at=0), gl.Set("grid.voltage_c", 50, at=0)])
    assert [phasors(run, f"load {phase}.i") for phase in "abc"] == pytest.approx([10, 0, 5 * TURNS[2]])


def test_a_users_block_works_phase_by_phase():
    class Damper(gl.Block):
        terminal, v_c = gl.Terminal(), gl.Variable(ac=True)
        R, C = gl.Parameter(per_phase=True), gl.Parameter()

        def equations(self):
            yield gl.Eq(self.terminal.v, self.R * self.terminal.i + self.v_c)
            yield gl.Eq(self.C * gl.der(self.v_c), self.terminal.i)

    net = series(grid(), Damper("damper", R=10, C=1e-4), **ABC)
    net["damper.R_b"] = 20
    assert phasors(quarter_cycle(net), "grid.i") == pytest.approx(
        100 * TURNS / (np.array([10, 20, 10]) + 1e4 / (1j * W))
    )
    assert gl.compile(net).parameters["damper.R_b"] == net["damper.R_b"] == 20


def test_a_pll_gives_park_its_angle():
    net = series(grid(phase=0.4), lib.Load("load", R=1), **ABC)
    pll, park = net.add(lib.PLL("pll", v_nominal=100)), net.add(lib.Park("park"))
    net.connect("load.v", pll)
    net.connect(pll.angle, park.angle)
    for phase in "abc":
        net.connect(f"load.v_{phase}", park[phase])
    run = gl.simulate(net, until=0.03)
    assert run["park.d"] + 1j * run["park.q"] == pytest.approx(100, abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"method": "ukf"}, {"parts": 2}, {"unknown": ["load.R_b"]}])
def test_an_estimator_follows_three_phases(options):
    net = series(grid(L=1e-3, R=0.1), lib.Bus("near", C=1e-4), **ABC)
    net.connect("near", net.add(lib.Line("line", R=0.5, L=2e-3, L_m=5e-4)).a)
    net.connect("line.b", net.add(lib.Bus("far", C=1e-4)), net.add(lib.Load("load", R=(5, 6, 7))))
    for bus in ("near", "far"):
        net.connect(bus, net.add(lib.VoltageSensor(f"at {bus}", sigma=0.5)))
    real = gl.compile(net).replace({"load.R_b": 5} if "unknown" in options else {"line.R": 0.505})
    run = gl.simulate(real, until=0.1, dt=1e-4, seed=0)
    for data in (run, run.to_pandas("at*.y")):
        estimate = gl.estimate(net, data, **options)
        # A part knows its boundary from noisy sensors alone, and says so in its deviation.
        limit = 4 * estimate.std["line.i_a"][-1] if "parts" in options else 0.2
        assert abs(estimate["line.i"] - run["line.i"])[500:].max() < limit


def test_it_is_saved_and_printed(tmp_path):
    net = coupled_line()
    net.events.append(gl.Set("load.R", (90, 100, 110), at=0.01))
    gl.save(net, tmp_path / "net.json")
    again = gl.load(tmp_path / "net.json")
    assert (again.events, gl.compile(again).parameters) == (net.events, gl.compile(net).parameters)
    assert "line.L_m_c" in str(gl.compile(again).equations())
    with pytest.raises(gl.GridloomError, match="values for each phase"):
        gl.save(net, tmp_path / "net.xlsx")
    gl.save(series(grid(), lib.Load("load", R=5, delta=True), **ABC), tmp_path / "balanced.xlsx")
    assert gl.load(tmp_path / "balanced.xlsx")["load.delta"] is True


def loop_without_a_transform():
    net = series(grid(), lib.Load("load", R=1), **ABC)
    net.connect("load.i", net.add(lib.CurrentLoop("loop", kp=1, ki=1, L=0, i_ref=0)).i)
    return gl.compile(net)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gl.compile(series(grid(), lib.Load("load", R=(1, 2, 3)))), "load.R has three values"),
        (lambda: gl.compile(series(grid(), lib.Load("load", R=1, delta=True))), "no meaning in the time frame"),
        (lambda: gl.compile(series(lib.Inverter("u", voltage=1), lib.Load("l", R=1), **ABC)), "one constant for all"),
        (
            lambda: gl.compile(series(grid(), lib.Battery("b", capacity=1, v_empty=1, v_full=2), **ABC)),
            "Mismatched term",
        ),
        (loop_without_a_transform, "Put a Rotate between"),
        (lambda: lib.Load("load", R=(1, -2, 3)), "load.R_b is negative"),
        (lambda: lib.Load("load", R=(1, 2)), "must be a number"),
        (lambda: lib.Load("load", R=1, R_a=2), r"as in R=\(1, 2, 3\)"),
        (lambda: lib.Line("line", L=1, L_m=1.5), "source of energy"),
        (lambda: gl.Fault("bus", at=0, phases="ag"), 'Give some of "abc"'),
        (lambda: gl.Fault("bus", at=0, phases="a", ground=False), "only be to ground"),
        (lambda: quarter_cycle(feeder("dq", "power"), events=gl.Fault("bus", at=0, phases="a")), 'Use frame="abc"'),
        (lambda: quarter_cycle(coupled_line(), events=[]).sequences("load.v"), "a whole cycle"),
        (lambda: gl.reduce(coupled_line(), keep="load"), "is in the abc frame"),
        (lambda: gl.place_sensors(coupled_line(), count=1), "is in the abc frame"),
    ],
)
def test_what_does_not_fit_is_refused(build, message):
    with pytest.raises(gl.GridloomError, match=message):
        build()


@pytest.mark.parametrize("connection", [{"delta": True}, {"grounded": False}])
def test_a_network_with_no_path_to_ground_has_no_zero_sequence(connection):
    def wired(grounded):
        parts = lib.Line("line", R=1, L=1e-3), lib.Load("load", R=(5, 6, 9), **connection)
        net = series(grid(grounded=grounded), *parts, **ABC)
        net.connect("load.v", net.add(lib.PLL("pll", v_nominal=100)))
        return gl.simulate(net, until=0.02)

    floating, grounded = wired(False), wired(True)
    for name in ("line.i", "load.v"):
        assert floating[name] == pytest.approx(grounded[name], abs=1e-4)


def test_one_phase_can_be_calibrated():
    net = series(grid(R=1, L=1e-3), lib.Load("load", R=10), **ABC)
    net.connect("load", net.add(lib.VoltageSensor("meter", sigma=0.1)))
    run = gl.simulate(gl.compile(net).replace({"load.R_b": 8}), until=0.1, dt=5e-4, seed=0)
    fit = gl.calibrate(net, run.to_pandas("meter.y"), parameters=["load.R_b"])
    assert fit.network["load.R"] == pytest.approx((10, 8, 10), rel=5e-3)
