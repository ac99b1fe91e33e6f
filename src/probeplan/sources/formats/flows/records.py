"""`--records`: the amounts in the gauges' own units, and the options that their history implies."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats, Ints, sums_by
from probeplan.deadline import current
from probeplan.errors import InputError, count, figure, some
from probeplan.estimation import gauges as fitting
from probeplan.estimation.gauges import Catchments, FlowStatistics, MeterNoise, Stated
from probeplan.models import CorrelatedFlows, Nodes, places
from probeplan.models.gaussian.preorder import preorder_of
from probeplan.models.problem import Records
from probeplan.models.setting import Flows
from probeplan.sources.bare_model import USUAL_NOISE
from probeplan.sources.format import Input
from probeplan.sources.formats.flows.gauges import Gauges, read_gauges
from probeplan.sources.formats.flows.network import Amounts, Arcs, FlowNetwork
from probeplan.sources.formats.flows.placing import Reaches
from probeplan.sources.options import SourceOptions
from probeplan.sources.sizes import share_of, standard_deviation

# For a range, a larger network is taken as this many patches, each at one point.
_PATCHES = 800
# Past this many nodes, planning with a range takes minutes, so none is fitted unasked.
_MOST_NODES_FOR_A_RANGE = 20_000
# A gauge with this many times the usual flow for its amount, or that much less, is likely misplaced.
_ODD_YIELD = 4.0
_ABSURD_SPREAD = 20.0
_NOTABLE_MISFIT = 0.1


class Learnt(NamedTuple):
    amounts: Amounts
    options: SourceOptions
    """With the spread, the correlation and the range filled in."""
    records: Records
    summary: str


def learn(given: Input, reaches: Reaches, amounts: Amounts, nodes: Nodes) -> Learnt:
    network, stated = reaches.network, _stated(given.options, nodes)
    made = np.zeros(len(nodes)) if amounts.generation is None else amounts.generation
    local, sd = amounts.values - made, np.hypot(amounts.values, made)
    gauges = read_gauges(given, reaches, network.flows_of(sd) != 0)
    is_placed = bool(np.isfinite(nodes.points).all()) and len(nodes) <= _MOST_NODES_FOR_A_RANGE
    may_fade = stated.range is not None or (is_placed and len(gauges.nodes) >= fitting.FEWEST_FOR_A_RANGE)
    catchments = _catchments(network, local, sd, gauges.nodes, nodes.points if may_fade else None, given.options)
    if not catchments.total.any() or not fitting.flow_per_unit(catchments, gauges.readings) > 0:
        raise InputError(
            "the flows in --records are not positive where the amounts are, on average. They must be flows in the "
            "network's own direction, and not levels or anomalies."
        )
    with current().share(0.4):
        current().report("learning from the records")
        model = fitting.fit(catchments, gauges.readings, stated)
        can_tell = len(gauges.nodes) >= fitting.FEWEST_FOR_A_RANGE and not current().expired()
        misfit = fitting.misfit_of(catchments, gauges.readings, stated, model) if can_tell else 0.0
        if current().stopped_by:
            given.notes.warnings.append("The time limit cut the fit to the records short, so it is a rougher one.")
    model = _rounded(model, stated)
    if stated.spread is None and model.spread > _ABSURD_SPREAD:
        raise InputError(
            f"the records do not fit this network: they give a spread of {model.spread:,.0%}. "
            + (_about_odd_yields(catchments, gauges) or "Check that they are flows, and are on the right reaches.")
        )
    unit = gauges.unit if given.options.unit is None else given.options.unit
    given.notes.assumptions.append(_say_learnt(model, stated, amounts.unit, unit, may_fade))
    given.notes.warnings += _doubts(catchments, gauges, stated, misfit, has_generation=bool((local < 0).any()))
    rows, available = len(gauges.readings), float((~np.isnan(gauges.readings)).mean())
    return Learnt(
        amounts._replace(values=model.per_unit * amounts.values, generation=model.per_unit * made, unit=unit),
        replace(given.options, spread=f"{100 * model.spread!r}%", correlation=model.correlation, range=model.range),
        Records(
            gauges.nodes,
            rows,
            available,
            partial(fitting.leave_each_out, catchments, gauges.readings, stated, model),
            tuple(gauges.names),
        ),
        f"{count(rows, 'row')} of records from {count(len(gauges.nodes), 'gauge')}"
        + (f", with {1 - available:.0%} gaps" if available < 0.995 else ""),
    )


def _stated(options: SourceOptions, nodes: Nodes) -> Stated:
    if options.variance_per_unit is not None:
        raise InputError("--records and --variance-per-unit both set the variance. Leave that out, or use --spread.")
    if faults := list(CorrelatedFlows.faults_of(nodes, options.correlation or 0.0, options.range, "--")):
        raise InputError(*faults)
    spread = None if options.spread is None else share_of(options.spread, "--spread", "each amount", 5)
    if spread == 0:
        raise InputError("--spread 0 says that the flows never vary, and --records shows that they do. Leave it out.")
    return Stated(spread, options.correlation, options.range)


def _rounded(model: FlowStatistics, stated: Stated) -> FlowStatistics:
    """To the figures that are printed, so that giving those as flags makes the same model."""
    fitted = {name: getattr(model, name) for name in Stated._fields if getattr(stated, name) is None}
    model = model._replace(**{name: float(f"{value:.3g}") for name, value in fitted.items() if value is not None})
    return model if model.correlation else model._replace(range=None)


def _catchments(
    network: FlowNetwork, local: Floats, sd: Floats, gauges: Ints, points: Floats | None, options: SourceOptions
) -> Catchments:
    patch = np.zeros(len(sd), dtype=np.int64) if points is None else _patches(network, gauges)
    if network.shared is None and network.looped_flows is None:
        independent, loadings = _on_a_tree(network, sd, gauges, patch)
    elif len(sd) > limits.MAX_DENSE_NODES:
        raise InputError(
            f"with splits or loops --records needs a dense matrix, and {len(sd):,} nodes is past the limit of "
            f"{limits.MAX_DENSE_NODES:,}. Leave out --share, or split the network."
        )
    else:
        reaching = network.flows_of(np.diag(sd))[gauges]
        independent, loadings = reaching @ reaching.T, np.array([sums_by(patch, row) for row in reaching])
    apart = None
    if points is not None:
        weight = sd + 1e-9 * sd.max()
        centres = np.column_stack([sums_by(patch, weight * axis) for axis in points.T])
        centres /= sums_by(patch, weight)[:, None]
        apart = places.lines(centres, centres)
    return Catchments(network.flows_of(local)[gauges], independent, loadings, apart, _noise(options))


def _patches(network: FlowNetwork, gauges: Ints) -> Ints:
    """By node, its patch: a run of neighbours that all drain through the same gauges."""
    size = len(network.names)
    basin = Flows(network.downstream, np.zeros(size)).ends(np.isin(np.arange(size), gauges))
    run = preorder_of(Arcs.along(network.downstream).links(size)[0]).first // -(-size // _PATCHES)
    return np.unique(np.where(np.isin(basin, gauges), basin, -1) * size + run, return_inverse=True)[1]


def _on_a_tree(network: FlowNetwork, sd: Floats, gauges: Ints, patch: Ints) -> tuple[Floats, Floats]:
    """Two gauges share all of the upper one's catchment, or nothing."""
    _, first, last = preorder_of(network.links)
    is_above = (first[gauges, None] <= first[gauges]) & (first[gauges] < last[gauges, None])
    shared = is_above * network.flows_of(sd**2)[gauges]
    if not patch.any():
        return np.maximum(shared, shared.T), network.flows_of(sd)[gauges, None]
    member = first[np.unique(patch, return_index=True)[1]]
    reaches = (first[gauges, None] <= member) & (member < last[gauges, None])
    return np.maximum(shared, shared.T), reaches * sums_by(patch, sd)


