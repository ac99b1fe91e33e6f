"""Reachable performance profiles, and their compilation up a tree (section 3 of the paper).

Nothing here assumes that better inputs give better outputs. Qualities are any hashable values. Under
backward conditioning a component `needs` a quality from its successor, and `sends` one to each input.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from probeplan.documenting import with_field_docs
from probeplan.errors import InputError
from probeplan.profiles.tables import ConditionalProfile, Row


def _itself(value: Any) -> Any:
    return value


@with_field_docs
@dataclass(frozen=True, slots=True)
class Performance:
    """A conditional performance (Definition 3.1) of a whole subtree.

    Examples
    --------
    >>> [performance] = compose("sense", ExplicitProfile([Row(1, "rough")]))
    >>> performance, performance.allocation
    (Performance(time=1, needs=None, quality='rough'), {'sense': 1})
    """

    time: float
    """What the subtree takes in all."""
    needs: Any
    """The quality that it needs from its successor, if any."""
    quality: Any
    """The quality of its output."""
    scheme: tuple[Any, ...] = field(default=(), repr=False, compare=False)
    """(name, choice, *the inputs' schemes), shared rather than copied so that deep trees stay linear."""

    @property
    def allocation(self) -> dict[str, Any]:
        """What each component was given."""
        found, pending = {}, [self.scheme]
        while pending:
            if scheme := pending.pop():
                found[scheme[0]] = scheme[1]
                pending += scheme[2:]
        return found


@with_field_docs
@dataclass(frozen=True)
class Purge:
    """Which performances may stand for others. The defaults are the paper's, with exact equivalence.

    Examples
    --------
    >>> compose("sense", ExplicitProfile([Row(1, 0.9), Row(2, 1.1)]), purge=Purge(quality_key=round))
    [Performance(time=1, needs=None, quality=0.9)]
    """

    needs_key: Callable[[Any], Hashable] = _itself
    """Needs with the same key are equivalent."""
    quality_key: Callable[[Any], Hashable] = _itself
    """Values with the same key are equivalent. Of equivalent performances the quickest is kept."""
    dominates: Callable[[Performance, Performance], bool] | None = None
    """Whether the first makes the second needless. Asked of those with equivalent needs."""
    max_time: float = math.inf
    """Performances that take longer are dropped."""


@with_field_docs
@dataclass(frozen=True)
class ExplicitProfile:
    """A reachable profile as a list of rows (Definition 3.2).

    Examples
    --------
    >>> len(compose("sense", ExplicitProfile([Row(1, "rough"), Row(3, "fine")])))
    2
    """

    rows: Sequence[Row]
    """The ways to run the component."""

    @classmethod
    def from_conditional(
        cls, profile: ConditionalProfile, inputs: Iterable[tuple[float, ...]] = ((),)
    ) -> ExplicitProfile:
        """A conditional profile's rows (equation 5).

        Parameters
        ----------
        profile
            The profile to list.
        inputs
            The combinations of input qualities to list it for.

        Examples
        --------
        >>> ExplicitProfile.from_conditional(ExpectedProfile({1: 0.5})).rows
        [Row(time=1, quality=0.5, inputs=(), needs=None, sends=())]
        """
        rows = (Row(time, profile(time, *given), given) for given in inputs for time in profile.times)
        return cls([row for row in rows if row.quality is not None])

    def construct(self, name: str, inputs: Sequence[Sequence[Performance]], purge: Purge) -> Iterator[Performance]:
        """Every performance that `compose` may keep."""
        indexes = [_index(performances, purge.quality_key, purge) for performances in inputs]
        for row in self.rows:
            sent = row.sends or (None,) * len(inputs)
            matching = [
                _matching(index.get(purge.quality_key(quality), {}), message, purge)
                for index, quality, message in zip(indexes, row.inputs, sent, strict=True)
            ]
            for parts in product(*matching):
                yield _joined(name, row.time, row.time, row.needs, row.quality, parts)


@with_field_docs
@dataclass(frozen=True)
class ImplicitProfile:
    """A reachable profile as functions: the paper's psi, split into its forward and backward halves.

    Examples
    --------
    >>> tests = ImplicitProfile({0: 0.0, 1: 2.5}, forward=lambda needs, choice, inputs: choice + sum(inputs))
    >>> [(p.time, p.quality) for p in compose("leaf", tests)]
    [(0.0, 0), (2.5, 1)]
    """

    choices: Mapping[Any, float]
    """The time that each way of running the component takes."""
    forward: Callable[[Any, Any, tuple[Any, ...]], Any]
    """The output quality from (needs, choice, the inputs' qualities); None if it cannot run."""
    conditions: Sequence[Any] = (None,)
    """The qualities that the successor may send."""
    backward: Callable[[Any, Any, tuple[Any, ...]], Sequence[Any]] | None = None
    """What is sent to each input, from (needs, choice, the inputs' signals)."""
    signal: Callable[[Any], Hashable] = _itself
    """The part of an input's quality that `backward` reads. The smaller it is, the fewer calls it takes."""

    def construct(self, name: str, inputs: Sequence[Sequence[Performance]], purge: Purge) -> Iterator[Performance]:
        """Every performance that `compose` may keep."""
        indexes = [_index(performances, self.signal, purge) for performances in inputs]
        for signals in _affordable(indexes, purge.max_time - min(self.choices.values())):
            groups = [index[signal] for index, signal in zip(indexes, signals, strict=True)]
            for needs, (choice, time) in product(self.conditions, self.choices.items()):
                sent = self.backward(needs, choice, signals) if self.backward else (None,) * len(inputs)
                for parts in product(*(_matching(*pair, purge) for pair in zip(groups, sent, strict=True))):
                    quality = self.forward(needs, choice, tuple(part.quality for part in parts))
                    if quality is not None:
                        yield _joined(name, choice, time, needs, quality, parts)


@with_field_docs
@dataclass(frozen=True)
class Stage:
    """One component of a tree, for `compile_tree`.

    Examples
    --------
    >>> Stage(ExplicitProfile([Row(2, "good", inputs=("fine",))]), inputs=["sense"]).inputs
    ['sense']
    """

    profile: ExplicitProfile | ImplicitProfile
    """The ways to run it."""
    inputs: Sequence[str] = ()
    """The names of the stages that feed it."""


def compose(
    name: str,
    profile: ExplicitProfile | ImplicitProfile,
    inputs: Sequence[Sequence[Performance]] = (),
    purge: Purge | None = None,
) -> list[Performance]:
    """The performances of one component on top of its inputs' (equation 6). Only survivors of the purge are held.

    Parameters
    ----------
    name
        What allocations call the component.
    profile
        The ways to run it.
    inputs
        The performances of each of its inputs.
    purge
        Which performances may stand for others.

    Examples
    --------
    >>> sensed = compose("sense", ExplicitProfile([Row(1, "rough"), Row(3, "fine")]))
    >>> compose("act", ExplicitProfile([Row(2, "good", inputs=("fine",))]), [sensed])
    [Performance(time=5, needs=None, quality='good')]
    """
    purge = purge or Purge()
    kept: dict[Hashable, dict[Hashable, Performance]] = defaultdict(dict)
    for new in profile.construct(name, inputs, purge):
        if new.time > purge.max_time:
            continue
        rivals, key = kept[_key(new.needs, purge)], purge.quality_key(new.quality)
        if key in rivals and rivals[key].time <= new.time:
            continue
        if purge.dominates:
            if any(purge.dominates(old, new) for old in rivals.values()):
                continue
            for beaten in [other for other, old in rivals.items() if purge.dominates(new, old)]:
                del rivals[beaten]
        rivals[key] = new
    return [performance for rivals in kept.values() for performance in rivals.values()]


def compile_tree(
    stages: Mapping[str, Stage],
    output: str,
    purge: Purge | None = None,
    watch: Callable[[str, list[Performance]], None] | None = None,
) -> list[Performance]:
    """The performances of a whole tree, of any depth: Algorithm 1 on reachable profiles.

    Parameters
    ----------
    stages
        By name.
    output
        The name of the stage at the root.
    purge
        Which performances may stand for others.
    watch
        A function that is shown each stage's name and the performances of its subtree.

    Examples
    --------
    >>> sense = Stage(ExplicitProfile([Row(1, "rough"), Row(3, "fine")]))
    >>> act = Stage(ExplicitProfile([Row(2, "good", inputs=("fine",))]), inputs=["sense"])
    >>> compile_tree({"sense": sense, "act": act}, output="act")[0].allocation
    {'act': 2, 'sense': 3}
    """
    order, seen = [output], {output}
    for name in order:
        if name not in stages:
            raise InputError(f"there is no stage {name!r}. Add it.")
        for other in stages[name].inputs:
            if other in seen:
                raise InputError(f"stage {other!r} is used twice, so the stages are no tree. Compile globally instead.")
            seen.add(other)
            order.append(other)
    done: dict[str, list[Performance]] = {}
    for name in reversed(order):
        done[name] = compose(name, stages[name].profile, [done.pop(other) for other in stages[name].inputs], purge)
        if watch:
            watch(name, done[name])
    return done[output]


_ByNeeds = dict[Hashable, list[Performance]]


def _key(needs: Any, purge: Purge) -> Hashable:
    return None if needs is None else purge.needs_key(needs)


def _index(
    performances: Iterable[Performance], key: Callable[[Any], Hashable], purge: Purge
) -> dict[Hashable, _ByNeeds]:
    index: dict[Hashable, _ByNeeds] = {}
    for performance in performances:
        by_needs = index.setdefault(key(performance.quality), {})
        by_needs.setdefault(_key(performance.needs, purge), []).append(performance)
    return index


def _matching(by_needs: _ByNeeds, sent: Any, purge: Purge) -> list[Performance]:
    """The performances that need nothing, or what was sent."""
    return by_needs.get(None, []) + ([] if sent is None else by_needs.get(purge.needs_key(sent), []))


def _affordable(indexes: list[dict[Hashable, _ByNeeds]], limit: float) -> Iterator[tuple[Any, ...]]:
    """Each combination of the inputs' keys whose quickest performances fit the limit together."""
    quickest = [
        {key: min(p.time for group in by.values() for p in group) for key, by in index.items()} for index in indexes
    ]
    pending: list[tuple[tuple[Any, ...], float]] = [((), 0.0)]
    while pending:
        keys, time = pending.pop()
        if len(keys) == len(indexes):
            yield keys
        else:
            pending += [
                ((*keys, key), time + more) for key, more in quickest[len(keys)].items() if time + more <= limit
            ]


def _joined(name: str, choice: Any, time: float, needs: Any, quality: Any, parts: Sequence[Performance]) -> Performance:
    return Performance(
        time + sum(part.time for part in parts), needs, quality, (name, choice, *(part.scheme for part in parts))
    )
