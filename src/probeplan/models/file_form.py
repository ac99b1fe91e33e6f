"""What a kind of model adds to the problem file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any
from unicodedata import normalize

import numpy as np

from probeplan.arrays import Ints
from probeplan.checker import Checker, Items
from probeplan.errors import did_you_mean
from probeplan.models.parts import Nodes
from probeplan.models.problem import Problem


class Find:
    """Nodes' numbers from their names. An unknown one is noted as a fault, and is -1."""

    def __init__(self, check: Checker, nodes: Nodes) -> None:
        self._check, self._nodes = check, nodes

    def __call__(self, place: str, role: str, name: str) -> int:
        index = self._nodes.index
        if name not in index:  # an accent can be typed as one character or as two
            name = next((form for form in (normalize("NFC", name), normalize("NFD", name)) if form in index), name)
        if name not in index:
            hint = did_you_mean(name, self._nodes.names) if len(self._check.faults) < 12 else ""
            self._check.fault(place, f"unknown {role} {name!r}.{hint or ' Add it to the nodes.'}")
        return index.get(name, -1)

    def all(self, names: Sequence[str], role: str, place: Callable[[int], str]) -> Ints:
        if tuple(names) == self._nodes.names:
            return np.arange(len(names))
        found = np.fromiter(map(self._nodes.index.get, names, repeat(-1)), np.int64, len(names))
        for at in np.flatnonzero(found < 0).tolist():
            found[at] = self(place(at), role, names[at])
        return found

    def downstream(self, item: Mapping[str, Any], place: str) -> Ints:
        """From an object's list of each node's next, which is null at an outlet. There it is -1."""
        check, size = self._check, len(self._nodes)
        names, onward = check.get(item, place, "downstream", list), np.full(size, -1)
        if len(names) != size or not set(map(type, names)) <= {str, type(None)}:
            check.fault(place, f"downstream must have a name or null for each of the {size:,} nodes.")
            return onward
        linked = [at for at, name in enumerate(names) if name is not None]
        onward[linked] = self.all([names[at] for at in linked], "node", lambda _: place)
        return onward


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