def _noise(options: SourceOptions) -> MeterNoise:
    if options.meter_error is not None:
        return MeterNoise(of_the_flow=share_of(options.meter_error, "--meter-error", "the flow", 1))
    size, is_relative = standard_deviation(options.noise or USUAL_NOISE, "--noise")
    return MeterNoise(of_the_prior=size) if is_relative else MeterNoise(absolute=size)


def _say_learnt(model: FlowStatistics, stated: Stated, of_amounts: str, unit: str, may_fade: bool) -> str:
    found = [f"a mean flow of {f'{model.per_unit:.4g} {unit}'.rstrip()} for each {of_amounts or 'unit of amount'}"]
    if stated.spread is None:
        found.append(f"--spread {100 * model.spread:.3g}%")
    if stated.correlation is None:
        found.append(f"--correlation {model.correlation:g}")
    if stated.range is None and model.range:
        found.append(f"--range {model.range:g}")
    said = f"The records give {', '.join(found)}."
    if model.range is None and stated.correlation != 0:
        said += (
            " They show no fading with distance."
            if may_fade
            else f" A range is fitted only with {fitting.FEWEST_FOR_A_RANGE} gauges, and positions for every node of "
            f"at most {_MOST_NODES_FOR_A_RANGE:,}."
        )
    if not unit:
        said += " Flows are in the records' own units, which --unit names."
    return f"{said} Their gauges are installed, unless --sites says otherwise."


