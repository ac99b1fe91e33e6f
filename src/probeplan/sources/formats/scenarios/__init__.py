"""A table of scenarios and the impact at which each sensor detects them, from Chama or the Water Security Toolkit."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from probeplan.errors import InputError, count, some
from probeplan.models import Problem, ScenarioProblem
from probeplan.models.scenarios.table import ImpactTable, pair_order
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import TABLE_OPTIONS, Format, Input
from probeplan.sources.formats.scenarios import detections, impact_file
from probeplan.sources.formats.scenarios.detections import Detections
from probeplan.sources.formats.scenarios.scenario_table import Listed, listed_scenarios, read_scenario_table

_MOST_DUPLICATES = 5


def _read(given: Input) -> Problem:
    listing = read_scenario_table(given)
    found = impact_file.read(given) if impact_file.is_one(given) else detections.read(given, listing and listing.table)
    order = pair_order(found.site, found.scenario)
    _refuse_duplicates(found, order)
    sites = _with_listed_sites(found.sites, given)
    listed = listed_scenarios(listing, found, sites, given)
    scenario = listed.number[found.scenario]
    if (np.diff(listed.number) < 0).any():  # the table lists the scenarios in another order
        order = pair_order(found.site, scenario)
    order = order[scenario[order] >= 0]
    table = ImpactTable(
        names=tuple(listed.names),
        probability=listed.probability,
        undetected=_undetected(listed, given),
        origin=listed.origin,
        site=found.site[order],
        scenario=scenario[order],
        impact=found.impact[order],
    )
    _note(table, given, is_listed=listing is not None or found.undetected is not None)
    summary = f"{count(len(table), 'scenario')}, {count(len(sites), 'site')}, {count(len(order), 'detection')}"
    return given.finish(
        BareModel(
            names=sites, summary=summary, build=partial(ScenarioProblem, scenarios=table), has_false_positives=False
        )
    )


def _refuse_duplicates(found: Detections, order: np.ndarray) -> None:
    repeated = np.flatnonzero((np.diff(found.site[order]) == 0) & (np.diff(found.scenario[order]) == 0))
    faults = [
        f"{found.place(again)}: the pair of scenario {found.scenarios[found.scenario[again]]!r} and sensor "
        f"{found.sites[found.site[again]]!r} is a duplicate of {found.place(first)}. Keep one row for each pair, with "
        "the impact at the first detection."
        for first, again in (order[at : at + 2].tolist() for at in repeated[:_MOST_DUPLICATES])
    ]
    if len(repeated) > _MOST_DUPLICATES:
        faults.append(f"{len(repeated) - _MOST_DUPLICATES:,} more pairs are duplicates.")
    if faults:
        raise InputError(*faults)


def _with_listed_sites(detecting: list[str], given: Input) -> list[str]:
    """A table of sensors may well list some that detect nothing. If it has no other, it is of another model."""
    if given.sites is None or not (known := given.sites.nodes(detecting) >= 0).any():
        return detecting
    texts = given.sites.table.columns[given.sites.key(detecting)]
    blind = list(
        dict.fromkeys(text for text, is_known in zip(texts, known.tolist(), strict=True) if text and not is_known)
    )
    if blind:
        given.notes.warnings.append(
            f"{given.sites.file} lists {count(len(blind), 'site')} that the impacts never name, and that therefore "
            f"detect nothing: {some(blind)}. Check their spelling."
        )
    return [*detecting, *blind]


def _undetected(listed: Listed, given: Input) -> np.ndarray:
    """`--undetected` fills in what the tables leave open."""
    for_all, is_open = given.options.undetected, np.isnan(listed.undetected)
    if for_all is None:
        if listed.gaps_error:
            raise listed.gaps_error
        if is_open.any():
            given.notes.warnings.append(
                "No undetected impact is given, so only the objectives coverage and accuracy can be used. The others "
                "need --undetected or --scenarios."
            )
        return listed.undetected
    if not 0 <= for_all < math.inf:
        raise InputError(f"--undetected {for_all:g} must be a finite number, 0 or more.")
    if not is_open.any():
        raise InputError(
            "every scenario has an undetected impact of its own, so --undetected would not be used. Leave it out."
        )
    which = "A scenario" if is_open.all() else "Unless its table says otherwise, a scenario"
    given.notes.assumptions.append(f"{which} that no sensor detects has the impact {for_all:g}.")
    return np.where(is_open, for_all, listed.undetected)


def _note(table: ImpactTable, given: Input, is_listed: bool) -> None:
    notes = given.notes
    if (table.probability == table.probability[0]).all():
        notes.assumptions.append("The scenarios are equally likely.")
    elif abs((total := float(table.probability.sum())) - 1) > 1e-6:
        notes.assumptions.append(f"The probabilities add up to {total:.6g}, and were scaled to add up to 1.")
    if not is_listed:
        notes.assumptions.append(
            "The scenarios are those that the table names. Any that no sensor detects count only if --scenarios lists "
            "them."
        )
    if late := int((table.impact > table.undetected[table.scenario]).sum()):
        notes.warnings.append(
            f"{late:,} of the {len(table.impact):,} impacts are above their scenario's undetected impact, and count as "
            "that. If the undetected impact is too low, late detections look no better than none."
        )


def _sniff(given: Input) -> bool:
    return impact_file.is_one(given) or detections.is_one(given)


FORMAT = Format(
    name="scenarios",
    what="the impacts of scenarios at sensors",
    options=(*TABLE_OPTIONS, "scenarios", "undetected", "tail", "false_negative", "value", "sites"),
    read=_read,
    sniff=_sniff,
    is_table=True,
)
