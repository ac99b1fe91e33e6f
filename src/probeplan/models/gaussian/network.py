"""A linear Gaussian network, and its form in the problem file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from probeplan.arrays import Floats
from probeplan.checker import REQUIRED, Checker, Items
from probeplan.models import checks
from probeplan.models.file_form import FileForm, Find
from probeplan.models.links import Links
from probeplan.models.problem import Problem, Skeleton

NODE_DEFAULTS, MEASUREMENT_DEFAULTS = {"mean": 0.0, "weight": 1.0}, {"noise_variance": REQUIRED}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GaussianProblem(Problem):
    """A linear Gaussian network. `coefficient` has one entry an arc, beside `links.parent`."""

    kind, family = "gaussian", "Gaussian"

    links: Links
    coefficient: Floats
    variance: Floats

    def skeleton(self, for_a_map: bool) -> Skeleton:
        links = self.links
        if (links.degree > 1).any() and (np.bincount(links.parent) <= 1).all() and not for_a_map:
            return Skeleton(links.edges[:, ::-1])  # a river grows from its outlet
        is_phylogeny = (self.coefficient == 1).all() and not self.nodes.target[links.parent].any()
        return Skeleton(links.edges, self.variance if is_phylogeny else None)

    def _model_faults(self) -> Iterator[str]:
        self._freeze("coefficient", len(self.links.parent))
        self._freeze("variance", len(self.nodes))
        yield from self.links.faults(self.nodes)
        yield from checks.non_negative(self.variance, self.nodes.place, "variance")
        yield from checks.finite(
            self.coefficient, lambda arc: self.nodes.place(self.links.child[arc]), "a parent's coefficient"
        )


def _read(check: Checker, document: dict[str, Any], items: Items, find: Find) -> Callable[..., Problem]:
    parents = check.column(items, "parents", dict, {})
    child = np.arange(len(items)).repeat(np.fromiter(map(len, parents), np.int64, len(items)))
    names, values = list(chain.from_iterable(parents)), list(chain.from_iterable(map(dict.values, parents)))
    parent = find.all(names, "parent", lambda arc: items.place(child[arc]))
    if set(map(type, values)) - {float}:
        for arc, value in enumerate(values):
            if type(value) is not float:
                values[arc] = check.value(value, items.place(child[arc]), f"the coefficient of {names[arc]!r}", float)
    start = np.append(0, np.bincount(child[parent >= 0], minlength=len(items)).cumsum())
    return partial(
        GaussianProblem, links=Links(start, parent[parent >= 0]), coefficient=np.array(values)[parent >= 0],
        variance=np.array(check.column(items, "variance", float)),
    )  # fmt: skip


def _write(problem: GaussianProblem, nodes: list[dict[str, Any]]) -> dict[str, list[Any]]:
    start, coefficients = problem.links.start.tolist(), problem.coefficient.tolist()
    parents = [problem.nodes.names[i] for i in problem.links.parent.tolist()]
    for node, first, last, variance in zip(nodes, start, start[1:], problem.variance.tolist(), strict=False):
        if last > first:
            node["parents"] = dict(zip(parents[first:last], coefficients[first:last], strict=True))
        node["variance"] = variance
    return {}


FILE_FORM = FileForm(
    node_keys=("parents", "variance"),
    node_defaults=NODE_DEFAULTS,
    measurement_defaults=MEASUREMENT_DEFAULTS,
    read=_read,
    write=_write,
)
