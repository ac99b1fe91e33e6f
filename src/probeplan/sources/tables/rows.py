"""Rows of text cells from delimited text, a workbook, Parquet, a data frame or an array."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from probeplan import coordinates, limits
from probeplan.deadline import current
from probeplan.errors import InputError, import_extra
from probeplan.models.places import could_be_degrees
from probeplan.notes import Notes
from probeplan.sources.files import File
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables.cells import key
from probeplan.sources.tables.fixed import rows_of_fixed
from probeplan.sources.tables.layers import Layer, is_layer
from probeplan.sources.tables.lazy_rows import grid_of
from probeplan.sources.tables.positions import X_HEADERS, Y_HEADERS
from probeplan.sources.tables.workbook import sheet_rows

# In order of preference: a comma is the likeliest to stand inside a cell.
_DELIMITERS = ("\t", ";", "|", ",")
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_INVISIBLE = " \t\n\u00a0\u200b\ufeff\u202f\u3000"
_TITLE_ROWS, _REPORT_EVERY = 100, 50_000
_LONGEST_CELL = 1 << 24  # GIS exports hold a whole geometry in one cell


@dataclass
class Rows:
    rows: Sequence[tuple[str, ...]]
    """The rows that are not empty, with their cells trimmed."""
    lines: Sequence[int]
    """The line or row of the file on which each starts."""
    delimiter: str | None = None
    has_header: bool | None = None
    """Known only for frames and arrays."""
    unit: str = "line"
    """What `lines` counts."""
    layer: Layer | None = None
    is_numbered: bool = False
    """Whether they are a frame's, whose index numbers them from 0."""


def rows_of(data: Any, options: SourceOptions, notes: Notes) -> Rows:
    if is_layer(data):
        return rows_of_layer(Layer(data, options, notes), options)
    if not isinstance(data, File):
        return _of_object(data)
    if data.is_parquet:
        return next(parquet_pieces(data.data))
    if data.is_workbook:
        return _of_rows(sheet_rows(data.data, options.sheet, notes))
    return rows_of_text(data.text(options.encoding, notes), options, limits.MAX_ROWS)


def rows_of_text(text: str, options: SourceOptions, most_rows: int) -> Rows:
    if options.sheet is not None:
        raise InputError("--sheet applies to .xlsx workbooks, and this is text. Leave it out.")
    if options.layer is not None:
        raise InputError("--layer applies to GIS files, and this is a table. Leave it out.")
    if options.delimiter is None and (fixed := rows_of_fixed(text)):
        return Rows([row for _, row in fixed], [line for line, _ in fixed], has_header=True)
    return _of_text(text, options.delimiter, most_rows)


def rows_of_layer(layer: Layer, options: SourceOptions) -> Rows:
    """Features are numbered from 1. The geometry gives the positions, in place of any columns that do."""
    columns, place = layer.texts(), layer.ends[:, 1]
    if np.isfinite(place).any():
        crs = coordinates.checked_code(options.crs, "--crs") if options.crs else layer.crs
        # GeoJSON is in degrees by its standard, but is often saved in other units without a word.
        if crs and coordinates.units_of(crs).geographic and not could_be_degrees(*place.T):
            crs = layer.crs = None
        names = ("lon", "lat") if crs and coordinates.units_of(crs).geographic else ("x", "y")
        columns = {name: texts for name, texts in columns.items() if key(name) not in (*X_HEADERS, *Y_HEADERS)}
        columns |= {name: list(map(repr, axis)) for name, axis in zip(names, place.T.tolist(), strict=True)}
    if not columns:
        raise InputError("the layer has no attributes and no geometry. Choose another with --layer.")
    return replace(rows_of_columns(columns, "feature"), layer=layer)


def rows_of_columns(columns: Mapping[str, Sequence[str]], unit: str) -> Rows:
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    return Rows(rows, list(range(len(rows))), has_header=True, unit=unit)


def _of_rows(rows: list[list[str]], has_header: bool | None = None) -> Rows:
    trimmed = [tuple(cell.replace("\u00a0", " ").strip(_INVISIBLE) for cell in row) for row in rows]
    lines = [line for line, row in enumerate(trimmed, 1) if any(row)]
    if not lines:
        raise InputError("the table is empty. Check that it was saved in full.")
    return Rows([trimmed[line - 1] for line in lines], lines, has_header=has_header, unit="row")


