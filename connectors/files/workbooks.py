"""Reading Parquet and xlsx files as lines of tab-separated text."""

import csv
import io
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import IO

from connectors.files.options import FileError

PARQUET, XLSX = b"PAR1", b"PK\x03\x04"


def parquet_lines(file: IO[bytes]) -> Iterator[str]:
    """Yield a Parquet file's header and rows as tab-separated lines."""
    import pyarrow
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(file)
        yield from _lines([table.schema_arrow.names])
        for batch in table.iter_batches(10_000):
            yield from _lines(zip(*(column.to_pylist() for column in batch.columns), strict=True))
    except (pyarrow.ArrowException, ValueError, OverflowError) as error:
        raise FileError(f"this Parquet file cannot be read: {error!s:.200}") from None


def sheet_lines(file: IO[bytes], sheet: str | None) -> Iterator[str]:
    """Yield a sheet's rows as tab-separated lines. `sheet` may be None if only one has data."""
    import openpyxl

    try:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        used = [
            each.title
            for each in book.worksheets
            if any(map(any, each.iter_rows(max_row=100, values_only=True)))
        ]
    except Exception as error:  # the library raises whatever its parsers do
        raise FileError(f"this is neither text nor an xlsx workbook ({error!r:.100})") from None
    if not used:
        raise FileError("no sheet of this workbook has data in its first rows")
    if sheet not in used and (sheet or len(used) != 1):
        raise FileError(f"choose one of the sheets {', '.join(used)} with --sheet")
    try:
        yield from _lines(book[sheet or used[0]].iter_rows(values_only=True))
    except Exception as error:
        raise FileError(f"this workbook is damaged ({error!r:.100})") from None


def _lines(rows: Iterable[Iterable[object]]) -> Iterator[str]:
    line = io.StringIO()
    writer = csv.writer(line, delimiter="\t")
    for row in rows:
        line.seek(0)
        line.truncate()
        writer.writerow(cell.isoformat() if isinstance(cell, datetime) else cell for cell in row)
        yield line.getvalue()