def _doubts(catchments: Catchments, gauges: Gauges, stated: Stated, misfit: float, has_generation: bool) -> list[str]:
    doubts = []
    if len(gauges.nodes) < fitting.FEWEST_FOR_A_CORRELATION:
        doubt = "One gauge cannot show how the reaches move together, nor test the model."
        if stated.correlation is None:
            doubt += f" A correlation of {fitting.ASSUMED_CORRELATION:g} was assumed."
        doubts.append(doubt)
    if not has_generation and (negative := (gauges.readings < 0).sum(axis=0)).any():
        doubts.append(
            f"{count(int(negative.sum()), 'reading')} of {some(gauges.names[k] for k in np.flatnonzero(negative))} "
            f"lie below 0, down to {figure(np.nanmin(gauges.readings))}, and were taken as flows. If such a number "
            "marks a gap, name it with --missing."
        )
    if misfit > max(_NOTABLE_MISFIT, 2 * catchments.noise.of_the_flow):
        error = f"{np.hypot(misfit, catchments.noise.of_the_flow):.0%}"
        doubts.append(
            f"The gauges add up only as well as meters with an error of {error} would, as where water takes days to "
            f"travel or is taken out. Smaller errors distort the model, so give --meter-error {error}, or average the "
            "records with --every 1mo."
        )
    if odd_yields := _about_odd_yields(catchments, gauges):
        doubts.append(odd_yields)
    return doubts


def _about_odd_yields(catchments: Catchments, gauges: Gauges) -> str:
    ratio = np.abs(fitting.mean_flows(gauges.readings, catchments.size)) / catchments.size
    # A misplaced gauge is most often on too small a reach, so the larger ones have more say in what is usual.
    order = np.argsort(ratio)
    weight = np.sqrt(catchments.size[order]).cumsum()
    ratio /= ratio[order[weight.searchsorted(weight[-1] / 2)]] or 1.0
    if not len(odd := np.flatnonzero((ratio > _ODD_YIELD) | (ratio < 1 / _ODD_YIELD))):
        return ""
    listed = some(f"{gauges.names[k]} (x{figure(ratio[k])})" for k in odd).replace("'", "")
    return (
        f"For the amount that drains to them, some gauges have far from the usual flow: {listed}. Check that each is "
        "in the same units and on the right reach, or leave it out with --ignore. Where a river splits, the side "
        "channel gets none of the amount above, unless --share gives it some."
    )
