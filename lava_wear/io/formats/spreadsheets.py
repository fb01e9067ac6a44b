"""Tables in Excel's xlsx and in Parquet."""

import csv
import io
import warnings
from collections.abc import Sequence

from lava_wear._support.installs import require_extra
from lava_wear.io.formats.channels import reading
from lava_wear.io.tables.table import Table, from_frame

PARQUET_SIGNATURE = b"PAR1"


def sheets_of(data: bytes) -> dict[str, bytes]:
    """Return each sheet of a workbook as tab-separated text, by its title."""
    require_extra("Reading xlsx", "openpyxl", "formats")
    import openpyxl

    with reading("xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # A stale size would hide the rows beyond it.
        sheets = {sheet.title: _as_text(list(sheet.values)) for sheet in book.worksheets}
    return sheets or {"": b""}


def _as_text(rows: Sequence[Sequence[object]]) -> bytes:
    width, text = max(map(len, rows), default=0), io.StringIO()
    csv.writer(text, delimiter="\t").writerows([*row, *[None] * (width - len(row))] for row in rows)
    return text.getvalue().encode()


def read_parquet(data: bytes) -> Table:
    """Return the table in a Parquet file."""
    require_extra("Reading Parquet", "pyarrow", "formats")
    import pandas as pd

    with reading("Parquet"):
        return from_frame(pd.read_parquet(io.BytesIO(data)))
