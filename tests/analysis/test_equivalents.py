import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import psse_case

import gridloom as gl
from gridloom import cases
from gridloom import library as lib
from gridloom.cases.microgrids import join

WEST = ["bus1", "bus2", "bus3"]


def speed_error(whole, reduced, events, until):
    """The worst error of a kept speed, as a share of that speed's own largest departure."""
    true, run = (gl.simulate(net, until=until, events=events) for net in (whole, reduced))
    names = [f"{name}.omega" for name in reduced if name in whole and f"{name}.omega" in run]
    assert names
    return max(abs(run[name] - true[name]).max() / abs(true[name] - true[name][0]).max() for name in names)


def growth(net):
    return gl.linearize(net, inputs=[], outputs=[]).modes().eigenvalues.real.max(initial=0.0)


def own_states(net):
    return [name for name in gl.compile(net).states if name.startswith("equivalent.")]


def assert_same_rest(whole, reduced):
    before, after = gl.steady_state(whole), gl.steady_state(reduced)
    names = [name for name in gl.compile(reduced).variables if not name.startswith("equivalent.")]
    assert [after[name] for name in names] == pytest.approx([before[name] for name in names], rel=1e-7, abs=1e-7)


def around(net, bus, count):
    graph = nx.Graph((a, b) for a, b, kind in net.graph.edges(data="kind") if kind == "electrical")
    steps = nx.single_source_shortest_path_length(graph, bus)
    return [name for name in sorted(steps, key=lambda name: (steps[name], name)) if isinstance(net[name], lib.Bus)][
        :count
    ]


@pytest.fixture(scope="module")
def kundur():
    net = psse_case("kundur", "full")
    return net, gl.reduce(net, keep=["bus_1", "bus_2", "bus_5", "bus_6", "bus_7"], order=10)


def test_a_bus_keeps_what_hangs_on_it_and_the_branches_between():
    net = cases.microgrid8()
    reduced = gl.reduce(net, keep=WEST, order=5)
    assert set(reduced) == {*WEST, "dg1", "dg2", "line1", "line2", "load1", "equivalent"}
    assert reduced["equivalent.bus2"].is_terminal
    assert len(own_states(reduced)) <= reduced["equivalent"].order <= 5
    assert reduced["equivalent"].replaces == 25
    assert len(net.blocks) == 26


@pytest.mark.parametrize(("keep", "load"), [(WEST, "load1"), (["bus4", "bus5", "bus6"], "load3")])
def test_a_microgrid_follows_a_load_step_at_a_fifth_of_the_states(keep, load):
    net = cases.microgrid8()
    reduced = gl.reduce(net, keep=keep, order=4)
    assert reduced.frame.reference == ("dg1" if "bus1" in keep else "equivalent")
    assert_same_rest(net, reduced)
    assert growth(reduced) < 1e-7
    assert speed_error(net, reduced, [gl.Set(f"{load}.R", net[f"{load}.R"] / 2, at=0.1)], 2) < 0.1


def test_npcc_follows_a_fault_at_a_fifth_of_the_states():
    net = psse_case("npcc", "full")
    reduced = gl.reduce(net, keep=around(net, "bus_90", 30), order=61)
    equivalent = reduced["equivalent"]
    assert len(own_states(reduced)) == equivalent.order <= equivalent.replaces / 5
    assert "gen_86_1" in equivalent.units
    assert "governor_86_1" in equivalent.units
    assert_same_rest(net, reduced)
    assert speed_error(net, reduced, [gl.Fault("bus_90", at=1, clear=1.1)], 6) < 0.1


def test_it_holds_while_the_whole_grid_turns_and_slows(kundur):
    net, reduced = kundur
    events = [gl.Set("load_7_2.P", 1.05 * net["load_7_2.P"], at=1)]
    true, run = (gl.simulate(each, until=60, events=events) for each in kundur)
    assert true["gen_1_1.delta"][-1] < -4 * math.pi
    assert speed_error(net, reduced, events, 60) < 0.05
    assert run["bus_7.vm"] == pytest.approx(true["bus_7.vm"], abs=1e-3)


def test_the_power_flow_is_the_same_with_or_without_the_slack(kundur):
    net, with_slack = kundur
    whole = gl.powerflow(net).buses
    for reduced in (with_slack, gl.reduce(net, keep=["bus_3", "bus_4", "bus_8", "bus_9", "bus_10"])):
        for flat_start in (False, True):
            buses = gl.powerflow(reduced, flat_start=flat_start).buses[["vm_pu", "va_deg"]]
            assert buses.to_numpy() == pytest.approx(whole.loc[buses.index, list(buses)].to_numpy(), abs=1e-7)


