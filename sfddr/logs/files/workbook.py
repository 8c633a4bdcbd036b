"""Excel workbooks, a sheet at a time."""

import datetime
import io
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from sfddr.logs import limits
from sfddr.logs.files.sheet import BLOCK_ROWS, FIRST_ROWS, Blob, Grid, Sheet, check_width, refusing


def sheets(blob: Blob, open_files: ExitStack) -> list[Sheet]:
    """The workbook's sheets. A formula gives the value that Excel last saved for it."""
    import openpyxl  # parses with defusedxml, so entities are refused

    # openpyxl raises errors of every kind on a damaged file, and warns about mere styles.
    with refusing(blob.path, Exception), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(blob.whole()), read_only=True, data_only=True)
    open_files.enter_context(closing(book))
    several = len(book.worksheets) > 1
    paths = [
        blob.path / page.title.strip("/") if several else blob.path for page in book.worksheets
    ]
    return [
        Sheet(path, partial(_grids, path, page), "row", part=several)
        for path, page in zip(paths, book.worksheets, strict=True)
    ]


def _grids(path: Path, page: Any) -> Iterator[Grid]:
    page.reset_dimensions()  # some programs declare a size that is too small
    rows = enumerate(islice(page.iter_rows(values_only=True), limits.SHEET_ROWS), 1)
    filled = ((number, row) for number, row in rows if row.count(None) < len(row))
    size = FIRST_ROWS
    while True:
        lines, block = [], []
        with refusing(path, Exception), warnings.catch_warnings(action="ignore"):
            for number, row in islice(filled, size):
                check_width(path, len(row))
                lines.append(number)
                block.append([_text(cell) for cell in row])
        if not block:
            return
        yield Grid.of_rows(lines, block)
        size = BLOCK_ROWS


def _text(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        # A time filled down a column drifts by rounding: 12:04:59.997.
        second = (cell + datetime.timedelta(milliseconds=50)).replace(microsecond=0)
        return str(second if abs((cell - second).total_seconds()) <= 0.05 else cell)
    return "" if cell is None else str(cell)
