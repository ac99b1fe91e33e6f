"""Whether the user has added columns to an earlier plan, which writing a new one would destroy."""

from __future__ import annotations

import csv
import hashlib
import json
import re
import sqlite3
from collections.abc import Collection, Iterable
from contextlib import closing
from pathlib import Path

from probeplan.errors import InputError, some
from probeplan.output import ESTIMATES_NAME, LAYER_NAME

ESTIMATES = "Estimates"
_CSV_OPENING = ("name", "node", "repeats", "cost", "extra")
_OUR_COLUMNS = re.compile(
    r"name|node|repeats|cost|extra|x|y|lon|lat|label|basin|basin_total|expected_flow"
    r"|fid|geom|measure|measurements|installed|(?:sd|value|p_true|error|bits|basin_size)_(?:before|after)"
)


def description_of(columns: Iterable[str], what: str = "A measurement plan") -> str:
    """A layer carries this, so that a later run can tell whether it still has just the columns that it was given."""
    digest = hashlib.sha256("\0".join(sorted(set(columns) - {"fid", "geom"})).encode("utf-8", "replace"))
    return f"{what} by probeplan ({digest.hexdigest()[:12]})"


def refuse_to_drop_columns(path: Path, to_be_written: Collection[str] = ()) -> None:
    if not path.is_file():
        return
    try:
        columns, description = _READERS.get(path.suffix.casefold(), _of_csv)(path)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, sqlite3.Error, csv.Error):
        return  # it is no plan of ours, and the rules for other files apply
    if description in (description_of(columns), description_of(columns, ESTIMATES)):
        return
    if added := [name for name in columns if name and name not in to_be_written and not _OUR_COLUMNS.fullmatch(name)]:
        raise InputError(
            f"this earlier plan has columns that the new one lacks ({some(added)}), and writing would destroy them. "
            "Choose another name, or delete the file.",
            file=str(path),
        )


def _of_geopackage(path: Path) -> tuple[list[str], str]:
    with closing(sqlite3.connect(path.resolve().as_uri() + "?mode=ro", uri=True)) as package:
        names = (LAYER_NAME, ESTIMATES_NAME)
        columns = [row[1] for name in names for row in package.execute(f"pragma table_info({name})")]
        return columns, package.execute("select description from gpkg_contents").fetchone()[0]


def _of_geojson(path: Path) -> tuple[list[str], str]:
    document = json.loads(path.read_bytes())
    columns = dict.fromkeys(name for feature in document["features"] for name in feature["properties"] or ())
    return list(columns), document.get("description", "")


def _of_csv(path: Path) -> tuple[list[str], str]:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        line = file.readline(100_000)
    header = next(csv.reader([line], delimiter=max(",;\t", key=line.count)), [])
    return (header if set(_CSV_OPENING) <= set(header) else []), ""


_READERS = {".gpkg": _of_geopackage, ".geojson": _of_geojson}
