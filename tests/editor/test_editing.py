"""Everyday editing in headless Chromium, with the mouse and the keyboard."""

import json

import pytest

import gridloom as gl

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
