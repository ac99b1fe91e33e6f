"""Naive twins: dense algebra and enumeration on problem documents. They import nothing from probeplan."""

import functools
import itertools
import json
import math

import numpy as np
from gmpy2 import mpq as Fraction  # the standard library's is ten times slower


def plans(document):
    """Every allowed plan, as repeats by measurement name, with its cost."""
    ranges = []
    for m in document["measurements"]:
        most = m.get("max_repeats", 1)
        allowed = {"optional": range(most + 1), "required": range(1, most + 1), "installed": [1], "forbidden": [0]}
        ranges.append(allowed[m.get("status", "optional")])
    for counts in itertools.product(*ranges):
        plan = {m["name"]: k for m, k in zip(document["measurements"], counts, strict=True)}
        if obeys(document, plan):
            yield plan, cost(document, plan)


def distance(document, one, other):
    if not document.get("geographic"):
        return math.hypot(one["x"] - other["x"], one["y"] - other["y"])
    east, south, north = (math.radians(angle) for angle in (one["x"] - other["x"], one["y"], other["y"]))
    haversine = math.sin((north - south) / 2) ** 2 + math.cos(south) * math.cos(north) * math.sin(east / 2) ** 2
    return 2 * 6371 * math.asin(math.sqrt(haversine))


def obeys(document, plan):
    sites = {m["node"] for m in document["measurements"] if plan.get(m["name"])}
    old = {m["node"] for m in document["measurements"] if m.get("status") == "installed"}
    placed = [node for node in document["nodes"] if node["name"] in sites] if document.get("spacing") else []
    return all(
        {one["name"], other["name"]} <= old or distance(document, one, other) >= document["spacing"]
        for one, other in itertools.combinations(placed, 2)
    ) and all(
        q.get("min", 0) <= len(sites & set(q["nodes"])) <= q.get("max", math.inf) for q in document.get("quotas", ())
    )


def cost(document, plan):
    paid = (m for m in document["measurements"] if m.get("status") != "installed")
    return math.fsum(m.get("cost", 1) * plan.get(m["name"], 0) for m in paid)


def plan_of(document, result):
    installed = {m["name"]: 1 for m in document["measurements"] if m.get("status") == "installed"}
    return installed | {m.name: m.repeats for m in result.measurements}


def _parents_first(nodes):
    done, order = set(), []
    while len(order) < len(nodes):
        for i, node in enumerate(nodes):
            if node["name"] not in done and set(node.get("parents", ())) <= done:
                done.add(node["name"])
                order.append(i)
    return order


class Gaussian:
    """In exact rational arithmetic, so that no range of variances can trouble it."""

    def __init__(self, document):
        self.document, nodes = document, document["nodes"]
        self.index = {node["name"]: i for i, node in enumerate(nodes)}
        if document["kind"] == "covariance":
            prior = np.array([[Fraction(value) for value in row] for row in document["covariance"]])
        else:
            loadings = np.eye(len(nodes), dtype=int).astype(object)
            for i in _parents_first(nodes):
                for parent, coefficient in nodes[i].get("parents", {}).items():
                    loadings[i] = loadings[i] + Fraction(coefficient) * loadings[self.index[parent]]
            prior = (loadings * np.array([Fraction(node["variance"]) for node in nodes])) @ loadings.T
        self._known = {(): prior}

    def covariance(self, readings):
        """`readings` is a tuple of (node, noise variance)."""
        if readings not in self._known:
            before, (i, noise) = self.covariance(readings[:-1]), readings[-1]
            spread = before[i, i] + noise
            self._known[readings] = before - np.outer(before[i], before[i] / spread) if spread else before
        return self._known[readings]

    def variances(self, plan):
        taken = [m for m in self.document["measurements"] if plan.get(m["name"])]
        readings = tuple((self.index[m["node"]], Fraction(m["noise_variance"]) / plan[m["name"]]) for m in taken)
        return [float(value) for value in self.covariance(readings).diagonal()]

    def value(self, plan, objective="worst"):
        pairs = zip(self.document["nodes"], self.variances(plan), strict=True)
        weighted = [node.get("weight", 1) * variance for node, variance in pairs if node.get("target", True)]
        return max(weighted) if objective == "worst" else sum(weighted) / len(weighted)

    def posterior(self, results):
        """The means and variances after (measurement name, value) pairs."""
        mean = np.array([Fraction(node.get("mean", 0)) for node in self.document["nodes"]])
        by_name, readings = {m["name"]: m for m in self.document["measurements"]}, ()
        for name, value in results:
            i, noise = self.index[by_name[name]["node"]], Fraction(by_name[name]["noise_variance"])
            before, readings = self.covariance(readings), (*readings, (i, noise))
            if before[i, i] + noise:
                mean = mean + before[i] * (Fraction(value) - mean[i]) / (before[i, i] + noise)
        return mean.astype(float), self.covariance(readings).diagonal().astype(float)


