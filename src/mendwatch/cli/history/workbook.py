"""A sheet of an xlsx workbook, as the cells that its CSV would hold."""

import warnings
import zipfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from mendwatch.cli.errors import UserError
from mendwatch.cli.history.source import MAX_COLUMNS, Cells, check_size, tidy

MAX_ROWS = 1_048_576  # as in Excel
MAX_TEXT_BYTES = 100_000_000  # the table of texts, which is held in memory
MAX_PIECE_BYTES = 2_000_000  # a row, a text, or a part that has neither


def check_workbook(path: Path) -> None:
    """Refuse what openpyxl would need too much memory for, before it starts."""
    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(part.file_size for part in archive.infolist()))
            for part in archive.infolist():
                if "/media/" not in part.filename and not part.filename.endswith("calcChain.xml"):
                    _check_part(path, archive, part)
    except UserError:
        raise
    except Exception as error:  # each method of packing has errors of its own
        raise _unreadable(path, error) from None


def _check_part(path: Path, archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    piece = rows = 0
    is_sheet, tail = "worksheets/" in part.filename, b""
    with archive.open(part) as file:
        while block := file.read(1 << 16):
            if b"<!DOCTYPE" in (tail + block).replace(b"\0", b""):
                raise UserError(f"{path}: declares XML entities, which no spreadsheet does")
            ends, tail = block.count(b"row>" if is_sheet else b"si>"), block[-40:]
            piece, rows = 0 if ends else piece + len(block), rows + ends
            if (
                piece > MAX_PIECE_BYTES
                or rows > 4 * MAX_ROWS
                or (not is_sheet and part.file_size > MAX_TEXT_BYTES)
            ):
                raise UserError(
                    f"{path}: {part.filename} passes the limits of a workbook; save it as CSV"
                )


def read_sheet(path: Path, name: str | None) -> Cells:
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise UserError(f"{path}: a workbook needs `pip install 'mendwatch[xlsx]'`") from None
    try:
        with path.open("rb") as file:
            with warnings.catch_warnings(action="ignore"):
                book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheet = _pick(path, book.worksheets, name)
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                if number > MAX_ROWS:
                    raise UserError(f"{path}: passes the limit of {MAX_ROWS:,} rows in a sheet")
                if cells := [_text(value) for value in row[: MAX_COLUMNS + 1]]:
                    yield number, cells
    except UserError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part raises
        raise _unreadable(path, error) from None


def _pick(path: Path, sheets: list[Any], name: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state a wrong size
    if name is None:
        shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        found = [s for s in shown if any(map(any, s.iter_rows(max_row=200, values_only=True)))]
        found = found or sheets[:1]
    else:
        found = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
    if len(found) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise UserError(f"{path}: has the sheets {titles}; name one with --sheet")
    return found[0]


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value is None else tidy(str(value))


def _unreadable(path: Path, error: Exception) -> UserError:
    return UserError(f"{path}: cannot be read as an xlsx workbook ({error}); save it as CSV")
