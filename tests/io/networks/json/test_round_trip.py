"""What is saved as JSON comes back, and gives identical results."""

import json
import math
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gridloom as gl
from gridloom import library as lib
from gridloom.io.networks.json import block_types, from_document, registry, to_document

FIXTURES = Path(__file__).parents[3] / "fixtures"


class Lag(gl.Block):
    """Shares its name with a library block."""

    u = gl.Input(1.0)
    y = gl.Output()
    T = gl.Parameter(1.0)

    def equations(self):
        yield gl.Eq(self.T * gl.der(self.y), 2 * self.u - self.y)


class Holder(gl.Block):
    def __init__(self, name, held):
        super().__init__(name)
        self.held = held


def holding(*blocks):
    net = gl.Diagram()
    for block in blocks:
        net.add(block)
    return net


def reloaded(net, blocks=()):
    document = to_document(net)
    twin = from_document(json.loads(json.dumps(document, allow_nan=False)), blocks)
    assert to_document(twin) == document
    return twin


def assert_same_run(net, twin, **options):
    options = {"until": 4e-4, "dt": 1e-4, "seed": 1, "backend": "numpy"} | options
    first, second = (gl.simulate(each, **options).to_pandas() for each in (net, twin))
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.mark.parametrize(
    ("case", "options"), [*((name, {}) for name in gl.cases.__all__), ("ship_dq", {"observers": True})]
)
def test_built_in_cases(case, options, tmp_path):
    net = getattr(gl.cases, case)(**options)
    gl.save(net, tmp_path / "net.json")
    twin = gl.load(tmp_path / "net.json")
    assert to_document(twin) == to_document(net)
    assert_same_run(net, twin)