class Boolean:
    """Over the whole joint distribution, and every outcome of every repeat."""

    def __init__(self, document):
        self.document, nodes = document, document["nodes"]
        self.index = {node["name"]: i for i, node in enumerate(nodes)}
        self.states = np.array(list(itertools.product((0, 1), repeat=len(nodes))))
        self.prior = np.ones(len(self.states))
        for i, node in enumerate(nodes):
            row = np.zeros(len(self.states), dtype=int)
            for parent in node.get("parents", ()):
                row = 2 * row + self.states[:, self.index[parent]]
            p = np.atleast_1d(node["p_true"])[row]
            self.prior *= np.where(self.states[:, i], p, 1 - p)
        self.targets = [i for i, node in enumerate(nodes) if node.get("target", True)]

    def positive(self, name):
        m = next(m for m in self.document["measurements"] if m["name"] == name)
        return np.where(
            self.states[:, self.index[m["node"]]], 1 - m.get("false_negative", 0), m.get("false_positive", 0)
        )

    def value(self, plan):
        joint = self.prior[None]
        for name, repeats in plan.items():
            for _ in range(repeats):
                joint = np.concatenate((joint * self.positive(name), joint * (1 - self.positive(name))))
        return float((joint @ self.states[:, self.targets]).max(axis=1).sum())

    def posterior(self, results):
        """P(true) by node; None if the results are impossible."""
        joint = self.prior
        for name, value in results:
            joint = joint * (self.positive(name) if value else 1 - self.positive(name))
        return joint @ self.states / joint.sum() if joint.sum() else None


def table(document, objective="worst"):
    """The (cost, value) of every plan."""
    return _table(json.dumps(document), None if document["kind"] == "boolean" else objective)


@functools.cache  # many tests use the same seeds
def _table(text, objective):
    document = json.loads(text)
    if document["kind"] == "boolean":
        twin = Boolean(document)
        return [(price, twin.value(plan)) for plan, price in plans(document)]
    twin = Gaussian(document)
    return [(price, twin.value(plan, objective)) for plan, price in plans(document)]


def value(document, plan, objective="worst"):
    return Boolean(document).value(plan) if document["kind"] == "boolean" else Gaussian(document).value(plan, objective)


