"""Write the pages that come from the code: python docs/generate.py"""

import inspect
import re
from pathlib import Path

import sympy
import typer

import gridloom as gl
from gridloom import library as lib
from gridloom.blocks.access import declared, in_frame
from gridloom.blocks.declarations import Scheduled
from gridloom.blocks.frame import ANY, Frame
from gridloom.cli import app
from gridloom.compiler.tracing.user_equations import TerminalSymbols

NOTE = "<!-- Written by docs/generate.py from the code. Change that, not this. -->"
TOPICS = {
    "Circuit elements": ["passive", "supplies", "dc_sources", "loads"],
    "Switches and bridges": ["switches", "bridges"],
    "Inverters": ["inverters", "inverter_control"],
    "Machines": ["synchronous", "windings", "motors", "dynamic_buses"],
    "Exciters": ["dc", "ac", "static"],
    "Governors": ["steam", "gas", "hydro"],
    "Stabilisers": ["stabilisers"],
    "Plants and DC lines": ["converters", "electrical", "plant"],
    "Signals and control": ["sources", "arithmetic", "logic", "nonlinear", "control", "delay", "discrete", "systems"],
    "Sensors, shaping filters and observers": ["sensors", "shaping", "observers"],
}
# Blocks whose members depend on their arguments are shown for these.
SAMPLES = {
    "Saturation": {"y_min": 0, "y_max": 1},
    "Battery": {"v_full": 2},
    "Lookup": {"points": [0, 1], "values": [0, 1]},
    "Lookup2D": {"rows": [0, 1], "columns": [0, 1], "values": [[0, 1], [1, 0]]},
    "PVArray": {"v_mp": 0.8, "i_mp": 0.9},
    "RateLimiter": {"rate_max": 1},
    "Table": {"times": [0], "values": [0]},
    "HarmonicNoise": {"orders": [1, 3], "frequency": 1, "variance": 1, "correlation_time": 1},
    **{name: {"Xl": 0} for name in ("GENROU", "GENROE", "GENSAL", "GENSAE")},
}
BY_ARGUMENTS = ("Expression", "StateSpace", "StateSpaceNoise", "TransferFunction", "Observer")
KIND_NAMES = {
    gl.Terminal: "terminal",
    gl.Input: "input",
    gl.Output: "output",
    gl.Variable: "variable",
    gl.Noise: "noise",
}


def sample(kind: type[gl.Block]) -> gl.Block:
    needed = [name for name, each in declared(kind).items() if isinstance(each, gl.Parameter) and each.default is None]
    arguments = inspect.signature(kind.__init__).parameters.values()
    needed += [each.name for each in arguments if each.kind is each.KEYWORD_ONLY and each.default is each.empty]
    return kind("block", **dict.fromkeys(needed, 1) | SAMPLES.get(kind.__name__, {}))


def equations(block: gl.Block) -> list[str]:
    symbols = {}
    for name, each in declared(block).items():
        if isinstance(each, gl.Terminal):
            symbols[name] = TerminalSymbols(*sympy.symbols(f"{name}.v {name}.i"))
        else:
            symbols[name] = sympy.Symbol(name, real=None if getattr(each, "ac", False) else True)
    kind = block.frames[0]
    stand_in = in_frame(block, Frame(kind, 50, "reference" if kind == "dq" else None), symbols)
    lines = [f"{each.left} = {each.right}" for each in stand_in.equations()]
    return [
        re.sub(r"\b_(time|omega0?)", lambda found: {"time": "t"}.get(found[1], f"frame.{found[1]}"), line)
        for line in lines
    ]


def members(block: gl.Block) -> list[str]:
    rows = []
    for name, each in declared(block).items():
        if not getattr(each, "internal", False):
            kind = "output" if isinstance(each, Scheduled) else KIND_NAMES.get(type(each), "parameter")
            default = getattr(each, "default", None)
            only = f" ({' and '.join(each.frames)} only)" if each.frames != ANY else ""
            cells = [
                f"`{name}`",
                "AC " * getattr(each, "ac", False) + kind + ", per phase" * getattr(each, "per_phase", False),
                each.unit,
                "" if default is None else str(default),
            ]
            rows.append(f"| {' | '.join(cells)} | {each.doc}{only} |")
    return ["| name | kind | unit | default | meaning |", "|---|---|---|---|---|", *rows, ""]


def call(name: str, function: object) -> str:
    """A signature without its annotations."""
    signature = inspect.signature(function)
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return f"{name}{signature.replace(parameters=plain, return_annotation=signature.empty)}"


def about(thing: object) -> str:
    return inspect.getdoc(thing) or ""


