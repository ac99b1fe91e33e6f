"""The cells of one sheet of an .xlsx workbook, as text."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from typing import Any

from probeplan import limits
from probeplan.errors import InputError, did_you_mean, some
from probeplan.host import Shared, ignoring_warnings
from probeplan.notes import Notes

_LAST_ROW = 1 << 20
_ROW = re.compile(rb"""<(?:\w+:)?row\s(?:[^>]*\s)?r=["']([^"']{7,})""")
_FAR_CELL = re.compile(rb"""\sr=["']([A-Z]{2,3})(\d+)["']""")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c(\s[^<>]*+)?>\s*+<(?:\w+:)?f\b[^<>]*+>(?:[^<]*+</(?:\w+:)?f>)?\s*+(<(?:\w+:)?(?:v|is)\b[^<>]*+>([^<]*+))?"
)
# In a number format, quoted and escaped text is only shown, as is what follows a padding mark.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it, and save it."
_QUIET = Shared(lambda: ignoring_warnings(module="openpyxl"))  # it warns of styles that do not matter here


def sheet_rows(data: bytes, sheet: str | None, notes: Notes) -> list[list[str]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, _QUIET:
            if sum(member.file_size for member in archive.infolist()) > limits.MAX_FILE_BYTES:
                raise InputError(
                    f"the workbook unpacks past the limit of {limits.MAX_FILE_BYTES >> 20:,} MiB. Save it as CSV."
                )
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
            stale = bool(re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", settings))
            for page in _candidates(book.worksheets, sheet):
                _check_sheet(archive.read(page._worksheet_path), page.title, stale, notes)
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


def _check_sheet(xml: bytes, title: str, stale: bool, notes: Notes) -> None:
    """The library fills in every empty row and cell before a far one, and cannot tell a formula's placeholder."""
    from openpyxl.utils import column_index_from_string

    if far := next((row[1] for row in _ROW.finditer(xml) if float(row[1]) > _LAST_ROW), None):
        raise InputError(
            f"sheet {title!r}: row {far.decode()[:20]} is past the limit of {_LAST_ROW:,} rows. Save it as CSV."
        )
    widths = {cell[2]: cell[1] for cell in _FAR_CELL.finditer(xml)}
    filled_in = sum(column_index_from_string(letters.decode()) for letters in widths.values())
    if max(filled_in, xml.count(b"<c")) > limits.MAX_CELLS:
        raise InputError(
            f"sheet {title!r} is past the limit of {limits.MAX_CELLS:,} cells. Delete unused rows and columns."
        )
    doubtful = False
    for formula in _FORMULA.finditer(xml) if b"<f" in xml or b":f" in xml else ():
        attributes, value = formula[1] or b"", (formula[3] or b"").strip()
        is_text = formula[2] and re.search(rb"""\st=["'](?:str|inlineStr)""", attributes)
        place = re.search(rb"""\sr=["'](\w+)""", attributes)
        cell = f"sheet {title!r}" + (f", cell {place[1].decode()}" if place else "")
        # Programs that cannot compute a formula save 0 or nothing, and ask for it to be computed on opening.
        is_placeholder = value in (b"", b"0") if stale else not (value or is_text)
        if is_placeholder:
            raise InputError(f"{cell}: the formula has no computed value. {_RECALCULATE}")
        doubtful = stale
    if doubtful:
        notes.warnings.append(f"The formulas' saved values were used, though marked as out of date. {_RECALCULATE}")


def _rows(page: Any) -> list[list[str]]:
    page.reset_dimensions()  # some programs declare a wrong size
    return [[_text(cell) for cell in row] for row in page.iter_rows()]


def _percentage(value: float, number_format: str) -> str | None:
    """A noise of 5% is relative, and one of 0.05 is not. A percent sign in quotes does not scale the number."""
    if "%" not in number_format:
        return None
    # Literal text is dropped, and leaves a NUL wherever it showed a percent sign.
    marked = _LITERAL.sub(lambda shown: "\0" if "%" in (shown[1] or shown[2] or "") else "", number_format)
    sections = marked.split(";")
    section = sections[1] if value < 0 and len(sections) > 1 else sections[0]
    if "%" in section:
        return f"{100 * value:.15g}%"
    return f"{value:.15g}%" if "\0" in section else None


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, bool | str):
        return "" if value is None else str(value)
    if isinstance(value, int | float):
        if percentage := _percentage(value, cell.number_format):
            return percentage
        if value != int(value) or abs(value) >= 1e16:
            return repr(value)
        # A format such as 000000 is how a spreadsheet keeps an id's leading zeros.
        return str(int(value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return value.isoformat(sep=" ") if isinstance(value, datetime.datetime) else str(value)