def test_a_changed_area_still_starts_at_rest(kundur):
    changed = kundur[1].copy()
    changed["load_7_2.P"] *= 1.02
    assert np.ptp(gl.simulate(changed, until=5, events=[])["gen_1_1.omega"]) < 1e-9


def test_it_saves_draws_and_plots(kundur, tmp_path):
    reduced, fault = kundur[1], [gl.Fault("bus_7", at=0.1, clear=0.2, x=0.05)]
    gl.save(reduced, tmp_path / "net.json")
    again = gl.load(tmp_path / "net.json")
    runs = [gl.simulate(each, until=2, events=fault)["gen_1_1.omega"] for each in (reduced, again)]
    assert runs[0].tolist() == runs[1].tolist()
    assert again["equivalent"].error.equals(reduced["equivalent"].error)
    assert "contents" not in (tmp_path / "net.json").read_text()
    assert "equivalent" in gl.draw(again)._repr_svg_()
    line = again["equivalent"].plot(path=tmp_path / "error.png").axes[0].lines[0]
    assert max(line.get_ydata()) == pytest.approx(100 * reduced["equivalent"].error.max())
    with pytest.raises(gl.GridloomError, match="json"):
        gl.save(reduced, tmp_path / "net.xlsx")


def test_it_estimates_from_data_of_the_whole_grid(kundur):
    net, reduced = kundur
    events = [gl.Fault("bus_7", at=0.5, clear=0.6, x=0.05)]
    true = gl.simulate(net, until=4, dt=1 / 30, events=events)
    data = true.to_pandas(*(f"bus_{k}.{member}" for k in (1, 2, 7) for member in ("vm", "va")))
    data += np.random.default_rng(1).normal(0, 1e-3, data.shape)
    estimate = gl.estimate(reduced, data, sigma=1e-3, events=events)
    miss = estimate["gen_1_1.omega"] - true["gen_1_1.omega"]
    assert np.sqrt(np.mean(miss**2)) < 0.05 * np.ptp(true["gen_1_1.omega"])


def ladder(sections, source, **frame):
    net = gl.Diagram(**frame)
    net.connect(net.add(lib.Inverter("source", voltage=10)), net.add(lib.Bus("bus0")))
    for k in range(1, sections + 1):
        net.connect(net.add(lib.Bus(f"bus{k}")), net.add(lib.Load(f"load{k}", R=20 + 5 * k)))
        join(net, lib.Line(f"line{k}", R=0.3, L=1e-3, C=2e-5), f"bus{k - 1}", f"bus{k}")
    net.connect(net.add(source), f"bus{sections}")
    return net


def response(net, source, output, hertz):
    linear = gl.linearize(net, inputs=[source], outputs=[output])
    identity = np.eye(len(linear.A))
    return np.array(
        [linear.C @ np.linalg.solve(2j * np.pi * f * identity - linear.A, linear.B) + linear.D for f in hertz]
    )


def test_the_order_follows_the_tolerance_and_the_error_is_true():
    net = ladder(12, lib.CurrentSource("far", current=0.1))
    net.connect(net.add(lib.CurrentSource("probe", current=0)), "bus2")
    orders = []
    for tolerance in (0.2, 0.01, 1e-4):
        reduced = gl.reduce(net, keep=["bus0", "bus1", "bus2"], tolerance=tolerance)
        error = reduced["equivalent"].error
        true, found = (response(each, "probe.current", "bus2.v", error.index) for each in (net, reduced))
        assert error.max() <= tolerance
        assert abs(found - true).max() < 1.2 * tolerance * abs(true).max()
        assert_same_rest(net, reduced)
        orders.append(reduced["equivalent"].order)
    assert orders[0] < orders[1] < orders[2] <= reduced["equivalent"].replaces + 1


