"""From a network and its amounts to a problem: each node's flow is its own amount plus the flows into it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from probeplan import limits
from probeplan.arrays import Bools, Floats
from probeplan.errors import InputError, count, figure
from probeplan.models import CorrelatedFlows, CovarianceProblem, GaussianProblem, Nodes, Problem
from probeplan.models.gaussian.flows import covariance_of, fading_sums, prior_of
from probeplan.models.setting import Flows
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import Input
from probeplan.sources.formats.flows.amounts import ONES
from probeplan.sources.formats.flows.network import Amounts, FlowNetwork
from probeplan.sources.formats.flows.placing import Reaches, snapped_sites
from probeplan.sources.options import SourceOptions
from probeplan.sources.relative import with_relative_errors
from probeplan.sources.sites.own_columns import own_sites
from probeplan.sources.sizes import share_of

MODEL_OPTIONS = (
    "sites", "noise", "amount", "spread", "variance_per_unit", "meter_error", "correlation", "range", "relative",
    "snap", "records",
)  # fmt: skip
_ALL_GAUGED = (
    "Every site has a gauge already, so there is nowhere new to measure. To choose which gauges to keep, list them in "
    "a --sites table with the status optional."
)
_LABELS = ("label", "gnis_name", "name", "river", "river_name", "rivnames", "stream_name", "street")


def problem_of(given: Input, network: FlowNetwork, amounts: Amounts) -> Problem:
    table, options, names = network.table, given.options, network.names
    reaches = _reaches(given, network)
    position, geographic = (reaches.points[:, 0], reaches.points[:, 1]), reaches.geographic
    nodes = Nodes(names, x=position[0], y=position[1], geographic=geographic)
    channel = np.ones(len(names), dtype=bool) if network.ashore is None else ~network.ashore
    summary, records = _summary(network, amounts, channel), None
    if options.records is not None:
        from probeplan.sources.formats.flows.records import learn  # SciPy is slow to import

        amounts, options, records, read = learn(given, reaches, amounts, nodes)
        summary += f", and {read}"
    made = np.zeros(len(names)) if amounts.generation is None else amounts.generation
    local = amounts.values - made
    variance, rule = _variance(amounts.values, made, options)
    mean = network.flows_of(local)
    build, prior, tie = _model_of(network, variance, nodes, options)
    size = np.abs(mean)
    if made.any() or (local < 0).any():  # a flow that cancels is about as large as its uncertainty
        gross = np.abs(network.flows_of(np.abs(amounts.values) + made))
        size = np.maximum(size, np.minimum(gross, np.sqrt(prior)))
    given.notes.assumptions.append(
        f"{network.said}, and {amounts.said}. Local amounts {tie}, with {rule}. Every node is a target."
    )
    given.attributes.note(table, names)
    label = next((k for name in _LABELS if (k := table.find(name)) not in (None, *network.in_use)), None)
    table.use(label, "label")
    setting = replace(
        given.setting(table), unit=amounts.unit,
        labels=() if label is None else ["" if table.is_missing(text) else text for text in table.columns[label]],
        flows=Flows(network.downstream, local, network.is_supplied, network.ashore, network.bypasses),
    )  # fmt: skip
    bare = BareModel(
        names=names, build=partial(build, setting=setting, records=records), prior_variance=prior,
        measurable=channel & (prior > 0), target=channel, mean=mean, size=size, position=position,
        geographic=geographic, aliases=network.aliases, summary=summary,
        installed=records is not None and np.isin(np.arange(len(names)), records.nodes),
    )  # fmt: skip
    problem = given.finish(bare, *own_sites(table, names, network.in_use))
    problem = problem.with_parts(
        assumptions=(*problem.assumptions, *_say_what_defaults_imply(problem, network, prior, size, options))
    )
    if records and (problem.measurements.most <= problem.measurements.installed).all():
        problem = problem.with_parts(warnings=(*problem.warnings, _ALL_GAUGED))
    return with_relative_errors(problem, size, "node", "expected flow") if options.relative else problem


def _summary(network: FlowNetwork, amounts: Amounts, channel: Bools) -> str:
    ends = int(((network.downstream < 0) & channel).sum())
    parts = [
        count(int(channel.sum()), *network.noun),
        count(ends, "supply", "supplies") if network.is_supplied else count(ends, "outlet"),
    ]
    if amounts.said == ONES:
        return ", ".join([*parts, "each with an amount of 1"])
    unit = amounts.unit if amounts.unit or amounts.column is None else f"of {network.table.called(amounts.column)!r}"
    parts.append(f"{figure(float(amounts.values[channel].sum()))} {unit} in all")
    if amounts.generation is not None and amounts.generation.any():
        parts.append(f"less {figure(float(amounts.generation.sum()))} {unit} of generation")
    return ", ".join(parts)


def _variance(amount: Floats, made: Floats, options: SourceOptions) -> tuple[Floats, str]:
    rate = options.variance_per_unit
    each = " (load and generation each)" if made.any() else ""
    if rate is None:
        spread = share_of(options.spread or "30%", "--spread", "each amount", 5)
        with np.errstate(over="ignore"):
            variance = (spread * amount) ** 2 + (spread * made) ** 2
        return variance, f"a standard deviation of {100 * spread:g}% of the amount{each}"
    if options.spread is not None:
        raise InputError("--spread and --variance-per-unit both set the variance. Give one of them.")
    if not 0 <= rate < np.inf:
        raise InputError(f"--variance-per-unit {rate:g} must be a finite number, 0 or more.")
    return rate * (np.abs(amount) + made), f"a variance of {rate:g} x the amount{each}"


def _reaches(given: Input, network: FlowNetwork) -> Reaches:
    table, layer = network.table, given.layer
    x, y = table.coordinates() or np.full((2, len(table)), np.nan)
    geographic = given.in_degrees(network.geographic or table.is_geographic)
    if layer and layer.has_lines:  # a site is at the end of its line that touches the next, whichever way it is drawn
        ends, onward = layer.ends[np.array(table.lines) - 1], network.downstream
        apart = np.linalg.norm(ends[:, :, None] - ends[onward][:, None], axis=3).min(axis=2)
        first = apart[:, 0] < apart[:, 1]
        first[onward < 0] = first[onward >= 0].sum() > (onward >= 0).sum() / 2
        x, y = np.where(first[:, None], ends[:, 0], ends[:, 1]).T
    if given.options.snap is not None and given.sites:
        given.sites = snapped_sites(given, given.sites, Reaches(given, network, np.column_stack((x, y)), geographic))
    needs_positions = given.options.range is not None or (given.options.records is not None and np.isnan(x).any())
    if needs_positions and given.sites and (stated := given.sites.positions()):
        node = given.sites.nodes(network.names, network.aliases)
        placed = (node >= 0) & np.isfinite(stated[0] + stated[1])
        x[node[placed]], y[node[placed]] = stated[0][placed], stated[1][placed]
        geographic = given.in_degrees(given.sites.is_geographic)
    return Reaches(given, network, np.column_stack((x, y)), geographic)


def _model_of(
    network: FlowNetwork, variance: Floats, nodes: Nodes, options: SourceOptions
) -> tuple[Callable[..., Problem], Floats, str]:
    """The model, each flow's variance, and how the amounts are tied, in words."""
    links, share, correlation, reach = network.links, network.share, options.correlation or 0.0, options.range
    if reach is not None and options.correlation is None:
        raise InputError("--range is the distance over which --correlation fades. Give that too.")
    if faults := list(CorrelatedFlows.faults_of(nodes, correlation, reach, "--")):
        raise InputError(*faults)
    splits = network.shared is not None and bool((share != 1).any())
    if splits and len(nodes) > limits.MAX_DENSE_NODES and (correlation or links.has_loop):
        raise InputError(
            f"with --share this network needs a dense matrix, and {len(nodes):,} nodes is past the limit of "
            f"{limits.MAX_DENSE_NODES:,}. Leave out --share, or split the network."
        )
    if not correlation and not network.looped_flows:
        build: Callable[..., Problem] = partial(GaussianProblem, links=links, coefficient=share, variance=variance)
        if splits and links.has_loop:
            return build, covariance_of(network.flows_of, variance, 0.0, None, nodes).diagonal(), "are independent"
        return build, links.totals(variance, share**2), "are independent"
    distance = "km" if nodes.geographic else "the positions' own units"
    tie = f"have a correlation of {correlation:g}" + (f" x exp(-distance / {reach:g}), in {distance}" if reach else "")
    if splits or network.looped_flows:
        matrix = covariance_of(network.flows_of, variance, correlation, reach, nodes)
        return (
            partial(CovarianceProblem, covariance=matrix),
            matrix.diagonal(),
            tie if correlation else "are independent",
        )
    sums = fading_sums(links, variance, reach, nodes)
    prior = prior_of(links, variance, correlation, sums)
    build = partial(
        CorrelatedFlows, links=links, variance=variance, correlation=correlation, range=reach, known_prior=prior,
        known_sums=sums,
    )  # fmt: skip
    return build, prior, tie


def _say_what_defaults_imply(
    problem: Problem, network: FlowNetwork, prior: Floats, size: Floats, options: SourceOptions
) -> list[str]:
    """What the defaults mean at the largest flow, where they flatter most."""
    top, offered = int(np.where(network.downstream < 0, size, -1).argmax()), problem.measurements
    if not size[top] or not prior[top]:
        return []
    end = "supply" if network.is_supplied else "outlet"
    noise = offered.noise_variance[offered.node == top]
    error = noise.min(initial=np.inf) ** 0.5 / size[top]
    is_default = np.isclose(noise / prior[top], 0.01).any()
    lines = []
    if options.meter_error is None and (error < 0.0195 or (is_default and options.noise is None)):
        lines.append(
            f"That is a meter good to {float(f'{100 * error:.1g}'):g}% at the {end}; real ones are 2-8%: give "
            "--meter-error."
        )
    if options.correlation is None and (known := prior[top] ** 0.5 / size[top]) < 0.1:
        lines.append(
            f"Independent amounts average out, so the {end} is known to {float(f'{100 * known:.1g}'):g}% with no meter "
            "at all. Real ones rise and fall together: give --correlation if you plan for errors and not for basins."
        )
    return lines
