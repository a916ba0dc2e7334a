"""Recordings, plots and analyses in a browser, worked with the mouse and the keyboard."""

import json
import re
import runpy
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from forcing import OTHER_UNITS, PLANTS, kundur
from networks import packaged

import gridloom as gl
from gridloom import library as lib
from gridloom.io.networks.json import from_document, to_document

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect
expect.set_options(timeout=120_000)
either_browser = pytest.mark.parametrize("browser", ["chromium", "firefox"], indirect=True)

MARKUP = "<img src=x>"
SPELLING = {"vm": "PMU {} voltage", "va": "PMU {} angle deg", "P": "Gen {} MW", "Q": "Gen {} Mvar"}
FACTORS = {"vm": 1, "va": 180 / np.pi, "P": 100, "Q": 100}


@pytest.fixture(scope="module")
def trip(tmp_path_factory):
    """A historian's table of Kundur's plants, whose machines differ from the case's. A tie line opens at 2.01 s."""
    real = kundur().replace({key: (each + kundur().parameters[key]) / 2 for key, each in OTHER_UNITS.items()})
    table = gl.simulate(real, until=4, dt=1 / 30, events=[gl.Trip("line_7_8_1", at=2.01)]).to_pandas(*PLANTS)
    random, columns = np.random.default_rng(0), {}
    for name, values in table.items():
        kind = name.rpartition(".")[2]
        noisy = values + random.normal(0, 0.01 if kind in "PQ" else 0.001, len(values))
        columns[SPELLING[kind].format(name.split("_")[1].partition(".")[0])] = FACTORS[kind] * noisy
    path = tmp_path_factory.mktemp("recordings") / "plants.csv"
    pd.DataFrame(columns | {MARKUP: random.normal(size=len(table))}).to_csv(path)
    return path


def chart(user, tab):
    """The plot's traces and layout, once it has some."""
    found = user.page.locator(f"[data-panel={tab}] .chart")
    expect(found.locator(".scatterlayer .trace").first).to_be_attached()
    return found.evaluate("chart => JSON.parse(JSON.stringify({data: chart.data, layout: chart.layout}))")


def exported(user, server):
    user.press("Export", "#toolbar")
    user.pick("Python script…")
    user.write("work.py", "Export")
    return runpy.run_path(str(server.folder / "work.py"))


def first_order(folder):
    net = gl.Diagram("lag")
    net.connect(net.add(lib.Step("step", at=0.1, after=1)), net.add(lib.Lag("lag", T=0.2)))
    net.connect("lag", net.add(lib.Gain("large", k=1e4)))
    gl.save(net, folder / "lag.json")
    return "lag.json"


@either_browser
def test_a_dropped_recording_is_matched_and_estimated_and_its_trip_is_marked(user, server, trip):
    user.visit(server)
    case = packaged("andes", "cases/kundur")
    user.drop_files(case / "kundur.raw", case / "kundur_full.dyr")
    expect(user.block("line_7_8_1")).to_be_attached()
    user.drop_files(trip)
    expect(user.page.locator(".tally")).to_contain_text("0 of 17 channels matched")
    user.press("Estimate", ".recording")
    expect(user.page.locator(".recording > .problem")).to_contain_text("No channel is matched")
    user.press("Use 16 suggestions")
    expect(user.page.get_by_label("variable of Gen 3 MW")).to_have_value("gen_3_1.P")
    expect(user.page.get_by_label("factor of PMU 2 angle deg")).to_have_value("pi/180")
    user.press("Estimate", ".recording")

    mark = user.page.locator(".alarm[data-mark]")  # the three circuits of the tie are alike
    expect(mark).to_have_attribute("data-mark", re.compile(r"line_7_8_\d"))
    expect(mark).to_contain_text(re.compile(r"trip at 2\.0[0-3]"))
    expect(mark).to_be_in_viewport()
    drawn = chart(user, "Estimate")
    assert drawn["layout"]["shapes"][0]["x0"] == pytest.approx(2.01, abs=1 / 30)
    assert sum(each.get("meta") == "band" for each in drawn["data"]) == 4  # the speeds
    assert user.page.locator("img").count() == 1  # the logo

    user.press("Export…", "[data-panel=Estimate]")
    user.write("speeds.csv", "Export")
    script = exported(user, server)
    again, page = script["estimate"](script["build"]()), pd.read_csv(server.folder / "speeds.csv")
    assert page["gen_3_1.omega"].to_numpy() == pytest.approx(again["gen_3_1.omega"], abs=1e-9)
    assert page["gen_3_1.omega.std"].to_numpy() == pytest.approx(again.std["gen_3_1.omega"], rel=1e-6)


