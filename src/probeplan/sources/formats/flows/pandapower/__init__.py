"""A pandapower network. Its JSON is read as data, since its own loader builds whatever objects a file names."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.errors import InputError, count, some
from probeplan.models import Problem, places
from probeplan.notes import Notes
from probeplan.sources.format import Format, Input
from probeplan.sources.formats.flows import paths
from probeplan.sources.formats.flows.amounts import ONES
from probeplan.sources.formats.flows.model import MODEL_OPTIONS, problem_of
from probeplan.sources.formats.flows.network import Amounts, FlowNetwork
from probeplan.sources.formats.flows.pandapower.loops import Chord, PowerFlow
from probeplan.sources.formats.flows.pandapower.net import Branch, Net, Row
from probeplan.sources.tables.rows import rows_of_columns
from probeplan.sources.tables.table import Table

# Tables that carry or change active power, and are not modelled.
_UNMODELLED = ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "load_dc", "source_dc", "controller")
# A grid with loops needs a dense model, and past this size little could be proven of a plan for one.
_MOST_LOOPED_BUSES = 1500


def _read(given: Input) -> Problem:
    options, notes = given.options, given.notes
    try:
        net = Net(given.document, notes)
        branches, supplies, powers, points = net.branches(), net.supplies(), net.powers(), net.positions()
        meters = [row for _, row in net.rows("measurement") if row.get("measurement_type") in ("p", "i")]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, ArithmeticError, RecursionError) as error:
        raise InputError(
            f"this is not a readable pandapower network ({error!r:.200}). Save it again with to_json."
        ) from error
    names = list(map(str, net.buses))
    if options.amount and options.amount.casefold() != "none":
        raise InputError("in pandapower a bus's amount is its load, so --amount can only be none.")
    upstream, is_fed = _tree(len(names), branches, _supplies(names, supplies, options.root))
    fed = np.flatnonzero(is_fed)
    number = is_fed.cumsum() - 1
    downstream = np.where(upstream[fed] < 0, -1, number[upstream[fed]])
    live = [b._replace(one=int(number[b.one]), other=int(number[b.other])) for b in branches if is_fed[b.one]]
    load, generation = powers[:, fed]
    looped = _around_loops(downstream, live, load - generation, notes)
    if len(dead := np.flatnonzero(~is_fed)):
        notes.warnings.append(
            f"No supply reaches the buses {some(names[i] for i in dead)}, with {powers[0, dead].sum():g} kW of "
            "load. They were left out."
        )
    if unmodelled := [name for name in _UNMODELLED if name in notes.roles]:
        notes.warnings.append(f"The tables {some(unmodelled)} carry or change power, and were ignored.")
    _name_meters(meters, live, downstream, [names[i] for i in fed], notes)

    network = FlowNetwork(
        table=Table(rows_of_columns(_columns(net, fed, powers, points), "node"), options, notes),
        names=[names[i] for i in fed],
        downstream=downstream,
        looped_flows=looped.flows if looped else None,
        said="A meter at a bus reads the line that supplies it. Losses, open switches and elements out of service are "
        "left out",
        noun=("bus", "buses"),
        is_supplied=True,
        geographic=_are_degrees(*points[fed].T),
    )
    less = " less its generation" if generation.any() else ""
    said = f"a bus's local amount is its scaled load{less}, in kW"
    amounts = Amounts(np.ones(len(fed)), ONES) if options.amount else Amounts(load, said, "kW", generation)
    return problem_of(given, network, amounts)


def _supplies(names: list[str], stated: list[int], roots: tuple[str, ...]) -> list[int]:
    if unknown := [name for name in roots if name not in names]:
        raise InputError(f"--root {some(unknown)} is no bus in service. Give a bus's index.")
    if not (supplies := [names.index(name) for name in roots] or stated):
        raise InputError("no external grid or slack generator is in service. Name the supply's bus with --root.")
    return supplies


def _tree(buses: int, branches: list[Branch], supplies: list[int]) -> tuple[Ints, Bools]:
    """By bus, the next on its shortest way to a supply, and whether it has one."""
    one = np.array([branch.one for branch in branches], dtype=np.int64)
    other = np.array([branch.other for branch in branches], dtype=np.int64)
    chosen, depth = paths.spanning(buses, one, other, supplies)
    return np.where(chosen < 0, -1, np.append(one + other, 0)[chosen] - np.arange(buses)), depth >= 0


def _around_loops(upstream: Ints, branches: list[Branch], loads: Floats, notes: Notes) -> PowerFlow | None:
    """How the loads divide, if the grid has loops. Branches side by side between two buses count as one."""
    feeding, closing = defaultdict[int, list[complex]](list), []
    for branch in branches:
        if (bus := _supplied_by(branch, upstream)) is not None:
            feeding[bus].append(branch.impedance)
        elif branch.one != branch.other:
            closing.append(branch)
    if not closing:
        return None
    buses, names = len(upstream), [branch.name for branch in closing]
    if len(closing) > max(3, buses / 4):
        raise InputError(
            f"the grid is a mesh, with {len(closing):,} loops among {buses:,} buses, and flows models radial feeders. "
            f"Open its tie switches, or take lines out of service, such as {some(names, 3)}."
        )
    impedance = np.array([_in_parallel(feeding[bus]) for bus in range(buses)])
    flow = PowerFlow(upstream, impedance, [Chord(branch.one, branch.other, branch.impedance) for branch in closing])
    found = f"The network is not radial: it has {count(len(closing), 'loop')}, closed by {some(names, 10)}."
    if flow.is_known and buses <= _MOST_LOOPED_BUSES:
        notes.warnings.append(
            f"{found} The load divides there by impedance. If they are open in normal running, open them: a radial "
            "feeder is planned faster, and proven more tightly."
        )
        return flow
    if flow.is_known:
        cause = f"the grid has over {_MOST_LOOPED_BUSES:,} buses"
        effect = f"wrong by up to {np.abs(flow.diverted(loads)).max():,.3g} kW"
    else:
        cause, effect = "some impedances are not given", "wrong"
    notes.warnings.append(
        f"{found} As {cause}, each bus is fed by its shortest way to a supply, so the flows in the loops are {effect}."
    )
    return None


def _supplied_by(branch: Branch, upstream: Ints) -> int | None:
    if upstream[branch.one] == branch.other:
        return branch.one
    return branch.other if upstream[branch.other] == branch.one else None


def _in_parallel(impedances: list[complex]) -> complex:
    if not impedances or 0 in impedances:
        return 0j
    admittance = sum(1 / impedance for impedance in impedances)
    return 1 / admittance if admittance else complex("nan")


def _name_meters(meters: list[Row], branches: list[Branch], upstream: Ints, names: list[str], notes: Notes) -> None:
    """A state estimator's table often holds estimates beside real meters, so the user must say which are real."""
    if not meters:
        return
    metered = {f"{row.get('element_type')} {row.get('element')}" for row in meters}
    buses = (_supplied_by(branch, upstream) for branch in branches if branch.name in metered)
    sites = list(dict.fromkeys(names[bus] for bus in buses if bus is not None))
    which = f"Those on lines and transformers are at the sites {some(sites, 20)}. " if sites else ""
    notes.warnings.append(
        f"The measurement table lists {count(len(meters), 'meter')} of power or current, which the plan ignores. "
        f"{which}To plan around existing meters, give --sites with a table of site and status, the status being "
        "installed."
    )


