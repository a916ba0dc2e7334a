"""Writes tables as one CSV file with sections, as a folder of CSV files, or as a workbook."""

import zipfile
from contextlib import ExitStack
from pathlib import Path

from gridloom.errors import GridloomError
from gridloom.files import replacing
from gridloom.io.results import (
    _CONTENT,
    _OPEN_XML,
    _RELATIONS,
    _SPREADSHEET,
    _WORKBOOK_PARTS,
    _csv_cell,
    _workbook_cell,
)
from gridloom.io.sheets import Row
from gridloom.io.tables.vocabulary import title_of
from gridloom.io.tables.writer import Sheets


def write_sheets(sheets: Sheets, path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        _write_folder(sheets, path)
        return
    with replacing(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            _write_workbook(sheets, scratch)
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
    return "".join(",".join(map(_csv_cell, row)) + "\n" for row in rows)


def _write_text(text: str, path: Path) -> None:
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _write_workbook(sheets: Sheets, path: Path) -> None:
    numbers = range(1, len(sheets) + 1)
    more_types = "".join(
        f'<Override PartName="/xl/worksheets/sheet{k}.xml" '
        f'ContentType="{_CONTENT}-officedocument.spreadsheetml.worksheet+xml"/>'
        for k in numbers[1:]
    )
    links = "".join(
        f'<Relationship Id="rId{k}" Type="{_RELATIONS}/worksheet" Target="worksheets/sheet{k}.xml"/>' for k in numbers
    )
    tabs = "".join(f'<sheet name="{title}" sheetId="{k}" r:id="rId{k}"/>' for k, title in enumerate(sheets, start=1))
    parts = _WORKBOOK_PARTS | {
        "[Content_Types].xml": _WORKBOOK_PARTS["[Content_Types].xml"].replace("</Types>", f"{more_types}</Types>"),
        "xl/_rels/workbook.xml.rels": (
            f'<Relationships xmlns="{_OPEN_XML}/package/2006/relationships">{links}</Relationships>'
        ),
        "xl/workbook.xml": (
            f'<workbook xmlns="{_SPREADSHEET}" xmlns:r="{_RELATIONS}"><sheets>{tabs}</sheets></workbook>'
        ),
    }
    parts |= {f"xl/worksheets/sheet{k}.xml": _worksheet(rows) for k, rows in enumerate(sheets.values(), start=1)}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def _worksheet(rows: list[Row]) -> str:
    cells = ("".join("<c/>" if cell == "" else _workbook_cell(cell) for cell in row) for row in rows)
    return (
        f'<worksheet xmlns="{_SPREADSHEET}"><cols><col min="1" max="{len(rows[0])}" width="18" customWidth="1"/></cols>'
        f"<sheetData>{''.join(f'<row>{row}</row>' for row in cells)}</sheetData></worksheet>"
    )
