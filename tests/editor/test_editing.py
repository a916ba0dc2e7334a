"""Everyday editing in headless Chromium, with the mouse and the keyboard."""

import json
import math
import runpy
from xml.etree import ElementTree

import pytest

import gridloom as gl
from gridloom import library as lib
from gridloom.io.networks.json import from_document

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect


def test_settings_belong_to_their_network_and_are_no_undo_steps(user, launch):
    server = launch(source="microgrid3")
    user.visit(server)
    until = user.page.get_by_label("Stop time")
    user.fill(name="mine", seed=7)
    until.fill("2.5")
    user.press("Undo")
    assert (user.document()["name"], until.input_value()) == ("microgrid3", "2.5")
    expect(user.page.get_by_role("button", name="Undo")).to_be_disabled()
    user.press("Save")
    user.write("mine.json", "Save")
    user.press("New")
    expect(until).to_have_value("1")
    expect(user.page.locator("[name=seed]")).to_have_value("")

    gl.save(gl.load(server.folder / "mine.json"), server.folder / "again.json")
    assert json.loads((server.folder / "again.json").read_text())["settings"] == {"run": {"seed": "7", "until": "2.5"}}
    user.press("Open")
    user.page.get_by_role("button", name="again.json").dblclick()
    expect(until).to_have_value("2.5")
    expect(user.page.locator("#toolbar .file")).to_have_text("again.json")


def entry(user, name):
    return next(each for each in user.document()["blocks"] if each["name"] == name)


def keys(user, *chords):
    for chord in chords:
        user.page.keyboard.press(chord)


def find(user, text):
    keys(user, "Control+f")
    user.page.keyboard.type(f"{text}\n")


def is_central(user, name):
    return math.dist(user.centre(user.body(name)), user.centre(user.page.locator("#canvas"))) < 5


def test_typing_adds_the_best_match_and_blocks_turn(user, server):
    user.visit(server)
    user.page.mouse.click(*user.on_canvas(300, 200))
    for text in ("tf", "add", "integartor", "pi", "res"):
        user.page.keyboard.type(f"{text}\n")
    user.page.locator("#search").fill("gain")
    keys(user, "Enter")
    assert user.names() == ["transfer_function1", "sum1", "integrator1", "pi1", "resistor1", "gain1"]

    def way(name):
        (x0, y0), (x1, y1) = (user.centre(user.port(f"{name}.{port}")) for port in "uy")
        return round((x1 - x0) / 60), round((y1 - y0) / 60)

    for chord, wanted in (("r", (0, 1)), ("i", (0, -1)), ("z", (0, 1)), ("r", (-1, 0))):
        keys(user, f"Control+{chord}")
        assert way("gain1") == wanted
    user.fill(k=2)
    user.select("gain1")
    keys(user, "Control+c", "Control+v")
    assert way("gain2") == (-1, 0)
    user.press("Export")
    user.pick("Picture…")
    user.write("turned.svg", "Export")
    drawn = ElementTree.parse(server.folder / "turned.svg").find(".//*[@data-block='gain2']")
    assert drawn.find(".//*[@transform='scale(-1 1)']") is not None


def test_named_parameters_are_shared_renamed_removed_pasted_and_exported(user, launch):
    server = launch(source="pogaku")
    user.visit(server)
    for text in ("Lf = 2 mH", "half = Lf/2"):
        user.fill(**{"new parameter": text})
        expect(user.page.locator("[name='new parameter']")).to_have_value("")
    user.select("inv1")
    user.fill(Lf="Lf")
    find(user, "inv2.lcl")
    expect(user.page.locator("#inspector .title")).to_have_value("lcl")
    assert is_central(user, "lcl")
    user.fill(Lf="half + 100u")
    user.select("lcl")
    keys(user, "Control+c", "Escape", "Escape")

    def values():
        net = from_document(user.document())
        return pytest.approx([net["inv1.lcl.Lf"], net["inv2.lcl.Lf"]])

    for text, cause in (("Lf = 2*half", "Lf → half → Lf"), ("Lf = -1", "inv1.Lf = Lf")):
        user.fill(**{"parameter Lf": text})
        expect(user.page.locator(".refused")).to_contain_text(cause)
    user.fill(**{"parameter Lf": "L = 4m"})
    assert values() == [4e-3, 2.1e-3]
    assert user.document()["parameters"] == {"L": "4m", "half": "L/2"}
    expect(user.page.locator(".parameter").first).to_contain_text("used by half, inv1.Lf")
    user.press("Export")
    user.pick("Python script…")
    user.write("net.py", "Export")
    script = server.folder / "net.py"
    script.write_text(script.read_text().replace("L = 0.004", "L = 0.006"))
    built = runpy.run_path(str(script))["build"]()
    assert [built["inv1.lcl.Lf"], built["inv2.lcl.Lf"]] == pytest.approx([6e-3, 3.1e-3])

    user.press("Remove L")
    user.press("Remove", "dialog")
    expect(user.page.locator("[name='parameter L']")).to_have_count(0)
    assert (user.document()["parameters"], values()) == ({"half": "0.004/2"}, [4e-3, 2.1e-3])
    user.press("Undo")
    user.press("Undo")
    assert values() == [2e-3, 1.1e-3]
    user.press("New")
    user.page.locator("#hint").wait_for()
    user.fill(**{"new parameter": "Lf = 8m"})
    user.deselect()
    keys(user, "Control+v")
    assert entry(user, "lcl")["values"]["Lf"] == pytest.approx(4.1e-3)
    assert user.document()["parameters"] == {"Lf": "8m", "half": "Lf/2"}


