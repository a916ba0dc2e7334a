"""Writes an Excel workbook. It does not go through openpyxl, which rounds floats to 16 digits."""

import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

Batch = Iterable[Iterable[str]]
"""Rows of cells, as `workbook_cell` spells them."""

_OPEN_XML = "http://schemas.openxmlformats.org"
_SPREADSHEET = f"{_OPEN_XML}/spreadsheetml/2006/main"
_RELATIONS = f"{_OPEN_XML}/officeDocument/2006/relationships"
_CONTENT = "application/vnd.openxmlformats"
_COLUMN_WIDTH = '<sheetFormatPr defaultColWidth="18" defaultRowHeight="15"/>'


def write_workbook(path: Path, sheets: Mapping[str, Iterable[Batch]], *, is_huge: bool = False) -> None:
    """Write each titled sheet, batch by batch. One that `is_huge` may pass 2 GiB."""
    files = [f"worksheets/sheet{number}.xml" for number in range(1, len(sheets) + 1)]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in _index(list(sheets), files).items():
            archive.writestr(name, content)
        for file, batches in zip(files, sheets.values(), strict=True):
            with archive.open(f"xl/{file}", "w", force_zip64=is_huge) as sheet:
                sheet.write(f'<worksheet xmlns="{_SPREADSHEET}">{_COLUMN_WIDTH}<sheetData>'.encode())
                for rows in batches:
                    sheet.write("".join([f"<row>{''.join(row)}</row>" for row in rows]).encode(errors="replace"))
                sheet.write(b"</sheetData></worksheet>")


def _index(titles: Sequence[str], files: Sequence[str]) -> dict[str, str]:
    """The parts that say which sheets there are."""
    kinds = {"workbook.xml": "sheet.main"} | dict.fromkeys(files, "worksheet")
    overrides = "".join(
        f'<Override PartName="/xl/{file}" ContentType="{_CONTENT}-officedocument.spreadsheetml.{kind}+xml"/>'
        for file, kind in kinds.items()
    )
    tabs = "".join(f'<sheet name="{title}" sheetId="{k}" r:id="rId{k}"/>' for k, title in enumerate(titles, start=1))
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_OPEN_XML}/package/2006/content-types">'
            f'<Default Extension="rels" ContentType="{_CONTENT}-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>'
        ),
        "_rels/.rels": _links("officeDocument", ["xl/workbook.xml"]),
        "xl/_rels/workbook.xml.rels": _links("worksheet", files),
        "xl/workbook.xml": (
            f'<workbook xmlns="{_SPREADSHEET}" xmlns:r="{_RELATIONS}"><sheets>{tabs}</sheets></workbook>'
        ),
    }


def _links(kind: str, targets: Sequence[str]) -> str:
    link = f'<Relationship Id="rId{{}}" Type="{_RELATIONS}/{kind}" Target="{{}}"/>'
    links = "".join(link.format(k, target) for k, target in enumerate(targets, start=1))
    return f'<Relationships xmlns="{_OPEN_XML}/package/2006/relationships">{links}</Relationships>'
