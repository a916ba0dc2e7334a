"""Commands that look at a network."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from gridloom.errors import GridloomError, listing, warn
from .common import Blocks, Dialect, Dyr, Measured, Network, built_in, open_network, part_count

_MOST_STATES_FOR_MODES = 1500
_GROWING = 1e-5  # 1/s; a slower mode takes a day to show, and is more likely a free angle's rounding error


def cases() -> None:
    """List the built-in cases."""
    for name, build in built_in().items():
        print(f"{name:<12} {(build.__doc__ or '').partition(chr(10))[0]}")


def check(network: Network, dyr: Dyr = None, blocks: Blocks = None, dialect: Dialect = "psse") -> None:
    """Show a network's size, and all that is wrong with it."""
    import gridloom as gl
    from gridloom.compiler import compiled
    from gridloom.io.networks.tables.mistakes import TableFaults
    from gridloom.simulation import nearest_linear_model, timeline

    try:
        diagram = open_network(network, dyr, blocks, dialect)
    except TableFaults as error:
        raise GridloomError(error.report()) from None
    kinds = Counter(type(block).__name__ for block in diagram.blocks.values())
    print(f"{diagram.name}: {kinds.total()} blocks in the {diagram.frame.kind} frame")
    print(listing((f"{count} {kind}" for kind, count in kinds.most_common()), 30))
    model = gl.compile(diagram)
    print(f"{len(model.states)} states, {len(model.inputs)} inputs, {len(model.variables)} variables")
    problems = []
    try:
        timeline(compiled(model), diagram.events, 0.0)
    except GridloomError as error:
        problems.append(str(error))
    try:
        gl.steady_state(model)
        if len(model.states) <= _MOST_STATES_FOR_MODES:
            modes = nearest_linear_model(model, [], []).modes().to_pandas()
            for mode in modes[(modes.real > _GROWING) & (modes.imag >= 0)].head(5).itertuples():
                warn(f"A mode grows at {mode.real:.3g} 1/s and {mode.frequency_hz:.3g} Hz, mostly in {mode.states}.")
    except GridloomError as error:
        problems.append(str(error))
    if problems:
        raise GridloomError("\n".join(problems))
    print("It compiles and has a steady state.")


def draw(
    network: Network,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .svg, .png, .pdf or .dot file to write.")],
    style: Annotated[str, typer.Option(help="block, one-line or auto.")] = "auto",
    depth: Annotated[int | None, typer.Option(help="How many levels of subsystems to open. By default, all.")] = None,
    parts: Annotated[str | None, typer.Option(metavar="K", help="Draw a distributed estimator in K parts.")] = None,
    part: Annotated[str | None, typer.Option(metavar="NAME", help="Draw one of those parts alone, such as S2.")] = None,
    measured: Measured = None,
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """Draw a network."""
    import gridloom as gl

    if parts is None and (part or measured):
        raise GridloomError("--part and --measured belong to a partition. Give --parts K too.")
    shown: Any = open_network(network, dyr, blocks, dialect)
    if parts is not None:
        shown = gl.partition(shown, parts=part_count(parts), measured=measured or None, overlap=True)
    gl.draw(shown[part] if part else shown, out, style=style, depth=depth)
    print(f"Wrote {out}.")