def _columns(net: Net, fed: Ints, powers: Floats, points: Floats) -> dict[str, list[str]]:
    """Those that rules and labels can use."""
    buses = list(net.buses.items())
    columns = {key: [str(buses[i][1].get(key) or "") for i in fed] for key in ("name", "vn_kv", "type", "zone")}
    columns["name"] = ["" if text == str(buses[i][0]) else text for i, text in zip(fed, columns["name"], strict=True)]
    for key, values in zip(("load_kw", "generation_kw", "x", "y"), (*powers, *points.T), strict=True):
        columns[key] = list(map(repr, values[fed].tolist()))
    return columns


def _are_degrees(x: Floats, y: Floats) -> bool:
    """pandapower states no coordinate system, and its diagrams lie about the origin."""
    north = y[np.isfinite(x + y)]
    if not len(north) or not places.could_be_degrees(x, y):
        return False
    from_the_equator = np.abs(north).min()
    return bool(from_the_equator > 10 and from_the_equator > 20 * np.ptp(north))


def _sniff(given: Input) -> bool:
    document = given.document if given.is_json else None
    return isinstance(document, dict) and (
        document.get("_class") == "pandapowerNet" or {"bus", "line"} <= set(document)
    )


FORMAT = Format(
    name="pandapower", what="a pandapower network", options=(*MODEL_OPTIONS, "root"), sniff=_sniff, read=_read
)