@pytest.mark.parametrize("build", [cases.three_dg_dc, cases.three_dg_ac])
def test_waveforms_keep_their_steady_state_and_their_observer(build):
    net = build()
    reduced = gl.reduce(net, keep="bus1", order=4)
    assert {"inv1", "lcl1", "obs1", "meter1"} < set(reduced)
    assert not {"obs2", "ref2", "line12"} & set(reduced)
    true, run = (
        gl.simulate(each, until=0.06, noise=False, events=[gl.Set("load1.R", 4, at=0.03)]) for each in (net, reduced)
    )
    before = true.time < 0.03
    assert run["bus1.v"][before] == pytest.approx(true["bus1.v"][before], abs=1e-7)
    assert (
        abs(run["bus1.v"] - true["bus1.v"]).max()
        < 0.05 * abs(run["bus1.v"] - gl.simulate(net, until=0.06, noise=False)["bus1.v"]).max()
    )


def test_signals_cross_the_boundary_both_ways():
    net = cases.ship_dq()
    reduced = gl.reduce(net, keep=["bus1", "feeder1"], tolerance=0.01)
    assert {"secondary", "primary1", "v1"} < set(reduced)
    assert not {"primary2", "v2", "i12"} & set(reduced)
    events = [gl.Set("error.u1", 1.05 * net["error"]._values["u1"], at=0.1), gl.Set("load1.R", 30, at=0.5)]
    true, run = (gl.simulate(each, until=1, noise=False, events=events)["bus1.v"] for each in (net, reduced))
    assert abs(run - true).max() < 0.02 * abs(true - true[0]).max()


def test_in_a_fixed_dq_frame_it_follows_a_grid_that_changes_frequency():
    net = gl.Diagram(frame="dq", frequency=50)
    net.connect(net.add(lib.Grid("grid", voltage=325, frequency=50, R=0.05, L=1e-3)), net.add(lib.Bus("bus0")))
    for k in (1, 2):
        unit = lib.DroopInverter(
            f"dg{k}", v_set=325, omega_set=100 * math.pi, P_set=2e3, mp=1e-4, nq=1e-4, omega_c=30, R=0.2, L=3e-3
        )
        net.connect(net.add(lib.Bus(f"bus{k}")), net.add(unit))
        join(net, lib.Line(f"line{k}", R=0.2, L=1e-3), f"bus{k - 1}", f"bus{k}")
    reduced = gl.reduce(net, keep="bus0", tolerance=0.01)
    true, run = (
        gl.simulate(each, until=30, events=[gl.Set("grid.frequency", 49.97, at=0.1)]) for each in (net, reduced)
    )
    assert true["dg1.delta"][-1] < -5
    assert abs(run["grid.i"] - true["grid.i"]).max() < 0.02 * abs(true["grid.i"]).max()


def test_loads_alone_need_no_state_unless_they_hold_their_power():
    net = psse_case("kundur", "full")
    keep = [name for name in net if name.startswith("bus_") and name != "bus_7"]
    events = [gl.Trip("line_8_9_1", at=0.5)]
    assert gl.reduce(net, keep=keep)["equivalent"].order == 0
    assert speed_error(net, gl.reduce(net, keep=keep), events, 10) < 1e-4
    net["load_7_2.current_share"] = 1.0
    assert gl.reduce(net, keep=keep)["equivalent"].order == 1
    assert speed_error(net, gl.reduce(net, keep=keep), events, 10) < 0.1


@st.composite
def circuits(draw):
    random, frame = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.sampled_from(["time", "dq"]))
    net, count = gl.Diagram(frame=frame, frequency=50), random.integers(4, 8)
    for k in range(count):
        net.add(lib.Bus(f"bus{k}", C=random.choice([0, 1e-4])))
        shunt = lib.Load(f"load{k}", R=random.uniform(5, 50), L=random.choice([0, 0.02]))
        net.connect(f"bus{k}", net.add(shunt))
        for other in set(random.integers(0, k, 2)) if k else ():
            line = lib.Line(
                f"line{other}_{k}",
                R=random.uniform(0.05, 1),
                L=random.choice([0, 1e-3, 5e-3]),
                C=random.choice([0, 1e-5]),
            )
            join(net, line, f"bus{other}", f"bus{k}")
    net.connect(net.add(lib.Inverter("source", voltage=100)), f"bus{random.integers(count)}")
    return net, [f"bus{k}" for k in random.choice(count, 2, replace=False)], draw(st.integers(1, 6))


@settings(max_examples=25)
@given(circuits())
@pytest.mark.filterwarnings("ignore:With so few states")
def test_any_circuit_keeps_its_steady_state_and_stays_stable(case):
    net, keep, order = case
    reduced = gl.reduce(net, keep=keep, order=order)
    assert len(own_states(reduced)) <= order
    assert growth(reduced) < 1e-7
    assert_same_rest(net, reduced)


