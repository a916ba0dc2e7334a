"""A Python script that rebuilds a diagram. Users' text reaches it only as string literals."""

import inspect
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import gridloom as gl
from gridloom.blocks import Block, Subsystem
from gridloom.blocks.access import declared, values_of
from gridloom.io.networks.json import to_document
from gridloom.io.networks.json.extras import OF_BLOCK
from gridloom.io.networks.json.registry import LIBRARY, USER
from gridloom.io.networks.json.values import Encoder
from gridloom.io.networks.json.writer import constructor_values
from .catalogue import Catalogue, Entry, contents_of
from .formulas import Parameters, to_source
from .literals import is_built_in
from .parameters import without_stale
from .script_values import Source, call, is_name, text

_PLACE = '''def place(sheet, positions):
    """Say where the editor draws each block."""
    for name, position in positions.items():
        sheet.graph.nodes[name]["position"] = position'''
# What the script itself calls things, which a named parameter must not hide or be hidden by.
_OWN_NAMES = re.compile(
    r"(gl|lib|np|pd|math|stats|sympy|runpy|net|block|place|positions|print|float|complex|int|bool|str|object|build\w*"
    r"|OWN_BLOCKS\w*|Path|flow|modes|simulate|response|places|partition|recording|estimate|diagnose|calibrate)_*"
)
_ENDING = 'if __name__ == "__main__":\n    print(gl.compile(build()))'


def to_script(catalogue: Catalogue, document: Any, further: Callable[[Source], Iterable[str]] = lambda _: ()) -> str:
    """`further` gives more definitions."""
    document = without_stale(to_document(catalogue.diagram(document)))
    script = _Script(catalogue)
    variables = script.variables(document)
    script.network(document, "build")
    script.definitions += further(script)
    imports = "\n".join(sorted(script.imports, key=lambda line: (not line.startswith("import"), line)))
    head = f'"""A Gridloom network. `build()` returns its diagram."""\n\n{imports}'
    head += f"\n\n{variables}" if variables else ""
    return "\n\n\n".join([head, *script.definitions, _ENDING]) + "\n"


