"""The cells of one sheet of an .xlsx workbook, as text."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from probeplan import limits
from probeplan.errors import InputError, did_you_mean, some
from probeplan.sources.files import Notes

_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def sheet_rows(data: bytes, sheet: str | None, notes: Notes) -> list[list[str]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles that do not matter here
            if sum(member.file_size for member in archive.infolist()) > limits.MAX_FILE_BYTES:
                raise InputError(
                    f"the workbook unpacks past the limit of {limits.MAX_FILE_BYTES >> 20:,} MiB. Save it as CSV."
                )
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in _candidates(book.worksheets, sheet):
                if found := _UNCOMPUTED.search(archive.read(page._worksheet_path)):
                    raise InputError(
                        f"sheet {page.title!r}, cell {found[1].decode()}: the formula has no saved value. "
                        "Open the workbook in a spreadsheet program and save it."
                    )
                if any(map(any, rows := _rows(page))):
                    if sheet is None and len(book.worksheets) > 1:
                        others = some(other.title for other in book.worksheets if other is not page)
                        notes.warnings.append(f"Read the sheet {page.title!r}. Choose {others} with --sheet.")
                    return rows
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive can fail anywhere inside the library
        raise InputError(f"this is not a readable .xlsx workbook ({error}). Save it again, or as CSV.") from error
    raise InputError("the sheet is empty. Choose another with --sheet.")


def _candidates(pages: list[Any], sheet: str | None) -> list[Any]:
    if sheet is None:
        return sorted(pages, key=lambda page: page.sheet_state != "visible")
    if named := [page for page in pages if page.title.strip().casefold() == sheet.strip().casefold()]:
        return named
    if sheet.isdecimal() and 1 <= int(sheet) <= len(pages):
        return [pages[int(sheet) - 1]]
    titles = [page.title for page in pages]
    raise InputError(f"there is no sheet {sheet!r}.{did_you_mean(sheet, titles)} The sheets are {some(titles, 12)}.")


def _rows(page: Any) -> list[list[str]]:
    page.reset_dimensions()  # some programs declare a wrong size
    rows, cells = [], 0
    for row in page.iter_rows():
        if (cells := cells + len(row) + 1) > limits.MAX_CELLS:
            raise InputError(
                f"the sheet is past the limit of {limits.MAX_CELLS:,} cells. Delete unused rows and columns."
            )
        rows.append([_text(cell) for cell in row])
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, bool | str):
        return "" if value is None else str(value)
    if isinstance(value, int | float):
        if cell.number_format.endswith("%"):  # a noise of 5% is relative, and one of 0.05 is not
            return f"{100 * value:.15g}%"
        if value != int(value) or abs(value) >= 1e16:
            return repr(value)
        # A format such as 000000 is how a spreadsheet keeps an id's leading zeros.
        return str(int(value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return value.isoformat(sep=" ") if isinstance(value, datetime.datetime) else str(value)
