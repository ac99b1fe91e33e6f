"""Getting bytes and text from a file, a compressed file or standard input."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from probeplan import limits
from probeplan.errors import InputError
from probeplan.notes import Notes
from probeplan.sources import foreign
from probeplan.sources.encodings import decode

_PACKINGS: tuple[tuple[str, bytes, Callable[[IO[bytes]], Any]], ...] = (
    ("gzip", rb"\x1f\x8b", gzip.open),
    ("bzip2", rb"BZh[1-9](?:1AY&SY|\x17rE8P)", bz2.open),
    ("xz", rb"\xfd7zXZ\x00", lzma.open),
)


GEOPACKAGE = rb"SQLite format 3\x00.{52}GP"
_SHAPEFILE = rb"\x00\x00\x27\x0a\x00{20}|\x03.[\x01-\x0c][\x01-\x1f].{8}\x00\x00"
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


@dataclass(frozen=True)
class File:
    """A file's name and bytes. It can be sent to a worker that has no access to the disk."""

    name: str
    data: bytes

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> File:
        name = os.fspath(path)
        try:
            if name == "-":
                if sys.stdin is None:
                    raise InputError("standard input is closed. Give a file's name.")
                return cls("standard input", _bounded(sys.stdin.buffer))
            with open(name, "rb") as stream:
                if os.fstat(stream.fileno()).st_size > limits.MAX_FILE_BYTES:
                    raise _too_large()
                data = _bounded(stream)
            return cls(name, _with_companions(Path(name)) if re.match(_SHAPEFILE, data[:100], re.DOTALL) else data)
        except InputError as error:
            raise InputError(*error.faults, file=name) from None
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot be read: {cause}. Check the path.", file=name) from error

    def unpacked(self) -> File:
        """The file without its compression. A binary format that is not read is refused here."""
        data = self.data
        for name, sign, opened in _PACKINGS:
            if re.match(sign, self.data):
                try:
                    with opened(io.BytesIO(self.data)) as stream:
                        data = _bounded(stream)
                except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                    raise InputError(
                        f"the {name} data is damaged or cut short ({error}). Compress it again."
                    ) from error
        foreign.refuse_binary(self.name, data)
        return File(self.name, data)

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith(b"PK\x03\x04") and not (self.is_archive or self.is_layer)

    @cached_property
    def is_layer(self) -> bool:
        """A GeoPackage, GeoJSON, or a zip with a shapefile or a GeoPackage."""
        if self.data[:1000].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
            return bool(re.search(rb'"type"\s*:\s*"FeatureCollection"', self.data[:10_000] + self.data[-10_000:]))
        zipped = any(name.lower().endswith((".shp", ".dbf", ".gpkg")) for name in foreign.zip_members(self.data))
        return zipped or bool(re.match(GEOPACKAGE, self.data[:100], re.DOTALL))

    @property
    def is_parquet(self) -> bool:
        return self.data.startswith(b"PAR1") and self.data.endswith(b"PAR1")

    @property
    def is_netcdf(self) -> bool:
        return self.data.startswith((b"CDF\x01", b"CDF\x02", b"\x89HDF\r\n"))

    @property
    def is_raster(self) -> bool:
        """A TIFF or a BigTIFF."""
        return self.data.startswith((b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"))

    @property
    def is_text(self) -> bool:
        is_packed = self.data.startswith(b"PK\x03\x04")
        return not (is_packed or self.is_parquet or self.is_netcdf or self.is_layer or self.is_raster)

    @cached_property
    def is_archive(self) -> bool:
        """A zip of files, as against a workbook or a layer."""
        members = [] if self.is_layer else foreign.zip_members(self.data)
        return bool(members) and not any(name.startswith("xl/") or name == "[Content_Types].xml" for name in members)

    def text(self, encoding: str | None, notes: Notes) -> str:
        if self.is_layer:
            raise InputError("this is a GIS layer, which can hold flows or points. Leave out --from.")
        if self.is_raster:
            raise InputError("this is an image. A GeoTIFF can be the area of a map: give it alone, or as --area.")
        if not self.is_text:
            raise InputError(
                "this is not a text file. Unpack it, or save it as CSV. Only a history may be a zip or NetCDF."
            )
        text = decode(self.data, encoding, notes.warnings).lstrip("\ufeff").rstrip("\x1a\x00")
        if "\x00" in text:
            raise InputError("this is not a text file. Save it as CSV, or name its --encoding.")
        if not text or text.isspace():
            raise InputError("the file is empty. Check that it was saved in full.")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        foreign.refuse_text(text)
        return text


@contextmanager
def naming(name: str | None) -> Iterator[None]:
    """Put a file's name on the errors raised inside, unless they name one already."""
    try:
        yield
    except InputError as error:
        error.file = error.file or name
        raise


def _with_companions(path: Path) -> bytes:
    """A shapefile is several files, which travel as a zip."""
    beside = [other for other in path.parent.iterdir() if other.stem == path.stem]
    parts = {other.suffix.lower(): other for other in beside if other.suffix.lower() in SHAPEFILE_PARTS}
    needed = (".dbf", ".shx") if ".shp" in parts else (".dbf",)
    if absent := [ending for ending in needed if ending not in parts]:
        raise InputError(f"this is a shapefile without its {' and '.join(absent)}. Put its files side by side.")
    if sum(other.stat().st_size for other in parts.values()) > limits.MAX_FILE_BYTES:
        raise _too_large()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for ending, other in parts.items():
            archive.writestr(zipfile.ZipInfo(path.stem + ending), other.read_bytes())
    return buffer.getvalue()


def _bounded(stream: IO[bytes]) -> bytes:
    data = io.BytesIO()
    while block := stream.read(1 << 22):
        if data.tell() + len(block) > limits.MAX_FILE_BYTES:
            raise _too_large()
        data.write(block)
    return data.getvalue()


def _too_large() -> InputError:
    return InputError(
        f"the file is past the size limit of {limits.MAX_FILE_BYTES >> 20:,} MiB. Split it, or drop columns."
    )


def unwrap_single_path(data: Any) -> Any:
    """A list of one path means that path. Anything else is returned as it is."""
    if isinstance(data, list | tuple) and len(data) == 1 and isinstance(data[0], str | os.PathLike):
        return data[0]
    return data
