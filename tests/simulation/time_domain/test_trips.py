"""Networks with parts out of service."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridloom as gl
from gridloom import cases
from gridloom import library as lib

OMEGA = 100 * np.pi


@pytest.mark.parametrize(
    "inverter",
    [
        lib.GridFollowingInverter("inverter", v_nominal=325, P_set=4000),
        lib.GridFormingInverter("inverter", v_set=325, omega_set=OMEGA, P_set=4000),
    ],
)
def test_the_grid_alone_feeds_the_load_once_an_inverter_has_tripped(inverter):
    net = gl.Diagram(frame="dq", frequency=50)
    grid = net.add(lib.Grid("grid", voltage=325, frequency=50, R=0.1, L=1e-3))
    net.connect(grid, net.add(lib.Load("load", R=15)), net.add(inverter))
    run = gl.simulate(net, until=0.02, events=[gl.Trip("inverter", at=0.01)])
    assert abs(run["inverter.i"][0]) > 5
    assert run["inverter.i"][-1] == 0
    assert run["grid.i"][-1] == pytest.approx(325 / (15.1 + 1e-3j * OMEGA))


def test_an_island_has_a_steady_state_while_the_grid_turns_behind_its_breaker():
    net = gl.Diagram(frame="dq", frequency=50, reference="inverter")
    breaker = net.add(lib.Breaker("breaker", closed=False))
    net.connect(net.add(lib.Grid("grid", voltage=325, frequency=50, R=0.1, L=1e-3)), breaker.a)
    inverter = net.add(lib.GridFormingInverter("inverter", v_set=325, omega_set=OMEGA, mp=1e-4))
    net.connect(breaker.b, net.add(lib.Load("load", R=15)), inverter)
    run = gl.simulate(net, until=1)
    assert np.ptp(run["inverter.P"]) < 1e-3
    assert run["grid.delta"][-1] == pytest.approx(1e-4 * run["inverter.P"][0])


def test_an_event_cannot_change_the_dispatch():
    with pytest.raises(gl.GridloomError, match="power flow alone"):
        gl.simulate(cases.nine_bus(), until=1, events=[gl.Set("gen_2_1.P_set", 1, at=0.5)])


def _after_trips(network, *blocks):
    return gl.simulate(network, until=1, dt=0.25, events=[gl.Trip(block, at=0.5) for block in blocks]).at(1)


def test_a_tripped_bus_takes_out_what_hangs_on_it():
    model = gl.compile(cases.nine_bus())
    tripped, cut_off = _after_trips(model, "bus_5"), _after_trips(model, "line_4_5_1", "line_5_6_1")
    assert [tripped[name] for name in ("bus_5.v", "bus_5.vm", "line_4_5_1.P", "line_5_6_1.P")] == [0] * 4
    assert [tripped["bus_7.vm"], tripped["gen_1_1.P"]] == pytest.approx([0.9908, -0.1862], abs=1e-4)
    assert tripped["bus_7.v"] == pytest.approx(cut_off["bus_7.v"])


@pytest.mark.parametrize("blocks", [["gen_2_1", "line_8_2_1"], ["gen_2_1", "line_8_2_1", "bus_2"], ["bus_2"]])
def test_a_dead_bus_is_at_zero_volts_and_the_rest_runs_on(blocks):
    model = gl.compile(cases.nine_bus())
    # The transformer has no shunt, so the grid sees the same as if the unit went alone.
    dead, alone = _after_trips(model, *blocks), _after_trips(model, "gen_2_1")
    assert dead["bus_2.vm"] == 0
    assert [dead["bus_8.vm"], dead["gen_1_1.omega"]] == pytest.approx([1.00229, 0.98708], abs=1e-5)
    assert dead["bus_8.v"] == pytest.approx(alone["bus_8.v"])


def _without_motors():
    """They would feed an island for a while."""
    net = cases.nine_bus()
    for name in [name for name in net if name.startswith("motor")]:
        net.remove(name)
    return net


@settings(max_examples=25)
@given(st.sets(st.sampled_from(list(_without_motors())), min_size=2, max_size=6), st.sampled_from([0.0, 0.5]))
def test_only_what_a_running_machine_reaches_has_a_voltage(blocks, power_share):
    net = _without_motors()
    for name in [name for name in net if name.startswith("load")]:
        net[name].power_share = power_share
    after, live = _after_trips(net, *sorted(blocks)), nx.Graph()
    for name in set(net) - blocks:
        kind, *numbers = name.split("_")
        ends = [f"bus_{each}" for each in numbers[:-1]]
        if kind in ("line", "gen") and not blocks.intersection(ends):
            live.add_edge(ends[0], ends[1] if kind == "line" else "machines")
    live.add_node("machines")
    buses = [name for name in net if name.startswith("bus")]
    fed = nx.node_connected_component(live, "machines")
    assert [after[f"{name}.vm"] > 1e-6 for name in buses] == [name in fed for name in buses]


def test_a_tripped_bus_loses_its_charge_and_its_sensor_reads_that():
    net = gl.Diagram()
    line, bus = net.add(lib.Line("line", R=1, L=1e-3)), net.add(lib.Bus("bus", C=1e-3))
    net.connect(net.add(lib.Inverter("supply", voltage=100)), line.a, net.add(lib.Load("near", R=10)))
    net.connect(line.b, bus, net.add(lib.Load("far", R=9)))
    net.connect(bus.v, net.add(lib.Sensor("meter")).u)
    after = _after_trips(net, "bus")
    assert [after[name] for name in ("bus.v", "meter.y", "line.i", "near.i")] == [0, 0, 0, 10]


@pytest.mark.parametrize("frame", ["time", "dq"])
def test_a_constant_power_load_that_is_left_alone_is_at_zero_volts(frame):
    net = gl.Diagram(frame=frame, frequency=50) if frame == "dq" else gl.Diagram()
    net.connect(net.add(lib.Inverter("supply", voltage=400)), net.add(lib.Resistor("feeder", R=1)).a)
    net.connect("feeder.b", net.add(lib.Bus("bus")), net.add(lib.ConstantPowerLoad("load", P=1e3, v_min=100)))
    assert _after_trips(net, "feeder")["bus.v"] == pytest.approx(0)
