"""Writes tables as one CSV file with sections, as a folder of CSV files, or as a workbook."""

from contextlib import ExitStack
from pathlib import Path

from gridloom.errors import GridloomError
from gridloom.files import replacing
from gridloom.io.text.cells import csv_cell, workbook_cell
from gridloom.io.text.sheets import Row
from gridloom.io.text.workbook import write_workbook
from .vocabulary import title_of
from .writer import Sheets


def write_sheets(sheets: Sheets, path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        _write_folder(sheets, path)
        return
    with replacing(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            spelt = {title: [[map(workbook_cell, row) for row in rows]] for title, rows in sheets.items()}
            write_workbook(scratch, spelt)
        else:
            _write_text("\n".join(f"[{title}]\n{_csv(rows)}" for title, rows in sheets.items()), scratch)


def _write_folder(sheets: Sheets, folder: Path) -> None:
    for file in folder.glob("*.[cC][sS][vV]"):
        if (title := title_of(file.stem)) and file.name != f"{title}.csv":
            raise GridloomError(f"Cannot write {folder}: {file.name} would be read as its {title} too. Move it away.")
    # No file takes its place until all are written.
    with ExitStack() as stack:
        for title, rows in sheets.items():
            _write_text(_csv(rows), stack.enter_context(replacing(folder / f"{title}.csv")))


def _csv(rows: list[Row]) -> str:
    return "".join(",".join(map(csv_cell, row)) + "\n" for row in rows)


def _write_text(text: str, path: Path) -> None:
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))
