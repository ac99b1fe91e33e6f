"""Getting bytes and text from a file, a gzip file or standard input."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from typing import IO

from probeplan import limits
from probeplan.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY, _NOT_ASCII = re.compile("[\udc80-\udcff]"), re.compile("[^\x00-\x7f]")
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]


@dataclass
class Notes:
    """What a source has to tell the user."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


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
                return cls("standard input", _bounded(sys.stdin.buffer))
            with open(name, "rb") as stream:
                if os.fstat(stream.fileno()).st_size > limits.MAX_FILE_BYTES:
                    raise _too_large()
                return cls(name, _bounded(stream))
        except InputError as error:
            raise InputError(*error.faults, file=name) from None
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot be read: {cause}. Check the path.", file=name) from error

    def unpacked(self) -> File:
        if not self.data.startswith(b"\x1f\x8b"):
            return self
        try:
            # Measure first, so that a file which inflates past the limit is never held in memory.
            with gzip.GzipFile(fileobj=io.BytesIO(self.data)) as stream:
                size = 0
                while block := stream.read(1 << 22):
                    if (size := size + len(block)) > limits.MAX_FILE_BYTES:
                        raise _too_large()
            return File(self.name, gzip.decompress(self.data))
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"the gzip data is damaged or cut short ({error}). Compress it again.") from error

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith(b"PK\x03\x04")

    def text(self, encoding: str | None, notes: Notes) -> str:
        if self.data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old or password-protected Excel file. Save it as plain .xlsx or as CSV.")
        text = _decode(self.data, encoding, notes).lstrip("\ufeff").rstrip("\x1a\x00")
        if "\x00" in text:
            raise InputError("this is not a text file. Save it as CSV, or name its --encoding.")
        if not text or text.isspace():
            raise InputError("the file is empty. Check that it was saved in full.")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a file's name on the errors raised inside, unless they name one already."""
    try:
        yield
    except InputError as error:
        error.file = error.file or name
        raise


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


def _decode(data: bytes, encoding: str | None, notes: Notes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:4000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is not a text encoding. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding:
            raise InputError(f"line {line} is not {encoding} text. Name the right --encoding.") from None

    text = data.decode("utf-8", "surrogateescape")
    if len(_STRAY.findall(text)) <= len(_NOT_ASCII.findall(text)) / 2:
        notes.warnings.append(
            f"Line {line} has a byte that is not UTF-8, as the rest is. Such bytes were read as cp1252."
        )
        return _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)

    import charset_normalizer

    # Digits tell nothing, so judge by the lines that are not ASCII.
    sample = b"\n".join([row[:2000] for row in data.splitlines() if not row.isascii()][:2000])
    matches = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)
    guesses = [match.encoding for match in matches]
    # Accents among plain letters are Western far more often than a few names can show.
    runs = sum(a > 127 and b > 127 for a, b in pairwise(sample))
    if 3 * runs <= sum(byte > 127 for byte in sample):
        guesses.insert(0, "cp1252")
    for guess in [*guesses, "cp1252", "latin-1"]:
        try:
            text = data.decode(guess)
        except UnicodeError:
            continue
        notes.warnings.append(
            f"Line {line} is not UTF-8, so the file was read as {guess}. If names look wrong, give --encoding."
        )
        break
    return text
