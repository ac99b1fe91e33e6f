"""What a kind of model adds to the problem file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from probeplan.checker import Checker
from probeplan.models.problem import Problem

Items = list[tuple[str, dict[str, Any]]]
"""A list's objects, each with the words that name its place."""
Find = Callable[[str, str, str], int]
"""A node's number from the place that names it, its role there and its name; -1 after noting a fault."""


@dataclass(frozen=True, kw_only=True)
class FileForm:
    node_keys: tuple[str, ...] = ()
    top_keys: tuple[str, ...] = ()
    node_defaults: Mapping[str, Any]
    measurement_defaults: Mapping[str, Any]
    read: Callable[[Checker, dict[str, Any], Items, Find], Callable[..., Problem]]
    """From the document and its nodes, the problem's class with the model's own fields bound."""
    write: Callable[[Any, list[dict[str, Any]]], dict[str, Any]]
    """Adds the model's fields to the nodes, and returns any further fields of the top level."""
