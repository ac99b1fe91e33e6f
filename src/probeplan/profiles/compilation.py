"""Compiling a composition graph into one profile, and allocating time from it (equations 2 to 4)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

from probeplan.documenting import with_field_docs
from probeplan.errors import InputError, did_you_mean, some
from probeplan.profiles.graph import Component, CompositionGraph
from probeplan.profiles.reachable import ExplicitProfile, Performance, Purge, compose
from probeplan.profiles.tables import ConditionalProfile, Utility

METHODS = ("auto", "local", "reachable", "global")
MAX_COMBINATIONS = 2_000_000

# A function can give endlessly many qualities. Monotonicity is checked on this many of them.
_SAMPLE = 24


@with_field_docs
@dataclass(frozen=True)
class Allocation:
    """One way to divide the time among the components, as `CompiledProfile.best` returns it.

    Examples
    --------
    >>> compile_graph(pipeline).best(budget=2)
    Allocation(quality=0.4, time=2, allocation={'act': 1, 'sense': 1})
    """

    quality: float
    """The quality of the graph's output."""
    time: float
    """The time that the components take in all."""
    allocation: dict[str, float]
    """The time given to each component."""


@with_field_docs
@dataclass(frozen=True)
class CompiledProfile:
    """The best quality for each total time (equation 3). Time that buys nothing is left out.

    Examples
    --------
    >>> [(p.time, p.quality) for p in compile_graph(pipeline).performances]
    [(2, 0.4), (5, 0.8)]
    """

    performances: tuple[Performance, ...]
    """From the quickest to the best."""
    method: str
    """The method that compiled it: local, reachable or global."""

    def best(self, budget: float = math.inf, utility: Utility | None = None) -> Allocation | None:
        """The allocation within a budget with the most utility (equation 2), or else the most quality.

        It is None if nothing fits the budget.

        Parameters
        ----------
        budget
            The most time to use.
        utility
            A function of (time, quality). It must not fall with quality, nor rise with time.

        Examples
        --------
        >>> compile_graph(pipeline).best(utility=lambda time, quality: quality - 0.1 * time).time
        5
        """
        worth = utility or (lambda time, quality: quality)
        fitting = [p for p in self.performances if p.time <= budget * (1 + 1e-11)]
        best = max(fitting, key=lambda p: worth(p.time, p.quality), default=None)
        return Allocation(best.quality, best.time, best.allocation) if best else None


def compile_graph(graph: CompositionGraph, method: str = "auto") -> CompiledProfile:
    """The best quality that a graph of components can give in each total time.

    Parameters
    ----------
    graph
        The components, and which feeds which.
    method
        "local" (Algorithm 1), "reachable" (any tree) or "global" (any graph). "auto" takes the first of these that is
        exact for the graph. A method that is not exact raises `InputError`.

    Examples
    --------
    >>> compile_graph(pipeline).best(budget=5).allocation
    {'act': 2, 'sense': 3}
    """
    if method not in METHODS:
        raise InputError(f"the method {method!r} is not one of {', '.join(METHODS)}.{did_you_mean(method, METHODS)}")
    if graph.shared and method in ("local", "reachable"):
        raise InputError(
            f"{some(graph.shared)} feeds more than one input, so the graph is no tree. Use the method global."
        )
    if graph.shared or method == "global":
        return _compiled(_globally(graph), "global")
    fault = None if method == "reachable" else _monotonicity_fault(graph)
    if fault and method == "local":
        raise InputError(
            f"{fault} Local compilation could miss the best allocation. Use the method reachable or global."
        )
    greedy = method != "reachable" and not fault
    return _compiled(_locally(graph, greedy), "local" if greedy else "reachable")


def _compiled(performances: Iterable[Performance], method: str) -> CompiledProfile:
    front: list[Performance] = []
    for performance in sorted(performances, key=lambda p: (p.time, -p.quality)):
        if not front or performance.quality > front[-1].quality:
            front.append(performance)
    return CompiledProfile(tuple(front), method)


def _locally(graph: CompositionGraph, greedy: bool) -> list[Performance]:
    """With `greedy`, only the best quality for each time goes up the tree: equation 4."""
    purge = Purge(dominates=(lambda a, b: a.time <= b.time and a.quality >= b.quality) if greedy else None)
    done = {name: [Performance(0.0, None, quality)] for name, quality in graph.external.items()}
    for name, component in graph.components.items():
        inputs = [done[other] if other in graph.external else done.pop(other) for other in component.inputs]
        qualities = [sorted(p.quality for p in performances) for performances in inputs]
        profile = ExplicitProfile.from_conditional(component.profile, _worth_trying(component, qualities, greedy))
        done[name] = compose(name, profile, inputs, purge)
    return done[graph.output]


