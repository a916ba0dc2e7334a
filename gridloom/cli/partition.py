"""The partition and report commands."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .common import Blocks, Dialect, Dyr, Measured, Network, open_network, part_count

Parts = Annotated[str, typer.Option(metavar="K", help="The number of parts, or auto to have one recommended.")]
Coupling = Annotated[str, typer.Option(help="The kind of forcing terms: state, voltage or auto.")]
Overlap = Annotated[bool, typer.Option("--overlap", help="Let a part take on the states that its sensors read.")]


def partition(
    network: Network,
    parts: Parts,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The .json file to write, in place of a summary.")
    ] = None,
    coupling: Coupling = "auto",
    overlap: Overlap = False,
    measured: Measured = None,
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """Split a network into parts: their states, shared states, forcing terms and measurements."""
    import gridloom as gl
    from gridloom.files import replacing

    found = gl.partition(
        open_network(network, dyr, blocks, dialect),
        parts=part_count(parts),
        measured=measured or None,
        coupling=coupling,
        overlap=overlap,
    )
    if out is None:
        print(found)
        return
    lists = ("states", "shared", "forcing", "measurements", "neighbours", "blocks")
    described = [
        {"name": part.name, **{key: list(getattr(part, key)) for key in lists}, "suppliers": part.forcing}
        for part in found
    ]
    with replacing(out) as scratch:
        scratch.write_text(json.dumps(described, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    print(f"Wrote {out}: {len(found)} parts, coupled by {found.coupling}.")


def report(
    network: Network,
    parts: Parts,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .html file to write.")],
    coupling: Coupling = "auto",
    overlap: Overlap = False,
    measured: Measured = None,
    dyr: Dyr = None,
    blocks: Blocks = None,
    dialect: Dialect = "psse",
) -> None:
    """Write one page on a partition: the map, and each part's equations, inputs, modes and observability."""
    import gridloom as gl

    diagram = open_network(network, dyr, blocks, dialect)
    found = gl.partition(
        diagram, parts=part_count(parts), measured=measured or None, coupling=coupling, overlap=overlap
    )
    found.report(out)
    print(f"Wrote {out}: {len(found)} parts, coupled by {found.coupling}.")
