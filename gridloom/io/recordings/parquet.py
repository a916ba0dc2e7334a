"""The table in a Parquet file."""

from typing import Any

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError
from gridloom.io.text import decoding, numerals
from gridloom.io.text.packing import too_large
from gridloom.io.text.sheets import MAX_COLUMNS
from gridloom.memory import FLOAT, check_memory
from .tables.names import titles_of
from .tables.table import Table
from .timestamps import is_absolute


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1"))


def parquet_table(data: bytes, source: str, decimal: str | None) -> Table:
    frame, units = _frame(data, source)
    index = frame.index
    only_counts = index.names == [None] and index.dtype.kind in "iu" and not (len(index) and is_absolute(index[0]))
    named = [] if only_counts else [(it, pd.Series(index.get_level_values(k))) for k, it in enumerate(index.names)]
    named += list(frame.items())
    if not named or not len(frame):
        raise GridloomError(f"{source} holds no values. Export it again.")
    names = [
        " ".join(map(str, it)).strip() if isinstance(it, tuple) else "" if it is None else str(it) for it, _ in named
    ]
    titles = [
        title._replace(unit="s" if cells.dtype.kind == "m" else title.unit or str(units.get(name, "")))
        for title, name, (_, cells) in zip(titles_of(names), names, named, strict=True)
    ]
    cells = pd.DataFrame({at: _plain(each).reset_index(drop=True) for at, (_, each) in enumerate(named)}, copy=False)
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    texts = (cell for column in cells if cells[column].dtype.kind == "O" for cell in cells[column].unique())
    return Table(
        f"{source}, row", source, dict(enumerate(titles)), cells, decimal or numerals.shown_decimal(texts) or "."
    )


def _frame(data: bytes, source: str) -> tuple[pd.DataFrame, dict[str, object]]:
    """The cells, and the units that the columns' metadata or pandas' `attrs` give."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise GridloomError(f'{source} is a Parquet file. To read it: pip install "gridloom[parquet]"') from None
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        _check_size(file.metadata, source)
        fields = list(file.schema_arrow)
        # A repeated text stays one object, so that it cannot unpack to more than is stated.
        texts = [it.path for it in map(file.schema.column, range(len(file.schema))) if it.physical_type == "BYTE_ARRAY"]
        table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read()
        while any(pa.types.is_struct(each.type) for each in table.schema):
            table = table.flatten().replace_schema_metadata(None)
        frame = table.to_pandas(integer_object_nulls=True)
    except GridloomError:
        raise
    except Exception as error:  # Arrow, its Thrift and pandas each raise their own kinds
        raise GridloomError(f"{source} is cut off, damaged or not Parquet ({error}). Export it again.") from error
    stated = frame.attrs.get("units")
    units = dict(stated) if isinstance(stated, dict) else {}
    for field in fields:
        if unit := (field.metadata or {}).get(b"unit") or (field.metadata or {}).get(b"units"):
            units[field.name] = unit.decode(errors="replace")
    frame.attrs = {}
    return frame, units


def _check_size(metadata: Any, source: str) -> None:
    if metadata.num_columns > MAX_COLUMNS:
        raise GridloomError(f"{source} is over the limit of {MAX_COLUMNS:,} columns. Export fewer.")
    size = 0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for at in range(group.num_columns):
            chunk, length = group.column(at), max(FLOAT, metadata.schema.column(at).length)
            size += max(chunk.total_uncompressed_size, max(chunk.num_values, group.num_rows) * length)
    if size > decoding.MAX_BYTES:
        raise too_large(source, decoding.MAX_BYTES)
    check_memory(size, f"Unpacking {source}", "Split it into shorter files.")


def _plain(cells: pd.Series) -> pd.Series:
    """Numbers, dates, or else objects that a text file could hold too."""
    if cells.dtype.kind == "m":
        return cells / np.timedelta64(1, "s")
    if cells.dtype.kind == "M" or (isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fiub"):
        return cells
    if cells.dtype.kind in "fiub" and not cells.hasnans:
        return cells.astype(cells.dtype.numpy_dtype)
    objects = cells.astype(object).to_numpy(na_value=None)
    return pd.Series(
        [it if it is None or isinstance(it, str | int | float) else str(it) for it in objects], dtype=object
    )
