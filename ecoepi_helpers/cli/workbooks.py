"""The cells of an Excel workbook, as rows of text."""

import datetime
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from ..model import ModelError, TooSlow, time_limit
from ..model.text_files import MAX_BYTES

MAX_CELLS = 500_000  # of a sheet, empty ones included: 500 columns of the longest table
SECONDS = 10
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TOO_LARGE = "the workbook is past the limit of size. Copy the table into a new one."

Row = tuple[int, list[str]]  # the line number and the cells


class Number(str):
    """A cell that holds a number, whose decimal point therefore reads only one way."""


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(4) in (_ZIP, _OLD_EXCEL)
    except OSError:  # which reading it as text will report
        return False


def read_sheets(path: Path) -> dict[str, list[Row]]:
    """The filled rows of each visible sheet. A formula gives its saved result, and a merged cell fills its rows."""
    import openpyxl  # here, as it takes long to load and only workbooks need it

    if path.stat().st_size > MAX_BYTES:
        raise ModelError(_TOO_LARGE)
    data = path.read_bytes()
    try:
        # openpyxl warns of each style and extension that it leaves out.
        with time_limit(SECONDS), warnings.catch_warnings(action="ignore"):
            if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 4 * MAX_BYTES:
                raise ModelError(_TOO_LARGE)
            results, formulas = (openpyxl.load_workbook(io.BytesIO(data), data_only=only) for only in (True, False))
            visible = [sheet for sheet in results.worksheets if sheet.sheet_state == "visible"]
            return {sheet.title: _rows(sheet, formulas[sheet.title]) for sheet in visible}
    except TooSlow:
        raise ModelError(_TOO_LARGE) from None
    except ModelError:
        raise
    except Exception:  # a damaged workbook raises errors of many kinds, from the archive and the XML in it
        raise ModelError("it is damaged, locked or of another format. Save it as .xlsx or CSV.") from None


def _rows(sheet: Any, formulas: Any) -> list[Row]:
    if sheet.max_row * sheet.max_column > MAX_CELLS:
        raise ModelError(_TOO_LARGE)
    rows = [[_text(cell, formulas.cell(cell.row, cell.column)) for cell in row] for row in sheet.iter_rows()]
    for merged in sheet.merged_cells.ranges:
        for row in rows[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return [(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]


def _text(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:
        has_no_result = formula.data_type == "f" and cell.data_type == "n"  # an empty text is a result
        return "a formula with no saved result" if has_no_result else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(value)
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.datetime) else str(value).strip()
