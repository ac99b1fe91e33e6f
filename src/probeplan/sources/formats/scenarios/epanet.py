"""An EPANET network as a model: a contamination at each junction, and the minutes until each other detects it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import numpy as np

from probeplan import workers
from probeplan.arrays import Floats, Ints
from probeplan.deadline import current
from probeplan.errors import InputError, count, import_extra
from probeplan.host import thread_count
from probeplan.models import Problem, ScenarioProblem
from probeplan.models.scenarios.table import ImpactTable, pair_order
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import Format, Input
from probeplan.sources.formats.scenarios.epanet_file import WaterNetwork, is_epanet, read_network
from probeplan.sources.formats.scenarios.injections import (
    DETECTION_LIMIT,
    HOURS,
    INJECTION_HOURS,
    START_HOURS,
    STEP_MINUTES,
    Injection,
    Refused,
    Simulated,
    drawn_injections,
)
from probeplan.sources.restricting import restricted

_Detections = dict[Injection, tuple[Ints, Floats]]
_SCENARIOS_A_JOB = 20  # enough that solving the hydraulics again in each is a small part of it
_OF_THE_TIME = 0.7  # of a time limit, the rest being for the plan


def _read(given: Input) -> Problem:
    options, notes = given.options, given.notes
    network = read_network(given.text, notes)
    if options.undetected is not None and not 0 <= options.undetected < math.inf:
        raise InputError(f"--undetected {options.undetected:g} must be a finite number, 0 or more.")
    undetected = 60.0 * HOURS if options.undetected is None else options.undetected
    notes.assumptions += _assumptions(network, undetected)

    # Any fault in the flags shows before the wait, and only the targets' scenarios are simulated.
    placeholder = _table({Injection(0, 0): (np.empty(0, np.int64), np.empty(0))}, network, undetected)
    problem = given.finish(_bare_model(network, placeholder))
    weight = restricted(problem, given).nodes.target_weight
    if not len(sources := np.flatnonzero(weight[: network.junctions])):
        raise InputError("no junction is a target, so there is nowhere for a scenario to start. Ease --target.")
    wanted, unseen = drawn_injections(sources, len(network.names) + len(network.pipes), options.sample)
    found, warnings = _simulated(network, wanted, unseen, options.scheduler)

    chosen, held_out = ({one: found[one] for one in sorted(part) if one in found} for part in (wanted, unseen))
    table, every = _table(chosen, network, undetected), len(sources) * len(START_HOURS)
    if not len(table.site):
        raise InputError("no scenario reaches any junction, so the network carries no water. Check its demands.")
    if len(chosen) < every:
        warnings.append(
            f"Only a random sample of {len(chosen):,} of the {every:,} scenarios was simulated, so the plan fits that "
            "sample. Go by its value on the held-out scenarios. --sample simulates more, and probeplan convert keeps "
            "them."
        )
    summary = (
        f"{count(network.junctions, 'junction')}, {count(len(network.pipes), 'link')}, "
        f"{count(len(table), 'simulated scenario')}"
    )
    return problem.with_parts(
        scenarios=table,
        held_out=_table(held_out, network, undetected) if held_out else None,
        setting=replace(problem.setting, unit="minutes"),
        account=replace(problem.account, summary=summary),
        warnings=(*problem.warnings, *warnings),
    )


def _assumptions(network: WaterNetwork, undetected: float) -> list[str]:
    hours = f"{', '.join(map(str, START_HOURS[:-1]))} or {START_HOURS[-1]}"
    steady = " The file has no demand patterns, so the flows hardly change over the day." if network.is_steady else ""
    return [
        f"A scenario injects a contaminant at one junction for {INJECTION_HOURS} hours, from hour {hours} of a "
        f"{HOURS}-hour run of the file's hydraulics, whatever duration the file sets. It does not decay, and the "
        f"scenarios are equally likely.{steady}",
        f"A sensor can go at any junction. It reads every {STEP_MINUTES} minutes, and fires at {DETECTION_LIMIT:.0%} "
        "of the source's concentration.",
        f"The impact is the minutes from the start of the injection to the first alarm, and {undetected:g} if there is "
        "none.",
    ]


def _bare_model(network: WaterNetwork, table: ImpactTable) -> BareModel:
    is_junction = np.arange(len(network.names)) < network.junctions
    return BareModel(
        names=network.names,
        build=partial(ScenarioProblem, scenarios=table, pipes=network.pipes),
        measurable=is_junction,
        target=is_junction,
        position=(network.positions[:, 0], network.positions[:, 1]),
        has_false_positives=False,
    )


def _simulated(
    network: WaterNetwork, wanted: Sequence[Injection], unseen: Sequence[Injection], scheduler: str | None
) -> tuple[_Detections, list[str]]:
    """As many as there is time for, and any warnings. The two kinds are mixed, so a run that is cut short has both."""
    from probeplan.sources.formats.scenarios.epanet_engine import simulate  # numba is slow to import

    if scheduler is None and find_spec("wntr") is None:
        import_extra("wntr", "water", "Simulating an EPANET network")
    progress = {one: at / len(part) for part in (unseen, wanted) for at, one in enumerate(part)}
    injections = sorted([*wanted, *unseen], key=progress.__getitem__)
    size = min(_SCENARIOS_A_JOB, max(_SCENARIOS_A_JOB // 2, math.ceil(len(injections) / thread_count())))
    parts = [injections[at : at + size] for at in range(0, len(injections), size)]
    job, deadline = partial(simulate, network.text, network.names[: network.junctions]), current()
    found, warnings = _Detections(), list[str]()
    with deadline.share(_OF_THE_TIME):
        deadline.report(f"simulating {len(injections):,} scenarios")
        for at, outcome in workers.run_jobs(
            {at: partial(job, part) for at, part in enumerate(parts)}, scheduler, deadline.expired
        ):
            if isinstance(outcome, Simulated):
                found |= zip(parts[at], outcome.detections, strict=False)
                if outcome.warning:
                    warnings.append(f"EPANET warns that {outcome.warning}. Check the model there.")
            elif outcome != workers.NOT_STARTED:
                raise _failure(outcome, network)
            deadline.report(f"simulated {len(found):,} of {len(injections):,} scenarios")
    if not any(one in found for one in wanted):
        raise InputError("the run was stopped before any scenario was simulated. Give it more time.")
    if len(found) < len(injections):
        warnings.append("The time limit or Ctrl-C ended the simulations early.")
    return found, list(dict.fromkeys(warnings))


def _failure(outcome: Refused | workers.Lost, network: WaterNetwork) -> InputError:
    if isinstance(outcome, workers.Lost):
        return InputError(f"a simulation failed, as {outcome.cause}")
    line = network.line_of(outcome.line)
    return InputError(f"line {line}: {outcome.cause}" if line else outcome.cause)


def _table(found: _Detections, network: WaterNetwork, undetected: float) -> ImpactTable:
    site = np.concatenate([junctions for junctions, _ in found.values()])
    scenario = np.arange(len(found)).repeat([len(junctions) for junctions, _ in found.values()])
    order = pair_order(site, scenario)
    return ImpactTable(
        names=tuple(f"{network.names[junction]}@{hour}" for junction, hour in found),
        probability=np.ones(len(found)),
        undetected=np.full(len(found), undetected),
        origin=np.array([junction for junction, _ in found], dtype=np.int64),
        site=site[order],
        scenario=scenario[order],
        impact=np.concatenate([minutes for _, minutes in found.values()])[order],
    )


FORMAT = Format(
    name="epanet",
    what="an EPANET network",
    options=("sites", "false_negative", "undetected", "tail", "sample", "scheduler"),
    sniff=lambda given: is_epanet(given.text),
    read=_read,
)
