"""A value as a cell of a CSV file or of a workbook. Floats keep every digit, and no text can become a formula."""

import math
import re
from numbers import Integral, Real
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd

from .decoding import escape_formula


def csv_cell(cell: object) -> str:
    if _is_empty(cell):
        return ""
    text = _number(cell) or escape_formula(str(cell))
    # Semicolons and tabs too, or a spreadsheet that splits at them could find a formula inside the text.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def workbook_cell(cell: object) -> str:
    if _is_empty(cell):
        return "<c/>"
    if isinstance(cell, bool | np.bool_):
        return f'<c t="b"><v>{int(cell)}</v></c>'
    if (number := _number(cell)) and math.isfinite(float(number)):
        return f"<c><v>{number}</v></c>"
    text = re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", str(cell))  # XML cannot hold these
    return f'<c t="inlineStr"><is><t xml:space="preserve">{escape(text)}</t></is></c>'


def _number(cell: object) -> str | None:
    if isinstance(cell, bool) or not isinstance(cell, Real):
        return None
    return str(cell) if isinstance(cell, Integral) else repr(float(cell))


def _is_empty(cell: object) -> bool:
    return pd.isna(cell) is True or (isinstance(cell, str) and not cell)
