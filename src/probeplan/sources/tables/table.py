"""The one table reader: a header and columns of text, with faults gathered to be reported together."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from itertools import chain, islice, zip_longest

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, did_you_mean, some
from probeplan.notes import Notes
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells, dates
from probeplan.sources.tables.lazy_rows import LazyRows
from probeplan.sources.tables.positions import Axes, axes_of, is_latitude
from probeplan.sources.tables.rows import Rows

_Lines = Sequence[tuple[str, ...]]
_HEAD_ROWS = 100
_FAULTS_A_COLUMN = 6
_SENTINELS = (
    -99.0,
    -99.9,
    -99.99,
    -999.0,
    -999.9,
    -999.99,
    -9998.0,
    -9999.0,
    -9999.9,
    -99999.0,
    -32768.0,
    999.9,
    9999.0,
    99999.0,
)
_TOTALS = {"total", "totals", "sum", "grandtotal", "average"}
_SUMMARIES = {*_TOTALS, "mean", "avg", "median", "min", "max", "count", "sd", "std", "stdev", "stddev", "variance"}
# Several words, a label with its colon, or a mark of the file's end.
_NOTE = re.compile(r"[^\W\d]{2}.* .*[^\W\d]{2}|[^\W\d]:|^\W*(?:EOF|END|[Ee]of)\W*$")
_DECIMALS = {".": ".", "point": ".", ",": ",", "comma": ","}


class Table:
    def __init__(
        self, raw: Rows, options: SourceOptions, notes: Notes, expected: Iterable[str] = (), has_header: bool = True
    ) -> None:
        """`expected` are headers that mark the header row among any titles above it."""
        self.notes, self.faults = notes, list[str]()
        self._disputed: dict[int, str] = {}
        self._delimiter, self._unit, self.layer = raw.delimiter, raw.unit, raw.layer
        self._named_axes = options.x, options.y
        self._missing = cells.MISSING | {mark.casefold() for mark in options.missing}
        self._missing_numbers = [value for mark in options.missing if (value := cells.number(mark, ".")) is not None]
        if options.decimal is not None and options.decimal not in _DECIMALS:
            raise InputError(f"--decimal {options.decimal!r} must be point or comma.")
        self._decimal = None if raw.delimiter else "."  # only delimited text leaves it to be found
        if options.decimal:
            self._decimal = _DECIMALS[options.decimal]

        top = first_row(raw, expected)
        if top:
            notes.assumptions.append(f"The table starts on line {raw.lines[top]}; the text above it is a title.")
        header = list(raw.rows[top]) if has_header else []
        start = top + 1 if has_header else top
        rows, self.lines = raw.rows[start:], raw.lines[start:]
        if raw.unit not in ("feature", "node"):
            rows = self._without_footer(rows, len(header) or len(raw.rows[top]))
        self._is_numbered = raw.is_numbered
        if has_header and (raw.has_header is None or raw.delimiter):
            rows = self._without_units(rows)
        if not rows:
            raise InputError("the table has a header but no rows. Check that it was saved in full.")
        header = self._fit_header(header, rows) if has_header else [""] * max(_widths(rows))
        if len(rows) * len(header) > limits.MAX_CELLS:
            raise InputError(f"the table is past the limit of {limits.MAX_CELLS:,} cells. Split it.")
        columns = _columns(rows, len(header))
        used = [k for k, name in enumerate(header) if name or any(columns[k])]
        self.header, self.columns = [header[k] for k in used], [columns[k] for k in used]

    @cached_property
    def _keys(self) -> tuple[list[str], list[str]]:
        return [cells.key(name) for name in self.header], [cells.key(cells.without_unit(name)) for name in self.header]

    def __len__(self) -> int:
        return len(self.lines)

    def called(self, column: int) -> str:
        """Its header, or else its number, by which a flag can name it."""
        return self.header[column] or str(column + 1)

    def declare(self) -> None:
        """Enter the columns in the account of what was read. Each counts as ignored until `use` gives it a role."""
        of_geometry = tuple(self.axes or ())[:2] if self.layer and not any(self._named_axes) else ()
        self.notes.found(self.called(k) for k in range(len(self.header)) if k not in of_geometry)
        if of_geometry:
            self.notes.roles["geometry"] = "position"

    def use(self, column: int | None, role: str) -> None:
        if column is not None:
            self.notes.used(self.called(column), role)

    def place(self, row: int, column: int | None = None) -> str:
        line = f"{self._unit} {self.lines[row]}"
        if column is None:
            return line
        noun = "site" if self._unit == "column" else "column"
        return f"{line}, {noun} {self.header[column] or column + 1!r}"

    def placer(self, rows: Ints | None = None) -> Callable[[int], str]:
        """`place` for some rows, without holding on to the cells."""
        unit, lines = self._unit, self.lines
        return lambda row: f"{unit} {lines[row if rows is None else rows[row]]}"

    def sample(self, column: int, most: int = 8) -> list[str]:
        """The first few cells that are not gaps."""
        return list(islice((text for text in self.columns[column] if text and not self.is_missing(text)), most))

    def keep(self, rows: list[int]) -> None:
        self.columns = [tuple([texts[row] for row in rows]) for texts in self.columns]
        self.lines = [self.lines[row] for row in rows]

    def add(self, name: str, texts: Sequence[str]) -> None:
        self.header, self.columns = [*self.header, name], [*self.columns, tuple(texts)]
        vars(self).pop("_keys", None)

    def row_numbers(self) -> int | None:
        """A frame's own numbering of its rows, as a new column, for where no other column names them."""
        if not self._is_numbered:
            return None
        self.add("", [str(line - 2) for line in self.lines])
        return len(self.header) - 1

    def merge(self, group: Ints, first: Ints, may_differ: Collection[int | None]) -> None:
        """Keep the `first` row of each group. A column in which its rows disagree can then give no numbers."""
        for column, texts in enumerate(self.columns):
            for row in np.flatnonzero(first[group] != np.arange(len(group))).tolist():
                if column not in may_differ and texts[row] not in ("", "0", texts[first[group[row]]]):
                    self._disputed.setdefault(column, self.place(row, column))
        self.keep(first.tolist())

    def is_missing(self, cell: str) -> bool:
        if cell.casefold() in self._missing:
            return True
        return bool(self._missing_numbers) and cells.number(cell, self._decimal or ".") in self._missing_numbers

    def marks_root(self, link: str) -> bool:
        """Whether a link that matches no node is a usual way to say that there is none."""
        return self.is_missing(link) or cells.plain_id(link) in ("0", "-1")

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the table has. A unit in brackets is ignored."""
        whole, bare = self._keys
        for name in names:
            for keys in (whole, bare):
                if (wanted := cells.key(name)) and (found := [k for k, key in enumerate(keys) if key == wanted]):
                    if any(self.columns[k] != self.columns[found[0]] for k in found):
                        raise InputError(f"the header has {len(found)} columns named {name!r}. Rename all but one.")
                    return found[0]
        return None

    def require(self, what: str, names: Sequence[str], remedy: str) -> int:
        if (found := self.find(*names)) is not None:
            return found
        if names[0].isdecimal() and 0 < int(names[0]) <= len(self.header):  # a flag may name a column by its number
            return int(names[0]) - 1
        raise self.lacking(what, names, remedy)

    def lacking(self, what: str, names: Sequence[str], remedy: str) -> InputError:
        hint = next(filter(None, (did_you_mean(name, self.header) for name in names[:4])), "")
        return InputError(
            f"no column holds {what} ({names[0]!r}).{hint} The columns are {some(self.header, 12)}. {remedy}"
        )

    def numbers(self, column: int, required: bool = False, texts: Sequence[str] | None = None) -> Floats:
        """A column's numbers, with NaN in the gaps. Anything else is a fault. `texts` stand in for its cells."""
        texts = self.columns[column] if texts is None else texts
        if column in self._disputed:
            self.faults.append(f"{self._disputed[column]}: an earlier row of this node differs. Make them agree.")
        values = self._plain_numbers(texts)
        if values is None:
            decimal = self._decimal_mark(column, texts)
            known = {
                text: np.nan if text.casefold() in self._missing else cells.number(text, decimal) for text in set(texts)
            }
            bad = [row for row, text in enumerate(texts) if known[text] is None]
            self.fault_rows(bad, column, "is not a number. Correct it; a gap is blank, NA or named by --missing")
            values = np.array([np.inf if known[text] is None else known[text] for text in texts])
            self.fault_rows(
                [r for r in np.flatnonzero(np.isinf(values)).tolist() if known[texts[r]]],
                column,
                "is too large. Correct it",
            )
        values[np.isin(values, self._missing_numbers)] = np.nan
        if required:
            self.fault_rows(np.flatnonzero(np.isnan(values)), column, "is a gap, but a number is needed. Fill it in")
        values[np.isinf(values)] = np.nan
        return values

    def plain_numbers(self, column: int) -> Floats | None:
        """None unless the column holds only plain numbers and blanks."""
        if (values := self._plain_numbers(self.columns[column])) is not None and self._missing_numbers:
            values[np.isin(values, self._missing_numbers)] = np.nan
        return values

    def truths(self, column: int, dash_is_no: bool, remedy: str) -> Floats:
        """A column's yes and no as 1 and 0, with NaN in the gaps. A dash may be either a no or a gap."""
        texts = self.columns[column]
        known = {text: np.nan if self.is_missing(text) else cells.truth(text) for text in set(texts)}
        if dash_is_no:
            known["-"] = False
        self.fault_rows(
            (r for r, text in enumerate(texts) if known[text] is None), column, f"is not a yes or no. {remedy}"
        )
        return np.array([known[text] for text in texts], dtype=float)

    @property
    def axes(self) -> Axes | None:
        """The columns of the positions: those that `--x` and `--y` name, if this table has them."""
        named = [name for name in self._named_axes if name]
        if named and all(self.find(name) is not None or name.isdecimal() for name in named):
            x, y = (self.require("the positions", [name], "Correct --x and --y.") for name in named)
            return Axes(x, y, is_latitude(self.header[y]))
        return axes_of(self.header)

    @property
    def is_geographic(self) -> bool:
        """Whether the positions are headed as longitudes and latitudes."""
        return (axes := self.axes) is not None and axes.geographic

    def coordinates(self) -> tuple[Floats, Floats] | None:
        """Columns that cannot be read are left out with a warning. Whatever needs positions then says so."""
        if (axes := self.axes) is None:
            return None
        x, y, geographic = axes
        for column, role in zip((x, y), ("longitude", "latitude") if geographic else "xy", strict=True):
            self.find(self.header[column])  # which refuses two columns of one name
            self.use(column, role)
        if cells.degrees(self.columns[x][0]) is not None:
            east, north = (np.array([cells.degrees(text) for text in self.columns[k]], dtype=float) for k in (x, y))
            return east, north
        earlier, self.faults = self.faults, []
        try:
            position = self.numbers(x), self.numbers(y)
            self.check()
        except InputError as error:
            self.notes.warnings.append(f"The positions were left out: {error.faults[0]}")
            return None
        finally:
            self.faults = earlier
        return position

    def fault_rows(self, rows: Iterable[int], column: int, cause: str) -> None:
        listed = list(rows)
        for row in listed[:_FAULTS_A_COLUMN]:
            self.faults.append(f"{self.place(row, column)}: {self.columns[column][row][:60]!r} {cause}.")
        if len(listed) > _FAULTS_A_COLUMN:
            self.faults.append(
                f"column {self.header[column]!r}: {len(listed) - _FAULTS_A_COLUMN:,} more lines like that."
            )

    def check(self) -> None:
        if self.faults:
            raise InputError(*self.faults)

    def sentinels(self, values: Floats) -> list[float]:
        """The usual marks for a gap that stand here, far from all else."""
        marked = np.isin(values, _SENTINELS)
        rest = values[~marked & ~np.isnan(values)]
        if not marked.any() or not len(rest):
            return []
        low, high = np.quantile(rest, [0.01, 0.99])
        found = np.unique(values[marked]).tolist()
        return [value for value in found if value < 0 <= low or not 2 * low - high <= value <= 2 * high - low]

    def _plain_numbers(self, texts: Sequence[str]) -> Floats | None:
        """The quick way, for a column that holds only plain numbers and blanks."""
        joined = "".join(texts)
        may_group = self._decimal == "," or (self._decimal is None and self._delimiter == ";")
        if "_" in joined or not joined.isascii() or (may_group and "." in joined):
            return None
        try:
            values = np.fromiter(
                map(float, [text or "nan" for text in texts] if "" in texts else texts), float, len(texts)
            )
        except ValueError:
            return None
        return None if np.isinf(values).any() else values

    def _decimal_mark(self, column: int, texts: Sequence[str]) -> str:
        if self._decimal:
            return self._decimal
        proof, ambiguous = cells.decimal_evidence(texts)
        if len(proof) == 2:
            raise InputError(
                f"column {self.header[column]!r} mixes decimal marks, as in {proof['.']!r} and {proof[',']!r}. "
                "Use one throughout."
            )
        if not proof and ambiguous:
            proof = cells.decimal_evidence(chain.from_iterable(texts[:2000] for texts in self.columns))[0]
        if len(proof) == 1 or not ambiguous:
            return next(iter(proof), ".")
        place = self.place(texts.index(ambiguous), column)
        if "," in ambiguous and self._delimiter != ";":
            raise InputError(
                f"{place}: the comma in {ambiguous!r} may mark decimals or thousands. "
                "Give --decimal comma or --decimal point."
            )
        self._decimal = "," if "," in ambiguous else "."
        if self._delimiter == ";":
            self.notes.warnings.append(
                f"On {place}, the mark in {ambiguous!r} was read as a decimal mark. "
                "If it groups thousands, give --decimal."
            )
        return self._decimal

    def _without_units(self, rows: _Lines) -> _Lines:
        """A row under the header with only words, each above a column of numbers, states units."""
        words = [k for k, cell in enumerate(rows[0]) if not self.is_missing(cell)] if len(rows) > 2 else []
        below = [row[k] for row in rows[1:6] for k in words if k < len(row) and not self.is_missing(row[k])]
        if (
            below
            and all(cells.is_number(cell.lstrip("<> ")) for cell in below)
            and not any(cells.is_number(rows[0][k]) or cells.truth(rows[0][k]) is not None for k in words)
        ):
            self.notes.warnings.append(
                f"Line {self.lines[0]} ({some(filter(None, rows[0]))}) was taken for units, and left out."
            )
            rows, self.lines = rows[1:], self.lines[1:]
        return rows

    def _without_footer(self, rows: _Lines, width: int) -> _Lines:
        while len(rows) > 1:
            first, *rest = [cell for cell in rows[-1] if cell]
            is_note = not rest and width > 1 and (first.startswith("#") or _NOTE.search(first))
            # Among names a word such as Max may be one of them, but not under dates or numbers.
            numbered = cells.is_number(rows[0][0]) or dates.is_date(rows[0][0])
            is_total = cells.key(first) in (_SUMMARIES if numbered else _TOTALS) and all(map(cells.is_number, rest))
            if not (is_note or is_total) or any(first in row for row in rows[:-1]):
                break
            self.notes.warnings.append(f"Line {self.lines[-1]} ({first[:40]!r}) is a footer, and was left out.")
            rows, self.lines = rows[:-1], self.lines[:-1]
        return rows

    def _has_row_names(self, rows: _Lines) -> bool:
        """R writes no header for its row names. Decimal commas in a comma file also give a cell too many."""
        if not any(row[-1] for row in rows) or len({row[0] for row in rows}) < len(rows):
            return False
        split = self._delimiter == "," and all(row[-1].isdecimal() and row[-2].isdecimal() for row in rows)
        return not split or all(row[0] == str(k) for k, row in enumerate(rows, 1))

    def _has_remarks(self, rows: _Lines, width: int) -> bool:
        """Whether rows of numbers have only words past their last column, such as "Provisional"."""
        longer = [row for row in rows if len(row) > width]
        for row in longer:
            if not row[-1].isalpha() or any(
                cell[0].isalpha() and not self.is_missing(cell) for cell in row[:-1] if cell
            ):
                return False
        self.notes.assumptions.append(f"Remarks at the ends of lines, such as {longer[0][-1]!r}, were ignored.")
        return True

    def _fit_header(self, header: list[str], rows: _Lines) -> list[str]:
        if header[0] == "#" and len(header) > max(_widths(rows)):  # NumPy's comment mark, split off by its space
            del header[0]
        header[0] = header[0].removeprefix("#").strip()
        header = ["" if re.fullmatch(r"Unnamed: \d+|\.\.\.\d+", name) else name for name in header]
        widths = _widths(rows)
        if widths == {len(header) + 1} and self._has_row_names(rows):
            return ["", *header]
        if max(widths) == len(header) + 1 and self._delimiter == " " and self._has_remarks(rows, len(header)):
            return header
        if max(widths) > len(header):
            for row, line in zip(rows, self.lines, strict=True):
                if any(row[len(header) :]) and len(self.faults) < _FAULTS_A_COLUMN:
                    self.faults.append(
                        f"line {line} has {len(row)} cells, but the header has {len(header)}. "
                        f"Put quotes around any cell that holds {self._delimiter or ','!r}, or name the extra column."
                    )
            self.check()
        return header


