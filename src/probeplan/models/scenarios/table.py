"""A table of scenarios: their probabilities, and their impacts at the sites that detect them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from probeplan.arrays import Bools, Floats, Ints, order_by
from probeplan.models import checks

UNKNOWN_ORIGIN = -1


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ImpactTable:
    """The detections are pairs of a site and a scenario. They are sorted by site, and then by scenario."""

    names: tuple[str, ...]
    probability: Floats
    """By scenario. They need not add up to 1."""
    undetected: Floats
    """By scenario, the impact if no sensor detects it. NaN where that was not given."""
    origin: Ints
    """By scenario, the site at which it starts, or `UNKNOWN_ORIGIN`."""
    site: Ints
    scenario: Ints
    impact: Floats

    def __len__(self) -> int:
        return len(self.names)

    @property
    def has_origins(self) -> bool:
        return bool((self.origin != UNKNOWN_ORIGIN).all())

    def pairs_at(self, sites: Ints) -> Ints:
        """The numbers of the pairs of these sites."""
        first = self.site.searchsorted(sites)
        sizes = self.site.searchsorted(sites, "right") - first
        return np.asarray(np.arange(sizes.sum()) + (first - (sizes.cumsum() - sizes)).repeat(sizes))

    def detected_by(self, site: int) -> Ints:
        return self.scenario[self.site.searchsorted(site) : self.site.searchsorted(site, "right")]

    def only(self, kept: Bools) -> ImpactTable:
        """The table of some of the scenarios."""
        pairs = kept[self.scenario]
        return replace(
            self,
            names=tuple(name for name, is_kept in zip(self.names, kept.tolist(), strict=True) if is_kept),
            probability=self.probability[kept],
            undetected=self.undetected[kept],
            origin=self.origin[kept],
            site=self.site[pairs],
            scenario=(kept.cumsum() - 1)[self.scenario[pairs]],
            impact=self.impact[pairs],
        )

    def faults(self, sites: Sequence[str]) -> Iterator[str]:
        def of_scenario(at: int) -> str:
            return f"scenario {self.names[at]!r}"

        def of_pair(at: int) -> str:
            return f"{of_scenario(self.scenario[at])}, site {sites[self.site[at]]!r}"

        if not self.names:
            yield "there are no scenarios. Add at least one."
        elif not (self.probability != 0).any():
            yield "every scenario has the probability 0. Give some a positive one."
        yield from checks.distinct(self.names, "scenario")
        yield from checks.non_negative(self.probability, of_scenario, "probability")
        stated = np.where(np.isnan(self.undetected), 0.0, self.undetected)
        yield from checks.non_negative(stated, of_scenario, "the undetected impact")
        yield from checks.non_negative(self.impact, of_pair, "the impact")
        is_repeated = (np.diff(self.site) == 0) & (np.diff(self.scenario) == 0)
        for at in np.flatnonzero(is_repeated)[:5].tolist():
            yield f"{of_pair(at)}: this pair is a duplicate. Keep one impact for it."


def pair_order(site: Ints, scenario: Ints) -> Ints:
    """The order that a table keeps its pairs in. Duplicates stay in the order that they came in."""
    by_scenario = order_by(scenario)
    return by_scenario[order_by(site[by_scenario])]
