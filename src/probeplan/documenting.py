"""Showing `help()` what the source states once: the fields' docstrings, and the keywords behind `**options`."""

from __future__ import annotations

import ast
import inspect
import sys
import textwrap
from collections.abc import Callable, Iterable
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

C = TypeVar("C", bound=type)
F = TypeVar("F", bound=Callable[..., Any])
_WIDTH = 100


def field_docs(cls: type) -> dict[str, str]:
    """The text under each field of a class and its bases. Python drops it, so it is read from the source."""
    docs: dict[str, str] = {}
    for base in cls.__mro__:
        if base.__module__.startswith("probeplan"):
            own = _field_docs_in(base.__module__).get(base.__name__, {})
            docs |= {name: text for name, text in own.items() if name not in docs}
    return docs


def with_field_docs(cls: C) -> C:
    """Adds an Attributes section to a class's docstring, above any examples."""
    cls.__doc__ = _with_section(cls.__doc__, "Attributes", field_docs(cls).items())
    return cls


def with_keywords(keywords: Iterable[inspect.Parameter], docs: dict[str, str] | None = None) -> Callable[[F], F]:
    """Lists the keywords that a function takes as `**options` in its signature, and any `docs` in its docstring.

    Editors and type checkers do not run this. They read the same signatures from `signatures.pyi`.
    """

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        *own, options = signature.parameters.values()
        added = [keyword for keyword in keywords if keyword.name not in signature.parameters]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *added, options])
        if docs:
            entries = [(f"{keyword.name} : {keyword.annotation}", docs.get(keyword.name, "")) for keyword in added]
            function.__doc__ = _with_section(function.__doc__, "Other Parameters", entries)
        return function

    return decorate


def keywords_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    parameters = inspect.signature(function).parameters.values()
    return [parameter for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


def _with_section(doc: str | None, title: str, entries: Iterable[tuple[str, str]]) -> str:
    lines = [title, "-" * len(title)]
    for name, text in entries:
        lines += [name, textwrap.fill(text, _WIDTH, initial_indent="    ", subsequent_indent="    ")]
    before, heading, examples = inspect.cleandoc(doc or "").partition("\nExamples\n")
    return "\n".join([before.rstrip(), "", *lines, heading + examples])


@cache
def _field_docs_in(module: str) -> dict[str, dict[str, str]]:
    """By class and field. It is empty where only compiled files are installed."""
    try:
        tree = ast.parse(Path(sys.modules[module].__file__ or "").read_bytes())
    except (OSError, SyntaxError, ValueError):
        return {}
    found: dict[str, dict[str, str]] = {}
    for cls in (node for node in tree.body if isinstance(node, ast.ClassDef)):
        for field, after in pairwise(cls.body):
            if (
                isinstance(field, ast.AnnAssign)
                and isinstance(after, ast.Expr)
                and isinstance(after.value, ast.Constant)
            ):
                found.setdefault(cls.name, {})[ast.unparse(field.target)] = " ".join(str(after.value.value).split())
    return found
