"""GDAL, through pyogrio. It is shown only copies in a scratch folder, under names that are ours."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from probeplan.errors import InputError, import_extra
from probeplan.host import ignoring_warnings


@contextmanager
def scratch(purpose: str, failure: str) -> Iterator[tuple[Any, Path]]:
    """pyogrio and an empty folder. Whatever fails inside is told as `failure`, with the cause at its `{}`."""
    import_extra("pyogrio.raw", "gis", purpose)
    pyogrio = import_extra("pyogrio", "gis", purpose)
    try:
        with (
            tempfile.TemporaryDirectory() as folder,
            ignoring_warnings(module="pyogrio", category=Warning),
            ignoring_warnings("'crs' was not"),
        ):
            yield pyogrio, Path(folder)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail anywhere inside the library
        cause = re.sub(r"[^\s']*[/\\]", "", str(error)).partition("; It might help")[0][:200].rstrip(".")
        raise InputError(failure.format(cause)) from error
