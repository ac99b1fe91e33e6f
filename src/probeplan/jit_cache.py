"""Numba's cache of compiled kernels, made safe against damaged files and full disks.

This overrides private parts of numba. If they have changed, importing it or `sealed_cache` raises `AttributeError` or
`ImportError`, and `jit.py` uses numba's own cache instead.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching

_DIGEST = hashlib.sha256().digest_size
_PRIVATE_PARTS = ("_dump", "_load_index", "_load_data", "_data_path", "_index_path", "_version")


class _SealedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Damaged machine code would crash the process, so each file ends in its checksum."""

    def _dump(self, entry: Any) -> bytes:
        data: bytes = super()._dump(entry)
        return data + hashlib.sha256(data).digest()

    def _load_index(self) -> Any:
        with suppress(OSError):
            version, data = pickle.dumps(self._version, protocol=-1), Path(self._index_path).read_bytes()
            if data.startswith(version) and _is_whole(data[len(version) :]):
                return super()._load_index()
        return {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(Path(self._data_path(name)).read_bytes()) else None


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A full disk, or private parts that now take other arguments, cost only the time to compile."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(AttributeError, TypeError):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError, AttributeError, TypeError):
            super().save_overload(*arguments)


def sealed_cache(function: Callable[..., Any]) -> Any:
    cache = _Cache(function)
    if missing := [name for name in _PRIVATE_PARTS if not hasattr(cache._cache_file, name)]:
        raise AttributeError(f"numba's cache has no {missing[0]}")
    cache._cache_file.__class__ = _SealedFiles
    return cache


def _is_whole(data: bytes) -> bool:
    return hashlib.sha256(data[:-_DIGEST]).digest() == data[-_DIGEST:]
