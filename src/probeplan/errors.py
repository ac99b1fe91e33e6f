"""The one error that bad input raises, the one warning, and the helpers that word messages."""

from __future__ import annotations

import difflib
import importlib
import inspect
import warnings
from collections.abc import Callable, Iterable
from itertools import islice
from types import ModuleType

from probeplan.spelling import IN_A_COMMAND, as_keywords, for_the_user, in_python

_FAULTS_SHOWN = 12


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place, the cause and a remedy.

    Parameters
    ----------
    *faults
        A sentence or two for each fault, in the words of the command line.
    file
        The file that they are in.
    settle
        Where the input can be read in several ways, the flags that choose each.

    Examples
    --------
    >>> try:
    ...     probeplan.load("examples/case33bw.csv", spread="wide")
    ... except probeplan.InputError as error:
    ...     print(error)
    examples/case33bw.csv: spread='wide' must be a number or a percentage, 0 or more, such as 0.5 or 10%.
    """

    def __init__(self, *faults: str, file: str | None = None, settle: Iterable[list[str]] = ()) -> None:
        super().__init__(*faults)
        self.settle = list(settle)
        self.faults = faults
        self.file = file

    def __str__(self) -> str:
        text = self.worded(for_the_user)
        if IN_A_COMMAND.get() or not self.settle:
            return text
        calls = [f"  {as_keywords(flags)}" for flags in self.settle]
        return "\n".join([text, "Add one of:" if len(calls) > 1 else "Add:", *calls])

    def worded(self, spelt: Callable[[str], str] = str) -> str:
        """The message, with each fault as `spelt` gives it. By default it names the command's flags."""
        prefix = f"{self.file}: " if self.file else ""
        if len(self.faults) == 1:
            return prefix + spelt(self.faults[0])
        lines = [f"  - {spelt(fault)}" for fault in self.faults[:_FAULTS_SHOWN]]
        if len(self.faults) > _FAULTS_SHOWN:
            lines.append(f"  - and {len(self.faults) - _FAULTS_SHOWN:,} more")
        return "\n".join([f"{prefix}{len(self.faults):,} faults", *lines])


class InputWarning(UserWarning):
    """Something in the input looked wrong, and was read all the same. The problem's `warnings` keep the sentences.

    Examples
    --------
    To stop at any doubt:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=probeplan.InputWarning):
    ...     probeplan.load("examples/soil.csv", value="ph")
    Traceback (most recent call last):
    probeplan.errors.InputWarning: Every row has a value, so there is nowhere new to measure. Add places with grid=STEP.
    """


def warn_of(sentences: Iterable[str]) -> None:
    """Issue them as Python warnings, from the line that called probeplan. The command prints them itself."""
    if IN_A_COMMAND.get():
        return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("probeplan."):
        level, frame = level + 1, frame.f_back
    for sentence in sentences:
        warnings.warn(in_python(sentence), InputWarning, stacklevel=level)


def did_you_mean(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence, with a leading space, that offers the nearest choice; empty if none is near."""
    # Matching is slow, and a hint is not worth a wait on a million names.
    folded = {choice.casefold(): choice for choice in islice(choices, 20_000)}
    near = difflib.get_close_matches(word[:200].casefold(), folded, n=1, cutoff=cutoff)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def some(names: Iterable[str], most: int = 5, quoted: bool = True) -> str:
    """The first few names, and how many were left off."""
    listed = list(names)
    shown = ", ".join(repr(name) if quoted else name for name in listed[:most])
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
