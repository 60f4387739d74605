"""From a file as people save it, or a DataFrame, to grids of raw cells."""

import codecs
import csv
import io
import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

MOST_BYTES = 20_000_000
MOST_UNPACKED_BYTES = 200_000_000
MOST_ROWS = 100_000
MOST_COLUMNS = 1100
BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}

Sheet: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Row = tuple[Any, list[Any]]  # its number as the user sees it, and its cells


class Grid(NamedTuple):
    """One way to read the source: a worksheet, or the text split at one delimiter."""

    rows: Iterator[Row]
    worksheet: str = ""
    delimiter: str = ""


def grids(source: Sheet) -> list[Grid]:
    if isinstance(source, pd.DataFrame):
        table = source.reset_index() if any(source.index.names) else source
        rows = zip(source.index, map(list, table.itertuples(index=False)), strict=True)
        return [Grid(_limited(itertools.chain([("header", list(table.columns))], rows)))]
    try:
        with Path(source).open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ValueError(f"Cannot read it ({error.strerror}). Check the path.") from error
    if len(content) > MOST_BYTES:
        raise ValueError(f"It is past the limit of {MOST_BYTES // 10**6} MB. Split it.")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("It is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _worksheets(content)
    text = _decode(content)
    return [Grid(_limited(_split(text, delimiter)), delimiter=delimiter) for delimiter in ",;\t|"]


def _decode(content: bytes) -> str:
    encoding = next((e for marks, e in BYTE_ORDER_MARKS.items() if content.startswith(marks)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) // 4:
        encoding = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # All that is read is ASCII, which legacy code pages share, so the choice misreads nothing.
        text = content.decode(encoding or "cp1252", errors="replace")
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def _split(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            # A stray quote swallows the rows after it into one cell, and they would be lost.
            if len(cells) > 1 and any(_holds_a_row(cell, delimiter, len(cells)) for cell in cells):
                raise csv.Error("a quote is not closed")
            yield number, cells
    except csv.Error as error:
        raise ValueError(
            f"Near row {number}: {error}. Mend it, or save the sheet as CSV again."
        ) from error


def _holds_a_row(cell: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) >= width - 1 for line in re.split("[\r\n]", cell)[1:])


def _worksheets(content: bytes) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked <= MOST_UNPACKED_BYTES:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which are not read
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:
        raise ValueError("It is not a workbook that opens. Save it as .xlsx or CSV.") from error
    if unpacked > MOST_UNPACKED_BYTES:
        raise ValueError(
            f"It unpacks past the limit of {MOST_UNPACKED_BYTES // 10**6} MB. Split it."
        )
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [Grid(_limited(_worksheet_rows(sheet)), worksheet=sheet.title) for sheet in visible]


def _worksheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs store a wrong size
    try:
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            yield number, [_shown(cell) for cell in cells[:MOST_COLUMNS]]
    except Exception as error:
        raise ValueError(f"Worksheet {sheet.title!r} is damaged. Save it again.") from error


def _shown(cell: Any) -> Any:
    """A cell typed as 5% holds 0.05, which must not pass for a number."""
    is_percent = isinstance(cell.value, int | float) and "%" in (cell.number_format or "")
    return f"{100 * cell.value:g}%" if is_percent else cell.value


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def _limited(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that are not empty."""
    for count, row in enumerate(row for row in rows if not all(map(is_blank, row[1]))):
        if count > MOST_ROWS + 100:  # room for a title and the header
            raise too_many_rows()
        yield row


def too_many_rows() -> ValueError:
    return ValueError(f"It is past the limit of {MOST_ROWS:,} rows. Split it.")
