"""`--candidate`, `--target`, `--given`, `--spacing` and `--quota`, on a problem from any source."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from probeplan.arrays import Bools, Ints
from probeplan.errors import InputError, did_you_mean, some
from probeplan.models import (
    BooleanProblem,
    DiscreteProblem,
    Measurements,
    Nodes,
    Problem,
    Quota,
    ScenarioProblem,
    StateProblem,
    Status,
)
from probeplan.sources.attributes import Attributes
from probeplan.sources.format import Input
from probeplan.sources.measured_values import state_named
from probeplan.sources.options import SourceOptions
from probeplan.sources.sizes import share_of
from probeplan.sources.tables import cells
from probeplan.sources.tables.positions import X_HEADERS, Y_HEADERS
from probeplan.sources.tables.rules import is_rule, parse_rule

_QUOTA = re.compile(r"(.+?)=\s*(\d{0,9})\s*:\s*(\d{0,9})\s*", re.DOTALL)
_NUMBERS = {"weight": "weight", "mean": "mean", **dict.fromkeys(X_HEADERS, "x"), **dict.fromkeys(Y_HEADERS, "y")}


def restricted(problem: Problem, given: Input) -> Problem:
    options, columns = given.options, _Columns(problem, given.attributes, given.aliases)
    said, doubts = list[str](), list[str]()
    nodes, offered, rules = problem.nodes, problem.measurements, problem.rules
    if options.target and isinstance(problem, ScenarioProblem) and not problem.scenarios.has_origins:
        problem = _with_only_scenarios(problem, options.target, said)
        options = replace(options, target=())
    if options.target:
        named, holding = columns.nodes(options.target, "--target")
        # A grid's cells have none of the samples' columns, so a rule on one of those can only mean the samples.
        means_samples = problem.survey is not None and not (holding & nodes.target).any()
        nodes = nodes.changed(target=named | (holding if means_samples else holding & nodes.target))
        if nodes.target.sum() == 1:
            said.append(f"The target is {nodes.names[nodes.target.argmax()]!r}.")
        else:
            said.append(f"{_count(nodes.target, 'node')} the targets, by --target.")
    # On a Bayesian network the candidates say what can be observed at all, so they are no rule with a price.
    is_network = isinstance(problem, DiscreteProblem) or (isinstance(problem, BooleanProblem) and bool(problem.states))
    if options.target and isinstance(problem, StateProblem):
        direct = nodes.target[offered.node] & (offered.status == Status.OPTIONAL)
        direct &= ~np.isin(offered.names, options.candidate)
        direct &= ~np.isin(np.array(nodes.names)[offered.node], options.candidate)
        problem = problem.with_parts(spared=tuple(np.flatnonzero(direct).tolist()))
        if is_network and len(priced := np.flatnonzero(direct & np.isin(offered.node, _priced_nodes(problem, given)))):
            doubts.append(
                f"The sites table prices {some(offered.names[j] for j in priced)}, but a target is not tested "
                "directly. To offer such a test, name it with --candidate, and keep the others with "
                "--candidate 'cost>=0'."
            )
        offered = offered.changed(status=np.where(direct & is_network, Status.FORBIDDEN, offered.status))
    if options.given:
        if not isinstance(problem, StateProblem):
            raise InputError(
                f"--given names a state, and this is a {problem.family} model. Give results to update, with --results."
            )
        stated = [_finding(problem, columns.finder, text) for text in options.given]
        found = dict(stated)
        if len(set(stated)) > len(found):
            raise InputError("--given names two states of one node. Keep one.")
        problem = problem.with_parts(
            findings=(*problem.findings, *(problem.one_state(*item) for item in found.items()))
        )
        offered = offered.changed(status=np.where(np.isin(offered.node, list(found)), Status.FORBIDDEN, offered.status))
        said.append(
            f"Already known: {', '.join(f'{nodes.names[i]} = {problem.states_of(i)[k]}' for i, k in found.items())}."
        )
    if options.candidate:
        kept, optional = columns.measurements(options.candidate), offered.status == Status.OPTIONAL
        offered = offered.changed(status=np.where(optional & ~kept, Status.FORBIDDEN, offered.status))
        passed_over = () if is_network else np.flatnonzero(optional & ~kept).tolist()
        rules = replace(rules, passed_over=(*rules.passed_over, *passed_over))
        said.append(f"{_count(optional & kept, 'measurement')} on offer, by --candidate.")
    if options.spacing is not None:
        rules = replace(rules, spacing=float(options.spacing))
        unit = " km" if nodes.geographic else ", in the positions' own units,"
        said.append(f"No new site is nearer than {rules.spacing:g}{unit} to another measured one.")
    for text in options.quota:
        quotas = columns.quotas(text)
        rules = replace(rules, quotas=(*rules.quotas, *quotas))
        _, _, least, most = quotas[0]
        size = f"at least {least}" if most is None else f"{least} to {most}"
        said.append(
            f"Each of the {len(quotas):,} values of {parse_rule(text).column!r} has {size} measured sites, "
            "installed ones included."
        )
    if faults := [*nodes.faults(), *rules.faults(nodes, offered)]:
        raise InputError(*faults)
    earlier = [
        line.replace(" Every node is a target.", "")
        .replace(" Every site is a target.", "")
        .replace(" The cells are the targets. Each is", " A cell is")
        for line in problem.assumptions
    ]
    assumptions = (*(earlier if options.target else problem.assumptions), *said)
    warnings = (*problem.warnings, *doubts, *_nothing_to_learn(nodes, offered, options))
    return problem.with_parts(
        nodes=nodes, measurements=offered, rules=rules, assumptions=assumptions, warnings=warnings
    )


def _priced_nodes(problem: Problem, given: Input) -> Ints:
    """Those that have a cost in the sites table."""
    if given.sites is None or (column := given.sites.table.find("cost")) is None:
        return np.empty(0, dtype=np.int64)
    has_cost = [not given.sites.table.is_missing(text) for text in given.sites.table.columns[column]]
    return given.sites.nodes(list(problem.nodes.names), given.aliases)[has_cost]


def with_tail(problem: Problem, tail: str | float | None) -> Problem:
    """With the share that the objective tail averages over, if one is given."""
    if tail is None:
        return problem
    if not isinstance(problem, ScenarioProblem):
        raise InputError(f"--tail applies to scenarios, and this is a {problem.family} model. Leave it out.")
    share = share_of(str(tail), "--tail", "the scenarios", math.nextafter(1, 2))
    if not 0 < share <= 1:
        raise InputError(f"--tail {tail} must be above 0 and at most 100%, such as 5%.")
    return problem.with_parts(tail=share)


def _with_only_scenarios(problem: ScenarioProblem, names: Sequence[str], said: list[str]) -> ScenarioProblem:
    """Scenarios that start at no known site are chosen by their own names."""
    table = problem.scenarios
    finder, kept = cells.Finder(table.names), np.zeros(len(table), dtype=bool)
    for name in names:
        if (found := finder.find(name)) is None:
            hint = did_you_mean(name, table.names) or " To choose scenarios by a column of their table, use --where."
            raise InputError(f"--target names {name!r}, which is no scenario.{hint}")
        kept[found] = True
    said.append(f"{_count(kept, 'scenario')} counted, by --target.")
    return problem.with_parts(scenarios=table.only(kept), held_out=None)


def _nothing_to_learn(nodes: Nodes, offered: Measurements, options: SourceOptions) -> Iterator[str]:
    about_cells = " A grid's cells have only their positions, so a rule on another column holds for none of them."
    hint = about_cells if options.grid is not None else ""
    if options.target and np.isin(np.flatnonzero(nodes.target), offered.node[offered.installed > 0]).all():
        yield f"Every target that --target leaves is measured already, so there is little or nothing to learn.{hint}"
    if options.candidate and (offered.most <= offered.installed).all():
        yield f"--candidate leaves nothing new to measure, so there is nothing to learn.{hint}"


def _finding(problem: StateProblem, finder: cells.Finder, text: str) -> tuple[int, int]:
    """A state's own name may hold an equals sign, as >=7.5 does."""
    for at in (at for at, letter in enumerate(text) if letter == "="):
        if (node := finder.find(text[:at].strip())) is not None:
            states, wanted = problem.states_of(node), text[at + 1 :].strip()
            if (state := state_named(problem, node, wanted)) is None:
                raise InputError(
                    f"--given {text!r}: there is no such state.{did_you_mean(wanted, states)} The states are "
                    f"{some(states, 12)}."
                )
            return node, state
    hint = did_you_mean(text.partition("=")[0], problem.nodes.names)
    raise InputError(f"--given {text!r} must be NODE=STATE, with a node of the model.{hint}")


