"""Open and save a network, whatever its format."""

import os
from collections.abc import Iterable
from pathlib import Path

from gridloom.blocks import DIALECTS, Block, Diagram
from gridloom.compiler import Model, collector_paused
from gridloom.errors import GridloomError, check_choice, listing
from gridloom.files import PathLike, suffix_of
from gridloom.io.networks.json import read_json, write_json
from gridloom.io.text.packing import plain_name
from .grid.records import GridData
from .json.writer import diagram_of

GRIDS = (".m", ".raw", ".rawx")
_TABLES = (".csv", ".xlsx", "")


def load(
    path: PathLike,
    *,
    blocks: Iterable[type[Block]] = (),
    dyr: PathLike | None = None,
    frequency: float | None = None,
    encoding: str | None = None,
    dialect: str = "psse",
) -> Diagram:
    """Read the network at `path`: `.json`, tables (`.csv`, `.xlsx` or a folder), MATPOWER `.m`, PSS/E `.raw` or
    `.rawx`. A folder with one such case stands for it, with its `.dyr`.

    `blocks` lists the block classes of your own that a `.json` or `.dyr` file uses. For MATPOWER and PSS/E, `dyr` is a
    PSS/E file of dynamic data, and `frequency`, in Hz, replaces the file's, or 60 where it has none. `dialect="andes"`
    reads those files as ANDES does. `encoding` is that of text with no byte-order mark, if it is not to be detected.
    """
    if not _suffix(path) or os.path.isdir(path):
        path, own = case_files(Path(path))
        dyr = dyr or own
    suffix = _inner_suffix(path)
    check_choice(dialect, "dialect", DIALECTS)
    if suffix in GRIDS:
        return _import_grid(path, dyr, blocks, frequency, encoding, dialect)
    if suffix not in (".json", ".tsv", ".txt", *_TABLES):
        raise GridloomError(
            f"{path} is not a kind of network file that Gridloom reads. "
            "Give a .json, .csv, .xlsx, .m, .raw or .rawx file."
        )
    for option, value in (("dyr", dyr), ("frequency", frequency), ("dialect", None if dialect == "psse" else dialect)):
        if value is not None:
            raise GridloomError(
                f"{path} holds its own dynamic data and frequency. Drop {option}: it is for .m and .raw."
            )
    if suffix == ".json":
        return read_json(Path(path), blocks, encoding)
    from .tables.reader import read_tables

    return read_tables(Path(path), encoding)


def case_files(path: Path) -> tuple[Path, Path | None]:
    """The power flow case and the dynamic data in a folder that has no tables. Anything else stays as it is."""
    files = sorted(each for each in path.iterdir() if not each.name.startswith(".")) if path.is_dir() else []
    files = [each for each in files if each == plain_name(each) or plain_name(each) not in files]
    grids, dynamics, tables = ([it for it in files if _inner_suffix(it) in own] for own in (GRIDS, [".dyr"], [".csv"]))
    if not grids or tables:
        return path, None
    if len(grids) > 1 or len(dynamics) > 1:
        names = listing(each.name for each in grids + dynamics)
        raise GridloomError(f"The folder {path} holds several cases: {names}. Name the file, and its dyr.")
    return grids[0], next(iter(dynamics), None)


def save(network: Diagram | Model, path: PathLike) -> None:
    """Write a `network` to `path`: `.json`, `.csv`, `.xlsx` or, with no extension, a folder of CSV files.

    JSON holds everything. If tables cannot hold the network, the refusal lists why, and nothing is written.
    """
    diagram = diagram_of(network)
    if not is_table(path):
        write_json(diagram, Path(path))
        return
    from .tables.output import write_sheets
    from .tables.writer import to_sheets

    write_sheets(to_sheets(diagram, Path(path)), Path(path))


def is_table(path: PathLike) -> bool:
    """Whether a network written to `path` is tables, as opposed to JSON. Any other format is refused."""
    suffix = _suffix(path)
    if suffix not in (".json", *_TABLES):
        cause = f"reads {suffix} files, but does not write them" if suffix in GRIDS else f"has no format {suffix}"
        raise GridloomError(f"Cannot write {path}: Gridloom {cause}. End the name in .json, .csv or .xlsx.")
    return suffix != ".json"


def _suffix(path: PathLike) -> str:
    """The extension, or "" for a folder of tables."""
    suffix = suffix_of(path)
    return "" if os.path.isdir(path) and suffix not in (".json", *_TABLES, *GRIDS) else suffix


def _inner_suffix(path: PathLike) -> str:
    """That of the file inside, for a name such as "grid.raw.gz"."""
    return _suffix(path) and (plain_name(Path(path)).suffix.lower() or _suffix(path))


@collector_paused()
def grid_data(path: PathLike) -> GridData | None:
    """A power flow case as its file has it, with the names and base voltages that a diagram does not keep."""
    path, _ = case_files(Path(path))
    return _read_grid(path, None) if _inner_suffix(path) in GRIDS else None


def _read_grid(path: PathLike, encoding: str | None) -> GridData:
    from .matpower.case import read_matpower
    from .psse.raw import read_raw

    return (read_matpower if _inner_suffix(path) == ".m" else read_raw)(path, encoding=encoding)


@collector_paused()
def _import_grid(
    path: PathLike, dyr: PathLike | None, blocks: Iterable[type[Block]], frequency: float | None, encoding: str | None,
    dialect: str,
) -> Diagram:  # fmt: skip
    from .grid import build
    from .psse.dyr import read_dyr

    grid = _read_grid(path, encoding)
    if dyr is not None:
        grid.dynamics, unsupported = read_dyr(dyr, grid, blocks=blocks, encoding=encoding)
        grid.has_dynamics = True
        grid.unsupported += unsupported
    return build.build(grid, frequency, dialect)
