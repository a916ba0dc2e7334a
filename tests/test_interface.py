"""What is public never breaks. Run this file to add new names to interface.txt."""

import inspect
import re
import runpy
from dataclasses import fields
from functools import partial
from pathlib import Path

import typer

import gridloom as gl
from gridloom.cli import app
from gridloom.editor.api import calls
from gridloom.editor.observers import attach
from gridloom.editor.runs import Runs
from gridloom.editor.server import application
from gridloom.editor.workspace import Workspace
from gridloom.estimation.distributed.messages import Sharing
from gridloom.estimation.problem.options import INTERNAL, METHODS, Options

PINNED = Path(__file__).with_name("interface.txt")
public_members = runpy.run_path(Path(__file__).parents[1] / "docs" / "generate.py")["public_members"]
# Users receive these, and never build them.
RESULTS = {
    "Calibration",
    "Diagnosis",
    "Equivalent",
    "Estimate",
    "FrequencyResponse",
    "LinearModel",
    "Margins",
    "Model",
    "Modes",
    "OperatingPoint",
    "Part",
    "Partition",
    "PowerFlow",
    "Replay",
    "Run",
    "Snapshot",
    "Stream",
}
OPTIONS = [*(field for field in fields(Options) if field.name not in INTERNAL), *fields(Sharing)]


def public():
    for module in (gl, gl.library, gl.cases):
        for name in sorted(set(module.__all__) - {"cases", "library"}):
            thing, title = getattr(module, name), f"{module.__name__}.{name}"
            yield title, thing
            if inspect.isclass(thing):
                inherited = public_members(gl.Subsystem) if module is gl.library or thing is gl.Equivalent else {}
                yield from (
                    (f"{title}.{key}", each) for key, each in public_members(thing).items() if key not in inherited
                )


def arguments(thing):
    if inspect.isclass(thing) and (thing.__name__ in RESULTS or issubclass(thing, Exception)):
        return []
    function = thing.__init__ if inspect.isclass(thing) else thing
    return (
        [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
        if inspect.isfunction(function)
        else []
    )


def interface():
    """A line for each name, argument and flag, so that an addition changes no line."""
    for title, thing in public():
        if isinstance(thing, gl.Parameter | gl.Input):
            yield f"{title} = {thing.default}"
        else:
            yield title
        yield from (
            (f"{title}.{field.name}" for field in fields(thing) if title.endswith(("Part", "LinearModel")))
            if hasattr(thing, "__dataclass_fields__")
            else ()
        )
        for position, each in enumerate(arguments(thing)):
            place = "keyword" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else position
            yield f"{title}({place}: {each.replace(annotation=each.empty)})"
    yield from (f"estimator option {field.name}" for field in OPTIONS)
    yield from (f"estimator method {method}" for method in METHODS)
    yield from routes()
    for name, command in typer.main.get_command(app).commands.items():
        yield f"gridloom {name}"
        yield from (f"gridloom {name} {flag}" for each in command.params for flag in each.opts + each.secondary_opts)


def routes():
    """The editor's calls, which are POST /api/<name> with these fields, and its pages."""
    functions = calls(Workspace(Path(__file__).parent, {}))
    yield from (f"editor {route.method} {route.rule}" for route in application(functions).routes)
    settings = {"run.settings": partial(Runs.start, None, None), "observe.settings": partial(attach, None)}
    for name, function in (functions | settings).items():
        yield f"editor call {name}"
        taken = inspect.signature(function).parameters.values()
        yield from (f"editor call {name}({each.replace(annotation=each.empty)})" for each in taken)


def test_the_interface_is_as_pinned():
    pinned, now = set(PINNED.read_text(encoding="utf-8").splitlines()), set(interface())
    assert pinned - now == set(), "this breaks users' programs"
    assert now - pinned == set(), "run python tests/test_interface.py to pin what is new"


def test_every_public_argument_is_documented():
    missing = []
    for title, thing in public():
        if inspect.isclass(thing) or inspect.isfunction(thing):
            text = (
                " ".join(each.__doc__ or "" for each in thing.__mro__)
                if inspect.isclass(thing)
                else inspect.getdoc(thing) or ""
            )
            missing += [title] * (not text.strip())
            missing += [
                f"{title}({each.name})" for each in arguments(thing) if not re.search(rf"\b{each.name}\b", text)
            ]
    missing += [field.name for field in OPTIONS if f"`{field.name}`" not in gl.Estimator.__doc__ + gl.estimate.__doc__]
    commands = typer.main.get_command(app).commands
    missing += [f"{name} {each.name}" for name, command in commands.items() for each in command.params if not each.help]
    assert missing == []


if __name__ == "__main__":
    old = PINNED.read_text(encoding="utf-8").splitlines() if PINNED.exists() else []
    PINNED.write_text("\n".join(sorted({*old, *interface()})) + "\n", encoding="utf-8")
