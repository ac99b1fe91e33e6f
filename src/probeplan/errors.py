"""The one error that bad input raises, and the helpers that word messages."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable
from itertools import islice
from types import ModuleType

_FAULTS_SHOWN = 12


class InputError(ValueError):
    """Input that cannot be used. Each fault names its place, its cause and a remedy."""

    def __init__(self, *faults: str, file: str | None = None, settle: Iterable[list[str]] = ()) -> None:
        super().__init__(*faults)
        self.settle = list(settle)
        """Where the input can be read several ways: the flags that choose each."""
        self.faults = faults
        self.file = file

    def __str__(self) -> str:
        prefix = f"{self.file}: " if self.file else ""
        if len(self.faults) == 1:
            return prefix + self.faults[0]
        lines = [f"  - {fault}" for fault in self.faults[:_FAULTS_SHOWN]]
        if len(self.faults) > _FAULTS_SHOWN:
            lines.append(f"  - and {len(self.faults) - _FAULTS_SHOWN:,} more")
        return "\n".join([f"{prefix}{len(self.faults):,} faults", *lines])


def did_you_mean(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence, with a leading space, that offers the nearest choice; empty if none is near."""
    # Matching is slow, and a hint is not worth a wait on a million names.
    folded = {choice.casefold(): choice for choice in islice(choices, 20_000)}
    near = difflib.get_close_matches(word[:200].casefold(), folded, n=1, cutoff=cutoff)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def some(names: Iterable[str], most: int = 5) -> str:
    """The first few names, quoted, and how many were left off."""
    listed = list(names)
    shown = ", ".join(repr(name) for name in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


def count(n: int, noun: str, plural: str = "") -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def figure(value: float) -> str:
    """To three figures, or whole where it has more."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def place_in(text: str, at: int) -> str:
    line, column = text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at)
    return f"line {line}, character {column}"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. "
            f'In a clone of probeplan, run: pip install ".[{extra}]"'
        ) from error
