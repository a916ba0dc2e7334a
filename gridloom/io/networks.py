"""Open a network, whatever its format."""

from pathlib import Path

from gridloom.blocks.diagram import Diagram
from gridloom.errors import GridloomError
from gridloom.files import PathLike


def load(
    path: PathLike, *, dyr: PathLike | None = None, frequency: float | None = None, encoding: str | None = None
) -> Diagram:
    """Read the network at `path`: a MATPOWER `.m` or a PSS/E `.raw` file.

    `dyr` is a PSS/E file of dynamic data for it. `frequency`, in Hz, replaces the file's, or 60 where it has none.
    `encoding` is that of text with no byte-order mark, if it is not to be detected.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".m", ".raw"):
        raise GridloomError(f"{path} is not a kind of network file that Gridloom reads. Give a .m or a .raw file.")
    from gridloom.io.grids import build, matpower, psse
    from gridloom.io.grids.dyr import read_dyr

    grid = (matpower.read_matpower if suffix == ".m" else psse.read_raw)(path, encoding=encoding)
    if dyr is not None:
        grid.dynamics, unsupported = read_dyr(dyr, grid, encoding=encoding)
        grid.unsupported += unsupported
    return build.build(grid, frequency)