@either_browser
def test_a_pi_loop_with_a_delay_is_built_and_its_margins_are_read(user, server):
    """The controller cancels the lag, which leaves L = 2·exp(−0.1 s)/s."""
    user.visit(server)
    user.drop("Sum", 90, 120, u1=1)
    user.fill(signs="+-")
    user.drop("PID", 240, 120, kp=1, ki=2)
    user.drop("Delay", 400, 120, time="100m")
    user.drop("Lag", 560, 120, T=0.5)
    for ends in (("sum1.y", "pid1.u"), ("pid1.y", "delay1.u"), ("delay1.y", "lag1.u"), ("lag1.y", "sum1.u2")):
        user.wire(*ends)
    user.tab("Bode").get_by_label("Kind of response").select_option("margins")
    user.press("Pick on the canvas")
    user.page.mouse.click(*user.centre(user.page.locator('[data-wire^="pid1.y"] .reach')))
    margins = user.page.locator(".margins")
    expect(margins).to_contain_text(f"{90 - np.degrees(0.2):.5g}°")
    expect(margins).to_contain_text(f"{np.pi / 2 / 0.1 / 2:.4g}")
    script = exported(user, server)
    assert script["response"](script["build"]()).gain_margin == pytest.approx(np.pi / 0.4)

    user.page.get_by_label("Kind of response").select_option("response")
    user.press("Pick on the canvas")
    for port in ("sum1.u1", "lag1.y"):
        user.page.mouse.click(*user.centre(user.port(port)))
    expect(user.page.locator("[data-panel=Bode] [name=to]")).to_have_value("lag1.y")
    expect(user.page.locator("[data-panel=Bode] .answer > .chart:only-child")).to_be_visible()
    user.page.wait_for_function("() => !document.querySelector('[data-panel=Bode] .chart').layout.shapes?.length")
    gain = chart(user, "Bode")["data"][0]
    loop = 2 * np.exp(-0.1 * (s := 2j * np.pi * np.array(gain["x"]))) / s
    assert gain["y"] == pytest.approx(20 * np.log10(abs(loop / (1 + loop))), abs=1e-6)