def test_what_is_lost_is_told():
    net = cases.microgrid8()
    net.events += [gl.Set("load1.R", 10, at=1), gl.Trip("dg5", at=2)]
    net.connect(net.add(lib.Step("order", at=1, after=100)), "dg4.P_set")
    with pytest.warns(gl.GridloomWarning) as told:
        reduced = gl.reduce(net, keep=WEST)
    assert [str(each.message).split(".")[0] for each in told] == [
        "The events at dg5 are left out with those blocks",
        "The equivalent holds order at the first value",
    ]
    assert reduced.events == net.events[:1]
    net.events.pop()
    assert speed_error(net, gl.reduce(net, keep=[*WEST, "order"]), [], 3) < 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"keep": ["bus9"]}, 'keep names "bus9", which is no block'),
        ({"keep": ["dg1.P"]}, 'Keep "dg1" as a whole'),
        ({"keep": ["feeder*"]}, "which is no block"),
        ({"keep": []}, "keep is empty"),
        ({"keep": "bus*"}, "nothing to reduce"),
        ({"keep": WEST, "order": -1}, "The order is -1"),
        ({"keep": WEST, "order": 2.5}, "The order is 2.5"),
        ({"keep": WEST, "tolerance": 0}, "The tolerance is 0"),
        ({"keep": WEST, "order": 3, "tolerance": 0.1}, "either an order or a tolerance"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.reduce(cases.microgrid8(), **arguments)


@pytest.mark.parametrize("keep", [["near"], ["near", "line"]])
def test_a_subsystem_on_the_boundary_counts_with_all_its_inner_currents(keep):
    net = gl.Diagram(frame="dq", frequency=50)
    net.connect(net.add(lib.Bus("near")), net.add(lib.Grid("grid", voltage=325, frequency=50, R=0.1, L=1e-3)))
    solar = lib.GridFollowingInverter("solar", v_nominal=325, P_set=8000)
    net.connect(net.add(lib.Bus("far")), net.add(lib.Load("load", R=40)), net.add(solar))
    join(net, lib.Line("line", R=0.1, L=1e-3), "near", "far")
    assert_same_rest(net, gl.reduce(net, keep=keep))


def test_a_sampled_sensor_in_a_loop_of_the_rest_is_told():
    net = ladder(3, lib.VoltageSensor("meter", period=0.1))
    net.connect("meter.y", net.add(lib.Lag("control", T=1, k=0.1)))
    net.connect("control", "source.voltage")
    with pytest.warns(gl.GridloomWarning, match="reads meter as continuous"):
        gl.reduce(net, keep="bus1")


def test_an_equivalent_is_reduced_again_to_no_more_states(kundur):
    again = gl.reduce(kundur[1], keep=["bus_1", "bus_5"], tolerance=1e-6)
    assert again["equivalent"].order <= again["equivalent"].replaces
    assert_same_rest(kundur[0], again)


def test_a_part_is_refused_with_the_way_on():
    part = gl.partition(cases.microgrid3(), parts=2)[0]
    with pytest.raises(gl.GridloomError, match="got a Part. Give its .model"):
        gl.residualize(part, faster_than=200)
    with pytest.raises(gl.GridloomError, match="Reduce the whole network"):
        gl.reduce(part.model, keep="bus1")


def test_an_observer_of_both_sides_is_kept_only_by_name():
    net, keep = cases.ship_dq(observers=True), ["bus1", "feeder1"]
    with pytest.warns(gl.GridloomWarning, match="left out: global"):
        assert {"local1", "local2", "global"} & set(gl.reduce(net, keep=keep)) == {"local1"}


def test_whole_units_are_saved_and_a_damaged_file_is_refused(kundur, tmp_path):
    reduced, path = (
        gl.reduce(kundur[0], keep=["bus_1", "bus_2", "bus_5", "bus_6", "bus_7"], order=22),
        tmp_path / "net.json",
    )
    gl.save(reduced, path)
    again = gl.load(path)
    assert again["equivalent"].units == reduced["equivalent"].units != ()
    assert len(own_states(again)) == again["equivalent"].order <= 22
    assert speed_error(kundur[0], again, [gl.Fault("bus_7", at=0.1, clear=0.2)], 5) < 0.1
    path.write_text(path.read_text().replace('"turns": true', '"turns": false'))
    with pytest.raises(gl.GridloomError, match="do not fit its ports"):
        gl.load(path)
