"""gridloom edit."""

import json
import subprocess
import sys
import urllib.request

import pytest

from gridloom.cli import main


def test_serves_a_case_with_a_users_blocks(tmp_path):
    (tmp_path / "blocks.py").write_text(
        "import gridloom as gl\nclass Heater(gl.Block):\n    terminal = gl.Terminal()\n"
    )
    options = ["--blocks", "blocks.py", "--port", "0", "--no-browser"]
    command = [sys.executable, "-m", "gridloom", "edit", "microgrid3", *options]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().split()[-1]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}api/start", b"{}") as got:
                about = json.load(got)
        finally:
            process.terminate()
    assert about["first"]["source"] == "microgrid3"
    assert about["palette"][0]["entry"]["type"] == "user:Heater"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["microgrid"], 'Did you mean "microgrid'),
        (["absent.json"], "absent.json"),
        (["../net.json"], "is outside"),
        (["--blocks", "absent.py"], "is not a Python file"),
    ],
)
def test_refusals(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="1"):
        main(["edit", "--no-browser", *arguments])
    assert message in capsys.readouterr().err


def test_a_port_in_use_is_refused(server, monkeypatch, capsys):
    monkeypatch.chdir(server.folder)
    with pytest.raises(SystemExit, match="1"):
        main(["edit", "--no-browser", "--port", str(server.port)])
    assert "Give another --port" in capsys.readouterr().err


def test_the_command_line_does_not_import_the_server():
    code = "import sys, gridloom.cli; print([each for each in ('bottle', 'gridloom.editor') if each in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