def test_a_deleted_block_leaves_its_junction_and_marks_its_events(user, launch):
    net = gl.cases.microgrid3()
    net.events = [
        gl.Set("dg1.mp", 2e-5, at=1),
        gl.Set("bus3.R", 4, at=1),
        gl.Trip("bus3", at=2),
        gl.Fault("bus3", at=3),
        gl.When("bus3.vm < 1.5", stop=True),
    ]
    gl.save(net, launch.folder / "net.json")
    user.visit(launch(source="net.json"))
    user.select("bus3")
    keys(user, "Delete")
    expect(user.page.locator(".event.lost")).to_contain_text(['There is no block "bus3"'] * 4)
    expect(user.page.locator(".event.lost")).to_have_count(4)
    expect(user.tab("Problems")).to_contain_text("Event 5, a When")
    net.remove("bus3")
    assert gl.steady_state(from_document(user.document()))["dg1.P"] == pytest.approx(gl.steady_state(net)["dg1.P"])


def test_run_waits_for_a_refused_field_and_parts_colour_generators(user, launch):
    user.visit(launch(source="microgrid3"))
    runs = []
    user.page.on("request", lambda request: request.url.endswith("/run") and runs.append(request))
    user.select("load1")
    user.page.locator("#inspector [name=R]").fill("-1")
    user.press("Run")
    expect(user.page.locator("#toasts")).to_contain_text('The field "R" is refused')
    keys(user, "Escape")
    expect(user.page.locator("#inspector [name=R]")).to_have_value("6.552")
    assert not runs
    assert not user.page.locator(".refused").count()

    user.tab("Partition").locator(".part").first.wait_for()
    for _ in range(6):
        user.press("−", "#zoom")
    fills = {user.body(name).evaluate("body => getComputedStyle(body).fill") for name in ("dg1", "dg2")}
    assert len(fills) == 2


def test_a_later_sensor_lands_nearby_and_joins_the_observer(user, launch):
    net = gl.Diagram()
    net.connect(net.add(lib.Step("step", at=1)), net.add(lib.Lag("lag", T=0.1))["u"])
    net.connect("lag.y", net.add(lib.Sensor("meter", sigma=0.1)))
    for k, name in enumerate(net):
        net.graph.nodes[name]["position"] = 160 * k, 0
    for k in range(1, 6):  # a column under which the sensor must not be pushed
        net.graph.nodes[net.add(lib.Constant(f"c{k}", value=1)).name]["position"] = 260, 100 * k
    gl.save(net, launch.folder / "net.json")
    user.visit(launch(source="net.json"))
    user.press("Observer", "#toolbar")
    user.fill("dialog", period="20m")
    user.press("Add", "dialog")
    user.page.wait_for_selector("dialog", state="detached")
    user.select("lag")
    before = user.document()
    user.press("Attach sensor…")
    user.pick("lag.y")
    assert math.dist(entry(user, "sensor1")["position"], (160, 0)) < 150
    assert user.centre(user.body("sensor1"))[1] > user.on_canvas(0, 0)[1]
    assert ["sensor1.y", "observer1.sensor1.y"] in user.document()["wires"]
    user.fill(sigma=0.2)
    assert from_document(user.document())["observer1.sensor1.sigma"] == 0.2
    user.select("sensor1")
    keys(user, "Delete")
    gl.compile(from_document(user.document()))
    keys(user, *["Control+z"] * 3)
    assert user.document() == before

    for period in ("20m", ""):
        user.press("Observer", "#toolbar")
        expect(user.page.locator("dialog [name=period]")).to_have_value(period)
        user.press("Cancel")
        user.press("New")
        user.page.locator("#hint").wait_for()


def test_a_large_grid_opens_as_a_map_and_draws_what_is_near(user, launch):
    net = gl.Diagram(frame="phasor", frequency=60)
    for k in range(100):
        net.graph.nodes[net.add(lib.Bus(f"bus_{k}")).name]["position"] = 600 * (k % 10), 400 * (k // 10)
        if k % 10:
            line = net.add(lib.Line(f"line_{k}", R=0.01, L=0.1))
            net.graph.nodes[line.name]["position"] = 600 * (k % 10) - 300, 400 * (k // 10)
            net.connect(f"bus_{k - 1}", line["a"])
            net.connect(f"bus_{k}", line["b"])
    gl.save(net, launch.folder / "grid.json")
    user.visit(launch(source="grid.json"))
    names = user.page.locator(".bus-names text")
    expect(names).to_have_count(100)
    assert names.first.bounding_box()["height"] > 9
    find(user, "55")
    expect(user.block("bus_55").locator(".name")).to_be_visible()
    assert is_central(user, "bus_55")
    assert not user.body("bus_57").count()
    user.drag(user.on_canvas(850, 100), user.on_canvas(50, 100), button="middle")
    expect(user.block("bus_57").locator(".name")).to_be_in_viewport()
    user.press("Export")
    user.pick("Picture…")
    user.write("grid.svg", "Export")
    assert (launch.folder / "grid.svg").read_text().count('class="wire ') == 180
