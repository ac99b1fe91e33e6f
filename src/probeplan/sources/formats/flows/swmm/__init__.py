"""A SWMM input file. A node's amount is the area that drains to it, or its dry-weather flow."""

from __future__ import annotations

import math
import re

from probeplan.errors import InputError, some
from probeplan.models import Problem
from probeplan.sources.format import Format, Input
from probeplan.sources.formats.flows.model import MODEL_OPTIONS, problem_of
from probeplan.sources.formats.flows.network import FlowNetwork
from probeplan.sources.formats.flows.swmm.amounts import amounts_of
from probeplan.sources.formats.flows.swmm.routes import routes_of
from probeplan.sources.formats.flows.swmm.sections import Model
from probeplan.sources.tables.rows import rows_of_columns
from probeplan.sources.tables.table import Table


def _read(given: Input) -> Problem:
    model = Model(given.text, given.notes)
    routes = routes_of(model)
    amounts = amounts_of(model, given.options.amount, routes.downstream)
    x, y = (list(map(repr, axis)) for axis in model.positions().T.tolist())
    columns = {
        "kind": [kind for kind, _ in model.nodes],
        "link": [kind for kind, _ in routes.exits],
        "label": [f"{kind} {name}".strip() for kind, name in routes.exits],
        "invert": [repr(line.figure_or(1, math.nan)) for _, line in model.nodes],
        "amount": list(map(repr, amounts.values.tolist())),
        "x": x,
        "y": y,
    }
    network = FlowNetwork(
        table=Table(rows_of_columns(columns, "node"), given.options, given.notes),
        names=model.names,
        downstream=routes.downstream,
        bypasses=routes.bypasses,
        aliases={name: node for node, (_, name) in zip(model.names, routes.exits, strict=True) if name},
        said="A meter at a node reads the link that leaves it. Each node of the sewer flows along its links",
        geographic=model.settings.get("UNITS") == "DEGREES",
    )
    if cycle := network.links.cycle():
        raise InputError(
            f"line {model.nodes[cycle[0]][1].number}: the nodes {some(model.names[i] for i in cycle)} form a loop "
            "with no way to an outfall. Link it to one."
        )
    return problem_of(given, network, amounts)


def _sniff(given: Input) -> bool:
    if not given.text[:10_000].lstrip().startswith(("[", ";")):
        return False
    return bool(re.search(r"(?im)^\s*\[(?:CONDUITS|OUTFALLS|SUBCATCHMENTS)\]", given.text))


FORMAT = Format(name="swmm", what="a SWMM model", options=MODEL_OPTIONS, sniff=_sniff, read=_read)
