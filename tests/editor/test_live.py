import json
import urllib.error
import urllib.request

import pytest
from field import FAULT, SIGMA, nine_bus, trial

import gridloom as gl
from gridloom import cases
from gridloom.editor.live import Board, serving

NAME = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def address():
    data, board = trial(FAULT, until=2.0)[1], Board(nine_bus(), ["gen_2_1.omega", "bus_7.vm"])
    options = {"sigma": SIGMA, "keep_covariance": board.needs_covariance, "log": board.add_message, "late": 0.1}
    with (
        gl.replay(data.assign(**{f"{NAME}.x": 1.0}), speed=100) as served,
        gl.stream(nine_bus(), served.address, until=2.0, timeout=60, **options) as stream,
        serving(cases.nine_bus(), board, stream, 0) as address,
    ):
        for snapshot in stream:
            board.add(snapshot)
        yield address


def ask(address, **arguments):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(address, json.dumps(arguments).encode()) as response:
            return json.loads(response.read(), parse_constant=pytest.fail)
    except urllib.error.HTTPError as error:
        with error:
            return error.code


def test_it_gives_only_what_is_new_and_only_behind_the_guard(address):
    state = ask(f"{address}api/state", names=["gen_2_1.omega", "nothing"], after=1.5)
    assert [round(t * 30) for t, _, _ in state["series"]["gen_2_1.omega"]] == list(range(46, 61))
    assert [(each["kind"], each["place"]) for each in state["findings"]] == [("fault", "bus_7")]
    assert ask(f"{address}api/state", names="all", after=None) == 422
    assert ask(f"{address[:-2]}/api/state", names=[], after=None) == 403
    assert ask(f"{address}api/save") == 404


def test_the_page(address, browser):
    with browser.new_context() as context:
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(address)
        page.wait_for_selector("#picture img")
        page.fill("#choice", "gen_3_1.delta")
        page.press("#choice", "Enter")
        page.wait_for_selector(".trace:nth-child(3) .js-fill", state="attached")
        assert "±" in page.inner_text(".trace:nth-child(2) output")
        assert NAME in page.inner_text("#health")
        assert page.locator("#health img").count() == 0
        assert "bus_7" in page.inner_text("#findings")
        assert page.evaluate("document.querySelector('#picture img').naturalWidth") > 0
    assert errors == []
