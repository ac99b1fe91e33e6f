"""Composition graphs and their composite expressions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from probeplan.documenting import with_field_docs
from probeplan.errors import InputError, did_you_mean, some
from probeplan.profiles.tables import ConditionalProfile


@with_field_docs
@dataclass(frozen=True)
class Component:
    """One stage of a computation.

    Examples
    --------
    >>> Component("act", ConditionalProfile([(1, 0.4, [0.5])]), inputs=["sense"]).inputs
    ['sense']
    """

    name: str
    """What other components and allocations call it."""
    profile: ConditionalProfile
    """Its quality, from its time and its inputs' qualities."""
    inputs: Sequence[str] = ()
    """Other components, or external inputs."""


class CompositionGraph:
    """Components that feed each other, up to one `output`. One that feeds several runs once.

    Parameters
    ----------
    components
        In any order. Those that the output does not depend on are not run.
    output
        The name of the component whose quality counts.
    external
        The quality of each input that comes from outside, by name.

    Examples
    --------
    >>> list(CompositionGraph([Component("sense", ExpectedProfile({1: 0.5}))], output="sense").components)
    ['sense']
    """

    def __init__(
        self, components: Iterable[Component], output: str, external: Mapping[str, float] | None = None
    ) -> None:
        listed = list(components)
        self.output = output
        self.external = dict(external or {})
        """The quality of each input that comes from outside."""
        if faults := list(_faults(listed, output, self.external)):
            raise InputError(*faults)
        by_name = {component.name: component for component in listed}
        try:
            order = list(TopologicalSorter({c.name: c.inputs for c in listed}).static_order())
        except CycleError as error:
            raise InputError(
                f"the components {some(error.args[1][1:], 12)} form a cycle. Remove one of their inputs."
            ) from None
        needed = {output}
        for name in reversed(order):
            needed.update(by_name[name].inputs if name in needed and name in by_name else ())
        self.components = {name: by_name[name] for name in order if name in by_name and name in needed}
        """Those that the output depends on, inputs first."""
        self.unused = [name for name in by_name if name not in needed]

    @property
    def shared(self) -> list[str]:
        """The components that feed more than one input. A tree has none."""
        uses = Counter(name for component in self.components.values() for name in component.inputs)
        return [name for name in self.components if uses[name] > 1]

    def quality(self, allocation: Mapping[str, float]) -> float | None:
        """The composite expression: the output's quality under an allocation scheme; None if it cannot run.

        Parameters
        ----------
        allocation
            The time given to each component.

        Examples
        --------
        >>> pipeline.quality({"sense": 3, "act": 2})
        0.8
        """
        qualities = dict(self.external)
        for name, component in self.components.items():
            quality = component.profile(allocation[name], *(qualities[other] for other in component.inputs))
            if quality is None:
                return None
            qualities[name] = quality
        return qualities[self.output]


def _faults(components: list[Component], output: str, external: Mapping[str, float]) -> Iterable[str]:
    names = Counter([*(component.name for component in components), *external])
    yield from (f"duplicate name {name!r}. Give each component its own." for name, count in names.items() if count > 1)
    if output not in names or output in external:
        yield f"the output {output!r} is no component.{did_you_mean(output, names) or ' Name the last one.'}"
    for component in components:
        place = f"component {component.name!r}"
        for name in component.inputs:
            if name not in names:
                yield f"{place}: unknown input {name!r}.{did_you_mean(name, names) or ' Add it as a component.'}"
        for number, row in enumerate(component.profile.rows, 1):
            if len(row.inputs) != len(component.inputs):
                yield (
                    f"{place}, row {number}: it lists {len(row.inputs)} input qualities, but the component has "
                    f"{len(component.inputs)} inputs. List one for each."
                )
                break