def hidden_bases(kind: type[gl.Block]) -> list[type]:
    """The internal base classes that describe some of a block's arguments."""
    hidden = (each for each in reversed(kind.__mro__[1:]) if each.__name__ not in lib.__all__)
    bases = [each for each in hidden if each.__module__.startswith(lib.__name__) and each.__doc__]
    if issubclass(kind, gl.Subsystem) and hasattr(kind, "dyr"):
        return bases
    return [] if "__init__" in vars(kind) else [each for each in bases if "__init__" in vars(each)]


def block_page() -> str:
    lines = [
        "# Blocks",
        NOTE,
        "\n`from gridloom import library as lib`. A block's first argument is its name. Its parameters follow as "
        "keywords, and so do values for inputs that stay unwired. A parameter with no default is required. Currents "
        "flow into a block at its terminals. The equations are those of the first frame that the block works in; "
        "`I` is √−1.\n",
    ]
    kinds = [getattr(lib, name) for name in lib.__all__]
    for topic, modules in TOPICS.items():
        lines.append(f"## {topic}\n")
        for kind in (each for module in modules for each in kinds if each.__module__.endswith(f".{module}")):
            frames = f" Frames: {', '.join(kind.frames)}." if kind.frames != ANY else ""
            lines += [f"### {kind.__name__}\n", about(kind) + frames + "\n"]
            if kind.__init__ is not gl.Block.__init__:
                lines.append(f"`{call(kind.__name__, kind.__init__)}`\n")
                lines += [about(base) + "\n" for base in hidden_bases(kind)]
            if kind.__name__ not in BY_ARGUMENTS:
                block = sample(kind)
                lines += members(block)
                if isinstance(block, gl.Subsystem):
                    lines.append(
                        "Inside: "
                        + ", ".join(f"`{name}` ({type(each).__name__})" for name, each in block.blocks.items())
                        + ".\n"
                    )
                elif written := equations(block):
                    lines += ["```text", *written, "```\n"]
    return "\n".join(lines)


def public_members(kind: type) -> dict[str, object]:
    found = {name: inspect.getattr_static(kind, name) for name in dir(kind) if not name.startswith("_")}
    homes = {
        name: getattr(getattr(each, "fget", None) or getattr(each, "func", each), "__module__", "")
        for name, each in found.items()
    }
    return {name: each for name, each in found.items() if str(homes[name]).startswith("gridloom")}


def api_page() -> str:
    lines = [
        "# Python interface",
        NOTE,
        "\nThese names, [the blocks](blocks.md) and [the cases](cases.md) are public. All else is internal.\n",
    ]
    for name in sorted(set(gl.__all__) - {"cases", "library"}, key=lambda name: (name[0].isupper(), name)):
        thing = getattr(gl, name)
        made_by_users = not inspect.isclass(thing) or not any(
            each in thing.__module__
            for each in ("result", "model", "linear", "partition", "flow", "modes", "errors", "equivalent")
        )
        lines += [
            f"## gl.{name}\n",
            *([f"`{call(name, thing.__init__ if inspect.isclass(thing) else thing)}`\n"] if made_by_users else []),
            about(thing) + "\n",
        ]
        shown = public_members(thing) if inspect.isclass(thing) else {}
        if name == "Subsystem":
            shown = {"expose": shown["expose"]}
        elif name == "Equivalent":
            shown = {key: each for key, each in shown.items() if key not in public_members(gl.Subsystem)}
        for key, member in shown.items():
            title = call(key, member) if inspect.isfunction(member) else key
            lines.append(f"- `{title}`" + f": {' '.join(about(member).split())}" * bool(member.__doc__))
        lines += [""] * bool(shown)
    return "\n".join(lines)


def command_page() -> str:
    lines = [
        "# Command line",
        NOTE,
        "\n`NETWORK` is [a file](files.md) or [a built-in case](cases.md). A refusal is one message and the exit "
        "status 1, and leaves an existing output file whole.\n",
    ]
    for name, command in typer.main.get_command(app).commands.items():
        positional = [each.metavar for each in command.params if each.param_type_name == "argument"]
        lines += [f"## {' '.join(['gridloom', name, *positional])}\n", inspect.cleandoc(command.help) + "\n"]
        if options := [each for each in command.params if each.param_type_name == "option"]:
            lines += ["| option | default | meaning |", "|---|---|---|"]
            for each in options:
                default = "required" if each.required else "" if each.default in (None, False) else str(each.default)
                lines.append(f"| `{'`, `'.join(each.opts + each.secondary_opts)}` | {default} | {each.help} |")
            lines.append("")
    return "\n".join(lines)


PAGES = {"blocks.md": block_page, "api.md": api_page, "commands.md": command_page}

if __name__ == "__main__":
    for page, write in PAGES.items():
        (Path(__file__).parent / page).write_text(write(), encoding="utf-8")
