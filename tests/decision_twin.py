"""Expected losses and strategies, from a network's whole joint table. It imports nothing of probeplan."""

import itertools
from functools import cache

import numpy as np


class Twin:
    def __init__(self, document):
        names = [node["name"] for node in document["nodes"]]
        sizes = [len(node["states"]) for node in document["nodes"]]
        self.states = np.array(list(itertools.product(*map(range, sizes))))
        self.column = dict(zip(names, self.states.T, strict=True))
        self.chance = np.ones(len(self.states))
        for node in document["nodes"]:
            family = [*node.get("parents", ()), node["name"]]
            table = np.reshape(node["table"], [sizes[names.index(name)] for name in family])
            self.chance *= table[tuple(self.column[name] for name in family)]
        for name, state in document.get("given", {}).items():
            self.chance *= self.column[name] == document["nodes"][names.index(name)]["states"].index(state)
        self.chance /= self.chance.sum()
        decision = document["decision"]
        table = np.array(decision["loss"]) if "loss" in decision else -np.array(decision["utility"])
        table = table.reshape(-1, *(sizes[names.index(name)] for name in decision["nodes"]))
        self.loss = table[(slice(None), *(self.column[name] for name in decision["nodes"]))]
        self.tests = document["measurements"]

    def results(self, j):
        """The likelihood of each result of a test. One with errors says whether its node is in its first state."""
        test, state = self.tests[j], self.column[self.tests[j]["node"]]
        if "false_negative" not in test:
            return [1.0 * (state == k) for k in np.unique(state)]
        fires = np.where(state == 0, 1 - test["false_negative"], test["false_positive"])
        return [fires, 1 - fires]

    def price(self, j):
        return 0 if self.tests[j].get("status") == "installed" else self.tests[j]["cost"]

    def owed(self):
        return [j for j, test in enumerate(self.tests) if test.get("status") in ("installed", "required")]

    def stop(self, likelihood):
        return (self.loss @ (self.chance * likelihood)).min()

    def perfect(self):
        return self.chance @ self.loss.min(axis=0)

    def plans(self):
        """Each fixed plan's cost and expected loss."""
        for size in range(len(self.tests) + 1):
            for plan in itertools.combinations(range(len(self.tests)), size):
                if set(self.owed()) <= set(plan):
                    outcomes = itertools.product(*map(self.results, plan))
                    yield sum(map(self.price, plan)), sum(self.stop(np.prod(outcome, axis=0)) for outcome in outcomes)

    def best_strategy(self, budget, costs_count):
        """Its expected loss, plus its expected cost if that counts."""

        @cache
        def best(seen):
            taken = {j for j, _ in seen}
            likelihood = np.prod([self.results(j)[k] for j, k in seen], axis=0)
            left, owed = budget - sum(map(self.price, taken)), [j for j in self.owed() if j not in taken]
            options = [
                costs_count * self.price(j) * (self.chance * likelihood).sum()
                + sum(best(seen | {(j, k)}) for k in range(len(self.results(j))))
                for j in owed[:1] or range(len(self.tests))
                if j not in taken and self.price(j) <= left + 1e-9
            ]
            return min(options if owed else [self.stop(likelihood), *options])

        return best(frozenset())
