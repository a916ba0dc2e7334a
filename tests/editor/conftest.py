import base64
import json
import os
import shutil
import urllib.error
import urllib.request
from contextlib import ExitStack

import pytest

from gridloom.cli.common import built_in
from gridloom.editor.server import serving
from gridloom.editor.workspace import Workspace

BROWSERS = {"chromium": ["chromium", "chromium-browser", "google-chrome"], "firefox": ["firefox", "firefox-esr"]}
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_DROP = """files => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of files)
    dataTransfer.items.add(new File([Uint8Array.from(atob(text), (each) => each.charCodeAt(0))], name));
  for (const type of ["dragover", "drop"])
    document.body.dispatchEvent(new DragEvent(type, { dataTransfer, bubbles: true, cancelable: true }));
}"""


class Server:
    """A running editor, and a client for it."""

    def __init__(self, folder, port=0, **options):
        self.folder, self._stack = folder, ExitStack()
        self.address = self._stack.enter_context(serving(Workspace(folder, built_in(), **options), port))
        self.origin, self.token, _ = self.address.rsplit("/", 2)
        self.port = int(self.origin.rpartition(":")[2])

    def stop(self):
        self._stack.close()

    def request(self, path, body=None, headers=None):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            response = opener.open(urllib.request.Request(self.origin + path, body, headers or {}))
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.read(), response.headers

    def attempt(self, function, /, **arguments):
        status, body, _ = self.request(f"/{self.token}/api/{function}", json.dumps(arguments).encode())
        return status, json.loads(body)

    def call(self, function, /, **arguments):
        status, answer = self.attempt(function, **arguments)
        assert status == 200, answer
        return answer


@pytest.fixture
def launch(tmp_path):
    """Starts editors in one folder, which has a neighbour that they must not reach."""
    folder, servers = tmp_path / "project", []
    folder.mkdir()

    def start(**options):
        servers.append(Server(folder, **options))
        return servers[-1]

    start.folder = folder
    yield start
    for each in servers:
        each.stop()


@pytest.fixture
def server(launch):
    return launch()


@pytest.fixture(scope="module")
def browser(request):
    """Chromium, unless a test asks for Firefox."""
    kind = getattr(request, "param", "chromium")
    found = next(filter(None, map(shutil.which, BROWSERS[kind])), None)
    if found is None:
        pytest.skip(f"no {kind} on PATH")
    driver = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with driver.sync_playwright() as playwright:
        if kind == "firefox":  # a stock build, over WebDriver BiDi
            started = playwright.firefox.launch(executable_path=found, channel="moz-firefox")
        else:  # Playwright passes --no-sandbox unless the sandbox is asked for, and root cannot have one
            started = playwright.chromium.launch(executable_path=found, args=QUIET, chromium_sandbox=not is_root)
        yield started
        started.close()


class User:
    """Works the page with the mouse and the keyboard."""

    def __init__(self, page):
        self.page, self.is_firefox = page, page.context.browser.browser_type.name == "firefox"

    def visit(self, server):
        self.page.goto(server.address)
        self.page.wait_for_selector("body.ready")

    def reload(self):
        self.page.reload()
        self.page.wait_for_selector("body.ready")

    def block(self, name):
        return self.page.locator(f"[data-block={json.dumps(name)}]")

    def body(self, name):
        return self.block(name).locator(".body")

    def port(self, end):
        name, _, port = end.partition(".")
        return (
            self.block(name).locator(f"[data-port={json.dumps(port)}]").first.locator(".reach")
            if port
            else self.body(name)
        )

    def centre(self, locator):
        """Where an element is. An edit draws its block anew, which can remove the element while it is measured."""
        self.settle()
        box = next(filter(None, (locator.bounding_box() for _ in range(20))))
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def settle(self):
        """Wait until all that was typed has been applied."""
        self.page.evaluate("import('./form.js').then(m => m.settled())")

    def on_canvas(self, x, y):
        box = self.page.locator("#canvas").bounding_box()
        return box["x"] + x, box["y"] + y

    def drag(self, start, end, button="left"):
        self.page.mouse.move(*start)
        self.page.mouse.down(button=button)
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up(button=button)

    def drop(self, kind, x, y, **values):
        tile = self.page.locator(f".tile[data-type={json.dumps(kind)}]")
        tile.scroll_into_view_if_needed()
        self.drag(self.centre(tile), self.on_canvas(x, y))
        self.fill(**values)

    def fill(self, within="#inspector", **values):
        for name, value in values.items():
            field = self.page.locator(f"{within} [name={json.dumps(name)}]")
            if self.is_firefox:  # where filling changes no field
                field.select_text()
                field.press_sequentially(str(value))
            else:
                field.fill(str(value))
            field.press("Tab")

    def wire(self, start, end):
        self.page.mouse.move(*self.centre(self.body(start.partition(".")[0])))  # a bus shows its ports on hover
        self.drag(self.centre(self.port(start)), self.centre(self.port(end)))

    def select(self, name):
        self.page.mouse.click(*self.centre(self.body(name)))

    def deselect(self):
        self.page.mouse.click(*self.on_canvas(400, 20))

    def press(self, label, within="body"):
        self.page.locator(within).get_by_role("button", name=label, exact=True).click()

    def pick(self, label):
        self.page.get_by_role("menuitem").filter(has=self.page.get_by_text(label, exact=True)).click()

    def tab(self, title):
        self.page.locator(f"[data-tab={title}]").click()
        return self.page.locator(f"[data-panel={title}]")

    def drop_files(self, *paths):
        """As from the desktop. Firefox's driver cannot drag a file, so there the page gets the events themselves."""
        if self.is_firefox:
            self.page.evaluate(_DROP, [[path.name, base64.b64encode(path.read_bytes()).decode()] for path in paths])
            return
        session, (x, y) = self.page.context.new_cdp_session(self.page), self.on_canvas(300, 200)
        data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
        for step in ("dragEnter", "dragOver", "dragOver", "drop"):
            session.send("Input.dispatchDragEvent", {"type": step, "x": x, "y": y, "data": data})

    def write(self, name, verb):
        self.fill("dialog", file=name)
        self.press(verb, "dialog")
        self.page.wait_for_selector("dialog", state="detached")

    def document(self):
        """The network as the page holds it."""
        self.settle()
        return self.page.evaluate("import('./store.js').then(m => m.state.document)")

    def names(self):
        return [entry["name"] for entry in self.document()["blocks"]]


@pytest.fixture
def user(browser):
    """Fails the test if the page throws, or asks any other server for anything."""
    context = browser.new_context(viewport={"width": 1440, "height": 900})
    context.set_default_timeout(120_000)  # a first run compiles
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error.stack))
    own = ("http://127.0.0.1:", "blob:", "data:")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    yield User(page)
    context.close()
    assert not faults