@st.composite
def diagrams(draw):
    sizes = st.floats(0.1, 10)
    names = iter(
        draw(st.lists(st.text("ab=+-@ \"'\\,é1", min_size=1).filter(str.strip), min_size=24, max_size=24, unique=True))
    )
    net = gl.Diagram(draw(st.text()), frame=draw(st.sampled_from(["time", "dq"])), frequency=draw(sizes))
    voltage = complex(draw(sizes), draw(sizes) * net.frame.is_complex)
    buses = [net.add(lib.Bus(next(names)))]
    net.connect(net.add(lib.Inverter(next(names), voltage=voltage)), buses[0])
    for _ in range(draw(st.integers(1, 3))):
        feeder = gl.Subsystem(next(names)) if draw(st.booleans()) else None
        line = lib.Line(next(names), R=draw(sizes), L=draw(sizes))
        if feeder:
            feeder.add(line)
            feeder.expose("near", line.a)
            feeder.expose("far", line.b)
        ends = (net.add(feeder).near, feeder.far) if feeder else (net.add(line).a, line.b)
        bus = net.add(lib.Bus(next(names), R=draw(st.just(math.inf) | sizes)))
        load = net.add(lib.Load(next(names), R=draw(sizes)))
        net.connect(*draw(st.permutations([ends[0], draw(st.sampled_from(buses)).terminal])))
        net.connect(*draw(st.permutations([ends[1], bus.terminal, load.terminal])))
        sensor = net.add(lib.Sensor(next(names), ac=True, sigma=draw(sizes)))
        net.connect(f"{feeder.name}.{line.name}.i" if feeder else line.i, sensor)
        net.graph.nodes[bus.name]["position"] = draw(sizes), draw(sizes)
        net.events.append(gl.Set(f"{load.name}.R", draw(sizes), at=2e-4))
        buses.append(bus)
    return net


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(net=diagrams())
def test_random_diagrams(net, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "random.json"
    gl.save(net, path)
    twin = gl.load(path)
    assert (twin.name, twin.frame, twin.events) == (net.name, net.frame, net.events)
    assert list(twin.graph.nodes(data="position")) == list(net.graph.nodes(data="position"))
    assert list(twin.graph.edges) == list(net.graph.edges)
    assert_same_run(net, twin)


def test_version_1_file():
    net = gl.load(FIXTURES / "network-v1.json")
    assert (net.name, net.frame.kind, net.frame.frequency, net.frame.scaling) == ("version 1", "dq", 50, "power")
    assert (net["bus.R"], net["feeder.line.L"], net["source"]._values) == (
        math.inf,
        1e-3,
        {"voltage": 400 + 30j, "grounded": True},
    )
    assert net.graph.nodes["bus"]["position"] == (120, -40.5)
    assert net.events == [gl.Set("load.R", 8, at=0.1), gl.Fault("bus", at=0.2, clear=0.25, r=1), gl.Trip("load", at=1)]
    assert (net["spare.lcl.Lf"], net["spare.lcl.Rf"]) == (2e-3, 0.25)
    net.remove("spare")
    point = gl.steady_state(net, backend="numpy")
    current = (400 + 30j) / (10.5 + 0.1j * math.pi)
    assert point["load.i"] == pytest.approx(current, rel=1e-12)
    assert point["observer.feeder.line.i"] == pytest.approx(current, rel=1e-9)
    assert point["shape.y"] == pytest.approx(3 * math.sin(2) + 0.5, rel=1e-12)


def test_version_1_file_with_every_kind_of_value():
    held = gl.load(FIXTURES / "values-v1.json", blocks=[Holder])["holder"].held
    assert held["plain"] == [None, True, 3, "text", -math.inf, 1 + 2j, (1, 2), {3: 0.5}]
    assert held["array"].tolist() == [[1.0, 2.0]]
    assert (held["table"].loc["a", "x"], held["series"][7]) == (1.5, 2.5)
    assert (held["distribution"].mean(), held["distribution"].var()) == (1, 8)
    assert (held["block"].k, held["event"]) == (4, gl.Trip("line", at=1))


@pytest.mark.parametrize(
    "value",
    [
        np.arange(6).reshape(2, 3),
        np.zeros((0, 3)),
        np.array([1j, np.inf, np.nan]),
        {1: 0.5, (2, 3): [True], "$float": "inf"},
        (1, [2.0, None]),
        2**70,
    ],
)
def test_plain_values(value):
    held = reloaded(holding(Holder("holder", value)), [Holder])["holder"].held
    assert repr(held) == repr(value)


def test_expressions():
    x, t = sympy.Symbol("x", positive=True), sympy.Symbol("t")
    expression = sympy.Piecewise(
        (sympy.Max(x, 0.1) ** 2 / 3 + sympy.Heaviside(t - 1), (x > 1) & (t <= 2)),
        (sympy.sqrt(x) * sympy.cos(2 * sympy.pi * t) - sympy.exp(-x) + sympy.Abs(t - x), True),
    )
    net = holding(lib.Expression("f", expression, time=t, x=2))
    net["f.x"] = 0.5
    twin = reloaded(net)
    assert (twin["f"].expression, twin["f.x"]) == (net["f"].expression, 0.5)
    assert_same_run(net, twin, start="zero")


def test_values_changed_after_construction():
    net = holding(lib.Saturation("limit", y_min=0, y_max=1), lib.Saturation("wired", y_min="wired"), lib.Sum("sum"))
    net["limit.y_max"], net["limit.y_min"], net["wired.y_min"], net["sum.u2"] = 5, 3, -1, 7
    twin = reloaded(net)
    assert [block._values for block in twin.blocks.values()] == [{"y_min": 3, "y_max": 5}, {"y_min": -1}, {"u2": 7}]
    assert twin["wired.y_min"].is_input


def test_an_array_that_is_reused_for_the_next_block():
    values, net = np.array([1.0, 2.0]), gl.Diagram()
    net.add(lib.Table("table", times=[0, 1], values=values))
    values *= 10
    assert reloaded(net)["table"].values.tolist() == [1, 2]


def test_library_subsystems_that_were_edited():
    net = gl.cases.pogaku()
    net["inv1.P_set"] = 500
    net["inv2"].connect("droop.P", net["inv2"].add(lib.Lag("smooth", T=0.1)).u)
    net["inv2"].expose("smoothed", "smooth.y")
    assert ["contents" in entry for entry in to_document(net)["blocks"][0:6:2]] == [True, True, False]
    twin = reloaded(net)
    assert type(twin["inv2"]) is lib.GridFormingInverter
    assert_same_run(net, twin)


def test_an_edited_exciter_with_its_private_block():
    data = "TR KA TA TB TC VRMAX VRMIN KE TE KF TF E1 SE1 E2 SE2"
    values = [0.02, 20, 0.02, 1, 1, 5, -4, 1, 0.8, 0.07, 1.2, 0, 0, 0, 0]
    net = holding(lib.EXDC2("exciter", **dict(zip(data.split(), values, strict=True))))
    net["exciter.set_point.value"] = 1.1
    assert reloaded(net)["exciter.set_point"]._values == net["exciter.set_point"]._values


def test_an_observer_keeps_the_model_that_it_was_given():
    inner = holding(lib.Lag("lag", T=2, u=1))
    inner.connect("lag.y", inner.add(lib.Sensor("meter", sigma=0.1)))
    noise = {"meter.y": stats.laplace(scale=0.1)}
    net = holding(lib.Observer("observer", inner, period=1e-4, method="pf", sigma=noise, process_sigma=1))
    net["observer.meter.y"] = 1
    inner["lag.T"] = 50
    inner.remove("meter")
    twin = reloaded(net)
    assert twin["observer"].model.parameters["lag.T"] == 2
    assert_same_run(net, twin)


def test_a_local_observer_with_a_start_and_an_outside_reference():
    net = gl.cases.microgrid3()
    net.connect("dg2.i", net.add(lib.Sensor("current", ac=True, sigma=0.01)))
    net.connect("bus2", net.add(lib.VoltageSensor("voltage", sigma=0.1)))
    shaping = lib.FirstOrderNoise("rest", variance=1, correlation_time=0.1)
    own = ["dg2", "bus2", "current", "voltage"]
    gl.local_observer(net, "local", own, disturbance=shaping, coupling="voltage", check=False)
    text = json.dumps(to_document(net))
    assert '"FrameSpeed"' in text
    assert '"$point"' in text
    twin = reloaded(net)
    assert np.array_equal(twin["local"].gain, net["local"].gain)
    assert_same_run(net, twin)


def test_a_model_is_saved_with_its_own_values(tmp_path):
    gl.save(gl.compile(gl.cases.microgrid3()).replace({"load1.R": 4}), tmp_path / "net.json")
    assert gl.load(tmp_path / "net.json")["load1.R"] == 4


def test_an_unfinished_diagram():
    twin = reloaded(holding(lib.Line("line"), lib.Gain("gain", k=2), gl.Subsystem("empty")))
    assert list(twin) == ["line", "gain", "empty"]
    assert not twin.graph.edges


def test_a_users_type_stays_apart_from_the_librarys():
    net = holding(Lag("mine", T=3), lib.Lag("theirs", T=2))
    assert [type(block) for block in reloaded(net, [Lag]).blocks.values()] == [Lag, lib.Lag]
    with pytest.raises(gl.GridloomError, match=r'block "mine": the type "Lag" is a user\'s own.*blocks=\['):
        reloaded(net)


def test_installed_types(monkeypatch):
    entry = EntryPoint("Lag", f"{__name__}:Lag", "gridloom.blocks")
    monkeypatch.setattr(registry, "entry_points", lambda group, name="Lag": [entry] * (name == "Lag"))
    assert type(reloaded(holding(Lag("mine")))["mine"]) is Lag
    assert (block_types()["user:Lag"], block_types()["Lag"]) == (Lag, lib.Lag)


def test_one_change_is_one_line(tmp_path):
    net = gl.cases.three_dg_dc(observers=False)
    gl.save(net, tmp_path / "a.json")
    net["load2.R"] = 4
    gl.save(net, tmp_path / "b.json")
    before, after = ((tmp_path / name).read_text().splitlines() for name in ("a.json", "b.json"))
    changed = [new.strip() for old, new in zip(before, after, strict=True) if old != new]
    assert changed == ['{"name": "load2", "type": "Load", "values": {"R": 4.0, "L": 0.0}},']


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (Holder("odd", math.sin), "cannot hold a value of the type builtin_function"),
        (Holder("odd", stats.rv_histogram(([1], [0, 1]))()), "cannot hold a value of the type rv_continuous_frozen"),
        (lib.Expression("odd", sympy.besselj(0, sympy.Symbol("x"))), "a SymPy besselj"),
        (type("Lag", (gl.Block,), {})("odd"), 'also named "Lag"'),
    ],
)
def test_what_cannot_be_saved_leaves_the_old_file(block, message, tmp_path):
    path = tmp_path / "net.json"
    path.write_text("old")
    with pytest.raises(gl.GridloomError, match=f'block "odd": .*{message}'):
        gl.save(holding(Lag("mine"), block), path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