def labels_of(problem: Problem, column: str, attributes: Attributes) -> Sequence[str]:
    return _Columns(problem, attributes, {}).column(column, "--label")


def _count(chosen: Bools, noun: str) -> str:
    return f"{chosen.sum():,} of the {len(chosen):,} {noun}s {'is' if chosen.sum() == 1 else 'are'}"


class _Columns:
    def __init__(self, problem: Problem, attributes: Attributes, aliases: Mapping[str, str]) -> None:
        self._nodes, self._offered, self._attributes = problem.nodes, problem.measurements, attributes
        self.finder = cells.Finder(problem.nodes.names, aliases)

    def nodes(self, texts: Sequence[str], flag: str) -> tuple[Bools, Bools]:
        """Those that are named, and those that meet every rule; none, if there is no rule."""
        named, holding = np.zeros(len(self._nodes), dtype=bool), list[Bools]()
        for text in texts:
            if (node := self.finder.find(text)) is not None:
                named[node] = True
            elif is_rule(text):
                rule = parse_rule(text, flag)
                column = self.column(rule.column, flag)
                holding.append(rule.holds(column) & (np.array(column) != "" if rule.value else True))
                if not holding[-1].any():
                    present = list(dict.fromkeys(filter(None, column)))
                    raise InputError(
                        f"{flag} {text!r} holds for no site.{did_you_mean(rule.value, present)} "
                        f"The column holds {some(present)}."
                    )
            else:
                hint = did_you_mean(text, self._nodes.names) or " Give a name, or a rule such as 'region=north'."
                raise InputError(f"{flag} names {text!r}, which is not in the model.{hint}")
        if holding and not np.all(holding, axis=0).any():
            raise InputError(f"no site meets all the rules of {flag}. They must all hold, so ease one.")
        return named, np.all(holding, axis=0) if holding else np.zeros_like(named)

    def measurements(self, texts: Sequence[str]) -> Bools:
        """A name may also be a measurement's, and a rule may be on what each costs."""
        offered, kept = self._offered, np.zeros(len(self._offered), dtype=bool)
        own = [text for text in texts if text in offered.index and text not in self._nodes.index]
        costs = [text for text in texts if is_rule(text) and cells.key(parse_rule(text).column) == "cost"]
        rest = [text for text in texts if text not in (*own, *costs)]
        named, holding = self.nodes(rest, "--candidate")
        if len(unmeasurable := np.setdiff1d(np.flatnonzero(named), offered.node)):
            raise InputError(
                f"--candidate names {some(self._nodes.names[i] for i in unmeasurable)}, where nothing can be measured. "
                "Give it a cost in a sites table, or leave it out."
            )
        kept[[offered.index[text] for text in own]] = True
        meeting = holding[offered.node] if holding.any() or not costs else np.ones_like(kept)
        for text in costs:
            meeting &= parse_rule(text, "--candidate").holds(list(map(repr, offered.cost.tolist())))
        return np.array(kept | named[offered.node] | meeting)

    def quotas(self, text: str) -> list[Quota]:
        if not (found := _QUOTA.fullmatch(text.strip())) or not (found[2] or found[3]):
            raise InputError(f"--quota {text!r} must be COLUMN=MIN:MAX, such as region=1:3. Either end may be blank.")
        name, least, most = parse_rule(text).column, int(found[2] or 0), int(found[3]) if found[3] else None
        if most is not None and most < least:
            raise InputError(f"--quota {text!r} has its MIN above its MAX. Swap them.")
        groups: dict[str, tuple[str, list[int]]] = {}
        for node, value in enumerate(self.column(name, "--quota")):
            if value:  # as in a rule, case and a number's spelling do not matter
                groups.setdefault(cells.plain_id(value).casefold(), (value, []))[1].append(node)
        if not groups:
            raise InputError(f"--quota names {name!r}, which is blank for every site. Fill it in.")
        return [Quota(f"{name}={value}", tuple(members), least, most) for value, members in groups.values()]

    def column(self, name: str, flag: str) -> Sequence[str]:
        """By node, with blanks where it is not known. Failing the tables, the model's own fields serve."""
        if (known := self._attributes.cells.get(name)) is not None:
            return [known.get(site, "") for site in self._nodes.names]
        if (key := cells.key(name)) in ("name", "site", "node", "id"):
            return self._nodes.names
        if key in _NUMBERS:
            return [repr(value).replace("nan", "") for value in getattr(self._nodes, _NUMBERS[key]).tolist()]
        headers = list(dict.fromkeys(filter(None, self._attributes.headers)))
        listed = f" The columns are {some(headers, 12)}." if headers else ""
        raise InputError(
            f"{flag} names the column {name!r}, which no table has.{did_you_mean(name, headers)}{listed} "
            "A table given with --sites can add it."
        )
