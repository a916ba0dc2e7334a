"""The token, Host, Origin and folder checks."""

import base64
import json
import os

import pytest

import gridloom as gl
from gridloom.editor.drafts import DRAFTS
from gridloom.io.networks.json import to_document

PATHS = [("", None), ("main.js", None), ("plotly.min.js", None), ("api/start", b"{}")]


@pytest.fixture
def outside(server):
    path = server.folder.parent / "project-other" / "secret.json"
    gl.save(gl.Diagram("secret"), path)
    return path


def test_every_path_needs_this_launchs_token(launch):
    server, other = launch(), launch()
    assert server.address.startswith("http://127.0.0.1:")
    for path, body in PATHS:
        assert server.request(f"/{server.token}/{path}", body)[0] == 200
        for prefix in ("", f"/{other.token}", f"/{server.token[:-1]}", "/%C3%A9"):
            status, text, _ = server.request(f"{prefix}/{path}", body)
            assert status == 403
            assert server.token.encode() not in text


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("Host", "localhost:{port}", 200),
        ("Host", "other.example:{port}", 403),
        ("Host", "127.0.0.1.other.example:{port}", 403),
        ("Host", "127.0.0.1", 403),
        ("Origin", "http://127.0.0.1:{port}", 200),
        ("Origin", "http://other.example", 403),
        ("Origin", "http://127.0.0.1:1", 403),
        ("Origin", "null", 403),
    ],
)
def test_host_and_origin(server, header, value, status):
    headers = {header: value.format(port=server.port)}
    body = json.dumps({"document": to_document(gl.Diagram()), "name": "net.json"}).encode()
    assert server.request(f"/{server.token}/", headers=headers)[0] == status
    assert server.request(f"/{server.token}/api/save", body, headers)[0] == status
    assert (server.folder / "net.json").exists() == (status == 200)


def test_the_page_may_load_nothing_from_elsewhere(server):
    status, _, headers = server.request(f"/{server.token}")
    assert status == 200
    assert "default-src 'none'; script-src 'self';" in headers["Content-Security-Policy"]
    assert server.request(f"/{server.token}/%2e%2e/server.py")[0] == 403


def test_no_path_leads_out_of_the_folder(server, outside):
    (server.folder / "link.json").symlink_to(outside)
    (server.folder / "door").symlink_to(outside.parent)
    (server.folder / "dangling.json").symlink_to(outside.with_name("new.json"))
    before, document = outside.read_bytes(), to_document(gl.Diagram())
    for name in (str(outside), "../project-other/secret.json", "link.json", "door/secret.json", "dangling.json"):
        assert server.attempt("open", source=name)[0] == 403
        assert server.attempt("open", source="grid.raw", dyr=name)[0] == 403
        assert server.attempt("save", document=document, name=name, overwrite=True)[0] == 403
    for kind, name in (("script", "../x.py"), ("spreadsheet", "door/x.xlsx"), ("picture", "door/x.svg")):
        assert server.attempt("export", kind=kind, name=name, content=document)[0] == 403
    assert [server.attempt("list", folder=name)[0] for name in ("..", "door")] == [403, 403]
    assert server.call("list", folder="") == {"folders": [], "files": [], "notes": []}
    assert (outside.read_bytes(), os.listdir(outside.parent)) == (before, ["secret.json"])


def test_a_folder_of_tables_and_the_drafts_stay_inside_too(server, outside):
    gl.save(gl.cases.microgrid3(), server.folder / "tables")
    assert len(server.call("open", source="tables")["document"]["blocks"]) == 8
    (server.folder / "tables" / "more.csv").symlink_to(outside)
    assert server.attempt("open", source="tables")[0] == 403
    (server.folder / DRAFTS).symlink_to(outside.parent)
    assert server.attempt("keep", source="", draft={"time": 1})[0] == 403
    assert os.listdir(outside.parent) == ["secret.json"]


def test_the_first_network_must_be_inside(launch, outside):
    with pytest.raises(gl.GridloomError, match="the folder that the editor was started in"):
        launch(source=str(outside))


def test_an_export_writes_only_its_own_kind_of_file(server):
    content = base64.b64encode(b"text").decode()
    status, answer = server.attempt("export", kind="picture", name="setup.py", content=content)
    assert (status, os.listdir(server.folder)) == (422, [])
    assert ".svg, .png" in answer["error"]


def test_a_file_is_replaced_only_if_it_is_the_one_opened_or_the_user_agrees(server):
    path, document = server.folder / "net.json", to_document(gl.Diagram("mine"))
    stamp = server.call("save", document=document, name="net.json")["stamp"]
    stamp = server.call("save", document=document, name="net.json", stamp=stamp)["stamp"]
    gl.save(gl.Diagram("someone else's"), path)
    assert server.call("save", document=document, name="net.json", stamp=stamp)["exists"]
    assert gl.load(path).name == "someone else's"
    server.call("save", document=document, name="net.json", overwrite=True)
    assert gl.load(path).name == "mine"


def test_bad_requests_get_a_message(server):
    for body in (b"", b"[1]", b'{"unknown": 1}', b"\xff"):
        assert server.request(f"/{server.token}/api/open", body)[0] == 400
    assert server.attempt("nothing")[0] == 404
    for source in ("absent.json", "a\0.json", "x" * 5000 + ".json"):
        assert server.attempt("open", source=source)[0] == 422
