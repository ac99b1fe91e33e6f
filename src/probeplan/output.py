"""Writing files and showing users' text safely."""

from __future__ import annotations

import csv
import io
import os
import re
import secrets
import shutil
from collections.abc import Collection, Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path

from probeplan.errors import InputError

# Control characters drive terminals, the direction marks reorder what is shown, and a lone
# surrogate cannot be encoded.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_OTHER_FORMATS = {
    "." + ending
    for endings in (
        "xlsx xlsm xlsb xls ods docx pdf png jpg jpeg svg tif tiff gz bz2 xz zst zip tar 7z",
        "gpkg geojson shp shx dbf prj kml kmz gml gpx fgb gdb dxf dwg mif topojson grd qgz qgs sqlite db inp dss",
        "nc h5 hdf5 parquet feather npy npz pkl mat rds rdata",
        "bif bifxml xdsl net dne xml nwk newick nex nexus tre tree",
    )
    for ending in endings.split()
}
_PICTURES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")
LAYER_ENDINGS, LAYER_NAME, ESTIMATES_NAME = (".gpkg", ".geojson"), "plan", "estimates"
WAYPOINT_ENDINGS, RASTER_ENDINGS = (".gpx", ".kml"), (".tif", ".tiff")
MAP_ENDINGS = (*LAYER_ENDINGS, *WAYPOINT_ENDINGS, *RASTER_ENDINGS)
NETCDF_ENDING = ".nc"
MADE_BY = "Written by probeplan"
"""Waypoints, rasters and NetCDF files carry this, so that a later run can tell them from the user's own."""
_FORMULA_AFTER_A_SEMICOLON = re.compile(r";(?=[\s\"]*[=+\-@])")
_PLAIN_NUMBER = re.compile(r"-\d+(\.\d+)?")


def printable(text: str) -> str:
    """The text with its control characters spelled out."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def check_output(path: str | os.PathLike[str], may_be_layer: bool = False, may_be_netcdf: bool = False) -> None:
    """Nothing is written under the name of another format, or over a file that is in one."""
    name = os.fspath(path)
    ending = Path(name).suffix.casefold()
    is_map_or_netcdf = (may_be_layer and ending in MAP_ENDINGS) or (may_be_netcdf and ending == NETCDF_ENDING)
    if may_be_netcdf and not may_be_layer:
        remedy = "End the name in .csv, .json or .nc."
    else:
        remedy = "End the name in .csv, .json or .html, or for -o in .gpkg, .geojson, .gpx, .kml or .tif."
    if ending in _PICTURES and not may_be_netcdf:
        remedy = f"The picture is in the page that --report plan.html writes. {remedy}"
    if ending in _OTHER_FORMATS and not is_map_or_netcdf:
        raise InputError(f"{ending} files are not written here. {remedy}", file=name)
    if os.path.isdir(name) or not os.path.isdir(os.path.dirname(name) or "."):
        cause = "it is a folder" if os.path.isdir(name) else "its folder does not exist"
        raise InputError(f"cannot be written: {cause}. Choose a file in an existing folder.", file=name)
    if is_map_or_netcdf and os.path.isfile(name) and os.path.getsize(name) and not _is_only_a_plan(Path(name)):
        raise InputError(
            "this file holds more than a plan, and writing would destroy it. Choose another name.", file=name
        )
    if not is_map_or_netcdf and os.path.isfile(name) and _open_descriptor(name) is None:
        with suppress(OSError), open(name, "rb") as file:
            if b"\x00" in (head := file.read(4096)) and not head.startswith((b"\xff\xfe", b"\xfe\xff")):
                raise InputError("this file is not text, and writing would destroy it. Choose another name.", file=name)


def refuse_to_replace(path: str | os.PathLike[str], taken: Collection[str]) -> None:
    """`taken` are the real paths of the inputs, and of any other outputs."""
    name, real = os.fspath(path), os.path.realpath(path)
    if any(os.path.isdir(folder) for folder in map(str, Path(real).parents) if folder in taken):
        raise InputError("this is in a folder that is read as a history. Write it elsewhere.", file=name)
    if real in taken and (os.path.isfile(name) or not os.path.exists(name)):
        raise InputError("writing here would replace an input or another output. Choose another name.", file=name)


def _is_only_a_plan(path: Path) -> bool:
    import sqlite3

    with suppress(OSError, sqlite3.Error):
        if (ending := path.suffix.casefold()) != ".gpkg":
            with path.open("rb") as file:
                head = file.read(1 << 16)
            if ending != ".geojson":
                return MADE_BY.encode() in head
            return bool(
                re.search(rb'"measure":[^{}]*"\w+_before":[^{}]*"\w+_after":|"description": "Estimates by pr', head)
            )
        with closing(sqlite3.connect(path.resolve().as_uri() + "?immutable=1", uri=True)) as package:
            tables = package.execute("select table_name from gpkg_contents").fetchall()
            if tables == [(ESTIMATES_NAME,)]:
                return bool(
                    package.execute("select 1 from gpkg_contents where description like '% by probeplan%'").fetchall()
                )
            return tables == [(LAYER_NAME,)] and bool(package.execute(f"select measure from {LAYER_NAME}"))
    return False


def _open_descriptor(path: str | os.PathLike[str]) -> int | None:
    """The descriptor of this process that a path stands for, such as 1 for /dev/stdout."""
    if numbered := re.fullmatch(r"/(?:dev|proc/self)/fd/([0-9]{1,9})", os.path.abspath(path)):
        return int(numbered[1])
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace a file in one step, so that a failure leaves the earlier file whole. Bytes are a map's file."""
    data = content if isinstance(content, bytes) else content.encode("utf-8", "backslashreplace")
    check_output(path, may_be_layer=isinstance(content, bytes), may_be_netcdf=isinstance(content, bytes))
    try:
        if (descriptor := _open_descriptor(path)) is not None:
            with open(descriptor, "wb", closefd=False) as stream:  # to open it anew would empty a log
                stream.write(data)
            return
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # a pipe or a device must not be replaced
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".probeplan-{secrets.token_hex(6)}.tmp")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:  # the reader has all that it wants
        return
    except OSError as error:
        raise InputError(
            f"cannot be written: {error.strerror}. Choose a file in a writable folder with free space.",
            file=os.fspath(path),
        ) from error


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table in which no text cell can be taken for a spreadsheet formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows([_inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return buffer.getvalue()


def spreadsheet_forms(names: Sequence[str]) -> dict[str, str]:
    """How a table writes each name that it cannot hold as it is. No form is another name, so each reads back."""
    taken, forms = set(names), {}
    for name in names:
        if (form := _inert(name)) != name or name != name.strip():
            form = form.strip()
            while form in taken:
                form = "'" + form
            taken.add(form)
            forms[name] = form
    return forms


def _inert(text: str) -> str:
    risky = text.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(text)
    # Where semicolons separate cells, a spreadsheet starts a new cell in the middle of a name.
    return ("'" if risky else "") + _FORMULA_AFTER_A_SEMICOLON.sub(";'", printable(text))