class Discrete:
    """A network with any states, over its whole joint distribution."""

    def __init__(self, document):
        self.document, nodes = document, document["nodes"]
        self.index, self.tests = {node["name"]: i for i, node in enumerate(nodes)}, document["measurements"]
        self.states = np.array(list(itertools.product(*(range(len(node["states"])) for node in nodes))))
        self.prior = np.ones(len(self.states))
        for node in nodes:
            family = [self.index[name] for name in (*node.get("parents", ()), node["name"])]
            table = np.reshape(node["table"], [len(nodes[i]["states"]) for i in family])
            self.prior *= table[tuple(self.states[:, family].T)]
        for name, state in document.get("given", {}).items():
            self.prior *= self.is_in(name, [state])
        self.prior /= self.prior.sum() or 1
        targets = [node for node in nodes if node.get("target", True)]
        self._each = [np.array([self.is_in(node["name"], [s]) for s in node["states"]], float) for node in targets]
        self._true = np.array([self.is_in(node["name"], node.get("true_states", ())) for node in targets], float)

    def is_in(self, name, states):
        known = self.document["nodes"][self.index[name]]["states"]
        return np.isin(self.states[:, self.index[name]], [known.index(state) for state in states])

    def results(self, test, objective):
        """A row a result: its likelihood in each joint state."""
        node, miss, alarm = (
            self.document["nodes"][self.index[test["node"]]],
            test.get("false_negative", 0),
            test.get("false_positive", 0),
        )
        if miss or alarm or (objective == "chance" and "true_states" in node):
            positive = np.where(self.is_in(node["name"], node["true_states"]), 1 - miss, alarm)
            return np.array([1 - positive, positive])
        return np.array([self.is_in(node["name"], [state]) for state in node["states"]])

    def reward(self, joint, objective):
        """Summed over rows that are each an outcome's share of the joint distribution."""
        if objective == "chance":
            return (joint @ self._true.T).max(axis=1).sum()
        if objective == "accuracy":
            return np.mean([(joint @ each.T).max(axis=1).sum() for each in self._each])
        bits = 0.0
        for each in self._each:
            both, apart = joint @ each.T, np.outer(joint.sum(axis=1), each @ self.prior)
            bits += (both[both > 0] * np.log2(both[both > 0] / apart[both > 0])).sum()
        return bits

    def value(self, plan, objective):
        joint = self.prior[None]
        for test in self.tests:
            for _ in range(plan.get(test["name"], 0)):
                joint = (joint[:, None] * self.results(test, objective)).reshape(-1, len(self.prior))
                joint = joint[joint.any(axis=1)]
        return float(self.reward(joint, objective))

    def best_strategy(self, budget, objective, joint=None, taken=()):
        joint = self.prior if joint is None else joint
        owed = [t for t in self.tests if t.get("status") in ("required", "installed") and t["name"] not in taken]
        best = -math.inf if owed else self.reward(joint[None], objective)
        for test in owed[:1] or self.tests:
            price = cost(self.document, {test["name"]: 1})
            most = {"forbidden": 0, "installed": 1}.get(test.get("status"), test.get("max_repeats", 1))
            if price <= budget and taken.count(test["name"]) < most:
                parts = (part for part in joint * self.results(test, objective) if part.any())
                best = max(
                    best, sum(self.best_strategy(budget - price, objective, p, (*taken, test["name"])) for p in parts)
                )
        return best


def basin_sizes(document, plan):
    """By the node at which each basin ends. Every target's water is followed down to a meter or an outlet."""
    names = [node["name"] for node in document["nodes"]]
    onward = dict(zip(names, document["drainage"]["downstream"], strict=True))
    metered = {m["node"] for m in document["measurements"] if plan.get(m["name"])}
    sizes = {}
    for node, amount in zip(document["nodes"], document["drainage"]["amount"], strict=True):
        end = node["name"]
        while end not in metered and onward[end] is not None:
            end = onward[end]
        sizes[end] = sizes.get(end, 0) + abs(amount) * node.get("target", True)
    return sizes


def basin_table(document):
    """The (cost, largest basin) of every plan."""
    return [(spent, max(basin_sizes(document, plan).values())) for plan, spent in plans(document)]


def flow_covariance(downstream, sd, points, correlation, reach):
    """Of the flows on a tree, and the matrix that adds up the local amounts. An outlet's `downstream` is -1."""
    adding = np.zeros((len(sd), len(sd)))
    for source in range(len(sd)):
        node = source
        while node >= 0:
            adding[node, source], node = 1, downstream[node]
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    local = correlation * np.outer(sd, sd) * np.exp(-apart / (reach or math.inf))
    np.fill_diagonal(local, sd**2)
    return adding @ local @ adding.T, adding
