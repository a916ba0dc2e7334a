"""Open and save a network, whatever its format."""

from collections.abc import Iterable
from pathlib import Path

from gridloom.blocks.block import Block
from gridloom.blocks.diagram import Diagram
from gridloom.compiler.model import Model
from gridloom.errors import GridloomError
from gridloom.files import PathLike
from gridloom.io.native import read_json, write_json
from gridloom.io.native.writer import diagram_of


def load(
    path: PathLike,
    *,
    blocks: Iterable[type[Block]] = (),
    dyr: PathLike | None = None,
    frequency: float | None = None,
    encoding: str | None = None,
) -> Diagram:
    """Read the network at `path`: Gridloom's `.json`, a MATPOWER `.m` or a PSS/E `.raw` file.

    `blocks` lists the classes of your own that the file uses.
    `dyr` is a PSS/E file of dynamic data for it. `frequency`, in Hz, replaces the file's, or 60 where it has none.
    `encoding` is that of text with no byte-order mark, if it is not to be detected.
    """
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        return read_json(Path(path), blocks, encoding)
    if suffix not in (".m", ".raw"):
        raise GridloomError(f"{path} is not a kind of network file that Gridloom reads. Give a .json, .m or .raw file.")
    from gridloom.io.grids import build, matpower, psse
    from gridloom.io.grids.dyr import read_dyr

    grid = (matpower.read_matpower if suffix == ".m" else psse.read_raw)(path, encoding=encoding)
    if dyr is not None:
        grid.dynamics, unsupported = read_dyr(dyr, grid, encoding=encoding)
        grid.unsupported += unsupported
    return build.build(grid, frequency)


def save(network: Diagram | Model, path: PathLike) -> None:
    """Write a `network` to `path`, a `.json` file."""
    if Path(path).suffix.lower() != ".json":
        raise GridloomError(f"{path} is not a kind of network file that Gridloom writes. Give a .json file.")
    write_json(diagram_of(network), Path(path))