@either_browser
def test_two_runs_are_compared_zoomed_read_and_exported(user, launch):
    server = launch(source=first_order(launch.folder))
    user.visit(server)
    user.press("Run")
    user.page.locator('[data-signal="large.y"] input').check()
    user.select("lag")
    user.fill(T=0.4)
    user.press("Run")
    earlier = user.page.locator('[data-run="run 1"]')
    expect(earlier).to_contain_text("lag.T = 0.2")
    earlier.click()
    expect(user.page.locator("[data-panel=Scope] .legendtext")).to_have_count(4)
    curves = {each["name"]: each for each in chart(user, "Scope")["data"]}
    ends = [curves[name]["y"][-1] for name in ("lag.y (run 1)", "lag.y")]
    assert ends == pytest.approx(1 - np.exp(-0.9 / np.array([0.2, 0.4])))
    assert curves["lag.y"]["yaxis"] == curves["lag.y (run 1)"]["yaxis"] != curves["large.y"]["yaxis"]

    x, y = user.centre(user.page.locator("[data-panel=Scope] .nsewdrag").first)
    user.drag((x - 60, y), (x + 60, y))
    user.page.wait_for_function("() => document.querySelector('[data-panel=Scope] .chart').data[0].x[0] > 0.3")
    user.page.mouse.move(x, y, steps=2)
    when = user.page.locator("[data-panel=Scope] .when")
    expect(when).to_contain_text(re.compile(r"at 0\.[45]"))
    time, value = when.text_content().split()[1], user.page.locator('[data-signal="lag.y"] output').text_content()
    assert float(value) == pytest.approx(1 - np.exp(-(float(time) - 0.1) / 0.4), abs=1e-4)

    for name in ("both.csv", "both.svg", "both.png"):
        user.press("Export…", "[data-panel=Scope]")
        user.write(name, "Export")
    table = pd.read_csv(server.folder / "both.csv")
    assert (len(table), table[["lag.y (run 1)", "lag.y (run 2)"]].iloc[-1].tolist()) == (1001, pytest.approx(ends))
    assert "lag.y (run 1)" in [each.text for each in ElementTree.parse(server.folder / "both.svg").iter()]
    assert (server.folder / "both.png").read_bytes().startswith(b"\x89PNG")


def test_the_filter_and_the_ticks_stay_with_their_network(user, launch):
    server = launch(source=first_order(launch.folder))
    user.visit(server)
    user.press("Run")
    scope = user.page.locator("[data-panel=Scope]")
    scope.get_by_label("Filter signals").fill("large")
    scope.locator('[data-signal="large.y"] input').check()
    user.press("Save")
    expect(user.page.locator("#toasts")).to_contain_text("Saved")
    user.press("Examples")
    user.pick("microgrid3")
    expect(user.block("dg1")).to_be_visible()
    user.press("Run")
    expect(scope.locator('[data-signal="dg1.P"]')).to_be_visible()
    expect(scope.get_by_label("Filter signals")).to_have_value("")
    expect(scope.locator("[data-run]")).to_have_count(0)
    user.press("Open")
    user.write("lag.json", "Open")
    user.press("Run")
    expect(scope.get_by_label("Filter signals")).to_have_value("large")
    expect(scope.locator('[data-signal="large.y"] input')).to_be_checked()


def test_flows_modes_places_and_an_equivalent_show_on_the_canvas(user, launch):
    document = to_document(gl.cases.nine_bus()) | {"parameters": {"inertia": "5"}}
    (launch.folder / "nine.json").write_text(json.dumps(document))
    user.visit(launch(source="nine.json"))
    user.press("Analyse")
    user.pick("Power flow")
    expect(user.page.locator('[data-mark="gen_1_1"]')).to_contain_text("P 0.716")  # Anderson and Fouad's
    expect(user.page.locator('[data-mark="bus_9"]')).to_have_text("0.996∠ −4°")
    user.press("Export", "#toolbar")
    user.pick("Picture…")
    user.write("flow.svg", "Export")
    assert "P 0.716" in [each.text for each in ElementTree.parse(launch.folder / "flow.svg").iter()]
    user.tab("Modes").locator("tbody tr", has_text="±").first.click()
    shares = [int(each.split()[0]) for each in user.page.locator(".share[data-mark]").all_text_contents()]
    assert sum(shares) == pytest.approx(100, abs=3)
    user.tab("Sensors").get_by_label("Places").fill("2")
    user.press("Suggest")
    expect(user.page.locator("#marks")).to_have_text(re.compile(r"^(sensor [12]){2}$"))

    before = user.names()
    user.tab("Sensors")
    user.press("Fit")
    user.page.keyboard.down("Shift")
    for name in ("gen_1_1", "bus_1", "line_1_4_1", "bus_4"):
        user.select(name)
    user.page.keyboard.up("Shift")
    user.press("Analyse")
    user.pick("Equivalent…")
    user.press("Reduce", "dialog")
    expect(user.page.locator("#toasts")).to_contain_text("states stand for")
    assert ("gen_2_1" in user.names(), user.document()["parameters"]) == (False, {"inertia": "5"})
    flow = gl.powerflow(from_document(user.document()))
    assert flow.injections.loc["gen_1_1", "P"] == pytest.approx(0.716, abs=1e-3)
    user.press("Undo")
    assert user.names() == before


