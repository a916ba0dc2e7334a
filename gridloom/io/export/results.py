"""Tables of results, written as CSV or as an Excel workbook."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError
from gridloom.files import PathLike, replacing
from gridloom.io.text.cells import csv_cell, workbook_cell
from gridloom.io.text.workbook import write_workbook

EXCEL_ROWS, EXCEL_COLUMNS = 1_048_576, 16_384
_CELLS_AT_ONCE = 200_000


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a workbook if `path` ends in .xlsx, or else UTF-8 CSV. The index is written only if it has a name.

    Floats keep every digit, NaN is an empty cell, and no text can become a formula. The write is atomic.
    """
    suffix = Path(path).suffix.lower()
    if suffix in (".xls", ".xlsm", ".ods", ".tsv", ".json", ".mat", ".npz", ".parquet", ".gz", ".zip"):
        raise GridloomError(f"Cannot write {path}: a table is not written as {suffix}. End the name in .csv or .xlsx.")
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    if suffix == ".xlsx" and (len(frame) >= EXCEL_ROWS or frame.shape[1] > EXCEL_COLUMNS):
        raise GridloomError(
            f"Cannot write {path}: {len(frame):,} rows of {frame.shape[1]:,} columns do not fit a sheet, which holds "
            f"{EXCEL_ROWS - 1:,} rows of {EXCEL_COLUMNS:,}. Write a .csv file."
        )
    with replacing(path) as scratch:
        if suffix == ".xlsx":
            rows = _rows(frame, workbook_cell, "<c><v>{!r}</v></c>")
            write_workbook(scratch, {"results": rows}, is_huge=frame.size > 2e7)
        else:
            _write_csv(frame, scratch)


def _rows(frame: pd.DataFrame, spell: Callable[[object], str], number: str) -> Iterator[list[tuple[str, ...]]]:
    """The header and then the rows as text, in batches. `number` is the template for a finite float."""
    yield [tuple(spell(str(name)) for name in frame.columns)]
    spell_float = repr if number == "{!r}" else number.format
    columns = [column.to_numpy() for _, column in frame.items()]
    batch = max(_CELLS_AT_ONCE // max(len(columns), 1), 1)
    for first in range(0, len(frame), batch):
        texts = []
        for column in columns:
            cells = column[first : first + batch]
            finite = cells.dtype.kind == "f" and np.isfinite(cells).all()
            texts.append(map(spell_float, cells.tolist()) if finite else map(spell, cells))
        yield list(zip(*texts, strict=True))


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        for rows in _rows(frame, csv_cell, "{!r}"):
            file.write("".join([(",".join(row) or '""') + "\n" for row in rows]))
