"""The objectives on scenarios by their definitions, and their optima by enumeration. It imports nothing of
probeplan."""

import itertools
import math


def _outcomes(document, counts):
    """Each scenario, with its probability and the chance of each set of sites firing."""
    weight = {node["name"]: node.get("weight", 1) * node.get("target", True) for node in document["nodes"]}
    weights = [s.get("probability", 1) * weight.get(s.get("origin"), 1) for s in document["scenarios"]]
    for scenario, own in zip(document["scenarios"], weights, strict=True):
        fired = {frozenset(): 1.0}
        for sensor, repeats in zip(document["measurements"], counts, strict=True):
            if repeats and sensor["node"] in scenario["impacts"]:
                miss, before, fired = sensor.get("false_negative", 0) ** repeats, fired, {}
                for sites, chance in before.items():
                    for after, share in ((sites, miss), (sites | {sensor["node"]}, 1 - miss)):
                        if share:
                            fired[after] = fired.get(after, 0) + chance * share
        if own:
            yield scenario, own / sum(weights), fired


def value(document, counts, objective):
    cases = [
        (probability * chance, sites, min([scenario["undetected"], *(scenario["impacts"][site] for site in sites)]))
        for scenario, probability, fired in _outcomes(document, counts)
        for sites, chance in fired.items()
    ]
    if objective == "mean":
        return sum(chance * impact for chance, _, impact in cases)
    if objective == "worst":
        return max(impact for _, _, impact in cases)
    if objective == "tail":
        return min(
            level + sum(chance * max(0, impact - level) for chance, _, impact in cases) / document.get("tail", 0.05)
            for _, _, level in cases
        )
    if objective == "coverage":
        return sum(chance for chance, sites, _ in cases if sites)
    return sum(max(chance for chance, own, _ in cases if own == sites) for sites in {sites for _, sites, _ in cases})


def obeys(document, counts):
    sensors = list(zip(document["measurements"], counts, strict=True))
    sites = {sensor["node"] for sensor, repeats in sensors if repeats}
    old = {sensor["node"] for sensor, _ in sensors if sensor.get("status") == "installed"}
    place = {node["name"]: (node["x"], node["y"]) for node in document["nodes"]}
    crowded = any(
        math.dist(place[one], place[other]) < document.get("spacing", 0) and not {one, other} <= old
        for one, other in itertools.combinations(sites, 2)
    )
    filled = ((quota, len(sites & set(quota["nodes"]))) for quota in document.get("quotas", ()))
    return not crowded and all(quota["min"] <= size <= quota["max"] for quota, size in filled)


def plans(document):
    """Every plan that obeys the statuses and the rules, with its cost."""
    sensors = document["measurements"]
    fixed = {"installed": [1], "forbidden": [0]}
    choices = [
        fixed.get(sensor.get("status")) or range(sensor.get("status") == "required", sensor.get("max_repeats", 1) + 1)
        for sensor in sensors
    ]
    prices = [sensor.get("cost", 1) * (sensor.get("status") != "installed") for sensor in sensors]
    for counts in itertools.product(*choices):
        if obeys(document, counts):
            yield counts, sum(price * repeats for price, repeats in zip(prices, counts, strict=True))
