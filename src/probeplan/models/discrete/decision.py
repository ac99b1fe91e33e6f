"""One decision, taken after the tests: its actions, and what each loses in each state of some nodes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models import checks


@dataclass(frozen=True, eq=False, kw_only=True)
class Decision:
    actions: tuple[str, ...]
    nodes: tuple[int, ...]
    """The unknowns that the outcome depends on."""
    loss: Floats
    """An axis for the action, and then one for each of those nodes. A gain is a negative loss."""
    is_utility: bool = False
    """Whether it was stated as utilities, which are the losses negated."""
    is_condensed: bool = False
    """Whether its one node was made to stand for several, and so means nothing to the user."""

    def faults(self, sizes: Ints) -> Iterator[str]:
        yield from checks.distinct(self.actions, "action")
        if len(self.actions) < 2:
            yield "a decision needs at least two actions to choose from. Add another, such as doing nothing."
        if not self.nodes or len(set(self.nodes)) < len(self.nodes):
            yield "a decision must depend on at least one node, and name each once."
        elif self.loss.shape != (len(self.actions), *sizes[list(self.nodes)].tolist()):
            yield "the decision's table needs a number for each action and each state of its nodes."
        yield from checks.finite(np.ravel(self.loss), lambda _: "the decision", "an entry of its table")
