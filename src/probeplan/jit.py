"""The one way that kernels are compiled.

Four things here reach past numba's public interface: a checked cache, options that speed compiling up, sharing one
compilation among constant arguments, and stopping the deadline's clock. None changes a result. Each is left out if
numba no longer has the part that it needs, which leaves plain `numba.njit(cache=True)`.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from probeplan.deadline import WORKING_CLOCK

F = TypeVar("F", bound=Callable[..., Any])
_NUMBA_HAS_CHANGED = (AttributeError, ImportError, TypeError)


def kernel(function: F) -> F:
    """Compile on first use, and keep the machine code for later runs."""
    with suppress(RuntimeError):  # no folder is writable, so compile on every run
        return cast(F, _cached(function))
    return cast(F, _compiled(function))


def inner(function: F) -> F:
    """A kernel that only kernels call, and that makes and returns no array. It compiles and runs faster."""
    return cast(F, _compiled(function, **_if_known(no_cpython_wrapper=True, _nrt=False)))


def _cached(function: Callable[..., Any]) -> Any:
    with suppress(*_NUMBA_HAS_CHANGED):
        from probeplan.jit_cache import sealed_cache

        if hasattr(compiled := _compiled(function), "_cache"):
            compiled._cache = sealed_cache(function)
            return compiled
    return _compiled(function, cache=True)


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    """Infinities are data here, so no fast math, and x / 0 is infinite."""
    options |= _if_known(no_cfunc_wrapper=True)
    compiled = numba.njit(nogil=True, fastmath=False, error_model="numpy", **options)(function)
    compiled.is_probeplans = True
    with suppress(*_NUMBA_HAS_CHANGED):  # a constant argument would have the kernel compiled once more for that value
        template, unliteral = compiled.get_call_template, numba.types.unliteral
        compiled.get_call_template = lambda types, *rest, **named: template(
            tuple(map(unliteral, types)), *rest, **named
        )
    return compiled


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of some undocumented options that this numba has. It would refuse any other, and only on first use."""
    with suppress(*_NUMBA_HAS_CHANGED):
        from numba.core.cpu import CPUTargetOptions

        return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
    return {}


def _stop_the_clock_while_compiling() -> None:
    from numba.core import event

    def is_ours(happened: Any) -> bool:
        with suppress(KeyError, *_NUMBA_HAS_CHANGED):
            return hasattr(happened.data["dispatcher"], "is_probeplans")
        return False

    class Compiling(event.Listener):  # type: ignore[misc]
        def on_start(self, happened: Any) -> None:
            if is_ours(happened):
                WORKING_CLOCK.pause()

        def on_end(self, happened: Any) -> None:
            if is_ours(happened):
                WORKING_CLOCK.resume()

    event.register("numba:compile", Compiling())


with suppress(ValueError, *_NUMBA_HAS_CHANGED):
    _stop_the_clock_while_compiling()
