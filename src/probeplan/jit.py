"""The one way that kernels are compiled."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

from probeplan.deadline import WORKING_CLOCK

F = TypeVar("F", bound=Callable[..., Any])
_DIGEST = hashlib.sha256().digest_size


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
    """A cache that is damaged, or on a full disk, costs only the time to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _SealedFiles

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            super().save_overload(*arguments)


class _Compiling(event.Listener):  # type: ignore[misc]
    """Stops the deadline's clock while one of these kernels compiles."""

    def on_start(self, happened: Any) -> None:
        if hasattr(happened.data["dispatcher"], "is_probeplans"):
            WORKING_CLOCK.pause()

    def on_end(self, happened: Any) -> None:
        if hasattr(happened.data["dispatcher"], "is_probeplans"):
            WORKING_CLOCK.resume()


event.register("numba:compile", _Compiling())


def kernel(function: F) -> F:
    """Compile on first use."""
    compiled = _compiled(function)
    with suppress(RuntimeError):  # no folder is writable, so compile on every run
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def inner(function: F) -> F:
    """A kernel that only kernels call, and that makes and returns no array. It compiles and runs faster."""
    return cast(F, _compiled(function, no_cpython_wrapper=True, _nrt=False))


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    """Infinities are data here, so no fast math, and x / 0 is infinite."""
    compiled = numba.njit(nogil=True, fastmath=False, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    compiled.is_probeplans, template = True, getattr(compiled, "get_call_template", None)  # None if numba is off
    if template is not None:  # a constant argument would otherwise have the kernel compiled once more for that value
        compiled.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    return compiled


def _is_whole(data: bytes) -> bool:
    return hashlib.sha256(data[:-_DIGEST]).digest() == data[-_DIGEST:]
