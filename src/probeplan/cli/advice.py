"""The commands that settle an input which can be read in several ways."""

from __future__ import annotations

import shlex

from probeplan.spelling import SWITCHES

# Any other flag may be given only once, so advice replaces it.
_REPEATABLE = ("--where", "--ignore", "--missing", "--root", "--trend", "--quota")
# Flags that may not go with one that advice adds.
_DISPLACED = {"--budget": ("--reach", "--max-variance", "--min-chance"), "--objective": ("--method", "--epsilon")}


def commands(arguments: list[str], ways: list[list[str]]) -> list[str]:
    """The lines to print: the user's own command, with the flags of each way."""
    if not ways:
        return []
    lines = [f"  {shlex.join(['probeplan', *amended(arguments, flags)])}" for flags in ways]
    return ["Run one of:" if len(ways) > 1 else "Run:", *lines]


def amended(arguments: list[str], flags: list[str]) -> list[str]:
    end = arguments.index("--") if "--" in arguments else len(arguments)
    kept, added, words = arguments[:end], [], iter(flags)
    for flag in words:
        if flag in SWITCHES:
            added += [] if flag in kept else [flag]
            continue
        for old in () if flag in _REPEATABLE else (flag, *_DISPLACED.get(flag, ())):
            kept = _without(kept, old)
        value = next(words)
        added += [f"{flag}={value}"] if value.startswith("-") else [flag, value]
    return [*kept, *added, *arguments[end:]]


def _without(arguments: list[str], flag: str) -> list[str]:
    """Less a flag and its value, whether a space or an equals sign parts them."""
    return [
        word
        for before, word in zip(["", *arguments], arguments, strict=False)
        if flag not in (before, word.partition("=")[0])
    ]