def first_row(raw: Rows, expected: Iterable[str] = ()) -> int:
    """Where the table starts, below any titles."""
    head, keys = list(raw.rows[:_HEAD_ROWS]), {cells.key(name) for name in expected}
    if raw.has_header is not None:
        return 0
    hits = [sum(cells.key(cell) in keys for cell in row[:200] if cell) for row in head] if keys else [0]
    if max(hits) > 1:
        return next(at for at, count in enumerate(hits) if count > 1)
    filled = [sum(map(bool, row)) for row in head]
    for at, row in enumerate(head[:-1]):
        first = next(filter(None, row))
        words = (
            not cells.is_number(first) and not re.match(r"\d+[-/.:]\d", first) and first.casefold() not in cells.MISSING
        )
        sparse = filled[at] < max(filled[at:]) - 1 or (filled[at] == 1 < max(filled[at:]) and row[0])
        under_header = filled[at] < filled[at + 1] and not any(map(cells.is_number, head[at + 1]))
        if not (words and (sparse or under_header)) and not (first.startswith("#") and filled[at] < max(filled)):
            return at
    return 0


def _widths(rows: _Lines) -> set[int]:
    return {rows.width} if isinstance(rows, LazyRows) else set(map(len, rows))


def _columns(rows: _Lines, width: int) -> list[tuple[str, ...]]:
    if isinstance(rows, LazyRows) and rows.width >= width:
        return list(map(rows.column, range(width)))
    if min(map(len, rows)) >= width:
        return [tuple([row[k] for row in rows]) for k in range(width)]
    columns = list(zip_longest(*rows, fillvalue=""))[:width]
    return columns + [("",) * len(rows)] * (width - len(columns))