class _Script(Source):
    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__()
        self._catalogue, self._functions = catalogue, {"build"}
        self.definitions: list[str] = []
        self._files: dict[Path, str] = {}
        self.imports.add("import gridloom as gl")
        self.tags |= {
            "$network": lambda entry: f"{self.network(entry, self._function_name(entry['name']))}()",
            "$block": lambda entry: self._define(entry["name"], self._filled("block", entry), "block") + "()",
            "$event": self._event,
            "$source": str,
        }

    def variables(self, document: dict[str, Any]) -> str:
        """A line for each named parameter. The formulas in the `document` become source that uses them."""
        parameters = Parameters(document.get("parameters", {}))
        for name in parameters.texts:
            parameters.value(name)
        self._translate(document["blocks"])
        sources = {name: to_source(parameters.formula(name), self._variable) for name in parameters.values}
        return "\n".join(f"{self._variable(name)} = {source}" for name, source in sources.items())

    def _translate(self, blocks: list[Entry]) -> None:
        for entry in blocks:
            for key, formula in entry.get("formulas", {}).items():
                entry["formulas"][key] = {"$source": to_source(formula, self._variable)}
            self._translate(entry.get("contents", {}).get("blocks", []))

    def _variable(self, name: str) -> str:
        if name.lower() in ("true", "false"):
            return name.capitalize()
        if is_built_in(name):
            return self._using("import math", f"math.{name.lower()}")
        is_taken = _OWN_NAMES.fullmatch(name) or any(name.rstrip("_") == each.__name__ for each in self._catalogue.own)
        return f"{name}_" if is_taken else name

    def network(self, entry: dict[str, Any], function: str) -> str:
        frame = dict(entry["frame"])
        settings = {"frame": frame.pop("kind")} | {key: each for key, each in frame.items() if each != "amplitude"}
        lines = [call("net = gl.Diagram", [text(entry["name"]), *self.keywords(settings)]), *self._sheet("net", entry)]
        if entry["events"]:
            lines += ["", "net.events = [", *(f"    {self._event(each)}," for each in entry["events"]), "]"]
        return self._write(function, lines, "net")

    def _function_name(self, name: str) -> str:
        stem = function = "build_" + re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:40]
        while function in self._functions:
            function = f"{stem}_{len(self._functions)}" if function == stem else f"{function}_"
        self._functions.add(function)
        return function

    def _define(self, name: str, lines: list[str], result: str) -> str:
        return self._write(self._function_name(name), lines, result)

    def _write(self, function: str, lines: list[str], result: str) -> str:
        body = "\n".join([*lines, f"return {result}"]).split("\n")
        self.definitions.append("\n".join([f"def {function}():", *(f"    {line}" if line else "" for line in body)]))
        return function

    def _sheet(self, sheet: str, entry: dict[str, Any]) -> list[str]:
        lines = [""]
        for block in entry["blocks"]:
            first, *rest = self._filled("block", block)
            made = (
                f"{self._define(block['name'], [first, *rest], 'block')}()" if rest else first.removeprefix("block = ")
            )
            lines.append(call(f"{sheet}.add", [made]))
        lines += [""] * bool(entry["wires"]) + [call(f"{sheet}.connect", map(text, wire)) for wire in entry["wires"]]
        lines += [call(f"{sheet}.expose", map(text, port)) for port in entry.get("ports", ())]
        return lines + self._drawing(sheet, entry)

    def _drawing(self, sheet: str, entry: dict[str, Any]) -> list[str]:
        turned = {block["name"]: block["orientation"] for block in entry["blocks"] if "orientation" in block}
        lines = [f'{sheet}.graph.nodes[{text(name)}]["orientation"] = {text(way)}' for name, way in turned.items()]
        return self._positions(sheet, entry) + lines

    def _positions(self, sheet: str, entry: dict[str, Any]) -> list[str]:
        placed = [block for block in entry["blocks"] if "position" in block]
        if not placed:
            return []
        self.definitions[:0] = [] if _PLACE in self.definitions else [_PLACE]
        places = {block["name"]: (repr(each).removesuffix(".0") for each in block["position"]) for block in placed}
        rows = (f"    {text(name)}: ({', '.join(place)})," for name, place in places.items())
        return ["", "positions = {", *rows, "}", f"place({sheet}, positions)"]

    def _filled(self, variable: str, entry: Entry) -> list[str]:
        """The lines that leave the block in `variable`."""
        kind, contents = self._catalogue.kind(entry), entry.get("contents")
        passed = constructor_values(kind, entry.get("values", {}))
        bare = {key: each for key, each in entry.items() if key not in ("contents", "formulas")} | {"values": passed}
        fresh = self._catalogue.block(bare)
        changes = _inner_changes(contents_of(fresh), contents) if contents and isinstance(fresh, Subsystem) else {}
        if contents and (changes is None or kind is Subsystem):
            return [f"{variable} = gl.Subsystem({text(entry['name'])})", *self._sheet(variable, contents)]
        own = Encoder().value(values_of(fresh), 0)
        changes = (changes or {}) | {key: each for key, each in entry.get("values", {}).items() if own.get(key) != each}
        defaults = Encoder().value({key: getattr(declared(kind)[key], "default", None) for key in passed}, 0)
        options = self._options(entry) | {key: each for key, each in passed.items() if each != defaults[key]}
        for key, source in _sources(entry).items():
            is_argument = key in passed or key in options
            options |= {key: source} if is_argument else {}
            changes |= {key: source} if key in changes or not is_argument else {}
        arguments = [text(entry["name"]), *map(self.value, entry.get("arguments", ())), *self.keywords(options)]
        return [
            f"{variable} = {call(self._class(entry['type'], kind), arguments)}",
            *(f"{variable}[{text(key)}] = {self.value(each)}" for key, each in changes.items()),
            *(self._drawing(variable, contents) if contents else ()),
        ]

    def _options(self, entry: Entry) -> dict[str, Any]:
        """A file holds an observer's start as every value of a point, and the constructor takes the states."""
        options = entry.get("options", {})
        if not isinstance(options.get("start"), dict) or "$point" not in options["start"]:
            return options
        network = to_document(gl.Diagram()) | entry["arguments"][0]["$network"]
        states = gl.compile(self._catalogue.diagram(network)).states
        return options | {"start": {key: each for key, each in options["start"]["$point"].items() if key in states}}

    def _class(self, name: str, kind: type[Block]) -> str:
        if name in LIBRARY:
            self.imports.add("from gridloom import library as lib")
            return f"lib.{name}"
        if all(map(is_name, kind.__module__.split("."))) and is_name(kind.__name__):
            self.imports.add(f"from {kind.__module__} import {kind.__name__}")
            return kind.__name__
        self.imports.add("import runpy")
        path = Path(inspect.getfile(sys.modules[kind.__module__])).resolve()
        variable = self._files.setdefault(path, f"OWN_BLOCKS_{len(self._files) + 1}")
        loading = f"{variable} = runpy.run_path({text(str(path))})"
        self.definitions[:0] = [] if loading in self.definitions else [loading]
        return f"{variable}[{text(name.removeprefix(USER))}]"

    def _event(self, entry: dict[str, Any]) -> str:
        fields = {key: each for key, each in entry.items() if key != "type" and (each or key not in ("r", "x", "held"))}
        leading = [
            self.value(fields.pop(key)) for key in ("name", "value", "block", "place", "condition") if key in fields
        ]
        return f"gl.{entry['type']}({', '.join([*leading, *self.keywords(fields)])})"


def _sources(entry: Entry) -> dict[str, Any]:
    """An observer's model is a copy that follows no parameter, so its formulas have not become source."""
    return {key: each for key, each in entry.get("formulas", {}).items() if isinstance(each, dict)}


def _inner_changes(fresh: dict[str, Any], contents: dict[str, Any]) -> dict[str, Any] | None:
    """The values in which a subsystem differs from a new one, or None if it differs in more than values."""

    def structure(sheet: dict[str, Any]) -> Any:
        blocks = [
            {key: each[key] for key in each.keys() - {"position", "values", *OF_BLOCK}} for each in sheet["blocks"]
        ]
        return blocks, sheet["wires"], sheet["ports"]

    follows_by_option = any(_sources(each).keys() - each.get("values", {}).keys() for each in contents["blocks"])
    if follows_by_option or structure(fresh) != structure(contents):
        return None
    return {
        f"{now['name']}.{key}": each
        for was, now in zip(fresh["blocks"], contents["blocks"], strict=True)
        for key, each in (now.get("values", {}) | _sources(now)).items()
        if was.get("values", {}).get(key) != each
    }