def test_a_calibration_is_applied_and_long_work_is_stopped(user, launch):
    server = launch(source=first_order(launch.folder))
    times = np.arange(0, 1, 0.005)
    values = -np.expm1(-np.maximum(times - 0.1, 0) / 0.3) + np.random.default_rng(1).normal(0, 0.002, len(times))
    pd.DataFrame({"time": times, "lag.y": values}).to_csv(server.folder / "test.csv", index=False)
    document = json.loads((server.folder / "lag.json").read_text()) | {"parameters": {"tau": "0.2"}}
    document["blocks"][1]["formulas"] = {"T": "tau"}
    (server.folder / "lag.json").write_text(json.dumps(document))
    user.visit(server)
    user.tab("Recording")
    user.press("Open from the folder…")
    user.write("test.csv", "Open")
    expect(user.page.locator(".tally")).to_contain_text("1 of 1")
    user.select("lag")
    user.fill(**{"block name": "plant"})
    expect(user.page.get_by_label("variable of lag.y")).to_have_value("plant.y")
    user.press("Undo")
    expect(user.page.get_by_label("variable of lag.y")).to_have_value("lag.y")
    user.press("Calibrate…")
    user.fill("dialog", parameters="lag.T")
    user.press("Calibrate", "dialog")
    expect(user.page.locator("dialog .fit .legendtext")).to_have_text(["recorded", "before", "after"])
    user.press("Apply", "dialog")
    assert from_document(user.document())["lag.T"] == pytest.approx(0.3, rel=0.01)
    assert "formulas" not in user.document()["blocks"][1]

    user.page.locator(".recording [name=method]").select_option("bootstrap-pf")
    user.fill(".recording", options="particles=2000000")
    user.press("Estimate", ".recording")
    user.press("Stop", ".working:has-text('Estimating')")
    expect(user.page.locator(".working")).to_have_count(0)
    expect(user.tab("Estimate")).to_contain_text("Open a recording")


def test_an_observer_that_misfits_is_a_problem(user, launch):
    net = gl.Diagram("misfit")
    net.connect(net.add(lib.Constant("level", value=1)), net.add(lib.Lag("lag", T=0.05)))
    net.connect("lag", net.add(lib.Sensor("meter", sigma=0.01)))
    net.events = [gl.Set("level.value", 2, at=0.3)]
    gl.save(net, launch.folder / "misfit.json")
    user.visit(launch(source="misfit.json"))
    user.press("Observer")
    user.page.locator("dialog .primary").click()
    expect(user.block("observer1")).to_be_visible()
    user.press("Run")
    expect(user.page.locator(".block.faulty")).to_have_attribute("data-block", "observer1")
    expect(user.tab("Problems")).to_contain_text(re.compile(r"does not follow .* against a true 2\b"))


def test_a_factor_does_not_outlive_its_unit(user, launch, tmp_path):
    user.visit(launch(source="nine-bus"))
    for name, heading in (("first.csv", "G1 P (MW)"), ("second.csv", "G1 P")):
        pd.DataFrame({"time": range(4), heading: [71.6, 71.7, 71.5, 71.8]}).to_csv(tmp_path / name, index=False)
    user.drop_files(tmp_path / "first.csv")
    user.press("Use 1 suggestion")
    expect(user.page.get_by_label("factor of G1 P")).to_have_value("1/100e6")
    user.drop_files(tmp_path / "second.csv")
    expect(user.page.locator("#toasts")).to_contain_text("The unit of 1 channel has changed")
    expect(user.page.locator(".tally")).to_contain_text("0 of 1")