def parquet_pieces(data: bytes, rows_a_piece: int | None = None) -> Iterator[Rows]:
    """Each piece has the header. By default there is one."""
    parquet = import_extra("pyarrow.parquet", "parquet", "Reading Parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        rows = min(file.metadata.num_rows, rows_a_piece or file.metadata.num_rows)
        if rows > limits.MAX_ROWS or rows * file.metadata.num_columns > limits.MAX_CELLS:
            raise InputError(
                f"the table is past the limit of {limits.MAX_ROWS:,} rows or {limits.MAX_CELLS:,} cells. Split it."
            )
        # pandas stores its index last, and under a name of its own if it had none.
        stored = (file.schema_arrow.pandas_metadata or {}).get("index_columns", ())
        index = [name for name in stored if isinstance(name, str)]
        names = [*index, *(name for name in file.schema_arrow.names if name not in index)]
        header = ["" if name.startswith("__index_level_") else name for name in names]
        for table in file.iter_batches(rows) if rows < file.metadata.num_rows else [file.read()]:
            columns = [table[name].cast("string").fill_null("").to_pylist() for name in names]
            yield _of_rows([header, *map(list, zip(*columns, strict=True))], has_header=True)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail anywhere inside the library
        raise InputError(
            f"this is not a readable Parquet table ({str(error)[:200]}). Save it again, or as CSV."
        ) from error


def _of_object(data: Any) -> Rows:
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return _of_rows([[str(cell) for cell in row] for row in data.tolist()], has_header=False)
    if not hasattr(data, "reset_index") or not hasattr(data, "columns"):
        raise InputError(f"a {type(data).__name__} is not a table. Give a path, a pandas frame or a 2-D array.")
    # The index 0, 1, 2 is pandas' own, and was in no file. A covariance may have those as its names, though.
    is_numbered = (
        not any(data.index.names) and data.index.dtype.kind == "i" and list(data.index) == list(range(len(data)))
    )
    is_numbered = is_numbered and list(data.columns) != list(data.index)
    rows = _of_text(data.to_csv(index=not is_numbered, lineterminator="\n"), ",", limits.MAX_ROWS)
    return replace(rows, has_header=True if data.columns.nlevels == 1 else None, is_numbered=is_numbered)


def _of_text(text: str, delimiter: str | None, most_rows: int) -> Rows:
    first_line = 1
    if hint := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):
        text, delimiter, first_line = text[hint.end() :], delimiter or hint[1], 2
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    delimiter = _NAMED.get(delimiter, delimiter) if delimiter else _guess_delimiter(text)
    if len(delimiter) != 1 or delimiter in '"\n\r':
        raise InputError(f"--delimiter {delimiter!r} must be one character, or tab or space.")
    most_delimiters = 10 * limits.MAX_CELLS if delimiter == " " else limits.MAX_CELLS  # spaces also pad columns
    if text.count(delimiter) > most_delimiters or _too_long(text, delimiter, most_rows):
        raise InputError(f"the table is past the limit of {most_rows:,} rows or {limits.MAX_CELLS:,} cells. Split it.")
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", re.sub(r"[ \t]+", " ", text))

    text = text.replace("\u00a0", " ")
    if grid := grid_of(text, delimiter, _INVISIBLE):
        return Rows(grid, range(first_line, first_line + len(grid)), delimiter)
    rows, lines, line = list[tuple[str, ...]](), list[int](), first_line
    untidy = '"' in text or any(space in text for space in _INVISIBLE if space not in ("\n", delimiter))
    # The last line shows whether a quote was left open, in which case the reader swallows it.
    reader = _reader(text + "\n\x01", delimiter)
    try:
        for cells in reader:
            row = tuple([cell.strip(_INVISIBLE) for cell in cells] if untidy else cells)
            if any(row):
                rows.append(row)
                lines.append(line)
            line = reader.line_num + first_line
            if not line % _REPORT_EVERY:
                current().report(f"reading line {line:,}")
    except csv.Error as error:
        raise InputError(f"line {line}: {error}. Look for a quote that is not closed.") from error
    line = lines.pop()
    if rows.pop() != ("\x01",):
        raise InputError(f'line {line}: a quote (") is opened and never closed. Close or remove it.')
    if not rows:
        raise InputError("the table is empty. Check that it was saved in full.")
    return Rows(rows, lines, delimiter)


def _too_long(text: str, delimiter: str, most_rows: int) -> bool:
    """Rows are counted before they are kept. Blank lines, and breaks inside quotes, make none."""
    lines, most = text.count("\n"), most_rows + _TITLE_ROWS
    if lines <= most or lines > 4 * most:
        return lines > most
    with suppress(csv.Error):  # the reading that follows names the fault
        return next(islice(filter(any, _reader(text, delimiter)), most, None), None) is not None
    return False


def _reader(text: str, delimiter: str) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(text.encode("utf-8", "replace")), "utf-8", newline="\n")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _guess_delimiter(text: str) -> str:
    """The one that splits the most rows into the same number of cells."""
    head = text[: 1 << 20]
    if "#" in head:  # comments may outnumber the rows
        head = re.sub(r"(?m)^#(?![N#]).*\n", "", head) or head

    def agreement(delimiter: str) -> int:
        widths = Counter(len(row) for row in islice(_reader(head, delimiter), 200) if len(row) > 1)
        if delimiter == ",":
            return max(widths.values(), default=0)
        # R leaves the header one cell short, so one such row counts too.
        return max((count + min(1, widths[width - 1]) for width, count in widths.items()), default=0)

    best, spaces = max(_DELIMITERS, key=agreement), agreement(" ")
    return " " if spaces > max(1, 3 * agreement(best)) else best