def _worth_trying(
    component: Component, qualities: Sequence[Sequence[float]], greedy: bool
) -> Iterable[tuple[float, ...]]:
    """Combinations of the inputs' qualities. A table names those that matter, whatever its number of inputs."""
    profile = component.profile
    if not profile.function and profile.match == "exact":
        known = [set(offered) for offered in qualities]
        return sorted({row.inputs for row in profile.rows if all(map(set.__contains__, known, row.inputs))})
    if not profile.function and greedy:
        least = {
            tuple(
                next((q for q in offered if q >= need), math.inf)
                for offered, need in zip(qualities, row.inputs, strict=True)
            )
            for row in profile.rows
        }
        return sorted(given for given in least if math.inf not in given)
    _check_size(math.prod(map(len, qualities)) * len(profile.times), f"component {component.name!r} has")
    return product(*qualities)


def _monotonicity_fault(graph: CompositionGraph) -> str | None:
    """Where a better input gives a worse output, among the qualities that can occur."""
    if all(
        not c.profile.function and (c.profile.match == "at_least" or not c.inputs) for c in graph.components.values()
    ):
        return None
    possible = {name: [quality] for name, quality in graph.external.items()}
    for name, component in graph.components.items():
        profile, qualities = component.profile, [possible[other] for other in component.inputs]
        if profile.function:
            qualities = [_spread(offered, max(2, int(20_000 ** (1 / len(qualities))))) for offered in qualities]
        elif profile.match == "at_least" and math.prod(map(len, qualities)) > 20_000:
            possible[name] = sorted({row.quality for row in profile.rows})
            continue
        outputs = set[float]()
        for given in _worth_trying(component, qualities, greedy=False):
            mine = [profile(time, *given) for time in profile.times]
            outputs.update(quality for quality in mine if quality is not None)
            for k, offered in enumerate(qualities):
                if (above := offered.index(given[k]) + 1) < len(offered):
                    better = (*given[:k], offered[above], *given[k + 1 :])
                    if (time := _worse_at(profile, better, mine)) is not None:
                        return (
                            f"component {name!r} is not input-monotone: in time {time:g}, the inputs {list(better)} "
                            f"give less than {list(given)}."
                        )
        possible[name] = sorted(outputs)
    return None


def _worse_at(profile: ConditionalProfile, inputs: tuple[float, ...], mine: list[float | None]) -> float | None:
    """The first time by which these inputs cannot match the quality that `mine` lists for it."""
    best = -math.inf
    for time, quality in zip(profile.times, mine, strict=True):
        best = best if (other := profile(time, *inputs)) is None else max(best, other)
        if quality is not None and quality > best + 1e-12 * abs(quality):
            return time
    return None


def _spread(values: list[float], most: int) -> list[float]:
    most = min(most, _SAMPLE)
    return values if len(values) <= most else [values[round(k * (len(values) - 1) / (most - 1))] for k in range(most)]


def _globally(graph: CompositionGraph) -> Iterable[Performance]:
    """Equation 3. Schemes that leave the same qualities for the components still to run are merged."""
    last_use = {other: name for name, component in graph.components.items() for other in component.inputs}
    live, size, total = list(graph.external), 1, 0
    outputs = dict.fromkeys(live, 1)
    for name, component in graph.components.items():
        total, size = total + size * len(component.profile.times), size * len(component.profile.times)
        _check_size(total, "global compilation has")
        outputs[name] = len({row.quality for row in component.profile.rows}) or size
        live = [other for other in live if last_use.get(other) != name] + [name]
        size = min(size, math.prod(outputs[other] for other in live))

    live = list(graph.external)
    states = {tuple(graph.external.values()): Performance(0.0, None, None)}
    for name, component in graph.components.items():
        read = [live.index(other) for other in component.inputs]
        kept = [k for k, other in enumerate(live) if last_use.get(other) != name]
        earlier, states, live = states, {}, [*(live[k] for k in kept), name]
        for (qualities, before), time in product(earlier.items(), component.profile.times):
            if (quality := component.profile(time, *(qualities[k] for k in read))) is not None:
                state = (*(qualities[k] for k in kept), quality)
                if state not in states or before.time + time < states[state].time:
                    states[state] = Performance(before.time + time, None, quality, (name, time, before.scheme))
    return states.values()


def _check_size(size: int, subject: str) -> None:
    if size > MAX_COMBINATIONS:
        raise InputError(
            f"{subject} too many combinations to try, past the limit of {MAX_COMBINATIONS:,}. "
            "Use fewer times a component, or make the graph a tree of monotone tables, which compiles locally."
        )
