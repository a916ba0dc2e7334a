"""Tables of results, written as CSV or as an Excel workbook."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator
from numbers import Integral, Real
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError
from gridloom.files import PathLike, replacing
from gridloom.io.text import escape_formula

EXCEL_ROWS, EXCEL_COLUMNS = 1_048_576, 16_384
_CELLS_AT_ONCE = 200_000

_OPEN_XML = "http://schemas.openxmlformats.org"
_SPREADSHEET = f"{_OPEN_XML}/spreadsheetml/2006/main"
_RELATIONS = f"{_OPEN_XML}/officeDocument/2006/relationships"
_CONTENT = "application/vnd.openxmlformats"
_LINK = (
    f'<Relationships xmlns="{_OPEN_XML}/package/2006/relationships">'
    f'<Relationship Id="rId1" Type="{_RELATIONS}/{{}}" Target="{{}}"/></Relationships>'
)
_WORKBOOK_PARTS = {
    "[Content_Types].xml": (
        f'<Types xmlns="{_OPEN_XML}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_CONTENT}-package.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        f'<Override PartName="/xl/workbook.xml" ContentType="{_CONTENT}-officedocument.spreadsheetml.sheet.main+xml"/>'
        '<Override PartName="/xl/worksheets/sheet1.xml" '
        f'ContentType="{_CONTENT}-officedocument.spreadsheetml.worksheet+xml"/></Types>'
    ),
    "_rels/.rels": _LINK.format("officeDocument", "xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": _LINK.format("worksheet", "worksheets/sheet1.xml"),
    "xl/workbook.xml": (
        f'<workbook xmlns="{_SPREADSHEET}" xmlns:r="{_RELATIONS}">'
        '<sheets><sheet name="results" sheetId="1" r:id="rId1"/></sheets></workbook>'
    ),
}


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
        (_write_workbook if suffix == ".xlsx" else _write_csv)(frame, scratch)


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


def _number(cell: object) -> str | None:
    if isinstance(cell, bool) or not isinstance(cell, Real):
        return None
    return str(cell) if isinstance(cell, Integral) else repr(float(cell))


def _is_empty(cell: object) -> bool:
    return pd.isna(cell) is True


def _csv_cell(cell: object) -> str:
    if _is_empty(cell):
        return ""
    text = _number(cell) or escape_formula(str(cell))
    # Semicolons and tabs too, or a spreadsheet that splits at them could find a formula inside the text.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        for rows in _rows(frame, _csv_cell, "{!r}"):
            file.write("".join([(",".join(row) or '""') + "\n" for row in rows]))


def _workbook_cell(cell: object) -> str:
    if _is_empty(cell):
        return "<c/>"
    if isinstance(cell, bool | np.bool_):
        return f'<c t="b"><v>{int(cell)}</v></c>'
    if (number := _number(cell)) and math.isfinite(float(number)):
        return f"<c><v>{number}</v></c>"
    text = re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", str(cell))  # XML cannot hold these
    return f'<c t="inlineStr"><is><t xml:space="preserve">{escape(text)}</t></is></c>'


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    # Not through openpyxl, which rounds floats to 16 digits.
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in _WORKBOOK_PARTS.items():
            archive.writestr(name, content)
        with archive.open("xl/worksheets/sheet1.xml", "w", force_zip64=frame.size > 2e7) as sheet:
            sheet.write(f'<worksheet xmlns="{_SPREADSHEET}"><sheetData>'.encode())
            for rows in _rows(frame, _workbook_cell, "<c><v>{!r}</v></c>"):
                sheet.write("".join([f"<row>{''.join(row)}</row>" for row in rows]).encode(errors="replace"))
            sheet.write(b"</sheetData></worksheet>")
