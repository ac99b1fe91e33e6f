"""The files of a folder, a zip or a list, which together are one history."""

from __future__ import annotations

import io
import os
import re
import zipfile
from pathlib import Path
from typing import Any

from probeplan import limits
from probeplan.errors import InputError, some
from probeplan.notes import Notes
from probeplan.sources.files import File, naming

_DATA = re.compile(r"(?i)\.(csv|tsv|txt|dat|dly|rdb|xlsx|parquet|nc4?|zip)(\.(gz|bz2|xz))?$")
# What comes with a download, and what systems leave in folders.
_BESIDE = re.compile(r"(?i)(^|[/\\])(\.|~\$|__MACOSX|readme|licen[cs]e|metadat)")
_MOST_FILES = 20_000


def is_bundle(data: Any) -> bool:
    return isinstance(data, list | tuple) or (isinstance(data, str | os.PathLike) and os.path.isdir(data))


def parts_of(data: Any, notes: Notes, skip: Any = None) -> list[Any]:
    """Files and objects. `skip` is the sites table, which may lie in the same folder."""
    parts, passed, size = list[Any](), list[str](), 0
    pending = [(item, 0) for item in (data if isinstance(data, list | tuple) else [data])][::-1]
    while pending:
        item, depth = pending.pop()
        if isinstance(item, str | os.PathLike) and os.path.isdir(item):
            paths = [
                path
                for path in sorted(Path(item).rglob("*"))
                if path.is_file() and not (isinstance(skip, str) and Path(skip).resolve() == path.resolve())
            ]
            wanted = {path: _is_data(str(path.relative_to(item))) for path in paths}
            passed += [path.name for path in paths if not wanted[path] and path.name[0] != "."]
            pending += [(path, 0) for path in reversed(paths) if wanted[path]]
            continue
        item = File.read(item) if isinstance(item, str | os.PathLike) else item
        if isinstance(item, File):
            with naming(item.name):
                item = item.unpacked()
                if (size := size + len(item.data)) > limits.MAX_FILE_BYTES or len(parts) + len(pending) > _MOST_FILES:
                    raise _too_many()
                if item.is_archive:
                    pending += [(member, depth + 1) for member in reversed(_members(item, depth, passed))]
                    continue
        parts.append(item)
    if passed:
        notes.assumptions.append(f"These files hold no readings, by their names, and were left out: {some(passed)}.")
    if not parts:
        raise InputError("there is no table here. Give files that end in .csv, .txt, .xlsx, .parquet or .nc.")
    return parts


def _is_data(name: str) -> bool:
    return bool(_DATA.search(name)) and not _BESIDE.search(name)


def _members(file: File, depth: int, passed: list[str]) -> list[File]:
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            members = sorted((info for info in archive.infolist() if not info.is_dir()), key=lambda info: info.filename)
            if depth > 1 or sum(info.file_size for info in members) > limits.MAX_FILE_BYTES:
                raise _too_many()
            wanted = [info for info in members if _is_data(info.filename) or len(members) == 1]
            passed += [info.filename for info in members if info not in wanted and "__MACOSX" not in info.filename]
            return [File(f"{file.name}/{info.filename}", archive.read(info)) for info in wanted]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage and passwords show as many classes
        raise InputError(f"the zip cannot be read ({error}). Unpack it, and give its folder.") from error


def _too_many() -> InputError:
    return InputError(
        f"the files pass the limit of {limits.MAX_FILE_BYTES >> 20:,} MiB, {_MOST_FILES:,} files, or zips two deep. "
        "Give fewer."
    )
